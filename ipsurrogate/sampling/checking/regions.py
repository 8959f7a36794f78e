"""How much probability lies in a region that a run has found, and that the surrogate does not have."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtr, ndtri

from ...arrays import Array, effective_size
from ..mixture import Gaussian, Mixture
from ..response import FAILED
from ..sampler import poisson_interval
from .member import Member

_OVERLAP_DRAWS, _OVERLAP_STEPS = 400, 6  # The draws that show what a half-space shares with the predicted event.
_STEP = 0.3  # The step of a difference quotient, in standard deviations: long enough to ignore a solver's noise.
_BATCH = 6  # The runs between two moves of the proposal.
_RIDGE, _NEWTON_STEPS = 0.1, 25  # The penalty and the steps of the logistic fit that separates the runs.
_FARTHER, _NEARER = 0.6, 0.3  # A proposal moves out after a batch with no hit, and in after one of mostly hits.
_ALONG, _ACROSS = 0.6, (1.5, 1.0)  # Its deviation along the normal; and across it, at first and later.
_TURNING = 3  # The batches that are so widened.
_CAPS = (0.75, 1.0)  # The quantiles at which the terms are capped for a low limit.


class HalfSpace(NamedTuple):
    """The draws at least `offset` along a unit `normal`, and the `mass` that they add to the predicted event."""

    normal: Array
    offset: float
    mass: float


class HalfSpaces:
    """What half-spaces would add to the probability that the surrogate predicts for a `member`."""

    def __init__(self, member: Member) -> None:
        self.member, predicted = member, member.predicted
        self._z, self._weight = predicted.z, predicted.mass / _OVERLAP_DRAWS
        if predicted.mass:
            self._z = member.rng.choice(predicted.z, _OVERLAP_DRAWS, p=predicted.weights / predicted.mass)

    def offsets(self, normals: Array, mass: float) -> Array:
        """Return where the half-space along each of `normals` begins that adds this `mass`."""
        heights, offsets = self._z @ normals.T, np.full(len(normals), -ndtri(mass))
        for _ in range(_OVERLAP_STEPS):
            offsets = -ndtri(mass + self._weight * (heights >= offsets).sum(axis=0))
        return offsets

    def along(self, normal: Array, offset: float) -> HalfSpace:
        """Return one half-space with its mass."""
        shared = self._weight * np.sum(self._z @ normal >= offset)
        return HalfSpace(normal, offset, max(0.0, float(ndtr(-offset) - shared)))


def far_half_space(half_spaces: HalfSpaces, z: Array, margin: float, harmless: float) -> tuple[HalfSpace | None, int]:
    """Return the region around a surprise at `z` if it adds less than a `harmless` mass, and the draws that it took.

    The margin's slopes give a half-space. It must be that small, and a run must bear out that the region does not reach
    the likeliest point of a larger one. Behind a jump the slopes point nowhere, so such a region is never harmless.
    """
    member, steps = half_spaces.member, np.where(z < 0, -_STEP, _STEP)
    if margin < -FAILED / 2 or harmless <= 0:
        return None, 0
    slopes = (member.run(z + np.diag(steps), is_far=True) - margin) / steps
    if not 0 < (steepness := float(np.linalg.norm(slopes))) < FAILED / 2:
        return None, len(z)
    normal = -slopes / steepness
    found = half_spaces.along(normal, float(normal @ z + margin / steepness))
    nearest = half_spaces.offsets(normal[None], harmless)[0]
    if found.offset < nearest:
        return None, len(z)
    return (found if member.run(nearest * normal[None], is_far=True)[0] > 0 else None), len(z) + 1


def _separating(z: Array, is_hit: Array, index: float) -> Array:
    """Return the unit normal of the plane, at about this `index`, that best parts the hits from the other runs."""
    terms = np.column_stack([z, np.full(len(z), -index)])
    fit = np.zeros(terms.shape[1])
    for _ in range(_NEWTON_STEPS):
        chances = expit(terms @ fit)
        curvature = (terms.T * (chances * (1 - chances))) @ terms + _RIDGE * np.eye(len(fit))
        fit += 0.5 * np.linalg.solve(curvature, terms.T @ (is_hit - chances) - _RIDGE * fit)
    return fit[:-1] / (np.linalg.norm(fit[:-1]) or 1.0)


def measured(
    member: Member, z: Array, is_hit: Array, probability: float, draws: int, confidence: float
) -> tuple[float, float]:
    """Return the mass of a region and its low limit, by importance sampling that starts from the runs `z`.

    A run `is_hit` if it lies on the rare side against the forecast. Only the signs are used, so a jump does no harm.
    The first draws lie where a region of about this `probability` would begin. There is no high limit, since so few
    draws may reach only a part of the region.
    """
    index = max(1.0, -float(ndtri(probability)))
    radius, sizes, found = index + _FARTHER, [], z[:0]
    parts: list[Gaussian] = []
    while draws:
        normal = _separating(z, is_hit, index)
        parts.append(Gaussian(radius * normal, normal[None], np.array([_ALONG]), _ACROSS[len(parts) >= _TURNING]))
        new = parts[-1].place(member.rng.standard_normal((min(_BATCH, draws), member.dimension)))
        sizes.append(len(new))
        new = new[member.forecast(new) > 0]
        hits = member.run(new, is_far=True) <= 0 if len(new) else is_hit[:0]
        radius += _FARTHER if not hits.any() else -_NEARER if hits.mean() > 0.5 else 0.0
        z, is_hit, found = np.vstack([z, new]), np.append(is_hit, hits), np.vstack([found, new[hits]])
        draws -= max(1, len(new))
    if not len(found):
        return 0.0, 0.0
    terms = np.exp(-Mixture(tuple(parts), np.array(sizes) / sum(sizes)).log_ratio(found)) / sum(sizes)
    # Capped terms understate the mass, but one large term no longer drags the limit down. The caps share the risk.
    capped = [np.minimum(terms, cap) for cap in np.quantile(terms, _CAPS)]
    risk = (1 - confidence) / 2 / len(capped)
    return float(terms.sum()), max(
        float(poisson_interval(part.sum(), effective_size(part), risk)[0]) for part in capped
    )
