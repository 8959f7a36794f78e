"""Checking a question's options, and choosing what the user left open."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError, checked_confidence, finite_number, whole_number
from ..inputs.joint import Inputs
from ..methods.cautions import with_cautions
from ..methods.enumeration.method import Enumeration
from ..methods.focal.enclosures import IntervalArithmetic
from ..methods.focal.method import FocalSearch
from ..methods.plan import Plan, Question
from ..methods.ranges import solve as ranges
from ..methods.reuse import check_reuse
from ..models.levels import LevelModel
from ..models.resuming import study
from ..models.runner import ONE_LEVEL, Runner, plain
from ..results import Ranges, Result, Runs
from ..results.estimate import Tolerance
from ..surrogates.base import FittedSurrogate, Surrogate, default_budget
from ..surrogates.kriging import GaussianProcess
from .defaults import ROUTES, answer, suitable_method
from .progress import check_progress, showing

_MOST_SHARES = 3  # of a surrogate's usual budget, for the ranges of several outputs: they share most of their runs


def ask(
    question: Question,
    model: Any,
    inputs: Any,
    method: Any,
    surrogate: Any,
    budget: Any,
    rtol: Any,
    atol: Any,
    confidence: Any,
    rng: Any,
    progress: Any,
    start: Any,
    batch: Any,
    solve: Callable[[Plan], Any] = answer,
) -> Any:
    """Check the arguments of a question, and have `solve` answer it."""
    inputs = inputs if isinstance(inputs, Inputs) else Inputs(inputs)
    settings, is_range = plain(model), question.name == "output_range"
    for option, value in (("method", method), ("surrogate", surrogate)):
        if isinstance(value, type):
            raise InputError(f"{option} must be an instance: write {value.__name__}(), with the brackets.")
    if budget is not None:
        budget = whole_number(budget, "budget", 0 if isinstance(surrogate, FittedSurrogate) or settings.store else 1)
    check_progress(progress)
    is_default = rtol is None and atol is None
    rtol = 1e-3 if is_range and rtol is None else rtol
    tolerance = checked_tolerance(rtol, 1e-14 if atol is None and question.event else atol, confidence)

    if question.name == "expectation" and (
        tails := [n for n, item in inputs.items() if np.isfinite(item.horizon).any()]
    ):
        raise InputError(f"The open tails of {tails[0]!r} may leave a mean unbounded. Give from_data a finite support.")
    reason = fallback = None
    inputs = ranges.interval_inputs(inputs) if is_range else inputs
    if method is None and is_range:
        method, reason = ranges.suitable_method(model, inputs, surrogate, budget, tolerance, is_default)
        fallback = ranges.fallback(method, inputs, surrogate) if budget is None else None
    elif method is None:
        method = suitable_method(question.name, model, inputs, surrogate)
    method = FocalSearch(method) if isinstance(method, IntervalArithmetic) else method
    _check_method(method, question, model, inputs)
    surrogate = checked_surrogate(surrogate, inputs, method, None if start is not None else budget)
    check_reuse(settings, surrogate, inputs)

    is_learnt = isinstance(surrogate, Surrogate)
    if not is_learnt and (start is not None or (batch is not None and whole_number(batch, "batch") > 1)):
        raise InputError(
            f"{'batch' if start is None else 'start'} applies only while a surrogate is being learnt. "
            + ("Leave it out, or use surrogate='auto'." if method.takes_surrogate else "Leave out it or method.")
        )
    batch = None if batch is None else whole_number(batch, "batch")
    earlier = earlier_runs(start, inputs)
    if budget is None:
        usual = method.surrogate_budget(inputs) or default_budget(inputs)
        if method.takes_several and settings.chosen is None:
            usual *= min(len(settings.outputs or "g"), _MOST_SHARES)
        budget = method.default_budget if surrogate is None else max(usual, earlier.tried)
    if budget < earlier.tried:
        raise InputError(f"budget={budget} includes the {earlier.tried} runs of start. Raise it to at least that many.")
    history = start.history if isinstance(start, Result) and start.question == str(question) else ()

    def work(runner: Runner, stream: np.random.Generator) -> Any:
        size = batch or runner.batch
        with showing(progress, runner) as show:
            options = method, surrogate, tolerance, stream, show, history, size, is_default, reason, fallback
            plan = Plan(question, runner, inputs, *options)
            return with_cautions(solve(plan), plan)

    return study(
        work,
        (str(question), inputs, method, surrogate, tolerance, batch if is_learnt else 1),
        rng,
        model,
        inputs.names,
        budget=budget,
        earlier=earlier if is_learnt else None,
        several=method.takes_several and not isinstance(surrogate, FittedSurrogate),
        tolerant=question.event is not None,
        inputs=inputs,
    )


def _check_method(method: Any, question: Question, model: Any, inputs: Inputs) -> None:
    fitting = [kind for kind in ROUTES if question.name in kind.questions]
    if not any(isinstance(method, kind) for kind in fitting):
        names = ", ".join(f"{kind.__name__}({'enclosure' * (kind is FocalSearch)})" for kind in fitting)
        raise InputError(f"For {question.name}, method must be {names} or None, not {method!r}.")
    if isinstance(model, LevelModel) and not method.takes_levels:
        raise InputError(ONE_LEVEL)
    if inputs.unknown_dependence and not isinstance(method, Enumeration):
        raise InputError(f"{type(method).__name__} cannot take unknown dependence. Use Enumeration(), on one level.")


def checked_surrogate(
    surrogate: Any, inputs: Inputs, method: Any, budget: int | None
) -> Surrogate | FittedSurrogate | None:
    """Return what a `surrogate` option means for a method."""
    if isinstance(surrogate, str) and surrogate == "auto":
        return GaussianProcess() if method.wants_surrogate(inputs, budget) else None
    if surrogate is not None and not method.takes_surrogate:
        raise InputError(
            f"{type(method).__name__} is a reference check, and runs on the true model. Leave out surrogate; or leave "
            "out method, and give a LevelModel as model.at(level)."
        )
    if not (surrogate is None or isinstance(surrogate, Surrogate | FittedSurrogate)):
        raise InputError(
            "surrogate must be 'auto', GaussianProcess(), PolynomialChaos(), a fitted surrogate or None, "
            f"not {surrogate!r}."
        )
    return surrogate


def checked_tolerance(rtol: Any, atol: Any, confidence: Any) -> Tolerance:
    """Return the three options as one."""
    tolerance = Tolerance(
        finite_number(rtol, "rtol"),
        None if atol is None else finite_number(atol, "atol"),
        checked_confidence(confidence),
    )
    if tolerance.rtol < 0 or (tolerance.atol or 0.0) < 0:
        raise InputError(f"rtol and atol must not be negative, but they are {rtol} and {atol}.")
    return tolerance


def earlier_runs(start: Any, inputs: Inputs) -> Runs:
    """Return the runs that a `start` option holds."""
    if start is None:
        return Runs.none(inputs.names)
    start = next(iter(start.values())) if isinstance(start, Ranges) else start
    runs = start.runs if isinstance(start, Result | FittedSurrogate) else start
    if not isinstance(runs, Runs):
        raise InputError(
            "start must be a result that used a surrogate, a fitted surrogate or Runs. "
            "With surrogate=None no runs are kept."
        )
    runs.check_names(inputs.names, "start")
    return runs
