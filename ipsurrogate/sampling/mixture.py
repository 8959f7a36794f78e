"""Gaussian mixtures in standard normal space: the proposals of importance sampling.

Each covariance is the identity but for the few directions in which a sample shows otherwise. That keeps the weights
tame in many dimensions, where a full fitted covariance does not, and makes a fit take about a millisecond.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, effective_size
from ..plain import saveable

_MOST_CLUSTERS, _LEAST_SPLIT = 10, 12  # The limit on clusters, and the effective size that one needs to be cut in two.
_TOO_WIDE = 1.3  # A cluster is cut if its largest variance is this many times what chance would give.
_TWO_LUMPS, _LUMPS_NOISE = 0.87, 0.2  # So it is if a cut explains this share of that variance, at no more noise.
_WEIGHTLESS = 1e-7  # A point with less than this share of the largest weight is left out of a fit.
_MOST_FITTED, _FITTED_AN_INPUT = 1000, 40  # A fit takes the larger of these: points in all, or for each input.
_CAPPED = 0.3  # Weights are capped at this share of their mean for clustering, so that light regions show.
_BONUS, _FULL_BONUS = 0.15, 300  # The clusters share this bonus. One with under 1/300 of the weight gets less.
_THICK, _THICK_NOISE = 1.15, 0.5  # A direction keeps a variance that is this far over chance, at no more noise.
_MANY_INPUTS, _SHRUNK = 30, 0.8  # With more inputs and a smaller mean variance, a part shrinks in all directions.
_THIN, _THIN_NOISE, _LOOSENED = 0.6, 0.35, 1.8  # The same under chance, and the factor on such a variance.


@saveable
@dataclass(frozen=True, eq=False)
class Gaussian:
    """A normal density with deviations `scales` along the orthonormal rows of `axes`, and `base` across them."""

    mean: Array
    axes: Array
    scales: Array
    base: float = 1.0

    @classmethod
    def isotropic(cls, mean: Array, scale: float = 1.0) -> Gaussian:
        """Return the density with one deviation in all directions."""
        return cls(mean, np.empty((0, len(mean))), np.empty(0), scale)

    def place(self, normal: Array) -> Array:
        """Map standard normal points to draws."""
        return self.mean + self.base * normal + (normal @ self.axes.T * (self.scales - self.base)) @ self.axes

    def log_ratio(self, z: Array, square: Array) -> Array:
        """Return the log of this density over the standard normal one, given ``square = |z|**2``."""
        distance = (square - z @ (2.0 * self.mean) + self.mean @ self.mean) / self.base**2
        if len(self.scales):
            along = z @ self.axes.T - self.axes @ self.mean
            distance += (along * along) @ (self.scales**-2 - self.base**-2)
        volume = np.log(self.scales / self.base).sum() + len(self.mean) * np.log(self.base)
        return 0.5 * (square - distance) - volume


def log_sum(terms: Array) -> Array:
    """Return ``log(sum(exp(terms)))`` over the first axis, several times faster than scipy's general version."""
    top = np.maximum(terms.max(axis=0), -1e300)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(np.maximum(terms - top, -700.0)).sum(axis=0))


@saveable
@dataclass(frozen=True, eq=False)
class Mixture:
    """Gaussian `parts`, with `shares` that sum to one."""

    parts: tuple[Gaussian, ...]
    shares: Array

    @classmethod
    def centred(cls, dimension: int, scale: float = 1.0) -> Mixture:
        """Return the standard normal density, widened by `scale`."""
        return cls((Gaussian.isotropic(np.zeros(dimension), scale),), np.ones(1))

    @classmethod
    def blend(cls, weighted: Sequence[tuple[float, Mixture]]) -> Mixture:
        """Mix mixtures in the given proportions."""
        shares = np.concatenate([weight * mixture.shares for weight, mixture in weighted])
        return cls(tuple(part for _, mixture in weighted for part in mixture.parts), shares / shares.sum())

    def draw(self, choice: Array, normal: Array) -> tuple[Array, Array]:
        """Map uniform `choice` ``(n,)`` and standard `normal` points to draws; also return each one's part."""
        labels = np.searchsorted(np.cumsum(self.shares), choice).clip(max=len(self.parts) - 1)
        z = np.empty_like(normal)
        for label, part in enumerate(self.parts):
            rows = np.flatnonzero(labels == label)
            z[rows] = part.place(normal[rows])
        return z, labels

    def log_ratio(self, z: Array) -> Array:
        """Return the log of this density over the standard normal one."""
        square = np.einsum("ij,ij->i", z, z)
        return log_sum(np.array([part.log_ratio(z, square) for part in self.parts]) + np.log(self.shares)[:, None])


def _moments(z: Array, weights: Array) -> tuple[Array, Array, Array, float]:
    """Return the mean, the covariance's eigenvalues and eigenvectors, and their noise, ``sqrt(dimension / size)``."""
    shares = weights / weights.sum()
    mean = shares @ z
    variances, vectors = np.linalg.eigh(((z - mean).T * shares) @ (z - mean))
    return mean, np.maximum(variances, 0.0), vectors.T, np.sqrt(z.shape[1] / effective_size(weights))


def _split(z: Array, weights: Array) -> Array | None:
    """Cut a cluster across its longest axis if one unit Gaussian would cover it badly; return one side."""
    if effective_size(weights) < _LEAST_SPLIT:
        return None
    mean, variances, vectors, noise = _moments(z, weights)
    along = (z - mean) @ vectors[-1]
    order = np.argsort(along)
    mass = np.cumsum(weights[order] / weights.sum())[:-1].clip(1e-12, 1 - 1e-12)
    explained = np.cumsum(weights[order] * along[order] / weights.sum())[:-1] ** 2 / (mass * (1 - mass))
    # By the Marchenko-Pastur law, chance alone gives unit Gaussians eigenvalues of up to (1 + noise) ** 2.
    too_wide = variances[-1] > _TOO_WIDE * (1 + noise) ** 2
    two_lumps = explained.max() > _TWO_LUMPS * variances[-1] > 1e-12 and noise < _LUMPS_NOISE
    side = along > along[order[explained.argmax()]]
    return side if (too_wide or two_lumps) and side.any() else None


def clusters(z: Array, weights: Array) -> list[Array]:
    """Group rows so that each group is about as wide as a unit Gaussian, or narrower."""
    waiting = [np.arange(len(z))]
    done: list[Array] = []
    while waiting:
        rows = waiting.pop(0)
        side = _split(z[rows], weights[rows]) if len(waiting) + len(done) + 1 < _MOST_CLUSTERS else None
        if side is None:
            done.append(rows)
        else:
            waiting += [rows[side], rows[~side]]
    return done


def fit_mixture(z: Array, weights: Array, rng: np.random.Generator) -> Mixture:
    """Fit a proposal to weighted points. Regions of little weight keep a share, so that later samples find them."""
    rows = np.flatnonzero(weights > _WEIGHTLESS * weights.max())
    if len(rows) > (most := max(_MOST_FITTED, _FITTED_AN_INPUT * z.shape[1])):
        rows = rng.choice(rows, most, replace=False)
    z, weights = z[rows], weights[rows] / weights[rows].sum()
    groups = clusters(z, np.minimum(weights, _CAPPED / len(z)))
    parts, shares = [], []
    for group in groups:
        mean, variances, vectors, noise = _moments(z[group], weights[group])
        share = weights[group].sum()
        share += _BONUS * min(1.0, _FULL_BONUS * share) / len(groups)
        wide = (variances > _THICK * (1 + noise) ** 2) & (noise < _THICK_NOISE)
        narrow = (variances < _THIN * (1 - noise) ** 2) & (noise < _THIN_NOISE)
        # A narrow part alone would give a tail weights of infinite variance, so a loose twin stands behind it.
        parts.append(Gaussian(mean, vectors[wide], np.sqrt(variances[wide])))
        usual = float(variances.mean())
        is_shrunk = len(variances) > _MANY_INPUTS and usual < _SHRUNK and effective_size(weights[group]) > _LEAST_SPLIT
        shares.append(share / 2 if narrow.any() or is_shrunk else share)
        if is_shrunk:  # No one direction stands out, but together they hold nearly all of the rarity.
            parts.append(Gaussian(mean, vectors[wide], np.sqrt(variances[wide]), usual**0.5))
            shares.append(share / 2)
        elif narrow.any():
            scales = np.sqrt(np.where(narrow, _LOOSENED * variances + 1e-12, variances))
            parts.append(Gaussian(mean, vectors[wide | narrow], scales[wide | narrow]))
            shares.append(share / 2)
    return Mixture(tuple(parts), np.array(shares) / sum(shares))
