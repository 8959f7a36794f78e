"""What `sensitivity` and `pinching` return."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .base import Pair, Result
from .bounds import Bounds


def _span(pair: Pair, form: str) -> str:
    return f"[{pair[0]:{form}}, {pair[1]:{form}}]"


@dataclass(frozen=True, kw_only=True)
class Sensitivity(Result):
    """Bounds on the Sobol indices over the parameters. It shares the descriptive fields of `Bounds`.

    Attributes
    ----------
    first, total : dict of str to (float, float)
        The lower and upper first-order and total index of each input. They are 0 for one that is not random.
    first_ci, total_ci : dict of str to ((float, float), (float, float))
        The error bars of those two bounds.
    chaos_gap : float or None
        The largest difference between the sampled indices and those from the coefficients of a polynomial chaos, at
        the members that were checked. None if no chaos fitted well enough to tell.
    """

    first: dict[str, Pair]
    total: dict[str, Pair]
    first_ci: dict[str, tuple[Pair, Pair]]
    total_ci: dict[str, tuple[Pair, Pair]]
    chaos_gap: float | None

    def plot(self, ax: Any = None) -> Any:
        """Draw each index as a bar between its bounds. Needs the extra ``[plot]``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        from .pictures import plot_sensitivity

        return plot_sensitivity(self, ax)

    def _rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [("input", "first order", "with error bars", "total", "with error bars")]
        for name in sorted(self.total, key=lambda name: -self.total[name][1]):
            pairs = ((self.first[name], self.first_ci[name]), (self.total[name], self.total_ci[name]))
            cells = [_span(pair, ".3f") for ends, bars in pairs for pair in (ends, (bars[0][0], bars[1][1]))]
            rows.append((name, *cells))
        return rows


@dataclass(frozen=True, kw_only=True)
class Pinching(Result):
    """How much narrower the bounds would be if one thing were known. It shares the descriptive fields of `Bounds`.

    Attributes
    ----------
    reduction : dict of str to (float, float)
        For each imprecise parameter, and each input as a whole, the least and the greatest share of the width that
        knowing it would remove, over the values tried. The most worth knowing comes first.
    reduction_ci : dict of str to (float, float)
        The same ranges, widened by the error bars of the bounds.
    bounds : Bounds
        With nothing pinned.
    """

    reduction: dict[str, Pair]
    reduction_ci: dict[str, Pair]
    bounds: Bounds

    @property
    def ranking(self) -> tuple[str, ...]:
        """The names in `reduction`, in order."""
        return tuple(self.reduction)

    def plot(self, ax: Any = None) -> Any:
        """Draw each reduction as a bar. Needs the extra ``[plot]``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        from .pictures import plot_pinching

        return plot_pinching(self, ax)

    def _notes(self) -> list[str]:
        lower, upper = self.bounds.written_bounds
        return [f"with nothing pinned: {lower.value} to {upper.value}"]

    def _rows(self) -> list[tuple[str, ...]]:
        rows = [
            (name, _span(ends, ".0%"), _span(self.reduction_ci[name], ".0%")) for name, ends in self.reduction.items()
        ]
        return [("if known", "narrower by", "with error bars"), *rows]
