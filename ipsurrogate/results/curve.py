"""Bounds on a probability along one parameter."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from ..arrays import Array
from ..errors import InputError
from .base import Result

_LAST_INDEX = 8.0  # A probability beyond this reliability index is taken for 0 or 1.
_MOST_ROWS = 13


def scores_of(probabilities: Array) -> Array:
    """Return the standard normal scores on whose scale a curve is interpolated."""
    return ndtri(probabilities).clip(-_LAST_INDEX, _LAST_INDEX)


def interpolated(stations: Array, scores: Array, at: Array) -> Array:
    """Interpolate rows of `scores` by cubics that add no peak of their own."""
    return PchipInterpolator(stations, scores, axis=-1)(at)


@dataclass(frozen=True, kw_only=True, eq=False)
class Curve(Result):
    """The lower and the upper probability along one parameter. It shares the descriptive fields of `Bounds`.

    Attributes
    ----------
    over : str
        The parameter's label.
    values : ndarray of shape (m,)
        Its values at the stations, where the bounds were worked out.
    lower, upper : ndarray of shape (m,)
    lower_ci, upper_ci : ndarray of shape (2, m)
        Their pointwise error bars.
    misses : ndarray of shape (m - 1,)
        What interpolation may miss between each two stations, as a change in the reliability index.
    """

    over: str
    values: Array = field(repr=False)
    lower: Array = field(repr=False)
    upper: Array = field(repr=False)
    lower_ci: Array = field(repr=False)
    upper_ci: Array = field(repr=False)
    misses: Array = field(repr=False)

    def _at(self, value: ArrayLike, rows: Array, signs: tuple[float, float]) -> tuple[Any, Any]:
        try:
            at, (first, last) = np.asarray(value, dtype=float), self.values[[0, -1]]
        except (TypeError, ValueError):
            raise InputError(f"A value of {self.over} must be a number, not {value!r:.80}.") from None
        if not ((at >= first - 1e-12 * abs(first)) & (at <= last + 1e-12 * abs(last))).all():
            raise InputError(f"The curve covers {self.over} from {first:.6g} to {last:.6g}, and not {value!r:.80}.")
        gap = np.searchsorted(self.values[1:-1], at)
        miss = self.misses[gap] * ~np.isin(at, self.values)
        scores = interpolated(self.values, scores_of(rows), at) + np.multiply.outer(signs, miss)
        found = np.sort(np.where(np.abs(scores) < _LAST_INDEX - 1e-9, ndtr(scores), scores > 0), axis=0)
        return tuple(found if at.ndim else found.tolist())  # type: ignore[return-value]

    def at(self, value: ArrayLike) -> tuple[Any, Any]:
        """Return the bounds at any value of the parameter, at no further runs.

        Parameters
        ----------
        value : float or array_like

        Returns
        -------
        lower, upper : float or ndarray
        """
        return self._at(value, np.array([self.lower, self.upper]), (0.0, 0.0))

    def at_ci(self, value: ArrayLike) -> tuple[Any, Any]:
        """Return the error bars of `at`. Between the stations they include the error of interpolation.

        Parameters
        ----------
        value : float or array_like

        Returns
        -------
        lower_ci, upper_ci : pair of float or ndarray
        """
        return self._at(value, self.lower_ci, (-1.0, 1.0)), self._at(value, self.upper_ci, (-1.0, 1.0))

    def plot(self, ax: Any = None, *, log: bool | None = None) -> Any:
        """Draw the band between the bounds, with their error bars. Needs the extra ``[plot]``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        log : bool, optional
            Whether the probability has a log scale. By default it does unless the curve passes a half.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from .sweeps import plot_curve

        return plot_curve(self, ax, log=log)

    def _rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [(self.over, "lower", self.bar_name, "upper", self.bar_name)]
        for value in np.linspace(self.values[0], self.values[-1], _MOST_ROWS):
            (lower, upper), (lower_ci, upper_ci) = self.at(value), self.at_ci(value)
            rows.append((f"{value:.5g}", *self.cells(lower, lower_ci, False), *self.cells(upper, upper_ci, True)))
        return rows
