"""Where to start the search for an oblique axis along which the model varies quickly."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from .covariance import Covariance
from .process import Process

_MOST_RIDGES = 3
_RUNS_AN_ENTRY = 3  # The runs that are needed for each entry of the ridges.
_RELAXED = 2.0  # A new ridge takes over from the inputs' own axes, whose lengths start so many times longer.


def ridge_starts(process: Process) -> list[Covariance]:
    """Return starts with one ridge more than `process` has, and with one fewer."""
    covariance, (count, dimension) = process.covariance, process.sites.shape
    ridges = covariance.ridges.reshape(-1, dimension)
    starts = []
    if len(ridges):
        weakest = np.linalg.svd(ridges, full_matrices=False)
        kept = (weakest.S[:, None] * weakest.Vh)[:-1]
        factors = np.hypot(covariance.factors, weakest.S[-1] * weakest.Vh[-1])
        starts.append(Covariance(np.append(-np.log(factors), covariance.logs[-4:]), covariance.smoothness, kept))
    if len(ridges) < min(_MOST_RIDGES, dimension - 1) and count >= _RUNS_AN_ENTRY * (ridges.size + dimension) + 4:
        for direction in (_steepest(process), _most_wanted(process)):
            length = np.sqrt(((covariance.factors * direction) ** 2).sum() + ((ridges @ direction) ** 2).sum() / 4)
            starts.append(replace(covariance.stretched(_RELAXED), ridges=np.vstack([ridges, length * direction])))
    return starts


def _steepest(process: Process) -> Array:
    """Return the direction, across the present ridges, in which the prediction's slopes are largest."""
    slopes, ridges = process.slopes(), process.covariance.ridges.reshape(-1, process.sites.shape[1])
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300
    slopes -= slopes @ np.linalg.pinv(ridges) @ ridges
    return np.linalg.svd(slopes, full_matrices=False).Vh[0]


def _most_wanted(process: Process) -> Array:
    """Return the direction in which a shorter length would raise the evidence fastest."""
    covariance = process.covariance
    bending = covariance.bending(process.sites, process.misfit() * covariance.parts(process.sites)[1])
    scales = covariance.factors
    direction = np.linalg.eigh(bending * np.outer(scales, scales)).eigenvectors[:, 0] * scales
    return direction / np.linalg.norm(direction)
