"""Evidence structures: finitely many focal intervals, each with a mass."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array, between_ends, score_edges
from ..errors import InputError, finite_number
from ..labels import by_names, labels_of
from .marginal import RandomSet, Range, as_range, range_text

_MOST_ELEMENTS = 100_000
_MOST_WORDED = 30  # A report lists only so many.
_MASS_SLACK = 1e-9  # The masses may miss a sum of one by this much, for rounding.
_PARTS = ("low", "high", "mass")


class Evidence(RandomSet):
    """A random set: each draw is one of the focal intervals, and the value may lie anywhere in it.

    Parameters
    ----------
    focal : sequence of (low, high, mass)
        At most 100,000 finite intervals, which may overlap or be points. The masses sum to one. In a data frame
        or a named tuple, the labels ``low``, ``high`` and ``mass`` say which is which.

    Attributes
    ----------
    lows, highs, masses : ndarray of shape (n,)
        The elements that have a mass, in the order of their midpoints.
    edges : ndarray of shape (n + 1,)
        The standard normal scores between which each element is drawn.

    Examples
    --------
    >>> Evidence([(0.6, 0.9, 0.5), (0.1, 0.5, 0.5)])
    Evidence([(0.1, 0.5, 0.5), (0.6, 0.9, 0.5)])
    """

    def __init__(self, focal: Iterable[Sequence[float]]) -> None:
        super().__init__()
        rows = []
        if getattr(focal, "ndim", None) == 2:
            focal = by_names(focal, _PARTS, "the evidence", strict=True).tolist()
        for element in focal if isinstance(focal, Iterable) else [focal]:
            if labels_of(element) is not None:
                element = by_names(element, _PARTS, "a focal element").tolist()
            if not isinstance(element, Sequence | np.ndarray) or len(element) != 3:
                raise InputError(f"Evidence takes a list of (low, high, mass), and {element!r} is not one of them.")
            mass = finite_number(element[2], "A focal element's mass")
            if mass < 0:
                raise InputError(f"The mass of {tuple(element)} is negative. Masses are probabilities.")
            rows.append((*as_range(tuple(element[:2]), "A focal interval"), mass))
            if len(rows) > _MOST_ELEMENTS:
                raise InputError(f"Evidence takes at most {_MOST_ELEMENTS:,} focal elements. Merge some, or use PBox.")
        total = math.fsum(mass for *_, mass in rows)
        if abs(total - 1) > _MASS_SLACK:
            raise InputError(
                f"The masses sum to {total:.12g}, not 1. Correct them, or give what is missing to an interval that "
                "holds every possible value."
            )
        table = np.array(sorted((row for row in rows if row[2]), key=lambda row: (row[0] / 2 + row[1] / 2, row[0])))
        self.lows, self.highs, self.masses = table[:, 0], table[:, 1], table[:, 2] / total
        self.edges = score_edges(self.masses)

    @classmethod
    def from_fuzzy(cls, cuts: Mapping[float, Range]) -> Evidence:
        """Return the nested evidence of a fuzzy number. Between two levels it takes the wider cut, and so encloses.

        Parameters
        ----------
        cuts : mapping of float to (low, high)
            The cut at each membership level from 0 to 1. Level 0, which is the support, must be there.

        Returns
        -------
        Evidence
        """
        if not isinstance(cuts, Mapping):
            raise InputError("from_fuzzy takes a mapping of levels to cuts, such as {0: (1, 5), 0.5: (2, 4), 1: 3}.")
        levels = sorted(finite_number(level, "A membership level") for level in cuts)
        if not levels or levels[0] != 0 or levels[-1] > 1:
            raise InputError(f"The levels must lie between 0 and 1 and include 0, the support, but they are {levels}.")
        ends = np.array([as_range(cuts[level], f"The cut at {level}") for level in levels])
        if (np.diff(ends, axis=0) * [1, -1] < 0).any():
            raise InputError("The cuts are not nested. Each must lie within those of lower levels.")
        return cls(np.column_stack([ends, np.diff([*levels, 1.0])]))

    def focal(self, score: Array, /, **values: Any) -> tuple[Array, Array]:
        element = np.searchsorted(self.edges[1:-1], score)
        return self.lows[element], self.highs[element]

    @property
    def support(self) -> tuple[float, float]:
        return float(self.lows.min()), float(self.highs.max())

    def span(self, reach: float) -> tuple[float, float]:
        """Return the support, since the elements are not in the order of their ends."""
        return self.support

    def selection(self, score: Array, fraction: float) -> Array:
        values = between_ends(self.lows, self.highs, np.asarray(fraction))
        order = np.argsort(values)
        return values[order][np.searchsorted(score_edges(self.masses[order])[1:-1], score)]

    def pinched(self, fraction: float) -> Evidence:
        values = between_ends(self.lows, self.highs, np.asarray(fraction))
        return Evidence(np.column_stack([values, values, self.masses]))

    def in_words(self, without: Collection[str] = ()) -> str:
        rows = zip(self.lows[:_MOST_WORDED], self.highs, self.masses, strict=False)
        shown = [f"{range_text((low, high))} with mass {mass:.6g}" for low, high, mass in rows]
        shown += [f"and {len(self.lows) - _MOST_WORDED:,} more"] * (len(self.lows) > _MOST_WORDED)
        return f"evidence: {'; '.join(shown)}"

    def _arguments(self) -> list[str]:
        rows = np.column_stack([self.lows, self.highs, self.masses]).tolist()
        return [f"[{', '.join([str(tuple(row)) for row in rows[:8]] + ['...'] * (len(rows) > 8))}]"]
