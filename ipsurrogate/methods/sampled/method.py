"""Methods that run estimators on a surrogate or on the true model, and differ only in how they draw."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import betaincinv, ndtr

from ...arrays import resample
from ...errors import whole_number
from ...inputs.joint import Inputs
from ...learning.loop import Learnt
from ...results import Bounds, DistributionBounds, Result
from ...results.estimate import Estimate
from ...sampling.bounds.base import Estimator
from ...sampling.bounds.cdf import CdfBounds
from ...sampling.bounds.curves import CHECKED_LEVELS
from ...sampling.bounds.mean import MeanBound
from ...sampling.bounds.probability import ProbabilityBound
from ...sampling.bounds.quantile import QuantileBound
from ...sampling.response import CountedFunction
from ...sampling.sampler import REPLICATES, Sampler
from ...surrogates.base import FittedSurrogate
from ..base import Grid, Method, checked_grid
from ..conclusion import build_bounds, build_result
from ..plan import Plan
from .diagnosis import diagnosis
from .modes import mode_shares
from .target import SampledTarget, is_imprecise

_LIKELY = 8  # The draws in the event that stand for its likely failures.
_AT_LIMIT = 0.02  # A run within this share of the outputs' standard deviation of the limit state has reached it.


class EstimatingMethod(Method, ABC):
    """Solves a probability, a mean or a p-box with the draws of its `sampler`."""

    questions: ClassVar[tuple[str, ...]] = ("probability", "expectation", "distribution")
    takes_surrogate = takes_failures = True
    reads_corners: ClassVar[bool] = False
    """Whether it sums over focal elements, and so has no sample whose size could be reported."""

    @abstractmethod
    def sampler(self, inputs: Inputs, function: CountedFunction, reach: float) -> Sampler:
        """Bind the method to a problem, or raise an `InputError` if it does not apply."""

    def bound_estimators(self, plan: Plan, sides: tuple[bool, ...]) -> list[Estimator]:
        """Return the estimator of each bound. A side is True for the upper one."""
        if event := plan.question.event:
            return [ProbabilityBound(plan.inputs, event, upper, plan.tolerance, plan.rng) for upper in sides]
        if (level := plan.question.level) is not None:
            return [QuantileBound(plan.inputs, level, upper, plan.tolerance, plan.rng) for upper in sides]
        means = [MeanBound(plan.inputs, upper, plan.tolerance, plan.rng) for upper in sides]
        means[0].opposite, means[-1].opposite = means[-1], means[0]
        return [*means]

    def cdf_estimator(self, plan: Plan) -> Any:
        """Return the estimator of the p-box."""
        return CdfBounds(plan.inputs, plan.tolerance, plan.rng)

    def solve(self, plan: Plan) -> Result:
        if plan.question.name == "distribution":
            return self._distribution(plan)
        return as_result(target := self.target(plan), _run(target))

    def target(self, plan: Plan, sides: tuple[bool, ...] | None = None) -> SampledTarget:
        """Return the target of some bounds: by default both, or the one that precise inputs have."""
        return SampledTarget(plan, self.bound_estimators(plan, sides or (False, True)[not is_imprecise(plan) :]))

    def _distribution(self, plan: Plan) -> DistributionBounds:
        estimator = self.cdf_estimator(plan)

        def medians() -> tuple[Estimate, Estimate]:
            lower, upper = (side[len(CHECKED_LEVELS) // 2] for side in estimator.quantile_estimates())
            return lower, upper

        learnt = _run(target := SampledTarget(plan, [estimator], medians))
        fields = diagnosis(target, learnt, ("least certain quantile",)) | estimator.curves().as_fields()
        return build_result(plan, DistributionBounds, **fields)


def concluded(target: SampledTarget, learnt: Learnt | None) -> tuple[Estimate, Estimate, dict[str, Any]]:
    """Return a target's bounds with all that their bars must cover, and their `diagnosis`."""
    lower, upper = target.headline()
    if learnt and target.event:
        lower, upper = _within_sight(learnt, target, lower, upper)
        lower, upper = _as_vouched(learnt, target, lower, upper)
        lower, upper = _with_strays(target, learnt.surrogates[0], lower, upper)
    names = ("lower bound", "upper bound") if target.estimators[1:] else ("estimate",)
    return lower, upper, diagnosis(target, learnt, names)


def as_result(target: SampledTarget, learnt: Learnt | None) -> Bounds:
    """Return the result of a target that has been worked out."""
    plan, (lower, upper, fields) = target.plan, concluded(target, learnt)
    return build_bounds(
        plan,
        lower,
        upper,
        learnt=learnt,
        argmin=plan.inputs.labelled(target.estimators[0].theta),
        argmax=plan.inputs.labelled(target.estimators[-1].theta),
        modes=mode_shares(target, learnt) if learnt and target.event else {},
        effective_sample_size=None if plan.method.reads_corners else (lower.size, upper.size),
        **fields,
    )


def _within_sight(learnt: Learnt, target: SampledTarget, lower: Estimate, upper: Estimate) -> tuple[Estimate, Estimate]:
    """Widen bounds that the runs neither back nor reach: the other side may begin wherever the runs end.

    So may a region where the model fails, of which no output gives a sign.
    """
    index, event, draws = learnt.coverage.vouched_index, target.event, target.estimators[-1].in_event
    if index is None or event is None or (learnt.coverage.is_backed and learnt.is_checked):
        return lower, upper
    # A run has reached a limit state if it does so with the cheap inputs of a likely failure.
    likely = (
        draws.x[resample(draws.weights, _LIKELY, np.random.default_rng(0))[0]]
        if draws and draws.weights.any()
        else None
    )
    y = (learnt.surrogates[0].runs if likely is None else learnt.surrogates[0].runs_beside(likely, event)).y
    # Runs that were not aimed at this limit state are not expected to reach it, and a warning says so.
    near = np.inf if learnt.stop is None else _AT_LIMIT * y.std()
    margins, beyond = event.margin(y, y), float(ndtr(-index))
    least = 1.0 - beyond if margins.max() < -near else 1.0
    most = beyond if margins.min() > near or not upper.value else 0.0
    lower, upper = (replace(side, low=min(side.low, least), high=max(side.high, most)) for side in (lower, upper))
    if target.may_fail:
        return replace(lower, low=max(0.0, lower.low - beyond)), replace(upper, high=min(1.0, upper.high + beyond))
    return lower, upper


def _as_vouched(learnt: Learnt, target: SampledTarget, lower: Estimate, upper: Estimate) -> tuple[Estimate, Estimate]:
    """Widen the bars of a verdict to the regions that its runs do not rule out: it explores only as far as the limit.

    With many inputs no runs could rule them all out, and a warning says so.
    """
    coverage, plan = learnt.coverage, target.plan
    is_excused = coverage.is_backed and not coverage.is_complete and learnt.is_checked
    if plan.tolerance.limit is None or coverage.vouched_index is None or is_excused or plan.method.reads_corners:
        return lower, upper
    beyond = float(ndtr(-coverage.vouched_index))
    return replace(lower, high=max(lower.high, beyond)), replace(upper, high=max(upper.high, beyond))


def _with_strays(
    target: SampledTarget, fitted: FittedSurrogate, lower: Estimate, upper: Estimate
) -> tuple[Estimate, Estimate]:
    """Widen the bars by the greatest rate of scattered failed runs that those seen allow (Clopper and Pearson)."""
    if not (count := len(target.strays(fitted))):
        return lower, upper
    rate = float(betaincinv(count + 1, len(fitted.runs), (1.0 + target.plan.tolerance.confidence) / 2))
    return replace(lower, low=lower.low * (1.0 - rate)), replace(upper, high=upper.high + rate * (1.0 - upper.high))


def _run(target: SampledTarget) -> Learnt | None:
    if target.plan.surrogate is not None:
        return target.plan.learn(target)
    target.sample_directly()
    return None


@dataclass(frozen=True)
class SamplingMethod(EstimatingMethod):
    """The options that `Reweighting`, `DoubleLoop` and `RandomSetSampling` share."""

    questions = (*EstimatingMethod.questions, "quantile")

    samples: int | None = None
    grid: Grid = None

    def __post_init__(self) -> None:
        if self.samples is not None:
            object.__setattr__(self, "samples", whole_number(self.samples, "samples", 2 * REPLICATES))
        object.__setattr__(self, "grid", checked_grid(self.grid))

    @property
    def spends_freely(self) -> bool:
        return self.samples is None
