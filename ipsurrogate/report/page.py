"""The report: one HTML file that holds no script and fetches nothing."""

import contextlib
import datetime
import importlib.metadata
import os
import platform
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import InputError
from ..events import AnyEvent
from ..inputs.joint import Inputs
from ..results import Ranges, Result
from ..results.markup import element, html_list
from . import gallery, listings
from .answers import Answer, answers_of
from .decision import decision, signatures
from .details import details
from .layout import table, titled
from .particulars import NOTES, PEOPLE, Particulars, checksums
from .stylesheet import STYLESHEET

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">"""
_LIBRARIES = ("numpy", "scipy", "scikit-learn", "chaospy", "SALib", "numba", "matplotlib")


def write_report(
    path: str | os.PathLike[str],
    results: Result | Ranges | Sequence[Result | Ranges],
    inputs: Inputs | Mapping[str, Any],
    *,
    title: str = "Reliability study",
    events: AnyEvent | Sequence[AnyEvent | None] | None = None,
    facts: Mapping[str, str] | None = None,
    project: str | None = None,
    author: str | None = None,
    checker: str | None = None,
    descriptions: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    sources: Mapping[str, str] | None = None,
    files: Sequence[str | os.PathLike[str]] = (),
) -> None:
    """Write a report for a checking engineer: the decision, and then all that it rests on. No model is run.

    Parameters
    ----------
    path : path
    results : result, Ranges, or a list of them
        A cross-check among them is shown with the answer that it checks.
    inputs : Inputs
        Those that the results are for.
    title : str, default "Reliability study"
    events : list of Event, LimitState, System or None, optional
        One for each of `results`. Without its event, a probability lacks its limit state and the pictures of that.
    facts : mapping of str to str, optional
        What is needed to repeat the study, such as the model, seed and budget. ``"study"`` is a study file's text.
    project, author, checker : str, optional
        These head the report, beside the date.
    descriptions, units, sources : mapping of str to str, optional
        By the name of an input. Any other name is listed as an output. A unit is a label, and converts nothing.
    files : sequence of path, optional
        The decks, scripts and data whose SHA-256 checksums are listed. A folder stands for all that it holds.

    Raises
    ------
    InputError
        If the arguments do not match, or a file cannot be read or written.
    """
    people = {key: text for key, text in zip(PEOPLE, (project, author, checker), strict=True) if text is not None}
    notes: dict[str, dict[str, str]] = {}
    for key, given in zip(NOTES, (descriptions, units, sources), strict=True):
        if not isinstance(given, Mapping | None):
            raise InputError(f"{key}s must map names to text, such as {{'load': '...'}}, not {given!r:.80}.")
        for name, text in (given or {}).items():
            notes.setdefault(str(name), {})[key] = str(text)
    paths = [files] if isinstance(files, str | os.PathLike) else files
    particulars = Particulars(title, people, notes, checksums(paths), facts or {})
    write_page(path, answers_of(results, events), inputs if isinstance(inputs, Inputs) else Inputs(inputs), particulars)


def write_page(path: str | os.PathLike[str], answers: list[Answer], inputs: Inputs, particulars: Particulars) -> None:
    """Write the report of some answers."""
    sections = {"Decision": "\n".join(map(decision, answers)) + signatures(particulars)}
    sections["Inputs"] = listings.of_inputs(inputs, particulars)
    sections["Outputs"] = listings.of_outputs(inputs, particulars)
    sections["Assumptions"] = html_list(dict.fromkeys([*_assumptions(answers, inputs), *particulars.assumptions]))
    for answer, pictures in zip(answers, gallery.of_answers(answers, inputs, particulars.units), strict=True):
        sections[f"Behind {answer.name}"] = details(answer, inputs, particulars) + pictures
    sections["The inputs in pictures"] = gallery.of_inputs(inputs, particulars.units)
    sections["The runs"] = listings.of_runs(answers, particulars)
    sections["How to repeat it"] = _repeat(particulars)
    body = "\n".join(f"<section>{titled('h2', name, text)}</section>" for name, text in sections.items() if text)
    head = f"{_HEAD}{element('title', particulars.title)}<style>{STYLESHEET}</style></head>"
    page = f"{head}\n<body><main>{_header(particulars)}\n{body}</main></body></html>\n"
    try:
        Path(path).write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"The report cannot be written to {path}: {error.strerror}. Choose another path.") from error


def _header(particulars: Particulars) -> str:
    given = {key: particulars.people[key] for key in PEOPLE if key in particulars.people}
    given["date"] = datetime.date.today().isoformat()
    items = "".join(f"<div>{element('dt', key)}{element('dd', text)}</div>" for key, text in given.items())
    return f"<header>{element('h1', particulars.title)}<dl>{items}</dl></header>"


def _assumptions(answers: list[Answer], inputs: Inputs) -> Iterator[str]:
    yield "The model and the inputs are as stated. No bound or error bar covers a mistake in either."
    yield from inputs.dependence
    if len(inputs.random) > 1:
        yield f"The random inputs are {'otherwise ' if inputs.dependence else ''}independent."
    for answer in answers:
        if answer.result.assumption:
            yield f"{answer.name.capitalize()} assumes that {answer.result.assumption}."
        if answer.result.kind != "guaranteed":
            yield "Error bars are estimates, not guarantees. They cannot cover a narrow region that no run came near."


def _repeat(particulars: Particulars) -> str:
    facts, versions = particulars.facts, [f"ipsurrogate {__version__}", f"Python {platform.python_version()}"]
    for name in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions.append(f"{name} {importlib.metadata.version(name)}")
    rows = [(key, str(value)) for key, value in facts.items() if key != "study"]
    rows += [("versions", ", ".join(versions)), ("system", f"{platform.system()} on {platform.machine()}")]
    files = table([("file", "SHA-256"), *particulars.checksums.items()], "text checksums")
    study = titled("h3", "Study file", element("pre", facts["study"]) if "study" in facts else "")
    return table(rows, "text", has_header=False) + titled("h3", "Checksums", files) + study
