"""A confidence box for a location and a scale where some values are censored, so that no pivot exists."""

from __future__ import annotations

import numpy as np
from scipy import optimize, stats

from ...arrays import Array
from ...errors import InputError
from .pivots import Shape

_DIRECTIONS = 180
_FARTHEST = 1e3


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
    rays, near, far = (
        np.column_stack([np.cos(angles), np.sin(angles)]),
        np.full(_DIRECTIONS, 1e-6),
        np.full(_DIRECTIONS, _FARTHEST),
    )
    for _ in range(24):
        middle = np.sqrt(near * far)
        is_inside = deviance(best.x + middle[:, None] * rays) < cut_off
        near, far = np.where(is_inside, middle, near), np.where(is_inside, far, middle)
    shift, precision = (best.x + far[:, None] * rays).T
    if far.max() == _FARTHEST or precision.min() <= 0:
        raise InputError("These censored values do not bound the family's parameters. Use family=None.")
    boundary = np.array([centre + unit * shift / precision, unit / precision])
    box = np.column_stack([boundary.min(axis=1), boundary.max(axis=1)])
    return box, np.array([centre + unit * best.x[0] / best.x[1], unit / best.x[1]])
