"""A bound with its error bar, and the tolerance that the bar must meet."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Array

_SPREAD_SHARE = 1e-3  # The default atol, as a share of the output's spread: a mean near zero has no other scale.

# A study looks at its bars again and again, and might stop at the first lucky one. So the limit must lie so many times
# as far from the estimate as the bar reaches, on the scale of the reliability index. At a confidence of 95%, each look
# then has a risk of 0.06%.
_CLEARANCE = 1.5

UNPROVED = 0.1
"""The share of the tolerance by which the bar of a searched extreme reaches outward, at least: what a search leaves."""


@dataclass(frozen=True)
class Tolerance:
    """When a bound has converged, and how sure its error bar is.

    Attributes
    ----------
    rtol : float
    atol : float or None
        None where the output's spread sets it.
    confidence : float
    limit : float, optional
        For a verdict: the largest acceptable probability.
    """

    rtol: float
    atol: float | None
    confidence: float
    limit: float | None = field(default=None, repr=False)  # A store knows a study by the repr of the other three.

    def allowed(self, bound: Array | float, spread: float = 0.0) -> Array:
        """Return the largest half-width of a converged bound."""
        return np.maximum(self.rtol * np.abs(bound), _SPREAD_SHARE * spread if self.atol is None else self.atol)

    def of_range(self, width: float) -> float:
        """Return the same for an end of a range of this `width`."""
        return max(self.rtol * width, self.atol or 0.0)

    def room(self, probability: float) -> float:
        """Return how far a bar may reach toward the `limit`, and still let a study stop. It is 0 without one."""
        if self.limit is None:
            return 0.0
        if not (0 < probability < 1 and 0 < self.limit < 1):
            return abs(self.limit - probability) / _CLEARANCE**2
        index = ndtri(probability)
        return abs(float(ndtr(index + (ndtri(self.limit) - index) / _CLEARANCE)) - probability)

    def verdict_excess(self, estimate: Estimate) -> float:
        """Return how far a bar reaches toward the `limit`, in units of its `room`."""
        if self.limit is None or not (room := self.room(estimate.value)):
            return np.inf
        return (
            estimate.high - estimate.value if estimate.value <= self.limit else estimate.value - estimate.low
        ) / room

    def aimed(self, estimate: Estimate) -> Estimate:
        """Return an estimate whose tolerance is as loose as it can be, if only its side of the `limit` matters."""
        if np.isinf(excess := self.verdict_excess(estimate)):
            return estimate
        return replace(estimate, allowed=max(estimate.allowed, min(1.0, estimate.width / 2 / max(excess, 1e-300))))


@dataclass(frozen=True)
class Estimate:
    """A bound with its error bar.

    Attributes
    ----------
    value : float
    low, high : float
        The ends of the error bar.
    allowed : float
        The half-width that the tolerance allows, as from `Tolerance.allowed`.
    size : float, optional
        The effective sample size, if it comes from a sample.
    """

    value: float
    low: float
    high: float
    allowed: float
    size: float = np.inf

    @property
    def width(self) -> float:
        """The width of the error bar."""
        return 0.0 if self.low == self.high else self.high - self.low

    def searched(self, upper: bool) -> Estimate:
        """Return the estimate of an extreme that a search found and did not prove, whose bar must have a width."""
        reach = UNPROVED * self.allowed
        if upper:
            return replace(self, high=max(self.high, self.value + reach))
        return replace(self, low=min(self.low, self.value - reach))

    @property
    def excess(self) -> float:
        """The half-width in units of the tolerance."""
        half = self.width / 2
        if not np.isfinite(half):
            return np.inf
        return half / self.allowed if self.allowed > 0 else np.inf if half > 0 else 0.0


def in_order(lower: Estimate, upper: Estimate) -> tuple[Estimate, Estimate]:
    """Mend two estimates that sampling error has crossed, by meeting in the middle."""
    if lower.value <= upper.value:
        return lower, upper
    middle = (lower.value + upper.value) / 2
    lower, upper = (
        replace(side, value=middle, low=min(side.low, middle), high=max(side.high, middle)) for side in (lower, upper)
    )
    return lower, upper
