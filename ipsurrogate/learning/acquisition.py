"""Where to run the model next."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array, Function, resample
from ..surrogates.design import Domain

if TYPE_CHECKING:
    from ..surrogates.kriging.posterior import Posterior

_KEPT = 500
_NEAREST = 1e-4  # of the inputs' spread: a closer run teaches nothing, and a heap of them misleads the fit


class Doubts:
    """Weighted points at which a surrogate's doubt matters, and the runs that would remove most of it.

    Parameters
    ----------
    x : ndarray of shape (n, d)
    weights : ndarray of shape (n,)
    edges : tuple of float
        If given, all that matters is which side of these outputs a point is on.
    rng : numpy.random.Generator
    """

    def __init__(self, x: Array, weights: Array, edges: tuple[float, ...], rng: np.random.Generator) -> None:
        self._edges = edges
        self._x, self._shares = x[:0], weights[:0]
        if weights.sum() > 0:
            rows, self._shares = resample(weights, _KEPT, rng)
            self._x = x[rows]

    def choose(self, posterior: Posterior, count: int, known: Array) -> Array:
        """Return up to `count` points that are not next to `known` ones.

        A run is worth the doubt that it removes at all the points together. Each choice is taken off the covariance
        before the next, which needs no output, so that the points of one batch are diverse.
        """
        if not count or not len(self._x) or not posterior.transforms.scale:
            return self._x[:0]
        mean, std = posterior.moments(self._x)
        if self._edges:
            distance = np.abs(mean[:, None] - posterior.transforms.to_latent(np.array(self._edges))).min(axis=1)
            worth = self._shares / (1.0 + (distance / (posterior.inflation * std)) ** 2 / 4) ** 3
        else:
            worth = self._shares * (
                posterior.transforms.from_latent(mean + std) - posterior.transforms.from_latent(mean - std)
            )
        covariance, variance = posterior.joint(self._x), std**2
        is_open = cdist(posterior.transforms.inputs(self._x), posterior.transforms.inputs(known)).min(axis=1) > _NEAREST
        chosen: list[int] = []
        while len(chosen) < count and is_open.any():
            left = np.sqrt(np.clip(1.0 - covariance**2 / np.outer(variance, variance), 0.0, 1.0))
            best = int(np.where(is_open, worth @ (1.0 - left), -1.0).argmax())
            chosen.append(best)
            is_open &= (self._x != self._x[best]).any(axis=1)
            column = covariance[best] / np.sqrt(variance[best])
            covariance -= np.outer(column, column)
            variance, worth = np.maximum(variance - column**2, 1e-6 * variance), worth * left[best]
        return self._x[chosen]


def probe(
    domain: Domain, radius: float, theta: Array, known: Array, rng: np.random.Generator, danger: Function | None = None
) -> Array:
    """Return the point, within `radius` deviations of a member, that is farthest from all `known` ones.

    It takes no advice from the surrogate, and so can find what the surrogate is wrongly sure of. The result has no
    rows if every point tried is known. With `danger`, only the points for which that is greatest are considered.
    """
    x = domain.shell(radius, theta, 400, rng)
    x = x if danger is None else x[np.argsort(-danger(x))[: len(x) // 8]]
    distances = cdist(domain.scores(x), domain.scores(known)).min(axis=1)
    return x[[distances.argmax()]] if distances.max() > _NEAREST else x[:0]
