"""The Kolmogorov-Smirnov band around a sample."""

from __future__ import annotations

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from ...arrays import Array


class Band:
    """The quantiles of every distribution within `height` of some sample in the measured intervals.

    Attributes
    ----------
    height : float
    support : (float, float)
        Where the mass beyond the data may lie.
    """

    def __init__(self, low: Array, high: Array, confidence: float, support: tuple[float, float]) -> None:
        self.height, self.support = float(stats.kstwo.ppf(confidence, len(low))), support
        self._lows, self._highs = (
            np.concatenate([support[:1], np.sort(ends).clip(*support), support[1:]]) for ends in (low, high)
        )

    @property
    def edges(self) -> Array:
        """The scores between which the quantiles stay the same."""
        count = len(self._lows) - 2
        levels = np.add.outer(np.arange(count + 1) / count, [-self.height, self.height])
        return ndtri(np.unique(np.append(levels.clip(0.0, 1.0), [0.0, 1.0])))

    def __call__(self, score: Array) -> tuple[Array, Array]:
        """Return the least and the greatest quantile at standard normal scores."""
        count, level = len(self._lows) - 2, ndtr(score)
        low, high = (
            np.ceil(count * (level + shift)).astype(int).clip(0, count + 1) for shift in (-self.height, self.height)
        )
        return self._lows[low], self._highs[high]

    def __repr__(self) -> str:
        return f"within {self.height:.3g} of {len(self._lows) - 2} measurements, on {self.support}"
