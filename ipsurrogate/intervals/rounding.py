"""Floating-point operations rounded down and up. The caller silences numpy's warnings."""

from typing import Any, TypeAlias

import numpy as np

from ..arrays import Array

Ends: TypeAlias = tuple[Array, Array]

_TINY, _HUGE = np.finfo(float).tiny, np.finfo(float).max
LIBRARY_ERROR = 2.0**-49  # A library function may err by this share: 8 to 16 ulp, where numpy's are within 4.


def directed_sum(a: Array, b: Array, towards: float) -> Array:
    """Return ``a + b`` rounded `towards` one of the infinities, which is also the answer to ``inf - inf``."""
    total = a + b
    part = total - a
    error = (a - (total - part)) + (b - part)  # Knuth's two-sum: exact, or NaN at an infinity
    is_safe, or_infinity = (error >= 0, np.fmax) if towards < 0 else (error <= 0, np.fmin)
    return or_infinity(np.where(is_safe, total, np.nextafter(total, towards)), towards)


def product(a: Array, b: Array) -> Ends:
    """Return the floats around ``a * b``, where zero times infinity is zero."""
    is_zero = (a == 0) | (b == 0)
    value = np.where(is_zero, 0.0, a * b)
    return _around(value, is_zero | _is_exact_product(a, b, value))


def quotient(a: Array, b: Array) -> Ends:
    """Return the floats around ``a / b``, or NaN for ``0 / 0`` and ``inf / inf``."""
    value = a / b
    return _around(value, (a == 0) | np.isinf(b) | (_is_exact_product(value, b, a) & (value * b == a)))


def root(a: Array) -> Ends:
    """Return the floats around the square root of `a`."""
    value = np.sqrt(a)
    return _around(value, (a == 0) | (_is_exact_product(value, value, a) & (value * value == a)))


def widened(value: Array, is_exact: Any = False, error: Array | float = LIBRARY_ERROR) -> Ends:
    """Return bounds on what a library function gave as `value`, with relative `error` and perhaps an underflow."""
    finite = np.clip(value, -_HUGE, _HUGE)
    margin = np.abs(finite) * error + _TINY
    return np.where(is_exact, value, finite - margin), np.where(is_exact, value, finite + margin)


def _is_exact_product(a: Array, b: Array, value: Array) -> Array:
    """Tell where a factor is a power of two or both fit in 26 bits, and `value` is in the normal range."""
    left, right, size = a.view(np.int64), b.view(np.int64), np.abs(value)
    fits = (left & (2**52 - 1) == 0) | (right & (2**52 - 1) == 0) | ((left | right) & (2**27 - 1) == 0)
    return fits & (size > _TINY) & (size <= _HUGE)


def _around(value: Array, is_exact: Array) -> Ends:
    """Step to both neighbours of a correctly rounded `value`. An underflow keeps its sign."""
    size = np.abs(value)
    bits, step = size.view(np.int64), ~is_exact  # the bits of floats of one sign count through them in order
    inner = np.copysign((bits - (step & (size > 0))).view(float), value)
    outer = np.copysign((bits + (step & (size < np.inf))).view(float), value)
    return np.minimum(inner, outer), np.maximum(inner, outer)
