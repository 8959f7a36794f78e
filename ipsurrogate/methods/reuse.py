"""Whether a surrogate that was fitted earlier can stand for the model in a new question."""

import itertools
from typing import Any

import numpy as np

from ..errors import InputError
from ..events import limit_states
from ..inputs.joint import Inputs
from ..learning.shell import Shell
from ..models.model import Model
from ..results import Bounds
from ..surrogates.base import FittedSurrogate
from ..surrogates.composite.outputs import FittedOutputs
from .plan import Plan

_GO_ON = "Pass it as start=, with the true model, so that its runs are reused and more are added."
# How far a reused surrogate's runs must reach along each input: in standard deviations over the bulk, or to the outer
# quantiles of a p-box, and in half-widths of an interval.
_BULK_INDEX, _QUANTILE_INDEX, _SPANNED = 2.0, 2.33, 0.9
_NEAR_LIMIT = 0.02  # of the range of the runs' outputs


def check_reuse(model: Model, surrogate: object, inputs: Inputs, taken: Inputs) -> None:
    """Refuse a fitted surrogate, given as the model or as its surrogate, of other inputs or another output.

    The model is given the inputs that are `taken`.
    """
    if isinstance(model.fn, FittedSurrogate) and set(model.fn.runs.names) == set(taken.names):
        _check_inputs(model.fn, taken)
    if isinstance(surrogate, FittedSurrogate):
        has_limit_state = bool(limit_states(model.chosen))
        _check_inputs(surrogate, inputs if surrogate.runs.names == inputs.names and not has_limit_state else taken)
        if has_limit_state or isinstance(surrogate, FittedOutputs):  # It is asked for each output that is needed.
            return
        runs = surrogate.runs.with_outputs(model.outputs, model.chosen)
        if runs.outputs is not None and model.chosen is not None:
            # A system was scaled by however many runs came first.
            forms = itertools.chain([model], (model.balanced(runs.outputs[: k + 1]) for k in range(len(runs))))
            if not any(np.allclose(form.pick(runs.outputs), runs.y, rtol=1e-9, atol=0) for form in forms):
                raise InputError(f"The surrogate was fitted to another output than {model.chosen}. {_GO_ON}")


def _check_inputs(fitted: FittedSurrogate, inputs: Inputs) -> None:
    fitted.runs.check_names(inputs.names, "The fitted surrogate")
    for (name, marginal), column in zip(inputs.items(), fitted.runs.x.T, strict=True):
        if np.ptp(column) or name not in fitted.of_solver.runs.names:
            continue
        low, high = marginal.support
        has_atoms = marginal.is_discrete or marginal.is_set
        is_same = low <= column[0] <= high if has_atoms else np.allclose([low, high], column[0], rtol=1e-12, atol=0)
        if not is_same:
            raise InputError(f"The surrogate was fitted at {name}={column[0]:.12g} alone, not at {marginal}. {_GO_ON}")


def extrapolation(plan: Plan, result: Any) -> list[str]:
    """Return a warning if the answer rests on a surrogate that was fitted earlier, in a place where it has no runs."""
    given = [item for item in (plan.surrogate, plan.runner.model.fn) if isinstance(item, FittedSurrogate)]
    if not given or any("extrapolation" in warning for warning in result.warnings):
        return []
    runs, event, bounds = given[0].of_solver.runs, plan.question.event, getattr(result, "bounds", result)
    if runs.names not in (plan.inputs.names, plan.runner.names):
        return []
    cause, index = None, _QUANTILE_INDEX if plan.question.name == "distribution" else _BULK_INDEX
    if not Shell(plan.inputs.only(runs.names), end=_SPANNED).spans(runs.points, index):
        cause = "the surrogate's runs do not span these inputs"
    elif (
        event and isinstance(bounds, Bounds) and bounds.upper > 0 and bounds.lower < 1 and not plan.runner.wiring.system
    ):
        margins = event.margin(runs.y, runs.y)
        if max(margins.min(), -margins.max()) > _NEAR_LIMIT * np.ptp(margins):
            cause = "none of the surrogate's runs is near the limit state"
    return [f"The answer rests on extrapolation: {cause}, so the error bars may miss the truth. {_GO_ON}"] * bool(cause)


def unseen_errors(plan: Plan, fitted: FittedSurrogate | None) -> list[str]:
    """Return warnings of what the error bars leave out. `fitted` is the surrogate that the answer rests on."""
    runner, warnings = plan.runner, []
    if isinstance(stand_in := runner.model.fn, FittedSurrogate) and stand_in is not fitted:
        warnings.append(
            f"The model is itself a surrogate of {len(stand_in.runs)} runs, and its own error is not in these bars. "
            "To include that, pass it as surrogate= too."
        )
    source = stand_in if isinstance(stand_in, FittedSurrogate) else fitted
    if source is not None and len(source.runs.failed) and not (runner.may_fail and source is fitted):
        warnings.append(
            f"The true model failed in {len(source.runs.failed)} of the surrogate's runs, and this answer takes it to "
            "work there. For a probability, give the model on_failure='bound'."
        )
    if runner.may_fail and fitted is not None and not len(fitted.runs.failed):
        warnings.append(
            f"None of the {len(fitted.runs)} runs failed, but so few can miss a region where the model does. "
            "cross_check tries more points."
        )
    return warnings
