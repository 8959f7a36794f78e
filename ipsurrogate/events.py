"""Events: closed sets of output values."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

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


@dataclass(frozen=True)
class System:
    """An event on several outputs of one run. Build one with `any_of` or `all_of`.

    Attributes
    ----------
    events : mapping of str or int to Event
        The event of each output, by its name or column.
    is_series : bool
        Whether any one of them is enough.
    scales : mapping of str or int to float
        What each output's margin is divided by. The default is its threshold, unless that is 0.
    """

    events: Mapping[Any, Event] = field(hash=False)
    is_series: bool
    scales: Mapping[Any, float] = field(default_factory=dict, hash=False, repr=False)

    def __post_init__(self) -> None:
        parts = self.events.values() if isinstance(self.events, Mapping) else ()
        if not parts or not all(isinstance(part, Event) for part in parts):
            raise InputError("A system maps outputs to events, such as {'stress': above(200), 'sag': above(0.01)}.")
        object.__setattr__(self, "events", dict(self.events))

    def margin(self, values: Callable[[Any], Array]) -> Array:
        """Return one margin, at most 0 in the event."""
        margins = [
            event.margin(values(key), values(key)) / (self.scales.get(key) or max(map(abs, event.edges)) or 1.0)
            for key, event in self.events.items()
        ]
        return functools.reduce(np.minimum if self.is_series else np.maximum, margins)

    def __str__(self) -> str:
        parts = (
            str(event).replace("g", key if isinstance(key, str) else f"g{key}") for key, event in self.events.items()
        )
        return (" or " if self.is_series else " and ").join(parts)


def any_of(events: Mapping[Any, Event]) -> System:
    """Return the series system: the event that at least one output is in its own event.

    Parameters
    ----------
    events : mapping of str or int to Event
        By the name or column of each output.

    Returns
    -------
    System
    """
    return System(events, is_series=True)


def all_of(events: Mapping[Any, Event]) -> System:
    """Return the parallel system: the event that all these outputs are in their own events.

    Parameters
    ----------
    events : mapping of str or int to Event
        By the name or column of each output.

    Returns
    -------
    System
    """
    return System(events, is_series=False)
