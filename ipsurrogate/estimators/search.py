"""The one search of a box: it serves the parameters of every estimator, and the focal elements of random sets.

Many searches run side by side, so that each call of the objective is one large batch; scipy's optimisers take one
point at a time. It needs no derivatives, because a sampled probability is a staircase, and it evaluates the boundary,
where most extremes lie.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..arrays import Array

Objective: TypeAlias = Callable[[Array, Array], Array]
"""Takes the index of each point's search ``(m,)`` and the points ``(m, p)``; returns finite values ``(m,)``."""

_MOST_SWEEPS = 24
_MOST_LEAPS = 4
_MOST_ZOOMS = 4
_STRETCHES = (1.0, 0.4, 4.0)


def descend(
    objective: Objective, points: Array, values: Array, step: float, finest: float, far: bool = True
) -> tuple[Array, Array]:
    """Minimise from each of `points` ``(b, p)`` within the unit cube, and return the points and values reached.

    A sweep probes each axis both ways, then moves along all axes at once: to the better probe, or to the vertex of the
    parabola where both are worse. The step shrinks when no probe gains, and the search ends below `finest`. With `far`
    it then tries the far end and the middle of each axis, since both ends of an axis can be local extremes.
    """
    points, values = _sweep(objective, points, values, step, finest, _MOST_SWEEPS)
    searches = np.arange(len(points))
    for _ in range(_MOST_LEAPS if far and points.shape[1] > 1 else 0):
        before, part = values[searches], _of_some(objective, searches)
        for leap in (1.0, 0.5):
            points[searches], values[searches] = _sweep(part, points[searches], values[searches], leap, leap, 1)
        searches = searches[values[searches] < before]
        if not len(searches):
            break
        points[searches], values[searches] = _sweep(
            _of_some(objective, searches), points[searches], values[searches], step, finest, _MOST_SWEEPS
        )
    return points, values


def sharpen(objective: Objective, points: Array, values: Array, step: float, level: float) -> tuple[Array, Array]:
    """Go on where `descend` ended at `step`, while the best point is in a pit that curves by over `level` in a step."""
    points, values, best = points.copy(), values.copy(), np.array([values.argmin()])
    part = _of_some(objective, best)
    for _ in range(_MOST_ZOOMS):
        (here,) = points[best]
        offsets = step * np.eye(len(here))[(here >= step) & (here <= 1 - step)]
        if not len(offsets):
            break
        around = part(np.zeros(2 * len(offsets), dtype=int), np.vstack([here - offsets, here + offsets]))
        if around.reshape(2, -1).mean(axis=0).max() <= values[best] + level:
            break
        points[best], values[best] = _sweep(part, points[best], values[best], step / 2, step / 10, _MOST_SWEEPS)
        step /= 8
    return points, values


def _of_some(objective: Objective, searches: Array) -> Objective:
    return lambda rows, points: objective(searches[rows], points)


def _sweep(
    objective: Objective, points: Array, values: Array, step: float, finest: float, sweeps: int
) -> tuple[Array, Array]:
    points, values = points.copy(), values.copy()
    steps = np.full(len(points), step if points.shape[1] else 0.0)

    def attempt(searches: Array, trials: Array) -> None:
        if len(searches):
            found = objective(searches, trials)
            gains = found < values[searches]
            points[searches[gains]], values[searches[gains]] = trials[gains], found[gains]

    for _ in range(sweeps):
        live = np.flatnonzero(steps >= finest)
        if not len(live):
            break
        here, before = points[live], values[live]
        probes = np.clip(here + steps[live, None] * np.array([-1.0, 1.0])[:, None, None], 0.0, 1.0)
        way, row, axis = np.nonzero(probes != here)
        trials = here[row]
        trials[np.arange(len(row)), axis] = probes[way, row, axis]
        found = np.broadcast_to(before[:, None], probes.shape).copy()
        found[way, row, axis] = objective(live[row], trials)

        flat = found.transpose(1, 0, 2).reshape(len(live), -1)
        best_way, best_axis = np.divmod(flat.argmin(axis=1), here.shape[1])
        gained = np.flatnonzero(flat.min(axis=1) < before)
        points[live[gained], best_axis[gained]] = probes[best_way[gained], gained, best_axis[gained]]
        values[live] = np.minimum(before, flat.min(axis=1))

        move = _joint_move(probes - here, found - before[:, None])
        moving = np.flatnonzero(move.any(axis=1))
        for stretch, rows in zip(_STRETCHES, (moving, gained, gained), strict=True):
            trials = np.clip(here[rows] + stretch * move[rows], 0.0, 1.0)
            new = (trials != points[live[rows]]).any(axis=1)
            attempt(live[rows[new]], trials[new])
        steps[np.delete(live, gained)] /= 4.0
    return points, values


def _joint_move(offsets: Array, changes: Array) -> Array:
    (left, right), (left_change, right_change) = offsets, changes
    downhill = changes.min(axis=0) < 0
    bend = left_change * right - right_change * left
    bracketed = ~downhill & (bend > 0)
    vertex = 0.5 * (left_change * right**2 - right_change * left**2) / np.where(bracketed, bend, 1.0)
    return np.where(bracketed, vertex, np.where(left_change < right_change, left, right) * downhill)


def distinct_best(points: Array, values: Array, count: int, apart: float) -> Array:
    """Return the indices of up to `count` points with the least values, no two within `apart` on every axis."""
    chosen: list[int] = []
    open_ = np.ones(len(points), dtype=bool)
    while open_.any() and len(chosen) < count:
        chosen.append(int(np.flatnonzero(open_)[values[open_].argmin()]))
        open_ &= np.abs(points - points[chosen[-1]]).max(axis=1, initial=0.0) > apart
    return np.array(chosen)
