"""Answering `output_range`."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from ...errors import InputError
from ...inputs.joint import Inputs
from ...models.levels import LevelModel
from ...models.runner import plain
from ...results import Bounds, CauchyBounds, Ranges, Runs
from ...results.estimate import Estimate, Tolerance
from ...surrogates.base import FittedSurrogate, Surrogate
from ...surrogates.kriging import GaussianProcess
from ...threads import serial_blas
from ..base import Method
from ..conclusion import AS_START, GO_ON, too_wide
from ..plan import History, Plan
from .box import Box, Span
from .cauchy import LEAST_RUNS, Cauchy, CauchyOptions, CauchySum, MultilevelCauchy, runs_needed
from .linear import Linearization, linear_spans
from .optimization import MOST_GUIDED, Optimization, search_directly
from .target import by_learning, on_fitted
from .vertex import Vertex, all_corners, two_corners

_MOST_GUIDED_UNASKED = 10  # intervals, beyond which a surrogate's runs are spent only if a budget offers them
_CHECKS = 8  # of a plane that the user did not ask for
_LINEAR = "the model is linear over the box"


def interval_inputs(inputs: Inputs) -> Inputs:
    """Return the inputs as intervals, or refuse random ones."""
    if inputs.random:
        raise InputError(
            f"{inputs.names[inputs.random[0]]!r} is random, and output_range takes only intervals and constants. Ask "
            "distribution for a p-box of the output."
        )
    return inputs.generators() if inputs.has_sets else inputs


def suitable_method(
    model: Any, inputs: Inputs, surrogate: Any, budget: int | None, tolerance: Tolerance, is_own: bool
) -> tuple[Method, str]:
    """Return what ``method=None`` means, and why."""
    count = len(inputs.parameters)
    if isinstance(model, LevelModel):
        return MultilevelCauchy(), "the model has levels"
    if surrogate not in (None, "auto"):
        return Optimization(), "a surrogate was given"
    settings, runs = plain(model), math.inf if budget is None else budget
    outputs = 1 if settings.chosen is not None else len(settings.outputs or "g")
    if count <= (MOST_GUIDED if budget else _MOST_GUIDED_UNASKED) and runs >= 3 * count + 2:
        return Optimization(), f"a global search of {count} interval(s) is affordable"
    if budget and budget >= 40 * count * outputs:
        return Optimization(), f"the budget allows a global search of {count:,} intervals"
    if outputs > 1 and 2**count <= min(runs, 256):
        return Vertex(), f"a global search would cost too much, and all outputs share the {2**count} corners"
    deviates = runs_needed(Cauchy.width_rtol if is_own else 1.5 * tolerance.rtol, tolerance.confidence)
    if count + 3 <= min(runs, deviates) or max(count, runs) < LEAST_RUNS:
        return Linearization(_CHECKS), "a global search would cost too much, and a plane takes fewer runs than deviates"
    sampling: Any = "sobol" if count <= 20_000 else "lhs"
    return Cauchy(
        sampling=sampling
    ), f"a plane would take {count + 3:,} runs, more than the budget allows or deviates need"


def fallback(method: Method, inputs: Inputs, surrogate: Any) -> tuple[Surrogate | None, int] | None:
    """Return the surrogate and the budget of a search that may take over, if the default's plane fails its checks."""
    if not isinstance(method, Linearization) or len(inputs.parameters) > MOST_GUIDED:
        return None
    if surrogate is None:
        return None, Optimization.default_budget
    return GaussianProcess(), Optimization().surrogate_budget(inputs)


def answer(plan: Plan) -> Bounds | Ranges:
    """Run the method, and assemble a result for each output."""
    method, history = plan.method, History(plan)
    box = Box(plan.inputs, plan.runner, remembers=isinstance(method, Optimization) or plan.fallback is not None)
    kind: Any = "inner"
    assumption = None
    fits: list[Any] = []

    with serial_blas():
        if isinstance(method, CauchyOptions):
            spans, kind, assumption = _by_deviates(plan, box), "estimate", _LINEAR
        elif isinstance(method, Vertex) and method.directions is not None:
            monotone: Any = method.directions
            spans, kind, assumption = two_corners(box, monotone), "guaranteed", str(monotone)
        elif isinstance(method, Vertex):
            spans = all_corners(box)
        elif isinstance(method, Linearization):
            spans, assumption = linear_spans(box, method.checks, plan.tolerance, plan.rng), _LINEAR
            kind = "estimate" if any(math.isinf(span.lower_ci[1]) for span in spans) else kind
            if plan.fallback and any(span.warnings for span in spans):
                plan, assumption = _beyond_plane(plan, box), None
        if isinstance(plan.surrogate, FittedSurrogate):
            spans, fits, kind = [on_fitted(box, plan.surrogate, plan)], [plan.surrogate], "estimate"
        elif plan.surrogate is not None and box.dimension:
            learnt = by_learning(box, plan.surrogate, plan, lambda span: _record(history, span, plan))
            spans, fits = [span for span, _ in learnt], [fitted for _, fitted in learnt]
        elif isinstance(plan.method, Optimization):
            spans = search_directly(box, plan.tolerance, plan.rng)

    names, results = plan.runner.model.outputs or range(len(spans)), {}
    for name, span, fitted in zip(names, spans, fits or [None] * len(spans), strict=False):
        if box.dimension and kind != "guaranteed":
            span = _unproved(span, plan, fitted)
        if len(spans) > 1:
            history = History(plan)
        _record(history, span, plan)
        details: dict[str, Any] = {"argmin": {}, "argmax": {}} | span.details
        results[name] = (CauchyBounds if isinstance(method, CauchyOptions) else Bounds)(
            question=str(plan.question)
            if len(spans) == 1
            else f"The range of {name if isinstance(name, str) else f'g{name}'}",
            kind=kind,
            method=type(plan.method).__name__,
            calls=plan.runner.calls,
            # One who asks for the corners has what they asked for, but a default must not rest on them untested.
            converged=not span.warnings or (isinstance(method, Vertex) and not plan.reason and span.lower < span.upper),
            confidence=1.0 if kind == "guaranteed" else plan.tolerance.confidence,
            warnings=span.warnings,
            assumption=assumption,
            reason=plan.reason,
            history=tuple(history.steps),
            surrogate=fitted,
            lower=span.lower,
            upper=span.upper,
            lower_ci=span.lower_ci,
            upper_ci=span.upper_ci,
            **details,
        )
    return Ranges(results) if len(results) > 1 else results.popitem()[1]


def _beyond_plane(plan: Plan, box: Box) -> Plan:
    """Return the plan of the global search that takes over from a plane which the model did not keep to."""
    assert plan.fallback is not None and box.known is not None
    runner, (surrogate, budget) = plan.runner, plan.fallback
    runner.budget = max(budget, runner.spent)
    if surrogate is not None:
        x = np.frombuffer(b"".join(box.known)).reshape(len(box.known), -1)
        runner.keep_from(Runs.from_arrays(plan.inputs, runner.rounding.to_keep(x), list(box.known.values())))
    reason = "a plane was tried first, and the model is not linear over the box"
    return dataclasses.replace(plan, method=Optimization(), surrogate=surrogate, reason=reason)


def _unproved(span: Span, plan: Plan, fitted: FittedSurrogate | None) -> Span:
    """Give a range that no enclosure proves bars with a width, and warn where they do not meet the tolerance."""
    if span.lower == span.upper:
        warning = (
            "Every run gave the same output, so a change in a part of the box that none reached is missed. Check that "
            "the model reads its inputs."
        )
        bars = {"lower_ci": (-math.inf, span.lower_ci[1]), "upper_ci": (span.upper_ci[0], math.inf)}
        return dataclasses.replace(span, warnings=(warning, *span.warnings), **bars)  # type: ignore[arg-type]
    lower, upper = (estimate.searched(bool(side)) for side, estimate in enumerate(_estimates(span, plan)))
    sides = (("lower bound", lower), ("upper bound", upper)) if fitted is not None else ()
    remedy = AS_START if fitted is plan.surrogate else GO_ON
    warnings = (*span.warnings, *(too_wide(name, side, remedy) for name, side in sides if side.excess > 1))
    return dataclasses.replace(
        span, lower_ci=(lower.low, lower.high), upper_ci=(upper.low, upper.high), warnings=warnings
    )


def _record(history: History, span: Span, plan: Plan) -> None:
    history.add(plan.runner.progress, *_estimates(span, plan))


def _by_deviates(plan: Plan, box: Box) -> list[Span]:
    if isinstance(plan.method, MultilevelCauchy) and not plan.runner.levels:
        raise InputError("MultilevelCauchy needs a LevelModel(fn, cost). For a plain model use Cauchy().")
    total = CauchySum(box, plan.method, plan.tolerance, plan.has_default_tolerance, plan.rng)
    while total.step():
        pass
    return total.spans()


def _estimates(span: Span, plan: Plan) -> tuple[Estimate, Estimate]:
    allowed = plan.tolerance.of_range(span.upper - span.lower)
    return Estimate(span.lower, *span.lower_ci, allowed, math.inf), Estimate(
        span.upper, *span.upper_ci, allowed, math.inf
    )
