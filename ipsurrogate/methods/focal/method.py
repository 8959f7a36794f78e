"""The options of the focal search."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ...errors import InputError, finite_number, whole_number
from ...results import Result
from ..base import Method
from ..plan import Plan
from .bounders import check_enclosure
from .solve import solve
from .space import BoxMass


@dataclass(frozen=True)
class March:
    """Tonon's own procedure: a fixed grid, a search of its corners, and a march along the limit state.

    It takes precise inputs, correlated at most in separate pairs, and a one-sided event. For `distribution` every cell
    of the grid is enclosed.

    Parameters
    ----------
    cuts : mapping of str to sequence of float
        The rising edges of the cells, for every input that varies. Mass outside them stays undecided.
    shape : {"concave", "convex"}, optional
        Declares that, row by row away from the corner in the event, the limit state only comes nearer to that corner
        (concave) or only moves away (convex), which spares the cells on the other side.
    refinement : int, default 5
        The pieces on each side into which a straddling cell is cut.
    """

    cuts: Mapping[str, Sequence[float]] = field(hash=False)
    shape: Literal["concave", "convex"] | None = None
    refinement: int = 5

    def __post_init__(self) -> None:
        try:
            cuts = {name: tuple(map(float, edges)) for name, edges in self.cuts.items()}
        except (AttributeError, TypeError, ValueError):
            cuts = {}
        if not cuts or not all(len(e) > 1 and np.isfinite(e).all() and (np.diff(e) > 0).all() for e in cuts.values()):
            raise InputError("cuts must map names to two or more finite, rising edges, such as {'load': [0, 5, 10]}.")
        if self.shape not in (None, "concave", "convex"):
            raise InputError(f"shape must be 'concave', 'convex' or None, not {self.shape!r}.")
        object.__setattr__(self, "cuts", cuts)
        object.__setattr__(self, "refinement", whole_number(self.refinement, "refinement", 2))


@dataclass(frozen=True)
class FocalSearch(Method):
    """Guaranteed bounds: cut the inputs into boxes, enclose the outputs over each, and cut on where it matters.

    Stopped at any budget, the bracket holds the truth, if the enclosure's assumption does. The default budget is
    1,000,000 runs.

    Parameters
    ----------
    enclosure : Monotone, Lipschitz, IntervalArithmetic, BoxSearch or callable
        Your own is a function from the corners ``(low, high)`` of boxes, each ``(n, d)`` and perhaps infinite, to the
        ``(least, greatest)`` outputs, each ``(n,)``. Each box counts as a run.
    limit : float, optional
        The largest acceptable probability. The search stops as soon as the bracket is on one side of it.
    mass : callable, optional
        ``mass(low, high)`` returns ``P(low < x <= high)`` for each box, or a pair of bounds on it, under any joint
        distribution. The inputs, which must be precise, then only give the support and guide the cuts.
    march : March, optional
        Follow the paper's procedure on a grid. By default the box with the most undecided mass is halved.
    """

    questions = ("probability", "distribution", "output_range")
    takes_failures = True
    default_budget = 1_000_000

    enclosure: Any
    limit: float | None = None
    mass: BoxMass | None = None
    march: March | None = None

    def __post_init__(self) -> None:
        check_enclosure(self.enclosure)
        if self.limit is not None and not 0 <= finite_number(self.limit, "limit") <= 1:
            raise InputError(f"limit is a probability, so it must lie between 0 and 1, not {self.limit}.")
        if not (self.mass is None or callable(self.mass)) or not isinstance(self.march, March | None):
            raise InputError("mass must be a function of the boxes' corners (low, high), and march a March(cuts).")

    def solve(self, plan: Plan) -> Result:
        return solve(plan)
