"""Training a Gaussian process as runs arrive: choosing its form, and checking how sure of itself it may be."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ..arrays import Array
from ..results import Runs
from .base import FittedSurrogate, Trainer
from .covariance import SMOOTHNESSES, Covariance
from .design import Domain
from .posterior import Posterior
from .regressor import fit_process
from .warps import InputMap, OutputWarp, candidate_warps

_WARP_COST = 4.0  # in log evidence: a warp has a free origin, so it must earn its place
_STEPS = 60


class FittedProcess(FittedSurrogate):
    """A Gaussian process fitted to runs.

    Attributes
    ----------
    length_scales : dict of str to float
        The length scale of each input that varies, in units of its spread.
    noise : float
        The standard deviation of the fitted noise, over that of the outputs.
    """

    description = "a Gaussian process"

    def __init__(self, runs: Runs, posterior: Posterior) -> None:
        super().__init__(runs, posterior)
        errors = runs.y - posterior.from_latent(posterior.to_latent(runs.y) - posterior.leave_one_out()[0])
        self.loo_error = math.sqrt(np.mean((errors / runs.y.std()) ** 2)) if posterior.scale else 0.0
        names = [runs.names[column] for column in posterior.input_map.columns]
        self.length_scales = dict(zip(names, (1.0 / posterior.covariance.factors).tolist(), strict=False))
        self.noise = math.sqrt(posterior.covariance.noise) if posterior.scale else 0.0

    def predict(self, x: Array) -> Array:
        """Return the predictions."""
        return self.posterior.predict(x)

    def bands(self, x: Array, confidence: float) -> Array:
        """Return the predictions and the ends of their band."""
        return self.posterior.bands(x, confidence)


class ProcessTrainer(Trainer):
    """Keeps the last fit as the start of the next, and a record of how well each new run was forecast."""

    def __init__(
        self, domain: Domain, edges: tuple[float, ...], rng: np.random.Generator, smoothness: float | None = None
    ) -> None:
        super().__init__(domain, rng)
        self._edges = edges
        self._smoothnesses = SMOOTHNESSES if smoothness is None else (smoothness,)
        self._maps: list[InputMap] = []
        self._current: Posterior | None = None
        self._surprises: list[float] = []
        self._chosen_at = self._tuned_at = 0

    def _input_maps(self, runs: Runs) -> list[InputMap]:
        """Return the plain map and, if some inputs are positive, one that takes their logarithms."""
        columns = self.domain.columns
        typical = self.domain.design(512, 1.0, self.rng)
        fixed = np.ptp(typical, axis=0) == 0
        typical = np.vstack(
            [typical, np.where(fixed, runs.x, typical[self.rng.integers(len(typical), size=len(runs))])]
        )
        low, high = (ends[columns] for ends in self.domain.inputs.extent(6.0))
        knees = np.where(
            (low > 0) & (high > 1.5 * low),
            np.maximum(0.1 * low, 1e-3 * np.quantile(typical[:, columns], 0.02, axis=0)),
            0.0,
        )
        if not columns:
            return [InputMap(columns, knees, knees, knees)]
        return [
            InputMap.fitted(typical, columns, choice) for choice in ([0 * knees, knees] if knees.any() else [knees])
        ]

    def _train(self, runs: Runs, input_map: InputMap, warp: OutputWarp, start: Covariance, steps: int) -> Posterior:
        warped = warp.forward(runs.y)
        centre, scale = _centre_and_scale(warped)
        latent = (warped - centre) / (scale or 1.0)
        regressor = fit_process(input_map(runs.x), latent, start, steps if scale else 0)
        evidence = (
            regressor.log_marginal_likelihood_value_ + warp.log_slope(runs.y).sum() - len(runs) * math.log(scale or 1.0)
        )
        return Posterior(
            input_map,
            warp,
            centre,
            scale,
            regressor.kernel_.covariance,
            regressor.X_train_,
            regressor.L_,
            regressor.alpha_,
            evidence - _WARP_COST * bool(warp.knee),
        )

    def _retrain(self, runs: Runs, old: Posterior, steps: int) -> Posterior:
        ends = old.warp.forward(np.array([runs.y.min(), runs.y.max()]))
        if old.warp.knee and (np.abs(ends).min() < 4 or ends[0] * ends[1] < 0):  # a run has come up to the origin
            return self._choose(runs, self._train(runs, old.input_map, OutputWarp(), old.covariance, _STEPS))
        return self._train(runs, old.input_map, old.warp, old.covariance, steps)

    def _choose(self, runs: Runs, best: Posterior) -> Posterior:
        """Let other starts, maps, warps and smoothnesses challenge the current form, one at a time."""
        self._chosen_at = len(runs)
        if not best.scale:
            return best
        dimension = best.sites.shape[1]

        def challenge(input_map: InputMap, warp: OutputWarp, start: Covariance) -> Posterior:
            nonlocal best
            rival = self._train(runs, input_map, warp, start, _STEPS)
            best = max(best, rival, key=lambda posterior: posterior.evidence)
            return rival

        fresh = Covariance.guess(dimension, best.covariance.smoothness, math.exp(self.rng.uniform(-1.5, 0.7)))
        challenge(best.input_map, best.warp, fresh)
        if len(runs) >= dimension + 4:
            holder = best
            for input_map in self._maps:
                plain = holder
                if input_map is not holder.input_map or holder.warp.knee:
                    plain = challenge(input_map, OutputWarp(), fresh if holder.warp.knee else holder.covariance)
                if input_map is not holder.input_map and holder.warp.knee:
                    plain = challenge(input_map, holder.warp, holder.covariance)
                judge = holder if input_map is holder.input_map else plain
                if (warp := self._likeliest_warp(runs, judge)) is not None:
                    challenge(input_map, warp, judge.covariance)
            holder = best
            for smoothness in self._smoothnesses:
                if smoothness != holder.covariance.smoothness:
                    challenge(holder.input_map, holder.warp, _converted(holder.covariance, smoothness))
        return best

    def _likeliest_warp(self, runs: Runs, judge: Posterior) -> OutputWarp | None:
        """Rank warps under fixed hyperparameters, which costs one product each; return the best if it may win."""
        warps = [judge.warp, *candidate_warps(runs.y, self._edges, judge.warp)]
        warped = np.array([warp.forward(runs.y) for warp in warps])
        moments = np.array([_centre_and_scale(values) for values in warped])
        scales = np.maximum(moments[:, 1], 1e-300)
        latent = (warped - moments[:, :1]) / scales[:, None]
        slopes = np.array([warp.log_slope(runs.y).sum() for warp in warps]) - len(runs) * np.log(scales)
        # A process that fits wild outputs is rough, and a poor judge of tame ones, so a smooth one has a say too.
        smooth = Covariance.guess(judge.sites.shape[1], 2.5, 3.0).of_runs(judge.sites)
        scores = []
        for root in (judge.root, np.linalg.cholesky(smooth)):
            misfit = (np.linalg.solve(root, latent.T) ** 2).sum(axis=0)
            scores.append(slopes - 0.5 * len(runs) * np.log(misfit + 1e-300) - np.log(np.diagonal(root)).sum())
        best = np.max(scores, axis=0)
        return warps[best.argmax()] if best.max() > best[0] + 0.5 else None

    def _record_forecasts(self, runs: Runs) -> None:
        old = self._current
        if old is not None and old.scale and len(runs) > len(old.sites):
            mean, std = old.moments(runs.x[len(old.sites) :])
            self._surprises += (np.abs(old.to_latent(runs.y[len(old.sites) :]) - mean) / std).tolist()

    def _calibrated(self, posterior: Posterior) -> Posterior:
        """Widen a process to the errors that it has really made: in leaving runs out, and in forecasting new ones."""
        errors, stds = posterior.leave_one_out()
        inflation = max(1.0, math.sqrt(np.mean((errors / stds) ** 2)))
        if self._surprises:
            memory = max(4.0, len(posterior.sites) / 8)
            recency = np.exp(-np.arange(len(self._surprises))[::-1] / memory)
            # One wild forecast was made by a process that has since been refitted, so its say is capped.
            inflation = max(inflation, math.sqrt(np.average(np.minimum(self._surprises, 6.0) ** 2, weights=recency)))
        self._current = dataclasses.replace(posterior, inflation=inflation)
        return self._current

    def _update(self, runs: Runs, with_care: bool) -> Posterior:
        self._record_forecasts(runs)
        old = self._current
        if old is None or not old.scale:
            self._maps = self._maps or self._input_maps(runs)
            guess = Covariance.guess(max(1, self.domain.dimension), self._smoothnesses[len(self._smoothnesses) // 2])
            return self._calibrated(self._choose(runs, self._train(runs, self._maps[0], OutputWarp(), guess, _STEPS)))
        surprised = len(runs) > len(old.sites) and self._surprises[-1] > 3 * old.inflation
        tune = with_care or surprised or len(runs) >= 1.04 * self._tuned_at
        self._tuned_at = len(runs) if tune else self._tuned_at
        posterior = self._retrain(runs, old, (_STEPS if with_care or surprised else 10) if tune else 0)
        if with_care and len(runs) >= 1.08 * self._chosen_at:
            posterior = self._choose(runs, posterior)
        return self._calibrated(posterior)

    def follow(self, runs: Runs) -> Posterior:
        """Take in new runs, with at most a short tuning."""
        if self._current is not None and len(self._current.sites) == len(runs):
            return self._current
        return self._update(runs, with_care=False)

    def fit(self, runs: Runs) -> FittedProcess:
        """Tune the hyperparameters, and choose the form again if the runs have grown."""
        return FittedProcess(runs, self._update(runs, with_care=True))


def _centre_and_scale(values: Array) -> tuple[float, float]:
    width = float(np.ptp(values))
    if width <= 4 * np.finfo(float).eps * np.abs(values).max():
        return float(values[0]), 0.0
    return float(values.mean()), width * float(((values - values[0]) / width).std())


def _converted(covariance: Covariance, smoothness: float) -> Covariance:
    """Return a start for another smoothness: a smoother process needs shorter length scales to bend as much."""
    relative = {1.5: 2.0, 2.5: 1.0, math.inf: 0.5}
    logs = covariance.logs.copy()
    logs[:-4] += math.log(relative[smoothness] / relative[covariance.smoothness])
    logs[-1] = max(logs[-1], math.log(1e-8))
    return Covariance(logs, smoothness)
