"""Training a kriging model as runs arrive: choosing its form, and checking how sure of itself it may be."""

import dataclasses
import functools
import math
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import solve_triangular

from ...arrays import Array
from ...results import Runs
from ..base import FittedSurrogate, Trainer
from ..design import Domain
from ..rounding import Rounding, find_rounding
from .branches import Branched, find_split, fit_branches, refit_branches
from .covariance import SMOOTHNESSES, Covariance
from .forecasts import Forecasts
from .posterior import Posterior, Process, fit_process
from .ridges import ridge_starts
from .transforms import InputMap, OutputWarp, Transforms, candidate_warps

_FULL_STEPS, _FEW_STEPS, _REGROUPINGS = 40, 8, 4  # The evaluations in a full and a short tuning; a split's refits.
_RETUNE, _RECHOOSE = 1.04, 1.15  # The growth of the runs that calls for a short tuning, and for a new choice of form.
_FIRST_RUNS_CHOSEN = 20  # Up to so many runs, the form is chosen at every fit.
_SURPRISE, _SHOCK = 3, 8  # A forecast that is off by so many deviations calls for a full tuning, or for a new choice.
_TYPICAL_POINTS = 512  # The points from which the inputs are standardised.
_LOG_REACH, _LEAST_RATIO = 6.0, 1.5  # An input may get a logarithm if, this far out, it is positive and varies so much.
_KNEE_OF_LOW, _KNEE_OF_TYPICAL, _LOW_QUANTILE = 0.1, 1e-3, 0.02  # A logarithm's knee lies this far under the values.
_FRESH_LENGTHS, _SMOOTH_LENGTH = (-1.5, 0.7), 3.0  # The log length scales of a fresh start; those of a smooth judge.
_LEAST_SPARE = 3  # The spare runs that are needed to compare forms.
_WARP_PRICE, _WARP_LEAD = 4.0, 0.5  # The log evidence that a warp must earn, and the lead at which one is fitted.
_SMOOTH_ERROR = 1e-3  # No split is tried at smaller errors.
_SPLIT_ERROR, _KEPT_BEHIND = 2.0, 30  # Branches are fitted at up to this times the error, and kept so far behind.
_TESTED, _TEST_WIDENING, _DEPARTURE = 600, 2.0, 20.0  # The points that test branches, and the deviations allowed there.
_LEAST_FORECASTS = 10  # The new runs that make a fair test of the branches.
_STEPPED_INFLATION = 3.0  # The further widening for outputs that come in steps.


class FittedProcess(FittedSurrogate):
    """A Gaussian process fitted to runs, or one for each branch of a model that has creases."""

    def __init__(self, runs: Runs, posterior: Posterior) -> None:
        super().__init__(runs, posterior)
        errors, width, transforms = self.left_out_errors, np.ptp(runs.y), posterior.transforms
        self.loo_error = math.sqrt(np.mean((errors / width) ** 2) / np.var(runs.y / width)) if transforms.scale else 0.0
        self.branches = len(posterior.branches) if isinstance(posterior, Branched) else 1
        self.description = "a Gaussian process" + f" with {self.branches} branches" * (self.branches > 1)

    @property
    def left_out_errors(self) -> Array:
        transforms, y = self.posterior.transforms, self.runs.y
        return transforms.from_latent(transforms.to_latent(y) - self.posterior.leave_one_out()[0]) - y

    def predict(self, x: Array) -> Array:
        return self.posterior.predict(self._as_array(x))

    def bands(self, x: Array, confidence: float) -> Array:
        return self.posterior.bands(self._as_array(x), confidence)


class KrigingTrainer(Trainer):
    """Keeps the last fit as the start of the next, and a record of how well each new run was forecast."""

    carried = ("_maps", "_whole", "_branched", "_current", "_fitted", "_forecasts", "_chosen_at", "_tuned_at")

    def __init__(
        self, domain: Domain, thresholds: tuple[float, ...], rng: np.random.Generator, smoothness: float | None = None
    ) -> None:
        super().__init__(domain, rng)
        self._thresholds = thresholds
        self._smoothnesses = SMOOTHNESSES if smoothness is None else (smoothness,)
        self._maps: list[InputMap] = []
        self._whole: Process | None = None
        self._branched: Branched | None = None
        self._current: Posterior | None = None
        self._fitted: Posterior | None = None
        self._forecasts = Forecasts.first()
        self._rounding: Rounding | None = None
        self._chosen_at = self._tuned_at = 0

    def prepare(self) -> None:
        _warm_up()

    def _input_maps(self, runs: Runs) -> list[InputMap]:
        """Return the plain map and, if some inputs are positive, one that takes their logarithms."""
        columns = self.domain.columns
        if not columns:
            return [InputMap(columns, np.empty(0), np.empty(0), np.empty(0))]
        typical = self.domain.design(_TYPICAL_POINTS, 1.0, self.rng)
        fixed = np.ptp(typical, axis=0) == 0
        typical[:, fixed] = runs.x[np.arange(len(typical)) % len(runs)][:, fixed]  # Earlier runs varied these.
        low, high = (ends[columns] for ends in self.domain.inputs.extent(_LOG_REACH))
        small = np.quantile(typical[:, columns], _LOW_QUANTILE, axis=0)
        knees = np.maximum(_KNEE_OF_LOW * low, _KNEE_OF_TYPICAL * small) * ((low > 0) & (high > _LEAST_RATIO * low))
        choices = [0 * knees, knees] if knees.any() else [knees]
        return [InputMap.fitted(typical, columns, choice) for choice in choices]

    def _train(
        self, runs: Runs, input_map: InputMap, warp: OutputWarp, start: Covariance, steps: int = _FULL_STEPS
    ) -> Process:
        transforms = Transforms.fitted(input_map, warp, runs.y, self._rounding)
        return fit_process(
            transforms, input_map(runs.x), transforms.to_latent(runs.y), start, steps if transforms.scale else 0
        )

    def _choose(self, runs: Runs, best: Process) -> Process:
        """Let other starts, maps, warps and smoothnesses compete with the current form, one at a time."""
        if not best.transforms.scale:
            return best
        dimension = best.sites.shape[1]

        def try_form(input_map: InputMap, warp: OutputWarp, start: Covariance) -> Process:
            nonlocal best
            rival = self._train(runs, input_map, warp, start)
            best = max(best, rival, key=lambda process: _merit(process, runs))
            return rival

        fresh = Covariance.guess(dimension, best.covariance.smoothness, math.exp(self.rng.uniform(*_FRESH_LENGTHS)))
        held = best.transforms
        try_form(held.inputs, held.warp, fresh)
        if best.spare_runs >= _LEAST_SPARE:
            judge = best
            if held.warp.knee:
                try_form(held.inputs, OutputWarp(), fresh)
                try_form(held.inputs, OutputWarp(), judge.covariance)
            for input_map in sorted(self._maps, key=lambda item: item.is_bent != held.inputs.is_bent):
                if input_map.is_bent != held.inputs.is_bent:
                    kept = held.warp if self.rng.random() < 0.5 else OutputWarp()
                    judge = try_form(input_map, kept, best.covariance)
                if (warp := self._likeliest_warp(runs, judge)) is not None:
                    try_form(input_map, warp, judge.covariance)
            held, covariance = best.transforms, best.covariance
            for smoothness in self._smoothnesses:
                if smoothness != covariance.smoothness:
                    try_form(held.inputs, held.warp, covariance.converted(smoothness))
            held, covariance = best.transforms, best.covariance
            # A fit cannot find its way from no noise to some, or back, since the evidence is level in between.
            noise = float(np.median(best.leave_one_out()[0] ** 2))
            noise = noise if covariance.noise < noise / 100 else noise / 1e4
            try_form(
                held.inputs,
                held.warp,
                covariance.stretched(2.0 if noise > covariance.noise else 0.5).with_noise(noise + 1e-13),
            )
            if dimension > 1:
                for start in ridge_starts(best, self.rng):
                    try_form(held.inputs, held.warp, start)
        return best

    def _likeliest_warp(self, runs: Runs, judge: Process) -> OutputWarp | None:
        """Rank warps under fixed hyperparameters, which costs one solve; return the best if it may win."""
        warps = [judge.transforms.warp, *candidate_warps(runs.y, self._thresholds, judge.transforms.warp)]
        candidates = [Transforms.fitted(judge.transforms.inputs, warp, runs.y) for warp in warps]
        candidates = [transforms for transforms in candidates if transforms.scale]
        latent = np.array([transforms.to_latent(runs.y) for transforms in candidates])
        volumes = np.array([transforms.log_volume(runs.y) for transforms in candidates])
        # A process that fits wild outputs is rough, and a poor judge of tame ones, so a smooth one has a say too.
        smooth = Covariance.guess(judge.sites.shape[1], 2.5, _SMOOTH_LENGTH).of_runs(judge.sites)
        scores = []
        for root in (judge.root, np.linalg.cholesky(smooth)):
            misfit = (solve_triangular(root, latent.T, lower=True) ** 2).sum(axis=0)
            scores.append(volumes - 0.5 * len(runs) * np.log(misfit + 1e-300) - np.log(np.diagonal(root)).sum())
        best = np.max(scores, axis=0)
        return candidates[best.argmax()].warp if best.max() > best[0] + _WARP_LEAD else None

    def _split(self, runs: Runs, whole: Process) -> Branched | None:
        """Look for branches, and fit them if simple pieces come anywhere near the accuracy of one process."""
        errors = whole.leave_one_out()[0]
        if not whole.transforms.scale or np.abs(errors).max() < _SMOOTH_ERROR:
            return None
        slopes = whole.slopes()
        candidates = [Transforms.fitted(input_map, OutputWarp(), runs.y, self._rounding) for input_map in self._maps]
        found = []
        for transforms in candidates + [whole.transforms] * bool(whole.transforms.warp.knee):
            if split := find_split(transforms.inputs(runs.x), transforms.to_latent(runs.y), slopes, self.rng):
                found.append((split.score + transforms.log_volume(runs.y), split, transforms))
        if not found:
            return None
        _, split, transforms = max(found, key=lambda item: item[0])
        advantage = math.exp((transforms.log_volume(runs.y) - whole.transforms.log_volume(runs.y)) / len(runs))
        if split.error > _SPLIT_ERROR * advantage * math.sqrt(np.mean(errors**2)):
            return None
        starts = [Covariance.guess(whole.sites.shape[1], self._smoothnesses[-1])] * (split.labels.max() + 1)
        return fit_branches(runs, transforms, whole, split.labels, split.sign, starts, _FULL_STEPS, _REGROUPINGS)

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

    def _has_split_misled(self, runs: Runs) -> bool:
        """Return whether one process forecast most of a large batch better than the branches did.

        Groups are chosen to suit the runs, so their evidence flatters them, and only new runs are a fair test.
        """
        if self._whole is None or self._branched is None or len(runs) - len(self._whole.sites) < _LEAST_FORECASTS:
            return False
        new = slice(len(self._whole.sites), None)
        whole, branched = (np.abs(form.predict(runs.x[new]) - runs.y[new]) for form in (self._whole, self._branched))
        return bool(np.mean(whole < branched) >= 0.5)

    def _update(self, runs: Runs, with_care: bool) -> Posterior:
        if (last := self._current) is not None and last.transforms.scale and len(runs) > len(last.sites):
            new = slice(len(last.sites), None)
            self._forecasts = self._forecasts.extended(last, runs.x[new], runs.y[new], self._thresholds)
        self._rounding = find_rounding(runs)
        old, branched, has_misled = self._whole, self._branched, self._has_split_misled(runs)
        is_surprised = last and self._forecasts.worst(1) > _SURPRISE * last.inflation
        is_due = with_care and (
            len(runs) >= _RECHOOSE * self._chosen_at
            or len(runs) <= _FIRST_RUNS_CHOSEN
            or self._forecasts.worst(len(runs) - self._chosen_at) > _SHOCK
        )
        steps = _FULL_STEPS if with_care or is_surprised else _FEW_STEPS if len(runs) >= _RETUNE * self._tuned_at else 0
        self._tuned_at = len(runs) if steps else self._tuned_at
        if old is None or not old.transforms.scale or not old.transforms.warp.suits(runs.y):
            self._maps = self._maps or self._input_maps(runs)
            guess = Covariance.guess(max(1, self.domain.dimension), self._smoothnesses[len(self._smoothnesses) // 2])
            whole, is_due = self._train(runs, self._maps[0], OutputWarp(), guess), True
        else:
            whole = self._train(runs, old.transforms.inputs, old.transforms.warp, old.covariance, steps)
        if is_due:
            whole, self._chosen_at = self._choose(runs, whole), len(runs)

        rivals: list[Any] = []
        if branched is not None and branched.transforms.warp.suits(runs.y):
            transforms = Transforms.fitted(branched.transforms.inputs, branched.transforms.warp, runs.y, self._rounding)
            rivals.append(refit_branches(branched, runs, transforms, whole, max(steps, _FEW_STEPS)))
        if is_due or (with_care and branched is not None):
            rivals.append(self._split(runs, whole))
        if with_care and self.is_ending and old is not None:
            rivals = self._plausible([rival for rival in rivals if rival], whole)
        branched = max(filter(None, rivals), key=lambda rival: _merit(rival, runs), default=None)
        lead = _merit(branched, runs) - _merit(whole, runs) if branched else -math.inf
        self._whole, self._branched = whole, branched if lead > -_KEPT_BEHIND else None
        chosen = branched if branched and lead > 0 and not has_misled else whole
        # Outputs that mostly repeat come in steps, and a step may lie anywhere between the runs on its two sides.
        is_stepped = chosen is whole and not self._rounding and 2 * len(np.unique(runs.y)) <= len(runs)
        if last is not None and last.transforms.scale and chosen.transforms.scale:
            self._forecasts = self._forecasts.handed_over(last, chosen, runs.y[: len(last.sites)])
        chosen = self._forecasts.calibrated(chosen, runs.y, self._thresholds)
        inflation = chosen.inflation * (_STEPPED_INFLATION if is_stepped else 1.0)
        self._current = dataclasses.replace(chosen, inflation=inflation)
        return self._current

    def follow(self, runs: Runs) -> Posterior:
        """Take in new runs, with at most a short tuning."""
        if self._current is not None and len(self._current.sites) == len(runs):
            return self._current
        return self._update(runs, with_care=False)

    def fit(self, runs: Runs) -> FittedProcess:
        """Tune the hyperparameters, and choose the form again if the runs have grown or surprised."""
        self._fitted = self._update(runs, with_care=True)
        return FittedProcess(runs, self._fitted)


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


def _merit(posterior: Posterior, runs: Runs) -> float:
    """Return the log evidence on the scale of the true outputs. A warp has a free origin, so it must earn its place."""
    transforms = posterior.transforms
    return posterior.evidence + transforms.log_volume(runs.y) - _WARP_PRICE * bool(transforms.warp.knee)
