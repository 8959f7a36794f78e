"""Checking a question's options, and choosing what the user left open."""

from __future__ import annotations

import sys
from typing import Any

from ..arrays import generator
from ..errors import InputError, finite_number, whole_number
from ..estimators.enumeration import Enumeration
from ..estimators.extreme import Tolerance
from ..inputs.joint import Inputs
from ..models.levels import LevelModel
from ..models.runner import ONE_LEVEL
from ..results import Result, Runs, Step
from ..surrogates.base import FittedSurrogate, Surrogate, default_budget
from ..surrogates.gaussian_process import GaussianProcess
from .plan import Plan, Question
from .routes import ROUTES, answer, suitable_method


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
) -> Any:
    """Check the arguments of a question, and have it answered."""
    inputs = inputs if isinstance(inputs, Inputs) else Inputs(inputs)
    for option, value in (("method", method), ("surrogate", surrogate)):
        if isinstance(value, type):
            raise InputError(f"{option} must be an instance: write {value.__name__}(), with the brackets.")
    if budget is not None:
        budget = whole_number(budget, "budget", 0 if isinstance(surrogate, FittedSurrogate) else 1)
    if method is None:
        method = suitable_method(question.name, model, inputs, surrogate)
    _check_method(method, question, model, inputs)
    surrogate = _surrogate(surrogate, inputs, method)

    batch = whole_number(batch, "batch")
    if not isinstance(surrogate, Surrogate) and (start is not None or batch > 1):
        raise InputError(
            f"{'batch' if start is None else 'start'} applies only while a surrogate is being learnt. "
            + ("Leave it out, or use surrogate='auto'." if method.takes_surrogate else "Leave out it or method.")
        )
    earlier = _earlier_runs(start, inputs)
    if budget is None:
        budget = method.default_budget if surrogate is None else max(default_budget(inputs), len(earlier))
    if budget < len(earlier):
        raise InputError(f"budget={budget} includes the {len(earlier)} runs of start. Raise it to at least that many.")
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InputError(f"progress must be True, False, None or a function that takes a Step, not {progress!r}.")
    tolerance = _tolerance(rtol, 1e-14 if atol is None and question.event else atol, confidence)
    history = start.history if isinstance(start, Result) and start.question == str(question) else ()
    progress = _print_step if progress is True else progress or None
    return answer(
        Plan(
            question,
            model,
            inputs,
            method,
            surrogate,
            budget,
            tolerance,
            generator(rng),
            progress,
            earlier,
            history,
            batch,
        )
    )


def _check_method(method: Any, question: Question, model: Any, inputs: Inputs) -> None:
    fitting = [kind for kind in ROUTES if question.name in kind.questions]
    if not any(isinstance(method, kind) for kind in fitting):
        names = ", ".join(f"{kind.__name__}()" for kind in fitting)
        raise InputError(f"For {question.name}, method must be {names} or None, not {method!r}.")
    if isinstance(model, LevelModel) and not method.takes_levels:
        raise InputError(ONE_LEVEL)
    if inputs.unknown_dependence and not isinstance(method, Enumeration):
        raise InputError(f"{type(method).__name__} cannot take unknown dependence. Use Enumeration(), on one level.")


def _surrogate(surrogate: Any, inputs: Inputs, method: Any) -> Surrogate | FittedSurrogate | None:
    if isinstance(surrogate, str) and surrogate == "auto":
        return GaussianProcess() if method.takes_surrogate else None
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
    if isinstance(surrogate, FittedSurrogate):
        _check_names(surrogate.runs, inputs, "The fitted surrogate")
    return surrogate


def _tolerance(rtol: Any, atol: Any, confidence: Any) -> Tolerance:
    tolerance = Tolerance(
        finite_number(rtol, "rtol"),
        None if atol is None else finite_number(atol, "atol"),
        finite_number(confidence, "confidence"),
    )
    if tolerance.rtol < 0 or (tolerance.atol or 0.0) < 0:
        raise InputError(f"rtol and atol must not be negative, but they are {rtol} and {atol}.")
    if not 0 < tolerance.confidence < 1:
        raise InputError(f"confidence must lie strictly between 0 and 1, not {confidence}. For 95%, write 0.95.")
    return tolerance


def _check_names(runs: Runs, inputs: Inputs, what: str) -> None:
    if runs.names != inputs.names:
        raise InputError(
            f"{what} has the inputs {runs.names}, not {inputs.names}. Use the same names in the same order."
        )


def _earlier_runs(start: Any, inputs: Inputs) -> Runs:
    if start is None:
        return Runs.none(inputs.names)
    runs = start.runs if isinstance(start, Result | FittedSurrogate) else start
    if not isinstance(runs, Runs):
        raise InputError(
            "start must be a result that used a surrogate, a fitted surrogate or Runs. "
            "With surrogate=None no runs are kept."
        )
    _check_names(runs, inputs, "start")
    return runs


def _print_step(step: Step) -> None:
    print(f"{step.runs:>7,} runs: lower {step.lower:.4g}, upper {step.upper:.4g}", file=sys.stderr, flush=True)
