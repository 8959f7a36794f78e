"""Roots, powers and the transcendental functions of intervals."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ..arrays import Array, Function
from .arithmetic import ONE, ZERO, absolute, divide, maximum, multiply, negative, square
from .rounding import LIBRARY_ERROR, Ends, root, widened
from .span import Span, as_span, hull, unbounded_where

Unary = Callable[[Span], Span]

_MOST_FACTORS = 8  # Whole powers up to this one are worked out by products, and so stay exact on short numbers.


def _on_domain(function: Unary, start: float, stop: float = np.inf) -> Unary:
    """Make `function` enclose the part of its argument from `start` to `stop`, and flag the rest."""

    def restricted(a: Span) -> Span:
        undefined = a.undefined | (a.low < start) | (a.high > stop)
        inside = Span(np.clip(a.low, start, stop), np.clip(a.high, start, stop), undefined)
        return unbounded_where((a.high < start) | (a.low > stop), function(inside))

    return restricted


def _rising(
    function: Function,
    through: tuple[float, float] = (0.0, 0.0),
    within: tuple[float, float] = (-np.inf, np.inf),
    error: Callable[[Array], Array | float] = lambda x: LIBRARY_ERROR,
) -> Unary:
    """Extend an increasing `function` to intervals.

    It passes exactly `through` one point, its values lie `within` bounds, and `error` bounds its relative error.
    """
    (x, y), (least, most) = through, within

    def extended(a: Span) -> Span:
        low, high = widened(function(a.low), error=error(a.low))[0], widened(function(a.high), error=error(a.high))[1]
        low, high = np.maximum(low, np.where(a.low >= x, y, least)), np.minimum(high, np.where(a.high <= x, y, most))
        return Span(low, high, a.undefined)

    return extended


def _wave(function: Function, peak: float) -> Unary:
    """Extend the sine or cosine, whose first maximum is at `peak` turns."""

    def extended(a: Span) -> Span:
        low, high = hull(widened(function(x), x == 0) for x in a.ends)
        first, last = a.low / (2 * np.pi) - peak, a.high / (2 * np.pi) - peak
        first, last = first - (np.abs(first) + 1) * LIBRARY_ERROR, last + (np.abs(last) + 1) * LIBRARY_ERROR
        misses_peak, misses_trough = (np.ceil(first - shift) > last - shift for shift in (0.0, 0.5))
        low, high = np.where(misses_trough, np.maximum(low, -1), -1.0), np.where(misses_peak, np.minimum(high, 1), 1.0)
        return Span(low, high, a.undefined)

    return extended


def tan(a: Span) -> Span:
    """Enclose the tangent. An interval shorter than pi holds a pole just if the cosine changes sign."""
    is_smooth = (a.high - a.low < np.pi) & ((np.cos(a.low) > 0) == (np.cos(a.high) > 0))
    return unbounded_where(~is_smooth, Span(*hull(widened(np.tan(x), x == 0) for x in a.ends), a.undefined))


def hypot(a: Span, b: Span) -> Span:
    """Enclose the length of the vector ``(a, b)``."""
    a, b = absolute(a), absolute(b)
    low, high = (widened(np.hypot(x, y), (x == 0) | (y == 0)) for x, y in ((a.low, b.low), (a.high, b.high)))
    return Span(np.maximum(low[0], 0.0), high[1], a.undefined | b.undefined)


def power(a: Span, b: Span) -> Span:
    """Enclose ``a ** b``. A negative base is defined only for whole exponents."""
    if b.low.ndim == 0 and b.low == b.high and not b.undefined:
        if b.low == 0.5:
            return sqrt(a)
        if abs(b.low) in range(1, _MOST_FACTORS + 1):
            return _small_power(a, int(b.low))
    holds_whole = np.ceil(b.low) <= b.high
    is_whole = holds_whole & (b.low == b.high)
    has_left = (a.low < 0) & holds_whole
    has_right = (a.high >= 0) & ~(has_left & is_whole & (a.high == 0))
    low, high = (np.where(has_right, end, np.nan) for end in _positive_power(maximum(a, ZERO), b))
    if has_left.any():
        least, most = _positive_power(maximum(negative(a), ZERO), b)
        is_even, is_odd = is_whole & (b.low % 2 == 0), is_whole & (b.low % 2 == 1)
        low = np.where(has_left, np.fmin(low, np.where(is_even, least, -most)), low)
        high = np.where(has_left, np.fmax(high, np.where(is_odd, -least, most)), high)
    return unbounded_where(np.isnan(low), Span(low, high, a.undefined | b.undefined | ((a.low < 0) & ~is_whole)))


def _positive_power(a: Span, b: Span) -> Ends:
    """Bound the power of a base that is not negative: it is monotone in each operand, so the corners do."""
    bases = [np.abs(x) for x in a.ends]  # no negative zero
    low, high = hull(widened(np.power(x, y), (x == 0) | (x == 1) | (y == 0)) for x in bases for y in b.ends)
    return np.maximum(low, 0.0), high


def _small_power(a: Span, n: int) -> Span:
    """Raise to a whole power by products."""
    if n < 0:
        return divide(ONE, _small_power(a, -n))
    if n == 1:
        return Span(*a.parts)
    if n % 2 == 0:
        return square(_small_power(a, n // 2))
    low, high = (multiply(end, _small_power(end, n - 1)) for end in map(as_span, (a.low, a.high)))
    return Span(low.low, high.high, a.undefined)


def _normal_error(x: Array) -> Array:
    """Bound the relative error of `ndtr`, whose lower tail magnifies the rounding of ``x ** 2``."""
    return LIBRARY_ERROR * (4 + np.clip(x, -40, 0) ** 2 / 2)


sqrt = _on_domain(lambda a: Span(root(a.low)[0], root(a.high)[1], a.undefined), 0.0)
_arccos_of_negative = _rising(lambda x: np.arccos(-x), (-1, 0))
_cosh_of_positive = _rising(np.cosh, (0, 1))

ELEMENTARY: dict[np.ufunc, Callable[..., Span]] = {  # the interval form of each of these ufuncs
    np.sqrt: sqrt,
    np.hypot: hypot,
    np.power: power,
    np.float_power: power,
    np.sin: _wave(np.sin, 0.25),
    np.cos: _wave(np.cos, 0.0),
    np.tan: tan,
    np.arcsin: _on_domain(_rising(np.arcsin), -1, 1),
    np.arccos: _on_domain(lambda a: _arccos_of_negative(negative(a)), -1, 1),
    np.arctan: _rising(np.arctan, within=(-np.nextafter(np.pi / 2, 2), np.nextafter(np.pi / 2, 2))),
    np.cosh: lambda a: _cosh_of_positive(absolute(a)),
    np.tanh: _rising(np.tanh, within=(-1, 1)),
    np.expm1: _rising(np.expm1, within=(-1, np.inf)),
    np.log1p: _on_domain(_rising(np.log1p), -1),
    special.erf: _rising(special.erf, within=(-1, 1)),
    special.expit: _rising(special.expit, (0, 0.5), (0, 1)),
    special.ndtr: _rising(special.ndtr, (0, 0.5), (0, 1), _normal_error),
    **{f: _rising(f, (0, 1), (0, np.inf)) for f in (np.exp, np.exp2)},
    **{f: _on_domain(_rising(f, (1, 0)), 0) for f in (np.log, np.log2, np.log10)},
    **{f: _rising(f) for f in (np.cbrt, np.sinh, np.arcsinh, np.radians, np.deg2rad, np.degrees, np.rad2deg)},
}
