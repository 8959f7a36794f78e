"""A thinned record of the true model's outputs around a limit state, from which design points are found later."""

import numpy as np

from ..arrays import Array
from ..events import Event

_MOST_NUMBERS, _MOST_ROWS = 2**21, 2**15  # The record is thinned by half whenever it grows past either.


class Witness:
    """Keeps the points that are on the rarer side of an `event`, and as many of the others that are nearest to it."""

    def __init__(self, event: Event) -> None:
        self._event, self._stride, self._size = event, 1, 0
        self._parts: list[tuple[int, Array, Array]] = []

    def note(self, x: Array, y: Array, level: int | None) -> None:
        """Take in a batch of outputs."""
        x, margins = x[:: self._stride], self._event.margin(y[:: self._stride], y[:: self._stride])
        rarer = min(np.count_nonzero(margins <= 0), np.count_nonzero(margins > 0))
        if (kept := 2 * rarer + 8) < len(x):
            rows = np.argpartition(np.abs(margins), kept)[:kept]
            x, margins = x[rows], margins[rows]
        self._parts.append((level or 0, np.array(x), margins))
        self._size += len(x)
        while self._size > min(_MOST_ROWS, _MOST_NUMBERS // x.shape[1]):
            self._parts = [(each, *(array[::2] for array in self._at(each))) for each in self._levels]  # type: ignore[misc]
            self._size, self._stride = sum(len(part[1]) for part in self._parts), 2 * self._stride

    @property
    def _levels(self) -> list[int]:
        return sorted({part[0] for part in self._parts}, reverse=True)

    def _at(self, level: int) -> tuple[Array, Array]:
        parts = [part for part in self._parts if part[0] == level]
        return np.vstack([part[1] for part in parts]), np.concatenate([part[2] for part in parts])

    def by_level(self) -> list[tuple[Array, Array]]:
        """Return the points and their margins on each level, the finest first."""
        return list(map(self._at, self._levels))
