"""Finding the combinations of many inputs through which a model acts."""

import itertools

import numpy as np
from scipy.optimize import minimize

from ...arrays import Array
from ...results import Runs
from .covariance import Covariance
from .process import Process
from .projection import Axes, Projected, first_fit, refined
from .transforms import InputMap, OutputWarp, Transforms

_MOST_AXES = 4  # Those of a smooth link.
_STEPS = 8  # The Gauss-Newton steps from a new start.
_AXIS_PRICE = 8.0  # The log evidence that each further one must earn.
_SMOOTH_START, _CREASED_START = (1.0, 0.3, 0.01, 0.02), (1e-3, 1e-5, 1e-3, 0.03)  # The four variances of a new link.
_LINK_LENGTH = 3.0
_FIRST_PIECES, _SCATTER, _RAISED = 12, 0.15, 0.7  # New pieces are copies of a plane, scattered, and moved off the runs.
_STARTS = 3  # Such starts, for each scale and each sign.
# The softness of the minimum and the lasso's penalty, as both are let go, and the evaluations in each such phase.
_PHASES, _EVALUATIONS = ((0.3, 0.5), (0.15, 0.3), (0.07, 0.15), (0.03, 0.1)), 200
_ROBUST, _ROUNDED = 0.15, 0.01  # Beyond the first, errors count linearly. Within the second, the penalty is rounded.
_LARGE = 0.1  # The penalty on a coefficient levels off beyond this, or it would merge pieces that share large ones.
_FIRST_FLOOR = 0.1  # Each coefficient's first variance has this share of the mean of its piece added.


def merit(fit: Projected, y: Array) -> float:
    """Return the log evidence on the scale of the true outputs, less the price of the axes."""
    return fit.evidence + fit.transforms.log_volume(y) - _AXIS_PRICE * len(fit.axes.coefficients)


def _link(count: int, variances: tuple[float, ...]) -> Covariance:
    return Covariance(np.log([*[_LINK_LENGTH] * count, *variances]), 2.5)


def _smooth(
    whole: Process, transforms: Transforms, runs: Runs, directions: Array, variances: Array | None = None
) -> Projected:
    """Fit a link on some `directions`."""
    directions = np.linalg.qr(directions.T)[0].T
    squares = (directions**2).mean(axis=0)
    variances = (squares + (squares.mean() if variances is None else variances[1:])) / 2
    axes = Axes.with_priors(np.pad(directions, ((0, 0), (1, 0))), variances, 0.0)
    start = first_fit(whole, transforms, runs, axes, _link(len(directions), _SMOOTH_START))
    return refined(start, runs, _STEPS)


def smooth_rivals(whole: Process, last: Projected | None, runs: Runs) -> list[Projected]:
    """Return new fits with a smooth link: on the leading slopes of `whole`, and on one axis more than `last`."""
    transforms = Transforms.fitted(whole.transforms.inputs, OutputWarp(), runs.y, whole.transforms.rounding)
    slopes = whole.slopes()
    count = 1 if last is None else min(_MOST_AXES, len(last.axes.coefficients) + 1)
    leading = np.linalg.svd(slopes, full_matrices=False).Vh
    rivals = [_smooth(whole, transforms, runs, leading[:count])]
    if last is not None and len(last.axes.coefficients) < _MOST_AXES:
        # What is left over bends most in this direction, among the inputs that matter (Li, 1992).
        terms, deviations = last.axes.terms(last.sites, 0)[:, 1:], np.sqrt(last.axes.variances[0, 1:])
        values, vectors = np.linalg.eigh((terms.T * last.link.weights) @ terms)
        directions = np.vstack([last.axes.coefficients[:, 1:], vectors[:, np.abs(values).argmax()] * deviations])
        rivals.append(_smooth(whole, last.transforms, runs, directions, last.axes.variances[0]))
    return rivals


def _pieces(features: Array, latent: Array, start: Array) -> tuple[float, Array]:
    """Return a loss, and sparse planes whose least fits the outputs: a lasso on a minimum that hardens by degrees."""

    def objective(flat: Array, softness: float, penalty: float) -> tuple[float, Array]:
        planes = flat.reshape(start.shape)
        along = features @ planes.T
        least = along.min(axis=1, keepdims=True)
        shares = np.exp((least - along) / softness)
        errors = least[:, 0] - softness * np.log(shares.sum(axis=1)) - latent
        losses, sizes = np.hypot(errors, _ROBUST), np.hypot(planes[:, 1:], _ROUNDED)
        gradient = (shares * (_ROBUST * errors / losses / shares.sum(axis=1))[:, None]).T @ features
        gradient[:, 1:] += penalty * planes[:, 1:] / sizes / (1.0 + sizes / _LARGE)
        return _ROBUST * losses.sum() + penalty * _LARGE * np.log1p(sizes / _LARGE).sum(), gradient.ravel()

    flat = start.ravel()
    for phase in _PHASES:
        flat = minimize(objective, flat, phase, jac=True, method="L-BFGS-B", options={"maxfun": _EVALUATIONS}).x
    return objective(flat, *_PHASES[-1])[0], flat.reshape(start.shape)


def _creased(whole: Process, transforms: Transforms, runs: Runs, planes: Array, sign: float) -> Projected:
    """Fit the least of some `planes`, without those that are hardly ever the least."""
    squares = planes[:, 1:] ** 2
    variances = squares + _FIRST_FLOOR * squares.mean(axis=1, keepdims=True)
    axes = Axes.with_priors(sign * planes, variances, sign).pruned(transforms.inputs(runs.x))
    return refined(first_fit(whole, transforms, runs, axes, _link(1, _CREASED_START)), runs, _STEPS)


def creased_rivals(whole: Process, maps: list[InputMap], runs: Runs, rng: np.random.Generator) -> list[Projected]:
    """Return the two best new fits that are the least or the greatest of several combinations."""
    found = []
    for inputs, sign in itertools.product(maps, (1.0, -1.0)):
        transforms = Transforms.fitted(inputs, OutputWarp(), runs.y, whole.transforms.rounding)
        features, latent = np.column_stack([np.ones(len(runs)), inputs(runs.x)]), sign * transforms.to_latent(runs.y)
        plane = np.linalg.solve(features.T @ features + np.eye(features.shape[1]), features.T @ latent)
        starts = plane + _SCATTER * rng.standard_normal((_STARTS, _FIRST_PIECES, len(plane)))
        starts[..., 0] += _RAISED
        loss, planes = min((_pieces(features, latent, start) for start in starts), key=lambda fit: fit[0])
        found.append((loss, planes, transforms, sign))
    return [
        _creased(whole, transforms, runs, planes, sign)
        for _, planes, transforms, sign in sorted(found, key=lambda fit: fit[0])[:2]
    ]
