"""From the text of an expression to its steps.

Python's own parser would refuse names that engineers use, such as ``lambda`` and ``yield``, and misread ``b^3``.
"""

import difflib
import math
import re
from typing import Literal, NamedTuple

from ..errors import InputError
from .operations import COMPARISONS, FUNCTIONS

LONGEST, DEEPEST = 10_000, 40
"""The most characters in an expression, and the most levels of brackets, signs and powers."""

_SHOWN = 40  # The characters that an error shows on each side of its place.
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<word>[^\W\d]\w*)|(?P<quoted>`[^`\n]+`)"
    r"|(?P<sign>\*\*|//|[<>=!]=|\S)"
)
_KEYWORDS = ("and", "or", "not", "if", "else")
_HINTS = {
    ".": "An expression has no attributes. Put a name that holds a dot in backticks.",
    ",": "Write a number with a decimal point.",
    "=": "To compare, write ==.",
    "[": "Use round brackets, and put a name that holds others in backticks.",
    "\N{MINUS SIGN}": "Type a plain minus sign.",
}


class Step(NamedTuple):
    """Puts a number or the value of a name on the stack, or applies an operation to its last `operands`."""

    kind: Literal["number", "name", "operation"]
    value: str | float
    place: int
    operands: int = 0


class _Token(NamedTuple):
    kind: str
    text: str
    place: int


def pointing(message: str, text: str, place: int) -> InputError:
    """Build an error that shows the expression, with a mark under the place."""
    start, end = max(0, place - _SHOWN), place + _SHOWN
    before, line = "..." * (start > 0), re.sub(r"\s", " ", text[start:end]) + "..." * (end < len(text))
    return InputError(f"{message}\n  {before}{line}\n  {' ' * (len(before) + place - start)}^")


def parse(text: str, where: str) -> list[Step]:
    """Return the steps of an expression, operands first. `where` names it in errors."""
    if len(text) > LONGEST:
        raise InputError(f"There are {len(text):,} characters in {where}, over the limit of {LONGEST:,}. Split it up.")
    parser = _Parser(text, where)
    steps = parser.choice()
    parser.expect("", "an operator")
    return steps


class _Parser:
    """Each method reads one level of precedence, from the loosest down."""

    def __init__(self, text: str, where: str) -> None:
        self._text, self._where, self._depth = text, where, 0
        tokens = [_Token(str(match.lastgroup), match[0], match.start()) for match in _TOKEN.finditer(text)]
        self._left = [_Token("end", "", len(text.rstrip())), *reversed(tokens)]

    def _error(self, problem: str, token: _Token, remedy: str = "") -> InputError:
        return pointing(f"{problem} in {self._where}. {remedy}".rstrip(), self._text, token.place)

    def _take(self, *texts: str) -> _Token | None:
        return self._left.pop() if self._left[-1].text in texts else None

    def _unexpected(self, wanted: str) -> InputError:
        token = self._left[-1]
        found = "the end" if token.kind == "end" else repr(token.text[:_SHOWN])
        is_operand = token.kind in ("number", "word", "quoted") or token.text == "("
        hint = "Write * for a product, and put a name that holds a space in backticks." * is_operand
        return self._error(f"Expected {wanted}, not {found},", token, _HINTS.get(token.text, hint))

    def expect(self, text: str, wanted: str) -> None:
        if not self._take(text):
            raise self._unexpected(wanted)

    def _deeper(self, level: str) -> list[Step]:
        self._depth += 1
        if self._depth > DEEPEST:
            raise self._error(f"There are over {DEEPEST} levels", self._left[-1], "Split it up.")
        steps = getattr(self, level)()
        self._depth -= 1
        return steps

    def _chain(self, level: str, *signs: str) -> list[Step]:
        steps = getattr(self, level)()
        while token := self._take(*signs):
            steps += [*getattr(self, level)(), Step("operation", token.text, token.place, 2)]
        return steps

    def choice(self) -> list[Step]:
        steps = self._chain("conjunction", "or")
        if token := self._take("if"):
            condition = self._chain("conjunction", "or")
            self.expect("else", "'else'")
            return [*condition, *steps, *self._deeper("choice"), Step("operation", "where", token.place, 3)]
        return steps

    def conjunction(self) -> list[Step]:
        return self._chain("comparison", "and")

    def comparison(self) -> list[Step]:
        if token := self._take("not"):
            return [*self._deeper("comparison"), Step("operation", "not", token.place, 1)]
        steps, last = self._chain("product", "+", "-"), None
        while token := self._take(*COMPARISONS):  # a < b < c means a < b and b < c.
            right, both = self._chain("product", "+", "-"), [Step("operation", "and", token.place, 2)] * bool(last)
            steps, last = [*steps, *(last or ()), *right, Step("operation", token.text, token.place, 2), *both], right
            if len(steps) > 2 * LONGEST:
                raise self._error("There are too many comparisons within comparisons", token, "Split it up.")
        return steps

    def product(self) -> list[Step]:
        return self._chain("power", "*", "/", "//", "%")

    def power(self) -> list[Step]:
        if token := self._take("-", "+"):
            return self._deeper("power") + [Step("operation", "negative", token.place, 1)] * (token.text == "-")
        steps = self._operand()
        if token := self._take("**", "^"):
            steps += [*self._deeper("power"), Step("operation", "pow", token.place, 2)]
        return steps

    def _operand(self) -> list[Step]:
        if self._take("("):
            steps = self._deeper("choice")
            self.expect(")", "')'")
            return steps
        if self._left[-1].kind in ("sign", "end") or self._left[-1].text in _KEYWORDS:
            raise self._unexpected("a number or a name")
        token = self._left.pop()
        if token.kind == "number":
            if math.isinf(float(token.text)):
                raise self._error("This number is too large", token)
            return [Step("number", float(token.text), token.place)]
        if token.kind == "word" and self._take("("):
            return self._call(token)
        return [Step("name", token.text.strip("`"), token.place)]

    def _call(self, name: _Token) -> list[Step]:
        if name.text not in FUNCTIONS:
            nearest = difflib.get_close_matches(name.text[:_SHOWN].lower(), FUNCTIONS, n=1)
            hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
            listed = f"{hint}The functions are: {', '.join(sorted(FUNCTIONS))}."
            raise self._error(f"Unknown function {name.text[:_SHOWN]!r}", name, listed)
        steps, count = self._deeper("choice"), 1
        while self._take(","):
            steps += self._deeper("choice")
            count += 1
        self.expect(")", "',' or ')'")
        _, least, most = FUNCTIONS[name.text]
        if not least <= count <= most:
            takes = f"{least}{' or more' * (most > least)} argument{'s' * (least > 1)}"
            raise self._error(f"{name.text} takes {takes}, not {count},", name)
        return [*steps, Step("operation", name.text, name.place, count)]
