"""The least and the greatest output over each focal element of a random set."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array, between_ends, spread
from ..errors import OutOfRuns
from ..inputs.joint import Inputs
from ..search import APART, BATCH_NUMBERS, LONG_STEP, descend, follow_ridges, of_some
from ..search.compass import ENDS_AND_MIDDLE, along_axes
from .response import BOTH_ENDS, CENTRAL, FAILED, HIGH, LEAST, LOW, MOST, CountedFunction, Outputs, Request, Response

_SCAN_CORNERS, _DENSE, _DENSEST = 32, 16, 600  # A scan's most corners; the inner points of a dense one, and the most.
_FEW_ON_SURROGATE, _FEW_ON_MODEL = 2, 6  # The inner points of the sparsest scan, besides two for each wide input.
_SCANNED_IN_ALL = 2**13  # The inner points that a short list of boxes shares.
_SCANS_AFFORDED = 40  # A scan is kept so sparse that the allowance covers this many.
USUAL_MEMBERS, _MOST_MEMBERS = 30, 100  # The members that a search tries for each parameter: usually, and at worst.
_SCANNED_A_START, _MOST_STARTS = 60, 16  # A denser scan gives more starts, up to a limit.
_SEARCH_COST, _RIDGE_COST = 16, 400  # Roughly, the evaluations for each wide input of one box, without and with ridges.
_INWARD = 0.02  # The step from a corner that shows whether it is a local extreme.
_DRAW_STEP = 5e-4  # The last step of a search, for the many draws of a sample.
_FINEST_STEP, _BAND_STEP = 1e-7, 1e-3  # The last step of a careful search of the prediction, and of its band.
_RIDGE_GAIN = 1e-5  # The gain along a ridge that is worth going on for, as a share of a box's range.
_TAIL_SPAN, _TREND = 0.1, 1e-4  # An open tail has a trend if this share of its side adds this share of the range.
_IDLE_RIPPLE = 1e-5  # The share of its range by which a surrogate may vary along an input that the model ignores.
_MISSED, _MOST_MISSED = 0.002, 0.005  # An audit may gain this share of a box's range, and more in this share of boxes.
_AUDIT_DENSER, _AUDITS_AFFORDED = 8, 6  # An audit scans up to this much denser, on a sixth of what is left.
_LEAST_AUDITED, _DENSER = 16, 3  # The fewest draws in an audit, and the factor by which a miss makes the scan denser.

_Place = Callable[[Array, Array], Array]  # Maps the rows of some boxes, and fractions of their wide sides, to points.

_SLOPES, _SEVERAL, _RIDGES = range(3)
"""How far a search goes: on from the scan's best point unless that is a corner from which all axes lead uphill; always
on from its best corner and its best inner point; and along ridges too."""


class BoxResponse(Response):
    """Outputs for random sets: each focal element is scanned, and searched from the best points of the scan.

    A sample's draws are too many to search each with full care, so `audit` finds the care that they need. A short list
    of `boxes` gets it all.
    """

    def __init__(
        self,
        inputs: Inputs,
        function: CountedFunction,
        reach: float,
        wide: list[int] | None = None,
        boxes: int | None = None,
    ) -> None:
        super().__init__(inputs, function, reach)
        self._wide = wide or [column for column, marginal in enumerate(inputs.marginals) if marginal.is_set]
        boxes = boxes if inputs.random else 1
        self._depth = _SLOPES if function.is_surrogate else _SEVERAL  # A surrogate is smooth on the scale of a scan.
        interior = (_FEW_ON_SURROGATE if function.is_surrogate else _FEW_ON_MODEL) + 2 * len(self._wide)
        if boxes:
            affordable = function.remaining // (_SCANS_AFFORDED * boxes * (1 + _MOST_MEMBERS * len(inputs.parameters)))
            enough = min(_DENSEST, _SCANNED_A_START * len(self._wide) ** 2)
            dense = min(enough, _SCANNED_IN_ALL // (boxes * (1 + USUAL_MEMBERS * len(inputs.parameters))), affordable)
            interior = max(interior, dense) if inputs.random else min(_DENSEST, function.remaining // _SCANS_AFFORDED)
            can_pay = affordable * _SCANS_AFFORDED > 4 * _RIDGE_COST * len(self._wide)
            if can_pay and (dense > _DENSE or not function.is_surrogate):
                self._depth = _RIDGES
        self._set_scan(interior)

    def _set_scan(self, interior: int) -> None:
        self._interior = interior
        self._scan = spread(len(self._wide), _SCAN_CORNERS, max(2, interior))
        self._is_corner: Array = (self._scan % 1.0).sum(axis=1) == 0
        self.cost = len(self._scan) + _SEARCH_COST * len(self._wide)

    def _warn(self, warning: str) -> None:
        self.warnings += [warning] * (warning not in self.warnings)

    def _evaluate(self, z: Array, theta: Array, request: Request) -> Outputs:
        return self.over(*self.inputs.boxes(z, theta), request)

    def over(self, low: Array, high: Array, request: Request) -> Outputs:
        """Return the outputs over given boxes, which may have a width in the `wide` columns."""
        if np.array_equal(low, high):
            return self.at_points(low, request.band)
        size = max(1, BATCH_NUMBERS // (max(len(self._scan), 4 * len(self._wide)) * len(self.inputs)))
        return Outputs.joined(
            [self._search(low[k : k + size], high[k : k + size], request) for k in range(0, len(low), size)]
        )

    def _search(self, low: Array, high: Array, request: Request) -> Outputs:
        count, dimension = low.shape
        is_open = np.isinf([low[:, self._wide], high[:, self._wide]])
        low, high = (np.clip(corner, self._low, self._high) for corner in (low, high))

        def place(rows: Array, fractions: Array) -> Array:
            x = low.take(rows, axis=0)
            for k, column in enumerate(self._wide):
                x[:, column] = between_ends(x[:, column], high[:, column].take(rows), fractions[:, k])
            return x

        draws = np.arange(count)
        scan = place(np.repeat(draws, len(self._scan)), np.tile(self._scan, (count, 1)))
        scanned = self.function(scan, request.band).reshape(-1, count, len(self._scan))
        outputs = Outputs({}, {})
        for end in sorted(request.ends):
            sign = 1.0 if end == LEAST else -1.0
            bands = self.function.as_end(scanned, end)
            values = sign * bands[CENTRAL]
            if request.rough:
                fractions, best = self._scan[values.argmin(axis=1)], values.min(axis=1)
            else:
                fractions, best = self._polish(values, sign, place)
            if request.band:
                found = [fractions]
                if self._depth == _RIDGES and not request.rough:  # The band's edge may have a ridge of its own.
                    edge = LOW if end == LEAST else HIGH
                    found.append(self._polish(sign * bands[edge], sign, place, edge)[0])
                x = np.stack([place(draws, at) for at in found], axis=1)
                more = self.function.as_end(self.function(x.reshape(-1, dimension), band=True), end)
                bands = np.dstack([bands, more.reshape(len(more), count, -1)])
                outputs.take_extremes(end, bands, np.hstack([scan.reshape(count, -1, dimension), x]))
            else:
                outputs.ends[end] = sign * best[None]
            if is_open.any():
                self._follow_tails(outputs, end, is_open, fractions, np.ptp(values, axis=1), place)
        return outputs

    def _follow_tails(
        self, outputs: Outputs, end: int, is_open: Array, best: Array, spans: Array, place: _Place
    ) -> None:
        """Make `end` unbounded where the output is still moving outward as the search of an open tail stops.

        Each tail is tried from the `best` point of its draw, which lies elsewhere if the output has only just turned.
        """
        sides, rows, columns = np.nonzero(is_open)
        far, sign = best[rows], 1.0 if end == LEAST else -1.0
        far[np.arange(len(rows)), columns] = sides
        at_horizon = (is_open[0, rows] & (far == 0)) | (is_open[1, rows] & (far == 1))
        near = np.where(at_horizon, _TAIL_SPAN + (1 - 2 * _TAIL_SPAN) * far, far)
        x = place(np.tile(rows, 2), np.vstack([far, near]))
        bands = sign * self.function.as_end(self.function(x, self.function.is_surrogate), end)
        (outer, inner), least = np.split(bands, 2, axis=1), _TREND * spans[rows]
        is_sure = inner.min(axis=0) - outer.max(axis=0) > least
        outputs.ends[end][:, rows[is_sure]] = -sign * FAILED
        if self.function.is_surrogate:  # A trend within the band counts only outward, and asks for a run.
            likely = np.flatnonzero(~is_sure & (inner[CENTRAL] - outer[CENTRAL] > np.maximum(least, self._ripple)))
            outputs.ends[end][CENTRAL, rows[likely]] = -sign * FAILED
            if outputs.where:
                outputs.ends[end][LOW if end == LEAST else HIGH, rows[likely]] = -sign * FAILED
                wider = np.ptp(bands, axis=0).reshape(2, -1).argmax(axis=0)
                outputs.where[end][rows[likely]] = x[wider[likely] * len(rows) + likely]

    @cached_property
    def _ripple(self) -> float:
        """The change that a surrogate may show along an input which the model ignores."""
        y = self.function(between_ends(*self.inputs.extent(3.0), spread(len(self.inputs), 32, 32)), band=True)
        return _IDLE_RIPPLE * float(np.ptp(y[CENTRAL]))

    def _polish(self, values: Array, sign: float, place: _Place, row: int = CENTRAL) -> tuple[Array, Array]:
        """Return each box's best fractions and value in a `row` of the band, from `values` ``(boxes, scanned)``."""

        def objective(boxes: Array, at: Array) -> Array:
            return sign * self.function.as_end(self.function(place(boxes, at), row != CENTRAL), sign < 0)[row]

        best, boxes = values.argmin(axis=1), np.arange(len(values))
        points, found = self._scan[best], values[boxes, best]
        if self._depth == _SLOPES:
            inward = along_axes(objective, boxes, points, found, np.abs(points - _INWARD)[None])[0]
            boxes = np.flatnonzero(~self._is_corner[best] | (inward < found[:, None]).any(axis=1))
            starts, owners = best[boxes], boxes
        else:
            starts = self._starts(values)
            owners = np.resize(boxes, len(starts))
        if not len(boxes):
            return points, found
        finest, share = (_FINEST_STEP, _RIDGE_GAIN) if row == CENTRAL else (_BAND_STEP, _MISSED)
        ends, reached = descend(
            of_some(objective, owners),
            self._scan[starts],
            values[owners, starts],
            step=min(LONG_STEP, 1.0 / max(2, self._interior) ** (1.0 / len(self._wide))),
            finest=_DRAW_STEP if self.inputs.random and self._depth < _RIDGES else finest,
            scan=ENDS_AND_MIDDLE if 2 ** len(self._wide) > _SCAN_CORNERS else None,
        )
        if self._depth == _RIDGES:
            level = share * np.ptp(np.where(np.abs(values) < FAILED / 2, values, 0.0), axis=1)[owners]
            ends, reached, is_settled = follow_ridges(of_some(objective, owners), ends, reached, level)
            if row == CENTRAL and not is_settled.all():
                self._warn(
                    "The search of a focal element did not settle, so the bounds may be too narrow. Narrow the "
                    "intervals, or smooth the model."
                )
        best = reached.reshape(-1, len(boxes)).argmin(axis=0) * len(boxes) + np.arange(len(boxes))
        points[boxes], found[boxes] = ends[best], reached[best]
        return points, found

    def _starts(self, values: Array) -> Array:
        """Return each box's best corner, and then its best inner points that lie apart: more, the denser the scan."""
        starts = [np.where(self._is_corner, values, np.inf).argmin(axis=1)]
        left = np.where(self._is_corner, np.inf, values)
        for _ in range(int(np.clip(self._interior // _SCANNED_A_START, 1, _MOST_STARTS))):
            starts.append(left.argmin(axis=1))
            chosen, rows = np.unique(starts[-1], return_inverse=True)
            is_near = cdist(self._scan[chosen], self._scan, "chebyshev") < APART * np.sqrt(len(self._wide))
            left[is_near[rows]] = np.inf
        return np.concatenate(starts)

    def _missed(self, z: Array, theta: Array, request: Request) -> float:
        """Return the share of draws that a more careful search changes, on at most half of the evaluations left."""
        interior, depth = self._interior, self._depth
        reserve = self.function.remaining // 2
        self.function.allowance -= reserve
        try:
            coarse = self._evaluate(z, theta, Request(BOTH_ENDS)).ends
            self._depth = _RIDGES
            self._set_scan(min(_AUDIT_DENSER * max(interior, 8), _DENSER * interior + 2 * _SCANNED_A_START))
            dense = self._evaluate(z, theta, Request(request.ends)).ends
        finally:
            self._depth = depth
            self._set_scan(interior)
            self.function.allowance += reserve
        widest = coarse | dense
        slack, misses = _MISSED * (widest[MOST] - widest[LEAST]) + 1e-12 * np.abs(widest[MOST]), []
        for end in request.ends:
            shortfall = (dense[end] - coarse[end]) * (1.0 if end == MOST else -1.0)
            # A probability changes only with draws that are about as near to a threshold as they fall short.
            distance = np.abs(dense[end].T - request.thresholds).min(axis=1) if request.thresholds else 0.0
            misses.append((shortfall > slack) & (distance <= 2 * shortfall))
        return float(np.mean(misses))

    def audit(self, z: Array, theta: Array, request: Request) -> bool:
        """Search some draws again, more densely and along ridges, and take more care for as long as that finds more."""
        first = self._interior, self._depth
        while self.inputs.random:
            interior, depth = self._interior, self._depth
            # This is a rough price of one audited draw.
            cost = 10 * self.cost + (2 + interior // 40) * _RIDGE_COST * (len(self._wide) - 1)
            some = z[:: -(-len(z) // max(_LEAST_AUDITED, self.function.remaining // (_AUDITS_AFFORDED * cost)))]
            try:
                missed = self._missed(some, theta, request)
            except OutOfRuns:
                self._warn("The budget left too few runs to check the search of the focal elements. Raise it.")
                break
            if missed <= _MOST_MISSED:
                break
            if depth < (_RIDGES if len(self._wide) > 1 else _SEVERAL):
                self._depth += 1
            elif interior < _DENSEST:
                self._set_scan(_DENSER * interior)
            else:
                self._warn(
                    f"The model is too rough over the focal elements to search reliably: a denser search changed "
                    f"{missed:.0%} of them, so the bounds may be too narrow. Narrow the intervals, or smooth the model."
                )
                break
        return (self._interior, self._depth) != first
