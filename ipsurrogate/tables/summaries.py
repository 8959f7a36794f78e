"""Rows that sum up the measurements above them, told by their labels or by their values."""

import re
import warnings
from decimal import Decimal

import numpy as np

from ..errors import InputError
from .body import Body
from .cells import fold, form, is_common_unit, is_number, shown
from .layout import Layout
from .source import Row, is_comment

TAIL = 12  # Summary rows are looked for among so many last lines, and among those that give the layout.
_FAR = 2  # A value stands out if it lies so many ranges of the others from their middle,
_FINER = 50  # or if its last digit is worth so many times less than theirs, which takes two more digits.

_CLEAR = (
    r"(grand |sub-?)?totals?|sum(me)?|means?|averages?|avg|median|st(d|andard)?\.? ?(dev|err(or)?)|variance"
    r"|(standard ?)?deviation|coef\w*\.? of var\w*|percentile|fractile|quantile|mittelwert|durchschnitt|gesamt"
    r"|standardabweichung|moyenne|écart.type|promedio"
)
_WHOLE = re.compile(
    rf"({_CLEAR}|std?\.? ?deviation|std|s\.?d|c\.?o\.?v|count|min(imum)?|max(imum)?)[.:]?", re.IGNORECASE
)
_WITHIN = re.compile(rf"(?<![^\W_])({_CLEAR})(?![^\W_]|[-_]\d)")


def refuse_labelled(tail: list[Row], layout: Layout) -> None:
    """Refuse rows that are labelled as a total or a mean, in a column whose first row has no such label."""
    rows, first = _data(tail, layout), layout.body[0]
    names = {"value", *re.findall(r"\w+", fold(" ".join(layout.header.cells if layout.header else [])))}
    late = min((row.line for row in tail), default=0)
    found: dict[int, str] = {}
    is_clear = False
    for row in rows[1:]:
        lead, is_late = next((k for k, cell in enumerate(row.cells) if cell), 0), row.line >= late
        cells = row.cells if is_late else row.cells[: lead + 1]
        for k, (cell, top) in enumerate(zip(cells, first.cells, strict=False)):
            if row.line in layout.source.keep or is_number(cell):
                continue
            is_label = k == lead or (bool(top) and form(cell) != form(top))  # a remark may well mention an average
            if _is_summary(cell, is_label, names) and not _is_summary(top, is_label, names):
                found.setdefault(row.line, cell)
                is_clear |= bool(_WITHIN.search(fold(cell))) or form(cell) != form(top) or row is rows[-1]
    if is_clear:  # Max between Anna and Tom is a name
        above = [row for row in rows if row.line < min(found)]
        below = [row.line for row in rows[-TAIL:] if row.line > max(found) and _is_unlike(row, above)]
        raise _refusal(f"{shown(found[min(found)])} seems to mark a summary", [*found, *below], layout)


def refuse_computed(tail: list[Row], layout: Layout, body: Body) -> None:
    """Refuse last rows that are set apart or labelled differently, and hold a statistic of the rows above.

    A measurement may equal the mean, so a row that is only set apart, with the usual size and digits, is a warning.
    """
    rows = _data(tail, layout)
    for count in range(min(TAIL, len(rows) - 2), 0, -1):
        above, last, lines = rows[:-count], rows[-count:], body.lines[-count - 2 :]
        if [row.line for row in last] != list(lines[2:]):
            continue
        is_apart = lines[2] - lines[1] > lines[1] - lines[0] and lines[2] - 1 not in layout.source.skip
        is_unlike = all(_is_unlike(row._replace(cells=row.cells[:1]), above[-TAIL:]) for row in last)
        if is_unlike or (is_apart and not _goes_on(above[-1].cells[0], last[0].cells[0])):
            hits = _are_statistics(body.values[-count:], body.values[:-count])
            found = [row for row, hit in zip(last, hits, strict=True) if hit and row.line not in layout.source.keep]
            if len(found) >= (1 if is_unlike else count / 2):
                cause = f"{shown(' '.join(found[0].cells).strip())} seems to be a summary of the rows above"
                refusal = _refusal(cause, [row.line for row in last], layout)
                if is_unlike or _stand_out(body.values[-count:][hits], body.values[:-count]):
                    raise refusal
                warnings.warn(f"{refusal} They were read as measurements.", stacklevel=4)
                return


def _stand_out(rows: np.ndarray, above: np.ndarray) -> bool:
    """Tell whether any value is far from those above it, or has at least two more digits."""
    low, high = np.fmin.reduce(above), np.fmax.reduce(above)
    places = [min(map(_last_place, part[np.isfinite(part)]), default=1.0) for part in (rows, above[-TAIL:])]
    return bool((np.abs(rows - (low + high) / 2) > _FAR * (high - low)).any()) or _FINER * places[0] < places[1]


def _goes_on(before: str, after: str) -> bool:
    """Tell whether a first cell continues a series of labels, or of counts."""
    if before.isdecimal() and after.isdecimal():
        return Decimal(after) == Decimal(before) + 1
    return bool(after) and not is_number(after)


def _data(tail: list[Row], layout: Layout) -> list[Row]:
    """Return the first and the last rows of data, in order."""
    later = [row for row in tail if row.line > layout.body[-1].line and not row.is_empty]
    return layout.body + [row for row in later if not is_comment(row, layout.source)]


def _refusal(cause: str, lines: list[int], layout: Layout) -> InputError:
    lines = [line for line in lines if line not in layout.source.keep]
    remedy = f"Pass skip={lines} to leave such rows out, or keep={lines}."
    return layout.source.error(f"{cause}, not a measurement. {remedy}", lines[0])


def _is_summary(cell: str, is_label: bool, names: set[str]) -> bool:
    """Tell whether a cell names a statistic. A short word such as ``Max`` or ``SD`` may also be part of a name."""
    if not is_label:
        return bool(_WHOLE.fullmatch(cell))
    text = re.sub(r"(?<=.)[(\[].*[)\]]", " ", cell[:200])
    first, *rest = re.findall(r"[^\s,:=_()\[\]]+", text) or [""]
    rest = [word for word in rest if fold(word) not in names and (len(word) < 2 or not is_common_unit(word))]
    return bool(_WITHIN.search(fold(text)) or _WHOLE.fullmatch(" ".join([first, *rest])))


def _is_unlike(row: Row, above: list[Row]) -> bool:
    """Tell whether a row breaks a form that one of the columns has kept so far."""
    columns = zip(row.cells, *(other.cells for other in above), strict=False)
    return any(form(cell) != form(rest[0]) and len(set(map(form, rest))) == 1 for cell, *rest in columns)


def _are_statistics(rows: np.ndarray, above: np.ndarray) -> np.ndarray:
    """Tell for each row whether most of its values are a mean, sum or deviation of `above`, to the digits written."""
    hits = np.zeros(rows.shape, dtype=bool)
    for k, column in enumerate(above.T):
        values = column[~np.isnan(column)]
        if len(values) < 2 or values.min() == values.max():
            continue
        finest = min(map(_last_place, values[-TAIL:]))
        with np.errstate(all="ignore"):
            statistics = np.array([values.mean(), values.sum(), values.std(), values.std(ddof=1)])
            for j in np.flatnonzero(~np.isnan(rows[:, k])):
                slack = min(finest, _last_place(rows[j, k])) / 2 + 1e-13 * abs(rows[j, k])
                hits[j, k] = (np.abs(statistics - rows[j, k]) <= slack).any()
    return 2 * hits.sum(axis=1) > (~np.isnan(rows)).sum(axis=1)


def _last_place(value: float) -> float:
    """Return the place value of the last digit that is not zero."""
    return 10.0 ** int(Decimal(str(value)).normalize().as_tuple().exponent)
