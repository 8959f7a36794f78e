"""The extremes of a mean over all joint masses with given margins."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ...arrays import Array

_MAGNIFIED = 1e4  # The solver's tolerances are absolute, and masses in a tail would be lost in them.
_ATTAINED = 1e-7  # Joint masses that come within this share of the limit on the mean are taken to attain it.


def _in_step(values: Array, rows: Array, columns: Array) -> tuple[float, Array]:
    """Return an upper limit on the mean, and the joint masses of perfect positive dependence.

    For sums, products and many other models those masses are the best, and then attain the limit.
    """
    down, across = (np.append(0.0, np.cumsum(masses)) for masses in (rows, columns))
    joint = np.maximum(np.minimum.outer(down[1:], across[1:]) - np.maximum.outer(down[:-1], across[:-1]), 0.0)
    turns = np.searchsorted(across[1:-1], down[1:-1])  # In these columns the masses pass from each row to the next.
    by_row = np.append(0.0, np.cumsum(np.diff(values, axis=0)[np.arange(len(turns)), turns]))
    return float(rows @ by_row + columns @ (values - by_row[:, None]).max(axis=0)), joint


def largest_mean(values: Array, rows: Array, columns: Array) -> tuple[float, Array]:
    """Return the largest mean of `values` ``(m, n)`` whose joint masses sum to `rows` and `columns`, and those masses.

    The value is that of a feasible dual solution, so the solver's tolerances can only make it larger.
    """
    least, width = values.min(), np.ptp(values)
    if not width:
        return float(least), np.outer(rows, columns)
    scaled, (m, n) = (values - least) / width, values.shape
    for order in (slice(None), slice(None, None, -1)):
        value, joint = _in_step(scaled[:, order], rows, columns[order])
        if _ATTAINED < value <= (joint * scaled[:, order]).sum() * (1 + _ATTAINED):
            return float(least + width * min(1.0, value)), joint[:, order]
    margins = sparse.vstack([sparse.kron(sparse.eye(m), np.ones(n)), sparse.kron(np.ones(m), sparse.eye(n))])
    # No value is negative, so margins that are only upper limits give the same optimum, and are always feasible.
    method = "highs" if np.isin(scaled, (0.0, 1.0)).all() else "highs-ipm"  # The quicker for a probability or a mean.
    solved = linprog(-scaled.ravel(), A_ub=margins, b_ub=_MAGNIFIED * np.concatenate([rows, columns]), method=method)
    if not solved.success:
        return float(least + width), np.outer(rows, columns)
    by_column = (scaled + solved.ineqlin.marginals[:m, None]).max(axis=0).clip(min=0.0)
    by_row = (scaled - by_column).max(axis=1)
    return float(least + width * min(1.0, rows @ by_row + columns @ by_column)), solved.x.reshape(m, n) / _MAGNIFIED
