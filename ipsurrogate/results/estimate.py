"""A bound with its error bar, and the tolerance that the bar must meet."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array

_SPREAD_SHARE = 1e-3  # The default atol, as a share of the output's spread: a mean near zero has no other scale.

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
    """

    rtol: float
    atol: float | None
    confidence: float

    def allowed(self, bound: Array | float, spread: float = 0.0) -> Array:
        """Return the largest half-width of a converged bound."""
        return np.maximum(self.rtol * np.abs(bound), _SPREAD_SHARE * spread if self.atol is None else self.atol)

    def of_range(self, width: float) -> float:
        """Return the same for an end of a range of this `width`."""
        return max(self.rtol * width, self.atol or 0.0)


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
