"""A search for regions that the surrogate knows nothing of, by runs far out where it predicts none.

A half-space that would add much to the probability is ruled out by one run in it that ends as predicted. Each run goes
where it rules out most of those that are left, and of as likely corners. One that ends otherwise is a
surprise, and is followed up.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from ...arrays import Array
from .member import Member
from .regions import HalfSpaces, far_half_space, measured

HIDDEN = 0.4
"""The share of the probability that the half-spaces which are looked for would add to it."""

_NORMALS, _SPARSE = 1200, 0.4  # The directions tried. This share of them moves one to three inputs alone.
_CORNERS = 400  # The corners tried beside the half-spaces. Half of them are across two inputs alone.
_CANDIDATES, _BATCH = 1200, 6  # The points among which the runs are chosen, and the runs between two looks at them.
_LEAST_PAST, _MOST_PAST = 0.75, 1.0  # The deviations past the index: the least for the radius, the most for one input.
_RADIUS = 0.8  # The radius over the index and the root of the dimension. A run then holds a tenth of the half-spaces.
_NEARER = 0.4  # The share of the candidates that lie nearer in, for where far ones are predicted to be in the event.
_GUARD = 1.15  # A limit state that is this factor nearer than predicted is the known one, and no surprise.
_DOUBTFUL = 0.4  # The worth of a candidate within that guard, or within the surrogate's band of the limit state.
_AGAIN = 0.15  # The worth that a half-space keeps for each run in it, since a curved region fills only part of it.
_ENOUGH, _FEW = 2, 0.01  # Once all but this share hold so many runs, the rest look for islands within the index.
_MOSTLY = 0.03  # Most is ruled out if no more than this share of the half-spaces is empty.
_INNERMOST = 0.65  # The least radius of a candidate, in indices.
_AFTER_CRASH = 0.85  # After a crash, runs are preferred within this share of its radius.
_HARMLESS = 0.1  # The share of the probability that all the far regions may add without being measured.


@dataclass(frozen=True)
class Sweep:
    """What the runs away from the known limit state found.

    Attributes
    ----------
    mass, low, high : float
        The probability of the regions found, and its limits.
    empty : float
        The share of the half-spaces that no run rules out.
    is_clear : bool
        Whether every region found was shown to be harmless.
    crashes : int
        The runs on which the model crashed.
    is_blocked : bool
        Whether one of them lies in a half-space that no other run rules out.
    """

    mass: float
    low: float
    high: float
    empty: float
    is_clear: bool
    crashes: int
    is_blocked: bool = False


def _units(z: Array) -> Array:
    return z / np.linalg.norm(z, axis=1, keepdims=True)


def _normals(dimension: int, rng: np.random.Generator) -> Array:
    normals = rng.standard_normal((_NORMALS, dimension))
    sparse = normals[: int(_SPARSE * _NORMALS)]
    sparse *= rng.random(sparse.shape).argsort(axis=1) < rng.integers(1, 4, (len(sparse), 1))
    return _units(normals)


def _in_corners(z: Array, mass: float, rng: np.random.Generator) -> Array:
    """Return whether each draw lies in each of some corners of this `mass`: past two limits at right angles."""
    if z.shape[1] < 2:
        return np.zeros((len(z), 0), dtype=bool)
    pairs = rng.standard_normal((_CORNERS, z.shape[1], 2))
    on_axes = np.eye(z.shape[1])[:, rng.random((_CORNERS // 2, z.shape[1])).argsort(axis=1)[:, :2]]
    pairs[: _CORNERS // 2] *= on_axes.swapaxes(0, 1)
    pairs = np.linalg.qr(pairs)[0] * rng.choice([-1.0, 1.0], (_CORNERS, 1, 2))
    return np.minimum(z @ pairs[..., 0].T, z @ pairs[..., 1].T) >= -ndtri(math.sqrt(mass))


def _candidates(member: Member, index: float) -> Array:
    """Return points on a shell beyond `index`, and some within it."""
    rng, shape = member.rng, (_CANDIDATES, member.dimension)
    radius = max(index + _LEAST_PAST, _RADIUS * index * math.sqrt(member.dimension))
    nearer = rng.random((_CANDIDATES, 1)) * (rng.random((_CANDIDATES, 1)) < _NEARER)
    radii = radius - nearer * (radius - _INNERMOST * index)
    return member.held(radii * _units(rng.standard_normal(shape)), index + _MOST_PAST)


def _covering(holds: Array, counts: Array, worth: Array, count: int) -> list[int]:
    """Return up to `count` candidates, given which regions each `holds` and the runs that those have already."""
    rows: list[int] = []
    counts, worth = counts.copy(), worth.copy()
    while len(rows) < count and worth.any():
        rows.append(int(np.argmax(worth * (1e-30 + holds @ (_AGAIN ** (counts - counts.min()))))))
        counts += holds[rows[-1]]
        worth[rows[-1]] = 0.0
    return rows


def _apart(z: Array, known: Array, is_open: Array, count: int) -> list[int]:
    """Return up to `count` of the open candidates `z`, each the farthest from the others and from the `known` runs."""
    rows: list[int] = []
    gaps = cdist(z, known).min(axis=1) * is_open
    while len(rows) < count and gaps.any():
        rows.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, cdist(z, z[rows[-1:]])[:, 0])
    return rows


def sweep(member: Member, probability: float, draws: int, confidence: float) -> Sweep:
    """Spend so many `draws` of the model on looking for regions that would add `HIDDEN` times this `probability`."""
    half_spaces, normals = HalfSpaces(member), _normals(member.dimension, member.rng)
    offsets = half_spaces.offsets(normals, HIDDEN * probability)
    index = -float(ndtri(HIDDEN * probability))
    z = _candidates(member, index)
    guarded, radii = member.forecast(_GUARD * z), np.linalg.norm(z, axis=1)
    worth = np.where((guarded > 0) & (member.least_forecast(z) > 0), 1.0, _DOUBTFUL) * (member.forecast(z) > 0)
    holds = np.hstack([z @ normals.T >= offsets, _in_corners(z, HIDDEN * probability, member.rng)]).astype(float)
    counts = np.zeros(holds.shape[1])
    margins, far = np.full(len(z), np.nan), 0.0
    crashed: list[int] = []
    is_explained = np.zeros(len(z), dtype=bool)
    while draws and worth.any():
        # If most is ruled out, the last runs stay near: a far surprise would come too late to be shown harmless.
        spare = draws - (member.dimension + 1) * (np.mean(counts[:_NORMALS] == 0) < _MOSTLY)
        count, rows = min(_BATCH, spare if spare > 0 else draws), []
        if spare <= 0 or np.mean((counts < _ENOUGH) & (worth @ holds > 0)) < _FEW:
            rows = _apart(z, np.vstack([0 * z[:1], z[~np.isnan(margins)]]), (worth > 0) & (radii < index), count)
        rows = rows or _covering(holds, counts, worth, count)
        margins[rows], worth[rows], draws = member.run(z[rows], is_far=True), 0.0, draws - len(rows)
        counts += holds[rows][margins[rows] > 0].sum(axis=0)
        if lost := [row for row in rows if np.isnan(margins[row])]:
            worth[radii > _AFTER_CRASH * radii[lost].min()] *= _DOUBTFUL
            crashed += lost
        while (is_surprise := (margins <= 0) & ((guarded > 0) | (margins < guarded)) & ~is_explained).any():
            row, found = np.flatnonzero(is_surprise)[radii[is_surprise].argmin()], None
            if draws > member.dimension:
                found, spent = far_half_space(half_spaces, z[row], margins[row], _HARMLESS * probability - far)
                draws -= spent
            if found is None:
                is_known = is_surprise | (margins > 0)
                mass, low = measured(member, z[is_known], is_surprise[is_known], probability, draws, confidence)
                return Sweep(mass, low, math.inf, float(np.mean(counts[:_NORMALS] == 0)), False, len(crashed))
            far += found.mass
            is_explained |= z @ found.normal >= found.offset
            is_explained[row], worth[is_explained] = True, 0.0
    is_empty = counts[:_NORMALS] == 0
    return Sweep(
        0.0, 0.0, far, float(is_empty.mean()), True, len(crashed), bool(holds[crashed, :_NORMALS][:, is_empty].any())
    )
