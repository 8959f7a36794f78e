"""Checking a surrogate's answer on the true model."""

from __future__ import annotations

import dataclasses
import functools
from typing import Any

import numpy as np

from ..arrays import Array, Seed
from ..errors import InputError
from ..events import FAILURE, AnyEvent, Event
from ..methods.conclusion import build_bounds
from ..methods.focal.method import FocalSearch
from ..methods.multilevel.method import MonteCarlo
from ..methods.plan import Plan
from ..methods.random_set import focal_response
from ..models.runner import AnyModel, Runner
from ..results import Bounds, CrossCheck
from ..results.estimate import Estimate, in_order
from ..sampling.checking.bounds import NEGLIGIBLE, checked_bounds
from ..sampling.checking.member import Member
from ..sampling.checking.sweep import HIDDEN, Sweep
from ..sampling.response import SURROGATE_EVALUATIONS, CountedFunction
from ..surrogates.composite.margins import deciding
from ..surrogates.composite.states import reused
from ..surrogates.ties import unrounded
from .functions import AnyInputs, Progress, about
from .options import ask, with_known_outputs

LEAST_CHECK_RUNS = 8
_MATTERING = 1e-3  # A lower bound under this share of the upper need not be confirmed.
_CLOSE, _CLOSE_BRACKET = 1.3, 2.0  # To agree, the bars must be within this factor: a sample's, and an enclosure's.
_MOST_EMPTY, _NOTED_EMPTY = 0.25, 0.05  # The shares of empty half-spaces that forbid agreeing, and that are told.

_SLIGHT = 1e-305  # A margin this near to 0 counts for its sign alone.


def cross_check(
    result: Bounds,
    model: AnyModel,
    inputs: AnyInputs,
    event: AnyEvent = FAILURE,
    *,
    budget: int,
    enclosure: Any = None,
    rng: Seed = None,
    progress: Progress = None,
) -> CrossCheck:
    """Check a probability that rests on a surrogate, with further runs of the true model.

    By default some runs measure the surrogate's error along its limit state, at the two members that attain the
    bounds. The rest go far out, where it predicts no event, and follow up any that they find there. The check does not
    search the parameters again, and can miss a small island of failure.

    Parameters
    ----------
    result : Bounds
        From `probability`, with a surrogate.
    model, inputs, event
        As they were given to it.
    budget : int
        The most runs for the check. Up to ten inputs, 50 usually bear out a right answer to a factor of 1.3, and 100
        seldom miss a region that holds a third of the probability.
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
    if not isinstance(result, Bounds):
        raise InputError("cross_check needs the result of probability on a surrogate. Ask for that at the one design.")
    if result.question != str(question):
        raise InputError(
            f"cross_check needs the result of {question} on a surrogate. Give the event that the result was asked for."
        )
    if budget is None:
        raise InputError("cross_check needs a budget: the most runs to spend, such as 100.")
    method = MonteCarlo() if enclosure is None else FocalSearch(enclosure)
    options: dict[str, Any] = {"method": method, "surrogate": None, "budget": budget, "rng": rng, "progress": progress}
    options |= {"rtol": 0.02, "atol": None, "confidence": result.confidence}
    model, title = with_known_outputs(model, result.surrogate), f"Cross-check of {question}"
    return ask(question, model, inputs, solve=functools.partial(_check, result), title=title, **options)


def _check(result: Bounds, plan: Plan) -> CrossCheck:
    if result.surrogate.runs.names != plan.inputs.names or plan.runner.wiring.system:
        result.surrogate.runs.check_names(plan.runner.names, "The result")
    found: Any
    if isinstance(plan.method, FocalSearch):
        found, swept, factor = plan.method.solve(plan), None, _CLOSE_BRACKET
    else:
        (found, swept), factor = _sampled(result, plan), _CLOSE
    pairs = ((result.lower_ci, found.lower_ci), (result.upper_ci, found.upper_ci))
    outcome: Any = "inconclusive"
    if any(max(ours[0], theirs[0]) > min(ours[1], theirs[1]) * (1 + 1e-9) + 1e-15 for ours, theirs in pairs):
        outcome = "disagree"
        warnings = ["The true model contradicts the surrogate. Do not use its bounds: continue it with more runs."]
    elif swept and not swept.is_clear:
        warnings = [
            "The true model has a region that the surrogate lacks, and the check could not show that it is harmless. "
            "Do not rely on the bounds. Raise the check's budget, or continue the study with more runs."
        ]
    elif not _is_close(result, found, factor, is_mirrored=swept is not None):
        warnings = [
            f"The check cannot rule out an error of a factor of {factor:g}. Raise its budget, or continue the study "
            "if its own error bars are as wide."
        ]
    else:
        outcome, warnings = "inconclusive" if swept and (swept.empty > _MOST_EMPTY or swept.is_blocked) else "agree", []
        if swept and swept.empty > _NOTED_EMPTY:
            warnings.append(
                f"In {swept.empty:.0%} of the directions, no run rules out a region that would add {HIDDEN:.0%} to the "
                "probability. Raise the check's budget."
            )
    if swept and swept.crashes:
        warnings.append(
            f"The model failed on {swept.crashes} of the check's far runs, which therefore rule nothing out."
        )
    fields = {item.name: getattr(found, item.name) for item in dataclasses.fields(Bounds)}
    changes = {"converged": outcome == "agree", "warnings": tuple(warnings)}
    return CrossCheck(**(fields | changes), outcome=outcome, checked=(result.lower, result.upper))


def _is_close(result: Bounds, found: Bounds, factor: float, is_mirrored: bool) -> bool:
    """Return whether the bars that were `found` reach no more than this `factor` outside the result's bounds.

    If the test `is_mirrored`, it applies to the complement of a likely event.
    """
    bounds = np.array([[result.lower, result.upper], result.upper_ci, [found.lower_ci[0], found.upper_ci[1]]])
    if is_mirrored and result.lower > 0.5:
        bounds = 1 - np.array([bounds[0], result.lower_ci, bounds[2]])[:, ::-1]
    (lower, upper), (_, limit), (low, high) = bounds
    lower_matters = lower > max(NEGLIGIBLE, _MATTERING * upper)
    return high <= factor * (upper or limit) + NEGLIGIBLE and not (lower_matters and low < lower / factor)


def _run(runner: Runner, event: Event | None, x: Array, is_far: bool) -> tuple[Array, Array]:
    """Return the outputs, and where a crash was excused because the point `is_far`.

    With an `event`, each output is a margin so slight that it counts for its sign alone.
    """
    y, errors = runner.tolerate(x) if is_far else (runner(x), [])
    if event:
        y = np.where(np.isnan(y), y, np.where(event.margin(y, y) > 0, _SLIGHT, -_SLIGHT))
    return y, np.isnan(y) & bool(errors)


def _sampled(result: Bounds, plan: Plan) -> tuple[Bounds, Sweep | None]:
    inputs, event = plan.inputs, plan.question.event
    fitted = reused(result.surrogate, plan.runner.wiring, event, plan.rng)
    assert event is not None
    if plan.budget < LEAST_CHECK_RUNS or plan.runner.levels:
        raise InputError(f"cross_check needs a budget of at least {LEAST_CHECK_RUNS}, and one level of a LevelModel.")
    model, failures = functools.partial(_run, plan.runner, None), fitted.failures
    if not fitted.is_continuous:
        whole, asked = fitted, event
        fitted, event = deciding(fitted, event, inputs, bool(inputs.random))
        model = model if fitted is whole else functools.partial(_run, plan.runner, asked)
    band = functools.partial(fitted.bands, confidence=result.confidence)
    function = CountedFunction(
        fitted.predict, SURROGATE_EVALUATIONS, band, failures=failures, confidence=result.confidence
    )
    surrogate = focal_response(inputs, function, plan.reach, None)
    sides = [(False, result.argmin, result.lower), (True, result.argmax, result.upper)]
    if not (inputs.parameters or inputs.has_sets or plan.runner.may_fail):
        sides = sides[1:]
    moved, slack = unrounded(event, fitted, inputs, bool(inputs.random))
    event = event if slack else moved  # Once settled, it holds the same outputs of the model.
    members = [
        Member(surrogate, model, event, upper, inputs.fractions(where), value > 0.5, plan.rng)
        for upper, where, value in sides
    ]
    swept = None
    if inputs.random:
        claimed = 1 - result.lower_ci[0] if result.lower == 1 else 0.0 if result.upper else result.upper_ci[1]
        bars, swept = checked_bounds(members, claimed * result.converged, plan.runner.remaining, result.confidence)
    else:  # Each member is one point, or one box.
        bars = [np.full(3, float((one.run(np.zeros((1, 1)))[0] <= 0) != one.is_likely)) for one in members]
    estimates = [
        Estimate(value, low, high, float(plan.tolerance.allowed(value)))
        for value, low, high in map(np.ndarray.tolist, bars)
    ]
    fields: dict[str, Any] = {"method": "importance sampling", "argmin": result.argmin, "argmax": result.argmax}
    bounds = in_order(estimates[0], estimates[-1])
    plan.history.add(plan.runner.progress, *bounds)
    return build_bounds(plan, *bounds, bars=[], **fields), swept
