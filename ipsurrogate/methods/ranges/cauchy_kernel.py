"""Estimators of a Cauchy distribution, compiled for the bootstrap. Import this module late: it loads numba."""

import numpy as np

from ...arrays import Array
from ...jit import kernel

_NEWTON_STEPS, _LONGEST_STEP = 60, 0.5  # The limits of Newton's method, whose full step can overshoot.


@kernel
def _pairs_up_to(logs: Array, limit: float) -> tuple[int, float, float]:
    """Count the pairs ``i <= j`` of sorted values whose sum is at most `limit`; return the sums next to it too."""
    count, under, over, j = 0, -np.inf, np.inf, len(logs) - 1
    for i in range(len(logs)):
        while j >= i and logs[i] + logs[j] > limit:
            j -= 1
        if j + 1 < len(logs):
            over = min(over, logs[i] + logs[max(i, j + 1)])
        if j < i:
            break
        count, under = count + j - i + 1, max(under, logs[i] + logs[j])
    return count, under, over


@kernel
def hodges_lehmann(logs: Array) -> float:
    """Return half the median of all the sums of two sorted values, by bisection, without building the pairs."""
    pairs = len(logs) * (len(logs) + 1) // 2
    low, high = 2 * logs[0], 2 * logs[-1]
    while low < high:  # Both ends are always sums, with the lower median between them.
        middle = low / 2 + high / 2
        count, under, over = _pairs_up_to(logs, middle if middle < high else low)
        low, high = (low, under) if count >= (pairs + 1) // 2 else (over, high)
    count, _, over = _pairs_up_to(logs, low)
    return (low + (low if count > pairs // 2 else over)) / 4


@kernel
def _likeliest(logs: Array) -> float:
    """Return the log of the scale at which the mean of ``tanh(log|y| - log scale)`` is zero, by Newton's method."""
    guess = logs[len(logs) // 2]
    for _ in range(_NEWTON_STEPS):
        terms = np.tanh(logs - guess)
        step = terms.sum() / max((1 - terms**2).sum(), 1e-9)
        guess += min(_LONGEST_STEP, max(-_LONGEST_STEP, step))
        if abs(step) < 1e-12:
            break
    return guess


@kernel
def fit(y: Array, factors: Array, rows: Array, by_likelihood: bool, out: Array) -> None:
    """Write the location and scale to `out` ``(b, 2)`` for each of the resamples `rows` ``(b, n)``.

    The outputs `y` come from deviates that were divided by `factors`, which is undone about the median.
    """
    for b in range(len(rows)):
        values = y[rows[b]]
        out[b, 0] = centre = np.median(values)
        sizes = np.abs(values - centre) * factors[rows[b]]
        logs = np.sort(np.log(sizes[sizes > 0]))  # The median's own residual says nothing of the scale.
        out[b, 1] = 0.0
        if len(logs):
            out[b, 1] = np.exp(_likeliest(logs) if by_likelihood else hodges_lehmann(logs))
