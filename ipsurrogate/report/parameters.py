"""A probability or a mean against the imprecise parameters."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Array
from ..errors import InputError, whole_number
from ..events import AnyEvent, System, below
from ..inputs.joint import Inputs
from ..limit_states import LimitState
from ..models.model import Model
from ..questions.functions import expectation, probability
from ..results import Bounds, Pair
from ..results.style import (
    BLUE,
    LOG_RATIO,
    RED,
    SIDES,
    axes,
    legend,
    literal,
    positions,
    probability_ticks,
    question_label,
)
from ..surrogates.base import FittedSurrogate

Solver: TypeAlias = Callable[[dict[str, float]], Pair]

_BUDGET = 1_000_000  # the most runs of the cheap model for one point of the picture
_LOOKS = (("o", BLUE, "-"), ("s", "#E69F00", "--"), ("D", "#009E73", "-."), ("X", "#CC79A7", ":"), ("*", "0.2", "-"))


def plot_parameters(
    result: Bounds,
    inputs: Inputs | Mapping[str, Any],
    event: AnyEvent | None = None,
    ax: Any = None,
    *,
    model: Any = None,
    parameters: Sequence[str] | None = None,
    points: int | None = None,
) -> Any:
    """Draw a probability or a mean against the parameters, and mark the result's extremes.

    One parameter gives a curve, and two a map. With more, each is moved alone across its interval, from where each
    bound is attained. Every point is sampled afresh and aimed at the event, to within 10%, or a tenth of the gap
    between the bounds if that is less.

    Parameters
    ----------
    result : Bounds
        From `probability` or `expectation`.
    inputs : Inputs
    event : Event, LimitState or System, optional
        The one that was asked about. A probability needs it.
    ax : matplotlib.axes.Axes, optional
    model : callable or fitted surrogate, optional
        A cheap model, which is run up to a million times a point. By default, the result's surrogate.
    parameters : sequence of str, optional
        Up to five labels from ``inputs.parameters``. By default, the first five.
    points : int, optional
        The values of each parameter. By default 13 for a curve, 6 for a map, and otherwise 4.

    Returns
    -------
    matplotlib.axes.Axes
    """
    inputs = inputs if isinstance(inputs, Inputs) else Inputs(inputs)
    ranges = inputs.parameters
    if not has_extremes(result, inputs):
        raise InputError("plot_parameters needs a probability or a mean with an argmax, and the inputs that gave it.")
    solve = _solver(result, inputs, event, (result.lifted or result.surrogate) if model is None else model)
    labels = [list(ranges)[k] for k in positions(parameters or list(ranges)[:5], ranges, 5)]
    is_map = len(labels) == len(ranges) == 2
    count = (6 if is_map else 4 if labels[1:] else 13) if points is None else whole_number(points, "points", 2)
    ax = axes(ax)
    return (_map if is_map else _sweeps)(ax, result, {label: ranges[label] for label in labels}, count, solve)


def has_extremes(result: Any, inputs: Inputs) -> bool:
    """Return whether a result is a probability or a mean whose extremes were found over these inputs' parameters."""
    is_moment = isinstance(result, Bounds) and result.question.startswith(("P(", "E["))
    return is_moment and bool(inputs.parameters) and set(result.argmax) == set(inputs.parameters)


def _solver(result: Bounds, inputs: Inputs, event: AnyEvent | None, model: Any) -> Solver:
    if model is None:
        raise InputError("This result has no surrogate. Pass a cheap model as model=.")
    options: dict[str, Any] = {"surrogate": None, "budget": None if inputs.has_sets else _BUDGET}
    if isinstance(model, FittedSurrogate):
        event = below(0) if isinstance(event, System | LimitState) else event  # a system is learnt as one margin
        if model.failures or getattr(model, "form", "A") == "B":
            options = {"surrogate": model}
        model = Model(model.predict, on_failure="bound" if model.failures else "raise")
    gap = result.upper - result.lower
    if result.question.startswith("E["):
        ask = functools.partial(expectation, rtol=0, atol=gap / 20 if 0 < gap < np.inf else None)
    elif event is None:
        raise InputError("A probability's picture needs its event, such as below(0).")
    else:
        ask = functools.partial(probability, event=event, rtol=max(0.01, 0.1 * gap / (result.upper or 1.0)))

    @functools.cache
    def solve(*values: float) -> Pair:
        pinned = inputs.pinned(dict(zip(inputs.parameters, values, strict=True)))
        found = ask(model, pinned, rng=0, progress=False, **options)
        return found.lower, found.upper

    return lambda where: solve(*(where[label] for label in inputs.parameters))


def _log_floor(result: Bounds, values: Array) -> float:
    """Return the least value that a log scale shows, or 0 where a linear scale suits better."""
    positive = np.append(values[values > 0], [result.lower] * (result.lower > 0))
    if not result.question.startswith("P(") or not positive.size or LOG_RATIO * positive.min() > positive.max():
        return 0.0
    return float(positive.min() if result.lower else max(positive.min(), 1e-6 * positive.max()))


def _map(ax: Any, result: Bounds, ranges: dict[str, Pair], count: int, solve: Solver) -> Any:
    across, up = ranges
    x, y = (np.linspace(*ends, count) for ends in ranges.values())
    found = np.array([solve({across: a, up: b}) for b in y for a in x])
    values = found[:, 1].reshape(count, count)
    label = "upper " * bool((found[:, 0] < found[:, 1]).any()) + question_label(result.question)
    if floor := _log_floor(result, values):
        decades = np.log10(np.maximum(values, min(floor / 10, 1e-15)))
        first, last = np.floor(np.log10(floor)), np.ceil(decades.max())
        levels = np.arange(first, last + 0.1, 0.5 if last - first < 5 else 1.0)
        extend = "neither" if values.min() >= floor else "min"
        filled = ax.contourf(x, y, decades, levels, cmap="cividis", extend=extend)
        scale = {"ticks": np.arange(last, first - 1, -1 - (last - first) // 8), "format": "1e%+03d"}
    else:
        filled, scale = ax.contourf(x, y, values, cmap="cividis"), {}
    key = ax.figure.colorbar(filled, ax=ax, label=label, **scale)
    if result.beta and not floor:
        probability_ticks(key.ax.yaxis)
    for side, where in (("upper", result.argmax), ("lower", result.argmin)):
        _mark(ax, result, side, where[across], where[up])
    ax.set(xlabel=literal(across, 30), ylabel=literal(up, 30))
    return legend(ax)


def _sweeps(ax: Any, result: Bounds, ranges: dict[str, Pair], count: int, solve: Solver) -> Any:
    is_single, drawn = len(ranges) == 1, []
    for end, side, where in ((1, "upper", result.argmax), (0, "lower", result.argmin)):
        for (label, (low, high)), (marker, colour, line) in zip(ranges.items(), _LOOKS, strict=False):
            x = np.union1d(np.linspace(low, high, count), [where[label]])
            values = [solve(where | {label: value})[end] for value in x.tolist()]
            place = np.append(x, where[label])
            place = place if is_single else (place - low) / (high - low)
            if not is_single:
                look = {"marker": marker, "color": colour, "linestyle": line, "markersize": 4}
                ax.plot(place[:-1], values, label=literal(label, 22) if end else None, **look)
            elif len(result.argmax) > 1 or solve(where)[0] < solve(where)[1]:
                ax.plot(place[:-1], values, **SIDES[side])
            elif end:  # one curve passes through both bounds
                ax.plot(place[:-1], values, color="0.3")
            drawn += values
            _mark(ax, result, side, place[-1], getattr(result, side), label == list(ranges)[-1])
    if result.lower > 0 and (floor := _log_floor(result, np.array(drawn))):
        ax.set(yscale="log", ylim=(floor / 3, 3 * max(result.upper, *drawn)))
    xlabel = literal(next(iter(ranges))) if is_single else "place in the parameter's interval"
    ax.set(xlabel=xlabel, ylabel=question_label(result.question))
    if result.beta:
        probability_ticks(ax.yaxis)
    hidden = len(result.argmax) - len(ranges)
    title = "the others stay where each bound is attained" + f"\n({hidden} not shown)" * bool(hidden)
    return legend(ax, title if len(result.argmax) > 1 else None)


def _mark(ax: Any, result: Bounds, side: str, x: float, y: float, is_named: bool = True) -> None:
    value = result.cells(getattr(result, side), getattr(result, f"{side}_ci"), side == "upper")[0]
    marker, colour = ("^", RED) if side == "upper" else ("v", "white")
    look = {"color": colour, "markeredgecolor": "black", "markersize": 9, "clip_on": False, "zorder": 5}
    ax.plot(x, y, marker, label=f"{side} bound, {value}" if is_named else None, **look)
