"""Bounds and p-boxes as sums over the joint focal elements."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import OutOfRuns
from ...events import Event
from ...inputs.joint import Inputs
from ...results.estimate import Estimate, Tolerance
from ...sampling.bounds.base import Estimator, WeightedPoints
from ...sampling.bounds.cdf import Curves, quantile_estimates, step_function
from ...sampling.response import CENTRAL, HIGH, LEAST, LOW, MOST, Outputs, Request
from ...sampling.sampler import Component, Sampler
from ...search import descend, distinct_best
from .elements import Elements
from .transport import largest_mean

_BOTH = frozenset({LEAST, MOST})
_HINT = 1e-9  # the weight of the margins beside a probability, in a search


class _Enumerated(Estimator):
    carried = (*Estimator.carried, "elements")

    def __init__(self, inputs: Inputs, tolerance: Tolerance, rng: np.random.Generator) -> None:
        super().__init__(inputs, tolerance, rng)
        self.elements = Elements(inputs)
        self._foci: list[WeightedPoints] = []

    def begin(self, sampler: Sampler, band: bool, thorough: bool) -> None:
        super().begin(sampler, band, thorough)
        if thorough:
            z = self.elements.draws(slice(1, None))
            sampler.response.audit(z[:: max(1, len(z) // 256)], self.theta, Request(self.ends))

    def components(self, band: bool) -> list[Component]:
        return []

    def weigh(self, sample: Any) -> list[WeightedPoints]:
        return self._foci

    def _masses(self) -> Array:
        return self.elements.masses(range(len(self.elements.shape)))


class EnumeratedBound(_Enumerated):
    """One bound on the probability of `event`, or on the mean. A lower one is the maximum of its negative."""

    carried = (*_Enumerated.carried, "_spread", "_found")

    def __init__(
        self, inputs: Inputs, event: Event | None, upper: bool, tolerance: Tolerance, rng: np.random.Generator
    ) -> None:
        super().__init__(inputs, tolerance, rng)
        self._event, self._upper, self._sign = event, upper, 1.0 if upper else -1.0
        self.thresholds = event.edges if event else ()
        self._under, self._over = (LEAST, MOST) if upper else (MOST, LEAST)
        needed = ((self._under, event.high), (self._over, event.low)) if event else ((self._over, 0.0),)
        self.ends = frozenset(end for end, edge in needed if math.isfinite(edge))
        self._pair = [inputs.random.index(inputs.names.index(name)) for name in inputs.unknown_dependence or ()]
        self._spread = 0.0
        self._near_misses: list[Array] = []
        self._found: tuple[float, float, float, float] | None = None  # inner with and without the band; value; outer

    def _margins(self, outputs: Outputs) -> Array:
        """Return rows for the prediction, and for the edges of the band that lower and raise the signed bound."""
        some = next(iter(outputs.ends.values()))
        under, over = (outputs.ends.get(end, some) for end in (self._under, self._over))
        rows, opposite = ([CENTRAL, LOW, HIGH], [CENTRAL, HIGH, LOW]) if len(some) > 1 else ([CENTRAL],) * 2
        rows, opposite = (rows, opposite) if self._upper else (opposite, rows)
        return self._event.margin(under[opposite], over[rows]) if self._event else over[rows]

    def _terms(self, margins: Array) -> Array:
        return self._sign * (margins <= 0 if self._event else margins)

    def _total(self, terms: Array) -> tuple[float, Array]:
        """Return the largest mean of the elements' `terms`, and the joint masses that give it."""
        terms = terms.reshape(self.elements.shape)
        if not self._pair:
            anchor = terms.flat[self._masses().argmax()]  # so that equal terms give exactly their own value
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
            hint = _HINT * self._sign * np.arctan(10 * margins / scale) if self._event else 0.0
            return (hint - self._terms(margins)) @ masses

        thetas = np.vstack([self.theta, self.sampler.candidates])
        values = objective(thetas, thetas)
        starts = distinct_best(thetas, values, 3, apart=0.1)
        thetas, values = descend(objective, thetas[starts], values[starts], 0.1, 1e-4 if self.is_thorough else 1e-2)
        best = thetas[[values.argmin()]]
        if not self.is_thorough or row != CENTRAL:
            return best[0]
        # A probability's restarts follow the margins to their best, but need agree only on its step.
        agreement = np.array(
            [1e-3 * _HINT if self._event else 0.2 * self.tolerance.allowed(values.min(), np.ptp(values))]
        )
        found = self.sampler.restarts(lambda at: objective(at, at)[:, None], lambda _: agreement, best, self.rng)
        self.is_agreed = bool(found.agrees_within(4 * _HINT if self._event else agreement).all())
        return found.points[0]

    def _measure(self, theta: Array, band: bool) -> tuple[list[float], Array, list[WeightedPoints]]:
        """Return one member's four totals, the doubt that slicing leaves in each element, and that of the surrogate."""
        request, elements = Request(self.ends, band), self.elements
        outputs = elements.images(self.sampler.response, theta[None], request)
        margins = self._margins(outputs)
        outer = inner = self._terms(margins)
        if elements.sliced:
            edges = self._terms(self._margins(elements.images(self.sampler.response, theta[None], request, True)))
            inner = np.minimum(outer, [elements.least_of_edges(row).ravel() for row in edges])
        value, masses = self._total(outer[CENTRAL])
        sure = self._total(inner[CENTRAL])[0] if elements.sliced else value
        doubt = masses * (outer - inner)[CENTRAL].reshape(masses.shape)
        if not self._event:
            self._spread = float(np.ptp(margins[CENTRAL][masses.ravel() > 0.005 / masses.size]))
        if not band:
            return [sure, sure, value, value], doubt, []
        if self._event and not elements.sliced:
            # An element that is outside the event, or for a lower bound within it, rests on an extreme of the output.
            is_claimed = ((margins[CENTRAL] > 0) == self._upper) & (masses.ravel() > 0.1 * self.estimate().allowed)
            closest = np.where(is_claimed, np.abs(margins[CENTRAL]), np.inf).argmin()
            self._near_misses = [outputs.where[end][closest] for end in sorted(self.ends) if is_claimed.any()]
        most, widest = self._total(outer[HIGH])
        worth = (masses + widest).ravel() * (outer[HIGH] - outer[LOW])
        foci = [WeightedPoints(outputs.where[end], worth / (worth.sum() or 1.0)) for end in sorted(self.ends)]
        return [self._total(inner[LOW])[0], sure, value, most], doubt, foci

    def update(self, sample: Any, band: bool, everywhere: bool, pool: bool = False) -> None:
        """Find the extreme member, and refine the slices: once, or if thorough until they meet the tolerance."""
        self.is_settled = True
        members = [self.theta]
        if len(self.theta):
            members = [self._search(CENTRAL, False)] + ([self._search(HIGH, True)] if band else [])
            self.theta = members[0]
        for _ in range(16 if self.is_thorough else 1):
            try:
                totals, doubts, foci = zip(*(self._measure(theta, band) for theta in members), strict=True)
            except OutOfRuns:
                return
            least, sure, value, most = np.max(totals, axis=0).tolist()
            self._found = min(least, sure, value), min(sure, value), value, max(most, value)
            self._foci = [focus for some in foci for focus in some]
            if self.estimate(False).excess <= 0.3 or not self.elements.refine(doubts[0]):
                return

    def near_misses(self) -> list[Array]:
        """Return the extreme of the element that comes closest to counting otherwise."""
        return self._near_misses

    def rarity(self) -> float:
        """Return a probability that sends probes to the edges of the elements, or the bound if that is rarer."""
        value = self.estimate().value if self._event and self.elements.sliced else 0.5
        return min(1e-3, value, 1.0 - value)

    def estimate(self, surrogate_error: bool = True) -> Estimate:
        """Return the bound."""
        ends = (0.0, 1.0) if self._event else (-math.inf, math.inf)
        if self._found is None:
            return Estimate(ends[self._upper], *ends, 0.0, math.inf)
        least, sure, value, most = self._found
        unseen = self.sampler.function.unseen if self._event else 0.0
        bar = (least - unseen, value, most + unseen) if surrogate_error else (sure, value, value)
        low, value, high = (np.sort(self._sign * np.array(bar)).clip(*ends) + 0.0).tolist()
        estimate = Estimate(value, low, high, float(self.tolerance.allowed(value, self._spread)), math.inf)
        return estimate if self._event else estimate.searched(self._upper)


class EnumeratedCdf(_Enumerated):
    """The belief and plausibility functions of the output."""

    ends = _BOTH

    def __init__(self, inputs: Inputs, tolerance: Tolerance, rng: np.random.Generator) -> None:
        super().__init__(inputs, tolerance, rng)
        self._outputs: Outputs | None = None

    def update(self, sample: Any, band: bool, everywhere: bool, pool: bool = False) -> None:
        """Find every element's image."""
        self.is_settled = True
        self._outputs = self.elements.images(self.sampler.response, self.theta[None], Request(_BOTH, band))
        self._foci = [WeightedPoints(x, self._masses().ravel()) for x in self._outputs.where.values()]

    def curves(self, surrogate_error: bool = True) -> Curves:
        """Return the p-box."""
        if self._outputs is None:
            return Curves.vacuous()
        ends = np.array([self._outputs.ends[end] for end in (MOST, LEAST)])
        ends = ends[:, [CENTRAL, HIGH, LOW] if surrogate_error and ends.shape[1] > 1 else [CENTRAL] * 3]
        grid = np.unique(ends)
        curves = np.array([[step_function(row, self._masses().ravel(), grid) for row in side] for side in ends])
        return Curves(grid, curves[:, 0], curves[:, 1:])

    def quantile_estimates(self, surrogate_error: bool = True) -> list[list[Estimate]]:
        """Return the lower and the upper quantile at each checked level."""
        return quantile_estimates(self.curves(surrogate_error), self.tolerance, math.inf)

    def estimate(self, surrogate_error: bool = True) -> Estimate:
        """Return the quantile that is farthest from its tolerance."""
        lower, upper = self.quantile_estimates(surrogate_error)
        return max(lower + upper, key=lambda estimate: estimate.excess)
