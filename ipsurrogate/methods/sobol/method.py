"""Answering `sensitivity`: learn a surrogate over all the members, and bound the indices on it."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import ndtri

from ...arrays import Array, sobol, spread
from ...errors import InputError
from ...learning.acquisition import Doubts, probe
from ...learning.exploration import UNCHECKED, Exploration, Verdict
from ...results import Sensitivity
from ...sampling.response import CountedFunction
from ...surrogates.base import FittedSurrogate, Surrogate
from ...surrogates.design import Domain
from ...threads import serial_blas
from ..conclusion import AS_START, GO_ON
from ..plan import Plan
from ..sampled.target import SURROGATE_EVALUATIONS, first_runs
from .indices import SobolBounds, check_inputs, is_constant

_CHAOS_POINTS = 1024
_CHAOS_ERROR = 0.01  # of the standard deviation, above which its coefficients are no check


def answer(plan: Plan) -> Sensitivity:
    """Run the study, and assemble its result."""
    inputs, runner = plan.inputs, plan.runner
    check_inputs(inputs)
    with serial_blas():
        exploration = Exploration(plan, ())
        fitted = _learn(plan, plan.surrogate, exploration) if isinstance(plan.surrogate, Surrogate) else plan.surrogate
        function = (
            CountedFunction(fitted.predict, SURROGATE_EVALUATIONS) if fitted else CountedFunction(runner, plan.budget)
        )
        found = SobolBounds(inputs, function, plan.tolerance, plan.rng)
        doubts = _doubts(plan, fitted, found.members)[0] if fitted else np.zeros(len(found.members))
        gap = _chaos_gap(plan, function, found)
        verdict = exploration.verdict(fitted, fitted is not plan.surrogate) if fitted else Verdict(True, None)

    # An index is the squared sine of an angle between the output and a subspace, and an error can turn it only so far.
    roots, turn = np.sqrt(found.values), np.arcsin(np.minimum(doubts, 1.0))[:, None, None]
    lows = np.sin(np.maximum(np.arcsin(roots) - turn, 0.0)) ** 2 - found.errors
    highs = np.sin(np.minimum(np.arcsin(roots) + turn, np.pi / 2)) ** 2 + found.errors
    table = np.array([[pick(part, axis=0) for part in (found.values, lows, highs)] for pick in (np.min, np.max)])
    full = np.zeros((*table.shape[:-1], len(inputs)))
    full[..., inputs.random] = table.clip(0.0, 1.0)

    warnings = []
    halves = (full[:, 2] - full[:, 1]) / 2
    if (halves > plan.tolerance.allowed(full[:, 0], 10.0)).any():
        remedy = _remedy(plan, found, doubts)
        warnings.append(f"An index is known only to +-{halves.max():.2g}, which misses the tolerance. {remedy}")
    if not found.is_searched:
        warnings.append("The search over the parameters did not finish, so the bounds may be wider. Fix some of them.")
    if gap is not None and gap > 2 * (_CHAOS_ERROR + found.errors.max()):
        warnings.append(
            f"Sampling and a polynomial chaos disagree on an index by {gap:.2g}. The output's tails may be heavy."
        )
    if not (verdict.is_backed or verdict.warnings or warnings):
        warnings.append(UNCHECKED)
    fields: dict[str, Any] = {}
    for order, key in enumerate(("first", "total")):
        by_input = dict(zip(inputs.names, full[:, :, order].transpose(2, 0, 1).tolist(), strict=True))
        fields[key] = {name: (lower[0], upper[0]) for name, (lower, upper) in by_input.items()}
        fields[f"{key}_ci"] = {name: (tuple(lower[1:]), tuple(upper[1:])) for name, (lower, upper) in by_input.items()}
    return Sensitivity(
        question=str(plan.question),
        kind="estimate",
        method=type(plan.method).__name__,
        calls=runner.calls,
        converged=not warnings and verdict.is_backed,
        confidence=plan.tolerance.confidence,
        warnings=(*warnings, *verdict.warnings),
        vouched_index=verdict.vouched_index,
        surrogate=fitted,
        chaos_gap=gap,
        **fields,
    )


def _remedy(plan: Plan, found: SobolBounds, doubts: Array) -> str:
    """Say what would narrow the error bars, given each member's surrogate error."""
    if plan.surrogate is None and found.is_short:
        return "Raise the budget, or loosen atol."
    if found.errors.max() >= doubts.max():
        return (
            "The error is from sampling, which is at its limit, so more runs will not help. If a few extreme outputs "
            "carry the variance, the bars may be too narrow as well: ask about the output's logarithm. Or loosen atol."
        )
    if not isinstance(plan.surrogate, Surrogate):
        return AS_START
    if plan.runner.remaining:
        return (
            "The surrogate is in doubt at an extreme member. Narrow the parameters' intervals, or use surrogate=None."
        )
    return GO_ON


def _doubts(plan: Plan, fitted: FittedSurrogate, members: Array) -> tuple[Array, Array, Array]:
    """Return each member's surrogate error over its output's scatter, and draws with their shares of those errors."""
    z = ndtri(sobol(512, plan.inputs.scores, plan.rng))
    x = np.vstack([plan.inputs.boxes(z, theta)[0] for theta in members])
    central, low, high = fitted.bands(x, plan.tolerance.confidence).reshape(3, len(members), -1)
    # A mean square varies far less than one point's error, so half the band's half-width stands for it.
    shares = np.minimum(
        (high - low) / 4 / np.maximum(central.std(axis=1, keepdims=True), 1e-3 * central.std() + 1e-300), 1e3
    )
    return np.sqrt((shares**2).mean(axis=1)), x, shares.ravel()


def _learn(plan: Plan, surrogate: Surrogate, exploration: Exploration) -> FittedSurrogate:
    """Add runs where the members' outputs are most in doubt, and then on the shell, until two fits are good enough."""
    runner, trainer = plan.runner, first_runs(plan, surrogate, ())
    members, good = spread(len(plan.inputs.parameters), 16, 4), 0
    while True:
        fitted, before = trainer.fit(runner.runs), len(runner.runs)
        doubts, x, shares = _doubts(plan, fitted, members)
        good = good + 1 if doubts.max() <= 0.5 * plan.tolerance.allowed(0.5, 10.0) else 0
        is_flat = is_constant(runner.runs.y)
        if good and len(far := exploration.points(fitted, runner.remaining)[: runner.remaining]):
            exploration.run(far, np.ones(len(far), dtype=bool))
            continue
        if runner.remaining and (before < 40 if is_flat else good < 2):
            count = min(runner.remaining, plan.batch * -(-max(4, before // 4) // plan.batch))
            points = Doubts(x, shares, (), plan.rng).choose(
                trainer.follow(runner.runs), count - count // 4, runner.runs.x
            )
            for _ in range(count - len(points)):
                known = np.vstack([runner.runs.x, points])
                points = np.vstack([points, probe(trainer.domain, 3.0, plan.inputs.centre, known, plan.rng)])
            runner(points)
        if len(runner.runs) == before:
            if is_flat:
                raise InputError(
                    f"All {before} runs gave the same output but for rounding, and a constant has no variance to split."
                )
            return fitted


def _chaos_gap(plan: Plan, function: CountedFunction, found: SobolBounds) -> float | None:
    """Expand the model in the polynomials of the first and the last extreme member, and compare their indices."""
    from ...surrogates.chaos.polynomials import Basis
    from ...surrogates.chaos.regression import regress

    gaps = []
    for k in sorted({0, len(found.members) - 1}) if plan.inputs.scores <= 12 else ():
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
