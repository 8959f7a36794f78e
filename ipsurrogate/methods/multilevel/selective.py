"""Selective refinement: a draw that is clearly far from the limit state is not solved on finer levels."""

import numpy as np

from ...arrays import Array
from .pilot import Pilot
from .quantity import Quantity, Solve, Term

_AUDIT_EVERY, _FAR_FACTOR = 32, 2.0  # One draw in so many is audited, and far means this many times all later moves.
_TYPICAL_MOVE = 0.9  # A level's move is at first this quantile of the pilot's steps.
_NEAR_MOVES = 8  # It is then raised to that of any draw within this many of its own moves of the limit state.


class Selector:
    """Far means twice as far as all the finer levels together have been seen, or are still expected, to move a draw.

    That is a guess, so one draw in 32 is solved throughout. If it changes sides after being judged far, it counts for
    all 32, which keeps the estimate unbiased and shows in its variance.

    So few audits would miss a rare jump, or a mode that only a finer level has. So if the guess `is_on_trial`, the
    first draws of each correction are all audited, and no draw is spared once any has been misjudged.
    """

    def __init__(self, quantity: Quantity, pilot: Pilot, is_on_trial: bool) -> None:
        self._quantity, self._pilot, self.is_on_trial = quantity, pilot, is_on_trial
        self._has_misjudged = False
        self._moves: list[float] = []  # How far draws move from each level to the next.

    def term(self, solve: Solve, count: int, term: Term, steps_left: float, in_full: bool) -> Array:
        """Return the values of a term, as `Quantity.term` does. If it is solved `in_full`, every draw is audited."""
        if self.is_on_trial and self._has_misjudged:
            return self._quantity.term(solve, count, term, steps_left)
        for level in range(len(self._moves) + 1, len(self._pilot.margins)):
            self._moves.append(float(np.quantile(self._pilot.steps(level), _TYPICAL_MOVE)))
        far_beyond = _FAR_FACTOR * (np.cumsum(self._moves[::-1])[::-1] + steps_left * self._moves[-1])
        rows, values = np.arange(count), self._quantity.values
        is_audited, is_far = (rows % _AUDIT_EVERY == 0) | in_full, np.zeros(count, dtype=bool)
        fine = coarse = solve(rows, 0)
        guess = np.zeros((len(fine) * (1 + term.is_correction), count))
        for level in range(term.level):
            leaving = (np.abs(fine) > far_beyond[level]).all(axis=0) & ~is_far[rows]
            is_far[rows[leaving]] = True
            if not term.is_correction:
                guess[:, rows[leaving]] = values(fine[:, leaving])
            staying = is_audited[rows] | ~is_far[rows]
            rows, coarse = rows[staying], fine[:, staying]
            fine = solve(rows, level + 1)
            self._has_misjudged |= bool((values(fine) != values(coarse))[:, is_far[rows]].any())
            moves = np.abs(fine - coarse)
            self._moves[level] = moves[np.abs(coarse) < _NEAR_MOVES * moves].max(initial=self._moves[level])
        solved = self._quantity.correction(fine, coarse, steps_left) if term.is_correction else values(fine)
        guess[:, rows] += (solved - guess[:, rows]) * np.where(is_far[rows], count / is_audited.sum(), 1.0)
        return guess
