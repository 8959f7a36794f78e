"""A limit state that is applied exactly to the posteriors of its outputs, as a leaf of a gate."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ...arrays import Array
from ..kriging.posterior import Posterior
from .margins import Leaf

OfOutputs: TypeAlias = Callable[[Array, Array], Array]
"""Takes points ``(n, d)`` and outputs ``(k, ..., n)``, and returns margins ``(..., n)``."""

_SECANT = 2.0  # The deviation of a margin comes from moving its outputs by so many of theirs.
_LEAST_STD = 1e-12  # The share of the margin under which its deviation is not taken to be.


def extremes(function: OfOutputs, x: Array, bands: Array) -> tuple[Array, Array]:
    """Return the band ``(3, n)`` of a function of outputs that have `bands` ``(k, 3, n)``, and its swing in each.

    Each output is moved alone to both its ends. Then all are moved together, each the way that it lowers the function
    and the way that it raises it: to their ends, and halfway, since the function may turn in between.
    """
    central, low, high = bands.transpose(1, 0, 2)
    middle, moved, swings = function(x, central), central.copy(), np.empty_like(central)
    least = most = middle
    for k in range(len(bands)):
        moved[k] = low[k]
        under = function(x, moved)
        moved[k] = high[k]
        over, moved[k] = function(x, moved), central[k]
        least, most = np.minimum(least, np.minimum(under, over)), np.maximum(most, np.maximum(under, over))
        swings[k] = np.copysign(np.maximum(np.abs(under - middle), np.abs(over - middle)), over - under)
    corners = np.stack([np.where(swings >= 0, low, high), np.where(swings >= 0, high, low)], axis=1)
    halfway = (corners + central[:, None]) / 2
    found = function(x, np.concatenate([halfway, corners], axis=1) if len(bands) > 1 else halfway)
    return np.array([middle, np.minimum(least, found.min(axis=0)), np.maximum(most, found.max(axis=0))]), swings


@dataclass(frozen=True, eq=False)
class Applied(Leaf):
    """The event that a `function` of the outputs of some `parts` is at most 0.

    Outputs from the same runs tend to err in the same places, so their errors are taken to add up in full.
    """

    function: OfOutputs
    parts: list[Posterior]

    @property
    def posteriors(self) -> list[Posterior]:
        return self.parts

    def _outputs(self, latent: Array) -> Array:
        return np.array([part.transforms.from_latent(row) for part, row in zip(self.parts, latent, strict=True)])

    def _widened(self, stds: Array) -> Array:
        return np.array([part.widened(row) for part, row in zip(self.parts, stds, strict=True)])

    def margin(self, x: Array, means: Array) -> Array:
        return self.function(x, self._outputs(means))

    def _bands(self, means: Array, halves: Array) -> Array:
        return self._outputs(means[:, None] + np.array([[0.0], [-1.0], [1.0]]) * halves[:, None])

    def bands(self, x: Array, means: Array, stds: Array, confidence: float) -> Array:
        bands = self._bands(means, np.array([[part.quantile(confidence)] for part in self.parts]) * self._widened(stds))
        for k, part in enumerate(self.parts):
            bands[k] = part.transforms.rounding.widened(bands[k]) if part.transforms.rounding else bands[k]
        return extremes(self.function, x, bands)[0]

    def _secants(self, x: Array, means: Array, widened: Array) -> tuple[Array, Array, Array]:
        """Return the margin, its deviation, and its swing in each output."""
        (middle, least, most), swings = extremes(self.function, x, self._bands(means, _SECANT * widened))
        std = np.maximum(middle - least, most - middle) / _SECANT
        return middle, np.maximum(std, _LEAST_STD * np.abs(middle) + 1e-100), swings

    def moments(self, x: Array, means: Array, stds: Array) -> Array:
        widened = self._widened(stds)
        (margin, std, swings), points = self._secants(x, means, widened), np.arange(len(x))
        which = np.abs(swings).argmax(axis=0)
        return np.array([margin, std, np.copysign(std / widened[which, points], swings[which, points]), which])

    def bent(self, x: Array, means: Array, stds: Array, errors: Array, noise: Array) -> tuple[Array, Array]:
        widened = self._widened(stds)
        margin, std, swings = self._secants(x, means, widened)
        steps = (np.copysign(widened, swings) / std)[:, None]
        at = functools.partial(self.function, x)
        smooth = at(self._outputs(means[:, None] + steps * errors))
        printed = self._outputs(means[:, None] + steps * (errors + noise))
        for k, part in enumerate(self.parts):
            printed[k] = part.transforms.rounding(printed[k]) if part.transforms.rounding else printed[k]
        return smooth - margin, at(printed) - smooth
