"""One distribution that spreads over all the members of an input."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from ..arrays import Array, spread, tail_score
from .families import LOG_ROOT_2PI
from .marginal import Distribution, Marginal, RandomSet
from .random_set import GeneratedSet

_REACH = 12.0  # The map is tabulated out to so many standard deviations.
_SCORES = np.linspace(-_REACH, _REACH, 193)
_MEMBERS = 32  # The mixture has up to so many members at corners of the parameter box, and as many inside it.


class Envelope(Distribution):
    """The even mixture of an input's members, as a piecewise linear map from a standard normal score.

    The map has no gaps, and its density is exact, however roughly it follows the mixture. It spans every member's
    values up to 12 standard deviations. `corners` adds about so many more members at the corners of the parameter box,
    to the 35 to 65 that it has.
    """

    def __init__(self, marginal: Marginal, corners: int = 0) -> None:
        super().__init__()
        source = marginal.source if isinstance(marginal, GeneratedSet) else marginal
        if isinstance(source, RandomSet):
            tables = np.array([source.selection(_SCORES, k / _MEMBERS) for k in range(_MEMBERS + 1)])
            values = self._mixture_quantiles(tables)
        elif source.is_random:
            members = spread(len(source.free), corners=_MEMBERS, interior=_MEMBERS)
            vertices = members[np.isin(members, (0.0, 1.0)).all(axis=1)]
            members = np.vstack([members, *[vertices] * (corners // len(vertices))])[:, None, :]
            tables = np.atleast_2d(source.focal(_SCORES, **source.values(members))[0])
            values = self._mixture_quantiles(tables) if len(tables) > 1 else tables[0]
        else:
            low, high = source.ranges["value"]
            values = np.minimum(low + (high - low) * ndtr(_SCORES), high)
        # Knots that rounding has merged are dropped, outermost first, so that every slope is positive.
        rising = np.diff(values) > 0
        keep = np.where(_SCORES < 0, np.append(rising, True), np.insert(rising, 0, True))
        self._values, first = np.unique(values[keep], return_index=True)
        self._scores = _SCORES[keep][first]
        self._log_slopes = np.log(np.diff(self._values)) - np.log(np.diff(self._scores))

    @property
    def knots(self) -> tuple[Array, Array]:
        """The scores and the values between which the map is linear."""
        return self._scores, self._values

    @staticmethod
    def _mixture_quantiles(tables: Array) -> Array:
        grid = np.unique(tables)
        scores = np.array([np.interp(grid, table, _SCORES, left=-np.inf, right=np.inf) for table in tables])
        under, over = ndtr(scores).mean(axis=0), ndtr(-scores).mean(axis=0)
        pooled = np.clip(tail_score(under, over), -2 * _REACH, 2 * _REACH)
        values = np.interp(_SCORES, np.maximum.accumulate(pooled), grid)
        values[0], values[-1] = grid[0], grid[-1]
        return values

    def from_standard(self, score: Array, /, **values: Any) -> Array:
        return np.interp(score, self._scores, self._values)

    def to_standard(self, x: Array, /, **values: Any) -> Array:
        """Map values to standard normal scores, which stop at the last knots."""
        return np.interp(x, self._values, self._scores)

    def logpdf(self, x: Array, /, **values: Any) -> Array:
        cell = (np.searchsorted(self._values, x) - 1).clip(0, len(self._log_slopes) - 1)
        density = -0.5 * self.to_standard(x) ** 2 - LOG_ROOT_2PI - self._log_slopes[cell]
        return np.where((x >= self._values[0]) & (x <= self._values[-1]), density, -np.inf)
