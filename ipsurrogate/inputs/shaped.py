"""The gamma, beta and triangular families."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special
from scipy.special import ndtr, ndtri

from ..arrays import Array, lattice, tail_score
from ..errors import InputError
from .built_in import TINY, BuiltIn, ByMoments
from .marginal import Range, strictly_inside
from .tabulated import either, tabulated

_LEAST_TAIL = 1e-300
_LEADING_TERM = -40.0  # Below this logarithm, the first term of a distribution function's series is all of it.


def _tail(score: Array) -> Array:
    return np.maximum(ndtr(-np.abs(score)), _LEAST_TAIL)


def _log_gamma_quantile(score: Array, shape: Any) -> Array:
    near_zero = (special.log_ndtr(score) + special.gammaln(shape + 1.0)) / shape
    with np.errstate(divide="ignore"):
        solved = np.log(either(score < 0, special.gammaincinv, special.gammainccinv, shape, _tail(score)))
    return np.where(near_zero < _LEADING_TERM, near_zero, solved)


class Gamma(ByMoments):
    """A family of gamma distributions, of which one fixed, unknown member is true.

    Parameters
    ----------
    mean, std : float or (low, high)
        The mean and the standard deviation, both positive.
    cov : float or (low, high), optional
        The coefficient of variation, in place of `std`.
    """

    support = (0.0, np.inf)
    _is_positive = True

    def __init__(self, mean: Range, std: Range | None = None, *, cov: Range | None = None) -> None:
        self._take_moments(mean, std, cov)

    def _shape_and_scale(self, values: dict[str, Any]) -> tuple[Any, Any]:
        shape = values["cov"] ** -2.0 if "cov" in values else (values["mean"] / values["std"]) ** 2
        return shape, values["mean"] / shape

    def from_standard(self, score: Array, /, **values: Any) -> Array:
        shape, scale = self._shape_and_scale(values)
        return np.maximum(scale * np.exp(tabulated(_log_gamma_quantile, score, shape)), TINY)

    def to_standard(self, x: Array, /, **values: Any) -> Array:
        shape, scale = self._shape_and_scale(values)
        is_low = (reduced := np.maximum(x, 0.0) / scale) < shape
        return np.where(is_low, 1.0, -1.0) * ndtri(either(is_low, special.gammainc, special.gammaincc, shape, reduced))

    def logpdf(self, x: Array, /, **values: Any) -> Array:
        (shape, scale), x = self._shape_and_scale(values), np.asarray(x)
        constant = special.gammaln(shape) + shape * np.log(scale)
        return np.where(x > 0, (shape - 1.0) * np.log(np.maximum(x, TINY)) - x / scale - constant, -np.inf)


def _log_beta_quantile(score: Array, a: Any, b: Any) -> Array:
    near_zero = (special.log_ndtr(score) + np.log(a) + special.betaln(a, b)) / a
    with np.errstate(divide="ignore"):
        solved = np.log(either(score < 0, special.betaincinv, special.betainccinv, a, b, _tail(score)))
    return np.where((near_zero + np.log1p(b) < _LEADING_TERM) | np.isnan(solved), near_zero, solved)


def _beta_logit(score: Array, a: Any, b: Any) -> Array:
    """Return the logit of a quantile, from its distance to the nearer end."""

    def from_zero(score: Array, a: Array, b: Array) -> Array:
        logarithm = _log_beta_quantile(score, a, b)
        return logarithm - np.log1p(-np.exp(logarithm))

    is_low = score < tail_score(special.betainc(a, b, 0.5), special.betainc(b, a, 0.5))
    return either(is_low, from_zero, lambda score, a, b: -from_zero(-score, b, a), score, a, b)


class Beta(ByMoments):
    """A family of beta distributions, of which one fixed, unknown member is true.

    Parameters
    ----------
    mean, std : float or (low, high)
        The mean and the standard deviation. Every member needs ``std**2 < (mean - low) * (high - mean)``.
    low, high : float or (low, high), default 0 and 1
        The ends of the support.
    cov : float or (low, high), optional
        The coefficient of variation, in place of `std`.
    """

    def __init__(
        self, mean: Range, std: Range | None = None, low: Range = 0.0, high: Range = 1.0, *, cov: Range | None = None
    ) -> None:
        self._take_moments(mean, std, cov, low=low, high=high)
        if not self._ranges["low"][1] < self._ranges["mean"][0] <= self._ranges["mean"][1] < self._ranges["high"][0]:
            raise InputError(f"{self!r}: every mean must lie strictly between every low and every high.")
        corners = self.values(lattice((2,) * len(self.free)))  # The room for the spread is concave, so these decide.
        if np.min(self._exponents(corners)) <= 0:
            raise InputError(
                f"{self!r}: no distribution between these ends spreads so far. Keep std**2 under "
                "(mean - low) * (high - mean), for all values in the intervals."
            )

    @property
    def support(self) -> tuple[float, float]:
        return self._ranges["low"][0], self._ranges["high"][1]

    def _exponents(self, values: dict[str, Any]) -> tuple[Any, Any]:
        mean, std = self.moments(**values)
        under, over = mean - values["low"], values["high"] - mean
        total = (under * over / std**2 - 1.0) / (under + over)
        return under * total, over * total

    def from_standard(self, score: Array, /, **values: Any) -> Array:
        low, high, logit = values["low"], values["high"], tabulated(_beta_logit, score, *self._exponents(values))
        inset = (high - low) * special.expit(-np.abs(logit))
        return strictly_inside(np.where(logit < 0, low + inset, high - inset), low, high)

    def to_standard(self, x: Array, /, **values: Any) -> Array:
        (a, b), low, high = self._exponents(values), values["low"], values["high"]
        is_low = (x := np.clip(x, low, high)) < values["mean"]
        share = np.where(is_low, x - low, high - x) / (high - low)
        score = ndtri(special.betainc(np.where(is_low, a, b), np.where(is_low, b, a), share))
        return np.where(is_low, score, -score)

    def logpdf(self, x: Array, /, **values: Any) -> Array:
        (a, b), low, high, x = self._exponents(values), values["low"], values["high"], np.asarray(x)
        density = (a - 1.0) * np.log(np.maximum(x - low, TINY)) + (b - 1.0) * np.log(np.maximum(high - x, TINY))
        constant = special.betaln(a, b) + (a + b - 1.0) * np.log(high - low)
        return np.where((x > low) & (x < high), density - constant, -np.inf)


class Triangular(BuiltIn):
    """A family of triangular distributions, of which one fixed, unknown member is true.

    Parameters
    ----------
    low, mode, high : float or (low, high)
        The least, the likeliest and the greatest value. They must be in that order, for all values in the intervals.
    """

    ordered = frozenset({"low", "mode", "high"})

    def __init__(self, low: Range, mode: Range, high: Range) -> None:
        super().__init__((), low=low, mode=mode, high=high)
        (_, start), (first, last), (stop, _) = self._ranges.values()
        if not (start <= first <= last <= stop and start < stop):
            raise InputError(f"{self!r}: every mode must lie between every low and every high, and those must differ.")

    @property
    def support(self) -> tuple[float, float]:
        return self._ranges["low"][0], self._ranges["high"][1]

    def from_standard(self, score: Array, /, **values: Any) -> Array:
        low, mode, high, is_left = values["low"], values["mode"], values["high"], np.asarray(score) < 0
        width, near, tail = high - low, np.where(is_left, mode - low, high - mode), _tail(score)
        # Past the mode, the distance is written so that nothing cancels where the mode is at the near end.
        past = width * (near + (width - near) * tail) / (width + np.sqrt(width * (width - near) * (1.0 - tail)))
        inset = np.where(tail * width <= near, np.sqrt(tail * width * near), past)
        return strictly_inside(np.where(is_left, low + inset, high - inset), low, high)

    def to_standard(self, x: Array, /, **values: Any) -> Array:
        low, mode, high = values["low"], values["mode"], values["high"]
        x = np.clip(x, low, high)
        under, over = _mass(x - low, mode - low, high - low), _mass(high - x, high - mode, high - low)
        return tail_score(under, over)

    def logpdf(self, x: Array, /, **values: Any) -> Array:
        low, mode, high, x = values["low"], values["mode"], values["high"], np.asarray(x)
        with np.errstate(divide="ignore", invalid="ignore"):
            height = np.where(x < mode, (x - low) / (mode - low), (high - x) / (high - mode))
            return np.where((x > low) & (x < high), np.log(2.0 * height / (high - low)), -np.inf)


def _mass(inset: Array, near: Any, width: Any) -> Array:
    """Return a triangle's mass within `inset` of the end that is `near` from its mode."""
    with np.errstate(divide="ignore", invalid="ignore"):
        past = near + (inset - near) * (2.0 * width - near - inset) / (width - near)
        return np.where(inset < near, inset**2 / near, np.where(inset < width, past, width)) / width
