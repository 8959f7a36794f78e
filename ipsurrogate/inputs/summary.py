"""The mean, the spread and the support of an input, over all that is unknown of it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Array, normal_mass, spread
from .marginal import Marginal

_EDGES = np.linspace(-8.0, 8.0, 3201)  # The standard normal scores between which a quantile function is summed.
_CORNERS, _INNER = 16, 8  # The members of a family that are tried.
_OPEN_TAIL = 0.02  # A moment is taken to be unbounded if the last standard deviation on a side holds this share of it.
_NOTHING = 1e-6  # A mean under this share of the standard deviation is the rounding of zero.

_Pair = tuple[float, float]


class Summary(NamedTuple):
    """The least and the greatest mean, standard deviation and coefficient of variation, and the ends of the support.

    There is no `std` for what is not random, or for a random set, whose spread may be almost anything. There is a `cov`
    only if there is a `std`, and every mean is positive.
    """

    mean: _Pair
    std: _Pair | None
    support: _Pair
    cov: _Pair | None = None

    @property
    def cells(self) -> tuple[str, str, str]:
        """The three as text."""
        support = f"[{self.support[0]:.6g}, {self.support[1]:.6g}]"
        return _span(self.mean, 6), _span(self.std, 4) if self.std else "-", support


def _span(ends: Iterable[float], digits: int) -> str:
    return " to ".join(dict.fromkeys(f"{end:.{digits}g}" for end in ends))


def summary_of(marginal: Marginal) -> Summary:
    """Return the summary of an input, from its quantiles."""
    if not marginal.is_random:
        return Summary(marginal.support, None, marginal.support)
    steps = getattr(marginal, "edges", None)
    edges = _EDGES if steps is None else np.clip(steps, -40.0, 40.0)
    scores, masses = (edges[1:] + edges[:-1]) / 2, normal_mass(edges[:-1], edges[1:])
    if steps is None:  # The trapezoid rule is all but exact for a smooth quantile function.
        masses = np.exp(-0.5 * scores**2)
    masses /= masses.sum()
    is_far = (np.abs(scores) > _EDGES[-1] - 1.0) & (steps is None)
    members = spread(len(marginal.free), _CORNERS, _INNER)[:, None, :]
    low, high = (np.atleast_2d(end) for end in marginal.focal(scores, **marginal.values(members)))
    with np.errstate(invalid="ignore", over="ignore"):
        mean = _bounded(low, masses, is_far, -np.inf).min(), _bounded(high, masses, is_far, np.inf).max()
        stds = np.sqrt(_bounded((low - (low @ masses)[:, None]) ** 2, masses, is_far, np.inf))
    if marginal.is_discrete and steps is None:  # Its steps fall between the scores, which costs digits.
        mean = float(f"{mean[0]:.4g}"), float(f"{mean[1]:.4g}")
    std = None if marginal.is_set else (float(stds.min()), float(stds.max()))
    least, most = (0.0 if std and abs(end) < _NOTHING * std[1] < np.inf else float(end) for end in mean)
    covs = stds / (low @ masses) if std and 0 < least <= most < np.inf else None
    cov = None if covs is None else (float(covs.min()), float(covs.max()))
    return Summary((least, most), std, marginal.support, cov)


def _bounded(values: Array, masses: Array, is_far: Array, otherwise: float) -> Array:
    """Return the mean of each row, unless its far tails do not die away."""
    is_open = ~(np.abs(values[:, is_far]) @ masses[is_far] <= _OPEN_TAIL * (np.abs(values) @ masses))
    return np.where(is_open, otherwise, values @ masses)
