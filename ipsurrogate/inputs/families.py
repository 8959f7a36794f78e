"""The normal, lognormal, Gumbel, uniform and Weibull families, whose closed forms stay accurate far into both tails."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np
from scipy.special import digamma, gammaln, log_ndtr, ndtr, ndtri, ndtri_exp

from ..arrays import Array
from ..errors import InputError
from .built_in import TINY, BuiltIn, ByMoments, Characterised
from .marginal import Range, strictly_inside

LOG_ROOT_2PI = 0.5 * np.log(2.0 * np.pi)
_SHAPE_STEPS = 5  # Of Newton's method, from a coefficient of variation to Weibull's shape.
_LARGEST_LOG, _LARGEST_LOG_HAZARD = 700.0, 600.0  # Exponents are cut off here, since exp overflows above 709.


class GaussianLike(Characterised):
    """A family that is normal after a map which does not depend on the parameters."""

    @abstractmethod
    def normal_form(self, /, **values: Any) -> tuple[Any, Any]:
        """Return the mean and standard deviation after the map."""

    @abstractmethod
    def straighten(self, x: Array) -> tuple[Array, Array]:
        """Return the mapped values, and the log of the map's slope (minus infinity outside the support)."""

    def to_standard(self, x: Array, /, **values: Any) -> Array:
        centre, scale = self.normal_form(**values)
        return (self.straighten(x)[0] - centre) / scale

    def logpdf(self, x: Array, /, **values: Any) -> Array:
        centre, scale = self.normal_form(**values)
        straight, log_slope = self.straighten(x)
        return log_slope - 0.5 * ((straight - centre) / scale) ** 2 - (np.log(scale) + LOG_ROOT_2PI)


class Normal(GaussianLike):
    """A family of normal distributions, of which one fixed, unknown member is true.

    Parameters
    ----------
    mean, std : float or (low, high)
        The mean and the standard deviation, which must be positive.
    cov : float or (low, high), optional
        The coefficient of variation, in place of `std`.
    """

    def __init__(self, mean: Range, std: Range | None = None, *, cov: Range | None = None) -> None:
        self._take_moments(mean, std, cov)

    @staticmethod
    def _over_mean(cov: Any, fractile: Any) -> Any:
        return 1.0 + cov * ndtri(fractile)

    def normal_form(self, /, **values: Any) -> tuple[Any, Any]:
        return self.moments(**values)

    def straighten(self, x: Array) -> tuple[Array, Array]:
        return np.asarray(x, dtype=float), np.zeros(np.shape(x))

    def from_standard(self, score: Array, /, **values: Any) -> Array:
        mean, std = self.moments(**values)
        return mean + std * np.asarray(score)


class LogNormal(GaussianLike):
    """A family of lognormal distributions, of which one fixed, unknown member is true.

    Parameters
    ----------
    mean, std : float or (low, high)
        The mean and standard deviation of the variable itself, both positive. See `from_log` for the other convention.
    cov : float or (low, high), optional
        The coefficient of variation, in place of `std`.
    """

    ordered = frozenset({"mu"})
    support = (0.0, np.inf)
    _is_positive = True

    def __init__(self, mean: Range, std: Range | None = None, *, cov: Range | None = None) -> None:
        self._take_moments(mean, std, cov)

    @staticmethod
    def _over_mean(cov: Any, fractile: Any) -> Any:
        variance = np.log1p(cov**2)
        return np.exp(np.sqrt(variance) * ndtri(fractile) - 0.5 * variance)

    @classmethod
    def from_log(cls, mu: Range, sigma: Range) -> LogNormal:
        """Return the family whose logarithm is normal with mean `mu` and standard deviation `sigma`.

        Parameters
        ----------
        mu, sigma : float or (low, high)
            The parameters of the logarithm. The intervals are on these, not on the variable's own moments.

        Returns
        -------
        LogNormal
        """
        family = cls._made_by("from_log")
        BuiltIn.__init__(family, ("sigma",), mu=mu, sigma=sigma)
        return family

    def normal_form(self, /, **values: Any) -> tuple[Any, Any]:
        if "mu" in self._ranges:
            return values["mu"], values["sigma"]
        mean, std = self.moments(**values)
        variance = np.log1p((std / mean) ** 2)
        return np.log(mean) - 0.5 * variance, np.sqrt(variance)

    def straighten(self, x: Array) -> tuple[Array, Array]:
        with np.errstate(divide="ignore"):
            logarithm = np.log(np.maximum(x, 0.0))
        return logarithm, np.where(np.isneginf(logarithm), -np.inf, -logarithm)

    def from_standard(self, score: Array, /, **values: Any) -> Array:
        centre, scale = self.normal_form(**values)
        return np.exp(np.clip(centre + scale * np.asarray(score), -_LARGEST_LOG, _LARGEST_LOG))


class Gumbel(Characterised):
    """A family of largest-value Gumbel distributions, of which one fixed, unknown member is true.

    Parameters
    ----------
    mean, std : float or (low, high)
        The mean and standard deviation of the variable itself.
    cov : float or (low, high), optional
        The coefficient of variation, in place of `std`.
    """

    def __init__(self, mean: Range, std: Range | None = None, *, cov: Range | None = None) -> None:
        self._take_moments(mean, std, cov)

    @staticmethod
    def _over_mean(cov: Any, fractile: Any) -> Any:
        return 1.0 - cov * (np.sqrt(6.0) / np.pi) * (np.euler_gamma + np.log(-np.log(fractile)))

    def _mode_and_scale(self, /, **values: Any) -> tuple[Any, Any]:
        mean, std = self.moments(**values)
        scale = std * (np.sqrt(6.0) / np.pi)
        return mean - np.euler_gamma * scale, scale

    def from_standard(self, score: Array, /, **values: Any) -> Array:
        mode, scale = self._mode_and_scale(**values)
        return mode - scale * np.log(np.maximum(-log_ndtr(score), TINY))

    def to_standard(self, x: Array, /, **values: Any) -> Array:
        mode, scale = self._mode_and_scale(**values)
        return ndtri_exp(-np.exp(np.minimum((mode - np.asarray(x)) / scale, _LARGEST_LOG_HAZARD)))

    def logpdf(self, x: Array, /, **values: Any) -> Array:
        mode, scale = self._mode_and_scale(**values)
        reduced = np.minimum((mode - np.asarray(x)) / scale, _LARGEST_LOG_HAZARD)
        return reduced - np.exp(reduced) - np.log(scale)


class Uniform(BuiltIn):
    """A family of uniform distributions, of which one fixed, unknown member is true.

    Parameters
    ----------
    low, high : float or (low, high)
        The ends of the support. Every `low` must be below every `high`.
    """

    ordered = frozenset({"low", "high"})

    def __init__(self, low: Range, high: Range) -> None:
        super().__init__((), low=low, high=high)
        if self._ranges["low"][1] >= self._ranges["high"][0]:
            raise InputError(
                f"{self!r}: low can reach {self._ranges['low'][1]} and high can fall to {self._ranges['high'][0]}, "
                "which leaves no width. Keep every low below every high, or use a Family with a centre and a width."
            )

    @property
    def support(self) -> tuple[float, float]:
        return self._ranges["low"][0], self._ranges["high"][1]

    def from_standard(self, score: Array, /, **values: Any) -> Array:
        low, high = values["low"], values["high"]
        inset = (high - low) * ndtr(-np.abs(score))
        return strictly_inside(np.where(np.asarray(score) < 0, low + inset, high - inset), low, high)

    def to_standard(self, x: Array, /, **values: Any) -> Array:
        above, under = np.asarray(x) - values["low"], values["high"] - np.asarray(x)
        score = ndtri(np.maximum(np.minimum(above, under), 0.0) / (values["high"] - values["low"]))
        return np.where(above < under, score, -score)

    def logpdf(self, x: Array, /, **values: Any) -> Array:
        low, high, x = values["low"], values["high"], np.asarray(x)
        return np.where((x >= low) & (x <= high), -np.log(high - low), -np.inf)


class Weibull(ByMoments):
    """A family of two-parameter Weibull distributions, of which one fixed, unknown member is true.

    Parameters
    ----------
    shape, scale : float or (low, high)
        The positive parameters of the survival function ``exp(-(x / scale) ** shape)``.
    """

    ordered = frozenset({"scale"})
    support = (0.0, np.inf)
    _is_positive = True

    def __init__(self, shape: Range, scale: Range) -> None:
        super().__init__(("shape", "scale"), shape=shape, scale=scale)

    @classmethod
    def from_moments(cls, mean: Range, std: Range | None = None, *, cov: Range | None = None) -> Weibull:
        """Return the family that has this mean and spread.

        Parameters
        ----------
        mean, std : float or (low, high)
            Both positive. The intervals are on these, not on the shape and the scale.
        cov : float or (low, high), optional
            The coefficient of variation, in place of `std`.

        Returns
        -------
        Weibull
        """
        family = cls._made_by("from_moments")
        family._take_moments(mean, std, cov)
        return family

    def _shape_and_scale(self, values: dict[str, Any]) -> tuple[Any, Any]:
        if "shape" in values:
            return values["shape"], values["scale"]
        mean, std = self.moments(**values)
        wanted = np.log1p((std / mean) ** 2)
        power = np.sqrt(wanted * 6.0) / np.pi  # One over the shape. It is solved for on logarithmic scales.
        for _ in range(_SHAPE_STEPS):
            series = power**2 * (np.pi**2 / 6 - 2.404113806 * power)  # For a small power the logarithms cancel.
            found = np.where(power < 1e-4, series, gammaln(1.0 + 2.0 * power) - 2.0 * gammaln(1.0 + power))
            slope = 2.0 * power * (digamma(1.0 + 2.0 * power) - digamma(1.0 + power)) / found
            power = power * (wanted / found) ** (1.0 / slope)
        return 1.0 / power, mean * np.exp(-gammaln(1.0 + power))

    @staticmethod
    def _log_hazard(x: Array, shape: Any, scale: Any) -> Array:
        return np.minimum(shape * (np.log(np.maximum(x, TINY)) - np.log(scale)), _LARGEST_LOG_HAZARD)

    def from_standard(self, score: Array, /, **values: Any) -> Array:
        shape, scale = self._shape_and_scale(values)
        return np.maximum(scale * (-log_ndtr(-np.asarray(score))) ** (1.0 / shape), TINY)

    def to_standard(self, x: Array, /, **values: Any) -> Array:
        hazard = self._log_hazard(x, *self._shape_and_scale(values))
        return np.where(np.asarray(x) > 0, -ndtri_exp(-np.exp(hazard)), -np.inf)

    def logpdf(self, x: Array, /, **values: Any) -> Array:
        shape, scale = self._shape_and_scale(values)
        hazard = self._log_hazard(x, shape, scale)
        density = np.log(shape) - np.log(np.maximum(x, TINY)) + hazard - np.exp(hazard)
        return np.where(np.asarray(x) > 0, density, -np.inf)
