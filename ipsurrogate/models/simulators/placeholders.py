"""Placeholders such as ``{{load}}`` and ``{{-load / 6:.8e}}``, and the numbers that they write."""

import functools
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from ...errors import InputError, RunFailed
from ...expressions import Derived, Expression
from ..remarks import remark

WIDEST = 20  # A bare placeholder takes no more characters, since CalculiX reads no more and could lose the exponent.

_MOST_ERRORS = 10  # The wrong placeholders of one text that are listed.
_PLACEHOLDER = re.compile(r"\{\{\s*([^{}]*?)\s*\}\}")
_FORMAT = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(?P<width>\d*)[,_]?(?:\.(?P<digits>\d+))?(?P<kind>[a-zA-Z%]?)")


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


@dataclass(frozen=True)
class Placeholder:
    """What stands between two pairs of braces: one name or an `expression`, the `names` that it needs, and a format."""

    text: str
    names: tuple[str, ...]
    expression: Expression | None
    spec: str

    def value(self, values: Mapping[str, float]) -> float:
        """Return its number. One that comes from whole numbers alone, as a level is, stays whole if it can."""
        if self.expression is None:
            return values[self.names[0]]
        number = float(self.expression(values))
        return int(number) if all(isinstance(values[name], int) for name in self.names) and not number % 1 else number


class Template:
    """A text with placeholders, which errors call `where`.

    Unless it `is_strict`, braces around anything but a formula of the inputs are the program's own, and are left.
    """

    def __init__(self, text: str, where: str, derived: Derived, is_strict: bool = True) -> None:
        self.text, self.where, self._derived, self._is_strict = text, where, derived, is_strict
        self._read: dict[frozenset[str], tuple[dict[str, Placeholder], list[str]]] = {}

    def placeholders(self, names: Collection[str]) -> dict[str, Placeholder]:
        """Return the sound placeholders by their text, given the inputs' names."""
        return self._parsed(names)[0]

    def _parsed(self, names: Collection[str]) -> tuple[dict[str, Placeholder], list[str]]:
        if (key := frozenset(names)) not in self._read:
            found, errors, line, last = dict[str, Placeholder | None](), list[str](), 1, 0
            for match in _PLACEHOLDER.finditer(self.text):
                if match[0] not in found:
                    line, last = line + self.text.count("\n", last, match.start()), match.start()
                    try:
                        found[match[0]] = self._placeholder(match, names, f"{self.where}, line {line}")
                    except InputError as error:
                        found[match[0]], errors = None, [*errors, str(error)][:_MOST_ERRORS]
            sound = {text: one for text, one in found.items() if one and (one.names or self._is_strict)}
            self._read[key] = sound, errors * self._is_strict
        return self._read[key]

    def _placeholder(self, match: re.Match[str], names: Collection[str], where: str) -> Placeholder:
        formula, colon, spec = match[1].rpartition(":")
        if not colon or match[1] in names:  # A name may hold a colon of its own.
            formula, spec = match[1], ""
        if formula in names and formula not in self._derived.expressions:
            return Placeholder(match[0], (formula,), None, spec)
        expression = Expression(formula, where, self._derived)
        return Placeholder(match[0], tuple(expression.uses(names)), expression, spec)

    def words(self) -> set[str]:
        """Return all that may be a name in its placeholders, whatever the inputs are."""
        return {
            word.strip("`") for inner in _PLACEHOLDER.findall(self.text) for word in re.findall(r"`.+?`|\w+", inner)
        }

    def check(self, names: Collection[str]) -> None:
        """Refuse the placeholders that could never be written."""
        if errors := self._parsed(names)[1]:
            raise InputError("\n".join(errors))
        for placeholder in self.placeholders(names).values():
            self._written(placeholder, 1.0)

    def _written(self, placeholder: Placeholder, value: float) -> str:
        try:
            return _text(value, placeholder.spec)
        except ValueError as error:
            raise InputError(
                f"{placeholder.text} in {self.where} cannot be written: {error}. Use a format such as .12e."
            ) from error

    def fill(self, values: Mapping[str, float]) -> str:
        """Return the text with its placeholders filled."""
        self.check(values)
        placeholders = self.placeholders(values)

        @functools.cache
        def filled(text: str) -> str:
            if (placeholder := placeholders.get(text)) is None:
                return text
            if not math.isfinite(value := placeholder.value(values)) and placeholder.expression:
                raise RunFailed(f"could not be given {text} in {self.where}, which is {value},")
            if _overflows(number := self._written(placeholder, value), placeholder.spec):
                remark(
                    f"was given a number that is wider than its field, {text} in {self.where}. A program that reads "
                    "fixed columns misreads it: give fewer digits, or a wider field."
                )
            return number

        return _PLACEHOLDER.sub(lambda match: filled(match[0]), self.text)
