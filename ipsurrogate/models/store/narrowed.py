"""A store whose file has more inputs than the solver takes, or has them in another order."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Array, row_keys
from .database import Store, Stored

_MOST_TELLING = 4  # The stored runs that are made again to see whether the columns mean what they did.
_NEAR_END = 0.25  # Within this share of its range from an end, an input that was dropped would show if it mattered.


class NarrowedStore(Store):
    """Reads and writes only the columns that are in `names`. The file keeps its form, and loses nothing.

    A new run takes its other columns from the first stored one, which is as true as any values would be.
    """

    def __init__(self, path: str | os.PathLike[str], names: Sequence[str]) -> None:
        self._columns: list[int] = []
        self._index: dict[tuple[int | None, bytes], tuple[int, bool]] = {}  # The run at each point, and if it failed.
        self._indexed = 0
        super().__init__(path, names)

    def _take_other(self, names: tuple[str, ...]) -> None:
        if not set(names) <= set(self.names):
            super()._take_other(names)
        self._columns, self.names = [self.names.index(name) for name in names], names

    def _key(self, run: Stored) -> tuple[int | None, bytes]:
        return run.level, run.x[self._columns].tobytes()

    def _renew_index(self) -> None:
        """Take in new runs. Of those that now lie at one point, the first success stands for all."""
        with self._lock:
            while runs := super().select("id > ? ORDER BY id LIMIT 10000", self._indexed):
                for run in runs:
                    if self._index.get(self._key(run), (0, True))[1]:
                        self._index[self._key(run)] = run.id, run.y is None
                self._indexed = runs[-1].id

    def select(self, condition: str, *values: Any) -> list[Stored]:
        runs = super().select(condition, *values)
        if not self._columns:
            return runs
        self._renew_index()
        kept = [run for run in runs if self._index.get(self._key(run), (0,))[0] == run.id]
        return [run._replace(x=run.x[self._columns]) for run in kept]

    def telling_runs(self, level: int | None) -> list[Stored]:
        """Return a few runs that another meaning of the columns would change. Imported ones are left out.

        Between them, each dropped input is near both its ends, and each moved one is far from the one it replaces.
        """
        condition = "y IS NOT NULL AND seconds IS NOT NULL AND +level = ? ORDER BY id LIMIT 10000"
        if not (runs := super().select(condition, -1 if level is None else level)):
            return []
        x = np.array([run.x for run in runs])
        dropped, moved = np.delete(x, self._columns, axis=1), np.abs(x[:, self._columns] - x[:, : len(self._columns)])
        tests = np.hstack([dropped, -dropped, moved])
        tests = tests[:, np.ptp(tests, axis=0) > 0]
        shares, chosen = (tests - tests.min(axis=0)) / np.ptp(tests, axis=0), list[int]()
        while not chosen or (shares.size and len(chosen) < _MOST_TELLING):
            is_met = shares >= 1.0 - _NEAR_END
            chosen.append(int((is_met * (1.0 + shares)).sum(axis=1).argmax()))
            shares = shares[:, ~is_met[chosen[-1]]]
        return [runs[k]._replace(x=runs[k].x[self._columns]) for k in chosen]

    def find(self, x: Array, level: int | None) -> list[Stored | None]:
        if not self._columns:
            return super().find(x, level)
        self._renew_index()
        numbers = [self._index.get((level, key), (0,))[0] for key in row_keys(np.asarray(x, dtype="<f8")).tolist()]
        return [next(iter(self.select("id = ?", number)), None) if number else None for number in numbers]

    def write(self, x: Array, *run: Any) -> None:  # type: ignore[override]
        if self._columns:
            first = [stored.x for stored in super().select("1 ORDER BY id LIMIT 1")]
            whole = np.tile(first[0] if first else np.zeros(len(self.get("inputs"))), (len(x), 1))
            whole[:, self._columns], x = x, whole
        super().write(x, *run)
