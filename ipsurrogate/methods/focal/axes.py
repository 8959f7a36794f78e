"""One input, seen as a standard normal score that can be cut anywhere."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ...arrays import Array, normal_mass
from ...inputs.marginal import Distribution, Marginal, RandomSet
from ...inputs.random_set import GeneratedSet

_SCORES = np.linspace(-37.0, 37.0, 297)
_TAIL_STEP = 2.0
_MOST_ATOMS = 100_000


def middle(start: Array, stop: Array, step: Array | float = _TAIL_STEP) -> Array:
    """Return where to cut ranges: halfway, or a `step` in from the finite end of an unbounded one."""
    left, right = np.isfinite(start), np.isfinite(stop)
    a, b = np.where(left, start, 0.0), np.where(right, stop, 0.0)
    return np.where(left == right, a / 2 + b / 2, np.where(left, a + step, b - step))


class Axis:
    """An input whose least and greatest value both rise with the score.

    A computed value is that of a slightly different score. Cuts stay within `limits`, where that `error` is small, and
    masses are rounded by it.
    """

    def __init__(self, marginal: Marginal, coupled: bool) -> None:
        self._marginal, self._values = marginal, marginal.values(np.empty(0))
        self.support = marginal.support
        with np.errstate(all="ignore"):
            ends = np.array([marginal.focal(_SCORES + shift, **self._values) for shift in (0.0, -0.01, 0.01)])
            rise = (ends[2] - ends[1]) / 0.02
            errors = np.where(rise > 0, np.spacing(np.abs(ends[0])) / rise, 0.0).max(axis=0)
            if isinstance(marginal, Distribution):
                errors = np.maximum(errors, np.abs(marginal.to_standard(ends[0, 0], **self._values) - _SCORES))
        errors = np.where(np.isfinite(ends).all(axis=(0, 1)), errors, 0.0 if marginal.is_set else np.inf)
        errors = 4 * errors + 1e-13 * (1 + np.abs(_SCORES))
        centre = len(_SCORES) // 2
        outward = [np.maximum.accumulate(half) for half in (errors[centre::-1], errors[centre:])]
        self._errors = np.concatenate([outward[0][:0:-1], outward[1]])
        sound = self._errors <= max(1e-7 if coupled else 1e-2, 100 * self._errors[centre])
        self._errors = np.minimum(self._errors, self._errors[sound].max())
        self.limits = float(_SCORES[sound][0]), float(_SCORES[sound][-1])

    def error(self, score: Array) -> Array:
        """Return how far the true score of the value at `score` may be from it."""
        return np.interp(score + 0.25 * np.sign(score), _SCORES, self._errors)

    def ranges(self, start: Array, stop: Array) -> Array:
        """Return the least and greatest low end, then high end, ``(4, n)``, of the draws between two scores."""
        scores, where = np.unique(np.concatenate([start, stop]).clip(*self.limits), return_inverse=True)
        low, high = (end[where].reshape(2, -1) for end in self._marginal.focal(scores, **self._values))
        ranges = np.vstack([low, high])
        ranges[::2, start < self.limits[0]], ranges[1::2, stop > self.limits[1]] = self.support
        return ranges

    def cut(self, start: Array, stop: Array) -> Array:
        """Return where to cut. It is not strictly between the two where the range cannot be cut."""
        cut = middle(start, stop).clip(*self.limits)
        return np.where(stop - start > 16 * self.error(cut), cut, start)


class Steps(Axis):
    """Evidence, or a discrete distribution. Cuts fall between its elements, so that each is counted once."""

    def __init__(self, edges: Array, table: Array) -> None:
        self._edges, self._table = edges, np.column_stack([table, table[:, -1]])  # one spare column, for reduceat
        self.support = float(table[0].min()), float(table[3].max())

    @classmethod
    def of_distribution(cls, marginal: Any) -> Steps:
        """Tabulate the atoms. A step that holds more than the atom at its top spans back to the one before."""
        values = marginal.values(np.empty(0))
        atoms = np.unique(marginal.from_standard(np.linspace(-8.0, 8.0, 4001), **values))
        if (atoms == atoms.round()).all() and (width := np.ptp(atoms) + 8) < _MOST_ATOMS / 3:
            atoms = np.union1d(atoms, np.arange(atoms[0] - width, atoms[-1] + width))
        source, (low, high) = getattr(marginal, "source", None), marginal.support
        if (listed := getattr(getattr(source, "dist", source), "xk", None)) is not None:
            atoms = np.union1d(atoms, listed + (low - listed[0]))
        atoms = atoms[marginal.logpdf(atoms, **values) > -600]
        own = np.exp(marginal.logpdf(atoms, **values))
        scores = _from_the_top(marginal.to_standard(atoms, **values), own, atoms[-1] == high)
        edges = np.concatenate([[-np.inf], scores, [np.inf]])
        masses = normal_mass(edges[:-1], edges[1:])
        is_alone = np.append(masses[:-1] <= own * (1 + 1e-9), False)
        tops = np.append(atoms, high)
        bottoms = np.where(is_alone, tops, np.append(low, atoms))
        kept = np.flatnonzero(masses > 0)
        return cls(np.append(edges[kept], np.inf), np.array([bottoms, tops, bottoms, tops])[:, kept])

    def error(self, score: Array) -> Array:
        """Return the rounding error of the edges."""
        return 1e-12 * (1 + np.minimum(np.abs(score), 40.0))

    def _elements(self, start: Array, stop: Array) -> tuple[Array, Array]:
        first = np.searchsorted(self._edges[1:-1], start, side="right")
        return first, np.maximum(first, np.searchsorted(self._edges[1:-1], stop)) + 1

    def ranges(self, start: Array, stop: Array) -> Array:
        """Return the least and greatest low end, then high end, of the elements between two scores."""
        spans, where = np.unique(np.column_stack(self._elements(start, stop)), axis=0, return_inverse=True)
        picks = zip((np.minimum, np.maximum) * 2, self._table, strict=True)
        return np.array([pick.reduceat(row, spans.ravel())[::2] for pick, row in picks])[:, where.ravel()]

    def cut(self, start: Array, stop: Array) -> Array:
        """Return the edge that is nearest the middle."""
        first, end = self._elements(start, stop)
        nearest = np.searchsorted(self._edges, middle(start, stop)).clip(first + 1, np.maximum(first + 1, end - 1))
        return np.where(end - first > 1, self._edges[nearest], start)


def _from_the_top(scores: Array, masses: Array, is_closed: bool) -> Array:
    """Return the scores at the tops of atoms, with the upper tail summed from their `masses` if those are all there.

    Many of scipy's upper tails are ``1 - cdf``, which has no relative accuracy.
    """
    tails = ndtr(-scores)
    is_sound = len(tails) > 1 and abs(tails[-2] - tails[-1] - masses[-1]) <= 1e-6 * masses[-1]
    beyond = 0.0 if is_closed else tails[-1] if is_sound else masses[-1] * len(masses)
    sums = np.cumsum(np.append(beyond, masses[:0:-1]))[::-1]
    return np.where(sums < 0.25, -ndtri(sums), scores) if np.abs(sums - tails).max() < 2e-13 else scores


def axis_of(marginal: Marginal, coupled: bool) -> Axis:
    """Return the axis of a random input. A family becomes its random set."""
    if isinstance(marginal, RandomSet) and marginal.edges is not None:
        ends = marginal.focal(middle(marginal.edges[:-1], marginal.edges[1:]))
        return Steps(marginal.edges, np.repeat(ends, 2, axis=0))
    if marginal.free:
        return Axis(GeneratedSet(marginal), coupled)
    return Steps.of_distribution(marginal) if marginal.is_discrete else Axis(marginal, coupled)
