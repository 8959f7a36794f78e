"""Tonon's search of a fixed grid: from a corner in the event, along the limit state, row by row."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arrays import Array, normal_mass
from ...errors import InputError, OutOfRuns, unknown_name
from ...events import Event
from ...inputs.joint import Inputs
from .bounders import Bounder
from .goals import INSIDE, OUTSIDE, STRADDLING, classify
from .space import own_masses

if TYPE_CHECKING:
    from .method import FocalSearch, March

_MOST_CELLS, _MOST_KEPT = 100_000, 1_000_000  # The cells of one grid, and of all refinements together.
_DEFERRED = 1e-3  # A cell with less than this share of the straddling mass waits for a later round.
_FUTILE = 0.01  # Refinement ends once the straddling mass is under this share of the mass beyond the grid.
_STRIPS, _STRIPS_SPAN = 2048, 9  # A correlated pair is cut into so many strips, within this of its likeliest score.
_ROUND_OFF = 1e-12  # The rounding error allowed for in a score, and relatively in a mass.


class Grid:
    """The cells of a `March`, as far as they are in the event or straddle it.

    Each has corners `low` and `high` ``(n, d)``, one of the `classes`, and bounds on its mass, `masses` ``(2, n)``.
    """

    def __init__(self, method: FocalSearch, march: March, bounder: Bounder) -> None:
        inputs = bounder.space.inputs
        if bounder.space.has_sets:
            raise InputError("March takes precise inputs. For intervals, families or random sets leave out march.")
        for name in march.cuts:
            if name not in inputs:
                raise unknown_name(name, inputs, "cuts")
        if set(march.cuts) != {inputs.names[column] for column in inputs.random}:
            raise InputError("cuts must name every random input, and no constant.")
        cells = math.prod(len(edges) - 1 for edges in march.cuts.values())
        if max(cells, march.refinement ** len(march.cuts)) > _MOST_CELLS:
            raise InputError(f"A March takes at most {_MOST_CELLS:,} cells at a time. Use fewer, or leave out march.")
        self._march, self._bounder, self._support = march, bounder, bounder.space.support
        self._mass = functools.partial(_rectangle_masses, inputs)
        if method.mass:
            self._mass = functools.partial(own_masses, method.mass)
        self._edges = [np.array(march.cuts.get(name, (-np.inf, np.inf))) for name in inputs]
        self.low, self.high = (np.array([[edges[end] for edges in self._edges]]) for end in (0, -1))
        self.classes, self.masses = np.array([STRADDLING]), self._mass(self.low, self.high)
        slabs = np.tile(np.array([-np.inf, np.inf])[:, None, None], (1, 2 * len(inputs.random), len(inputs)))
        for k, column in enumerate(inputs.random):
            slabs[1, 2 * k, column], slabs[0, 2 * k + 1, column] = self.low[0, column], self.high[0, column]
        self.beyond = float(self._mass(*slabs)[1].sum())  # A bound on the mass outside the grid.
        self._ways = np.ones(len(inputs), dtype=int)

    def _enclose(self, low: Array, high: Array, is_open: Callable[[Array, Array], Array]) -> Array:
        low, high = (np.clip(corner, *self._support) for corner in (low, high))
        bounds = self._bounder.recall(low, high, np.tile([[-np.inf], [np.inf]], len(low)))
        return self._bounder.tighten(low, high, bounds, is_open) if is_open(*bounds).any() else bounds

    def images(self) -> tuple[Array, Array]:
        """Return bounds ``(2, n)`` on the outputs and on the masses of all the cells, and last of what lies beyond."""
        low, high = _cells(self._edges)
        bounds = np.column_stack([self._enclose(low, high, np.less), [-np.inf, np.inf]])
        return bounds, np.column_stack([self._mass(low, high), [0.0, self.beyond]])

    def bracket(self) -> tuple[float, float]:
        """Return (7), with the mass beyond the grid in the upper bound."""
        return float(self.masses[0] @ (self.classes == INSIDE)), min(1.0, float(self.masses[1].sum()) + self.beyond)

    def refine(self, event: Event, is_done: Callable[[], bool]) -> None:
        """March through the grid, and then through the heavier straddling cells, round after round."""
        if len(event.edges) > 1:
            raise InputError("March needs below(y) or above(y). For between(a, b) leave out march.")
        try:
            self._orient(event)
            self._replace(0, self._edges, event)
            while not is_done():
                weights, calls = self.masses[1] * (self.classes == STRADDLING), self._bounder.runner.asked
                if weights.sum() <= _FUTILE * self.beyond:
                    return
                is_heavy = weights > min(_DEFERRED * weights.sum(), weights.max() / 2)
                for row in np.argsort(-weights)[: is_heavy.sum()]:
                    edges = list(self._edges)
                    for k in self._bounder.space.inputs.random:
                        edges[k] = np.linspace(self.low[row, k], self.high[row, k], self._march.refinement + 1)
                    self._replace(row, edges, event)
                    if is_done() or len(self.classes) > _MOST_KEPT:
                        return
                if calls == self._bounder.runner.asked:
                    return
        except OutOfRuns:
            return

    def _orient(self, event: Event) -> None:
        """Find the corner that is deepest in the event, and number the cells from there."""
        if self._bounder.directions is not None:
            self._ways = (self._bounder.directions * (1 if math.isinf(event.low) else -1)).astype(int)
            return
        ends = np.clip([self.low[0], self.high[0]], *self._support)
        corners = np.array(list(itertools.product(*map(np.unique, ends.T))))
        least, most = self._enclose(corners, corners, np.less)
        self._ways = np.where(corners[event.margin(most, least).argmin()] == ends[0], 1, -1)

    def _replace(self, row: int, edges: list[Array], event: Event) -> None:
        """Put in the place of a cell those of its pieces that are not outside the event."""
        shape = [len(cuts) - 1 for cuts in edges]
        low, high = _cells(edges)
        flipped = np.arange(len(low)).reshape(shape)[tuple(slice(None, None, way) for way in self._ways)].squeeze()
        classes = np.full(len(low), OUTSIDE)

        def look(cell: int) -> int:
            bounds = self._enclose(low[[cell]], high[[cell]], lambda a, b: classify(event, a, b) == STRADDLING)
            found = int(classify(event, *bounds)[0])
            if found == STRADDLING and self._bounder.is_spent:
                raise OutOfRuns
            return found

        sheets = np.atleast_2d(flipped)
        for sheet in sheets.reshape(-1, *sheets.shape[-2:]):
            self._march_sheet(sheet, functools.cache(look), classes)
        kept = classes != OUTSIDE
        self.masses[:, row], self.classes[row] = 0.0, OUTSIDE
        self.low, self.high = np.vstack([self.low, low[kept]]), np.vstack([self.high, high[kept]])
        self.classes = np.append(self.classes, classes[kept])
        self.masses = np.hstack([self.masses, self._mass(low[kept], high[kept])])

    def _march_sheet(self, sheet: Array, look: Callable[[int], int], classes: Array) -> None:
        """Follow the band of straddling cells. Each row is in the event up to `inside`, and outside from `outside`."""
        inside = outside = 0
        for number, cells in enumerate(sheet.tolist()):
            shape = self._march.shape if number else None
            least, start = inside, max(outside - 1, 0)
            outside = start if shape != "concave" else outside
            while shape != "concave" and outside < len(cells) and look(cells[outside]) != OUTSIDE:
                outside += 1
            while outside > 0 and look(cells[outside - 1]) == OUTSIDE:
                outside -= 1
            inside = outside
            while inside > (least if shape == "convex" else 0) and look(cells[inside - 1]) != INSIDE:
                inside -= 1
            classes[cells[:inside]], classes[cells[inside:outside]] = INSIDE, STRADDLING


def _cells(edges: list[Array]) -> tuple[Array, Array]:
    low, high = (
        np.stack(np.meshgrid(*(cuts[part] for cuts in edges), indexing="ij"), axis=-1).reshape(-1, len(edges))
        for part in (slice(None, -1), slice(1, None))
    )
    return low, high


def _rectangle_masses(inputs: Inputs, low: Array, high: Array) -> Array:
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
    for (first, second), (correlation, _) in inputs.copula.enclosure.items():
        one, other = scores.pop(first), scores.pop(second)
        masses *= np.array([_pair(one[:, k], other[:, k], correlation) for k in range(len(low))]).reshape(-1, 2).T
    for start, stop in scores.values():
        masses[0] *= np.maximum(normal_mass(start + _ROUND_OFF, stop - _ROUND_OFF), 0)
        masses[1] *= normal_mass(start - _ROUND_OFF, stop + _ROUND_OFF)
    return masses * np.array([[1 - _ROUND_OFF], [1 + _ROUND_OFF]])


def _pair(first: Array, second: Array, correlation: float) -> tuple[float, float]:
    """Bound a bivariate normal mass by strips of the first score.

    The conditional mass has a single peak along them, so in a strip it is least at an end, and greatest at the point
    nearest that peak.
    """
    (start, stop), (bottom, top) = first.clip(-1e3, 1e3), second.clip(-1e6, 1e6)
    inner = np.linspace(max(start, min(stop, 0) - _STRIPS_SPAN), min(stop, max(start, 0) + _STRIPS_SPAN), _STRIPS)
    edges = np.concatenate([[start], inner, [stop]])

    def conditional(mean: Array) -> Array:
        return normal_mass(*((end - mean) / np.sqrt(1 - correlation**2) for end in (bottom, top)))

    means = np.sort([correlation * edges[:-1], correlation * edges[1:]], axis=0)
    strips = normal_mass(edges[:-1], edges[1:])
    least, most = conditional(means).min(axis=0), conditional(np.clip((bottom + top) / 2, *means))
    return float(strips @ least) * (1 - 1e-9), float(strips @ most) * (1 + 1e-9)
