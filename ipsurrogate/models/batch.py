"""Running one batch of points to the end: splitting what raised, retrying what failed, and reporting each result."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .calling import Call, Outcome
from .pool import Pool

_LARGEST_PIECE = 2**18  # The most points in one call of a vectorised model, which bounds its memory.
_MOST_REPORTED = 1000  # Of the failures in a piece that stops the study, only so many are stored.
_QUICK_SECONDS = 1.0  # before raising, a failed piece is run again in halves, to find the point, only if this quick


@dataclass(eq=False)
class Stop(Exception):
    """The batch ended at some `rows`, for the reason in their `outcome`."""

    rows: Array
    outcome: Outcome


class Batch:
    """Works in waves, and sorts each wave's failures, so that nothing depends on the order in which runs end.

    Parameters
    ----------
    call : Call
    x : ndarray of shape (n, d)
    spare : int
        The runs that the budget allows beyond one for each point.
    retries : int
    is_tolerant : bool
        Whether to go on after a point has failed for good.
    finish : callable
        Takes rows that have ended, their outcome and their attempts. Failed rows come together only if it could not be
        told which of them is at fault.
    watch : callable
        Takes the points and the outcome of each attempt at once, and the spare runs. It returns how many it has used.

    Attributes
    ----------
    attempts : ndarray of shape (n,)
        How often each point has been run.
    """

    def __init__(
        self,
        call: Call,
        x: Array,
        spare: int,
        retries: int,
        is_tolerant: bool,
        finish: Callable[[Array, Outcome, Array], None],
        watch: Callable[[Array, Outcome, int], int],
    ) -> None:
        self._call, self._x, self._spare, self._finish = call, x, spare, finish
        self._retries, self._is_tolerant, self._watch = retries, is_tolerant, watch
        self.attempts, self._failures = np.zeros((2, len(x)), dtype=int)
        self._failed: list[tuple[Array, Outcome]] = []

    def _pieces(self, rows: Array, shares: int, is_proven: bool) -> Iterator[Array]:
        size = min(-(-len(rows) // shares), _LARGEST_PIECE) if self._call.vectorized else 1
        for start in range(0, len(rows), size):
            piece = rows[start : start + size]
            kept = len(piece)
            # On a square array, x[0] + x[1] has the right shape and the wrong meaning.
            while self._call.may_mislead(kept, is_proven):
                kept -= 1
            yield from np.split(piece, range(kept, len(piece)))

    def run(self, pool: Pool, is_proven: bool) -> None:
        """Run all the points, or raise `Stop`. `is_proven` says that the model is known to take batches."""
        shares = 1 if pool.is_serial else 2 * pool.size
        pieces = self._pieces(np.arange(len(self._x)), shares, is_proven)
        while True:
            unrun = pool.run(self._call, self._x, pieces, self._take)
            failed, self._failed = sorted(self._failed, key=lambda pair: pair[0][0]), []
            if not failed:
                return
            again: list[Array] = []
            stops = [Stop(rows, outcome) for rows, outcome in failed if not self._follow_up(rows, outcome, again)]
            if stops:
                raise stops[0]
            pieces = itertools.chain(*(self._pieces(rows, 1, is_proven) for rows in again), unrun, pieces)

    def _take(self, rows: Array, outcome: Outcome) -> bool:
        self.attempts[rows] += 1
        self._spare -= self._watch(self._x[rows], outcome, self._spare)
        if outcome.y is None:
            self._failed.append((rows, outcome))
            return self._is_tolerant and not outcome.is_fatal
        seconds, finite = outcome.seconds / len(rows), np.isfinite(outcome.y).all(axis=1)
        self._finish(
            rows[finite], Outcome(outcome.y[finite], outcome.reason, seconds=seconds), self.attempts[rows[finite]]
        )
        for k in np.flatnonzero(~finite)[: None if self._is_tolerant or self._retries else _MOST_REPORTED]:
            self._failed.append((rows[k : k + 1], Outcome.not_finite(outcome.y[k], seconds)))
        return self._is_tolerant or bool(finite.all())

    def _follow_up(self, rows: Array, outcome: Outcome, again: list[Array]) -> bool:
        """Queue failed rows `again`, or give them up; return whether the batch can go on."""
        if outcome.is_fatal:
            return False
        wants_halves = len(rows) > 1 and (self._is_tolerant or self._retries or outcome.seconds < _QUICK_SECONDS)
        self._failures[rows] += len(rows) == 1
        if len(rows) <= self._spare and (wants_halves or (len(rows) == 1 and self._failures[rows[0]] <= self._retries)):
            self._spare -= len(rows)
            again += np.array_split(rows, min(2, len(rows)))
            return True
        self._finish(rows, outcome, self.attempts[rows])
        return self._is_tolerant
