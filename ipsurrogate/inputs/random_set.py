"""The random set that a family or an interval generates."""

from typing import Any

import numpy as np

from ..arrays import Array, lattice, spread
from .marginal import Distribution, Marginal, range_text

_KNOTS = np.linspace(-9.0, 9.0, 361)  # the scores at which the extreme members are searched for
_SCANNED, _SCANNED_IF_DISCRETE = 256, 16  # So many corners of the parameter box are tried, and as many inner members.


class GeneratedSet(Marginal):
    """The draw with a given score may be that of any member of `source`."""

    is_set = True

    def __init__(self, source: Marginal) -> None:
        super().__init__()
        self.source = source
        self.is_random = source.is_random
        self._corners: Array | None = None
        if source.is_discrete:  # its quantiles are flat in the parameters, so there is no slope to follow
            self._corners = spread(len(source.free), _SCANNED_IF_DISCRETE, _SCANNED_IF_DISCRETE)
        elif isinstance(source, Distribution) and not source.monotone:
            self._attaining = [self._extreme_members(sign) for sign in (1.0, -1.0)]
        else:
            self._corners = lattice((2,) * len(source.free))

    @property
    def support(self) -> tuple[float, float]:
        return self.source.support

    def _members(self, score: Array, fractions: Array) -> Array:
        return self.source.focal(score, **self.source.values(fractions))[0]

    def _extreme_members(self, sign: float) -> Array:
        """Find, for each knot, the member with the smallest ``sign * value``."""
        count = len(self.source.free)
        scan = spread(count, _SCANNED, _SCANNED)
        best = scan[np.argmin(sign * self._members(_KNOTS, scan[:, None, :]), axis=0)]
        moves = np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])[:, None, :]
        for step in np.repeat(0.5 ** np.arange(3, 13 if self.source.broadcasts else 8), 2):
            trials = np.clip(best + step * moves, 0.0, 1.0)
            best = trials[np.argmin(sign * self._members(_KNOTS, trials), axis=0), np.arange(len(_KNOTS))]
        return best

    def focal(self, score: Array, /, **values: Any) -> tuple[Array, Array]:
        if self._corners is not None:
            candidates = self._members(score[..., None], self._corners)
        else:
            # An extreme is stationary in the parameters, so the members of the two nearest knots attain it to second
            # order in the knots' spacing, and the member between those to fourth.
            right = np.searchsorted(_KNOTS, score).clip(1, len(_KNOTS) - 1)
            pairs = [(table[right - 1], table[right]) for table in self._attaining]
            members = [member for pair in pairs for member in pair]
            if self.source.broadcasts:
                share = np.clip((score - _KNOTS[right - 1]) / (_KNOTS[1] - _KNOTS[0]), 0.0, 1.0)[..., None]
                members += [left + share * (other - left) for left, other in pairs]
            candidates = self._members(score[..., None], np.stack(members, axis=-2))
        return candidates.min(axis=-1), candidates.max(axis=-1)

    @property
    def title(self) -> str:
        return f"the random set of: {self.source.in_words()}" + f", {range_text(self.support)}" * (not self.is_random)

    def __repr__(self) -> str:
        return f"the random set of {self.source!r}"
