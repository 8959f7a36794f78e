"""An expression, and the derived values that it may name."""

from __future__ import annotations

import graphlib
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..errors import InputError, finite_number, unknown_name
from .operations import CONSTANTS, OPERATIONS, TESTS
from .parser import parse, pointing

_MOST_DERIVED = 1000


class Expression:
    """A formula of numbers, names, operators and the usual functions.

    Parameters
    ----------
    text : str
    where : str
        What errors call it, such as ``"the limit state"``.
    derived : Derived, optional

    Attributes
    ----------
    names : list of str
        Those in its own text.
    definitions : dict of str to Expression
        The derived values that it rests on, each after those that it needs.
    """

    def __init__(self, text: str, where: str, derived: Derived | None = None) -> None:
        self.text, self.where, self._steps = text, where, parse(text, where)
        self.names = list(dict.fromkeys(str(step.value) for step in self._steps if step.kind == "name"))
        self.definitions = derived.behind(self.names) if derived else {}

    @property
    def is_test(self) -> bool:
        """Whether its value says only yes or no."""
        last = self._steps[-1]
        while last.kind == "name" and last.value in self.definitions:
            last = self.definitions[str(last.value)]._steps[-1]
        return last.kind == "operation" and last.value in TESTS

    @property
    def free_names(self) -> list[str]:
        """The names that it needs values for, those within its derived values included."""
        named = (name for part in (self, *self.definitions.values()) for name in part.names)
        return [name for name in dict.fromkeys(named) if name not in self.definitions]

    def uses(self, known: Collection[str]) -> list[str]:
        """Return which of the `known` names it needs, or raise an error that points at one which is not known."""
        for name, part in self.definitions.items():
            if name in known:
                raise InputError(f"There is already a {name!r}, so {part.where} needs another name.")
        for part in (self, *self.definitions.values()):
            for step in part._steps:
                if step.kind == "name" and not any(step.value in each for each in (known, self.definitions, CONSTANTS)):
                    error = unknown_name(step.value, [*known, *self.definitions], part.where)
                    raise error if part.text == step.value else pointing(str(error), part.text, step.place)
        return [name for name in self.free_names if name in known]

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """Return its value, which is NaN where it is undefined."""
        known = CONSTANTS | {name: values[name] for name in self.free_names if name in values}
        with np.errstate(all="ignore"):
            for name, part in self.definitions.items():
                known[name] = part._evaluate(known)
            return self._evaluate(known)

    def _evaluate(self, known: Mapping[str, Any]) -> Any:
        stack: list[Any] = []
        for kind, value, _, count in self._steps:
            if kind == "operation":
                stack[-count:] = [OPERATIONS[str(value)].function(*stack[-count:])]
            else:
                stack.append(known[str(value)] * 1.0 if kind == "name" else value)  # Integers could overflow.
        return stack[0]

    def __repr__(self) -> str:
        texts = {name: part.text for name, part in self.definitions.items()}
        return repr(self.text) + f", derived={texts}" * bool(texts)


class Derived:
    """Values that are worked out from others, each under a name. They may name each other, in any order."""

    def __init__(self, definitions: Mapping[str, str | float] | Derived | None = None) -> None:
        if isinstance(definitions, Derived):
            self.expressions: dict[str, Expression] = definitions.expressions
            return
        if not isinstance(definitions, Mapping | None) or len(definitions or ()) > _MOST_DERIVED:
            raise InputError(
                f"derived must map at most {_MOST_DERIVED:,} names to formulas, as in {{'area': 'b * h'}}."
            )
        parsed = {name: defined(name, value) for name, value in (definitions or {}).items()}
        try:
            order = graphlib.TopologicalSorter({name: part.names for name, part in parsed.items()}).static_order()
            self.expressions = {name: parsed[name] for name in order if name in parsed}
        except graphlib.CycleError as error:
            circle = " needs ".join(map(repr, error.args[1][::-1]))
            raise InputError(
                f"A derived value rests on itself: {circle}. Give it a new name, or another formula."
            ) from None

    def behind(self, names: Collection[str]) -> dict[str, Expression]:
        """Return those that some `names` rest on, in the order in which they can be worked out."""
        needed = set(names)
        for name, part in reversed(self.expressions.items()):
            needed.update(part.names if name in needed else ())
        return {name: part for name, part in self.expressions.items() if name in needed}


def defined(name: str, value: str | float) -> Expression:
    """Return the expression of one derived value, which may be given as a number."""
    where = f"the derived value {name!r}"
    return Expression(value if isinstance(value, str) else repr(finite_number(value, f"If not text, {where}")), where)
