"""The lower or the upper quantile at one level: the threshold at which an extreme tail probability has that mass."""

import functools
import math
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...events import Event
from ...inputs.joint import Inputs
from ...results.estimate import Estimate, Tolerance
from ..response import CENTRAL, FAILED, HIGH, LOW, Request
from ..sampler import Component, Draws, Sample, Sampler
from ..subset_simulation import rough_quantile
from .base import Estimator, WeightedPoints
from .probability import ProbabilityBound

_ON_LEVEL = 0.3  # The threshold has settled if the logarithm of the tail's probability is this near to that wanted.
_TRIED = 16  # The draws near the quantile on which members are screened.
_MOST_MOVES = 8  # Of the threshold, on a sample that cannot be aimed again.
_TAIL_RTOL = (1e-4, 0.5)  # The limits on the tolerance to which the tail's probability is searched.


class _Tail(ProbabilityBound):
    """A probability that is known to be at most a half, once its threshold has settled."""

    flips_above = math.inf

    def move_to(self, event: Event) -> None:
        """Take up another threshold, and forget what was known of the last."""
        self.ask_about(event)
        self._failures, self._limits = {}, {}


class _Ranked:
    """Weighted `values` in order, so that those with any mass under them can be read off."""

    def __init__(self, values: Array, weights: Array) -> None:
        order = np.argsort(values)
        order = order[weights[order] > 0]
        self._values, self._masses = values[order], np.cumsum(weights[order]) / len(weights)

    def within(self, mass: float) -> float:
        """Return the least value that has this mass at or under it; or the nearest, if the sample ends sooner."""
        return float(self._values[min(int(np.searchsorted(self._masses, mass)), len(self._values) - 1)])

    def at(self, mass: float) -> float:
        """Do as `within`, but return an infinity where the sample ends sooner."""
        return -math.inf if mass < self._masses[0] else math.inf if mass > self._masses[-1] else self.within(mass)


class QuantileBound(Estimator):
    """Bounds the probability of the nearer tail, and moves its threshold to where that has the mass of the `level`.

    All outputs are taken times a sign that makes it the low tail. The error bar of the probability becomes one of the
    quantile along the extreme member's own distribution function.
    """

    carried = (*Estimator.carried, "_tail", "threshold")

    def __init__(
        self, inputs: Inputs, level: float, upper: bool, tolerance: Tolerance, rng: np.random.Generator
    ) -> None:
        super().__init__(inputs, tolerance, rng)
        self._sign, self._mass, self.threshold = 1.0 if level <= 0.5 else -1.0, min(level, 1.0 - level), 0.0
        own = Tolerance(_TAIL_RTOL[1], 1e-4 * self._mass, tolerance.confidence)
        self._tail = _Tail(inputs, self._event, upper != (level <= 0.5), own, rng)
        self.ends, self._shifts = self._tail.ends, (0.0, 0.0)
        self._ranked: _Ranked | None = None

    @property
    def _event(self) -> Event:
        return Event(-math.inf, self.threshold) if self._sign > 0 else Event(self.threshold, math.inf)

    def _rank(self, draws: Draws, row: int = CENTRAL) -> _Ranked | None:
        values = self._sign * draws.outputs.ends[min(self.ends)][row]
        return _Ranked(values, draws.weights) if draws.weights.any() else None

    def _move_to(self, signed: float) -> None:
        self.threshold = float(np.clip(self._sign * signed, -FAILED / 4, FAILED / 4))
        self._tail.move_to(self._event)

    def begin(self, sampler: Sampler, band: bool, thorough: bool) -> None:
        super().begin(sampler, band, thorough)

        if sampler.particles:
            self._locate()
        self._ranked, self._shifts = None, (0.0, 0.0)
        self._tail.ask_about(self._event)
        self._tail.begin(sampler, band, thorough)

    def _score(self, z: Array, theta: Array) -> Array:
        return (
            self._sign * self.sampler.response(z, theta, Request(self.ends, rough=True)).ends[min(self.ends)][CENTRAL]
        )

    def _locate(self) -> None:
        """Find a first threshold by subset simulation, and a member that moves the draws at it farthest.

        A search by probability alone would creep where the members' supports end in different places.
        """

        def simulated(theta: Array) -> tuple[float, Array]:
            score = functools.partial(self._score, theta=theta)
            return rough_quantile(score, self.inputs.scores, self.sampler.particles or 1, self._mass, self.rng)

        (level, z), sense = simulated(self.theta), self._tail.sense
        members = np.vstack([self.theta, self.screen()])
        if (
            len(self.theta)
            and len(members) * _TRIED * self.sampler.response.cost < self.sampler.function.remaining / 10
        ):
            moved = [self._score(z[:_TRIED], theta).mean() for theta in members]
            if (best := int(np.argmax(sense * np.array(moved)))) and sense * (
                found := simulated(members[best])[0]
            ) > sense * level:
                level, self.theta = found, members[best]
                for optimum in self._tail.optima:
                    optimum.theta = self.theta
                self._tail.theta = self.theta
        self._move_to(level)

    def components(self, band: bool) -> list[Component]:
        return self._tail.components(band)

    def update(self, sample: Sample, band: bool, everywhere: bool, pool: bool = False) -> None:
        """Move the threshold to the quantile of the extreme member so far, and then search for a more extreme one."""
        tail, ranked = self._tail, self._rank(sample.at(self.theta))
        for _ in range(1 if self.sampler.is_adaptive else _MOST_MOVES):
            before = self.theta
            if ranked:
                self._move_to(ranked.within(self._mass))
            tail.update(sample, band, everywhere)
            self.theta, self.is_agreed = tail.theta, tail.is_agreed
            if not (is_same := np.array_equal(before, self.theta)):
                ranked = self._rank(sample.at(self.theta))
            miss = abs(math.log(max(tail.extreme.value, 1e-300) / self._mass))
            if is_on_level := is_same or miss <= _ON_LEVEL:
                break
        self._ranked, self.is_settled = ranked, (tail.is_settled and is_on_level) or not self.sampler.is_adaptive
        if ranked:
            slope = ranked.within(1.5 * self._mass) - ranked.within(self._mass / 1.5)
            rtol = math.log(1.5**2) * self.estimate(False).allowed / slope if slope else math.inf
            tail.tolerance = replace(tail.tolerance, rtol=float(np.clip(rtol, *_TAIL_RTOL)))

    def weigh(self, sample: Sample) -> list[WeightedPoints]:
        """Also note how far the edges of the band move the quantile of any member that may attain it."""
        rows, shifts = (CENTRAL, *(LOW, HIGH)[:: int(self._sign)]), [(0.0, 0.0)]
        for draws in self._tail.contenders(sample):
            if len(found := [ranked.within(self._mass) for row in rows if (ranked := self._rank(draws, row))]):
                shifts.append((found[0] - found[1], found[2] - found[0]))
        self._shifts = tuple(np.max(shifts, axis=0).tolist())
        return self._tail.weigh(sample)

    def estimate(self, surrogate_error: bool = True) -> Estimate:
        ranked, tail = self._ranked, self._tail
        if ranked is None:
            return Estimate(self.threshold, -math.inf, math.inf, 0.0, 0.0)

        def where(probability: float) -> float:
            return ranked.at(self._mass * tail.extreme.value / probability) if probability else math.inf

        sampled, value = tail.estimate(False), ranked.within(self._mass)
        low, high = min(value, where(sampled.high)), max(value, where(sampled.low))
        if surrogate_error and (function := self.sampler.function).is_surrogate:
            whole, slack = tail.estimate(), float(function.step(np.array([value]))[0]) / 2 if function.step else 0.0
            low = max(min(low, where(whole.high)), low - self._shifts[0]) - slack
            high = min(max(high, where(whole.low)), high + self._shifts[1]) + slack
        spread = ranked.within(0.75) - ranked.within(min(self._mass, 0.005))
        ends = (math.copysign(math.inf, end) if abs(end) >= FAILED / 4 else end for end in (value, low, high))
        value, low, high = (self._sign * end for end in ends)
        allowed = float(self.tolerance.allowed(value, min(spread, FAILED))) if math.isfinite(value) else 0.0
        return Estimate(value, min(low, high), max(low, high), allowed, sampled.size)

    def rarity(self) -> float:
        return self._mass

    @property
    def is_least(self) -> bool:
        return self._tail.is_least

    def wants_more(self, drawn: int, affordable: float) -> bool:
        """Return False at the largest sample, since those at different thresholds are not pooled."""
        return drawn < self.sampler.largest
