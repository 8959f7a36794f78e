"""``ipsurrogate run``."""

import dataclasses
import importlib
import itertools
import json
from argparse import Namespace
from collections.abc import Collection
from pathlib import Path
from typing import Any, TextIO

from ..errors import InputError
from ..models.resuming import opened_store
from ..questions.cross_check import cross_check
from ..report.answers import answers_of
from ..report.page import write_page
from ..report.particulars import Particulars, checksums
from ..results import CrossCheck, Pinching, Ranges
from .main import Exit
from .read_question import Question
from .rehearsal import rehearse
from .study import Study, opened
from .terminal import note, reworded, show
from .writable import check_writable


@dataclasses.dataclass(frozen=True)
class _Answer:
    result: Any
    check: CrossCheck | None = None

    @property
    def results(self) -> list[Any]:
        own = list(self.result.values()) if isinstance(self.result, Ranges) else [self.result]
        return [*own, self.check] if self.check else own

    def without(self, warnings: Collection[str]) -> "_Answer":
        return _Answer(_without(self.result, warnings), self.check and _without(self.check, warnings))

    def to_dict(self) -> dict[str, Any]:
        return self.result.to_dict() | ({"cross_check": self.check.to_dict()} if self.check else {})


def _without(result: Any, warnings: Collection[str]) -> Any:
    if isinstance(result, Ranges):
        return Ranges({name: _without(part, warnings) for name, part in result.items()})
    return dataclasses.replace(result, warnings=tuple(text for text in result.warnings if text not in warnings))


def execute(options: Namespace, out: TextIO) -> Exit:
    """Answer the study's questions in order, and return the exit code of the worst verdict."""
    report = options.report and options.report.absolute()
    if report:
        _check_report(report)
    with opened(options.study) as study:
        rehearse(study)
        answers: list[_Answer] = []
        digests = checksums(study.files) if report else {}  # They are of the files as the runs found them.
        for question in study.questions:
            answers.append(_answer(question, options.progress).without(study.needless_warnings))
            if not options.json:  # warnings have their own stream
                tables = (str(dataclasses.replace(result, warnings=())) for result in answers[-1].results)
                show("\n" * (len(answers) > 1) + "\n".join(tables), out)
            for result in answers[-1].results:
                for warning in result.warnings:
                    note(f"warning: {result.question}: {warning}")
        if options.json:
            data = [answer.to_dict() for answer in answers]
            whole = data[0] if len(data) == 1 else {"format_version": 1, "results": data}
            show(json.dumps(whole, allow_nan=False), out)
        if report:
            _write_report(report, study, answers, digests)
    if any(answer.check and answer.check.outcome == "disagree" for answer in answers):
        return Exit.CONTRADICTED
    judged = (answer.result.bounds if isinstance(answer.result, Pinching) else answer.result for answer in answers)
    verdicts = {getattr(result, "verdict", None) for result in judged}
    return Exit.UNSAFE if "unsafe" in verdicts else Exit.UNDECIDED if "undecided" in verdicts else Exit.OK


def _answer(question: Question, progress: bool | None) -> _Answer:
    model, inputs = question.model, question.inputs
    result = question.ask(model, inputs, **question.options, progress=progress)
    if getattr(result, "surrogate", None) is None:
        if question.save:
            note(f"warning: the method used no surrogate, so {question.save} was not written.")
        if question.check:
            note("warning: the method used no surrogate, so there is nothing to cross-check.")
        return _Answer(result)
    if question.save:
        result.surrogate.save(question.save)
    if not question.check:
        return _Answer(result)
    event, rng = question.options["event"], question.options["rng"]
    return _Answer(result, cross_check(result, model, inputs, event, **question.check, rng=rng, progress=progress))


def _check_report(path: Path) -> None:
    check_writable(path, ".html", ".htm")
    try:
        importlib.import_module("matplotlib")
    except ImportError:
        raise InputError('A report needs matplotlib. Install it with: pip install "ipsurrogate[plot]"') from None


def _imports(study: Study) -> list[str]:
    """Say so if the store holds runs that the package did not make."""
    if not (study.store and study.store.exists()):
        return []
    with opened_store(study.store, study.wiring) as store:
        [(count,)] = store.query("SELECT count(*) FROM runs WHERE seconds IS NULL")
    return [f"Imported runs are taken to be of this model, in its units. The store holds {count:,}."] * bool(count)


def _write_report(path: Path, study: Study, answers: list[_Answer], digests: dict[str, str]) -> None:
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
    results = [result for answer in answers for result in answer.results]
    results = [dataclasses.replace(result, warnings=tuple(map(reworded, result.warnings))) for result in results]
    events = [question.event for question, item in zip(study.questions, answers, strict=True) for _ in item.results]
    shared = study.questions[0].inputs
    inputs = shared if all(repr(question.inputs) == repr(shared) for question in study.questions) else study.inputs
    items, assumptions = answers_of(results, events), _imports(study)
    firsts = itertools.accumulate([1, *(len(answer.results) - bool(answer.check) for answer in answers)])
    for question, number in zip(study.questions, firsts, strict=False):
        if repr(question.inputs) != repr(inputs):
            assumptions.append(
                f"Answer {number} takes the inputs as a random set: each draw may take its own worst values."
            )
    write_page(path, items, inputs, Particulars(study.title, study.people, study.notes, digests, facts, assumptions))
    note(f"The report is in {path}")
