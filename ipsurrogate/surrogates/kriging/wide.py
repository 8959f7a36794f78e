"""Training kriging of many inputs, where a few combinations of them compete with one process on them all."""

import dataclasses

import numpy as np

from ...results import Runs
from ..design import Domain
from . import axes
from .forecasts import Forecasts
from .posterior import Posterior
from .projection import Projected, refined
from .trainer import KrigingTrainer

MANY_INPUTS = 12
"""With more inputs than this, ridges and branches take too many runs, and combinations are tried."""

_GOOD_ENOUGH = 0.005  # None is tried while one process has smaller errors.
_MOST_CREASED, _CREASED_ERROR = 80, 0.05  # With more inputs or smaller errors, the least of several is not tried.
_SEARCH, _STEPS = 1.15, 4  # The growth of the runs that calls for new starts; the Gauss-Newton steps of a careful fit.
_MOST_A_RUN, _MOST_LEAD, _TAKES_OVER = 2.0, 10.0, 3.0  # The limits of the lead in log scores, and what it must reach.


class WideTrainer(KrigingTrainer):
    """Keeps up the best smooth and the best creased projection, and uses the better while it forecasts new runs better.

    So many coefficients suit the runs far better than they will suit new ones, so the evidence alone cannot decide.
    """

    carried = (*KrigingTrainer.carried, "_kinds", "_projected", "_record", "_rivals", "_lead", "_searched_at")

    def __init__(
        self, domain: Domain, thresholds: tuple[float, ...], rng: np.random.Generator, smoothness: float | None = None
    ) -> None:
        super().__init__(domain, thresholds, rng, smoothness)
        self._kinds: list[Projected | None] = [None, None]
        self._projected: Projected | None = None
        self._record = Forecasts.first()
        self._rivals: list[Posterior] = []  # Plain kriging and the projection, as of the last careful fit.
        self._lead, self._searched_at = 0.0, 0

    @property
    def current(self) -> Posterior:
        return self._projected if self._projected and self._lead >= _TAKES_OVER else super().current

    @property
    def _error(self) -> float:
        """The root-mean-square leave-one-out error of one process, in standard deviations of the outputs."""
        assert self._whole is not None
        return float(np.sqrt(np.mean(self._whole.leave_one_out()[0] ** 2)))

    def _score(self, runs: Runs) -> None:
        if self._rivals and len(y := runs.y[(new := len(self._rivals[0].sites)) :]):
            plain, projected = (rival.log_density(runs.x[new:], y) for rival in self._rivals)
            for gain in (projected - plain).clip(-_MOST_A_RUN, _MOST_A_RUN):
                self._lead = float(np.clip(self._lead + gain, _TAKES_OVER - _MOST_LEAD, _TAKES_OVER + _MOST_LEAD))

    def _best(self, runs: Runs) -> Projected:
        """Refine each kind of projection, let new starts compete if that is due, and return the best."""
        assert self._whole is not None
        smooth, creased = ([refined(last, runs, _STEPS)] if last else [] for last in self._kinds)
        if len(runs) >= _SEARCH * self._searched_at:
            self._searched_at, rng = len(runs), np.random.default_rng(len(runs))
            smooth += axes.smooth_rivals(self._whole, smooth[0] if smooth else None, runs)
            if self.domain.dimension <= _MOST_CREASED and self._error > _CREASED_ERROR:
                creased += axes.creased_rivals(self._whole, self.maps, runs, rng)

        def merit(fit: Projected) -> float:
            return axes.merit(fit, runs.y)

        self._kinds = [max(kind, key=merit, default=None) for kind in (smooth, creased)]
        return max(smooth + creased, key=merit)

    def _update(self, runs: Runs, with_care: bool) -> Posterior:
        plain, last = super()._update(runs, with_care), self._projected
        assert self._whole is not None
        if with_care:
            self._score(runs)
            if self._lead < _TAKES_OVER and self._error < _GOOD_ENOUGH:
                self._projected, self._rivals = None, []
                return plain
            fit = self._best(runs)
        elif last is None or self._lead < _TAKES_OVER:
            return plain
        else:
            fit = refined(last, runs, 1, with_tuning=False)
        if last is not None and len(runs) > (seen := len(last.sites)):
            self._record = self._record.extended(last, runs.x[seen:], runs.y[seen:], self._thresholds)
            self._record = self._record.handed_over(last, fit, runs.y[:seen])
        self._projected = self._record.calibrated(dataclasses.replace(fit, whole=self._whole), runs.y, self._thresholds)
        self._rivals = [plain, self._projected] if with_care else self._rivals
        return self.current
