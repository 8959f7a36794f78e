"""What one cell is: a number, a mark for a missing value, a unit, a name."""

from __future__ import annotations

import re
import unicodedata


class Stored(str):
    """The `repr` of a number that a workbook holds as a number, whose point is therefore never in doubt."""


def _numeral(decimal: str, group: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?P<mark>[{group} '\u2019\xa0\u2009\u202f])\d{{3}}(?:(?P=mark)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if group == "," else ""
    plain = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eEdD][-+\u2212]?\d+)?"
    return re.compile(rf"[-+\u2212]?(?:{plain}|(?:{thousands}{lakhs})(?:[{decimal}]\d*)?)", re.ASCII)


NUMERAL = {".": _numeral(".", ","), ",": _numeral(",", ".")}
SHEET_ERROR = re.compile(r"#(N/?A|NV|[A-Z/0]+[!?]|#{2,})$")
_MISSING = re.compile(r"|n[./]?[ad]\.?|[-+]?nan|<na>|null|none|nil|missing|[-\u2013\u2014?.*]{1,3}", re.IGNORECASE)
_ATTEMPT = re.compile(r"\W{0,3}\d|[-+]?inf(inity)?$|(fail(ed)?|broken?|invalid|run-?out|bdl)$", re.IGNORECASE)
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum(me)?|mean|average|avg|median|std|st(d|andard)?\.? ?dev(iation)?|sd|variance|count"
    r"|min(imum)?|max(imum)?|mittelwert|gesamt|moyenne)[.:]?",
    re.IGNORECASE,
)
_SYMBOLS = "m|g|s|N|Pa|J|W|Wh|V|A|K|Hz|L|l|t|T|F|C|H|S|Nm|Ω|ε|mol|bar|rad|eV|ohm|strain"
_WORDS = (
    "in|inch|inches|ft|feet|foot|yd|mi|mil|mile|lb|lbf|kgf|kip|oz|ton|tonne|psi|ksi|psf|pcf|atm|torr|mmhg|mph|kph|kmh"
    "|kn|kt|knot|cfs|gpm|gal|rpm|rev|cycle|sec|second|min|minute|h|hr|hour|d|day|week|month|a|y|yr|year|deg|degc|degf"
    "|degree|celsius|kelvin|met(?:er|re)|newton|volt|amp|watt|mpa|gpa|kpa|kg|mm|db|hp|btu|ppm|ppb|pct|percent|hv|hb|hrc"
    "|usd|eur|unit|unitless|dimensionless|(?:float|int)(?:32|64)?|integer|double|real|number|numeric"
)
_FACTOR = (
    rf"(?:[pnμumcdhkMGT]?(?:{_SYMBOLS})|(?i:(?:{_WORDS})s?)|[°o] ?[CFK]|[°%‰$€£])(?:\^?(?:[-\u2212]\d|[234]|0\.5))?"
)
_UNIT = re.compile(rf"(?:1/)?{_FACTOR}(?:[-/*·. ]{_FACTOR}){{0,4}}")


def fold(name: str) -> str:
    """Reduce a name to what is left when case, spacing and the form of its accents are ignored."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("\u200b", "").casefold().split())


def shown(cell: str) -> str:
    """Quote a cell for a message, cut short if it is long."""
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    return bool(NUMERAL["."].fullmatch(cell) or NUMERAL[","].fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty, an NA mark or a spreadsheet's error."""
    return bool(_MISSING.fullmatch(cell) or SHEET_ERROR.match(cell))


def is_entry(cell: str) -> bool:
    """Tell whether a cell is meant as a value, usable or not (``<0.5``, ``NA``), rather than as a name."""
    return bool(cell) and (is_missing(cell) or bool(_ATTEMPT.match(cell)))


def is_unit(cell: str) -> bool:
    """Tell whether a cell is a common unit or type name, or any word in brackets."""
    if len(cell) > 2 and cell[0] + cell[-1] in ("()", "[]"):
        return cell[1:-1] in ("-", "1") or not (is_number(cell[1:-1]) or is_missing(cell[1:-1]))
    return not is_missing(cell) and bool(_UNIT.fullmatch(unicodedata.normalize("NFKC", cell)))


def is_summary(cell: str) -> bool:
    """Tell whether a cell labels a total, a mean or the like."""
    return bool(_SUMMARY.fullmatch(cell))
