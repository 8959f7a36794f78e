"""What a fitted kriging model says of the outputs: its predictions, its band and its paths."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.linalg import lapack
from scipy.special import ndtri, stdtrit

from ...arrays import Array
from ..base import blockwise
from .transforms import Transforms

UNSEEN_LEAN = 3.0
"""So many over n is the square of the shared error, in standard deviations, that n runs cannot rule out."""

SCORED_FREEDOM = 4
"""Student's degrees of freedom with which forecasts are scored, so that one miss does not decide everything."""

_LEAST_FREEDOM, _RUNS_A_DEGREE = 1.5, 2  # Student's degrees of freedom for a band: the fewest, and spare runs for each.
_RESOLVED = 1e-4  # Paths follow each point's error down to this share of its variance.
_NOISE_DOUBT = 0.2  # The standard deviation of the logarithm of the size of the noise.
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2  # Its multiples fill the unit interval evenly.
_LEAST_STD, _FADING = 0.5, 1.4  # The band's least latent deviation, and the spare runs in which it fades by a factor e.


@dataclass(frozen=True, eq=False, kw_only=True)
class Posterior(ABC):
    """What the runs say of the model, as a normal distribution of its latent output at each point.

    Attributes
    ----------
    transforms : Transforms
        The scales that it works on.
    sites : ndarray
        The mapped points of the runs.
    evidence : float
        The log density of the latent outputs, the priors on the hyperparameters included.
    inflation : float
        The factor by which the checks have shown its standard deviations to be too small.
    shared : float
        An error that all points may have in common, as a share of each one's standard deviation.
    """

    transforms: Transforms
    sites: Array
    evidence: float
    inflation: float = 1.0
    shared: float = 1.0
    is_margin: ClassVar[bool] = False
    """Whether it is not of the model's output, but of a margin that is at most 0 in the event."""

    @abstractmethod
    def mean(self, x: Array) -> Array:
        """Return the latent mean at a few points."""

    @abstractmethod
    def moments_at(self, x: Array) -> Array:
        """Return the latent mean and standard deviation ``(2, n)`` at a few points."""

    @abstractmethod
    def joint(self, x: Array) -> Array:
        """Return the latent covariance matrix of a few points, without noise."""

    @abstractmethod
    def leave_one_out(self) -> Array:
        """Return each run's latent error and its standard deviation, ``(2, runs)``, when the others predict it."""

    @property
    @abstractmethod
    def noise(self) -> float:
        """The latent standard deviation of the noise."""

    @property
    @abstractmethod
    def spare_runs(self) -> int:
        """The runs beyond those that a plane through them, and any ridges, would take."""

    @property
    def source(self) -> "Posterior":
        """The posterior whose errors it has, but for their size."""
        return self

    def sharpened(self) -> "Posterior":
        """Return it with each rounded output taken as the interval that it is."""
        return self

    def predict(self, x: Array) -> Array:
        """Return the predicted outputs."""
        return blockwise(lambda part: self.transforms.from_latent(self.mean(part)), x, 3 * len(self.sites))

    def moments(self, x: Array) -> Array:
        """Return the latent mean and standard deviation, ``(2, n)``, before any inflation."""
        return blockwise(self.moments_at, x, 8 * len(self.sites), rows=(2,), chunk=1024)

    def bands(self, x: Array, confidence: float) -> Array:
        """Return the predictions, and the low and high ends of their band.

        The quantile is Student's, since the runs estimate the variance too. A handful of runs can lie on a simple
        curve by chance, so the band has a least width, which fades as spare runs confirm the fit.
        """
        mean, std = self.moments(x)
        half = self.quantile(confidence) * self.widened(std)
        return self.transforms.from_latent(mean + np.array([[0.0], [-1.0], [1.0]]) * half)

    def log_density(self, x: Array, y: Array, finest: float = 1e-300) -> Array:
        """Return, but for a constant, that of its forecasts at the outputs `y`. They have Student's tails."""
        mean, std = self.moments(x)
        std = np.sqrt(self.widened(std) ** 2 + self.transforms.blur(y))
        low, middle, high = self.transforms.from_latent(mean + np.array([[-1.0], [0.0], [1.0]]) * std)
        spread = (high - low) / 2 + finest
        return -np.log(spread) - (SCORED_FREEDOM + 1) * np.log(
            np.hypot(1.0, (y - middle) / spread / math.sqrt(SCORED_FREEDOM))
        )

    def quantile(self, confidence: float) -> float:
        """Return the half-width of the band, in `widened` standard deviations."""
        return float(stdtrit(self._freedom, (1.0 + confidence) / 2))

    def widened(self, std: Array) -> Array:
        """Return standard deviations as the checks have shown them to be."""
        return np.hypot(self.inflation * std, self._least_std)

    def half_width_after(self, std: Array, runs: int) -> Array:
        """Return the latent half-width of a 95% band, were there so many more `runs` and these deviations."""
        freedom = max(_LEAST_FREEDOM, (self.spare_runs + runs) / _RUNS_A_DEGREE)
        return stdtrit(freedom, 0.975) * np.hypot(self.inflation * std, self._least_std * math.exp(-runs / _FADING))

    def shows_side_alone(self, x: Array) -> Array:
        """Return whether a run at each point would tell it only on which side of 0 the latent output lies."""
        return np.zeros(len(x), dtype=bool)

    @property
    def _freedom(self) -> float:
        return max(_LEAST_FREEDOM, self.spare_runs / _RUNS_A_DEGREE)

    @property
    def _least_std(self) -> float:
        return _LEAST_STD * math.exp(-max(0, self.spare_runs) / _FADING)

    def _shares(self, std: Array) -> Array:
        """Return the shared part of each error. Only runs that are as hard to predict can speak for a point."""
        as_hard = len(self.sites) - np.searchsorted(np.sort(self.leave_one_out()[1]), std)
        return np.maximum(self.shared, np.sqrt(UNSEEN_LEAN / np.maximum(as_hard, UNSEEN_LEAN)))

    def paths(self, x: Array, count: int, rng: np.random.Generator, shares_noise: bool) -> tuple[Array, Array]:
        """Draw `count` paths through the points `x`. Return their outputs, and the noise on them: both ``(count, n)``.

        Each path has a scale of its own, which makes it Student's as the band is. Each point has noise of its own,
        unless it `shares_noise`. That is stratified along `x`, so that a few points in order stand for many.
        """
        mean, outputs = self.moments(x)[0], self.transforms.from_latent
        errors, noise = self.errors(x, rng.standard_normal((count, 1)), rng, shares_noise)
        return outputs(mean + errors), (outputs(mean + noise) - outputs(mean - noise)) / 2

    def errors(self, x: Array, lean: Array, rng: np.random.Generator, shares_noise: bool) -> tuple[Array, Array]:
        """Return the latent errors and the noise of some paths. `lean` ``(count, 1)`` draws the error they share."""
        std, covariance, count = self.moments(x)[1], self.joint(x), len(lean)
        # Pivoting ends at the rank that the points have, and what is left over is as good as noise.
        root, order, rank, _ = lapack.dpstrf(covariance / np.outer(std, std), tol=_RESOLVED, lower=True)
        root = np.tril(root[:, :rank])[np.argsort(order)] * std[:, None]
        smooth = np.sqrt(np.minimum(np.einsum("ij,ij->i", root, root), std**2))
        common = lean * np.hypot(self.inflation * self._shares(std) * smooth, self._least_std)
        errors = self.inflation * rng.standard_normal((count, rank)) @ root.T + common
        scales = np.sqrt(self._freedom / rng.chisquare(self._freedom, (count, 1)))
        levels = (rng.random((count, 1)) + _GOLDEN * np.arange(len(x)) * (not shares_noise)) % 1.0
        noise = ndtri(levels.clip(1e-9)) * np.sqrt(std**2 - smooth**2 + 1e-15 * std**2)
        noise *= rng.lognormal(-(_NOISE_DOUBT**2), _NOISE_DOUBT, (count, 1))  # This keeps its mean square.
        return scales * errors, noise
