"""Outputs that borrow the form and the hyperparameters of another's process, so that each costs only a solve."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import cho_solve

from ...arrays import Array
from ...results import Runs
from ..rounding import find_rounding
from .covariance import Covariance
from .posterior import Posterior
from .process import Process, fit_process
from .transforms import OutputWarp, Transforms

# A general covariance: its smoothness, its four variances, and its inflation.
_GENERAL_SMOOTHNESS, _GENERAL_VARIANCES, _GENERAL_INFLATION = 2.5, (0.1, 1.0, 0.01, 1e-6), 1.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Follower(Posterior):
    """Kriging of an output with the covariance of a `leader`. Its inflation makes up for how ill that suits it."""

    leader: Process
    weights: Array

    @property
    def source(self) -> Posterior:
        return self.leader

    @property
    def noise(self) -> float:
        return self.leader.noise

    @property
    def spare_runs(self) -> int:
        return self.leader.spare_runs

    @functools.cached_property
    def coefficients(self) -> Array:
        """The factor on each of the leader's terms."""
        return self.leader.coefficients_for(self.weights)

    def mean(self, x: Array) -> Array:
        return means_of([self], x)[0]

    def moments_at(self, x: Array) -> Array:
        return np.array([self.mean(x), self.leader.moments_at(x)[1]])

    def joint(self, x: Array) -> Array:
        return self.leader.joint(x)

    def leave_one_out(self) -> Array:
        stds = self.leader.leave_one_out()[1]
        return np.array([self.weights * stds**2, stds])


def general_process(like: Process) -> Process:
    """Return a process at the same runs whose covariance is tuned to no output, for those that are like no other."""
    covariance = Covariance.guess(like.sites.shape[1], _GENERAL_SMOOTHNESS).with_log_variances(
        np.log(_GENERAL_VARIANCES)
    )
    transforms, zeros = Transforms(like.transforms.inputs, OutputWarp(), 0.0, 1.0), np.zeros(len(like.sites))
    shared: dict[str, Any] = {"inflation": _GENERAL_INFLATION, "shared": like.shared}
    return dataclasses.replace(fit_process(transforms, like.sites, zeros, covariance, 0), **shared)


def follower(leader: Process, runs: Runs, thresholds: tuple[float, ...]) -> Follower:
    """Fit the `runs`, which are at the leader's points. They take its warp too, if that suits them."""
    held, y = leader.transforms, runs.y
    warp = held.warp if held.warp.suits(np.append(y, thresholds)) else OutputWarp()
    transforms = Transforms.fitted(held.inputs, warp, y, find_rounding(runs) if held.rounding else None)
    weights = cho_solve((leader.root, True), transforms.to_latent(y), check_finite=False)
    shared: dict[str, Any] = {"sites": leader.sites, "evidence": 0.0, "shared": leader.shared}
    fitted = Follower(transforms=transforms, leader=leader, weights=weights, **shared)
    own, leaders = (math.sqrt(np.mean(np.divide(*each.leave_one_out()) ** 2)) for each in (fitted, leader))
    return dataclasses.replace(fitted, inflation=leader.inflation * max(1.0, own / max(leaders, 1.0)))


def means_of(parts: Sequence[Posterior], x: Array) -> Array:
    """Return the latent means ``(len(parts), n)`` at a few points. Followers of one leader share its terms."""
    means = np.empty((len(parts), len(x)))
    for source, rows in _by_source(parts):
        if isinstance(source, Process) and isinstance(parts[rows[0]], Follower):
            coefficients = np.array([parts[row].coefficients for row in rows])  # type: ignore[attr-defined]
            means[rows] = coefficients @ source.terms(source.transforms.inputs(x))
        else:
            means[rows] = source.mean(x)
    return means


def moments_of(parts: Sequence[Posterior], x: Array) -> Array:
    """Return their means and standard deviations, ``(2, len(parts), n)``."""
    moments = np.empty((2, len(parts), len(x)))
    for source, rows in _by_source(parts):
        moments[:, rows] = source.moments_at(x)[:, None]
        if isinstance(parts[rows[0]], Follower):
            moments[0, rows] = means_of([parts[row] for row in rows], x)
    return moments


def _by_source(parts: Sequence[Posterior]) -> list[tuple[Posterior, list[int]]]:
    """Return the places of each posterior among the `parts`, and apart from those, the places of its followers."""
    places: dict[tuple[Posterior, bool], list[int]] = {}
    for row, part in enumerate(parts):
        places.setdefault((part.source, isinstance(part, Follower)), []).append(row)
    return [(source, rows) for (source, _), rows in places.items()]
