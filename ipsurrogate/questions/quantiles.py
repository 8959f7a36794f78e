"""Quantiles that are read off a p-box, for the methods that find all of it at once, and for `distribution`."""

import dataclasses
import math

from ..methods.conclusion import Bar, build_bounds
from ..methods.plan import RAISE_BUDGET, Plan
from ..results import Bounds, DistributionBounds
from ..results.estimate import Estimate


def _estimates(box: DistributionBounds, level: float, plan: Plan) -> list[Estimate]:
    spread = box.quantile(0.99)[1] - box.quantile(0.01)[0]
    spread = spread if math.isfinite(spread) else 0.0
    return [
        Estimate(value, low, high, float(plan.tolerance.allowed(value, spread)) if math.isfinite(value) else 0.0)
        for value, (low, high) in zip(box.quantile(level), box.quantile_ci(level), strict=True)
    ]


def from_whole_box(plan: Plan) -> Bounds:
    """Answer `quantile` by a method that answers `distribution`."""
    assert plan.question.level is not None
    asked = dataclasses.replace(plan.question, name="distribution", level=None)
    box: DistributionBounds = plan.method.solve(dataclasses.replace(plan, question=asked))
    lower, upper = _estimates(box, plan.question.level, plan)
    bars = [Bar("lower bound", lower, RAISE_BUDGET), Bar("upper bound", upper, RAISE_BUDGET)]
    return build_bounds(plan, lower, upper, bars=bars, rests_on=box, kind=box.kind, assumption=box.assumption)


def with_levels(levels: tuple[float, ...], plan: Plan) -> DistributionBounds:
    """Answer `distribution`, with these levels in its table."""
    box: DistributionBounds = plan.method.solve(plan)
    wide = [f"{level:g}" for level in levels if any(side.excess > 1 for side in _estimates(box, level, plan))]
    warning = f"The bars of the quantiles at {', '.join(wide)} are wider than the tolerance. Ask quantile for each."
    return dataclasses.replace(box, levels=levels, warnings=(*box.warnings, *[warning] * bool(wide and box.converged)))
