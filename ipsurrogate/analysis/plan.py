"""A question with its checked options, and the form of a route that answers one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..estimators.extreme import Tolerance
from ..events import Event
from ..inputs.joint import Inputs
from ..results import Result, Runs, Step
from ..surrogates.base import FittedSurrogate, Surrogate

DIRECT_BUDGET = 200_000_000
"""The default cap on runs for sampling with no surrogate."""


@dataclass(frozen=True)
class Question:
    """What is asked: the function's `name` and, for a probability, the `event`."""

    name: Literal["probability", "expectation", "distribution"]
    event: Event | None = None

    def __str__(self) -> str:
        return {"probability": f"P({self.event})", "expectation": "E[g]"}.get(self.name, "The distribution of g")


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that a question was given, checked and complete. `earlier` and `history` come from ``start=``."""

    question: Question
    model: Any
    inputs: Inputs
    method: Any
    surrogate: Surrogate | FittedSurrogate | None
    budget: int
    tolerance: Tolerance
    rng: np.random.Generator
    progress: Callable[[Step], object] | None
    earlier: Runs
    history: tuple[Step, ...]
    batch: int


class Route(ABC):
    """Answers questions by one group of `methods`."""

    methods: tuple[type, ...]
    takes_surrogate = False

    @abstractmethod
    def suggest(self, question: Question, model: Any, inputs: Inputs, surrogate: Any, budget: int | None) -> Any:
        """Return the method that ``method=None`` should mean, or None to leave the choice to the next route.

        `surrogate` and `budget` are as the user gave them.
        """

    def default_budget(self, method: Any) -> int:
        """Return the cap on runs when there is no surrogate and the user gives none."""
        return DIRECT_BUDGET

    @abstractmethod
    def answer(self, plan: Plan) -> Result:
        """Return the result, or raise an `InputError` before any run if the plan does not apply."""
