"""The cheapest design in a box whose constraints all have room to spare; or else the one that lacks least."""

import contextlib
import itertools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from ...arrays import Array, Function, between_ends, spread
from ...errors import InputError

_SCREENED = 48  # The inner designs that are screened for each chosen value, besides the corners.
_STEP = 1e-4  # Of a difference, as a share of the range.
_MET = -1e-3  # A constraint that lacks no more than this of its index counts as met.
_OPTIONS = {"maxiter": 20, "ftol": 1e-6}
_MOST_EVALUATIONS = 30  # A search that takes more is caught on a kink, or has no feasible point to find.
_FLAT_STEP = 1e-7  # A cost that does not move over this share of a range moves in steps.
_RADII, _TRIED = 0.3 * 0.7 ** np.arange(22), 12  # Of a walk, and the designs at each radius for each chosen value.
SLACK = 0.05
"""A constraint whose index has more than this to spare does not hold a design back."""


class Choice(NamedTuple):
    """A `design` as fractions of the ranges, its `cost`, and whether it `is_feasible`."""

    design: Array
    cost: float
    is_feasible: bool


class Box:
    """The designs within some `ranges`, and their costs.

    Attributes
    ----------
    screen, costs : ndarray
        Designs that are spread over the box, and what each costs.
    """

    def __init__(self, ranges: Mapping[str, tuple[float, float]], cost: Callable[[dict[str, float]], Any]) -> None:
        self.ranges, self._cost = dict(ranges), cost
        self.screen = spread(len(ranges), 2 ** len(ranges), _SCREENED * len(ranges))
        self.costs = np.array(list(map(self.cost, self.screen)))
        self.scale = float(np.ptp(self.costs))
        if not self.scale:
            raise InputError(f"cost is {self.costs[0]:g} all over the box. Make it depend on {', '.join(ranges)}.")

    def labelled(self, design: Array) -> dict[str, float]:
        """Return a design's values, by their labels."""
        pairs = zip(self.ranges.items(), design, strict=True)
        return {label: float(between_ends(*ends, fraction)) for (label, ends), fraction in pairs}

    def cost(self, design: Array) -> float:
        """Return what a design costs."""
        choice = self.labelled(design)
        try:
            cost = float(self._cost(dict(choice)))
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"cost raised {error!r:.200} at {choice}. It is given a dict with these keys, and must return a number."
            ) from error
        if not np.isfinite(cost):
            raise InputError(f"cost is {cost} at {choice}. It must be finite all over the box.")
        return cost

    def cheapest(self, rooms: Function, start: Array, is_global: bool = False) -> Choice:
        """Search from a `start`, and if it `is_global` from the best of the screen too.

        `rooms` takes designs ``(n, k)``, and returns ``(constraints, n)`` by how much each index exceeds its target.
        """
        starts = [start]
        if is_global:
            least = rooms(self.screen).min(axis=0)
            starts.append(
                self.screen[np.where(least >= 0, self.costs, np.inf).argmin() if least.max() >= 0 else least.argmax()]
            )
        found = [self._descended(rooms, design) for design in starts]
        if not any(choice.is_feasible for choice in found):
            safest = max(
                (self._safest(rooms, design) for design in starts), key=lambda design: rooms(design[None]).min()
            )
            found = [self._judged(rooms, safest)]
            found += [self._descended(rooms, safest)] * found[0].is_feasible
        return min(found, key=lambda choice: (not choice.is_feasible, choice.cost))

    def _judged(self, rooms: Function, design: Array) -> Choice:
        return Choice(design := design.clip(0.0, 1.0), self.cost(design), bool(rooms(design[None]).min() >= _MET))

    def _descended(self, rooms: Function, start: Array) -> Choice:
        constraint = {"type": "ineq", "fun": lambda at: rooms(at[None])[:, 0], "jac": lambda at: _slopes(rooms, at)}
        found = _minimised(lambda at: self.cost(at) / self.scale, start, [(0.0, 1.0)] * len(start), constraint)
        best = min((self._judged(rooms, at) for at in (found, start)), key=lambda c: (not c.is_feasible, c.cost))
        is_flat = any(self.cost(np.abs(best.design - step)) == best.cost for step in _FLAT_STEP * np.eye(len(start)))
        has_stalled = best.is_feasible and (is_flat or rooms(best.design[None]).min() > SLACK)
        return self._walked(rooms, best) if has_stalled and best.cost > self.costs.min() else best

    def _walked(self, rooms: Function, best: Choice) -> Choice:
        """Try designs ever nearer to the best so far. This needs no slope, which a rounded cost lacks."""
        rng = np.random.default_rng(0)
        for radius in _RADII:
            designs = rng.normal(best.design, radius, (_TRIED * len(best.design), len(best.design))).clip(0, 1)
            costs = np.array(list(map(self.cost, designs)))
            if (rows := np.flatnonzero(costs < best.cost)).size:
                rows = rows[rooms(designs[rows]).min(axis=0) >= 0]
            if rows.size:
                best = Choice(designs[row := rows[costs[rows].argmin()]], float(costs[row]), True)
        return best

    def _safest(self, rooms: Function, start: Array) -> Array:
        """Return the design with the most room in its worst constraint, which is a further variable of the search."""

        def slopes(at: Array) -> Array:
            return np.pad(_slopes(rooms, at[:-1]), ((0, 0), (0, 1)), constant_values=-1.0)

        constraint = {"type": "ineq", "fun": lambda at: rooms(at[None, :-1])[:, 0] - at[-1], "jac": slopes}
        first, limits = np.append(start, rooms(start[None]).min()), [*[(0.0, 1.0)] * len(start), (-np.inf, 1.0)]
        found = _minimised(lambda at: -at[-1], first, limits, constraint)[:-1]
        return max(found, start, key=lambda design: rooms(design[None]).min())


class _Spent(Exception):
    """A search has had its evaluations."""


def _minimised(objective: Any, start: Array, limits: list[tuple[float, float]], constraint: dict[str, Any]) -> Array:
    """Return where sequential quadratic programming ends, or the last point of it when its evaluations run out."""
    path, calls = [start], itertools.count()

    def counted(at: Array) -> Array:
        if next(calls) > _MOST_EVALUATIONS:
            raise _Spent
        return constraint["fun"](at)

    options = {"bounds": limits, "constraints": constraint | {"fun": counted}, "options": _OPTIONS}
    with contextlib.suppress(_Spent):
        path.append(minimize(objective, start, method="SLSQP", callback=lambda at: path.append(at.copy()), **options).x)
    return np.clip(path[-1], *np.transpose(limits)) if np.isfinite(path[-1]).all() else start


def _slopes(rooms: Function, design: Array) -> Array:
    steps = np.where(design < 0.5, _STEP, -_STEP)
    table = rooms(np.vstack([design, design + np.diag(steps)]))
    return (table[:, 1:] - table[:, :1]) / steps
