"""A question with its checked options, and the record of its progress."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import ndtri

from ..events import Event
from ..inputs.joint import Inputs
from ..models.runner import Runner
from ..results import Step
from ..results.estimate import Estimate, Tolerance
from ..sampling.bounds.probability import probability_floor
from ..surrogates.base import FittedSurrogate, Surrogate
from ..threads import serial_blas


@dataclass(frozen=True)
class Question:
    """What is asked: the function's `name` and, for a probability, the `event`."""

    name: Literal["probability", "expectation", "distribution", "output_range", "sensitivity"]
    event: Event | None = None
    label: str | None = None
    """What the output is called, or the whole event, if that is not plain ``g``."""

    def __str__(self) -> str:
        output = self.label or "g"
        texts = {"expectation": f"E[{output}]", "distribution": f"The distribution of {output}"}
        texts["sensitivity"] = f"The Sobol indices of {output}"
        return f"P({self.label or self.event})" if self.event else texts.get(self.name, f"The range of {output}")


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that a question was given, checked and complete. `history` comes from ``start=``."""

    question: Question
    runner: Runner
    inputs: Inputs
    method: Any
    surrogate: Surrogate | FittedSurrogate | None
    tolerance: Tolerance
    rng: np.random.Generator
    progress: Callable[[Step], object] | None
    history: tuple[Step, ...]
    batch: int
    has_default_tolerance: bool
    reason: str | None
    """Why the method was chosen, where that is worth saying."""
    fallback: tuple[Surrogate | None, int] | None = None
    """For a range, the surrogate and the budget of a search that takes over if the model is not linear."""
    is_rough: bool = False
    """Whether it is one of many whose tolerance is loose, so that small samples will do."""

    @property
    def budget(self) -> int:
        """The hard cap on runs."""
        return self.runner.budget

    @property
    def reach(self) -> float:
        """The standard deviations beyond which the inputs hold no mass that matters."""
        return -float(ndtri(probability_floor(self.tolerance) / (20 * self.inputs.scores)))


class History:
    """The steps of a study so far. Each new one is passed to the plan's `progress`."""

    def __init__(self, plan: Plan) -> None:
        self.steps, self._progress = list(plan.history), plan.progress

    def add(self, runs: int, lower: Estimate, upper: Estimate) -> None:
        """Record the bounds after so many runs."""
        step = Step(runs, lower.value, upper.value, (lower.low, lower.high), (upper.low, upper.high))
        if self.steps[-1:] != [step]:
            self.steps = [old for old in self.steps if old.runs != runs] + [step]
            if self._progress:
                with serial_blas(False):
                    self._progress(step)
