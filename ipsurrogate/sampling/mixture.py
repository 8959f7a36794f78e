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

_MOST_CLUSTERS = 10


@saveable
@dataclass(frozen=True, eq=False)
class Gaussian:
    """A normal density with deviations `scales` along the orthonormal rows of `axes`, and `base` across them."""

    mean: Array
    axes: Array
    scales: Array
    base: float = 1.0

    @classmethod
    def round(cls, mean: Array, scale: float = 1.0) -> Gaussian:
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
        return cls((Gaussian.round(np.zeros(dimension), scale),), np.ones(1))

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
    """Return the mean, the covariance's eigenvalues and eigenvectors, and the root of dimension over sample size."""
    shares = weights / weights.sum()
    mean = shares @ z
    variances, vectors = np.linalg.eigh(((z - mean).T * shares) @ (z - mean))
    return mean, np.maximum(variances, 0.0), vectors.T, np.sqrt(z.shape[1] / effective_size(weights))


def _split(z: Array, weights: Array) -> Array | None:
    """Cut a cluster across its longest axis if one unit Gaussian would cover it badly; return one side."""
    if effective_size(weights) < 12:
        return None
    mean, variances, vectors, noise = _moments(z, weights)
    along = (z - mean) @ vectors[-1]
    order = np.argsort(along)
    mass = np.cumsum(weights[order] / weights.sum())[:-1].clip(1e-12, 1 - 1e-12)
    explained = np.cumsum(weights[order] * along[order] / weights.sum())[:-1] ** 2 / (mass * (1 - mass))
    # By the Marchenko-Pastur law, chance alone gives unit Gaussians eigenvalues of up to (1 + noise) ** 2.
    too_wide = variances[-1] > 1.3 * (1 + noise) ** 2
    two_lumps = explained.max() > 0.87 * variances[-1] > 1e-12 and noise < 0.2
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
    rows = np.flatnonzero(weights > 1e-7 * weights.max())
    if len(rows) > (most := max(1000, 40 * z.shape[1])):
        rows = rng.choice(rows, most, replace=False)
    z, weights = z[rows], weights[rows] / weights[rows].sum()
    groups = clusters(z, np.minimum(weights, 0.3 / len(z)))
    parts, shares = [], []
    for group in groups:
        mean, variances, vectors, noise = _moments(z[group], weights[group])
        share = weights[group].sum()
        share += 0.15 * min(1.0, 300 * share) / len(groups)
        wide = (variances > 1.15 * (1 + noise) ** 2) & (noise < 0.5)
        narrow = (variances < 0.6 * (1 - noise) ** 2) & (noise < 0.35)
        # A narrow part alone would give a tail weights of infinite variance, so a loose twin stands behind it.
        parts.append(Gaussian(mean, vectors[wide], np.sqrt(variances[wide])))
        shares.append(share / 2 if narrow.any() else share)
        if narrow.any():
            scales = np.sqrt(np.where(narrow, 1.8 * variances + 1e-12, variances))
            parts.append(Gaussian(mean, vectors[wide | narrow], scales[wide | narrow]))
            shares.append(share / 2)
    return Mixture(tuple(parts), np.array(shares) / sum(shares))
