"""The bounded Nelder-Mead search."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import minimize

from ...arrays import Array, Function
from ...search import descend


def nelder_mead(objective: Function, start: Array, step: float, near: float, level: float) -> tuple[Array, bool]:
    """Minimise `objective`, which takes ``(m, p)`` points in the unit cube; return the point and whether it settled.

    It stops when the simplex's vertices are within `near` of each other, and their values within `level`. The simplex
    moves in angles whose squared sines are the coordinates: clipped to the cube, it would go flat against a face.
    """
    count = len(start)
    if count > 2:  # a simplex is slow to find the right corner of many
        points, _ = descend(lambda _, at: objective(at), start[None], objective(start[None]), 2 * step, step)
        start = points[0]

    def place(angles: Array) -> Array:
        return np.where(angles == first, start, np.round(np.sin(angles) ** 2, 12))

    first = np.arcsin(np.sqrt(start))
    simplex = np.vstack([first, first + np.diag(np.where(start < 0.5, step, -step))])
    options = {"xatol": near / (2 * math.sqrt(count)), "fatol": level, "maxfev": 200 * count, "adaptive": count > 2}
    found = minimize(
        lambda angles: objective(place(angles)[None])[0],
        first,
        method="Nelder-Mead",
        options={**options, "initial_simplex": simplex},
    )
    return place(found.x), bool(found.success)
