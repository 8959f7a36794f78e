"""Runs that say only that the output lies in an interval, as a rounded one does.

Rounding passes for noise while the posterior is wider than a step. Once it is narrower, a run near the edge of a step
says much and one in the middle nothing, and regression would be biased by where the runs were put. So each interval is
replaced by the noisy run that has the same effect on the mean and the variance: expectation propagation (Minka, 2001).
"""

import math

import numpy as np
from scipy.linalg import lapack
from scipy.special import log_ndtr

from ...arrays import Array

_SWEEPS, _DAMPING, _SETTLED = 20, 0.5, 0.01  # All runs are updated at once, until none moves by so many deviations.
_NARROW = 0.3  # An interval under so many standard deviations wide is as good as a normal error of its own variance.
_SOFTNESS = 0.03  # Each edge is blurred by this share of the width, so that runs which no path fits do little harm.
_LEAST_GAIN = 1e-6  # The least share of a variance that a run is taken to remove.
_FARTHEST = 30.0  # In standard deviations: an interval farther off is drawn in to this.


def as_noisy_runs(mean: Array, variance: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Return the outputs, and their variances, that would do to normal forecasts what these intervals do."""
    total = variance + (_SOFTNESS * (high - low)) ** 2
    std, middle = np.sqrt(total), (low + high) / 2
    half = np.maximum((high - low) / std, _NARROW) / 2
    distance = np.minimum(np.abs(middle - mean) / std, half + _FARTHEST)
    near, far = distance - half, distance + half
    log_mass = log_ndtr(-near) + np.log(-np.expm1(log_ndtr(-far) - log_ndtr(-near)))
    at_near, at_far = (np.exp(-0.5 * end**2 - log_mass) / math.sqrt(2 * math.pi) for end in (near, far))
    shift = at_near - at_far
    gain = np.clip(shift**2 - near * at_near + far * at_far, _LEAST_GAIN, 1.0)
    is_wide = (high - low > _NARROW * std) & (near < _FARTHEST - 1)
    outputs = np.where(is_wide, mean + np.sign(middle - mean) * std * shift / gain, middle)
    return outputs, np.where(is_wide, total / gain - variance, (high - low) ** 2 / 12)


def propagated(prior: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Return noisy runs, and their variances, that stand for intervals at points with the covariance `prior`."""
    outputs, blur = (low + high) / 2, (high - low) ** 2 / 12
    for _ in range(_SWEEPS):
        root, failed = lapack.dpotrf(prior + np.diag(blur), lower=True)
        if failed:
            return (low + high) / 2, (high - low) ** 2 / 12
        precision = np.diagonal(lapack.dpotri(root, lower=True)[0])
        mean = outputs - lapack.dpotrs(root, outputs, lower=True)[0] / precision
        variance = np.maximum(1.0 / precision - blur, 1e-9 * blur)
        wanted, wanted_blur = as_noisy_runs(mean, variance, low, high)
        moves = (wanted - mean) / (variance + wanted_blur) - (outputs - mean) / (variance + blur)
        held, new = (1.0 - _DAMPING) / blur, _DAMPING / wanted_blur
        outputs, blur = (held * outputs + new * wanted) / (held + new), 1.0 / (held + new)
        if np.abs(moves * np.sqrt(variance)).max() < _SETTLED:
            break
    return outputs, blur
