"""Events: closed sets of output values."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .errors import InputError, finite_number


@dataclass(frozen=True)
class Event:
    """The event ``low <= g <= high``. Build one with `below`, `above` or `between`.

    Attributes
    ----------
    low, high : float
        The ends. One of them may be infinite.
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        if not self.low <= self.high or not self.edges:
            raise InputError(f"The event's ends {self.low} and {self.high} must be in order. Write between(low, high).")

    @property
    def edges(self) -> tuple[float, ...]:
        """The finite ends."""
        return tuple(end for end in (self.low, self.high) if math.isfinite(end))

    def margin(self, under: Array, over: Array) -> Array:
        """Return a distance that is at most 0 exactly where ``under <= high`` and ``over >= low``."""
        if math.isinf(self.low):
            return under - self.high
        if math.isinf(self.high):
            return self.low - over
        return np.maximum(under - self.high, self.low - over)

    def __str__(self) -> str:
        if math.isinf(self.low):
            return f"g <= {self.high:.12g}"
        if math.isinf(self.high):
            return f"g >= {self.low:.12g}"
        return f"{self.low:.12g} <= g <= {self.high:.12g}"


def below(threshold: float) -> Event:
    """Return the event ``g <= threshold``.

    Parameters
    ----------
    threshold : float
        The largest output in the event.

    Returns
    -------
    Event
    """
    return Event(-math.inf, finite_number(threshold, "The threshold of below()"))


def above(threshold: float) -> Event:
    """Return the event ``g >= threshold``.

    Parameters
    ----------
    threshold : float
        The smallest output in the event.

    Returns
    -------
    Event
    """
    return Event(finite_number(threshold, "The threshold of above()"), math.inf)


def between(low: float, high: float) -> Event:
    """Return the event ``low <= g <= high``.

    Parameters
    ----------
    low, high : float
        The ends, both included.

    Returns
    -------
    Event
    """
    return Event(finite_number(low, "The low end of between()"), finite_number(high, "The high end of between()"))
