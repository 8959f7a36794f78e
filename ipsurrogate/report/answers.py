"""The answers of a report: each result with its event, and with the cross-checks of it."""

from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError
from ..events import AnyEvent
from ..results import Bounds, CrossCheck, Ranges, Result


@dataclass(eq=False)
class Answer:
    """A `result`, its `event` if that is known, its `checks`, and its `number` if there are several."""

    result: Result
    event: AnyEvent | None
    checks: list[CrossCheck] = field(default_factory=list)
    number: int | None = None

    @property
    def name(self) -> str:
        """What the text calls it."""
        return f"answer {self.number}" if self.number else "the answer"

    @property
    def is_contradicted(self) -> bool:
        """Whether a check on the true model disagrees with it."""
        return any(check.outcome == "disagree" for check in self.checks)


def answers_of(results: Any, events: Any) -> list[Answer]:
    """Pair results with events. A cross-check joins the answer that it checked, if that is among them."""
    results = results if isinstance(results, list | tuple) else [results]
    events = events if isinstance(events, list | tuple) else [None] * len(results) if events is None else [events]
    if not results or not all(isinstance(result, Result | Ranges) for result in results):
        raise InputError("A report needs a result, such as that of probability(), or a list of them.")
    if len(events) != len(results) or not all(isinstance(event, AnyEvent | None) for event in events):
        raise InputError(f"events must list an event, or None, for each of the {len(results)} result(s).")
    given = [
        Answer(each, event)
        for result, event in zip(results, events, strict=True)
        for each in (result.values() if isinstance(result, Ranges) else [result])
    ]
    answers = []
    for k, answer in enumerate(given):
        checked = [other for other in (*given[:k][::-1], *given[k:]) if _is_check_of(answer.result, other.result)]
        if checked and isinstance(answer.result, CrossCheck):
            checked[0].checks.append(answer.result)
        else:
            answers.append(answer)
    for number, answer in enumerate(answers, 1):
        answer.number = number if answers[1:] else None
    return answers


def _is_check_of(check: Result, result: Result) -> bool:
    if not isinstance(check, CrossCheck) or isinstance(result, CrossCheck) or not isinstance(result, Bounds):
        return False
    return check.question == result.question and check.checked == (result.lower, result.upper)
