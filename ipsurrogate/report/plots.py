"""All the pictures. Each takes a matplotlib ``Axes``, or makes one, and returns it."""

from typing import Any, Literal

import numpy as np

from ..errors import InputError
from ..results import CauchyBounds, FocalBounds, MonteCarloBounds
from ..results.pictures import plot_history, plot_input, plot_pbox, plot_pinching, plot_sensitivity
from ..results.style import BLUE, RED, SAND, axes, legend, literal, padded, positions
from ..results.sweeps import plot_curve, plot_design
from .checks import plot_check
from .parameters import plot_parameters
from .runs import plot_leave_one_out, plot_runs

__all__ = [
    "plot_check",
    "plot_curve",
    "plot_design",
    "plot_history",
    "plot_input",
    "plot_leave_one_out",
    "plot_levels",
    "plot_parameters",
    "plot_partition",
    "plot_pbox",
    "plot_pinching",
    "plot_runs",
    "plot_sensitivity",
]

_CLASSES = ((3, "straddling", SAND), (2, "outside the event", "white"), (1, "in the event", "#0B4F7C"))
_MOST_VECTOR_BOXES = 1000  # More boxes than this are drawn with thin edges, and as pixels.


def plot_levels(
    result: MonteCarloBounds | CauchyBounds, ax: Any = None, *, side: Literal["lower", "upper"] = "upper"
) -> Any:
    """Draw the size and variance of each level's term, with its draws and its share of the work.

    Parameters
    ----------
    result : MonteCarloBounds or CauchyBounds
    ax : matplotlib.axes.Axes, optional
    side : {"upper", "lower"}, default "upper"
        The bound whose terms are drawn. For the Cauchy methods they are those of the half-width.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(result, MonteCarloBounds | CauchyBounds) or side not in ("lower", "upper"):
        raise InputError("plot_levels needs the result of a Monte Carlo or Cauchy method, and side 'lower' or 'upper'.")
    is_cauchy = isinstance(result, CauchyBounds)
    levels = getattr(result, "levels" if is_cauchy else f"{side}_levels")
    ax, x = axes(ax), [item.level for item in levels]
    terms = np.array([(abs(item.mean), item.variance) for item in levels]).reshape(-1, 2).T
    if is_log := bool((terms > 0).any()):
        ax.set_yscale("log")
        terms = np.where(terms > 0, terms, np.nan)
    ax.plot(x, terms[0], "o-", color=RED, label="size of the mean")
    ax.plot(x, terms[1], "s--", color=BLUE, markerfacecolor="none", markersize=8, label="variance of one draw")
    work = np.array([item.samples * item.cost for item in levels])
    shares = work / (work.sum() or 1.0)
    labels = [f"{item.level}\n{_count(item.samples)}\n{share:.0%}" for item, share in zip(levels, shares, strict=True)]
    ax.set_xticks(x, labels=labels, fontsize=9 if len(x) < 9 else 7)
    ax.set_xlim(min(x, default=0) - 0.4, max(x, default=0) + 0.4)
    whole = "half-width" if is_cauchy else f"{side} bound"
    ax.set(xlabel="level, draws, share of the work", ylabel=f"term of the {whole}")
    return legend(ax, "a missing point is 0" if is_log and np.isnan(terms).any() else None, drop=22)


def _count(number: int) -> str:
    return f"{number / 1e6:.3g}M" if number >= 999_500 else f"{number / 1e3:.3g}k" if number >= 1000 else str(number)


def plot_partition(result: FocalBounds, ax: Any = None, inputs: tuple[str, str] | None = None) -> Any:
    """Draw the boxes of a focal search in two inputs. With more inputs they are projected, and overlap.

    Parameters
    ----------
    result : FocalBounds
    ax : matplotlib.axes.Axes, optional
    inputs : (str, str), optional
        The inputs on the two axes. By default, the first two that are not constants; if there is one, a strip.

    Returns
    -------
    matplotlib.axes.Axes
    """
    from matplotlib.collections import PolyCollection

    if not isinstance(result, FocalBounds):
        raise InputError("plot_partition needs the result of probability with method=FocalSearch(...).")
    boxes = result.partition
    varying = np.flatnonzero(boxes.low.min(axis=0, initial=np.inf) < boxes.high.max(axis=0, initial=-np.inf))
    columns = positions(inputs, boxes.names, 2) if inputs else varying[:2].tolist() or [0]
    ax, ends = axes(ax), np.array([boxes.low, boxes.high])[..., columns]
    if len(columns) == 1:
        ends = np.dstack([ends, np.broadcast_to([[0.0], [1.0]], ends.shape[:2])])
        ax.set_yticks([])
    cuts = [side[np.isfinite(side)] if np.isfinite(side).any() else np.zeros(1) for side in ends.T]
    view = np.array([padded(side.min(), side.max(), 0.03) for side in cuts])
    far = view + 10 * np.ptp(view, axis=1, keepdims=True) * [-1, 1]  # an open box goes on, if the view is widened
    (left, bottom), (right, top) = ends.clip(*far.T).transpose(0, 2, 1)
    corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top)]).transpose(2, 0, 1)
    is_fine = len(corners) > _MOST_VECTOR_BOXES
    for kind, label, colour in _CLASSES:
        if (chosen := boxes.classes == kind).any():
            look: dict[str, Any] = {"facecolor": colour, "edgecolor": "0.5", "linewidth": 0.15 if is_fine else 0.4}
            ax.add_collection(PolyCollection(corners[chosen], label=label, rasterized=is_fine, **look))
    names = [literal(boxes.names[column], 30) for column in columns]
    ax.set(xlim=view[0], ylim=view[1], **dict(zip(("xlabel", "ylabel"), names, strict=False)))
    return legend(ax, "projected, so boxes overlap" if len(varying) > len(columns) else None, 3)
