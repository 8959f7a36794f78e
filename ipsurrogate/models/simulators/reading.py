"""From what a program wrote to its outputs: by patterns, or by a function of the user's."""

from __future__ import annotations

import collections
import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ...arrays import Array
from ...errors import InputError, RunFailed, unknown_name
from ...expressions import Expression
from ...labels import entries_of, labels_of
from .numerals import cut_number, read_number

AnyPattern: TypeAlias = str | Mapping[str, str]

MOST_OUTPUTS = 10_000
"""The most outputs that a run may name. Each is stored with every run."""

_REDUCTIONS: dict[str, Callable[[Array], Any]] = {
    "last": lambda values: values[-1],
    "first": lambda values: values[0],
    "max": np.max,
    "min": np.min,
    "absmax": lambda values: np.abs(values).max(),
    "sum": np.sum,
    "mean": np.mean,
    "each": np.asarray,
}
_KEYS = ("match", "reduce", "value", "after", "until")


def _compiled(text: str) -> re.Pattern[str]:
    try:
        return re.compile(text, re.MULTILINE)
    except (re.error, TypeError, RecursionError, OverflowError) as error:
        raise InputError(f"The pattern {text!r} is not a regular expression: {error}.") from error


class Pattern:
    """Finds one output in a text, or one for each match.

    Attributes
    ----------
    identity : str or list
        What a store knows it by.
    is_each : bool
        Whether every match is an output.
    """

    def __init__(self, given: AnyPattern, reduce: str) -> None:
        options = {"reduce": reduce, **(given if isinstance(given, Mapping) else {"match": given})}
        for key, value in options.items():
            if key not in _KEYS:
                raise unknown_name(key, _KEYS, "a pattern")
            if not isinstance(value, str):
                raise InputError(f"A pattern's {key} must be text, not {value!r:.80}.")
        if "match" not in options:
            raise InputError(r"A pattern needs its regular expression as match, such as 'stress = (\S+)'.")
        if options["reduce"] not in _REDUCTIONS:
            raise unknown_name(options["reduce"], _REDUCTIONS, "reduce")
        self._match, self._reduce = _compiled(options["match"]), options["reduce"]
        self._after, self._until = (_compiled(options[key]) if key in options else None for key in ("after", "until"))
        self._value = Expression(options["value"], "a pattern's value") if "value" in options else None
        self._groups: Sequence[Any] = self._value.uses(self._match.groupindex) if self._value else [1]
        if not self._groups or (self._value is None and self._match.groups != 1):
            raise InputError(
                rf"The pattern {options['match']!r} needs one group around the number, as in 'stress = (\S+)'; or "
                r"named groups, as in (?P<sxx>\S+), and a value that is a formula of them."
            )
        is_plain = options == {"match": options["match"], "reduce": "last"}
        self.identity, self.is_each = options["match"] if is_plain else sorted(options.items()), self._reduce == "each"

    def _matches(self, text: str, start: int) -> Iterator[re.Match[str]]:
        """Return the matches in the part that is marked off, among what follows `start`."""
        first, end = 0, len(text)
        if self._after:
            if not (marks := collections.deque(self._after.finditer(text, start), 1)):
                raise RunFailed(f"wrote nothing that matches the pattern {self._after.pattern!r}")
            first = marks[0].end()
        if self._until and (mark := self._until.search(text, max(first, start))):
            end = mark.start()
        return (
            match for match in self._match.finditer(text, first, end) if not 0 <= match.start(self._groups[0]) < start
        )

    def _number(self, match: re.Match[str], group: int | str) -> float:
        word = match[group] or ""
        if whole := cut_number(match, group):
            raise RunFailed(f"wrote {whole!r}, of which the pattern {self._match.pattern!r} takes only {word!r},")
        if (number := read_number(word)) is None:
            raise RunFailed(f"wrote {word[:80]!r}, which cannot be read as 1 number(s),")
        return number

    def read(self, text: str, start: int) -> Any:
        """Return the output, or an array of them. One that is NaN in any match that counts is NaN."""
        matches: Any = self._matches(text, start)
        if self._reduce in ("first", "last"):
            matches = itertools.islice(matches, 1) if self._reduce == "first" else collections.deque(matches, 1)
        table = np.array([[self._number(match, group) for group in self._groups] for match in matches])
        if not len(table):
            raise RunFailed(f"wrote nothing that matches the pattern {self._match.pattern!r}")
        values = self._value(dict(zip(self._groups, table.T, strict=True))) if self._value else table[:, 0]
        if not np.isfinite(values).all():
            raise RunFailed(f"returned {values[~np.isfinite(values)][0]}")
        return _REDUCTIONS[self._reduce](values)


def patterns_of(given: AnyPattern | Mapping[str, AnyPattern] | None, reduce: str | None) -> dict[str, Pattern]:
    """Return a command's patterns by the names of their outputs. That of one unnamed output is empty."""
    if given is None:
        if reduce is not None:
            raise InputError("reduce is for the matches of a pattern. Give one, or leave it out.")
        return {}
    # An output may be called match, but its pattern is then no mapping with a reduction or a value.
    is_one = not isinstance(given, Mapping) or (
        "match" in given
        and (str(given.get("reduce")) in _REDUCTIONS or ("(?P<" in str(given["match"]) and "value" in given))
    )
    named: Any = {"": given} if is_one else given
    if not named:
        raise InputError(r"pattern must map at least one output to a regular expression, such as 'stress = (\S+)'.")
    return {name: Pattern(one, reduce or "last") for name, one in named.items()}


def by_reader(read: Callable[[Path], Any], folder: Path, outputs: Sequence[str] | None) -> dict[str, float]:
    """Return the outputs that a function of the user's finds in a run's folder."""
    try:
        found = read(folder)
    except (Exception, SystemExit) as error:
        raise RunFailed(f"wrote files on which read raised {error!r:.300}") from error
    if (labels := labels_of(found)) is not None:
        return spelt_out(dict(zip(labels, entries_of(found, None, "what read returned") or (), strict=True)))
    if outputs and isinstance(found, list | tuple | np.ndarray) and np.shape(found) == (len(outputs),):
        return spelt_out(dict(zip(outputs, found, strict=True)))
    return spelt_out({outputs[0] if outputs and len(outputs) == 1 else "g": found})


def spelt_out(found: Mapping[Any, Any]) -> dict[str, float]:
    """Return outputs as numbers by name. The elements of an array ``stress`` are ``stress_0``, ``stress_1``, ..."""
    outputs: list[tuple[str, float]] = []
    for name, value in found.items():
        try:
            if value is None or np.asarray(value).dtype.kind not in "biuf":
                raise TypeError
            numbers: Array = np.ma.filled(np.ma.asarray(value, dtype=float), np.nan)
        except (TypeError, ValueError):
            raise RunFailed(f"gave {value!r:.80} as the output {name!r}, which is not a real number,") from None
        if len(outputs) + numbers.size > MOST_OUTPUTS:
            raise RunFailed(f"gave more than the limit of {MOST_OUTPUTS:,} outputs (reduce them to fewer)")
        names = [f"{name}_{k}" for k in range(numbers.size)] if numbers.ndim else [str(name)]
        outputs += zip(names, numbers.ravel().tolist(), strict=True)
    if not outputs or len(dict(outputs)) < len(outputs):
        raise RunFailed("gave no outputs, or two under one name,")
    return dict(outputs)
