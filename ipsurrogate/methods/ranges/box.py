"""The box of the intervals, and the most extreme runs in it so far."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import Array, between_ends, row_keys
from ...errors import InputError, OutOfRuns
from ...inputs.joint import Inputs
from ...models.runner import Runner
from ...results import Pair
from ...results.estimate import Estimate, Tolerance

_NUMBERS_AT_ONCE = 2**22


@dataclass(frozen=True)
class Span:
    """One output's range as a method found it: the bounds, their error bars, and fields of the method's own."""

    lower: float
    upper: float
    lower_ci: Pair
    upper_ci: Pair
    warnings: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)

    def estimates(self, tolerance: Tolerance) -> tuple[Estimate, Estimate]:
        """Return the two bounds."""
        allowed = tolerance.of_range(self.upper - self.lower)
        return Estimate(self.lower, *self.lower_ci, allowed), Estimate(self.upper, *self.upper_ci, allowed)


class Box:
    """Runs the model at fractions of the intervals that have a width.

    Attributes
    ----------
    dimension : int
        The number of those.
    extremes : ndarray of shape (2, k)
        The least and the greatest of each output so far.
    points : ndarray of shape (2, k, d)
        Where they were seen.
    known : dict of bytes to ndarray, or None
        If it `remembers`, the outputs of every point that was run. No point is then run twice.
    """

    def __init__(self, inputs: Inputs, runner: Runner, remembers: bool = False) -> None:
        self.known: dict[bytes, Array] | None = {} if remembers else None
        self.inputs, self.runner = inputs, runner
        self.low, self.high = np.array([marginal.support for marginal in inputs.marginals]).T
        self.columns = np.flatnonzero(self.low < self.high)
        self.dimension = len(self.columns)
        self.rows_at_once = max(1, _NUMBERS_AT_ONCE // len(inputs))
        self.extremes, self.points = np.empty((2, 0)), np.empty((2, 0, len(inputs)))

    def need(self, runs: int, method: str, remedy: str) -> None:
        """Refuse a budget under `runs`."""
        if runs > self.runner.budget:
            count = f"{runs:,}" if runs < 10**18 else f"2^{self.dimension}"
            raise InputError(
                f"{method} needs {count} runs for {self.dimension:,} intervals, over the budget of "
                f"{self.runner.budget:,}. {remedy}"
            )

    def place(self, fractions: Array) -> Array:
        """Return the points ``(n, d)`` at `fractions` ``(n, dimension)``."""
        x = np.tile(self.low, (len(fractions), 1))
        x[:, self.columns] = between_ends(self.low[self.columns], self.high[self.columns], fractions)
        return x

    def fractions(self, x: Array) -> Array:
        """Undo `place`."""
        return (x - self.low)[..., self.columns] / (self.high - self.low)[self.columns]

    def contains(self, x: Array) -> Array:
        """Return whether each point lies in the box, whose ends a simulator's input file may have rounded."""
        ends = np.vstack([self.low, self.high, self.runner.written(np.array([self.low, self.high]))])
        return ((x >= ends.min(axis=0)) & (x <= ends.max(axis=0))).all(axis=1)

    def run(self, fractions: Array, level: int | None = None) -> Array:
        """Return the outputs ``(n, k)``: all of them, unless one was chosen."""
        x = self.place(fractions)
        if self.known is None:
            return self._run(x, level)
        keys = row_keys(x).tolist()
        new = list({key: row for row, key in enumerate(keys) if key not in self.known}.values())
        if affordable := new[: self.runner.remaining]:
            self.known.update(zip((keys[row] for row in affordable), self._run(x[affordable], level), strict=True))
        if len(affordable) < len(new):
            raise OutOfRuns
        return np.array([self.known[key] for key in keys])

    def _run(self, x: Array, level: int | None) -> Array:
        y = self.runner.table(x, level) if self.runner.model.chosen is None else self.runner(x, level)[:, None]
        self.note(x, y)
        return y

    def note(self, x: Array, y: Array) -> None:
        """Take in runs."""
        rows = np.array([y.argmin(axis=0), y.argmax(axis=0)])
        found = np.take_along_axis(y, rows, axis=0)
        if not self.extremes.size:
            self.extremes, self.points = found, x[rows]
        is_new = np.array([found[0] < self.extremes[0], found[1] > self.extremes[1]])
        self.extremes[is_new], self.points[is_new] = found[is_new], x[rows][is_new]

    def attained(self, output: int, below: float = 0.0, above: float = 0.0, warnings: tuple[str, ...] = ()) -> Span:
        """Return the range of the runs themselves, with bars that reach so far `below` and `above` it."""
        lower, upper = self.extremes[:, output].tolist()
        argmin, argmax = (
            {self.inputs.names[k]: float(point[k]) for k in self.columns} for point in self.points[:, output]
        )
        bars = (lower - float(below), lower), (upper, upper + float(above))
        return Span(lower, upper, *bars, warnings, {"argmin": argmin, "argmax": argmax})
