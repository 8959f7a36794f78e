"""How a multilevel estimate is made up."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from ..errors import InputError
from ..results import CauchyBounds, MonteCarloBounds
from .style import BLUE, RED, axes, legend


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
    ax.set(
        xlabel="level, draws, share of the work", ylabel=f"term of the {'half-width' if is_cauchy else side + ' bound'}"
    )
    return legend(ax, "a missing point is 0" if is_log and np.isnan(terms).any() else None, drop=22)


def _count(number: int) -> str:
    return f"{number / 1e6:.3g}M" if number >= 999_500 else f"{number / 1e3:.3g}k" if number >= 1000 else str(number)
