"""Samples of a rare failure set, ``score <= 0``, in standard normal space.

Subset simulation follows the score downhill, which finds small sets but can be led away from a set that the score does
not point to. A widened sample takes no notice of the score, and finds those.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..arrays import Array, Function
from .mixture import Gaussian, Mixture, clusters, fit_mixture

PARTICLES = 400  # The particles of a subset simulation, where the allowance covers them.
FLOOR = 1e-15  # The usual probability at which it gives up.

_KEPT, _PLATEAU = 0.1, 0.5  # The share of particles that passes each level. If ties let half pass, it is a plateau.
_MOVES, _ACCEPTED = 4, 0.4  # The Markov moves on each level, and the share of them that the stride is tuned to accept.
_FIRST_STRIDE, _LONGEST_STRIDE, _GAIN = 0.6, 3.0, 3.0  # The stride, in the particles' spreads, and how fast it adapts.
_MISJUDGED = 100.0  # The factor by which a chain of levels may misjudge a probability.
_DEEP = 1e-4  # A plateau at a smaller probability is a positive minimum, seen to rounding error.
_UNSEEN = 10.0  # A set that no particle hit may still hold the mass of this many.
_RARER, _REACHED, _LEAST_WIDENING = 0.01, 2.4, 1.25  # A widened sample has a set this much rarer at 2.4 deviations.
_WIDENED, _INPUTS_A_WIDENED = 5, 3  # The widened draws for each particle: five, or one for every three inputs.
_STRAYS_SHARE = 0.35  # The share of a proposal for what the widened sample found.
_PULLED_IN = 0.87  # The widened points of a half-space lie about a fifth farther out than its boundary.


def widening(probability: float) -> float:
    """Return the scale of a normal sample that hits half-spaces a hundred times rarer than `probability`."""
    return max(_LEAST_WIDENING, -float(ndtri(_RARER * min(max(probability, 1e-300), 0.5))) / _REACHED)


@dataclass(frozen=True, eq=False)
class FailureSamples:
    """What a subset simulation and its widened sample saw."""

    particles: Array  # Points in the set, or the nearest to it that were reached.
    strays: Array  # Points of the widened sample that fell in the set.
    found: bool  # Whether any point was in the set.
    scale: float  # The widening.
    limit: float  # A generous upper limit on the set's probability.

    @property
    def design_point(self) -> Array:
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
        parts = tuple(Gaussian.isotropic(_PULLED_IN * strays[group].mean(axis=0)) for group in groups)
        around_strays = Mixture(parts, np.full(len(parts), 1 / len(parts)))
        return Mixture.blend([(1 - _STRAYS_SHARE, mixture), (_STRAYS_SHARE, around_strays)])


def subset_simulation(
    score: Function, dimension: int, count: int, floor: float, rng: np.random.Generator
) -> FailureSamples:
    """Look for ``score <= 0`` with `count` particles, down to probabilities of `floor`."""
    z = rng.standard_normal((count, dimension))
    scores = score(z)
    mass, stride, limit = 1.0, _FIRST_STRIDE, floor
    while np.mean(scores <= 0) < _KEPT and mass > floor / _MISJUDGED:
        level = np.quantile(scores, _KEPT, method="lower")
        kept = scores <= level
        if kept.mean() > _PLATEAU:  # Go on with whatever lies under the plateau.
            kept, level = scores < level, np.nextafter(level, -np.inf)
        if not kept.any():
            limit = floor if mass < _DEEP else min(1.0, _UNSEEN * mass / count)
            break
        mass *= kept.mean()
        rows = np.resize(np.flatnonzero(kept), count)
        z, scores, stride = _move(score, z[rows], scores[rows], level, stride, rng)

    inside = scores <= 0
    if inside.any():
        z, mass = z[inside], mass * inside.mean()
        limit = min(1.0, _MISJUDGED * mass)
    scale = widening(mass if inside.any() else floor)
    wide = scale * rng.standard_normal((count * max(_WIDENED, dimension // _INPUTS_A_WIDENED), dimension))
    strays = wide[score(wide) <= 0]
    if len(strays) and not inside.any():
        z, limit = strays, max(limit, min(1.0, _UNSEEN / count))
    return FailureSamples(z, strays, bool(inside.any() or len(strays)), scale, max(limit, floor))


def rough_quantile(
    score: Function, dimension: int, count: int, mass: float, rng: np.random.Generator
) -> tuple[float, Array]:
    """Return about the score that has this `mass` at or under it, and the particles, the nearest to it first."""
    z = rng.standard_normal((count, dimension))
    scores, stride = score(z), _FIRST_STRIDE
    while mass < _KEPT:
        kept = scores <= (level := np.quantile(scores, _KEPT, method="lower"))
        if kept.mean() > _PLATEAU and not (kept := scores < level).any():
            break
        mass, rows = mass / kept.mean(), np.resize(np.flatnonzero(kept), count)
        z, scores, stride = _move(score, z[rows], scores[rows], scores[kept].max(), stride, rng)
    level = np.quantile(scores, min(mass, 1.0), method="lower")
    return float(level), z[np.argsort(np.abs(scores - level))]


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
        stride = min(_LONGEST_STRIDE, stride * np.exp(_GAIN * (accepted.mean() - _ACCEPTED)))
    return z, scores, stride
