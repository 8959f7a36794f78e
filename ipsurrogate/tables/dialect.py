"""Which delimiter a text file uses."""

from __future__ import annotations

import re

from .cells import is_unit, shown
from .layout import HEAD, Layout
from .source import Source
from .splitting import split

_DELIMITERS = ["\t", ";", "|", ",", " ", ""]
_ALSO_IN_NUMBERS = (",", " ", "")
_LONGEST_LINE = 2**20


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
