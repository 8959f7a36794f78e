"""Answering a plan by Monte Carlo or multilevel Monte Carlo."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array, spread
from ...errors import InputError, OutOfRuns
from ...inputs.joint import Inputs
from ...models.runner import Runner
from ...results import ErrorSplit, Level, MonteCarloBounds, Rates
from ...results.estimate import in_order
from ...sampling.response import GridResponse
from ...threads import serial_blas
from ..base import grid_over
from ..conclusion import GRID_WARNING, HEAVY_TAIL, bound_fields, too_wide
from ..plan import History, Plan
from ..reweighting.method import obstacle
from .margin_search import MarginSearch
from .method import MultilevelMonteCarlo
from .outer_search import OuterSearch
from .pilot import Pilot
from .quantity import Quantity
from .samples import CommonDraws, ReweightedDraws, Samples
from .schemes import Multilevel, Scheme, SingleLevel

_MOST_THINNING = 60.0  # by weights, beyond which running each member afresh is the cheaper
_LEAST_FIRST = 4


def answer(plan: Plan) -> MonteCarloBounds:
    """Run the method, and assemble its result."""
    runner = plan.runner
    _check(plan, runner)
    history = History(plan)
    with serial_blas():
        try:
            pursuit, pilot = _begin(plan, runner)
        except OutOfRuns:
            raise InputError(
                f"budget={plan.budget:,} ran out in the pilot: the focal elements take long to search. Raise it."
            ) from None

        def record() -> None:
            history.add(runner.progress, *in_order(pursuit.estimate(0), pursuit.estimate(1)))

        pursuit.run(record)
        record()
    quantity, scheme = pursuit.samples.quantity, pursuit.scheme
    warnings = _shortfalls(pursuit, pilot) + quantity.response.warnings
    converged = not warnings
    if pursuit.is_flat(0) or pursuit.is_flat(1):
        warnings.append("Every draw gave the same output, so the error bar has no width. A rarer one would be missed.")
    is_inner = plan.method.grid is not None
    where = [quantity.inputs.labelled(pursuit.best(side).theta) for side in (0, 1)]
    return MonteCarloBounds(
        question=str(plan.question),
        kind="inner" if is_inner else "estimate",
        method=type(plan.method).__name__,
        calls=runner.calls,
        converged=converged,
        confidence=plan.tolerance.confidence,
        warnings=(*warnings, *[GRID_WARNING] * is_inner),
        history=tuple(history.steps),
        **bound_fields(*in_order(pursuit.estimate(0), pursuit.estimate(1)), *where),
        work=runner.work,
        reweighted=isinstance(pursuit.samples, ReweightedDraws),
        lower_levels=_levels(pursuit, 0),
        upper_levels=_levels(pursuit, 1),
        lower_error=_split(pursuit, 0),
        upper_error=_split(pursuit, 1),
        rates=_rates(pursuit, scheme) if runner.levels else None,
    )


def _check(plan: Plan, runner: Runner) -> None:
    method = plan.method
    if runner.levels is None and (isinstance(method, MultilevelMonteCarlo) or method.selective or method.order):
        what = "MultilevelMonteCarlo" if isinstance(method, MultilevelMonteCarlo) else "selective or order"
        raise InputError(f"{what} needs a LevelModel(fn, cost). For a plain model use MonteCarlo().")
    if method.selective and not plan.question.event:
        raise InputError("Selective refinement needs a limit state, and a mean has none. Leave out selective.")
    if method.reweight and obstacle(plan.inputs):
        raise InputError(
            "Only continuous families can be reweighted, not intervals or random sets. Leave out reweight."
        )


def _begin(plan: Plan, runner: Runner) -> tuple[OuterSearch, Pilot]:
    """Run the pilot, and screen the parameter box on first samples."""
    method, inputs, event = plan.method, plan.inputs, plan.question.event
    if event and not inputs.random and method.grid is None:
        inputs = inputs.as_random_set()  # the same bounds, found from the output and not from a flat indicator
    quantity = Quantity(runner, inputs, event, plan.reach, method.grid if inputs.has_sets else None)
    grid = None if isinstance(quantity.response, GridResponse) else grid_over(method.grid, list(inputs.parameters))
    levels, cost = runner.levels, quantity.response.cost
    pilot = Pilot(quantity, int(np.clip(plan.budget // (16 * cost), _LEAST_FIRST, 64)), plan.rng, method.order)
    samples, candidates = _samples(plan, quantity, pilot, grid)

    members = len(candidates) if isinstance(samples, CommonDraws) else 1
    runs_a_draw = cost * members * (6 if levels else 1)
    if (least := 3 * _LEAST_FIRST * runs_a_draw) > plan.budget:
        raise InputError(
            f"budget={plan.budget:,} is too small: {type(method).__name__} needs at least {least:,} runs here. "
            "Raise the budget, or use a surrogate."
        )
    first = min(method.pilot, plan.budget // (3 * runs_a_draw))
    pilot.deepen(min(3, levels.finest) if levels else 0)
    quantity.audit(plan.rng.standard_normal((first, inputs.scores))[:128], 2 if levels else 0)

    scheme: Scheme = SingleLevel(levels, pilot, plan.tolerance.confidence)
    if levels and isinstance(method, MultilevelMonteCarlo):
        scheme = Multilevel(levels, pilot, plan.tolerance.confidence, method.theta)
    for term in scheme.terms:
        samples.grow(term, first)
    alpha = method.alpha if inputs.parameters and grid is None else 0.0
    scout = MarginSearch(quantity, pilot, plan.rng) if event and isinstance(samples, CommonDraws) else None
    pursuit = OuterSearch(
        samples, scheme, lambda bound: float(plan.tolerance.allowed(bound, pilot.spread)), alpha, scout
    )
    pursuit.read(candidates)
    return pursuit, pilot


def _samples(plan: Plan, quantity: Quantity, pilot: Pilot, grid: Array | None) -> tuple[Samples, Array]:
    """Choose between weights and common random numbers; return the samples, and the members to screen."""
    inputs: Inputs = quantity.inputs
    count, method = len(inputs.parameters), plan.method
    if count and method.reweight is not False and not obstacle(inputs):
        weighted = ReweightedDraws(quantity, pilot, method.selective, plan.rng)
        candidates = spread(count, 64, 64) if grid is None else grid
        if method.reweight or weighted.typical_weight(candidates).max() <= _MOST_THINNING:
            return weighted, candidates
    return CommonDraws(quantity, pilot, method.selective, plan.rng), spread(count, 16, 24) if grid is None else grid


def _shortfalls(pursuit: OuterSearch, pilot: Pilot) -> list[str]:
    inputs = pursuit.samples.quantity.inputs
    names = (
        ("lower bound", "upper bound")
        if inputs.parameters or inputs.has_sets or pursuit.samples.quantity.runner.failed
        else ("estimate",)
    )
    warnings = []
    for side, name in enumerate(names):
        estimate, best = pursuit.estimate(side), pursuit.best(side)
        if pursuit.samples.beyond_reach(best.theta, estimate.size) > max(estimate.allowed, estimate.width / 2):
            warnings.append(f"The {name} may lie outside its error bar. {HEAVY_TAIL}")
            continue
        if estimate.excess <= 1:
            if not pursuit.is_searched[side]:
                warnings.append(
                    f"The search for the {name} did not finish, so it may lie farther out. Raise the budget."
                )
            continue
        if math.isinf(best.bias):
            remedy = (
                "The levels do not converge as far as they were run, so nothing bounds the discretisation error. "
                "Check that a higher level is a finer solve of the same problem."
            )
        elif not pursuit.scheme.can_deepen and best.bias > best.sampling:
            remedy = f"The finest level leaves a bias of {best.bias:.2g}. Raise LevelModel's finest, or loosen atol."
        elif pursuit.is_unseen(side):
            remedy = (
                "It is too small for plain draws: set atol to a probability that you can neglect, or leave out method."
            )
        elif pursuit.samples.is_full:
            remedy = (
                "The reweighted sample has reached its limit of memory. Loosen rtol or atol, or set reweight=False."
            )
        else:
            remedy = "Raise the budget, or loosen rtol or atol."
        warnings.append(too_wide(name, estimate, remedy))
    return warnings


def _levels(pursuit: OuterSearch, side: int) -> tuple[Level, ...]:
    moments = pursuit.best(side).moments
    rows = zip(moments.terms, moments.count, moments.mean[0], moments.variance[0], moments.cost, strict=True)
    summed = len(moments.terms) if isinstance(pursuit.scheme, Multilevel) else 1
    return tuple(
        Level(term.level, int(count), float(mean), float(variance), float(cost))
        for term, count, mean, variance, cost in rows
    )[:summed]


def _split(pursuit: OuterSearch, side: int) -> ErrorSplit:
    best = pursuit.best(side)
    return ErrorSplit(best.sampling, best.bias, sum(pursuit.search_errors(side)) / 2)


def _rates(pursuit: OuterSearch, scheme: Scheme) -> Rates:
    """Take the conservative extreme of each fit over all the members that were read."""
    moments = [reading.moments for readings in pursuit.readings for reading in readings.values()]
    order = min(scheme.order(item) for item in moments)
    growth = scheme.refinement**order
    return Rates(
        c1=max(abs(float(item.mean[0, -1])) * growth ** item.terms[-1].level for item in moments) / (growth - 1)
        if order
        else math.inf,
        q=order,
        q_variance=min(scheme.variance_order(item) for item in moments),
        variance=max(float(item.variance[0, 0]) for item in moments),
    )
