"""The pictures that results draw of themselves, and that of an input. Import this module late: it loads matplotlib."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy.special import ndtr

from ..arrays import Array
from ..errors import InputError
from ..inputs.adapters import as_marginal
from ..inputs.evidence import Evidence
from ..inputs.marginal import Marginal
from ..inputs.random_set import GeneratedSet
from .base import Pair, Step
from .bounds import Bounds
from .distribution import DistributionBounds
from .importance import Pinching, Sensitivity
from .style import (
    BLUE,
    LOG_RATIO,
    SAND,
    SIDES,
    axes,
    legend,
    literal,
    padded,
    positions,
    probability_ticks,
    question_label,
)

Tail: TypeAlias = Literal["lower", "upper"] | None

_MOST_BARS = 12  # A bar chart shows so many names, to stay legible.
_LEAST_OUTPUT_TAIL, _LEAST_INPUT_TAIL = 1e-4, 1e-6  # the probabilities down to which a tail is drawn
_OVERLAID: dict[str, dict[str, Any]] = {"upper": {"linestyle": "-.", "linewidth": 1.1}, "lower": {"linestyle": ":"}}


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
    spent = result.history[-1].runs if result.history else result.calls
    # The answer's own bars may be wider than those of the last step, since they also hold what was left unexplored.
    steps = (*result.history[:-1], Step(spent, result.lower, result.upper, result.lower_ci, result.upper_ci))
    runs = [step.runs for step in steps]
    table = np.array([[(step.upper, *step.upper_ci), (step.lower, *step.lower_ci)] for step in steps])
    is_log, view = _view(table, result.question.startswith("P("))
    ax.set(yscale="log" if is_log else "linear", ylim=view, xlabel="model runs", ylabel=question_label(result.question))
    if result.beta:
        probability_ticks(ax.yaxis)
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
    if is_probability and 0 < LOG_RATIO * (lower or upper) < max(upper, shown.max()):
        return True, ((lower or upper) / 30, min(1.5, 3 * shown.max()))
    low, high = padded(shown.min(), shown.max(), 0.1)
    return False, (max(low, -0.05 * min(high, 1)), min(high, 1.05)) if is_probability else (low, high)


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
    ax, names = axes(ax), sorted(result.total, key=lambda name: -result.total[name][1])[:_MOST_BARS]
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
    ax, names = axes(ax), result.ranking[:_MOST_BARS]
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


def plot_pbox(result: DistributionBounds, ax: Any = None, *, tail: Tail = None, label: str | None = None) -> Any:
    """Draw the output's lower and upper distribution functions, with their error bars.

    Parameters
    ----------
    result : DistributionBounds
    ax : matplotlib.axes.Axes, optional
    tail : {"lower", "upper"}, optional
        Show this tail on a log scale, down to 1e-4. The upper one is drawn as the probability of exceeding a value.
    label : str, optional
        Its name in the legend. A second p-box on the same axes gets other line styles.

    Returns
    -------
    matplotlib.axes.Axes
    """
    first, last = _levels(tail, _LEAST_OUTPUT_TAIL)
    grid = result.grid[np.isfinite(result.grid)] if np.isfinite(result.grid).any() else np.zeros(1)
    y = np.linspace(*padded(*np.clip((result.quantile(first)[0], result.quantile(last)[1]), grid[0], grid[-1])), 600)
    curves = np.array([(values, *bar) for values, bar in zip(result.cdf(y), result.cdf_ci(y), strict=True)])
    ax = axes(ax)
    is_second = label is not None and bool(ax.get_lines())
    for side, (values, *bar) in zip(SIDES, 1 - curves if tail == "upper" else curves[::-1], strict=True):
        style = SIDES[side] | (_OVERLAID[side] if is_second else {})
        ax.plot(y, values, label=f"{literal(label)}, {side}" if label else f"{side} bound", **style)
        ax.fill_between(y, *bar, color=style["color"], alpha=0.18, linewidth=0)
    _label(ax, result.question.removeprefix("The distribution of "), tail, _LEAST_OUTPUT_TAIL)
    return legend(ax, f"shaded: {result.bar_name}")


def plot_input(inputs: Mapping[str, Any], name: str, ax: Any = None, *, tail: Tail = None) -> Any:
    """Draw the bounds on one input's distribution function. An open tail runs level to the edge.

    Parameters
    ----------
    inputs : Inputs
    name : str
    ax : matplotlib.axes.Axes, optional
    tail : {"lower", "upper"}, optional
        Show this tail on a log scale, down to 1e-6. The upper one is drawn as the probability of exceeding a value.

    Returns
    -------
    matplotlib.axes.Axes
    """
    positions([name], inputs, 1)
    first, last = _levels(tail, _LEAST_INPUT_TAIL)
    marginal = as_marginal(name, inputs[name])
    edges = _edges(marginal)
    seen = np.concatenate([x[np.isfinite(x) & (p >= first) & (p <= last)] for x, p in edges])
    if isinstance(marginal, Evidence) or not seen.size:
        seen = np.array(marginal.span(3.0))
    left, right = padded(seen.min(), seen.max(), 0.08)
    beyond = 2 * left - right, 2 * right - left
    curves = [(np.r_[beyond[0], x.clip(*beyond), beyond[1]], np.r_[0, p[0], p[1:-1], p[-1], 1]) for x, p in edges]
    curves = [(x, 1 - p) for x, p in curves[::-1]] if tail == "upper" else curves
    ax = axes(ax)
    if np.array_equal(edges[0][0], edges[1][0]):
        ax.plot(*curves[0], color="0.15", label="known exactly")
    else:
        outline = np.hstack([curves[0], np.fliplr(curves[1])])
        ax.fill(outline[0], np.maximum(outline[1], 1e-12), color="0.92", linewidth=0)
        for (side, style), curve in zip(SIDES.items(), curves, strict=True):
            ax.plot(*curve, label=f"{side} bound", **style)
    ax.set_xlim(left, right)
    _label(ax, name, tail, _LEAST_INPUT_TAIL)
    return legend(ax)


def _edges(marginal: Marginal) -> list[tuple[Array, Array]]:
    """Return the values and levels along the left and the right edge of an input's p-box."""
    if isinstance(marginal, Evidence):
        return [
            (np.repeat(np.sort(ends), 2), np.repeat(np.r_[0, marginal.masses[np.argsort(ends)].cumsum()], 2)[1:-1])
            for ends in (marginal.lows, marginal.highs)
        ]
    scores, hull = np.linspace(-5.5, 5.5, 2201), GeneratedSet(marginal) if marginal.free else marginal
    return [(ends, ndtr(scores)) for ends in hull.focal(scores, **hull.values(np.empty(0)))]


def _levels(tail: Tail, least: float) -> tuple[float, float]:
    """Return the levels between which a picture shows the quantiles."""
    levels = {None: (0.002, 0.998), "lower": (least, 0.7), "upper": (0.3, 1 - least)}
    if tail not in levels:
        raise InputError(f"tail must be 'lower', 'upper' or None, not {tail!r}.")
    return levels[tail]


def _label(ax: Any, name: str, tail: Tail, least: float) -> None:
    ax.set(xlabel=literal(name), ylabel=f"probability of {'exceeding' if tail == 'upper' else 'not exceeding'} it")
    ax.set(yscale="log" if tail else "linear", ylim=(least, 1.5) if tail else (-0.03, 1.03))
    probability_ticks(ax.yaxis)
    ax.locator_params(axis="x", nbins=6)
