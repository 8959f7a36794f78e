"""Adaptive importance sampling: small pilot samples aim the proposals, then growing ones meet the tolerance."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..errors import OutOfRuns
from .bounds.base import AMPLE, AUDITED, Estimator, WeightedPoints
from .response import Request
from .sampler import REPLICATES, Component, Sample, Sampler, draw_scores, power_of_two

_LEAST_SAMPLE = 4 * REPLICATES  # The draws in the smallest sample.
_AFFORDED_PILOTS = 6  # A pilot is made small enough for the allowance to cover this many.
_MOST_PILOTS, _QUICK_PILOTS = 14, 4  # The limit on pilots when the aim is thorough, and when it is not.
_DEARER = 1.5  # The next search over the parameters may cost this many times the last.
_SMALL_EXCESS, _LARGE_EXCESS = 1.3, 3  # A sample grows 2, 4 or 16-fold, as its excess is under, between or over these.
_LARGEST_SCREENED = 2**16  # A larger sample is searched only near the last extremes.
# On a surrogate, a sample of `_ENOUGH` draws stops once its bar is under `_MINOR` of the whole bar. One of `AMPLE`
# draws goes on only if its error is over `_MAJOR` of the tolerance, and `_WITHIN_REACH` draws would meet that.
_ENOUGH, _MINOR, _MAJOR, _WITHIN_REACH = 2**15, 0.12, 0.5, 2**23


def least_evaluations(sampler: Sampler) -> int:
    """Return the allowance below which a sampler cannot start."""
    if sampler.fixed_size:
        return sampler.fixed_size * sampler.cost
    draws = _LEAST_SAMPLE if sampler.inputs.random or sampler.is_shared else 2
    return draws * sampler.cost * (1 if sampler.is_shared else 3)


def _whole_replicates(size: float) -> int:
    return max(_LEAST_SAMPLE, power_of_two(size))


class AdaptiveSampling:
    """Drives `estimators` with the samples of one `sampler`, and calls `report` after each iteration.

    On a surrogate, the pilots are `pilot_share` of the sampler's usual size.
    """

    def __init__(
        self,
        sampler: Sampler,
        estimators: Sequence[Estimator],
        rng: np.random.Generator,
        report: Callable[[], None] | None = None,
        pilot_share: float = 1.0,
    ) -> None:
        self.sampler, self.estimators, self.rng, self._report = sampler, estimators, rng, report
        self._last: dict[int, Sample] = {}
        groups = 1 if sampler.is_shared else len(estimators)
        affordable = sampler.function.remaining / (_AFFORDED_PILOTS * sampler.cost * groups)
        usual = sampler.pilot * (pilot_share if sampler.function.is_surrogate else 1.0)
        self._pilot = sampler.fixed_size or _whole_replicates(min(usual, affordable))
        self._cost = float(sampler.cost)

    def _samples(self, some: Sequence[Estimator], size: int, band: bool) -> Iterator[tuple[Estimator, Sample]]:
        for group in [some] if self.sampler.is_shared else [[estimator] for estimator in some]:
            components = [component for estimator in group for component in estimator.components(band)]
            request = Request(frozenset().union(*(estimator.ends for estimator in group)), band)
            sample = self.sampler.draw(components, size, request, self.rng)
            for estimator in group:
                yield estimator, sample

    def _iterate(self, some: Sequence[Estimator], size: int, band: bool, everywhere: bool, pool: bool = False) -> bool:
        """Update `some` estimators from fresh samples; return False if the allowance ran out."""
        spent = self.sampler.function.spent
        try:
            for estimator, sample in self._samples(some, size, band):
                estimator.update(sample, band, everywhere, pool)
                if band:
                    self._last[id(estimator)] = sample
        except OutOfRuns:
            return False
        if not self.sampler.is_shared:
            self._cost = max(1.0, (self.sampler.function.spent - spent) / (size * len(some)))
        if self._report:
            self._report()
        return True

    def aim(self, thorough: bool = True) -> None:
        """Adapt the proposals and find the extreme members; if `thorough`, also try those that look out of reach."""
        function, band = self.sampler.function, self.sampler.function.is_surrogate
        for estimator in self.estimators:
            estimator.begin(self.sampler, band, thorough)
        for _ in range(_MOST_PILOTS if thorough else _QUICK_PILOTS):
            waiting = [estimator for estimator in self.estimators if not estimator.is_settled]
            if not waiting or not self._iterate(waiting, self._pilot, band, everywhere=True):
                break
            if function.spent > function.allowance / 2:
                break
        if thorough and self.sampler.is_adaptive and self._audit():
            self._iterate(self.estimators, self._pilot, band, everywhere=True)

    def _audit(self) -> bool:
        """Check the search of focal elements where each estimator draws; return whether it has become more careful."""
        changed = False
        for estimator in self.estimators if self.sampler.inputs.has_sets else ():
            z, _ = draw_scores(Component.blend(estimator.components(False)), AUDITED, self.rng)
            request = Request(estimator.ends, thresholds=estimator.event.edges if estimator.event else ())
            changed |= self.sampler.response.audit(z, estimator.theta, request)
        return changed

    def weigh(self, pilots: int) -> list[WeightedPoints]:
        """Find the surrogate's part of each error bar, and where it comes from, on so many pilots' worth of draws."""
        if pilots <= 1 or self.sampler.fixed_size:
            pairs = [(estimator, self._last[id(estimator)]) for estimator in self.estimators]
        else:
            pairs = list(self._samples(self.estimators, pilots * self._pilot, band=True))
        return [points for estimator, sample in pairs for points in estimator.weigh(sample)]

    def refine(self, share: float) -> None:
        """Draw fresh samples of growing size, until each sampling error is within `share` of the tolerance."""
        if self.sampler.fixed_size:
            return
        function, is_random = self.sampler.function, self.sampler.inputs.random
        size, drawn = self._pilot, 0
        while True:
            affordable = function.remaining / self._cost
            waiting = [each for each in self.estimators if not drawn or self._needs(each, share, drawn, affordable)]
            if not waiting:
                return
            if not self.sampler.is_shared:
                affordable /= _DEARER * len(waiting)
            excess = max(estimator.estimate(False).excess for estimator in waiting) / share
            growth = 2 if not drawn or excess < _SMALL_EXCESS else 4 if excess < _LARGE_EXCESS else 16
            following = _whole_replicates(min(self.sampler.largest, size * growth if is_random else size, affordable))
            if following < size or following > affordable or (drawn and not is_random):
                return
            pool = following == size and drawn > 0
            is_cheap = self.sampler.is_shared and following <= _LARGEST_SCREENED
            if not self._iterate(waiting, following, False, is_cheap or not self.sampler.is_adaptive, pool):
                return
            size, drawn = following, drawn + following if pool else following

    def _needs(self, estimator: Estimator, share: float, drawn: int, affordable: float) -> bool:
        sampling = estimator.estimate(False)
        if (sampling.excess <= share and estimator.is_settled) or not estimator.wants_more(drawn, affordable):
            return False
        if not self.sampler.function.is_surrogate:
            return sampling.excess > share or drawn < AMPLE
        # On a surrogate, sampling on is pointless once its own error is far the larger, or the tolerance is far off.
        total = estimator.estimate()
        if drawn >= _ENOUGH and sampling.high - sampling.low < _MINOR * (total.high - total.low):
            return False
        is_within_reach = drawn * sampling.excess**2 < _WITHIN_REACH
        return drawn < AMPLE or (total.excess > 1 and sampling.excess > _MAJOR and is_within_reach)
