"""Training a kriging model as runs arrive: when to tune it, when to choose its form, and which form to go by."""

import dataclasses
import functools
import math
from typing import ClassVar, cast

import numpy as np

from ...arrays import Array
from ...results import Runs
from ..base import FittedSurrogate, Trainer
from ..design import Domain
from .branches import Branched
from .corrected import levels_under
from .covariance import SMOOTHNESSES, Covariance
from .forecasts import Forecasts
from .forms import FULL_STEPS, Forms, input_maps
from .posterior import Posterior
from .process import Process, fit_process
from .projection import Projected
from .transforms import InputMap, OutputWarp, Transforms

_FEW_STEPS = 8  # The evaluations in a short tuning.
_RETUNE, _RECHOOSE = 1.04, 1.15  # The growth of the runs that calls for a short tuning, and for a new choice of form.
_FIRST_RUNS_CHOSEN = 20  # Up to so many runs, the form is chosen at every fit.
_SURPRISE, _SHOCK = 3, 8  # A forecast that is off by so many deviations calls for a full tuning, or for a new choice.
_KEPT_BEHIND = 30  # Branches are kept up for as long as their log evidence is no farther behind.
_TESTED, _TEST_WIDENING, _DEPARTURE = 600, 2.0, 20.0  # The points that test branches, and the deviations allowed there.
_FAIR_TEST = 10  # The latest runs, or the whole of a larger batch, make a fair test of the branches.
_STEPPED_INFLATION = 3.0  # The further widening for outputs that come in a few steps.


class FittedProcess(FittedSurrogate):
    """A Gaussian process fitted to runs, or one for each branch of a model that has creases."""

    def __init__(self, runs: Runs, posterior: Posterior) -> None:
        super().__init__(runs, posterior)
        self.branches = len(posterior.branches) if isinstance(posterior, Branched) else 1
        self.description = "a Gaussian process" + f" with {self.branches} branches" * (self.branches > 1)
        if coarser := len(levels_under(posterior)):
            self.description += f" over {coarser + 1} levels"
        if isinstance(posterior, Projected):
            count, sign = len(posterior.axes.coefficients), posterior.axes.sign
            which = f"the {'least' if sign > 0 else 'greatest'} of " if sign and count > 1 else ""
            self.description += f" on {which}{count} combination{'s' * (count > 1)} of the inputs"

    @property
    def left_out_errors(self) -> Array:
        transforms, y = self.posterior.transforms, self.runs.y
        return transforms.from_latent(transforms.to_latent(y) - self.posterior.leave_one_out()[0]) - y

    def predict(self, x: Array) -> Array:
        return self.posterior.predict(self._as_array(x))

    def bands(self, x: Array, confidence: float) -> Array:
        return self.posterior.bands(self._as_array(x), confidence)


def whole_of(posterior: Posterior) -> Process:
    """Return the one process on all the runs that lies behind a fit, with the fit's inflation if it is that fit."""
    if isinstance(posterior, Branched | Projected):
        return posterior.whole
    assert isinstance(posterior, Process)
    plain = posterior.plain
    return dataclasses.replace(plain, inflation=posterior.inflation, shared=posterior.shared) if plain else posterior


class KrigingTrainer(Trainer):
    """Keeps the last fit as the start of the next, and a record of how well each new run was forecast."""

    carried: ClassVar[tuple[str, ...]] = (
        "maps",
        "_whole",
        "_branched",
        "_current",
        "_fitted",
        "_forecasts",
        "_lost",
        "_chosen_at",
        "_tuned_at",
    )

    def __init__(
        self, domain: Domain, thresholds: tuple[float, ...], rng: np.random.Generator, smoothness: float | None = None
    ) -> None:
        super().__init__(domain, rng)
        self._thresholds = thresholds
        self._smoothnesses = SMOOTHNESSES if smoothness is None else (smoothness,)
        self.maps: list[InputMap] = []
        self._whole: Process | None = None
        self._branched: Branched | None = None
        self._current: Posterior | None = None
        self._fitted: Posterior | None = None
        self._forecasts = Forecasts.first()
        self._lost: list[bool] = []  # Whether the branches forecast each of the latest runs worse than one process.
        self._chosen_at = self._tuned_at = 0

    def prepare(self) -> None:
        _warm_up()

    def for_part(self) -> "KrigingTrainer":
        """Return a new trainer like it, for a part of the runs."""
        smoothness = self._smoothnesses[0] if len(self._smoothnesses) == 1 else None
        return KrigingTrainer(self.domain, self._thresholds, self.rng, smoothness)

    @property
    def current(self) -> Posterior:
        """The last fit."""
        assert self._current is not None
        return self._current

    @property
    def fitted_at(self) -> int:
        """The number of runs at the last careful fit."""
        return len(self._fitted.sites) if self._fitted else 0

    def _plausible(self, rivals: list[Branched], whole: Process) -> list[Branched]:
        """Drop forms that dip far outside the one process's band, where no run is left to show whether they should.

        A true crease leaves that band too, so the form that chose the last runs sets the standard.
        """
        if not rivals:
            return rivals
        x = self.domain.design(_TESTED, _TEST_WIDENING, self.rng)
        mean, std = whole.moments(x)

        def departure(form: Posterior) -> float:
            return float((np.abs(whole.transforms.to_latent(form.predict(x)) - mean) / std).max())

        limit = max(_DEPARTURE, 2 * departure(self._fitted) if self._fitted else 0.0)
        return [rival for rival in rivals if departure(rival) <= limit]

    def _take_in(self, runs: Runs) -> None:
        """Note how well the new runs were forecast, and whether better by one process or by branches."""
        if (last := self._current) is None or not last.transforms.scale or len(runs) <= len(last.sites):
            return
        x, y = runs.x[len(last.sites) :], runs.y[len(last.sites) :]
        self._forecasts = self._forecasts.extended(last, x, y, self._thresholds)
        if self._whole is None or self._branched is None:
            self._lost = []
        else:
            whole, branched = (np.abs(form.predict(x) - y) for form in (self._whole, self._branched))
            self._lost = [*self._lost, *(whole < branched).tolist()][-max(_FAIR_TEST, len(x)) :]

    def _has_split_misled(self) -> bool:
        """Return whether one process forecast most of the latest runs better than the branches did.

        Groups are chosen to suit the runs, so their evidence flatters them, and only new runs are a fair test.
        """
        return len(self._lost) >= _FAIR_TEST and 2 * sum(self._lost) > len(self._lost)

    def _update(self, runs: Runs, with_care: bool) -> Posterior:
        self._take_in(runs)
        last, old = self._current, self._whole
        is_surprised = last and self._forecasts.worst(1) > _SURPRISE * last.inflation
        is_due = with_care and (
            len(runs) >= _RECHOOSE * self._chosen_at
            or len(runs) <= _FIRST_RUNS_CHOSEN
            or self._forecasts.worst(len(runs) - self._chosen_at) > _SHOCK
        )
        steps = FULL_STEPS if with_care or is_surprised else _FEW_STEPS if len(runs) >= _RETUNE * self._tuned_at else 0
        self._tuned_at = len(runs) if steps else self._tuned_at
        self.maps = self.maps or input_maps(self.domain, runs, self.rng)
        forms = Forms(runs, self.maps, self._smoothnesses, self._thresholds, self.rng)
        # A ridge can be turned until a few runs in a hidden region look like the far end of a smooth slope.
        with_ridges = not self._forecasts.was_blind
        is_fit = old is not None and old.transforms.scale and (with_ridges or not len(old.covariance.ridges))
        if old is None or not is_fit or not old.transforms.warp.suits(runs.y):
            guess = Covariance.guess(max(1, self.domain.dimension), self._smoothnesses[len(self._smoothnesses) // 2])
            whole, is_due = forms.tuned(self.maps[0], OutputWarp(), guess), True
        else:
            whole = forms.tuned(old.transforms.inputs, old.transforms.warp, old.covariance, steps)
        if is_due:
            whole, self._chosen_at = forms.best(whole, with_ridges), len(runs)

        tried = [forms.refitted(self._branched, whole, max(steps, _FEW_STEPS))] if self._branched else []
        tried += [forms.split(whole)] if is_due or (with_care and self._branched) else []
        rivals = [rival for rival in tried if rival and not rival.contradicts(runs, self._thresholds)]
        if with_care and self.is_ending and old is not None:
            rivals = self._plausible(rivals, whole)
        branched = max(rivals, key=forms.merit, default=None)
        lead = forms.merit(branched) - forms.merit(whole) if branched else -math.inf
        self._whole, self._branched = whole, branched if lead > -_KEPT_BEHIND else None
        self._current = self._calibrated(
            branched if branched and lead > 0 and not self._has_split_misled() else whole, runs
        )
        return self._current

    def _calibrated(self, chosen: Posterior, runs: Runs) -> Posterior:
        if (last := self._current) is not None and last.transforms.scale and chosen.transforms.scale:
            self._forecasts = self._forecasts.handed_over(last, chosen, runs.y[: len(last.sites)])
        calibrated = self._forecasts.calibrated(chosen.sharpened(), runs.y, self._thresholds)
        if chosen is not self._whole or chosen.transforms.rounding or 2 * len(np.unique(runs.y)) > len(runs):
            return calibrated
        # Outputs that mostly repeat come in steps, and a step may lie anywhere between the runs on its two sides.
        return dataclasses.replace(calibrated, inflation=_STEPPED_INFLATION * calibrated.inflation, shared=1.0)

    def follow(self, runs: Runs) -> Posterior:
        """Take in new runs, with at most a short tuning."""
        if self._current is not None and len(self._current.sites) == len(runs):
            return self.current
        return self._update(runs, with_care=False)

    def fit(self, runs: Runs) -> FittedProcess:
        """Tune the hyperparameters, and choose the form again if the runs have grown or surprised."""
        self._fitted = self._update(runs, with_care=True)
        return FittedProcess(runs, self._fitted)

    def update(self, runs: Runs, with_care: bool) -> FittedProcess:
        return cast(FittedProcess, super().update(runs, with_care))


class JudgedTrainer(Trainer):
    """Trains a surrogate that has no error band of its own, beside the kriging that gives it one."""

    carried: ClassVar[tuple[str, ...]] = ("_kriging",)
    stride = 0.3  # Such a surrogate is slower to assess, so that is done less often.

    def __init__(self, domain: Domain, thresholds: tuple[float, ...], rng: np.random.Generator) -> None:
        super().__init__(domain, rng)
        self._kriging = KrigingTrainer(domain, thresholds, rng)

    def prepare(self) -> None:
        self._kriging.prepare()

    def follow(self, runs: Runs) -> Posterior:
        return self._kriging.follow(runs)

    def judge(self, runs: Runs) -> Posterior:
        """Fit the kriging with care."""
        return self._kriging.fit(runs).posterior


@functools.cache
def _warm_up() -> None:
    """Fit three made-up runs, which loads scikit-learn and compiles the kernels."""
    x = np.linspace(-1.0, 1.0, 3)[:, None]
    transforms = Transforms.fitted(InputMap.fitted(x, [0], np.zeros(1)), OutputWarp(), x[:, 0])
    process = fit_process(transforms, x, x[:, 0], Covariance.guess(1, math.inf), 0)
    process.predict(x)
    process.moments(x)
