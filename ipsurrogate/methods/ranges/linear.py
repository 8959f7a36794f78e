"""The linear estimate, checked at the two corners that it picks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...results import Bounds, Ranges
from ...results.estimate import Tolerance
from ..base import Method
from ..plan import Plan
from .box import Box, Span
from .conclusion import LINEAR, build_ranges

_GROSS = 0.01  # A few checks that are off by this share of the range say nothing of how far off other points are.
_CORNER_SHARE = 3 / 8  # The share of the checks that are corners.
_TO_CORNER = 4.0  # A product of two offsets is this much greater at a corner than, on average, inside.


@dataclass(frozen=True)
class Linearization(Method):
    """Run the centre and one face for each interval, and then the two corners that the slopes pick: d + 3 runs.

    The bounds are outputs that were seen, so the kind is ``"inner"``. The error bars reach beyond them by as much as
    the later runs departed from the plane.

    Parameters
    ----------
    checks : int, default 0
        Further points to run, at random and as far as the budget allows. Some are corners, which show interactions
        that cancel at the two picked ones. Most lie inside, and show a model that turns between its ends.
    """

    questions = ("output_range",)
    default_budget = 1_000_000
    takes_several = True

    checks: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.checks, int) or not 0 <= self.checks <= 1000:
            raise InputError(f"checks must be a whole number of runs from 0 to 1,000, not {self.checks!r}.")

    def solve(self, plan: Plan) -> Bounds | Ranges:
        return self.result(plan, self.spans(plan, Box(plan.inputs, plan.runner)))

    def spans(self, plan: Plan, box: Box) -> list[Span]:
        """Make the runs, and return each output's range."""
        runs, departures = box.runner.remaining, follow_slopes(box, plan.rng, self.checks)
        lacks_runs = runs <= box.dimension + 1 + 2 * len(departures)
        return [_span(box, k, off, self.checks, lacks_runs, plan.tolerance) for k, off in enumerate(departures)]

    def result(self, plan: Plan, spans: list[Span]) -> Bounds | Ranges:
        """Return the result. Without runs at its corners, a plane's range is only an estimate."""
        is_unchecked = any(np.isinf(span.lower_ci[1]) for span in spans)
        return build_ranges(plan, spans, kind="estimate" if is_unchecked else "inner", assumption=LINEAR)


def follow_slopes(box: Box, rng: np.random.Generator, checks: int = 0) -> Array:
    """Make the runs; return how far each output's runs were from its plane, or infinity if none could be run."""
    count = box.dimension
    box.need(count + 1, "Linearization", "Raise it, or use Cauchy().")
    centre = box.run(np.full((1, count), 0.5))[0]
    if not count:
        return np.zeros(len(centre))
    ways = rng.choice([-1.0, 1.0], count)  # Curvature is then not mistaken for a slope of one sign throughout.
    slopes = np.empty((count, len(centre)))
    for first in range(0, count, box.rows_at_once):
        axes = np.arange(first, min(count, first + box.rows_at_once))
        faces = np.full((len(axes), count), 0.5)
        faces[np.arange(len(axes)), axes] += ways[axes] / 2
        slopes[axes] = (box.run(faces) - centre) * ways[axes, None]
    departures = np.full(len(centre), np.inf)
    for k, slope in enumerate(slopes.T):
        if box.runner.remaining >= 2:
            top = np.where(slope == 0, ways > 0, slope > 0)
            found = box.run(np.array([~top, top], dtype=float))[:, k]
            departures[k] = np.abs(found - centre[k] - np.abs(slope).sum() * np.array([-1, 1])).max()
        else:  # The plane's own ends stand in for the corners.
            box.extremes[:, k] = centre[k] + np.abs(slope).sum() * np.array([-1, 1])
            box.points[:, k] = box.place(np.array([slope < 0, slope > 0], dtype=float))
    if checks := min(checks, box.runner.remaining):
        corners = int(_CORNER_SHARE * checks)
        offsets, inner = rng.choice([-1.0, 1.0], (corners, count)), checks - corners
        strata = (np.arange(inner)[:, None] + rng.random(count)) / inner  # They are evenly spaced on every interval.
        offsets = np.vstack([offsets, 2 * rng.permuted(strata, axis=0) - 1])
        misses = np.abs(box.run(0.5 + offsets / 2) - centre - offsets @ slopes)
        misses[corners:] *= _TO_CORNER
        departures = np.maximum(departures, misses.max(axis=0))
    return np.maximum(0.0, departures - 1e-15 * (count + 4) * np.abs(box.extremes).max(axis=0))


def _span(box: Box, output: int, departure: float, checks: int, lacks_runs: bool, tolerance: Tolerance) -> Span:
    """Return one output's range, given how far its runs were from its plane."""
    span = box.attained(output, departure, departure)
    if np.isinf(departure):
        warning = "The budget left no runs to check the plane at its corners. Raise it by 2 for each output."
        return Span(span.lower, span.upper, (-np.inf, np.inf), (-np.inf, np.inf), (warning,), span.details)
    if departure > 2 * tolerance.of_range(span.upper - span.lower):
        warning = (
            f"The model is not linear over the box: it may be {departure:.3g} off the plane, so the range may be "
            "wider than this, and than its error bars. Use Optimization()."
        )
        reach = np.inf if checks and departure > _GROSS * (span.upper - span.lower) else departure
        return box.attained(output, reach, reach, (warning,))
    if checks and box.dimension and lacks_runs:
        warning = "The budget left no runs to check the plane inside the box. Raise it."
        return box.attained(output, np.inf, np.inf, (warning,))
    return span
