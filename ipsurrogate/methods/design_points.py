"""The design points of the member that attains an upper bound, at no further runs of the model.

Failure samples of the surrogate are grouped, and the nearest point of the limit state is searched for from each group.
Where the true model was sampled, a quadratic through the nearest of its outputs stands in for it.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr

from ..arrays import Array, Function
from ..inputs.joint import Inputs
from ..results import Bounds, DesignPoint
from ..sampling.bounds.probability import probability_floor
from ..sampling.mixture import clusters
from ..sampling.response import SURROGATE_EVALUATIONS, CountedFunction, Request, event_margin, needed_ends
from ..sampling.subset_simulation import subset_simulation
from ..search.nearest import Differences, Nearest, nearest_point
from ..surrogates.base import FittedSurrogate
from .plan import Plan
from .random_set import focal_response

_PARTICLES, _MOST_STARTS = 150, 12
_STEP = 0.01  # Of the differences on a surrogate, whose last digits are noise.
_SAME_POINT = 0.97  # Design points whose directions have a greater cosine are one.
_LEAST_SHARE = 0.01  # One that holds less of the probability is left out.
_SHORTER = 0.05  # A point of a fit is believed if it is at most so much farther out than a sample in the event.
_MOST_QUADRATIC, _ROWS_A_TERM, _REFITS = 12, 4, 4  # The inputs of a quadratic, its data, and how often it moves.
_MOST_MISFIT = 0.25  # A fit that misses its outputs by more than this share of their spread lies across a jump.
_SHORT_OF, _MOST_STRAYS = 0.1, 3  # So many draws that lie this far short of all tangent planes are searched from too.
_SAME_MEMBER = 0.02  # An output counts for the member if each interval is within this share of its width.


def described(
    inputs: Inputs, theta: Array, found: Sequence[Nearest], place: Function | None = None
) -> list[DesignPoint]:
    """Return points of one member's standard space in the inputs' terms, the likeliest first.

    `place` maps such points to the inputs, if that is not the member's own map.
    """
    found = sorted(found, key=lambda point: abs(point.beta))
    masses, points = ndtr(-np.abs([point.beta for point in found])) + 1e-300, []
    members = [inputs.member(column, theta) for column in range(len(inputs))]
    for point, mass in zip(found, masses, strict=True):
        x = (place(point.z[None]) if place else inputs.points(point.z[None], theta))[0].tolist()
        squares = _cosines(inputs, theta, point) ** 2
        importance = {inputs.names[k]: float(part) for k, part in zip(inputs.random, squares, strict=True)}
        named = list(zip(inputs.names, x, members, strict=True))
        ratios = {name: value / float(own["characteristic"]) for name, value, own in named if "characteristic" in own}
        values = dict(zip(inputs.names, x, strict=True))
        points.append(DesignPoint(values, importance, point.beta, float(mass / masses.sum()), ratios))
    return points


def _cosines(inputs: Inputs, theta: Array, point: Nearest) -> Array:
    """Return the direction of failure along the inputs' own scores, which are dependent."""
    if not inputs.is_dependent:
        return point.direction
    scores, moves = inputs.correlate(point.z[None], theta), 1e-4 * np.eye(len(point.z))
    slopes = (inputs.decorrelate(scores + moves, theta) - inputs.decorrelate(scores - moves, theta)) @ point.direction
    return slopes / np.linalg.norm(slopes)


def with_design_points(result: Bounds, plan: Plan) -> Bounds:
    """Return a probability with its design points, if it can have any and its method gave none."""
    inputs, event = plan.inputs, plan.question.event
    has_steps = any(item.is_discrete or getattr(item, "edges", None) is not None for item in inputs.marginals)
    is_smooth = inputs.random and not (has_steps or inputs.unknown_dependence or plan.runner.failed)
    if not (event and is_smooth and 0 < result.upper < 1) or result.design_points:
        return result
    if set(result.argmax) != set(inputs.parameters):
        return result
    theta, place = inputs.fractions(result.argmax), None
    if isinstance(fitted := result.surrogate, FittedSurrogate):
        margin, place = _on_surrogate(fitted, plan, theta)
        sign = 1.0 if margin(np.zeros((1, inputs.scores)))[0] > 0 else -1.0
        floor, count = probability_floor(plan.tolerance), max(_PARTICLES, 2 * inputs.scores)
        failures = subset_simulation(lambda z: sign * margin(z), inputs.scores, count, floor, plan.rng)
        groups = [failures.particles, failures.strays] * failures.found
        found = _from_groups(groups, functools.partial(_searched, margin))
    else:
        found = [] if inputs.has_sets else _from_outputs(plan, theta, result.upper > 0.5)
    return dataclasses.replace(result, design_points=tuple(described(inputs, theta, found, place)))


def _on_surrogate(fitted: FittedSurrogate, plan: Plan, theta: Array) -> tuple[Function, Function | None]:
    """Return the margin in the member's standard space; and for random sets, where in its box each draw attains it."""
    event, band = plan.question.event, lambda x: np.tile(fitted.predict(x), (3, 1))
    assert event is not None
    response = focal_response(
        plan.inputs, CountedFunction(fitted.predict, SURROGATE_EVALUATIONS, band), plan.reach, None
    )
    ends = needed_ends(event, True)

    def margin(z: Array) -> Array:
        return event_margin(event, True, response(z, theta, Request(ends, rough=True)).ends)

    def place(z: Array) -> Array:
        return response(z, theta, Request(ends, band=True)).where[min(ends)]

    return margin, place if plan.inputs.has_sets else None


def _searched(margin: Function, start: Array) -> Nearest | None:
    """Search from a point beyond the limit state. At a corner or a jump no gradient will do, and a walk takes over."""
    if (point := nearest_point(margin, start, Differences(step=_STEP))).is_converged:
        return point
    sign, rng = np.sign(margin(0 * start[None])[0]) or -1.0, np.random.default_rng(0)
    for radius in 0.85 ** np.arange(36):
        tried = start + radius * rng.standard_normal((64, len(start))) / np.sqrt(len(start))
        tried = np.vstack([start, (1.0 - radius / 8) * start, tried, (1.0 - radius / 8) * tried])
        is_beyond = np.append(True, (sign * margin(tried[1:])) <= 0)
        start = tried[np.where(is_beyond, np.linalg.norm(tried, axis=1), np.inf).argmin()]
    return Nearest(start, 0.0, -sign * start, False) if start.any() else None


def _from_groups(samples: Sequence[Array], search: Callable[[Array], Nearest | None]) -> list[Nearest]:
    """Return the distinct points that are found from the likeliest draw of each cluster in some `samples`."""
    groups = [z[rows] for z in samples if len(z) for rows in clusters(z, np.ones(len(z)))]
    starts = sorted((z[np.linalg.norm(z, axis=1).argmin()] for z in groups), key=lambda z: z @ z)
    found: list[Nearest] = []
    for start in starts[:_MOST_STARTS]:
        if _is_new(start, found) and (point := search(start)) and np.isfinite(point.beta) and _is_new(point.z, found):
            found.append(point)
    left = np.vstack(groups or [np.empty((0, 0))])
    for _ in range(_MOST_STRAYS * all(point.is_converged for point in found) * bool(found)):  # Modes may be close.
        short = np.min([np.linalg.norm(point.z) - left @ point.z / np.linalg.norm(point.z) for point in found], axis=0)
        if short.max() < _SHORT_OF:
            break
        point = search(left[short.argmax()])
        if not (point and point.is_converged and _is_new(point.z, found)):
            break
        found.append(point)
    masses = ndtr(-np.abs([point.beta for point in found]))
    return [point for point, mass in zip(found, masses, strict=True) if mass >= _LEAST_SHARE * masses.sum()]


def _is_new(z: Array, found: Sequence[Nearest]) -> bool:
    return all(z @ old.z < _SAME_POINT * np.linalg.norm(z) * np.linalg.norm(old.z) for old in found)


def _from_outputs(plan: Plan, theta: Array, is_likely: bool) -> list[Nearest]:
    """Return the design points that the true model's outputs show, on the finest level that has enough of them."""
    inputs = plan.inputs
    fixed = [k for k, item in enumerate(inputs.marginals) if item.free and not item.is_random]
    for x, margins in plan.runner.witness.by_level() if plan.runner.witness else ():
        gaps = np.abs(x - inputs.points(np.zeros((1, inputs.scores)), theta))[:, fixed]
        is_own = (gaps <= _SAME_MEMBER * np.array([np.ptp(inputs.marginals[k].support) for k in fixed])).all(axis=1)
        z, margins = inputs.standardise(x[is_own], theta), margins[is_own]
        rows = np.flatnonzero((np.abs(z).max(axis=1) < plan.reach) & np.isfinite(margins))
        z, margins = z[rows], margins[rows]
        if (beyond := z[(margins <= 0) != is_likely]).size and len(z) >= _ROWS_A_TERM * (inputs.scores + 1):
            likeliest = beyond[np.argsort(np.linalg.norm(beyond, axis=1))[: 20 * _PARTICLES]]
            if found := _from_groups([likeliest], functools.partial(_on_local_fits, z, margins)):
                return found
    return []


def _on_local_fits(z: Array, margins: Array, start: Array) -> Nearest | None:
    """Search on a polynomial through the outputs nearest to the point so far, and then fit it again."""
    count = len(start)
    is_quadratic = count <= _MOST_QUADRATIC and len(z) >= _ROWS_A_TERM * (count + 1) * (count + 2) // 2
    first, second = np.triu_indices(count if is_quadratic else 0)

    def terms(offsets: Array) -> Array:
        return np.column_stack([np.ones(len(offsets)), offsets, offsets[:, first] * offsets[:, second]])

    def fitted_around(centre: Array) -> tuple[Function, bool]:
        distances = np.linalg.norm(z - centre, axis=1)
        rows = np.argsort(distances)[: 2 * _ROWS_A_TERM * (1 + count + len(first))]
        coefficients = np.linalg.lstsq(terms(z[rows] - centre), margins[rows])[0]
        is_close = np.std(terms(z[rows] - centre) @ coefficients - margins[rows]) <= _MOST_MISFIT * margins[rows].std()
        return lambda points: terms(points - centre) @ coefficients, bool(is_close)

    centre = start
    for _ in range(_REFITS):
        fit, is_close = fitted_around(centre)
        point = nearest_point(fit, centre, Differences())
        centre = point.z
    is_borne_out = is_close and point.is_converged and np.linalg.norm(centre) <= np.linalg.norm(start) + _SHORTER
    return point if is_borne_out and np.linalg.norm(centre - start) < np.linalg.norm(start) else None
