"""Solving `sensitivity`: learn a surrogate over all the members, and bound the indices on it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...learning.loop import Learnt
from ...learning.stopping import Stop
from ...results import Sensitivity
from ...results.estimate import Estimate
from ...sampling.response import SURROGATE_EVALUATIONS, CountedFunction
from ...surrogates.design import Domain
from ..base import Method
from ..conclusion import Bar, build_result
from ..plan import Plan
from .indices import SPREAD, SobolBounds, check_inputs
from .target import SobolTarget

_UNSEARCHED = "The search over the parameters did not finish, so the bounds may be wider. Fix some of them."
_CHAOS_POINTS = 1024  # The size of the design of the polynomial chaos that checks the indices.
_MOST_CHAOS_INPUTS = 12  # With more, so small a design fits no expansion that is worth comparing.
_CHAOS_ERROR = 0.01  # of the standard deviation, above which its coefficients are no check


@dataclass(frozen=True)
class Saltelli(Method):
    """Saltelli's and Jansen's estimators, which take ``d + 2`` evaluations a draw."""

    questions = ("sensitivity",)
    takes_surrogate = True

    def solve(self, plan: Plan) -> Sensitivity:
        inputs, target = plan.inputs, SobolTarget(plan)
        check_inputs(inputs)
        learnt = plan.learn(target) if plan.surrogate else None
        fitted = learnt and learnt.surrogates[0]
        if fitted and fitted is not plan.surrogate and target.is_constant(fitted):
            raise InputError(
                f"All {len(fitted.runs)} runs gave the same output but for rounding, and a constant has no variance "
                "to split."
            )
        function = CountedFunction(*(fitted.predict, SURROGATE_EVALUATIONS) if fitted else (plan.runner, plan.budget))
        found = SobolBounds(inputs, function, plan.tolerance, plan.rng)
        errors = target.errors(fitted, found.members)[0] if fitted else np.zeros(len(found.members))
        gap, table = _chaos_gap(plan, function, found), _bounds_table(plan, found, errors)

        failed_checks = [_UNSEARCHED] * (not found.is_searched)
        if gap is not None and gap > 2 * (_CHAOS_ERROR + found.errors.max()):
            failed_checks.append(
                f"Sampling and a polynomial chaos disagree on an index by {gap:.2g}. The output's tails may be heavy."
            )
        rows = np.moveaxis(table, 1, -1).reshape(-1, 3).tolist()
        estimates = [
            Estimate(value, low, high, float(plan.tolerance.allowed(value, SPREAD))) for value, low, high in rows
        ]
        worst = Bar(
            "least certain index", max(estimates, key=lambda item: item.excess), _remedy(plan, found, errors, learnt)
        )
        fields: dict[str, Any] = {"chaos_gap": gap}
        for order, key in enumerate(("first", "total")):
            by_input = dict(zip(inputs.names, table[:, :, order].transpose(2, 0, 1).tolist(), strict=True)).items()
            fields[key] = {name: (lower[0], upper[0]) for name, (lower, upper) in by_input}
            fields[f"{key}_ci"] = {name: (tuple(lower[1:]), tuple(upper[1:])) for name, (lower, upper) in by_input}
        return build_result(plan, Sensitivity, [worst], failed_checks=failed_checks, **fields)


def _bounds_table(plan: Plan, found: SobolBounds, errors: Array) -> Array:
    """Return ``(2, 3, 2, d)``: the lower and upper bound; its value and its bar's ends; the first and total order."""
    # An index is the squared sine of an angle between the output and a subspace, and an error can turn it only so far.
    angles, turn = np.arcsin(np.sqrt(found.values)), np.arcsin(np.minimum(errors, 1.0))[:, None, None]
    lows = np.sin(np.maximum(angles - turn, 0.0)) ** 2 - found.errors
    highs = np.sin(np.minimum(angles + turn, np.pi / 2)) ** 2 + found.errors
    random = np.array([[pick(part, axis=0) for part in (found.values, lows, highs)] for pick in (np.min, np.max)])
    table = np.zeros((*random.shape[:-1], len(plan.inputs)))
    table[..., plan.inputs.random] = random.clip(0.0, 1.0)
    return table


def _remedy(plan: Plan, found: SobolBounds, errors: Array, learnt: Learnt | None) -> str:
    """Say what would narrow the error bars, given each member's surrogate error."""
    if learnt is None and found.is_short:
        return "Raise the budget, or loosen atol."
    if learnt is None or found.errors.max() >= errors.max():
        return (
            "The error is from sampling, which is at its limit, so more runs will not help. If a few extreme outputs "
            "carry the variance, the bars may be too narrow as well: ask about the output's logarithm. Or loosen atol."
        )
    if learnt.stop in (Stop.RULE_MET, Stop.EXHAUSTED):
        return "The surrogate is poor at an extreme member. Narrow the parameters' intervals, or use surrogate=None."
    return plan.going_on


def _chaos_gap(plan: Plan, function: CountedFunction, found: SobolBounds) -> float | None:
    """Expand the model in the polynomials of the first and the last extreme member, and compare their indices."""
    from ...surrogates.chaos.polynomials import Basis
    from ...surrogates.chaos.regression import regress

    gaps = []
    for k in sorted({0, len(found.members) - 1}) if plan.inputs.scores <= _MOST_CHAOS_INPUTS else ():
        if function.remaining < _CHAOS_POINTS:
            break
        domain = Domain(plan.inputs.pinned(plan.inputs.labelled(found.members[k])))
        x = domain.design(_CHAOS_POINTS, 1.0, plan.rng)
        if domain.columns != plan.inputs.random or len(x) < _CHAOS_POINTS:  # too few distinct points to fit
            continue
        fit = regress(Basis.matching(domain, x), x, function(x)[0], None, None, True)
        involved, squares = fit.expansion.indices > 0, fit.expansion.coefficients**2
        if fit.error <= _CHAOS_ERROR:
            parts = np.array([squares @ (involved & (involved.sum(axis=1) == 1)[:, None]), squares @ involved])
            gaps.append(float(np.abs(parts / (squares @ involved.any(axis=1)) - found.values[k]).max()))
    return max(gaps, default=None)
