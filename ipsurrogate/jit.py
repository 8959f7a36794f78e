"""Compilation by numba, and arithmetic that kernels share. Import this module late: numba takes a while to load."""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

# Full fastmath would assume that there is no NaN, and so hide one.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "arcp", "nsz"}}


def kernel(function: Callable[..., Any], cache: bool = True) -> Any:
    """Compile `function` on first use, with a disk cache where there is a folder to write it to."""
    try:
        return numba.njit(function, cache=cache, **_OPTIONS)
    except RuntimeError:  # numba raises at decoration when no cache folder is writable
        return numba.njit(function, **_OPTIONS)


def inline(function: Callable[..., Any]) -> Any:
    """Compile `function` into the body of each kernel that calls it, so that the caller's loop can be vectorised."""
    return numba.njit(getattr(function, "py_func", function), inline="always", **_OPTIONS)


_ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number, which then sits in the low bits
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_TAYLOR = tuple(1.0 / math.factorial(k) for k in range(12, -1, -1))


@inline
def decay(distance: float) -> float:
    """Return ``exp(-distance)`` to rounding error, or 5e-131 if that is more, whose square is still a normal number.

    numba's own exp is a library call, which stops vectorisation.
    """
    x = -(distance if distance < 300.0 else 300.0)
    shifted = x * 1.4426950408889634 + _ROUNDER
    whole = shifted - _ROUNDER
    r = (x - whole * _LN2_HIGH) - whole * _LN2_LOW
    c = _TAYLOR
    square = r * r
    even = (((((c[0] * square + c[2]) * square + c[4]) * square + c[6]) * square + c[8]) * square + c[10]) * square
    odd = ((((c[1] * square + c[3]) * square + c[5]) * square + c[7]) * square + c[9]) * square + c[11]
    return (even + odd * r + 1.0) * np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)  # type: ignore[return-value]
