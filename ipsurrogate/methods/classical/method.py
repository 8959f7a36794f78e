"""FORM, SORM and line sampling as methods: their options, and how each becomes a result."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri

from ...errors import InputError, OutOfRuns, finite_number, whole_number
from ...inputs.joint import Inputs
from ...results import Bounds
from ...results.estimate import Estimate, in_order
from ...sampling.bounds.base import RELIABLE
from ...sampling.sampler import power_of_two, uniform_points
from ...search.nearest import PROBE_RUNS, Differences, noise_of
from ..base import Method
from ..conclusion import Bar, build_bounds
from ..design_points import described
from ..plan import RAISE_BUDGET, Plan
from .lines import FEWEST_LINES, RUNS_A_LINE, Lines, on_common_lines
from .members import Solution, Solver, extreme_member
from .orders import FirstOrder, first_order, second_order
from .subject import Subject

_SAMPLING_SHARE = 0.7  # Of the tolerance. Stopping at the first bar that fits would favour lucky samples.
_LEAST_GRADIENTS = 3  # The noise is measured only if the budget leaves room for so many.
_MOST_LINES = 2**18
_UNFINISHED = "The search over the parameters did not converge, so a bound may lie farther out. Narrow some intervals."
_RAN_OUT = "The budget ran out, so the search did not converge, and a bound may be far off. Raise the budget."
_ELSEWHERE = (
    "The limit state was also met away from the design point, or ends soon after it, so this method may miss much of "
    "the probability. Leave out method."
)
_BLURRED = "The output's noise, or the surrogate's error, blurs the limit state. Print more digits, or loosen rtol."


def _bars(plan: Plan, bounds: list[Estimate], remedy: str | None) -> list[Bar]:
    names = ("lower bound", "upper bound") if plan.inputs.parameters else ("estimate",)
    return [Bar(name, plan.tolerance.aimed(bound), remedy) for name, bound in zip(names, bounds, strict=False)]


@dataclass(frozen=True)
class _FromDesignPoint(Method):
    """Finds the design point of the central member, and from there the members that attain the bounds."""

    questions = ("probability",)
    takes_surrogate = True
    default_budget = 100_000
    assumption: ClassVar[str]

    step: float | None = None

    def __post_init__(self) -> None:
        if self.step is not None and not 0 < finite_number(self.step, "step") <= 2:
            raise InputError(f"step is in standard deviations, so it must be above 0 and at most 2, not {self.step}.")

    def wants_surrogate(self, inputs: Inputs, budget: int | None) -> bool:
        return False

    def _refiner(self, subject: Subject) -> Any:
        """Return what improves on a first-order `Solution`, if anything does."""
        return None

    def _members(self, subject: Subject) -> tuple[list[Solution], list[str]]:
        """Return the solutions at the lower and the upper bound, and the warnings of the checks that failed."""
        inputs, margins = subject.plan.inputs, subject.margins
        can_probe = subject.remaining >= _LEAST_GRADIENTS * (inputs.scores + 1) + PROBE_RUNS
        noise = noise_of(lambda z: margins(z, inputs.centre), np.zeros(inputs.scores)) if can_probe else 0.0
        first, refine = FirstOrder(margins, inputs.scores, Differences(noise, self.step)), self._refiner(subject)
        ends: list[list[Solution]] = []
        faults: list[str] = []

        def search(solve: Solver) -> None:
            is_ended = [extreme_member(solve, margins, *pair) for pair in zip(ends, (-1.0, 1.0), strict=True)]
            faults[:] = [_UNFINISHED] * (not all(is_ended))

        try:
            central = first(inputs.centre, None)
            ends += [central], [central]
            search(first)
            if refine:
                refined = functools.cache(refine)
                for found in ends:
                    found.append(refined(found[-1]))
                search(lambda theta, near: refine(first(theta, near)))
        except OutOfRuns:
            if not first.path and not ends:
                raise
            ends, faults = ends or [[first_order(inputs.centre, first.path[-1])]] * 2, [_RAN_OUT]
        members = sorted((found[-1] for found in ends), key=lambda member: -member.beta)
        return members, [*faults, *dict.fromkeys(fault for member in members for fault in member.faults)]

    def _result(self, subject: Subject, members: list[Solution], bounds: list[Estimate], **fields: Any) -> Bounds:
        plan, (lower, upper) = subject.plan, members
        plan.history.add(plan.runner.progress, *(pair := in_order(*bounds)))
        points = described(plan.inputs, upper.theta, [upper.point] * upper.point.is_converged)
        fields |= {"argmin": plan.inputs.labelled(lower.theta), "argmax": plan.inputs.labelled(upper.theta)}
        fields |= {"assumption": self.assumption, "design_points": tuple(points), "rests_on": subject.learnt}
        return build_bounds(plan, *pair, **fields)

    def solve(self, plan: Plan) -> Bounds:
        subject = Subject(plan)
        members, faults = self._members(subject)
        notes = [_ELSEWHERE] * (not faults and subject.has_other_regions(members[1]))
        bounds = [subject.estimate(member, is_sound=not faults) for member in members]
        fields: dict[str, Any] = {"kind": "approximation", "failed_checks": [*faults, *notes]}
        bars = _bars(plan, bounds, None if faults else _BLURRED)
        return self._result(subject, members, bounds, bars=bars, **fields)


@dataclass(frozen=True)
class FORM(_FromDesignPoint):
    """The first-order reliability method, over the parameter box. Its kind is ``"approximation"``.

    It runs on the true model unless a surrogate is given. The runs of each gradient are made in one call, and so in
    parallel where the model has workers. The default budget is 100,000.

    Parameters
    ----------
    step : float, optional
        That of central differences, in standard deviations. By default nine runs measure the output's noise, and the
        step is sized to survive it.

    Examples
    --------
    >>> import ipsurrogate as ips
    >>> inputs = {"strength": ips.Normal((9, 10), 0.8), "load": ips.Normal(5, 0.6)}
    >>> result = ips.probability(lambda x: x[:, 0] - x[:, 1], inputs, method=ips.FORM())
    >>> [round(beta, 3) for beta in result.beta], round(result.importance["load"], 3)
    ([4.0, 5.0], 0.36)
    """

    assumption = "the limit state is a plane in standard normal space"


@dataclass(frozen=True)
class SORM(_FromDesignPoint):
    """The second-order reliability method, with Breitung's formula. Its kind is ``"approximation"``.

    With ``d`` random inputs, the curvatures of each member take ``d * (d - 1)`` runs more than `FORM`.

    Parameters
    ----------
    step : float, optional
        As for `FORM`.
    """

    assumption = "the limit state is a paraboloid in standard normal space, far from the origin"

    def _refiner(self, subject: Subject) -> Any:
        return functools.partial(second_order, subject.margins)


@dataclass(frozen=True)
class LineSampling(_FromDesignPoint):
    """Sampling along lines that are parallel to the direction of the design point, over the parameter box.

    It is exact for a curved limit state, but sees only one failure region. Each line takes about four runs.

    Parameters
    ----------
    step : float, optional
        As for `FORM`.
    lines : int, optional
        The lines for each bound, at least 32. By default they grow to the tolerance.
    """

    default_budget = 2_000_000
    assumption = "there is one failure region, which each line toward it enters once"

    lines: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lines is not None:
            object.__setattr__(self, "lines", whole_number(self.lines, "lines", FEWEST_LINES))

    def _refiner(self, subject: Subject) -> Any:
        inputs = subject.plan.inputs
        if not inputs.parameters or inputs.scores == 1:
            return None
        half = ndtri(uniform_points(FEWEST_LINES // 2, inputs.scores, subject.plan.rng))
        return functools.partial(on_common_lines, subject.margins, np.vstack([half, -half]))

    def solve(self, plan: Plan) -> Bounds:
        subject = Subject(plan)
        members, faults = self._members(subject)
        distinct = members if plan.inputs.parameters else members[:1]
        if not faults and any(map(subject.has_other_regions, distinct)):
            faults.append(_ELSEWHERE)
        bounds = [self._sampled(subject, member, len(distinct) - k) for k, member in enumerate(distinct)]
        if any(bound.size < RELIABLE / 2 for bound in bounds):
            faults.append("The probability rests on very few lines, so its error bar is in doubt. " + RAISE_BUDGET)
        if _ELSEWHERE in faults:
            bounds = [replace(bound, low=0.0, high=1.0) for bound in bounds]
        remedy = None if faults else "Raise lines, or leave it out." if self.lines else RAISE_BUDGET
        bars = _bars(plan, bounds, remedy)
        fields = {"failed_checks": faults, "effective_sample_size": (bounds[0].size, bounds[-1].size)}
        return self._result(subject, members, [bounds[0], bounds[-1]], bars=bars, **fields)

    def _sampled(self, subject: Subject, member: Solution, shares: int) -> Estimate:
        """Return the estimate from the last of ever larger samples, on one of so many `shares` of the runs left."""
        plan, found = subject.plan, replace(subject.estimate(member, is_sound=False), size=0.0)
        count, reserve = self.lines or FEWEST_LINES, subject.remaining * (shares - 1) // shares
        lines = Lines(subject.margins, member, plan.tolerance, plan.rng)
        while member.point.slope and count >= FEWEST_LINES:
            try:
                found = lines.estimate(count)
            except OutOfRuns:
                break
            excess = plan.tolerance.aimed(found).excess / _SAMPLING_SHARE
            if self.lines or (excess <= 1 and found.size >= RELIABLE) or np.isinf(found.size):
                break
            wanted = min(_MOST_LINES, (subject.remaining - reserve) / RUNS_A_LINE, count * np.clip(2 * excess, 2, 16))
            count = power_of_two(wanted) if wanted >= 2 * count else 0
        return subject.with_own_error(found, member)
