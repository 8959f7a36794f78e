"""Kriging of a few combinations of many inputs.

The output is a smooth *link* of the combinations, or of the least of them. Their coefficients are too many to tune as
hyperparameters. So the model is linearised in them, which makes them a part of the process with a covariance of their
own, and solving it is a Gauss-Newton step. The variance of each coefficient is learnt too, so that idle inputs drop out
(Tipping, 2001), and the doubt that remains about the combinations is in the band.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.special import logsumexp, softmax

from ...arrays import Array
from ...plain import saveable
from ...results import Runs
from .covariance import Covariance
from .posterior import Posterior
from .process import Process, fit_process
from .transforms import Transforms

SOFTNESS = 0.03
"""In latent units: the width over which the least of the combinations passes from one to another."""

_JITTER = 1e-10  # The share of the greatest variance that is added to that of each run.
_STEP = 1e-4  # That of a finite difference.
_PULL, _LEAST_VARIANCE = 0.15, 1e-7  # The variances are drawn together as by so many coefficients, and have a floor.
_LEAST_RUNS = 1.5  # A combination must be the least at so many runs.
_OF_OFFSET = 0.3  # The variance of each combination's constant.
_QUIETER = 1.0  # The log variance of the noise falls by no more in one step, or the first wrong axes would fit it.
_TUNING_STEPS = 5  # The evaluations in each tuning of the link.


@saveable
@dataclass(frozen=True, eq=False)
class Axes:
    """The `coefficients` ``(k, 1 + d)`` of some combinations, the constant first, and their prior `variances`.

    With a `sign`, the output follows the least of ``sign * combination``. Otherwise it depends on them all; they then
    have no constants and share their variances, and only the space that they span is in doubt.
    """

    coefficients: Array
    variances: Array
    sign: float = 0.0

    @classmethod
    def with_priors(cls, coefficients: Array, variances: Array, sign: float) -> Axes:
        """Return axes whose coefficients, but for the constants, have these `variances`."""
        table = np.full(coefficients.shape, _OF_OFFSET if sign else 1e-30)
        table[:, 1:] = np.maximum(variances, _LEAST_VARIANCE)
        return cls(coefficients, table, sign)

    def __call__(self, mapped: Array) -> Array:
        """Return the link's inputs."""
        along = mapped @ self.coefficients[:, 1:].T + self.coefficients[:, 0]
        if not self.sign:
            return along
        return -self.sign * SOFTNESS * logsumexp(-self.sign / SOFTNESS * along, axis=1, keepdims=True)

    def shares(self, mapped: Array) -> Array:
        """Return how far each combination is the least, ``(n, k)``."""
        return softmax(-self.sign / SOFTNESS * (mapped @ self.coefficients[:, 1:].T + self.coefficients[:, 0]), axis=1)

    def pruned(self, mapped: Array) -> Axes:
        """Return it without the combinations that are hardly ever the least."""
        if not self.sign:
            return self
        counts = self.shares(mapped).sum(axis=0)
        kept = counts >= min(_LEAST_RUNS, counts.max())
        return Axes(self.coefficients[kept], self.variances[kept], self.sign)

    @functools.cached_property
    def held(self) -> Array:
        """The changes, in units of the prior deviations, that would only mix or stretch the combinations."""
        if self.sign:
            return np.empty((self.coefficients.shape[1], 0))
        return np.linalg.qr((self.coefficients * np.sqrt(self.variances[0])).T)[0]

    def terms(self, mapped: Array, row: int) -> Array:
        """Return what a combination's free coefficients multiply, each in units of its prior deviation."""
        terms = np.column_stack([np.ones(len(mapped)), mapped]) * np.sqrt(self.variances[row])
        return terms - (terms @ self.held) @ self.held.T

    @functools.cached_property
    def whitened(self) -> Array:
        """The free part of the coefficients, in those units."""
        whitened = self.coefficients / np.sqrt(self.variances)
        whitened[:, 0] = 0.0  # The prior of a constant is centred where it is.
        return whitened - (whitened @ self.held) @ self.held.T

    def covariance(self, mapped: Array, slopes: Array, others: Array, their_slopes: Array) -> Array:
        """Return what the coefficients add to the covariance of two sets of points, with these slopes in each axis."""
        if not self.sign:
            return (slopes @ their_slopes.T) * (self.terms(mapped, 0) @ self.terms(others, 0).T)
        return np.hstack(self.features(mapped, slopes)) @ np.hstack(self.features(others, their_slopes)).T

    def of_runs(self, sites: Array, slopes: Array) -> Array:
        """Return the same for the runs, with enough on the diagonal to keep it solvable."""
        matrix = self.covariance(sites, slopes, sites, slopes)
        return matrix + _JITTER * np.diagonal(matrix).max() * np.eye(len(sites))

    def features(self, mapped: Array, slopes: Array) -> list[Array]:
        """Return the slope of the output in each of the `whitened` coefficients, axis by axis."""
        return [slopes[:, [row]] * self.terms(mapped, row) for row in range(len(self.coefficients))]

    def variance(self, mapped: Array, slopes: Array) -> Array:
        """Return the diagonal of `covariance`."""
        if not self.sign:
            return (slopes**2).sum(axis=1) * (self.terms(mapped, 0) ** 2).sum(axis=1)
        return (slopes**2 * (self.variances[:, 0] + mapped**2 @ self.variances[:, 1:].T)).sum(axis=1)


@saveable
@dataclass(frozen=True, eq=False, kw_only=True)
class Projected(Posterior):
    """A `link` on some `axes`. If they have a sign, the link is only the departure from the least of them.

    `whole` is one process on all the inputs, which stands in where a plain one is needed.
    """

    whole: Process
    axes: Axes
    link: Process

    @property
    def noise(self) -> float:
        return self.link.noise

    @functools.cached_property
    def spare_runs(self) -> int:  # type: ignore[override]
        """The runs beyond the effective number of coefficients."""
        used = np.vdot(self._inverse_root.T @ self._inverse_root, self._of_axes)
        return len(self.sites) - math.ceil(used) - 1

    def mean(self, x: Array) -> Array:
        return self.mean_at(self.transforms.inputs(x))

    def mean_at(self, mapped: Array) -> Array:
        """Return the same at mapped points."""
        along = self.axes(mapped)
        return self.link.mean_at(along) + along[:, 0] * bool(self.axes.sign)

    def slopes(self, mapped: Array) -> Array:
        """Return the slope of the mean in each combination, ``(n, k)``."""
        along = self.axes(mapped)
        ahead = [self.link.mean_at(along + step) for step in _STEP * np.eye(along.shape[1])]
        slopes = (np.column_stack(ahead) - self.link.mean_at(along)[:, None]) / _STEP
        return (1.0 + slopes) * self.axes.shares(mapped) if self.axes.sign else slopes

    @functools.cached_property
    def _site_slopes(self) -> Array:
        return self.slopes(self.sites)

    @functools.cached_property
    def _of_axes(self) -> Array:
        return self.axes.of_runs(self.sites, self._site_slopes)

    @functools.cached_property
    def _inverse_root(self) -> Array:
        root = cholesky(
            self.link.covariance.of_runs(self.axes(self.sites), blur=self.link.blur) + self._of_axes, lower=True
        )
        return solve_triangular(root, np.eye(len(root)), lower=True)

    def _explained(self, mapped: Array, slopes: Array) -> Array:
        between = self.link.covariance.between(self.axes(self.sites), self.axes(mapped))
        return self._inverse_root @ (between + self.axes.covariance(self.sites, self._site_slopes, mapped, slopes))

    def moments_at(self, x: Array) -> Array:
        slopes = self.slopes(mapped := self.transforms.inputs(x))
        prior = self.link.covariance.variance(self.axes(mapped)) + self.axes.variance(mapped, slopes)
        variance = prior - (self._explained(mapped, slopes) ** 2).sum(axis=0)
        return np.array([self.mean_at(mapped), np.sqrt(np.maximum(variance, 1e-13 * prior))])

    def joint(self, x: Array) -> Array:
        slopes = self.slopes(mapped := self.transforms.inputs(x))
        explained, along = self._explained(mapped, slopes), self.axes(mapped)
        prior = self.link.covariance.between(along, along) + self.axes.covariance(mapped, slopes, mapped, slopes)
        return prior - explained.T @ explained

    def leave_one_out(self) -> Array:
        precision = np.einsum("ij,ij->j", self._inverse_root, self._inverse_root)
        return np.array([self.link.weights / precision, precision**-0.5])


def first_fit(whole: Process, transforms: Transforms, runs: Runs, axes: Axes, start: Covariance) -> Projected:
    """Return a link that is fitted on fixed `axes`, from which `refined` can go on."""
    along, latent = axes(sites := transforms.inputs(runs.x)), transforms.to_latent(runs.y)
    link = fit_process(replace(transforms, rounding=None), along, latent - along[:, 0] * bool(axes.sign), start, 0)
    return Projected(transforms=transforms, sites=sites, evidence=-math.inf, whole=whole, axes=axes, link=link)


def refined(last: Projected, runs: Runs, steps: int, with_tuning: bool = True) -> Projected:
    """Fit runs by so many Gauss-Newton `steps` from the `last` fit, on its scales."""
    from .likelihood import tuned_beside

    transforms, x, y = last.transforms, runs.x, runs.y
    sites, latent, blur = transforms.inputs(x), transforms.to_latent(y), transforms.blur(y)
    fits = []
    for _ in range(steps):
        axes, covariance, slopes = last.axes, last.link.covariance, last.slopes(sites)
        along, features = axes(sites), axes.features(sites, slopes)
        beside = axes.of_runs(sites, slopes) + np.diag(blur)
        targets = latent - along[:, 0] * bool(axes.sign) + np.sum(list(map(np.dot, features, axes.whitened)), axis=0)
        limits = covariance.limits()
        if axes.sign:  # A free link could take the place of the combinations' own size.
            limits[:-1] = covariance.logs[:-1, None]
        limits[-1, 0] = max(limits[-1, 0], covariance.logs[-1] - _QUIETER)
        covariance, evidence = tuned_beside(covariance, along, targets, beside, _TUNING_STEPS * with_tuning, limits)
        root = cholesky(covariance.of_runs(along) + beside, lower=True)
        weights = cho_solve((root, True), targets)
        whitened, deviations = np.array([weights @ block for block in features]), np.sqrt(axes.variances)
        moved = replace(axes, coefficients=axes.coefficients + (whitened - axes.whitened) * deviations)
        if with_tuning:
            known = np.array([(solve_triangular(root, block, lower=True) ** 2).sum(axis=0) for block in features])
            moved = _relearnt(moved, known + (axes.held**2).sum(axis=1))
        evidence -= 0.5 * float(((axes.coefficients / deviations - axes.whitened)[:, 1:] ** 2).sum())
        link = replace(last.link, sites=along, covariance=covariance, weights=weights, latent=targets, blur=blur)
        last = replace(last, sites=sites, axes=moved.pruned(sites), link=link)
        # The step is of a linear model, so it is charged for how far it really leaves the runs from that.
        noise = covariance.noise + blur
        misses = (last.mean_at(sites) - latent + noise * weights) ** 2 / noise
        fits.append(replace(last, evidence=evidence - 0.5 * len(y) * math.log1p(misses.mean())))
    return max(fits, key=lambda fit: fit.evidence)


def _relearnt(axes: Axes, known: Array) -> Axes:
    """Return the axes with new prior variances by MacKay's rule, given the share of each that the runs have removed."""
    squares, usual = axes.coefficients**2, np.exp(np.log(axes.variances[:, 1:]).mean(axis=1, keepdims=True))
    if not axes.sign:
        squares, known = squares.sum(axis=0), known.sum(axis=0)
    return Axes.with_priors(axes.coefficients, ((squares + _PULL * usual) / (known + _PULL))[:, 1:], axes.sign)
