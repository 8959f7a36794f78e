"""The tables ``[event]`` and ``[derived]``, and the other formulas of a question."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from ..events import AnyEvent, Event, above, all_of, any_of, below, between, on_value
from ..expressions import Derived
from ..expressions.expression import Expression, defined
from ..limit_states import LimitState
from .entry import Entry
from .mistakes import Mistakes

EVENT_KEYS = ["below", "above", "between", "limit_state", "any_of", "all_of"]
_NAMES_CODE = re.compile(r"[^`]+:\s*[\w.]+\s*")


def read_derived(table: Entry) -> Derived:
    """Return the derived values."""
    with Mistakes() as mistakes:
        for name, entry in table.items():
            with mistakes.noted(), entry.blamed():
                defined(name, entry.value)
    with table.blamed():
        return Derived(table.value)


def read_limit_state(entry: Entry, derived: Derived) -> LimitState:
    """Return a limit state, from an expression or from ``"file.py:name"``."""
    with entry.blamed():
        if not _NAMES_CODE.fullmatch(entry.of(str)):
            return LimitState(entry.value, derived=derived)
        found = entry.python()
        return found if isinstance(found, LimitState) else LimitState(found)


def read_cost(entry: Entry, derived: Derived) -> Callable[[dict[str, float]], Any]:
    """Return the cost of a design, from an expression of the chosen values or from ``"file.py:name"``."""
    if _NAMES_CODE.fullmatch(entry.of(str)):
        return entry.python()
    expression = Expression(entry.value, "the cost", derived)

    def cost(choice: dict[str, float]) -> Any:
        expression.uses(choice)
        return expression(choice)

    return cost


def read_event(entry: Entry, derived: Derived, elsewhere: dict[str, list[str]]) -> AnyEvent:
    """Return an event. Some keys belong `elsewhere`."""
    entry.allow(EVENT_KEYS, elsewhere)
    key = entry.one_of(EVENT_KEYS)
    item = entry[key]
    with item.blamed():
        if key == "limit_state":
            return read_limit_state(item, derived)
        if key == "between":
            return between(*(end.numbers() for end in item.each(2, "[-1, 1]")))
        if key in ("below", "above"):
            return (below if key == "below" else above)(item.numbers())
        members, is_list = {}, isinstance(item.value, list)
        with Mistakes() as mistakes:
            for name, part in enumerate(item.each()) if is_list else item.items():
                with mistakes.noted():
                    is_text = isinstance(part.value, str)
                    member = read_limit_state(part, derived) if is_text else read_event(part, derived, elsewhere)
                    is_on_derived = isinstance(member, Event) and name in derived.expressions
                    members[name] = on_value(str(name), member, derived) if is_on_derived else member  # type: ignore[arg-type]
        return (any_of if key == "any_of" else all_of)(list(members.values()) if is_list else members)  # type: ignore[arg-type]
