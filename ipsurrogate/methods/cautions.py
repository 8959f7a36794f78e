"""What every answer must say of its inputs, its surrogate and its runs, whichever method gave it."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..arrays import Array, between_ends
from ..errors import ModelError, OutOfRuns
from ..models.runner import described
from ..results import Bounds, CrossCheck, Curve, Design, Pinching, Ranges
from ..surrogates.lifted import Lifted
from .design_points import with_design_points
from .plan import Plan
from .reuse import extrapolation, unseen_errors
from .verdict import IN_DOUBT

_BASE_POINTS = 16  # The points from which each input is moved.
_MOST_TESTED = 100  # With more inputs the test would take too many runs.
_SURE = 0.999  # The confidence of the band within which an input's effect counts as unseen.
_RIPPLE = 2e-3  # of the greatest effect of any input: what a surrogate may show along one that the model ignores


def with_cautions(result: Any, plan: Plan) -> Any:
    """Return the result with its cautions. Those that put its error bars in doubt also undo `converged`."""
    if isinstance(result, Ranges):
        return Ranges({name: _with(part, plan, [], []) for name, part in result.items()})
    failed_checks = extrapolation(plan, result)
    if isinstance(result, Pinching):
        result = dataclasses.replace(result, bounds=with_design_points(result.bounds, plan))
    elif isinstance(result, Design):
        result = dataclasses.replace(
            result, bounds=tuple(_with(each, plan, failed_checks, []) for each in result.bounds)
        )
    elif isinstance(result, Bounds) and not isinstance(result, CrossCheck):
        result = with_design_points(result, plan)
    idle = _idle_inputs(plan, result)
    notes = [
        f"The output did not move with {', '.join(map(repr, idle))}, so the doubt about "
        f"{'it' if len(idle) == 1 else 'them'} is not in these bounds. Check that the model reads its inputs."
    ] * bool(idle)
    if isinstance(result, Pinching):
        result = dataclasses.replace(result, bounds=_with(result.bounds, plan, failed_checks, notes))
    return _with(
        dataclasses.replace(result, calls=plan.runner.calls) if _tests_true_model(plan) else result,
        plan,
        failed_checks,
        notes,
    )


def _with(result: Any, plan: Plan, failed_checks: list[str], notes: list[str]) -> Any:
    runner, named = plan.runner, plan.inputs.generators().items()
    added = [*failed_checks, *runner.warnings, *notes]
    added += [f"{name}: {warning}" for name, marginal in named for warning in marginal.warnings]
    added += unseen_errors(plan, result.surrogate and result.surrogate.of_solver)
    if runner.failed:
        first = runner.failures[0]
        added.append(
            f"{runner.failed:,} run(s) failed. They count as outside the event for the lower bound, and inside it for "
            f"the upper. The first was at {described(first.point, first.point.values())}, where the model "
            f"{first.reason.splitlines()[0].rstrip(',')}."
        )
    lifted = result.surrogate if isinstance(result.surrogate, Lifted) else None
    has_open_tail = np.isfinite(plan.inputs.horizon).any() and result.kind != "guaranteed"  # searched only so far
    if (verdict := getattr(result, "verdict", None)) and (failed_checks or (has_open_tail and verdict == "safe")):
        result = dataclasses.replace(result, verdict=IN_DOUBT.word, reason=IN_DOUBT.reason)
    return dataclasses.replace(
        result,
        converged=bool(result.converged and not failed_checks and not has_open_tail),
        surrogate=lifted.of_solver if lifted else result.surrogate,
        lifted=lifted,
        failed=runner.failed,
        failures=tuple(runner.failures),
        warnings=(*result.warnings, *added),
    )


def _tests_true_model(plan: Plan) -> bool:
    return plan.surrogate is None and plan.method.spends_freely


def _idle_inputs(plan: Plan, result: Any) -> list[str]:
    """Return the inputs that are in doubt, but do not change the output when each is moved from end to end."""
    inputs, runner, fitted = plan.inputs, plan.runner, result.surrogate
    uncertain = [k for k, marginal in enumerate(inputs.marginals) if marginal.free or marginal.is_set]
    is_exact = len(uncertain) > len(uncertain := [k for k in uncertain if k in runner.wiring.columns])
    if not uncertain or len(inputs) > _MOST_TESTED or (isinstance(result, Curve | Design) and not fitted):
        return []
    bounds = getattr(result, "bounds", result)
    if fitted is not None and result.converged and not fitted.is_flat:  # only a good surrogate can tell
        x, ends = fitted.runs.x[-4 * _BASE_POINTS :], np.array([fitted.runs.x.min(axis=0), fitted.runs.x.max(axis=0)])
        y, low, high = fitted.bands(_moved(x, ends, range(len(inputs))), _SURE).reshape(3, len(inputs), 2, -1)
        effects = np.abs(y[:, 1] - y[:, 0])
        is_unseen = (effects <= (high - low).sum(axis=1)).all(axis=1)
        idle = [k for k in uncertain if is_unseen[k] and effects[k].max() <= _RIPPLE * effects.max()]
    elif _tests_true_model(plan) and not (plan.question.name == "output_range" and bounds.lower == bounds.upper):
        rarity = min(bounds.upper, 1 - bounds.lower) if plan.question.event else 0.01
        idle = _idle_on_true_model(plan, uncertain, max(3.0, 0.5 - ndtri(max(rarity, 1e-12))))
    else:
        return []
    has_width = isinstance(bounds, Bounds) and bounds.lower_ci[1] < bounds.upper_ci[0]
    is_contradicted = has_width and idle == uncertain and not (inputs.has_free_dependence or runner.failed or is_exact)
    return [] if is_contradicted else [inputs.names[k] for k in idle]


def _idle_on_true_model(plan: Plan, uncertain: list[int], reach: float) -> list[int]:
    """Try each input at points in the bulk, at points `reach` out, and at those with one other input at an end."""
    inputs, rng, ends = plan.inputs, plan.rng, np.array(plan.inputs.extent(reach))
    z = rng.standard_normal((_BASE_POINTS, inputs.scores))
    z[::2] *= reach / np.linalg.norm(z[::2], axis=1, keepdims=True)
    low, high = np.clip(inputs.boxes(z, rng.random((len(z), len(inputs.parameters)))), *ends)
    x = between_ends(low, high, rng.random(low.shape))
    for base in x, _moved(x[1::2][:2], ends, inputs.random):
        points, rows = np.unique(_moved(base, ends, uncertain), axis=0, return_inverse=True)
        if not len(points):
            break
        try:
            y = plan.runner(points)[rows].reshape(len(uncertain), 2, -1)
        except (ModelError, OutOfRuns):  # these points are ours, and the answer does not rest on them
            return []
        uncertain = [k for k, (before, after) in zip(uncertain, y, strict=True) if (before == after).all()]
    return uncertain


def _moved(x: Array, ends: Array, columns: Sequence[int]) -> Array:
    """Return, for each of `columns`, the points `x` with it at its low end, and with it as it is or at its high."""
    moved = np.tile(x, (len(columns), 2, 1, 1))
    for k, column in enumerate(columns):
        moved[k, 0, :, column], moved[k, 1, 1::2, column] = ends[:, column]
    return moved.reshape(-1, x.shape[1])
