"""The pictures of a curve and of a design. Import this module late: it loads matplotlib."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from .curve import Curve
from .design import Design
from .style import BLUE, RED, SAND, SIDES, axes, legend, literal, probability_ticks, question_label

_POINTS, _LEAST_SHOWN = 200, 1e-10
_ABOVE_TARGET = 3.0  # The picture of a design ends so far above the target index.


def plot_curve(result: Curve, ax: Any = None, *, log: bool | None = None) -> Any:
    """Draw the band between the bounds along the parameter, with their error bars.

    Parameters
    ----------
    result : Curve
    ax : matplotlib.axes.Axes, optional
    log : bool, optional
        Whether the probability has a log scale. By default it does unless the curve passes a half.

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax, values = axes(ax), np.union1d(np.linspace(result.values[0], result.values[-1], _POINTS), result.values)
    curves, bars = result.at(values), result.at_ci(values)
    ax.fill_between(values, *curves, color=SAND, alpha=0.3, linewidth=0)
    for side, curve, bar in zip(("lower", "upper"), curves, bars, strict=True):
        ax.fill_between(values, *bar, color=SIDES[side]["color"], alpha=0.18, linewidth=0)
        ax.plot(values, curve, label=f"{side} bound", **SIDES[side])
    ax.set(xlabel=literal(result.over), ylabel=question_label(result.question.rpartition(" along ")[0]))
    if (result.upper.max() < 0.5 if log is None else log) and result.upper.max() > _LEAST_SHOWN:
        shown = np.append(result.lower, result.upper)
        ax.set(yscale="log", ylim=(shown[shown > _LEAST_SHOWN].min() / 3, min(1.5, 3 * shown.max())))
    probability_ticks(ax.yaxis)
    return legend(ax, f"around each: {result.bar_name}")


def plot_design(result: Design, ax: Any = None) -> Any:
    """Draw the range of the reliability index of each event at the choice, against the target.

    Parameters
    ----------
    result : Design
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax, target, places = axes(ax), -float(ndtri(result.limit)), np.arange(len(result.bounds))
    table = np.array([(each.upper_ci[1], each.upper, each.lower, each.lower_ci[0]) for each in result.bounds])
    start, least, greatest, stop = (-ndtri(table.T)).clip(-_ABOVE_TARGET, top := target + _ABOVE_TARGET)
    ax.hlines(places, start, stop, color=BLUE, linewidth=1, label=result.bar_name)
    ax.hlines(places, least, greatest, color=BLUE, linewidth=7, alpha=0.5, label="between the bounds")
    ax.plot(least, places, "o", color=BLUE, clip_on=False, label="least index")
    ax.axvline(target, color=RED, linestyle="--", label=f"target {target:.3g}")
    ax.set_yticks(places, labels=[literal(each.question[2:-1], 22) for each in result.bounds])
    ax.set(xlim=(min(start.min(), target) - 0.5, top), ylim=(len(places) - 0.5, -0.5))
    ax.set_xlabel(literal(f"reliability index at {result.worded(result.choice)}", 44))
    return legend(ax)
