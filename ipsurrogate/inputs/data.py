"""Inputs from measurements: a family with a confidence box, or the Kolmogorov-Smirnov band as a p-box."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.special import ndtr, ndtri

from ..arrays import Array
from ..errors import InputError, checked_confidence
from ..labels import by_names
from .confidence import LARGEST, NORMAL, SMALLEST, exact_box, fit_p_value, likelihood_box, robust_box, uniform_reach
from .families import Gumbel, LogNormal, Normal, Uniform, Weibull
from .marginal import FAR_SCORE, Marginal, range_text
from .pbox import PBox

_SHAPES = {Normal: NORMAL, LogNormal: NORMAL, Gumbel: LARGEST, Weibull: SMALLEST}
_REJECTED = 0.01  # A family is warned of if its fit has a smaller p-value.
_REACH = 2  # An open tail is searched to so many ranges of the data beyond them,
_TOWARDS_ZERO = 10  # but if the data have one sign, it ends where they would be if they were so many times smaller.


def from_data(
    values: ArrayLike,
    family: type[Marginal] | None = None,
    confidence: float = 0.95,
    *,
    support: tuple[float, float] | None = None,
) -> Marginal:
    """Return an input that holds the true distribution of some measurements, with the given confidence.

    Parameters
    ----------
    values : array_like
        At least 3 independent measurements. Each is a number or a ``(low, high)`` pair. A censored one has an infinite
        end: ``(120, inf)`` is a part that had not failed by 120. A data frame has one column, or ``low`` and ``high``.
    family : {Normal, LogNormal, Gumbel, Weibull, Uniform}, optional
        The class. Without it no shape is assumed.
    confidence : float, default 0.95
    support : (float, float), optional
        Without a family: the range that the quantity cannot leave. Either end may be infinite.

    Returns
    -------
    family or PBox
        The family with a joint confidence box as its `ranges`, or else the Kolmogorov-Smirnov band.

    Warns
    -----
    UserWarning
        If the data reject the family at the 1% level. Results that use the input repeat the warning.

    Examples
    --------
    >>> strength = from_data([412, 398, 431, 405, 420, 389, 416, 409], Normal)
    >>> [round(end) for end in strength.ranges["mean"]]
    [397, 423]
    """
    confidence, (low, high) = checked_confidence(confidence), _measurements(values)
    origin = f"{len(low):,} measurements, at {100 * confidence:g}% confidence"
    if family is None:
        band = _band(low, high, confidence, support)
        band.origin = origin
        return band
    if not isinstance(family, type) or family not in (*_SHAPES, Uniform):
        raise InputError(f"family must be Normal, LogNormal, Gumbel, Weibull, Uniform or None, not {family!r}.")
    if support is not None:
        raise InputError("A family has its own support. Leave out support, or family.")
    made, p_value = _uniform(low, high, confidence) if family is Uniform else _member(family, low, high, confidence)
    made.origin = origin
    if p_value < _REJECTED:
        made.warnings = (
            f"The data reject the family {family.__name__} (p < {_REJECTED}), so bounds that rest on it may be wrong. "
            "Try another, or family=None.",
        )
        warnings.warn(made.warnings[0], stacklevel=2)
    return made


def _measurements(values: Any) -> Array:
    """Return the low and the high end ``(2, n)`` of each measurement."""
    try:
        if np.ma.is_masked(values):
            raise ValueError("some are masked")
        if isinstance(values, Mapping):
            raise ValueError("they are a mapping, of which list(values.values()) may be meant")
        if getattr(values, "ndim", None) == 2:  # To loop over a data frame would give its labels.
            values = by_names(values, ("low", "high") if values.shape[1] > 1 else None, "the columns", strict=True)
        is_plain = isinstance(values, np.ndarray) and values.dtype != object
        items = values if is_plain else [np.broadcast_to(item, 2) for item in values]
        table = np.asarray(items).astype(float, casting="same_kind")
        table = np.column_stack([table, table]) if table.shape[1:] in ((), (1,)) else table
        if table.shape[1:] != (2,):
            raise ValueError(f"they have shape {table.shape}")
    except (TypeError, ValueError) as error:
        cause = str(error).rstrip(".")
        raise InputError(
            f"values must be a list of numbers or (low, high) pairs: {cause}. For a file use read_sample."
        ) from error
    low, high = table.T
    if (bad := ~((low <= high) & (low < np.inf) & (high > -np.inf))).any():
        k = bad.argmax()
        shown = low[k] if np.array_equal(low[k], high[k], equal_nan=True) else tuple(table[k].tolist())
        raise InputError(f"Value number {k + 1} is {shown}. Each must be a finite number, or a pair in order.")
    if len(table) < 3:
        raise InputError(f"There are only {len(table)} value(s), and from_data needs at least 3. Give an Interval.")
    if len(np.unique(table[np.isfinite(table)])) < 2:
        remedy = "Give a number or an Interval" if np.isfinite(table).all() else "Test on until some are not censored"
        raise InputError(f"All the values are equal, so they show no scatter. {remedy}.")
    return table.T


def _band(low: Array, high: Array, confidence: float, support: Any) -> PBox:
    try:
        least, most = (-math.inf, math.inf) if support is None else map(float, support)
    except (TypeError, ValueError) as error:
        raise InputError(f"support must be a (low, high) pair, such as (0, math.inf), not {support!r}.") from error
    if (outside := ~((high >= least) & (low <= most))).any():
        k = outside.argmax()
        raise InputError(f"Value number {k + 1} lies outside the support {support}. Correct one of them.")
    band = Band(low, high, confidence, (least, most))
    box, seen = PBox.of(band), np.concatenate([low[np.isfinite(low)], high[np.isfinite(high)]]).clip(least, most)
    start, stop = seen.min() - _REACH * np.ptp(seen), seen.max() + _REACH * np.ptp(seen)
    start = max(start, seen.min() / _TOWARDS_ZERO) if seen.min() > 0 else start
    stop = min(stop, seen.max() / _TOWARDS_ZERO) if seen.max() < 0 else stop
    box.edges = band.edges
    box.horizon = (start if math.isinf(least) else -math.inf, stop if math.isinf(most) else math.inf)
    if math.isinf(most - least):
        masses = band.height + np.isinf([low, high]).mean(axis=1)
        missed, (first, last) = min(1.0, np.isinf([least, most]) @ masses), box.span(FAR_SCORE)
        box.warnings = (
            f"{len(low)} measurements leave a mass of {band.height:.2g} anywhere in an open tail, so an upper "
            "probability that this tail can reach is no smaller. A search covers "
            f"{first:.6g} to {last:.6g} and follows the trend at its ends: if the model turns or starts to change "
            f"farther out, the bounds and their error bars miss a mass of up to {missed:.2g}. Give a support, which is "
            "searched in full, or a family, if you can defend one.",
        )
    return box


def _uniform(low: Array, high: Array, confidence: float) -> tuple[Marginal, float]:
    if np.isinf([low, high]).any() or low.max() <= high.min():
        raise InputError("Censored values, or intervals that all overlap, cannot bound a Uniform. Use family=None.")
    start, stop = low.min(), high.max()
    reach = uniform_reach(len(low), confidence) * (stop - start)
    p_value = _band_p_value((np.sort([low, high], axis=1)[:, 1:-1] - start) / (stop - start))
    return Uniform((start - reach, high.min()), (low.max(), stop + reach)), p_value


def _band_p_value(levels: Array) -> float:
    """Return the Kolmogorov-Smirnov p-value of the closest sample between the fitted `levels` ``(2, n)``."""
    (low, high), steps = np.sort(levels, axis=1), np.arange(levels.shape[1] + 1) / levels.shape[1]
    return float(stats.kstwo.sf(max((steps[1:] - high).max(), (low - steps[:-1]).max()), len(low)))


def _member(family: Any, low: Array, high: Array, confidence: float) -> tuple[Marginal, float]:
    shape, is_positive = _SHAPES[family], family in (LogNormal, Weibull)
    if is_positive:
        if (high <= 0).any():
            raise InputError(
                f"Value number {(high <= 0).argmax() + 1} is {high[high <= 0][0]}, but a {family.__name__} is "
                "positive. Correct it, or choose another family."
            )
        with np.errstate(divide="ignore"):
            low, high = np.log(np.maximum([low, high], 0.0))
    if (low == high).all():
        box = exact_box(shape, low, confidence)
        p_value = fit_p_value(shape, low)
    else:
        if np.isfinite([low, high]).all():
            box, (location, scale) = robust_box(shape, low, high, confidence), shape.fit((low + high)[None] / 2)
        else:
            box, (location, scale) = likelihood_box(shape, low, high, confidence)
        p_value = _band_p_value(shape.law.cdf(shape.standardised(np.array([low, high]), location, scale)))
    locations, scales = box
    if family is Weibull:
        return Weibull(1 / scales[::-1], np.exp(locations.clip(-700, 700))), p_value
    make = LogNormal.from_log if family is LogNormal else family
    return make(locations, scales * shape.law.std()), p_value


class Band:
    """The quantiles of every distribution within `height` of some sample in the measured intervals.

    The mass beyond the data may lie anywhere in the `support`.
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

    def in_words(self) -> str:
        return f"within {self.height:.3g} of that of the measurements, from {range_text(self.support)}"

    def __repr__(self) -> str:
        return f"within {self.height:.3g} of {len(self._lows) - 2} measurements, on {self.support}"


__path__: list[str] = []  # This was a package in release 0.1, and `moved.py` keeps its import paths working.
