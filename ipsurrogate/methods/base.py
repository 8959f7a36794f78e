"""The protocol of a method, and the grid option that several share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

from ..arrays import Array, lattice
from ..errors import InputError, whole_number
from ..inputs.joint import Inputs

if TYPE_CHECKING:
    from .plan import Plan

Grid: TypeAlias = int | tuple[int, ...] | None

_LARGEST_GRID = 100_000


class Method:
    """A way to solve some questions. Subclass it as a frozen dataclass, set `questions`, and write `solve`.

    A store knows a method by its ``repr``, so every option must be a field.
    """

    questions: ClassVar[tuple[str, ...]]
    """The names of the functions that take it."""
    takes_surrogate: ClassVar[bool] = False
    """Whether ``plan.surrogate`` may be one. If not, the method runs on the true model."""
    takes_failures: ClassVar[bool] = False
    """Whether, for a probability, it bounds the NaN of a failed run. If not, a failure raises its error."""
    takes_levels: ClassVar[bool] = False
    """Whether it can run a `LevelModel`."""
    takes_unknown_dependence: ClassVar[bool] = False
    """Whether it bounds over every dependence between a pair of inputs."""
    takes_several: ClassVar[bool] = False
    """Whether it answers for each of several outputs."""
    default_budget: ClassVar[int] = 200_000_000
    """The cap on runs with no surrogate."""

    def solve(self, plan: Plan) -> Any:
        """Answer a question.

        Parameters
        ----------
        plan : Plan

        Returns
        -------
        result
            From `build_bounds` or `build_result`.
        """
        raise InputError(f"{type(self).__name__} has no solve(plan) method. Write one; see the page on extending.")

    @property
    def spends_freely(self) -> bool:
        """Whether it makes so many runs of the true model that a few more may go to a test for idle inputs."""
        return False

    def wants_surrogate(self, inputs: Inputs, budget: int | None) -> bool:
        """Return whether ``surrogate="auto"`` means one."""
        return self.takes_surrogate

    def surrogate_budget(self, inputs: Inputs) -> int | None:
        """Return the default cap on runs with a surrogate, if it is not the usual one."""
        return None


def checked_grid(grid: Grid) -> Grid:
    """Return a user's `grid` option as whole numbers."""
    if isinstance(grid, tuple | list):
        return tuple(whole_number(count, "Each count in grid", 2) for count in grid)
    return None if grid is None else whole_number(grid, "grid", 2)


def grid_over(grid: Grid, labels: Sequence[str]) -> Array | None:
    """Return the grid as fractions of the intervals called `labels`, or None if there is to be none."""
    if grid is None:
        return None
    counts = grid if isinstance(grid, tuple) else (grid,) * len(labels)
    if len(counts) != len(labels) or not labels:
        raise InputError(f"grid={grid} needs one count for each interval, and these are: {list(labels)}.")
    if math.prod(counts) > _LARGEST_GRID:
        raise InputError(
            f"The grid has {math.prod(counts):,} points, over the limit of {_LARGEST_GRID:,}. Leave out grid."
        )
    return lattice(counts)
