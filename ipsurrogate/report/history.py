"""The bounds against the runs spent."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..results import Bounds, Step
from .style import SIDES, axes, legend, literal, padded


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
    ax = axes(ax)
    steps = result.history or (Step(result.calls, result.lower, result.upper, result.lower_ci, result.upper_ci),)
    runs = [step.runs for step in steps]
    table = np.array([[(step.upper, *step.upper_ci), (step.lower, *step.lower_ci)] for step in steps])
    is_log, view = _view(table, result.question.startswith("P("))
    ax.set(yscale="log" if is_log else "linear", ylim=view, xlabel="model runs", ylabel=literal(result.question, 30))
    for (side, style), marker, (values, *bar) in zip(SIDES.items(), "^v", table.transpose(1, 2, 0), strict=True):
        low, high = np.clip(bar, *view)
        last = values[-1]
        aside = f" ({last:g}, off the scale)" if np.isinf(last) or (is_log and not last) else ""
        ax.plot(runs, values, marker=marker, markersize=4, label=f"{side} bound{aside}", **style)
        ax.fill_between(runs, low, high, color=style["color"], alpha=0.18, linewidth=0)
        ax.vlines(runs[-1], low[-1], high[-1], color=style["color"], alpha=0.4, linewidth=4)
    if len(runs) == 1:
        ax.set_xticks(runs, labels=[f"{runs[0]:,}"])
    elif 0 < 50 * min(runs) < max(runs):
        ax.set_xscale("log")
    else:
        ax.locator_params(axis="x", integer=True, nbins=6)
    return legend(ax, f"shaded: {result.bar_name}")


def _view(table: Any, is_probability: bool) -> tuple[bool, tuple[float, float]]:
    """Return whether the scale is logarithmic, and limits that early, wide bars do not stretch."""
    shown = np.concatenate([table[..., 0].ravel(), table[len(table) // 2 :].ravel()])
    shown = shown[np.isfinite(shown)] if np.isfinite(shown).any() else np.zeros(1)
    upper, lower = table[-1, :, 0]
    if is_probability and 0 < 30 * (lower or upper) < max(upper, shown.max()):
        return True, ((lower or upper) / 30, min(1.5, 3 * shown.max()))
    low, high = padded(shown.min(), shown.max(), 0.1)
    return False, (max(low, -0.05 * min(high, 1)), min(high, 1.05)) if is_probability else (low, high)
