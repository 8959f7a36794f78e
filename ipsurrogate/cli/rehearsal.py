"""Validating a study, by asking each question of a stand-in that stops at the first run."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import os
from concurrent.futures import Executor
from typing import Any, NoReturn

from ..events import Event, System, limit_states
from ..methods.focal.method import FocalSearch
from ..models.model import Simulator
from ..models.resuming import named, opened_store
from ..models.runner import plain
from ..models.simulators.reading import MOST_OUTPUTS
from ..surrogates.base import FittedSurrogate
from .mistakes import Mistakes
from .read_model import changed
from .read_question import Question
from .study import Study
from .terminal import note
from .writable import check_writable

UNSTORED: dict[str, Any] = {"store": None, "rerun_failed": False, "version": None, "accept_change": False}

_MANY_RUNS = 100_000


class _Reached(BaseException):
    """Every check has passed. It is no `Exception`, which would be taken for a failed run."""


def _stop(*_: Any, **__: Any) -> NoReturn:
    raise _Reached


class _InPlace(Executor):
    def submit(self, *_: Any, **__: Any) -> NoReturn:
        raise _Reached


class _StandIn(Simulator):
    def __init__(self, real: Simulator) -> None:
        self._real, self.outputs, self.names_its_outputs = real, real.outputs, real.names_its_outputs

    def __call__(self, /, **values: float) -> NoReturn:
        raise _Reached

    def check(self, names: tuple[str, ...], has_levels: bool) -> None:
        self._real.check(names, has_levels)

    def takes(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return self._real.takes(names)

    def identity(self) -> str:
        return self._real.identity()


def rehearse(study: Study) -> None:
    """Raise what any question would raise before its first run. The model is not run, and no file is made."""
    has_runs, table = False, study.root["model"]
    if study.store:
        with table.get("store", None).blamed():
            if os.path.isfile(study.store) and study.store.stat().st_size:  # it can be replayed, even if read-only
                with opened_store(study.store, study.wiring) as store:
                    has_runs = len(store) > 0
            else:
                check_writable(study.store)
    with Mistakes() as mistakes:
        for question in study.questions:
            with mistakes.noted():
                _rehearse(question, has_runs)
                if question.check and "enclosure" in question.check:
                    options = {"event": question.event, "method": FocalSearch(question.check["enclosure"])}
                    _rehearse(dataclasses.replace(question, options=options), has_runs)
            has_runs = study.store is not None
    if study.store and "store" not in table and any(map(_samples_freely, study.questions)):
        note(
            "warning: sampling the true model may put millions of runs in the store. If it is quick, set store = false."
        )


def _samples_freely(question: Question) -> bool:
    options = question.options
    is_sampled = question.ask.__name__ != "output_range" and not isinstance(options.get("method"), FocalSearch)
    is_direct = not question.may_learn and options.get("surrogate", "auto") in ("auto", None)
    return is_sampled and is_direct and options.get("budget", float("inf")) > _MANY_RUNS


def _presumed_outputs(question: Question) -> list[str]:
    """Return the outputs that a question expects of a model which has yet to name them."""
    chosen = plain(question.narrowed).chosen
    keys = [key for key, event in chosen.modes if isinstance(event, Event)] if isinstance(chosen, System) else [chosen]
    free = [name for state in limit_states(chosen) for name in state.names if name not in question.inputs]
    columns = [f"g{k}" for key in keys if isinstance(key, int) for k in range(min(key + 1, MOST_OUTPUTS))]
    return list(dict.fromkeys([*(key for key in keys if isinstance(key, str)), *free, *columns])) or ["g"]


def _rehearse(question: Question, has_runs: bool) -> None:
    fn, options = plain(question.model).fn, dict(question.options)
    is_parallel = plain(question.model).asynchronous  # Such a model must have an executor.
    # Wrapping keeps the signature, which is checked against the inputs' names.
    stand_in = _StandIn(fn) if isinstance(fn, Simulator) else functools.wraps(fn, updated=())(lambda *_, **__: _stop())
    model = changed(question.model, fn=stand_in, executor=_InPlace() if is_parallel else None, workers=None, **UNSTORED)
    if isinstance(fn, FittedSurrogate):
        model = changed(model, takes=fn.runs.names if len(fn.runs.names) < len(question.inputs) else None)
    if plain(model).awaits_names:
        model = named(model, _presumed_outputs(question))
    if isinstance(method := options.get("method"), FocalSearch) and callable(method.enclosure):
        options["method"] = dataclasses.replace(method, enclosure=_stop)
    least = len(question.inputs) + 2
    if has_runs and question.may_learn and options.get("budget") in range(least):  # stored runs make up for it
        options["budget"] = least
    entry = question.entry
    with entry.blamed(), contextlib.suppress(_Reached):
        question.ask(model, question.inputs, **options, progress=_stop)
