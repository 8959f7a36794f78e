"""How numbers are written: in one notation for each answer, and with no more digits than their error bars support.

A probability is always written with an exponent, as 8.2e-05. The ends of a bar are rounded away from each other.
"""

import decimal
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from typing import NamedTuple

from scipy.special import ndtri

_PLAIN = (1e-3, 1e6)  # An answer whose size is in this range is written without exponents.
_EXACT_DIGITS, _OPEN_DIGITS, _MOST_DIGITS = 6, 4, 15  # For a bar with no width, for one with no end, and for any.
_INDEX_PLACE = -2  # A reliability index has at most two decimals.


class Written(NamedTuple):
    """A value and the two ends of its bar, as text."""

    value: str
    low: str
    high: str

    @property
    def bar(self) -> str:
        """The two ends in brackets."""
        return f"[{self.low}, {self.high}]"


@dataclass(frozen=True)
class Notation:
    """That of probabilities; or, given the `size` of an answer, that of its values. None has over `most` digits.

    A value that is compared with a `limit` gets the digits that show on which side each end of its bar lies.
    """

    size: float | None = None
    most: int = _MOST_DIGITS
    limit: float | None = None

    @classmethod
    def of(cls, values: Iterable[float]) -> "Notation":
        """Return the one notation for some values that are not probabilities."""
        return cls(max((abs(value) for value in values if math.isfinite(value)), default=0.0) or 1.0)

    def write(self, value: float, bar: tuple[float, float], rounding: str = ROUND_HALF_EVEN) -> Written:
        """Write down to the first digit of the bar's half-width, or to its second if the first is 1."""
        reaches = [abs(end - value) for end in bar if math.isfinite(end - value)]
        half = sum(reaches) / max(1, len(reaches))
        top = _exponent(self.size or value or half or 1.0)
        place = _exponent(half / 2) if half else top + 1 - (_EXACT_DIGITS if reaches[1:] else _OPEN_DIGITS)
        if self.size and value and (bar[0] > 0 or bar[1] < 0):  # A margin whose sign is sure must not read as 0.
            place = min(place, _exponent(value))
        place = max(place, top + 1 - self.most)
        while True:
            ends = zip((value, *bar), (rounding, ROUND_FLOOR, ROUND_CEILING), strict=True)
            written = Written(*(self._at(number, place, way, is_trimmed=not half) for number, way in ends))
            if self._keeps_sides(bar, written) or place <= top + 1 - _EXACT_DIGITS:
                return written
            place -= 1

    def _keeps_sides(self, bar: tuple[float, float], written: Written) -> bool:
        limit, pairs = self.limit, zip(bar, written[1:], strict=True)
        return limit is None or all((end <= limit) == (float(text) <= limit) for end, text in pairs)

    def _at(self, number: float, place: int, rounding: str, is_trimmed: bool) -> str:
        if not math.isfinite(number) or (self.size is None and number in (0, 1)):
            return f"{number + 0.0:g}"
        if self.size is None:  # The low end of a wide bar is decades under the rest, and keeps two digits of its own.
            place = min(place, _exponent(number) - 1)
        rounded = _rounded(number, place, rounding)
        rounded = rounded.normalize() if is_trimmed else rounded
        if self.size is not None and _PLAIN[0] <= self.size < _PLAIN[1]:
            return f"{rounded:f}"
        return f"{float(rounded):.{min(len(rounded.as_tuple().digits), _MOST_DIGITS) - 1}e}" if rounded else "0"


def _exponent(number: float) -> int:
    return Decimal(repr(float(number))).adjusted()


def _rounded(number: float, place: int, rounding: str) -> Decimal:
    context = decimal.Context(prec=decimal.MAX_PREC, rounding=rounding)
    rounded = context.quantize(Decimal(repr(float(number))), Decimal(1).scaleb(place))
    return rounded if rounded else rounded.copy_abs()


def probability_text(probability: float, others: Sequence[float] = ()) -> str:
    """Write a given probability, such as a limit, with three digits, or as many as keep its order with `others`."""
    for digits in range(3, _MOST_DIGITS):
        text = Notation(most=digits).write(probability, (probability, probability)).value
        if all((other <= probability) == (other <= float(text)) for other in others):
            break
    return text


def value_text(value: float, digits: int = 4) -> str:
    """Write the value of an input, which has no bar, with so many digits."""
    return Notation(abs(value) or 1.0, digits).write(value, (value, value)).value


def target_text(limit: float, others: Sequence[float] = ()) -> str:
    """Write a limit with its reliability index."""
    return f"{probability_text(limit, others)} (beta {0.0 - ndtri(limit):.3g})"


def span_text(low: float, high: float) -> str:
    """Write a wide range of probabilities with two digits, rounded outward."""
    return Notation(most=2).write(high, (low, high)).bar


def index_of(
    probability: float, bar: tuple[float, float], rounding: str = ROUND_HALF_EVEN, is_judged: bool = False
) -> Written:
    """Write the reliability index of a probability, and its bar. One that `is_judged` by a target has two decimals."""
    value, low, high = (0.0 - float(ndtri(min(number, 1.0))) for number in (probability, *bar[::-1]))
    place = _INDEX_PLACE + (not (is_judged or high - low < 0.4))
    ends = zip((value, low, high), (rounding, ROUND_FLOOR, ROUND_CEILING), strict=True)
    return Written(*(f"{_rounded(end, place, way):f}" if math.isfinite(end) else f"{end:g}" for end, way in ends))


def digits_for(value: float, width: float) -> int:
    """Return the significant digits that show a difference of `width` from `value`."""
    if 0 < width < abs(value):
        return min(_MOST_DIGITS, max(3, math.ceil(math.log10(abs(value) / width)) + 2))
    return 3 if width else _EXACT_DIGITS
