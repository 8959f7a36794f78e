"""From a column of cells to floats, once its decimal mark is beyond doubt."""

import math
import re
from collections.abc import Iterable

import numpy as np

from .cells import NUMERAL, Stored, as_limit, is_beyond, is_missing, shown
from .layout import Layout

_GROUPING = dict.fromkeys(" '\u2019\xa0\u2009\u202f") | {"\u2212": "-", "d": "e", "D": "e"}
_TO_PYTHON = {".": str.maketrans(_GROUPING | {",": None}), ",": str.maketrans(_GROUPING | {".": None, ",": "."})}


def _proven_mark(cell: str) -> str | None:
    """Return the decimal mark, if the cell is a number with that one only."""
    point, comma = NUMERAL["."].fullmatch(cell), NUMERAL[","].fullmatch(cell)
    return None if bool(point) == bool(comma) or isinstance(cell, Stored) else "." if point else ","


def table_marks(layout: Layout) -> set[str]:
    """Return the decimal marks that the table's columns of numbers prove, in its first rows."""
    marks = {first_mark(cell for row in layout.body for cell in row.cells[k : k + 1]) for k in layout.numeric}
    return {mark for mark in marks if mark}


def to_floats(cells: list[str], lines: list[int], label: str, layout: Layout, mark: str | None) -> np.ndarray:
    """Convert one column. A missing cell becomes NaN, and any other that is not a finite number is an error.

    `mark` is the decimal mark, if that is already known.
    """
    source = layout.source
    mark = mark or first_mark(cells) or _implied_mark(cells, lines, label, layout)
    matches, table = NUMERAL[mark].fullmatch, _TO_PYTHON[mark]
    values = []
    for cell, line in zip(cells, lines, strict=True):
        if isinstance(cell, Stored):
            value = float(cell)
        elif matches(cell):
            value = float(cell.translate(table))
        elif is_missing(cell):
            value = math.nan
        elif _proven_mark(cell):
            cause = f"{shown(cell)} in {label} is not a number where the decimal mark is {mark!r}."
            raise source.error(f"{cause} Use one mark throughout.", line)
        elif as_limit(cell)[0] or is_beyond(cell):
            cause = f"{shown(cell)} in {label} is not a number but a limit, and to leave it out would bias the sample."
            remedy = "Read the column" if as_limit(cell)[0] else "Write it like <0.5 or >80, and read the column"
            raise source.error(f"{cause} {remedy} by read_sample with censored=True.", line)
        else:
            cause = f"{shown(cell)} in {label} is not a number."
            raise source.error(f"{cause} Correct it, or leave its row out with skip=[{line}].", line)
        if math.isinf(value):
            raise source.error(f"{shown(cell)} in {label} is too large for a float. Correct it.", line)
        values.append(value)
    return np.array(values)


def first_mark(cells: Iterable[str]) -> str | None:
    """Return the first decimal mark that any of the cells proves."""
    return next(filter(None, (_proven_mark(cell) for cell in cells if not cell.isdigit())), None)


def _implied_mark(cells: list[str], lines: list[int], label: str, layout: Layout) -> str:
    """Settle a column whose only marks are like those of ``1,234`` and ``1.234``, or refuse it."""
    typed = [(cell, line) for cell, line in zip(cells, lines, strict=True) if not isinstance(cell, Stored)]
    doubtful = [(cell, line) for cell, line in typed if ("," in cell or "." in cell) and NUMERAL["."].fullmatch(cell)]
    if not doubtful:
        return "."
    marks = table_marks(layout)
    has_comma = any("," in cell for cell, _ in doubtful)
    if not has_comma and layout.delimiter == "," and "," not in marks:
        return "."
    if len(marks) == 1:
        mark = marks.pop()
        # Decimal commas elsewhere do not by themselves make thousands of 1.234: columns come from different tools.
        if mark == "." or has_comma or has_hundreds(cells):
            return mark
    elif not (marks or has_comma or layout.delimiter == ";" or has_hundreds(cells)):
        return "."
    cell, line = doubtful[0]
    readings = [f"{float(cell.translate(table)):g} (decimal={mark!r})" for mark, table in _TO_PYTHON.items()]
    cause = f"{shown(cell)} in {label} is ambiguous: it may be {' or '.join(readings)}. Pass the one that is meant."
    raise layout.source.error(cause, line)


def has_hundreds(cells: list[str]) -> bool:
    """Tell whether there is a whole number such as 987, beside which 1.234 may well be thousands."""
    return any(re.fullmatch(r"-?[1-9]\d\d", cell) for cell in cells)
