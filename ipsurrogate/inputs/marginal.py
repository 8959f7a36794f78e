"""What all single inputs share, and the two that are not random: intervals and constants."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Array, between_ends, spread
from ..errors import InputError, finite_number

Range: TypeAlias = "float | Sequence[float] | Interval"

FAR_SCORE = 8.0  # Where an input has no end, a search covers its values out to this standard normal score.
_SPAN_MEMBERS = 64  # The span of a family is taken over up to so many corners of its box, and as many inner members.


def as_range(value: Any, what: str) -> tuple[float, float]:
    """Read a number, a pair or an `Interval` as ``(low, high)``."""
    if isinstance(value, Interval):
        return value.low, value.high
    if isinstance(value, tuple | list) or (isinstance(value, np.ndarray) and value.ndim):
        if len(value) != 2:
            raise InputError(f"{what} must be a number or a (low, high) pair, not {len(value)} values.")
        low, high = (finite_number(end, f"Each end of {what}") for end in value)
        if low > high:
            raise InputError(f"{what} is reversed: {low} is above {high}. Write it as ({high}, {low}).")
        return low, high
    number = finite_number(value, what)
    return number, number


def range_text(ends: Sequence[float]) -> str:
    """Write a range, or the one number that it holds."""
    digits = 8 if len({f"{end:.8g}" for end in ends}) == len(set(ends)) else 15
    return " to ".join(dict.fromkeys(f"{end:.{digits}g}" for end in ends))


def is_open(end: Any, infinity: float) -> bool:
    """Return whether an end of a range is left out, or is given as this `infinity`."""
    return end is None or (isinstance(end, float | np.floating) and bool(end == infinity))


def values_at(ranges: Mapping[Any, tuple[float, float]], fractions: Array) -> dict[Any, Any]:
    """Return a value from each range. Those that have a width take the `fractions` ``(..., free)`` in turn."""
    values: dict[Any, Any] = {key: low for key, (low, _) in ranges.items()}
    for k, key in enumerate(key for key, (low, high) in ranges.items() if low < high):
        values[key] = between_ends(*ranges[key], fractions[..., k])
    return values


class Marginal(ABC):
    """One input: a map from an aleatory standard normal score and epistemic parameters to a value or an interval."""

    is_random = True  # whether the value depends on the score
    is_set = False  # whether a draw is an interval of values, which is called a focal interval
    is_discrete = False
    ordered: frozenset[str] = frozenset()  # the parameters that move all quantiles the same way
    horizon = (-np.inf, np.inf)  # how far out the model is run, where focal intervals are unbounded
    warnings: tuple[str, ...] = ()  # what every result on this input should say
    origin = ""  # what it was made from, if that is known
    broadcasts = True  # whether many parameter values cost no more than one

    def __init__(self, ranges: Mapping[str, Range] | None = None) -> None:
        kind = type(self).__name__
        self._ranges = {key: as_range(value, f"{kind}'s {key}") for key, value in (ranges or {}).items()}

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The ``(low, high)`` of every parameter."""
        return dict(self._ranges)

    @property
    def free(self) -> tuple[str, ...]:
        """The parameters whose interval has a width."""
        return tuple(key for key, (low, high) in self._ranges.items() if low < high)

    def values(self, fractions: Array) -> dict[str, Any]:
        """Return all parameters, the free ones at `fractions` ``(..., len(free))`` of their intervals."""
        return values_at(self._ranges, fractions)

    def pinned(self, values: Mapping[str, float]) -> Marginal:
        """Return the input with some of its parameters known."""
        twin = copy.copy(self)
        twin._ranges = self._ranges | {key: (value, value) for key, value in values.items()}
        return twin

    @abstractmethod
    def focal(self, score: Array, /, **values: Any) -> tuple[Array, Array]:
        """Return the smallest and largest value of the draws with these standard normal scores."""

    @property
    def support(self) -> tuple[float, float]:
        """The closed range that holds every value of every member."""
        return -np.inf, np.inf

    def span(self, reach: float) -> tuple[float, float]:
        """Return the least and greatest value of any member, at scores up to `reach`."""
        members = spread(len(self.free), corners=_SPAN_MEMBERS, interior=_SPAN_MEMBERS)[:, None, :]
        low, high = self.focal(np.array([-reach, reach]), **self.values(members))
        return float(max(low.min(), self.horizon[0])), float(min(high.max(), self.horizon[1]))

    @property
    def title(self) -> str:
        """What a report calls its kind."""
        return type(self).__name__

    def in_words(self, without: Collection[str] = ()) -> str:
        """Describe it for a report, `without` some of its parameters."""
        given = [f"{key} {range_text(ends)}" for key, ends in self._ranges.items() if key not in without]
        return f"{self.title} with {', '.join(given)}" if given else self.title

    def _arguments(self) -> list[str]:
        return [f"{key}={(low, high) if low < high else low}" for key, (low, high) in self._ranges.items()]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(self._arguments())})"


class Interval(Marginal):
    """One fixed, unknown value between `low` and `high`: its uncertainty is purely epistemic.

    Parameters
    ----------
    low, high : float
        The ends, both included. They may be equal, which gives a constant.
    """

    is_random = False

    def __init__(self, low: float, high: float) -> None:
        super().__init__({"value": (low, high)})

    @property
    def low(self) -> float:
        """The smallest possible value."""
        return self._ranges["value"][0]

    @property
    def high(self) -> float:
        """The largest possible value."""
        return self._ranges["value"][1]

    @property
    def support(self) -> tuple[float, float]:
        return self._ranges["value"]

    def focal(self, score: Array, /, **values: Any) -> tuple[Array, Array]:
        """Return the value itself, twice, whatever the score."""
        value = values["value"] + np.zeros_like(score)
        return value, value

    def _arguments(self) -> list[str]:
        return [str(self.low), str(self.high)]

    def in_words(self, without: Collection[str] = ()) -> str:
        return "fixed but unknown" if self.free else "constant"


class Distribution(Marginal):
    """A random variable, or a family of them. Scores, values and parameters broadcast against each other."""

    monotone = False  # whether each quantile is monotone in each parameter, so that its extremes lie at corners

    @abstractmethod
    def from_standard(self, score: Array, /, **values: Any) -> Array:
        """Map standard normal scores to values, for the member with parameters `values`."""

    @abstractmethod
    def to_standard(self, x: Array, /, **values: Any) -> Array:
        """Map values to standard normal scores, which are infinite outside the member's support."""

    @abstractmethod
    def logpdf(self, x: Array, /, **values: Any) -> Array:
        """Return the member's log density, which is minus infinity outside its support."""

    def focal(self, score: Array, /, **values: Any) -> tuple[Array, Array]:
        value = self.from_standard(score, **values)
        return value, value


class RandomSet(Marginal):
    """An input whose draws are intervals: which one is drawn is aleatory, and the value within it is epistemic."""

    is_set = True
    edges: Any = None  # for finitely many focal elements, the standard normal scores between which each is drawn

    def selection(self, score: Array, fraction: float) -> Array:
        """Return the quantiles of the variable that lies `fraction` of the way through each focal interval."""
        low, high = np.clip(self.focal(score), *self.horizon)
        return between_ends(low, high, np.asarray(fraction))

    @abstractmethod
    def pinched(self, fraction: float) -> RandomSet:
        """Return the random set of the points `fraction` of the way through each focal interval."""


def strictly_inside(x: Array, low: Any, high: Any) -> Array:
    """Move values that rounding put on the edge of a support just inside it, where a logarithm is still finite."""
    return np.clip(x, np.nextafter(low, high), np.nextafter(high, low))
