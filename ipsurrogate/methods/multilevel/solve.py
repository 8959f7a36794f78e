"""Solving a question by Monte Carlo or multilevel Monte Carlo."""

import math

import numpy as np

from ...arrays import Array, spread
from ...errors import InputError, OutOfRuns
from ...models.levels import TWO_LEVELS
from ...models.runner import Runner
from ...results import ErrorSplit, Level, MonteCarloBounds, Rates
from ...results.estimate import in_order
from ...sampling.response import GridResponse
from ..base import grid_over
from ..conclusion import GRID_WARNING, HEAVY_TAIL, Bar, build_bounds
from ..plan import RAISE_BUDGET, Plan
from ..reweighting.method import obstacle
from .outer_search import MarginSearch, OuterSearch
from .pilot import Pilot
from .quantity import Quantity
from .samples import CommonDraws, ReweightedDraws, Samples
from .schemes import Multilevel, Scheme, SingleLevel

_MOST_THINNING = 60.0  # If weights thin the sample by more, running each member afresh is the cheaper.
_LEAST_FIRST, _MOST_PILOTED, _MOST_AUDITED = 4, 64, 128  # The draws of a first sample, the pilot, and the audit.
_PILOTS_AFFORDED, _FIRSTS_AFFORDED = 16, 3  # The budget must cover so many pilots on one level, and first samples.
_FIRST_RUNS = 6  # The runs that a draw of each of the first three terms may take together.
_SCREENED_BY_WEIGHTS, _SCREENED_BY_RUNS = (64, 64), (16, 24)  # The corners and the inner members that are screened.
_NO_SCATTER = "Every draw gave the same output, so the error bar has no width. A rarer one would be missed."


def solve(plan: Plan) -> MonteCarloBounds:
    """Run the method, and build its result."""
    runner = plan.runner
    _check(plan, runner)
    try:
        search = _begin(plan, runner)
    except OutOfRuns:
        raise InputError(
            f"budget={plan.budget:,} ran out in the pilot: the focal elements take long to search. Raise it."
        ) from None

    def record() -> None:
        plan.history.add(runner.progress, *in_order(search.estimate(0), search.estimate(1)))

    search.run(record)
    record()
    quantity, is_inner = search.samples.quantity, plan.method.grid is not None
    bars, failed_checks = _judged(search)
    is_flat = search.is_flat(0) or search.is_flat(1)
    return build_bounds(
        plan,
        *in_order(search.estimate(0), search.estimate(1)),
        form=MonteCarloBounds,
        bars=bars,
        failed_checks=failed_checks + quantity.response.warnings,
        notes=[_NO_SCATTER] * is_flat + [GRID_WARNING] * is_inner,
        kind="inner" if is_inner else "estimate",
        argmin=quantity.inputs.labelled(search.best(0).theta),
        argmax=quantity.inputs.labelled(search.best(1).theta),
        work=runner.work,
        reweighted=isinstance(search.samples, ReweightedDraws),
        lower_levels=_levels(search, 0),
        upper_levels=_levels(search, 1),
        lower_error=_split(search, 0),
        upper_error=_split(search, 1),
        rates=_rates(search) if runner.levels else None,
    )


def _check(plan: Plan, runner: Runner) -> None:
    method = plan.method
    if runner.levels is None and (method.is_multilevel or method.selective or method.order):
        what = "MultilevelMonteCarlo" if method.is_multilevel else "selective or order"
        raise InputError(f"{what} needs a LevelModel(fn, cost). For a plain model use MonteCarlo().")
    if runner.levels and runner.levels.finest < 2:
        raise InputError(TWO_LEVELS)
    if method.selective and not plan.question.event:
        raise InputError("Selective refinement needs a limit state, and a mean has none. Leave out selective.")
    if method.reweight and obstacle(plan.inputs):
        raise InputError(
            "Only continuous families can be reweighted, not intervals or random sets. Leave out reweight."
        )


def _begin(plan: Plan, runner: Runner) -> OuterSearch:
    """Run the pilot, and screen the parameter box on first samples."""
    method, inputs, event = plan.method, plan.inputs, plan.question.event
    if event and not inputs.random and method.grid is None:
        inputs = inputs.as_random_set()  # The bounds are the same, but come from the output, not a flat indicator.
    quantity = Quantity(runner, inputs, event, plan.reach, method.grid if inputs.has_sets else None)
    grid = None if isinstance(quantity.response, GridResponse) else grid_over(method.grid, list(inputs.parameters))
    levels, cost = runner.levels, quantity.response.cost
    piloted = int(np.clip(plan.budget // (_PILOTS_AFFORDED * cost), _LEAST_FIRST, _MOST_PILOTED))
    pilot = Pilot(quantity, piloted, plan.rng, method.order)
    samples, candidates = _samples(plan, quantity, pilot, grid)

    members = len(candidates) if isinstance(samples, CommonDraws) else 1
    runs_a_draw = cost * members * (_FIRST_RUNS if levels else 1)
    if (least := _FIRSTS_AFFORDED * _LEAST_FIRST * runs_a_draw) > plan.budget:
        raise InputError(
            f"budget={plan.budget:,} is too small: {type(method).__name__} needs at least {least:,} runs here. "
            "Raise the budget, or use a surrogate."
        )
    first = min(method.pilot, plan.budget // (_FIRSTS_AFFORDED * runs_a_draw))
    pilot.begin(plan.tolerance)
    quantity.audit(plan.rng.standard_normal((first, inputs.scores))[:_MOST_AUDITED], 2 if levels else 0)

    scheme: Scheme = SingleLevel(levels, pilot, plan.tolerance.confidence)
    if levels and method.is_multilevel:
        scheme = Multilevel(levels, pilot, plan.tolerance.confidence, method.theta)
    for term in scheme.terms:
        samples.grow(term, first)
    alpha = method.alpha if inputs.parameters and grid is None else 0.0
    margins = MarginSearch(quantity, pilot, plan.rng) if event and isinstance(samples, CommonDraws) else None

    def allowed(bound: float) -> float:
        """A bar may lie all on the side of the limit, so half the room is its half-width."""
        return max(float(plan.tolerance.allowed(bound, pilot.spread)), plan.tolerance.room(bound) / 2)

    search = OuterSearch(samples, scheme, allowed, alpha, margins)
    search.update(candidates)
    return search


def _samples(plan: Plan, quantity: Quantity, pilot: Pilot, grid: Array | None) -> tuple[Samples, Array]:
    """Choose between weights and common random numbers; return the samples, and the members to screen."""
    count, method = len(quantity.inputs.parameters), plan.method
    selective = method.selective if plan.question.event and plan.runner.levels else False
    if count and method.reweight is not False and not obstacle(quantity.inputs):
        weighted = ReweightedDraws(quantity, pilot, selective, plan.rng)
        candidates = spread(count, *_SCREENED_BY_WEIGHTS) if grid is None else grid
        if method.reweight or weighted.typical_weight(candidates).max() <= _MOST_THINNING:
            return weighted, candidates
    candidates = spread(count, *_SCREENED_BY_RUNS) if grid is None else grid
    return CommonDraws(quantity, pilot, selective, plan.rng), candidates


def _judged(search: OuterSearch) -> tuple[list[Bar], list[str]]:
    """Return the bars of the bounds, and the warnings of the checks that failed."""
    quantity = search.samples.quantity
    is_imprecise = quantity.inputs.parameters or quantity.inputs.has_sets or quantity.runner.failed
    bars, failed_checks = [], []
    for side, name in enumerate(("lower bound", "upper bound") if is_imprecise else ("estimate",)):
        estimate, best = search.estimate(side), search.best(side)
        is_heavy = search.samples.beyond_reach(best.theta, estimate.size) > max(estimate.allowed, estimate.width / 2)
        bars.append(Bar(name, estimate, None if is_heavy else _remedy(search, side)))
        if is_heavy:
            failed_checks.append(f"The {name} may lie outside its error bar. {HEAVY_TAIL}")
        elif estimate.excess <= 1 and not search.is_searched[side]:
            failed_checks.append(
                f"The search for the {name} did not finish, so it may lie farther out. Raise the budget."
            )
    return bars, failed_checks


def _remedy(search: OuterSearch, side: int) -> str:
    best = search.best(side)
    if math.isinf(best.bias):
        return (
            "The levels do not converge as far as they were run, so nothing bounds the discretisation error. "
            "Check that a higher level is a finer solve of the same problem."
        )
    if not search.scheme.can_deepen and best.bias > best.sampling:
        return f"The finest level leaves a bias of {best.bias:.2g}. Raise LevelModel's finest, or loosen atol."
    if search.is_unseen(side):
        return "It is too small for plain draws: set atol to a probability that you can neglect, or leave out method."
    if search.samples.is_full:
        return "The reweighted sample has reached its limit of memory. Loosen rtol or atol, or set reweight=False."
    return RAISE_BUDGET


def _levels(search: OuterSearch, side: int) -> tuple[Level, ...]:
    moments = search.best(side).moments
    rows = zip(moments.terms, moments.count, moments.mean[0], moments.variance[0], moments.cost, strict=True)
    levels = tuple(Level(term.level, int(count), *map(float, numbers)) for term, count, *numbers in rows)
    return levels if isinstance(search.scheme, Multilevel) else levels[:1]


def _split(search: OuterSearch, side: int) -> ErrorSplit:
    best = search.best(side)
    return ErrorSplit(best.sampling, best.bias, sum(search.search_errors(side)) / 2)


def _rates(search: OuterSearch) -> Rates:
    """Take the conservative extreme of each fit over all the members that were estimated."""
    scheme, moments = search.scheme, [member.moments for side in search.members for member in side.values()]
    order = min(scheme.order(item) for item in moments)
    growth = scheme.refinement**order
    largest = max(abs(float(item.mean[0, -1])) * growth ** item.terms[-1].level for item in moments)
    return Rates(
        c1=largest / (growth - 1) if order else math.inf,
        q=order,
        q_variance=min(scheme.variance_order(item) for item in moments),
        variance=max(float(item.variance[0, 0]) for item in moments),
    )
