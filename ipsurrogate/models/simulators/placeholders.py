"""Placeholders such as ``{{load}}`` and ``{{load:.8e}}``, and the numbers that they write."""

import math
import re
from collections.abc import Collection, Iterator, Mapping

from ...errors import InputError, unknown_name
from ..remarks import remark

WIDEST = 20  # A bare placeholder takes no more characters, since CalculiX reads no more and could lose the exponent.

_PLACEHOLDER = re.compile(r"\{\{\s*([^{}]*?)\s*\}\}")
_FORMAT = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(?P<width>\d*)[,_]?(?:\.(?P<digits>\d+))?(?P<kind>[a-zA-Z%]?)")


def _split(match: re.Match[str], names: Collection[str]) -> tuple[str, str]:
    """Return a placeholder's name and format. A name may hold a colon of its own."""
    name, colon, spec = match[1].rpartition(":")
    return (name, spec) if colon and match[1] not in names else (match[1], "")


def placeholders(text: str, names: Collection[str]) -> Iterator[tuple[str, str]]:
    """Yield the name and the format of each placeholder in `text` that stands for one of `names`."""
    return (pair for match in _PLACEHOLDER.finditer(text) if (pair := _split(match, names))[0] in names)


def is_bare(spec: str) -> bool:
    """Return whether a format leaves the digits to us, as an empty one does, or one that only pads."""
    parts = _FORMAT.fullmatch(spec)
    return parts is not None and not parts["digits"] and not parts["kind"]


def as_written(value: float, spec: str) -> float:
    """Return the number that a program reads where `value` is written in the format `spec`."""
    if is_bare(spec):
        shortened, digits = value, 17
        while len(str(shortened)) > WIDEST or math.isinf(shortened) > math.isinf(value):
            digits -= 1
            shortened = float(f"{value:.{digits}g}")
        return shortened
    if (parts := _FORMAT.fullmatch(spec)) is None or parts["kind"] == "d":
        return value
    digits, kind = int(parts["digits"] or 6), parts["kind"]
    read = float(f"{value:.{digits + 2}f}" if kind == "%" else format(value, f".{digits}{kind.replace('n', 'g')}"))
    return read if math.isfinite(read) else value


def _text(value: float, spec: str) -> str:
    if spec.endswith("d") and not value % 1:
        return format(int(value), spec)
    return format(as_written(value, spec) if is_bare(spec) else value, spec)


def _overflows(text: str, spec: str) -> bool:
    """Return whether a number is wider than its field. A width that nothing fits, as in ``1.5f``, is no field."""
    parts = _FORMAT.fullmatch(spec)
    return parts is not None and int(parts["digits"] or 0) + 1 < int(parts["width"] or 0) < len(text)


def fill(text: str, values: Mapping[str, float], where: str, is_strict: bool = True) -> str:
    """Return `text` with its placeholders filled. Unless it `is_strict`, one with an unknown name stays as it is."""

    def filled(match: re.Match[str]) -> str:
        name, spec = _split(match, values)
        if name not in values:
            if not is_strict:
                return match[0]
            raise unknown_name(name, values, f"{where}, line {text.count(chr(10), 0, match.start()) + 1}")
        try:
            number = _text(values[name], spec)
        except ValueError as error:
            raise InputError(f"{match[0]} in {where} cannot be written: {error}. Use a format such as .12e.") from error
        if _overflows(number, spec):
            remark(
                f"was given a number that is wider than its field, {match[0]} in {where}. A program that reads fixed "
                "columns misreads it: give fewer digits, or a wider field."
            )
        return number

    return _PLACEHOLDER.sub(filled, text)
