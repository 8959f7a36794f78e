"""Numbers that stand for a missing value, such as -9999: those that the caller names, and those that look the part."""

import re
from collections.abc import Iterable

import numpy as np

from ..labels import warn
from .body import Body
from .cells import shown
from .layout import Layout
from .source import Row, is_comment

_NINES = [float("9" * whole + "." + "9" * decimals) for whole in range(2, 11) for decimals in range(5)]
_FILLS = [9.99, 9.999, 999.25, 7777, 8888, 32767, 32768, 65535, 2**31 - 1, 2**31, 1e20, 1e30, 1e35, 1e36, 1e38, 1e99]
_FILLS += [9.9e37, 9.91e37, 1.70141e38, 9.96921e36, 9.969209968386869e36, 3.4028235e38, 3.4028234663852886e38]
_USUAL = np.array([-1.0, -9.0, -9.9, *_NINES, *_FILLS, *(-code for code in _NINES + _FILLS)])
"""The codes of weather and well logs, the limits of integers, and the fill values of netCDF, grids and instruments."""

_LEAST_GAP = 0.1  # A code lies at least this share of itself from the data, so that 99 after 95 and 96 is a value.
_REPEATED_GAP = 0.25  # A repeated or long code need lie only this share of the data's range away, and not all of it.
_LEAST_CODE, _LONG_CODE = 99, 9999  # the sizes from which a code needs no data to stand out from, and counts as long

_DECLARES = re.compile(
    r"missing|no.?(data|value|record)|fill.?value|not (measured|available|recorded|observed)|unknown|invalid|sentinel"
    r"|absent|\b(null|nan|n/?a)\b|fehl|manquant|faltant",
    re.IGNORECASE,
)
_NUMBER = r"(?<![\w.])[-+]?\d+(?:{}\d+)?(?:[eE][-+]?\d+)?"
_EXPONENT = re.compile(r"(?<=\w)(?:\^|\*\*)[({]?[-+]?\d+")  # That of a unit such as s^-1 declares no code.


def blank_codes(body: Body, layout: Layout, tail: list[Row], labels: list[str]) -> None:
    """Turn the codes in `na_values` into NaN, and speak up about any other value that is likely to be one.

    A value is refused if the file declares it and it stands apart from the data. Either sign alone is a warning.
    """
    source = layout.source
    rows = layout.head + [row for row in tail if not row.is_empty]
    notes = [row for row in rows if row.line < layout.body[0].line or is_comment(row, source)]
    declared = _declared(notes)
    for k, (column, codes) in enumerate(zip(body.values.T, source.codes, strict=True)):
        is_exact = body.sides[:, k] == 0
        if codes.numbers:
            column[is_exact & np.isin(column, list(codes.numbers))] = np.nan
        if codes.are_ruled_out:
            continue
        is_open = is_exact & ~np.isnan(column)
        if source.keep:
            is_open &= ~np.isin(body.lines, list(source.keep))
        suspects = _suspects(column if is_open.all() else column[is_open], declared)
        if not suspects:
            continue
        lines = body.lines[is_open & np.isin(column, list(suspects))]
        listed = ", ".join(repr(code).removesuffix(".0") for code in sorted(suspects))
        cause = f"{labels[k]} holds {listed} on {len(lines)} line(s), which looks like a code for a missing value"
        if note := next((declared[code] for code in suspects if code in declared), None):
            cause += f": line {note.line} says {shown(_text(note).strip())}"
        remedy = f"If it is one, add it to na_values, as in na_values=[{listed}]; if there are none, pass na_values=[]."
        if any(is_apart and code in declared for code, is_apart in suspects.items()):
            raise source.error(f"{cause}. {remedy}", lines[0])
        warn(source.message(f"{cause}. It was read as data. {remedy}", lines[0]))


def _text(row: Row) -> str:
    return row.text or " ".join(row.cells)


def _declared(notes: Iterable[Row]) -> dict[float, Row]:
    """Return the numbers in those titles and comments that speak of missing values, each with its row."""
    found: dict[float, Row] = {}
    for row in notes:
        if _DECLARES.search(text := _EXPONENT.sub("", _text(row).replace("\u2212", "-"))):
            for number in re.findall(_NUMBER.format(r"\."), text) + re.findall(_NUMBER.format(","), text):
                found.setdefault(float(number.replace(",", ".")), row)
    return found


def _suspects(values: np.ndarray, declared: dict[float, Row]) -> dict[float, bool]:
    """Return the values that may be codes, and whether each is a usual one that stands apart from the rest."""
    if not len(values):
        return {}
    named = [code for code in declared if (values == code).any()]
    if not named and not np.isin([values.min(), values.max()], _USUAL).any():
        return {}
    is_candidate = np.isin(values, [*_USUAL, *named])
    rest, suspects = values[~is_candidate], {}
    for code, count in zip(*np.unique(values[is_candidate], return_counts=True), strict=True):
        is_usual, is_apart = code in _USUAL, _stands_apart(float(code), count, rest)
        # A title such as "3 values are missing" names a number too, so a declared one must be odd in some other way.
        if (is_usual or code <= 0 or is_apart) if code in named else is_apart:
            suspects[float(code)] = is_apart and is_usual
    return suspects


def _stands_apart(code: float, count: int, rest: np.ndarray) -> bool:
    if not len(rest):
        return abs(code) >= _LEAST_CODE
    low, high = float(rest.min()), float(rest.max())
    if code == -1 and low <= 1:  # It is an ordinary value among small numbers.
        return False
    gap, is_telling = max(low - code, code - high), count > 1 or abs(code) >= _LONG_CODE
    is_impossible = code <= -_LEAST_CODE and low >= 0
    return is_impossible or gap > max((high - low) * (_REPEATED_GAP if is_telling else 1.0), _LEAST_GAP * abs(code))
