"""The rows of data: checked one by one, or by NumPy's parser where they are plain."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .cells import as_limit, fold, is_number, is_value, shown
from .layout import Layout, filled
from .numerals import first_mark, has_hundreds, table_marks, to_floats
from .source import Row, is_comment
from .text import split

_BLOCK = 4096  # Lines parsed at a time: enough to hide the cost of a call, and so few that an odd row costs some 20 ms.


class Body(NamedTuple):
    """The columns wanted, as numbers."""

    values: np.ndarray  # NaN where one is missing
    sides: np.ndarray  # -1 where the true value lies under the one given, 1 where it lies over it, and otherwise 0
    lines: np.ndarray  # the line of each row
    gaps: list[int]  # the empty lines


class _Cells(NamedTuple):
    columns: list[list[str]]
    lines: list[int]
    gaps: list[int]


def label(layout: Layout, position: int) -> str:
    """Name a column for a message."""
    name = layout.header.cells[position : position + 1] if layout.header else []
    return f"column {shown(name[0]) if any(name) else position}"


def read_rows(rows: Iterable[Row], layout: Layout, positions: list[int]) -> Body:
    """Read any rows, and refuse those whose cells cannot be matched to the columns."""
    return _converted(_cells(rows, layout, positions), layout, positions, [layout.source.decimal] * len(positions))


def _cells(rows: Iterable[Row], layout: Layout, positions: list[int]) -> _Cells:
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
            if layout.delimiter == " " and len(cells) < named:
                cause += " A blank cell in a table of fixed widths needs NA written in it."
            raise source.error(f"{cause} Correct it, or pass delimiter=, header_line= or skip=[{row.line}].", row.line)
        lines.append(row.line)
        for column, k in zip(columns, positions, strict=True):
            column.append(cells[k] if k < len(cells) else "")
    return _Cells(columns, lines, gaps)


def _bare(cells: list[str], k: int, layout: Layout) -> tuple[list[int] | int, list[str]]:
    """Blank the texts that stand for missing values in the `k`-th column wanted, and take the sides off its limits."""
    if texts := layout.source.codes[k].texts:
        cells = ["" if fold(cell) in texts else cell for cell in cells]
    if not layout.source.censored:
        return 0, cells
    limits = list(map(as_limit, cells))
    return [side for side, _ in limits], [number for _, number in limits]


def _converted(found: _Cells, layout: Layout, positions: list[int], marks: list[str | None]) -> Body:
    values, sides = np.empty((len(found.lines), len(positions))), np.zeros((len(found.lines), len(positions)), np.int8)
    for k, (cells, position, mark) in enumerate(zip(found.columns, positions, marks, strict=True)):
        sides[:, k], bare = _bare(cells, k, layout)
        values[:, k] = to_floats(bare, found.lines, label(layout, position), layout, mark)
    return Body(values, sides, np.array(found.lines, dtype=int), found.gaps)


def read_plain(text: str, lines: list[str], layout: Layout, positions: list[int]) -> Body | None:
    """Read blocks of plain numbers quickly, and only the other blocks cell by cell.

    Return None wherever the decimal mark takes a look at every cell, so that `read_rows` might answer otherwise.
    """
    source, header, start = layout.source, layout.header, layout.body[0].line - 1
    if max(positions) >= layout.width or (header and len(header.cells) != layout.width):
        return None
    firsts = _cells(layout.body, layout, positions).columns
    marks = [source.decimal or first_mark(_bare(cells, k, layout)[1]) for k, cells in enumerate(firsts)]
    if "," in marks and (set(marks) != {","} or layout.delimiter == ","):
        return None
    offset = sum(map(len, lines[:start])) + start
    # NumPy would misread a quote, a comment, a point among decimal commas, and the space in a limit such as "< 6".
    awkward = '"#' + "." * ("," in marks) + "<>≤≥" * (layout.delimiter == " ")
    signs, has_points = [sign for sign in awkward if text.find(sign, offset) >= 0], text.find(".", offset) >= 0
    parts = []
    rough: list[list[int]] = []
    for first in range(start, len(lines), _BLOCK):
        block = lines[first : first + _BLOCK]
        numbers, joined = range(first + 1, first + len(block) + 1), "".join(block) if signs else ""
        is_odd = any(sign in joined for sign in signs) or any(line in numbers for line in source.skip)
        if not is_odd and (values := _plain_block(block, layout, positions, "," in marks)) is not None:
            parts.append(Body(values, np.zeros(values.shape, np.int8), np.arange(numbers.start, numbers.stop), []))
        elif rough and rough[-1][1] == first:  # A cell in quotes may go on from one block into the next.
            rough[-1][1] += len(block)
        else:
            rough.append([first, first + len(block)])
    rows = itertools.chain(*(split(lines, layout.delimiter or "", source, *ends) for ends in rough))
    found = _cells(rows, layout, positions)
    for k, cells in enumerate(found.columns):
        if marks[k] is None and _is_in_doubt(cells, [part.values[:, k] for part in parts], has_points, layout):
            return None
    parts.append(_converted(found, layout, positions, [mark or "." for mark in marks]))
    values, sides, numbered = (np.concatenate([part[field] for part in parts]) for field in range(3))
    order = np.argsort(numbered, kind="stable") if found.lines else slice(None)
    return Body(values[order], sides[order], numbered[order], found.gaps)


def _plain_block(block: list[str], layout: Layout, positions: list[int], has_decimal_comma: bool) -> np.ndarray | None:
    """Return the values of lines that are all full rows of finite numbers, or None."""
    if not any(map(str.strip, block)):  # NumPy would warn that there are no data.
        return None
    kinds = [(str(k), float if k in positions else "U1") for k in range(layout.width)]
    delimiter = None if layout.delimiter == " " else layout.delimiter or ","
    plain = "\n".join(block).replace(",", ".").split("\n") if has_decimal_comma else block
    try:
        table = np.loadtxt(plain, dtype=kinds, delimiter=delimiter, comments=None, ndmin=1)
    except ValueError:
        return None
    values = np.column_stack([table[str(k)] for k in positions])
    return values if len(values) == len(block) and np.isfinite(values).all() else None


def _is_in_doubt(cells: list[str], plain: list[np.ndarray], has_points: bool, layout: Layout) -> bool:
    """Tell whether a column whose first rows prove no mark may have a decimal comma, or thousands such as 1.234."""
    if any("," in cell and is_value(cell) for cell in cells):
        return True
    if not has_points or (layout.delimiter == "," and "," not in table_marks(layout)):
        return False
    sizes = map(np.abs, plain)
    if any(((size >= 100) & (size < 1000) & (size == size.round())).any() for size in sizes):
        return True
    return layout.delimiter == ";" or "," in table_marks(layout) or has_hundreds([as_limit(c)[1] for c in cells])
