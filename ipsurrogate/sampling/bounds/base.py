"""What adaptive importance sampling asks of each thing that it estimates."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...arrays import Array
from ...events import Event
from ...inputs.joint import Inputs
from ...plain import Resumable
from ...results.estimate import Estimate, Tolerance
from ..paths import Doubt, Followed, follow, path_count
from ..response import FAILED, Outputs
from ..sampler import Component, Draws, Sample, Sampler

RELIABLE = 30.0  # The effective sample size below which a search does not trust an estimate.
WELL_AIMED = 3 * RELIABLE  # The one from which a proposal needs no more aiming, unless the sample is small.
LEAST_FITTED = 5  # The one below which no proposal is fitted.
AMPLE = 2**18  # A sample of so many draws grows further only if that promises to meet the tolerance.
AUDITED = 256  # The draws on which the search of focal elements is checked.
COVER_SHARE = 0.4  # The weight of the part of a proposal that covers all members, where one member's part has 1.

_SCREENED_BETWEEN_RUNS = 0.3  # The share of the inner members that a quick search screens, chosen afresh each time.
_COMMON = 0.01  # The regions that matter to a whole distribution have about this probability.


@dataclass(frozen=True, eq=False)
class WeightedPoints:
    """Points `x` ``(n, d)`` where the surrogate's error matters to a bound, and the `weights` of settling each."""

    x: Array
    weights: Array


class Estimator(Resumable, ABC):
    """What adaptive importance sampling estimates: one bound, or a whole p-box."""

    carried: ClassVar[tuple[str, ...]] = ("theta",)
    sampler: Sampler
    ends: frozenset[int]  # The ends of the focal intervals that it reads.
    event: Event | None = None  # For a probability.
    is_settled = False  # Whether the last sample was well aimed, so that only a larger one would help.
    is_agreed = True  # False if restarts of its search did not reach the same extreme, or could not be paid for.
    is_thorough = False
    deepest: tuple[Array, float] | None = None
    """For a probability: a draw deep in the event, and the margin beyond which too little mass lies to matter."""

    in_event: WeightedPoints | None = None
    """For a probability on a surrogate: the points of draws in the event, with their weights."""

    def __init__(self, inputs: Inputs, tolerance: Tolerance, rng: np.random.Generator) -> None:
        self.inputs, self.tolerance, self.rng = inputs, tolerance, rng
        self.theta = inputs.centre

    def begin(self, sampler: Sampler, band: bool, thorough: bool) -> None:
        """Start on a new model or surrogate, keeping earlier proposals as first guesses."""
        self.sampler, self.is_settled, self.is_agreed, self.is_thorough = sampler, False, True, thorough

    def ask_about(self, event: Event) -> None:
        """For a probability: take up the event as the next surrogate expresses it."""

    def screen(self) -> Array:
        """Return the members that a search starts from. Between two runs, the corners and a few others will do."""
        candidates = self.sampler.candidates
        if self.is_thorough or self.sampler.is_shared:
            return candidates
        is_corner = np.isin(candidates, (0.0, 1.0)).all(axis=1)
        return candidates[is_corner | (self.rng.random(len(candidates)) < _SCREENED_BETWEEN_RUNS)]

    def shortfall(self, sizes: Array | float) -> Array:
        """Return how far short of `RELIABLE` some effective sample sizes are, if a later sample can be aimed farther.

        A search adds a multiple of this as a barrier, which keeps it where the sample is sound.
        """
        return bool(self.sampler.is_adaptive and self.inputs.random) * np.maximum(0.0, 1.0 - sizes / RELIABLE)

    def can_follow(self, draws: Sequence[Draws]) -> bool:
        """Return whether paths describe the doubt in these draws. In a focal element, an end must be bounded."""
        is_bounded = all(np.abs(band).max() < FAILED / 2 for some in draws for band in some.outputs.ends.values())
        has_paths = self.sampler.function.paths is not None and path_count(self.tolerance.confidence) > 0
        return has_paths and (is_bounded or not self.inputs.has_sets) and bool(self.inputs.random)

    def follow(self, parts: Sequence[Outputs], ends: frozenset[int]) -> list[Followed]:
        """Follow one set of paths through the draws of all `parts`."""
        count = path_count(self.tolerance.confidence)
        return follow(self.sampler.function, parts, ends, self.inputs.has_sets, count, self.rng)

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

    def surrogate_excess(self, share: float) -> float:
        """Return the surrogate's part of the half-width, over what a sampling error of this `share` leaves for it."""
        total, sampling = self.estimate(), self.estimate(surrogate_error=False)
        own = replace(total, low=total.low - sampling.low, high=total.high - sampling.high).excess / (1.0 - share)
        return min(doubt.excess(total, share) if (doubt := self.doubt()) else own, self.tolerance.verdict_excess(total))

    def doubt(self) -> Doubt | None:
        """Return the surrogate's error as paths give it, or None where the edges of the band must serve."""
        return None

    def rarity(self) -> float:
        """Return the probability of the regions that matter."""
        return _COMMON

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
