"""Points at which an answer rests on the surrogate alone, and a single run can test it."""

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array, Function
from ..events import Event
from ..inputs.joint import Inputs
from ..results import Runs
from ..surrogates.base import FittedSurrogate

_BORNE_OUT = 0.001  # The share of the outputs' range by which a near miss's band may pass that of the nearest run.
_SAME_POINT = 2e-4  # The share of the runs' extent within which a near miss counts as run.
_RUNS_A_BRANCH, _AT_LIMIT = 3, 0.02  # So many runs must lie within this share of the outputs' deviation of the limit.
_BLURRED = 0.5  # Or they lie within their own band of this confidence, which is as wide as any rounding or noise.
_OFFERED = 4  # Each is the one of so many draws that is farthest from the others.
_BESIDE, _MOST_STRAYS = 0.02, 2  # A run within this share of their extent is beside another. The most tried at a time.
# Outputs are wild if, among so many runs, one gap takes this share of their range. It is a jump once the runs on
# its two sides are within this share of the runs' extent.
_LEAST_FOR_GAP, _WILD_GAP, _JUMP_WIDTH = 10, 0.9, 0.01


def untested(near_misses: list[Array], fitted: FittedSurrogate, event: Event, confidence: float) -> list[Array]:
    """Return the `near_misses`, where the prediction comes closest to the limit state, that no run has borne out."""
    points = list[Array]()
    for x in near_misses:
        runs = fitted.runs_beside(x[None])
        known = np.vstack([runs.points, *points])
        distances = np.abs((known - x) / (np.ptp(known, axis=0) + 1e-300)).max(axis=1)
        # The band at a run is as wide as the noise, which no further run removes.
        here, there = fitted.bands(np.vstack([x, runs.x[distances[: len(runs)].argmin()]]), confidence).T
        gain = event.margin(there, there).min() - event.margin(here, here).min()
        if distances.min() > _SAME_POINT and abs(gain) > _BORNE_OUT * np.ptp(runs.y) + np.ptp(there) / 4:
            points.append(x)
    return points


def on_limit_state(
    x: Array, weights: Array, fitted: FittedSurrogate, event: Event, rng: np.random.Generator
) -> list[Array]:
    """Return some of the points in doubt, drawn by their `weights`, until branches have been tested where they matter.

    Branches may be all but exact wherever they have been run, and still hand over in another place than they cross.
    """
    if fitted.branches == 1 or not weights.any():
        return []
    runs = fitted.runs_beside(x[weights > 0], event)
    y, blur = runs.y, np.ptp(fitted.printed_bands(runs.x, _BLURRED), axis=0)
    missing = _RUNS_A_BRANCH * fitted.branches - np.sum(np.abs(event.margin(y, y)) <= _AT_LIMIT * y.std() + blur)
    if missing <= 0:
        return []
    rows = np.searchsorted(np.cumsum(weights) / weights.sum(), rng.random((missing, _OFFERED)))
    known, scales = runs.points, np.where(np.ptp(fitted.runs.points, axis=0) > 0, np.ptp(runs.points, axis=0), np.inf)
    for offered in x[rows]:
        distances = cdist(offered / scales, known / scales).min(axis=1)
        known = np.vstack([known, offered[[distances.argmax()]][: int(distances.any())]])
    return list(known[runs.tried :])


def across_gap(inputs: Inputs, runs: Runs, matters: Function | None = None) -> list[Array]:
    """Return the point halfway to a wild output, until it is known whether the model jumps or climbs to it.

    A surrogate draws a ramp across such a gap, and a mean then rests on where it happened to put the ramp's foot.
    So does a probability, if the wild output `matters` because it lies on the rare side of the limit state.
    """
    y, x = np.sort(runs.y), runs.x
    if len(y) < _LEAST_FOR_GAP or np.diff(y).max() <= _WILD_GAP * np.ptp(y):
        return []
    is_wild = runs.y > y[np.diff(y).argmax()]
    is_wild = is_wild if 2 * is_wild.sum() < len(y) else ~is_wild
    if matters is not None and not matters(runs.y[is_wild]).any():
        return []
    scaled = (x - np.median(x, axis=0)) / (np.ptp(x, axis=0) + 1e-300)
    wild = np.where(is_wild, np.linalg.norm(scaled, axis=1), np.inf).argmin()
    tame = np.where(is_wild, np.inf, np.linalg.norm(scaled - scaled[wild], axis=1)).argmin()
    is_fixed = _is_fixed(inputs)
    point = np.where(is_fixed, x[wild], (x[wild] + x[tame]) / 2)
    is_open = np.abs(scaled[wild] - scaled[tame])[~is_fixed].max(initial=0.0) > _JUMP_WIDTH
    return [point] if is_open and (x != point).any(axis=1).all() else []


def _is_fixed(inputs: Inputs) -> Array:
    """Return, for each input, whether a point between two runs may lie outside its support."""
    return np.array([marginal.is_discrete or marginal.is_set for marginal in inputs.marginals])


def beside_strays(inputs: Inputs, runs: Runs, strays: Array) -> list[Array]:
    """Return points close to failed runs that stand alone. They fail too if those lie in a region."""
    scales, points = np.ptp(runs.points, axis=0) + 1e-300, []
    for stray in strays:
        nearest = runs.x[np.linalg.norm((runs.x - stray) / scales, axis=1).argmin()]
        if np.sort(np.linalg.norm((runs.points - stray) / scales, axis=1))[1] > _BESIDE:
            step = min(0.5, _BESIDE / 2 / np.linalg.norm((nearest - stray) / scales))
            points.append(np.where(_is_fixed(inputs), stray, stray + step * (nearest - stray)))
    return [point for point in points if (runs.points != point).any(axis=1).all()][:_MOST_STRAYS]


def past_failure(deepest: list[tuple[Array, float]], fitted: FittedSurrogate, event: Event) -> list[Array]:
    """Return one of the `deepest` points in the event, each given with a margin, if no run has gone past that.

    Solvers often stop just past failure, and such runs do not count toward the lower bound.
    """
    for x, margin in deepest:
        runs = fitted.runs_beside(x[None])
        if event.margin(runs.y, runs.y).min() > margin and (runs.points != x).any(axis=1).all():
            return [x]
    return []
