"""Which interval operation stands for each of numpy's ufuncs and other functions."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Function
from . import arithmetic, reductions
from .arithmetic import add, equal, less, less_equal, logical_not, maximum, minimum, multiply, truth, where
from .elementary import ELEMENTARY
from .reductions import fold, matmul
from .span import Span, as_span, cannot_follow, joined

VIEWS = {  # These functions only rearrange one array, and so share its memory just where numpy does.
    *(np.reshape, np.ravel, np.squeeze, np.expand_dims, np.transpose, np.swapaxes, np.moveaxis),
    *(np.atleast_1d, np.atleast_2d, np.broadcast_to, np.flip, np.roll, np.take, np.tile, np.repeat),
}
MEASURES = {np.shape, np.ndim, np.size}  # the functions that look only at the shape


def _exactly_rising(function: Function) -> Callable[[Span], Span]:
    return lambda a: Span(function(a.low), function(a.high), a.undefined)


def _multiply(a: Span, b: Span) -> Span:
    """Multiply, as a square if both factors are the same elements, like ``x[:, 0] * x[:, 0]``."""
    is_same = a is b or (a.low.ndim > 0 and a.low.__array_interface__ == b.low.__array_interface__)
    return arithmetic.square(a) if is_same else multiply(a, b)


_LOGICAL: dict[np.ufunc, Callable[..., Span]] = {
    np.less: less,
    np.less_equal: less_equal,
    np.greater: lambda a, b: less(b, a),
    np.greater_equal: lambda a, b: less_equal(b, a),
    np.equal: equal,
    np.not_equal: lambda a, b: logical_not(equal(a, b)),
    np.logical_and: lambda a, b: minimum(truth(a), truth(b)),
    np.logical_or: lambda a, b: maximum(truth(a), truth(b)),
    np.logical_not: logical_not,
}
_ON_TRUTHS: dict[np.ufunc, Callable[..., Span]] = {
    **_LOGICAL,
    np.bitwise_and: minimum,
    np.multiply: minimum,
    np.minimum: minimum,
    np.bitwise_or: maximum,
    np.add: maximum,  # numpy's True + True is True
    np.maximum: maximum,
    np.bitwise_xor: _LOGICAL[np.not_equal],
    np.invert: logical_not,
}
_ON_NUMBERS: dict[np.ufunc, Callable[..., Span]] = {
    **_LOGICAL,
    **ELEMENTARY,
    np.add: add,
    np.subtract: arithmetic.subtract,
    np.multiply: _multiply,
    np.divide: arithmetic.divide,
    np.reciprocal: lambda a: arithmetic.divide(arithmetic.ONE, a),
    np.negative: arithmetic.negative,
    np.square: arithmetic.square,
    np.minimum: minimum,
    np.maximum: maximum,
    np.fmin: arithmetic.fmin,
    np.fmax: arithmetic.fmax,
    np.matmul: matmul,
    **dict.fromkeys((np.absolute, np.fabs), arithmetic.absolute),
    **{f: _exactly_rising(f) for f in (np.positive, np.conjugate, np.floor, np.ceil, np.sign)},
}
_REDUCIBLE: dict[np.ufunc, Callable[..., Span]] = {
    np.multiply: multiply,
    **{f: _ON_NUMBERS[f] for f in (np.add, np.minimum, np.maximum, np.fmin, np.fmax)},
}
UFUNC_NAMED = {ufunc.__name__: ufunc for ufunc in _ON_NUMBERS}  # the ufuncs that can be followed


def apply_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Span:
    """Enclose a call of `ufunc` or of its `method`, or raise `Unsupported`."""
    name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
    is_float, options = options.get("dtype") is not None, _without_defaults(options)
    if unknown := options.keys() - ({"axis", "keepdims"} if method == "reduce" else set()):
        raise cannot_follow(f"{name} with {min(unknown)}=", "Leave that argument out, or use np.where")
    spans = [as_span(value) for value in inputs]
    are_truths = not is_float and all(span.is_truth for span in spans)
    if method == "reduce" and ufunc in _REDUCIBLE:
        return fold(_REDUCIBLE[ufunc], spans[0], **{"axis": 0, **options})
    if method == "__call__" and (operation := (_ON_TRUTHS if are_truths else _ON_NUMBERS).get(ufunc)):
        return operation(*spans)
    if are_truths:
        raise cannot_follow(f"{name} of comparisons", "Make them numbers first with .astype(float)")
    raise cannot_follow(f"the ufunc {name}")


def _without_defaults(options: dict[str, Any]) -> dict[str, Any]:
    """Drop the keyword arguments that change nothing."""
    idle = {"dtype": lambda v: v is None or np.dtype(v) == float, "out": lambda v: v is None}
    return {name: value for name, value in options.items() if not (name in idle and idle[name](value))}


def _clip(a: Span, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Span:
    for operation, bound in ((maximum, a_min), (maximum, min), (minimum, a_max), (minimum, max)):
        a = a if bound is None else operation(a, as_span(bound))
    return a


def _full_like(a: Span, fill_value: Any, *, shape: Any = None) -> Span:
    size = np.empty_like(a.low, shape=shape).shape
    fill = as_span(fill_value).rearranged(lambda part: np.broadcast_to(part, size).copy())
    return truth(fill) if a.is_truth else Span(*fill.parts)


def _join(join: Callable[..., Any], arrays: Any, axis: Any = ...) -> Span:
    return joined(join if axis is ... else functools.partial(join, axis=axis), arrays)


_JOINS = {f: functools.partial(_join, f) for f in (np.stack, np.concatenate, np.column_stack, np.hstack, np.vstack)}
_OTHERS: dict[Any, Callable[..., Span]] = {
    np.sum: functools.partial(fold, add),
    np.prod: functools.partial(fold, multiply),
    **dict.fromkeys((np.min, np.amin), functools.partial(fold, minimum)),
    **dict.fromkeys((np.max, np.amax), functools.partial(fold, maximum)),
    np.all: lambda a, axis=None, *, keepdims=False: fold(minimum, truth(a), axis, keepdims=keepdims),
    np.any: lambda a, axis=None, *, keepdims=False: fold(maximum, truth(a), axis, keepdims=keepdims),
    np.mean: reductions.mean,
    np.cumsum: reductions.cumsum,
    np.diff: reductions.diff,
    np.dot: lambda a, b: reductions.dot(a, as_span(b)),
    np.linalg.norm: reductions.norm,
    np.polyval: lambda p, x: reductions.polyval(p, as_span(x)),
    np.where: lambda condition, x, y: where(condition, as_span(x), as_span(y)),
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
    is_float, options = options.get("dtype") is not None, _without_defaults(options)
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
