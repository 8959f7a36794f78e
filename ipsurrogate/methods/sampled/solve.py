"""Answering a plan by reweighting, the double loop, random-set sampling or enumeration, with or without a surrogate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from ...arrays import spread
from ...errors import InputError
from ...inputs.joint import Inputs
from ...results import Bounds, DistributionBounds, Result
from ...results.estimate import Estimate, in_order
from ...sampling.bounds.base import Estimator
from ...sampling.bounds.cdf import CHECKED_LEVELS, CdfBounds
from ...sampling.bounds.mean import MeanBound
from ...sampling.bounds.probability import ProbabilityBound
from ..base import Method
from ..conclusion import bound_fields, curve_fields, shared_fields
from ..double_loop import DoubleLoop
from ..enumeration.bounds import EnumeratedBound, EnumeratedCdf
from ..enumeration.method import Enumeration, is_small_evidence
from ..plan import Plan
from ..random_set import RandomSetSampling
from ..reweighting.method import Reweighting, obstacle
from .target import Study

_MOST_SEPARATION = 9.0


def suitable_method(inputs: Inputs, surrogate: Any, question: str) -> Method:
    """Return what ``method=None`` means: `Reweighting` where the inputs allow it and their members overlap."""
    is_form_b = getattr(surrogate, "form", "A") == "B"
    is_summable = is_small_evidence(inputs) and not (question == "distribution" and inputs.parameters)
    if inputs.unknown_dependence or (is_summable and not is_form_b):
        return Enumeration()
    if inputs.has_sets:
        return RandomSetSampling()
    if obstacle(inputs) or is_form_b or not inputs.random or _separation(inputs) > _MOST_SEPARATION:
        return DoubleLoop()
    return Reweighting()


def answer(plan: Plan) -> Result:
    """Run the study, and assemble its result."""
    return _distribution(plan) if plan.question.name == "distribution" else _bounds(plan)


def _separation(inputs: Any) -> float:
    """Return about the log of the factor by which a sample spread over all members is thinned for any one of them."""
    total = 0.0
    for marginal in inputs.values():
        if marginal.free:
            members = spread(len(marginal.free), corners=16, interior=4)[:, None, :]
            low, high = marginal.from_standard(np.array([-1.5, 1.5]), **marginal.values(members)).T
            total += max(0.0, float(np.log((high.max() - low.min()) / (high - low).min())) - 0.35)
    return total


def _bounds(plan: Plan) -> Bounds:
    inputs, event = plan.inputs, plan.question.event
    is_imprecise = inputs.parameters or inputs.has_sets or plan.runner.may_fail
    sides = (False, True) if is_imprecise else (True,)
    targets: Sequence[Estimator]
    is_summed = isinstance(plan.method, Enumeration)
    if is_summed:
        targets = [EnumeratedBound(inputs, event, upper, plan.tolerance, plan.rng) for upper in sides]
    elif event:
        targets = [ProbabilityBound(inputs, event, upper, plan.tolerance, plan.rng) for upper in sides]
    else:
        targets = means = [MeanBound(inputs, upper, plan.tolerance, plan.rng) for upper in sides]
        means[0].opposite, means[-1].opposite = means[-1], means[0]

    def headline() -> tuple[Estimate, Estimate]:
        return in_order(targets[0].estimate(), targets[-1].estimate())

    study = Study(plan, targets, headline)
    study.run()
    lower, upper = headline()
    if event and not upper.value and not study.verdict.is_backed and study.verdict.vouched_index is not None:
        # No failure is predicted, but a region may begin wherever the runs end.
        unseen = float(ndtr(-study.verdict.vouched_index))
        lower, upper = (replace(side, high=max(side.high, unseen)) for side in (lower, upper))
    return Bounds(
        **bound_fields(lower, upper, inputs.labelled(targets[0].theta), inputs.labelled(targets[-1].theta)),
        effective_sample_size=None if is_summed else (lower.size, upper.size),
        **shared_fields(study, ("lower bound", "upper bound") if len(targets) > 1 else ("estimate",)),
    )


def _distribution(plan: Plan) -> DistributionBounds:
    target: CdfBounds | EnumeratedCdf = CdfBounds(plan.inputs, plan.tolerance, plan.rng)
    if isinstance(plan.method, Enumeration):
        target = EnumeratedCdf(plan.inputs, plan.tolerance, plan.rng)
        if plan.inputs.unknown_dependence:
            raise InputError("With unknown dependence, ask probability at each threshold that you need.")
        if target.elements.sliced or plan.inputs.parameters:
            raise InputError("Enumeration gives a distribution only for evidence alone. Use RandomSetSampling().")
    study = Study(plan, [target], lambda: [side[len(CHECKED_LEVELS) // 2] for side in target.quantile_estimates()])
    study.run()
    return DistributionBounds(
        **curve_fields(target.curves()),
        **shared_fields(study, ("least certain quantile",)),
    )
