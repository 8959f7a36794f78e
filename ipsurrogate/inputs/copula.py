"""Copulas of two inputs, as maps between independent and dependent standard normal scores.

The second score is the conditional quantile given the first (Rosenblatt, 1952). The formulas are those of Nelsen, *An
Introduction to Copulas* (2006), written in logarithms or by symmetry so that both tails keep their relative accuracy.
"""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from ..arrays import Array, tail_score
from ..errors import InputError, finite_number, unknown_name
from .marginal import Range, as_range
from .tabulated import tabulated

_LAST_SCORE = 37.0  # Scores are clipped here, where their tails are about to underflow.
_STRONGEST, _WEAKEST = 0.99, 1e-9  # The limit on Kendall's tau, and the size of the one that stands for 0.
_MOST_STEPS = 60  # Of Newton's method, which needs about six.
_TAIL_INDEX, _ANGLES = 4.0, 256  # A copula is compared with a Gaussian one at this index, in so many directions.


def _log_expm1(x: Array) -> Array:
    with np.errstate(divide="ignore"):
        return x + np.log(-np.expm1(-x))


class _Form(ABC):
    """One family. All arguments broadcast."""

    takes_negative = True

    @abstractmethod
    def joined(self, first: Array, free: Array, tau: Any) -> Array:
        """Return the second score, from the `first` and an independent one."""

    @abstractmethod
    def freed(self, first: Array, second: Array, tau: Any) -> Array:
        """Undo `joined`."""

    @abstractmethod
    def log_density(self, first: Array, second: Array, tau: Any) -> Array:
        """Return the logarithm of the copula's density."""


class _Clayton(_Form):
    takes_negative = False

    @staticmethod
    def _theta(tau: Any) -> Any:
        return 2.0 * np.maximum(tau, _WEAKEST) / (1.0 - tau)

    @staticmethod
    def _log_ratio(log_u: Array, log_v: Array, theta: Any) -> Array:
        """Return ``theta * log(u / C(u, v))``."""
        return np.logaddexp(0.0, theta * log_u + _log_expm1(-theta * log_v))

    def joined(self, first: Array, free: Array, tau: Any) -> Array:
        theta = self._theta(tau)
        return ndtri_exp(-self._log_ratio(-log_ndtr(first), log_ndtr(free) / (1.0 + theta), theta) / theta)

    def freed(self, first: Array, second: Array, tau: Any) -> Array:
        theta = self._theta(tau)
        return ndtri_exp(-(1.0 + 1.0 / theta) * self._log_ratio(log_ndtr(first), log_ndtr(second), theta))

    def log_density(self, first: Array, second: Array, tau: Any) -> Array:
        theta, log_u, log_v = self._theta(tau), log_ndtr(first), log_ndtr(second)
        ratio = self._log_ratio(log_u, log_v, theta)
        return np.log1p(theta) + theta * log_u - (1.0 + theta) * log_v - (2.0 + 1.0 / theta) * ratio


class _Gumbel(_Form):
    """With ``x = -log(u)`` and ``y = -log(v)``, the copula is ``exp(-x * exp(rise))``."""

    takes_negative = False

    @staticmethod
    def _parts(first: Array, second: Array, tau: Any) -> tuple[Any, Array, Array, Array]:
        theta, x, y = 1.0 / (1.0 - tau), -log_ndtr(first), -log_ndtr(second)
        return theta, x, y, np.logaddexp(0.0, theta * (np.log(y) - np.log(x))) / theta

    def joined(self, first: Array, free: Array, tau: Any) -> Array:
        slope, x, target = tau / (1.0 - tau), -log_ndtr(first), -log_ndtr(free)
        rise = np.minimum(np.logaddexp(0.0, np.log(target) - np.log(x)), target / np.maximum(slope, 1e-300))
        for _ in range(_MOST_STEPS):  # It starts above the root of a convex function, and so falls to it.
            grown = x * np.expm1(rise)
            step = (grown + slope * rise - target) / (grown + x + slope)
            rise = rise - step
            if (np.abs(step) <= 1e-9 * np.minimum(rise, 1.0)).all():
                break
        return ndtri_exp(-np.exp(np.log(x) + _log_expm1((1.0 + slope) * rise) / (1.0 + slope)))

    def freed(self, first: Array, second: Array, tau: Any) -> Array:
        theta, x, _, rise = self._parts(first, second, tau)
        return ndtri_exp(-x * np.expm1(rise) - (theta - 1.0) * rise)

    def log_density(self, first: Array, second: Array, tau: Any) -> Array:
        theta, x, y, rise = self._parts(first, second, tau)
        total = x * np.exp(rise)
        return x + y - total + (theta - 1.0) * (np.log(y) - np.log(x) - 2.0 * rise) + np.log1p((theta - 1.0) / total)


@functools.cache
def _frank_table() -> CubicSpline:
    """Return the logarithm of Frank's parameter as a function of the logit of tau, by Debye's integral."""
    theta = np.geomspace(_WEAKEST, 500.0, 4001)
    integral = np.pi**2 / 6 + theta * np.log(-np.expm1(-theta)) - special.spence(-np.expm1(-theta))
    series = theta / 9 - theta**3 / 900 + theta**5 / 52920 - theta**7 / 2721600
    tau = np.where(theta < 0.2, series, 1.0 - 4.0 / theta * (1.0 - integral / theta))
    return CubicSpline(special.logit(tau), np.log(theta))


class _Frank(_Form):
    """It is the same when both scores change sign, and its tau changes sign when one does."""

    @staticmethod
    def _positive(first: Array, tau: Any) -> tuple[Any, Array]:
        theta = np.exp(_frank_table()(special.logit(np.maximum(np.abs(tau), _WEAKEST))))
        return theta, np.where(np.asarray(tau) < 0, -first, first)

    def _masses(self, first: Array, second: Array, tau: Any) -> tuple[Any, Array, Array, Array]:
        """Return the parameter, and ``exp(theta * (v - u) / 2)`` with the conditional masses on each side, unscaled."""
        theta, first = self._positive(first, tau)
        under, over = ndtr(second), ndtr(-second)
        tilt = np.exp(theta * (under - ndtr(first)) / 2)
        return theta, tilt, -np.expm1(-theta * under) * tilt, -np.expm1(-theta * over) / tilt

    def joined(self, first: Array, free: Array, tau: Any) -> Array:
        theta, first = self._positive(first, tau)

        def level(first: Array, free: Array) -> Array:
            rest = ndtr(free) * np.exp(-theta) + ndtr(-free) * np.exp(-theta * ndtr(first))
            return np.log1p(-ndtr(free) * np.expm1(-theta) / rest) / theta

        return tail_score(level(first, free), level(-first, -free))

    def freed(self, first: Array, second: Array, tau: Any) -> Array:
        _, _, under, over = self._masses(first, second, tau)
        return tail_score(under / (under + over), over / (under + over))

    def log_density(self, first: Array, second: Array, tau: Any) -> Array:
        theta, _, under, over = self._masses(first, second, tau)
        return np.log(-theta * np.expm1(-theta)) - 2.0 * np.log(under + over)


def _student_angle(score: Array, df: float) -> Array:
    """Return the inverse hyperbolic sine of Student's quantile over ``sqrt(df)``."""
    log_tail = np.log(2.0) + log_ndtr(-np.abs(score))
    far = np.log(2.0) - (log_tail + np.log(df / 2) + special.betaln(df / 2, 0.5)) / df  # the leading term
    with np.errstate(all="ignore"):
        solved = np.arcsinh(-special.stdtrit(df, np.exp(log_tail) / 2) / np.sqrt(df))
    return np.sign(score) * np.where(far > 20.0, far, solved)


class _Student(_Form):
    def __init__(self, df: float) -> None:
        self._df = df

    @staticmethod
    def _quantile(score: Array, df: float) -> Array:
        """Return Student's quantile over ``sqrt(df)``."""
        return np.sinh(tabulated(_student_angle, score, df))

    @staticmethod
    def _score(quantile: Array, df: float) -> Array:
        return -np.sign(quantile) * ndtri(special.stdtr(df, -np.abs(quantile) * np.sqrt(df)))

    def _conditional(self, first: Array, tau: Any) -> tuple[Array, Array]:
        """Return the centre and the scale of the second variable, given the first."""
        known = self._quantile(first, self._df)
        return np.sin(np.pi / 2 * tau) * known, np.cos(np.pi / 2 * tau) * np.hypot(1.0, known)

    def joined(self, first: Array, free: Array, tau: Any) -> Array:
        centre, scale = self._conditional(first, tau)
        with np.errstate(over="ignore"):
            return self._score(centre + scale * self._quantile(free, self._df + 1), self._df)

    def freed(self, first: Array, second: Array, tau: Any) -> Array:
        centre, scale = self._conditional(first, tau)
        return self._score((self._quantile(second, self._df) - centre) / scale, self._df + 1)

    def log_density(self, first: Array, second: Array, tau: Any) -> Array:
        def of_student(value: Array, df: float) -> Array:
            return -(df + 1) * np.log(np.hypot(1.0, value)) - special.betaln(df / 2, 0.5)

        (centre, scale), value = self._conditional(first, tau), self._quantile(second, self._df)
        return of_student((value - centre) / scale, self._df + 1) - np.log(scale) - of_student(value, self._df)


_FORMS: dict[str, Any] = {"gumbel": _Gumbel, "clayton": _Clayton, "frank": _Frank, "student": _Student}


class Copula:
    """The dependence between two inputs, for ``Inputs(copulas=...)``.

    Parameters
    ----------
    family : {"gumbel", "clayton", "frank", "student"}
        Under Gumbel's, high values come together; under Clayton's, low ones; under Student's, both; and under Frank's,
        neither.
    tau : float or (low, high)
        Kendall's rank correlation, between -0.99 and 0.99. Gumbel's and Clayton's take none below 0.
    df : float, optional
        For Student's, the degrees of freedom, at least 1. The fewer, the more the extremes come together.

    Examples
    --------
    >>> Copula("gumbel", tau=(0.3, 0.5))
    Copula('gumbel', tau=(0.3, 0.5))
    """

    def __init__(self, family: str, tau: Range, df: float | None = None) -> None:
        if not isinstance(family, str) or family.lower() not in _FORMS:
            hint = " For a Gaussian copula give correlation." * str(family).lower().startswith(("gauss", "normal"))
            raise InputError(f"{unknown_name(str(family), _FORMS, 'the families of copulas')}{hint}")
        self.family, self.tau = family.lower(), as_range(tau, "tau")
        if (df is None) == (self.family == "student"):
            raise InputError("df is the degrees of freedom of a Student copula. Give it to that one, and to no other.")
        self.df = None if df is None else finite_number(df, "df")
        if self.df is not None and self.df < 1:
            raise InputError(f"df must be at least 1, not {df}.")
        self._form: _Form = _FORMS[self.family](*[self.df] * (df is not None))
        if max(map(abs, self.tau)) > _STRONGEST:
            raise InputError(
                f"tau must lie between -{_STRONGEST} and {_STRONGEST}, not at {tau}. Model two fully dependent "
                "quantities as one input."
            )
        if self.tau[0] < 0 and not self._form.takes_negative:
            raise InputError(f"tau cannot be negative for a {self.family} copula. Use 'frank' or 'student'.")

    def with_tau(self, tau: Range) -> Copula:
        """Return the same family with another `tau`."""
        return Copula(self.family, tau, self.df)

    def joined(self, first: Array, free: Array, tau: Any) -> Array:
        """Return the second input's standard normal score, from that of the `first` and an independent one."""
        return _held(self._form.joined(_held(first), _held(free), tau))

    def freed(self, first: Array, second: Array, tau: Any) -> Array:
        """Undo `joined`."""
        return _held(self._form.freed(_held(first), _held(second), tau))

    def log_density(self, first: Array, second: Array, tau: Any) -> Array:
        """Return the logarithm of the copula's density at two standard normal scores."""
        return self._form.log_density(_held(first), _held(second), tau)

    @functools.cached_property
    def tail_correlations(self) -> tuple[float, float]:
        """The correlations of the Gaussian copulas that reach as far across the diagonal, and as far along it."""
        angles = np.linspace(0.0, 2 * np.pi, _ANGLES, endpoint=False)
        first = _TAIL_INDEX * np.cos(angles)
        second = self.joined(first, _TAIL_INDEX * np.sin(angles), np.array(self.tau)[:, None])
        across, along = (np.abs(first + sign * second).max() ** 2 / (2 * _TAIL_INDEX**2) for sign in (-1.0, 1.0))
        return float(max(1.0 - across, -_STRONGEST)), float(min(along - 1.0, _STRONGEST))

    def __repr__(self) -> str:
        tau = self.tau if self.tau[0] < self.tau[1] else self.tau[0]
        return f"Copula({self.family!r}, tau={tau}{f', df={self.df}' * (self.df is not None)})"


def _held(score: Array) -> Array:
    return np.clip(score, -_LAST_SCORE, _LAST_SCORE)
