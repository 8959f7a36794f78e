"""How sure of itself a process may be, going by how well it forecast each run before it saw the output."""

import dataclasses
import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ...arrays import Array
from ...plain import saveable
from .censoring import as_noisy_runs
from .posterior import UNSEEN_LEAN, Posterior

P = TypeVar("P", bound=Posterior)

_FIRST_SURPRISES, _MOST_SURPRISE = (2.5, -2.5), 6.0  # Until it has a record, a model is taken to be too sure.
_LEAST_MEMORY, _MEMORY_SHARE = 4.0, 1 / 8  # A surprise fades over so many runs, or this share of them all.
_CHANCE_LEAN = 2.0  # A lean counts beyond so many times the square that chance gives it.
_SHARPER = 1.5  # A fit that is so many times surer of the same runs than the last is a new one, without a record.
_EARNING = 0.6  # Each run leaves this share of the logarithm of what it has yet to earn.
_DEEP, _NO_DOUBT = 0.5, 6.0  # From the limit state: in deviations of all the outputs, and in those of a forecast.
_NEAR, _FAR_WEIGHT = 4.0, 0.1  # A run is near the limit state within so many deviations. The weight of the others.


@saveable
@dataclass(frozen=True, eq=False)
class Forecasts:
    """The `surprises` of the runs so far, in standard deviations and with their signs, and the `weights` of each.

    `unearned` is a further widening for a new form, which fades as its forecasts come in. The process `was_blind` if a
    run has landed deep on the other side of the limit state from a forecast that left no doubt.
    """

    surprises: Array
    weights: Array
    unearned: float = 1.0
    was_blind: bool = False

    @classmethod
    def first(cls) -> "Forecasts":
        """Return the record of a process that has made no forecast."""
        return cls(np.array(_FIRST_SURPRISES), np.ones(len(_FIRST_SURPRISES)))

    def extended(self, posterior: Posterior, x: Array, y: Array, thresholds: tuple[float, ...]) -> "Forecasts":
        """Return the record with new runs, which `posterior` has not seen."""
        transforms, (mean, std) = posterior.transforms, posterior.moments(x)
        latent, blur = transforms.to_latent(y), transforms.blur(y)
        weights = _relevance(posterior, latent, latent - mean, np.sqrt(std**2 + blur), thresholds)
        edges = transforms.to_latent(np.array(thresholds))[:, None]
        is_across = ((latent - edges) * (mean - edges) < 0) & (np.abs(latent - edges) > _DEEP)
        is_blind = bool((is_across & (np.abs(mean - edges) > _NO_DOUBT * posterior.inflation * std)).any())
        if transforms.rounding:  # A rounded run tests a forecast only as far as it could have contradicted it.
            latent, blur = as_noisy_runs(mean, std**2, *transforms.interval(y))
            weights *= std**2 / (std**2 + blur)
        surprises = np.append(self.surprises, (latent - mean) / np.sqrt(std**2 + blur))
        unearned = self.unearned ** (_EARNING ** len(y))
        return Forecasts(surprises, np.append(self.weights, weights), unearned, self.was_blind or is_blind)

    def handed_over(self, last: Posterior, new: Posterior, y: Array) -> "Forecasts":
        """Return the record for a `new` fit, which has yet to earn being much surer than the `last` of its runs `y`.

        A form that was picked from many suits the runs better than it will suit new ones.
        """
        sizes = [
            np.log(fit.leave_one_out()[1][: len(y)]).mean() - fit.transforms.log_volume(y) / len(y)
            for fit in (last, new)
        ]
        sharper = math.exp(min(sizes[0] - sizes[1], math.log(_MOST_SURPRISE)))
        return dataclasses.replace(self, unearned=max(self.unearned, sharper)) if sharper > _SHARPER else self

    def worst(self, count: int) -> float:
        """Return the largest surprise among the last `count` runs."""
        return float(np.abs(self.surprises[len(_FIRST_SURPRISES) :][::-1][:count]).max(initial=0.0))

    def calibrated(self, posterior: P, y: Array, thresholds: tuple[float, ...]) -> P:
        """Widen a process to the errors that it has really made: in leaving runs out, and in forecasting new ones.

        Where recent forecasts lean one way by more than chance explains, paths share that error.
        """
        errors, stds = posterior.leave_one_out()
        near = _relevance(posterior, posterior.transforms.to_latent(y), errors, stds, thresholds)
        memory = max(_LEAST_MEMORY, _MEMORY_SHARE * len(posterior.sites))
        weights = self.weights * np.exp(-(np.cumsum(self.weights[::-1])[::-1]) / memory)
        weights /= weights.sum()
        # One wild forecast was made by a process that has since been refitted, so its say is capped.
        surprises = self.surprises.clip(-_MOST_SURPRISE, _MOST_SURPRISE)
        variance = max(1.0, np.average((errors / stds) ** 2, weights=near), weights @ surprises**2)
        lean = max(0.0, (weights @ surprises) ** 2 - _CHANCE_LEAN * weights**2 @ surprises**2) / variance
        shared = math.sqrt(min(1.0, UNSEEN_LEAN / self.weights.sum() + lean))
        return dataclasses.replace(posterior, inflation=self.unearned * math.sqrt(variance), shared=shared)


def _relevance(posterior: Posterior, latent: Array, errors: Array, stds: Array, thresholds: tuple[float, ...]) -> Array:
    """Return less for runs that neither were nor were forecast to be near the limit state, if there is one."""
    if not thresholds:
        return np.ones(len(latent))
    gaps = np.abs(latent[:, None] - posterior.transforms.to_latent(np.array(thresholds))).min(axis=1)
    return np.where(gaps <= _NEAR * np.maximum(stds, np.abs(errors)), 1.0, _FAR_WEIGHT)
