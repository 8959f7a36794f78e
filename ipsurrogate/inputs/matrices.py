"""Correlations that are given as a matrix, read as pairs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError, unknown_name
from ..labels import labels_of
from .marginal import as_range

_ROUNDING = 1e-9  # Entries that differ by no more than this are equal.


def as_pairs(correlation: Any, names: Sequence[str], random: Sequence[str]) -> Mapping[Any, Any]:
    """Return the pairs of a mapping, an array or a labelled frame. The zeros of a matrix are left out.

    A plain matrix has a row for each of the `names`, or for each that is `random`. An entry may be an interval.
    """
    if isinstance(correlation, Mapping) and not any(isinstance(row, Mapping) for row in correlation.values()):
        return correlation
    if hasattr(correlation, "iloc") and not labels_of(correlation):  # Its rows alone may have the names.
        correlation = correlation.T
    try:
        order, rows = _labelled(correlation) if labels_of(correlation) else _plain(correlation, names, random)
    except TypeError:
        raise InputError(
            "correlation must map pairs of names to values, such as {('a', 'b'): 0.5}, or be a square matrix."
        ) from None
    for name in order:
        if name not in names:
            raise unknown_name(name, names, "the labels of correlation")
    pairs = {}
    for i, first in enumerate(order):
        for j, second in enumerate(order[: i + 1]):
            one, other = (as_range(rows[a][b], f"The correlation of {second, first}") for a, b in ((j, i), (i, j)))
            if i == j and np.abs(np.subtract(one, 1.0)).max() > _ROUNDING:
                raise InputError(
                    f"The correlation matrix has {rows[i][i]} on its diagonal, at {first!r}, where 1 belongs. Divide a "
                    "covariance matrix by the standard deviations."
                )
            if np.abs(np.subtract(one, other)).max() > _ROUNDING:
                raise InputError(
                    f"The correlation matrix is not symmetric: it has {rows[j][i]} for {second, first}, but "
                    f"{rows[i][j]} for {first, second}. Fill in both halves alike."
                )
            if i != j and any(one):
                pairs[tuple(sorted((first, second), key=names.index))] = one
    return dict(sorted(pairs.items(), key=lambda item: [*map(names.index, item[0])]))


def _labelled(frame: Any) -> tuple[list[str], list[list[Any]]]:
    """Read a data frame, or a mapping of rows. Rows without labels are in the order of the columns."""
    order = labels_of(frame) or []
    columns = [frame[label] for label in order]
    for label, column in zip(order, columns, strict=True):
        is_square = len(column) == len(order) == len(set(order))
        if not is_square or set(labels_of(column) or order) != set(order):
            raise InputError(
                f"A labelled correlation matrix needs the same names once each on its rows and its columns, but the "
                f"columns are {order} and the rows of {label!r} are {labels_of(column) or len(column)}."
            )
    return order, [[column[name] for name in order] if labels_of(column) else list(column) for column in columns]


def _plain(matrix: Any, names: Sequence[str], random: Sequence[str]) -> tuple[Sequence[str], list[list[Any]]]:
    rows = [list(row) for row in (matrix if isinstance(matrix, list | tuple) else np.asarray(matrix))]
    if len(rows) not in (len(names), len(random)) or any(len(row) != len(rows) for row in rows):
        raise InputError(
            f"The correlation matrix has {len(rows)} row(s), of {sorted(set(map(len, rows)))} entries. It must be "
            f"square, with a row for each random input in order: {list(random)}. Or give pairs, or a labelled frame."
        )
    return names if len(rows) == len(names) else random, rows
