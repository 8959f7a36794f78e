"""One distribution that covers every member of the inputs, and the coordinates in which weights are taken."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ...arrays import Array
from ...inputs.envelope import Envelope
from ...inputs.families import Normal
from ...inputs.joint import Inputs
from ...inputs.marginal import Distribution

STANDARD = Normal(0.0, 1.0)


@functools.lru_cache(maxsize=256)
def envelope_of(marginal: Distribution, corners: int = 0) -> Envelope:
    """Return the even mixture of a family's members."""
    return Envelope(marginal, corners)


class Cover:
    """Weights are taken in *carrier* coordinates: a family's own values, but the normal score of a precise input.

    So a precise input needs no density, and may be discrete.

    Attributes
    ----------
    members : Inputs
        The family, in those coordinates.
    mixture : Inputs
        A precise distribution that spreads over all of them, with extra `corners` as in `Envelope`.
    """

    def __init__(self, inputs: Inputs, corners: int = 0) -> None:
        self._inputs = inputs
        random: Any = {name: item for name, item in inputs.items() if item.is_random} or {"idle": STANDARD}
        self.members = Inputs(
            {name: item if item.free else STANDARD for name, item in random.items()}, inputs.copula.ranges
        )
        self.mixture = Inputs(
            {name: envelope_of(item, corners) if item.free else STANDARD for name, item in random.items()},
            {pair: (low + high) / 2 for pair, (low, high) in inputs.copula.ranges.items()},
        )

    def points(self, carried: Array) -> Array:
        """Return the model's inputs at points in carrier coordinates."""
        columns = dict(zip(self._inputs.random, carried.T, strict=False))
        x = np.empty((len(carried), len(self._inputs)))
        for column, marginal in enumerate(self._inputs.marginals):
            value = columns.get(column, carried[:, 0])
            x[:, column] = value if marginal.free else marginal.focal(value, **marginal.values(np.empty(0)))[0]
        return x
