"""Both bounds, by stages of shrinking tolerance: size the samples, search the parameters, and size them again."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import OutOfRuns
from ...results.estimate import Estimate
from ...search import distinct_best
from .margin_search import MarginSearch
from .quantity import Term
from .samples import CommonDraws, Moments, Samples
from .schemes import Scheme
from .simplex import nelder_mead

_SIGNS = (1.0, -1.0)  # what is minimised for the lower and the upper bound
_STAGE = 3.0  # the factor by which a stage lowers the error
_MOST_GROWTH = 4.0  # of a sample in one round, since its variance may rest on few draws
_MEAN_DRAWS = 2**13  # before the scatter of a mean is believed, since rare large outputs may carry most of it
_FLAT_DRAWS = 2**16  # and before one with no scatter at all is
_HEAVY_DRAWS = 2**18  # and before one whose tail looks heavy is


@dataclass(frozen=True, eq=False)
class Reading:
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


class OuterSearch:
    """Keeps a reading of every screened or found member, and updates only the *contenders*, which may hold a bound.

    Parameters
    ----------
    samples : Samples
    scheme : Scheme
    allowed : callable
        Returns the tolerance of a bound.
    alpha : float
        The search's share of it; 0 if there is nothing to search.
    scout : MarginSearch or None
        Adds members before the first search, and again while a bound cannot be told from the far end of [0, 1].

    Attributes
    ----------
    is_starved : bool
        Whether the budget or the memory stopped it.
    is_searched : list of bool
        For each bound, whether its last search ran to its stopping rules.
    """

    def __init__(
        self,
        samples: Samples,
        scheme: Scheme,
        allowed: Callable[[float], float],
        alpha: float,
        scout: MarginSearch | None,
    ) -> None:
        self.samples, self.scheme, self._allowed, self._alpha = samples, scheme, allowed, alpha
        self._scout = scout
        self._parameters = len(samples.quantity.inputs.parameters)
        self._range = (0.0, 1.0) if samples.quantity.event else (-math.inf, math.inf)
        self.readings: tuple[dict[bytes, Reading], ...] = ({}, {})
        self._residuals = [math.inf if alpha else 0.0] * 2
        self._evaluations = 40 * self._parameters * bool(alpha)  # that the search for one bound takes
        self.is_searched = [not alpha] * 2
        self.is_starved = False

    def read(self, thetas: Array) -> list[Moments]:
        """Bring members up to date, and return their moments for each bound."""
        sides = self.samples.moments(thetas, self.scheme.terms)
        for readings, moments in zip(self.readings, sides, strict=True):
            values = moments.mean[:, : len(self.scheme.summed)].sum(axis=1)
            for k, (theta, error, bias) in enumerate(zip(thetas, *self.scheme.errors(moments), strict=True)):
                sampling = float(self.scheme.critical * error)
                readings[theta.tobytes()] = Reading(theta, float(values[k]), sampling, float(bias), moments.of([k]))
        return sides

    def best(self, side: int) -> Reading:
        """Return the reading of the member that attains a bound."""
        return min(self.readings[side].values(), key=lambda reading: _SIGNS[side] * reading.value)

    def _contenders(self, side: int) -> list[Reading]:
        best = self.best(side)
        return [r for r in self.readings[side].values() if abs(r.value - best.value) <= r.reach + best.reach]

    def search_errors(self, side: int) -> tuple[float, float]:
        """Return what the search adds to a bound's error bar, inward and outward.

        The extreme of noisy estimates overshoots, the more so with more parameters. The other way, the simplex stops
        short, and another member may be the true extreme.
        """
        best = self.best(side)
        overshoot = math.sqrt(self._parameters) * best.sampling / self.scheme.critical
        if math.isinf(best.bias):
            return overshoot, 0.0
        rival = max(r.reach - abs(r.value - best.value) for r in self.readings[side].values()) - best.reach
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
        members = 200 * self._parameters if isinstance(self.samples, CommonDraws) else 0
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
                    floors[side] = floor if floor > 1.5 * self._goal(side, 0.0) else 0.0
                self._settle(sides, floors, is_search_due=True)
                for side in sides:
                    if self._residuals[side] > self._alpha * self._goal(side, floors[side]):
                        self._search(side, self._goal(side, floors[side]), stages, is_last=not floors[side])
                self._settle(sides, floors, is_search_due=False)
                report()
                stages += 1
                if before == (self.samples.quantity.runner.asked, self._residuals) and not any(
                    floors[s] for s in sides
                ):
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
        small = max(1e-6, 1e-4 * self.best(1).value)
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
            moments = self.read(np.array(list(keys.values())))
        overshoot = math.sqrt(self._parameters) / (2 * self.scheme.critical)
        share = min(1 - self._alpha, (1 - self._alpha / 2) / (1 + overshoot))
        wanted: dict[Term, float] = {}
        for side in sides:
            gaps = np.array([abs(self.readings[side][key].value - self.best(side).value) for key in keys])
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
            if not wanted or self.is_starved:
                return
            is_redrawn = isinstance(samples, CommonDraws)
            searches = is_redrawn * is_search_due * self._evaluations * len(sides)
            held = sum(samples.sizes[term] * samples.runs_a_draw(term) for term in self.scheme.summed)
            spare = (samples.quantity.runner.remaining - searches * held) / (
                searches + (contenders if is_redrawn else 1)
            )
            if fresh := [term for term in wanted if term not in terms]:
                more = {fresh[0]: wanted[fresh[0]]}
            else:
                more = {
                    t: np.clip(size - samples.sizes[t], 0, _MOST_GROWTH * samples.sizes[t])
                    for t, size in wanted.items()
                }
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
        sign = _SIGNS[side]
        seen: set[bytes] = set()

        def objective(thetas: Array) -> Array:
            seen.update(theta.tobytes() for theta in thetas)
            return sign * self.samples.estimate(thetas, self.scheme.summed)[:, -side]

        best = self.best(side)
        if self._scout and (not stage or abs(best.value - (1 - side)) <= best.reach):
            known = np.array([reading.theta for reading in self.readings[side].values()])
            if len(found := self._scout.members(side, known, self.scheme.summed[-1].level)):
                self.read(np.unique(found, axis=0))
        readings = self._contenders(side) if is_last and stage else list(self.readings[side].values())
        thetas, values = np.array([r.theta for r in readings]), np.array([r.value for r in readings])
        # The paper asks the same of distances as of values. Here a distance is scaled by how steep the box may be.
        steepness = 10 * np.ptp([reading.value for reading in self.readings[side].values()])
        level = 0.8 * self._alpha * goal
        near = float(np.clip(level / steepness if steepness else 1.0, 1e-6, 0.05))
        settled = []
        for start in thetas[distinct_best(thetas, sign * values, 3, apart=0.12)]:
            found, success = nelder_mead(objective, start, max(0.03, 0.12 / 2**stage), near, level)
            self.read(found[None])
            settled.append(success)
        self._residuals[side], self.is_searched[side], self._evaluations = level, any(settled), len(seen)
