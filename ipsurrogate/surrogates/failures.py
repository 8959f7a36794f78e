"""Where the model fails to run: one more boundary, learnt from the runs that did and those that did not."""

import numpy as np

from ..arrays import Array
from ..results import Runs
from .kriging.boundary import Boundary, first_guess, fit_boundary
from .kriging.covariance import Covariance
from .kriging.transforms import InputMap

_STEPS = 15  # The evaluations in its tuning.
_SMOOTHNESS = 2.5
# In standard deviations. A region is borne out once the others expect so many failed runs to fail, this surely.
# A failed run that they then expect to succeed, this surely, is no part of it.
_BEARING_OUT, _EXPECTED, _UNEXPECTED = 2, 0.5, 2.5


def failure_boundary(runs: Runs, inputs: InputMap, held: Covariance | None = None) -> Boundary:
    """Return the boundary that has the failed runs inside it. It is tuned, unless its hyperparameters are `held`."""
    start = held or first_guess(max(1, len(inputs.centre)), _SMOOTHNESS, is_guided=False)
    return fit_boundary(runs.points, np.arange(runs.tried) >= len(runs), inputs, start, 0 if held else _STEPS)


def failure_states(boundary: Boundary, x: Array, confidence: float) -> Array:
    """Return 0 where a run would succeed, 1 where it may fail, 2 where it should, and 3 where it surely would."""
    return (boundary.bands(x, confidence) <= 0).sum(axis=0)


def is_stray(boundary: Boundary) -> Array:
    """Return, for each failed run, whether no region accounts for it. Runs may then fail here and there, anywhere."""
    scores = np.divide(*boundary.cavities)[boundary.is_inside]
    return (scores > _UNEXPECTED) | (np.sum(scores < -_EXPECTED) < _BEARING_OUT)
