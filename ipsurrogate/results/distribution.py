"""Bounds on the output's distribution function."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import SUM_ROUNDING, Array
from ..errors import InputError
from .base import Result, as_plain
from .notation import Notation


def first_reaching(grid: Array, curve: Array, level: ArrayLike) -> Array:
    """Invert a step function that is ``curve[0]`` below the grid and ``curve[k + 1]`` from ``grid[k]`` on."""
    return np.concatenate([[-np.inf], grid, [np.inf]])[np.searchsorted(curve, np.multiply(level, 1.0 - SUM_ROUNDING))]


@dataclass(frozen=True, kw_only=True, eq=False)
class DistributionBounds(Result):
    """A p-box: bounds on the output's distribution function. It shares the descriptive fields of `Bounds`.

    Attributes
    ----------
    grid : ndarray of shape (m,)
        The outputs at which the curves step.
    lower, upper : ndarray of shape (m + 1,)
        The bounds on the distribution function below the grid, and from each of its values on.
    lower_ci, upper_ci : ndarray of shape (2, m + 1)
        Their pointwise error bars.
    levels : tuple of float
        Those of the quantiles that are printed, and that `to_dict` lists under ``quantiles``.
    """

    grid: Array = field(repr=False)
    lower: Array = field(repr=False)
    upper: Array = field(repr=False)
    lower_ci: Array = field(repr=False)
    upper_ci: Array = field(repr=False)
    levels: tuple[float, ...] = field(default=(0.01, 0.05, 0.5, 0.95, 0.99), repr=False)

    def to_dict(self) -> dict[str, Any]:
        names = ("p", "lower", "upper", "lower_ci", "upper_ci")
        rows = [dict(zip(names, (p, *self.quantile(p), *self.quantile_ci(p)), strict=True)) for p in self.levels]
        return super().to_dict() | {"quantiles": as_plain(rows)}

    def _at(self, y: ArrayLike, *curves: Array) -> Any:
        if np.isnan(y).any():
            raise InputError("The distribution function needs a number, not NaN.")
        steps = np.searchsorted(self.grid, y, side="right")
        return tuple(curve[steps] if np.ndim(y) else float(curve[steps]) for curve in curves)

    def _inverse(self, p: ArrayLike, *curves: Array) -> Any:
        levels = np.asarray(p, dtype=float)
        if not ((levels >= 0) & (levels <= 1)).all():
            raise InputError(f"A quantile's level must lie between 0 and 1, not {p!r}. For 5%, write 0.05.")
        found = [first_reaching(self.grid, curve, np.maximum(levels, 1e-300)) for curve in curves]
        return tuple(values if levels.ndim else float(values) for values in found)

    def cdf(self, y: ArrayLike) -> tuple[Any, Any]:
        """Bound ``P(g <= y)``, at no further runs.

        Parameters
        ----------
        y : float or array_like

        Returns
        -------
        lower, upper : float or ndarray
        """
        return self._at(y, self.lower, self.upper)

    def gap(self, y: ArrayLike) -> Any:
        """Return the upper less the lower bound on ``P(g <= y)``. For precise inputs it is Tonon's error (5).

        Parameters
        ----------
        y : float or array_like

        Returns
        -------
        float or ndarray
        """
        return self._at(y, self.upper - self.lower)[0]

    @property
    def largest_gap(self) -> float:
        """The largest `gap`, which for precise inputs is Tonon's error (4)."""
        return float((self.upper - self.lower).max())

    def cdf_ci(self, y: ArrayLike) -> tuple[Any, Any]:
        """Return the error bars of `cdf`.

        Parameters
        ----------
        y : float or array_like

        Returns
        -------
        lower_ci, upper_ci : pair of float or ndarray
        """
        return self._at(y, *self.lower_ci), self._at(y, *self.upper_ci)

    def quantile(self, p: ArrayLike) -> tuple[Any, Any]:
        """Bound the smallest output whose distribution function reaches `p`.

        Parameters
        ----------
        p : float or array_like
            Levels between 0 and 1.

        Returns
        -------
        lower, upper : float or ndarray
        """
        return self._inverse(p, self.upper, self.lower)

    def quantile_ci(self, p: ArrayLike) -> tuple[Any, Any]:
        """Return the error bars of `quantile`. An end is infinite where the sample does not reach so far into a tail.

        Parameters
        ----------
        p : float or array_like

        Returns
        -------
        lower_ci, upper_ci : pair of float or ndarray
        """
        return self._inverse(p, *self.upper_ci[::-1]), self._inverse(p, *self.lower_ci[::-1])

    def plot(self, ax: Any = None, *, tail: Literal["lower", "upper"] | None = None) -> Any:
        """Draw the p-box with its error bars. Needs the extra ``[plot]``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        tail : {"lower", "upper"}, optional
            Show this tail on a log scale.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from .pictures import plot_pbox

        return plot_pbox(self, ax, tail=tail)

    @property
    def _notation(self) -> Notation:
        return Notation.of(np.ravel(self.quantile([0.5, *self.levels])).tolist())

    def _rows(self) -> list[tuple[str, ...]]:
        bar = self.bar_name
        rows: list[tuple[str, ...]] = [("quantile", "lower", bar, "upper", bar)]
        for level in self.levels:
            (lower, upper), (lower_ci, upper_ci) = self.quantile(level), self.quantile_ci(level)
            rows.append(
                (f"{100 * level:.10g}%", *self.cells(lower, lower_ci, False), *self.cells(upper, upper_ci, True))
            )
        return rows
