"""One input, seen as a standard normal score that can be cut anywhere."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ...arrays import Array, normal_mass
from ...inputs.marginal import Distribution, Marginal, RandomSet
from ...inputs.random_set import GeneratedSet

LAST_SCORE = 37.0  # Beyond this score the normal tail underflows.

_ERROR_SCORES, _SPACING = np.linspace(-LAST_SCORE, LAST_SCORE, 297, retstep=True)  # Where errors are tabulated.
_ATOM_SCORES = np.linspace(-8.0, 8.0, 4001)  # The scores at which a discrete input's atoms are looked for.
_SAFETY, _NUDGE = 4, 0.01  # The factor on a measured rounding error, and the step in score that gives a slope.
_SOUND, _SOUND_COUPLED, _SOUND_GROWTH = 1e-2, 1e-7, 100  # Cuts stay where the error is under these, or has grown less.
_NARROWEST = 16  # A range is cut only if it is this many errors wide.
_TAIL_STEP = 2.0  # An unbounded range is cut this far from its finite end.
_MOST_ATOMS, _LEAST_LOG_MASS = 100_000, -600  # The atoms that a discrete input's table may list, and the lightest.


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
            ends = np.array([marginal.focal(_ERROR_SCORES + shift, **self._values) for shift in (0.0, -_NUDGE, _NUDGE)])
            rise = (ends[2] - ends[1]) / (2 * _NUDGE)
            errors = np.where(rise > 0, np.spacing(np.abs(ends[0])) / rise, 0.0).max(axis=0)
            if isinstance(marginal, Distribution):
                errors = np.maximum(errors, np.abs(marginal.to_standard(ends[0, 0], **self._values) - _ERROR_SCORES))
        errors = np.where(np.isfinite(ends).all(axis=(0, 1)), errors, 0.0 if marginal.is_set else np.inf)
        errors = _SAFETY * errors + 1e-13 * (1 + np.abs(_ERROR_SCORES))
        centre = len(_ERROR_SCORES) // 2
        outward = [np.maximum.accumulate(half) for half in (errors[centre::-1], errors[centre:])]
        self._errors = np.concatenate([outward[0][:0:-1], outward[1]])
        sound = self._errors <= max(_SOUND_COUPLED if coupled else _SOUND, _SOUND_GROWTH * self._errors[centre])
        self._errors = np.minimum(self._errors, self._errors[sound].max())
        self.limits = float(_ERROR_SCORES[sound][0]), float(_ERROR_SCORES[sound][-1])

    def error(self, score: Array) -> Array:
        """Return how far the true score of the value at `score` may be from it."""
        return np.interp(score + _SPACING * np.sign(score), _ERROR_SCORES, self._errors)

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
        return np.where(stop - start > _NARROWEST * self.error(cut), cut, start)


class Steps(Axis):
    """Evidence, or a discrete distribution. Cuts fall between its elements, so that each is counted once."""

    def __init__(self, edges: Array, table: Array) -> None:
        self._edges, self._table = edges, np.column_stack([table, table[:, -1]])  # `reduceat` needs a spare column.
        self.support = float(table[0].min()), float(table[3].max())

    @classmethod
    def of_distribution(cls, marginal: Any) -> Steps:
        """Tabulate the atoms. A step that holds more than the atom at its top spans back to the one before."""
        values = marginal.values(np.empty(0))
        atoms = np.unique(marginal.from_standard(_ATOM_SCORES, **values))
        if (atoms == atoms.round()).all() and (width := np.ptp(atoms) + 8) < _MOST_ATOMS / 3:
            atoms = np.union1d(atoms, np.arange(atoms[0] - width, atoms[-1] + width))
        source, (low, high) = getattr(marginal, "source", None), marginal.support
        if (listed := getattr(getattr(source, "dist", source), "xk", None)) is not None:
            atoms = np.union1d(atoms, listed + (low - listed[0]))
        atoms = atoms[marginal.logpdf(atoms, **values) > _LEAST_LOG_MASS]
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
