"""One Gaussian process, fitted to runs. numba and scikit-learn are loaded at first use."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from ...arrays import Array
from ...plain import saveable
from .censoring import propagated
from .covariance import Covariance
from .posterior import Posterior
from .transforms import Transforms

_SLOPE_STEP = 1e-3  # The step of a finite difference.
_CHANCE_KURTOSIS = 1.5  # The standard errors by which the kurtosis of normal errors may be over 3.
_NEIGHBOURS = 6  # The runs around a point tell as much of its variance as so many at the point would.
# Runs on the limit state of a rounded output are half a step off, which is three times the usual variance. So fitted
# noise of up to twice that variance is the rounding's, and no part of the output before it.
_ROUNDING_AS_NOISE = 2.0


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
        coefficients = self.coefficients_for(self.weights)
        return coefficients[: len(self.sites)], coefficients[len(self.sites) :]

    @functools.cached_property
    def _inverse_root(self) -> Array:
        return solve_triangular(self.root, np.eye(len(self.root)), lower=True)

    @functools.cached_property
    def _whitener(self) -> Array:
        return np.hstack([self.covariance.amplitude * self._inverse_root, self._inverse_root @ self._site_features])

    def coefficients_for(self, weights: Array) -> Array:
        """Return the factor on each of `terms`, for outputs at the same runs that have these `weights`."""
        return np.append(self.covariance.amplitude * weights, weights @ self._site_features)

    def mean(self, x: Array) -> Array:
        return self.mean_at(self.transforms.inputs(x))

    def mean_at(self, mapped: Array) -> Array:
        """Return the same at mapped points."""
        from ..kernels import process_mean

        mean = np.empty(len(mapped))
        process_mean(self.covariance.extended(mapped), *self._geometry, *self._coefficients, mean)
        return mean

    def terms(self, mapped: Array) -> Array:
        """Return the correlations with the runs, and under them the trend's features."""
        from ..kernels import process_correlations

        terms = np.empty((self._whitener.shape[1], len(mapped)))
        process_correlations(self.covariance.extended(mapped), *self._geometry, terms[: len(self.sites)])
        terms[len(self.sites) :] = self.covariance.features(mapped).T
        return terms

    def _explained(self, terms: Array) -> Array:
        """Return a root of the covariance that the runs remove."""
        return self._whitener @ terms

    def moments_at(self, x: Array) -> Array:
        mapped = self.transforms.inputs(x)
        terms, prior = self.terms(mapped), self.covariance.variance(mapped)
        explained = self._explained(terms)
        variance = np.maximum(prior - np.einsum("ij,ij->j", explained, explained), 1e-13 * prior)
        return np.array([np.concatenate(self._coefficients) @ terms, np.sqrt(variance) * self._local_scales(terms)])

    def joint(self, x: Array) -> Array:
        return self.joint_at(self.transforms.inputs(x))

    def joint_at(self, mapped: Array) -> Array:
        """Return the same at mapped points."""
        terms = self.terms(mapped)
        explained, scales = self._explained(terms), self._local_scales(terms)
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

    @functools.cached_property
    def _precision(self) -> Array:
        return np.einsum("ij,ij->j", self._inverse_root, self._inverse_root)

    def leave_one_out(self) -> Array:
        if self.plain is not None:
            return self.plain.leave_one_out()
        return np.array([self.weights / self._precision, self._precision**-0.5])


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
