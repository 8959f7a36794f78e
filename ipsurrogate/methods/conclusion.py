"""Putting a finished study into the words and fields that every result shares."""

from __future__ import annotations

import math
from typing import Any

from ..learning.exploration import UNCHECKED
from ..results.base import outward
from ..results.estimate import Estimate
from ..sampling.bounds.base import RELIABLE
from ..sampling.bounds.cdf import Curves
from ..sampling.bounds.mean import MeanBound
from ..surrogates.base import MOST_RUNS, Surrogate
from .sampled.target import Study

GRID_WARNING = (
    "Only a grid of parameter values was tried, so the true bounds may be wider than these and their error bars. "
    "Leave out grid for a full search."
)
GO_ON = "Continue with start=result and a larger budget."
AS_START = "Pass the fitted surrogate as start=, so that runs can be added where they matter."
HEAVY_TAIL = (
    "The output's tail is so heavy that much of its mean, which may be infinite, lies beyond any sample. Ask for a "
    "quantile or a probability, or bound the inputs."
)

_NOISY = 3e-3


def bound_fields(
    lower: Estimate, upper: Estimate, argmin: dict[str, float], argmax: dict[str, float]
) -> dict[str, Any]:
    """Return the fields that `Bounds` adds to `Result`."""
    return {
        "lower": lower.value,
        "upper": upper.value,
        "lower_ci": (lower.low, lower.high),
        "upper_ci": (upper.low, upper.high),
        "argmin": argmin,
        "argmax": argmax,
    }


def curve_fields(curves: Curves) -> dict[str, Any]:
    """Return the fields that `DistributionBounds` adds to `Result`."""
    curves = curves.bounded()
    names = ("grid", "lower", "upper", "lower_ci", "upper_ci")
    return dict(zip(names, (curves.grid, *curves.values, *curves.bars), strict=True))


def too_wide(name: str, estimate: Estimate, remedy: str) -> str:
    """Return the warning for an error bar that misses the tolerance."""
    return (
        f"The error bar of the {name}, {outward((estimate.low, estimate.high), 4)}, is wider than the tolerance of "
        f"+-{estimate.allowed:.2g}. {remedy}"
    )


def shared_fields(study: Study, names: tuple[str, ...]) -> dict[str, Any]:
    """Return the fields of `Result`. `names` says what each of the study's targets is."""
    plan, sampler, fitted = study.plan, study.sampler, study.fitted
    warnings = [
        warning
        for name, target in zip(names, study.targets, strict=True)
        for warning in _shortfall(study, name, target)
    ]
    warnings += sampler.response.warnings
    verdict = study.verdict
    if not warnings and not (study.is_checked and (verdict.is_backed or verdict.warnings)):
        warnings.append(UNCHECKED)
    is_flat = fitted is not None and fitted.is_flat and len(fitted.runs) > 1
    converged = not warnings and study.is_checked and verdict.is_backed and not is_flat
    warnings += verdict.warnings
    if fitted is not None and is_flat:
        warnings.append(
            f"All {len(fitted.runs)} runs gave the output {fitted.runs.y[0]:g}, which says nothing of regions that no "
            "run came near. Check that the model reads its inputs, and return a continuous margin if you can."
        )
    elif fitted is not None and not converged and fitted.posterior.noise > _NOISY:
        warnings.append(
            "The outputs look noisy or discontinuous, and the error bars include that. More runs may not narrow them: "
            "tighten the solver's tolerances if you can."
        )
    if sampler.is_inner:
        warnings.append(GRID_WARNING + " Form B always searches a grid: use form A." * sampler.function.is_memberwise)
    return {
        "question": str(plan.question),
        "kind": "inner" if sampler.is_inner else "estimate",
        "method": type(plan.method).__name__,
        "calls": study.runner.calls,
        "converged": converged,
        "confidence": plan.tolerance.confidence,
        "warnings": tuple(warnings),
        "history": tuple(study.history.steps),
        "surrogate": fitted,
        "vouched_index": verdict.vouched_index,
    }


def _shortfall(study: Study, name: str, target: Any) -> list[str]:
    total, sampling = target.estimate(), target.estimate(surrogate_error=False)
    warnings = []
    if study.sampler.inputs.random and 0 < sampling.size < RELIABLE and total.excess > 1:
        warnings.append(
            f"The effective sample size at the {name} is only {sampling.size:.1f}. "
            + (
                "Raise the budget."
                if study.sampler.is_adaptive
                else "Leave out samples and proposal, so that the sample can adapt."
            )
        )
    if not target.is_agreed:
        warnings.append(
            f"Restarts of the search over the parameters did not agree on the {name}, so it may lie farther out than "
            "its error bar. Narrow or fix some parameters" + ", or raise the budget" * (study.fitted is None) + "."
        )
    if total.excess > 1:
        is_surrogate_to_blame = total.excess > 2 * sampling.excess or target.surrogate_excess() > 0.7
        is_heavy = isinstance(target, MeanBound) and sum(target.beyond) > total.allowed / 2
        remedy = HEAVY_TAIL if is_heavy else _remedy(study, is_surrogate_to_blame, sampling.size)
        warnings.append(too_wide(name, total, remedy))
    return warnings


def _remedy(study: Study, is_surrogate_to_blame: bool, size: float) -> str:
    if study.fitted is not None and is_surrogate_to_blame:
        if not isinstance(study.plan.surrogate, Surrogate):
            return AS_START
        if len(study.fitted.runs) >= MOST_RUNS:
            return f"A surrogate takes at most {MOST_RUNS:,} runs: loosen rtol, or use surrogate=None."
        if study.runner.remaining:
            return "The runs gave the surrogate nothing more to go by: check with surrogate=None, or loosen atol."
        return GO_ON
    if math.isinf(size):
        return "The slices are as fine as the budget and their limit allow. Loosen rtol or atol."
    if study.sampler.fixed_size:
        return "Raise samples, or leave it out."
    if not size:
        return "No draw was in the event, or none outside it: set atol to a probability that you can neglect."
    return "Raise the budget, or loosen rtol or atol." if study.fitted is None else "Loosen rtol or atol."
