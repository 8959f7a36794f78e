"""An answer beside its cross-checks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..results import Bounds, CrossCheck
from ..results.style import BLUE, RED, axes, legend, literal, probability_ticks

_LEAST_SHOWN = 1e-4  # The scale reaches down to this share of the least upper bound, and a bar may run off it.


def plot_check(result: Bounds, checks: CrossCheck | Sequence[CrossCheck], ax: Any = None) -> Any:
    """Draw each bound of a probability and its error bar beside those that the true model gave, and the limit.

    Parameters
    ----------
    result : Bounds
    checks : CrossCheck, or a list of them
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    checks = [checks] if isinstance(checks, Bounds) else list(checks)
    if not (isinstance(result, Bounds) and checks and all(isinstance(check, CrossCheck) for check in checks)):
        raise InputError("plot_check needs the result of probability, and that of cross_check.")
    sides = ["upper"] if all(each.lower_ci == each.upper_ci for each in (result, *checks)) else ["upper", "lower"]
    table = np.array([[(getattr(r, s), *getattr(r, f"{s}_ci")) for s in sides] for r in (result, *checks)])
    shown = np.append(table, result.limit or 0.0)
    top = table[:, 0, 0][table[:, 0, 0] > 0].min(initial=shown.max() or 1.0)
    view = max(shown[shown > 0].min(initial=top), _LEAST_SHOWN * min(top, result.limit or top)) / 1.5
    ax, shifts = axes(ax), np.linspace(-0.17, 0.17, len(table))
    for k, ((values, low, high), shift) in enumerate(zip(table.transpose(0, 2, 1), shifts, strict=True)):
        places, colour = np.arange(len(sides)) + shift, RED if k else BLUE
        ax.hlines(places, np.maximum(low, view), np.maximum(high, view), color=colour, linewidth=3)
        label = ("on the surrogate", "on the true model", None)[min(k, 2)]
        ax.plot(values, places, "D" if k else "o", color=colour, markerfacecolor="white", markersize=5, label=label)
    if result.limit:
        ax.axvline(result.limit, color="0.2", linestyle="--", label="limit")
    ax.set(xscale="log", xlim=(view, 1.5 * max(shown.max(), top)), ylim=(len(sides) - 0.5, -0.5))
    ax.set_yticks(range(len(sides)), labels=[f"{side} bound" for side in sides] if sides[1:] else ["estimate"])
    ax.set_xlabel(literal(f"probability, with its {result.bar_name}", 50))
    probability_ticks(ax.xaxis)
    return legend(ax, columns=3)
