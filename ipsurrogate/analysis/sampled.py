"""Answering a plan by reweighting, the double loop or random-set sampling, with or without a surrogate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import spread
from ..estimators.cdf_bounds import CHECKED_LEVELS, CdfBounds
from ..estimators.double_loop import DoubleLoop
from ..estimators.extreme import Estimate, Extreme, in_order
from ..estimators.mean_bound import MeanBound
from ..estimators.probability_bound import ProbabilityBound
from ..estimators.random_set import RandomSetSampling
from ..estimators.reweighting import Reweighting, obstacle
from ..estimators.sampling import SamplingMethod
from ..inputs.joint import Inputs
from ..results import Bounds, DistributionBounds, Result
from .assemble import bound_fields, shared_fields
from .plan import Plan
from .study import Study

_MOST_SEPARATION = 9.0


def suitable_method(inputs: Inputs, surrogate: Any) -> SamplingMethod:
    """Return what ``method=None`` means: `Reweighting` where the inputs allow it and their members overlap."""
    if inputs.has_sets:
        return RandomSetSampling()
    is_form_b = getattr(surrogate, "form", "A") == "B"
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
    sides = (False, True) if inputs.parameters or inputs.has_sets else (True,)  # precise inputs have a single bound
    targets: Sequence[Extreme]
    if event:
        targets = [ProbabilityBound(inputs, event, upper, plan.tolerance, plan.rng) for upper in sides]
    else:
        targets = means = [MeanBound(inputs, upper, plan.tolerance, plan.rng) for upper in sides]
        means[0].opposite, means[-1].opposite = means[-1], means[0]

    def headline() -> tuple[Estimate, Estimate]:
        return in_order(targets[0].estimate(), targets[-1].estimate())

    study = Study(plan, targets, headline)
    study.run()
    lower, upper = headline()
    return Bounds(
        **bound_fields(lower, upper, inputs.labelled(targets[0].theta), inputs.labelled(targets[-1].theta)),
        effective_sample_size=(lower.size, upper.size),
        **shared_fields(study, ("lower bound", "upper bound") if len(targets) > 1 else ("estimate",)),
    )


def _distribution(plan: Plan) -> DistributionBounds:
    target = CdfBounds(plan.inputs, plan.tolerance, plan.rng)
    study = Study(plan, [target], lambda: [side[len(CHECKED_LEVELS) // 2] for side in target.quantile_estimates()])
    study.run()
    curves = target.curves()
    return DistributionBounds(
        grid=curves.grid,
        lower=curves.values[0],
        upper=curves.values[1],
        lower_ci=curves.bars[0],
        upper_ci=curves.bars[1],
        **shared_fields(study, ("least certain quantile",)),
    )
