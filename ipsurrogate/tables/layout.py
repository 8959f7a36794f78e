"""Where the table lies among titles, comments, a header and units."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import takewhile

from ..errors import MissingColumn, unknown_name
from .cells import fold, form, is_common_unit, is_entry, is_format, is_missing, is_number, is_unit, is_value, shown
from .source import Row, Source, is_comment

HEAD = 1000  # The layout is judged from so many first lines,
_PROBE = 50  # and the columns from so many rows of data among them.
_MOST_SUBHEADERS = 4  # So many rows of units, formats or rules may stand between the header and the data.
_MOST_ABOVE = 6  # A header that has no name wanted is looked for within so many rows above the data.
_RULE = re.compile(r"#\s*[-=_]{3}[-=_+:|,;\s]*")


def filled(cells: list[str]) -> int:
    """Count the cells up to the last one that is not empty."""
    return next((k for k in range(len(cells), 0, -1) if cells[k - 1]), 0)


@dataclass(eq=False)
class Layout:
    """The first rows of a file, as one delimiter splits them, and the table that they seem to hold.

    `rows` are those that are neither empty nor comments. The `probe` is those most likely to be data, which give the
    table's `width` and its `numeric` columns. `header` is the row of names, if any, and `found` says whether it has
    every name wanted. `body` is the rows of data; every row of the file from the first of these on is data too.
    """

    head: list[Row]
    delimiter: str | None  # None in a workbook
    source: Source
    doubt: tuple[int, str] | None = field(default=None, init=False)  # a line, and why it may not be the header

    def __post_init__(self) -> None:
        self.head = [row for row in self.head if not row.is_empty]
        self.rows = [row for row in self.head if not is_comment(row, self.source)]
        self.probe = self._likely_data()
        self.width = Counter(len(row.cells) for row in self.probe).most_common(1)[0][0] if self.probe else 1
        full = [row.cells for row in self.probe if len(row.cells) == self.width]
        self.numeric = [k for k in range(self.width) if 2 * sum(is_value(cells[k]) for cells in full) >= len(full) > 0]
        start = self._first_data()
        named = self._named_header(start)
        self.found = named is not None
        self.header = named or self._given_header()
        if self.header is None and self.source.header_line is None:
            self.header, self.body = self._header_above(start), self.rows[start:]
        else:
            below = [row for row in self.rows if row.line > (self.source.header_line or self._header_line())]
            subheaders = list(takewhile(self._is_subheader, below[:_MOST_SUBHEADERS])) if self.header else []
            self.body = below[len(subheaders) :]

    def _header_line(self) -> int:
        return self.header.line if self.header else 0

    @property
    def is_plausible(self) -> bool:
        """Whether the delimiter occurs in the data, and sets numbers apart."""
        return bool(self.numeric) and (self.width > 1 or not self.delimiter)

    @property
    def share(self) -> float:
        """The share of the columns that hold numbers."""
        return len(self.numeric) / self.width

    def fits(self, row: Row | None) -> bool:
        """Tell whether a row of names is as wide as the data."""
        if row is None:
            return False
        if len(row.cells) < self.width:
            return not any(any(data.cells[len(row.cells) :]) for data in self.probe)
        return filled(row.cells) <= self.width

    def positions(self) -> list[int]:
        """Return the position of each column wanted."""
        source, names = self.source, self.header.cells if self.header else []
        line = self._header_line() or self.body[0].line
        used = [k for k in range(self.width) if any(any(row.cells[k : k + 1]) for row in self.body)]
        listed = ", ".join(shown(names[k]) if any(names[k : k + 1]) else str(k) for k in used[:50])
        positions = []
        for column in source.columns:
            if column is None:
                if len(used) != 1:
                    raise source.error(f"there are {len(used)} columns: {listed}. Choose one with column=.", line)
                matches = used
            elif isinstance(column, int):
                if column >= self.width:
                    raise source.error(f"there is no column {column}. Counting from 0, there are: {listed}.", line)
                matches = [column]
            elif not names:
                cause = f"no header names {column!r}. The columns are: {listed}. Give a position, or header_line=."
                raise MissingColumn(source.message(cause, line))
            elif not (matches := _matches(column, names)):
                cause = str(unknown_name(column, filter(None, names[:200]), "the header"))
                raise MissingColumn(source.message(cause, line))
            if len(matches) > 1:
                raise source.error(f"columns {matches} are all named {column!r}. Rename one, or give a position.", line)
            positions += matches
        return positions

    def guessed_units(self, positions: list[int]) -> list[tuple[int, str]]:
        """Return the line and text of cells above these columns that only their brackets mark as units."""
        rows = [row for row in self.rows if self.header and self.header.line < row.line < self.body[0].line]
        cells = [(row.line, cell) for row in rows for k in positions for cell in row.cells[k : k + 1]]
        return [(line, cell) for line, cell in cells if is_unit(cell) and not (is_common_unit(cell) or is_format(cell))]

    def _likely_data(self) -> list[Row]:
        """Take the last run of rows with digits in them, and any earlier rows that are mostly digits."""
        probe: list[Row] = []
        in_run = True
        for row in reversed(self.rows):
            text = "".join(row.cells)[:500]
            digits = sum(map(str.isdigit, text))
            in_run = in_run and not (probe and not digits)
            if digits and (in_run or digits > sum(map(str.isalpha, text))):
                probe.append(row)
            if len(probe) == _PROBE:
                break
        with_numbers = [row for row in probe if any(map(is_value, row.cells))]
        return with_numbers if 3 * len(with_numbers) >= len(probe) else probe

    def _values(self, row: Row) -> list[str]:
        return [row.cells[k] for k in self.numeric if k < len(row.cells)]

    def _is_coded(self, row: Row) -> bool:
        """Tell whether all the values of a row are texts from `na_values`, some of which read like units: ``MM``."""
        values = [fold(cell) for cell in self._values(row) if not is_missing(cell)]
        return bool(values) and all(any(cell in codes.texts for codes in self.source.codes) for cell in values)

    def _is_subheader(self, row: Row) -> bool:
        """Tell whether a row is a ruled line, or gives units or formats."""
        if any(map(is_value, row.cells)) or row.line in self.source.keep or self._is_coded(row):
            return False
        is_rule = all(re.fullmatch(r"([-=_+: ]{3,})?", cell) for cell in row.cells) and len("".join(row.cells)) > 2
        is_rdb = len(row.cells) > 1 and all(re.fullmatch(r"\d+[sdnSDN]", cell) for cell in row.cells)
        others = [cell for cell in row.cells if not (is_format(cell) or is_missing(cell))]
        is_formats = any(map(is_format, row.cells)) and all(re.fullmatch(r"A\d*|%-?\d*s", cell) for cell in others)
        return is_rule or is_rdb or is_formats or self._gives_units(row)

    def _gives_units(self, row: Row) -> bool:
        """Tell a row of units from a failed test, such as ``bar 1, F`` or ``A, (slipped)``."""
        cells, values = row.cells, self._values(row)
        if self.delimiter == " " and len(cells) != self.width:
            cells = values = re.sub(r"(10\^-?\d+|10[²³⁴-⁹])\n", r"\1 ", "\n".join(cells)).split("\n")  # rejoin 10^6 rev
        units = [cell for cell in values if is_unit(cell)]
        words = "".join(cell for cell in cells if not (is_unit(cell) or is_missing(cell)))
        if any(map(str.isdigit, words)) or (words and all(len(unit) == 1 for unit in units)):
            return False
        is_specimen = any(
            k not in self.numeric and cell[:1].isalpha() and form(cell) == form(below)
            for data in self.probe[-1:]
            for k, (cell, below) in enumerate(zip(cells, data.cells, strict=False))
        )
        return any(not is_specimen or (len(unit) > 1 and is_common_unit(unit) and unit[0] != "1") for unit in units)

    def _first_data(self) -> int:
        """Find the first full row of numbers, then go up over rows that hold any value, however damaged."""

        def is_full(row: Row) -> bool:
            values = self._values(row)
            is_whole = len(row.cells) == self.width or self.delimiter != " "
            return is_whole and len(values) == len(self.numeric) > 0 and all(map(is_value, values))

        def has_entry(row: Row) -> bool:
            values = self._values(row)
            if not any(row.cells) or row.line in self.source.keep or self._is_coded(row):
                return True
            return not self._is_subheader(row) and any(map(is_entry, values))

        start = next((k for k, row in enumerate(self.rows) if is_full(row)), None)
        if start is None:
            start = next((k for k, row in enumerate(self.rows) if has_entry(row)), len(self.rows))
        while start and has_entry(self.rows[start - 1]):
            start -= 1
        return start

    def _as_header(self, row: Row) -> Row:
        """Drop a comment sign, and rejoin names such as ``load (kN)`` that blank space has split."""
        cells = row.cells
        if is_comment(row, self.source) and not _matches(cells[0], self.source.names):
            first = cells[0].lstrip("# ")
            cells = [first, *cells[1:]] if first or self.delimiter != " " else cells[1:]
        if self.delimiter == " " and len(cells) > self.width:
            spaced = re.split(r"\s{2,}|\t", row.text.strip("# \t"))
            bracketed = re.sub(r"\n(?=[(\[])", " ", "\n".join(cells)).split("\n")
            cells = next((names for names in (spaced, bracketed) if len(names) == self.width), cells)
        return row._replace(cells=cells)

    def _given_header(self) -> Row | None:
        return next((self._as_header(row) for row in self.head if row.line == self.source.header_line), None)

    def _commented_headers(self, start: int) -> list[Row]:
        """Return the comment just above the data that is as wide as they are, after the one above if it gives units."""
        above = [row for row in self.head if start < len(self.rows) and row.line < self.rows[start].line]
        while above and (_RULE.fullmatch(above[-1].text) or self._is_plain_subheader(above[-1])):
            above.pop()
        comments = takewhile(lambda row: is_comment(row, self.source), reversed(above[-2:]))
        headers = list(map(self._as_header, comments))[::-1]
        if len(headers) == 2 and self._is_under(headers[1], headers[0]) and _is_mostly_units(headers[1]):
            return headers
        return [row for row in headers[-1:] if self.fits(row)]

    def _is_plain_subheader(self, row: Row) -> bool:
        return self._is_subheader(row) and not is_comment(row, self.source)

    def _named_comment(self, start: int) -> Row | None:
        """Find the comment that has every name wanted. Units that are single letters may be names under a title."""
        names, comments = self.source.names, self._commented_headers(start)
        having = [row for row in comments if self.fits(row) and all(_matches(name, row.cells) for name in names)]
        if len(comments) == 2 and having and having[0] is comments[0] and not _has_clear_unit(comments[1]):
            if having[1:] and all(name.strip() in having[1].cells for name in names):
                return having[1]
            self.doubt = comments[1].line, "this comment may give units, or the names under a title."
        return having[0] if having else None

    def _named_header(self, start: int) -> Row | None:
        """Find the row that has every name wanted: of several with no numbers between them, the last."""
        names = self.source.names
        if not names:
            return None
        if self.source.header_line is not None:
            rows = [self._given_header()]
        else:
            above = self.rows[: start + 1] if any(map(is_number, names)) else self.rows
            word = fold(names[0]).partition(" ")[0]
            rows = [self._as_header(row) for row in above if word in fold(" ".join(row.cells))]
        having = [row for row in rows if row and all(_matches(name, row.cells) for name in names)]
        may_be_comment = not any(map(self.fits, having)) and self.source.header_line is None
        if may_be_comment and (comment := self._named_comment(start)):
            return comment
        having = [row for row in having if self.fits(row)] or (having if self.delimiter != " " else [])
        if not having:
            return None
        header = having[0]
        for row in having[1:]:
            place = _matches(names[0], header.cells)[0]
            between = [other for other in self.rows if header.line < other.line < row.line]
            if any(is_number(cell) for other in between for cell in other.cells[place : place + 1]):
                break
            moved = any(_matches(name, row.cells) != _matches(name, header.cells) for name in names)
            if moved and row.line == header.line + 1 and min(sum(map(bool, r.cells)) for r in (row, header)) > 1:
                self.doubt = row.line, f"this line and the one above both have {names[0]!r}, in different columns."
            header = row
        return header

    def _header_above(self, start: int) -> Row | None:
        """Take the row above the data and their units as the header, unless it looks like a title."""
        above = [self._as_header(row) for row in self.rows[max(start - _MOST_ABOVE, 0) : start]]
        while len(above) > 1 and self._is_subheader(above[-1]) and self._is_under(above[-1], above[-2]):
            above.pop()
        if len(above) > 1 and not any(map(str.isalnum, "".join(above[-1].cells))):
            above.pop()
        comments = self._commented_headers(start)
        is_last_named = comments and self.fits(comments[-1]) and not _has_clear_unit(comments[-1])
        comment = comments[-1 if is_last_named else 0] if comments else None
        if not above or (comment and not self.fits(above[-1])):
            return comment
        header = above[-1]
        if not self.fits(header):
            return header if self.delimiter != " " and sum(map(bool, header.cells)) > 1 else None
        is_ruled = any(row.line == header.line + 1 and "---" in row.text for row in self.rows[:start])
        if len(above) > 1 and not is_ruled and self._is_under(header, above[-2]):
            self.doubt = header.line, f"{shown(' '.join(header.cells).strip())} may be the header or a damaged row."
        return header

    def _is_under(self, row: Row, upper: Row) -> bool:
        """Tell whether `upper` could be the header of `row`: just above it, and with no fewer cells filled."""
        is_full = sum(map(bool, upper.cells)) >= sum(map(bool, row.cells))
        return upper.line == row.line - 1 and is_full and self.fits(upper)


def _is_mostly_units(row: Row) -> bool:
    cells = [cell for cell in row.cells if not is_missing(cell)]
    return 2 * sum(map(is_unit, cells)) > len(cells)


def _has_clear_unit(row: Row) -> bool:
    """Tell whether a row has a unit that is unlikely to be the name of a column, as ``t`` or ``F`` may well be."""
    return any(len(cell) > 1 and is_unit(cell) for cell in row.cells)


def _matches(name: str, cells: list[str]) -> list[int]:
    """Return the positions of a name: as spelled, or failing that in any case and spacing."""
    exact = [k for k, cell in enumerate(cells) if cell == name.strip()]
    folded = fold(name)
    return exact or [k for k, cell in enumerate(cells) if fold(cell) == folded]
