"""Telling from the runs that a solver rounds its output, to a fixed step or to some significant digits."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Array
from ..events import Event
from ..plain import saveable
from ..results import Runs

_WINDOW, _LEAST_LEVELS = 6, 4  # The neighbouring outputs that must share a step, and the fewest that can show one.
_FINEST = 1e-5  # A step under this share of a window's width is not looked for: it cannot be told from chance.
_SLACK = 1e-3  # The share of a step by which an output may miss its level.
_REPEATED = 3  # Without a common step, an output is a level if so many runs gave it.


@saveable
@dataclass(frozen=True, eq=False)
class Rounding:
    """The distinct outputs that the runs gave, in order, and the step of the `levels` around each."""

    levels: Array
    steps: Array

    def _nearest(self, y: Array) -> tuple[Array, Array]:
        """Return a level near each output, and the step there: the finer of those of the levels on its two sides."""
        above = np.searchsorted(self.levels, y).clip(max=len(self.levels) - 1)
        below = (np.searchsorted(self.levels, y, side="right") - 1).clip(min=0)
        finer = np.where(self.steps[below] <= self.steps[above], below, above)
        return self.levels[finer], self.steps[finer]

    def step(self, y: Array) -> Array:
        """Return the step at each output."""
        return self._nearest(y)[1]

    def __call__(self, y: Array) -> Array:
        """Round outputs as the model does."""
        level, step = self._nearest(y)
        return level + step * np.round((y - level) / step)

    def widened(self, bands: Array) -> Array:
        """Return bands ``(3, n)`` that hold the outputs once they are rounded."""
        return bands + np.array([[0.0], [-0.5], [0.5]]) * self.step(bands)

    def before(self, event: Event) -> Event:
        """Return the event for the outputs before they are rounded: each end lies halfway between two levels."""
        low, high = -self._mirrored()._cut(-event.low), self._cut(event.high)
        return Event(low, high) if low < high else event

    def _mirrored(self) -> Rounding:
        return Rounding(-self.levels[::-1], self.steps[::-1])

    def _cut(self, top: float) -> float:
        """Return the output up to which the rounded one is at most `top`."""
        if math.isinf(top):
            return top
        level, step = map(float, self._nearest(np.array(np.nextafter(top, np.inf))))
        nearest = level + step * round((top - level) / step)
        # A level that ties with the end counts, unless a run shows that the model's arithmetic puts it just over.
        seen = self.levels[np.abs(self.levels - nearest) < _SLACK * step]
        is_inside = seen.min() <= top if len(seen) else nearest <= top + 1e-6 * step
        return nearest + (0.5 if is_inside else -0.5) * step


def find_rounding(runs: Runs) -> Rounding | None:
    """Return how the outputs are rounded, or None if they show no sign of it.

    Runs on a grid of round numbers may give round outputs from an exact model, so they show nothing.
    """
    levels, counts = _levels(runs.y)
    if len(levels) < _LEAST_LEVELS or not any(map(_is_irregular, runs.x.T)):
        return None
    steps = _lattice_steps(levels)
    return Rounding(levels, steps) if steps is not None else _from_repeats(levels, counts)


def _levels(values: Array) -> tuple[Array, Array]:
    """Return the values that differ by more than the error of arithmetic, and how often each occurs."""
    values = np.sort(values)
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > 1e-13 * np.abs(values))
    return values[starts], np.diff(starts, append=len(values))


def _is_irregular(column: Array) -> bool:
    """Return whether an input took many values, and not those of a coarse grid."""
    values = _levels(column)[0]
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


def _lattice_steps(levels: Array) -> Array | None:
    """Return the step at each level, if most neighbours share one. It may grow by powers of ten, as digits do."""
    width = min(_WINDOW, len(levels))
    found = _common_steps(sliding_window_view(levels, width))
    if np.mean(found > 0) <= 0.5:
        return None
    finest = found[found > 0].min()
    counts = np.round(found / finest)
    is_multiple = (found > 0) & (np.abs(found / finest - counts) < _SLACK * counts)
    if np.mean(is_multiple) <= 0.5:
        return None
    decades = sum(is_multiple & (counts % 10.0**power == 0) for power in range(1, 16))
    return finest * 10.0 ** sliding_window_view(np.pad(decades, width - 1), width).max(axis=1)


def _from_repeats(levels: Array, counts: Array) -> Rounding | None:
    """Return uneven levels, such as a ratio to a printed number has, if neighbouring outputs recur."""
    is_pair = (counts[1:] >= _REPEATED) & (counts[:-1] >= _REPEATED)
    if not is_pair.any():
        return None
    gaps, middles = np.diff(levels), (levels[1:] + levels[:-1]) / 2
    nearest = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    return Rounding(levels, np.minimum(nearest, np.interp(levels, middles[is_pair], gaps[is_pair])))
