"""Telling from the runs that a model jumps from one smooth surface to another, and which runs lie on each."""

import math

import numpy as np
from scipy.special import entr

from ...arrays import Array
from ...results import Runs
from .branches import memberships
from .covariance import Covariance
from .process import Process, fit_process
from .transforms import OutputWarp, Transforms

_CUTS = (0.1, 0.3, 0.5, 0.7, 0.9)  # A first grouping cuts the errors of one surface, or an input, at these quantiles.
_STIFFNESS, _OWN_STIFFNESS = 1e-3, (1e3, 1e3, 1e3, 3.0, 3.0, 0.03, 0.03, 0.03)  # Ridge penalties: see `_grouped`.
_MOST_INPUTS = 12  # With more, the runs could not place the jump in any case.
_SMOOTH_ERROR, _BETTER = 1e-3, 0.7  # No jump is looked for at smaller errors, or fitted unless it leaves this share.
_STEPS, _REGROUPINGS = 15, 3  # The evaluations in the tuning of each surface, and the times that runs may change sides.
_CLEAR_ODDS = 2.0  # Each surface must have enough runs for a plane, which it explains better by these log odds.
_PRICE, _PRICE_AN_INPUT = 10.0, 1.0  # The log evidence that a jump must earn, for its further hyperparameters.


def find_jump(runs: Runs, whole: Process, known: Array | None, merit: float, rng: np.random.Generator) -> Array | None:
    """Return on which side of a jump each run lies, or None if no jump has more than this `merit`.

    The sides that are `known` so far compete with fresh ones.
    """
    inputs, errors = whole.transforms.inputs, whole.leave_one_out()[0]
    if whole.sites.shape[1] > _MOST_INPUTS or not whole.transforms.scale or np.abs(errors).max() < _SMOOTH_ERROR:
        return None
    plain = Transforms.fitted(inputs, OutputWarp(), runs.y, whole.transforms.rounding)
    found: list[tuple[float, Array | None]] = [(merit, None)]
    for transforms in [plain] + [whole.transforms] * bool(whole.transforms.warp.knee):
        advantage = transforms.stretch_over(whole.transforms, runs.y)
        sides, error = _grouped(whole.sites, transforms.to_latent(runs.y), rng)
        starts = [] if known is None else [known]
        if error < _BETTER * advantage * math.sqrt(np.mean(errors**2)):
            starts += [sides] * bool(known is None or 0 < np.mean(sides == known) < 1)
        found += [_regrouped(runs, transforms, start) for start in starts]
    return max(found, key=lambda item: item[0])[1]


def _grouped(sites: Array, latent: Array, rng: np.random.Generator) -> tuple[Array, float]:
    """Return the groups that two separable quadratics fit best, and their error.

    Fitting and regrouping alternate. The two start as one surface and a step, and are let apart by degrees.
    """
    count, dimension = sites.shape
    features = Covariance.features(sites)
    spare = count - 2 * features.shape[1]
    if spare < dimension + 2:
        return np.zeros(count, dtype=bool), math.inf
    errors = latent - features @ np.linalg.lstsq(features, latent)[0]
    keys = np.column_stack([errors, latent, sites, sites @ rng.standard_normal((dimension, dimension))]).T
    groups = np.vstack([keys > cut[:, None] for cut in np.quantile(keys, _CUTS, axis=1)])
    for stiffness in _OWN_STIFFNESS:
        terms = np.concatenate(np.broadcast_arrays(features, (groups[..., None] - 0.5) * features), axis=2)
        ridge = np.repeat([1e-8, _STIFFNESS, 1e-8, stiffness], [1, 2 * dimension] * 2)
        gram = (terms.mT @ terms + np.diag(ridge)) * (1 + 1e-12 * np.eye(len(ridge)))
        fitted = np.linalg.solve(gram, (latent @ terms)[..., None])[..., 0]
        middle, step = (part @ features.T for part in np.split(fitted, 2, axis=1))
        groups = (latent - middle) * step > 0
    errors = np.sqrt(((np.abs(latent - middle) - np.abs(step) / 2) ** 2).sum(axis=1) / spare)
    errors[np.minimum(groups.sum(axis=1), (~groups).sum(axis=1)) < dimension + 2] = math.inf
    return groups[errors.argmin()], float(errors.min())


def _regrouped(runs: Runs, transforms: Transforms, sides: Array) -> tuple[float, Array]:
    """Fit a process to each side, and move runs to the likelier one. Return the best merit, and its sides."""
    sites, latent, best = transforms.inputs(runs.x), transforms.to_latent(runs.y), (-math.inf, sides)
    dimension, starts = sites.shape[1], [Covariance.guess(sites.shape[1], math.inf)] * 2
    for _ in range(_REGROUPINGS):
        if min(sides.sum(), (~sides).sum()) < dimension + 2:
            break
        pair = zip((~sides, sides), starts, strict=True)
        surfaces = [fit_process(transforms, sites[rows], latent[rows], start, _STEPS) for rows, start in pair]
        # The sides are paid for as if they fell at random, since no boundary has been fitted to them yet.
        price = _PRICE + _PRICE_AN_INPUT * dimension + len(runs) * entr([sides.mean(), 1.0 - sides.mean()]).sum()
        merit = sum(surface.evidence for surface in surfaces) + transforms.log_volume(runs.y) - price
        odds = np.diff(memberships(surfaces, sides, 1.0, runs)[0], axis=0)[0]
        if min(np.sum(odds > _CLEAR_ODDS), np.sum(odds < -_CLEAR_ODDS)) > dimension:
            best = max(best, (merit, sides), key=lambda item: item[0])
        moved = odds > 0
        if np.array_equal(moved, sides):
            break
        sides, starts = moved, [surface.covariance for surface in surfaces]
    return best
