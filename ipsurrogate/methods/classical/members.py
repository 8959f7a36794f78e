"""The search of the parameter box for the members with the least and the greatest reliability index.

To solve a member costs many runs. So each member's solution also says where the margin decides its index, and the
margins of other members at those few points predict theirs to first order.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, spread
from ...search.nearest import Nearest

Margins = Callable[[Array, Array], Array]
"""Takes standard normal points ``(n, scores)``, and one `theta` or one for each; returns ``(n,)`` margins."""

_SCANNED = np.linspace(0.0, 1.0, 5)  # The fractions at which each parameter is tried.
_MOST_ROUNDS, _MOST_CORNERS = 10, 4
_MOST_SHORTENINGS, _SHORTEST = 3, 0.1  # A move is tried so often, each time at least this share as long.
LEAST_GAIN = 2e-4  # The change in the reliability index that a search resolves.


@dataclass(frozen=True, eq=False)
class Solution:
    """A member's reliability index `beta`, and its design `point`.

    A change in the margins at the `probes` ``(n, scores)``, times the `weights`, is the change in `beta`. `faults` say
    why it is not to be trusted.
    """

    theta: Array
    beta: float
    point: Nearest
    probes: Array
    weights: Array
    faults: tuple[str, ...] = ()


Solver = Callable[[Array, Solution | None], Solution]
"""Solves the member `theta`, perhaps from the solution of another."""


def extreme_member(solve: Solver, margins: Margins, found: list[Solution], sign: float) -> bool:
    """Add to `found` members whose index times `sign` is less than its last one's. Return whether the search ended."""
    are_ends_tried = False
    for _ in range(_MOST_ROUNDS):
        best = found[-1]
        if not len(best.theta) or not np.isfinite(best.beta):
            return True
        least = max(LEAST_GAIN, 3 * best.point.blur * np.abs(best.weights).sum() * best.point.slope)
        better = _along(solve, best, *_predicted_best(margins, best, sign, least), sign, least)
        if better is None and not are_ends_tried:
            better, are_ends_tried = _at_ends(solve, best, sign, least), True
        if better is None:
            return True
        found.append(better)
    return False


def _along(solve: Solver, best: Solution, target: Array, gain: float, sign: float, least: float) -> Solution | None:
    """Return a better member on the way to a `target`. A move that fails is cut to the lowest point of a parabola."""
    share = 1.0
    for _ in range(_MOST_SHORTENINGS):
        if share * gain <= least:
            break
        tried = solve(best.theta + share * (target - best.theta), best)
        if (loss := sign * (tried.beta - best.beta)) < -LEAST_GAIN / 2:
            return tried
        share *= max(_SHORTEST, share * gain / (2 * (max(loss, 0.0) + share * gain)))
    return None


def _at_ends(solve: Solver, best: Solution, sign: float, least: float) -> Solution | None:
    """Solve members with the parameters that no slope has taken to an end at their ends. Return a better one, if any.

    A signed eccentricity has no effect to first order at zero, and yet that is where the index is greatest.
    """
    if not (is_inside := (best.theta > 0) & (best.theta < 1)).any():
        return None
    corners = [row for row in spread(int(is_inside.sum()), _MOST_CORNERS, 0) if (row != 0.5).all()]
    thetas = np.tile(best.theta, (len(corners), 1))
    thetas[:, is_inside] = corners
    other = min((solve(theta, best) for theta in thetas), key=lambda member: sign * member.beta)
    return other if sign * (other.beta - best.beta) < -least else None


def _predicted_best(margins: Margins, known: Solution, sign: float, least: float) -> tuple[Array, float]:
    """Scan each parameter alone, in one call. Return all their best values together, and the gain that they promise."""
    count = len(known.theta)
    thetas = np.tile(known.theta, (count, len(_SCANNED), 1))
    thetas[np.arange(count), :, np.arange(count)] = _SCANNED
    members, rows = np.unique(np.vstack([known.theta, *thetas]), axis=0, return_inverse=True)
    found = margins(np.tile(known.probes, (len(members), 1)), np.repeat(members, len(known.probes), axis=0))
    scores = sign * (found.reshape(len(members), -1) @ known.weights)[rows.ravel()]
    target, gain = known.theta.copy(), 0.0
    for k, row in enumerate(scores[1:].reshape(count, -1) - scores[0]):
        places, order = np.unique(np.append(_SCANNED, known.theta[k]), return_index=True)
        place, value = _lowest(places, np.append(row, 0.0)[order])
        if -value > least / count:
            target[k], gain = place, gain - value
    return target, gain


def _lowest(places: Array, values: Array) -> tuple[float, float]:
    """Return where some values are least, and how low, by a parabola through the three around the best."""
    best = int(values.argmin())
    near = slice(start := min(max(best - 1, 0), len(places) - 3), start + 3)
    bend, slope, offset = np.polyfit(places[near], values[near], 2)
    if bend > 0 and places[max(best - 1, 0)] < (place := -slope / (2 * bend)) < places[min(best + 1, len(places) - 1)]:
        return float(place), float(offset + place * slope / 2)
    return float(places[best]), float(values[best])
