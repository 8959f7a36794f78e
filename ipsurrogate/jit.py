"""Compilation by numba. Import this module late: numba takes a while to load."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba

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
