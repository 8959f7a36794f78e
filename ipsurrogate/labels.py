"""Data that come with labels, put in the order of our names: a label beats a position.

Data frames are known by their attributes, so that no library of them is imported.
"""

import inspect
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .arrays import Array
from .errors import InputError

_MOST_LISTED = 30  # A message stays readable although a series may have a label for each of a million rows.


class Mislabelled(InputError):
    """Labels lack a name or repeat it, and positions cannot stand in for them."""


def labels_of(data: Any) -> list[Any] | None:
    """Return the labels of a mapping, named tuple, structured array, data frame or series; or None for plain data."""
    if isinstance(data, Mapping):
        return list(data)
    if isinstance(data, np.ndarray | np.generic):
        return list(data.dtype.names) if data.dtype.names else None
    for attribute in ("_fields", "column_names", "columns", "index"):
        # A series or a frame gives an entry for an attribute of its name, so the class is asked first.
        if hasattr(type(data), attribute) and not callable(labels := getattr(data, attribute)):
            return list(labels) if any(isinstance(label, str) for label in labels) else None
    return None


def by_names(data: Any, names: Sequence[str] | None, what: str, *, strict: bool = False) -> Array:
    """Return `data` as an array whose last axis follows `names`.

    Parameters
    ----------
    data : array_like, mapping, named tuple, structured array, data frame or series
        Or a list of labelled rows. Data without labels keep their order and shape. A masked value becomes NaN.
    names : sequence of str, or None
        With None or no names, labelled data keep their own order.
    what : str
        What the data are, for messages: ``"x"``, or ``"the model's result"``.
    strict : bool, default False
        Whether to refuse labels that are not the names, even where positions could stand in for them.

    Returns
    -------
    ndarray
        Its shape and type are the caller's to check. Columns that `names` do not ask for are left out.

    Raises
    ------
    InputError
        If a name is missing and positions cannot stand in for the labels, or if the columns differ in length.

    Warns
    -----
    UserWarning
        If several columns are read by position because their labels are not the names.
    """
    if isinstance(data, list | tuple) and data and labels_of(data) is None and labels_of(data[0]) is not None:
        order = names or labels_of(data[0])
        return _stacked([by_names(row, order, what, strict=strict) for row in data], 0, what)
    if (entries := entries_of(data, names, what, strict)) is None:
        return _plain(data, what)
    return _stacked([_plain(entry, what) for entry in entries], -1, what)


def entries_of(data: Any, names: Sequence[str] | None, what: str, strict: bool = False) -> list[Any] | None:
    """Return the value or column of each name, just as labelled data hold it; or None for plain data."""
    if names and _is_transposed(data, names):
        data = data.T
    if (labels := labels_of(data)) is None:
        return None
    places = places_of(labels, names, what, strict or isinstance(data, Mapping)) if names else range(len(labels))
    return [_entry(data, labels, place) for place in places]


def places_of(labels: Sequence[Any], names: Sequence[str], what: str, strict: bool = False) -> list[int]:
    """Return where each of `names` is among `labels`.

    Where some are missing, positions stand in if no label contradicts its position, and not if `strict`.
    """
    found = [_place(name, labels, names, what) for name in names]
    missing = [name for name, place in zip(names, found, strict=True) if place is None]
    if not missing:
        return [place for place in found if place is not None]
    is_consistent = all(place in (None, position) for position, place in enumerate(found))
    if strict or not (is_consistent and (len(labels) == len(names) or len(missing) == len(names))):
        raise Mislabelled(
            f"The labels of {what} are {_listed(labels)}, which lack {_listed(missing)}. "
            f"Use the names {_listed(names)}, or give a plain array in their order."
        )
    if len(labels) == len(names) > 1 and not _are_defaults(labels):
        warn(
            f"The labels of {what} are {_listed(labels)}, not {_listed(names)}, so they were read by position. "
            "Use those names, or give a plain array in their order."
        )
    return list(range(len(labels)))


def _are_defaults(labels: Sequence[Any]) -> bool:
    """Return whether labels only count positions, as those do that pandas, NumPy and Polars give to unnamed columns."""
    return any(all(label == f"{stem}{k}" for k, label in enumerate(labels)) for stem in ("", "_", "f", "column_"))


def rows_like(y: Any, x: Any) -> Any:
    """Return the frame or series `y` with its rows in the order of those of `x`, if both have the same row labels.

    Labels that merely count from 0 may have been given by pandas and not by the user, so they only bring a warning.
    """
    if not (hasattr(x, "iloc") and hasattr(y, "iloc")) or not _is_shuffled(y.index, x.index):
        return y
    if not any(list(data.index) == list(range(len(data))) for data in (x, y)):
        return y.loc[x.index]
    warn(
        "x and y have the same row labels in different orders, and their rows were paired by position. "
        "Pass y.loc[x.index] to pair them by label, or y.to_numpy() to keep the positions."
    )
    return y


def warn_if_shuffled(data: Any, what: str) -> None:
    """Warn of a frame or series whose rows are numbered from 0, but no longer in that order."""
    if hasattr(data, "iloc") and _is_shuffled(data.index, range(len(data))):
        warn(
            f"The rows of {what} are not in the order of their numbers, and were read by position. "
            "If they were sorted or grouped, call sort_index() on them; if they are in order, to_numpy()."
        )


def _is_shuffled(index: Any, other: Any) -> bool:
    return len(index) == len(other) and index.is_unique and list(index) != list(other) and set(index) == set(other)


def warn(message: str) -> None:
    """Give a warning that points at the first line outside this package, however deep the data have travelled."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def _place(name: str, labels: Sequence[Any], names: Sequence[str], what: str) -> int | None:
    """Return the place of a name. Failing that, case and outer spaces are overlooked where this confuses no names."""
    places = [k for k, label in enumerate(labels) if isinstance(label, str) and label == name]
    if not places and sum(_loosely(other) == _loosely(name) for other in names) == 1:
        places = [k for k, label in enumerate(labels) if _loosely(label) == _loosely(name)]
    if len(places) > 1:
        raise Mislabelled(f"{len(places)} labels of {what} stand for {name!r}. Remove or rename all but one.")
    return places[0] if places else None


def _loosely(label: Any) -> str:
    return str(label).strip().casefold()


def _listed(labels: Sequence[Any]) -> str:
    return ", ".join(map(repr, labels[:_MOST_LISTED])) + ", ..." * (len(labels) > _MOST_LISTED)


def _is_transposed(data: Any, names: Sequence[str]) -> bool:
    """Return whether a frame has the names down its side, and none along its top."""
    if not (hasattr(data, "iloc") and data.ndim == 2):
        return False
    return all(name in data.index for name in names) and not any(name in data.columns for name in names)


def _entry(data: Any, labels: Sequence[Any], place: int) -> Any:
    if isinstance(data, tuple):
        return data[place]
    if hasattr(data, "iloc"):
        return data.iloc[place] if data.ndim == 1 else data.iloc[:, place]
    return data[labels[place]]


def _plain(data: Any, what: str) -> Array:
    try:
        return np.where(np.ma.getmaskarray(data), np.nan, data) if np.ma.isMaskedArray(data) else np.asarray(data)
    except (TypeError, ValueError) as error:
        raise InputError(f"The values of {what} must be an array of numbers: {error}.") from error


def _stacked(parts: Sequence[Array], axis: int, what: str) -> Array:
    if len(shapes := {part.shape for part in parts}) != 1:
        raise InputError(f"The parts of {what} have the shapes {sorted(shapes)}. Give them all one length.")
    return np.stack(parts, axis=axis)
