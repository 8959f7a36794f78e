"""Pictures of results, with matplotlib. Line styles as well as colours tell the two bounds apart."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..results import Bounds, DistributionBounds, Step

try:
    import matplotlib.pyplot as plt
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
    ax.legend(title=f"shaded: {100 * result.confidence:g}% error bars")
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
    ax.legend(title=f"shaded: {100 * result.confidence:g}% error bars")
    return ax
