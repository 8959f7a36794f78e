"""The lower or the upper probability of an event."""

import functools
import math

import numpy as np

from ...arrays import Array, effective_size, resample
from ...events import Event
from ...inputs.joint import Inputs
from ...results.estimate import Estimate, Tolerance
from ..mixture import Mixture, fit_mixture
from ..paths import FOLLOWED, Doubt, path_quantiles
from ..response import CENTRAL, FAILED, HIGH, LOW, Outputs, Request, complement, event_margin, needed_ends
from ..sampler import Component, Draws, Sample, Sampler, poisson_interval, standard_error
from ..subset_simulation import FLOOR, FailureSamples, subset_simulation, widening
from .base import AMPLE, COVER_SHARE, LEAST_FITTED, RELIABLE, WELL_AIMED, WeightedPoints
from .outer import Measurement, OuterOptimisation

WIDE, NARROW = 1, 2  # The rows beside `CENTRAL`: the set that the band allows, and the set that it makes certain.

_LOWEST_FLOOR = 1e-40  # The floor follows a tenth of atol down to this.
_LEAST_RELATIVE = 1e-6  # The least relative change in the probability that a search is asked to resolve.
_DEFENSIVE, _WIDENING = 0.08, 1.5  # The share of each of a proposal's two defensive parts; the default widening.
_UNFOUND_SHARE = 0.2  # The weight of a member's part of the proposal, if subset simulation did not reach the set.
_BLIND_MEMBERS = 200  # The most members that are looked at for the one that a sample covers worst.
_FEW_HITS = 100  # Under this effective sample size, Student's interval alone is not trusted.
_CLEAR_OF_LIMIT = 100  # A wide set with few hits is taken at its value only if that is this many times its limit.
_MET_URGENCY = 0.1  # The weight of the points of a bound that already meets its tolerance.
_LEAST_RTOL = 1e-3  # The deepest part of the event is sized by rtol, or by this if it is more.
_HITS_FOR_PATHS = 10  # The effective sample size that the set needs before paths are followed.
_FLIPPING = 0.3  # The least root-mean-square change that paths make in whether a draw in doubt counts.
_LEAST_MIDDLE = 0.1  # The scatter of paths that lie under the bound is scaled up to it, as if from at least this share.
_FAR = 6.0  # A subset simulation that ends more standard deviations out than this met no dip, only a slope.


def probability_floor(tolerance: Tolerance) -> float:
    """Return the probability below which a bound is reported as 0, with this as its limit."""
    return min(FLOOR, max((tolerance.atol or 0.0) / 10, _LOWEST_FLOOR))


class ProbabilityBound(OuterOptimisation):
    """Optimises the probability of the event or of its complement, whichever is smaller: *the set*.

    So a bound near 1 is as well resolved as one near 0. The statistic is the logarithm of the set's probability.
    """

    carried = (*OuterOptimisation.carried, "is_flipped")
    event: Event
    flips_above = 0.6  # Above this probability of the set, its complement is estimated instead.

    def __init__(
        self, inputs: Inputs, event: Event, upper: bool, tolerance: Tolerance, rng: np.random.Generator
    ) -> None:
        super().__init__(inputs, upper, tolerance, rng)
        self.ask_about(event)
        self.floor = probability_floor(tolerance)
        self.is_flipped = False
        self._cover: Mixture | None = None
        self._failures: dict[tuple[int, bytes], FailureSamples] = {}
        self._limits: dict[int, float] = {}  # Limits for the rows whose set is empty as far as can be seen.
        self._blind = 1.0  # The probability that the last sample could have missed altogether.
        self._widest = CENTRAL
        self._shrink, self._growth = 1.0, 0.0  # What the edges of the band do: a factor down, and a step up.
        self._ratios: Array | None = None  # The low end, the median and the high end of the paths, over the bound.
        self._noise_factor = 1.0  # What the model's noise does to the bound.

    # What the set is

    def ask_about(self, event: Event) -> None:
        self.event, self.ends = event, needed_ends(event, self.upper)

    def _margin(self, outputs: Outputs, row: int) -> Array:
        """Return a score that is at most 0 in the set."""
        generous = (row == WIDE) != self.is_flipped
        bands = (CENTRAL, CENTRAL) if row == CENTRAL else (LOW, HIGH) if generous else (HIGH, LOW)
        margin = event_margin(self.event, self.upper, outputs.ends, bands)
        return complement(margin) if self.is_flipped else margin

    def _terms(self, draws: Draws, row: int) -> Array:
        return draws.weights * (self._margin(draws.outputs, row) <= 0)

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
        allowed = self.tolerance.allowed(1.0 - mass if self.is_flipped else mass)
        return float(np.clip(allowed / mass, _LEAST_RELATIVE, 1.0))

    def measure(self, sample: Sample, theta: Array, row: int = CENTRAL) -> Measurement:
        terms = self._terms(sample.at(theta), row)
        error = standard_error(terms) if self.inputs.random else 0.0
        return Measurement(float(terms.mean()), error, effective_size(terms))

    # Aiming the samples

    def begin(self, sampler: Sampler, band: bool, thorough: bool) -> None:
        """Look for the set under all members, by subset simulation."""
        super().begin(sampler, band, thorough)
        self._widest = WIDE if band else CENTRAL
        self._shrink, self._growth, self._ratios, self._noise_factor = 1.0, 0.0, None, 1.0
        self._simulate_afresh()

    def _simulate_afresh(self) -> None:
        self._failures, self._limits = {}, {}
        if self.sampler.particles:
            _, self._cover, likeliest = self._joint_failures(self._widest)
            if self.sense < 0:
                self.optima[self._widest].rivals.append(likeliest)
            if self.sampler.function.failures and self.upper != self.is_flipped:
                # The output gives no sign of where runs fail, so it cannot lead a simulation there.
                toward = self.sampler.joint_failures("runs", self._to_failed_runs, self.floor, self.rng)[1]
                self._cover = Mixture.blend([(1.0, self._cover), (1.0, toward)])

    def _to_failed_runs(self, z: Array, thetas: Array) -> Array:
        function, inputs = self.sampler.function, self.inputs
        assert function.failures is not None
        x = np.clip(inputs.boxes(z, thetas), *inputs.extent(_FAR + 2.0)).mean(axis=0)
        return function.failures.bands(x, self.tolerance.confidence)[LOW]

    def _score(self, z: Array, theta: Array, row: int) -> Array:
        rough = bool(self.inputs.random)
        return self._margin(self.sampler.response(z, theta, Request(self.ends, row != CENTRAL, rough)), row)

    def _joint_failures(self, row: int) -> tuple[FailureSamples, Mixture, Array]:
        is_wider = self.upper and (self.inputs.has_sets or self.sampler.function.may_fail)
        key = (self.event, row, self.is_flipped, is_wider)
        return self.sampler.joint_failures(key, lambda z, thetas: self._score(z, thetas, row), self.floor, self.rng)

    def _failures_of(self, theta: Array, row: int) -> FailureSamples:
        """Return the failure samples of one member, from a subset simulation that is run only once."""
        key = (row, theta.tobytes())
        if key not in self._failures:
            wide = self._failures.get((WIDE, key[1]))
            if wide is not None and not wide.found:
                self._failures[key] = wide
            elif not len(theta):
                self._failures[key] = self._joint_failures(row)[0]
            else:
                score, count = functools.partial(self._score, theta=theta, row=row), self.sampler.particles
                self._failures[key] = subset_simulation(score, self.inputs.scores, count, self.floor, self.rng)
        return self._failures[key]

    def _component(self, theta: Array | None, aimed: Mixture | None, scale: float, share: float = 1.0) -> Component:
        """Add the member itself, which bounds the weights, and a widened copy, which finds new regions."""
        plain, wide = Mixture.centred(self.inputs.scores), Mixture.centred(self.inputs.scores, scale)
        parts = [(_DEFENSIVE, plain), (_DEFENSIVE, wide)] + ([(1 - 2 * _DEFENSIVE, aimed)] if aimed else [])
        return Component(theta, Mixture.blend(parts), share)

    def components(self, band: bool) -> list[Component]:
        return [self._component(None, self._cover, _WIDENING, COVER_SHARE), *self.aimed_components(band)]

    def is_searched(self, row: int) -> bool:
        """Return False for a least probability that has reached zero."""
        return self.sense < 0 or not {row, CENTRAL if row == NARROW else row} & self._limits.keys()

    def is_reachable(self, best: float) -> bool:
        """Return False for a probability under the floor."""
        return self.sense * best > math.log(self.floor)

    def is_worth_restarts(self, best: float) -> bool:
        """Return False for an empty set and for a plain yes or no, which subset simulation settles by the margins."""
        return bool(self.inputs.random) and self.is_reachable(best)

    def search(self, sample: Sample, rows: range, everywhere: bool) -> bool:
        """Search, and turn to the complement if the set has become the larger part."""
        is_covered = super().search(sample, rows, everywhere)
        draws = sample.at(self.optima[CENTRAL].theta)
        if self._terms(draws, CENTRAL).sum() > self.flips_above * max(draws.weights.sum(), sample.size):
            self.is_flipped = not self.is_flipped
            self.reverse()
            self._simulate_afresh()
            is_covered = super().search(sample, rows, everywhere) and not self.sampler.is_adaptive
        self._blind = self._unseen(sample, is_covered)
        return is_covered

    def _unseen(self, sample: Sample, is_covered: bool) -> float:
        """Return the probability that a set could have, for a member that matters, and still not be hit."""
        if not self.inputs.random:
            return self.floor
        members = [self.optima[CENTRAL].theta]
        if self.sense < 0 and self.sampler.is_shared and not (is_covered and self.sampler.particles):
            members += list(self.sampler.candidates[:: -(-len(self.sampler.candidates) // _BLIND_MEMBERS)])
        least = min(effective_size(sample.at(theta).weights) for theta in members)
        return min(1.0, -2.0 * math.log(1.0 - self.tolerance.confidence) / max(least, 1.0))

    def aim(self, sample: Sample, row: int) -> bool:
        """Fit the proposal to the draws in the set, or run a subset simulation where they are too few."""
        optimum = self.optima[row]
        if row == NARROW:
            return True
        if row == WIDE and self.sense > 0 and CENTRAL in self._limits and WIDE not in self._limits:
            # A search stops short of members whose set is empty, so the band tries the one that the prediction found.
            failures = self._failures_of(self.optima[CENTRAL].theta, WIDE)
            if not failures.found:
                self._adopt(WIDE, self.optima[CENTRAL].theta, failures)
                return False
        terms = self._terms(sample.at(optimum.theta), row)
        size, value = effective_size(terms), terms.mean()
        was_simulated = (row, optimum.theta.tobytes()) in self._failures
        if value > self.floor:
            self._limits.pop(row, None)
        if size >= RELIABLE or (size >= LEAST_FITTED and (was_simulated or not self.sampler.particles)):
            hits = np.flatnonzero(terms)
            aimed = fit_mixture(sample.scores(optimum.theta, hits), terms[hits], self.rng)
            self.move(row, self._component(optimum.theta, aimed, widening(value)))
            if value <= self.floor:
                self._limits[row] = self.floor
            return size >= WELL_AIMED or was_simulated
        if was_simulated or not self.sampler.particles:
            return True
        failures = self._failures_of(optimum.theta, row)
        if not failures.found and self.sense < 0 and self.sampler.particles:
            everywhere, _, likeliest = self._joint_failures(row)
            if everywhere.found and not self.sampler.on_grid:
                optimum.theta = likeliest
                failures = self._failures_of(likeliest, row)
        self._adopt(row, optimum.theta, failures)
        return False

    def _adopt(self, row: int, theta: Array, failures: FailureSamples) -> None:
        self.optima[row].theta = theta
        share = 1.0 if failures.found else _UNFOUND_SHARE
        self.move(row, self._component(theta, failures.proposal(self.rng), failures.scale, share))
        if not failures.found or failures.limit <= self.floor:
            self._limits[row] = failures.limit

    def cover(self, theta: Array) -> None:
        if not self.sampler.particles:
            self.remember(self._component(theta, None, _WIDENING))
            return
        failures = self._failures_of(theta, CENTRAL)
        if failures.found:
            self.remember(self._component(theta, failures.proposal(self.rng), failures.scale))
        elif self.sense > 0:
            self._adopt(CENTRAL, theta, failures)

    # The error bar

    def interval(self, measured: Measurement, searched: int) -> tuple[float, float]:
        """Return Student's interval, joined with Poisson's where few draws are in the set."""
        low, high = super().interval(measured, searched)
        if 0 < measured.size < _FEW_HITS and self.inputs.random:
            least, most = poisson_interval(measured.value, measured.size, (1.0 - self.tolerance.confidence) / 2)
            low, high = min(low, least), max(high, most)
        return max(low, 0.0), high

    def _limit(self, row: int, theta: Array) -> float:
        """Return a limit on the probability of a set that too few draws have hit."""
        failures = self._failures.get((row, theta.tobytes()))
        blind = self._blind / max(1, len(self._searched))
        return max(self.floor, min(blind, self._limits.get(row, failures.limit if failures else 1.0)))

    def weigh(self, sample: Sample) -> list[WeightedPoints]:
        """Compare the extremes of the wide, central and narrow sets on one sample, and follow paths between them."""
        central, wide = (self.measure(sample, self.optima[row].theta, row) for row in (CENTRAL, WIDE))
        narrow = self.measure(sample, self.optima[NARROW].theta, NARROW)
        self._shrink = min(1.0, narrow.value / central.value) if central.value else 0.0
        self._growth = max(0.0, wide.value - central.value)
        if wide.size < RELIABLE and wide.value <= _CLEAR_OF_LIMIT * self._limit(WIDE, self.optima[WIDE].theta):
            self._growth = max(self.interval(wide, 0)[1], self._limit(WIDE, self.optima[WIDE].theta))
            if not wide.value:  # What no sample could see on the prediction either is not the surrogate's doing.
                self._growth = max(0.0, self._growth - self.estimate(surrogate_error=False).width)
        elif wide.size:
            self._growth *= 1.0 + 2.0 * wide.error / wide.value
        self._ratios, self._noise_factor = None, 1.0
        if wide.size >= RELIABLE and central.size >= _HITS_FOR_PATHS and central.value > self.floor:
            self._follow_paths(self.contenders(sample))

        self._note_draws(sample.at(self.theta))
        weighted, estimate = [], self.estimate()
        urgency = 1.0 if estimate.excess > 1 else _MET_URGENCY
        for row in (CENTRAL, WIDE if self.sense < 0 or not central.value else NARROW):
            draws = sample.at(self.optima[row].theta)
            _, allowed, certain = self.integrand(draws.outputs).T
            misclassified = draws.weights * (allowed & ~certain)
            scale = max(float(draws.weights @ allowed), sample.size * estimate.allowed)
            rows = np.flatnonzero(misclassified)
            if len(rows):
                # The root keeps a bound that is far from known from taking every run.
                worth = urgency * misclassified[rows] / math.sqrt(misclassified.sum() * scale)
                weighted += [WeightedPoints(draws.outputs.where[end][rows], worth) for end in sorted(self.ends)]
        return weighted

    def _follow_paths(self, members: list[Draws]) -> None:
        """Work the bound out again on each path, as the extreme over these `members`."""
        members = members[:1] + [draws for draws in members[1:] if self._is_reliable(draws)]
        if not self.can_follow(members):
            return
        central, certain, errors, rows, masses = zip(*map(self._in_doubt, members), strict=True)
        if not sum(map(len, rows)):
            return
        followed = self.follow([draws.outputs[some] for draws, some in zip(members, rows, strict=True)], self.ends)

        def totals(member: int, ends: dict[int, Array]) -> Array:
            is_in = (event_margin(self.event, self.upper, ends, (..., ...)) <= 0) != self.is_flipped
            return certain[member] + is_in @ masses[member]

        table = np.array([totals(k, some.paths) for k, some in enumerate(followed)])
        # Where a chaos is surely wrong, nearly every draw in doubt changes, and that sum has its full sampling error.
        changed = np.abs(table.mean(axis=1) - central) / [max(mass.sum(), 1e-300) for mass in masses]
        table += (np.maximum(_FLIPPING, np.sqrt(changed)) * errors)[:, None] * self.rng.standard_normal(table.shape[1])
        extreme = np.min if self.sense > 0 else np.max
        self._noise_factor = float(totals(0, followed[0].predicted).mean() / central[0])
        bound = max(extreme(central) * self._noise_factor, 1e-300)
        self._ratios = path_quantiles(extreme(table, axis=0), self.tolerance.confidence).clip(0.0) / bound

    def _is_reliable(self, draws: Draws) -> bool:
        return effective_size(self._terms(draws, WIDE)) >= LEAST_FITTED

    def _in_doubt(self, draws: Draws) -> tuple[float, float, float, Array, Array]:
        """Thin the draws that the band leaves in doubt, to as many within the set as outside it.

        Returns the weight in the set, the part that is certain, the sampling error of the rest,
        and the rows that stand for that rest, in order of their margins, with their weights.
        """
        central, allowed, certain = self.integrand(draws.outputs).T
        weights, margins = draws.weights * (allowed & ~certain), self._margin(draws.outputs, CENTRAL)
        rows, masses = np.empty(0, int), np.empty(0)
        for side in (central, ~central):
            if len(some := np.flatnonzero(weights * side)):
                some = some[np.argsort(margins[some])]
                kept, shares = resample(weights[some], FOLLOWED // 2, self.rng)
                rows, masses = np.append(rows, some[kept]), np.append(masses, shares * weights[some].sum())
        return draws.weights @ central, draws.weights @ certain, float(np.linalg.norm(weights)), rows, masses

    def doubt(self) -> Doubt | None:
        if self._ratios is None:
            return None
        value, (low, middle, high) = self.extreme.value * self._noise_factor, self._ratios
        fall, rise = (middle - low) / max(middle, 1.0), (high - middle) / np.clip(middle, _LEAST_MIDDLE, 1.0)
        return Doubt(value * fall, value * rise, value * (middle - 1.0), value * (1.0 - self._shrink), self._growth)

    def _note_draws(self, draws: Draws) -> None:
        """Set `in_event` and `deepest`."""
        margins = self._margin(draws.outputs, CENTRAL)
        rows = np.flatnonzero((margins <= 0) & (margins > -FAILED / 2) & (draws.weights > 0))
        is_in = (margins <= 0) != self.is_flipped
        self.deepest, self.in_event = (
            None,
            WeightedPoints(draws.outputs.where[min(self.ends)][is_in], draws.weights[is_in]),
        )
        if len(rows) and not self.is_flipped:
            rows, share = rows[np.argsort(margins[rows])], min(0.5, max(self.tolerance.rtol, _LEAST_RTOL) / 2)
            masses = np.cumsum(draws.weights[rows]) / draws.weights[rows].sum()
            deep, enough = rows[np.searchsorted(masses, [share / 4, share])]
            self.deepest = draws.outputs.where[min(self.ends)][deep], float(margins[enough])

    def near_misses(self) -> list[Array]:
        """Return the point that comes closest to the set, if no member's draws reach it."""
        if self.sense > 0 or self.rarity() > self.floor or not self.sampler.particles:
            return []
        failures, _, theta = self._joint_failures(CENTRAL)
        z = failures.design_point[None, : self.inputs.scores]
        if self.inputs.random and np.linalg.norm(z) > _FAR:
            return []
        where = self.sampler.response(z, theta, Request(self.ends, band=True)).where
        return [where[end][0] for end in sorted(self.ends)]

    @property
    def is_least(self) -> bool:
        """Whether the set's probability is minimised over some parameters."""
        return self.sense > 0 and bool(len(self.theta))

    def rarity(self) -> float:
        return max(self.floor, self.extreme.value) if self._searched else self.floor

    def wants_more(self, drawn: int, affordable: float) -> bool:
        """Return False once a large sample has seen nothing, unless the tolerance is within reach."""
        if not self._searched or self.extreme.value:
            return True
        return drawn < AMPLE or drawn * self.estimate(False).excess < affordable

    def estimate(self, surrogate_error: bool = True) -> Estimate:
        if not self._searched:
            return Estimate(float(self.upper), 0.0, 1.0, 0.0, 0.0)
        measured, low, high = self.sampling_bar()
        value = measured.value
        if value <= self.floor:
            value, low, high = 0.0, 0.0, max(high, self._limit(CENTRAL, self.theta))
        elif self.inputs.random and (self._is_confined or measured.size < RELIABLE):
            if self.sense > 0 and len(self.theta):
                low = 0.0
            if self._is_confined and self.sense < 0:
                high += self._blind
            elif measured.size < LEAST_FITTED:
                high += self._limit(CENTRAL, self.theta)
        value, low, high = (self._noise_factor * number for number in (value, low, high))
        if surrogate_error and (doubt := self.doubt()):
            low, high = doubt.around(value, low, high)
        elif surrogate_error:
            low, high = low * self._shrink, high + self._growth + self.sampler.function.unseen
        value, low, high = (min(1.0, max(0.0, float(number))) for number in (value, low, high))
        if self.is_flipped:
            value, low, high = 1.0 - value, min(1.0 - high, 1.0 - 2.0**-53), 1.0 - low
        return self.tolerance.aimed(Estimate(value, low, high, float(self.tolerance.allowed(value)), measured.size))
