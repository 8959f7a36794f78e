"""A global search that is believed only when independent restarts reach the same value."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Function, sobol, spread
from .compass import APART, Objective, descend, distinct_best, least_of_each, of_columns, of_some, sweep
from .ridges import follow_ridges

_RESTART_STEP, _ROUGH_STEP, _ROUGH_SWEEPS = 0.125, 0.01, 8  # A rough descent is enough to rank the wells.
_FOLLOWED = 2  # Only this many of the best wells have their ridges followed.
_MOST_GROWTH = 8  # The screen and the starts double after each restart that meets several wells, up to this factor.
_PRECISION = 0.05  # The gain that a local search may leave, as a share of the difference at which restarts agree.


@dataclass(frozen=True)
class Effort:
    """How hard to search."""

    screened: int  # The inner points that a restart screens, besides as many corners.
    starts: int  # The best of those that it polishes, for each goal.
    scanned: int  # The inner points at which it then tries each axis.
    finest: float  # The last step of a local search.
    agreeing: int  # The restarts that must reach the best value.
    most: int  # The most restarts to make.


class Restarts:
    """Minimises each column of a `table`, its *goals*, over the unit cube.

    Parameters
    ----------
    table : callable
        Returns finite values ``(m, goals)`` at points ``(m, p)``. An exception from it leaves the state sound.
    agreement : callable
        Takes each goal's best value so far, and returns the difference within which two restarts agree.
    known : ndarray of shape (n, p)
        Points to screen first.
    effort : Effort
    rng : numpy.random.Generator
    is_polished : bool, default False
        Whether `known` came from an earlier search, which then counts as the first restart.
    void : float, optional
        A restart that ends at this value or above found no slope to follow. It neither agrees nor disagrees.

    Attributes
    ----------
    points, values : ndarray of shape (goals, p) and (goals,)
        The best so far.
    """

    def __init__(
        self,
        table: Function,
        agreement: Function,
        known: Array,
        effort: Effort,
        rng: np.random.Generator,
        is_polished: bool = False,
        void: float = np.inf,
    ) -> None:
        self._true_table, self._agreement, self._effort, self._rng = table, agreement, effort, rng
        self._known, self._is_polished, self._void = known, is_polished, void
        self._screened = table(known)
        self.points, self.values = known[self._screened.argmin(axis=0)], self._screened.min(axis=0)
        self._wells, self._depths = self.points.copy(), np.full(len(self.values), np.inf)  # The best that has settled.
        self._growth = np.ones(len(self.values), dtype=int)
        self._reached = np.empty((0, len(self.values)))  # A row a restart: infinite if unsettled, NaN if it had no say.

    @property
    def is_agreed(self) -> Array:
        """For each goal, whether enough restarts settled at its best value."""
        return self.agrees_within(self._agreement(self.values))

    def agrees_within(self, difference: Array | float) -> Array:
        """Return `is_agreed` for another `difference`. Dissent, or a sight of other wells, asks for more."""
        agreeing = (self._reached <= self.values + difference).sum(axis=0)
        dissenting, usual = (~np.isnan(self._reached)).sum(axis=0) - agreeing, self._effort.agreeing
        is_unopposed = (len(self._reached) == self._effort.most) & (dissenting == 0)
        has_wells = (self._growth > 1) & (usual > 1)
        return (agreeing >= usual + np.maximum(np.minimum(dissenting, usual - 1), has_wells)) | is_unopposed

    def run(self) -> Restarts:
        """Restart until every goal is agreed, or the effort is spent."""
        dimension = self._known.shape[1]
        while len(self._reached) < self._effort.most and len(goals := np.flatnonzero(~self.is_agreed)):
            is_first = not len(self._reached)
            points, table = self._known, self._screened
            if not (is_first and self._is_polished):
                size = self._effort.screened * int(self._growth[goals].max())
                corners = spread(dimension, self._effort.screened, 0, self._rng)[1 - is_first :]
                points = np.vstack([corners, sobol(size, dimension, self._rng), *[self._known] * is_first])
                table = self._table(points)
            self._restart(goals, points, table)
        return self

    def _table(self, points: Array) -> Array:
        """Evaluate points. Every goal keeps its best, whichever search they were meant for."""
        table = self._true_table(points)
        rows, gained = table.argmin(axis=0), table.min(axis=0) < self.values
        self.points[gained], self.values[gained] = points[rows[gained]], table.min(axis=0)[gained]
        return table

    def _of_goals(self, goals: Array) -> Objective:
        return of_some(of_columns(self._table), goals)

    def _restart(self, goals: Array, points: Array, table: Array) -> None:
        """Descend roughly from the best points, follow the ridges of the best wells, and finish the best of all."""
        effort, agreement = self._effort, self._agreement(self.values)
        level = _PRECISION * agreement

        def best_apart(points: Array, tables: list[Array], counts: Array) -> tuple[Array, Array]:
            chosen = [distinct_best(points, *pair, APART) for pair in zip(tables, counts, strict=True)]
            return np.concatenate(chosen), np.repeat(goals, [len(rows) for rows in chosen])

        rows, owners = best_apart(points, list(table.T[goals]), effort.starts * self._growth[goals])
        # Each restart scans the axes at other places, or all would miss the same narrow well, and agree.
        scan = np.append((np.arange(effort.scanned) + self._rng.random()) / effort.scanned, [0.0, 1.0])
        objective, values = self._of_goals(owners), table[rows, owners]
        points, stalled = descend(
            objective, points[rows], values, _RESTART_STEP, _ROUGH_STEP, scan=scan, sweeps=_ROUGH_SWEEPS
        )
        tables = [np.where(owners == goal, stalled, np.inf) for goal in goals]
        rows, owners = best_apart(points, tables, np.full(len(goals), _FOLLOWED))
        points, values, is_settled = points[rows], stalled[rows], np.ones(len(rows), dtype=bool)
        # A descent that ends where an earlier restart settled has found that well again, and need not finish it again.
        is_new = np.abs(points - self._wells[owners]).max(axis=1, initial=0.0) > _ROUGH_STEP
        is_new |= values < self._depths[owners]
        values[~is_new] = self._depths[owners[~is_new]]
        points[is_new], values[is_new], is_settled[is_new] = follow_ridges(
            self._of_goals(owners[is_new]), points[is_new], values[is_new], level[owners[is_new]]
        )

        best = least_of_each(values, owners)
        has_wells = np.bincount(owners, values > (values[best] + agreement[goals])[np.searchsorted(goals, owners)])
        self._growth[goals] = np.minimum(self._growth[goals] * (1 + (has_wells[goals] > 0)), _MOST_GROWTH)
        new = best[is_new[best]]
        step = max(_ROUGH_STEP, effort.finest)
        points[new], values[new] = sweep(
            self._of_goals(owners[new]), points[new], values[new], step, effort.finest, level[owners[new]]
        )
        deeper = new[is_settled[new] & (values[new] < self._depths[owners[new]])]
        self._wells[owners[deeper]], self._depths[owners[deeper]] = points[deeper], values[deeper]
        reached = np.full(len(self.values), np.nan)
        reached[goals] = np.where(values < self._void, np.where(is_settled, values, np.inf), np.nan)[best]
        self._reached = np.vstack([self._reached, reached])
