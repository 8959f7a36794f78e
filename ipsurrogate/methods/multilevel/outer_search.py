"""Both bounds, by stages of shrinking tolerance: size the samples, search the parameters, and size them again."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import OutOfRuns
from ...results.estimate import Estimate
from ...search import APART, STARTS, descend, distinct_best, follow_ridges
from ..double_loop import SEARCH_MEMBERS
from .pilot import Pilot
from .quantity import Quantity, Term
from .samples import CommonDraws, Moments, Samples
from .schemes import Scheme

_SENSES = (1.0, -1.0)  # The estimate times this is minimised, for the lower and the upper bound.
_STAGE, _LAST_STAGE = 3.0, 1.5  # Each stage lowers the error threefold, or to the tolerance once it is this near.
_MOST_ADDED = 4.0  # A sample grows by at most this many times its size at once: its variance may rest on few draws.
_MEAN_DRAWS = 2**13  # A mean's scatter is believed only after so many, since rare large outputs may carry most of it.
_FLAT_DRAWS, _HEAVY_DRAWS = 2**16, 2**18  # The same for a mean with no scatter at all, and one whose tail looks heavy.
_STUDY_MEMBERS = 200  # The members to budget for in a whole study, for each parameter.
_GIVEN_UP, _GIVEN_UP_SHARE = 1e-6, 1e-4  # A probability under this, or this share of the upper one, may be given up.
_OPENING_STEP, _LEAST_OPENING, _TINIEST_STEP = 0.12, 0.03, 4e-6  # A search's first step halves with each stage.
_LEFT_OVER = 0.8  # The part of the search's share of the tolerance that one search may leave.
_STEEPNESS = 2.5  # No slope is expected to exceed this many times the range of the values seen, over a side of the box.
_MARGIN_DRAWS, _MARGIN_STEPS = 8, (0.06, 1e-5)  # A `MarginSearch` has so few draws that its last step can be fine.
_LINEAR_MARGINS = 1e-3  # It counts margins in full up to this share of their spread, and beyond it by their logarithm.


@dataclass(frozen=True, eq=False)
class MemberEstimate:
    """One member's latest estimate for one bound, with the half-width from `sampling` and its `bias`."""

    theta: Array
    value: float
    sampling: float
    bias: float
    moments: Moments

    @property
    def reach(self) -> float:
        """How far the member's true value may be."""
        return self.sampling + self.bias


class MarginSearch:
    """A search on the margins of a few draws, for peaks of probability that fall between the screened members.

    Away from such a peak the probability is flat, but the margins still slope toward it.
    """

    def __init__(self, quantity: Quantity, pilot: Pilot, rng: np.random.Generator) -> None:
        self._quantity, self._pilot = quantity, pilot
        self._z = rng.standard_normal((_MARGIN_DRAWS // 2, quantity.inputs.scores))
        self._levels: dict[int, int] = {}

    def members(self, side: int, thetas: Array, level: int) -> Array:
        """Return members whose draws lie farthest out of the event, or for side 1 into it, once for each level."""
        if self._levels.get(side) == level:
            return thetas[:0]
        self._levels[side] = level
        scale = _LINEAR_MARGINS * self._pilot.spread or 1.0

        def objective(_: Array, at: Array) -> Array:
            z = np.tile(np.vstack([self._z, -self._z]), (len(at), 1))
            margins = self._quantity.of_draws(z, np.repeat(at, _MARGIN_DRAWS, axis=0))(np.arange(len(z)), level)[-side]
            return (2 * side - 1) * np.arcsinh(margins / scale).reshape(len(at), -1).mean(axis=1)

        values = objective(thetas, thetas)
        starts = distinct_best(thetas, values, STARTS, APART)
        return descend(objective, thetas[starts], values[starts], *_MARGIN_STEPS)[0]


class OuterSearch:
    """Keeps an estimate for every screened or found member, and updates only the *contenders*, which may hold a bound.

    `allowed` returns the tolerance of a bound, and `alpha` is the search's share of it, or 0 if there is nothing to
    search. `margins` adds members before the first search, and again while a bound cannot be told from the far end of
    [0, 1].
    """

    def __init__(
        self,
        samples: Samples,
        scheme: Scheme,
        allowed: Callable[..., float],
        alpha: float,
        margins: MarginSearch | None,
    ) -> None:
        self.samples, self.scheme, self._allowed, self._alpha = samples, scheme, allowed, alpha
        self._margins = margins
        self._parameters = len(samples.quantity.inputs.parameters)
        self._range = (0.0, 1.0) if samples.quantity.event else (-math.inf, math.inf)
        self.members: tuple[dict[bytes, MemberEstimate], ...] = ({}, {})
        self._residuals = [math.inf if alpha else 0.0] * 2
        self._evaluations = SEARCH_MEMBERS * self._parameters * bool(alpha)  # What the search for one bound takes.
        self.is_searched = [not alpha] * 2  # For each bound, whether its last search ran to its stopping rules.
        self.is_starved = False  # Whether the budget or the memory stopped it.

    def update(self, thetas: Array) -> list[Moments]:
        """Bring members up to date, and return their moments for each bound."""
        sides = self.samples.moments(thetas, self.scheme.terms)
        for known, moments in zip(self.members, sides, strict=True):
            values = moments.mean[:, : len(self.scheme.summed)].sum(axis=1)
            for k, (theta, error, bias) in enumerate(zip(thetas, *self.scheme.errors(moments), strict=True)):
                value, sampling = float(values[k]), float(self.scheme.critical * error)
                known[theta.tobytes()] = MemberEstimate(theta, value, sampling, float(bias), moments.of([k]))
        return sides

    def best(self, side: int) -> MemberEstimate:
        """Return the estimate of the member that attains a bound."""
        return min(self.members[side].values(), key=lambda member: _SENSES[side] * member.value)

    def _contenders(self, side: int) -> list[MemberEstimate]:
        best = self.best(side)
        return [r for r in self.members[side].values() if abs(r.value - best.value) <= r.reach + best.reach]

    def search_errors(self, side: int) -> tuple[float, float]:
        """Return what the search adds to a bound's error bar, inward and outward.

        The extreme of noisy estimates overshoots, the more so with more parameters. The other way, the search stops
        short, and another member may be the true extreme.
        """
        best = self.best(side)
        overshoot = math.sqrt(self._parameters) * best.sampling / self.scheme.critical
        if math.isinf(best.bias):
            return overshoot, 0.0
        rival = max(r.reach - abs(r.value - best.value) for r in self.members[side].values()) - best.reach
        residual = self._residuals[side]
        return overshoot, rival + (best.reach if math.isinf(residual) else residual)

    def estimate(self, side: int) -> Estimate:
        """Return a bound with its error bar."""
        best, (inward, outward) = self.best(side), self.search_errors(side)
        under, over = (inward, outward) if side else (outward, inward)
        value = float(np.clip(best.value, *self._range))
        low, high = np.clip([value - best.reach - under, value + best.reach + over], *self._range)
        return Estimate(value, float(low), float(high), self._allowed(value), float(best.moments.count[0]))

    def is_done(self, side: int) -> bool:
        """Return whether a bound meets its tolerance."""
        return self.estimate(side).excess <= 1 and self.is_searched[side] and not self._lacking(side)

    def is_flat(self, side: int) -> bool:
        """Return whether random draws have given a mean no scatter to go by."""
        return bool(self.samples.quantity.inputs.random) and not self.best(side).sampling

    def _lacking(self, side: int) -> int:
        """Return the least draws that a mean needs, as far as the budget allows; 0 if it has them."""
        quantity, base = self.samples.quantity, self.scheme.terms[0]
        if quantity.event or not quantity.inputs.random:
            return 0
        members = _STUDY_MEMBERS * self._parameters if isinstance(self.samples, CommonDraws) else 0
        affordable = int(quantity.runner.budget / (2 + members) / self.samples.runs_a_draw(base))
        is_heavy = self.samples.beyond_reach(self.best(side).theta, 1) > 0
        least = _FLAT_DRAWS if self.is_flat(side) else min(_HEAVY_DRAWS if is_heavy else _MEAN_DRAWS, affordable)
        return least if self.best(side).moments.count[0] < least else 0

    def run(self, report: Callable[[], None]) -> None:
        """Work until both bounds meet the tolerance, or nothing more can be done; `report` after each stage."""
        floors, stages = [math.inf] * 2, 0
        try:
            while (sides := [side for side in (0, 1) if self._is_open(side, stages)]) and not self.is_starved:
                before = self.samples.quantity.runner.asked, list(self._residuals)
                for side in sides:
                    floor = min(floors[side], 2 * self.best(side).sampling) / _STAGE
                    floors[side] = floor if floor > _LAST_STAGE * self._goal(side, 0.0) else 0.0
                self._settle(sides, floors, is_search_due=True)
                for side in sides:
                    if self._residuals[side] > self._alpha * self._goal(side, floors[side]):
                        self._search(side, self._goal(side, floors[side]), stages, is_last=not floors[side])
                self._settle(sides, floors, is_search_due=False)
                report()
                stages += 1
                is_idle = before == (self.samples.quantity.runner.asked, self._residuals)
                if is_idle and not any(floors[side] for side in sides):
                    break
        except OutOfRuns:
            self.is_starved = True

    def _is_open(self, side: int, stages: int) -> bool:
        best = self.best(side)
        is_biased = not self.scheme.can_deepen and best.bias > max(2 * best.sampling, self._goal(side, 0.0))
        return not self.is_done(side) and not (stages and (is_biased or self.is_unseen(side)))

    def is_unseen(self, side: int) -> bool:
        """Return whether a probability is too small to be met with in the budget, and known to be very small."""
        best, runner = self.best(side), self.samples.quantity.runner
        is_out_of_reach = bool(self.samples.quantity.event) and self._goal(side, 0.0) * runner.budget < 1
        small = max(_GIVEN_UP, _GIVEN_UP_SHARE * self.best(1).value)
        return is_out_of_reach and self.is_searched[side] and abs(best.value) + best.sampling < small

    def _goal(self, side: int, floor: float) -> float:
        return max(floor, self._allowed(float(np.clip(self.best(side).value, *self._range))), 1e-150)

    def _wanted(self, sides: Sequence[int], floors: Sequence[float]) -> tuple[dict[Term, float], int]:
        """Update the contenders; return the sizes that they ask for, and their number."""
        keys: dict[bytes, Array] = {}
        while new := {
            r.theta.tobytes(): r.theta for s in sides for r in self._contenders(s) if r.theta.tobytes() not in keys
        }:
            keys |= new
            moments = self.update(np.array(list(keys.values())))
        overshoot = math.sqrt(self._parameters) / (2 * self.scheme.critical)
        share = min(1 - self._alpha, (1 - self._alpha / 2) / (1 + overshoot))
        wanted: dict[Term, float] = {}
        for side in sides:
            gaps = np.array([abs(self.members[side][key].value - self.best(side).value) for key in keys])
            sizes = self.scheme.wanted(moments[side], share * self._goal(side, floors[side]) + gaps / 2)
            if not sizes and (least := self._lacking(side)):
                sizes = {self.scheme.terms[0]: least}
            wanted |= {term: max(size, wanted.get(term, 0.0)) for term, size in sizes.items()}
        return wanted, len(keys)

    def _settle(self, sides: Sequence[int], floors: Sequence[float], is_search_due: bool) -> None:
        """Add draws and levels until the contenders meet their goals, keeping back the runs that a search needs."""
        samples, terms = self.samples, self.scheme.terms
        while True:
            wanted, contenders = self._wanted(sides, floors)
            samples.resolution = min(self._goal(side, 0.0) for side in sides)
            if not wanted or self.is_starved:
                return
            is_redrawn = isinstance(samples, CommonDraws)
            searches = is_redrawn * is_search_due * self._evaluations * len(sides)
            held = sum(samples.sizes[term] * samples.runs_a_draw(term) for term in self.scheme.summed)
            members = searches + (contenders if is_redrawn else 1)
            spare = (samples.quantity.runner.remaining - searches * held) / members
            if fresh := [term for term in wanted if term not in terms]:
                more = {fresh[0]: wanted[fresh[0]]}
            else:
                sizes = samples.sizes
                more = {t: np.clip(size - sizes[t], 0, _MOST_ADDED * sizes[t]) for t, size in wanted.items()}
            runs = sum(math.ceil(count) * samples.runs_a_draw(term) for term, count in more.items())
            self.is_starved = runs > spare or samples.is_full
            if samples.is_full or (self.is_starved and (fresh or spare < 1)):
                return
            if fresh:
                self.scheme.adopt(fresh[0])
            for term, count in more.items():
                extra = int(count * spare / runs) if self.is_starved else math.ceil(count)
                samples.grow(term, samples.sizes[term] + extra)

    def _search(self, side: int, goal: float, stage: int, is_last: bool) -> None:
        """Search from the best members that lie apart; in the last stage, only from contenders."""
        sign = _SENSES[side]
        seen: set[bytes] = set()

        def objective(_: Array, thetas: Array) -> Array:
            seen.update(theta.tobytes() for theta in thetas)
            return sign * self.samples.estimate(thetas, self.scheme.summed)[:, -side]

        best = self.best(side)
        if self._margins and (not stage or abs(best.value - (1 - side)) <= best.reach):
            known = np.array([member.theta for member in self.members[side].values()])
            if len(found := self._margins.members(side, known, self.scheme.summed[-1].level)):
                self.update(found)
        members = self._contenders(side) if is_last and stage else list(self.members[side].values())
        thetas, values = np.array([r.theta for r in members]), np.array([r.value for r in members])
        starts = thetas[distinct_best(thetas, sign * values, STARTS, APART)]
        # The paper asks the same of distances as of values. Here a distance is scaled by how steep the box may be.
        steepness = _STEEPNESS * np.ptp([member.value for member in self.members[side].values()])
        level, step = _LEFT_OVER * self._alpha * goal, max(_LEAST_OPENING, _OPENING_STEP / 2**stage)
        finest = float(np.clip(level / steepness, _TINIEST_STEP, step)) if steepness else step
        points, values = descend(objective, starts, objective(starts, starts), step, finest, level)
        least, is_settled = [values.argmin()], np.array([True])
        if ((points[least] > 0) & (points[least] < 1)).any():
            points[least], _, is_settled = follow_ridges(objective, points[least], values[least], level)
        self.update(points)
        self._residuals[side], self.is_searched[side], self._evaluations = level, bool(is_settled[0]), len(seen)
