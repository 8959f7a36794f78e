"""Bounds that carry more: the outcome of a cross-check, the boxes of a focal search, or the terms on each level."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from ..arrays import Array
from .bounds import Bounds


@dataclass(frozen=True, kw_only=True)
class CrossCheck(Bounds):
    """The bounds as the true model gives them, and whether they bear out a surrogate's.

    Attributes
    ----------
    outcome : {"agree", "disagree", "inconclusive"}
        They disagree if the error bars of either bound do not meet. The check is inconclusive if it could not rule
        out that a bound lies a factor of 1.3 farther out (2 with an enclosure), if it found a region that it could not
        show to be harmless, or if it left too many directions without a run.
    checked : (float, float) or None
        The bounds of the answer that was checked.
    """

    outcome: Literal["agree", "disagree", "inconclusive"]
    checked: tuple[float, float] | None = None

    @property
    def agrees(self) -> bool:
        """Whether the outcome is ``"agree"``."""
        return self.outcome == "agree"

    def _heading(self) -> str:
        return f"A check of {super()._heading()}"

    @property
    def _ending(self) -> str:
        return f"against the surrogate's answer: {self.outcome}"

    def _notes(self) -> list[str]:
        return []


@dataclass(frozen=True, eq=False)
class Boxes:
    """Boxes of inputs. They overlap where the inputs are correlated or are random sets.

    Attributes
    ----------
    names : tuple of str
    low, high : ndarray of shape (n, d)
        The corners, which may be infinite.
    classes : ndarray of shape (n,)
        1 for a box in the event, 2 for one outside it, and 3 for one that straddles.
    """

    names: tuple[str, ...]
    low: Array
    high: Array
    classes: Array


@dataclass(frozen=True, kw_only=True)
class FocalBounds(Bounds):
    """`Bounds` from `FocalSearch`. Each ``_ci`` encloses its true bound.

    Attributes
    ----------
    partition : Boxes
        The final boxes, or about 20,000 of the decided ones and as many of the others. `to_dict` leaves them out.
    """

    partition: Boxes = field(repr=False, compare=False, metadata={"plain": False})


@dataclass(frozen=True)
class Level:
    """One term of an estimate: the first is the quantity on its level, and each later one a correction.

    Attributes
    ----------
    level, samples : int
    mean, variance : float
        As observed, for one draw. Error bars use a larger variance where few draws disagreed.
    cost : float
        The work for one draw, on all the levels that it was solved on.
    """

    level: int
    samples: int
    mean: float
    variance: float
    cost: float


@dataclass(frozen=True)
class ErrorSplit:
    """The parts of an error bar's half-width.

    Attributes
    ----------
    sampling, bias, search : float
        From the draws, from the discretisation, and from the search over the parameters.
    """

    sampling: float
    bias: float
    search: float


@dataclass(frozen=True)
class Rates:
    """How the solver converges: the most cautious of the fits across the parameter box, with a step of 1 on level 0.

    Attributes
    ----------
    c1, q : float
        The bias is about ``c1 * step ** q``.
    q_variance : float
        The order at which the corrections' variance falls, q'.
    variance : float
        The largest variance of the first term.
    """

    c1: float
    q: float
    q_variance: float
    variance: float


@dataclass(frozen=True, kw_only=True)
class MonteCarloBounds(Bounds):
    """`Bounds` from `MonteCarlo` or `MultilevelMonteCarlo`.

    Attributes
    ----------
    work : float
        The sum of ``cost(level)`` over all runs, those of the pilot and the search included.
    reweighted : bool
        Whether one sample served all parameter values.
    lower_levels, upper_levels : tuple of Level
        The terms whose means add up to each bound, before it is kept within [0, 1].
    lower_error, upper_error : ErrorSplit
    rates : Rates or None
        None for a plain model.
    """

    work: float
    reweighted: bool
    lower_levels: tuple[Level, ...]
    upper_levels: tuple[Level, ...]
    lower_error: ErrorSplit
    upper_error: ErrorSplit
    rates: Rates | None

    def _notes(self) -> list[str]:
        if self.rates is None:
            return super()._notes()
        samples = ", ".join(f"{item.samples:,} on level {item.level}" for item in self.upper_levels)
        return [f"draws: {samples}; order {self.rates.q:.2g}", *super()._notes()]
