"""The runs behind a surrogate: where they are, and how well each is predicted by the others."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..events import AnyEvent, System, below
from ..limit_states import LimitState
from ..results import Result
from ..results.style import BLUE, RED, axes, legend, literal, padded, positions
from ..surrogates.base import FittedSurrogate


def plot_runs(
    result: Result | FittedSurrogate,
    event: AnyEvent | None = None,
    ax: Any = None,
    *,
    inputs: Sequence[str] | None = None,
) -> Any:
    """Draw the runs in two inputs, with the surrogate's limit state; or for one input, the output against it.

    Other inputs are held at the run nearest to the limit state, so a projected run may seem to be on the wrong side.

    Parameters
    ----------
    result : result with a surrogate, or a fitted surrogate
    event : Event, LimitState or System, optional
        The one that was asked about. Without it, the surrogate's contours are drawn.
    ax : matplotlib.axes.Axes, optional
    inputs : one or two names, optional
        By default, the two along which the surrogate changes most.

    Returns
    -------
    matplotlib.axes.Axes
    """
    fitted = getattr(result, "lifted", None) or fitted_of(result)
    event, runs = (
        below(0) if isinstance(event, System | LimitState) else event,
        fitted.runs,
    )  # a system is learnt as one margin
    margins = event.margin(runs.y, runs.y) if event else runs.y - np.median(runs.y)
    anchor, tried = runs.x[np.abs(margins).argmin()], runs.points
    columns = positions(inputs, runs.names, 2) if inputs else _steepest(fitted, anchor)
    lines = [np.linspace(*padded(tried[:, k].min(), tried[:, k].max()), 120) for k in columns]
    mesh = np.meshgrid(*lines)
    x = np.tile(anchor, (mesh[0].size, 1))
    x[:, columns] = np.column_stack([axis.ravel() for axis in mesh])
    x = x.clip(tried.min(axis=0), tried.max(axis=0))  # past the runs a point may be outside an input's support
    ax, values = axes(ax), fitted.predict(x).reshape(mesh[0].shape)
    inner = [axis.clip(tried[:, k].min(), tried[:, k].max()) for axis, k in zip(mesh, columns, strict=True)]
    if len(columns) == 1:
        ax.plot(inner[0], values, color="0.2", label="surrogate")
        for k, edge in enumerate(event.edges if event else ()):
            ax.axhline(edge, color="0.4", linestyle=":", label=None if k else "threshold")
    elif event is None:
        if np.ptp(values):
            ax.clabel(ax.contour(*inner, values, colors="0.45", linewidths=0.8), fontsize=8)
    elif edges := [edge for edge in event.edges if values.min() < edge < values.max()]:
        ax.contourf(*inner, event.margin(values, values), [-np.inf, 0], colors=RED, alpha=0.15)
        ax.contour(*inner, values, sorted(set(edges)), colors="0.1", linestyles="-")
        ax.plot([], [], color="0.1", label="limit state")
    points, inside = np.column_stack([runs.x[:, columns], runs.y])[:, :2], (margins <= 0) & (event is not None)
    if not inside.all():
        ax.plot(
            *points[~inside].T,
            "o",
            color=BLUE,
            markerfacecolor="none",
            label="run outside the event" if inside.any() else "run",
        )
    if inside.any():
        ax.plot(*points[inside].T, "^", color=RED, label="run in the event")
    if len(runs.failed):
        ax.plot(
            *np.column_stack([runs.failed[:, columns], np.full(len(runs.failed), runs.y.min())]).T[:2],
            "kx",
            label="failed run",
        )
    names = [*(literal(runs.names[k], 30) for k in columns), "output"]
    ax.set(xlabel=names[0], ylabel=names[1], xlim=lines[0][[0, -1]], ylim=lines[1][[0, -1]] if lines[1:] else None)
    is_slice = np.count_nonzero(np.ptp(runs.x, axis=0)) > len(columns)
    return legend(ax, "lines: a slice; runs: projected onto it" if is_slice else None)


def plot_leave_one_out(result: Result | FittedSurrogate, ax: Any = None) -> Any:
    """Draw the error of predicting each run from the others, with the surrogate's settings or terms kept.

    Parameters
    ----------
    result : result with a surrogate, or a fitted surrogate
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    fitted = fitted_of(result)
    ax, errors = axes(ax), np.zeros(len(fitted.runs)) if fitted.is_flat else fitted.left_out_errors
    ax.axhline(0, color="0.5", linewidth=0.8)
    ax.plot(fitted.runs.y, errors, "o", color=BLUE, markerfacecolor="none", label="a run, predicted from the others")
    ax.set(xlabel="output of the run", ylabel="prediction less output")
    ax.locator_params(axis="x", nbins=6)
    lost = np.count_nonzero(~np.isfinite(errors))
    return legend(ax, fitted.description + f"\n{lost} runs cannot be predicted from the others" * bool(lost))


def fitted_of(result: Any) -> FittedSurrogate:
    """Return a result's surrogate, or the surrogate itself."""
    fitted = getattr(result, "surrogate", result)
    if not isinstance(fitted, FittedSurrogate):
        raise InputError("This picture needs a surrogate, and the result has none. Ask with surrogate='auto'.")
    return fitted


def _steepest(fitted: FittedSurrogate, anchor: Array) -> list[int]:
    """Return the two varying inputs along which the surrogate changes most, in their own order."""
    changes = {}
    for k in np.flatnonzero(np.ptp(fitted.runs.x, axis=0)).tolist():
        x = np.tile(anchor, (9, 1))
        x[:, k] = np.quantile(fitted.runs.x[:, k], np.linspace(0, 1, 9))
        changes[k] = np.ptp(fitted.predict(x))
    return sorted(sorted(changes, key=lambda k: -changes[k])[:2]) or [0]
