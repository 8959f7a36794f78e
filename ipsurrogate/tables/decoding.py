"""From bytes to lines of text."""

from __future__ import annotations

import codecs
import re
from contextlib import suppress

from .cells import fold
from .source import Source

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "mac_roman", "iso8859_2"]
_CODE_PAGES += ["cp1255", "cp1256", "cp866", "koi8_r", "cp932", "gbk", "cp949", "cp950"]
_START = 2**16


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
    for mark, encoding in _MARKS.items():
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
