"""The lower or the upper probability of an event."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import gammaincinv

from ...arrays import Array, effective_size
from ...events import Event
from ...inputs.joint import Inputs
from ...results.estimate import Estimate, Tolerance
from ..mixture import Mixture, fit_mixture
from ..response import CENTRAL, FAILED, HIGH, LEAST, LOW, MOST, Outputs, Request
from ..sampler import Component, Draws, Sample, Sampler, critical_value, standard_error
from ..subset_simulation import FailureSamples, explore, widening
from .base import RELIABLE, WeightedPoints
from .outer import OuterOptimisation, Reading

WIDE, NARROW = 1, 2
"""Tracks beside `CENTRAL`: the set that the band allows, and the set that it makes certain."""

_FAR = 6.0  # standard deviations: an exploration that ends beyond this met no dip, only a slope
_FLIP = 0.6  # the probability of the set above which its complement is pursued instead


def probability_floor(tolerance: Tolerance) -> float:
    """Return the probability below which a bound is reported as 0, with this as its limit."""
    return min(1e-15, max((tolerance.atol or 0.0) / 10, 1e-40))


class ProbabilityBound(OuterOptimisation):
    """Pursues the probability of the event or of its complement, whichever is smaller: *the set*.

    So a bound near 1 is as well resolved as one near 0. The statistic is the logarithm of the set's probability.
    """

    carried = (*OuterOptimisation.carried, "is_flipped")

    def __init__(
        self, inputs: Inputs, event: Event, upper: bool, tolerance: Tolerance, rng: np.random.Generator
    ) -> None:
        super().__init__(inputs, upper, tolerance, rng)
        self.event, self.thresholds = event, event.edges
        # A focal interval meets the event if its least value is under the top and its most is over the bottom;
        # it lies within the event if the same holds with the two swapped.
        self._under, self._over = (LEAST, MOST) if upper else (MOST, LEAST)
        needed = ((self._under, event.high), (self._over, event.low))
        self.ends = frozenset(end for end, edge in needed if math.isfinite(edge))
        self.floor = probability_floor(tolerance)
        self.is_flipped = False
        self._cover: Mixture | None = None
        self._findings: dict[tuple[int, bytes], FailureSamples] = {}
        self._limits: dict[int, float] = {}  # of the tracks whose set is empty as far as can be seen
        self._blind = 1.0  # the probability that the last sample could have missed altogether
        self._widest = CENTRAL
        self._shrink, self._growth = 1.0, 0.0

    # What the set is

    def _margin(self, outputs: Outputs, row: int) -> Array:
        """Return a score that is at most 0 in the set."""
        generous = (row == WIDE) != self.is_flipped
        bands = (CENTRAL, CENTRAL) if row == CENTRAL else (LOW, HIGH) if generous else (HIGH, LOW)
        some = next(iter(outputs.ends.values()))
        under, over = (outputs.ends.get(end, some)[k] for end, k in zip((self._under, self._over), bands, strict=True))
        margin = self.event.margin(under, over)
        return np.where(margin == 0, 5e-324, -margin) if self.is_flipped else margin

    def integrand(self, outputs: Outputs) -> Array:
        """Return whether each draw is in the set, for each row of the band."""
        rows = len(next(iter(outputs.ends.values())))
        return np.column_stack([self._margin(outputs, row) <= 0 for row in range(rows)])

    def statistic(self, averages: Array, sizes: Array) -> tuple[Array, Array]:
        """Return log probabilities. The narrow set is as well sampled as the central one, which holds it."""
        return np.log(np.maximum(averages, 1e-300)), sizes[:, [CENTRAL, WIDE, CENTRAL][: sizes.shape[1]]]

    def resolution(self, statistic: float) -> float:
        """Return the tolerance over the set's probability."""
        mass = math.exp(statistic)
        return float(np.clip(self.tolerance.allowed(1.0 - mass if self.is_flipped else mass, 0.0) / mass, 1e-6, 1.0))

    def read(self, sample: Sample, theta: Array, row: int = CENTRAL) -> Reading:
        """Measure the set's probability for one member."""
        draws = sample.at(theta)
        terms = draws.weights * (self._margin(draws.outputs, row) <= 0)
        return Reading(float(terms.mean()), standard_error(terms) if self.inputs.random else 0.0, effective_size(terms))

    # Aiming the samples

    def begin(self, sampler: Sampler, band: bool, thorough: bool) -> None:
        """Explore all members for the set."""
        super().begin(sampler, band, thorough)
        self._widest = WIDE if band else CENTRAL
        self._shrink, self._growth = 1.0, 0.0
        self._explore_afresh()

    def _explore_afresh(self) -> None:
        self._findings, self._limits = {}, {}
        if self.sampler.particles:
            _, self._cover, likeliest = self._explore_all(self._widest)
            if self.sense < 0:
                self.tracks[self._widest].rivals.append(likeliest)

    def _score(self, z: Array, theta: Array, row: int) -> Array:
        rough = bool(self.inputs.random)
        return self._margin(self.sampler.response(z, theta, Request(self.ends, row != CENTRAL, rough)), row)

    def _explore_all(self, row: int) -> tuple[FailureSamples, Mixture, Array]:
        key = (row, self.is_flipped, self.upper and (self.inputs.has_sets or self.sampler.function.may_fail))
        return self.sampler.explore_all(key, lambda z, thetas: self._score(z, thetas, row), self.floor, self.rng)

    def _explore(self, theta: Array, row: int) -> FailureSamples:
        key = (row, theta.tobytes())
        if key not in self._findings:
            wide = self._findings.get((WIDE, key[1]))
            if wide is not None and not wide.found:
                self._findings[key] = wide
            elif not len(theta):
                self._findings[key] = self._explore_all(row)[0]
            else:
                self._findings[key] = explore(
                    lambda z: self._score(z, theta, row),
                    self.inputs.scores,
                    self.sampler.particles,
                    self.floor,
                    self.rng,
                )
        return self._findings[key]

    def _component(self, theta: Array | None, aimed: Mixture | None, scale: float, share: float = 1.0) -> Component:
        """Add the member itself, which bounds the weights, and a widened copy, which finds new regions."""
        plain, wide = Mixture.centred(self.inputs.scores), Mixture.centred(self.inputs.scores, scale)
        parts = [(0.08, plain), (0.08, wide)] + ([(0.84, aimed)] if aimed else [])
        return Component(theta, Mixture.blend(parts), share)

    def components(self, band: bool) -> list[Component]:
        """Return the proposal for the next sample."""
        return [self._component(None, self._cover, 1.5, 0.4), *self.aimed_components(band)]

    def is_searched(self, row: int) -> bool:
        """Return False for a least probability that has reached zero."""
        return self.sense < 0 or not {row, CENTRAL if row == NARROW else row} & self._limits.keys()

    def is_reachable(self, best: float) -> bool:
        """Return False for a probability under the floor."""
        return self.sense * best > math.log(self.floor)

    def is_worth_restarts(self, best: float) -> bool:
        """Return False for an empty set and for a plain yes or no, both of which exploration settles by the margins."""
        return bool(self.inputs.random) and self.is_reachable(best)

    def search(self, sample: Sample, rows: range, everywhere: bool) -> bool:
        """Search, and turn to the complement if the set has become the larger part."""
        is_covered = super().search(sample, rows, everywhere)
        draws = sample.at(self.tracks[CENTRAL].theta)
        if draws.weights @ (self._margin(draws.outputs, CENTRAL) <= 0) > _FLIP * max(draws.weights.sum(), sample.size):
            self.is_flipped, self.sense = not self.is_flipped, -self.sense
            self._earlier, self._searched, self._fresh = [], [], []
            self._pinned, self._has_paired = None, False
            for track in self.tracks:
                track.component = None
            self._explore_afresh()
            is_covered = super().search(sample, rows, everywhere) and not self.sampler.is_adaptive
        self._blind = self._unseen(sample, is_covered)
        return is_covered

    def _unseen(self, sample: Sample, is_covered: bool) -> float:
        """Return the probability that a set could have, for a member that matters, and still not be hit."""
        if not self.inputs.random:
            return self.floor
        members = [self.tracks[CENTRAL].theta]
        if self.sense < 0 and self.sampler.is_shared and not (is_covered and self.sampler.particles):
            members += list(self.sampler.candidates[:: -(-len(self.sampler.candidates) // 200)])
        least = min(effective_size(sample.at(theta).weights) for theta in members)
        return min(1.0, -2.0 * math.log(1.0 - self.tolerance.confidence) / max(least, 1.0))

    def aim(self, sample: Sample, row: int) -> bool:
        """Fit the track's proposal to the draws in the set, or explore for it where they are too few."""
        track = self.tracks[row]
        if row == NARROW:
            return True
        if row == WIDE and self.sense > 0 and CENTRAL in self._limits and WIDE not in self._limits:
            # A search stops short of members whose set is empty, so the band tries the one that the prediction found.
            finding = self._explore(self.tracks[CENTRAL].theta, WIDE)
            if not finding.found:
                self._adopt(WIDE, self.tracks[CENTRAL].theta, finding)
                return False
        draws = sample.at(track.theta)
        terms = draws.weights * (self._margin(draws.outputs, row) <= 0)
        size, value = effective_size(terms), terms.mean()
        was_explored = (row, track.theta.tobytes()) in self._findings
        if value > self.floor:
            self._limits.pop(row, None)
        if size >= RELIABLE or (size >= 5 and (was_explored or not self.sampler.particles)):
            hits = np.flatnonzero(terms)
            aimed = fit_mixture(sample.scores(track.theta, hits), terms[hits], self.rng)
            self._move(row, self._component(track.theta, aimed, widening(value)))
            if value <= self.floor:
                self._limits[row] = self.floor
            return size >= 3 * RELIABLE or was_explored
        if was_explored or not self.sampler.particles:
            return True
        finding = self._explore(track.theta, row)
        if not finding.found and self.sense < 0 and self.sampler.particles:
            everywhere, _, likeliest = self._explore_all(row)
            if everywhere.found and not self.sampler.on_grid:
                track.theta = likeliest
                finding = self._explore(likeliest, row)
        self._adopt(row, track.theta, finding)
        return False

    def _adopt(self, row: int, theta: Array, finding: FailureSamples) -> None:
        self.tracks[row].theta = theta
        self._move(
            row, self._component(theta, finding.proposal(self.rng), finding.scale, 1.0 if finding.found else 0.2)
        )
        if not finding.found or finding.limit <= self.floor:
            self._limits[row] = finding.limit

    def _move(self, row: int, component: Component) -> None:
        if row == CENTRAL:
            self.remember(self.tracks[row].component)
        self.tracks[row].component = component

    def challenge(self, theta: Array) -> None:
        """Explore a member that the sample missed."""
        if not self.sampler.particles:
            self.remember(self._component(theta, None, 1.5))
            return
        finding = self._explore(theta, CENTRAL)
        if finding.found:
            self.remember(self._component(theta, finding.proposal(self.rng), finding.scale))
        elif self.sense > 0:
            self._adopt(CENTRAL, theta, finding)

    # The error bar

    def interval(self, reading: Reading, searched: int) -> tuple[float, float]:
        """Return Student's interval, joined with Poisson's where few draws are in the set."""
        half = critical_value(self.tolerance.confidence, searched) * reading.error
        low, high = reading.value - half, reading.value + half
        if 0 < reading.size < 100 and self.inputs.random:
            tail = (1.0 - self.tolerance.confidence) / 2
            low = min(low, reading.value * gammaincinv(reading.size, tail) / reading.size)
            high = max(high, reading.value * gammaincinv(reading.size + 1, 1.0 - tail) / reading.size)
        return max(low, 0.0), high

    def _limit(self, row: int, theta: Array) -> float:
        """Return a limit on the probability of a set that too few draws have hit."""
        finding = self._findings.get((row, theta.tobytes()))
        blind = self._blind / max(1, len(self._searched))
        return max(self.floor, min(blind, self._limits.get(row, finding.limit if finding else 1.0)))

    def weigh(self, sample: Sample) -> list[WeightedPoints]:
        """Compare the extremes of the wide, central and narrow sets on one sample."""
        central, wide = (self.read(sample, self.tracks[row].theta, row) for row in (CENTRAL, WIDE))
        narrow = self.read(sample, self.tracks[NARROW].theta, NARROW)
        self._shrink = min(1.0, narrow.value / central.value) if central.value else 0.0
        self._growth = max(0.0, wide.value - central.value)
        if wide.size < RELIABLE and wide.value <= 100 * self._limit(WIDE, self.tracks[WIDE].theta):
            self._growth = max(self.interval(wide, 0)[1], self._limit(WIDE, self.tracks[WIDE].theta))
            if not wide.value:  # what no sample could see on the prediction either is not the surrogate's doing
                self._growth = max(0.0, self._growth - self.estimate(surrogate_error=False).width)
        elif wide.size:
            self._growth *= 1.0 + 2.0 * wide.error / wide.value

        if self.sampler.function.may_fail:
            self._find_deepest(sample.at(self.theta))
        foci = []
        estimate = self.estimate()
        urgency = 1.0 if estimate.excess > 1 else 0.1
        for row in (CENTRAL, WIDE if self.sense < 0 or not central.value else NARROW):
            draws = sample.at(self.tracks[row].theta)
            _, allowed, certain = self.integrand(draws.outputs).T
            doubt = draws.weights * (allowed & ~certain)
            scale = max(float(draws.weights @ allowed), sample.size * estimate.allowed)
            rows = np.flatnonzero(doubt)
            if len(rows):
                # The root keeps a bound that is far from known from taking every run.
                worth = urgency * doubt[rows] / math.sqrt(doubt.sum() * scale)
                foci += [WeightedPoints(draws.outputs.where[end][rows], worth) for end in sorted(self.ends)]
        return foci

    def _find_deepest(self, draws: Draws) -> None:
        margins = self._margin(draws.outputs, CENTRAL)
        rows = np.flatnonzero((margins <= 0) & (margins > -FAILED / 2) & (draws.weights > 0))
        self.deepest = None
        if len(rows) and not self.is_flipped:
            rows, share = rows[np.argsort(margins[rows])], min(0.5, max(self.tolerance.rtol, 1e-3) / 2)
            masses = np.cumsum(draws.weights[rows]) / draws.weights[rows].sum()
            deep, enough = rows[np.searchsorted(masses, [share / 4, share])]
            self.deepest = draws.outputs.where[min(self.ends)][deep], float(margins[enough])

    def near_misses(self) -> list[Array]:
        """Return the point that comes closest to the set, if no member's draws reach it."""
        if self.sense > 0 or self.rarity() > self.floor or not self.sampler.particles:
            return []
        finding, _, theta = self._explore_all(CENTRAL)
        z = finding.likeliest[None, : self.inputs.scores]
        if self.inputs.random and np.linalg.norm(z) > _FAR:
            return []
        where = self.sampler.response(z, theta, Request(self.ends, band=True)).where
        return [where[end][0] for end in sorted(self.ends)]

    @property
    def is_least(self) -> bool:
        """Whether the set's probability is minimised over some parameters."""
        return self.sense > 0 and bool(len(self.theta))

    def rarity(self) -> float:
        """Return the probability of the set, or the floor."""
        return max(self.floor, self.readings()[0].value) if self._searched else self.floor

    def wants_more(self, drawn: int, affordable: float) -> bool:
        """Return False once a large sample has seen nothing, unless the tolerance is within reach."""
        if not self._searched or self.readings()[0].value:
            return True
        return drawn < 2**18 or drawn * self.estimate(False).excess < affordable

    def estimate(self, surrogate_error: bool = True) -> Estimate:
        """Return the bound on the event's probability."""
        if not self._searched:
            return Estimate(float(self.upper), 0.0, 1.0, 0.0, 0.0)
        reading, *ends = self.sampling_bar()
        value, low, high = reading.value, min(*ends, reading.value), max(*ends, reading.value)
        if value <= self.floor:
            value, low, high = 0.0, 0.0, max(high, self._limit(CENTRAL, self.theta))
        elif self.inputs.random and (self._is_confined or reading.size < RELIABLE):
            if self.sense > 0 and len(self.theta):
                low = 0.0
            high += (
                self._blind
                if self._is_confined and self.sense < 0
                else self._limit(CENTRAL, self.theta) * (reading.size < 5)
            )
        if surrogate_error:
            low, high = low * self._shrink, high + self._growth + self.sampler.function.unseen
        value, low, high = (min(1.0, float(number)) for number in (value, low, high))
        if self.is_flipped:
            value, low, high = 1.0 - value, min(1.0 - high, 1.0 - 2.0**-53), 1.0 - low
        return Estimate(value, low, high, float(self.tolerance.allowed(value, 0.0)), reading.size)
