"""The two public readers, and what each does about missing values."""

from __future__ import annotations

import itertools
import numbers
import os
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Literal, Unpack

import numpy as np

from ..errors import InputError, unknown_name
from .body import Body, label, read_plain, read_rows
from .cells import fold, is_number, shown
from .codes import blank_codes
from .fixed_width import check_alignment, refuse_lost_header
from .layout import HEAD, Layout
from .source import Options, Source
from .summaries import TAIL, refuse_computed, refuse_labelled
from .text import decode, detect, split
from .workbook import is_workbook, read_sheet

_SIGNS = {"<", ">", "<=", ">=", "≤", "≥"}


def read_sample(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    missing: Literal["raise", "drop"] = "raise",
    censored: bool = False,
    **options: Unpack[Options],
) -> np.ndarray:
    r"""Read one column of numbers from a text table or an xlsx workbook.

    Parameters
    ----------
    path : str or path-like
        The file. Its form is told from its content, not from its name.
    column : str or int, optional
        A name, in any case and spacing, or a position counted from 0. A file of one column needs neither.
    missing : {"raise", "drop"}
        Whether empty cells, NA marks and `na_values` are an error, or are left out with a warning that gives their
        lines.
    censored : bool, default False
        Whether to read limits such as ``<0.5`` and ``>80``. Every value is then a ``(low, high)`` pair, as `from_data`
        takes them: ``(-inf, 0.5)``, ``(80, inf)``, or one number twice.
    na_values : list of float or str, optional
        Codes for missing values, such as ``[-9999, "MM"]``; or a mapping from a column's name to its codes. An empty
        list says that there are none, so that no value is suspected of being one.
    decimal : {".", ","}, optional
        The decimal mark.
    delimiter : {",", ";", "\t", "|", ":", " ", ""}, optional
        What separates cells: " " is any run of blank space, and "" means one column.
    encoding : str, optional
        The encoding of a text file.
    sheet : str, optional
        The sheet of a workbook.
    header_line : int, optional
        The line of the names, counted from 1, or 0 if the file has neither names nor titles.
    skip, keep : collection of int, optional
        Lines to leave out; lines that are data although they look like a comment, a summary or a code.

    Returns
    -------
    ndarray, shape (n,), or (n, 2) if `censored`
        In the file's order. Only the open end of a limit is not finite.

    Raises
    ------
    InputError
        If the file is damaged, too large or ambiguous. The message gives the file, line, cause and remedy.

    Warns
    -----
    UserWarning
        If a value that was read as data is likely to be a code for a missing one.
    """
    if censored not in (True, False):
        raise InputError(f"censored must be True or False, not {censored!r}.")
    if missing not in ("raise", "drop"):
        raise InputError(f"missing must be 'raise' or 'drop', not {missing!r}.")
    if isinstance(column, numbers.Integral) and not isinstance(column, bool) and int(column) >= 0:
        column = int(column)
    elif column is not None and not _is_name(column):
        raise InputError(f"column must be a name or a position counted from 0, not {column!r}.")
    body, labels, source = _read(replace(_source(path, (column,), options), censored=censored))
    values = body.values[:, 0]
    absent = np.isnan(values)
    if absent.any():
        cause, line = _missing(body, 0, labels[0])
        if absent.all():
            cause = f"{labels[0]} holds no numbers, only empty cells, NA marks or codes."
            raise source.error(f"{cause} Choose another.", line)
        advice = "If one lies beyond a limit of the test, write it like <0.5 or >80 and pass censored=True."
        if missing == "raise":
            raise source.error(f"{cause} Fill them in, or pass missing='drop' to leave them out. {advice}", line)
        warnings.warn(source.message(f"{cause} They were left out. {advice}", line), stacklevel=2)
    if censored:
        sides = body.sides[:, 0]
        values = np.column_stack([np.where(sides < 0, -np.inf, values), np.where(sides > 0, np.inf, values)])
    return values[~absent]


def read_table(
    path: str | os.PathLike[str],
    columns: Sequence[str],
    *,
    allow_missing: Collection[str] = (),
    **options: Unpack[Options],
) -> np.ndarray:
    """Read named columns with their rows aligned, such as a table of model runs.

    Parameters
    ----------
    path : str or path-like
        The file, in any form that `read_sample` reads.
    columns : sequence of str
        The names, in the order wanted. Other columns may hold anything.
    allow_missing : collection of str
        Those of `columns` in which an empty cell, an NA mark or a code becomes NaN. Elsewhere it is an error.
    **options
        `decimal`, `delimiter`, `encoding`, `sheet`, `header_line`, `skip`, `keep` and `na_values`, as for
        `read_sample`.

    Returns
    -------
    ndarray, shape (n, len(columns))
        For each cell, the float nearest to the number written.

    Raises
    ------
    InputError
        If the file is damaged, too large or ambiguous. The message gives the file, line, cause and remedy.
    """
    for what, names in (("columns", columns), ("allow_missing", allow_missing)):
        if isinstance(names, str) or not isinstance(names, Collection) or not all(map(_is_name, names)):
            raise InputError(f"{what} must be a list of names, not {names!r}.")
    if not len(columns):
        raise InputError("columns must name at least one column.")
    for name in allow_missing:
        if name not in columns:
            raise unknown_name(name, columns, "allow_missing")
    body, labels, source = _read(_source(path, tuple(columns), options))
    for k, name in enumerate(columns):
        if name not in allow_missing and np.isnan(body.values[:, k]).any():
            cause, line = _missing(body, k, labels[k])
            raise source.error(f"{cause} Fill them in, or pass allow_missing=[{name!r}] to read them as NaN.", line)
    return body.values


def _is_name(name: object) -> bool:
    return isinstance(name, str) and bool(name.strip())


def _source(path: str | os.PathLike[str], columns: tuple[str | int | None, ...], options: Options) -> Source:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the path of a file, not {path!r:.80}.")
    for name in options:
        if name not in Options.__annotations__:
            raise unknown_name(name, Options.__annotations__, "the options")
    return Source(os.fsdecode(path), columns, **options)


def _read(source: Source) -> tuple[Body, list[str], Source]:
    """Return the columns wanted, their labels, and the source with its sheet."""
    data = source.read()
    if is_workbook(data, source):
        if source.delimiter is not None or source.encoding is not None:
            raise source.error("is a workbook, to which delimiter= and encoding= do not apply. Leave them out.")
        title, rows = read_sheet(data, source)
        source = replace(source, sheet=title)
        used = [row for row in rows if not row.is_empty and row.line >= (source.header_line or 0)]
        layout = Layout(used[:HEAD], None, source)
        positions, tail = _locate(layout), used[-TAIL:]
        refuse_labelled(tail, layout)
        body = read_rows((row for row in rows if row.line >= layout.body[0].line), layout, positions)
    else:
        if source.sheet is not None:
            raise source.error("is not a workbook, so sheet= does not apply. Leave it out.")
        text = decode(data, source)
        lines = text.split("\n")
        while len(lines) > 1 and not lines[-1].strip(" \t,;"):
            lines.pop()
        layout = detect(lines, source)
        refuse_lost_header(layout)
        positions, delimiter = _locate(layout), layout.delimiter or ""
        tail = list(split(lines, delimiter, source, -TAIL))
        refuse_labelled(tail, layout)
        remaining = split(lines, delimiter, source, layout.body[0].line - 1)
        body = read_plain(text, lines, layout, positions) or read_rows(remaining, layout, positions)
        check_alignment(text, lines, layout, positions)
    if len(set(positions)) < len(positions):
        raise source.error(f"two of {source.names} name the same column. Give each column once.")
    labels = [label(layout, k) for k in positions]
    _check_coded_columns(layout)
    blank_codes(body, layout, tail, labels)
    refuse_computed(tail, layout, body)
    for cause, line in _doubts(layout, positions, body):
        warnings.warn(source.message(cause, line), stacklevel=3)
    return body, labels, source


def _doubts(layout: Layout, positions: list[int], body: Body) -> Iterator[tuple[str, int]]:
    """Yield each guess that the caller should check, with its line."""
    for line, cell in layout.guessed_units(positions):
        yield f"{shown(cell)} was taken as a unit. Check that it is not a failed test, and pass skip=[{line}].", line
    for row, k in itertools.product(layout.body, positions):
        if not _SIGNS.isdisjoint(row.cells[max(k - 1, 0) : k + 2]):
            cause = f"a sign stands alone beside {label(layout, k)}, whose value was read as exact."
            yield f"{cause} If it is a limit, write both in one cell and pass censored=True.", row.line
            break
    if layout.doubt:
        line, cause = layout.doubt
        yield f"{cause} It was taken as the header: name the column.", line
    gaps = [line for line in body.gaps if line < body.lines[-1]]
    if gaps and all(sum(map(bool, row.cells)) <= 1 for row in layout.body):
        cause = f"{len(gaps)} empty line(s) among the values of the only column were taken as spacing."
        yield f"{cause} Check that no value is missing.", gaps[0]


def _check_coded_columns(layout: Layout) -> None:
    """Refuse codes that are given for a column which the table lacks."""
    if isinstance(layout.source.na_values, Mapping) and layout.header:
        for name in layout.source.na_values:
            if fold(str(name)) not in map(fold, layout.header.cells):
                raise unknown_name(name, layout.header.cells, "na_values")


def _locate(layout: Layout) -> list[int]:
    """Check that there is a table, and return the positions of the columns wanted."""
    source = layout.source
    for row in layout.rows:
        source.check_width(len(row.cells), row.line)
    if not layout.body:
        raise source.error(f"no rows of numbers were found in the first {HEAD} lines. Check it, or pass header_line=.")
    if layout.doubt and layout.header:
        words = " ".join(layout.header.cells).split()
        may_be_titled = layout.delimiter == " " or sum(map(bool, layout.header.cells)) == 1
        if layout.found or not may_be_titled or any(map(is_number, words)):
            raise source.error(f"{layout.doubt[1]} Say which is the header with header_line=.", layout.doubt[0])
    return layout.positions()


def _missing(body: Body, k: int, name: str) -> tuple[str, int]:
    """Describe the missing values of column `k`, and return the line of the first."""
    lines = [body.lines[row] for row in np.flatnonzero(np.isnan(body.values[:, k]))]
    listed = ", ".join(map(str, lines[:10])) + (", ..." if len(lines) > 10 else "")
    return f"{name} has {len(lines)} missing value(s), empty, marked NA or coded, on line(s) {listed}.", lines[0]
