"""The options that the sampling methods share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ...errors import whole_number
from ...inputs.joint import Inputs
from ...sampling.response import CountedFunction
from ...sampling.sampler import REPLICATES, Sampler
from ..base import Grid, Method, checked_grid


@dataclass(frozen=True)
class SamplingMethod(Method, ABC):
    """The options that `Reweighting`, `DoubleLoop` and `RandomSetSampling` share."""

    questions = ("probability", "expectation", "distribution")
    takes_surrogate = True

    samples: int | None = None
    grid: Grid = None

    def __post_init__(self) -> None:
        if self.samples is not None:
            object.__setattr__(self, "samples", whole_number(self.samples, "samples", 2 * REPLICATES))
        object.__setattr__(self, "grid", checked_grid(self.grid))

    @abstractmethod
    def sampler(self, inputs: Inputs, function: CountedFunction, reach: float) -> Sampler:
        """Bind the method to a problem, or raise an `InputError` if it does not apply."""
