"""Telling from the runs that a solver rounds its output, to a fixed step or to some significant digits."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Array
from ..plain import saveable
from ..results import Runs

RECURRING = 3
"""The runs that show an output to be a level. Two may agree because the model and the design are both symmetric."""

_SAME_VALUE = 1e-6  # Values of an input are the same within this share of its range.
_WINDOW, _LEAST_LEVELS = 6, 4  # The neighbouring outputs that must share a step, and the fewest that can show one.
_FINEST = 1e-5  # A step under this share of a window's width is not looked for: it cannot be told from chance.
_SLACK = 1e-3  # The share of a step by which an output may miss its level.
_DIVISORS = (1, 2, 3, 4, 5)  # The finest step that neighbours share may be so many times the true one, by chance.
_COARSE_SIGNS = 2  # The coincidences, of about one in ten each, that show the outputs at one end to have a digit less.


@saveable
@dataclass(frozen=True, eq=False)
class Rounding:
    """The distinct outputs that the runs gave, in order, and the `steps` ``(2, levels)`` down and up from each.

    It `is_even` if the levels are known to lie a whole number of steps apart. Otherwise the steps are only guesses.
    """

    levels: Array
    steps: Array
    is_even: bool = True

    def _nearest(self, y: Array) -> tuple[Array, Array]:
        """Return the nearest level to each output, and the step on that side of it."""
        rows = np.searchsorted((self.levels[1:] + self.levels[:-1]) / 2, y)
        return self.levels[rows], self.steps[(y > self.levels[rows]).astype(int), rows]

    def step(self, y: Array) -> Array:
        """Return the step at each output."""
        return self._nearest(y)[1]

    def interval(self, y: Array) -> Array:
        """Return the ends ``(2, n)`` of the outputs that round as each of `y` does."""
        y = self(y)
        nudge = _SLACK * self.step(y)
        return np.array([y - self.step(y - nudge) / 2, y + self.step(y + nudge) / 2])

    def __call__(self, y: Array) -> Array:
        """Round outputs as the model does."""
        level, step = self._nearest(y)
        return level + step * np.round((y - level) / step)

    def widened(self, bands: Array) -> Array:
        """Return bands ``(3, n)`` that hold the outputs once they are rounded."""
        return bands + np.array([[0.0], [-0.5], [0.5]]) * self.step(bands)

    def mirrored(self) -> Rounding:
        """Return the rounding of the negated output."""
        return Rounding(-self.levels[::-1], self.steps[::-1, ::-1], self.is_even)

    def cut(self, top: float) -> float:
        """Return the output up to which the rounded one is at most `top`."""
        nearest = self(np.array([top]))
        (low,), (high,) = self.interval(nearest)
        # A level that ties with the end counts, unless a run shows that the model's arithmetic puts it just over.
        seen = self.levels[np.abs(self.levels - nearest) < _SLACK * (high - low)]
        return float(high if (seen.min() if len(seen) else nearest[0] - 1e-6 * (high - low)) <= top else low)


def find_rounding(runs: Runs) -> Rounding | None:
    """Return how the outputs are rounded, or None if they show no sign of it.

    Runs on a grid of round numbers may give round outputs from an exact model, so they show nothing.
    """
    levels, counts = levels_of(runs)
    if len(levels) < _LEAST_LEVELS or not is_off_grid(runs.x):
        return None
    gaps, is_pair = np.diff(levels), (counts[1:] >= RECURRING) & (counts[:-1] >= RECURRING)
    beside, steps = np.array([np.append(np.inf, gaps), np.append(gaps, np.inf)]), _even_steps(levels, counts)
    is_even = steps is not None
    if steps is None:  # The levels may still be uneven, as those of a ratio to a printed number are.
        if not is_pair.any():
            return None
        steps = np.minimum(beside.min(axis=0), np.interp(levels, (levels[1:] - gaps / 2)[is_pair], gaps[is_pair]))
    # Two neighbouring levels that both recur have none between them.
    return Rounding(levels, np.where([np.append(False, is_pair), np.append(is_pair, False)], beside, steps), is_even)


def levels_of(runs: Runs) -> tuple[Array, Array]:
    """Return the distinct outputs, and how often each came from unrelated points.

    Runs that share the value of a continuous input are related, since the model may ignore the other inputs.
    """
    levels = _distinct(runs.y)
    rows = np.searchsorted(levels, runs.y, side="right") - 1
    counts = np.bincount(rows)
    if counts.max() > 1:
        cells = np.round((runs.x - runs.x.min(axis=0)) / (_SAME_VALUE * np.ptp(runs.x, axis=0) + 1e-300))
        keys = [cells[:, k] for k, column in enumerate(runs.x.T) if _is_irregular(column)]
        for key in keys or [cells]:
            counts = np.minimum(counts, np.bincount(np.unique(np.column_stack([rows, key]), axis=0)[:, 0].astype(int)))
    return levels, counts


def _distinct(values: Array) -> Array:
    """Return the values that differ by more than the error of arithmetic, in order."""
    values = np.sort(values)
    return values[np.diff(values, prepend=-np.inf) > 1e-13 * np.abs(values)]


def is_off_grid(x: Array) -> bool:
    """Return whether some input took many values, and not those of a coarse grid."""
    return any(map(_is_irregular, x.T))


def _is_irregular(column: Array) -> bool:
    values = _distinct(column)
    if len(values) < max(_LEAST_LEVELS, math.sqrt(len(column)) + 1):
        return False
    return not _common_steps(values[None])[0] * len(column) ** 2 > np.ptp(values)


def _common_steps(windows: Array) -> Array:
    """Return the largest step of which all gaps in each row are multiples, or 0 if none is, by Euclid's algorithm."""
    offsets = windows[:, 1:] - windows[:, :1]
    widths = offsets[:, -1]
    steps = widths
    for offset in offsets.T[:-1]:
        rest = offset
        while (is_open := rest > _FINEST * widths / 2).any():
            divisor = np.where(is_open, rest, steps)
            steps, rest = divisor, np.abs(steps - divisor * np.round(steps / divisor))
        steps = widths / np.round(widths / steps)
    counts = offsets / steps[:, None]
    return steps * ((np.abs(counts - counts.round()).max(axis=1) < _SLACK) & (counts[:, 0] > 0.5))


def _even_steps(levels: Array, counts: Array) -> Array | None:
    """Return the steps at each level, if most neighbours share one. Toward either end it may grow by tens."""
    found = _common_steps(sliding_window_view(levels, min(_WINDOW, len(levels))))
    if np.mean(found > 0) <= 0.5:
        return None
    finest = found[found > 0].min()
    multiples = found / finest * math.lcm(*_DIVISORS)
    if np.mean((found > 0) & (np.abs(multiples - multiples.round()) < _SLACK * np.sqrt(multiples))) <= 0.5:
        return None

    def steps(step: float) -> Array:
        return np.maximum(_coarsening(-levels[::-1], counts[::-1], step)[::-1, ::-1], _coarsening(levels, counts, step))

    # The largest steps leave the least to coincidence.
    return max((steps(finest / divisor) for divisor in _DIVISORS), key=lambda table: np.log(table).sum())


def _coarsening(levels: Array, counts: Array, step: float) -> Array:
    """Return the steps ``(2, levels)``: tenfold among the highest levels, if all their gaps are multiples of that."""
    steps, start, gaps = np.full((2, len(levels)), step), 0, np.diff(levels)
    while gaps[start:].max(initial=0.0) >= (1.0 - _SLACK) * (step := 10 * step):
        multiples = gaps[start:] / step
        is_off = (np.abs(multiples - multiples.round()) > _SLACK * (1.0 + _SLACK * multiples)) | (multiples < 0.5)
        start += int(np.flatnonzero(is_off).max(initial=-1)) + 1
        if len(levels) - 1 - start + np.sum(counts[start + 1 :] > 1) < _COARSE_SIGNS:
            break
        is_at_decade = start > 0 and gaps[start - 1] < step  # Its neighbour below then has a digit more.
        steps[0, start + is_at_decade :] = steps[1, start:] = step
    return steps
