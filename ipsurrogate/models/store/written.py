"""Telling which of a simulator's named files its own runs write, such as ``--trace=/path/file``."""

import os
from collections.abc import Collection

from ..model import Simulator

_LEAST_SPELLS = 2
"""One change may be an edit by the user, who happened to save the file while a run was under way."""
_SAMPLE = 2**16  # The bytes that are compared at each end of a file, so that a long log stays cheap.


def _contents(path: str) -> tuple[int, bytes] | None:
    try:
        with open(path, "rb") as file:
            head, size = file.read(_SAMPLE), file.seek(0, os.SEEK_END)
            file.seek(max(0, size - _SAMPLE))
            return size, head + file.read(_SAMPLE)
    except OSError:
        return None


def _date(path: str) -> int | None:
    try:
        return os.stat(path).st_mtime_ns
    except OSError:
        return None


class WrittenFiles:
    """A file is taken to be written by the runs for as long as its contents change in every spell of them.

    Parameters
    ----------
    simulator : Simulator
    known : collection of str
        The files that earlier studies found to be written.
    workers : int
        The runs that may be under way at once. A spell is so long that one of its runs began within it.

    Attributes
    ----------
    paths : set of str
    """

    def __init__(self, simulator: Simulator, known: Collection[str], workers: int) -> None:
        self.paths, self._simulator = set(known), simulator
        self._dates = self._dates_now()
        self._suspects = {path: _contents(path) for path in self._dates}
        self._spells, self._runs_left, self._spell = 0, 1, workers + (workers > 1)

    def _dates_now(self) -> dict[str, int | None]:
        return {str(path): _date(str(path)) for path in self._simulator.further_files()}

    def note_run(self) -> bool:
        """Take in that a run has succeeded, and return whether `paths` has changed."""
        self._runs_left -= 1
        if self._runs_left:
            return False
        if not self._spells:  # The first run may have made a file.
            self._suspects = dict.fromkeys(self._dates_now()) | self._suspects
        self._suspects = {path: now for path, old in self._suspects.items() if (now := _contents(path)) != old}
        self._spells, self._runs_left, before = self._spells + 1, self._spell, self.paths
        self.paths = {path for path in self._suspects if path in before or self._spells >= _LEAST_SPELLS}
        return self.paths != before

    def are_others_untouched(self) -> bool:
        """Return whether every other named file is still as it was at first."""
        return {path for path, _ in self._dates.items() ^ self._dates_now().items()} <= self.paths
