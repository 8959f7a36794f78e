"""What the questions return."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .errors import InputError

Pair: TypeAlias = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Runs:
    """Finished runs of the true model.

    Attributes
    ----------
    names : tuple of str
        The inputs' names, in column order.
    x : ndarray of shape (n, d)
    y : ndarray of shape (n,)
    """

    names: tuple[str, ...]
    x: Array
    y: Array

    def __post_init__(self) -> None:
        for key in ("x", "y"):
            array = np.array(getattr(self, key), dtype=float)
            array.flags.writeable = False
            object.__setattr__(self, key, array)
        finite = np.isfinite(self.x).all() and np.isfinite(self.y).all()
        if self.y.ndim != 1 or self.x.shape != (len(self.y), len(self.names)) or not finite:
            raise InputError("Runs needs finite arrays: x of shape (n, len(names)) and y of shape (n,).")

    @classmethod
    def none(cls, names: tuple[str, ...]) -> Runs:
        """Return an empty table for these inputs."""
        return cls(names, np.empty((0, len(names))), np.empty(0))

    def extended(self, x: Array, y: Array) -> Runs:
        """Return these runs followed by more."""
        return Runs(self.names, np.vstack([self.x, x]), np.concatenate([self.y, y]))

    def __len__(self) -> int:
        return len(self.y)

    def __repr__(self) -> str:
        return f"<{len(self)} runs of {', '.join(self.names)}>"


@dataclass(frozen=True)
class Step:
    """The bounds at one stage of a study. For `distribution` they are those of the median.

    Attributes
    ----------
    runs : int
        True-model runs so far, those from ``start=`` included.
    lower, upper : float
    lower_ci, upper_ci : (float, float)
    """

    runs: int
    lower: float
    upper: float
    lower_ci: Pair
    upper_ci: Pair


@dataclass(frozen=True, kw_only=True)
class Result:
    """What every answer says about how it was reached. `Bounds` describes the fields."""

    question: str
    kind: Literal["guaranteed", "estimate", "inner"]
    method: str
    calls: int
    converged: bool
    confidence: float
    warnings: tuple[str, ...] = ()
    history: tuple[Step, ...] = field(default=(), repr=False)
    surrogate: Any = field(default=None, repr=False, compare=False)

    @property
    def runs(self) -> Runs | None:
        """The runs behind the surrogate, or None where there was none."""
        return None if self.surrogate is None else self.surrogate.runs

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data for JSON.

        Returns
        -------
        dict
            Each field under its own name, with ``format_version``. The surrogate is given by its summary, and a number
            that is not finite by None.
        """
        data = {item.name: getattr(self, item.name) for item in fields(self)}
        data["history"] = [asdict(step) for step in self.history]
        data["surrogate"] = None if self.surrogate is None else self.surrogate.summary()
        return _plain({"format_version": 1, **data})

    def _table(self, rows: Sequence[tuple[str, ...]]) -> str:
        widths = [max(len(row[k]) for row in rows) for k in range(len(rows[0]))]
        route = "the true model" if self.surrogate is None else self.surrogate.description
        lines = [
            f"{self.question}: {self.kind}, by {self.method} on {route}",
            *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows),
            f"  {self.calls:,} model runs; {'converged' if self.converged else 'NOT converged'}",
            *(f"  warning: {warning}" for warning in self.warnings),
        ]
        return "\n".join(lines)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _digits(value: float, width: float) -> int:
    """Return the significant digits that show a difference of `width` from `value`."""
    if 0 < width < abs(value):
        return min(15, max(3, math.ceil(math.log10(abs(value) / width)) + 2))
    return 3 if width else 6


def _cells(value: float, bar: Pair) -> tuple[str, str]:
    """Write a value and its error bar with the digits that tell the bar's ends apart."""
    digits = _digits(value, bar[1] - bar[0])
    return f"{value:.{digits}g}", f"[{bar[0]:.{digits}g}, {bar[1]:.{digits}g}]"


@dataclass(frozen=True, kw_only=True)
class Bounds(Result):
    """A lower and an upper bound, each with its error bar.

    Attributes
    ----------
    lower, upper : float
        The bounds.
    lower_ci, upper_ci : (float, float)
        Error bars at the level `confidence`, which cover sampling, search and surrogate error together.
    kind : {"guaranteed", "estimate", "inner"}
        ``"inner"`` marks a search that can only fall short, such as a grid.
    argmin, argmax : dict of str to float
        The parameter values that attain the bounds, labelled as in ``Inputs.parameters``.
    calls : int
        True-model runs made by this call.
    converged : bool
        Whether both error bars meet the tolerance and the checks passed.
    warnings : tuple of str
        What to distrust, and what to do about it.
    verdict : {"safe", "unsafe", "undecided"} or None
        None unless the method was given a limit.
    question, method : str
        What was asked, and the name of the method that answered.
    effective_sample_size : (float, float) or None
        Kish's effective number of the weighted points that make up the lower and the upper bound.
    history : tuple of Step
        The bounds as runs were added.
    surrogate : FittedSurrogate or None
        The final surrogate, which is a model like any other.
    """

    lower: float
    upper: float
    lower_ci: Pair
    upper_ci: Pair
    argmin: dict[str, float]
    argmax: dict[str, float]
    effective_sample_size: Pair | None = None
    verdict: Literal["safe", "unsafe", "undecided"] | None = None

    def plot(self, ax: Any = None) -> Any:
        """Draw the bounds and their error bars against the runs spent. Needs the extra ``[plot]``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        return _plots().plot_history(self, ax)

    def __str__(self) -> str:
        rows = [("", "bound", f"{100 * self.confidence:g}% error bar", "at" if self.argmin else "")]
        digits = {key: max(6, _digits(value, abs(value - self.argmax[key]))) for key, value in self.argmin.items()}
        for side, value, bar, where in (
            ("lower", self.lower, self.lower_ci, self.argmin),
            ("upper", self.upper, self.upper_ci, self.argmax),
        ):
            shown = [f"{label}={number:.{digits[label]}g}" for label, number in where.items()]
            rows.append((side, *_cells(value, bar), ", ".join(shown[:6] + ["..."] * (len(shown) > 6))))
        return self._table(rows)


def first_reaching(grid: Array, curve: Array, level: ArrayLike) -> Array:
    """Invert a step function that is ``curve[0]`` below the grid and ``curve[k + 1]`` from ``grid[k]`` on."""
    return np.concatenate([[-np.inf], grid, [np.inf]])[np.searchsorted(curve, level)]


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
    """

    grid: Array = field(repr=False)
    lower: Array = field(repr=False)
    upper: Array = field(repr=False)
    lower_ci: Array = field(repr=False)
    upper_ci: Array = field(repr=False)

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

    def plot(self, ax: Any = None) -> Any:
        """Draw the p-box with its error bars. Needs the extra ``[plot]``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        return _plots().plot_pbox(self, ax)

    def __str__(self) -> str:
        bar = f"{100 * self.confidence:g}% error bar"
        rows = [("quantile", "lower", bar, "upper", bar)]
        for level in (0.01, 0.05, 0.5, 0.95, 0.99):
            (lower, upper), (lower_ci, upper_ci) = self.quantile(level), self.quantile_ci(level)
            rows.append((f"{level:.0%}", *_cells(lower, lower_ci), *_cells(upper, upper_ci)))
        return self._table(rows)


def _plots() -> Any:
    from .report import plots  # the one import from a higher layer, made late so that matplotlib stays optional

    return plots
