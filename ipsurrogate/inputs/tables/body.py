"""The rows of data: checked one by one, or in one pass of NumPy's parser when they are plain."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .cells import is_number, shown
from .layout import Layout, filled, is_comment
from .numerals import first_mark, table_marks, to_floats
from .source import Row


class Body(NamedTuple):
    """The values, NaN where one is missing; each row's line; and the empty lines between the rows."""

    values: np.ndarray
    lines: list[int] | range
    gaps: list[int]


def label(layout: Layout, position: int) -> str:
    """Name a column for a message."""
    name = layout.header.cells[position : position + 1] if layout.header else []
    return f"column {shown(name[0]) if any(name) else position}"


def read_rows(rows: Iterable[Row], layout: Layout, positions: list[int]) -> Body:
    """Read any rows, and refuse those whose cells cannot be matched to the columns."""
    source, header = layout.source, layout.header
    width = layout.width if header is None or layout.fits(header) else len(header.cells)
    named = min(len(header.cells), width) if header else width
    least = filled(header.cells) if header else width
    columns: list[list[str]] = [[] for _ in positions]
    lines, gaps = [], []
    for row in rows:
        cells = row.cells
        if row.is_empty:
            gaps.append(row.line)
            continue
        if cells[0].startswith("#"):
            if is_comment(row, source):
                continue
            if 0 in layout.numeric and is_number(cells[0][1:]) and row.line not in source.keep:
                cause = f"this may be a row or a comment. Pass keep=[{row.line}] or skip=[{row.line}]."
                raise source.error(cause, row.line)
        if (len(cells) != width and filled(cells) != least) or any(cells[named:]):
            source.check_width(len(cells), row.line)
            cause = f"{shown(row.text)} has {len(cells)} cells where the table has {named}."
            raise source.error(f"{cause} Correct it, or pass delimiter=, header_line= or skip=[{row.line}].", row.line)
        lines.append(row.line)
        for column, k in zip(columns, positions, strict=True):
            column.append(cells[k] if k < len(cells) else "")
    values = [to_floats(cells, lines, label(layout, k), layout) for cells, k in zip(columns, positions, strict=True)]
    return Body(np.column_stack(values), lines, [line for line in gaps if line < lines[-1]])


def read_plain(text: str, lines: list[str], layout: Layout, positions: list[int]) -> Body | None:
    """Read unbroken rows of plain numbers quickly, or return None wherever `read_rows` might answer otherwise."""
    source, header, start = layout.source, layout.header, layout.body[0].line - 1
    offset = sum(map(len, lines[:start])) + start
    if source.skip or any(text.find(sign, offset) >= 0 for sign in '"#'):
        return None
    if max(positions) >= layout.width or (header and len(header.cells) != layout.width):
        return None
    marks = [source.decimal or first_mark(c for row in layout.body for c in row.cells[k : k + 1]) for k in positions]
    has_points, plain = text.find(".", offset) >= 0, lines
    if "," in marks:
        if has_points or None in marks or layout.delimiter == ",":
            return None
        plain = text.replace(",", ".").split("\n")[: len(lines)]
    kinds = [(str(k), float if k in positions else "U1") for k in range(layout.width)]
    delimiter = None if layout.delimiter == " " else layout.delimiter or ","
    try:
        table = np.loadtxt(plain, dtype=kinds, delimiter=delimiter, comments=None, skiprows=start, ndmin=1)
    except ValueError:
        return None
    values = np.column_stack([table[str(k)] for k in positions])
    if len(values) != len(lines) - start or not np.isfinite(values).all():
        return None
    if None in marks and has_points and layout.delimiter != ",":  # 1.234 may be thousands
        size = np.abs(values[:, [mark is None for mark in marks]])
        has_hundreds = ((size >= 100) & (size < 1000) & (size == size.round())).any()
        if has_hundreds or delimiter == ";" or "," in table_marks(layout):
            return None
    return Body(values, range(start + 1, len(lines) + 1), [])
