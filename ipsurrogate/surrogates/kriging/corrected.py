"""Kriging of a fine level as a multiple of a coarser one, plus a correction (Le Gratiet and Garnier, 2014).

The multiple is found by generalised least squares, and its error is part of the band, as in universal kriging.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve

from ...arrays import Array
from ...results import Runs
from .covariance import Covariance
from .posterior import Posterior
from .process import Process, fit_process
from .transforms import OutputWarp, Transforms

_LEAST_SCALE = 1e-9  # Of the correction, in standard deviations of the outputs.


@dataclass(frozen=True, eq=False)
class Coarse:
    """A `level`, its `runs`, and the `posterior` that was fitted to them."""

    level: int
    runs: Runs
    posterior: Posterior

    def moments(self, x: Array, transforms: Transforms) -> tuple[Array, Array, Array]:
        """Return its mean and its deviation without noise on another latent scale, and the factor on its errors."""
        own, (mean, std) = self.posterior, self.posterior.moments_at(x)
        smooth = np.sqrt(np.maximum(std**2 - own.noise**2, 1e-12 * std**2))
        moved = np.array([[0.0], [-1.0], [1.0]]) * np.maximum(smooth, 1e-6)
        middle, low, high = transforms.to_latent(own.transforms.from_latent(mean + moved))
        factor = own.inflation * (high - low) / (2 * moved[2])
        return middle, factor * smooth, factor

    def mean(self, x: Array, transforms: Transforms) -> Array:
        """Return its mean alone."""
        return transforms.to_latent(self.posterior.transforms.from_latent(self.posterior.mean(x)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Corrected(Posterior):
    """The latent output is `factor` times that of a `coarse` level, plus what `correction` predicts.

    `guide` holds the coarse level's latent mean at the runs.
    """

    coarse: Coarse
    factor: float
    correction: Process
    guide: Array

    @property
    def _scale(self) -> float:
        return self.correction.transforms.scale

    @functools.cached_property
    def _solved(self) -> Array:
        return cho_solve((self.correction.root, True), self.guide)

    @functools.cached_property
    def factor_std(self) -> float:
        """The standard error of `factor`."""
        return self._scale / math.sqrt(max(float(self.guide @ self._solved), 1e-12))

    def _leverage(self, x: Array, guide: Array) -> Array:
        """Return the error that one standard error of the factor makes. The correction takes up most of it."""
        kriged = self.correction.coefficients_for(self._solved) @ self.correction.terms(self.transforms.inputs(x))
        return self.factor_std * (guide - kriged)

    def mean(self, x: Array) -> Array:
        own = self.correction.transforms.from_latent(self.correction.mean(x))
        return self.factor * self.coarse.mean(x, self.transforms) + own

    def moments_at(self, x: Array) -> Array:
        (guide, error, _), (mean, std) = self.coarse.moments(x, self.transforms), self.correction.moments_at(x)
        variance = (self._scale * std) ** 2 + self._leverage(x, guide) ** 2 + (self.factor * error) ** 2
        return np.array([self.factor * guide + self.correction.transforms.from_latent(mean), np.sqrt(variance)])

    def joint(self, x: Array) -> Array:
        return sum(joint_by_level(self, -1, x).values())  # type: ignore[return-value]

    def own_joint(self, x: Array, guide: Array) -> Array:
        """Return the part of `joint` that only runs on its own level can remove."""
        leverage = self._leverage(x, guide)
        return self._scale**2 * self.correction.joint(x) + np.outer(leverage, leverage)

    @functools.cached_property
    def _left_out(self) -> Array:
        precision = self.correction.leave_one_out()[1] ** -2.0
        precision = np.maximum(precision - (self._solved * self.factor_std / self._scale) ** 2, 1e-3 * precision)
        return self._scale * np.array([self.correction.weights / precision, precision**-0.5])

    def leave_one_out(self) -> Array:
        return self._left_out

    @property
    def noise(self) -> float:
        return self._scale * self.correction.noise

    @property
    def spare_runs(self) -> int:
        return self.correction.spare_runs - 1

    @property
    def _least_std(self) -> float:
        return self._scale * super()._least_std


def joint_by_level(posterior: Posterior, level: int, x: Array) -> dict[int, Array]:
    """Return the parts of the latent covariance of the fit on a `level`, by the level whose runs would remove each."""
    if not isinstance(posterior, Corrected):
        return {level: posterior.joint(x)}
    guide, _, factors = (coarse := posterior.coarse).moments(x, posterior.transforms)
    scales = posterior.factor**2 * np.outer(factors, factors)
    parts = {below: scales * part for below, part in joint_by_level(coarse.posterior, coarse.level, x).items()}
    return parts | {level: posterior.own_joint(x, guide)}


def levels_under(posterior: Posterior) -> list[Coarse]:
    """Return the coarser levels that a fit rests on, the finest first."""
    return [posterior.coarse, *levels_under(posterior.coarse.posterior)] if isinstance(posterior, Corrected) else []


def corrected(
    runs: Runs, coarse: Coarse, transforms: Transforms, start: Covariance, steps: int, factor: float | None = None
) -> Corrected:
    """Fit runs as a correction, tuning from `start` for at most so many `steps`. A given `factor` is kept."""
    sites, latent, guide = transforms.inputs(runs.x), transforms.to_latent(runs.y), coarse.mean(runs.x, transforms)

    def with_factor(factor: float, start: Covariance, steps: int) -> Corrected:
        rest = latent - factor * guide
        scales = Transforms(transforms.inputs, OutputWarp(), float(rest.mean()), max(float(rest.std()), _LEAST_SCALE))
        process = fit_process(scales, sites, scales.to_latent(rest), start, steps)
        evidence = process.evidence + scales.log_volume(rest)
        parts = {"coarse": coarse, "factor": factor, "correction": process, "guide": guide}
        return Corrected(transforms=transforms, sites=sites, evidence=evidence, **parts)  # type: ignore[arg-type]

    if factor is not None:
        return with_factor(factor, start, steps)
    centred = guide - guide.mean()
    fit = with_factor(float(centred @ latent / max(centred @ centred, 1e-300)), start, steps)
    for further in (steps // 2, 0):
        step = (guide @ fit.correction.weights) * fit.factor_std**2 / fit.correction.transforms.scale
        fit = with_factor(fit.factor + float(step), fit.correction.covariance, further)
    # The factor is free, so it pays for how finely the runs have tuned it.
    object.__setattr__(
        fit, "evidence", fit.evidence - 0.5 * math.log1p(1.0 / (guide.var() * fit.factor_std**2 + 1e-300))
    )
    return fit
