"""What adaptive importance sampling asks of each thing that it estimates."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...arrays import Array
from ...inputs.joint import Inputs
from ...plain import Resumable
from ...results.estimate import Estimate, Tolerance
from ..sampler import Component, Sample, Sampler

RELIABLE = 30.0
"""The effective sample size below which a search does not trust an estimate."""

_SCREENED_BETWEEN_RUNS = 0.3  # of the inner members, chosen afresh each time


@dataclass(frozen=True, eq=False)
class WeightedPoints:
    """Where a surrogate's doubt matters to a bound.

    Attributes
    ----------
    x : ndarray of shape (n, d)
    weights : ndarray of shape (n,)
        What settling each point is worth.
    """

    x: Array
    weights: Array


class Estimator(Resumable, ABC):
    """Something that rounds of sampling estimate: one bound, or a whole p-box.

    Attributes
    ----------
    ends : frozenset of int
        The ends of the focal intervals that it reads.
    is_settled : bool
        Whether the last sample was well aimed, so that only a larger one would help.
    is_agreed : bool
        False if restarts of its search over the parameters did not reach the same extreme, or could not be paid for.
    """

    carried: ClassVar[tuple[str, ...]] = ("theta",)
    ends: frozenset[int]
    sampler: Sampler
    thresholds: tuple[float, ...] = ()
    """The outputs that matter, if only some do."""
    deepest: tuple[Array, float] | None = None
    """For a probability: a draw deep in the event, and the margin beyond which too little mass lies to matter."""

    def __init__(self, inputs: Inputs, tolerance: Tolerance, rng: np.random.Generator) -> None:
        self.inputs, self.tolerance, self.rng = inputs, tolerance, rng
        self.is_settled, self.is_agreed, self.is_thorough = False, True, False
        self.theta = inputs.centre

    def begin(self, sampler: Sampler, band: bool, thorough: bool) -> None:
        """Start on a new model or surrogate, keeping earlier proposals as first guesses."""
        self.sampler, self.is_settled, self.is_agreed, self.is_thorough = sampler, False, True, thorough

    def screen(self) -> Array:
        """Return the members that a search starts from. Between two runs, the corners and a few others will do."""
        candidates = self.sampler.candidates
        if self.is_thorough or self.sampler.is_shared:
            return candidates
        is_corner = np.isin(candidates, (0.0, 1.0)).all(axis=1)
        return candidates[is_corner | (self.rng.random(len(candidates)) < _SCREENED_BETWEEN_RUNS)]

    @abstractmethod
    def components(self, band: bool) -> list[Component]:
        """Return the proposal for the next sample."""

    @abstractmethod
    def update(self, sample: Sample, band: bool, everywhere: bool, pool: bool = False) -> None:
        """Estimate from a new sample, search it `everywhere` or near the last extremes, and aim the next one.

        With `pool`, the sample adds to the one before.
        """

    @abstractmethod
    def weigh(self, sample: Sample) -> list[WeightedPoints]:
        """Take the surrogate's part of the error bar from a sample with a band, and say where it comes from."""

    @abstractmethod
    def estimate(self, surrogate_error: bool = True) -> Estimate:
        """Return the current estimate."""

    def surrogate_excess(self) -> float:
        """Return the surrogate's part of the half-width, in units of the tolerance."""
        total, sampling = self.estimate(), self.estimate(surrogate_error=False)
        return replace(total, low=total.low - sampling.low, high=total.high - sampling.high).excess

    def rarity(self) -> float:
        """Return the probability of the regions that matter."""
        return 0.01

    def near_misses(self) -> list[Array]:
        """Return where the prediction comes closest to the limit state, if the bound rests on its not crossing."""
        return []

    @property
    def is_least(self) -> bool:
        """Whether `rarity` is the least of any member's, so that a new region matters only under that member."""
        return False

    def wants_more(self, drawn: int, affordable: float) -> bool:
        """Return whether sampling on, after `drawn` points, could be of use."""
        return True
