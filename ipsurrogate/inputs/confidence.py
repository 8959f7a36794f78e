"""Confidence boxes for a location and a scale.

They come from pivots, which are ratios whose distribution is the same for every member of the family. Where some values
are censored no pivot exists, and the likelihood ratio is used.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import integrate, optimize, stats
from scipy.special import ndtr, softmax

from ..arrays import Array
from ..errors import InputError

_SIMULATED = 40_000  # the samples from which the limits of a pivot are read, where there is no formula for them
_SIMULATED_FITS = 4000  # the samples from which the p-value of a fit is read
_LARGEST_SIMULATED = 200  # For larger samples, the limits for this size are narrowed by the root of the ratio.
_DIRECTIONS, _BISECTIONS = 180, 24  # The edge of a likelihood region is found along so many rays, in so many steps.
_NEAREST, _FARTHEST = 1e-6, 1e3  # Each ray is searched between these distances from the best fit.
_MOST_SCALES = 200  # Values are clipped to so many scales from the location, so that a Gumbel's exp stays finite.


@dataclass(frozen=True)
class Shape:
    """A location-scale family: `law` is its standard member, and the location that matters is `anchor` scales up."""

    law: Any
    anchor: float = 0.0
    skew: float = 0.0  # +1 for the largest-value Gumbel, and -1 for the smallest

    def by_moments(self, mean: Any, std: Any) -> tuple[Any, Any]:
        """Return the location and scale that have this mean and standard deviation."""
        scale = std / self.law.std()
        return mean + (self.anchor - self.law.mean()) * scale, scale

    def fit(self, x: Array) -> tuple[Array, Array]:
        """Return the likeliest location and scale of each row; for the normal, with the usual ``n - 1``."""
        mean, std = x.mean(axis=1), x.std(axis=1, ddof=1)
        if not self.skew:
            return mean, std
        t, scale = self.skew * (x - mean[:, None]) / std[:, None], np.full(len(x), 0.78)
        for _ in range(100):
            weights = softmax(-t / scale[:, None], axis=1)
            first, second = (weights * t).sum(axis=1), (weights * t * t).sum(axis=1)
            step = (scale + first) / (1 + (second - first**2) / scale**2)
            scale = np.maximum(scale - step, scale / 2)
            if np.abs(step).max() < 1e-10:
                break
        least = t.min(axis=1)
        mode = least - scale * np.log(np.exp((least[:, None] - t) / scale[:, None]).mean(axis=1))
        return mean + std * (self.skew * mode + self.anchor * scale), std * scale

    def standardised(self, x: Array, location: Array, scale: Array) -> Array:
        """Return the values of `law` that correspond to `x`."""
        return ((x - location) / scale).clip(-_MOST_SCALES, _MOST_SCALES) + self.anchor

    def misfit(self, x: Array) -> Array:
        """Return each row's Anderson-Darling distance from its own fit."""
        location, scale = self.fit(x)
        t = np.sort(self.standardised(x, location[:, None], scale[:, None]), axis=1)
        count = x.shape[1]
        logs = np.maximum(self.law.logcdf(t), -700) + np.maximum(self.law.logsf(t), -700)[:, ::-1]
        return -count - logs @ (2 * np.arange(count) + 1) / count


NORMAL = Shape(stats.norm)
LARGEST = Shape(stats.gumbel_r, anchor=np.euler_gamma, skew=1.0)
SMALLEST = Shape(stats.gumbel_l, skew=-1.0)


def _simulated(shape: Shape, count: int, samples: int) -> Array:
    """Return standard samples. The seed is fixed, since they stand for a printed table."""
    return shape.law.rvs(size=(samples, min(count, _LARGEST_SIMULATED)), random_state=np.random.default_rng(count))


@functools.lru_cache(maxsize=64)
def _null_misfits(shape: Shape, count: int) -> Array:
    return shape.misfit(_simulated(shape, count, _SIMULATED_FITS))


def fit_p_value(shape: Shape, x: Array) -> float:
    """Return how often the family's own samples fit it as badly as `x` does."""
    return float(np.mean(_null_misfits(shape, len(x)) >= shape.misfit(x[None])[0]))


def _normal_limits(count: int, confidence: float) -> Array:
    """Find the tail that, cut from each end of Student's and of the chi distribution, leaves `confidence` jointly."""
    ratio = stats.chi(count - 1, scale=1 / math.sqrt(count - 1))

    def limits(tail: float) -> Array:
        reach = stats.t.isf(tail, count - 1) / math.sqrt(count)
        return np.array([[-reach, reach], [ratio.ppf(tail), ratio.isf(tail)]])

    def shortfall(tail: float) -> float:
        (_, reach), ends = limits(tail)
        held = integrate.fixed_quad(lambda r: ratio.pdf(r) * (2 * ndtr(reach * r * math.sqrt(count)) - 1), *ends, n=200)
        return held[0] - confidence

    return limits(optimize.brentq(shortfall, (1 - confidence) / 4.1, (1 - confidence) / 2, xtol=1e-14))


@functools.lru_cache(maxsize=64)
def _pivot_limits(shape: Shape, count: int, confidence: float, by_moments: bool) -> Array:
    """Return limits that jointly hold (true - fitted location) / fitted scale, and fitted / true scale: ``(2, 2)``."""
    if not shape.skew:
        return _normal_limits(count, confidence)
    if confidence > 0.999:
        raise InputError("This family's pivots are simulated, which serves up to confidence=0.999. Lower it.")
    x = _simulated(shape, count, _SIMULATED)
    location, scale = shape.by_moments(x.mean(axis=1), x.std(axis=1, ddof=1)) if by_moments else shape.fit(x)
    pivots = np.array([(shape.anchor - location) / scale, np.log(scale)])
    ranks = pivots.argsort(axis=1).argsort(axis=1)
    cut = int(np.quantile(np.minimum(ranks, _SIMULATED - 1 - ranks).min(axis=0), 1 - confidence, method="lower"))
    limits = np.sort(pivots, axis=1)[:, [cut, -1 - cut]]
    if count > _LARGEST_SIMULATED:
        limits = np.abs(limits).max(axis=1)[:, None] * [-1, 1] * math.sqrt(_LARGEST_SIMULATED / count)
    return np.array([limits[0], np.exp(limits[1])])


def exact_box(shape: Shape, x: Array, confidence: float) -> Array:
    """Return the intervals ``(2, 2)`` of the location and the scale."""
    (location,), (scale,) = shape.fit(x[None])
    offsets, ratios = _pivot_limits(shape, len(x), confidence, False)
    return np.array([location + offsets * scale, scale / ratios[::-1]])


def robust_box(shape: Shape, low: Array, high: Array, confidence: float) -> Array:
    """Return a box that holds those of all the samples within the intervals. Moments make that easy to bound."""
    if low.max() <= high.min():
        raise InputError(
            "All the measured intervals share a value, so the scatter may be nil. Use family=None, or an Interval."
        )
    closest = optimize.minimize_scalar(
        lambda f: np.clip(high.min() + f * (low.max() - high.min()), low, high).std(ddof=1),
        bounds=(0, 1),
        options={"xatol": 1e-10},
    )
    widest = ((low + high) / 2).std(ddof=1) + np.linalg.norm(high - low) / 2 / math.sqrt(len(low) - 1)
    locations, scales = shape.by_moments(np.array([[low.mean()], [high.mean()]]), np.array([closest.fun, widest]))
    offsets, ratios = _pivot_limits(shape, len(low), confidence, True)
    reached = locations + offsets[:, None, None] * scales
    return np.array([[reached.min(), reached.max()], scales / ratios[::-1]])


def uniform_reach(count: int, confidence: float) -> float:
    """Return the share of the sample's range within which both ends of a uniform support lie, beyond that range."""
    return optimize.brentq(
        lambda c: 2 * (1 + c) ** (1 - count) - (1 + 2 * c) ** (1 - count) - (1 - confidence), 0, 1e12
    )


def likelihood_box(shape: Shape, low: Array, high: Array, confidence: float) -> tuple[Array, Array]:
    """Return the box ``(2, 2)`` around the likelihood-ratio region, and the likeliest location and scale.

    The chi-squared cut-off is raised by ``3 / m`` of itself for `m` values that are not censored, since it is too low
    for few. The likelihood is concave in (location / scale, 1 / scale), so each ray leaves the region once.
    """
    is_known = np.isfinite(low) & np.isfinite(high)
    middles = (low[is_known] + high[is_known]) / 2
    if len(np.unique(middles)) < 3:
        raise InputError("A family needs at least 3 different values that are not censored. Use family=None.")
    centre, unit = middles.mean(), np.ptp(np.concatenate([low[np.isfinite(low)], high[np.isfinite(high)]])) / 3
    rows, repeats = np.unique((np.column_stack([low, high]) - centre) / unit, axis=0, return_counts=True)
    is_exact, law = rows[:, 0] == rows[:, 1], shape.law

    def deviance(points: Array) -> Array:
        shift, precision = points[:, :1], np.maximum(points[:, 1:], 1e-300)
        with np.errstate(all="ignore"):
            start, stop = (precision * ends[~is_exact] - shift + shape.anchor for ends in rows.T)
            masses = np.where(start > 0, law.sf(start) - law.sf(stop), law.cdf(stop) - law.cdf(start))
            densities = law.logpdf(precision * rows[is_exact, 0] - shift + shape.anchor) + np.log(precision)
            total = densities @ repeats[is_exact] + np.log(masses) @ repeats[~is_exact]
        return np.where(np.isfinite(total), -2 * total, 1e300)

    best = optimize.minimize(
        lambda p: deviance(p[None])[0], [0.0, 0.7], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-9}
    )
    cut_off = best.fun + stats.chi2.ppf(confidence, 2) * (1 + 3 / len(middles))
    angles = 2 * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    near, far = np.full(_DIRECTIONS, _NEAREST), np.full(_DIRECTIONS, _FARTHEST)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(near * far)
        is_inside = deviance(best.x + middle[:, None] * rays) < cut_off
        near, far = np.where(is_inside, middle, near), np.where(is_inside, far, middle)
    shift, precision = (best.x + far[:, None] * rays).T
    if far.max() == _FARTHEST or precision.min() <= 0:
        raise InputError("These censored values do not bound the family's parameters. Use family=None.")
    boundary = np.array([centre + unit * shift / precision, unit / precision])
    box = np.column_stack([boundary.min(axis=1), boundary.max(axis=1)])
    return box, np.array([centre + unit * best.x[0] / best.x[1], unit / best.x[1]])
