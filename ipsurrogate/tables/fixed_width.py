"""Blank cells in a table that blank space lines up. Splitting at the spaces would move the later cells to the left."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from ..labels import warn
from .cells import fold, is_value, shown
from .layout import Layout
from .source import Row, is_comment
from .text import WORD, split

_MOST_ABOVE = 4  # The names may stand above a row of units, a row of formats and a ruled line.
_REFERENCE = 50  # So many first rows show where the columns are, for a row far below them.
_MOST_SUSPECTS = 20  # Where more late rows than this are out of line but have no blank, the table is simply ragged.
_REMEDY = "Write NA in each blank cell, or save the table as CSV."


class _Grid(NamedTuple):
    """The `spans` of characters that rows fill, and for each row the span in which each of its words lies."""

    spans: list[tuple[int, int]]
    places: list[list[int]]

    def has_blank(self, k: int) -> bool:
        return len(set(self.places[k])) < len(self.spans)


def _grid(texts: list[str]) -> _Grid | None:
    """Line rows up, or return None if they are ragged: a wide space within a column is not part of any cell."""
    if any("\t" in text for text in texts):
        return None
    words = [[match.span() for match in WORD.finditer(text)] for text in texts]
    spans: list[tuple[int, int]] = []
    for start, stop in sorted(set(itertools.chain(*words))):
        if spans and start <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(stop, spans[-1][1])
        else:
            spans.append((start, stop))
    starts = np.array([start for start, _ in spans])
    places = [(starts.searchsorted([start for start, _ in row], side="right") - 1).tolist() for row in words]
    for row, found in zip(words, places, strict=True):
        if any(found[k] == found[k + 1] and row[k + 1][0] - row[k][1] > 1 for k in range(len(row) - 1)):
            return None
    return _Grid(spans, places)


def _under_names(grid: _Grid) -> _Grid:
    """Join to its neighbour, one space away, a span that has no name in the last row or nothing in the others.

    Such a span is the second word of a label or of a name, and not a column.
    """
    is_column = [k in grid.places[-1] and any(k in row for row in grid.places[:-1]) for k in range(len(grid.spans))]
    spans: list[tuple[int, int]] = []
    joined, has_column = [], False
    for (start, stop), is_whole in zip(grid.spans, is_column, strict=True):
        if spans and start == spans[-1][1] + 1 and not (has_column and is_whole):
            spans[-1], has_column = (spans[-1][0], stop), has_column or is_whole
        else:
            spans, has_column = [*spans, (start, stop)], is_whole
        joined.append(len(spans) - 1)
    return _Grid(spans, [[joined[k] for k in row] for row in grid.places])


def _headed(rows: list[Row], layout: Layout) -> tuple[Row, _Grid] | None:
    """Return a line above the data that has a name over every column, and the grid of the rows followed by it."""
    above = [row for row in layout.head if row.line < layout.body[0].line]
    found = []
    for row in reversed(above[-_MOST_ABOVE:]):
        grid = _grid([*(data.text for data in rows), re.sub(r"^(\s*)#", r"\1 ", row.text)])
        grid = _under_names(grid) if grid else None
        if grid and len(grid.spans) > 1 and not grid.has_blank(-1) and any(map(str.isalpha, row.text)):
            found.append((row, grid))

    def misfit(pair: tuple[Row, _Grid]) -> tuple[bool, int]:
        """Prefer a line with the names wanted, and then one that leaves the fewest columns empty."""
        return not all(fold(name) in fold(pair[0].text) for name in layout.source.names), len(pair[1].spans)

    return min(found, key=misfit, default=None)


def refuse_lost_header(layout: Layout) -> None:
    """Give the true cause where so many rows have a blank that the names seem too many to be the header."""
    names = layout.source.names
    if layout.delimiter != " " or layout.found or not names or not (headed := _headed(layout.body, layout)):
        return
    header, grid = headed
    blanks = [row for k, row in enumerate(layout.body) if grid.has_blank(k)]
    if blanks and all(f" {fold(name)} " in f" {fold(header.text.lstrip('# '))} " for name in names):
        cause = f"{shown(blanks[0].text)} has a blank cell in a table of fixed widths."
        raise layout.source.error(f"{cause} {_REMEDY}", blanks[0].line)


def check_alignment(text: str, lines: list[str], layout: Layout, positions: list[int]) -> None:
    """Refuse a row in which a blank cell has put another column's value in a place that is wanted.

    Without names over the columns, the spacing may just be uneven, so that is a warning.
    """
    if layout.delimiter != " " or _check(layout.body, layout, positions):
        return
    # Among named numbers alone, no second word can make up for a blank, and a short row has been refused already.
    if (layout.found and layout.share == 1) or "  " not in text:
        return
    first = layout.body[:_REFERENCE]
    if not (grid := _grid([row.text for row in first])):
        return
    _warn_of_lost_row(first, grid, layout)
    start, suspects = layout.body[-1].line, set()
    for low, high in {grid.spans[grid.places[0][k]] for k in positions if k < len(grid.places[0])}:
        late = enumerate(itertools.islice(lines, start, None), start)
        suspects |= {index for index, line in late if line[low:high].isspace() or len(line) <= low}
    rows = (row for index in sorted(suspects) for row in split(lines, " ", layout.source, index, index + 1))
    data = (row for row in rows if not (row.is_empty or is_comment(row, layout.source)))
    for row in itertools.islice(data, _MOST_SUSPECTS):
        if _check([*first, row], layout, positions):
            return


def _warn_of_lost_row(first: list[Row], grid: _Grid, layout: Layout) -> None:
    """Warn of numbers in the columns just above the data, which were taken as a title since their label is blank."""
    for row in layout.rows:
        if row.line == first[0].line - 1 and len(row.cells) < layout.width and all(map(is_value, row.cells)):
            both = _grid([*(data.text for data in first), row.text])
            if both and len(both.spans) == len(grid.spans) and both.places[-1][0] > 0:
                cause = f"{shown(row.text)} was taken as a title, but may be a row with a blank cell."
                warn(layout.source.message(f"{cause} {_REMEDY}", row.line))


def _check(rows: list[Row], layout: Layout, positions: list[int]) -> bool:
    """Raise or warn if the words at a wanted position lie in different columns, and return whether it warned."""
    if not any("  " in f" {row.text}" for row in rows) or not (grid := _grid([row.text for row in rows])):
        return False
    headed = _headed(rows, layout)
    grid = headed[1] if headed else grid
    margin = grid.spans[0][0]
    blanks = [k for k, row in enumerate(rows) if grid.has_blank(k) and "  " in f" {row.text[margin:].rstrip()}"]
    for position in positions:
        places = {k: found[position] for k, found in enumerate(grid.places[: len(rows)]) if position < len(found)}
        is_mixed = len(set(places.values())) > 1
        moved = [k for k in blanks if k in places and (is_mixed or (places[k] > position and not layout.header))]
        if moved:
            row = rows[max(moved, key=lambda k: places[k] != position)]
            cause = f"{shown(row.text)} seems to have a blank cell in a table of fixed widths."
            if headed and is_mixed:
                raise layout.source.error(f"{cause} {_REMEDY}", row.line)
            warn(layout.source.message(f"{cause} If so, column {position} was misread. {_REMEDY}", row.line))
            return True
    return False
