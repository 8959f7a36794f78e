"""The one way to build a result, and the one place that decides whether it has converged."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from ..errors import InputError
from ..learning.loop import Learnt
from ..learning.stopping import Stop
from ..results import Bounds, Result
from ..results.estimate import Estimate
from ..results.notation import Notation
from ..surrogates.base import FittedSurrogate
from ..surrogates.findings import findings
from .plan import RAISE_BUDGET, Plan
from .verdict import IN_DOUBT, verdict_of

R = TypeVar("R", bound=Result)

GRID_WARNING = (
    "Only a grid of parameter values was tried, so the true bounds may be wider than these and their error bars. "
    "Leave out grid for a full search."
)
HEAVY_TAIL = (
    "The output's tail is so heavy that much of its mean, which may be infinite, lies beyond any sample. Ask for a "
    "quantile or a probability, or bound the inputs."
)
_UNCHECKED = (
    "The runs ended before the surrogate was checked far from them, so a region where the model behaves otherwise may "
    "be missing."
)
_FINISHED_EARLIER = (
    "This study seems to have ended in another release or on another machine, so no run was added to it. To go on from "
    "its runs, give another budget."
)


class Bar(NamedTuple):
    """An `estimate` whose error bar must meet the tolerance, its `name`, and the `remedy` if it does not.

    Without a remedy, a bar that is too wide gives no warning.
    """

    name: str
    estimate: Estimate
    remedy: str | None = RAISE_BUDGET


def build_result(
    plan: Plan,
    form: type[R],
    bars: Sequence[Bar],
    *,
    failed_checks: Sequence[str] = (),
    notes: Sequence[str] = (),
    learnt: Learnt | None = None,
    rests_on: Result | None = None,
    **fields: Any,
) -> R:
    """Return a result. It has converged if its bars meet the tolerance, no check failed, and its runs back it.

    Parameters
    ----------
    plan : Plan
    form : type
        The class of the result.
    bars : sequence of Bar
    failed_checks : sequence of str
        A warning for each check that puts the error bars in doubt.
    notes : sequence of str
        Warnings that have no bearing on convergence.
    learnt : Learnt, optional
        What the answer rests on. By default, what `Plan.learn` last returned, if it was called.
    rests_on : result, optional
        Another answer that this one was derived from, and whose warnings and surrogate it shares.
    **fields
        The fields that `form` adds to those of every result, or that differ from the usual, such as `kind`.

    Returns
    -------
    result
    """
    if (kind := fields.setdefault("kind", "estimate")) not in ("estimate", "inner", "guaranteed", "approximation"):
        raise InputError(f"kind must be 'estimate', 'inner', 'guaranteed' or 'approximation', not {kind!r}.")
    if kind == "guaranteed" and not fields.get("assumption"):
        raise InputError("A guaranteed result must say what it rests on. Give assumption=, or another kind.")
    learnt = learnt or (plan.learnt[-1] if plan.learnt and rests_on is None else None)
    wide = [bar for bar in bars if not bar.estimate.excess <= 1]
    warnings = [*(_too_wide(bar, plan) for bar in wide if bar.remedy is not None), *failed_checks]
    converged = not wide and not failed_checks
    usual: dict[str, Any] = {
        "question": str(plan.question),
        "method": type(plan.method).__name__,
        "calls": plan.runner.calls,
        "confidence": 1.0 if kind == "guaranteed" else plan.tolerance.confidence,
        "reason": plan.reason,
        "work": plan.runner.work if plan.runner.levels else None,
        "history": tuple(plan.history.steps),
        "surrogate": plan.surrogate if isinstance(plan.surrogate, FittedSurrogate) else None,
    }
    if learnt is not None:
        coverage = learnt.coverage
        is_explained = not converged or (learnt.is_checked and (coverage.is_backed or coverage.warnings))
        warnings += [*[f"{_UNCHECKED} {plan.going_on}"] * (not is_explained), *coverage.warnings]
        converged = converged and learnt.is_checked and coverage.is_backed
        warnings += [_FINISHED_EARLIER] * (learnt.stop is Stop.FINISHED_EARLIER and not converged)
        usual |= {"surrogate": learnt.surrogates[0], "vouched_index": coverage.vouched_index}
        usual["findings"] = (*learnt.findings, *findings(learnt.surrogates[0].of_solver))
        usual["assumption"] = learnt.assumption
        usual["stop_reason"] = learnt.stop and learnt.stop.value
    if rests_on is not None:
        converged, warnings = converged and rests_on.converged, [*rests_on.warnings, *warnings]
        usual |= {name: getattr(rests_on, name) for name in ("surrogate", "vouched_index", "stop_reason", "findings")}
    return form(converged=converged, warnings=(*warnings, *notes), **usual | fields)


def build_bounds(
    plan: Plan,
    lower: Estimate,
    upper: Estimate,
    *,
    bars: Sequence[Bar] | None = None,
    form: type[Any] = Bounds,
    **options: Any,
) -> Any:
    """Return a lower and an upper bound as a result.

    Parameters
    ----------
    plan : Plan
    lower, upper : Estimate
    bars : sequence of Bar, optional
        By default, those of the two bounds.
    form : type, default Bounds
    **options
        As for `build_result`. `argmin` and `argmax` are the parameter values that attain the bounds, by label.

    Returns
    -------
    Bounds
    """
    fields: dict[str, Any] = {"lower": lower.value, "upper": upper.value, "argmin": {}, "argmax": {}}
    fields |= {"lower_ci": (lower.low, lower.high), "upper_ci": (upper.low, upper.high)}
    bars = [Bar("lower bound", lower), Bar("upper bound", upper)] if bars is None else bars
    if (limit := plan.tolerance.limit) is None:
        return build_result(plan, form, bars, **fields | options)
    # The bars may have been aimed at the verdict, but to converge they must still meet the tolerance.
    lower, upper = (replace(side, allowed=float(plan.tolerance.allowed(side.value))) for side in (lower, upper))
    verdict = verdict_of(lower, upper, limit, options.get("kind", "estimate"))
    verdict = IN_DOUBT if options.get("failed_checks") else verdict
    bars = [bar._replace(remedy=None) if verdict.is_settled else bar for bar in bars]
    is_met = not bars or max(lower.excess, upper.excess) <= 1
    result = build_result(
        plan, form, bars, limit=limit, verdict=verdict.word, reason=verdict.reason, **fields | options
    )
    is_unexplained = result.converged and not is_met and not verdict.is_settled
    warnings = [f"The runs ended before the verdict was settled. {plan.going_on}"]
    return replace(
        result, converged=result.converged and is_met, warnings=(*warnings * is_unexplained, *result.warnings)
    )


def _too_wide(bar: Bar, plan: Plan) -> str:
    value, ends = bar.estimate.value, (bar.estimate.low, bar.estimate.high)
    notation = Notation() if plan.question.event and 0 <= ends[0] <= ends[1] <= 1 else Notation.of([value])
    allowed = format(bar.estimate.allowed, ".2g" if notation.size else ".1e")
    return (
        f"The error bar of the {bar.name}, {notation.write(value, ends).bar}, is wider than the tolerance of "
        f"+-{allowed}. {bar.remedy}"
    )
