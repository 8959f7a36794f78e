"""Bars for Sobol indices and for pinching."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..results import Pair, Pinching, Sensitivity
from .style import BLUE, SAND, axes, legend, literal

_MOST = 12


def plot_sensitivity(result: Sensitivity, ax: Any = None) -> Any:
    """Draw the first-order and total Sobol indices of the 12 inputs that matter most.

    Parameters
    ----------
    result : Sensitivity
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax, names = axes(ax), sorted(result.total, key=lambda name: -result.total[name][1])[:_MOST]
    for label, ends, bars, shift, colour in (
        ("first order", result.first, result.first_ci, -0.19, SAND),
        ("total", result.total, result.total_ci, 0.19, BLUE),
    ):
        whiskers = [(bars[name][0][0], bars[name][1][1]) for name in names]
        _bars(ax, [ends[name] for name in names], whiskers, shift, 0.34, colour, label)
    return _finish(ax, names, len(result.total), "Sobol index: share of the variance", result.bar_name)


def plot_pinching(result: Pinching, ax: Any = None) -> Any:
    """Draw how much narrower the bounds would be if each thing were known, for the first 12 in the ranking.

    Parameters
    ----------
    result : Pinching
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax, names = axes(ax), result.ranking[:_MOST]
    ends, whiskers = ([table[name] for name in names] for table in (result.reduction, result.reduction_ci))
    _bars(ax, ends, whiskers, 0.0, 0.6, BLUE, "whatever value is found")
    ax.xaxis.set_major_formatter("{x:.0%}")
    return _finish(ax, names, len(result.ranking), "width removed if it were known", result.bar_name)


def _bars(
    ax: Any, ends: list[Pair], whiskers: list[Pair], shift: float, height: float, colour: str, label: str
) -> None:
    """Draw bars that are solid up to the lower end, and hatched from there to the upper."""
    y, (low, high), (least, most) = np.arange(len(ends)) + shift, np.transpose(ends), np.transpose(whiskers)
    ax.barh(y, low, height, color=colour, edgecolor=colour, label=label)
    ax.barh(y, high - low, height, left=low, color="white", edgecolor=colour, hatch="////")
    ax.errorbar((least + most) / 2, y, xerr=abs(most - least) / 2, fmt="none", color="black", linewidth=0.8, capsize=2)


def _finish(ax: Any, names: Sequence[str], count: int, xlabel: str, bar_name: str) -> Any:
    ax.set_yticks(range(len(names)), labels=[literal(name, 20) for name in names], fontsize=9)
    xlabel += f"\n(the first {len(names)} of {count})" * (count > len(names))
    ax.set(xlabel=xlabel, xlim=(0, 1.02), ylim=(len(names) - 0.4, -0.6))
    return legend(ax, f"hatched: from the least to the most\nwhiskers: with the {bar_name}s")
