"""A global search for both extremes, on the true model or guided by a surrogate."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, spread
from ...errors import OutOfRuns
from ...inputs.joint import Inputs
from ..method import Method
from ..search import descend, distinct_best
from .box import Box, Span
from .linear import follow_slopes

MOST_GUIDED = 20
"""The intervals up to which a surrogate guides the search, when runs are few."""

_FEW_RUNS = 500
_SIGNS = np.array([1.0, -1.0])


@dataclass(frozen=True)
class Optimization(Method):
    """Search corners and interior for both extremes. The bounds are outputs that were seen, so the kind is ``"inner"``.

    With up to 20 intervals and a budget of at most 500, a surrogate says where to run, and its band gives the error
    bars; the default budget is then 20 runs an interval and 10 more, but at least 90. Otherwise the true model is
    searched, with a default budget of 100,000.
    """

    questions = ("output_range",)
    takes_surrogate = True
    default_budget = 100_000

    def wants_surrogate(self, inputs: Inputs, budget: int | None) -> bool:
        """Return whether runs are few, but enough to fit one."""
        count = len(inputs.parameters)
        return 0 < count <= MOST_GUIDED and (budget is None or count + 2 <= budget <= _FEW_RUNS)

    def surrogate_budget(self, inputs: Inputs) -> int:
        """Return the default cap on runs with a surrogate."""
        return max(90, 20 * len(inputs.parameters) + 10)


def both_extremes(
    value: Callable[[Array, Array], Array], points: Array, starts: int, finest: float
) -> tuple[Array, Array]:
    """Return the places ``(2, dimension)`` and values of a least and a greatest value, from the best of `points`.

    `value` takes fractions and, for each, 0 or 1 for the extreme that it is wanted for.
    """
    screened = [_SIGNS[side] * value(points, np.full(len(points), side)) for side in (0, 1)]
    chosen = [distinct_best(points, values, starts, apart=0.15) for values in screened]
    sides = np.repeat([0, 1], [len(rows) for rows in chosen])
    places, found = descend(
        lambda searches, at: _SIGNS[sides[searches]] * value(at, sides[searches]),
        points[np.concatenate(chosen)],
        np.concatenate([values[rows] for values, rows in zip(screened, chosen, strict=True)]),
        0.125,
        finest,
    )
    best = [np.where(sides == side, found, np.inf).argmin() for side in (0, 1)]
    return places[best], _SIGNS * found[best]


def search_directly(box: Box, rng: np.random.Generator) -> Span:
    """Screen the box, and polish the best points. Both searches see every run, and no point is run twice."""
    count, known = box.dimension, dict[bytes, float]()

    def value(fractions: Array, _: Array) -> Array:
        new = list({row.tobytes(): row for row in fractions if row.tobytes() not in known}.values())
        if affordable := new[: box.runner.remaining]:
            known.update(zip((row.tobytes() for row in affordable), box.run(np.array(affordable))[:, 0], strict=True))
        if len(affordable) < len(new):
            raise OutOfRuns
        return np.array([known[row.tobytes()] for row in fractions])

    size = int(np.clip(box.runner.remaining // 6, 1, min(1024, 64 * count**2, 2**20 // max(1, count)) or 1))
    points = spread(count, size, size, rng)
    if count > 6 and box.runner.remaining > count + 3:  # the screen cannot hold all the corners
        follow_slopes(box, rng)
        picked = (box.points[:, 0] - box.low)[:, box.columns] / (box.high - box.low)[box.columns]
        known.update(zip((row.tobytes() for row in picked), box.extremes[:, 0], strict=True))
        points = np.vstack([picked, points])
    with contextlib.suppress(OutOfRuns):
        both_extremes(value, points, int(np.clip(box.runner.remaining // (120 * count or 1), 1, 8)), 1e-5)
        return box.attained(0)
    warning = "The budget ran out before the search ended, so the range may be wider. Raise the budget."
    return box.attained(0, np.inf, np.inf, (warning,))
