"""Solving a question by the focal search."""

import dataclasses
import functools
import operator
from typing import Any

import numpy as np

from ...errors import InputError
from ...events import Event
from ...inputs.marginal import Distribution
from ...results import Bounds, Boxes, DistributionBounds, FocalBounds, Result
from ...results.estimate import Estimate
from ...sampling.bounds.cdf import CHECKED_LEVELS, least_certain
from ..conclusion import Bar, build_bounds, build_result
from ..plan import RAISE_BUDGET, Plan
from .bounders import Bounder, bounder_of
from .goals import MOST_SHOWN, OUTSIDE, Extremes, Threshold, WholeCdf, classify
from .march import Grid
from .partition import Partition
from .space import Space

_OFTEN_UNDEFINED = 0.1  # The share of enclosures that must be undefined for that to be named as a cause.
_OPEN = (
    "The bracket comes from the random set that the intervals and families generate. It encloses their own bounds, "
    "but cannot close on them. To estimate those, leave out method."
)


def solve(plan: Plan) -> Result:
    """Run the search, and assemble its result."""
    method, event = plan.method, plan.question.event
    if method.limit is not None and not event:
        raise InputError("limit is for the probability of one event. Leave it out, or ask probability.")
    if plan.question.name == "output_range" and (method.march or method.mass):
        raise InputError("march and mass are for random inputs, and output_range has none. Leave them out.")
    bounder = bounder_of(method.enclosure, plan.runner, Space(plan.inputs, method.mass))
    if plan.question.name == "output_range":
        return _range(plan, bounder)
    if not event:
        return _distribution(plan, bounder)
    return _marched(plan, bounder, event) if method.march else _probability(plan, bounder, event)


def _can_close(plan: Plan, bounder: Bounder) -> bool:
    """Return whether the random set's bounds are those of the inputs.

    They are if one member is the most extreme at every score, and the model and the event are monotone.
    """
    inputs, event = plan.inputs, plan.question.event
    if not inputs.parameters or not inputs.random:
        return True
    if bounder.directions is None or inputs.copula.free or (event and len(event.edges) > 1):
        return False
    return all(not item.is_random or set(item.free) <= item.ordered for item in inputs.marginals)


def _probability(plan: Plan, bounder: Bounder, event: Event) -> FocalBounds:
    goal = Threshold(event, plan.tolerance)
    bounder.is_thrifty = bounder.directions is not None
    partition, can_close = Partition(bounder, goal), _can_close(plan, bounder)

    def estimates() -> list[Estimate]:
        lower, upper = goal.estimates
        if can_close:
            return [lower, upper]
        return [dataclasses.replace(side, low=lower.value, high=upper.value) for side in (lower, upper)]

    partition.refine(lambda: plan.history.add(plan.runner.progress, *estimates()))
    cells = functools.reduce(operator.add, goal.finished, partition.cells[:MOST_SHOWN])
    ranges = bounder.space.ranges(cells.start, cells.stop)
    boxes = Boxes(plan.inputs.names, ranges[0], ranges[3], classify(event, cells.least[:, 0], cells.most[:, 1]))
    bars = _bars(goal.estimates, _stop_remedy(bounder, partition))
    return _focal_bounds(plan, bounder, estimates(), boxes, bars, [_OPEN] * (not can_close))


def _marched(plan: Plan, bounder: Bounder, event: Event) -> FocalBounds:
    grid = Grid(plan.method, plan.method.march, bounder)

    def estimates() -> list[Estimate]:
        ends = grid.bracket()
        return [Estimate(end, *ends, float(plan.tolerance.allowed(end))) for end in ends]

    def is_done() -> bool:
        plan.history.add(plan.runner.progress, *estimates())
        (low, high), limit = grid.bracket(), plan.tolerance.limit
        return estimates()[0].excess <= 1 if limit is None else not low <= limit < high

    grid.refine(event, is_done)
    remedy = "Raise the budget." if bounder.is_spent else "Widen the cuts: the mass beyond them stays undecided."
    shown = grid.classes != OUTSIDE
    boxes = Boxes(plan.inputs.names, grid.low[shown], grid.high[shown], grid.classes[shown])
    return _focal_bounds(plan, bounder, estimates(), boxes, _bars(estimates(), remedy), [])


def _focal_bounds(
    plan: Plan, bounder: Bounder, estimates: list[Estimate], boxes: Boxes, bars: list[Bar], notes: list[str]
) -> FocalBounds:
    lower, upper = estimates
    plan.history.add(plan.runner.progress, lower, upper)
    # A bracket that cannot close is wider than that of the partition, and the notes say why.
    bars = [*bars, *_bars(estimates, None)]
    fields = _enclosure_fields(plan, bounder, bars, notes)
    return build_bounds(plan, lower, upper, form=FocalBounds, partition=boxes, **fields)


def _distribution(plan: Plan, bounder: Bounder) -> DistributionBounds:
    goal = WholeCdf(plan.tolerance)

    def record() -> None:
        plan.history.add(plan.runner.progress, *(side[len(CHECKED_LEVELS) // 2] for side in goal.quantiles))

    if plan.method.march:
        bounds, masses = Grid(plan.method, plan.method.march, bounder).images()
        goal.sum(np.array([bounds[::-1]] * 2), masses.T)
        remedy = "Use more cuts and a budget for all their cells, or leave out march."
    else:
        partition = Partition(bounder, goal)
        partition.refine(record)
        remedy = _stop_remedy(bounder, partition)
    record()
    worst = least_certain(goal.quantiles)
    fields, curves = _enclosure_fields(plan, bounder, [Bar("least certain quantile", worst, remedy)], []), goal.curves
    if not _can_close(plan, bounder):
        fields["failed_checks"], curves = [_OPEN], dataclasses.replace(curves, bars=np.array([curves.values] * 2))
    return build_result(plan, DistributionBounds, **fields | curves.as_fields())


def _range(plan: Plan, bounder: Bounder) -> Bounds:
    goal = Extremes(plan.tolerance)
    partition = Partition(bounder, goal)
    partition.refine(lambda: plan.history.add(plan.runner.progress, *goal.estimates))
    plan.history.add(plan.runner.progress, *goal.estimates)
    bars = _bars(goal.estimates, _stop_remedy(bounder, partition), "range")
    return build_bounds(plan, *goal.estimates, **_enclosure_fields(plan, bounder, bars, []))


def _stop_remedy(bounder: Bounder, partition: Partition) -> str:
    """Say what to do about a refinement that stopped short."""
    if partition.is_full:
        return "The partition has reached its limit of memory. Loosen rtol or atol, or fix inputs that matter little."
    if bounder.is_failing:
        return "Most runs failed, and where they do nothing can be settled. Mend the model there."
    if bounder.is_spent:
        return RAISE_BUDGET
    return "What is left cannot be cut any finer: the output may sit on the threshold there, or be unbounded."


def _bars(estimates: list[Estimate], remedy: str | None, what: str = "probability") -> list[Bar]:
    """Return the bars of both bounds, or only one if they share it."""
    lower, upper = estimates
    if (lower.low, lower.high) == (upper.low, upper.high):
        return [Bar(what, lower, remedy)]
    return [Bar("lower bound", lower, remedy), Bar("upper bound", upper, remedy)]


def _enclosure_fields(plan: Plan, bounder: Bounder, bars: list[Bar], notes: list[str]) -> dict[str, Any]:
    """Return the arguments of `build_result` for an answer that rests on an enclosure."""
    if any(bar.estimate.excess > 1 for bar in bars) and bounder.undefined > _OFTEN_UNDEFINED * plan.runner.calls:
        notes = [*notes, "The model may be undefined in some boxes, as a root of a negative is. They stay undecided."]
    return {
        "bars": bars,
        "notes": notes,
        "kind": "guaranteed" if bounder.is_guaranteed else "estimate",
        "assumption": "; ".join([bounder.assumption, *_other_assumptions(plan, bounder)]),
    }


def _other_assumptions(plan: Plan, bounder: Bounder) -> list[str]:
    inputs, event = plan.inputs.generators(), plan.question.event
    march = event and plan.method.march
    families = {name: item for name, item in inputs.items() if item.free and isinstance(item, Distribution)}
    traced = [name for name, family in families.items() if not family.monotone]
    is_searched = march and bounder.directions is None
    conditions = {
        f"a search of the parameters finds the extreme quantiles of {', '.join(traced)}": traced,
        "the output is continuous": bounder.space.has_sets and event and len(event.edges) > 1,
        "the given masses are right": plan.method.mass,
        "each row of cells leaves the event once, going away from its deepest corner": is_searched,
        f"the limit state is {march and march.shape} towards that corner": march and march.shape,
    }
    return [text for text, applies in conditions.items() if applies]
