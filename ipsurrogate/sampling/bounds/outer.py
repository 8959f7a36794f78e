"""The outer optimisation of one bound over the epistemic parameters, from one sample to the next.

A sample tells the truth only near the members that it was aimed at. So each search stays where the effective sample
size is sound, the next sample is aimed at the point reached, and a promising member out of reach gets a sample of its
own. A value is reported from a sample that had no part in choosing its member.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from ...arrays import Array
from ...errors import OutOfRuns
from ...inputs.joint import Inputs
from ...plain import saveable
from ...results.estimate import Tolerance
from ...search import LONG_STEP, STARTS, Objective, descend, distinct_best, follow_ridges, sweep
from ..response import CENTRAL, Outputs, Request
from ..sampler import Component, Draws, Sample, Sampler, Tally, critical_value
from .base import RELIABLE, Estimator

_BARRIER = 1e4  # The penalty on a member that the sample does not reach. It outweighs any statistic.
_VOID = 600.0  # A penalised statistic this high is that of an empty set, or of a member behind the barrier.
_UNHINDERED = 1.5 * RELIABLE  # An optimum with a smaller effective sample size may be held back by the barrier.
_REMEMBERED, _REMEMBERED_SHARE = 4, 0.2  # The earlier members that keep a part of the proposal, and the weight of each.
_EXTRA_MEMBERS = 4  # The promising members out of reach that a thorough search gives a part of their own.
_SAME_MEMBER, _SAME_START = 0.05, 0.1  # Members this near on every axis share a proposal, or a start.
_FAR_BEHIND, _JUST_BEHIND = 1.0, 0.05  # How far behind the best a start may be: in a search everywhere, and nearby.
_SHORT_STEP, _QUICK_STEP = 0.0625, 0.03  # The first step of a search nearby, and the last step of a quick search.
_SHARP = 0.01  # A pit of the statistic that rises by more than this in the last step is searched more finely.
_RIDGE_LEVEL = 0.05  # The gain along a ridge that is worth going on for, as a share of the tolerance.
_AGREED, _ROUGHNESS = 0.5, 0.5  # Restarts agree within this share of the tolerance, plus this of a standard error.
_WORTH_MOVING, _WORTH_REPEATING = 0.1, 4  # The gains, in those units, that move the optimum and that repeat restarts.
# Common draws cost runs, so they are for a pit that rises by `_STEEP` within `_STEEP_HOP`, along a few inner axes, and
# only if the allowance covers `_PAIRED_MEMBERS` members for each parameter.
_STEEP, _STEEP_HOP, _MOST_PAIRED_AXES, _PAIRED_MEMBERS = 0.2, 0.1, 3, 1000


class _Stage(IntEnum):
    """How far the checks of a thorough search have come."""

    LOCAL = 0  # There have only been local searches from screened members.
    RESTARTED = 1  # Restarts have checked them. Each search now follows ridges, and one on common draws is due.
    PAIRED = 2  # The search on common draws has been tried too.


@dataclass(frozen=True)
class Measurement:
    """A value from one sample: its standard error, and its effective sample size."""

    value: float
    error: float
    size: float

    @classmethod
    def mean(cls, measurements: list[Measurement]) -> Measurement:
        """Pool estimates from independent samples of one size."""
        values, errors, sizes = np.array([(item.value, item.error, item.size) for item in measurements]).T
        return cls(float(values.mean()), float(np.linalg.norm(errors) / len(measurements)), float(sizes.sum()))


@saveable
@dataclass(eq=False)
class Optimum:
    """The best member so far for one row of the band, the runners-up, and the part of the proposal aimed at it."""

    theta: Array
    rivals: list[Array] = field(default_factory=list)
    component: Component | None = None


class OuterOptimisation(Estimator):
    """One bound: the least or greatest of a statistic over the parameters, for each row of the band."""

    carried = (*Estimator.carried, "optima", "sense", "_earlier")

    def __init__(self, inputs: Inputs, upper: bool, tolerance: Tolerance, rng: np.random.Generator) -> None:
        super().__init__(inputs, tolerance, rng)
        self.upper = upper
        self.sense = -1.0 if upper else 1.0  # The statistic times this is minimised.
        self.optima = [Optimum(inputs.centre) for _ in range(3)]
        self._earlier: list[Component] = []
        self._extra_members = 0
        self._searched: list[Measurement] = []
        self._fresh: list[Measurement] = []
        self._is_confined = True  # A better member may lie where no sample reached.
        self._has_searched = False
        self._stage, self._is_restart_due = _Stage.LOCAL, False
        self._pinned: Component | None = None  # Where common draws put the extreme, whatever later noise may say.

    def begin(self, sampler: Sampler, band: bool, thorough: bool) -> None:
        super().begin(sampler, band, thorough)
        self._extra_members = _EXTRA_MEMBERS if thorough else int(self.sense > 0)
        self._searched, self._fresh, self._has_searched = [], [], False
        self._earlier = self._earlier[-1:]
        self._stage, self._is_restart_due, self._pinned = _Stage.LOCAL, thorough and not sampler.on_grid, None

    def reverse(self) -> None:
        """Optimise the other way from now on, and forget the proposals and the estimates."""
        self.sense, self._stage, self._pinned = -self.sense, min(self._stage, _Stage.RESTARTED), None
        self._earlier, self._searched, self._fresh = [], [], []
        for optimum in self.optima:
            optimum.component = None

    @abstractmethod
    def integrand(self, outputs: Outputs) -> Array:
        """Return the ``(n, k)`` terms that the statistic is made of."""

    @abstractmethod
    def statistic(self, averages: Array, sizes: Array) -> tuple[Array, Array]:
        """Return the statistic ``(m, rows)``, on a scale where 1 is a large change, and its effective sample size."""

    @abstractmethod
    def resolution(self, statistic: float) -> float:
        """Return the change in the statistic, near this value, that moves the bound by its tolerance."""

    @abstractmethod
    def measure(self, sample: Sample, theta: Array, row: int = CENTRAL) -> Measurement:
        """Measure one member on a sample."""

    @abstractmethod
    def aim(self, sample: Sample, row: int) -> bool:
        """Give an optimum the proposal for its member; return whether this sample already served it well."""

    @abstractmethod
    def cover(self, theta: Array) -> None:
        """Have the next sample cover a member that this one did not."""

    def is_searched(self, row: int) -> bool:
        """Return whether an optimum can still improve."""
        return True

    def remember(self, component: Component | None) -> None:
        """Keep a small share of the proposal on a member, so that a search can come back to it."""
        if component is not None and component.theta is not None and len(component.theta):
            others = [old for old in self._earlier if _are_apart(old, component)]
            self._earlier = [*others, replace(component, share=_REMEMBERED_SHARE)][-_REMEMBERED:]

    def move(self, row: int, component: Component) -> None:
        """Give an optimum a new part of the proposal."""
        if row == CENTRAL:
            self.remember(self.optima[row].component)
        self.optima[row].component = component

    def aimed_components(self, band: bool) -> list[Component]:
        """Return the parts of the proposal that belong to single members."""
        current = [optimum.component for optimum in self.optima[: 3 if band else 1] if optimum.component]
        current += [self._pinned] if self._pinned else []
        return current + [old for old in self._earlier if all(_are_apart(old, new) for new in current)]

    def update(self, sample: Sample, band: bool, everywhere: bool, pool: bool = False) -> None:
        rows = range(3 if band else 1)
        before = self.theta
        is_covered = self.search(sample, rows, everywhere)
        self.theta = self.optima[CENTRAL].theta
        searched = self.measure(sample, self.theta)
        fresh = [self.measure(sample, before)] if self._has_searched else []
        self._searched = [*self._searched, searched] if pool else [searched]
        self._fresh = [*self._fresh, *fresh] if pool else fresh
        self._has_searched = True
        self._is_confined = not is_covered
        self.is_settled = not self.sampler.is_adaptive
        if self.sampler.is_adaptive:
            served = [self.aim(sample, row) for row in reversed(rows)]
            self.theta = self.optima[CENTRAL].theta
            self.is_settled = all(served) and is_covered
            if self._stage is _Stage.RESTARTED and self._follow_on_common_draws():
                self.theta, self.is_settled = self.optima[CENTRAL].theta, False

    def _follow_on_common_draws(self) -> bool:
        """Follow a steep ridge on draws whose noise cannot hide its slope; return whether that moved the extreme."""
        optimum, self._stage = self.optima[CENTRAL], _Stage.PAIRED
        inner = np.flatnonzero((optimum.theta > 0) & (optimum.theta < 1))
        if optimum.component is None or len(optimum.theta) < 2 or not 0 < len(inner) <= _MOST_PAIRED_AXES:
            return False
        sample = self.sampler.paired(optimum.component.mixture, Request(self.ends), self.rng)
        if sample is None or self.sampler.function.remaining < _PAIRED_MEMBERS * len(optimum.theta) * sample.size:
            return False
        objective, start = self._guarded(sample.tally(self.integrand), CENTRAL), optimum.theta[None]
        hops = _STEEP_HOP * np.eye(len(optimum.theta))[inner]
        value, *around = objective(start, np.vstack([start, start - hops, start + hops]).clip(0.0, 1.0))
        if value >= _VOID or max(around) < value + _STEEP:
            return False
        level = _RIDGE_LEVEL * self.resolution(self.sense * value)
        try:
            (theta,), (found,), _ = follow_ridges(objective, start, np.array([value]), level)
        except OutOfRuns:
            return False
        if found > value - level:
            return False
        self.remember(optimum.component)
        optimum.theta, optimum.component = theta, replace(optimum.component, theta=theta)
        self._pinned = optimum.component
        return True

    def search(self, sample: Sample, rows: range, everywhere: bool) -> bool:
        """Move each optimum to its extreme on this sample; return whether nothing better seemed out of reach."""
        if not len(self.inputs.parameters):
            return True
        sampler, tally = self.sampler, sample.tally(self.integrand)
        known = [theta for optimum in self.optima for theta in (optimum.theta, *optimum.rivals)]
        known += [old.theta for old in (*self._earlier, self._pinned) if old and old.theta is not None]
        if sampler.on_grid:
            candidates = sampler.candidates
        else:
            candidates = np.unique(np.vstack([*known, *([self.screen()] if everywhere else [])]), axis=0)
        values, sizes = self.statistic(*tally(candidates))
        central = tally if (plain := sample.central()) is sample else plain.tally(self.integrand)
        is_covered = True
        for row in rows:
            if not self.is_searched(row):
                continue
            signed, of_row = self.sense * values[:, row], central if row == CENTRAL else tally
            best, size = self._descend(of_row, row, candidates, signed, sizes[:, row], everywhere)
            if row == CENTRAL:
                promising = (sizes[:, row] < RELIABLE) & (signed < best)
                is_covered = size >= _UNHINDERED or not self.is_reachable(best)
                if promising.any() and self._extra_members and sampler.is_adaptive:
                    self._extra_members -= 1
                    order = signed[promising] + 1e-9 * self.rng.random(promising.sum())
                    self.cover(candidates[promising][order.argmin()])
                    is_covered = False
                if self._is_restart_due and (is_covered or not sampler.is_adaptive) and self.is_worth_restarts(best):
                    is_covered &= self._restart(central, best, size) or not sampler.is_adaptive
                if not sampler.on_grid and len(rows) > 1:  # The band's extremes lie near that of the prediction.
                    candidates = np.vstack([candidates, self.optima[CENTRAL].theta])
                    value, its_size = self.statistic(*tally(candidates[-1:]))
                    values, sizes = np.vstack([values, value]), np.vstack([sizes, its_size])
        return is_covered

    def is_worth_restarts(self, best: float) -> bool:
        """Return whether the statistic `best`, times `sense`, has slopes that another search could follow."""
        return True

    def _restart(self, tally: Tally, best: float, size: float) -> bool:
        """Search again from fresh members until the searches agree; return whether the extreme stayed as it was."""
        optimum, guarded = self.optima[CENTRAL], self._guarded(tally, CENTRAL)
        # The steps of a sampled statistic make shallow pits of their own.
        roughness = _ROUGHNESS / np.sqrt(max(size, 1.0)) * bool(self.inputs.random)
        agreement = np.array([_AGREED * self.resolution(self.sense * best) + roughness])
        found = self.sampler.restarts(
            lambda thetas: guarded(thetas, thetas)[:, None], lambda _: agreement, optimum.theta[None], self.rng, _VOID
        )
        self._stage, self.is_agreed = max(self._stage, _Stage.RESTARTED), bool(found.is_agreed.all())
        gain = best - found.values[0]
        if gain > _WORTH_MOVING * agreement[0]:
            optimum.theta, optimum.rivals = found.points[0], [optimum.theta, *optimum.rivals[:1]]
        # After a large gain, the restarts are made again on a sample that is aimed at the new optimum.
        self._is_restart_due = gain > _WORTH_REPEATING * agreement[0] and self.sampler.is_adaptive
        return gain <= agreement[0]

    def is_reachable(self, best: float) -> bool:
        """Return whether a better sample could give the statistic `best`, times `sense`, a sound size."""
        return True

    def _guarded(self, tally: Tally, row: int) -> Objective:
        def objective(_: Array, thetas: Array) -> Array:
            found, sizes = self.statistic(*tally(thetas))
            return self.sense * found[:, row] + _BARRIER * self.shortfall(sizes[:, row])

        return objective

    def _descend(
        self, tally: Tally, row: int, candidates: Array, values: Array, sizes: Array, everywhere: bool
    ) -> tuple[float, float]:
        """Move one optimum to the best member within reach; return its statistic, times `sense`, and sample size."""
        optimum, objective = self.optima[row], self._guarded(tally, row)
        points, guarded = candidates, values + _BARRIER * self.shortfall(sizes)
        guarded[(points == optimum.theta).all(axis=1)] -= 1e-12  # A tie keeps the member that has a proposal.
        if not self.sampler.on_grid:
            starts = distinct_best(points, guarded, STARTS if row == CENTRAL and self.is_thorough else 1, _SAME_START)
            starts = starts[guarded[starts] < guarded[starts[0]] + (_FAR_BEHIND if everywhere else _JUST_BEHIND)]
            points, guarded, step = points[starts], guarded[starts], LONG_STEP if everywhere else _SHORT_STEP
            if row == CENTRAL and (self.is_thorough or not self.inputs.random):
                points, guarded = descend(objective, points, guarded, step, self.sampler.finest_step, level=_SHARP)
                best = [guarded.argmin()]
                is_inner = ((points[best] > 0) & (points[best] < 1)).any()
                # A larger sample can show a slope along a ridge that the one of the restarts was too small for.
                if self._stage >= _Stage.RESTARTED and guarded.min() < _VOID and is_inner:
                    level = _RIDGE_LEVEL * self.resolution(self.sense * guarded.min())
                    points[best], guarded[best], _ = follow_ridges(objective, points[best], guarded[best], level)
            elif row == CENTRAL:
                points, guarded = sweep(objective, points, guarded, step, _QUICK_STEP, _SHARP)
            elif self.is_thorough or self.sampler.is_shared or not self.inputs.random:
                points, guarded = sweep(objective, points, guarded, step, _QUICK_STEP)
            found, sizes = (array[:, row] for array in self.statistic(*tally(points)))
            values = self.sense * found
        is_guarded = self.sampler.is_adaptive and self.inputs.random and not self.sampler.on_grid
        caution = guarded + (1.0 / np.sqrt(np.maximum(sizes, 1.0)) if is_guarded else 0.0)
        order = distinct_best(points, caution, STARTS, _SAME_MEMBER)
        optimum.theta, optimum.rivals = points[order[0]], list(points[order[1:]])
        return float(values[order[0]]), float(sizes[order[0]])

    def contenders(self, sample: Sample) -> list[Draws]:
        """Return the draws of the members that attain the bound, or might on some path. The prediction's is first."""
        thetas = np.array([optimum.theta for optimum in self.optima] + self.optima[CENTRAL].rivals[:1])
        rows = distinct_best(thetas, np.arange(len(thetas)), len(thetas), _SAME_MEMBER) if thetas.size else [0]
        return [sample.at(theta) for theta in thetas[rows]]

    @property
    def extreme(self) -> Measurement:
        """The estimate at the optimum, from the samples that chose it, so that its bias is outward."""
        return Measurement.mean(self._searched)

    def sampling_bar(self) -> tuple[Measurement, float, float]:
        """Return the estimate to report, and the low and high ends of its error bar.

        No member's true value lies outside the bound, which gives the inner end. The extreme of noisy estimates
        overshoots on average, which gives the outer one.
        """
        searched = reported = self.extreme
        inward = int(self.sense > 0)
        outer = self.interval(searched, 0)[1 - inward]
        inner = self.interval(searched, len(self.inputs.parameters))[inward]
        if self._fresh:  # These are unbiased: each is of the member that the sample before it chose.
            fresh = Measurement.mean(self._fresh)
            inner = min(inner, self.interval(fresh, 0)[inward], key=lambda end: self.sense * end)
            reported = fresh if abs(fresh.value - searched.value) <= 2 * searched.error else searched
        return reported, min(inner, outer, reported.value), max(inner, outer, reported.value)

    def interval(self, measured: Measurement, searched: int) -> tuple[float, float]:
        """Return Student's interval for an estimate whose sample chose among `searched` parameters."""
        half = critical_value(self.tolerance.confidence, searched) * measured.error
        return measured.value - half, measured.value + half


def _are_apart(one: Component, other: Component) -> bool:
    return np.abs(one.theta - other.theta).max() > _SAME_MEMBER  # type: ignore[operator]
