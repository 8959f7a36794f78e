"""The extremes of a mean over all joint masses with given margins."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ..arrays import Array

_MAGNIFIED = 1e4  # the solver's tolerances are absolute, and masses in a tail would be lost in them


def largest_mean(values: Array, rows: Array, columns: Array) -> tuple[float, Array]:
    """Return the largest mean of `values` ``(m, n)`` whose joint masses sum to `rows` and `columns`, and those masses.

    The value is that of a feasible dual solution, so the solver's tolerances can only make it larger.
    """
    least, width = values.min(), np.ptp(values)
    if not width:
        return float(least), np.outer(rows, columns)
    scaled, (m, n) = (values - least) / width, values.shape
    margins = sparse.vstack([sparse.kron(sparse.eye(m), np.ones(n)), sparse.kron(np.ones(m), sparse.eye(n))])
    # No value is negative, so margins that are only upper limits give the same optimum, and are always feasible.
    solved = linprog(-scaled.ravel(), A_ub=margins, b_ub=_MAGNIFIED * np.concatenate([rows, columns]), method="highs")
    if not solved.success:
        return float(least + width), np.outer(rows, columns)
    by_column = (scaled + solved.ineqlin.marginals[:m, None]).max(axis=0).clip(min=0.0)
    by_row = (scaled - by_column).max(axis=1)
    return float(least + width * min(1.0, rows @ by_row + columns @ by_column)), solved.x.reshape(m, n) / _MAGNIFIED
