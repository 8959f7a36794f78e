"""The cheapest design that meets a limit."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

from .base import Pair, Result
from .bounds import Bounds
from .notation import digits_for, target_text


@dataclass(frozen=True, kw_only=True)
class Design(Result):
    """A choice of some parameters, its cost, and its probabilities. It shares the descriptive fields of `Bounds`.

    Attributes
    ----------
    choice : dict of str to float
        The cheapest values at which the whole error bar of each upper bound meets the limit; or, if there are none, the
        safest.
    cost : float
    cost_ci : (float, float) or None
        The range in which the error bars leave the least cost of a safe design. None if no design was shown safe.
    bounds : tuple of Bounds
        The probability of each event at the choice.
    limit : float
    verdict : {"safe", "unsafe", "undecided"}
        Whether the choice meets the limit, no design in the box does, or the runs could not tell.
    nominal_choice, nominal_cost : dict of str to float, and float; or None
        An estimate of the cheapest design with every other interval at its middle, if there is one.
    ranges : dict of str to (float, float)
        The box within which it chose.
    """

    choice: dict[str, float]
    cost: float
    cost_ci: Pair | None
    bounds: tuple[Bounds, ...] = field(repr=False)
    limit: float
    verdict: Literal["safe", "unsafe", "undecided"]
    nominal_choice: dict[str, float] | None
    nominal_cost: float | None
    ranges: dict[str, Pair] = field(repr=False)

    @property
    def cost_of_doubt(self) -> float | None:
        """What the other intervals add to the cost: `cost` less `nominal_cost`. None unless the choice is safe."""
        return self.cost - self.nominal_cost if self.nominal_cost is not None and self.verdict == "safe" else None

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"cost_of_doubt": self.cost_of_doubt}

    def plot(self, ax: Any = None) -> Any:
        """Draw the reliability index of each event at the choice, against the target. Needs the extra ``[plot]``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        from .sweeps import plot_design

        return plot_design(self, ax)

    @property
    def written_target(self) -> str:
        """The `limit` and its index, as text."""
        return target_text(self.limit, [end for each in self.bounds for end in each.upper_ci])

    def worded(self, choice: dict[str, float]) -> str:
        """Write a choice with the digits that tell apart a ten-thousandth of each range."""
        digits = {label: digits_for(choice[label], (high - low) / 1e3) for label, (low, high) in self.ranges.items()}
        return ", ".join(f"{label}={value:.{digits[label]}g}" for label, value in choice.items())

    def _lead(self) -> list[str]:
        what = {"safe": "the cheapest safe choice", "unsafe": "the safest choice"}.get(self.verdict, "the best guess")
        return [
            f"verdict: {self.verdict}",
            f"against a limit of {self.written_target}: {self.reason}",
            f"{what}: {self.worded(self.choice)}, at a cost of {self.cost:.5g}",
        ]

    def _rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [("at the choice", "upper bound", self.bar_name, "least index", "its bar")]
        for each in self.bounds:
            bound, index = each.written_bounds[1], each.written_indices[1]
            rows.append((each.short_question, bound.value, bound.bar, index.value, index.bar))
        return rows

    def _notes(self) -> list[str]:
        notes = [f"no safe design seems to cost less than {self.cost_ci[0]:.5g}"] if self.cost_ci else []
        if self.nominal_choice and self.nominal_choice != self.choice:
            added = f", so the doubt costs {self.cost_of_doubt:.3g}" if self.cost_of_doubt is not None else ""
            nominal = f"{self.worded(self.nominal_choice)} would do, at {self.nominal_cost:.5g}"
            notes.append(f"with every other interval at its middle, {nominal}{added}")
        return notes
