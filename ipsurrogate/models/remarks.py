"""Doubts about a run that gave its outputs all the same. They travel with its outcome, and end as warnings."""

from collections.abc import Callable
from contextvars import ContextVar

from ..arrays import Array
from .calling import Outcome

_HEARD: ContextVar[list[str]] = ContextVar("remarks")


def remark(text: str) -> None:
    """Note a doubt about the run that is under way in this thread, if any. The text goes on from "The model"."""
    _HEARD.get([]).append(text)


def with_remarks(call: Callable[[Array], Outcome], x: Array) -> Outcome:
    """Run points. If they give outputs, the outcome's `reason` holds the remarks that were made, one a line."""
    heard: list[str] = []
    token = _HEARD.set(heard)
    try:
        outcome = call(x)
    finally:
        _HEARD.reset(token)
    if outcome.y is not None:
        outcome.reason = "\n".join(dict.fromkeys(" ".join(text.split()) for text in heard))
    return outcome
