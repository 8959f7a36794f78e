"""The prior of kriging: a Gaussian process on standardised inputs and outputs."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Array
from ...plain import saveable

SMOOTHNESSES = (1.5, 2.5, math.inf)  # The Matern orders that compete. Infinity is the squared exponential.
JITTER = 1e-12  # This share of each variance is added to the diagonal, which keeps even duplicate runs solvable.

_CONSTANT = 4.0  # The variance of the trend's constant.
_FIRST_VARIANCES = (0.5, 0.3, 0.01, 1e-5)  # Where a fit starts: the Matern part, linear trend, square trend and noise.
_VARIANCE_LIMITS = [(1e-12, 1e5), (1e-6, 1e2), (1e-14, 1e2), (1e-13, 1.0)]  # The limits of the same four.
_LENGTH_LIMITS = (0.02, 1e3)  # Those of a length scale. At the upper one an input is idle.
_TIE, _LENGTH_STD, _AMPLITUDE_STD = 4.0, 1.2, 3.5  # Priors on logs: between lengths, on their mean, on the amplitude.
_NOISE_PRICE = 0.15  # The log evidence that the runs must give for each unit of the log of the noise's variance.
_RELATIVE_LENGTHS = {1.5: 2.0, 2.5: 1.0, math.inf: 0.5}  # A smoother process needs shorter lengths to bend as much.
_LEAST_NOISE = 1e-8  # The least variance of the noise from which a fit of another smoothness starts.
_RIDGE_PRICE = 1.5  # The log evidence that each entry of a ridge must earn.
_STEEPEST = 20.0  # The limit on an entry of a ridge, which is an inverse length.
_RIDGE_UNIT = 0.05  # A fit moves the entries of a ridge in these units, so that they are about as stiff as the logs.


@saveable
@dataclass(frozen=True, eq=False)
class Covariance:
    """A Matern process, a random trend in the inputs and their squares, and noise.

    `logs` holds the logarithms of one length scale an input, then of the variances of the Matern part, the linear
    trend, the square trend and the noise. Each row of `ridges` is a further, oblique axis of the Matern part, over its
    length scale. The model can then vary quickly along a combination of inputs, and slowly across it.
    """

    logs: Array
    smoothness: float
    ridges: Array = field(default_factory=lambda: np.empty((0, 0)))

    @classmethod
    def guess(cls, dimension: int, smoothness: float, length: float = 1.0) -> Covariance:
        """Return a starting point, with the length scales `length` times the usual ones."""
        lengths = np.full(dimension, _usual_log_length(dimension) + math.log(length))
        return cls(np.concatenate([lengths, np.log(_FIRST_VARIANCES)]), smoothness)

    def converted(self, smoothness: float) -> Covariance:
        """Return a start for another smoothness."""
        longer = _RELATIVE_LENGTHS[smoothness] / _RELATIVE_LENGTHS[self.smoothness]
        start = self.stretched(longer).with_noise(max(self.noise, _LEAST_NOISE))
        return Covariance(start.logs, smoothness, self.ridges / longer)

    def stretched(self, factor: float) -> Covariance:
        """Return it with the length scale of each input multiplied by `factor`."""
        return replace(self, logs=np.append(self.logs[:-4] + math.log(factor), self.logs[-4:]))

    def with_log_variances(self, logs: Array) -> Covariance:
        """Return it with other logarithms of the four variances."""
        return replace(self, logs=np.append(self.logs[:-4], logs))

    def with_noise(self, variance: float) -> Covariance:
        """Return it with another variance of the noise."""
        return replace(self, logs=np.append(self.logs[:-1], math.log(variance)))

    @property
    def hyperparameters(self) -> Array:
        """All that a fit tunes, as one vector: `logs`, then the entries of `ridges`."""
        return np.append(self.logs, self.ridges / _RIDGE_UNIT)

    def at(self, hyperparameters: Array) -> Covariance:
        """Return the same form with other `hyperparameters`."""
        logs, entries = np.split(np.array(hyperparameters), [len(self.logs)])
        return Covariance(logs, self.smoothness, _RIDGE_UNIT * entries.reshape(self.ridges.shape))

    def limits(self) -> Array:
        """Return the ``(len(hyperparameters), 2)`` limits."""
        of_logs = np.log([_LENGTH_LIMITS] * (len(self.logs) - 4) + _VARIANCE_LIMITS)
        return np.vstack([of_logs, np.tile([-_STEEPEST, _STEEPEST], (self.ridges.size, 1)) / _RIDGE_UNIT])

    def log_prior(self) -> tuple[float, Array]:
        """Return the log prior density of the `hyperparameters`, and its gradient.

        Few runs cannot fix many hyperparameters. Length scales are drawn to each other, with heavy tails so that an
        idle input can leave, and the runs must make a case for noise and for each ridge.
        """
        (value, gradient), (process, _, _, noise) = self.length_prior(), self.logs[-4:]
        value -= 0.5 * (process / _AMPLITUDE_STD) ** 2
        value -= _NOISE_PRICE * noise + _RIDGE_PRICE * self.ridges.size
        of_variances = [-process / _AMPLITUDE_STD**2, 0.0, 0.0, -_NOISE_PRICE]
        return float(value), np.concatenate([gradient, of_variances, np.zeros(self.ridges.size)])

    def length_prior(self) -> tuple[float, Array]:
        """Return the part of that which is for the length scales."""
        lengths = self.logs[:-4]
        apart, common = lengths - lengths.mean(), (lengths.mean() - _usual_log_length(len(lengths))) / _LENGTH_STD
        common = min(common, 0.0) if len(self.ridges) else common  # The ridges may be all that the model varies along.
        pull = -_TIE * apart / (_TIE + apart**2)
        value = -_TIE / 2 * np.log1p(apart**2 / _TIE).sum() - 0.5 * common**2
        return value, pull - pull.mean() - common / (_LENGTH_STD * len(lengths))

    def gradient(self, x: Array, misfit: Array, parts: list[Array], slope: Array) -> Array:
        """Return half the derivative of the runs' covariance in each hyperparameter, summed against `misfit`."""
        bending = self.bending(x, misfit * slope)
        lengths = np.diagonal(bending) * self.factors**2
        sizes = [0.5 * (np.vdot(misfit, part) + JITTER * np.diagonal(misfit) @ np.diagonal(part)) for part in parts]
        ridges = -_RIDGE_UNIT * self.ridges.reshape(-1, len(bending)) @ bending
        return np.concatenate([lengths, sizes, [0.5 * self.noise * np.trace(misfit)], ridges.ravel()])

    @staticmethod
    def bending(x: Array, pull: Array) -> Array:
        """Return half the sum, over pairs of points, of `pull` times the outer product of their difference."""
        return x.T @ (pull.sum(axis=1, keepdims=True) * x - pull @ x)

    @functools.cached_property
    def factors(self) -> Array:
        """The inverse length scales."""
        return np.exp(-self.logs[:-4])

    def extended(self, x: Array) -> Array:
        """Return points with a further column for each ridge."""
        return np.hstack([x, x @ self.ridges.T]) if len(self.ridges) else x

    @functools.cached_property
    def extended_factors(self) -> Array:
        """The inverse length scale of each column of `extended` points."""
        return np.append(self.factors, np.ones(len(self.ridges)))

    @property
    def amplitude(self) -> float:
        """The variance of the Matern part."""
        return math.exp(self.logs[-4])

    @property
    def noise(self) -> float:
        """The variance of the noise."""
        return math.exp(self.logs[-1])

    @functools.cached_property
    def trend_variances(self) -> Array:
        """The variance of the coefficient of each of `features`."""
        dimension = len(self.factors)
        return np.concatenate([[_CONSTANT], np.repeat(np.exp(self.logs[-3:-1]) / dimension, dimension)])

    @staticmethod
    def features(x: Array) -> Array:
        """Return the trend's terms ``(n, 1 + 2 d)``."""
        return np.hstack([np.ones((len(x), 1)), x, x * x])

    def _matern(self, x: Array, other: Array) -> tuple[Array, Array]:
        """Return the Matern part, and minus twice its derivative in the squared distance."""
        squared = cdist(*(self.extended(points) * self.extended_factors for points in (x, other)), "sqeuclidean")
        if math.isinf(self.smoothness):
            value = self.amplitude * np.exp(-np.minimum(0.5 * squared, 300.0))
            return value, value
        r = np.sqrt(2.0 * self.smoothness * squared)
        decay = self.amplitude * np.exp(-np.minimum(r, 300.0))
        rough = (1.0 + r) * decay
        if self.smoothness == 1.5:
            return rough, 3.0 * decay
        return rough + (5.0 / 3.0) * squared * decay, (5.0 / 3.0) * rough

    def parts(self, x: Array) -> tuple[list[Array], Array]:
        """Return the Matern, linear and square parts of the covariance of `x`, and the Matern part's slope."""
        matern, slope = self._matern(x, x)
        linear, square = self.trend_variances[[1, -1]]
        return [matern, (linear * x) @ x.T, (square * x**2) @ (x**2).T], slope

    def of_runs(self, x: Array, parts: list[Array] | None = None, blur: Array | float = 0.0) -> Array:
        """Return the covariance of the outputs at `x`, with the noise and the variance `blur` of their rounding."""
        first, second, third = parts or self.parts(x)[0]
        matrix = first + second + third + _CONSTANT
        matrix[np.diag_indices_from(matrix)] = (1.0 + JITTER) * np.diagonal(matrix) + self.noise + blur
        return matrix

    def between(self, x: Array, other: Array) -> Array:
        """Return the covariance between two sets of points, without noise."""
        return self._matern(x, other)[0] + (self.features(x) * self.trend_variances) @ self.features(other).T

    def variance(self, x: Array) -> Array:
        """Return the variance at each point, noise included."""
        return (1.0 + JITTER) * (self.amplitude + self.features(x) ** 2 @ self.trend_variances) + self.noise


def misfit_of(weights: Array, inverse: Array) -> Array:
    """Return twice the evidence's derivative in the runs' covariance, from the lower triangle of its `inverse`."""
    misfit = np.outer(weights, weights) - inverse - inverse.T
    misfit[np.diag_indices_from(misfit)] += np.diagonal(inverse)
    return misfit


def _usual_log_length(dimension: int) -> float:
    return math.log(2.0 * math.sqrt(dimension))
