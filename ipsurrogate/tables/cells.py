"""What one cell is: a number, a mark for a missing value, a unit, a name."""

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
_MISHAP = re.compile(r"fail(ed)?|broken?|invalid|run-? ?out|bdl", re.IGNORECASE)
_ATTEMPT = re.compile(rf"\W{{0,3}}\d|[-+]?inf(inity)?$|[(\[]?({_MISHAP.pattern})[)\]]?$", re.IGNORECASE)
_LIMIT = re.compile(r"(?:(?P<under><=?|=<|[≤⩽\uff1c])|>=?|=>|[≥⩾\uff1e])\s*(?P<number>.+)")
_BEYOND = re.compile(r"[<>≤≥].*|\d[\d.,]* ?\+|[(\[]?(run[- ]?out|bdl|b?lo[dq]|trace|not detected)[)\]]?", re.IGNORECASE)
_FORMAT = re.compile(r"\d?(?:[FEGD]|E[SN])\d+\.\d+|I\d+|%[-+ ]?\d*(?:\.\d+)?l?[dieEfgG]", re.ASCII)
_SYMBOLS = "m|g|s|N|Pa|J|W|Wh|V|A|K|Hz|L|l|t|T|F|C|H|S|Nm|Ω|ε|mol|bar|rad|eV|ohm|rev|cycles?|strain"
_WORDS = (
    "in|inch|inches|ft|feet|foot|yd|mi|mil|mile|lb|lbf|kgf|kip|oz|ton|tonne|psi|ksi|psf|pcf|atm|torr|mmhg|mph|kph|kmh"
    "|kn|kt|knot|cfs|gpm|gal|rpm|rev|revolution|cycle|sec|second|min|minute|h|hr|hour|d|day|week|month|a|y|yr|year|deg|degc|degf"
    "|degt|nmi|mo|dy"
    "|degree|celsius|kelvin|met(?:er|re)|newton|volt|amp|watt|mpa|gpa|kpa|kg|mm|db|hp|btu|ppm|ppb|pct|percent|hv|hb|hrc"
    "|strain|micron|gram|pascal|joule|usd|eur|unit|unitless|dimensionless|(?:float|int)(?:32|64)?|integer|double|real|number|numeric"
)
_FACTOR = (
    rf"(?:[pnμumcdhkMGT]?(?:{_SYMBOLS})|(?i:(?:micro|milli|centi|kilo|mega|giga|sq\.? |cu\.? )?(?:{_WORDS})s?\.?)"
    r"|[°o] ?[CFK]|[°%‰$€£])(?:\^?(?:[-\u2212]\d|[234]|0\.5))?"
)
_SCALE = r"(?:10(?:\^|\*\*)[-\u2212]?\d\d?|1[eE][-+]?\d\d?|(?i:thousand|million)s?(?: of)?)"
_UNIT = re.compile(
    rf"(?:[x\xd7] ?(?:{_SCALE}|10+) ?|{_SCALE} ?|1/)?{_FACTOR}(?:[-/*·.√ ]{_FACTOR}){{0,4}}|[x\xd7] ?(?:{_SCALE}|100+)"
)


def fold(name: str) -> str:
    """Reduce a name to what is left when case, spacing and the form of its accents are ignored."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("\u200b", "").casefold().split())


def shown(cell: str) -> str:
    """Quote a cell for a message, cut short if it is long."""
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    return bool(NUMERAL["."].fullmatch(cell) or NUMERAL[","].fullmatch(cell))


def as_limit(cell: str) -> tuple[int, str]:
    """Return -1 and the number of a cell such as ``<0.5``, 1 and that of ``>80``, or else 0 and the cell."""
    match = _LIMIT.fullmatch(cell)
    return (-1 if match["under"] else 1, match["number"]) if match and is_number(match["number"]) else (0, cell)


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number, or a limit such as ``<0.5``."""
    return is_number(as_limit(cell)[1])


def is_beyond(cell: str) -> bool:
    """Tell whether a cell says that its value lies beyond some limit, as ``<LOD``, ``120+`` and ``run-out`` do."""
    return bool(_BEYOND.fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty, an NA mark or a spreadsheet's error."""
    return bool(_MISSING.fullmatch(cell) or SHEET_ERROR.match(cell))


def is_entry(cell: str) -> bool:
    """Tell whether a cell is meant as a value, usable or not (``<0.5``, ``NA``), rather than as a name."""
    return bool(cell) and (is_missing(cell) or bool(_ATTEMPT.match(cell)))


def is_format(cell: str) -> bool:
    """Tell whether a cell is a Fortran or C format for numbers."""
    return bool(_FORMAT.fullmatch(cell.strip("()")))


def is_common_unit(cell: str) -> bool:
    """Tell whether a cell is a known unit or type name, in brackets or not."""
    bare = _bracketed(cell) or cell
    plain = unicodedata.normalize("NFKC", re.sub("(?<=10)(?=[⁻²³⁴-⁹])", "^", bare))
    return _bracketed(cell) in ("-", "1") or (not is_missing(bare) and bool(_UNIT.fullmatch(plain)))


def is_unit(cell: str) -> bool:
    """Tell whether a cell is a common unit, or a word in brackets that does not stand for a value."""
    word = _bracketed(cell)
    return is_common_unit(cell) or not (is_missing(word) or is_number(word) or _MISHAP.fullmatch(word))


def _bracketed(cell: str) -> str:
    return cell[1:-1] if cell[:1] + cell[-1:] in ("()", "[]") else ""


def form(cell: str) -> tuple[bool, bool, bool]:
    """Return what the labels of one series share: whether they are filled, have a digit, and have a word."""
    return bool(cell), any(map(str.isdigit, cell)), bool(re.search(r"[^\W\d_]{3}", cell))
