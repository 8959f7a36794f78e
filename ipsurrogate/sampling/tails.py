"""What a sample cannot know of a mean: the part that lies in a heavy tail, beyond its farthest draws."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array

_OUTERMOST, _MOST_MASS = 30, 0.01  # So many draws place the quantile behind them, if they hold no more than this mass.
_LEAST_MASS = 1e-25  # Beyond this the inputs are held back, so that a tail looks lighter than it is.
_POWERS = np.array([0.75, 0.5])  # The tail is measured from its outer mass in to these powers of that mass.
_HEAVY = 0.5  # From this Pareto shape on the variance is infinite, and the scatter of a sample means nothing.


@dataclass(frozen=True)
class Tail:
    """A Pareto tail of this `shape`, whose outer `mass` lies over `excess` from the median. By default, none."""

    shape: float = 0.0
    mass: float = 1.0
    excess: float = 0.0

    def beyond(self, mass: float) -> float:
        """Return the part of the mean that the outer `mass` of the tail holds."""
        if self.shape >= 1:
            return math.inf
        return self.mass * self.excess / (1 - self.shape) * (max(mass, _LEAST_MASS) / self.mass) ** (1 - self.shape)


def heavy_tail(values: Array, weights: Array) -> Tail:
    """Return the upper tail of weighted `values`, as their far quantiles give it, if it is heavy."""
    rows = np.flatnonzero(weights > 0)
    if len(rows) < 10 * _OUTERMOST:
        return Tail()
    order = rows[np.argsort(-values[rows])]
    masses = np.cumsum(weights[order]) / weights.sum()
    excesses = values[order] - values[order[np.searchsorted(masses, 0.5)]]
    outer = max(_OUTERMOST, int(np.searchsorted(masses, _LEAST_MASS)))
    # A loss that begins far out rises steeply at first, so the tail must be heavy over two stretches in a row.
    ranks = np.append(outer, np.searchsorted(masses, min(masses[outer], 0.5) ** _POWERS))
    if masses[outer] > _MOST_MASS or excesses[ranks[-1]] <= 0 or (np.diff(ranks) < _OUTERMOST / 3).any():
        return Tail()
    shape = float((-np.diff(np.log(excesses[ranks])) / np.diff(np.log(masses[ranks]))).min())
    return Tail(shape, float(masses[outer]), float(excesses[outer])) if shape >= _HEAVY else Tail()


def beyond_reach(values: Array, weights: Array) -> float:
    """Return what a heavy upper tail of weighted `values` adds to their mean, beyond the greatest of them."""
    return heavy_tail(values, weights).beyond(float(weights[values.argmax()] / max(weights.sum(), 1e-300)))
