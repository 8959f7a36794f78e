"""Refining a partition where it matters most to a goal.

Each cell has *parts*: boxes of inputs, which between them hold the extreme outputs of all its draws. A precise cell has
one. A focal element is cut into more, but only so that each part still meets the box of every draw in the cell. So a
part's enclosure also says what every draw is sure to reach, and the bracket closes from both sides.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from ...arrays import Array
from .axes import middle
from .bounders import Bounder

_MOST_NUMBERS = 2**22  # The parts times the inputs that memory is allowed to hold.
_REPORT_GROWTH = 1.1  # Progress is reported each time that the runs have grown by this factor.
_PLENTY_A_CELL, _PLENTY = 20, 2000  # Runs are plenty if so many are left for each cell, and so many more.
_EARLY_RUNS, _EARLY_ONE_IN, _LATE_ONE_IN = 4096, 24, 4  # Otherwise a round works on one cell in so many.
_BEHIND = 8  # A cell waits if the highest priority is this many times its own.


class _Table:
    """Arrays that share their first axis."""

    def __getitem__(self, rows: Any) -> Self:
        rows = np.arange(len(next(iter(vars(self).values()))))[rows]  # `take` is far quicker than indexing.
        return type(self)(*(getattr(self, item.name).take(rows, axis=0) for item in fields(self)))  # type: ignore[arg-type]

    def __add__(self, other: Self) -> Self:
        pairs = ((getattr(self, item.name), getattr(other, item.name)) for item in fields(self))  # type: ignore[arg-type]
        return type(self)(*map(np.concatenate, pairs))


@dataclass(eq=False)
class Cells(_Table):
    """Boxes of scores. Every draw's least output is within `least`, and its greatest within `most`: ``(n, 2)``."""

    start: Array
    stop: Array
    masses: Array
    least: Array
    most: Array
    is_stuck: Array


@dataclass(eq=False)
class Parts(_Table):
    """Boxes of inputs, with the cell that owns each and `bounds` ``(n, 2)`` on its outputs."""

    owner: Array
    low: Array
    high: Array
    bounds: Array
    is_enclosed: Array
    end: Array  # For a monotone model: 0 if the part holds the draws' lowest corners, and 1 if their highest.


class Goal(ABC):
    """What the partition is refined for."""

    is_met = False

    def is_open(self, low: Array, high: Array) -> Array:
        """Return where tighter bounds on some outputs could be of use."""
        return low < high

    def needs(self, cells: Cells, parts: Parts) -> Array:
        """Return which parts may still change what is known of their cells."""
        low, high = parts.bounds.T
        return (low < cells.least[parts.owner, 1]) | (high > cells.most[parts.owner, 0])

    def is_urgent(self, cells: Cells, parts: Parts) -> Array:
        """Return which parts of a chosen cell to work on now."""
        return np.ones(len(parts.owner), dtype=bool)

    @abstractmethod
    def weigh(self, cells: Cells, is_last: bool) -> tuple[Array, Array]:
        """Update the answer. Return each cell's priority, and whether it is finished and will not be shown again."""


class Partition:
    """The cells that are not yet finished. `is_full` says whether memory stopped the refinement."""

    def __init__(self, bounder: Bounder, goal: Goal) -> None:
        self._bounder, self._space, self._goal = bounder, bounder.space, goal
        start, stop = self._space.whole()
        unknown = np.array([[-np.inf, np.inf]])
        masses = self._space.masses(start, stop).T
        self.cells = Cells(start, stop, masses, unknown.copy(), unknown.copy(), np.zeros(1, dtype=bool))
        ends = np.arange(1 + (self._space.has_sets and bounder.directions is not None))
        low, high = np.repeat(self._space.support[:, None], len(ends), axis=1)
        self.parts = Parts(0 * ends, low, high, np.repeat(unknown, len(ends), axis=0), ends < 0, ends)
        self._fit(self.parts, self._space.ranges(start, stop)[:, self.parts.owner])
        self.is_full = False

    def refine(self, report: Callable[[], None]) -> None:
        """Work until the goal is met or nothing more can be done; `report` after each round that made runs."""
        runner, reported = self._bounder.runner, 0
        while True:
            priority = self._review(is_last=False)
            if runner.asked > _REPORT_GROWTH * reported:
                reported = runner.asked
                report()
            self.is_full = self.parts.low.size > _MOST_NUMBERS
            if self._goal.is_met or self._bounder.is_spent or self.is_full:
                break
            if not priority.any():
                if not self._bounder.is_thrifty:
                    break
                # A run that was put off for a box that cannot be cut is due after all.
                self._bounder.is_thrifty = self.cells.is_stuck[:] = self.parts.is_enclosed[:] = False
                continue
            # Where runs are plenty and cheap, the rounds themselves are the cost, so they are made few and wide.
            is_wide = self._bounder.is_cheap and runner.remaining > _PLENTY_A_CELL * len(priority) + _PLENTY
            one_in = _EARLY_ONE_IN if runner.asked < _EARLY_RUNS else _LATE_ONE_IN
            count = len(priority) if is_wide else 1 + len(priority) // one_in
            chosen = np.argpartition(-priority, count - 1)[:count]
            chosen = chosen[priority[chosen] > priority.max() / _BEHIND]
            self._work(chosen[np.argsort(-priority[chosen], kind="stable")])
            if self._bounder.is_cheap:
                self._enclose(np.flatnonzero(~self.parts.is_enclosed))
        self._review(is_last=True)
        self._bounder.audit()

    def _review(self, is_last: bool) -> Array:
        """Bring the cells up to date with their parts, drop what is finished, and return the priorities."""
        cells, parts = self.cells, self.parts
        np.minimum.at(cells.least[:, 1], parts.owner, parts.bounds[:, 1])
        np.maximum.at(cells.most[:, 0], parts.owner, parts.bounds[:, 0])
        cells.least[:, 0], cells.most[:, 1] = cells.least[:, 1], cells.most[:, 0]
        np.minimum.at(cells.least[:, 0], parts.owner, parts.bounds[:, 0])
        np.maximum.at(cells.most[:, 1], parts.owner, parts.bounds[:, 1])
        priority, is_finished = self._goal.weigh(cells, is_last)
        if not (needed := self._goal.needs(cells, parts) & ~is_finished[parts.owner]).all():
            self.parts = parts[needed]
        if is_finished.any():
            self.cells, priority = cells[~is_finished], priority[~is_finished]
            self.parts.owner = (np.cumsum(~is_finished) - 1)[self.parts.owner]
        return priority * ~self.cells.is_stuck

    def _work(self, chosen: Array) -> None:
        """Enclose the parts of the chosen cells that have not been, and cut the cells that have none such."""
        parts = self.parts
        rank = np.full(len(self.cells.start), -1)
        rank[chosen] = np.arange(len(chosen))
        is_due = (rank[parts.owner] >= 0) & self._goal.is_urgent(self.cells, parts)
        rows = np.flatnonzero(is_due & ~parts.is_enclosed)
        rows = rows[np.argsort(rank[parts.owner[rows]], kind="stable")]
        rank[parts.owner[rows]] = -1
        self._enclose(rows)
        if (rank >= 0).any():
            self._cut(np.flatnonzero(rank >= 0), is_due)

    def _enclose(self, rows: Array) -> None:
        parts, bounder, before = self.parts, self._bounder, self._bounder.recalled
        if len(rows) and not bounder.is_spent:
            found = bounder.tighten(parts.low[rows], parts.high[rows], parts.bounds[rows].T, self._goal.is_open)
            parts.bounds[rows], parts.is_enclosed[rows] = found.T, True
            parts.bounds = bounder.recall(parts.low, parts.high, parts.bounds.T, since=before).T

    def _cut(self, chosen: Array, is_due: Array) -> None:
        """Halve each chosen cell, or else its parts, whichever narrows its outputs more."""
        space, cells, parts, slopes = self._space, self.cells, self.parts, self._bounder.slopes()
        position = np.full(len(cells.start), -1)
        position[chosen] = np.arange(len(chosen))
        rows = np.flatnonzero(position[parts.owner] >= 0)
        owners = position[parts.owner[rows]]
        ranges = space.ranges(cells.start[chosen], cells.stop[chosen])
        axes, cuts, gains = space.best_cuts(cells.start[chosen], cells.stop[chosen], ranges, slopes)
        is_halved = (gains > 0) & np.isin(np.arange(len(chosen)), owners)
        cells.is_stuck[chosen] = ~is_halved
        if space.has_sets and self._bounder.directions is None:
            rival = np.where(is_due[rows], gains[owners], np.inf)
            was_cut = owners[self._cut_parts(rows, ranges[:, owners], slopes, rival)]
            is_halved[was_cut] = cells.is_stuck[chosen[was_cut]] = False
        if is_halved.any():
            self._halve(chosen[is_halved], axes[is_halved], cuts[is_halved], rows[is_halved[owners]])

    def _cut_parts(self, rows: Array, ranges: Array, slopes: Array, rival: Array) -> Array:
        """Halve the parts where that gains more than `rival`, within what all draws share; return which were."""
        parts = self.parts
        start, stop = np.maximum(parts.low[rows], ranges[1]), np.minimum(parts.high[rows], ranges[2])
        nearest = np.minimum(np.abs(start), np.abs(stop))
        cuts = middle(start, stop, self._space.scales + np.where(np.isfinite(nearest), np.minimum(nearest, 1e100), 0.0))
        gains = self._space.widths(start, stop) * slopes * ((start < cuts) & (cuts < stop))
        is_cut = gains.max(axis=1) > rival
        rows, columns = rows[is_cut], gains.argmax(axis=1)[is_cut]
        parts.is_enclosed[rows] = False
        upper = parts[rows]
        parts.high[rows, columns] = upper.low[np.arange(len(rows)), columns] = cuts[is_cut, columns]
        self.parts = parts + upper
        return is_cut

    def _halve(self, chosen: Array, axes: Array, cuts: Array, rows: Array) -> None:
        """Make the chosen cells their own lower halves, and add their upper halves. `rows` are their parts."""
        upper, count = self.cells[chosen], len(self.cells.start)
        self.cells.stop[chosen, axes] = upper.start[np.arange(len(chosen)), axes] = cuts
        position = np.searchsorted(chosen, self.parts.owner[rows])
        copies = self.parts[rows]
        copies.owner = count + position
        rows = np.concatenate([rows, len(self.parts.owner) + np.arange(len(rows))])
        cells, parts = self.cells, self.parts = self.cells + upper, self.parts + copies

        halves = np.concatenate([chosen, count + np.arange(len(chosen))])
        cells.masses[halves] = self._space.masses(cells.start[halves], cells.stop[halves]).T
        self._space.check_halves(upper.masses, cells.masses[halves])
        new = parts[rows]
        ranges = self._space.ranges(cells.start[halves], cells.stop[halves])
        self._fit(new, ranges[:, np.concatenate([position, len(chosen) + position])])
        parts.is_enclosed[rows] &= ((new.low == parts.low[rows]) & (new.high == parts.high[rows])).all(axis=1)
        parts.low[rows], parts.high[rows] = new.low, new.high
        parts.bounds[rows] = self._bounder.recall(new.low, new.high, new.bounds.T).T

    def _fit(self, parts: Parts, ranges: Array) -> None:
        """Shrink parts to the `ranges` of their cells."""
        if self._space.has_sets and self._bounder.directions is not None:
            is_high = (self._bounder.directions > 0) == parts.end[:, None]
            parts.low, parts.high = np.where(is_high, ranges[2], ranges[0]), np.where(is_high, ranges[3], ranges[1])
        else:
            parts.low, parts.high = np.clip(parts.low, ranges[0], ranges[3]), np.clip(parts.high, ranges[0], ranges[3])
