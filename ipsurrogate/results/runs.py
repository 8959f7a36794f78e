"""Tables of runs of the true model."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, row_keys
from ..errors import InputError
from ..labels import by_names, labels_of, places_of, rows_like
from ..tables import read_table


@dataclass(frozen=True)
class Failure:
    """A run that failed.

    Attributes
    ----------
    point : dict of str to float
    level : int or None
    reason : str
        What the model did.
    """

    point: dict[str, float]
    level: int | None
    reason: str


@dataclass(frozen=True, eq=False)
class Runs:
    """Finished runs of the true model.

    Attributes
    ----------
    names : tuple of str
        The inputs' names, in column order.
    x : ndarray of shape (n, d)
    y : ndarray of shape (n,)
        The output that was asked about.
    outputs : ndarray of shape (n, k), or None
        All the outputs, where there are several.
    failed : ndarray of shape (m, d)
        The points at which the model failed.
    output_names : tuple of str, or None
        The names of the columns of `outputs`, or of `y` if there is no other, where they are known.
    """

    names: tuple[str, ...]
    x: Array
    y: Array
    outputs: Array | None = None
    failed: Any = None
    output_names: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", tuple(self.names))
        if self.failed is None:
            object.__setattr__(self, "failed", np.empty((0, len(self.names))))
        if self.output_names is None:
            object.__setattr__(self, "output_names", _column_names(self.outputs))
        columns = {"x": self.names, "failed": self.names, "outputs": self.output_names}
        for key in ("x", "y", "failed") + ("outputs",) * (self.outputs is not None):
            given = getattr(self, key)
            array = np.array(given if key == "y" else by_names(given, columns[key], key), dtype=float)
            array.flags.writeable = False
            object.__setattr__(self, key, array)
        finite = np.isfinite(self.x).all() and np.isfinite(self.y).all() and np.isfinite(self.failed).all()
        if self.y.ndim != 1 or self.x.shape != (len(self.y), len(self.names)) or not finite:
            raise InputError("Runs needs finite arrays: x of shape (n, len(names)) and y of shape (n,).")

    @classmethod
    def none(cls, names: tuple[str, ...]) -> Runs:
        """Return an empty table for these inputs."""
        return cls(names, np.empty((0, len(names))), np.empty(0))

    @classmethod
    def from_arrays(cls, names: Iterable[str], x: ArrayLike, y: ArrayLike) -> Runs:
        """Return runs that were made elsewhere.

        Parameters
        ----------
        names : Inputs or sequence of str
        x : array_like of shape (n, d)
            The columns of a data frame, a mapping or a structured array are found by their labels.
        y : array_like of shape (n,) or (n, k)
            A row that is not finite is a failed run. Labels of columns are kept, and matched to a model's `outputs`.

        Returns
        -------
        Runs
        """
        names = tuple(names)
        y, output_names = rows_like(y, x), _column_names(y)
        points, table = by_names(x, names, "x"), by_names(y, output_names, "y") if output_names else y
        try:
            points, table = points.astype(float), np.ma.filled(np.ma.asarray(table, dtype=float), np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(f"Runs must be arrays of numbers: {error}.") from error
        if table.ndim not in (1, 2) or points.shape != (len(table), len(names)):
            raise InputError(
                f"Runs need x of shape (n, {len(names)}) and y of shape (n,) or (n, k), "
                f"not {points.shape} and {table.shape}."
            )
        table = table[:, None] if table.ndim == 1 else table
        good = np.isfinite(table).all(axis=1)
        outputs = table[good] if table.shape[1] > 1 else None
        return cls(names, points[good], table[good, 0], outputs, points[~good], output_names)

    @classmethod
    def read(
        cls, path: str | os.PathLike[str], names: Iterable[str], output: str | Sequence[str] = "g", **options: Any
    ) -> Runs:
        """Read runs from a CSV, text or xlsx table.

        Parameters
        ----------
        path : path
        names : Inputs or sequence of str
            The columns of the inputs.
        output : str or sequence of str, default "g"
            The column of the output, or of each. An empty cell there marks a failed run.
        **options
            As for `read_sample`.

        Returns
        -------
        Runs
        """
        names, outputs = tuple(names), (output,) if isinstance(output, str) else tuple(output)
        table = read_runs(path, names, outputs, **options)
        return replace(cls.from_arrays(names, table[:, : len(names)], table[:, len(names) :]), output_names=outputs)

    @property
    def tried(self) -> int:
        """The number of runs, failed ones included."""
        return len(self.y) + len(self.failed)

    @property
    def points(self) -> Array:
        """The points of all the runs, with the failed ones last."""
        return np.vstack([self.x, self.failed])

    def check_names(self, names: tuple[str, ...], what: str) -> None:
        """Refuse runs of other inputs. `what` says where they came from."""
        if self.names != names:
            raise InputError(f"{what} has the inputs {self.names}, not {names}. Use the same names in the same order.")

    def only(self, names: tuple[str, ...]) -> Runs:
        """Return the runs over some of their inputs. Of those that then lie at one point, the first is kept."""
        columns = [self.names.index(name) for name in names]
        x, failed = self.x[:, columns], self.failed[:, columns]
        rows = np.sort(np.unique(row_keys(x), return_index=True)[1])
        outputs = None if self.outputs is None else self.outputs[rows]
        return replace(self, names=names, x=x[rows], y=self.y[rows], outputs=outputs, failed=failed)

    def to_dict(self) -> dict[str, Array]:
        """Return the runs as columns by name, from which any library makes a data frame.

        Returns
        -------
        dict of str to ndarray
            The inputs, and then the outputs, under their names or as ``g``, or ``g0``, ``g1``, ... A name that an
            input has taken gets a trailing underscore. Failed runs come last, and their outputs are NaN.
        """
        table = self.y[:, None] if self.outputs is None else self.outputs
        names = self.output_names if len(self.output_names or ()) == table.shape[1] else None
        columns = dict(zip(self.names, self.points.T.copy(), strict=True))
        for k, y in enumerate(table.T):
            name = str(names[k]) if names else "g" if self.outputs is None else f"g{k}"
            while name in columns:
                name += "_"
            columns[name] = np.append(y, np.full(len(self.failed), np.nan))
        return columns

    def to_frame(self) -> Any:
        """Return the columns of `to_dict` as a data frame. It needs pandas.

        Returns
        -------
        pandas.DataFrame
        """
        try:
            import pandas  # type: ignore[import-untyped]
        except ImportError:
            raise InputError("to_frame needs pandas. Install it with: pip install pandas; or use to_dict.") from None
        return pandas.DataFrame(self.to_dict())

    def with_outputs(self, names: Sequence[str] | None, chosen: object = None) -> Runs:
        """Return the runs with their outputs under a model's `names`, and in that order.

        Runs of a single output are refused if it is one of the `names`, and another is `chosen`.
        """
        if not names:
            return self
        own = self.output_names or ()
        if self.outputs is None and len(self):
            wanted = names[chosen] if isinstance(chosen, int) else chosen
            if len(own) == 1 and own[0] in names and wanted not in (None, own[0]):
                raise InputError(f"The runs hold only the output {own[0]!r}, not {wanted}. Give runs of all of them.")
            return self
        outputs = self.outputs
        if own and outputs is not None:
            outputs = outputs[:, places_of(own, names, "the runs' outputs")]
        is_whole = outputs is None or outputs.shape[1] == len(names)
        return replace(self, outputs=outputs, output_names=tuple(names) if is_whole else None)

    def extended(self, x: Array, y: Array, outputs: Array | None = None) -> Runs:
        """Return these runs followed by more."""
        if outputs is not None and len(self):
            outputs = None if self.outputs is None else np.vstack([self.outputs, outputs])
        return replace(self, x=np.vstack([self.x, x]), y=np.concatenate([self.y, y]), outputs=outputs)

    def __len__(self) -> int:
        return len(self.y)

    def __repr__(self) -> str:
        return f"<{len(self)} runs of {', '.join(self.names)}>"


def _column_names(y: Any) -> tuple[str, ...] | None:
    """Return the labels of the columns of outputs. Those of a series belong to its rows."""
    first = y[0] if isinstance(y, list) and y else y
    is_series = hasattr(y, "iloc") and y.ndim == 1
    labels = None if is_series else labels_of(first)
    return None if labels is None else tuple(labels)


def read_runs(path: str | os.PathLike[str], names: Sequence[str], outputs: Sequence[str], **options: Any) -> Array:
    """Return the columns of the inputs and then of the outputs, which alone may have empty cells."""
    return read_table(path, [*names, *outputs], allow_missing=outputs, **options)
