"""The protocol of an acquisition, or learning function, and the built-in ones: where to run the model next."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from ..arrays import Array
from ..surrogates.design import Domain
from ..surrogates.kriging.posterior import Posterior

NEAREST = 1e-4
"""In standard deviations of the inputs: a run closer to another teaches nothing, and a heap of them misleads a fit."""

_SHARED_WORTH = 8.0  # Runs that lessen the shared error also test the form, so that counts so many times over.
_SURE_OF_SIDE = 5.0  # In standard deviations. The side of a point that is farther from a boundary says no less.
_SAME_EXTREME = 0.2  # In the same units: a point so near a running one aims at the same extreme, and can wait for it.
_LEAST_LEFT = (
    1e-6  # The share of a variance that is kept when a run is taken off it, so that rounding leaves it positive.
)


@dataclass(frozen=True, eq=False)
class Situation:
    """All that an acquisition may go by.

    Attributes
    ----------
    x : ndarray of shape (n, d)
        The target's candidates: at most 500, and at times none.
    weights : ndarray of shape (n,)
        How much the surrogate's error at each matters to the answer. They sum to 1.
    thresholds : tuple of float
        The outputs at which the limit state lies. There are none unless a probability is asked for.
    tried : ndarray of shape (m, d)
        The points of the runs that have ended, failed ones included.
    running : ndarray of shape (k, d)
        The points whose runs have not ended yet.
    rng : numpy.random.Generator
        The only source of randomness that may be used.
    posterior : Posterior
        Kriging of all the runs that have ended. `predict` and `spread` give it in the units of the `thresholds`. Those
        are the output's own, or for a boundary or a system those of a margin that is at most 0 in the event.
    domain : Domain
        `distances` gives what is most often needed of it.
    groups : ndarray of shape (n,) or None
        The errors at candidates with the same number add up to that of one bound, and so may cancel.
    cheap : ndarray of shape (n, m) or None
        For a limit state: the values at each candidate of the inputs that the solver does not take. The posterior takes
        them as further columns, and holds those inputs at their middle if a point has none.
    """

    x: Array
    weights: Array
    thresholds: tuple[float, ...]
    tried: Array
    running: Array
    rng: np.random.Generator
    posterior: Posterior
    domain: Domain
    groups: Array | None = None
    cheap: Array | None = None

    def predict(self, x: Array) -> Array:
        """Return the kriging mean ``(n,)`` at points ``(n, d)``."""
        return self.posterior.predict(x)

    def spread(self, x: Array) -> Array:
        """Return the standard deviation ``(n,)`` of that prediction. It is 0 while all outputs are equal."""
        mean, std = self.posterior.moments(x)
        low, high = self.posterior.transforms.from_latent(mean + self.posterior.inflation * np.array([-std, std]))
        return (high - low) / 2

    def distances(self, x: Array, others: Array) -> Array:
        """Return how far each point is from the nearest of `others`, in standard deviations; infinity if none."""
        return self.domain.distances(x, others)


class Acquisition(ABC):
    """Chooses the next runs. Subclass it as a frozen dataclass, and write `choose`.

    The loop adds exploratory runs whatever the acquisition, so a poor one costs runs and leaves the bars honest.
    """

    @abstractmethod
    def choose(self, situation: Situation, count: int) -> Array:
        """Return the points to run next.

        Parameters
        ----------
        situation : Situation
            It has at least one candidate.
        count : int
            The most points to return, at least 1. The loop makes up for any that are missing with exploratory ones.

        Returns
        -------
        ndarray of shape (k, d)
            Different points within the inputs' support, none of them tried or running.
        """


@dataclass(frozen=True)
class VarianceReduction(Acquisition):
    """Run the candidate that removes most of the variance of the bounds.

    This is a stepwise uncertainty reduction. A bound's error is about a weighted sum of the kriging errors at the
    candidates, where for a probability each counts by its chance of lying on the limit state. Its variance is that of
    this sum, in which errors cancel, and of a part that they share, which does not. A run's effect on the covariance
    needs no output, so running points and earlier choices are taken off it first, which makes a batch diverse.
    """

    def choose(self, situation: Situation, count: int) -> Array:
        posterior, transforms = situation.posterior, situation.posterior.transforms
        if not transforms.scale:
            return situation.x[:0]
        x = points = np.vstack([situation.x, situation.running])
        if (cheap := situation.cheap) is not None:
            x = np.hstack([points, np.vstack([cheap, cheap[[situation.weights.argmax()] * len(situation.running)]])])
        mean, std = posterior.moments(x)
        slopes, covariance = self._slopes(situation, mean, std), posterior.joint(x)
        blur = transforms.blur(transforms.from_latent(mean))
        if situation.thresholds:  # A rounded run near the limit state still shows on which side of it a point lies.
            blur = np.minimum(blur, std**2 / np.maximum(self._densities(situation, mean, std).max(axis=1), 1e-9))
        if (is_sided := posterior.shows_side_alone(x)).any():
            blur = np.where(is_sided, std**2 * (1.0 / _told_by_side(mean / std) - 1.0), blur)
        variance = np.maximum(std**2 + blur, 1e-150)  # A limit state may be flat around a candidate.
        known = np.vstack([situation.tried, situation.running])
        is_open = cdist(transforms.inputs(x), transforms.inputs(known)).min(axis=1) > NEAREST
        running = list(range(len(situation.x), len(x)))
        chosen: list[int] = []
        while len(chosen) < count and is_open.any():
            if running:
                best = running.pop()
            else:
                own = np.maximum(np.diagonal(covariance), _LEAST_LEFT * variance)
                # The share of each point's standard deviation that a run at each other point removes.
                removed = 1.0 - np.sqrt(np.clip(1.0 - covariance**2 / np.outer(own, variance), 0.0, 1.0))
                sizes = np.abs(slopes) * np.sqrt(own)
                gain = _SHARED_WORTH * posterior.shared**2 * sizes.sum(axis=1) @ sizes @ removed
                if situation.groups is not None:
                    gain += ((slopes @ covariance) ** 2).sum(axis=0) / variance
                chosen.append(best := int(np.where(is_open, gain, -1.0).argmax()))
            is_open &= (points != points[best]).any(axis=1)
            column = covariance[best] / np.sqrt(variance[best])
            covariance -= np.outer(column, column)
            variance = np.maximum(variance - column**2, _LEAST_LEFT * variance)
        return points[chosen]

    @staticmethod
    def _densities(situation: Situation, mean: Array, std: Array) -> Array:
        """Return how likely each point is to lie on each threshold: Student's density, since a normal is too sure."""
        gaps = mean[:, None] - situation.posterior.transforms.to_latent(np.array(situation.thresholds))
        return (1.0 + (gaps / (situation.posterior.inflation * std[:, None])) ** 2 / 4) ** -3

    def _slopes(self, situation: Situation, mean: Array, std: Array) -> Array:
        """Return how each group's bound moves with the latent output at the candidates, and at the running points."""
        transforms, count = situation.posterior.transforms, len(situation.x)
        mean, std = mean[:count], std[:count]
        if situation.thresholds:
            slopes = self._densities(situation, mean, std) @ [1.0, -1.0][: len(situation.thresholds)] / std
        else:
            slopes = (transforms.from_latent(mean + std) - transforms.from_latent(mean - std)) / std
        groups = np.zeros(count, int) if situation.groups is None else situation.groups
        table = (groups == np.unique(groups)[:, None]) * situation.weights * slopes
        return np.pad(table / (np.abs(table).max() or 1.0), ((0, 0), (0, len(situation.running))))


def _told_by_side(scores: Array) -> Array:
    """Return the share of a normal variance that the side of 0 removes on average, for means so many deviations off."""
    scores = scores.clip(-_SURE_OF_SIDE, _SURE_OF_SIDE)
    return np.exp(-(scores**2)) / (2 * np.pi * ndtr(scores) * ndtr(-scores))


@dataclass(frozen=True)
class GreatestWeight(Acquisition):
    """Run the candidates in the order of their weights. It suits a target that names a few points, as a range does."""

    def choose(self, situation: Situation, count: int) -> Array:
        x = situation.x[np.argsort(-situation.weights, kind="stable")]
        is_new = situation.distances(x, situation.tried) > NEAREST / 10
        return x[is_new & (situation.distances(x, situation.running) > _SAME_EXTREME)][:count]
