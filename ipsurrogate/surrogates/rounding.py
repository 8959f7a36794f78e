"""Telling from the runs that a solver rounds its output, to a fixed step or to some significant digits."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Array
from ..plain import saveable
from ..results import Runs

_WINDOW, _LEAST_LEVELS = 6, 4  # The neighbouring outputs that must share a step, and the fewest that can show one.
_FINEST = 1e-5  # A step under this share of a window's width is not looked for: it cannot be told from chance.
_SLACK = 1e-3  # The share of a step by which an output may miss its level.
_RARE = 0.2  # A step that a smaller share of the windows shows may be a multiple of the true one.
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
        """Return the ends ``(2, n)`` of the outputs that round to each of `y`."""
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
    levels, counts = distinct(runs.y)
    if len(levels) < _LEAST_LEVELS or not is_off_grid(runs.x):
        return None
    steps = _lattice_steps(levels, counts)
    return Rounding(levels, steps) if steps is not None else _from_repeats(levels, counts)


def distinct(values: Array) -> tuple[Array, Array]:
    """Return the values that differ by more than the error of arithmetic, and how often each occurs."""
    values = np.sort(values)
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > 1e-13 * np.abs(values))
    return values[starts], np.diff(starts, append=len(values))


def is_off_grid(x: Array) -> bool:
    """Return whether some input took many values, and not those of a coarse grid."""
    return any(map(_is_irregular, x.T))


def _is_irregular(column: Array) -> bool:
    values = distinct(column)[0]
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


def _lattice_steps(levels: Array, counts: Array) -> Array | None:
    """Return the steps at each level, if most neighbours share one. Toward either end it may grow by tens."""
    found = _common_steps(sliding_window_view(levels, min(_WINDOW, len(levels))))
    if np.mean(found > 0) <= 0.5:
        return None
    finest, usual = np.quantile(found[found > 0], [0.0, 0.5], method="lower")
    if np.mean(np.isclose(found, finest, _SLACK, 0.0)) < _RARE:  # A few levels with a digit more share no true step.
        finest = usual / 10 ** math.ceil(math.log10(usual / finest) - _SLACK)
    multiples = np.round(found / finest)
    if np.mean((found > 0) & (np.abs(found / finest - multiples) < _SLACK * multiples)) <= 0.5:
        return None
    downward = _coarsening(-levels[::-1], counts[::-1], finest)[::-1, ::-1]
    return np.maximum(downward, _coarsening(levels, counts, finest))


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


def _from_repeats(levels: Array, counts: Array) -> Rounding | None:
    """Return uneven levels, such as a ratio to a printed number has, if neighbouring outputs recur."""
    is_pair = (counts[1:] > 1) & (counts[:-1] > 1)
    if not is_pair.any():
        return None
    gaps, middles = np.diff(levels), (levels[1:] + levels[:-1]) / 2
    beside = np.array([np.append(np.inf, gaps), np.append(gaps, np.inf)])
    steps = np.minimum(beside.min(axis=0), np.interp(levels, middles[is_pair], gaps[is_pair]))
    # The intervals of two levels that both recur meet halfway between them.
    return Rounding(levels, np.where([np.append(False, is_pair), np.append(is_pair, False)], beside, steps), False)
