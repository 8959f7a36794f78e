"""``ipsurrogate run``."""

from __future__ import annotations

import dataclasses
import importlib
import json
from argparse import Namespace
from pathlib import Path
from typing import Any, TextIO

from ..errors import InputError
from ..results import Ranges
from .entry import check_writable
from .main import Exit
from .read_question import Question
from .rehearsal import rehearse
from .study import Study, opened
from .terminal import note, show


def execute(options: Namespace, out: TextIO) -> Exit:
    """Answer the study's questions in order, and return the exit code of the worst verdict."""
    report = options.report and options.report.absolute()
    if report:
        _check_report(report)
    with opened(options.study) as study:
        rehearse(study)
        answers = []
        for number, question in enumerate(study.questions):
            answers.append(answer(question, options.progress))
            if not options.json:  # warnings have their own stream
                tables = (str(dataclasses.replace(result, warnings=())) for result in _flat(answers[-1]))
                show("\n" * (number > 0) + "\n".join(tables), out)
            for result in _flat(answers[-1]):
                for warning in result.warnings:
                    note(f"warning: {result.question}: {warning}")
        if options.json:
            data = [item.to_dict() for item in answers]
            show(
                json.dumps(data[0] if len(data) == 1 else {"format_version": 1, "results": data}, allow_nan=False), out
            )
        if report:
            _write_report(report, study, answers)
    verdicts = {getattr(getattr(item, "bounds", item), "verdict", None) for item in answers}
    return Exit.UNSAFE if "unsafe" in verdicts else Exit.UNDECIDED if "undecided" in verdicts else Exit.OK


def answer(question: Question, progress: bool | None) -> Any:
    """Run one question."""
    result = question.ask(question.model, question.inputs, **question.options, progress=progress)
    if question.save and getattr(result, "surrogate", None) is None:
        note(f"warning: the method used no surrogate, so {question.save} was not written.")
    elif question.save:
        result.surrogate.save(question.save)
    return result


def _flat(result: Any) -> list[Any]:
    return list(result.values()) if isinstance(result, Ranges) else [result]


def _check_report(path: Path) -> None:
    check_writable(path, ".html", ".htm")
    try:
        importlib.import_module("matplotlib")
    except ImportError:
        raise InputError('A report needs matplotlib. Install it with: pip install "ipsurrogate[plot]"') from None


def _write_report(path: Path, study: Study, answers: list[Any]) -> None:
    from ..report.page import write_report

    def option(key: str) -> str:
        values = [str(question.options.get(key, "the method's default")) for question in study.questions]
        return values[0] if len(set(values)) == 1 else ", ".join(values)

    document, model = study.root.document, study.root["model"].value
    source = next(model[key] for key in ("python", "command", "dakota", "umbridge", "surrogate") if key in model)
    facts = {
        "model": source if isinstance(source, str) else " ".join(source),
        "seed": option("rng"),
        "budget": option("budget"),
        "store": study.store.name if study.store else "none",
        "study file": document.path.name,
        "study": document.text,
    }
    results = [result for item in answers for result in _flat(item)]
    events = [question.event for question, item in zip(study.questions, answers, strict=True) for _ in _flat(item)]
    shared = study.questions[0].inputs
    inputs = shared if all(repr(question.inputs) == repr(shared) for question in study.questions) else study.inputs
    write_report(path, results, inputs, title=study.title, events=events, facts=facts)
    note(f"The report is in {path}")
