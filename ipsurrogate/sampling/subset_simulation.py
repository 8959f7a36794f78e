"""FailureSamples a rare set, ``score <= 0``, in standard normal space.

Subset simulation follows the score downhill, which finds small sets but can be led away from a set that the score does
not point to. A widened sample takes no notice of the score, and finds those.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..arrays import Array, Function
from .mixture import Gaussian, Mixture, clusters, fit_mixture

_KEPT = 0.1  # the share of particles that passes each level
_MOVES = 4
_MARGIN = 100.0  # the factor by which a chain of levels may misjudge a probability


def widening(probability: float) -> float:
    """Return the scale of a normal sample that hits half-spaces a hundred times rarer than `probability`."""
    return max(1.25, -float(ndtri(0.01 * min(max(probability, 1e-300), 0.5))) / 2.4)


@dataclass(frozen=True, eq=False)
class FailureSamples:
    """What an exploration saw.

    Attributes
    ----------
    particles : ndarray
        Points in the set, or the nearest to it that were reached.
    strays : ndarray
        Points of the widened sample that fell in the set.
    found : bool
        Whether any point was in the set.
    scale : float
        The widening.
    limit : float
        A generous upper limit on the set's probability.
    """

    particles: Array
    strays: Array
    found: bool
    scale: float
    limit: float

    @property
    def likeliest(self) -> Array:
        """The most probable point seen in the set."""
        points = np.vstack([self.particles, self.strays])
        return points[np.einsum("ij,ij->i", points, points).argmin()]

    def proposal(self, rng: np.random.Generator, to_scores: Function = np.asarray) -> Mixture:
        """Return a proposal for the set, in the space that `to_scores` maps to."""
        particles = to_scores(self.particles)
        mixture = fit_mixture(particles, np.ones(len(particles)), rng)
        if not len(self.strays):
            return mixture
        strays = to_scores(self.strays)
        groups = clusters(strays / self.scale, np.ones(len(strays)))
        # The widened points of a half-space lie about a fifth farther out than its boundary.
        parts = tuple(Gaussian.round(0.87 * strays[group].mean(axis=0)) for group in groups)
        return Mixture.blend([(0.65, mixture), (0.35, Mixture(parts, np.full(len(parts), 1 / len(parts))))])


def explore(score: Function, dimension: int, count: int, floor: float, rng: np.random.Generator) -> FailureSamples:
    """Look for ``score <= 0`` with `count` particles, down to probabilities of `floor`."""
    z = rng.standard_normal((count, dimension))
    scores = score(z)
    mass, stride, limit = 1.0, 0.6, floor
    while np.mean(scores <= 0) < _KEPT and mass > floor / _MARGIN:
        level = np.quantile(scores, _KEPT, method="lower")
        kept = scores <= level
        if kept.mean() > 0.5:  # a plateau: go on with whatever lies under it
            kept, level = scores < level, np.nextafter(level, -np.inf)
        if not kept.any():
            # A flat floor that took several levels to reach is a positive minimum, seen to rounding error.
            limit = floor if mass < 1e-4 else min(1.0, 10.0 * mass / count)
            break
        mass *= kept.mean()
        rows = np.resize(np.flatnonzero(kept), count)
        z, scores, stride = _move(score, z[rows], scores[rows], level, stride, rng)

    inside = scores <= 0
    if inside.any():
        z, mass = z[inside], mass * inside.mean()
        limit = min(1.0, _MARGIN * mass)
    scale = widening(mass if inside.any() else floor)
    wide = scale * rng.standard_normal((count * max(5, dimension // 3), dimension))
    strays = wide[score(wide) <= 0]
    if len(strays) and not inside.any():
        z, limit = strays, max(limit, min(1.0, 10.0 / count))
    return FailureSamples(z, strays, bool(inside.any() or len(strays)), scale, max(limit, floor))


def _move(
    score: Function, z: Array, scores: Array, level: float, stride: float, rng: np.random.Generator
) -> tuple[Array, Array, float]:
    """Spread particles within ``score <= level`` by moves that leave the normal density unchanged."""
    spread = z.std(axis=0) + 1e-300
    for _ in range(_MOVES):
        step = np.minimum(1.0, stride * spread)
        trial = np.sqrt(1.0 - step**2) * z + step * rng.standard_normal(z.shape)
        found = score(trial)
        accepted = found <= level
        z[accepted], scores[accepted] = trial[accepted], found[accepted]
        stride = min(3.0, stride * np.exp(3.0 * (accepted.mean() - 0.4)))
    return z, scores, stride
