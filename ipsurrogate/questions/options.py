"""Checking a question's options, and choosing what the user left open."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..errors import InputError, OutOfRuns, checked_confidence, finite_number, whole_number
from ..events import FAILURE, limit_states
from ..inputs.joint import Inputs
from ..learning.acquisition import Acquisition
from ..methods.base import Method
from ..methods.cautions import with_cautions
from ..methods.focal.enclosures import IntervalArithmetic
from ..methods.focal.method import FocalSearch
from ..methods.plan import Plan, Question
from ..methods.ranges.linear import Linearization
from ..methods.ranges.optimization import MOST_LEARNT
from ..methods.reuse import check_reuse
from ..models.levels import LevelModel
from ..models.model import Model
from ..models.resuming import named, study
from ..models.runner import ONE_LEVEL, Runner, plain
from ..models.wiring import taken_by
from ..models.witness import Witness
from ..results import Ranges, Result, Runs
from ..results.estimate import Tolerance
from ..results.history import History
from ..surrogates.base import FittedSurrogate, Surrogate, default_budget
from ..surrogates.composite.states import reused
from ..surrogates.kriging import GaussianProcess
from ..surrogates.outside import Regressor, is_regressor
from ..threads import serial_blas
from .defaults import BUILT_IN, plane_then_search, suitable_method, suitable_range_method
from .over_levels import for_levels, is_over_levels
from .progress import check_progress, showing
from .quantiles import from_whole_box

_MOST_SHARES = 3  # Of a surrogate's usual budget, for the ranges of several outputs: they share most of their runs.
_RANGE_RTOL = 1e-3  # The default for a range, of its width. An extreme costs far fewer runs to refine than a mean does.
_LEAST_PROBABILITY = 1e-14  # The default atol of a probability.


def ask(
    question: Question,
    model: Any,
    inputs: Any,
    *,
    method: Any,
    surrogate: Any,
    budget: Any,
    rtol: Any,
    atol: Any,
    confidence: Any,
    rng: Any,
    progress: Any,
    start: Any = None,
    batch: Any = None,
    acquisition: Any = None,
    limit: Any = None,
    beta: Any = None,
    max_work: Any = None,
    solve: Callable[[Plan], Any] | None = None,
    title: str | None = None,
    key: tuple[Any, ...] = (),
    has_own_atol: bool = False,
) -> Any:
    """Check the arguments of a question, and have its method answer it, or else `solve`.

    Progress shows its `title`, and a store knows it by the `key` too. If it `has_own_atol`, that is not a probability.
    """
    inputs = inputs if isinstance(inputs, Inputs) else Inputs(inputs)
    model = with_known_outputs(model, surrogate if start is None else start)
    settings, is_range = plain(model), question.name == "output_range"
    for option, value in (("method", method), ("surrogate", surrogate), ("acquisition", acquisition)):
        if isinstance(value, type):
            raise InputError(f"{option} must be an instance: write {value.__name__}(), with the brackets.")
    if budget is not None:
        budget = whole_number(budget, "budget", 0 if isinstance(surrogate, FittedSurrogate) or settings.store else 1)
    check_progress(progress)
    is_default = rtol is None and atol is None
    rtol = _RANGE_RTOL if is_range and rtol is None else rtol
    atol = _LEAST_PROBABILITY if atol is None and question.event and not has_own_atol else atol
    tolerance = checked_tolerance(rtol, atol, confidence)
    inputs, reason = _checked_inputs(question, inputs), None
    taken = inputs.only(taken_by(settings, inputs.names))
    learnt_over = taken if taken.parameters or taken.random else inputs
    if not (surrogate is None or isinstance(surrogate, str | Surrogate | FittedSurrogate)) and is_regressor(surrogate):
        surrogate = Regressor(surrogate)
    if over_levels := is_over_levels(question.name, model, method, surrogate, max_work, start):
        model, surrogate, budget = for_levels(model, surrogate, budget)
        settings = plain(model)
    seen = settings if over_levels else model  # A surrogate hides the levels from the method.

    if method is None and is_range:
        method, reason = suitable_range_method(model, inputs, learnt_over, surrogate, budget, tolerance, is_default)
        if budget is None and isinstance(method, Linearization) and len(learnt_over.parameters) <= MOST_LEARNT:
            solve = functools.partial(plane_then_search, None if surrogate is None else GaussianProcess())
    elif method is None:
        method = suitable_method(question.name, seen, inputs, surrogate)
    method = FocalSearch(method) if isinstance(method, IntervalArithmetic) else method
    _check_method(method, question, seen, inputs)
    if question.name == "quantile" and "quantile" not in method.questions:
        solve = from_whole_box
    limit = checked_limit(limit, beta)
    tolerance = dataclasses.replace(tolerance, limit=_one_limit(limit, method, question))
    surrogate = _checked_surrogate(surrogate, learnt_over, method, None if start is not None else budget)
    check_reuse(settings, surrogate, inputs, taken)
    if getattr(surrogate, "form", "A") == "B" and limit_states(settings.chosen):
        raise InputError("A limit state needs one surrogate of each output for all members. Use form='A'.")

    is_learnt, is_fitted = isinstance(surrogate, Surrogate), isinstance(surrogate, FittedSurrogate)
    batch = None if batch is None else whole_number(batch, "batch")
    _check_learning_options(is_learnt, method, settings, start, batch, acquisition)
    earlier = earlier_runs(start, inputs, taken)
    if budget is None:
        usual = method.surrogate_budget(learnt_over) or default_budget(taken)
        if method.takes_several and settings.chosen is None:
            usual *= min(len(settings.outputs or "g"), _MOST_SHARES)
        budget = method.default_budget if surrogate is None else max(usual, earlier.tried)
    if budget < earlier.tried:
        raise InputError(f"budget={budget} includes the {earlier.tried} runs of start. Raise it to at least that many.")
    steps = start.history if isinstance(start, Result) and start.question == str(question) else ()

    def work(runner: Runner, stream: np.random.Generator) -> Any:
        if question.event != FAILURE:
            runner.wiring.check_single()
        runner.witness = Witness(question.event) if question.event and surrogate is None and not key else None
        with showing(progress, runner, title or str(question), question.event is not None) as show:
            learning = History(steps, show), batch or runner.batch, acquisition
            try:
                with serial_blas():
                    used = reused(surrogate, runner.wiring, question.event, stream) if is_fitted else surrogate
                    plan = Plan(
                        question,
                        runner,
                        inputs,
                        method,
                        used,
                        tolerance,
                        stream,
                        *learning,
                        is_default,
                        reason,
                        max_work=max_work,
                    )
                    result = solve(plan) if solve else method.solve(plan)
            except OutOfRuns:
                name = type(method).__name__
                raise InputError(f"budget={budget:,} ran out before {name} had any answer. Raise it.") from None
            if not isinstance(result, Result | Ranges):
                raise InputError(f"{type(method).__name__}.solve must return a result, as build_bounds makes one.")
            return with_cautions(result, plan)

    # A store knows the study by the repr of this call, so its form is fixed. A new option joins it only if given.
    call = str(question), inputs, method, surrogate, tolerance, batch if is_learnt else 1
    given = [f"{name}={value}" for name, value in (("limit", limit), ("max_work", max_work)) if value is not None]
    return study(
        work,
        (*call, *[acquisition] * (acquisition is not None), *given, *key),
        rng,
        model,
        inputs.names,
        budget=budget,
        earlier=earlier if is_learnt and not over_levels else None,
        several=method.takes_several and not is_fitted,
        tolerant=question.event is not None and method.takes_failures,
        inputs=inputs,
    )


def with_known_outputs(model: Any, earlier: Any) -> Any:
    """Return a model whose outputs await names with those of some `earlier` runs, if they have any."""
    runs = _runs_of(earlier)
    is_known = plain(model).awaits_names and isinstance(runs, Runs) and runs.output_names
    return named(model, runs.output_names) if is_known else model


def _one_limit(limit: float | None, method: Method, question: Question) -> float | None:
    """Return the limit that the question or its method has."""
    own = method.limit if isinstance(method, FocalSearch) and question.event else None
    if None not in (limit, own) and limit != own:
        raise InputError(f"There are two limits, {limit:g} and FocalSearch's {own:g}. Keep one.")
    return own if limit is None else limit


def _checked_inputs(question: Question, inputs: Inputs) -> Inputs:
    """Refuse inputs for which the question has no answer. For a range, return them as intervals."""
    tails = [name for name, item in inputs.items() if np.isfinite(item.horizon).any()]
    if question.name == "expectation" and tails:
        raise InputError(f"The open tails of {tails[0]!r} may leave a mean unbounded. Give from_data a finite support.")
    if question.name == "quantile" and not inputs.random:
        raise InputError("No input is random, so every quantile has the same bounds. Ask output_range.")
    if question.name == "output_range" and inputs.random:
        raise InputError(
            f"{inputs.names[inputs.random[0]]!r} is random, and output_range takes only intervals and constants. Ask "
            "distribution for a p-box of the output."
        )
    return inputs.generators() if question.name == "output_range" and inputs.has_sets else inputs


def _check_method(method: Any, question: Question, model: Any, inputs: Inputs) -> None:
    serving = {question.name, "distribution"} if question.name == "quantile" else {question.name}
    if not isinstance(method, Method) or serving.isdisjoint(getattr(method, "questions", ())):
        fitting = [kind for kind in BUILT_IN if serving.intersection(kind.questions)]
        names = ", ".join(f"{kind.__name__}({'enclosure' * (kind is FocalSearch)})" for kind in fitting)
        raise InputError(
            f"For {question.name}, method must be {names} or None, not {method!r}. One of your own must derive from "
            f"extending.Method, and have {question.name!r} among its questions."
        )
    if isinstance(model, LevelModel) and not method.takes_levels:
        raise InputError(ONE_LEVEL)
    if inputs.unknown_dependence and not method.takes_unknown_dependence:
        raise InputError(f"{type(method).__name__} cannot take unknown dependence. Use Enumeration(), on one level.")


def _checked_surrogate(
    surrogate: Any, inputs: Inputs, method: Any, budget: int | None
) -> Surrogate | FittedSurrogate | None:
    """Return what a `surrogate` option means for a method."""
    if isinstance(surrogate, str) and surrogate == "auto":
        return GaussianProcess() if method.wants_surrogate(inputs, budget) else None
    if surrogate is not None and not method.takes_surrogate:
        raise InputError(
            f"{type(method).__name__} takes no surrogate, and runs on the true model. Leave out surrogate or method."
            + " For a surrogate of a LevelModel, give one level as model.at(level)." * method.takes_levels
        )
    if not (surrogate is None or isinstance(surrogate, Surrogate | FittedSurrogate)):
        raise InputError(
            "surrogate must be 'auto', GaussianProcess(), PolynomialChaos(), a scikit-learn regressor, a fitted "
            f"surrogate or None, not {surrogate!r}. One of your own must derive from extending.Surrogate."
        )
    return surrogate


def _check_learning_options(
    is_learnt: bool, method: Method, model: Model, start: Any, batch: int | None, acquisition: Any
) -> None:
    given = {"start": start is not None, "batch": (batch or 1) > 1, "acquisition": acquisition is not None}
    if not is_learnt and any(given.values()):
        raise InputError(
            f"{next(filter(given.get, given))} applies only while a surrogate is being learnt. "
            + ("Leave it out, or use surrogate='auto'." if method.takes_surrogate else "Leave out it or method.")
        )
    if not isinstance(acquisition, Acquisition | None):
        raise InputError(f"acquisition must derive from extending.Acquisition, or be None, not {acquisition!r}.")
    if is_learnt and batch is not None and model.asynchronous:
        raise InputError("An asynchronous model has no batches. Leave out batch, or asynchronous.")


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


def checked_limit(limit: Any, beta: Any) -> float | None:
    """Return the largest acceptable probability, which either option may give."""
    if beta is not None:
        if limit is not None:
            raise InputError("limit and beta say the same thing, as a probability and as an index. Give one.")
        if not 0 < (limit := float(ndtr(-finite_number(beta, "beta")))) < 1:
            raise InputError(f"beta is a reliability index, such as 3.8, not {beta}.")
    elif limit is not None and not 0 < finite_number(limit, "limit") < 1:
        raise InputError(f"limit is a probability, strictly between 0 and 1, not {limit}. For an index, give beta.")
    return None if limit is None else float(limit)


def _runs_of(start: Any) -> Any:
    start = next(iter(start.values())) if isinstance(start, Ranges) else start
    return start.runs if isinstance(start, Result | FittedSurrogate) else start


def earlier_runs(start: Any, inputs: Inputs, taken: Inputs) -> Runs:
    """Return the runs that a `start` option holds, over the inputs that are `taken`. It may have all the others too."""
    if start is None:
        return Runs.none(taken.names)
    if not isinstance(runs := _runs_of(start), Runs):
        raise InputError(
            "start must be a result that used a surrogate, a fitted surrogate or Runs. "
            "With surrogate=None no runs are kept."
        )
    runs = runs.only(taken.names) if runs.names == inputs.names != taken.names else runs
    runs.check_names(taken.names, "start")
    return runs
