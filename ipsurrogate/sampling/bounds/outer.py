"""The pursuit of one bound over the parameters, from one sample to the next.

A sample tells the truth only near the members that it was aimed at. So each search stays where the effective sample
size is sound, the next sample is aimed at the point reached, and a promising member out of reach gets a sample of its
own. A value is reported from a sample that had no part in choosing its member.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import Array
from ...errors import OutOfRuns
from ...inputs.joint import Inputs
from ...plain import saveable
from ...results.estimate import Tolerance
from ...search import Objective, descend, distinct_best, follow_ridges, sweep
from ..response import CENTRAL, Outputs, Request
from ..sampler import Component, Sample, Sampler, Tally
from .base import RELIABLE, Estimator

_BARRIER = 1e4
_REMEMBERED = 4
_VOID = 600.0  # a guarded statistic this high is that of an empty set, or of a member behind the barrier
_RIDGE_LEVEL = 0.05  # of the tolerance: the gain along a ridge that is worth going on for
# Common draws cost runs, so they are for a pit that rises by `_STEEP` within `_STEEP_HOP`, along a few inner axes.
_STEEP, _STEEP_HOP, _MOST_PAIRED_AXES = 0.2, 0.1, 3
_PAIRED_MEMBERS = 1000  # for each parameter: what the evaluations that are left must be able to pay for
_SHARP = 0.01  # a pit of the statistic that rises by more than this in the last step is searched more finely


@dataclass(frozen=True)
class Reading:
    """A value from one sample: its standard error, and its effective sample size."""

    value: float
    error: float
    size: float

    @classmethod
    def mean(cls, readings: list[Reading]) -> Reading:
        """Pool readings from independent samples of one size."""
        values, errors, sizes = np.array([(item.value, item.error, item.size) for item in readings]).T
        return cls(float(values.mean()), float(np.linalg.norm(errors) / len(readings)), float(sizes.sum()))


@saveable
@dataclass(eq=False)
class Track:
    """The search for the extreme of one row of the band."""

    theta: Array
    rivals: list[Array] = field(default_factory=list)
    component: Component | None = None


class OuterOptimisation(Estimator):
    """One bound: the least or greatest of a statistic over the parameters, for each row of the band."""

    carried = (*Estimator.carried, "tracks", "sense", "_earlier")
    sense: float
    """+1 to minimise the statistic, -1 to maximise it."""

    def __init__(self, inputs: Inputs, upper: bool, tolerance: Tolerance, rng: np.random.Generator) -> None:
        super().__init__(inputs, tolerance, rng)
        self.upper = upper
        self.sense = -1.0 if upper else 1.0
        self.tracks = [Track(inputs.centre) for _ in range(3)]
        self._earlier: list[Component] = []
        self._challenges = 0
        self._searched: list[Reading] = []
        self._fresh: list[Reading] = []
        self._is_confined = True  # whether a better member may lie where no sample reached
        self._has_searched = False
        self._is_restart_due = self._has_restarted = self._has_paired = False
        self._pinned: Component | None = None  # where common draws put the extreme, whatever later noise may say

    def begin(self, sampler: Sampler, band: bool, thorough: bool) -> None:
        """Start on a new model or surrogate, keeping earlier proposals as first guesses."""
        super().begin(sampler, band, thorough)
        self._challenges = 4 if thorough else int(self.sense > 0)
        self._searched, self._fresh, self._has_searched = [], [], False
        self._earlier = self._earlier[-1:]
        self._is_restart_due, self._has_restarted = thorough and not sampler.on_grid, False
        self._has_paired, self._pinned = False, None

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
    def read(self, sample: Sample, theta: Array, row: int = CENTRAL) -> Reading:
        """Measure one member on a sample."""

    @abstractmethod
    def aim(self, sample: Sample, row: int) -> bool:
        """Give a track the proposal for its member; return whether this sample already served it well."""

    @abstractmethod
    def challenge(self, theta: Array) -> None:
        """Have the next sample cover a member that this one did not."""

    def is_searched(self, row: int) -> bool:
        """Return whether a track can still improve."""
        return True

    def remember(self, component: Component | None) -> None:
        """Keep a small share of the proposal on a member, so that a search can come back to it."""
        if component is not None and component.theta is not None and len(component.theta):
            others = [old for old in self._earlier if np.abs(old.theta - component.theta).max() > 0.05]
            self._earlier = [*others, Component(component.theta, component.mixture, 0.2)][-_REMEMBERED:]

    def aimed_components(self, band: bool) -> list[Component]:
        """Return the parts of the proposal that belong to single members."""
        current = [track.component for track in self.tracks[: 3 if band else 1] if track.component]
        current += [self._pinned] if self._pinned else []
        apart = [
            old
            for old in self._earlier
            if all(np.abs(old.theta - component.theta).max() > 0.05 for component in current)  # type: ignore[operator]
        ]
        return current + apart

    def update(self, sample: Sample, band: bool, everywhere: bool, pool: bool = False) -> None:
        """Estimate from a new sample, search it, and aim the next one."""
        rows = range(3 if band else 1)
        before = self.theta
        is_covered = self.search(sample, rows, everywhere)
        self.theta = self.tracks[CENTRAL].theta
        searched = self.read(sample, self.theta)
        fresh = [self.read(sample, before)] if self._has_searched else []
        self._searched = [*self._searched, searched] if pool else [searched]
        self._fresh = [*self._fresh, *fresh] if pool else fresh
        self._has_searched = True
        self._is_confined = not is_covered
        self.is_settled = not self.sampler.is_adaptive
        if self.sampler.is_adaptive:
            served = [self.aim(sample, row) for row in reversed(rows)]
            self.theta = self.tracks[CENTRAL].theta
            self.is_settled = all(served) and is_covered
            if self._has_restarted and not self._has_paired and self._follow_on_common_draws():
                self.theta, self.is_settled = self.tracks[CENTRAL].theta, False

    def _follow_on_common_draws(self) -> bool:
        """Follow a steep ridge on draws whose noise cannot hide its slope; return whether that moved the extreme."""
        track, self._has_paired = self.tracks[CENTRAL], True
        inner = np.flatnonzero((track.theta > 0) & (track.theta < 1))
        if track.component is None or len(track.theta) < 2 or not 0 < len(inner) <= _MOST_PAIRED_AXES:
            return False
        sample = self.sampler.paired(track.component.mixture, Request(self.ends), self.rng)
        if sample is None or self.sampler.function.remaining < _PAIRED_MEMBERS * len(track.theta) * sample.size:
            return False
        objective, start = self._guarded(sample.tally(self.integrand), CENTRAL), track.theta[None]
        hops = _STEEP_HOP * np.eye(len(track.theta))[inner]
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
        self.remember(track.component)
        track.theta, track.component = theta, replace(track.component, theta=theta)
        self._pinned = track.component
        return True

    def search(self, sample: Sample, rows: range, everywhere: bool) -> bool:
        """Move each track to its extreme on this sample; return whether nothing better seemed out of reach."""
        if not len(self.inputs.parameters):
            return True
        sampler, tally = self.sampler, sample.tally(self.integrand)
        known = [theta for track in self.tracks for theta in (track.theta, *track.rivals)]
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
            best, size = self._descend(
                central if row == CENTRAL else tally,
                row,
                candidates,
                self.sense * values[:, row],
                sizes[:, row],
                everywhere,
            )
            if row == CENTRAL:
                doubtful = (sizes[:, row] < RELIABLE) & (self.sense * values[:, row] < best)
                is_covered = size >= 1.5 * RELIABLE or not self.is_reachable(best)
                if doubtful.any() and self._challenges and sampler.is_adaptive:
                    self._challenges -= 1
                    order = self.sense * values[doubtful, row] + 1e-9 * self.rng.random(doubtful.sum())
                    self.challenge(candidates[doubtful][order.argmin()])
                    is_covered = False
                if self._is_restart_due and (is_covered or not sampler.is_adaptive) and self.is_worth_restarts(best):
                    is_covered &= self._restart(central, best, size) or not sampler.is_adaptive
                if not sampler.on_grid and len(rows) > 1:  # the band's extremes lie near that of the prediction
                    candidates = np.vstack([candidates, self.tracks[CENTRAL].theta])
                    values, sizes = map(
                        np.vstack, zip((values, sizes), self.statistic(*tally(candidates[-1:])), strict=True)
                    )
        return is_covered

    def is_worth_restarts(self, best: float) -> bool:
        """Return whether the statistic `best`, times `sense`, has slopes that another search could follow."""
        return True

    def _restart(self, tally: Tally, best: float, size: float) -> bool:
        """Search again from fresh members until the searches agree; return whether the extreme stayed as it was."""
        track, guarded = self.tracks[CENTRAL], self._guarded(tally, CENTRAL)
        # The steps of a sampled statistic make shallow pits of their own.
        roughness = 0.5 / np.sqrt(max(size, 1.0)) * bool(self.inputs.random)
        agreement = np.array([0.5 * self.resolution(self.sense * best) + roughness])
        found = self.sampler.restarts(
            lambda thetas: guarded(thetas, thetas)[:, None], lambda _: agreement, track.theta[None], self.rng, _VOID
        )
        self._has_restarted, self.is_agreed = True, bool(found.is_agreed.all())
        gain = best - found.values[0]
        if gain > 0.1 * agreement[0]:
            track.theta, track.rivals = found.points[0], [track.theta, *track.rivals[:1]]
        self._is_restart_due = gain > 4 * agreement[0] and self.sampler.is_adaptive  # on a sample that is aimed there
        return gain <= agreement[0]

    def is_reachable(self, best: float) -> bool:
        """Return whether a better sample could give the statistic `best`, times `sense`, a sound size."""
        return True

    def _penalty(self, sizes: Array) -> Array:
        """Return the barrier that keeps a search where the sample is sound, if a later sample can be aimed farther."""
        return (
            _BARRIER * bool(self.sampler.is_adaptive and self.inputs.random) * np.maximum(0.0, 1.0 - sizes / RELIABLE)
        )

    def _guarded(self, tally: Tally, row: int) -> Objective:
        def objective(_: Array, thetas: Array) -> Array:
            found, sizes = self.statistic(*tally(thetas))
            return self.sense * found[:, row] + self._penalty(sizes[:, row])

        return objective

    def _descend(
        self, tally: Tally, row: int, candidates: Array, values: Array, sizes: Array, everywhere: bool
    ) -> tuple[float, float]:
        track, objective = self.tracks[row], self._guarded(tally, row)
        points, guarded = candidates, values + self._penalty(sizes)
        guarded[(points == track.theta).all(axis=1)] -= 1e-12  # a tie keeps the member that has a proposal
        if not self.sampler.on_grid:
            starts = distinct_best(points, guarded, 3 if row == CENTRAL and self.is_thorough else 1, apart=0.1)
            starts = starts[guarded[starts] < guarded[starts[0]] + (1.0 if everywhere else 0.05)]
            points, guarded, step = points[starts], guarded[starts], 0.25 if everywhere else 0.0625
            if row == CENTRAL and (self.is_thorough or not self.inputs.random):
                finest = 0.003 if self.inputs.random else 1e-6
                points, guarded = descend(objective, points, guarded, step, finest, level=_SHARP)
                best = [guarded.argmin()]
                # A larger sample can show a slope along a ridge that the one of the restarts was too small for.
                if self._has_restarted and guarded.min() < _VOID and ((points[best] > 0) & (points[best] < 1)).any():
                    level = _RIDGE_LEVEL * self.resolution(self.sense * guarded.min())
                    points[best], guarded[best], _ = follow_ridges(objective, points[best], guarded[best], level)
            elif row == CENTRAL:
                points, guarded = sweep(objective, points, guarded, step, 0.03, _SHARP)
            elif self.is_thorough or self.sampler.is_shared or not self.inputs.random:
                points, guarded = sweep(objective, points, guarded, step, 0.03)
            found, sizes = (array[:, row] for array in self.statistic(*tally(points)))
            values = self.sense * found
        is_guarded = self.sampler.is_adaptive and self.inputs.random and not self.sampler.on_grid
        caution = guarded + (1.0 / np.sqrt(np.maximum(sizes, 1.0)) if is_guarded else 0.0)
        order = distinct_best(points, caution, 3, apart=0.05)
        track.theta, track.rivals = points[order[0]], list(points[order[1:]])
        return float(values[order[0]]), float(sizes[order[0]])

    def readings(self) -> tuple[Reading, Reading | None]:
        """Return the searched extreme, whose bias is outward, and the unbiased reading of the member before it."""
        return Reading.mean(self._searched), Reading.mean(self._fresh) if self._fresh else None

    def sampling_bar(self) -> tuple[Reading, float, float]:
        """Return the reading to report, and the inner and outer ends of its error bar.

        No member's true value lies outside the bound, which gives the inner end. The extreme of noisy estimates
        overshoots on average, which gives the outer one.
        """
        searched, fresh = self.readings()
        inward = int(self.sense > 0)
        outer = self.interval(searched, 0)[1 - inward]
        inner = self.interval(searched, len(self.inputs.parameters))[inward]
        if fresh is not None:
            inner = min(inner, self.interval(fresh, 0)[inward], key=lambda end: self.sense * end)
        agrees = fresh is not None and abs(fresh.value - searched.value) <= 2 * searched.error
        return fresh if fresh is not None and agrees else searched, inner, outer

    @abstractmethod
    def interval(self, reading: Reading, searched: int) -> tuple[float, float]:
        """Return the confidence interval of a reading whose sample chose among `searched` parameters."""
