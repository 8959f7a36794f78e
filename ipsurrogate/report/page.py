"""The report: one HTML file that holds no script and fetches nothing."""

import contextlib
import importlib.metadata
import importlib.util
import os
import platform
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import InputError
from ..events import AnyEvent
from ..inputs.joint import Inputs
from ..results import Bounds, CrossCheck, Ranges, Result
from ..results.base import digits_for
from ..results.markup import element, html_list, html_table
from .stylesheet import STYLESHEET
from .wording import METHODS, answer, caution, nature

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">"""
_KINDS = {
    "guaranteed": "Guaranteed bounds",
    "estimate": "An estimate",
    "inner": "Inner bounds",
    "approximation": "An approximation",
}
_LIBRARIES = ("numpy", "scipy", "scikit-learn", "chaospy", "SALib", "numba", "matplotlib")


def write_report(
    path: str | os.PathLike[str],
    results: Result | Ranges | Sequence[Result | Ranges],
    inputs: Inputs | Mapping[str, Any],
    *,
    title: str = "Reliability study",
    events: AnyEvent | Sequence[AnyEvent | None] | None = None,
    facts: Mapping[str, str] | None = None,
) -> None:
    """Write the answers, inputs, assumptions, methods, pictures and how to repeat them. No model is run.

    Parameters
    ----------
    path : path
    results : result, Ranges, or a list of them
    inputs : Inputs
        Those that the results are for.
    title : str, default "Reliability study"
    events : list of Event, LimitState, System or None, optional
        One for each of `results`. Without its event, a probability lacks the pictures that need it.
    facts : mapping of str to str, optional
        What is needed to repeat the study, such as the model, seed and budget. ``"study"`` is a study file's text.

    Raises
    ------
    InputError
        If the arguments do not match, or the file cannot be written.
    """
    inputs = inputs if isinstance(inputs, Inputs) else Inputs(inputs)
    pairs = _paired(results, events)
    answers = [result for result, _ in pairs]
    headings = [
        f"{k}. " * (len(pairs) > 1) + "A check of " * isinstance(result, CrossCheck) + result.question
        for k, result in enumerate(answers, 1)
    ]
    sections = {
        "Answer" + "s" * (len(pairs) > 1): "\n".join(map(_answer, headings, answers)),
        "Inputs": _table([("input", "taken as", "definition"), *((k, *nature(v)) for k, v in inputs.items())], "text"),
        "Assumptions": html_list(dict.fromkeys(_assumptions(answers, inputs))),
        "Method": "\n".join(_method(*each, inputs) for each in zip(headings, answers, strict=True)),
        "Pictures": _pictures(headings, pairs, inputs),
        "How to repeat it": _repeat(facts or {}),
    }
    body = "\n".join(f"<section>{element('h2', name)}\n{text}</section>" for name, text in sections.items() if text)
    head = f"{_HEAD}{element('title', title)}<style>{STYLESHEET}</style></head>"
    page = f"{head}\n<body><main>{element('h1', title)}\n{body}</main></body></html>\n"
    try:
        Path(path).write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"The report cannot be written to {path}: {error.strerror}. Choose another path.") from error


def _paired(results: Any, events: Any) -> list[tuple[Result, AnyEvent | None]]:
    """Return each single result with its event."""
    results = results if isinstance(results, list | tuple) else [results]
    events = events if isinstance(events, list | tuple) else [None] * len(results) if events is None else [events]
    if not results or not all(isinstance(result, Result | Ranges) for result in results):
        raise InputError("A report needs a result, such as that of probability(), or a list of them.")
    if len(events) != len(results) or not all(isinstance(event, AnyEvent | None) for event in events):
        raise InputError(f"events must list an event, or None, for each of the {len(results)} result(s).")
    return [
        (each, event)
        for result, event in zip(results, events, strict=True)
        for each in (result.values() if isinstance(result, Ranges) else [result])
    ]


def _table(rows: Sequence[Sequence[str]], style: str = "numbers", has_header: bool = True) -> str:
    return f'<div class="table {style}">{html_table(rows, has_header=has_header)}</div>'


def _answer(heading: str, result: Result) -> str:
    status = f"{_KINDS[result.kind]}; {'converged' if result.converged else 'not converged'}"
    parts = [element("h3", heading), element("p", status, "status"), element("p", answer(result), "answer")]
    if caution(result):
        parts.append(element("p", caution(result), "caution"))
    if result._is_tabular():
        rows = [row[:3] if isinstance(result, Bounds) else row for row in result._rows()]  # the method has "at" in full
        parts += [_table(rows), html_list(result._notes())]
    else:
        parts.append(element("pre", str(result)))
    if result.warnings:
        parts.append(f'<div class="warnings"><b>Warnings</b>{html_list(result.warnings)}</div>')
    # A line must not end at the minus sign of an exponent.
    text = re.sub(r"[\d.]+e-\d+", r'<span class="number">\g<0></span>', "".join(parts))
    return f"<article>{text}</article>"


def _assumptions(results: list[Result], inputs: Inputs) -> Iterator[str]:
    yield "The model and the inputs are as stated. No bound or error bar covers a mistake in either."
    yield from inputs.dependence
    if len(inputs.random) > 1:
        yield f"The random inputs are {'otherwise ' if inputs.dependence else ''}independent."
    for k, result in enumerate(results, 1):
        if result.assumption:
            yield f"{f'Answer {k}' if results[1:] else 'The answer'} assumes that {result.assumption}."
        if result.kind != "guaranteed":
            yield "Error bars are estimates, not guarantees. They cannot cover a narrow region that no run came near."


def _method(heading: str, result: Result, inputs: Inputs) -> str:
    rows = [("method", f"{result.method}. {METHODS.get(result.method, '')}".strip())]
    rows += [("chosen because", result.reason)] if result.reason and not getattr(result, "verdict", None) else []
    failed = f"; {result.failed:,} failed" if result.failed else ""
    rows.append(("model runs", f"{result.calls:,} made for this answer{failed}"))
    if (fitted := result.surrogate) is not None:
        error = f"its leave-one-out error is {fitted.loo_error:.2g} of the output's standard deviation"
        rows.append(("surrogate", f"{fitted.description}, on {len(fitted.runs):,} runs; {error}"))
    rows += [("exploration", result.vouching)] if result.vouching else []
    rows += [("the runs show that", finding) for finding in result.findings]
    text = element("h3", heading) + _table(rows, "text", has_header=False)
    if isinstance(result, Bounds) and result.argmin:
        extremes = [("parameter", "interval", "at the lower bound", "at the upper bound")]
        for label, value in result.argmin.items():
            ends = inputs.parameters.get(label)
            digits = max(4, digits_for(value, ends[1] - ends[0])) if ends else 6
            interval = "{:.{n}g} to {:.{n}g}".format(*ends, n=digits) if ends else ""
            extremes.append((label, interval, f"{value:.{digits}g}", f"{result.argmax[label]:.{digits}g}"))
        text += _table(extremes)
    return f'<div class="method">{text}</div>'


def _pictures(headings: list[str], pairs: list[tuple[Result, AnyEvent | None]], inputs: Inputs) -> str:
    if importlib.util.find_spec("matplotlib") is None:
        return element("p", "Pictures need matplotlib. Install ipsurrogate with the extra [plot], or [all].", "missing")
    from . import gallery

    drawn, seen = [], []
    for heading, (result, event) in zip(headings, pairs, strict=True):
        pictures = list(gallery.of_result(result, inputs, event))
        if result.surrogate not in seen:
            seen.append(result.surrogate)
            pictures += gallery.of_surrogate(result, event)
        drawn.append((heading, gallery.figures(pictures)))
    drawn.append(("Inputs", gallery.figures(gallery.of_inputs(inputs))))
    return "\n".join(element("h3", name) + figures for name, figures in drawn if figures)


def _repeat(facts: Mapping[str, str]) -> str:
    versions = [f"ipsurrogate {__version__}", f"Python {platform.python_version()}"]
    for name in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions.append(f"{name} {importlib.metadata.version(name)}")
    rows = [(key, str(value)) for key, value in facts.items() if key != "study"]
    rows += [("versions", ", ".join(versions)), ("system", f"{platform.system()} on {platform.machine()}")]
    study = element("h3", "Study file") + element("pre", facts["study"]) if "study" in facts else ""
    return _table(rows, "text", has_header=False) + study
