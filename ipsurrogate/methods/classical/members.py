"""The search of the parameter box for the members with the least and the greatest reliability index.

To solve a member costs many runs. So each member's solution also says where the margin decides its index, and the
margins of other members at those few points predict theirs to first order.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...search.nearest import Nearest

Margins = Callable[[Array, Array], Array]
"""Takes standard normal points ``(n, scores)``, and one `theta` or one for each; returns ``(n,)`` margins."""

_SCANNED = np.linspace(0.0, 1.0, 5)  # The fractions at which each parameter is tried.
_MOST_ROUNDS, _SHORTENINGS = 8, (1.0, 0.5, 0.25)  # The last are the shares of a predicted move that are tried.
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
    for _ in range(_MOST_ROUNDS):
        best = found[-1]
        if not len(best.theta) or not np.isfinite(best.beta):
            return True
        least = max(LEAST_GAIN, 3 * best.point.blur * np.abs(best.weights).sum() * best.point.slope)
        target, gain = _predicted_best(margins, best, sign, least)
        if gain <= least:
            return True
        for share in _SHORTENINGS:
            tried = solve(best.theta + share * (target - best.theta), best)
            if sign * tried.beta < sign * best.beta - LEAST_GAIN / 2:
                found.append(tried)
                break
        else:
            return True
    return False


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
