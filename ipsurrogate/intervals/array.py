"""The array of intervals that takes the place of a numpy array in a model."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from .arithmetic import truth
from .dispatch import MEASURES, UFUNC_NAMED, VIEWS, apply_function, apply_ufunc
from .span import Span, Unsupported, UnsupportedAttribute, as_span, cannot_follow

_SHAPE_ATTRIBUTES = {"shape", "ndim", "size"}
_REARRANGING_METHODS = {"reshape", "ravel", "flatten", "squeeze", "transpose", "swapaxes", "repeat"}
_FUNCTION_METHODS = {"sum", "prod", "mean", "cumsum", "min", "max", "dot", "any", "all"}
_OBJECT_ARRAY_ERRORS = ("not supported for the input types", "loop of ufunc", "dtype('O')", "is read-only")


class IntervalArray(NDArrayOperatorsMixin):
    """An array of closed intervals, which numpy code can use as an array of floats.

    Each result encloses the exact value for all points of the operands. Plain numbers count as exact. An operation
    that cannot be followed raises `Unsupported`.

    Parameters
    ----------
    low, high : array_like
        The ends, which may be infinite. They are broadcast together and copied.

    Examples
    --------
    >>> x = IntervalArray([[-1, 4]], [[2, 9]])
    >>> x[:, 0] ** 2 + np.sqrt(x[:, 1])
    IntervalArray([2.], [7.])
    """

    _span: Span

    def __init__(self, low: ArrayLike, high: ArrayLike) -> None:
        try:
            low, high = np.broadcast_arrays(*(np.asarray(e).astype(float, casting="same_kind") for e in (low, high)))
        except (TypeError, ValueError) as error:
            raise InputError(f"The ends of intervals must be real arrays of matching shapes: {error}") from None
        if not (low <= high).all():
            raise InputError("Each interval needs low <= high, and neither may be NaN.")
        self._span = Span(low, high, np.array(False)).owned()

    @property
    def low(self) -> Array:
        """The lower ends."""
        return self._span.low

    @property
    def high(self) -> Array:
        """The upper ends."""
        return self._span.high

    @property
    def maybe_undefined(self) -> Array | None:
        """Where the true value may be NaN, so that the ends hold only for the defined part; None if nowhere."""
        return self._span.undefined if self._span.undefined.any() else None

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the array that this one stands for."""
        return np.dtype(bool if self._span.is_truth else float)

    @property
    def T(self) -> IntervalArray:
        """The transposed view."""
        return _wrap(self._span.rearranged(np.transpose))

    def copy(self, order: Any = "C") -> IntervalArray:
        """Return a copy that shares no memory."""
        return _wrap(self._span.rearranged(lambda part: part.copy(order)))

    __copy__ = copy

    def astype(self, dtype: Any, *, copy: bool = True) -> IntervalArray:
        """Convert to float, which turns a comparison into zeros and ones."""
        if np.dtype(dtype) != float:
            raise cannot_follow(f"astype({np.dtype(dtype)})", "Keep to float, and round with np.floor or np.ceil")
        return _wrap(Span(*self._span.parts).owned()) if copy or self._span.is_truth else self

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.low}, {self.high})"

    def __len__(self) -> int:
        return len(self.low)

    def __iter__(self) -> Iterator[IntervalArray]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, key: Any) -> IntervalArray:
        return _wrap(self._span[_plain_index(key)])

    def __setitem__(self, key: Any, value: Any) -> None:
        key, span = _plain_index(key), as_span(value)
        for target, source in zip(self._span.parts, (truth(span) if self._span.is_truth else span).parts, strict=True):
            target[key] = source

    def clip(self, min: Any = None, max: Any = None) -> Any:
        """Return the intervals cut to `min` and `max`, as `numpy.ndarray.clip` does."""
        return np.clip(self, min, max)

    def __getattr__(self, name: str) -> Any:
        if name in _SHAPE_ATTRIBUTES:
            return getattr(self.low, name)
        if name in _REARRANGING_METHODS:
            return lambda *args, **kw: _wrap(self._span.rearranged(lambda part: getattr(part, name)(*args, **kw)))
        if name in _FUNCTION_METHODS:
            return functools.partial(getattr(np, name), self)
        if name in UFUNC_NAMED:  # numpy's loops over object arrays call element.sin() and the like
            return functools.partial(UFUNC_NAMED[name], self)
        raise cannot_follow(f"the attribute .{name}", kind=UnsupportedAttribute)

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **options: Any) -> IntervalArray:
        target = options.pop("out", (None,))[0]
        if not (target is None or isinstance(target, IntervalArray)):
            raise cannot_follow(
                f"{ufunc.__name__} into a plain array (out=, or an update such as +=)",
                "Write y = y + ..., or make the array with np.zeros_like(x[:, 0])",
            )
        with np.errstate(all="ignore"):
            result = _wrap(apply_ufunc(ufunc, method, inputs, options).owned())
        if target is None or (target is inputs[0] and not target.ndim):  # += leaves a numpy scalar as it was
            return result
        if np.broadcast_shapes(target.shape, result.shape) != target.shape:
            raise ValueError(f"A result of shape {result.shape} does not fit an output of shape {target.shape}.")
        target[...] = result
        return target

    def __array_function__(self, function: Any, types: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
        if function in MEASURES:
            return function(self.low, *args[1:], **options)
        if function in (np.atleast_1d, np.atleast_2d) and len(args) > 1:
            return tuple(map(function, args))
        with np.errstate(all="ignore"):
            span = apply_function(function, args, options)
        return _wrap(span if function in VIEWS else span.owned())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """Return an object array of single intervals, on which numpy's arithmetic is sound but slow."""
        if copy is False or (dtype is not None and np.dtype(dtype) != object):
            raise cannot_follow(
                "a conversion to a plain array, as in np.asarray(x, dtype=float) or plain[:] = x",
                "Leave the conversion out, join arrays with np.stack, and make new ones with np.zeros_like(x[:, 0])",
            )
        elements = np.fromiter(self.flatten(), dtype=object, count=self.size).reshape(self.shape)
        elements.flags.writeable = bool(copy)  # a write to np.asarray(x) could not reach x, as it must
        return elements

    def __bool__(self) -> NoReturn:
        raise cannot_follow(
            "bool() of an interval, as in if, and, or, min(a, b), np.min([a, b], axis=0) or np.asarray(x) > 0",
            "Use np.where, & and |, np.minimum and np.maximum, and np.stack in place of a list or np.array",
        )

    def __float__(self) -> NoReturn:
        raise cannot_follow(
            "float() or int() of an interval, as in math.sin(x) or plain[i] = x",
            "Use numpy's functions, such as np.sin, and make new arrays with np.zeros_like(x[:, 0])",
        )

    __int__ = __complex__ = __trunc__ = __float__

    def __round__(self, digits: int | None = None) -> NoReturn:
        raise cannot_follow("round()", "Use np.floor or np.ceil")

    def __floor__(self) -> Any:
        return np.floor(self)

    def __ceil__(self) -> Any:
        return np.ceil(self)


class Truth(IntervalArray):
    """The result of a comparison: [1, 1] where it is true, [0, 0] where it is false, and [0, 1] where undecided."""

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NoReturn:
        raise cannot_follow("a comparison as a plain array or a mask", "Use np.where(condition, a, b) or np.stack")


def as_interval(result: Any) -> IntervalArray:
    """Convert what a model returned to intervals.

    Parameters
    ----------
    result : IntervalArray or array_like
        Intervals, plain numbers, or any list or object array of them. A NaN becomes the whole line, flagged.

    Returns
    -------
    IntervalArray
    """
    return result if type(result) is IntervalArray else _wrap(Span(*as_span(result).parts).owned())


def enclose(model: Callable[[Any], Any], low: ArrayLike, high: ArrayLike) -> IntervalArray:
    """Pass boxes through a numpy model.

    Parameters
    ----------
    model : callable
    low, high : array_like
        The corners of the boxes, in the shape that the model takes.

    Returns
    -------
    IntervalArray
        In the shape that the model returned.

    Raises
    ------
    Unsupported
        Also where numpy has put an error of its own in front of it, or has refused an object array of intervals.
    """
    try:
        return as_interval(model(IntervalArray(low, high)))
    except (TypeError, ValueError) as error:
        if isinstance(error.__cause__, Unsupported):
            raise Unsupported(str(error.__cause__)) from error
        if any(sign in str(error) for sign in _OBJECT_ARRAY_ERRORS):
            remedy = "Leave out np.asarray and np.array, and join arrays with np.stack"
            raise cannot_follow(f"this use of a converted array ({error})", remedy) from error
        raise


def _wrap(span: Span) -> IntervalArray:
    array = object.__new__(Truth if span.is_truth else IntervalArray)
    array._span = span
    return array


def _plain_index(key: Any) -> Any:
    if any(isinstance(item, IntervalArray) for item in (key if isinstance(key, tuple) else (key,))):
        raise cannot_follow("indexing by a comparison or an interval", "Use np.where(condition, a, b)")
    return key
