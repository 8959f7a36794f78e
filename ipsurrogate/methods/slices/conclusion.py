"""Answering `design`: the search, the bounds at the choice, and what the doubt costs."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import OutOfRuns
from ...events import AnyEvent
from ...learning.loop import Learnt
from ...learning.target import Care
from ...results import Bounds, Design
from ...results.estimate import Estimate
from ..conclusion import Bar, build_result
from ..design_points import with_design_points
from ..plan import Plan
from ..sampled.method import as_result
from ..sampled.target import is_imprecise
from .choosing import Box, Choice
from .constraint import HOPEFUL, Constraint
from .design import DesignTarget

_REASONS = {
    "safe": "each upper bound at the choice is under the limit, with all of its bar",
    "unsafe": "no design that was screened in the box meets the limit",
    "undecided": "there were too few runs to show any design safe",
}
_NOTHING_SAFE = (
    "No design was found that meets the limit, so this is the safest, and it is not safe. Widen the intervals."
)
_RIVAL = "A design elsewhere in the box may be safe and cheaper."
_STEPPED = (
    "The probability or the cost moves in steps, so another mix of the chosen values may be safe and cheaper. Try "
    "narrower intervals around the mixes that you would consider."
)
_NOMINAL_CORRECTIONS = 2


def solve_design(box: Box, events: Mapping[str, AnyEvent], plan: Plan) -> Design:
    """Answer `design`. With no `events` by their titles, the plan's own is the one constraint."""
    constraints = [Constraint(plan, box, event, title) for title, event in events.items()] or [Constraint(plan, box)]
    target, learnt = DesignTarget(plan, box, constraints), None
    if plan.surrogate is None:
        target.work_out(None, Care.FINAL)
    else:
        learnt = plan.learn(target)
    bounds = tuple(_bounds(constraint, box.labelled(target.design), target.rtol, learnt) for constraint in constraints)
    cost, hopeful, remedy = box.cost(target.design), target.choices[HOPEFUL], plan.going_on
    verdict = "safe" if all(each.verdict == "safe" for each in bounds) else "undecided"
    if not hopeful.is_feasible and not target.has_rival and any(each.upper_ci[0] > each.limit for each in bounds):  # type: ignore[operator]
        verdict = "unsafe"
    least = min(cost, hopeful.cost)
    bars = [Bar("least cost", Estimate(cost, least, cost, target.allowed(cost) / 2), remedy)] * (verdict == "safe")
    is_stepped = target.is_slack and len(box.ranges) > 1  # Halving settles one value, but not how several trade off.
    failed_checks = [f"{_RIVAL} {remedy}"] * target.has_rival + [_STEPPED] * is_stepped
    failed_checks += [f"The choice has not been shown to be safe. {remedy}"] * (verdict == "undecided")
    doubts = [text for each in bounds if each.verdict == "undecided" and verdict != "unsafe" for text in each.warnings]
    nominal: Choice | None = Choice(target.design, cost, verdict == "safe")
    if len(plan.inputs.parameters) > len(box.ranges):
        nominal = _nominal(plan, box, target, constraints)
    fields: dict[str, Any] = {"nominal_choice": None, "nominal_cost": None}
    if nominal and nominal.is_feasible:
        fields = {"nominal_choice": box.labelled(nominal.design), "nominal_cost": nominal.cost}
    return build_result(
        plan,
        Design,
        bars,
        failed_checks=failed_checks,
        notes=[*[_NOTHING_SAFE] * (verdict == "unsafe"), *dict.fromkeys(doubts)],
        question=f"The cheapest safe choice of {', '.join(box.ranges)}",
        kind=bounds[0].kind,
        reason=_REASONS[verdict],
        choice=box.labelled(target.design),
        cost=cost,
        cost_ci=(least, cost) if verdict == "safe" and not (target.has_rival or is_stepped) else None,
        bounds=bounds,
        limit=plan.tolerance.limit,
        verdict=verdict,
        ranges=box.ranges,
        **fields,
    )


def _bounds(constraint: Constraint, choice: dict[str, float], rtol: float, learnt: Learnt | None) -> Bounds:
    """Return both bounds at the choice. The upper is the very one that the choice was held to."""
    whole = constraint.slice.target
    if is_imprecise(whole.plan):
        lower = constraint.sliced(choice, rtol, (False,))
        lower.assess(constraint.fitted, Care.FINAL)
        whole.estimators = [*lower.target.estimators, *whole.estimators]
    whole.plan = replace(whole.plan, tolerance=replace(whole.plan.tolerance, limit=constraint.limit))
    own = learnt and replace(learnt, surrogates=[constraint.fitted])  # type: ignore[list-item]
    return with_design_points(as_result(whole, own), whole.plan)


def _nominal(plan: Plan, box: Box, target: DesignTarget, constraints: list[Constraint]) -> Choice | None:
    """Estimate the cheapest design with every other interval at its middle. On a surrogate this takes no runs."""
    middles = {key: value for key, value in plan.inputs.labelled(plan.inputs.centre).items() if key not in box.ranges}
    with contextlib.suppress(OutOfRuns):
        for constraint in constraints:
            constraint.model.cuts, constraint.offsets = [], np.zeros(3)
        choice = target.search(target.design, member=plan.inputs.centre, is_searched=False)
        for _ in range(_NOMINAL_CORRECTIONS * choice.is_feasible):
            for constraint in constraints:
                constraint.assess(choice.design, target.rtol, middles)
            choice = box.cheapest(target.rooms(), choice.design)
        return choice
    return None
