"""Sums, extremes and linear algebra of intervals. Each function but `fold` encloses numpy's of the same name."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from .arithmetic import ZERO, absolute, add, divide, maximum, multiply, square, subtract
from .elementary import sqrt
from .span import Span, as_span, cannot_follow, joined


def fold(operation: Callable[[Span, Span], Span], a: Span, axis: Any = None, *, keepdims: bool = False) -> Span:
    """Reduce `a` along `axis` with an associative and commutative `operation`, half against half."""
    shape = a.low.shape
    axes = normalize_axis_tuple(range(len(shape)) if axis is None else axis, len(shape))
    count, kept = math.prod(shape[k] for k in axes), [size for k, size in enumerate(shape) if k not in axes]
    a = a.rearranged(lambda part: np.moveaxis(part, axes, range(len(axes))).reshape(count, *kept))
    if operation in (add, multiply):
        a = Span(*a.parts) if count else as_span(np.full((1, *kept), float(operation is multiply)))
    elif not count:
        raise ValueError("An empty array has no least or greatest element.")
    while (count := len(a.low)) > 1:
        half = count // 2
        merged = operation(a[:half], a[half : 2 * half])
        a = joined(np.concatenate, [merged, a[-1:]]) if count % 2 else merged
    return a[0].rearranged(lambda part: np.expand_dims(part, axes if keepdims else ()))


def mean(a: Span, axis: Any = None, *, keepdims: bool = False) -> Span:
    total = fold(add, a, axis, keepdims=keepdims)
    return divide(total, as_span(a.low.size // max(total.low.size, 1)))


def cumsum(a: Span, axis: int | None = None) -> Span:
    """Enclose `numpy.cumsum`, in steps that double."""
    a, axis = (a.rearranged(np.ravel), 0) if axis is None else (a, axis)
    a, step = Span(*a.parts).rearranged(lambda part: part.swapaxes(0, axis)), 1
    while step < len(a.low):
        a, step = joined(np.concatenate, [a[:step], add(a[step:], a[:-step])]), 2 * step
    return a.rearranged(lambda part: part.swapaxes(0, axis))


def diff(a: Span, n: int = 1, axis: int = -1) -> Span:
    if n < 0:
        raise ValueError(f"The order of a difference must not be negative, but it is {n}.")
    a = a.rearranged(lambda part: part.swapaxes(0, axis))
    for _ in range(n):
        a = subtract(a[1:], a[:-1])
    return a.rearranged(lambda part: part.swapaxes(0, axis))


def matmul(a: Span, b: Span) -> Span:
    """Enclose ``a @ b``. It adds one term at a time, so that it needs little more memory than the result."""
    if not (a.low.ndim and b.low.ndim) or a.low.shape[-1] != b.low.shape[-min(b.low.ndim, 2)]:
        raise ValueError(f"The shapes {a.low.shape} and {b.low.shape} do not fit a matrix product.")
    if b.low.ndim == 1:
        return fold(add, multiply(a, b), -1)
    if a.low.ndim == 1 or not a.low.shape[-1]:
        return fold(add, multiply(a[..., None], b if a.low.ndim == 1 else b[..., None, :, :]), -2)
    return functools.reduce(add, (multiply(a[..., k, None], b[..., k, None, :]) for k in range(a.low.shape[-1])))


def dot(a: Span, b: Span) -> Span:
    if not (a.low.ndim and b.low.ndim):
        return multiply(a, b)
    if b.low.ndim > 2:
        raise cannot_follow("np.dot with more than two axes on the right", "Use @")
    return matmul(a, b)


def norm(a: Span, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Span:
    """Enclose the 1-, 2- and maximum norms of vectors, and the Frobenius norm."""
    is_vector = (a.low.ndim if axis is None else np.size(axis)) == 1
    if ord is None or ord == (2 if is_vector else "fro"):
        return sqrt(fold(add, square(a), axis, keepdims=keepdims))
    if is_vector and ord in (1, np.inf):
        return fold(add if ord == 1 else maximum, absolute(a), axis, keepdims=keepdims)
    raise cannot_follow(f"np.linalg.norm with ord={ord!r}", "Give one axis, and an ord of 1, 2 or np.inf")


def polyval(p: Span, x: Span) -> Span:
    """Enclose `numpy.polyval` by Horner's rule."""
    return functools.reduce(lambda y, k: add(multiply(y, x), p[k]), range(len(p.low)), multiply(ZERO, x))
