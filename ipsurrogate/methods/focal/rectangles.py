"""Bounds on the masses of boxes in the inputs' own coordinates, for a grid that the user has fixed."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...arrays import Array, normal_mass
from ...errors import InputError
from ...inputs.joint import Inputs

_STRIPS = 2048


def rectangle_masses(inputs: Inputs, low: Array, high: Array) -> Array:
    """Return bounds ``(2, n)`` on ``P(low < x <= high)``."""
    if len(inputs.copula.names) != 2 * len(inputs.copula.ranges):
        raise InputError("March takes correlations only in separate pairs. Leave out march, or give your own mass.")
    scores = {}
    for column in inputs.random:
        marginal: Any = inputs.marginals[column]
        ends = np.array([low[:, column], high[:, column]])
        found = marginal.to_standard(np.where(np.isinf(ends), 0.0, ends), **marginal.values(np.empty(0)))
        scores[inputs.names[column]] = np.where(np.isinf(ends), ends, found)
    masses = np.ones((2, len(low)))
    for (first, second), (correlation, _) in inputs.copula.ranges.items():
        one, other = scores.pop(first), scores.pop(second)
        masses *= np.array([_pair(one[:, k], other[:, k], correlation) for k in range(len(low))]).reshape(-1, 2).T
    for start, stop in scores.values():
        masses *= np.array(
            [np.maximum(normal_mass(start + 1e-12, stop - 1e-12), 0), normal_mass(start - 1e-12, stop + 1e-12)]
        )
    return masses * np.array([[1 - 1e-12], [1 + 1e-12]])


def _pair(first: Array, second: Array, correlation: float) -> tuple[float, float]:
    """Bound a bivariate normal mass by strips of the first score.

    The conditional mass has a single peak along them, so in a strip it is least at an end, and greatest at the point
    nearest that peak.
    """
    (start, stop), (bottom, top) = first.clip(-1e3, 1e3), second.clip(-1e6, 1e6)
    inner = np.linspace(max(start, min(stop, 0) - 9), min(stop, max(start, 0) + 9), _STRIPS)
    edges = np.concatenate([[start], inner, [stop]])

    def conditional(mean: Array) -> Array:
        return normal_mass(*((end - mean) / np.sqrt(1 - correlation**2) for end in (bottom, top)))

    means = np.sort([correlation * edges[:-1], correlation * edges[1:]], axis=0)
    strips = normal_mass(edges[:-1], edges[1:])
    least, most = conditional(means).min(axis=0), conditional(np.clip((bottom + top) / 2, *means))
    return float(strips @ least) * (1 - 1e-9), float(strips @ most) * (1 + 1e-9)
