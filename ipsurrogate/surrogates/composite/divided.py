"""A surrogate whose runs are divided in two, with a boundary between them and kriging of the outputs on each side.

They divide either at the limit state itself, so that only the sign of each run places it, or at a jump that the limit
state crosses.
"""

from __future__ import annotations

import functools

import numpy as np

from ...arrays import Array
from ...events import FAILURE, Event, above
from ...inputs.joint import Inputs
from ..base import FittedSurrogate
from ..kriging.boundary import Boundary
from ..kriging.trainer import FittedProcess
from .margins import Composite, Gate, Leaf, Limit, gate_of

_VIEWED_SPARE, _VIEWED_ERROR = 10, 0.1  # The spare runs, and the greatest error, of a side that is heeded.
_OUTSIDE = above(0.0)


class FittedDivided(Composite):
    """Kriging of the outputs on the outer and the inner of two `sides`, and the `boundary` between them.

    If it is the limit state of an `event`, each side's predictions are held to that side of it. The `posterior` is
    plain kriging of all the runs.
    """

    is_continuous = False

    def __init__(self, plain: FittedSurrogate, sides: list[FittedProcess], boundary: Boundary, event: Event | None):
        super().__init__(plain.runs, plain.posterior)
        self.sides, self.boundary, self.event = sides, boundary, event
        self.branches = max(2, *(side.branches for side in sides))
        self.description = f"a Gaussian process on each side of {'the limit state' if event else 'a jump'}"

    @property
    def left_out_errors(self) -> Array:
        x, is_inside = self.runs.x, self.boundary.is_inside
        outputs = np.array([side.predict(x) for side in self.sides])
        for label, side in enumerate(self.sides):
            outputs[label, is_inside == label] = side.runs.y + side.left_out_errors
        return np.where(self.boundary.cavities[0] > 0, *outputs) - self.runs.y

    def _held(self, outer: Array, inner: Array) -> tuple[Array, Array]:
        """Return the outputs of the two sides, each held to its own side of the limit state unless it is in view."""
        if (event := self.event) is None:
            return outer, inner
        if not (self._in_view and self._is_rare):
            is_high = outer - event.high >= event.low - outer
            nearest = np.where(is_high, np.nextafter(event.high, np.inf), np.nextafter(event.low, -np.inf))
            outer = np.where(event.margin(outer, outer) > 0, outer, nearest)
        return outer, inner if self._in_view and not self._is_rare else inner.clip(event.low, event.high)

    @functools.cached_property
    def _in_view(self) -> bool:
        """Whether the outputs of the common side are smooth enough to heed. They may lead to a mode of their own."""
        side = self.sides[not self._is_rare]
        return side.branches == 1 and side.posterior.spare_runs >= _VIEWED_SPARE and side.loo_error < _VIEWED_ERROR

    @functools.cached_property
    def _is_rare(self) -> bool:
        """Whether the run that is nearest to the middle of the inputs is on the outer side."""
        return not self.boundary.is_inside[(self.boundary.sites**2).sum(axis=1).argmin()]

    def predict(self, x: Array) -> Array:
        x = self._as_array(x)
        return np.where(self.boundary.predict(x) > 0, *self._held(*(side.predict(x) for side in self.sides)))

    def _band_of(self, side: FittedProcess, x: Array, confidence: float) -> Array:
        """Return a side's band, which reaches over that of all the runs while it has too few for a plane."""
        own = side.printed_bands(x, confidence)
        if side.posterior.spare_runs > 0:
            return own
        _, low, high = self.posterior.bands(x, confidence)
        return np.array([own[0], np.minimum(own[1], low), np.maximum(own[2], high)])

    def bands(self, x: Array, confidence: float) -> Array:
        x = self._as_array(x)
        outer, inner = self._held(*(self._band_of(side, x, confidence) for side in self.sides))
        likely, least, most = (np.where(row > 0, outer, inner) for row in self.boundary.bands(x, confidence))
        return np.array([likely[0], np.minimum(least[1], most[1]), np.maximum(least[2], most[2])])

    def across(self, outer: Leaf | Gate, inner: Leaf | Gate) -> Gate:
        """Return an event across a jump, given what it is on each side.

        With the last member, no doubt is left along a jump between two sides that both fail.
        """
        outside, inside = Limit(self.boundary, _OUTSIDE), Limit(self.boundary, FAILURE)
        return Gate(True, [Gate(False, pair) for pair in ([outside, outer], [inside, inner], [outer, inner])])

    def gate(self, event: Event, inputs: Inputs, is_sampled: bool) -> Gate | None:
        """Return the event as that of the side on which a point lies.

        At a limit state, one side's outputs may be kept in view.
        """
        outer, inner = (gate_of(side, event, inputs, is_sampled) for side in self.sides)
        if self.event is None:
            return self.across(outer, inner)
        if event != self.event:
            return None
        inside = Limit(self.boundary, FAILURE)
        return Gate(self._is_rare, [inside, outer if self._is_rare else inner] if self._in_view else [inside])
