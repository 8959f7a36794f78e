"""Algebra, comparisons and three-valued logic on intervals. Each function encloses numpy's of the same name."""

import numpy as np

from ..arrays import Array
from . import rounding
from .span import Span, as_span, hull, unbounded_where

ZERO, ONE = as_span(0.0), as_span(1.0)


def add(a: Span, b: Span) -> Span:
    low, high = rounding.directed_sum(a.low, b.low, -np.inf), rounding.directed_sum(a.high, b.high, np.inf)
    return Span(low, high, a.undefined | b.undefined)


def negative(a: Span) -> Span:
    return Span(-a.high, -a.low, a.undefined)


def subtract(a: Span, b: Span) -> Span:
    return add(a, negative(b))


def multiply(a: Span, b: Span) -> Span:
    """Enclose ``a * b``, for factors that vary independently."""
    return Span(*hull(rounding.product(x, y) for x in a.ends for y in b.ends), a.undefined | b.undefined)


def divide(a: Span, b: Span) -> Span:
    """Enclose ``a / b``. It may be undefined where both hold zero, and is where `b` is zero alone."""
    # The sign of a zero end tells from which side the divisor comes to it.
    divisors = b.ends if b.low is b.high else (np.where(b.low == 0, 0.0, b.low), np.where(b.high == 0, -0.0, b.high))
    low, high = hull(rounding.quotient(x, y) for x in a.ends for y in divisors)
    is_zero = (b.low == 0) & (b.high == 0)
    both_hold_zero = (a.low <= 0) & (a.high >= 0) & (b.low <= 0) & (b.high >= 0)
    result = Span(low, high, a.undefined | b.undefined | is_zero | both_hold_zero)
    return unbounded_where(((b.low < 0) & (b.high > 0)) | is_zero | np.isnan(low), result)


def absolute(a: Span) -> Span:
    return Span(np.maximum(np.maximum(a.low, -a.high), 0.0), np.maximum(-a.low, a.high), a.undefined, a.is_truth)


def square(a: Span) -> Span:
    low, high, undefined = absolute(a).parts
    return Span(rounding.product(low, low)[0], rounding.product(high, high)[1], undefined)


def minimum(a: Span, b: Span) -> Span:
    low, high = np.minimum(a.low, b.low), np.minimum(a.high, b.high)
    return Span(low, high, a.undefined | b.undefined, a.is_truth and b.is_truth)


def maximum(a: Span, b: Span) -> Span:
    low, high = np.maximum(a.low, b.low), np.maximum(a.high, b.high)
    return Span(low, high, a.undefined | b.undefined, a.is_truth and b.is_truth)


def fmin(a: Span, b: Span) -> Span:
    """Enclose `numpy.fmin`, which gives the other operand in place of a NaN."""
    return minimum(*(Span(x.low, np.where(x.undefined, np.inf, x.high), x.undefined) for x in (a, b)))


def fmax(a: Span, b: Span) -> Span:
    return negative(fmin(negative(a), negative(b)))


def _verdict(surely: Array, possibly: Array, a: Span, b: Span) -> Span:
    undefined = a.undefined | b.undefined  # a comparison with NaN is false
    return Span((surely & ~undefined).astype(float), possibly.astype(float), undefined, True)


def less(a: Span, b: Span) -> Span:
    return _verdict(a.high < b.low, a.low < b.high, a, b)


def less_equal(a: Span, b: Span) -> Span:
    return _verdict(a.high <= b.low, a.low <= b.high, a, b)


def equal(a: Span, b: Span) -> Span:
    return _verdict((a.high <= b.low) & (b.high <= a.low), (a.low <= b.high) & (b.low <= a.high), a, b)


def truth(a: Span) -> Span:
    """Decide whether `a` is true, which for a number means not zero."""
    return a if a.is_truth else logical_not(equal(a, ZERO))


def logical_not(a: Span) -> Span:
    """Decide whether `a` is false."""
    a = truth(a)
    return Span(1 - a.high, 1 - a.low, a.undefined, True)


def where(condition: Span, a: Span, b: Span) -> Span:
    """Enclose the branches that may be taken, and take the flags of those alone."""
    condition = truth(condition)
    may_a, may_b = condition.high > 0, condition.low < 1
    low = np.minimum(np.where(may_a, a.low, np.inf), np.where(may_b, b.low, np.inf))
    high = np.maximum(np.where(may_a, a.high, -np.inf), np.where(may_b, b.high, -np.inf))
    undefined = condition.undefined | (may_a & a.undefined) | (may_b & b.undefined)
    return Span(low, high, undefined, a.is_truth and b.is_truth)
