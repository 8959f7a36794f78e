"""The tables ``[event]``, ``[run]`` and ``[[question]]``."""

from __future__ import annotations

import dataclasses
import functools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import whole_number
from ..events import AnyEvent, System, below, limit_states
from ..expressions import Derived
from ..inputs.joint import Inputs
from ..limit_states import LimitState
from ..methods.focal.enclosures import BoxSearch, IntervalArithmetic, Lipschitz, Monotone
from ..methods.focal.method import March
from ..models.levels import LevelModel
from ..models.model import Model
from ..models.runner import AnyModel, plain
from ..models.wiring import Wiring, taken_by
from ..questions.cross_check import LEAST_CHECK_RUNS
from ..questions.defaults import BUILT_IN
from ..questions.functions import (
    about,
    distribution,
    expectation,
    output_range,
    pinching,
    probability,
    quantile,
    sensitivity,
)
from ..questions.over_levels import is_over_levels
from ..questions.sweeps import curve, design, joined_events
from ..results import Runs
from ..surrogates.base import FittedSurrogate
from ..surrogates.chaos import PolynomialChaos
from ..surrogates.kriging import GaussianProcess
from ..surrogates.saving import load_surrogate
from .entry import Entry, folded, parameters
from .mistakes import Mistakes
from .read_event import read_cost, read_event, read_limit_state
from .read_inputs import read_input
from .writable import check_writable

DEFAULT_SEED = 0


def _by_name(*kinds: Any) -> dict[str, Any]:
    return {kind.__name__: kind for kind in kinds}


_QUESTIONS = _by_name(
    probability, expectation, distribution, quantile, output_range, sensitivity, pinching, curve, design
)
_EXAMPLES = {"p": "p = 0.05", "over": 'over = "depth"', "cost": 'cost = "width * depth"'}  # Keys without defaults.
_METHODS = {"auto": lambda: None} | _by_name(*BUILT_IN)
_SURROGATES = {"auto": lambda: "auto", "none": lambda: None} | _by_name(GaussianProcess, PolynomialChaos)
_ENCLOSURES = _by_name(Monotone, Lipschitz, IntervalArithmetic, BoxSearch)
OPTIONS = {
    key: parameter
    for ask in reversed(_QUESTIONS.values())
    for key, parameter in parameters(ask, "model", "inputs", "event", "rng", "progress").items()
}
RUN_KEYS = ["ask", *OPTIONS, "seed", "output", "level", "as_random_set", "save_surrogate", "cross_check"]


@dataclass(frozen=True)
class Question:
    """One call, ``ask(model, inputs, **options)``, and where it is written.

    Its surrogate is written to `save`, and `check` holds the arguments of a cross-check.
    """

    ask: Callable[..., Any]
    model: Model | LevelModel
    inputs: Inputs
    options: dict[str, Any]
    entry: Entry
    save: Path | None
    check: dict[str, Any] | None

    @functools.cached_property
    def event(self) -> AnyEvent | None:
        """The event, for the questions that have one. For several constraints, it is that any is broken."""
        return joined_events(self.model, self.options["event"])[0] if "event" in self.options else None

    @property
    def narrowed(self) -> AnyModel:
        """The model of the one output that is asked about."""
        return about(self.model, self.event)[0] if self.event else self.model

    @property
    def may_learn(self) -> bool:
        """Whether the options leave room for a surrogate to be learnt."""
        surrogate, method = self.options.get("surrogate", "auto"), self.options.get("method")
        is_open = surrogate is not None and not isinstance(surrogate, FittedSurrogate)
        if isinstance(self.model, LevelModel) and self.ask not in (curve, design):
            most_work = self.options.get("max_work")
            is_open = is_over_levels(self.ask.__name__, self.model, method, surrogate, most_work, None)
        return is_open and getattr(method, "takes_surrogate", True)


def read_question(
    entry: Entry, given: Mapping[str, Entry], model: Model | LevelModel, inputs: Inputs, derived: Derived
) -> Question:
    """Return the question at `entry`, whose keys, with those that it inherits, are `given`."""
    readers: dict[str, Callable[[Entry], Any]] = {
        "method": _method,
        "surrogate": lambda item: _surrogate(item, inputs),
        "acquisition": _instance,
        "over": lambda item: [part.of(str) for part in item.each()] if isinstance(item.value, list) else item.of(str),
        "cost": lambda item: read_cost(item, derived),
        "quantiles": lambda item: [level.numbers() for level in item.each()],
        "start": lambda item: _start(item, inputs, plain(model)),
    }
    options: dict[str, Any] = {"rng": DEFAULT_SEED}
    ask: Callable[..., Any] = probability
    narrowed, save, check = model, None, None
    with Mistakes() as mistakes:
        with mistakes.noted():
            ask = given["ask"].choice(_QUESTIONS, "question") if "ask" in given else probability
            if "event" in parameters(ask):
                elsewhere = {"[run] or a [[question]]": RUN_KEYS}
                options["event"] = below(0)
                if ask is design and "event" in given and isinstance(given["event"].value, list):
                    options["event"] = [read_event(part, derived, elsewhere) for part in given["event"].each()]
                elif "event" in given:
                    options["event"] = read_event(given["event"], derived, elsewhere)
            elif "event" in entry:
                raise entry["event"].error(f"{ask.__name__} takes no event. Leave it out.")
            if lacking := [key for key in _EXAMPLES if key in parameters(ask) and key not in given]:
                examples = " and ".join(_EXAMPLES[key] for key in lacking)
                raise entry.error(f"{ask.__name__} needs {' and '.join(lacking)}, as in {examples}.")
        for key, item in given.items():
            with mistakes.noted(), item.blamed():
                if key in OPTIONS and key not in parameters(ask):
                    if key in entry:  # One that it inherits is for the other questions.
                        raise item.error(f"{ask.__name__} takes no {key}. Leave it out.")
                elif key in OPTIONS:
                    options[key] = readers[key](item) if key in readers else item.argument(OPTIONS[key])
                elif key == "seed":
                    whole_number(item.of(int), "seed", 0)
                    options["rng"] = item.value
                elif key == "output":
                    if isinstance(options.get("event"), System | LimitState):
                        raise item.error("A limit state, any_of and all_of name their own outputs. Leave this out.")
                    narrowed = narrowed.output(_output(item, plain(model), derived))
                    _check_names(narrowed, inputs)
                elif key == "event" and "event" in options:
                    _check_names(about(model, joined_events(model, options["event"])[0])[0], inputs)
                elif key == "level":
                    if not isinstance(narrowed, LevelModel):
                        raise item.error("The model has no levels. Give their cost in [model], or leave this out.")
                    narrowed = narrowed.at(item.numbers())
                elif key == "save_surrogate":
                    check_writable(save := Path(item.path()).absolute(), ".json")
                elif key == "cross_check":
                    check = _cross_check(item)
    is_saved = isinstance(fitted := plain(model).fn, FittedSurrogate)
    if is_saved:  # as its own surrogate, so that the bars hold its error
        options.setdefault("surrogate", fitted if getattr(options.get("method"), "takes_surrogate", True) else None)
    if "as_random_set" in given and given["as_random_set"].of(bool):
        with given["as_random_set"].blamed():
            inputs = inputs.as_random_set()
    question = Question(ask, narrowed, inputs, options, entry, save, check)
    if check and not (
        ask is probability
        and not (is_saved or isinstance(narrowed, LevelModel))
        and (question.may_learn or isinstance(options.get("surrogate"), FittedSurrogate))
    ):
        if "cross_check" in entry:
            raise given["cross_check"].error(
                "Only a probability on a surrogate of the true model can be cross-checked. Leave this out."
            )
        question = dataclasses.replace(question, check=None)
    if save and not question.may_learn:
        raise given["save_surrogate"].error("This question learns no surrogate, so there is none to save.")
    if save and not isinstance(options.get("surrogate", "auto"), str | GaussianProcess | PolynomialChaos):
        raise given["save_surrogate"].error("Only a Gaussian process or a polynomial chaos can be saved.")
    return question


def _output(entry: Entry, model: Model, derived: Derived) -> Any:
    """Return an output's name or column; or, for a derived value or a formula, a limit state."""
    is_text = isinstance(entry.value, str) and entry.value not in (model.outputs or ())
    is_formula = is_text and (entry.value in derived.expressions or re.search(r"[-+*/^(:`]", entry.value))
    return read_limit_state(entry, derived) if is_formula else entry.value


def _check_names(model: AnyModel, inputs: Inputs) -> None:
    """Refuse limit states that name what is not there. The model's own mistakes are found elsewhere."""
    if limit_states(plain(model).chosen):
        Wiring(dataclasses.replace(plain(model), takes=inputs.names), inputs.names)


def _cross_check(entry: Entry) -> dict[str, Any] | None:
    if entry.value is False:
        return None
    check: dict[str, Any] = {}
    if isinstance(entry.value, dict):
        entry.allow(["budget", "enclosure"])
        check = {"enclosure": _enclosure(entry["enclosure"])} if "enclosure" in entry else {}
        entry = entry["budget"]
    with entry.blamed():
        whole_number(entry.of(int), "the budget of a cross-check", 1 if check else LEAST_CHECK_RUNS)
    return check | {"budget": entry.value}


def _named(entry: Entry, kinds: Mapping[str, Any], what: str, **readers: Callable[[Entry], Any]) -> Any:
    """Build ``"Name"``, or ``{ name = "Name", ... }`` with its arguments."""
    if not isinstance(entry.value, dict):
        return dataclasses.replace(entry, value={}).call(entry.choice(kinds, what))
    entry.one_of(["name"], [key for kind in kinds.values() for key in parameters(kind)])
    return entry.call(entry["name"].choice(kinds, what), "name", **readers)


def _is_own(entry: Entry) -> bool:
    """Return whether a value names an object of the user's, as ``"file.py:name"`` does."""
    return isinstance(entry.value, str) and ":" in entry.value


def _instance(entry: Entry) -> Any:
    if isinstance(found := entry.python(), type):
        raise entry.error(f"This names a class. Add a line such as `mine = {found.__name__}()` there, and name that.")
    return found


def _method(entry: Entry) -> Any:
    if _is_own(entry):
        return _instance(entry)
    return _named(
        entry,
        _METHODS,
        "method",
        enclosure=_enclosure,
        mass=Entry.python,
        march=lambda table: table.call(March),
        proposal=lambda table: {name: read_input(item) for name, item in table.items()},
    )


def _enclosure(entry: Entry) -> Any:
    return entry.python() if _is_own(entry) else _named(entry, _ENCLOSURES, "enclosure")


def _is_saved(entry: Entry) -> bool:
    return isinstance(entry.value, str) and folded(entry.value).endswith(".json")


def _surrogate(entry: Entry, inputs: Inputs) -> Any:
    if entry.value is False:
        return None
    if _is_saved(entry):
        return load_surrogate(entry.source(), inputs)
    return _instance(entry) if _is_own(entry) else _named(entry, _SURROGATES, "surrogate")


def _start(entry: Entry, inputs: Inputs, model: Model) -> Any:
    if _is_saved(entry):
        return load_surrogate(entry.source(), inputs)
    return Runs.read(entry.source(), taken_by(model, inputs.names), model.outputs or "g")
