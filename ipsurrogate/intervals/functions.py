"""Which interval operation stands for each numpy function that is not a ufunc."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from . import logic, reductions
from .arithmetic import add, maximum, minimum, multiply
from .reductions import fold
from .span import Span, as_span, joined
from .ufuncs import without_defaults
from .unsupported import cannot_follow

VIEWS = {
    *(np.reshape, np.ravel, np.squeeze, np.expand_dims, np.transpose, np.swapaxes, np.moveaxis),
    *(np.atleast_1d, np.atleast_2d, np.broadcast_to, np.flip, np.roll, np.take, np.tile, np.repeat),
}
"""The functions that only rearrange one array, and so share its memory just where numpy does."""
MEASURES = {np.shape, np.ndim, np.size}
"""The functions that look only at the shape."""


def _clip(a: Span, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Span:
    for operation, bound in ((maximum, a_min), (maximum, min), (minimum, a_max), (minimum, max)):
        a = a if bound is None else operation(a, as_span(bound))
    return a


def _full_like(a: Span, fill_value: Any, *, shape: Any = None) -> Span:
    size = np.empty_like(a.low, shape=shape).shape
    fill = as_span(fill_value).rearranged(lambda part: np.broadcast_to(part, size).copy())
    return logic.truth(fill) if a.is_truth else Span(*fill.parts)


def _joining(join: Callable[..., Any]) -> Callable[..., Span]:
    def on_spans(arrays: Any, axis: Any = ...) -> Span:
        return joined(join if axis is ... else functools.partial(join, axis=axis), arrays)

    return on_spans


_JOINS: dict[Any, Callable[..., Span]] = {
    join: _joining(join) for join in (np.stack, np.concatenate, np.column_stack, np.hstack, np.vstack)
}
_OTHERS: dict[Any, Callable[..., Span]] = {
    np.sum: functools.partial(fold, add),
    np.prod: functools.partial(fold, multiply),
    **dict.fromkeys((np.min, np.amin), functools.partial(fold, minimum)),
    **dict.fromkeys((np.max, np.amax), functools.partial(fold, maximum)),
    np.all: lambda a, axis=None, *, keepdims=False: fold(minimum, logic.truth(a), axis, keepdims=keepdims),
    np.any: lambda a, axis=None, *, keepdims=False: fold(maximum, logic.truth(a), axis, keepdims=keepdims),
    np.mean: reductions.mean,
    np.cumsum: reductions.cumsum,
    np.diff: reductions.diff,
    np.dot: lambda a, b: reductions.dot(a, as_span(b)),
    np.linalg.norm: reductions.norm,
    np.polyval: lambda p, x: reductions.polyval(p, as_span(x)),
    np.where: lambda condition, x, y: logic.where(condition, as_span(x), as_span(y)),
    np.clip: _clip,
    np.copy: lambda a: a,
    np.full_like: _full_like,
    **dict.fromkeys((np.zeros_like, np.empty_like), functools.partial(_full_like, fill_value=0)),
    np.ones_like: functools.partial(_full_like, fill_value=1),
}
_signature = functools.cache(inspect.signature)


def apply_function(function: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Span:
    """Enclose a call of `function`, or raise `Unsupported`."""
    name = f"{function.__module__}.{function.__name__}"
    if not (function in VIEWS or function in _JOINS or function in _OTHERS):
        raise cannot_follow(name)
    if not args:
        raise cannot_follow(f"{name} with only keyword arguments", "Pass the array by position")
    is_float, options = options.get("dtype") is not None, without_defaults(options)
    first = args[0] if function in _JOINS else as_span(args[0])
    if function in VIEWS and "out" not in options:
        return first.rearranged(lambda part: function(part, *args[1:], **options))
    if function not in _JOINS and first.is_truth:
        if is_float:
            first = Span(*first.parts)
        elif function is np.diff or (function is np.dot and as_span(args[-1]).is_truth):
            raise cannot_follow(f"{name} of comparisons", "Make them numbers first with .astype(float)")
    operation = _JOINS.get(function) or _OTHERS.get(function, lambda a: a)
    try:
        _signature(operation).bind(*args, **options)
    except TypeError as error:
        raise cannot_follow(f"{name} with these arguments ({error})", "Use its plain form") from None
    result = operation(first, *args[1:], **options)
    return Span(*result.parts) if is_float else result
