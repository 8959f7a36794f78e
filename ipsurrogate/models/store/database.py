"""The file of finished runs. ``docs/details/store.md`` describes its format."""

from __future__ import annotations

import contextlib
import json
import os
import sqlite3
import threading
import time
import weakref
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ...errors import InputError, MissingColumn, whole_number
from ...labels import by_names, labels_of, rows_like
from ...results import Runs, read_runs
from ...tables.cells import fold
from .spreadsheet import as_leading_text, as_text, csv_line

FORMAT_VERSION = 1

_APPLICATION = 0x49505352  # "IPSR"
_TABLES = {
    "meta": "key TEXT PRIMARY KEY, value TEXT NOT NULL",
    "runs": """id INTEGER PRIMARY KEY AUTOINCREMENT, level INTEGER NOT NULL, x BLOB NOT NULL, y BLOB,
        crc INTEGER NOT NULL, error TEXT, seconds REAL, attempts INTEGER NOT NULL, study INTEGER, ended REAL NOT NULL,
        UNIQUE (level, x)""",
    "studies": """id INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, seed INTEGER NOT NULL,
        batch INTEGER NOT NULL, horizon INTEGER NOT NULL, charged INTEGER NOT NULL""",
}
_SCHEMA = (
    *(f"CREATE TABLE {name} ({columns})" for name, columns in _TABLES.items()),
    f"PRAGMA application_id = {_APPLICATION}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)
_COLUMNS = "id, level, x, y, crc, error, seconds, attempts"


class Stored(NamedTuple):
    """One run. `y` is None if it failed, and `level` if the model has none."""

    id: int
    level: int | None
    x: Array
    y: Array | None
    error: str | None
    seconds: float | None
    attempts: int


_OPEN: weakref.WeakValueDictionary[int, Store] = weakref.WeakValueDictionary()


def _key(point: Array) -> bytes:
    return (np.asarray(point, dtype="<f8") + 0.0).astype("<f8").tobytes()  # adding zero makes -0.0 and 0.0 one point


def in_order(columns: Sequence[str], names: Sequence[str] | None) -> Sequence[str]:
    """Return `columns`; or `names`, if they are the same in another order."""
    return names if names and sorted(names) == sorted(columns) else columns


class Store:
    """A file of runs, to look into, export, or add runs to that were made elsewhere.

    A study needs only ``Model(store=path)``. Use this in a ``with`` block, or call `close`.

    Parameters
    ----------
    path : path
    names : sequence of str, optional
        The inputs' names, in column order. With them, a missing file is made; without, it must exist.

    Attributes
    ----------
    names : tuple of str
    """

    def __init__(self, path: str | os.PathLike[str], names: Sequence[str] | None = None) -> None:
        self.path = Path(path)
        self._lock = threading.RLock()  # An asynchronous study commits its runs from a second thread.
        self._real, self._begin = os.path.realpath(path), "BEGIN IMMEDIATE"
        # Closing the file outside SQLite would free the locks of another thread that has it open.
        if not (self.path.is_file() and any(other._real == self._real for other in _OPEN.copy().values())):
            self._check_header(may_create=names is not None)
        with self._errors():
            self._db = sqlite3.connect(self.path.absolute(), timeout=120, isolation_level=None, check_same_thread=False)
        _OPEN[id(self)] = self
        try:
            self._open(None if names is None else tuple(names))
        except BaseException:
            self.close()
            raise

    def _refusal(self, what: str) -> InputError:
        return InputError(f"{self.path} {what} It was left as it is.")

    def _check_header(self, may_create: bool) -> None:
        """Look before SQLite does, since it would write to a database of another program's to recover it."""
        try:
            with open(self.path, "rb") as file:
                header = file.read(100)
        except FileNotFoundError:
            header = b""
        except OSError as error:
            raise self._refusal(f"cannot be read ({error.strerror}). Give the path of a file.") from error
        if not header and not (may_create and self.path.absolute().parent.is_dir()):
            raise InputError(f"There is no store at {self.path}. Check the path, and that its folder exists.")
        if header and (header[:16] != b"SQLite format 3\0" or int.from_bytes(header[68:72]) != _APPLICATION):
            raise self._refusal("is not a store of runs, or its start is damaged. Give another path.")
        if (version := int.from_bytes(header[60:64])) > FORMAT_VERSION:
            raise self._refusal(f"has format {version}, from a newer ipsurrogate. Upgrade to open it.")

    def _open(self, names: tuple[str, ...] | None) -> None:
        with self._errors():
            self._db.execute("PRAGMA trusted_schema = OFF")
            if (report := self._db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(" ".join(report.split()))
            is_new = not self._db.execute("PRAGMA user_version").fetchone()[0]
        if is_new and names is not None:
            with self.transaction() as db:
                if not db.execute("PRAGMA user_version").fetchone()[0]:  # or another process has just made it
                    for statement in _SCHEMA:
                        db.execute(statement)
                    self.set("inputs", names)
        self.names = tuple(self.get("inputs") or ())
        if not self.names:
            raise self._refusal("is damaged: it names no inputs. Restore it from a copy, or give another path.")
        if names is not None and names != self.names:
            self._take_other(names)

    def _take_other(self, names: tuple[str, ...]) -> None:
        """Refuse inputs that are not those of the file."""
        raise self._refusal(
            f"holds runs of the inputs {self.names}, not {names}. Use those, in that order, or another store."
        )

    @contextlib.contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except sqlite3.OperationalError as error:
            if "no such" not in str(error) and "malformed" not in str(error):
                raise InputError(
                    f"The store {self.path} cannot be used: {error}. Check that the disk has room, and that the file "
                    "and its folder can be written. Runs that it already holds are safe."
                ) from error
            raise self._refusal(f"is damaged ({error}). Restore it from a copy, or give another path.") from error
        except (sqlite3.Error, json.JSONDecodeError, UnicodeDecodeError) as error:
            raise self._refusal(f"is damaged ({error}). Restore it from a copy, or give another path.") from error

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Hold the write lock, and commit all or nothing."""
        with self._errors():
            self._db.execute(self._begin)
            with self._db:
                yield self._db

    def prepare_for_study(self) -> bool:
        """Return whether the file can be written. If not, keep changes to all but its runs in memory from now on."""
        with self._errors():
            try:  # only a write shows whether the journal can be made beside the file
                self._db.execute(self._begin)
                self._db.execute("INSERT OR REPLACE INTO main.meta VALUES ('trial', 'null')")
                return True
            except sqlite3.OperationalError as error:
                if not error.sqlite_errorname.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN")):
                    raise
            finally:
                self._db.rollback()
        self._begin = "BEGIN"
        self.query("PRAGMA temp_store = MEMORY")
        with self.transaction() as db:
            for name in ("meta", "studies"):  # a temporary table hides the file's table of that name
                db.execute(f"CREATE TEMP TABLE {name} ({_TABLES[name]})")
                db.execute(f"INSERT INTO temp.{name} SELECT * FROM main.{name}")
        return False

    def query(self, statement: str, *values: Any) -> list[Any]:
        """Return the rows of an SQL statement."""
        with self._errors():
            return self._db.execute(statement, values).fetchall()

    def get(self, key: str) -> Any:
        """Return an entry of the table ``meta``, or None."""
        with self._errors():
            return next(
                (json.loads(value) for (value,) in self.query("SELECT value FROM meta WHERE key = ?", key)), None
            )

    def set(self, key: str, value: Any) -> None:
        """Write an entry of the table ``meta``."""
        self.query("INSERT OR REPLACE INTO meta VALUES (?, ?)", key, json.dumps(value))

    def select(self, condition: str, *values: Any) -> list[Stored]:
        """Return the runs that meet an SQL condition."""
        found = []
        for number, level, x, y, crc, *rest in self.query(f"SELECT {_COLUMNS} FROM runs WHERE {condition}", *values):
            if not isinstance(x, bytes) or not isinstance(y, bytes | None) or zlib.crc32(x + (y or b"")) != crc:
                raise self._refusal(f"is damaged: run {number} fails its checksum. Restore it from a copy.")
            outputs = None if y is None else np.frombuffer(y, "<f8")
            found.append(Stored(number, None if level < 0 else level, np.frombuffer(x, "<f8"), outputs, *rest))
        return found

    def first_success(self, level: int | None, is_imported: bool = False) -> Stored | None:
        """Return the first run on a level that gave outputs: by preference one that this package made, or an import."""
        condition = f"y IS NOT NULL AND +level = ? ORDER BY seconds IS {'NOT ' * is_imported}NULL, id LIMIT 1"
        return next(iter(self.select(condition, -1 if level is None else level)), None)

    def find(self, x: Array, level: int | None) -> list[Stored | None]:
        """Return the run at each point, if there is one."""
        keys = [_key(point) for point in x]
        found: dict[bytes, Stored] = {}
        for start in range(0, len(keys), 500):
            some = keys[start : start + 500]
            condition = f"level = ? AND x IN ({','.join('?' * len(some))})"
            found |= {run.x.tobytes(): run for run in self.select(condition, -1 if level is None else level, *some)}
        return [found.get(key) for key in keys]

    def write(
        self,
        x: Array,
        y: Array | None,
        level: int | None,
        error: str | None,
        seconds: float | None,
        attempts: Any,
        study: int | None,
    ) -> None:
        """Commit runs. One replaces a failure at its point, but never a success."""
        code, ended = -1 if level is None else level, time.time()
        rows = []
        for k, point in enumerate(x):
            key, outputs = _key(point), None if y is None else y[k].astype("<f8").tobytes()
            rows.append(
                (code, key, outputs, zlib.crc32(key + (outputs or b"")), error, seconds, int(attempts[k]), study, ended)
            )
        with self.transaction() as db:
            if y is not None and (width := self.get("width")) != y.shape[1]:
                if width is not None:
                    raise self._refusal(f"holds runs with {width} output(s), not {y.shape[1]}. Use another store.")
                self.set("width", y.shape[1])
            db.executemany("DELETE FROM runs WHERE level = ? AND x = ? AND y IS NULL", [row[:2] for row in rows])
            db.executemany("INSERT OR IGNORE INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def add(self, x: ArrayLike, y: ArrayLike, level: int | None = None, *, study: int | None = None) -> int:
        """Add runs that were made elsewhere.

        Parameters
        ----------
        x : array_like of shape (n, d)
            The columns of a data frame, or of other labelled data, are taken by their names.
        y : array_like of shape (n,) or (n, k)
            A row that is not finite is a failed run. Labelled columns are taken by the names of the store's outputs.
        level : int, optional
            For a `LevelModel`.

        Returns
        -------
        int
            The number of runs that are new. If a point is there with other outputs, nothing is added.
        """
        level = None if level is None else whole_number(level, "level", 0)
        y = rows_like(y, x)
        runs = Runs.from_arrays(self.names, by_names(x, self.names, "x"), by_names(y, self._known_outputs(), "y"))
        outputs = runs.y[:, None] if runs.outputs is None else runs.outputs
        earlier = {run.x.tobytes(): run.y for run in self.find(runs.x, level) if run and run.y is not None}
        for point, values in zip(runs.x, outputs, strict=True):
            if not np.array_equal(other := earlier.setdefault(_key(point), values), values):
                raise self._refusal(
                    f"would hold both {other.tolist()} and {values.tolist()} at {point.tolist()}. Remove one of them."
                )
        before = len(self)
        if len(runs):
            self._keep_labels(labels_of(y[0] if isinstance(y, list) else y), outputs.shape[1])
            self.write(runs.x, outputs, level, None, None, np.ones(len(runs)), study)
        self.write(runs.failed, None, level, "was given as failed", None, np.ones(len(runs.failed)), study)
        return len(self) - before

    def _known_outputs(self) -> Sequence[str] | None:
        """Return the names by which labelled outputs are taken, or None while nothing has fixed their order."""
        return self.get("outputs") or self.get("labels") or (self.outputs if self.get("width") else None)

    def _keep_labels(self, labels: Sequence[Any] | None, width: int) -> None:
        """Record the labels of the first outputs, so that no later table or model gives them in another order."""
        if labels and len(labels) == width > 1 and self._known_outputs() is None:
            self.set("labels", list(map(str, labels)))

    @property
    def outputs(self) -> tuple[str, ...]:
        """The outputs' names: the model's own, or else ``g``, or ``g0``, ``g1``, ..."""
        width = self.get("width") or 1
        return tuple(self.get("outputs") or (["g"] if width == 1 else [f"g{k}" for k in range(width)]))

    def _header(self, outputs: Sequence[str]) -> list[str]:
        """Return the columns of an export. A name that is taken gets a trailing underscore."""
        header = list(self.names)
        for name in (*outputs, "level", "seconds", "error"):
            while name in (header if name in outputs else map(fold, header)):  # the reader falls back on any case
                name += "_"
            header.append(name)
        return header

    def import_table(
        self,
        path: str | os.PathLike[str],
        outputs: Sequence[str] | None = None,
        level: int | None = None,
        **options: Any,
    ) -> int:
        """Add the runs in a CSV, text or xlsx table, whose header has the inputs' names.

        Parameters
        ----------
        path : path
        outputs : sequence of str, optional
            The columns of the outputs; by default `outputs`. An empty one marks a failed run. The outputs' own names
            may come in any order.
        level : int, optional
            The level of all the runs. By default it is read from the column ``level``, if there is one.
        **options
            As for `read_sample`.

        Returns
        -------
        int
            The number of runs that are new.
        """
        outputs = in_order([outputs] if isinstance(outputs, str) else outputs or self.outputs, self._known_outputs())
        header = self._header(outputs)
        *columns, level_column, _, _ = header[len(self.names) :]
        for spell in (str, as_leading_text, as_text):  # as they are, or as an export has them
            try:
                table = read_runs(path, list(map(spell, self.names)), list(map(spell, columns)), **options)
                break
            except MissingColumn:
                if spell is as_text:
                    raise
        levels = np.full(len(table), np.nan if level is None else level)
        if level is None:
            with contextlib.suppress(MissingColumn):
                levels = read_runs(path, [], [level_column], **options)[:, 0]
        count, codes = len(self.names), np.nan_to_num(levels, nan=-1.0)
        self._keep_labels(outputs, len(outputs))
        return sum(
            self.add(table[codes == code, :count], table[codes == code, count:], None if code == -1 else code)
            for code in np.unique(codes)
        )

    def __iter__(self) -> Iterator[Stored]:
        last = 0
        while runs := self.select("id > ? ORDER BY id LIMIT 10000", last):
            yield from runs
            last = runs[-1].id

    def __len__(self) -> int:
        return self.query("SELECT count(*) FROM runs")[0][0]

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write all the runs as CSV: the inputs and outputs to the last bit, then ``level``, ``seconds`` and ``error``.

        Parameters
        ----------
        path : path
        """
        if Path(path).exists() and Path(path).samefile(self.path):
            raise self._refusal("is the store itself. Export to another path.")
        outputs = self.outputs
        try:
            with open(path, "w", newline="", encoding="utf-8") as file:
                file.write(csv_line(self._header(outputs)))
                for run in self:
                    values = [None] * len(outputs) if run.y is None else run.y.tolist()
                    error = " ".join((run.error or "").split())
                    file.write(csv_line([*run.x.tolist(), *values, run.level, run.seconds, error]))
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}. Check the path and the disk.") from error

    def close(self) -> None:
        """Close the file."""
        with self._lock:
            self._db.close()
        _OPEN.pop(id(self), None)

    def __enter__(self) -> Store:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
