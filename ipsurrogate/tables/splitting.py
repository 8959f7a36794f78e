"""From lines of text to rows of cells, for a known delimiter."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator

from .cells import is_number
from .source import MAX_COLUMNS, Row, Source

_LINES_IN_A_CELL = 100
WORD = re.compile(r'"[^"]*"(?![^ \t])|(?:[<>≤≥]=? +(?=[-+.,]?\d))?[^ \t]+')
"""A cell between blank spaces: a text in quotes, a limit such as ``< 6``, or any other word."""


def split(lines: list[str], delimiter: str, source: Source, start: int = 0, stop: int | None = None) -> Iterator[Row]:
    """Yield the rows that begin in ``lines[start:stop]``. The delimiter " " is any blank space, and "" is none."""
    resume = 0
    for index in range(len(lines))[start:stop]:
        if index < resume or index + 1 in source.skip:
            continue
        line = lines[index]
        cells = [line]
        if delimiter:
            cells = WORD.findall(line) if delimiter == " " else line.split(delimiter, MAX_COLUMNS)
        if '"' in line:
            cells, used = _unquote(lines, index, cells, delimiter, source)
            resume = index + used
        yield Row(index + 1, [cell.strip() for cell in cells], line)


def _unquote(lines: list[str], index: int, plain: list[str], delimiter: str, source: Source) -> tuple[list[str], int]:
    """Return the cells of a row with quotes, and the count of its lines. Quotes that do not pair up stay as text."""
    if delimiter.strip(" ") and not lines[index].startswith("#"):
        following = (lines[k] + "\n" for k in range(index, min(index + _LINES_IN_A_CELL, len(lines))))
        reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            cells = next(reader)
        except csv.Error:
            pass
        else:
            for line in lines[index + 1 : index + reader.line_num]:
                inside = line.split(delimiter)
                if len(inside) == len(plain) == len(cells) and any(
                    is_number(a.strip()) and is_number(b.strip()) for a, b in zip(plain, inside, strict=True)
                ):
                    raise source.error("a quote opens here and takes in the rows below. Close or remove it.", index + 1)
            return cells, reader.line_num
    return [re.sub(r'^\s*"([^"]*)"\s*$', r"\1", cell) for cell in plain], 1
