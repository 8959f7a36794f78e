"""What all results share."""

from __future__ import annotations

import decimal
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from ..plain import saveable
from .markup import element, html_list, html_table
from .notation import Notation, Written
from .runs import Failure, Runs

Pair: TypeAlias = tuple[float, float]

_VAGUE, _NEGLIGIBLE = 10.0, 1e-12  # A bar is vague if it spans this factor, unless all of it is under this probability.
_MOST_DIGITS = {"guaranteed": 8, "approximation": 3}  # Of a probability, whose bar may be all but closed.
_LONGEST_QUESTION = 200  # The characters that a heading gives to the question.


@saveable
@dataclass(frozen=True)
class Step:
    """The bounds at one stage of a study. For `distribution` they are those of the median.

    Attributes
    ----------
    runs : int
        True-model runs so far, those from ``start=`` included, but not those that other studies left in a store.
    lower, upper : float
    lower_ci, upper_ci : (float, float)
    """

    runs: int
    lower: float
    upper: float
    lower_ci: Pair
    upper_ci: Pair


@dataclass(frozen=True, kw_only=True)
class Result:
    """What every answer says about how it was reached. `Bounds` describes the fields."""

    question: str
    kind: Literal["guaranteed", "estimate", "inner", "approximation"]
    method: str
    calls: int
    converged: bool
    confidence: float
    warnings: tuple[str, ...] = ()
    assumption: str | None = None
    reason: str | None = None
    stop_reason: Literal["rule met", "budget", "exhausted", "finished earlier"] | None = None
    vouched_index: float | None = None
    findings: tuple[str, ...] = ()
    work: float | None = None
    failed: int = 0
    failures: tuple[Failure, ...] = field(default=(), repr=False)
    history: tuple[Step, ...] = field(default=(), repr=False)
    surrogate: Any = field(default=None, repr=False, compare=False)
    lifted: Any = field(default=None, repr=False, compare=False)

    @property
    def runs(self) -> Runs | None:
        """The runs behind the surrogate, or None where there was none."""
        return None if self.surrogate is None else self.surrogate.runs

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data for JSON.

        Returns
        -------
        dict
            Each field under its own name, with ``format_version``. The surrogate is given by its summary, and a number
            that is not finite by None.
        """
        data = {item.name: getattr(self, item.name) for item in fields(self) if item.metadata.get("plain", True)}
        data |= {name: None if data[name] is None else data[name].summary() for name in ("surrogate", "lifted")}
        return as_plain({"format_version": 1, **data})

    @property
    def bar_name(self) -> str:
        """What the ``_ci`` pairs are, in a few words."""
        names = {"guaranteed": "enclosure", "approximation": "numerical error"}
        return names.get(self.kind, f"{100 * self.confidence:g}% error bar")

    @property
    def _notation(self) -> Notation:
        """That of its bounds."""
        return Notation()

    def written(self, value: float, bar: Pair, is_upper: bool) -> Written:
        """Write a bound with the digits that its bar supports. One that is guaranteed is rounded outward."""
        if not (notation := self._notation).size:
            notation = replace(notation, most=_MOST_DIGITS.get(self.kind, notation.most))
        return notation.write(value, bar, self._rounding(is_upper))

    def _rounding(self, is_up: bool) -> str:
        if self.kind != "guaranteed":
            return decimal.ROUND_HALF_EVEN
        return decimal.ROUND_CEILING if is_up else decimal.ROUND_FLOOR

    def cells(self, value: float, bar: Pair, is_upper: bool) -> tuple[str, str]:
        """Return what is `written` as two cells of a table: the bound, and its bar."""
        written = self.written(value, bar, is_upper)
        return written.value, written.bar

    def _notes(self) -> list[str]:
        return []

    def _lead(self) -> list[str]:
        """Return what must be read before the table."""
        return []

    def _rows(self) -> list[tuple[str, ...]]:
        """Return the table of the answer, with its header first."""
        return []

    @property
    def short_question(self) -> str:
        """The `question`, without the middle of a system of very many outputs."""
        if len(self.question) <= _LONGEST_QUESTION:
            return self.question
        start, end = self.question[: _LONGEST_QUESTION // 2], self.question[-_LONGEST_QUESTION // 4 :]
        return f"{start.rpartition(' ')[0]} ... {end.partition(' ')[2]}"

    def _heading(self) -> str:
        route = "the true model" if self.surrogate is None else self.surrogate.description
        return f"{self.short_question}: {self.kind}, by {self.method} on {route}"

    @property
    def vouching(self) -> str | None:
        """`vouched_index` in words, rounded down."""
        if self.vouched_index is None:
            return None
        return f"the runs vouch out to a reliability index of {math.floor(10 * self.vouched_index) / 10:.1f}"

    @property
    def _ending(self) -> str:
        return "converged" if self.converged else "NOT converged"

    @property
    def spending(self) -> str:
        """The runs that this call made, and the earlier ones that it used, in words."""
        used = [*(step.runs for step in self.history), 0 if self.runs is None else self.runs.tried]
        earlier = max(self.calls, *used) - self.calls
        work = f", at a work of {self.work:,.4g}" if self.work else ""
        return f"{self.calls:,} model runs{work}" + f", beside {earlier:,} made earlier" * bool(earlier)

    def _remarks(self) -> list[str]:
        return [
            f"{self.spending}; {self._ending}",
            *([f"chosen because {self.reason}"] if self.reason and not getattr(self, "verdict", None) else []),
            *([f"assuming that {self.assumption}"] if self.assumption else []),
            *([self.vouching] if self.vouching else []),
            *self.findings,
            *self._notes(),
            *(f"warning: {warning}" for warning in self.warnings),
        ]

    def _table(self, rows: Sequence[tuple[str, ...]]) -> str:
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n  ".join([self._heading(), *self._lead(), *lines, *self._remarks()])

    def _is_tabular(self) -> bool:
        """Return whether `_rows` is what it prints, which is not so if a subclass prints in its own way."""
        return bool(self._rows()) and type(self).__str__ is Result.__str__

    def __str__(self) -> str:
        return self._table(rows) if (rows := self._rows()) else repr(self)

    def _repr_html_(self) -> str:
        if not self._is_tabular():
            return element("pre", str(self))
        body = (
            "".join(element("p", line) for line in self._lead())
            + html_table(self._rows(), self._heading())
            + html_list(self._remarks())
        )
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def as_plain(value: Any) -> Any:
    """Return arrays and dataclasses as data for JSON, with None for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if is_dataclass(value):
        value = (
            value.to_dict()
            if isinstance(value, Result)
            else {item.name: getattr(value, item.name) for item in fields(value)}
        )
    if isinstance(value, dict):
        return {key: as_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def is_vague(bar: Pair) -> bool:
    """Return whether the error bar of a probability spans more than a factor of ten."""
    return bar[1] > max(_VAGUE * bar[0], _NEGLIGIBLE)
