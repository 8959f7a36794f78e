"""What an expression can do. Each operation takes numbers, arrays or intervals, and none loses a NaN."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

CONSTANTS = {"pi": math.pi}
"""The names that have a value unless the user gives them another. There is no ``e``: it is often an eccentricity."""


class Operation(NamedTuple):
    """A `function` that takes from `least` to `most` arguments."""

    function: Callable[..., Any]
    least: int
    most: float


def _unless_nan(result: Any, *arguments: Any) -> Any:
    """Return NaN where an argument is NaN. Intervals keep their own record of where they are undefined."""
    if not all(isinstance(argument, np.ndarray | float | int) for argument in arguments):
        return result * 1.0
    return np.where(functools.reduce(np.logical_or, map(np.isnan, arguments)), np.nan, result)


def _test(function: Callable[..., Any], count: int = 2) -> Operation:
    return Operation(lambda *arguments: _unless_nan(function(*arguments), *arguments), count, count)


def _folded(function: Callable[..., Any]) -> Operation:
    return Operation(lambda *arguments: functools.reduce(function, arguments), 2, math.inf)


def _where(condition: Any, if_true: Any, if_false: Any) -> Any:
    return _unless_nan(np.where(np.not_equal(condition, 0.0), if_true, if_false), condition)


def _power(base: Any, exponent: Any) -> Any:
    return _unless_nan(np.power(base, exponent), base, exponent)  # numpy takes NaN to the power 0 for 1.


_SAME_NAMES = "sqrt cbrt exp expm1 log log10 log2 log1p sin cos tan sinh cosh tanh floor ceil sign radians degrees"
_INVERSES = "sin cos tan sinh cosh tanh"

FUNCTIONS: dict[str, Operation] = {
    "abs": Operation(np.absolute, 1, 1),
    "min": _folded(np.minimum),
    "max": _folded(np.maximum),
    "hypot": _folded(np.hypot),
    "clip": Operation(lambda value, low, high: np.minimum(np.maximum(value, low), high), 3, 3),
    "where": Operation(_where, 3, 3),
    "round": Operation(lambda value: np.floor(value + 0.5), 1, 1),
    "pow": Operation(_power, 2, 2),
    "atan2": Operation(np.arctan2, 2, 2),
    **{name: Operation(getattr(np, name), 1, 1) for name in _SAME_NAMES.split()},
    **{f"a{name}": Operation(getattr(np, f"arc{name}"), 1, 1) for name in _INVERSES.split()},
}

COMPARISONS: dict[str, Operation] = {
    "<": _test(np.less),
    "<=": _test(np.less_equal),
    ">": _test(np.greater),
    ">=": _test(np.greater_equal),
    "==": _test(np.equal),
    "!=": _test(np.not_equal),
}
TESTS = COMPARISONS | {"and": _test(np.logical_and), "or": _test(np.logical_or), "not": _test(np.logical_not, 1)}
"""The operations whose value is 1 or 0."""

OPERATIONS: dict[str, Operation] = {
    "+": Operation(np.add, 2, 2),
    "-": Operation(np.subtract, 2, 2),
    "*": Operation(np.multiply, 2, 2),
    "/": Operation(np.divide, 2, 2),
    "//": Operation(lambda a, b: np.floor(np.divide(a, b)), 2, 2),
    "%": Operation(np.mod, 2, 2),
    "negative": Operation(np.negative, 1, 1),
    **TESTS,
    **FUNCTIONS,
}
