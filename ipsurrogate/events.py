"""Events: closed sets of output values."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, TypeAlias, TypeVar

import numpy as np

from .arrays import Array
from .errors import InputError, finite_number
from .expressions import Derived
from .limit_states import LimitState
from .plain import saveable

T = TypeVar("T")

_DEEPEST = 32  # The most levels of systems within systems.


@saveable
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


FAILURE = below(0)
"""The event of a margin."""

Mode: TypeAlias = tuple[Any, Any]
"""The name or the column of an output, and an `Event` on it; or a label, and a `LimitState`."""


@dataclass(frozen=True)
class System:
    """An event on several outputs of one run. Build one with `any_of` or `all_of`.

    Attributes
    ----------
    events : mapping of str or int to Event, LimitState or System
        The event of each output, by its name or column; and each other member, by its label or its place in the list.
    is_series : bool
        Whether any one of them is enough.
    scales : mapping of str or int to float
        What each output's margin is divided by. The default is its threshold, unless that is 0.
    """

    events: Mapping[Any, AnyEvent] = field(hash=False)
    is_series: bool
    scales: Mapping[Any, float] = field(default_factory=dict, hash=False, repr=False)

    def __post_init__(self) -> None:
        events: Any = self.events
        if isinstance(events, list | tuple) and all(isinstance(part, LimitState | System) for part in events):
            events = dict(enumerate(events))
        parts = events.values() if isinstance(events, Mapping) else ()
        if not parts or not all(isinstance(part, Event | LimitState | System) for part in parts):
            raise InputError(
                "A system maps outputs to events, such as {'stress': above(200), 'sag': above(0.01)}, or is a list of "
                "limit states and other systems."
            )
        if not all(isinstance(part, Event) or isinstance(key, str | Integral) for key, part in events.items()):
            raise InputError("The label of a member must be text, such as 'ties'. Or give the members as a list.")
        object.__setattr__(self, "events", dict(events))
        if self.fold(lambda _: 0, lambda _, depths: 1 + max(depths)) > _DEEPEST:
            raise InputError(f"Systems may be nested at most {_DEEPEST} deep. List those of one kind side by side.")

    def fold(self, leaf: Callable[[Mode], T], join: Callable[[bool, list[T]], T]) -> T:
        """Work out a value for each mode by `leaf`, and `join` those of each system, given whether it is a series."""
        parts = self.events.items()
        return join(self.is_series, [p.fold(leaf, join) if isinstance(p, System) else leaf((k, p)) for k, p in parts])

    @property
    def modes(self) -> list[Mode]:
        """Each output with its event, once, and in order. Those of subsystems are included."""
        return list(dict.fromkeys(self.fold(lambda mode: [mode], lambda _, parts: list(itertools.chain(*parts)))))

    def margin_of(self, mode: Mode, under: Array, over: Array) -> Array:
        """Return the scaled margin of one mode, as `Event.margin` does."""
        key, event = mode
        return event.margin(under, over) / (self.scales.get(key) or max(map(abs, event.edges)) or 1.0)

    def of_margins(self, margins: Mapping[Mode, Array]) -> Array:
        """Return one margin, from that of each mode."""
        return self.fold(margins.__getitem__, joined)

    def margin_between(self, ends: Callable[[Mode], tuple[Array, ...]]) -> Array:
        """Return one margin, from the two `ends` that `Event.margin` takes for each mode."""
        return self.fold(lambda mode: self.margin_of(mode, *ends(mode)), joined)

    def margin(self, values: Callable[[Any], Array]) -> Array:
        """Return one margin, at most 0 in the event."""
        return self.margin_between(lambda mode: (values(mode[0]),) * 2)

    def __str__(self) -> str:
        parts = (f"({part})" if isinstance(part, System) else on_output(key, part) for key, part in self.events.items())
        return (" or " if self.is_series else " and ").join(parts)


AnyEvent: TypeAlias = Event | LimitState | System


def on_output(output: Any, event: Event | LimitState) -> str:
    """Write an event on an output that has this name or column."""
    return str(event).replace("g", output_name(output)) if isinstance(event, Event) else str(event)


def member_label(key: Any, member: AnyEvent, outputs: Sequence[str] | None) -> str:
    """Return what results call the member of a system under this key, for a model that has these `outputs`."""
    if isinstance(key, str):
        return key
    if isinstance(member, Event):
        return outputs[key] if outputs else output_name(key)
    return str(member) if isinstance(member, System) else member.name


def limit_states(event: object) -> list[LimitState]:
    """Return the limit states in an event, if any."""
    members = [member for _, member in event.modes] if isinstance(event, System) else [event]
    return [member for member in members if isinstance(member, LimitState)]


def on_value(name: str, event: Event, derived: Derived | None = None, label: str | None = None) -> LimitState:
    """Return an event on an output or a derived value as a limit state."""
    name = name if name.isidentifier() else f"`{name}`"
    sides = [f"{name} - {event.high!r}"] * math.isfinite(event.high)
    sides += [f"{event.low!r} - {name}"] * math.isfinite(event.low)
    return LimitState(f"max({', '.join(sides)})" if sides[1:] else sides[0], label, derived=derived)


def as_limit_states(event: AnyEvent, output: Any, outputs: Sequence[str] | None) -> LimitState | System:
    """Return an event in terms of limit states alone. A plain one is on an `output`, of a model that has `outputs`."""
    if isinstance(event, System):
        members = {key: as_limit_states(member, key, outputs) for key, member in event.events.items()}
        return System(members, event.is_series)
    if isinstance(event, LimitState):
        return event
    name = outputs[output] if outputs and not isinstance(output, str) else output_name(output)
    return on_value(name, event, label=name)


def joined(is_series: bool, margins: list[Array]) -> Array:
    """Return the margin of a series or a parallel system, from those of its members."""
    return functools.reduce(np.minimum if is_series else np.maximum, margins)


def output_name(key: Any) -> str:
    """Return what an output is called, given its name or its column."""
    return key if isinstance(key, str) else f"g{key}"


def any_of(events: Mapping[Any, AnyEvent] | Sequence[LimitState | System]) -> System:
    """Return the series system: the event that at least one of its members occurs.

    Parameters
    ----------
    events : mapping or list
        Events by the name or column of each output. A `LimitState` or a subsystem may stand under any name, or in a
        list of them.

    Returns
    -------
    System

    Examples
    --------
    >>> import ipsurrogate as ips
    >>> print(ips.any_of({"sag": ips.above(3), "ties": ips.all_of({"left": ips.above(1), "right": ips.above(1)})}))
    sag >= 3 or (left >= 1 and right >= 1)
    """
    return System(events, is_series=True)  # type: ignore[arg-type]


def all_of(events: Mapping[Any, AnyEvent] | Sequence[LimitState | System]) -> System:
    """Return the parallel system: the event that all its members occur.

    Parameters
    ----------
    events : mapping or list
        As for `any_of`.

    Returns
    -------
    System
    """
    return System(events, is_series=False)  # type: ignore[arg-type]
