"""A quick model of one constraint's least reliability index, as a function of the design.

A *cut* holds draws at which the margin has its quantile at the limit, under the worst member at one design. To first
order that quantile moves as their mean margin does, and it is 0 where the limit is just met. This is the shift of
sequential optimisation and reliability assessment (Du and Chen, 2004), with draws in place of the one design point.
Far from its own design a cut flatters the index, so the least of several is taken.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ...arrays import Array, spread
from ...events import Event
from ...sampling.response import CENTRAL, HIGH, Request, Response, event_margin, needed_ends
from ...sampling.subset_simulation import PARTICLES, rough_quantile
from ...search import LONG_STEP, sweep

_DRAWS, _SCREENING_DRAWS = 32, 8  # Those of a cut, and those on which members are compared.
_MEMBER_CORNERS, _MEMBER_INNER, _MEMBER_STEP = 16, 4, 0.06
_STRETCH = 0.05  # The draws are stretched by this share, to see how the margin falls with the index.
_LEAST_INDEX = 0.5  # A cut is made at least so far out, or its draws would lie around the origin.
_NOISE = 0.2  # An earlier cut counts only if it is lower by more than this, which is the error of a rough quantile.
_MOST_KEPT = 6  # The latest cuts that count.
_SAME_LEVEL = 0.5  # Cuts whose levels are farther apart, as indices, are not compared.


@dataclass(frozen=True, eq=False)
class Cut:
    """Draws `z` of the member `theta`. The index is `level` plus their mean margin, less `offset`, over `slope`."""

    z: Array
    theta: Array
    level: float
    offset: float
    slope: float


class IndexModel:
    """The cuts of one `event` on a `response`. A design is the fractions of the parameters at some `places`."""

    def __init__(self, response: Response, event: Event, places: list[int], rng: np.random.Generator) -> None:
        self._response, self._event, self._places, self._rng = response, event, places, rng
        self._ends, self.cuts = needed_ends(event, True), list[Cut]()
        self._doubted = [k for k in range(len(response.inputs.parameters)) if k not in places]

    def _margins(self, z: Array, theta: Array, row: int = CENTRAL) -> Array:
        ends = self._response(z, theta, Request(self._ends, band=row != CENTRAL, rough=True)).ends
        return event_margin(self._event, True, ends, (row, row if row == CENTRAL else 3 - row))

    def _means(self, z: Array, thetas: Array) -> Array:
        """Return the mean margin of some draws under each of many members."""
        margins = self._margins(np.tile(z, (len(thetas), 1)), np.repeat(thetas, len(z), axis=0))
        return margins.reshape(len(thetas), -1).mean(axis=1)

    def _placed(self, theta: Array, places: list[int], values: Array) -> Array:
        thetas = np.tile(theta, (len(values), 1))
        thetas[:, places] = values
        return thetas

    def _worst(self, z: Array, theta: Array) -> Array:
        """Return the member at the same design that gives some draws their least margin."""

        def objective(_: Array, doubts: Array) -> Array:
            return self._means(z[:_SCREENING_DRAWS], self._placed(theta, self._doubted, doubts))

        doubts = np.vstack([theta[self._doubted], spread(len(self._doubted), _MEMBER_CORNERS, _MEMBER_INNER)])
        best = [(values := objective(doubts, doubts)).argmin()]
        found, _ = sweep(objective, doubts[best], values[best], 2 * LONG_STEP, _MEMBER_STEP)
        return self._placed(theta, self._doubted, found)[0]

    def cut(self, design: Array, level: float, member: Array | None = None, is_searched: bool = True) -> None:
        """Add a cut at a design, at the quantile of the index `level`. It starts from a `member`, or the last."""
        inputs, level = self._response.inputs, max(level, _LEAST_INDEX)
        known = member if member is not None else self.cuts[-1].theta if self.cuts else inputs.centre
        theta = self._placed(known, self._places, design[None])[0]

        def simulated(theta: Array) -> tuple[float, Array]:
            margins = functools.partial(self._margins, theta=theta)
            return rough_quantile(margins, inputs.scores, PARTICLES, float(ndtr(-level)), self._rng)

        quantile, z = simulated(theta)
        if is_searched and self._doubted and not np.array_equal(worst := self._worst(z, theta), theta):
            (quantile, z), theta = simulated(worst), worst
        z = z[:_DRAWS]
        mean, farther, middle = (self._margins(factor * z, theta).mean() for factor in (1.0, 1.0 + _STRETCH, 0.0))
        slope = max((mean - farther) / (_STRETCH * level), 0.1 * (middle - mean) / level)
        if not slope > 1e-9 * abs(mean):  # Nothing random moves the margin here, so the design must give it a scale.
            corners = self._placed(theta, self._places, spread(len(design), _MEMBER_CORNERS, 0))
            slope = 0.02 * float(np.ptp(self._means(z[:1], corners))) or abs(mean) or 1.0
        self.cuts.append(Cut(z, theta, level, mean - quantile, slope))

    def indices(self, designs: Array, is_hopeful: bool = False) -> Array:
        """Return the index at each design; if it `is_hopeful`, halfway to the safe edge of the surrogate's band."""
        cuts = [cut for cut in self.cuts if abs(cut.level - self.cuts[-1].level) < _SAME_LEVEL][-_MOST_KEPT:]
        z = np.tile(np.vstack([cut.z for cut in cuts]), (len(designs), 1))
        thetas = np.tile(np.repeat([cut.theta for cut in cuts], _DRAWS, axis=0), (len(designs), 1))
        thetas[:, self._places] = np.repeat(designs, len(cuts) * _DRAWS, axis=0)
        margins = np.mean([self._margins(z, thetas, row) for row in (CENTRAL, HIGH)[: 1 + is_hopeful]], axis=0)
        levels, offsets, slopes = np.transpose([(cut.level, cut.offset, cut.slope) for cut in cuts])
        found = levels + (margins.reshape(len(designs), -1, _DRAWS).mean(axis=2) - offsets) / slopes
        return np.minimum(found[:, -1], found.min(axis=1) + _NOISE)

    def points(self) -> Array:
        """Return the inputs at the last cut's draws."""
        cut = self.cuts[-1]
        return self._response(cut.z, cut.theta, Request(self._ends, band=True)).where[min(self._ends)]


def index_of(probability: float) -> float:
    """Return the reliability index."""
    return -float(ndtri(probability))
