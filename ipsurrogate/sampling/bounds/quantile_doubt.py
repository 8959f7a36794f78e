"""What paths of the surrogate do to the quantiles of one member's output."""

import numpy as np
from scipy.special import ndtr, ndtri

from ...arrays import Array, resample
from ..paths import FOLLOWED

_LOWER_HALF = np.array([0.003, 0.01, 0.025, 0.05, 0.1, 0.17, 0.25, 0.37])
FOLLOWED_LEVELS = np.concatenate([_LOWER_HALF, [0.5], 1.0 - _LOWER_HALF[::-1]])
"""The levels at which paths are followed. Beyond them, the edges of the band serve."""

# A quantile of a few hundred draws would move with the error of a single one, so it is averaged over near levels.
_NEAR_LEVELS = ndtr(ndtri(FOLLOWED_LEVELS)[:, None] + np.linspace(-0.15, 0.15, 25))
_FARTHEST = 3.0  # Out to this normal score, the tails get as many draws as the middle.


def evenly_ranked(values: Array, weights: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Thin draws to some that are evenly spread in the normal scores of their ranks. Return their rows and masses."""
    order = np.argsort(values)
    masses = weights[order] / weights.sum()
    scores = ndtri((np.cumsum(masses) - masses / 2).clip(ndtr(-_FARTHEST), ndtr(_FARTHEST)))
    emphasis = np.exp(0.5 * scores**2)
    kept, shares = resample(masses * emphasis, 2 * FOLLOWED, rng)
    masses = shares / emphasis[kept]
    return order[kept], masses / masses.sum()


def smoothed_quantiles(values: Array, masses: Array) -> Array:
    """Return the quantiles ``(paths, levels)`` at `FOLLOWED_LEVELS` of each row of `values`."""
    order = np.argsort(values, axis=1)
    ranked, cumulative = np.take_along_axis(values, order, axis=1), np.cumsum(masses[order], axis=1)
    middles = cumulative - masses[order] / 2
    return np.array([np.interp(_NEAR_LEVELS, *pair).mean(axis=1) for pair in zip(middles, ranked, strict=True)])
