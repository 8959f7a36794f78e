"""Compass search: many local searches side by side, so that each call of the objective is one large batch."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..arrays import Array, Function

Objective: TypeAlias = Callable[[Array, Array], Array]
"""Takes the index of each point's search ``(m,)`` and the points ``(m, p)``; returns finite values ``(m,)``."""

ENDS_AND_MIDDLE = np.array([0.0, 0.5, 1.0])  # The least scan of an axis: both of its ends can be local extremes.
STARTS = 3  # The usual number of screened points from which a local search sets out.
LONG_STEP = 0.25  # The first step of a search that may have to cross the box.
APART = 0.12  # Starts that are nearer than this on every axis would end in the same well.

_MOST_SWEEPS = 24  # A search that needs more is crawling along a ridge, which `follow_ridges` does better.
_MOST_SCANS = 4  # The times that a search may go on from a better point that a scan has found.
_STRETCHES = (1.0, 0.4, 4.0)  # The lengths at which the move along all axes at once is tried.
_SHRINKING = 4.0  # The step is divided by this when no trial gains.
_SMALLEST_STEP = 1e-9  # A pit that is narrower is taken to be a jump or noise.


def of_some(objective: Objective, searches: Array) -> Objective:
    """Return the objective of some of the searches, numbered afresh from 0."""
    return lambda rows, points: objective(searches[rows], points)


def of_columns(table: Function) -> Objective:
    """Return the objective whose search ``k`` minimises column ``k`` of what `table` gives at some points."""
    return lambda searches, points: table(points)[np.arange(len(points)), searches]


def descend(
    objective: Objective,
    points: Array,
    values: Array,
    step: float,
    finest: float,
    level: Array | float = np.inf,
    scan: Array | None = ENDS_AND_MIDDLE,
    sweeps: int = _MOST_SWEEPS,
) -> tuple[Array, Array]:
    """Minimise from each of `points` ``(b, p)`` within the unit cube, and return the points and values reached.

    `step`, `finest`, `level` and `sweeps` are those of `sweep`. Each axis is then tried at the fractions `scan`, and
    the search goes on from any better point.
    """
    points, values = sweep(objective, points, values, step, finest, level, sweeps=sweeps)
    searches, level = np.arange(len(points)), np.broadcast_to(level, len(points))
    for _ in range(_MOST_SCANS if scan is not None and points.shape[1] > 1 else 0):
        moved, found = _scan(of_some(objective, searches), points[searches], values[searches], scan)  # type: ignore[arg-type]
        gained = found < values[searches]
        searches = searches[gained]
        if not len(searches):
            break
        points[searches], values[searches] = sweep(
            of_some(objective, searches), moved[gained], found[gained], step, finest, level[searches], sweeps=sweeps
        )
    return points, values


def along_axes(objective: Objective, searches: Array, points: Array, values: Array, coordinates: Array) -> Array:
    """Return the values ``(k, b, p)`` with one coordinate at a time replaced by `coordinates` ``(k, b, p)``."""
    way, row, axis = np.nonzero(coordinates != points)
    trials = points[row]
    trials[np.arange(len(row)), axis] = coordinates[way, row, axis]
    found = np.broadcast_to(values[:, None], coordinates.shape).copy()
    if len(row):
        found[way, row, axis] = objective(searches[row], trials)
    return found


def _scan(objective: Objective, points: Array, values: Array, fractions: Array) -> tuple[Array, Array]:
    """Move along the axis whose scan gains most, or along all that gain if that is better still."""
    rows = np.arange(len(points))
    found = along_axes(objective, rows, points, values, fractions[:, None, None] + np.zeros(points.shape))
    least, where = found.min(axis=0), fractions[found.argmin(axis=0)]
    gains, axis = least < values[:, None], least.argmin(axis=1)
    single, values = np.where(gains & (np.arange(points.shape[1]) == axis[:, None]), where, points), least.min(axis=1)
    if len(several := np.flatnonzero(gains.sum(axis=1) > 1)):
        joint = np.where(gains, where, points)[several]
        found = objective(several, joint)
        is_better = found < values[several]
        single[several[is_better]], values[several[is_better]] = joint[is_better], found[is_better]
    return single, values


def sweep(
    objective: Objective,
    points: Array,
    values: Array,
    step: Array | float,
    finest: Array | float,
    level: Array | float = np.inf,
    limits: tuple[Array, Array] | None = None,
    sweeps: int = _MOST_SWEEPS,
) -> tuple[Array, Array]:
    """Try each axis both ways by `step` and move, up to `sweeps` times, within the unit cube or `limits`.

    The move is along all axes at once: to the better neighbour, or to the vertex of the parabola where both are worse.
    The step shrinks when no neighbour gains. A search ends once it is below `finest`, unless both neighbours on an axis
    still rise by over `level`: the pit is then too sharp for that step.
    """
    points, values = points.copy(), values.copy()
    steps = np.zeros(len(points)) + step
    finest, level = np.broadcast_to(finest, len(points)), np.broadcast_to(level, len(points))
    live = np.flatnonzero((steps >= finest) & bool(points.shape[1]))
    for _ in range(sweeps):
        if not len(live):
            break
        here, before = points[live], values[live]
        low, high = (0.0, 1.0) if limits is None else (limits[0][live], limits[1][live])
        neighbours = np.clip(here + steps[live, None] * np.array([-1.0, 1.0])[:, None, None], low, high)
        found = along_axes(objective, live, here, before, neighbours)

        flat = found.transpose(1, 0, 2).reshape(len(live), -1)
        best_way, best_axis = np.divmod(flat.argmin(axis=1), here.shape[1])
        has_gained = flat.min(axis=1) < before
        gained = np.flatnonzero(has_gained)
        points[live[gained], best_axis[gained]] = neighbours[best_way[gained], gained, best_axis[gained]]
        values[live] = np.minimum(before, flat.min(axis=1))

        rises = found - before[:, None]
        move = _joint_move(neighbours - here, rises)
        for stretch in _STRETCHES:
            trials = np.clip(here + stretch * move, low, high)
            is_new = (trials != points[live]).any(axis=1) & (has_gained | (stretch == 1.0))
            if len(searches := live[is_new]):
                tried = objective(searches, trials[is_new])
                wins = tried < values[searches]
                points[searches[wins]], values[searches[wins]] = trials[is_new][wins], tried[wins]
                steps[searches[wins]] *= max(1.0, stretch / 2)
        steps[live[~has_gained]] /= _SHRINKING
        sharpness = (rises.mean(axis=0) * (neighbours != here).all(axis=0)).max(axis=1)
        is_sharp = (sharpness > level[live]) & (steps[live] >= _SMALLEST_STEP)
        live = live[has_gained | is_sharp | (steps[live] >= finest[live])]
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
    open_ = values < np.inf
    while open_.any() and len(chosen) < count:
        chosen.append(int(np.flatnonzero(open_)[values[open_].argmin()]))
        open_ &= np.abs(points - points[chosen[-1]]).max(axis=1, initial=0.0) > apart
    return np.array(chosen)


def least_of_each(values: Array, owners: Array) -> Array:
    """Return the index of each owner's least value; of equal ones, the first."""
    order = np.lexsort((values, owners))
    return order[np.flatnonzero(np.diff(owners[order], prepend=-1))]
