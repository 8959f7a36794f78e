"""``ipsurrogate check``."""

from __future__ import annotations

import shutil
import tempfile
import time
from argparse import Namespace
from pathlib import Path
from typing import TextIO

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..events import FAILURE
from ..inputs.summary import summary_of
from ..limit_states import LimitState
from ..models.resuming import named, opened_store
from ..models.runner import Runner, described, plain
from ..models.store.database import Stored
from ..models.store.ledger import Ledger
from ..models.trials import difference, first_run
from ..models.wiring import Wiring, unused_warning
from ..questions.functions import worded
from .main import Exit
from .mistakes import Mistakes
from .read_model import changed
from .read_question import Question
from .rehearsal import UNSTORED, rehearse
from .study import Study, opened
from .terminal import note, show

_MOST_SHOWN = 12  # The outputs that are printed.


def execute(options: Namespace, out: TextIO) -> Exit:
    """Validate the study, say how it was understood, and try the model. No run is stored, so no answer changes."""
    with opened(options.study) as study:
        rehearse(study)
        for name, marginal in study.inputs.items():
            mean, std, support = summary_of(marginal).cells
            about = f"mean {mean}{f', standard deviation {std}' * (std != '-')}, support {support}"
            about += f", from {marginal.origin}" * bool(marginal.origin)
            show(f"input {name}: {marginal!r}" + f"\n  {about}" * marginal.is_random, out)
            for warning in marginal.warnings:
                note(f"warning: {name}: {warning}")
        for name in study.unused_derived:
            note(f"warning: Nothing uses the derived value {name!r}. Use it, or leave it out.")
        for question in study.questions:
            show(f"question: {question.ask.__name__} of {worded(question.model, question.event)}", out)
        runner = Runner(
            changed(study.model, retries=0, **UNSTORED), study.inputs.names, 1, several=True, inputs=study.inputs
        )
        try:
            stored, runs = _stored(study, runner.wiring)
            show(f"store: {stored}", out)
            _try_once(study, runner, out)
            for run in runs:
                _try_again(study, runner, run, out)
        finally:
            runner.pool.close()
    show("The study is ready to run.", out)
    return Exit.OK


def _stored(study: Study, wiring: Wiring) -> tuple[str, list[Stored]]:
    """Describe the store, and see on a copy whether it would take this model.

    Also return a run that the package made, and one that was imported, where there are such.
    """
    if not (study.store and study.store.exists()):
        return f"{study.store.name}, new" if study.store else "none", []
    with (
        tempfile.TemporaryDirectory() as folder,
        opened_store(shutil.copy(study.store, Path(folder, "copy")), wiring) as copy,
    ):
        copy.path, count = study.store, len(copy)  # for the messages
        Ledger(copy, plain(study.model), "check")
        runs = (copy.first_success(wiring.model.level, is_imported) for is_imported in (False, True))
        return f"{study.store.name}, {count:,} runs", list({run.id: run for run in runs if run}.values())


def _try_once(study: Study, runner: Runner, out: TextIO) -> None:
    """Run the model at the middle of the inputs, and apply each question to that run."""
    x, started, names = study.inputs.middle, time.perf_counter(), runner.model.outputs
    try:
        if runner.model.awaits_names:
            _, outcome = first_run(runner)
            table, names = np.asarray(outcome.y), outcome.names
        else:
            table = runner.table(x, runner.model.level)
    finally:
        for warning in runner.warnings:  # one of them may say why the run failed
            if warning not in study.needless_warnings:
                note(f"warning: {warning}")
    seconds, shown = (
        time.perf_counter() - started,
        names or ["g" if table.size == 1 else f"g{k}" for k in range(table.size)],
    )
    level = f", on level {runner.model.level or 0}" * bool(runner.levels or runner.model.level is not None)
    outputs = [f"{name} = {value:.6g}" for name, value in zip(shown[:_MOST_SHOWN], table[0], strict=False)]
    outputs += [f"and {table.size - _MOST_SHOWN:,} more"] * (table.size > _MOST_SHOWN)
    where = described(runner.names, x[0, runner.wiring.columns])
    show(f"model: {', '.join(outputs)} at {where}, in {seconds:.2g} s{level}", out)
    unused = set(runner.wiring.unused)
    with Mistakes() as mistakes:
        for question in study.questions:
            with mistakes.noted(), question.entry.blamed():
                model = question.narrowed
                wiring = Wiring(
                    plain(named(model, names or ()) if plain(model).awaits_names else model),
                    study.inputs.names,
                    study.inputs,
                )
                unused &= set(wiring.unused)
                _apply(question, wiring, x, table, out)
    for name in filter(unused.__contains__, study.inputs.names):
        if not any(repr(name) in warning for warning in runner.warnings):
            note(f"warning: {unused_warning(name)}")


def _apply(question: Question, wiring: Wiring, x: Array, table: Array, out: TextIO) -> None:
    chosen = wiring.model.chosen
    if isinstance(chosen, LimitState) and question.event not in (chosen, FAILURE):
        wiring.check_single()
        show(f"there, {chosen.name} is {wiring.pick(x, table)[0]:.6g}", out)
    elif wiring.system:
        show(f"there, the margin of {chosen} is {wiring.pick(x, table)[0]:.6g}", out)
    elif not (question.ask.__name__ == "output_range" and chosen is None):
        wiring.pick(x, table)


def _try_again(study: Study, runner: Runner, run: Stored, out: TextIO) -> None:
    """Rerun a stored point. A digest cannot see a new version of the solver, or a file that it finds by itself."""
    if not (cause := difference(runner, run)):
        show(f"stored run {run.id}: the model still gives the same", out)
    elif run.seconds is None:  # It was imported, perhaps with fewer digits.
        note(f"warning: {cause}. That run was imported: check its units, and that it is of this model.")
    else:
        raise InputError(
            f"The model does not repeat run {run.id} of {study.store}: {cause}. If the solver has changed, use another "
            "store. If its results are random, seed it."
        )
