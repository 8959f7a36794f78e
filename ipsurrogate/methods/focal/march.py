"""Tonon's search of a fixed grid: from a corner in the event, along the limit state, row by row."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Array
from ...errors import InputError, OutOfRuns, unknown_name
from ...events import Event
from .bounders import Bounder
from .goals import classify

if TYPE_CHECKING:
    from .method import FocalSearch, March
from .rectangles import rectangle_masses
from .space import own_masses

_MOST_CELLS = 100_000
_NEGLIGIBLE = 1e-3  # of the straddling mass: a lighter cell waits for a later round


class Grid:
    """The cells of a `March`, as far as they are in the event or straddle it.

    Attributes
    ----------
    low, high : ndarray of shape (n, d)
    classes : ndarray of shape (n,)
    masses : ndarray of shape (2, n)
    beyond : float
        A bound on the mass outside the grid.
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
        if (
            max(math.prod(len(edges) - 1 for edges in march.cuts.values()), march.refinement ** len(march.cuts))
            > _MOST_CELLS
        ):
            raise InputError(f"A March takes at most {_MOST_CELLS:,} cells at a time. Use fewer, or leave out march.")
        self._march, self._bounder, self._support = march, bounder, bounder.space.support
        self._mass: Callable[[Array, Array], Array] = (
            functools.partial(own_masses, method.mass) if method.mass else functools.partial(rectangle_masses, inputs)
        )
        self._edges = [np.array(march.cuts.get(name, (-np.inf, np.inf))) for name in inputs]
        self.low, self.high = (np.array([[edges[end] for edges in self._edges]]) for end in (0, -1))
        self.classes, self.masses = np.array([3]), self._mass(self.low, self.high)
        slabs = np.tile(np.array([-np.inf, np.inf])[:, None, None], (1, 2 * len(inputs.random), len(inputs)))
        for k, column in enumerate(inputs.random):
            slabs[1, 2 * k, column], slabs[0, 2 * k + 1, column] = self.low[0, column], self.high[0, column]
        self.beyond = float(self._mass(*slabs)[1].sum())
        self._ways = np.ones(len(inputs), dtype=int)

    def _enclose(self, low: Array, high: Array, is_open: Callable[[Array, Array], Array]) -> Array:
        low, high = (np.clip(corner, *self._support) for corner in (low, high))
        bounds = self._bounder.recall(low, high, np.tile([[-np.inf], [np.inf]], len(low)))
        return self._bounder.probe(low, high, bounds, is_open) if is_open(*bounds).any() else bounds

    def images(self) -> tuple[Array, Array]:
        """Return bounds ``(2, n)`` on the outputs and on the masses of all the cells, and last of what lies beyond."""
        low, high = _cells(self._edges)
        bounds = np.column_stack([self._enclose(low, high, np.less), [-np.inf, np.inf]])
        return bounds, np.column_stack([self._mass(low, high), [0.0, self.beyond]])

    def bracket(self) -> tuple[float, float]:
        """Return (7), with the mass beyond the grid in the upper bound."""
        return float(self.masses[0] @ (self.classes == 1)), min(1.0, float(self.masses[1].sum()) + self.beyond)

    def refine(self, event: Event, is_done: Callable[[], bool]) -> None:
        """March through the grid, and then through the heavier straddling cells, round after round."""
        if len(event.edges) > 1:
            raise InputError("March needs below(y) or above(y). For between(a, b) leave out march.")
        try:
            self._orient(event)
            self._replace(0, self._edges, event)
            while not is_done() and (weights := self.masses[1] * (self.classes == 3)).sum() > 0.01 * self.beyond:
                calls = self._bounder.runner.asked
                for row in np.argsort(-weights)[
                    : (weights > min(_NEGLIGIBLE * weights.sum(), weights.max() / 2)).sum()
                ]:
                    edges = list(self._edges)
                    for k in self._bounder.space.inputs.random:
                        edges[k] = np.linspace(self.low[row, k], self.high[row, k], self._march.refinement + 1)
                    self._replace(row, edges, event)
                    if is_done() or len(self.classes) > 10 * _MOST_CELLS:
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
        classes = np.full(len(low), 2)

        def look(cell: int) -> int:
            bounds = self._enclose(low[[cell]], high[[cell]], lambda a, b: classify(event, a, b) == 3)
            found = int(classify(event, *bounds)[0])
            if found == 3 and self._bounder.is_spent:
                raise OutOfRuns
            return found

        sheets = np.atleast_2d(flipped)
        for sheet in sheets.reshape(-1, *sheets.shape[-2:]):
            self._march_sheet(sheet, functools.cache(look), classes)
        kept = classes != 2
        self.masses[:, row], self.classes[row] = 0.0, 2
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
            while shape != "concave" and outside < len(cells) and look(cells[outside]) != 2:
                outside += 1
            while outside > 0 and look(cells[outside - 1]) == 2:
                outside -= 1
            inside = outside
            while inside > (least if shape == "convex" else 0) and look(cells[inside - 1]) != 1:
                inside -= 1
            classes[cells[:inside]], classes[cells[inside:outside]] = 1, 3


def _cells(edges: list[Array]) -> tuple[Array, Array]:
    low, high = (
        np.stack(np.meshgrid(*(cuts[part] for cuts in edges), indexing="ij"), axis=-1).reshape(-1, len(edges))
        for part in (slice(None, -1), slice(1, None))
    )
    return low, high
