"""Models that are the least or the greatest of several smooth branches, as systems and absolute values are.

Smooth kriging needs very many runs to follow the creases between branches. So the runs are also split into groups,
with a process for each, and that form is used when the runs support it far better.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from ...arrays import Array
from ...plain import saveable
from ...results import Runs
from .censoring import beyond_limit
from .covariance import Covariance
from .posterior import Posterior
from .process import Process, fit_process
from .transforms import Transforms

_MOST_PIECES, _GROUPINGS, _REFITS = 5, 12, 2  # The most branches, the groupings tried, and a refit's regroupings.
_RIVAL = 3.0  # Another branch may yet turn out to be the active one if it is within so many standard deviations.
_FREEDOM, _WORST_SCORE = 4, -8.0  # Student's tails and a floor keep one run that fits nowhere from deciding everything.
_PRICE, _PRICE_AN_INPUT = 10.0, 0.5  # The log evidence that a further branch must earn, for its own hyperparameters.
_STIFF, _EASED, _LOOSE = 1e4, 30.0, 1e-4  # The ridge penalties on the squares of a piece, as they are let go.
_PHASES = (6, 2, 3)  # The iterations with each of those three.
_MOST_LIMITS, _CLEAR = 12, 1.0  # The runs that may hold a branch back, unless it clears them by so many deviations.
_REFUTED = 8.0  # The standard deviations by which branches may miss one of their own runs.
_SLIGHT_MISS = 0.01  # A smaller latent miss counts only if it crosses a threshold.
_LEAST_ERROR = 1e-4  # A split that fits better than this scores no higher.


@saveable
@dataclass(frozen=True, eq=False, kw_only=True)
class Branched(Posterior):
    """The least of ``sign * branch``, times `sign`. Run ``i`` belongs to ``branches[labels[i]]``.

    `whole` is one process on all the runs. A branch learns little from runs where it
    is not active, but `whole` does, so it limits the uncertainty that an inactive branch can add.
    """

    branches: tuple[Process, ...]
    labels: Array
    sign: float
    whole: Process

    @functools.cached_property
    def _held_back(self) -> list[Process]:
        """The branches, each told that it does not cross the runs of the others."""
        limits = np.empty(len(self.labels))
        for label, branch in enumerate(self.branches):
            ends = self.transforms.interval(self.transforms.from_latent(branch.latent))
            limits[self.labels == label] = ends[int(self.sign < 0)]
        others = [self.labels != label for label in range(len(self.branches))]
        return [
            _held_back(branch.sharpened(), self.sites[rows], limits[rows], self.sign)
            for branch, rows in zip(self.branches, others, strict=True)
        ]

    @property
    def noise(self) -> float:
        """The latent standard deviation of the noisiest branch."""
        return max(branch.noise for branch in self._held_back)

    @property
    def spare_runs(self) -> int:
        """The runs beyond those that a plane through each branch would take."""
        return sum(branch.spare_runs for branch in self.branches)

    def mean(self, x: Array) -> Array:
        mapped = self.transforms.inputs(x)
        return self.sign * np.min([self.sign * branch.mean_at(mapped) for branch in self._held_back], axis=0)

    def _active(self, x: Array) -> tuple[Array, Array, Array]:
        """Return the active branch at each point, and the mean and standard deviation there."""
        means, stds = np.array([branch.moments_at(x) for branch in self._held_back]).transpose(1, 0, 2)
        active, points = (self.sign * means).argmin(axis=0), np.arange(len(x))
        mean, std = means[active, points], stds[active, points]
        rival = (stds - self.sign * (means - mean) / _RIVAL).max(axis=0)
        if (rows := np.flatnonzero(rival > std)).size:
            centre, spread = self.whole.moments_at(x[rows])
            outputs = self.whole.transforms.from_latent(centre + np.array([[-1.0], [1.0]]) * spread)
            ends = self.transforms.to_latent(outputs)
            std[rows] = np.maximum(std[rows], np.minimum(rival[rows], (ends[1] - ends[0]) / 2))
        return active, mean, std

    def contradicts(self, runs: Runs, thresholds: tuple[float, ...]) -> bool:
        """Return whether it surely misses one of its own runs, by more than either lies from a threshold.

        The branches then do not hand over where they cross, as at a jump.
        """
        latent, edges = self.transforms.to_latent(runs.y), self.transforms.to_latent(np.array(thresholds))[:, None]
        gaps = np.array([self.mean(runs.x) - edges, latent - edges])
        is_far_off = np.abs(gaps[0] - gaps[1]) > np.maximum(np.abs(gaps).min(axis=0), _SLIGHT_MISS)
        if not len(rows := np.flatnonzero((is_far_off | (gaps.prod(axis=0) < 0)).any(axis=0))):
            return False
        mean, std = self.moments_at(runs.x[rows])
        stds = np.sqrt(std**2 + self.transforms.blur(runs.y[rows]))
        return bool((np.abs(mean - latent[rows]) > _REFUTED * stds).any())

    def moments_at(self, x: Array) -> Array:
        return np.array(self._active(x)[1:])

    def joint(self, x: Array) -> Array:
        """Return the latent covariance matrix: each branch's correlations, and none between branches."""
        active, _, std = self._active(x)
        matrix = np.zeros((len(x), len(x)))
        for label in np.unique(active):
            rows = np.flatnonzero(active == label)
            factors = std[rows] / self._held_back[label].moments_at(x[rows])[1]
            matrix[np.ix_(rows, rows)] = self._held_back[label].joint(x[rows]) * np.outer(factors, factors)
        return matrix

    def leave_one_out(self) -> Array:
        """Return each run's latent error and its standard deviation when the others of its branch predict it."""
        table = np.empty((2, len(self.labels)))
        for label, branch in enumerate(self.branches):
            table[:, self.labels == label] = branch.leave_one_out()
        return table


def _held_back(branch: Process, sites: Array, limits: Array, sign: float) -> Process:
    """Condition a branch on lying beyond `limits` at other `sites`, the most doubtful first.

    Each such limit becomes a noisy run with the same effect on the mean and the variance there. Without them a branch
    could predict failure among safe runs, and no further run would teach it otherwise.
    """
    mean, covariance = branch.mean_at(sites), branch.joint_at(sites)
    rows, values, variances = list[int](), list[float](), list[float]()
    for _ in range(_MOST_LIMITS):
        stds = np.sqrt(np.maximum(np.diagonal(covariance), 0.0) + branch.covariance.noise)
        scores = sign * (mean - limits) / stds
        scores[rows] = np.inf
        row = int(np.where(scores > -_RIVAL, scores, np.inf).argmin())  # One that is sure would only be torn.
        if not -_RIVAL < (score := scores[row]) < _CLEAR:
            break
        farther, gain = beyond_limit(score)
        total, gap = stds[row] ** 2 / gain, sign * stds[row] * farther
        rows, values, variances = [*rows, row], [*values, mean[row] + gap], [*variances, total - stds[row] ** 2]
        mean = mean + covariance[row] * gap / total
        covariance = covariance - np.outer(covariance[row], covariance[row]) / total
    return branch.with_runs(sites[rows], np.array(values), np.array(variances)) if rows else branch


def memberships(branches: Sequence[Process], labels: Array, sign: float, runs: Runs) -> tuple[Array, Array]:
    """Return, ``(branches, runs)``, the log density of each output on a branch, and the log chance that it lies beyond.

    Each run is judged with itself left out. `labels` may be shorter than `runs`.
    """
    latent = branches[0].transforms.to_latent(runs.y)
    means, stds = np.array([branch.moments_at(runs.x) for branch in branches]).transpose(1, 0, 2)
    errors, stds = latent - means, np.sqrt(stds**2 + branches[0].transforms.blur(runs.y))
    for label, branch in enumerate(branches):
        own = np.flatnonzero(labels == label)
        errors[label, own], stds[label, own] = branch.leave_one_out()
    on = -np.log(stds) - (_FREEDOM + 1) / 2 * np.log1p((errors / stds) ** 2 / _FREEDOM)
    return on, log_ndtr(np.maximum(-sign * errors / stds, _WORST_SCORE))


def fit_branches(
    runs: Runs,
    transforms: Transforms,
    whole: Process,
    labels: Array,
    sign: float,
    starts: Sequence[Covariance],
    steps: int,
    iterations: int,
) -> Branched | None:
    """Fit a process to each group and move runs to their likeliest branch, up to `iterations` times.

    Return the best fit seen, or None if a group is too small to fix a plane.
    """
    sites, best = transforms.inputs(runs.x), None
    latent = transforms.to_latent(runs.y)
    for _ in range(iterations):
        if np.bincount(labels, minlength=len(starts)).min() < sites.shape[1] + 2:
            break
        branches = tuple(
            fit_process(transforms, sites[labels == k], latent[labels == k], start, steps)
            for k, start in enumerate(starts)
        )
        on, beyond = memberships(branches, labels, sign, runs)
        # The outputs must fit their own branch, and the other branches must keep out of the way.
        evidence = (
            sum(branch.evidence for branch in branches) + beyond.sum() - beyond[labels, np.arange(len(runs))].sum()
        )
        evidence -= (len(branches) - 1) * (_PRICE + _PRICE_AN_INPUT * sites.shape[1])
        if best is None or evidence > best.evidence:
            best = Branched(
                transforms=transforms,
                sites=sites,
                evidence=evidence,
                branches=branches,
                labels=labels,
                sign=sign,
                whole=whole,
            )
        moved = (on - beyond).argmax(axis=0)
        if np.array_equal(moved, labels):
            break
        labels, starts = moved, [branch.covariance for branch in branches]
    return best


def refit_branches(old: Branched, runs: Runs, transforms: Transforms, whole: Process, steps: int) -> Branched | None:
    """Give new runs to their likeliest branch, and fit again."""
    on, beyond = memberships(old.branches, old.labels, old.sign, runs)
    starts = [branch.covariance for branch in old.branches]
    return fit_branches(runs, transforms, whole, (on - beyond).argmax(axis=0), old.sign, starts, steps, _REFITS)


@dataclass(frozen=True, eq=False)
class Split:
    """Groups of runs that simple pieces fit, with their latent `error` and a `score` that penalises their number."""

    labels: Array
    sign: float
    error: float
    score: float


def find_split(sites: Array, latent: Array, slopes: Array, rng: np.random.Generator) -> Split | None:
    """Fit the least, and the greatest, of several planes or separable quadratics, and return the best grouping.

    Fitting and regrouping alternate, from groups of runs with similar `slopes` ``(n, d)`` or similar positions.
    """
    count, dimension = sites.shape
    features = Covariance.features(sites)
    products = np.einsum("ni,nj->nij", features, features).reshape(count, -1)
    best = None
    for pieces in range(2, min(_MOST_PIECES, count // (dimension + 3)) + 1):
        groups = np.array([_seed_groups(slopes if k % 3 else sites, pieces, rng) for k in range(_GROUPINGS)] * 2)
        signs = np.repeat([1.0, -1.0], _GROUPINGS)[:, None, None]
        # Squares are held back at first, or they would bend round the creases; and for good where runs are few.
        last = _LOOSE if count > pieces * (2 * dimension + 3) else _STIFF
        for stiffness in np.repeat([_STIFF, max(last, _EASED), last], _PHASES):
            member = (groups[:, None, :] == np.arange(pieces)[:, None]).astype(float)
            ridge = np.diag(np.repeat([1e-8, _LOOSE, stiffness], [1, dimension, dimension]))
            gram = (member @ products).reshape(*member.shape[:2], *ridge.shape) + ridge
            gram *= 1 + 1e-12 * np.eye(len(ridge))  # A far run would swamp the ridge.
            fitted = np.linalg.solve(gram, ((member * latent) @ features)[..., None])[..., 0] @ features.T
            groups = np.where(member.any(axis=2, keepdims=True), signs * fitted, np.inf).argmin(axis=1)
        errors = np.take_along_axis(fitted, groups[:, None, :], axis=1)[:, 0] - latent
        terms = pieces * (1 + dimension * (1 + (last < 1)))
        for labels, sign, misfit in zip(groups, signs.ravel(), errors, strict=True):
            error = max(_LEAST_ERROR, math.sqrt(misfit @ misfit / (count - terms)))
            score = -count * math.log(error) - 0.5 * terms * math.log(count)
            if np.bincount(labels, minlength=pieces).min() >= dimension + 2 and (best is None or score > best.score):
                best = Split(labels, float(sign), error, score)
    return best


def _seed_groups(vectors: Array, pieces: int, rng: np.random.Generator) -> Array:
    """Group rows around centres that are drawn to lie far apart, and then moved once to their groups' means."""
    distances = np.full((1, len(vectors)), 1e300)
    for _ in range(pieces):
        chance = distances.min(axis=0) + 1e-300
        centre = vectors[rng.choice(len(vectors), p=chance / chance.sum())]
        distances = np.vstack([distances, ((vectors - centre) ** 2).sum(axis=1)])
    member = distances[1:].argmin(axis=0) == np.arange(pieces)[:, None]
    centres = member @ vectors / np.maximum(member.sum(axis=1, keepdims=True), 1)
    return ((vectors - centres[:, None, :]) ** 2).sum(axis=2).argmin(axis=0)
