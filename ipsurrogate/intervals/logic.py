"""Comparisons of intervals, three-valued logic, and the choice between branches."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .arithmetic import ZERO
from .span import Span


def _verdict(surely: Array, possibly: Array, a: Span, b: Span) -> Span:
    undefined = a.undefined | b.undefined  # a comparison with NaN is false
    return Span((surely & ~undefined).astype(float), possibly.astype(float), undefined, True)


def less(a: Span, b: Span) -> Span:
    """Decide ``a < b``."""
    return _verdict(a.high < b.low, a.low < b.high, a, b)


def less_equal(a: Span, b: Span) -> Span:
    """Decide ``a <= b``."""
    return _verdict(a.high <= b.low, a.low <= b.high, a, b)


def equal(a: Span, b: Span) -> Span:
    """Decide ``a == b``."""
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
