"""The target of a range: both extremes of each output, with a surrogate to say where to run."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Array
from ...learning.acquisition import GreatestWeight
from ...learning.target import Assessment, Care, Claim, Target
from ...results import Runs
from ...results.estimate import UNPROVED
from ...search import Effort, Restarts
from ...surrogates.base import FittedSurrogate
from ..plan import Plan
from .box import Box, Span

_OUTWARD = np.array([-1.0, 1.0])  # From the lower and from the upper bound.
_QUICK = Effort(screened=384, starts=3, scanned=3, finest=1e-4, agreeing=1, most=1)  # Each fit is searched afresh.
_THOROUGH = dataclasses.replace(_QUICK, scanned=12, agreeing=3, most=8)
_AGREEMENT = np.array([0.2, 0.2, 2.0, 2.0])  # Of the tolerance: for the extremes of the prediction, then of its band.
_WORTH_A_RUN = 0.03  # The share of the tolerance by which a predicted extreme must beat the runs.
_LAST_SHARE = 0.15  # This last share of the budget goes to the predicted extremes, since the bounds are outputs seen.
_SAME_PLACE = 1e-5  # In fractions of the intervals.


class RangeTarget(Target):
    """For each extreme, it names in turn where the prediction is best and where its band reaches farthest.

    Attributes
    ----------
    spans : list of Span
        Each output's range at the last assessment.
    """

    carried = ("_turn",)
    acquisition = GreatestWeight()
    exploring = 1  # The runs for the extremes go to the faces of the box in any case.

    def __init__(self, plan: Plan, box: Box) -> None:
        self._plan, self._box, self._turn = plan, box, 0
        self.spans: list[Span] = []

    def outputs(self, runs: Runs) -> list[Runs]:
        if runs.outputs is None or self._plan.runner.model.chosen is not None:
            return [runs]
        return [dataclasses.replace(runs, y=y) for y in runs.outputs.T]

    def assess(self, surrogates: Sequence[FittedSurrogate], care: Care) -> Assessment:
        plan, box, x = self._plan, self._box, surrogates[0].runs.x
        # An interval has no tail, so any claim asks for a run near each corner. Gaps are filled around a new member.
        claims, inside = [Claim(0.5, plan.rng.random(box.dimension))], box.contains(x)
        if surrogates[0] is plan.surrogate or not inside.any():
            self.spans = [self._predicted(fitted) for fitted in surrogates]
            centre = box.place(np.full((1, box.dimension), 0.5))
            return Assessment(np.inf, centre, np.ones(1), claims, self.spans[0].estimates(plan.tolerance), runs=1)

        box.note(x[inside], np.column_stack([fitted.runs.y[inside] for fitted in surrogates]))
        effort = _QUICK if care is Care.QUICK else _THOROUGH
        places, values = map(np.array, zip(*(self._extremes(fitted, effort) for fitted in surrogates), strict=True))
        if plan.runner.wiring.system:  # The runs are exact at any cheap inputs, and so at those of the extremes.
            for beside in (
                surrogates[0].runs_beside(point[None]) for point in box.place(places.reshape(-1, box.dimension))
            ):
                box.note(beside.x[inside], beside.y[inside, None])
                x = np.vstack([x, beside.x])
        # How far the prediction and its band reach past the runs, by output and side.
        gains, gaps = np.maximum(_OUTWARD * (values - box.extremes.T[:, None]), 0.0).transpose(1, 0, 2)
        self.spans = [box.attained(k, below, above) for k, (below, above) in enumerate(np.maximum(gains, gaps))]
        allowed = np.array([[plan.tolerance.of_range(width)] for width in np.ptp(box.extremes, axis=0)]) + 1e-300
        with np.errstate(over="ignore"):
            gains, gaps = gains / allowed, gaps / allowed
            excess = float(max(gaps.max(), gains.max() / UNPROVED))
        wanted = box.place(self._wanted(places, gains, gaps, box.fractions(x)))
        ranks, bounds = np.arange(len(wanted), 0.0, -1.0), self.spans[0].estimates(plan.tolerance)
        # Even on an accurate surrogate, a predicted extreme is run before the study stops, as long as runs are left.
        checks = [] if care is Care.FINAL else list(wanted)
        return Assessment(excess, wanted, ranks, claims, bounds, checks, max(1, len(wanted)))

    def _wanted(self, places: Array, gains: Array, gaps: Array, known: Array) -> Array:
        """Return a place for each extreme that is still open, with the greatest predicted gains first."""
        self._turn += 1
        is_greedy = self._turn % 2 or self._plan.runner.remaining <= _LAST_SHARE * self._plan.budget
        wanted = known[:0]
        for k, side in zip(*np.unravel_index(np.argsort(-gains, axis=None), gains.shape), strict=True):
            best = [places[k, 0, side]] * bool(gains[k, side] > _WORTH_A_RUN)
            widest = [places[k, 1, side]] * bool(gaps[k, side] > 1)
            for place in best + widest if is_greedy else widest + best:
                if cdist(place[None], np.vstack([known, wanted])).min() > _SAME_PLACE:
                    wanted = np.vstack([wanted, place])
                    break
        return wanted

    def _extremes(self, fitted: FittedSurrogate, effort: Effort) -> tuple[Array, Array]:
        """Return the places ``(2, 2, dimension)`` and values of the extremes: of the prediction, then of its band."""
        box, tolerance, signs = self._box, self._plan.tolerance, np.tile(-_OUTWARD, 2)

        def table(fractions: Array) -> Array:
            return signs * fitted.printed_bands(box.place(fractions), tolerance.confidence)[[0, 0, 1, 2]].T

        def agreement(values: Array) -> Array:
            width = -values[:2].sum()
            return max(tolerance.of_range(width), 1e-9 * width) * _AGREEMENT

        found = Restarts(table, agreement, box.fractions(fitted.runs.x).clip(0.0, 1.0), effort, self._plan.rng)
        if box.dimension:
            found.run()
        return found.points.reshape(2, 2, box.dimension), (signs * found.values).reshape(2, 2)

    def _predicted(self, fitted: FittedSurrogate) -> Span:
        """Return the range of the surrogate itself, where no run can be made or none lies in the box."""
        box = Box(self._plan.inputs, self._plan.runner)
        places, ((lower, upper), (least, most)) = self._extremes(fitted, _THOROUGH)
        x = box.place(places[0])
        box.note(x, np.array([[lower], [upper]]))
        _, low, high = fitted.printed_bands(x, self._plan.tolerance.confidence)
        bars = (float(min(least, lower)), float(high[0])), (float(low[1]), float(max(most, upper)))
        return Span(float(lower), float(upper), *bars, details=box.attained(0).details)
