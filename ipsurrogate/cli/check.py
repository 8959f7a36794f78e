"""``ipsurrogate check``."""

from __future__ import annotations

import shutil
import tempfile
import time
from argparse import Namespace
from pathlib import Path
from typing import TextIO

import numpy as np

from ..events import System
from ..models.levels import LevelModel
from ..models.runner import Runner, plain
from ..models.store.database import Store
from ..models.store.ledger import Ledger
from .main import Exit
from .read_model import changed
from .rehearsal import UNSTORED, rehearse
from .study import Study, opened
from .terminal import note, show


def execute(options: Namespace, out: TextIO) -> Exit:
    """Validate the study, say how it was understood, and run the model at the middle of the inputs."""
    with opened(options.study) as study:
        rehearse(study)
        for name, marginal in study.inputs.items():
            show(f"input {name}: {marginal!r}", out)
            for warning in marginal.warnings:
                note(f"warning: {name}: {warning}")
        for question in study.questions:
            show(f"question: {question.ask.__name__}{f' of {question.event}' if question.event else ''}", out)
        show(f"store: {_stored(study)}", out)
        show(_try_once(study), out)
    show("The study is ready to run.", out)
    return Exit.OK


def _stored(study: Study) -> str:
    """Describe the store, and see on a copy whether it would take this model."""
    if not (study.store and study.store.exists()):
        return f"{study.store.name}, new" if study.store else "none"
    with (
        tempfile.TemporaryDirectory() as folder,
        Store(shutil.copy(study.store, Path(folder, "copy")), study.inputs.names) as copy,
    ):
        copy.path, count = study.store, len(copy)  # for the messages
        Ledger(copy, plain(study.model), "check")
    return f"{study.store.name}, {count:,} runs"


def _try_once(study: Study) -> str:
    """Make one run. It is not stored, so that checking does not change what the study will answer."""
    inputs, model = study.inputs, changed(study.model, retries=0, **UNSTORED)
    x = np.clip(inputs.boxes(np.zeros((1, inputs.scores)), inputs.centre), *inputs.horizon).mean(axis=0)
    runner, started = Runner(model, inputs.names, 1, several=True, inputs=inputs), time.perf_counter()
    try:
        table = runner.table(x, 0 if isinstance(model, LevelModel) else None)
    finally:
        runner.pool.close()
        for warning in runner.warnings:  # one of them may say why the run failed
            note(f"warning: {warning}")
    seconds = time.perf_counter() - started
    for question in study.questions:
        if question.ask.__name__ != "output_range" and not isinstance(question.event, System):
            with question.entry.blamed():
                plain(question.model).pick(table)
    names = runner.model.outputs or ["g" if table.size == 1 else f"g{k}" for k in range(table.size)]
    outputs = ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, table[0], strict=True))
    return f"model: {outputs} at {runner.describe(x[0])}, in {seconds:.2g} s"
