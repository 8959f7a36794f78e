"""Distribution functions as steps: one member's from its draws, and a p-box with its error bars."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from ...results import first_reaching
from ...results.estimate import Estimate, Tolerance
from ..response import FAILED
from ..sampler import REPLICATES, replicate_of

CHECKED_LEVELS = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])  # The bars of these quantiles decide convergence.


@dataclass(frozen=True, eq=False)
class Curves:
    """Step functions on a `grid`: `values` ``(2, m + 1)`` lower then upper, and their `bars` ``(2, 2, m + 1)``."""

    grid: Array
    values: Array
    bars: Array

    def bounded(self) -> Curves:
        """Return the curves without the steps that stand for unbounded outputs, which then lie beyond the grid."""
        first, last = np.searchsorted(self.grid, [-FAILED / 2, FAILED / 2])
        return Curves(self.grid[first:last], self.values[:, first : last + 1], self.bars[..., first : last + 1])

    def as_fields(self) -> dict[str, Any]:
        """Return the fields that `DistributionBounds` adds to those of every result."""
        curves, names = self.bounded(), ("grid", "lower", "upper", "lower_ci", "upper_ci")
        return dict(zip(names, (curves.grid, *curves.values, *curves.bars), strict=True))

    def quantiles(self, tolerance: Tolerance, size: float = math.inf) -> list[list[Estimate]]:
        """Return the lower and the upper quantile at each of `CHECKED_LEVELS`."""
        curves = self.bounded()
        sides = [(curves.values[side], *curves.bars[side, ::-1]) for side in (1, 0)]
        table = np.array([[first_reaching(curves.grid, curve, CHECKED_LEVELS) for curve in side] for side in sides])
        finite = table[:, 0][np.isfinite(table[:, 0])]
        spread = float(np.ptp(finite)) if len(finite) else 0.0

        def estimate(value: float, low: float, high: float) -> Estimate:
            allowed = float(tolerance.allowed(value, spread)) if math.isfinite(value) else 0.0
            return Estimate(value, low, high, allowed, size)

        return [list(map(estimate, *side)) for side in table.tolist()]

    @classmethod
    def vacuous(cls) -> Curves:
        """Return the p-box that says nothing."""
        return cls(np.empty(0), np.array([[0.0], [1.0]]), np.tile([[0.0], [1.0]], (2, 1, 1)))


class Ranked:
    """One member's weighted outputs, in order."""

    def __init__(self, values: Array, weights: Array) -> None:
        self._order = np.argsort(values)
        self.values = values[self._order]
        self._weights = weights[self._order] / max(weights.sum(), 1e-300)
        self._cumulative = np.concatenate([[0.0], np.cumsum(self._weights)])
        self._cumulative /= max(self._cumulative[-1], 1e-300)

    def quantiles(self, levels: Array) -> Array:
        rows = np.searchsorted(self._cumulative[1:], np.maximum(levels, 1e-300))
        return self.values[rows.clip(max=len(self.values) - 1)]

    def cdf(self, grid: Array) -> Array:
        """Return the distribution function below the `grid`, and at each of its points."""
        return np.concatenate([[0.0], self._cumulative[np.searchsorted(self.values, grid, side="right")]])

    def error(self, grid: Array) -> Array:
        """Return the standard error of `cdf`, no less than the weight of a typical draw in the nearer tail."""
        cells, width = np.searchsorted(grid, self.values) + 1, len(grid) + 2
        labels = replicate_of(len(self.values))[self._order] * width + cells
        mass = np.bincount(labels, self._weights, REPLICATES * width).reshape(REPLICATES, width).cumsum(axis=1)
        cdf = mass.sum(axis=0)
        scatter = (mass - cdf * mass[:, -1:]).std(axis=0, ddof=1) * math.sqrt(REPLICATES)
        squares = np.bincount(cells, self._weights**2, width).cumsum()
        tail, square = np.where(cdf < 0.5, cdf, cdf[-1] - cdf), np.where(cdf < 0.5, squares, squares[-1] - squares)
        grain = np.minimum(square / np.maximum(tail, 1e-300), self._weights.max())
        return np.hypot(scatter, grain)[:-1]
