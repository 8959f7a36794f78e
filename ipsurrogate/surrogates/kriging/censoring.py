"""Runs that say only that the output lies in an interval, as a rounded one does, or on one side of a limit.

Rounding passes for noise while the posterior is wider than a step. Once it is narrower, a run near the edge of a step
says much and one in the middle nothing, and regression would be biased by where the runs were put. So each interval is
replaced by the noisy run that has the same effect on the mean and the variance: expectation propagation (Minka, 2001).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import log_ndtr

from ...arrays import Array

_SWEEPS, _DAMPING, _SETTLED = 20, 0.5, 0.01  # All runs are updated at once, until none moves by so many deviations.
_NARROW = 0.3  # An interval under so many standard deviations wide is as good as a normal error of its own variance.
_SOFTNESS = 0.03  # Each edge is blurred by this share of the width, so that runs which no path fits do little harm.
_LEAST_GAIN = 1e-6  # The least share of a variance that a run is taken to remove.
_FARTHEST = 30.0  # In standard deviations: an interval farther off is drawn in to this.
_SIDE_SWEEPS, _SIDE_DAMPING, _SIDE_SETTLED = 60, 0.6, 0.02  # The same three for sides, which start from farther off.


def beyond_limit(scores: Array) -> tuple[Array, Array]:
    """Return the noisy runs that stand for lying beyond a limit, for forecasts so many deviations beyond it.

    Each is given by how many deviations farther than its forecast it lies, and the share of the variance it removes.
    """
    hazard = np.exp(-0.5 * scores**2 - log_ndtr(scores)) / math.sqrt(2 * math.pi)
    return 1.0 / (hazard + scores), hazard * (hazard + scores)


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


class Sided(NamedTuple):
    """Noisy runs, `outputs` with the variance `blur`, that stand for runs of which only the side of a limit is known.

    `means` and `stds` are what the other runs say of each, and `evidence` is the log probability of all the sides.
    """

    outputs: Array
    blur: Array
    means: Array
    stds: Array
    evidence: float
    weights: Array
    inverse: Array  # The lower triangle of the inverse of the noisy runs' covariance.


def propagated_sides(prior: Array, signs: Array, limits: Array, start: Sided | None = None) -> Sided | None:
    """Return what stands for ``signs * (latent - limits) >= 0``, or None if the covariance `prior` is singular.

    The evidence is equation 3.65 of Rasmussen and Williams (2006).
    """
    size = np.diagonal(prior)
    outputs, blur = (start.outputs, start.blur) if start else (limits + signs * np.sqrt(size) / 8, size / 16)
    for sweep in range(_SIDE_SWEEPS):
        root, failed = lapack.dpotrf(prior + np.diag(blur), lower=True, overwrite_a=True)
        if failed:
            return None
        weights, volume = lapack.dpotrs(root, outputs, lower=True)[0], np.log(np.diagonal(root)).sum()
        inverse = lapack.dpotri(root, lower=True, overwrite_c=True)[0]
        precision = np.diagonal(inverse)
        means, variances = outputs - weights / precision, np.maximum(1.0 / precision - blur, 1e-9 * blur)
        stds = np.sqrt(variances)
        scores = signs * (means - limits) / stds
        gaps, gains = beyond_limit(scores.clip(-_FARTHEST, _FARTHEST))
        gains = gains.clip(_LEAST_GAIN, 1.0 - _LEAST_GAIN)
        moves = signs * gaps * gains - stds * weights
        if max(np.abs(moves).max(), np.abs(gains - variances * precision).max()) < _SIDE_SETTLED:
            break
        if sweep < _SIDE_SWEEPS - 1:
            held, new = (1.0 - _SIDE_DAMPING) / blur, _SIDE_DAMPING * gains / (1.0 - gains) / variances
            wanted = means + signs * stds * gaps * (gains > _LEAST_GAIN)
            outputs, blur = (held * outputs + new * wanted) / (held + new), 1.0 / (held + new)
    evidence = (
        log_ndtr(scores).sum() - volume + 0.5 * (weights**2 / precision - np.log(precision) - outputs * weights).sum()
    )
    return Sided(outputs, blur, means, stds, float(evidence), weights, inverse)
