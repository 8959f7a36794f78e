"""A boundary, learnt from the side of it on which each run lies: Gaussian-process classification.

A latent process is below 0 on the inner side. Each run says only that much, and expectation propagation turns it into a
noisy run. A sign is one bit, so the process may start from a *guide*: the smooth outputs on one side, whose contours
the boundary often follows. The runs then need only say which contour it is, and how far it departs from that.
"""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import cho_solve
from scipy.optimize import minimize
from scipy.special import log_ndtr

from ...arrays import Array
from ...plain import saveable
from ..base import blockwise
from .censoring import Sided, propagated_sides
from .covariance import Covariance, misfit_of
from .posterior import Posterior
from .process import Process
from .transforms import InputMap, OutputWarp, Transforms

# Signs say little of a size, and the best fit has no bend that they do not force. So these normal priors, as means and
# deviations of log variances, keep each part about as large as the signs allow. They are of the linear trend, and of
# the Matern part and the square trend relative to that.
_OF_PLANE, _OF_MATERN, _OF_SQUARES = (0.0, 2.5), (0.0, 1.5), (-4.0, 1.5)
_OF_NOISE = (-16.0, 4.0)  # The same for the noise. The runs must make a case for any that matters.
_LOWEST, _HIGHEST = -25.0, 6.0  # The limits of those log variances.
_STOPPING = {"ftol": 2e-3, "gtol": 0.1, "maxls": 5}  # When L-BFGS-B stops, and how long its line searches are.
_MOST_TUNED = 300  # The hyperparameters are tuned on at most so many runs: those nearest to the boundary.
_SHARED = 0.3  # As in `Posterior`.
_SPARE = 40  # The least spare runs. Signs fit no variance and no curve by chance, so its band is about normal.
_CONFINED, _CERTAIN = 2.0, 6.0  # In standard deviations: where the tails start to be shortened, and where they end.
_LEAST_NORMAL, _AS_KNOWN = 0.3, 1e-7  # The least share of a deviation that is normal; that of a known value's variance.
_GUIDED_START = -4.0  # The log variance, relative to the guide's, from which a fit of the departure from it starts.


@saveable
@dataclass(frozen=True, eq=False, kw_only=True)
class Departure(Process):
    """A process whose runs are the noisy ones that stand for signs. Their errors say nothing of its local variance.

    Signs leave its size open if it `is_whole`. That doubt cannot move the boundary, but a normal posterior would let it
    turn the sign of the safest point. So the size along the mean is taken as known.
    """

    is_whole: bool

    @functools.cached_property
    def _unevenness(self) -> None:
        return None

    @functools.cached_property
    def _size(self) -> Array:
        """The factors on the `terms` that give a point's covariance with the size, over the size's deviation."""
        solved = cho_solve((self.root, True), self.blur * self.weights)
        variance = (self.blur * self.weights) @ (self.weights - solved)
        return self.coefficients_for(solved) * (self.is_whole / math.sqrt(variance) if variance > 0 else 0.0)

    def _explained(self, terms: Array) -> Array:
        return np.vstack([super()._explained(terms), self._size @ terms])


@saveable
@dataclass(frozen=True, eq=False, kw_only=True)
class Boundary(Posterior):
    """A margin that is below 0 at the runs that are inside: `slope` times the latent `guide`, plus a `departure`.

    `cavities` holds the mean and the standard deviation of the margin at each run, given the sides of the others.
    """

    departure: Departure
    guide: Posterior | None
    slope: float
    is_inside: Array
    cavities: Array
    is_margin: ClassVar[bool] = True

    @property
    def noise(self) -> float:
        return self.departure.noise

    @property
    def spare_runs(self) -> int:
        return max(_SPARE, self.departure.spare_runs)

    @property
    def left_out_score(self) -> float:
        """The sum of the log probabilities that the other runs give to the side of each."""
        return float(log_ndtr(np.where(self.is_inside, -1.0, 1.0) * np.divide(*self.cavities)).sum())

    def mean(self, x: Array) -> Array:
        return self.departure.mean(x) + (self.slope * self.guide.mean(x) if self.guide else 0.0)

    @functools.cached_property
    def _if_known(self) -> Departure:
        """The departure, had the runs given its values."""
        departure = self.departure
        return replace(departure, blur=_AS_KNOWN * departure.covariance.variance(self.sites), is_whole=False)

    def _moments(self, x: Array) -> tuple[Array, Array, Array]:
        """Return the mean, the normal posterior's standard deviation, and the factor that shortens its tails.

        The signs confine the values at the runs, so doubt about those has no long tail. A normal one would leave even
        a run's own side in doubt. Only the doubt that would remain if those values were known is truly normal.
        """
        (mean, std), (offset, variance) = self.departure.moments_at(x), _guidance(self.guide, self.slope, x)
        mean, std, factors = mean + offset, np.sqrt(std**2 + variance), np.ones(len(x))
        scores = np.abs(mean) / std
        if len(rows := np.flatnonzero((scores > _CONFINED) & (scores < _CERTAIN))):
            normal = np.sqrt(self._if_known.moments_at(x[rows])[1] ** 2 + variance[rows]) / std[rows]
            shortened = _CONFINED + (scores[rows] - _CONFINED) / normal.clip(_LEAST_NORMAL, 1.0)
            factors[rows] = scores[rows] / np.minimum(shortened, _CERTAIN)
        return mean, std, factors

    def moments_at(self, x: Array) -> Array:
        mean, std, factors = self._moments(x)
        return np.array([mean, factors * std])

    def joint(self, x: Array) -> Array:
        factors, guide = self._moments(x)[2], self.guide
        return (self.departure.joint(x) + (guide.inflation**2 * guide.joint(x) if guide else 0.0)) * np.outer(
            factors, factors
        )

    def leave_one_out(self) -> Array:
        """Return minus the `cavities`' means, as if each run had given a margin of 0, and their deviations."""
        return self.cavities * [[-1.0], [1.0]]

    def shows_side_alone(self, x: Array) -> Array:
        return np.ones(len(x), dtype=bool)


def _guidance(guide: Posterior | None, slope: float, x: Array) -> Array:
    """Return what a guide adds to the mean and to the variance of the margin."""
    if guide is None:
        return np.zeros((2, len(x)))
    mean, std = guide.moments_at(x)
    return np.array([slope * mean, (guide.inflation * std) ** 2])


def first_guess(dimension: int, smoothness: float, is_guided: bool) -> Covariance:
    """Return where the tuning of a boundary starts."""
    means = np.array([_OF_MATERN[0], 0.0, _OF_SQUARES[0], _OF_NOISE[0]]) + _GUIDED_START * is_guided
    return Covariance.guess(dimension, smoothness).with_log_variances(means)


def _log_prior(covariance: Covariance) -> tuple[float, Array]:
    value, of_lengths = covariance.length_prior()
    logs, (means, stds) = covariance.logs[-4:], np.transpose([_OF_MATERN, _OF_PLANE, _OF_SQUARES, _OF_NOISE])
    is_relative = np.array([1.0, 0.0, 1.0, 1.0])
    scores = (logs - logs[1] * is_relative - means) / stds
    slopes = -scores / stds
    slopes[1] -= slopes @ is_relative
    return value - 0.5 * float(scores @ scores), np.append(of_lengths, slopes)


def _tuned(start: Covariance, sites: Array, signs: Array, offsets: Array, blur: Array, steps: int) -> Covariance:
    """Return the hyperparameters of greatest posterior density, as far as so many evaluations find them."""
    last: Sided | None = None

    def objective(logs: Array) -> tuple[float, Array]:
        nonlocal last
        covariance = start.at(logs)
        parts, slope = covariance.parts(sites)
        if (sided := propagated_sides(covariance.of_runs(sites, parts, blur), signs, -offsets, last)) is None:
            return 1e10, np.zeros_like(logs)
        last, (prior, prior_gradient) = sided, _log_prior(covariance)
        misfit = misfit_of(sided.weights, sided.inverse)
        return -sided.evidence - prior, -covariance.gradient(sites, misfit, parts, slope) - prior_gradient

    limits = np.vstack([start.limits()[:-4], [(_LOWEST, _HIGHEST)] * 4])
    options = {"maxfun": steps, **_STOPPING}
    first = start.logs.clip(*limits.T)
    return start.at(minimize(objective, first, jac=True, bounds=limits, method="L-BFGS-B", options=options).x)


def fit_boundary(
    x: Array,
    is_inside: Array,
    inputs: InputMap,
    start: Covariance,
    steps: int,
    guide: Posterior | None = None,
    is_guide_inside: bool = False,
) -> Boundary:
    """Fit the sides of the points `x`, tuning from `start` for at most `steps` evaluations.

    A `guide` has been fitted to the points on one side.
    """
    sites, signs = inputs(x), np.where(is_inside, -1.0, 1.0)
    offsets, blur = blockwise(functools.partial(_guidance, guide, 1.0), x, len(x), rows=(2,))
    if guide is not None:  # It is exact at its own runs, which would make it seem better than it is at new ones.
        own, (errors, stds) = is_inside == is_guide_inside, guide.leave_one_out()
        offsets[own], blur[own] = offsets[own] - errors, (guide.inflation * stds) ** 2
    slope = 1.0 if offsets[is_inside].mean() <= offsets[~is_inside].mean() else -1.0
    offsets *= slope

    def propagated(covariance: Covariance) -> tuple[Covariance, Sided]:
        while (sided := propagated_sides(covariance.of_runs(sites, blur=blur), signs, -offsets)) is None:
            covariance = covariance.with_noise(100 * covariance.noise)
        return covariance, sided

    if steps:
        rows = np.arange(len(x))
        if len(x) > _MOST_TUNED:
            sided = propagated(start)[1]
            rows = np.argsort(signs * (sided.means + offsets) / sided.stds)[:_MOST_TUNED]
        start = _tuned(start, sites[rows], signs[rows], offsets[rows], blur[rows], steps)
    covariance, sided = propagated(start)
    shared: dict[str, Any] = {"transforms": Transforms(inputs, OutputWarp(), 0.0, 1.0), "sites": sites}
    evidence = sided.evidence + _log_prior(covariance)[0]
    departure = Departure(
        **shared,
        evidence=evidence,
        covariance=covariance,
        weights=sided.weights,
        latent=sided.outputs,
        blur=sided.blur + blur,
        is_whole=guide is None,
    )
    return Boundary(
        **shared,
        evidence=evidence,
        shared=_SHARED,
        departure=departure,
        guide=guide,
        slope=slope,
        is_inside=is_inside,
        cavities=np.array([sided.means + offsets, sided.stds]),
    )
