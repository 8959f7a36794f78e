"""Rows of CSV in which text stays text, whatever list separator the spreadsheet that opens them has."""

import re
from collections.abc import Iterable

_SEPARATORS = ",;|\t\r\n\N{ARABIC COMMA}\N{ARABIC SEMICOLON}"
_SIGNS = r"=+@\-\uff1d\uff0b\uff20\uff0d"  # those that begin a formula, and their full-width forms
_FORMULA = re.compile(rf'^(?=[\t\r])|(?:^|(?<=[{_SEPARATORS}]))(?=[\s"]*[{_SIGNS}])')


def as_text(text: str) -> str:
    """Put an apostrophe wherever a spreadsheet could begin a cell and take it for a formula.

    Quotes are not enough. To a spreadsheet that splits at semicolons, one that follows a comma is an ordinary letter.
    """
    return _FORMULA.sub("'", text)


def as_leading_text(text: str) -> str:
    """Return text as release 0.1 exported it, with an apostrophe only at its start."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def csv_line(cells: Iterable[str | float | None]) -> str:
    """Return one line, with numbers to the last bit and nothing for None."""
    return ",".join(map(_cell, cells)) + "\r\n"


def _cell(value: str | float | None) -> str:
    if not isinstance(value, str):
        return "" if value is None else repr(value)
    text = as_text(value)
    return '"' + text.replace('"', '""') + '"' if set(text) & {'"', *_SEPARATORS} else text
