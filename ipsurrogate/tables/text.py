"""From the bytes of a text file to rows of cells: its encoding, its delimiter and its quotes."""

import codecs
import csv
import re
from collections.abc import Iterator
from contextlib import suppress

from .cells import fold, is_number, is_unit, shown
from .layout import HEAD, Layout
from .source import MAX_COLUMNS, Row, Source

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "mac_roman", "iso8859_2"]
_CODE_PAGES += ["cp1255", "cp1256", "cp866", "koi8_r", "cp932", "gbk", "cp949", "cp950"]
_START = 2**16  # The encoding is judged from so many first bytes.

_DELIMITERS = ["\t", ";", "|", ",", " ", ""]
_ALSO_IN_NUMBERS = (",", " ", "")
_LONGEST_LINE = 2**20  # A longer line is refused before it is split by each delimiter.
_LINES_IN_A_CELL = 100  # A quote that stays open for more lines is taken as text.
WORD = re.compile(r'"[^"]*"(?![^ \t])|(?:[<>≤≥]=? +(?=[-+.,]?\d))?[^ \t]+')
"""A cell between blank spaces: a text in quotes, a limit such as ``< 6``, or any other word."""


def decode(data: bytes, source: Source) -> str:
    """Return the text, with no byte-order mark, and each line ending in a line feed alone."""
    encoding = source.encoding or _unicode_form(data)
    try:
        text = data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise source.error(f"is not valid {encoding} ({error}). Save it again, or pass encoding=.") from None
        text = data.decode(_code_page(data[:_START], source.names), "replace")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise source.error("holds binary data, not text. Save the table as CSV or xlsx.", line)
    return text.replace("\ufeff", "").removesuffix("\x1a")


def _unicode_form(data: bytes) -> str | None:
    """Go by the byte-order mark, or else by the zero bytes that digits and line ends have in UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:_START:2].count(0), data[1:_START:2].count(0)
    if 8 * abs(even - odd) > min(len(data), _START):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(start: bytes, names: list[str]) -> str:
    """Pick a code page that spells the names wanted, or else a likely one. Digits are the same in all of them."""
    from charset_normalizer import from_bytes

    if accented := [fold(name) for name in names if not name.isascii()]:
        for page in _CODE_PAGES:
            text = fold(start.decode(page, "replace"))
            if all(name in text for name in accented):
                return page
    if not re.search(rb"[\x80-\xff]{3}", start):  # too little for statistics: a degree sign, an accent
        with suppress(UnicodeError):
            start.decode("cp1252")
            return "cp1252"
    best = from_bytes(start, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def detect(lines: list[str], source: Source) -> Layout:
    """Split the first lines by each delimiter, and return the layout that the header and the numbers bear out."""
    start = max((source.header_line or 0) - 1, 0)
    head = lines[start : start + HEAD]
    for number, line in enumerate(head, start + 1):
        if len(line) > _LONGEST_LINE:
            raise source.error(f"is over {_LONGEST_LINE:,} characters long. Save fewer columns, a value a row.", number)
    declared = re.fullmatch(r'"?sep=([,;\t|: ])"?[,;\t ]*', lines[0], re.IGNORECASE)
    start = max(start, int(bool(declared)))
    if source.delimiter is not None:
        delimiters = [source.delimiter]
    else:
        delimiters = [declared[1]] if declared else [d for d in _DELIMITERS if any(d in line for line in head)]
    layouts = [Layout(list(split(lines, d, source, start, start + HEAD)), d, source) for d in delimiters or [""]]
    plausible = [layout for layout in layouts if layout.is_plausible]
    if source.decimal == "," and any(layout.delimiter == "" for layout in plausible):
        plausible = [layout for layout in plausible if layout.delimiter != ","]
    candidates = plausible or [layout for layout in layouts if layout.width > 1] or layouts[-1:]

    def rank(layout: Layout) -> tuple[bool, ...]:
        fits = layout.fits(layout.header)
        return layout.found and fits, layout.delimiter not in _ALSO_IN_NUMBERS, fits, layout.found

    best = max(candidates, key=rank)
    if not best.found and source.names:  # a column of damaged values still has its name
        named = [layout for layout in layouts if layout.found and (layout.width == best.width or not best.header)]
        best = named[0] if named else best
    rivals = [layout for layout in plausible if layout is not best and layout.share >= best.share]
    if rivals and best in plausible and best.body and best.delimiter in _ALSO_IN_NUMBERS and not _header_settles(best):
        options = " or ".join(f"delimiter={layout.delimiter!r}" for layout in [best, *rivals])
        cause = f"{shown(best.body[0].text)} can be split into numbers in more than one way."
        raise source.error(f"{cause} Pass {options}, where '' means one column.", best.body[0].line)
    return best


def _header_settles(layout: Layout) -> bool:
    """Tell whether the header shows if ``12,5`` is one number or two."""
    header = layout.header
    if header is None or not layout.fits(header):
        return False
    if layout.delimiter == "":  # a title looks the same, and a position suggests several columns
        return not isinstance(layout.source.columns[0], int)
    is_name_and_unit = len(header.cells) == 2 and is_unit(header.cells[1]) and len(header.cells[0]) > 2
    return not (is_name_and_unit and " " in header.text and len(layout.source.columns) == 1)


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
        with suppress(csv.Error):
            cells = next(reader)
            for line in lines[index + 1 : index + reader.line_num]:
                inside = line.split(delimiter)
                pairs = zip(plain, inside, strict=True) if len(inside) == len(plain) == len(cells) else ()
                if any(is_number(a.strip()) and is_number(b.strip()) for a, b in pairs):
                    raise source.error("a quote opens here and takes in the rows below. Close or remove it.", index + 1)
            return cells, reader.line_num
    return [re.sub(r'^\s*"([^"]*)"\s*$', r"\1", cell) for cell in plain], 1
