"""The linear estimate, checked at the two corners that it picks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ..extreme import Tolerance
from ..method import Method
from .box import Box, Span


@dataclass(frozen=True)
class Linearization(Method):
    """Run the centre and one face for each interval, and then the two corners that the slopes pick: d + 3 runs.

    The bounds are outputs that were seen, so the kind is ``"inner"``. The error bars reach beyond them by as much as
    the corners departed from the plane.
    """

    questions = ("output_range",)
    default_budget = 1_000_000
    takes_several = True


def follow_slopes(box: Box, rng: np.random.Generator) -> Array:
    """Make the runs; return how far each output's corners were from its plane, or infinity if none could be run."""
    count = box.dimension
    box.need(count + 1, "Linearization", "Raise it, or use Cauchy().")
    centre = box.run(np.full((1, count), 0.5))[0]
    if not count:
        return np.zeros(len(centre))
    ways = rng.choice([-1.0, 1.0], count)  # so that curvature is not mistaken for a slope of one sign throughout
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
            departure = np.abs(found - centre[k] - np.abs(slope).sum() * np.array([-1, 1])).max()
            departures[k] = max(0.0, departure - 1e-15 * (count + 4) * np.abs(found).max())
        else:  # the plane's own ends stand in for the corners
            box.extremes[:, k] = centre[k] + np.abs(slope).sum() * np.array([-1, 1])
            box.points[:, k] = box.place(np.array([slope < 0, slope > 0], dtype=float))
    return departures


def linear_spans(box: Box, tolerance: Tolerance, rng: np.random.Generator) -> list[Span]:
    """Return each output's range."""
    spans = []
    for k, departure in enumerate(follow_slopes(box, rng)):
        span = box.attained(k, departure, departure)
        if np.isinf(departure):
            warning = "The budget left no runs to check the plane at its corners. Raise it by 2 for each output."
            spans.append(Span(span.lower, span.upper, (-np.inf, np.inf), (-np.inf, np.inf), (warning,), span.details))
        elif departure > 2 * tolerance.of_range(span.upper - span.lower):
            warning = (
                f"The model is not linear over the box: a corner is {departure:.3g} off the plane, so the range may be "
                "wider than this, and than its error bars. Use Optimization()."
            )
            spans.append(box.attained(k, departure, departure, (warning,)))
        else:
            spans.append(span)
    return spans
