"""The quantity that is averaged, level by level."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ...arrays import Array
from ...errors import ModelError
from ...events import Event
from ...inputs.joint import Inputs
from ...models.runner import Runner
from ...sampling.response import BOTH_ENDS, FAILED, LEAST, MOST, CountedFunction, Outputs, Request
from ..base import Grid
from ..random_set import focal_response

Solve: TypeAlias = Callable[[Array, int], Array]
"""Takes the rows of some draws and a level; returns their margins ``(k, n)``."""

FORESIGHT = 2.0  # A draw is carried forward by this many times the steps that are left.
_LARGEST_OUTPUT = 1e140  # Sums of squares must stay finite.


class Term(NamedTuple):
    """One average: of the quantity on `level`, or, for a correction, of its change from the level before."""

    level: int
    is_correction: bool


class Quantity:
    """Gives each draw a *margin*: the output itself for a mean, and else a distance that is at most 0 in the event.

    Margins have one row for a point. For a random set they have two, for the lower and the upper bound, which is (13).
    """

    def __init__(self, runner: Runner, inputs: Inputs, event: Event | None, reach: float, grid: Grid) -> None:
        self.runner, self.inputs, self.event = runner, inputs, event
        self._level = 0
        self.rows = 2 if inputs.has_sets or runner.may_fail else 1
        function = CountedFunction(lambda x: runner(x, self._level), runner.remaining, may_fail=runner.may_fail)
        self.response = focal_response(inputs, function, reach, grid)

    def _margins(self, outputs: Outputs) -> Array:
        least, most = outputs.ends[LEAST], outputs.ends[MOST]
        ends = np.vstack([least, most]) if self.rows > 1 else least
        if self.event:
            return self.event.margin(ends[::-1], ends).clip(-_LARGEST_OUTPUT, _LARGEST_OUTPUT)
        if (largest := np.abs(ends).max()) > _LARGEST_OUTPUT:
            raise ModelError(
                f"The model returned {largest:.3g}, which is too large to average. If the solve is unstable, make "
                "its step finer; if not, change the output's unit."
            )
        return ends

    def of_draws(self, z: Array, theta: Array) -> Solve:
        """Return the solver of the standard normal draws `z` under the member `theta`, or under one member each."""

        def solve(rows: Array, level: int) -> Array:
            self._level = level
            return self._margins(self.response(z[rows], theta[rows] if theta.ndim > 1 else theta, Request(BOTH_ENDS)))

        return solve

    def of_points(self, x: Array) -> Solve:
        """Return the solver of given points."""

        def solve(rows: Array, level: int) -> Array:
            self._level = level
            return self._margins(self.response.at_points(x[rows], band=False))

        return solve

    def audit(self, z: Array, level: int) -> None:
        """Make the search of focal elements as dense as these draws show that it must be."""
        self._level = level
        self.response.audit(z, self.inputs.centre, Request(BOTH_ENDS))

    def values(self, margins: Array) -> Array:
        """Return what is averaged: 1 in the event and 0 outside it, or the output."""
        return (margins <= 0).astype(float) if self.event else margins

    def correction(self, fine: Array, coarse: Array, steps_left: float) -> Array:
        """Return the change between two levels' margins.

        For a probability, as many rows follow: the further change if each draw goes on the way that it is moving.
        Draws that are all still short of the limit state change nothing, however far they have yet to go.
        """
        now = self.values(fine)
        change = now - self.values(coarse)
        if not self.event:
            return change
        step = np.where(np.maximum(np.abs(fine), np.abs(coarse)) < FAILED / 2, fine - coarse, 0.0)
        return np.vstack([change, self.values(fine + FORESIGHT * steps_left * step) - now])

    def term(self, solve: Solve, count: int, term: Term, steps_left: float) -> Array:
        """Return the values of a term, with a column for each draw."""
        rows = np.arange(count)
        fine = solve(rows, term.level)
        if term.is_correction:
            return self.correction(fine, solve(rows, term.level - 1), steps_left)
        return self.values(fine)
