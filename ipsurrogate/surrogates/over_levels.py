"""A surrogate of the finest level that leans on coarser ones, for as long as its runs bear them out."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..results import Runs
from .base import Surrogate, Trainer
from .composite.outputs import columns_of
from .design import Domain
from .kriging import GaussianProcess
from .kriging.corrected import Coarse, Corrected, corrected, levels_under
from .kriging.covariance import Covariance
from .kriging.forecasts import Forecasts
from .kriging.forms import FULL_STEPS, merit_of
from .kriging.posterior import Posterior
from .kriging.trainer import FittedProcess
from .kriging.transforms import OutputWarp, Transforms
from .rounding import find_rounding

_LEAD = 3.0  # The log evidence by which a correction must beat kriging of its level's runs alone.
_QUICK_STEPS = 8  # Of a tuning between two assessments.
_SMOOTHNESSES = (2.5, np.inf)
_FIRST_SPARE = 1  # The first design on the finest level has so many runs more than a first fit needs, for the factor.


@dataclass
class Ladder:
    """The `runs` on each level that is in use, the coarsest first, and the `trainers` that are fitted to them."""

    runs: dict[int, Runs]
    trainers: list[LevelsTrainer] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class OverLevels(Surrogate):
    """Has `kriging` learn from all the levels of a `ladder`: their chosen output, or the one in a `column`."""

    kriging: GaussianProcess
    ladder: Ladder
    column: int | None = None

    def of_output(self, column: int) -> Surrogate:
        return replace(self, column=column)

    def trainer(self, domain: Domain, thresholds: tuple[float, ...], rng: np.random.Generator) -> Trainer:
        self.ladder.trainers.append(trainer := LevelsTrainer(self, domain, thresholds, rng))
        return trainer


class _Rung:
    """Fits one level: alone, or as the correction of a coarser one, whichever its runs bear out better."""

    def __init__(
        self, kriging: GaussianProcess, domain: Domain, thresholds: tuple[float, ...], rng: np.random.Generator
    ) -> None:
        self.alone, self._thresholds, self._forecasts = (
            kriging.trainer(domain, thresholds, rng),
            thresholds,
            Forecasts.first(),
        )
        self._smoothnesses = _SMOOTHNESSES if kriging.smoothness is None else (kriging.smoothness,)
        self._last: Corrected | None = None
        self._is_leaning, self._chosen_at = False, 0

    def fit(self, runs: Runs, below: list[Coarse], with_care: bool) -> Posterior:
        """Return its posterior, given those of the levels `below`."""
        last, is_new = self._last, len(runs) > self._chosen_at
        if last and len(runs) > (seen := len(last.sites)):
            self._forecasts = self._forecasts.extended(last, runs.x[seen:], runs.y[seen:], self._thresholds)
        same = [coarse for coarse in below if last and coarse.level == last.coarse.level]
        if last and same and self._is_leaning and not (with_care and is_new) and last.transforms.warp.suits(runs.y):
            steps = _QUICK_STEPS * (len(runs) > len(last.sites))
            scales = self._scales(runs, last.transforms, last.transforms.warp)
            return self._calibrated(corrected(runs, same[0], scales, last.correction.covariance, steps), runs)
        alone = self.alone.fit(runs).posterior if with_care and is_new else self.alone.follow(runs)
        below = [coarse for coarse in below if coarse.posterior.transforms.scale]
        if not (below and alone.transforms.scale and (with_care or not self._chosen_at)):
            self._last = last if self._is_leaning and same else None
            self._is_leaning, self._chosen_at = False, len(runs) if with_care else self._chosen_at
            return alone
        best = self._calibrated(self._best(runs, below, alone), runs)
        self._is_leaning, self._chosen_at = merit_of(best, runs.y) > merit_of(alone, runs.y) + _LEAD, len(runs)
        return best if self._is_leaning else alone

    def _scales(self, runs: Runs, like: Transforms, warp: OutputWarp) -> Transforms:
        return Transforms.fitted(like.inputs, warp, runs.y, find_rounding(runs))

    def _best(self, runs: Runs, below: list[Coarse], alone: Posterior) -> Corrected:
        """Let the coarser levels and their warps compete, and then the smoothness."""

        def merit(fit: Corrected) -> float:
            return merit_of(fit, runs.y)

        guess, fits = Covariance.guess(alone.sites.shape[1], self._smoothnesses[0]), []
        start = self._last.correction.covariance if self._last else guess
        for coarse in below:
            like, outputs = coarse.posterior.transforms, np.append(runs.y, self._thresholds)
            for warp in dict.fromkeys([OutputWarp(), like.warp, alone.transforms.warp]):
                if warp.suits(np.append(outputs, coarse.runs.y)):
                    fits.append(corrected(runs, coarse, self._scales(runs, like, warp), start, FULL_STEPS))
        best = max(fits, key=merit)
        starts = [
            guess if order == start.smoothness else best.correction.covariance.converted(order)
            for order in self._smoothnesses
        ]
        return max(
            [best, *(corrected(runs, best.coarse, best.transforms, each, FULL_STEPS) for each in starts)], key=merit
        )

    def _calibrated(self, fit: Corrected, runs: Runs) -> Corrected:
        self._last = self._forecasts.calibrated(fit, runs.y, self._thresholds)
        return self._last


class LevelsTrainer(Trainer):
    """Fits each level in turn. The runs that it is given are those of the finest.

    Attributes
    ----------
    posterior : Posterior or None
        The last fit.
    """

    def __init__(
        self, surrogate: OverLevels, domain: Domain, thresholds: tuple[float, ...], rng: np.random.Generator
    ) -> None:
        super().__init__(domain, rng)
        self._surrogate = surrogate
        self._rungs = {level: _Rung(surrogate.kriging, domain, thresholds, rng) for level in surrogate.ladder.runs}
        self.posterior: Posterior | None = None

    def prepare(self) -> None:
        next(iter(self._rungs.values())).alone.prepare()

    def design(self, budget: int, learning: bool) -> np.ndarray:
        return super().design(min(budget, 3 * (self.least_runs + _FIRST_SPARE)), learning)

    def _fit(self, runs: Runs, with_care: bool) -> Posterior:
        (*coarser, finest), column, below = self._surrogate.ladder.runs.items(), self._surrogate.column, list[Coarse]()
        for level, own in coarser:
            if len(own) >= self.least_runs:
                own = Runs(own.names, own.x, own.y if column is None else columns_of(own, [column])[0])
                below.append(Coarse(level, own, self._rungs[level].fit(own, below, with_care)))
        self._rungs[finest[0]].alone.is_ending = self.is_ending
        self.posterior = self._rungs[finest[0]].fit(runs, below, with_care)
        return self.posterior

    def follow(self, runs: Runs) -> Posterior:
        return self._fit(runs, with_care=False)

    def fit(self, runs: Runs) -> FittedProcess:
        return FittedProcess(runs, self._fit(runs, with_care=True))

    @property
    def used(self) -> set[int]:
        """The coarser levels on which the last fit rests."""
        return {coarse.level for coarse in levels_under(self.posterior)} if self.posterior else set()
