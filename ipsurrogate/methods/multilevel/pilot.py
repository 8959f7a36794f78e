"""A few draws from across the parameter box, solved on every level, which show how the solver converges."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from ...arrays import Array, spread
from ...errors import ModelError
from ...results.estimate import Tolerance
from ...sampling.response import FAILED
from .quantity import Quantity

_PILOT_CORNERS, _PILOT_INNER = 4, 2  # The members that the draws are shared among, besides the central one.
VANISHED = 1e-7  # Steps under this share of the output's spread are rounding or solver noise, and have no rate.
_WORK_SHARE = 0.25  # The finer levels may cost this share of what plain draws on level 0 need for the tolerance.
_LEAST_DRAWS, _LEAST_A_MEMBER = 16, 4  # They get at least so many draws all the same, and so many for each member.
_LAST_LEVEL = 3  # The pilot begins with the levels up to this one, which give two slopes.
_BLOWN_UP = 1e12  # A level whose outputs are this many times those of the others is unstable.
_STALLED = 0.1  # Below this order the steps are not taken to add up to anything finite.
_STALLED_LEVELS, _FALLING = 4, 3 * _STALLED  # A stall lasts so many levels, unless the last two slopes reach this.
_DROPPING = 3  # A slope that is still dropping may drop further, so its last ratio is applied so many times more.
_LEAST_SHARE = 0.75  # Each member has only a few draws, so its order is taken as at least this share of the pooled one.


class Pilot:
    """The order comes from the outputs' own steps between levels, on common draws.

    Steps of an indicator are too rare to give a rate from few draws, and their mean can cancel by chance. The bias
    falls at least as fast as the mean size of the outputs' steps. `declared` is the order that the user gave, if any.
    """

    def __init__(self, quantity: Quantity, count: int, rng: np.random.Generator, declared: float | None) -> None:
        self._quantity, self._levels, self.declared = quantity, quantity.runner.levels, declared
        members = spread(len(quantity.inputs.parameters), _PILOT_CORNERS, _PILOT_INNER)[: count // 2]
        self._groups = np.arange(count) % len(members)
        self._count, self._least_count = count, max(_LEAST_DRAWS, _LEAST_A_MEMBER * len(members))
        self._rows = np.arange(count)  # The draws, in the order of `margins`.
        self.allowed = 0.0  # About the tolerance of a probability.
        z = rng.standard_normal((count, quantity.inputs.scores))
        self._solve = quantity.of_draws(z, members[self._groups] if len(members) > 1 else members[0])
        self.margins: list[Array] = []  # One ``(k, n)`` a level; the finer levels have only the first draws.
        self._failed: list[Any] = []
        self._centres: list[float] = []
        self._pooled: list[float] = []
        self._least: list[float] = []

    def begin(self, tolerance: Tolerance) -> None:
        """Solve the draws on level 0, and then on the next levels.

        Only the steps near the limit state move a probability. So there the nearest draws go first, and only as many go
        on as the `tolerance` can bear the cost of. A mean needs them all, since its slowest steps may be anywhere.
        """
        self.deepen(0)
        if self._levels is None:
            return
        last, costs = min(_LAST_LEVEL, self._levels.finest), self._levels.costs
        if self._quantity.event:
            self._rows = np.argsort(np.abs(self.margins[0]).min(axis=0), kind="stable")
            self.margins[0], self._failed[0] = self.margins[0][:, self._rows], self._failed[0][self._rows]
            self._groups, share = self._groups[self._rows], float(self._quantity.values(self.margins[0]).mean())
            self.allowed, variance = float(tolerance.allowed(share)), max(share * (1 - share), 1 / self._count)
            plain = costs[0] * variance * ndtri((1 + tolerance.confidence) / 2) ** 2 / max(self.allowed**2, 1e-300)
            cost = sum(costs[level] / self._thinning(level) for level in range(1, last + 1))
            self._count = int(min(self._count, max(self._least_count, _WORK_SHARE * plain / cost)))
        self.deepen(last)

    def _completed(self, level: int) -> Array:
        """Return a level's margins. Where only the nearest draws were solved on it, level 0 stands in for the rest."""
        rest = self.margins[0][:, self.margins[level].shape[1] :]
        return np.hstack([self.margins[level], rest]) if self._quantity.event else self.margins[level]

    @staticmethod
    def _thinning(level: int) -> int:
        return 1 + (level > 2)

    def deepen(self, level: int) -> None:
        """Solve the draws on all levels up to `level`."""
        for new in range(len(self.margins), level + 1):
            found = self._solve(self._rows[: self._count // self._thinning(new)], new)
            self._failed.append((np.abs(found) >= FAILED / 2).any(axis=0) & self._quantity.runner.may_fail)
            self.margins.append(np.where(self._failed[-1], 0.0, found))
            values = np.sort(self._quantity.values(self._completed(new)), axis=None)
            self._centres.append(float(values[len(values) // 2]))
            sizes = np.array([np.abs(margins).max() for margins in self.margins])
            if new > 1 and sizes.max() > _BLOWN_UP * np.sort(sizes)[:2].max() > 0:
                raise ModelError(
                    f"The solve is unstable on level {sizes.argmax()}: its outputs reach {sizes.max():.3g}, against "
                    f"{sizes.min():.3g} on level {sizes.argmin()}. Keep the step within the solver's stability limit "
                    "on every level, level 0 too."
                )
            if new > 1:
                self._add_slopes(new)

    @functools.cached_property
    def spread(self) -> float:
        """About the width of the central 99% of the margins, over all members."""
        return float(np.ptp(np.quantile(self._completed(min(2, len(self.margins) - 1)), [0.005, 0.995])))

    def centre(self, level: int) -> float:
        """Return a typical value of the quantity. Taking it off before weighting keeps an offset out of the noise."""
        return self._centres[level]

    def steps(self, level: int) -> Array:
        """Return how far each draw's margin moved from the level before."""
        fine = self.margins[level]
        rows = slice(fine.shape[1])
        is_known = ~(self._failed[level] | self._failed[level - 1][rows])
        return np.abs(fine - self.margins[level - 1][:, rows]).max(axis=0) * is_known

    def _add_slopes(self, level: int) -> None:
        """Record the order from the steps into `level` and the level before: over all members, and the least."""
        assert self._levels is not None
        fine = self.steps(level)
        if fine.max() <= VANISHED * self.spread + 1e-13 * np.abs(self.margins[level]).max():
            self._pooled.append(math.inf)
            self._least.append(math.inf)
            return
        groups = self._groups[: len(fine)]
        sums = np.array([np.bincount(groups, steps[: len(fine)]) for steps in (self.steps(level - 1), fine)])
        logs = np.log(np.column_stack([sums.sum(axis=1), sums[:, sums[1] > 0]]) + 1e-300)
        pooled, *each = (logs[0] - logs[1]) / math.log(self._levels.refinement)
        self._pooled.append(float(pooled))
        self._least.append(float(max(min(each), min(pooled, _LEAST_SHARE * pooled))))

    @property
    def order(self) -> float:
        """A cautious order of convergence; 0 if the steps do not fall."""
        return cautious_order(self._least)

    @property
    def steps_left(self) -> float:
        """All the steps of an output beyond a level, over its step into that level."""
        if self._levels is None:
            return 0.0
        order = float(np.clip(self.order, self.declared / 2, self.declared)) if self.declared else self.order
        return 1 / (self._levels.refinement ** max(order, _STALLED) - 1)

    @property
    def has_stalled(self) -> bool:
        """Whether finer levels promise nothing."""
        return has_stalled(self._pooled)


def cautious_order(slopes: Sequence[float]) -> float:
    """Return an order of convergence that the slopes between successive levels support; 0 if they support none."""
    last = slopes[-1]
    if last < _STALLED:
        return 0.0
    if len(slopes) == 1 or math.isinf(last):  # A poor level 0 makes one slope look far better than it is.
        return min(last, 1.0)
    return max(last * (last / slopes[-2]) ** _DROPPING if last < slopes[-2] else slopes[-2], min(last, 1.0) / 2)


def has_stalled(slopes: Sequence[float]) -> bool:
    """Return whether the steps have not fallen over several levels, nor are falling again after a cancellation."""
    last = slopes[-_STALLED_LEVELS:]
    return len(last) == _STALLED_LEVELS and sum(last) < _STALLED_LEVELS * _STALLED and min(last[-2:]) < _FALLING
