"""A probability with some parameters pinned, and what targets that are made of such slices share."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ...arrays import Array
from ...events import Event
from ...learning.target import Assessment, Care, Claim, Target
from ...plain import Resumable
from ...results import Runs
from ...results.history import History
from ...sampling.response import SURROGATE_EVALUATIONS, CountedFunction, Response
from ...surrogates.base import FittedSurrogate, Surrogate, Trainer
from ...surrogates.composite.margins import deciding
from ...surrogates.design import Domain
from ..plan import Plan
from ..random_set import focal_response
from ..sampled.target import SampledTarget


class Slice(Resumable):
    """The bounds of a plan's probability, with the parameters in `values` known. A side is True for the upper bound."""

    carried = ("target",)

    def __init__(self, plan: Plan, values: Mapping[str, float], sides: tuple[bool, ...] | None = None) -> None:
        self.plan = replace(plan, inputs=plan.inputs.pinned(values), history=History())
        self.target: SampledTarget = plan.method.target(self.plan, sides)
        ranges = plan.inputs.parameters.items()
        self._known = np.array([(values.get(label, np.nan) - low) / (high - low) for label, (low, high) in ranges])

    def whole(self, theta: Array) -> Array:
        """Return one of its members as a member of all the plan's inputs."""
        whole = self._known.copy()
        whole[np.isnan(whole)] = theta
        return whole

    def assess(self, fitted: FittedSurrogate | None, care: Care) -> Assessment:
        """Work its bounds out on a surrogate, or on the true model. The claims are in terms of all the inputs."""
        if fitted is None:
            self.target.sample_directly()
            return Assessment(0.0, self.plan.inputs.middle[:0], np.empty(0), (), self.target.headline())
        found = self.target.assess([fitted], care)
        return replace(
            found, claims=[self.claim(claim.probability, claim.theta, claim.is_least) for claim in found.claims]
        )

    def claim(self, probability: float, theta: Array, is_least: bool = False) -> Claim:
        """Return the claim of a bound that its member `theta` attains."""
        return Claim(probability, self.whole(theta), True, None if is_least else self._known)


class SlicedTarget(Target):
    """A target whose surrogate is trained as that of the probability `lead` would be."""

    carried: ClassVar[tuple[str, ...]] = ("_lead",)

    def __init__(self, lead: SampledTarget) -> None:
        self._lead, self.event, self.negligible, self.may_fail = lead, lead.event, lead.negligible, lead.may_fail

    @property
    def thresholds(self) -> tuple[float, ...]:
        return self._lead.thresholds

    def trainer(self, surrogate: Surrogate, domain: Domain, rng: np.random.Generator) -> Trainer:
        return self._lead.trainer(surrogate, domain, rng)

    def outputs(self, runs: Runs) -> list[Runs]:
        return self._lead.outputs(runs)


def joined(parts: Sequence[Assessment], excess: float, claims: Sequence[Claim], **fields: Any) -> Assessment:
    """Return one assessment with the candidates and the checks of several. The errors of no two cancel."""
    groups, first = [], 0
    for part in parts:
        groups.append(first + (np.zeros(len(part.x), int) if part.groups is None else part.groups))
        first = groups[-1].max(initial=first) + 1
    x, weights = np.vstack([part.x for part in parts]), np.concatenate([part.weights for part in parts])
    checks = [x for part in parts for x in part.checks]
    return Assessment(excess, x, weights, claims, checks=checks, groups=np.concatenate(groups), **fields)


def response_on(plan: Plan, fitted: FittedSurrogate | None) -> tuple[Response, Event]:
    """Return the response of a surrogate, or of the true model, and the plan's event in terms of it."""
    function, event = CountedFunction(plan.runner, plan.budget, may_fail=plan.runner.may_fail), plan.question.event
    assert event is not None
    if fitted:
        fitted, event = deciding(fitted, event, plan.inputs, bool(plan.inputs.random))
        band = functools.partial(fitted.bands, confidence=plan.tolerance.confidence)
        function = CountedFunction(fitted.predict, SURROGATE_EVALUATIONS, band)
    return focal_response(plan.inputs, function, plan.reach, None), event
