"""The plain record that every interval operation takes and returns, and the error for what cannot be followed."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .rounding import Ends


class Unsupported(InputError):
    """The model does something that interval arithmetic cannot follow."""


class UnsupportedAttribute(Unsupported, AttributeError):
    """An unknown attribute. It is an `AttributeError` too, so that `hasattr` works."""


def cannot_follow(operation: str, remedy: str | None = None, kind: type[Unsupported] = Unsupported) -> Unsupported:
    """Build the error that names `operation` and what to do instead."""
    remedy = remedy or "Write it with arithmetic, numpy's elementary functions and np.where, or use another enclosure"
    return kind(f"Interval arithmetic cannot follow {operation}. {remedy}.")


@dataclass(frozen=True, slots=True)
class Span:
    """An array of intervals, without operators. Its three arrays have one shape."""

    low: Array  # never NaN
    high: Array  # For a constant it is the same object as `low`, which halves the work.
    undefined: Array  # where the true value may be NaN
    is_truth: bool = False  # Whether numpy would hold booleans. False is then [0, 0], true [1, 1] and undecided [0, 1].

    @property
    def parts(self) -> tuple[Array, Array, Array]:
        """The three arrays."""
        return self.low, self.high, self.undefined

    @property
    def ends(self) -> tuple[Array, ...]:
        """The ends, or the one value of a constant."""
        return (self.low,) if self.low is self.high else (self.low, self.high)

    def rearranged(self, move: Callable[[Array], Any]) -> Span:
        """Apply `move`, which only selects or reorders elements."""
        low = np.asarray(move(self.low))
        high = low if self.low is self.high else np.asarray(move(self.high))
        return Span(low, high, np.asarray(move(self.undefined)), self.is_truth)

    def __getitem__(self, key: Any) -> Span:
        return self.rearranged(lambda part: part[key])

    def owned(self) -> Span:
        """Copy into three arrays of one layout, so that a later reshape makes views of all or of none."""
        low = np.array(self.low, dtype=float)
        high, undefined = np.empty_like(low), np.empty_like(low, dtype=bool)
        high[...], undefined[...] = self.high, self.undefined
        return Span(low, high, undefined, self.is_truth)


def as_span(value: Any) -> Span:
    """Convert intervals, numbers, or any list or object array of them. Numbers count as exact."""
    if isinstance(span := getattr(value, "_span", value), Span):
        return span
    if isinstance(value, list | tuple) and value:
        return joined(np.stack, value)
    array = np.asarray(value)
    if array.dtype == object and isinstance(value, np.ndarray):
        return as_span(list(array.flat)).rearranged(lambda part: part.reshape(array.shape))
    if array.dtype.kind not in "biuf" or np.ma.is_masked(value):
        raise cannot_follow(f"a value of type {type(value).__name__} ({array.dtype})", "Use real numbers only")
    point = array.astype(float)
    is_nan = np.isnan(point)
    span = Span(point, point, is_nan, array.dtype == bool)
    return unbounded_where(is_nan, span) if is_nan.any() else span


def joined(join: Callable[[Sequence[Array]], Array], values: Iterable[Any]) -> Span:
    """Put `values` together with a function such as `numpy.stack`."""
    spans = [as_span(value) for value in values]
    low, high, undefined = (join([span.parts[k] for span in spans]) for k in range(3))
    return Span(low, high, undefined, all(span.is_truth for span in spans))


def hull(candidates: Iterable[Ends]) -> Ends:
    """Return the least interval around all `candidates`, passing over those that are NaN."""
    lows, highs = zip(*candidates, strict=True)
    return functools.reduce(np.fmin, lows), functools.reduce(np.fmax, highs)


def unbounded_where(mask: Array, a: Span) -> Span:
    """Put the whole line where `mask` holds."""
    return Span(np.where(mask, -np.inf, a.low), np.where(mask, np.inf, a.high), a.undefined)
