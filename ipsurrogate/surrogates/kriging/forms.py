"""Choosing the form of kriging by its evidence: the scales, the smoothness, noise, ridges and branches."""

import math

import numpy as np
from scipy.linalg import solve_triangular

from ...arrays import Array
from ...results import Runs
from ..design import Domain
from ..rounding import find_rounding
from .branches import Branched, find_split, fit_branches, refit_branches
from .covariance import Covariance
from .posterior import Posterior
from .process import Process, fit_process
from .ridges import ridge_starts
from .transforms import InputMap, OutputWarp, Transforms, candidate_warps

FULL_STEPS = 40
"""The evaluations of the evidence in a full tuning."""

_TYPICAL_POINTS = 512  # The points from which the inputs are standardised.
_LOG_REACH, _LEAST_RATIO = 6.0, 1.5  # An input may get a logarithm if, this far out, it is positive and varies so much.
_KNEE_OF_LOW, _KNEE_OF_TYPICAL, _LOW_QUANTILE = 0.1, 1e-3, 0.02  # A logarithm's knee lies this far under the values.
_FRESH_LENGTHS, _SMOOTH_LENGTH = (-1.5, 0.7), 3.0  # The log length scales of a fresh start; those of a smooth judge.
_LEAST_SPARE = 3  # The spare runs that are needed to compare forms.
_WARP_PRICE, _WARP_LEAD = 4.0, 0.5  # The log evidence that a warp must earn, and the lead at which one is fitted.
_QUIET, _SMOOTHER = 0.01, 2.0  # A noise under this share of the squared errors is none. With noise, lengths grow so.
_SMOOTH_ERROR, _SPLIT_ERROR = 1e-3, 2.0  # No split is tried at smaller errors, or fitted at more times the error.
_REGROUPINGS = 4  # The refits of a new split.


def input_maps(domain: Domain, runs: Runs, rng: np.random.Generator) -> list[InputMap]:
    """Return the plain map and, if some inputs are positive, one that takes their logarithms."""
    columns = domain.columns
    if not columns:
        return [InputMap(columns, np.empty(0), np.empty(0), np.empty(0))]
    typical = domain.design(_TYPICAL_POINTS, 1.0, rng)
    fixed = np.ptp(typical, axis=0) == 0
    typical[:, fixed] = runs.x[np.arange(len(typical)) % len(runs)][:, fixed]  # Earlier runs varied these.
    low, high = (ends[columns] for ends in domain.inputs.extent(_LOG_REACH))
    small = np.quantile(typical[:, columns], _LOW_QUANTILE, axis=0)
    knees = np.maximum(_KNEE_OF_LOW * low, _KNEE_OF_TYPICAL * small) * ((low > 0) & (high > _LEAST_RATIO * low))
    choices = [0 * knees, knees] if knees.any() else [knees]
    return [InputMap.fitted(typical, columns, choice) for choice in choices]


def merit_of(posterior: Posterior, y: Array) -> float:
    """Return the log evidence on the scale of the true outputs `y`. A warp has a free origin, so it pays a price."""
    transforms = posterior.transforms
    return posterior.evidence + transforms.log_volume(y) - _WARP_PRICE * bool(transforms.warp.knee)


class Forms:
    """Fits and compares forms on one set of `runs`, with these input `maps` and `smoothnesses` to choose from."""

    def __init__(
        self,
        runs: Runs,
        maps: list[InputMap],
        smoothnesses: tuple[float, ...],
        thresholds: tuple[float, ...],
        rng: np.random.Generator,
    ) -> None:
        self._runs, self._maps, self._smoothnesses = runs, maps, smoothnesses
        self._thresholds, self._rng, self._rounding = thresholds, rng, find_rounding(runs)

    def merit(self, posterior: Posterior) -> float:
        """Return `merit_of` a fit to these runs."""
        return merit_of(posterior, self._runs.y)

    def _transforms(self, input_map: InputMap, warp: OutputWarp) -> Transforms:
        return Transforms.fitted(input_map, warp, self._runs.y, self._rounding)

    def tuned(self, input_map: InputMap, warp: OutputWarp, start: Covariance, steps: int = FULL_STEPS) -> Process:
        """Fit one form, tuning from `start` for at most so many `steps`."""
        transforms, runs = self._transforms(input_map, warp), self._runs
        return fit_process(
            transforms, input_map(runs.x), transforms.to_latent(runs.y), start, steps * bool(transforms.scale)
        )

    def best(self, process: Process, with_ridges: bool) -> Process:
        """Let other forms compete with that of `process`, one feature at a time, and return the winner."""
        if not process.transforms.scale:
            return process
        length = math.exp(self._rng.uniform(*_FRESH_LENGTHS))
        fresh = Covariance.guess(process.sites.shape[1], process.covariance.smoothness, length)
        best = self._best_start(process, [fresh])
        if len(best.sites) - best.sites.shape[1] - 1 < _LEAST_SPARE:
            return best
        best = self._best_scales(best, fresh)
        others = [order for order in self._smoothnesses if order != best.covariance.smoothness]
        best = self._best_start(best, [best.covariance.converted(order) for order in others])
        best = self._best_start(best, [self._other_noise(best)])
        return self._best_start(best, ridge_starts(best)) if with_ridges else best

    def _best_start(self, process: Process, starts: list[Covariance]) -> Process:
        held = process.transforms
        return max([process, *(self.tuned(held.inputs, held.warp, start) for start in starts)], key=self.merit)

    def _best_scales(self, process: Process, fresh: Covariance) -> Process:
        """Try no warp, the other input map, and the likeliest warp under each map."""
        held, judge, rivals = process.transforms, process, [process]
        if held.warp.knee:
            rivals += [self.tuned(held.inputs, OutputWarp(), start) for start in (fresh, process.covariance)]
        for input_map in sorted(self._maps, key=lambda item: item.is_bent != held.inputs.is_bent):
            if input_map.is_bent != held.inputs.is_bent:
                kept = held.warp if self._rng.random() < 0.5 else OutputWarp()
                rivals.append(judge := self.tuned(input_map, kept, max(rivals, key=self.merit).covariance))
            if (warp := self._likeliest_warp(judge)) is not None:
                rivals.append(self.tuned(input_map, warp, judge.covariance))
        return max(rivals, key=self.merit)

    def _other_noise(self, process: Process) -> Covariance:
        """Return a smooth start with noise, or a rough one without. The evidence is too level between for a fit."""
        covariance, error = process.covariance, float(np.median(process.leave_one_out()[0] ** 2)) + 1e-300
        if covariance.noise < _QUIET * error:
            return covariance.stretched(_SMOOTHER).converted(self._smoothnesses[-1]).with_noise(error)
        return covariance.stretched(1 / _SMOOTHER).with_noise(_QUIET**2 * error)

    def _likeliest_warp(self, judge: Process) -> OutputWarp | None:
        """Rank warps under fixed hyperparameters, which costs one solve; return the best if it may win."""
        y = self._runs.y
        warps = [judge.transforms.warp, *candidate_warps(y, self._thresholds, judge.transforms.warp)]
        candidates = [Transforms.fitted(judge.transforms.inputs, warp, y) for warp in warps]
        candidates = [transforms for transforms in candidates if transforms.scale]
        latent = np.array([transforms.to_latent(y) for transforms in candidates])
        volumes = np.array([transforms.log_volume(y) for transforms in candidates])
        # A process that fits wild outputs is rough, and a poor judge of tame ones, so a smooth one has a say too.
        smooth = Covariance.guess(judge.sites.shape[1], 2.5, _SMOOTH_LENGTH).of_runs(judge.sites)
        scores = []
        for root in (judge.root, np.linalg.cholesky(smooth)):
            misfit = (solve_triangular(root, latent.T, lower=True) ** 2).sum(axis=0)
            scores.append(volumes - 0.5 * len(y) * np.log(misfit + 1e-300) - np.log(np.diagonal(root)).sum())
        best = np.max(scores, axis=0)
        return candidates[best.argmax()].warp if best.max() > best[0] + _WARP_LEAD else None

    def refitted(self, old: Branched, whole: Process, steps: int) -> Branched | None:
        """Fit earlier branches to the runs, if their warp still suits them."""
        if not old.transforms.warp.suits(self._runs.y):
            return None
        return refit_branches(
            old, self._runs, self._transforms(old.transforms.inputs, old.transforms.warp), whole, steps
        )

    def split(self, whole: Process) -> Branched | None:
        """Look for branches, and fit them if simple pieces come anywhere near the accuracy of one process."""
        runs, errors = self._runs, whole.leave_one_out()[0]
        if not whole.transforms.scale or np.abs(errors).max() < _SMOOTH_ERROR:
            return None
        slopes, found = whole.slopes(), []
        candidates = [self._transforms(input_map, OutputWarp()) for input_map in self._maps]
        for transforms in candidates + [whole.transforms] * bool(whole.transforms.warp.knee):
            if split := find_split(transforms.inputs(runs.x), transforms.to_latent(runs.y), slopes, self._rng):
                found.append((split.score + transforms.log_volume(runs.y), split, transforms))
        if not found:
            return None
        _, split, transforms = max(found, key=lambda item: item[0])
        advantage = transforms.stretch_over(whole.transforms, runs.y)
        if split.error > _SPLIT_ERROR * advantage * math.sqrt(np.mean(errors**2)):
            return None
        starts = [Covariance.guess(whole.sites.shape[1], self._smoothnesses[-1])] * (split.labels.max() + 1)
        return fit_branches(runs, transforms, whole, split.labels, split.sign, starts, FULL_STEPS, _REGROUPINGS)
