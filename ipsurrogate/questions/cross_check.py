"""Checking a surrogate's answer on the true model."""

from __future__ import annotations

import dataclasses
import functools
from typing import Any

from ..arrays import Seed
from ..errors import InputError
from ..events import Event, System, below
from ..methods.conclusion import build_bounds
from ..methods.focal.method import FocalSearch
from ..methods.multilevel.method import MonteCarlo
from ..methods.plan import Plan
from ..methods.random_set import focal_response
from ..models.runner import AnyModel
from ..results import Bounds, CrossCheck
from ..results.estimate import in_order
from ..sampling.control_variate import checked_bound
from ..sampling.response import SURROGATE_EVALUATIONS, CountedFunction
from .functions import AnyInputs, Progress, about
from .options import ask

_FAILURE = below(0)
LEAST_CHECK_RUNS = 8
_NEGLIGIBLE = 1e-12  # A probability that no check could confirm or refute.
_MATTERING = 1e-3  # A lower bound under this share of the upper need not be confirmed.


def cross_check(
    result: Bounds,
    model: AnyModel,
    inputs: AnyInputs,
    event: Event | System = _FAILURE,
    *,
    budget: int,
    enclosure: Any = None,
    rng: Seed = None,
    progress: Progress = None,
) -> CrossCheck:
    """Check a probability that rests on a surrogate, with further runs of the true model.

    By default the runs are an importance sample at the two members that attain the bounds. Most go where the
    surrogate says that the event is, and the rest far and wide. It does not search the parameters again.

    Parameters
    ----------
    result : Bounds
        From `probability`, with a surrogate.
    model, inputs, event
        As they were given to it.
    budget : int
        The most runs for the check. With 100, it can show an error of about a third.
    enclosure : Monotone, Lipschitz, IntervalArithmetic or callable, optional
        Check against the guaranteed bracket of `FocalSearch` instead.
    rng, progress
        As for `probability`.

    Returns
    -------
    CrossCheck

    Examples
    --------
    >>> import ipsurrogate as ips
    >>> margin, inputs = lambda x: 3 - x[:, 0], {"load": ips.Normal((0, 1), 1)}
    >>> result = ips.probability(margin, inputs, budget=8, rng=1)
    >>> ips.cross_check(result, margin, inputs, budget=100, rng=1).outcome
    'agree'
    """
    model, question = about(model, event)
    if isinstance(result, Bounds) and result.surrogate is None:
        raise InputError("cross_check needs a result on a surrogate. This one already rests on the true model alone.")
    if not isinstance(result, Bounds) or result.question != str(question):
        raise InputError(
            f"cross_check needs the result of {question} on a surrogate. Give the event that the result was asked for."
        )
    if budget is None:
        raise InputError("cross_check needs a budget: the most runs to spend, such as 100.")
    method = MonteCarlo() if enclosure is None else FocalSearch(enclosure)
    options: dict[str, Any] = {"method": method, "surrogate": None, "budget": budget, "rng": rng, "progress": progress}
    options |= {"rtol": 0.02, "atol": None, "confidence": result.confidence}
    return ask(question, model, inputs, solve=functools.partial(_check, result), **options)


def _check(result: Bounds, plan: Plan) -> CrossCheck:
    result.surrogate.runs.check_names(plan.inputs.names, "The result")
    found: Any = plan.method.solve(plan) if isinstance(plan.method, FocalSearch) else _sampled(result, plan)
    pairs = ((result.lower_ci, found.lower_ci), (result.upper_ci, found.upper_ci))
    lower_matters = result.lower > max(_NEGLIGIBLE, _MATTERING * result.upper)
    outcome: Any = "agree"
    warnings = []
    # One run in a region that the surrogate missed is proof enough, though it says little of that region's mass.
    is_far = found.kind == "estimate" and (
        found.upper > 2 * result.upper_ci[1] + _NEGLIGIBLE or found.lower > 2 * result.lower_ci[1] + _NEGLIGIBLE
    )
    if is_far or any(max(ours[0], theirs[0]) > min(ours[1], theirs[1]) * (1 + 1e-9) + 1e-15 for ours, theirs in pairs):
        outcome = "disagree"
        warnings.append("The true model contradicts the surrogate. Do not use its bounds: continue it with more runs.")
    elif found.upper_ci[1] > 2 * result.upper + _NEGLIGIBLE or (lower_matters and found.lower_ci[0] < result.lower / 2):
        outcome = "inconclusive"
        warnings.append("The check cannot rule out an error of a factor of two. Raise its budget.")
    fields = {item.name: getattr(found, item.name) for item in dataclasses.fields(Bounds)}
    changes = {"converged": outcome == "agree", "warnings": tuple(warnings)}
    return CrossCheck(**(fields | changes), outcome=outcome)


def _sampled(result: Bounds, plan: Plan) -> Bounds:
    inputs, fitted, event = plan.inputs, result.surrogate, plan.question.event
    assert event is not None
    if plan.budget < LEAST_CHECK_RUNS or plan.runner.levels:
        raise InputError(f"cross_check needs a budget of at least {LEAST_CHECK_RUNS}, and one level of a LevelModel.")
    band = functools.partial(fitted.bands, confidence=result.confidence)
    states = fitted.failures.states if fitted.failures else None
    surrogate = focal_response(
        inputs, CountedFunction(fitted.predict, SURROGATE_EVALUATIONS, band, states=states), plan.reach, None
    )
    sides = [(False, result.argmin, result.lower), (True, result.argmax, result.upper)]
    if not (inputs.parameters or inputs.has_sets or plan.runner.may_fail):
        sides = sides[1:]
    estimates = []
    for upper, where, value in sides:
        runs = plan.runner.remaining // (1 if upper else 2 if value > _NEGLIGIBLE else 4)
        theta = inputs.fractions(where)
        estimates.append(
            checked_bound(surrogate, plan.runner, event, upper, theta, value > 0.5, runs, plan.tolerance, plan.rng)
        )
    fields: dict[str, Any] = {"method": "importance sampling", "argmin": result.argmin, "argmax": result.argmax}
    return build_bounds(plan, *in_order(estimates[0], estimates[-1]), bars=[], **fields)
