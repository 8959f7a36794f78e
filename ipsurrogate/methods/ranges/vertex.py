"""Vertex analysis: the corners of the box."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...errors import ModelError
from ...results import Bounds, Ranges
from ..base import Method
from ..focal.enclosures import Monotone, by_column
from ..plan import Plan
from .box import Box, Span
from .conclusion import build_ranges


@dataclass(frozen=True)
class Vertex(Method):
    """Run all ``2 ** d`` corners. They can miss an extreme between them, so the kind is ``"inner"``.

    The corners say nothing of how far such an extreme may lie, so the error bars are open outward. The default
    budget is ``2 ** 22`` runs.

    Parameters
    ----------
    directions : mapping of str to {+1, -1}, or Monotone, optional
        Declares the model monotone, as in `Monotone`. Two runs then give a range of the kind ``"guaranteed"``.
    """

    questions = ("output_range",)
    default_budget = 2**22
    takes_several = True

    directions: Mapping[str, int] | Monotone | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        if not isinstance(self.directions, Monotone | None):
            object.__setattr__(self, "directions", Monotone(self.directions))

    def solve(self, plan: Plan) -> Bounds | Ranges:
        box = Box(plan.inputs, plan.runner)
        if isinstance(self.directions, Monotone):
            spans = two_corners(box, self.directions)
            return build_ranges(plan, spans, kind="guaranteed", assumption=str(self.directions))
        # One who asks for the corners has what they asked for, but a default must not rest on them untested.
        return build_ranges(plan, all_corners(box), is_as_asked=plan.reason is None, kind="inner")


def all_corners(box: Box) -> list[Span]:
    """Return each output's range over the corners."""
    count = 2**box.dimension
    box.need(count, "Vertex", "Declare directions, or use Optimization(), Linearization() or Cauchy().")
    for first in range(0, count, box.rows_at_once):
        numbers = np.arange(first, min(count, first + box.rows_at_once))
        box.run(((numbers[:, None] >> np.arange(box.dimension)) & 1).astype(float))
    warning = "Only the corners were run, which is exact for a monotone model. For any other, use Optimization()."
    reach = np.inf if box.dimension else 0.0
    return [box.attained(k, reach, reach, (warning,) * bool(box.dimension)) for k in range(box.extremes.shape[1])]


def two_corners(box: Box, monotone: Monotone) -> list[Span]:
    """Return each output's range, given its directions."""
    is_rising = by_column(monotone.directions, box.inputs, "directions")[box.columns] > 0
    corners = np.array([~is_rising, is_rising], dtype=float)[: 1 + bool(box.dimension)]
    box.need(len(corners), "Vertex", "Raise it.")
    y = box.run(corners)
    if (y[0] > y[-1] + 1e-12 * np.abs(y[-1])).any():
        least, most = map(box.runner.describe, box.place(corners))
        raise ModelError(
            f"Two runs contradict the directions: the model gave {y[0].tolist()} at {least}, which should be its "
            f"least, and {y[-1].tolist()} at {most}. Correct the directions, or leave them out."
        )
    return [box.attained(k) for k in range(y.shape[1])]
