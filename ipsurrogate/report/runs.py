"""The runs behind a surrogate: where they are, and how well each is predicted by the others."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..events import AnyEvent, Event, System, below
from ..limit_states import LimitState
from ..results import Result, Runs
from ..results.notation import value_text
from ..results.style import BLUE, RED, SAND, axes, legend, literal, padded, positions
from ..surrogates.base import FittedSurrogate
from ..surrogates.composite.outputs import FittedOutputs
from ..surrogates.lifted import Lifted

_GRID, _MOST_HELD = 120, 5  # The points on a side of the slice, and the held inputs that its legend lists.


def plot_runs(
    result: Result | FittedSurrogate,
    event: AnyEvent | None = None,
    ax: Any = None,
    *,
    inputs: Sequence[str] | None = None,
) -> Any:
    """Draw the surrogate's limit state in two inputs, with the runs; or for one input, the output against it.

    Other inputs are held at the design point, or else at the run nearest to the limit state, and the legend says where.
    The runs do not lie in such a slice, so they are then marked along its edges.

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
    event = below(0) if isinstance(event, System | LimitState) else event  # A system is learnt as one margin.
    runs, design_point = fitted.runs, getattr(result, "design_point", None) or {}
    anchor = runs.x[np.abs(event.margin(runs.y, runs.y) if event else runs.y - np.median(runs.y)).argmin()]
    if is_designed := set(design_point) == set(runs.names):
        anchor = np.array([design_point[name] for name in runs.names])
    columns = positions(inputs, runs.names, 2) if inputs else _steepest(fitted, anchor)
    varies = np.ptp(runs.points, axis=0) > 0
    cheap = fitted.wiring.cheap if isinstance(fitted, Lifted) else []
    held = [k for k in range(len(anchor)) if k not in columns and (varies[k] or k in cheap)]

    ax, spans = axes(ax), np.vstack([runs.points, anchor])[:, columns].T
    mesh = np.meshgrid(*(np.linspace(span.min(), span.max(), _GRID) for span in spans))
    x = np.tile(anchor, (mesh[0].size, 1))
    x[:, columns] = np.column_stack([axis.ravel() for axis in mesh])
    _draw_surrogate(ax, mesh, fitted.predict(x).reshape(mesh[0].shape), event)
    is_in_plane = not varies[held].any()  # Inputs that the model does not take may be moved for nothing.
    y = fitted.predict(np.where(varies, runs.x, anchor)) if held and is_in_plane else runs.y
    if is_in_plane:
        _draw_runs(ax, runs, y, columns, event)
    else:
        _draw_rugs(ax, runs.points[:, columns])
    if is_designed and columns[1:]:
        ax.plot(*anchor[columns], "*", color=SAND, markeredgecolor="black", markersize=13, label="design point")
    names, limits = (
        [*(literal(runs.names[k], 30) for k in columns), "output"],
        [padded(s.min(), s.max()) for s in spans],
    )
    ax.set(xlabel=names[0], ylabel=names[1], xlim=limits[0], ylim=limits[1] if limits[1:] else None)
    return legend(ax, _where(runs.names, anchor, held, is_designed))


def _draw_surrogate(ax: Any, mesh: Sequence[Array], values: Array, event: Event | None) -> None:
    if len(mesh) == 1:
        ax.plot(mesh[0], values, color="0.2", label="surrogate")
        for k, edge in enumerate(event.edges if event else ()):
            ax.axhline(edge, color="0.4", linestyle=":", label=None if k else "threshold")
    elif event is None:
        if np.ptp(values):
            ax.clabel(ax.contour(*mesh, values, colors="0.45", linewidths=0.8), fontsize=8)
    elif edges := [edge for edge in event.edges if values.min() < edge < values.max()]:
        ax.contourf(*mesh, event.margin(values, values), [-np.inf, 0], colors=RED, alpha=0.15)
        ax.contour(*mesh, values, sorted(set(edges)), colors="0.1", linestyles="-")
        ax.plot([], [], color="0.1", label="limit state")
        ax.fill([], [], color=RED, alpha=0.15, linewidth=0, label="the event")


def _draw_runs(ax: Any, runs: Runs, y: Array, columns: list[int], event: Event | None) -> None:
    points = np.column_stack([runs.x[:, columns], y])[:, :2]
    inside = event.margin(y, y) <= 0 if event else np.zeros(len(y), dtype=bool)
    if not inside.all():
        label = "run outside the event" if inside.any() else "run"
        ax.plot(*points[~inside].T, "o", color=BLUE, markerfacecolor="none", label=label)
    if inside.any():
        ax.plot(*points[inside].T, "^", color=RED, label="run in the event")
    if len(runs.failed):
        failed = np.column_stack([runs.failed[:, columns], np.full(len(runs.failed), y.min())])
        ax.plot(*failed.T[:2], "kx", label="failed run")


def _draw_rugs(ax: Any, points: Array) -> None:
    look, edge = {"color": BLUE, "linestyle": "none", "markersize": 9}, np.full(len(points), 0.015)
    ax.plot(points[:, 0], edge, marker="|", transform=ax.get_xaxis_transform(), label="runs, off the slice", **look)
    if points.shape[1] > 1:
        ax.plot(edge, points[:, 1], marker="_", transform=ax.get_yaxis_transform(), **look)


def _where(names: Sequence[str], anchor: Array, held: list[int], is_designed: bool) -> str | None:
    """Say where the inputs that are not drawn are `held`, if there are any."""
    values = [literal(f"{names[k]} = {value_text(anchor[k])}", 30) for k in held[:_MOST_HELD]]
    values += [f"and {len(held) - _MOST_HELD} more"] * (len(held) > _MOST_HELD)
    lines = [", ".join(values[k : k + 2]) for k in range(0, len(values), 2)]
    return "\n".join(["sliced through the design point, at" if is_designed else "sliced at", *lines]) if held else None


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
    name = fitted.outputs[0] if isinstance(fitted, FittedOutputs) else "output of the run"
    ax.set(xlabel=literal(name), ylabel="prediction less output")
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
