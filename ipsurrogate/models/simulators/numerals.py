"""Numbers in a program's output."""

import re

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[edq]([+-]?\d+)|(?<=[\d.])([+-]\d{3}))?", re.IGNORECASE)
_WITH_COMMAS = r"\d{1,3}(?:,\d{3})+\.\d+|(?:\d{1,3}(?:\.\d{3})+|\d+),\d+(?!\.?\d)|"
_WHOLE = r"[-+\u2212]?(?:%s\d+\.?\d*|(?<!\.)\.\d+)(?:[edqEDQ][-+]?\d+|[-+]\d{3}(?![\d.]))?"
_REACH = 100  # A number that a pattern has cut is looked for within so many characters of the match.


def read_number(text: str) -> float | None:
    """Read a number as C or Fortran writes it, such as ``1.0D+03`` or ``1.0-100``; return None if it is not one."""
    if match := _NUMBER.fullmatch(text.strip()):
        return float(f"{match[1]}e{match[2] or match[3] or 0}")
    return float(text) if re.fullmatch(r"[+-]?(nan|inf|infinity)", text.strip(), re.IGNORECASE) else None


def cut_number(match: re.Match[str], group: int | str = 1) -> str | None:
    """Return the number of which a match's group holds only a part, if there is one.

    A comma between digits is part of a number, unless the pattern has a comma of its own.
    """
    start, end = match.span(group)
    whole = re.compile(_WHOLE % ("" if re.search(r",(?!\d*\})", match.re.pattern) else _WITH_COMMAS))
    for number in whole.finditer(match.string, max(0, start - _REACH), end + _REACH):
        overlaps = number.start() < end and start < number.end()
        if overlaps and (number.start() < start or end < number.end()):
            return None if read_number(number[0]) == read_number(match[group]) else number[0]
    return None
