"""Fitted kriging models: their predictions and their variances. numba and scikit-learn are loaded at first use."""

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular
from scipy.special import ndtri, stdtrit

from ...arrays import Array
from ...plain import saveable
from ..base import blockwise
from .censoring import propagated
from .covariance import Covariance
from .transforms import Transforms

_LEAST_FREEDOM, _RUNS_A_DEGREE = 1.5, 2  # Student's degrees of freedom for a band: the fewest, and spare runs for each.
_SLOPE_STEP = 1e-3  # The step of a finite difference.
_RESOLVED = 1e-4  # Paths follow each point's error down to this share of its variance.
_NOISE_DOUBT = 0.2  # The standard deviation of the logarithm of the size of the noise.
_CHANCE_KURTOSIS = 1.5  # The standard errors by which the kurtosis of normal errors may be over 3.
_NEIGHBOURS = 6  # The runs around a point tell as much of its variance as so many at the point would.
# Runs on the limit state of a rounded output are half a step off, which is three times the usual variance. So fitted
# noise of up to twice that variance is the rounding's, and no part of the output before it.
_ROUNDING_AS_NOISE = 2.0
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

    @abstractmethod
    def mean_at(self, mapped: Array) -> Array:
        """Return the latent mean at a few mapped points."""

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

    def sharpened(self) -> "Posterior":
        """Return it with each rounded output taken as the interval that it is."""
        return self

    def predict(self, x: Array) -> Array:
        """Return the predicted outputs."""
        return blockwise(
            lambda part: self.transforms.from_latent(self.mean_at(self.transforms.inputs(part))), x, 3 * len(self.sites)
        )

    def moments(self, x: Array) -> Array:
        """Return the latent mean and standard deviation, ``(2, n)``, before any inflation."""
        return blockwise(self.moments_at, x, 8 * len(self.sites), rows=(2,), chunk=1024)

    def bands(self, x: Array, confidence: float) -> Array:
        """Return the predictions, and the low and high ends of their band.

        The quantile is Student's, since the runs estimate the variance too. A handful of runs can lie on a simple
        curve by chance, so the band has a least width, which fades as spare runs confirm the fit.
        """
        mean, std = self.moments(x)
        quantile = float(stdtrit(self._freedom, (1.0 + confidence) / 2))
        half = quantile * np.hypot(self.inflation * std, self._least_std)
        return self.transforms.from_latent(mean + np.array([[0.0], [-1.0], [1.0]]) * half)

    @property
    def _freedom(self) -> float:
        return max(_LEAST_FREEDOM, self.spare_runs / _RUNS_A_DEGREE)

    @property
    def _least_std(self) -> float:
        return _LEAST_STD * math.exp(-max(0, self.spare_runs) / _FADING)

    def paths(self, x: Array, count: int, rng: np.random.Generator, shares_noise: bool) -> tuple[Array, Array]:
        """Draw `count` paths through the points `x`. Return their outputs, and the noise on them: both ``(count, n)``.

        Each path has a scale of its own, which makes it Student's as the band is. Each point has noise of its own,
        unless it `shares_noise`. That is stratified along `x`, so that a few points in order stand for many.
        """
        (mean, std), covariance = self.moments(x), self.joint(x)
        # Pivoting ends at the rank that the points have, and what is left over is as good as noise.
        root, order, rank, _ = lapack.dpstrf(covariance / np.outer(std, std), tol=_RESOLVED, lower=True)
        root = np.tril(root[:, :rank])[np.argsort(order)] * std[:, None]
        smooth = np.sqrt(np.minimum(np.einsum("ij,ij->i", root, root), std**2))
        common = rng.standard_normal((count, 1)) * np.hypot(self.inflation * self.shared * smooth, self._least_std)
        errors = self.inflation * rng.standard_normal((count, rank)) @ root.T + common
        scales = np.sqrt(self._freedom / rng.chisquare(self._freedom, (count, 1)))
        levels = (rng.random((count, 1)) + _GOLDEN * np.arange(len(x)) * (not shares_noise)) % 1.0
        noise = ndtri(levels.clip(1e-9)) * np.sqrt(std**2 - smooth**2 + 1e-15 * std**2)
        noise *= rng.lognormal(-(_NOISE_DOUBT**2), _NOISE_DOUBT, (count, 1))  # This keeps its mean square.
        outputs = self.transforms.from_latent
        return outputs(mean + scales * errors), (outputs(mean + noise) - outputs(mean - noise)) / 2


@saveable
@dataclass(frozen=True, eq=False, kw_only=True)
class Process(Posterior):
    """One Gaussian process. `sites` and `weights` are scikit-learn's ``X_train_`` and ``alpha_``.

    `latent` holds the runs' outputs, and `blur` the variance that rounding adds to each. If it is `sharpened`, both
    are those of noisy runs that stand for the rounded ones, and `plain` is the process that took rounding for noise.
    """

    covariance: Covariance
    weights: Array
    latent: Array
    blur: Array
    plain: "Process | None" = None

    @functools.cached_property
    def root(self) -> Array:
        """The lower Cholesky factor of the runs' covariance. It is no field, so that a saved state stays small."""
        return cholesky(self.covariance.of_runs(self.sites, blur=self.blur), lower=True, check_finite=False)

    @property
    def noise(self) -> float:
        return math.sqrt(self.covariance.noise)

    @property
    def spare_runs(self) -> int:
        return len(self.sites) - self.sites.shape[1] - 1 - self.covariance.ridges.size

    @functools.cached_property
    def _geometry(self) -> tuple[Array, Array, float]:
        factors = self.covariance.extended_factors
        return self.covariance.extended(self.sites) * factors, factors, self.covariance.smoothness

    @functools.cached_property
    def _site_features(self) -> Array:
        return self.covariance.features(self.sites) * self.covariance.trend_variances

    @functools.cached_property
    def _coefficients(self) -> tuple[Array, Array]:
        return self.covariance.amplitude * self.weights, self.weights @ self._site_features

    @functools.cached_property
    def _inverse_root(self) -> Array:
        return solve_triangular(self.root, np.eye(len(self.root)), lower=True)

    @functools.cached_property
    def _whitener(self) -> Array:
        return np.hstack([self.covariance.amplitude * self._inverse_root, self._inverse_root @ self._site_features])

    def mean_at(self, mapped: Array) -> Array:
        from ..kernels import process_mean

        mean = np.empty(len(mapped))
        process_mean(self.covariance.extended(mapped), *self._geometry, *self._coefficients, mean)
        return mean

    def _terms(self, mapped: Array) -> Array:
        """Return the correlations with the runs, and under them the trend's features."""
        from ..kernels import process_correlations

        terms = np.empty((self._whitener.shape[1], len(mapped)))
        process_correlations(self.covariance.extended(mapped), *self._geometry, terms[: len(self.sites)])
        terms[len(self.sites) :] = self.covariance.features(mapped).T
        return terms

    def moments_at(self, x: Array) -> Array:
        mapped = self.transforms.inputs(x)
        terms, prior = self._terms(mapped), self.covariance.variance(mapped)
        explained = self._whitener @ terms
        variance = np.maximum(prior - np.einsum("ij,ij->j", explained, explained), 1e-13 * prior)
        return np.array([np.concatenate(self._coefficients) @ terms, np.sqrt(variance) * self._local_scales(terms)])

    def joint(self, x: Array) -> Array:
        return self.joint_at(self.transforms.inputs(x))

    def joint_at(self, mapped: Array) -> Array:
        """Return the same at mapped points."""
        terms = self._terms(mapped)
        explained, scales = self._whitener @ terms, self._local_scales(terms)
        return (self.covariance.between(mapped, mapped) - explained.T @ explained) * scales * scales[:, None]

    @functools.cached_property
    def _unevenness(self) -> Array | None:
        """The factor on the variance around each run, or None if the leave-one-out errors look normal throughout.

        The local variance is taken to be inverse gamma, as widely spread as the kurtosis of those errors asks.
        """
        squares = np.divide(*self.leave_one_out()) ** 2
        squares /= squares.mean() or 1.0
        excess = np.mean(squares**2) - 3.0
        if excess <= _CHANCE_KURTOSIS * math.sqrt(24 / len(squares)):
            return None
        prior = 2.0 + 6.0 / excess
        return (prior + _NEIGHBOURS * squares) / (prior + _NEIGHBOURS)

    def _local_scales(self, terms: Array) -> Array:
        """Return more than 1 near runs that the process fits badly, as at a jump or a crease, and less elsewhere."""
        if self._unevenness is None:
            return np.ones(terms.shape[1])
        nearness = 1.0 + 1e-12 - terms[: len(self._unevenness)]
        nearness *= nearness
        np.divide(1.0, np.maximum(nearness, 1e-24, out=nearness), out=nearness)
        return np.sqrt(self._unevenness @ nearness / nearness.sum(axis=0))

    def _refitted(self, **changes: Any) -> "Process":
        changed = replace(self, **changes)
        return replace(changed, weights=cho_solve((changed.root, True), changed.latent))

    def with_runs(self, sites: Array, latent: Array, blur: Array) -> "Process":
        """Return it with further `sites`, whose outputs `latent` have the variance `blur`."""
        more = {"sites": sites, "latent": latent, "blur": blur}
        return self._refitted(**{name: np.concatenate([getattr(self, name), new]) for name, new in more.items()})

    def sharpened(self) -> "Process":
        if self.transforms.rounding is None:
            return self
        noise = self.covariance.noise
        covariance = self.covariance.with_noise(max(1e-9 * noise, noise - _ROUNDING_AS_NOISE * np.median(self.blur)))
        ends = self.transforms.interval(self.transforms.from_latent(self.latent))
        latent, blur = propagated(covariance.of_runs(self.sites), *ends)
        return self._refitted(covariance=covariance, latent=latent, blur=blur, plain=self)

    def slopes(self) -> Array:
        """Return the gradient of the latent mean at each run."""
        steps = _SLOPE_STEP * np.eye(self.sites.shape[1])
        changes = [self.mean_at(self.sites + step) - self.mean_at(self.sites - step) for step in steps]
        return np.column_stack(changes) / (2 * _SLOPE_STEP)

    def misfit(self) -> Array:
        """Return twice the derivative of the evidence in the runs' covariance."""
        return np.outer(self.weights, self.weights) - self._inverse_root.T @ self._inverse_root

    def leave_one_out(self) -> Array:
        if self.plain is not None:
            return self.plain.leave_one_out()
        precision = np.einsum("ij,ij->j", self._inverse_root, self._inverse_root)
        return np.array([self.weights / precision, precision**-0.5])


def fit_process(transforms: Transforms, sites: Array, latent: Array, start: Covariance, steps: int) -> Process:
    """Fit runs that are given on the scales of `transforms`, tuning from `start` for at most `steps` evaluations."""
    from .likelihood import fit_regressor

    blur = transforms.blur(y := transforms.from_latent(latent))
    latent = transforms.interval(y).mean(axis=0) if transforms.rounding else latent  # Its two steps may differ.
    fitted = fit_regressor(sites, latent, start, steps, blur)
    process = Process(
        transforms=transforms,
        sites=fitted.X_train_,
        evidence=fitted.log_marginal_likelihood_value_,
        covariance=fitted.kernel_.covariance,
        weights=fitted.alpha_,
        latent=latent,
        blur=blur,
    )
    vars(process)["root"] = fitted.L_
    return process
