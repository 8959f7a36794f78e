"""A search on the margins of a few draws, for peaks of probability that fall between the screened members."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...search import descend, distinct_best
from .pilot import Pilot
from .quantity import Quantity

_DRAWS = 8


class MarginSearch:
    """Away from such a peak the probability is flat, but the margins still slope toward it."""

    def __init__(self, quantity: Quantity, pilot: Pilot, rng: np.random.Generator) -> None:
        self._quantity, self._pilot = quantity, pilot
        self._z = rng.standard_normal((_DRAWS // 2, quantity.inputs.scores))
        self._levels: dict[int, int] = {}

    def members(self, side: int, thetas: Array, level: int) -> Array:
        """Return members whose draws lie farthest out of the event, or for side 1 into it, once for each level."""
        if self._levels.get(side) == level:
            return thetas[:0]
        self._levels[side] = level
        scale = 1e-3 * self._pilot.spread or 1.0

        def objective(_: Array, at: Array) -> Array:
            z = np.tile(np.vstack([self._z, -self._z]), (len(at), 1))
            margins = self._quantity.of_draws(z, np.repeat(at, _DRAWS, axis=0))(np.arange(len(z)), level)[-side]
            return (2 * side - 1) * np.arcsinh(margins / scale).reshape(len(at), -1).mean(axis=1)

        values = objective(thetas, thetas)
        starts = distinct_best(thetas, values, 3, apart=0.12)
        return descend(objective, thetas[starts], values[starts], 0.06, 1e-5)[0]
