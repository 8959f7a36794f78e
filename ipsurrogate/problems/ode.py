"""The classical fourth-order Runge-Kutta method, for many parameter sets at once."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError, finite_number, whole_number
from ..threads import BLOCK, in_parallel

_MOST_VALUES = 200  # The compiled loop is written out for each component and parameter, so their number is limited.

# The state travels in tuples, which stay in registers, so that the loop over a block of points is vectorised. numba
# cannot build a tuple in a loop, hence the template: each <...> is repeated for every component k of the state.
_TEMPLATE = """
def solve(states, parameters, start, step, steps):
    y, q = np.zeros((states.shape[1], BLOCK)), np.zeros((parameters.shape[1], BLOCK))
    half, sixth = step / 2, step / 6
    for first in range(0, len(states), BLOCK):
        count = min(BLOCK, len(states) - first)
        for b in range(BLOCK):
            row = first + min(b, count - 1)
            for k in range(states.shape[1]):
                y[k, b] = states[row, k]
            for k in range(parameters.shape[1]):
                q[k, b] = parameters[row, k]
        for n in range(steps):
            t = start + n * step
            for b in range(BLOCK):
                p = (PARAMETERS)
                u = (<y[k, b], >)
                f1 = rhs(t, u, p)
                f2 = rhs(t + half, (<u[k] + half * f1[k], >), p)
                f3 = rhs(t + half, (<u[k] + half * f2[k], >), p)
                f4 = rhs(t + step, (<u[k] + step * f3[k], >), p)
                <y[k, b] = u[k] + sixth * (f1[k] + 2 * (f2[k] + f3[k]) + f4[k]); >
        for b in range(count):
            for k in range(states.shape[1]):
                states[first + b, k] = y[k, b]
"""


@functools.lru_cache(maxsize=32)
def _solver(rhs: Callable[..., Any], components: int, parameters: int) -> Any:
    from ..jit import inline, kernel

    source, *repeated = _TEMPLATE.replace("PARAMETERS", "".join(f"q[{k}, b], " for k in range(parameters))).split("<")
    for piece in repeated:
        pattern, rest = piece.split(">")
        source += "".join(pattern.replace("[k", f"[{k}") for k in range(components)) + rest
    scope = {"np": np, "BLOCK": BLOCK, "rhs": inline(rhs)}
    exec(source, scope)
    solver = kernel(scope["solve"], cache=False)
    try:
        solver(np.empty((0, components)), np.empty((0, parameters)), 0.0, 0.0, 0)
    except Exception as error:
        raise InputError(
            "numba cannot compile rhs. Use only arithmetic, math and numpy scalars in it, and return a tuple."
        ) from error
    return solver


def rk4(
    rhs: Callable[..., Any], initial: ArrayLike, parameters: ArrayLike, end: float, steps: int, start: float = 0.0
) -> Array:
    """Solve ``y' = rhs(t, y, p)`` for each row `p` of `parameters`, compiled and on all cores.

    Parameters
    ----------
    rhs : callable
        Takes the time and tuples of floats `y` and `p`, and returns a tuple as long as `y`. numba compiles it, once for
        each function object, so define it outside the model.
    initial : array_like of shape (k,) or (n, k)
        The state at `start`, of at most 200 components.
    parameters : array_like of shape (n, m)
        At most 200 columns.
    end : float
        The final time.
    steps : int
        The number of equal steps.
    start : float, default 0

    Returns
    -------
    ndarray of shape (n, k)
        The states at `end`. An unstable solve gives infinity or NaN, which a question reports as a `ModelError`.

    Examples
    --------
    >>> def decay(t, y, p):
    ...     return (-p[0] * y[0],)
    >>> rk4(decay, [1.0], [[1.0], [2.0]], end=1.0, steps=100).round(4)
    array([[0.3679],
           [0.1353]])
    """
    steps, start = whole_number(steps, "steps"), finite_number(start, "start")
    step = (finite_number(end, "end") - start) / steps
    table, first = np.array(parameters, dtype=float, order="C"), np.asarray(initial, dtype=float)
    if table.ndim != 2 or first.ndim not in (1, 2) or first.shape[:-1] not in ((), (len(table),)):
        raise InputError(
            f"rk4 needs parameters of shape (n, m) and initial of shape (k,) or (n, k), "
            f"not {table.shape} and {first.shape}."
        )
    if max(table.shape[1], first.shape[-1]) > _MOST_VALUES:
        raise InputError(
            f"rk4 takes at most {_MOST_VALUES} components and parameters. Use scipy.integrate for larger systems."
        )
    states = np.array(np.broadcast_to(first, (len(table), first.shape[-1])), order="C")
    if len(states):
        slope = getattr(rhs, "py_func", rhs)(start, tuple(states[0]), tuple(table[0]))
        if np.shape(slope) != states.shape[1:]:
            raise InputError(
                f"rhs must return a tuple of {states.shape[1]} number(s), one for each component, not {slope!r}."
            )
        solve = _solver(rhs, states.shape[1], table.shape[1])
        in_parallel(lambda rows: solve(states[rows], table[rows], start, step, steps), len(states), 4 * steps)
    return states
