"""From an xlsx workbook to the rows of one sheet."""

import io
import warnings
import zipfile
from contextlib import closing
from typing import Any

from ..errors import InputError, unknown_name
from .cells import Stored, fold, is_number
from .layout import HEAD
from .source import MAX_CELLS, MAX_UNPACKED_BYTES, Row, Source

_MAX_ROWS = 2**20  # the format's own limit


def is_workbook(data: bytes, source: Source) -> bool:
    """Go by the first bytes, whatever the file is called."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error("is an old xls workbook, or has a password. Save it as plain xlsx or CSV.")
    return data.startswith(b"PK\x03\x04")


def read_sheet(data: bytes, source: Source) -> tuple[str, list[Row]]:
    """Return the name and the rows, all equally wide, of the sheet that is named or that alone can be meant."""
    try:
        import openpyxl
    except ImportError:
        raise source.error('reading workbooks needs `pip install "ipsurrogate[xlsx]"`. Or save it as CSV.') from None
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise source.error(f"unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MiB. Save it as CSV.")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book:
                title, rows = _choose(book.worksheets, source)
            if any("" in row.cells for row in rows):  # a formula that was never calculated looks empty
                with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True)) as book:
                    for row, typed in zip(rows, _rows(book[title], source), strict=True):
                        row.cells[:] = [_value_or_formula(*pair) for pair in zip(row.cells, typed.cells, strict=True)]
    except InputError:
        raise
    except Exception as error:  # the zip, XML and workbook parsers share no base class
        raise source.error(f"is not a sound xlsx workbook ({error!r:.100}). Save it again as xlsx or CSV.") from error
    return title, rows


def _value_or_formula(value: str, formula: str) -> str:
    return value or (formula and "#UNCALCULATED!")


def _choose(sheets: list[Any], source: Source) -> tuple[str, list[Row]]:
    if source.sheet is not None:
        for sheet in sheets:
            if fold(sheet.title) == fold(str(source.sheet)):
                return sheet.title, _rows(sheet, source)
        raise source.error(str(unknown_name(source.sheet, [sheet.title for sheet in sheets], "the workbook")))
    titles = [sheet.title for sheet in sheets]
    if len(sheets) > 1:
        cells = {sheet.title: {fold(c) for row in _rows(sheet, source, HEAD) for c in row.cells} for sheet in sheets}
        titles = [title for title in titles if any(map(is_number, cells[title]))] or titles[:1]
        titles = [title for title in titles if cells[title].issuperset(map(fold, source.names))] or titles
    if len(titles) > 1:
        raise source.error(f"several sheets hold numbers: {', '.join(map(repr, titles))}. Choose one with sheet=.")
    return titles[0], _rows(next(sheet for sheet in sheets if sheet.title == titles[0]), source)


def _rows(sheet: Any, source: Source, stop: int | None = None) -> list[Row]:
    sheet.reset_dimensions()  # the size that a file declares is often wrong
    rows, width = [], 1
    for line, values in enumerate(sheet.iter_rows(max_row=stop, values_only=True), 1):
        cells = [_cell(value) for value in values]
        width = max(width, len(cells))
        source.check_width(width, line)
        if line > _MAX_ROWS or line * width > MAX_CELLS:
            raise source.error(f"the sheet spans over {MAX_CELLS:,} cells or {_MAX_ROWS:,} rows. Save it as CSV.", line)
        if line not in source.skip:
            rows.append(Row(line, cells))
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    return rows


def _cell(value: object) -> str:
    if type(value) in (int, float):
        return Stored(repr(value))
    return "" if value is None else str(value).strip()
