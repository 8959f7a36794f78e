"""The fit of kriging's hyperparameters, by scikit-learn. Import this module late: it is slow to load."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from sklearn import config_context
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Kernel

from ...arrays import Array
from .covariance import Covariance, misfit_of

_STOPPING = {"ftol": 1e-5, "gtol": 0.02, "maxls": 8}  # When L-BFGS-B stops, and how long its line searches are.


class TrendedMatern(Kernel):
    """`Covariance` as a scikit-learn kernel, whose `theta` are its hyperparameters."""

    def __init__(self, covariance: Covariance) -> None:
        self.covariance = covariance

    def __sklearn_clone__(self) -> "TrendedMatern":
        return TrendedMatern(self.covariance)

    @property
    def theta(self) -> Array:
        return self.covariance.hyperparameters

    @theta.setter
    def theta(self, theta: Array) -> None:
        self.covariance = self.covariance.at(theta)

    @property
    def bounds(self) -> Array:
        return self.covariance.limits()

    def __call__(self, X: Array, Y: Array | None = None, eval_gradient: bool = False) -> Array:
        """Return the covariance matrix; of `X` with itself, it includes the noise."""
        return self.covariance.of_runs(X) if Y is None else self.covariance.between(X, Y)

    def diag(self, X: Array) -> Array:
        return self.covariance.variance(X)

    def is_stationary(self) -> bool:
        """Return False, because of the trend."""
        return False

    def _check_bounds_params(self) -> None:
        """Say nothing of a fit that ends on a limit, as it should for an idle input or a noiseless model."""


class PenalisedRegressor(GaussianProcessRegressor):
    """scikit-learn's regressor, with priors on the hyperparameters and a cheaper gradient.

    Its own gradient builds an ``(n, n, d)`` array; this one needs two matrix products (see ``studies/kernels.py``).
    """

    def log_marginal_likelihood(
        self, theta: Array | None = None, eval_gradient: bool = False, clone_kernel: bool = True
    ) -> Any:
        """Return the log posterior density of `theta`, and its gradient on request."""
        covariance = self.kernel_.covariance if theta is None else self.kernel_.covariance.at(theta)
        value, gradient = _log_posterior(covariance, self.X_train_, self.y_train_, self.alpha, eval_gradient)
        return (value, gradient) if eval_gradient else value


def _log_posterior(
    covariance: Covariance, x: Array, y: Array, blur: Array | float, with_gradient: bool
) -> tuple[float, Array]:
    """Return the log posterior density of the hyperparameters, and its gradient. `blur` may be a whole covariance."""
    parts, slope = covariance.parts(x)
    matrix = covariance.of_runs(x, parts) + blur if np.ndim(blur) == 2 else covariance.of_runs(x, parts, blur)
    root, failed = lapack.dpotrf(matrix, lower=True, overwrite_a=True)
    if failed:
        return -1e10, np.zeros_like(covariance.hyperparameters)
    weights, _ = lapack.dpotrs(root, y, lower=True)
    prior, prior_gradient = covariance.log_prior()
    value = -0.5 * y @ weights - np.log(np.diagonal(root)).sum() - 0.5 * len(y) * math.log(2 * math.pi) + prior
    if not with_gradient:
        return value, prior_gradient[:0]
    inverse, _ = lapack.dpotri(root, lower=True, overwrite_c=True)
    return value, covariance.gradient(x, misfit_of(weights, inverse), parts, slope) + prior_gradient


def tuned_beside(
    start: Covariance, x: Array, y: Array, beside: Array, steps: int, limits: Array
) -> tuple[Covariance, float]:
    """Tune a process whose runs have the further covariance `beside`. Return it, and its log posterior density."""

    def objective(hyperparameters: Array) -> tuple[float, Array]:
        value, gradient = _log_posterior(start.at(hyperparameters), x, y, beside, True)
        return -value, -gradient

    if not steps:
        return start, _log_posterior(start, x, y, beside, False)[0]
    first, options = np.clip(start.hyperparameters, *limits.T), {"maxfun": steps, **_STOPPING}
    found = minimize(objective, first, jac=True, bounds=limits, method="L-BFGS-B", options=options)
    return start.at(found.x), -found.fun


def fit_regressor(x: Array, y: Array, start: Covariance, steps: int, blur: Array | float = 0.0) -> PenalisedRegressor:
    """Fit standardised runs, improving the hyperparameters from `start` for at most `steps` evaluations.

    `blur` is the known variance of each output, beside the noise that is fitted.
    """

    def optimiser(objective: Callable[[Array], Any], theta: Array, bounds: Array) -> tuple[Array, float]:
        options = {"maxfun": steps, **_STOPPING}
        found = minimize(objective, theta, jac=True, bounds=bounds, method="L-BFGS-B", options=options)
        return found.x, found.fun

    kernel = TrendedMatern(start.at(np.clip(start.hyperparameters, *start.limits().T)))
    regressor = PenalisedRegressor(kernel, alpha=blur, optimizer=optimiser if steps else None, random_state=0)
    with config_context(assume_finite=True, skip_parameter_validation=True):
        return regressor.fit(x, y)
