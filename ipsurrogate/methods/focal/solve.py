"""Answering a plan by the focal search."""

from __future__ import annotations

import dataclasses
import functools
import operator
from typing import Any

import numpy as np

from ...errors import InputError
from ...events import Event
from ...inputs.joint import Inputs
from ...inputs.marginal import Distribution
from ...results import Bounds, Boxes, DistributionBounds, FocalBounds, Result
from ...results.estimate import Estimate
from ...sampling.bounds.cdf import CHECKED_LEVELS
from ...threads import serial_blas
from ..conclusion import bound_fields, curve_fields, too_wide
from ..plan import History, Plan
from .bounders import Bounder, bounder_of
from .goals import Extremes, Threshold, WholeCdf, classify, verdict
from .march import Grid
from .partition import Partition
from .space import Space

_OPEN = (
    "The bracket comes from the random set that the intervals and families generate. It encloses their own bounds, "
    "but cannot close on them. To estimate those, leave out method."
)


def answer(plan: Plan) -> Result:
    """Run the search, and assemble its result."""
    method, event = plan.method, plan.question.event
    if method.limit is not None and not event:
        raise InputError("limit is for the probability of one event. Leave it out, or ask probability.")
    if plan.question.name == "output_range" and (method.march or method.mass):
        raise InputError("march and mass are for random inputs, and output_range has none. Leave them out.")
    bounder = bounder_of(method.enclosure, plan.runner, Space(plan.inputs, method.mass))
    with serial_blas():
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
    goal, history = Threshold(event, plan.tolerance, plan.method.limit), History(plan)
    bounder.is_thrifty = bounder.directions is not None
    partition, can_close = Partition(bounder, goal), _can_close(plan, bounder)

    def estimates() -> list[Estimate]:
        lower, upper = goal.estimates
        if can_close:
            return [lower, upper]
        return [dataclasses.replace(side, low=lower.value, high=upper.value) for side in (lower, upper)]

    partition.refine(lambda: history.add(plan.runner.progress, *estimates()))
    cells = functools.reduce(operator.add, goal.finished, partition.cells[:20_000])
    ranges = bounder.space.ranges(cells.start, cells.stop)
    boxes = Boxes(plan.inputs.names, ranges[0], ranges[3], classify(event, cells.least[:, 0], cells.most[:, 1]))
    warnings = _shortfall(goal.estimates, _stop_remedy(bounder, partition)) + [_OPEN] * (not can_close)
    return _bounds(plan, bounder, history, estimates(), boxes, warnings)


def _marched(plan: Plan, bounder: Bounder, event: Event) -> FocalBounds:
    grid, history = Grid(plan.method, plan.method.march, bounder), History(plan)

    def estimates() -> list[Estimate]:
        ends = grid.bracket()
        return [Estimate(end, *ends, float(plan.tolerance.allowed(end, 0.0)), np.inf) for end in ends]

    def is_done() -> bool:
        history.add(plan.runner.progress, *estimates())
        decision = verdict(*grid.bracket(), plan.method.limit)
        return estimates()[0].excess <= 1 if decision is None else decision != "undecided"

    grid.refine(event, is_done)
    remedy = "Raise the budget." if bounder.is_spent else "Widen the cuts: the mass beyond them stays undecided."
    shown = grid.classes != 2
    boxes = Boxes(plan.inputs.names, grid.low[shown], grid.high[shown], grid.classes[shown])
    return _bounds(plan, bounder, history, estimates(), boxes, _shortfall(estimates(), remedy))


def _bounds(
    plan: Plan, bounder: Bounder, history: History, estimates: list[Estimate], boxes: Boxes, warnings: list[str]
) -> FocalBounds:
    lower, upper = estimates
    history.add(plan.runner.progress, lower, upper)
    decision: Any = verdict(lower.value, upper.value, plan.method.limit)
    if decision in ("safe", "unsafe"):  # it stopped as it was asked to
        warnings = [warning for warning in warnings if warning == _OPEN]
    return FocalBounds(
        **bound_fields(lower, upper, {}, {}),
        verdict=decision,
        partition=boxes,
        **_result_fields(plan, bounder, history, warnings, max(lower.excess, upper.excess) <= 1),
    )


def _distribution(plan: Plan, bounder: Bounder) -> DistributionBounds:
    goal, history = WholeCdf(plan.tolerance), History(plan)

    def record() -> None:
        history.add(plan.runner.progress, *(side[len(CHECKED_LEVELS) // 2] for side in goal.quantiles))

    if plan.method.march:
        bounds, masses = Grid(plan.method, plan.method.march, bounder).images()
        goal.sum(np.array([bounds[::-1]] * 2), masses.T)
        remedy = "Use more cuts and a budget for all their cells, or leave out march."
    else:
        partition = Partition(bounder, goal)
        partition.refine(record)
        remedy = _stop_remedy(bounder, partition)
    record()
    worst = max((estimate for side in goal.quantiles for estimate in side), key=lambda estimate: estimate.excess)
    warnings, curves = [too_wide("least certain quantile", worst, remedy)] * (not goal.is_met), goal.curves
    if not _can_close(plan, bounder):
        warnings, curves = [*warnings, _OPEN], dataclasses.replace(curves, bars=np.array([curves.values] * 2))
    return DistributionBounds(**curve_fields(curves), **_result_fields(plan, bounder, history, warnings, not warnings))


def _range(plan: Plan, bounder: Bounder) -> Bounds:
    goal, history = Extremes(plan.tolerance), History(plan)
    partition = Partition(bounder, goal)
    partition.refine(lambda: history.add(plan.runner.progress, *goal.estimates))
    (lower, upper), remedy = goal.estimates, _stop_remedy(bounder, partition)
    history.add(plan.runner.progress, lower, upper)
    warnings = _shortfall(goal.estimates, remedy, "range")
    return Bounds(
        **bound_fields(lower, upper, {}, {}), **_result_fields(plan, bounder, history, warnings, not warnings)
    )


def _stop_remedy(bounder: Bounder, partition: Partition) -> str:
    """Say what to do about a refinement that stopped short."""
    if partition.is_full:
        return "The partition has reached its limit of memory. Loosen rtol or atol, or fix inputs that matter little."
    if bounder.is_failing:
        return "Most runs failed, and where they do nothing can be settled. Mend the model there."
    if bounder.is_spent:
        return "Raise the budget, or loosen rtol or atol."
    return "What is left cannot be cut any finer: the output may sit on the threshold there, or be unbounded."


def _shortfall(estimates: list[Estimate], remedy: str, what: str = "probability") -> list[str]:
    lower, upper = estimates
    if (lower.low, lower.high) == (upper.low, upper.high):
        return [too_wide(what, lower, remedy)] * (lower.excess > 1)
    sides = zip(("lower bound", "upper bound"), estimates, strict=True)
    return [too_wide(name, side, remedy) for name, side in sides if side.excess > 1]


def _result_fields(
    plan: Plan, bounder: Bounder, history: History, warnings: list[str], converged: bool
) -> dict[str, Any]:
    """Return the fields of `Result` for an answer that rests on an enclosure."""
    if not converged and bounder.undefined > bounder.runner.calls / 10:
        warnings = [
            *warnings,
            "The model may be undefined in some boxes, as a root of a negative is. They stay undecided.",
        ]
    return {
        "question": str(plan.question),
        "kind": "guaranteed" if bounder.is_guaranteed else "estimate",
        "method": type(plan.method).__name__,
        "calls": bounder.runner.calls,
        "converged": converged,
        "confidence": 1.0 if bounder.is_guaranteed else plan.tolerance.confidence,
        "warnings": tuple(warnings),
        "history": tuple(history.steps),
        "assumption": "; ".join([bounder.assumption, *_other_assumptions(plan, bounder)]),
    }


def _other_assumptions(plan: Plan, bounder: Bounder) -> list[str]:
    inputs: Inputs = plan.inputs.generators()
    event, march = plan.question.event, getattr(plan.method, "march", None)
    traced = [
        name for name, item in inputs.items() if item.free and isinstance(item, Distribution) and not item.monotone
    ]
    conditions = {
        f"a search of the parameters finds the extreme quantiles of {', '.join(traced)}": traced,
        "the output is continuous": bounder.space.has_sets and event and len(event.edges) > 1,
        "the given masses are right": getattr(plan.method, "mass", None),
        "each row of cells leaves the event once, going away from its deepest corner": march
        and event
        and bounder.directions is None,
        f"the limit state is {march and march.shape} towards that corner": march and event and march.shape,
    }
    return [text for text, applies in conditions.items() if applies]
