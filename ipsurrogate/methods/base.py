"""What every method says about itself, and the grid option that several share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import ClassVar, TypeAlias

from ..arrays import Array, lattice
from ..errors import InputError, whole_number
from ..inputs.joint import Inputs

Grid: TypeAlias = int | tuple[int, ...] | None

_LARGEST_GRID = 100_000


class Method:
    """A way to answer some questions."""

    questions: ClassVar[tuple[str, ...]]
    """The names of the functions that take it."""
    takes_surrogate: ClassVar[bool] = False
    takes_levels: ClassVar[bool] = False
    """Whether it can run a `LevelModel`."""
    takes_several: ClassVar[bool] = False
    """Whether it answers for each of several outputs."""
    default_budget: ClassVar[int] = 200_000_000
    """The cap on runs with no surrogate."""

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
