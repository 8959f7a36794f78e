"""Pictures of results, with matplotlib. Line styles as well as colours tell the two bounds apart."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..results import Bounds, DistributionBounds, FocalBounds, Step

try:
    import matplotlib.pyplot as plt
    from matplotlib.collections import PolyCollection
except ImportError as error:
    raise ImportError("Plots need matplotlib. Install ipsurrogate with the extra [plot], or [all].") from error

_STYLES = {"upper": {"color": "#D55E00", "linestyle": "-"}, "lower": {"color": "#0072B2", "linestyle": "--"}}


def plot_history(result: Bounds, ax: Any = None) -> Any:
    """Draw the bounds and their error bars against the runs spent.

    Parameters
    ----------
    result : Bounds
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax = ax or plt.subplots(layout="constrained")[1]
    steps = result.history or (Step(result.calls, result.lower, result.upper, result.lower_ci, result.upper_ci),)
    runs = [step.runs for step in steps]
    for side, style in _STYLES.items():
        values = [getattr(step, side) for step in steps]
        low, high = np.array([getattr(step, f"{side}_ci") for step in steps]).T
        ax.plot(runs, values, marker="o", markersize=3, label=f"{side} bound", **style)
        ax.fill_between(runs, low, high, color=style["color"], alpha=0.15, linewidth=0)
        ax.vlines(runs[-1], low[-1], high[-1], color=style["color"])
    if result.question.startswith("P(") and 0 < 30 * result.lower < result.upper:
        ax.set_yscale("log")
        ax.set_ylim(result.lower / 30, min(1.0, 30 * result.upper))
    ax.set(xlabel="model runs", ylabel=result.question)
    ax.legend(title=f"shaded: {result.bar_name}")
    return ax


def plot_pbox(result: DistributionBounds, ax: Any = None) -> Any:
    """Draw the lower and upper distribution functions, with their error bars.

    Parameters
    ----------
    result : DistributionBounds
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax = ax or plt.subplots(layout="constrained")[1]
    low, high = np.clip((result.quantile(0.001)[0], result.quantile(0.999)[1]), result.grid[0], result.grid[-1])
    margin = 0.03 * (high - low) or 1.0
    y = np.linspace(low - margin, high + margin, 600)
    for side, values, bar in zip(("lower", "upper"), result.cdf(y), result.cdf_ci(y), strict=True):
        ax.plot(y, values, label=f"{side} bound", **_STYLES[side])
        ax.fill_between(y, *bar, color=_STYLES[side]["color"], alpha=0.15, linewidth=0)
    ax.set(xlabel="output y", ylabel="P(g <= y)")
    ax.legend(title=f"shaded: {result.bar_name}")
    return ax


def plot_partition(result: FocalBounds, ax: Any = None, inputs: tuple[str, str] | None = None) -> Any:
    """Draw the boxes of a focal search in two inputs.

    Parameters
    ----------
    result : FocalBounds
    ax : matplotlib.axes.Axes, optional
    inputs : (str, str), optional
        The inputs on the two axes. By default, the first two.

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax, boxes = ax or plt.subplots(layout="constrained")[1], result.partition
    names = inputs or boxes.names[:2]
    ends = np.array([boxes.low, boxes.high])[..., [boxes.names.index(name) for name in names]]
    view = np.array([(side[np.isfinite(side)].min(), side[np.isfinite(side)].max()) for side in ends.T])
    (left, bottom), (right, top) = ends.clip(*view.T).transpose(0, 2, 1)
    corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top)]).transpose(2, 0, 1)
    for kind, label, colour in (
        (3, "straddling", "#F0C05A"),
        (2, "outside the event", "white"),
        (1, "in the event", "#0B4F7C"),
    ):
        if (boxes.classes == kind).any():
            ax.add_collection(
                PolyCollection(
                    corners[boxes.classes == kind], facecolor=colour, edgecolor="0.5", linewidth=0.4, label=label
                )
            )
    ax.set(xlim=view[0], ylim=view[1], xlabel=names[0], ylabel=names[1])
    ax.legend(loc="lower left")
    return ax
