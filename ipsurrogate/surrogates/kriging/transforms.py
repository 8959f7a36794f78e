"""Maps of the inputs and the output to the scales on which kriging is fitted."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...plain import saveable
from ..rounding import Rounding

_KNEE, _PAST_KNEE = 1e-3, 4  # A warp's knee as a share of its gap to the outputs, and how far past it they must stay.
_NEAR_SHARE, _GAP_FROM = 0.3, 1e-3  # The narrowest gap is a share of this quantile of the distances from the end.
_HELD_BACK = 0.05  # The end of a rounded output's interval keeps this share of its distance from the origin.
_GAP_TO = 3  # The widest is this many times the outputs' range.
_GAPS, _AROUND = 30, np.geomspace(0.8, 1.25, 15)  # The gaps that are tried, and the factors on the current one.


@saveable
@dataclass(frozen=True, eq=False)
class InputMap:
    """Picks the `columns` that vary and standardises them, after ``arcsinh(x / knee)`` where a knee is above zero.

    That is a logarithm for the positive values that it is used on, but stays defined everywhere.
    """

    columns: list[int]
    knees: Array
    centre: Array
    scale: Array

    @classmethod
    def fitted(cls, typical: Array, columns: list[int], knees: Array) -> InputMap:
        """Return the map that gives `typical` points a median of 0 and a spread of about 1."""
        bent = cls(columns, knees, np.zeros(len(columns)), np.ones(len(columns)))(typical)
        low, centre, high = np.quantile(bent, (0.023, 0.5, 0.977), axis=0)
        width = np.where(high > low, high - low, np.ptp(bent, axis=0))
        return cls(columns, knees, centre, np.where(width > 0, width / 4, 1.0))

    @property
    def is_bent(self) -> bool:
        """Whether it takes the logarithm of any input."""
        return bool(self.knees.any())

    def __call__(self, x: Array) -> Array:
        """Map ``(n, d)`` points."""
        if not self.columns:
            return np.zeros((len(x), 1))
        bent = np.flatnonzero(self.knees)
        picked = x if len(self.columns) == x.shape[1] and not len(bent) else np.take(x, self.columns, axis=1)
        if len(bent):
            picked[:, bent] = np.arcsinh(picked[:, bent] / self.knees[bent])
        mapped = np.subtract(picked, self.centre, order="C")
        mapped /= self.scale
        return mapped


@saveable
@dataclass(frozen=True)
class OutputWarp:
    """``arcsinh((y - origin) / knee)``, which tames outputs that span decades; with no knee, the identity."""

    origin: float = 0.0
    knee: float = 0.0

    def forward(self, y: Array) -> Array:
        """Warp outputs."""
        return np.arcsinh((y - self.origin) / self.knee) if self.knee else y

    def backward(self, warped: Array) -> Array:
        """Undo `forward`, short of overflow."""
        if not self.knee:
            return warped
        return self.origin + np.clip(self.knee * np.sinh(np.clip(warped, -300.0, 300.0)), -1e150, 1e150)

    def held_back(self, others: Array, y: Array) -> Array:
        """Return `others`, each kept on the same side of the origin as its output `y`, and well away from it."""
        if not self.knee:
            return others
        gaps = y - self.origin
        return self.origin + gaps * np.maximum((others - self.origin) / np.where(gaps == 0, 1.0, gaps), _HELD_BACK)

    def suits(self, y: Array) -> bool:
        """Return whether all outputs are still well to one side of the origin."""
        warped = self.forward(y)
        return not self.knee or warped.min() > _PAST_KNEE or warped.max() < -_PAST_KNEE


@saveable
@dataclass(frozen=True, eq=False)
class Transforms:
    """The scales of a process. Its *latent* outputs are warped, then standardised; `scale` is 0 if all are equal.

    If the model has a `rounding`, the process is of the outputs before it.
    """

    inputs: InputMap
    warp: OutputWarp
    centre: float
    scale: float
    rounding: Rounding | None = None

    @classmethod
    def fitted(cls, inputs: InputMap, warp: OutputWarp, y: Array, rounding: Rounding | None = None) -> Transforms:
        """Return the transforms that give these outputs a mean of 0 and a deviation of 1."""
        warped = warp.forward(y)
        width = float(np.ptp(warped))
        if width <= 4 * np.finfo(float).eps * np.abs(warped).max():
            return cls(inputs, warp, float(warped[0]), 0.0)
        return cls(inputs, warp, float(warped.mean()), width * float(((warped - warped[0]) / width).std()), rounding)

    def to_latent(self, y: Array) -> Array:
        """Map outputs to the latent scale."""
        return (self.warp.forward(y) - self.centre) / (self.scale or 1.0)

    def from_latent(self, latent: Array) -> Array:
        """Undo `to_latent`."""
        return self.warp.backward(self.centre + self.scale * latent)

    def interval(self, y: Array) -> Array:
        """Return the latent ends ``(2, n)`` of the outputs that round to each of `y`."""
        if self.rounding is None:
            return np.tile(self.to_latent(y), (2, 1))
        ends = self.rounding.interval(y)
        # A coarse step may reach past the origin of a warp.
        return self.to_latent(self.warp.held_back(ends, y))

    def blur(self, y: Array) -> Array:
        """Return the latent variance that rounding adds to each output."""
        return np.ptp(self.interval(y), axis=0) ** 2 / 12 if self.rounding else np.zeros(len(y))

    def log_volume(self, y: Array) -> float:
        """Return the log Jacobian of `to_latent`, by which densities under unlike transforms compare."""
        slopes = -np.log(np.hypot(y - self.warp.origin, self.warp.knee)).sum() if self.warp.knee else 0.0
        return float(slopes - len(y) * np.log(self.scale or 1.0))

    def stretch_over(self, other: Transforms, y: Array) -> float:
        """Return how many times larger a typical error in the outputs `y` is on its latent scale than on another."""
        return math.exp((self.log_volume(y) - other.log_volume(y)) / len(y))


def candidate_warps(y: Array, thresholds: tuple[float, ...], current: OutputWarp) -> list[OutputWarp]:
    """Return logarithm-like warps for these outputs.

    Each origin lies beyond all outputs and `thresholds`, since a process takes an event past it to be impossible.
    """
    values = np.concatenate([y, thresholds])
    low, high = float(values.min()), float(values.max())
    warps = []
    for end, outward in ((low, -1.0), (high, 1.0)):
        nearest = np.quantile(np.abs(y - end), _NEAR_SHARE)
        if nearest == 0:
            continue
        gaps = list(np.geomspace(_GAP_FROM * nearest, _GAP_TO * (high - low), _GAPS))
        if (gap := outward * (current.origin - end)) > _GAP_FROM * nearest and current.knee:
            gaps += list(gap * _AROUND)
        if outward * end < 0:
            gaps.append(abs(end))  # This is the plain logarithm.
        warps += [OutputWarp(end + outward * gap, _KNEE * gap) for gap in gaps if gap > 1e-12 * abs(end)]
    return warps
