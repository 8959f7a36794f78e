"""A fitted Gaussian process: its predictions, and its doubt. Import this module late: it loads numba."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import stdtrit

from ..arrays import Array
from . import kernels
from .base import blockwise
from .covariance import Covariance
from .warps import InputMap, OutputWarp


@dataclass(frozen=True, eq=False)
class Posterior:
    """A process conditioned on runs. Its *latent* outputs are warped, and then standardised by `centre` and `scale`.

    Attributes
    ----------
    sites, root, weights : ndarray
        scikit-learn's ``X_train_``, ``L_`` and ``alpha_``.
    evidence : float
        The log posterior density of the hyperparameters, on the scale of the true outputs.
    inflation : float
        The factor by which the checks have shown its standard deviations to be too small.
    """

    input_map: InputMap
    warp: OutputWarp
    centre: float
    scale: float
    covariance: Covariance
    sites: Array
    root: Array
    weights: Array
    evidence: float
    inflation: float = 1.0

    def to_latent(self, y: Array) -> Array:
        """Map outputs to the latent scale."""
        return (self.warp.forward(y) - self.centre) / (self.scale or 1.0)

    def from_latent(self, latent: Array) -> Array:
        """Undo `to_latent`."""
        return self.warp.backward(self.centre + self.scale * latent)

    @functools.cached_property
    def _geometry(self) -> tuple[Array, Array, float]:
        return self.sites * self.covariance.factors, self.covariance.factors, self.covariance.smoothness

    @functools.cached_property
    def _site_features(self) -> Array:
        return self.covariance.features(self.sites) * self.covariance.trend_variances

    @functools.cached_property
    def _coefficients(self) -> tuple[Array, Array]:
        return self.covariance.amplitude * self.weights, self.weights @ self._site_features

    @functools.cached_property
    def inverse_root(self) -> Array:
        """The inverse of `root`."""
        return solve_triangular(self.root, np.eye(len(self.root)), lower=True)

    @functools.cached_property
    def _whitener(self) -> Array:
        return self.inverse_root @ np.hstack([self.covariance.amplitude * np.eye(len(self.root)), self._site_features])

    def _mean(self, mapped: Array) -> Array:
        mean = np.empty(len(mapped))
        kernels.process_mean(mapped, *self._geometry, *self._coefficients, mean)
        return mean

    def _explained(self, mapped: Array) -> Array:
        """Return ``v`` ``(runs, n)``, such that the runs take ``v.T @ v`` off the covariance of the points."""
        terms = np.empty((self._whitener.shape[1], len(mapped)))
        kernels.process_correlations(mapped, *self._geometry, terms[: len(self.sites)])
        terms[len(self.sites) :] = self.covariance.features(mapped).T
        return self._whitener @ terms

    def _moments(self, x: Array) -> Array:
        mapped = self.input_map(x)
        explained, prior = self._explained(mapped), self.covariance.variance(mapped)
        variance = np.maximum(prior - np.einsum("ij,ij->j", explained, explained), 1e-13 * prior)
        return np.array([self._mean(mapped), np.sqrt(variance)])

    def predict(self, x: Array) -> Array:
        """Return the predicted outputs."""
        return blockwise(lambda part: self.from_latent(self._mean(self.input_map(part))), x, 3 * len(self.sites))

    def moments(self, x: Array) -> Array:
        """Return the latent mean and standard deviation, ``(2, n)``, before any inflation."""
        return blockwise(self._moments, x, 8 * len(self.sites), rows=(2,), chunk=1024)

    def joint(self, x: Array) -> Array:
        """Return the latent covariance matrix of some points, without noise."""
        mapped = self.input_map(x)
        explained = self._explained(mapped)
        return self.covariance.between(mapped, mapped) - explained.T @ explained

    def reach(self, confidence: float) -> float:
        """Return the standard deviations in half the band: Student's, since the runs estimate the variance too."""
        freedom = max(1.5, (len(self.sites) - self.sites.shape[1] - 1) / 2)
        return self.inflation * float(stdtrit(freedom, (1.0 + confidence) / 2))

    def bands(self, x: Array, confidence: float) -> Array:
        """Return the predictions, and the low and high ends of their band."""
        mean, std = self.moments(x)
        return self.from_latent(mean + np.array([[0.0], [-1.0], [1.0]]) * self.reach(confidence) * std)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Return each run's latent error, and its standard deviation, when the other runs predict it."""
        precision = np.einsum("ij,ij->j", self.inverse_root, self.inverse_root)
        return self.weights / precision, precision**-0.5
