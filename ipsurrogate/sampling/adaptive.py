"""AdaptiveSampling of sampling: small ones to aim the proposals, then growing ones to meet the tolerance."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..errors import OutOfRuns
from .bounds.base import Estimator, WeightedPoints
from .mixture import Mixture
from .response import Request
from .sampler import REPLICATES, Sample, Sampler, draw_scores

SMALLEST_SAMPLE = 4 * REPLICATES

_MOST_AIMING_ROUNDS = 14
_LARGEST_ON_SURROGATE = 2**20


def least_evaluations(sampler: Sampler) -> int:
    """Return the allowance below which a sampler cannot start."""
    if sampler.fixed_size:
        return sampler.fixed_size * sampler.cost
    draws = SMALLEST_SAMPLE if sampler.inputs.random or sampler.is_shared else 2
    return draws * sampler.cost * (1 if sampler.is_shared else 3)


def _whole_replicates(size: float) -> int:
    """Round down to a power of two, at which Sobol points are balanced."""
    return max(SMALLEST_SAMPLE, 1 << (max(1, int(size)).bit_length() - 1))


class AdaptiveSampling:
    """Drives `targets` with the samples of one `sampler`.

    Parameters
    ----------
    sampler : Sampler
    targets : sequence of Estimator
    rng : numpy.random.Generator
    report : callable, optional
        Called after each round.
    pilot_share : float, default 1
        The share of the sampler's pilot to aim with, on a surrogate.
    """

    def __init__(
        self,
        sampler: Sampler,
        targets: Sequence[Estimator],
        rng: np.random.Generator,
        report: Callable[[], None] | None = None,
        pilot_share: float = 1.0,
    ) -> None:
        self.sampler, self.targets, self.rng, self._report = sampler, targets, rng, report
        self._last: dict[int, Sample] = {}
        groups = 1 if sampler.is_shared else len(targets)
        affordable = sampler.function.remaining / (6 * sampler.cost * groups)
        usual = sampler.pilot * (pilot_share if sampler.function.is_surrogate else 1.0)
        self._pilot = sampler.fixed_size or _whole_replicates(min(usual, affordable))
        self._cost = float(sampler.cost)

    def _samples(self, targets: Sequence[Estimator], size: int, band: bool) -> Iterator[tuple[Estimator, Sample]]:
        for group in [targets] if self.sampler.is_shared else [[target] for target in targets]:
            components = [component for target in group for component in target.components(band)]
            request = Request(frozenset().union(*(target.ends for target in group)), band)
            sample = self.sampler.draw(components, size, request, self.rng)
            for target in group:
                yield target, sample

    def _round(self, targets: Sequence[Estimator], size: int, band: bool, everywhere: bool, pool: bool = False) -> bool:
        """Run one round; return False if the allowance ran out in it."""
        spent = self.sampler.function.spent
        try:
            for target, sample in self._samples(targets, size, band):
                target.update(sample, band, everywhere, pool)
                if band:
                    self._last[id(target)] = sample
        except OutOfRuns:
            return False
        if not self.sampler.is_shared:
            self._cost = max(1.0, (self.sampler.function.spent - spent) / (size * len(targets)))
        if self._report:
            self._report()
        return True

    def aim(self, thorough: bool = True) -> None:
        """Adapt the proposals and find the extreme members; if `thorough`, also try those that look out of reach."""
        function, band = self.sampler.function, self.sampler.function.is_surrogate
        for target in self.targets:
            target.begin(self.sampler, band, thorough)
        for _ in range(_MOST_AIMING_ROUNDS if thorough else 4):
            waiting = [target for target in self.targets if not target.is_settled]
            if not waiting or not self._round(waiting, self._pilot, band, everywhere=True):
                break
            if function.spent > function.allowance / 2:
                break
        if thorough and self.sampler.is_adaptive and self._audit():
            self._round(self.targets, self._pilot, band, everywhere=True)

    def _audit(self) -> bool:
        changed = False
        for target in self.targets if self.sampler.inputs.has_sets else ():
            mixture = Mixture.blend([(component.share, component.mixture) for component in target.components(False)])
            z, _ = draw_scores(mixture, 256, self.rng)
            changed |= self.sampler.response.audit(z, target.theta, Request(target.ends, thresholds=target.thresholds))
        return changed

    def weigh(self, pilots: int) -> list[WeightedPoints]:
        """Find the surrogate's part of each error bar, and where it comes from, on so many pilots' worth of draws."""
        if pilots <= 1 or self.sampler.fixed_size:
            pairs = [(target, self._last[id(target)]) for target in self.targets]
        else:
            pairs = list(self._samples(self.targets, pilots * self._pilot, band=True))
        return [focus for target, sample in pairs for focus in target.weigh(sample)]

    def refine(self, share: float) -> None:
        """Draw fresh samples of growing size, until each sampling error is within `share` of the tolerance."""
        if self.sampler.fixed_size:
            return
        function = self.sampler.function
        largest = _whole_replicates(min(2**21, 2**24 // self.sampler.inputs.scores))
        size, drawn = self._pilot, 0
        while True:
            affordable = function.remaining / self._cost
            waiting = [target for target in self.targets if not drawn or self._needs(target, share, drawn, affordable)]
            if not waiting:
                return
            if not self.sampler.is_shared:
                affordable /= 1.5 * len(waiting)  # the next search may take more steps than the last
            excess = max(target.estimate(False).excess for target in waiting) / share
            growth = 2 if not drawn or excess < 1.3 else 4 if excess < 3 else 16
            following = _whole_replicates(
                min(largest, size * growth if self.sampler.inputs.random else size, affordable)
            )
            if following < size or following > affordable or (drawn and not self.sampler.inputs.random):
                return
            pool = following == size and drawn > 0
            is_cheap = self.sampler.is_shared and following <= 2**16
            if not self._round(waiting, following, False, is_cheap or not self.sampler.is_adaptive, pool):
                return
            size, drawn = following, drawn + following if pool else following

    def _needs(self, target: Estimator, share: float, drawn: int, affordable: float) -> bool:
        sampling = target.estimate(False)
        if (sampling.excess <= share and target.is_settled) or not target.wants_more(drawn, affordable):
            return False
        if not self.sampler.function.is_surrogate:
            return sampling.excess > share or drawn < 2**18
        # On a surrogate, sampling on is pointless once its own error is far the larger, or the tolerance is far off.
        total = target.estimate()
        if drawn >= 2**15 and sampling.high - sampling.low < 0.12 * (total.high - total.low):
            return False
        return drawn < _LARGEST_ON_SURROGATE / 4 or (
            total.excess > 1 and drawn * sampling.excess**2 < 8 * _LARGEST_ON_SURROGATE and sampling.excess > 0.5
        )
