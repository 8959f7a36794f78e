"""From the span that a method found for each output to the result of `output_range`."""

import dataclasses
import math
from typing import Any

from ...learning.loop import Learnt
from ...results import Bounds, Ranges
from ...results.history import History
from ..conclusion import Bar, build_bounds
from ..plan import Plan
from .box import Span

LINEAR = "the model is linear over the box"

_FLAT = (
    "Every run gave the same output, so a change in a part of the box that none reached is missed. Check that the "
    "model reads its inputs."
)


def build_ranges(
    plan: Plan, spans: list[Span], learnt: Learnt | None = None, is_as_asked: bool = False, **fields: Any
) -> Bounds | Ranges:
    """Return the range of each output. If it `is_as_asked`, the spans' warnings have no bearing on convergence.

    A method on the true model says in those warnings whether it has met its tolerance.
    """
    results, names = {}, plan.runner.model.outputs or range(len(spans))
    for k, (name, span) in enumerate(zip(names, spans, strict=False)):
        lower, upper = span.estimates(plan.tolerance)
        options: dict[str, Any] = fields | span.details | {"notes" if is_as_asked else "failed_checks": span.warnings}
        if plan.inputs.parameters and fields["kind"] != "guaranteed":  # No enclosure proves it, so a bar has a width.
            if span.lower == span.upper:
                lower, upper = dataclasses.replace(lower, low=-math.inf), dataclasses.replace(upper, high=math.inf)
                options["failed_checks"] = (_FLAT, *options.get("failed_checks", ()))
            lower, upper = lower.searched(False), upper.searched(True)
        bars = []
        if learnt:
            remedy = None if span.lower == span.upper else plan.going_on
            bars = [Bar("lower bound", lower, remedy), Bar("upper bound", upper, remedy)]
            options |= {"learnt": learnt, "surrogate": learnt.surrogates[k]}
        own = plan
        if len(spans) > 1:
            own = dataclasses.replace(plan, history=History(progress=plan.history.progress))
            options["question"] = f"The range of {name if isinstance(name, str) else f'g{name}'}"
        own.history.add(plan.runner.progress, lower, upper)
        results[name] = build_bounds(own, lower, upper, bars=bars, **options)
    return Ranges(results) if len(results) > 1 else results.popitem()[1]
