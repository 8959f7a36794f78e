"""The surrogate's part of an error bar, from paths of its joint posterior.

The edges of the band put every draw at its worst at once. Errors at different places mostly cancel, and noise nearly
always does, so a bound is worked out again on each of some hundreds of paths, at the draws that are in doubt.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..results.estimate import Estimate
from .response import CENTRAL, FAILED, HIGH, LEAST, LOW, CountedFunction, Outputs
from .sampler import RISK_A_SIDE

FOLLOWED = 384
"""The draws of one member on which the paths are followed."""

_LEAST_PATHS, _MOST_PATHS, _BEYOND = 400, 4000, 4  # The number of paths is such that so many lie beyond a bar's end.
_RESERVE = 0.03  # The share of the tolerance that is kept for the final sample, which moves the estimate a little.


class Followed(NamedTuple):
    """Some draws' focal intervals, ``(paths, n)`` by end: on the `paths`, and as the `predicted` ones plus noise."""

    paths: dict[int, Array]
    predicted: dict[int, Array]


@dataclass(frozen=True)
class Doubt:
    """What the surrogate's error does to a value.

    Attributes
    ----------
    fall, rise : float
        How far the paths scatter about their middle, downward and upward.
    drift : float
        How far their middle lies from the value.
    most_fall, most_rise : float
        How far the edges of the band move the value.
    slack : float
        An error of either sign that adds to the others in full.
    """

    fall: float
    rise: float
    drift: float
    most_fall: float
    most_rise: float
    slack: float = 0.0

    @classmethod
    def of_edges(cls, fall: float, rise: float) -> Doubt:
        """Return the doubt where no paths were followed, so that the edges of the band must serve."""
        return cls(math.inf, math.inf, 0.0, fall, rise)

    def around(self, value: float, low: float, high: float) -> tuple[float, float]:
        """Join it with the sampling error, from `low` to `high`, as independent errors join.

        The drift grows with the square of the errors, which a cautious posterior overstates. So the bar allows for all
        of it, and for none.
        """
        below = math.hypot(value - low, self.fall) + max(-self.drift, 0.0) + self.slack
        above = math.hypot(high - value, self.rise) + max(self.drift, 0.0) + self.slack
        return max(value - below, low - self.most_fall), min(value + above, high + self.most_rise)

    def excess(self, estimate: Estimate, share: float) -> float:
        """Return what it adds to a sampling error of this `share` of the tolerance, over what it may add."""
        sampling = share * estimate.allowed
        low, high = self.around(0.0, -sampling, sampling)
        return replace(estimate, low=low + sampling, high=high - sampling).excess / (1.0 - share - _RESERVE)


def path_count(confidence: float) -> int:
    """Return how many paths a bar needs, or 0 if they would be too many, and the edges of the band must serve."""
    count = max(_LEAST_PATHS, math.ceil(_BEYOND / (RISK_A_SIDE * (1.0 - confidence))))
    return count if count <= _MOST_PATHS else 0


def follow(
    function: CountedFunction,
    parts: Sequence[Outputs],
    ends: frozenset[int],
    has_sets: bool,
    count: int,
    rng: np.random.Generator,
) -> list[Followed]:
    """Follow `count` paths through the draws of all `parts`, and keep them within their bands.

    The end of a focal interval takes the error of the point of its element that is most in doubt. The search of an
    element meets the extremes of any noise, so there noise does not cancel.
    """
    assert function.paths is not None
    outputs, distinct = Outputs.joined(list(parts)), sorted(ends) if has_sets else [min(ends)]
    x = np.vstack([outputs.where[end] for end in distinct])
    smooth, noise = function.paths(x, count, rng, has_sets)
    if function.failures and not has_sets:  # A point's two ends differ on the paths on which its run would fail.
        is_failed, distinct = np.add(*function.failures.paths(x, count, rng, False)) <= 0, sorted(ends)
        smooth = np.hstack([np.where(is_failed, -FAILED if end == LEAST else FAILED, smooth) for end in distinct])
        noise = np.tile(noise, len(distinct))
    bands = np.hstack([outputs.ends[end] for end in distinct])
    if has_sets:
        smooth += bands[CENTRAL] - function(x)[CENTRAL]
    tables = np.clip(smooth + noise, bands[LOW], bands[HIGH]), bands[CENTRAL] + noise * (not has_sets)
    cuts = np.cumsum([len(part.where[distinct[0]]) for part in parts])[:-1]

    def by_part(table: Array) -> list[dict[int, Array]]:
        pieces = [np.split(half, cuts, axis=1) for half in np.split(table, len(distinct), axis=1)]
        return [
            {end: pieces[k % len(distinct)][part] for k, end in enumerate(sorted(ends))} for part in range(len(parts))
        ]

    return [Followed(*pair) for pair in zip(*map(by_part, tables), strict=True)]


def path_quantiles(values: Array, confidence: float) -> Array:
    """Return the low end, the median and the high end of `values` ``(paths, ...)``."""
    risk = RISK_A_SIDE * (1.0 - confidence)
    return np.quantile(values, [risk, 0.5, 1.0 - risk], axis=0)
