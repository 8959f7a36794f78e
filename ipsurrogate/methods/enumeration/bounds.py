"""Bounds and p-boxes as sums over the joint focal elements."""

import math
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import OutOfRuns
from ...events import Event
from ...inputs.joint import Inputs
from ...results.estimate import Estimate, Tolerance
from ...sampling.bounds.base import AUDITED, Estimator, WeightedPoints
from ...sampling.bounds.cdf import CdfEstimator
from ...sampling.bounds.curves import Curves, Ranked
from ...sampling.response import CENTRAL, HIGH, LEAST, LOW, MOST, Outputs, Request, event_margin, needed_ends
from ...sampling.sampler import Component, Sampler
from ...search import STARTS, descend, distinct_best
from .elements import Elements
from .transport import largest_mean

_HINT, _HINT_STEEPNESS = 1e-9, 10  # The weight of the margins beside a probability in a search, and their scaling.
_START_STEP, _ROUGH_STEP, _FINE_STEP = 0.1, 1e-2, 1e-4  # The steps of that search. Starts lie a first step apart.
_MEAN_AGREED = 0.2  # Restarts for a mean agree within this share of the tolerance.
_HINT_FOLLOWED, _HINT_AGREED = 1e-3, 4  # Those for a probability follow the margins, but need agree only on its step.
_LIGHT = 0.005  # An element with less than this share of the mean mass does not count toward the output's spread.
_MINOR_MASS = 0.1  # One with less than this share of the tolerance is not worth a run as a near miss.
_MOST_REFINEMENTS, _SLICING_SHARE = 16, 0.3  # Slices are halved so often, or until they meet this part of a tolerance.
_RARITY = 1e-3  # A probability this small sends exploratory runs to the edges of the elements.


class _Enumerated(Estimator):
    carried = (*Estimator.carried, "elements")

    def __init__(self, inputs: Inputs, tolerance: Tolerance, rng: np.random.Generator) -> None:
        super().__init__(inputs, tolerance, rng)
        self.elements = Elements(inputs)
        self._weighted: list[WeightedPoints] = []

    def begin(self, sampler: Sampler, band: bool, thorough: bool) -> None:
        super().begin(sampler, band, thorough)
        if thorough:
            z = self.elements.draws(slice(1, None))
            sampler.response.audit(z[:: max(1, len(z) // AUDITED)], self.theta, Request(self.ends))

    def components(self, band: bool) -> list[Component]:
        return []

    def weigh(self, sample: Any) -> list[WeightedPoints]:
        return self._weighted

    def _masses(self) -> Array:
        return self.elements.masses(range(len(self.elements.shape)))


class EnumeratedBound(_Enumerated):
    """One bound on the probability of `event`, or on the mean. A lower one is the maximum of its negative."""

    carried = (*_Enumerated.carried, "_spread", "_found")

    def __init__(
        self, inputs: Inputs, event: Event | None, upper: bool, tolerance: Tolerance, rng: np.random.Generator
    ) -> None:
        super().__init__(inputs, tolerance, rng)
        self.event, self._upper, self._sign = event, upper, 1.0 if upper else -1.0
        self.ends = needed_ends(event, upper) if event else frozenset({MOST if upper else LEAST})
        self._pair = [inputs.random.index(inputs.names.index(name)) for name in inputs.unknown_dependence or ()]
        self._spread = 0.0
        self._near_misses: list[Array] = []
        self._found: tuple[float, float, float, float] | None = None  # The four totals of `_measure`.

    def ask_about(self, event: Event) -> None:
        self.event, self.ends = event, needed_ends(event, self._upper)

    def _margins(self, outputs: Outputs) -> Array:
        """Return rows for the prediction, and for the edges of the band that lower and raise the signed bound."""
        end = min(self.ends)
        rows, opposite = ([CENTRAL, LOW, HIGH], [CENTRAL, HIGH, LOW]) if len(outputs.ends[end]) > 1 else ([0], [0])
        rows, opposite = (rows, opposite) if self._upper else (opposite, rows)
        if self.event:
            return event_margin(self.event, self._upper, outputs.ends, (opposite, rows))
        return outputs.ends[end][rows]

    def _terms(self, margins: Array) -> Array:
        return self._sign * (margins <= 0 if self.event else margins)

    def _total(self, terms: Array) -> tuple[float, Array]:
        """Return the largest mean of the elements' `terms`, and the joint masses that give it."""
        terms = terms.reshape(self.elements.shape)
        if not self._pair:
            anchor = terms.flat[self._masses().argmax()]  # Equal terms then give exactly their own value.
            return float(anchor + ((terms - anchor) * self._masses()).sum()), self._masses()
        others = self.elements.masses([axis for axis in range(terms.ndim) if axis not in self._pair])
        table = np.tensordot(np.moveaxis(terms, self._pair, (0, 1)), others, others.ndim)
        value, joint = largest_mean(table, *(self.elements.masses([axis]) for axis in self._pair))
        return value, np.moveaxis(np.multiply.outer(joint, others), (0, 1), self._pair)

    def _search(self, row: int, band: bool) -> Array:
        """Return the member with the largest total. Margins break the ties of a probability, which moves in steps."""
        masses, scale = self._masses().ravel(), 0.0

        def objective(_: Array, thetas: Array) -> Array:
            nonlocal scale
            outputs = self.elements.images(self.sampler.response, thetas, Request(self.ends, band))
            margins = self._margins(outputs)[row].reshape(len(thetas), -1)
            scale = scale or float(margins.std()) or 1.0
            hint = _HINT * self._sign * np.arctan(_HINT_STEEPNESS * margins / scale) if self.event else 0.0
            return (hint - self._terms(margins)) @ masses

        thetas = np.vstack([self.theta, self.sampler.candidates])
        values = objective(thetas, thetas)
        starts = distinct_best(thetas, values, STARTS, _START_STEP)
        finest = _FINE_STEP if self.is_thorough else _ROUGH_STEP
        thetas, values = descend(objective, thetas[starts], values[starts], _START_STEP, finest)
        best = thetas[[values.argmin()]]
        if not self.is_thorough or row != CENTRAL:
            return best[0]
        allowed = self.tolerance.allowed(values.min(), np.ptp(values))
        agreement = np.array([_HINT_FOLLOWED * _HINT if self.event else _MEAN_AGREED * allowed])
        found = self.sampler.restarts(lambda at: objective(at, at)[:, None], lambda _: agreement, best, self.rng)
        self.is_agreed = bool(found.agrees_within(_HINT_AGREED * _HINT if self.event else agreement).all())
        return found.points[0]

    def _measure(self, theta: Array, band: bool) -> tuple[list[float], Array, list[WeightedPoints]]:
        """Return one member's totals, the error that slicing leaves in each element, and where the surrogate's matters.

        The totals are the inner one with and without the band, the value, and the outer one with the band.
        """
        request, elements = Request(self.ends, band), self.elements
        outputs = elements.images(self.sampler.response, theta[None], request)
        margins = self._margins(outputs)
        outer = inner = self._terms(margins)
        if elements.sliced:
            edges = self._terms(self._margins(elements.images(self.sampler.response, theta[None], request, True)))
            inner = np.minimum(outer, [elements.least_of_edges(row).ravel() for row in edges])
        value, masses = self._total(outer[CENTRAL])
        sure = self._total(inner[CENTRAL])[0] if elements.sliced else value
        error = masses * (outer - inner)[CENTRAL].reshape(masses.shape)
        if not self.event:
            self._spread = float(np.ptp(margins[CENTRAL][masses.ravel() > _LIGHT / masses.size]))
        if not band:
            return [sure, sure, value, value], error, []
        if self.event and not elements.sliced:
            # An element that is outside the event, or for a lower bound within it, rests on an extreme of the output.
            matters = masses.ravel() > _MINOR_MASS * self.estimate().allowed
            is_claimed = ((margins[CENTRAL] > 0) == self._upper) & matters
            closest = np.where(is_claimed, np.abs(margins[CENTRAL]), np.inf).argmin()
            self._near_misses = [outputs.where[end][closest] for end in sorted(self.ends) if is_claimed.any()]
        if self.event:
            is_in = margins[CENTRAL] <= 0
            self.in_event = WeightedPoints(outputs.where[min(self.ends)][is_in], masses.ravel()[is_in])
        most, widest = self._total(outer[HIGH])
        worth = (masses + widest).ravel() * (outer[HIGH] - outer[LOW])
        weighted = [WeightedPoints(outputs.where[end], worth / (worth.sum() or 1.0)) for end in sorted(self.ends)]
        return [self._total(inner[LOW])[0], sure, value, most], error, weighted

    def update(self, sample: Any, band: bool, everywhere: bool, pool: bool = False) -> None:
        """Find the extreme member, and refine the slices: once, or if thorough until they meet the tolerance."""
        self.is_settled = True
        members = [self.theta]
        if len(self.theta):
            members = [self._search(CENTRAL, False)] + ([self._search(HIGH, True)] if band else [])
            self.theta = members[0]
        for _ in range(_MOST_REFINEMENTS if self.is_thorough else 1):
            try:
                totals, errors, weighted = zip(*(self._measure(theta, band) for theta in members), strict=True)
            except OutOfRuns:
                return
            least, sure, value, most = np.max(totals, axis=0).tolist()
            self._found = min(least, sure, value), min(sure, value), value, max(most, value)
            self._weighted = [points for some in weighted for points in some]
            if self.estimate(False).excess <= _SLICING_SHARE or not self.elements.refine(errors[0]):
                return

    def near_misses(self) -> list[Array]:
        """Return the extreme of the element that comes closest to counting otherwise."""
        return self._near_misses

    def rarity(self) -> float:
        value = self.estimate().value if self.event and self.elements.sliced else 0.5
        return min(_RARITY, value, 1.0 - value)

    def estimate(self, surrogate_error: bool = True) -> Estimate:
        ends = (0.0, 1.0) if self.event else (-math.inf, math.inf)
        if self._found is None:
            return Estimate(ends[self._upper], *ends, 0.0, math.inf)
        least, sure, value, most = self._found
        unseen = self.sampler.function.unseen if self.event else 0.0
        bar = (least - unseen, value, most + unseen) if surrogate_error else (sure, value, value)
        low, value, high = (np.sort(self._sign * np.array(bar)).clip(*ends) + 0.0).tolist()
        estimate = Estimate(value, low, high, float(self.tolerance.allowed(value, self._spread)), math.inf)
        return self.tolerance.aimed(estimate) if self.event else estimate.searched(self._upper)


class EnumeratedCdf(_Enumerated, CdfEstimator):
    """The belief and plausibility functions of the output."""

    _outputs: Outputs | None = None

    def update(self, sample: Any, band: bool, everywhere: bool, pool: bool = False) -> None:
        """Find every element's image."""
        self.is_settled = True
        self._outputs = self.elements.images(self.sampler.response, self.theta[None], Request(self.ends, band))
        self._weighted = [WeightedPoints(x, self._masses().ravel()) for x in self._outputs.where.values()]

    def curves(self, surrogate_error: bool = True) -> Curves:
        if self._outputs is None:
            return Curves.vacuous()
        ends = np.array([self._outputs.ends[end] for end in (MOST, LEAST)])
        ends = ends[:, [CENTRAL, HIGH, LOW] if surrogate_error and ends.shape[1] > 1 else [CENTRAL] * 3]
        grid = np.unique(ends)
        curves = np.array([[Ranked(row, self._masses().ravel()).cdf(grid) for row in side] for side in ends])
        return Curves(grid, curves[:, 0], curves[:, 1:])
