"""A question with its checked options."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..estimators.extreme import Tolerance
from ..events import Event
from ..inputs.joint import Inputs
from ..results import Runs, Step
from ..surrogates.base import FittedSurrogate, Surrogate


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
