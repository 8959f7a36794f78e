"""From draws to outputs: the model's value at a point, or its range over a focal element."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, Function, band_around
from ..errors import OutOfRuns
from ..events import Event
from ..inputs.joint import Inputs
from ..surrogates.failures import failure_states
from ..surrogates.kriging.boundary import Boundary

CENTRAL, LOW, HIGH = 0, 1, 2  # The rows of a band: the prediction, and the ends of its error bar.
LEAST, MOST = 0, 1  # The ends of a focal interval.
BOTH_ENDS = frozenset({LEAST, MOST})
SURROGATE_EVALUATIONS = 400_000_000  # A surrogate's allowance only ends a search that would go on for many minutes.
FAILED = 1e100  # An unbounded end of a focal interval. A failed run has two, since it may have had any output.

_STILL_MOVING = 1e-3  # An input has a tail if its last standard deviation adds more than this share to its extent.


class CountedFunction:
    """Something that evaluates ``(n, d)`` points, within an allowance.

    Parameters
    ----------
    value : callable
        The true model or a surrogate.
    allowance : int
        The most points to evaluate.
    band : callable, optional
        For a surrogate: returns the rows `CENTRAL`, `LOW` and `HIGH`, of shape ``(3, n)``.
    by_member : callable, optional
        For a surrogate of form B: takes standard normal points and one `theta` of the generating family.
    unseen : float, default 0
        For a surrogate: the probability that its band leaves out.
    may_fail : bool, default False
        Whether `value` gives NaN for a failed run.
    failures : Boundary, optional
        For a surrogate of a model that fails: where it does.
    confidence : float, default 0.95
        That of the band of `failures`.
    paths : callable, optional
        For a surrogate: draws from its joint posterior, as `Posterior.paths` does.
    step : callable, optional
        For a surrogate of a model that rounds its output: returns the step at each output.
    """

    def __init__(
        self,
        value: Function,
        allowance: int,
        band: Function | None = None,
        by_member: Callable[[Array, Array], Array] | None = None,
        unseen: float = 0.0,
        may_fail: bool = False,
        failures: Boundary | None = None,
        confidence: float = 0.95,
        paths: Callable[[Array, int, np.random.Generator, bool], tuple[Array, Array]] | None = None,
        step: Function | None = None,
    ) -> None:
        self._value, self._band, self._by_member = value, band, by_member
        self.allowance, self.unseen, self.paths, self.step = allowance, unseen, paths, step
        self.failures, self._confidence, self.may_fail = failures, confidence, may_fail or failures is not None
        self.spent = 0
        self.is_surrogate = band is not None
        self.is_memberwise = by_member is not None

    @property
    def remaining(self) -> int:
        """The points that the allowance still covers."""
        return self.allowance - self.spent

    def __call__(self, x: Array, band: bool = False, member: tuple[Array, Array] | None = None) -> Array:
        """Return ``(1, n)`` values, or a ``(3, n)`` band. `member` is the `z` and `theta` that `x` came from."""
        if len(x) > self.remaining:
            raise OutOfRuns
        self.spent += len(x)
        rows = self._band(x) if band and self._band else self._value(x)[None]
        if self._by_member and member and member[1].ndim == 1:
            own = self._by_member(*member)
            rows = band_around(own, rows[LOW], rows[HIGH]) if band else own[None]
        if self.failures and band:
            return np.vstack([rows, failure_states(self.failures, x, self._confidence)])
        return np.where(self.failures.predict(x) <= 0, np.nan, rows) if self.failures else rows

    def as_end(self, rows: Array, end: int) -> Array:
        """Return what a call gave as one end of the focal intervals, which differ only where runs fail."""
        if not self.may_fail:
            return rows
        extreme = -FAILED if end == LEAST else FAILED
        if len(rows) == 1:
            return np.where(np.isnan(rows), extreme, rows)
        states = (2, 1, 3) if end == LEAST else (2, 3, 1)  # From these on, each row of the band counts a run as failed.
        return np.array([np.where(rows[3] >= state, extreme, row) for row, state in zip(rows, states, strict=False)])


@dataclass(frozen=True)
class Request:
    """What a sample's users need: which `ends` of each focal interval, and whether with the surrogate's `band`."""

    ends: frozenset[int]
    band: bool = False
    rough: bool = False  # Whether a scan of each focal element will do, as it does for placing a proposal.
    thresholds: tuple[float, ...] = ()  # For an audit: the outputs that matter, if only some do.


@dataclass(frozen=True, eq=False)
class Outputs:
    """The focal intervals of a sample. For a point both ends are its value."""

    ends: dict[int, Array]  # The band ``(1 or 3, n)`` of `LEAST` and of `MOST`, as far as they were requested.
    where: dict[int, Array]  # With a band: the point ``(n, d)`` of each draw at which that end is most uncertain.

    @classmethod
    def joined(cls, parts: list[Outputs]) -> Outputs:
        """Return the outputs of several batches, end to end."""
        return cls(
            {end: np.hstack([part.ends[end] for part in parts]) for end in parts[0].ends},
            {end: np.vstack([part.where[end] for part in parts]) for end in parts[0].where},
        )

    def __getitem__(self, rows: Array) -> Outputs:
        return Outputs({k: band[:, rows] for k, band in self.ends.items()}, {k: x[rows] for k, x in self.where.items()})

    def take_extremes(self, end: int, bands: Array, points: Array | None) -> None:
        """Set one end from the bands ``(3, n, s)`` at ``s`` `points` ``(n, s, d)`` of each draw."""
        self.ends[end] = bands.min(axis=2) if end == LEAST else bands.max(axis=2)
        if points is not None:
            farthest = bands[LOW].argmin(axis=1) if end == LEAST else bands[HIGH].argmax(axis=1)
            self.where[end] = points[np.arange(len(points)), farthest]


def needed_ends(event: Event, upper: bool) -> frozenset[int]:
    """Return the ends of the focal intervals that `event_margin` depends on."""
    under, over = (LEAST, MOST) if upper else (MOST, LEAST)
    return frozenset(end for end, edge in ((under, event.high), (over, event.low)) if math.isfinite(edge))


def event_margin(event: Event, upper: bool, ends: dict[int, Array], rows: Any = (CENTRAL, CENTRAL)) -> Array:
    """Return a margin that is at most 0 where a focal interval meets the event, or for a lower bound lies within it.

    It meets the event if its least value is under the top and its most is over the bottom, and lies within it if the
    same holds with the two swapped. `rows` are those of the band to compare with the top, and with the bottom.
    """
    some = next(iter(ends.values()))
    under, over = (ends.get(end, some) for end in ((LEAST, MOST) if upper else (MOST, LEAST)))
    return event.margin(under[rows[0]], over[rows[1]])


def complement(margin: Array) -> Array:
    """Return a margin that is at most 0 exactly where this one is not."""
    return np.where(margin == 0, 5e-324, -margin)


class Response:
    """Outputs for inputs whose draws are points.

    Unbounded inputs are held within `reach` standard deviations of their farthest member. The mass beyond is far below
    the tolerance, and widened samples would otherwise run the model where nobody meant it to work.
    """

    cost = 1  # Roughly, the evaluations for one draw.

    def __init__(self, inputs: Inputs, function: CountedFunction, reach: float) -> None:
        self.inputs, self.function = inputs, function
        self.warnings: list[str] = []
        (low, high), (near_low, near_high) = inputs.extent(reach), inputs.extent(reach - 1.0)
        self._low = np.where(near_low - low > _STILL_MOVING * (high - low), low, inputs.horizon[0])
        self._high = np.where(high - near_high > _STILL_MOVING * (high - low), high, inputs.horizon[1])

    def at_points(self, x: Array, band: bool, member: tuple[Array, Array] | None = None) -> Outputs:
        """Return the outputs at given points."""
        x = np.clip(x, self._low, self._high)
        rows = self.function(x, band, member)
        ends = {end: self.function.as_end(rows, end) for end in (LEAST, MOST)}
        return Outputs(ends, {LEAST: x, MOST: x} if band else {})

    def __call__(self, z: Array, theta: Array, request: Request) -> Outputs:
        """Return the outputs of the draws `z` of the member `theta`."""
        if self.inputs.random or (theta.ndim > 1 and theta.size):
            return self._evaluate(z, theta, request)
        # Nothing is random, so all draws are the same, and one is evaluated.
        return self._evaluate(z[:1], theta.ravel(), request)[np.zeros(len(z), dtype=int)]

    def _evaluate(self, z: Array, theta: Array, request: Request) -> Outputs:
        return self.at_points(self.inputs.boxes(z, theta)[0], request.band, (z, theta))

    def audit(self, z: Array, theta: Array, request: Request) -> bool:
        """Check the accuracy of the outputs on a few draws, and return whether later ones will differ."""
        return False


class GridResponse(Response):
    """Outputs for the random set of a family, as the extremes over some of its `members` ``(m, inner parameters)``."""

    def __init__(self, inputs: Inputs, function: CountedFunction, reach: float, members: Array) -> None:
        super().__init__(inputs, function, reach)
        self._family, self._members = inputs.generators(), members
        self._is_outer = np.array([label in inputs.parameters for label in self._family.parameters], dtype=bool)
        self.cost = len(members)

    def _evaluate(self, z: Array, theta: Array, request: Request) -> Outputs:
        outputs = Outputs({}, {})
        for member in self._members:
            full = np.empty((*theta.shape[:-1], len(self._is_outer)))
            full[..., self._is_outer], full[..., ~self._is_outer] = theta, member
            new = self.at_points(self._family.boxes(z, full)[0], request.band, (z, full))
            for end in request.ends:
                bands, points = np.dstack([outputs.ends.get(end, new.ends[end]), new.ends[end]]), None
                if request.band:
                    points = np.stack([outputs.where.get(end, new.where[end]), new.where[end]], axis=1)
                outputs.take_extremes(end, bands, points)
        return outputs
