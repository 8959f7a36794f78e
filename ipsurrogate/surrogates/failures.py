"""Where the model is likely to fail, going by the runs that did."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..arrays import Array
from ..results import Runs

_SURE = 4.0  # times nearer to a run of one kind than to any of the other


class FailureMap:
    """A point is taken to end as its nearest run did. That is in doubt unless runs of the other kind are far off."""

    def __init__(self, runs: Runs) -> None:
        tried = runs.points
        self.scales = np.where(np.ptp(tried, axis=0) > 0, tried.std(axis=0), 1.0)
        self._trees = [KDTree(x / self.scales) for x in (runs.x, runs.failed)]

    def distances(self, x: Array) -> Array:
        """Return the distances ``(2, n)`` to the nearest run that succeeded, and that failed."""
        return np.array([tree.query(x / self.scales)[0] for tree in self._trees])

    def states(self, x: Array) -> Array:
        """Return 0 where a run would succeed, 1 where it may fail, 2 where it should, and 3 where it surely would."""
        good, bad = self.distances(x)
        return (bad < _SURE * good).astype(float) + (bad < good) + (_SURE * bad < good)


def likeliest_boundary(x: Array, weights: Array, runs: Runs, chosen: Array) -> Array:
    """Return the weighted point whose run would say most about where the model fails; no rows if all are known."""
    failures = FailureMap(runs)
    good, bad = failures.distances(x)
    points = x / failures.scales
    nearest = np.minimum(np.minimum(good, bad), cdist(points, chosen / failures.scales).min(axis=1, initial=np.inf))
    worth = (cdist(points, points) < nearest) @ weights * nearest / np.maximum(good, bad)
    return x[[worth.argmax()]] if worth.any() else x[:0]
