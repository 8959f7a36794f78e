"""The five built-in families, with closed-form maps that stay accurate far into both tails."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from ..arrays import Array
from ..errors import InputError
from .marginal import Distribution, Range, strictly_inside

LOG_ROOT_2PI = 0.5 * np.log(2.0 * np.pi)
_TINY = np.finfo(float).tiny
_LARGEST_LOG, _LARGEST_LOG_HAZARD = 700.0, 600.0  # Exponents are cut off here, since exp overflows above 709.


class _BuiltIn(Distribution):
    monotone = True

    def __init__(self, positive: tuple[str, ...], **ranges: Range) -> None:
        super().__init__(ranges)
        for key in positive:
            if self._ranges[key][0] <= 0:
                raise InputError(
                    f"{self!r}: {key} must be above zero over its whole interval, but it reaches "
                    f"{self._ranges[key][0]}. Raise its low end; for a value with no scatter use a number or Interval."
                )


class GaussianLike(_BuiltIn):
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
    """

    ordered = frozenset({"mean"})

    def __init__(self, mean: Range, std: Range) -> None:
        super().__init__(("std",), mean=mean, std=std)

    def normal_form(self, /, **values: Any) -> tuple[Any, Any]:
        return values["mean"], values["std"]

    def straighten(self, x: Array) -> tuple[Array, Array]:
        return np.asarray(x, dtype=float), np.zeros(np.shape(x))

    def from_standard(self, score: Array, /, **values: Any) -> Array:
        return values["mean"] + values["std"] * np.asarray(score)


class LogNormal(GaussianLike):
    """A family of lognormal distributions, of which one fixed, unknown member is true.

    Parameters
    ----------
    mean, std : float or (low, high)
        The mean and standard deviation of the variable itself, both positive. See `from_log` for the other convention.
    """

    ordered = frozenset({"mu"})
    support = (0.0, np.inf)
    monotone = False  # at a fixed mean, an upper quantile first rises with std and then falls

    def __init__(self, mean: Range, std: Range) -> None:
        super().__init__(("mean", "std"), mean=mean, std=std)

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
        family = cls.__new__(cls)
        _BuiltIn.__init__(family, ("sigma",), mu=mu, sigma=sigma)
        family.monotone = True
        return family

    def normal_form(self, /, **values: Any) -> tuple[Any, Any]:
        if "mu" in self._ranges:
            return values["mu"], values["sigma"]
        variance = np.log1p((values["std"] / values["mean"]) ** 2)
        return np.log(values["mean"]) - 0.5 * variance, np.sqrt(variance)

    def straighten(self, x: Array) -> tuple[Array, Array]:
        with np.errstate(divide="ignore"):
            logarithm = np.log(np.maximum(x, 0.0))
        return logarithm, np.where(np.isneginf(logarithm), -np.inf, -logarithm)

    def from_standard(self, score: Array, /, **values: Any) -> Array:
        centre, scale = self.normal_form(**values)
        return np.exp(np.clip(centre + scale * np.asarray(score), -_LARGEST_LOG, _LARGEST_LOG))

    def __repr__(self) -> str:
        return f"LogNormal{'.from_log' if 'mu' in self._ranges else ''}({', '.join(self._arguments())})"


class Gumbel(_BuiltIn):
    """A family of largest-value Gumbel distributions, of which one fixed, unknown member is true.

    Parameters
    ----------
    mean, std : float or (low, high)
        The mean and standard deviation of the variable itself.
    """

    ordered = frozenset({"mean"})

    def __init__(self, mean: Range, std: Range) -> None:
        super().__init__(("std",), mean=mean, std=std)

    @staticmethod
    def _mode_and_scale(mean: Any, std: Any) -> tuple[Any, Any]:
        scale = std * (np.sqrt(6.0) / np.pi)
        return mean - np.euler_gamma * scale, scale

    def from_standard(self, score: Array, /, **values: Any) -> Array:
        mode, scale = self._mode_and_scale(**values)
        return mode - scale * np.log(np.maximum(-log_ndtr(score), _TINY))

    def to_standard(self, x: Array, /, **values: Any) -> Array:
        mode, scale = self._mode_and_scale(**values)
        return ndtri_exp(-np.exp(np.minimum((mode - np.asarray(x)) / scale, _LARGEST_LOG_HAZARD)))

    def logpdf(self, x: Array, /, **values: Any) -> Array:
        mode, scale = self._mode_and_scale(**values)
        reduced = np.minimum((mode - np.asarray(x)) / scale, _LARGEST_LOG_HAZARD)
        return reduced - np.exp(reduced) - np.log(scale)


class Uniform(_BuiltIn):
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


class Weibull(_BuiltIn):
    """A family of two-parameter Weibull distributions, of which one fixed, unknown member is true.

    Parameters
    ----------
    shape, scale : float or (low, high)
        The positive parameters of the survival function ``exp(-(x / scale) ** shape)``.
    """

    ordered = frozenset({"scale"})
    support = (0.0, np.inf)

    def __init__(self, shape: Range, scale: Range) -> None:
        super().__init__(("shape", "scale"), shape=shape, scale=scale)

    @staticmethod
    def _log_hazard(x: Array, shape: Any, scale: Any) -> Array:
        return np.minimum(shape * (np.log(np.maximum(x, _TINY)) - np.log(scale)), _LARGEST_LOG_HAZARD)

    def from_standard(self, score: Array, /, **values: Any) -> Array:
        return np.maximum(values["scale"] * (-log_ndtr(-np.asarray(score))) ** (1.0 / values["shape"]), _TINY)

    def to_standard(self, x: Array, /, **values: Any) -> Array:
        return np.where(np.asarray(x) > 0, -ndtri_exp(-np.exp(self._log_hazard(x, **values))), -np.inf)

    def logpdf(self, x: Array, /, **values: Any) -> Array:
        hazard = self._log_hazard(x, **values)
        density = np.log(values["shape"]) - np.log(np.maximum(x, _TINY)) + hazard - np.exp(hazard)
        return np.where(np.asarray(x) > 0, density, -np.inf)
