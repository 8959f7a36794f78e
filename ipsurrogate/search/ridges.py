"""Following a ridge that runs across the axes, by conjugate directions.

On such a ridge every axis leads uphill although the ridge itself falls. So the search hops off along each axis and
returns to the ridge by line searches along the steeper directions. The line from the start to the point of return runs
along the ridge. This is the parallel-subspace property of Powell's method (The Computer Journal 7, 1964), and one
round solves a quadratic exactly. It compares values a long hop apart and takes no derivatives, so it also follows
creases, and the staircase of a sampled probability.
"""

import numpy as np

from ..arrays import Array
from .compass import Objective, along_axes, least_of_each, of_some, sweep

BATCH_NUMBERS = 2**21  # The most coordinates in one batch of points, which bounds the memory.

_HOPS = np.array([0.1, 0.0125, 0.0015])  # The last is only for a ridge too narrow for the second to stay on its flank.
_NARROW_RISE = 0.5  # A ridge is that narrow if the second hop rises by over this share of what the first does.
_MOST_ROUNDS = 40  # A search that still gains after so many has not settled.
_MOST_AXES = 32  # Only the steepest axes take part in a round, whose cost grows with the square of their number.
_IDLE = 1e-3  # An axis is left out if a hop along it changes the value by less than this share of `level`.
_AT_FACE = 1e-4  # A coordinate this near to an end of its interval has no room to cross a ridge.
_LINE_STEP, _LINE_FINEST, _LINE_LEVEL = 1 / 2, 1 / 16, 1 / 4  # A line search's steps in hops, and its part of `level`.


def follow_ridges(
    objective: Objective, points: Array, values: Array, level: Array | float
) -> tuple[Array, Array, Array]:
    """Go on from where `descend` stopped, until no round gains more than `level`.

    Returns the points and values reached, and for each search whether it settled before the limit on rounds.
    """
    points, values, level = points.copy(), values.copy(), np.broadcast_to(level, len(points))
    stages, walls = np.zeros(len(points), dtype=int), np.zeros((len(_HOPS), len(points)))
    live = np.arange(len(points) if points.shape[1] > 1 else 0)
    size = max(1, BATCH_NUMBERS // (2 * max(1, points.shape[1]) ** 2))
    for _ in range(_MOST_ROUNDS):
        if not len(live):
            break
        before = values[live]
        for some in np.split(live, range(size, len(live), size)):
            points[some], values[some], walls[stages[some], some] = _round(
                of_some(objective, some), points[some], values[some], _HOPS[stages[some]], level[some]
            )
        stages[live] += values[live] >= before - level[live]
        is_narrow = walls[1, live] > np.maximum(_NARROW_RISE * walls[0, live], level[live])
        live = live[stages[live] < len(_HOPS) - 1 + is_narrow]
    return points, values, ~np.isin(np.arange(len(points)), live)


def _round(objective: Objective, start: Array, values: Array, hops: Array, level: Array) -> tuple[Array, Array, Array]:
    """Make one round; return the best points, their values, and the rise of the steepest hop."""
    rows = np.arange(len(start))
    coordinates = np.clip(start + hops[:, None] * np.array([-1.0, 1.0])[:, None, None], 0.0, 1.0)
    found = along_axes(objective, rows, start, values, coordinates)
    walls = np.abs(found - values[:, None]).max(axis=0)
    matters = walls > _IDLE * level[:, None]
    is_inner = matters & (start > _AT_FACE) & (start < 1.0 - _AT_FACE)
    order = np.lexsort((-walls, ~is_inner), axis=1)[:, :_MOST_AXES]
    # The lines to return along are those of the inner axes, and one more, since a ridge may end in a corner.
    lines = np.minimum(is_inner.sum(axis=1) + 1, matters.sum(axis=1))

    # Rank 0 of each search is the search's own point, and rank k is a hop along its k-th axis.
    way, row, rank = np.nonzero(np.take_along_axis(matters & (abs(coordinates - start) > _AT_FACE), order[None], 2))
    axis = order[row, rank]
    hopped = start[row]
    hopped[np.arange(len(row)), axis] = coordinates[way, row, axis]
    points, values = np.vstack([start, hopped]), np.concatenate([values, found[way, row, axis]])
    owners, ranks = np.concatenate([rows, row]), np.concatenate([0 * rows, rank + 1])

    for line in range(1, min(lines.max(), order.shape[1]) + 1):
        directions = points[least_of_each(np.where(ranks == line, values, np.inf), owners)] - points[rows]
        some = np.flatnonzero(((ranks == 0) | (ranks > line)) & (lines >= line)[owners])
        mine = owners[some]
        points[some], values[some] = _line_search(
            of_some(objective, mine), points[some], values[some], directions[mine], hops[mine], level[mine]
        )
    best = least_of_each(values, owners)
    return *_line_search(objective, points[best], values[best], points[best] - start, hops, level), walls.max(axis=1)


def _line_search(
    objective: Objective, points: Array, values: Array, directions: Array, hops: Array, level: Array
) -> tuple[Array, Array]:
    """Minimise along each direction as far as the cube allows, to a small part of `level`."""
    lengths = np.abs(directions).max(axis=1, keepdims=True)
    directions = directions / np.where(lengths > 0, lengths, 1.0)
    is_moving = np.abs(directions) > 1e-12
    to_faces = (np.array([0.0, 1.0])[:, None, None] - points) / np.where(is_moving, directions, 1.0)
    back = np.where(is_moving, to_faces.min(axis=0), -1.0).max(axis=1, keepdims=True) * (lengths > 0)
    ahead = np.where(is_moving, to_faces.max(axis=0), 1.0).min(axis=1, keepdims=True) * (lengths > 0)

    def place(rows: Array, distances: Array) -> Array:
        x = points[rows] + distances * directions[rows]
        return np.where(distances == 0, points[rows], np.clip(x.round(14), 0.0, 1.0))  # Rounding meets a face exactly.

    def along(rows: Array, distances: Array) -> Array:
        return objective(rows, place(rows, distances))

    first, last = _LINE_STEP * hops, _LINE_FINEST * hops
    distances, values = sweep(along, 0 * back, values, first, last, _LINE_LEVEL * level, (back, ahead))
    return place(np.arange(len(points)), distances), values
