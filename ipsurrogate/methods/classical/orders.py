"""One member's reliability index, to first and to second order."""

from dataclasses import replace

import numpy as np
from scipy.linalg import null_space
from scipy.special import log_ndtr, ndtri_exp

from ...arrays import Array
from ...search.nearest import FARTHEST, Differences, Nearest, nearest_point, slanted
from .members import Margins, Solution

_CURVE_STEPS = (0.02, 1.5)  # The limits on the step of a second difference, in standard deviations.
_NUDGE = 0.1  # A search starts so far off any plane of symmetry, within which it could end at a saddle.
_LEAST_STRETCH = 0.05  # Of ``1 + beta * curvature``. Under it Breitung's formula has no meaning.
_STALLED = (
    "The search for the design point did not converge, so this answer may be far off. The limit state may have a kink, "
    "a jump or noise there: give a longer step, or leave out method."
)
_NO_STATE = (
    f"The search for the design point did not converge: it found no limit state within {FARTHEST:g} standard "
    "deviations. Check that the model moves with its inputs, or leave out method."
)
_NO_MINIMUM = (
    "The limit state curves around the origin nearly as much as a sphere does, so the second-order formula breaks "
    "down. Leave out method."
)


def tangents(point: Nearest) -> Array:
    """Return orthonormal rows that span the limit state's tangent plane."""
    return null_space(point.direction[None]).T


def first_order(theta: Array, point: Nearest) -> Solution:
    """Return what a design point says of its member."""
    is_lost = not point.slope or np.linalg.norm(point.z) >= FARTHEST
    faults = () if point.is_converged else (_NO_STATE if is_lost else _STALLED,)
    return Solution(theta, point.beta, point, point.z[None], np.array([1.0 / (point.slope or 1.0)]), faults)


class FirstOrder:
    """Solves members by their design points. `path` holds the points of the search that was last begun."""

    def __init__(self, margins: Margins, dimension: int, differences: Differences) -> None:
        self._margins, self._origin, self._differences = margins, np.zeros(dimension), differences
        self.path: list[Nearest] = []

    def __call__(self, theta: Array, near: Solution | None) -> Solution:
        start, self.path = near.point.z if near and near.point.is_converged else self._origin, []
        start = start + _NUDGE * slanted(len(start))
        return first_order(theta, nearest_point(lambda z: self._margins(z, theta), start, self._differences, self.path))


def second_order(margins: Margins, first: Solution) -> Solution:
    """Correct a first-order solution by the principal curvatures, with the formula of Breitung (1984)."""
    point, axes = first.point, tangents(first.point)
    if first.faults or not len(axes):
        return first
    step, (rows, columns) = np.clip(4 * point.blur**0.25, *_CURVE_STEPS), np.triu_indices(len(axes), 1)
    moves = step * np.vstack([axes, (axes[rows] + axes[columns]) / np.sqrt(2.0)])
    ahead, behind = np.split(margins(point.z + np.vstack([moves, -moves]), first.theta), 2)
    along, across = np.split((ahead + behind - 2 * point.value) / (step**2 * point.slope), [len(axes)])
    hessian = np.diag(along)
    hessian[rows, columns] = hessian[columns, rows] = across - (along[rows] + along[columns]) / 2
    curvatures, vectors = np.linalg.eigh(hessian)
    stretches = 1.0 + first.beta * curvatures
    log_mass = log_ndtr(-abs(first.beta)) - 0.5 * np.log(np.maximum(stretches, _LEAST_STRETCH)).sum()
    if stretches.min() < _LEAST_STRETCH or log_mass >= 0:
        return replace(first, faults=(_NO_MINIMUM,))
    # Failure spreads about one such deviation to each side, so the margins there show a change in the curvature.
    aside = vectors.T @ axes / np.sqrt(stretches)[:, None]
    probes = point.z + np.vstack([0 * aside[0], aside, -aside])
    weights = np.append(1.0 - len(axes), np.full(2 * len(axes), 0.5)) / point.slope
    return replace(
        first, beta=float(-np.copysign(1.0, first.beta) * ndtri_exp(log_mass)), probes=probes, weights=weights
    )
