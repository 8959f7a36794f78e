"""P-boxes of inputs and of the output."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy.special import ndtr

from ..arrays import Array
from ..errors import InputError
from ..inputs.evidence import Evidence
from ..inputs.joint import as_marginal
from ..inputs.marginal import Marginal
from ..inputs.random_set import GeneratedSet
from ..results import DistributionBounds
from .style import SIDES, axes, legend, literal, padded, positions

Tail: TypeAlias = Literal["lower", "upper"] | None

_OVERLAID: dict[str, dict[str, Any]] = {"upper": {"linestyle": "-.", "linewidth": 1.1}, "lower": {"linestyle": ":"}}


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
    first, last = _levels(tail, 1e-4)
    grid = result.grid[np.isfinite(result.grid)] if np.isfinite(result.grid).any() else np.zeros(1)
    y = np.linspace(*padded(*np.clip((result.quantile(first)[0], result.quantile(last)[1]), grid[0], grid[-1])), 600)
    curves = np.array([(values, *bar) for values, bar in zip(result.cdf(y), result.cdf_ci(y), strict=True)])
    ax = axes(ax)
    is_second = label is not None and bool(ax.get_lines())
    for side, (values, *bar) in zip(SIDES, 1 - curves if tail == "upper" else curves[::-1], strict=True):
        style = SIDES[side] | (_OVERLAID[side] if is_second else {})
        ax.plot(y, values, label=f"{literal(label)}, {side}" if label else f"{side} bound", **style)
        ax.fill_between(y, *bar, color=style["color"], alpha=0.18, linewidth=0)
    _label(ax, result.question.removeprefix("The distribution of "), "y", tail, 1e-4)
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
    first, last = _levels(tail, 1e-6)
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
    _label(ax, name, "x", tail, 1e-6)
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


def _label(ax: Any, name: str, letter: str, tail: Tail, least: float) -> None:
    letter = "t" if name == letter else letter
    ylabel = literal(f"P({name} {'>' if tail == 'upper' else '<='} {letter})", 30)
    ax.set(xlabel=literal(f"{letter}, a value of {name}"), ylabel=ylabel)
    ax.set(yscale="log" if tail else "linear", ylim=(least, 1.5) if tail else (-0.03, 1.03))
    ax.locator_params(axis="x", nbins=6)
