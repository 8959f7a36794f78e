"""One study's dealings with a store: what it started from, and what counts toward its budget."""

from __future__ import annotations

import contextlib
import secrets
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..calling import Outcome
from ..digest.fingerprint import Mark, model_mark
from ..digest.walk import digest
from ..model import Model, Simulator, is_renaming
from ..pool import capacity, usual_batch
from .database import Store, Stored
from .written import WrittenFiles

MOST_REUSED = 600
"""The stored runs that a surrogate starts from. If there are more, they are thinned evenly."""


class Diverged(Exception):
    """A replay has left the path of its stored runs, as it may on another machine or in another release."""


class Unwritable(InputError):
    """A study needs a run that its store could not keep."""


@dataclass(frozen=True)
class SavedState:
    """The entry of a store that holds the state of one learning loop."""

    store: Store
    key: str
    ledger: Ledger

    def read(self) -> Any:
        """Return the state; None if none was ever saved."""
        return self.store.get(self.key)

    def write(self, state: dict[str, Any]) -> None:
        """Save the state, unless the study has stored runs that it does not account for."""
        with contextlib.suppress(Diverged):
            self.ledger.check_replayed()
            self.store.set(self.key, state)


class Ledger:
    """A study is known by its `key`. Runs up to its *horizon* were there when it began, and are free.

    A study is a function of its seed, of those runs and of its saved state, so running it again asks for the same
    points. Each later run is charged whether it is made or found, and the study ends where it ended before.

    The first study to show its `content`, which is what the key leaves out, keeps the key. Others get one of their own.

    Attributes
    ----------
    seed, batch : int
        For a study that was given none.
    charged : int
        The runs that it had made before its horizon was last moved.
    is_presumed : bool
        Whether it has taken over a study whose content was not recorded, and so may have been another.
    """

    def __init__(self, store: Store, model: Model, key: str, content: str = "") -> None:
        self._store, self._is_writable, self.is_presumed = store, store.prepare_for_study(), False
        self._model, self._files, written = model, None, store.get("written") or []
        if isinstance(model.fn, Simulator) and model.version is None:
            self._files = WrittenFiles(model.fn, written, capacity(model))
        self._mark, fresh = model_mark(model, written), (secrets.randbits(62), usual_batch(model))
        with store.transaction():
            self._admit(model, self._mark)
            key = self._claim(key, content) if content else key
            store.query(
                "INSERT OR IGNORE INTO studies SELECT NULL, ?, ?, ?, coalesce(max(id), 0), 0 FROM runs", key, *fresh
            )
        [(self.number, self.seed, self.batch)] = store.query("SELECT id, seed, batch FROM studies WHERE key = ?", key)
        self._load()

    def _claim(self, key: str, content: str) -> str:
        if claimed := self._store.get(f"study {key}"):
            return key if claimed == content else digest((key, content))
        self.is_presumed = bool(self._store.query("SELECT 1 FROM studies WHERE key = ?", key))
        self._store.set(f"study {key}", content)
        return key

    def _admit(self, model: Model, mark: Mark) -> None:
        store, outputs = self._store, list(model.outputs or ())
        marks = store.get("models") or []
        has_runs, known = store.query("SELECT 1 FROM runs WHERE y IS NOT NULL LIMIT 1"), store.get("outputs") or outputs
        if has_runs and not store.get("outputs") and not is_renaming(store.get("labels"), outputs):
            known = store.get("labels")  # those of runs that were added before any model named its outputs
        may_rename = model.accept_change and (not has_runs or is_renaming(known, outputs))
        if not has_runs and marks and not mark.is_among(marks):
            marks = []  # a model that has never run may be mended freely, and its failures say nothing of the new one
            store.query("DELETE FROM runs")
        elif outputs and known != outputs and not may_rename:
            raise InputError(
                f"{store.path} holds the outputs {known}, not {outputs}. Use those, in that order, or another store."
            )
        if marks and not mark.is_among(marks) and not model.accept_change:
            other = (
                "" if store.get("python") == list(sys.version_info[:2]) else " Another Python also changes its digest."
            )
            lasting = (
                " If what differs each time is only a path, a timer or a switch, also pass version='1': the store "
                "then goes by that label alone."
            ) * (model.version is None)
            raise InputError(
                f"The model has changed since it filled {store.path}, so those runs may not be its own.{other} Use "
                f"another store; or, if the results are the same, pass accept_change=True once.{lasting}"
            )
        if mark.full not in marks:
            store.set("models", list(dict.fromkeys([*marks, *mark])))
            store.set("python", sys.version_info[:2])
        if outputs and outputs != store.get("outputs"):
            store.set("outputs", outputs)

    def _load(self) -> None:
        [(self._horizon, self.charged)] = self._store.query(
            "SELECT horizon, charged FROM studies WHERE id = ?", self.number
        )
        own = self._store.query("SELECT id FROM runs WHERE id > ? AND study = ?", self._horizon, self.number)
        self._unreplayed = {number for (number,) in own}
        self._states = 0

    def next_state(self) -> SavedState:
        """Return the place of the state of the study's next learning loop. Most studies have only one."""
        self._states += 1
        return SavedState(self._store, f"state {self.number} {self._states}", self)

    def start_anew(self) -> None:
        """Begin again from all that the store holds, with the study's own runs still charged and its state emptied."""
        with self._store.transaction():
            self._store.query(
                """UPDATE studies SET horizon = (SELECT max(id) FROM runs), charged = charged +
                (SELECT total(attempts) FROM runs WHERE id > horizon AND study = studies.id) WHERE id = ?""",
                self.number,
            )
            self._store.query("UPDATE meta SET value = '{}' WHERE key LIKE ?", f"state {self.number} %")
        self._load()

    def begin_with(self, x: Array, level: int | None, outcome: Outcome) -> None:
        """Store a run that was made before the study could begin. The study starts from it, and is charged for it."""
        self.write(x, level, outcome, np.ones(1))
        self._store.set(f"state {self.number} 1", {})  # It has a run, but not from a release that saved no states.
        self.start_anew()

    def charge_run(self) -> None:
        """Charge the study for a run that is not stored."""
        self._store.query("UPDATE studies SET charged = charged + 1 WHERE id = ?", self.number)
        self.charged += 1

    def forget(self, x: Array, level: int | None) -> None:
        """Remove failed runs that say nothing of their points."""
        for run in self._store.find(x, level):
            self._store.query("DELETE FROM runs WHERE id = ? AND y IS NULL", run and run.id)

    def some_success(self, level: int | None) -> Stored | None:
        """Return a stored run that gave outputs, if there is one."""
        return self._store.first_success(level)

    def free_runs(self, level: int | None) -> list[Stored]:
        """Return the runs that a surrogate may start from: all the study's own, and some or all of the others."""
        values = self._horizon, -1 if level is None else level, self.number
        others = "id <= ? AND +level = ? AND study IS NOT ?"
        [(count,)] = self._store.query(f"SELECT count(*) FROM runs WHERE {others}", *values)
        step = max(1, -(-count // MOST_REUSED))
        some = self._store.select(f"{others} AND id % ? = 0 ORDER BY id LIMIT ?", *values, step, 3 * MOST_REUSED)
        own = self._store.select("id <= ? AND +level = ? AND study = ?", *values)
        return sorted(some + own, key=lambda run: run.id)

    def find(
        self, x: Array, level: int | None, rerun_failed: bool, must_replay: bool
    ) -> tuple[list[Stored | None], Array]:
        """Return the stored run at each point, and what each point costs: 1 if it is still to be run."""
        found = self._store.find(x, level)
        self._unreplayed -= {run.id for run in found if run}
        if must_replay and None in found:
            self.check_replayed()
        found = [None if run and run.y is None and rerun_failed else run for run in found]
        return found, np.array(
            [1 if run is None else run.attempts * (run.id > self._horizon) for run in found], dtype=int
        )

    def check_replayed(self) -> None:
        """Raise `Diverged` if the study has runs in the store that it has not asked for again."""
        if self._unreplayed:
            raise Diverged

    @property
    def has_own_runs(self) -> bool:
        """Whether the store holds runs that this study has made."""
        return bool(self._store.query("SELECT 1 FROM runs WHERE study = ? LIMIT 1", self.number))

    def may_rerun(self, run: Stored) -> bool:
        """Return whether to begin by running a free failure again. The study's own were, when it last resumed."""
        is_own = self._store.query("SELECT 1 FROM runs WHERE id = ? AND study = ?", run.id, self.number)
        return self._model.rerun_failed and self._is_writable and not is_own

    def check_writable(self) -> None:
        """Refuse to make a run that could not be kept."""
        if not self._is_writable:
            raise Unwritable(
                f"This study needs a run that {self._store.path} does not hold, and the store or its folder cannot be "
                "written, so the model was not run. Make both writable, or use a copy. With budget=0, a surrogate "
                "answers from the stored runs alone."
            )

    def write(self, x: Array, level: int | None, outcome: Outcome, attempts: Array) -> None:
        """Commit runs that have ended."""
        self._store.write(x, outcome.y, level, outcome.reason or None, outcome.seconds, attempts, self.number)
        if self._files and outcome.y is not None and self._files.note_run():
            self._leave_out(self._files)

    def _leave_out(self, files: WrittenFiles) -> None:
        """Record the files that the runs write, and accept the model without them, unless it has been edited since."""
        store, marks = self._store, []
        with contextlib.suppress(InputError):  # A model that has become unreadable must not cost the study its runs.
            mark = model_mark(self._model, files.paths)
            marks = [mark.full] * (mark.brief == self._mark.brief and files.are_others_untouched())
        with store.transaction():
            store.set("written", sorted(files.paths))
            store.set("models", list(dict.fromkeys([*(store.get("models") or []), *marks])))
