"""Answering `output_range`."""

from __future__ import annotations

import math
from typing import Any

from ..errors import InputError
from ..estimators.extreme import Estimate, Tolerance
from ..estimators.method import Method
from ..estimators.ranges.box import Box, Span
from ..estimators.ranges.cauchy import LEAST_RUNS, Cauchy, CauchyOptions, CauchySum, MultilevelCauchy, runs_needed
from ..estimators.ranges.linear import Linearization, linear_spans
from ..estimators.ranges.optimization import MOST_GUIDED, Optimization, search_directly
from ..estimators.ranges.vertex import Vertex, all_corners, two_corners
from ..inputs.joint import Inputs
from ..models.levels import LevelModel
from ..models.runner import plain
from ..results import Bounds, CauchyBounds, Ranges
from ..surrogates.base import FittedSurrogate
from ..threads import serial_blas
from .assemble import GO_ON, too_wide
from .guided import by_learning, on_fitted
from .plan import History, Plan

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
    if settings.chosen is not None or len(settings.outputs or "g") == 1:
        if count <= (MOST_GUIDED if budget else _MOST_GUIDED_UNASKED) and runs >= 3 * count + 2:
            return Optimization(), f"a global search of {count} interval(s) is affordable"
        if budget and budget >= 40 * count:
            return Optimization(), f"the budget allows a global search of {count:,} intervals"
    elif 2**count <= min(runs, 256):
        return Vertex(), f"all outputs share the {2**count} corners"
    deviates = runs_needed(Cauchy.width_rtol if is_own else 1.5 * tolerance.rtol, tolerance.confidence)
    if count + 3 <= min(runs, deviates) or max(count, runs) < LEAST_RUNS:
        return Linearization(_CHECKS), "a global search would cost too much, and a plane takes fewer runs than deviates"
    sampling: Any = "sobol" if count <= 20_000 else "lhs"
    return Cauchy(
        sampling=sampling
    ), f"a plane would take {count + 3:,} runs, more than the budget allows or deviates need"


def answer(plan: Plan) -> Bounds | Ranges:
    """Run the method, and assemble a result for each output."""
    method, box, history = plan.method, Box(plan.inputs, plan.runner), History(plan)
    kind: Any = "inner"
    fitted = assumption = None

    def record(span: Span) -> None:
        history.add(plan.runner.progress, *_estimates(span, plan))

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
        elif isinstance(plan.surrogate, FittedSurrogate):
            spans, fitted, kind = [on_fitted(box, plan.surrogate, plan)], plan.surrogate, "estimate"
        elif plan.surrogate is not None and box.dimension:
            span, fitted = by_learning(box, plan.surrogate, plan, record)
            spans = [span]
        else:
            spans = [search_directly(box, plan.rng)]

    names, results = plan.runner.model.outputs or range(len(spans)), {}
    for name, span in zip(names, spans, strict=False):
        warnings = list(span.warnings)
        if fitted is not None:
            sides = zip(("lower bound", "upper bound"), _estimates(span, plan), strict=True)
            warnings += [too_wide(side, estimate, GO_ON) for side, estimate in sides if estimate.excess > 1]
        converged = not warnings or isinstance(method, Vertex)
        if span.lower == span.upper and box.dimension and assumption == _LINEAR:
            warnings.append(
                "Every run gave the same output. A change in a part of the box that none reached is missed."
            )
        if len(spans) > 1:
            history = History(plan)
        record(span)
        results[name] = (CauchyBounds if isinstance(method, CauchyOptions) else Bounds)(
            question=str(plan.question)
            if len(spans) == 1
            else f"The range of {name if isinstance(name, str) else f'g{name}'}",
            kind=kind,
            method=type(method).__name__,
            calls=plan.runner.calls,
            converged=converged,
            confidence=1.0 if kind == "guaranteed" else plan.tolerance.confidence,
            warnings=tuple(warnings),
            assumption=assumption,
            reason=plan.reason,
            history=tuple(history.steps),
            surrogate=fitted,
            lower=span.lower,
            upper=span.upper,
            lower_ci=span.lower_ci,
            upper_ci=span.upper_ci,
            **({"argmin": {}, "argmax": {}} | span.details),
        )
    return Ranges(results) if len(results) > 1 else results.popitem()[1]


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
