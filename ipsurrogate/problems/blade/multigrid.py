"""Conjugate gradients with a multigrid preconditioner that is built once and serves every nearby matrix."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, cg

from ...arrays import Array, Function
from ...errors import ModelError

_TOLERANCE = 1e-9  # the relative residual at which a solve ends
_MOST_STEPS = 2000  # A solve that needs more has failed.
_DAMPING = 0.8  # A section touches only its two neighbours, so any damping below 1 keeps the cycle positive definite.


def _factorised(matrix: sparse.csr_array) -> Function:
    """Return the inverse of a positive definite matrix, as a function, by banded Cholesky."""
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    back = np.argsort(order)
    lower = sparse.tril(matrix[order][:, order], format="coo")
    bands = np.zeros(((lower.row - lower.col).max() + 1, len(order)), order="F")
    bands[lower.row - lower.col, lower.col] = lower.data
    factor = linalg.cholesky_banded(bands, lower=True, overwrite_ab=True)
    return lambda load: linalg.cho_solve_banded((factor, True), load[order], check_finite=False)[back]


def v_cycle(matrix: sparse.csr_array, grids: Sequence[tuple[Array, sparse.csr_array]]) -> Function:
    """Return an approximate inverse of a positive definite matrix.

    The cells of a thin wall are far from cubes, which defeats smoothing node by node, so each cross-section is solved
    as one block. `grids` holds, from the finest down, the cross-section of each unknown and the prolongation from the
    next grid. With none, the inverse is exact.
    """
    if not grids:
        return _factorised(matrix)
    (sections, up), *coarser = grids
    down = up.T.tocsr()
    correct = v_cycle(down @ matrix @ up, coarser)
    entries = matrix.tocoo()
    own = sections[entries.row] == sections[entries.col]
    smooth = _factorised(sparse.csr_array((entries.data[own] / _DAMPING, (entries.row[own], entries.col[own]))))

    def cycle(load: Array) -> Array:
        x = smooth(load)
        x += up @ correct(down @ (load - matrix @ x))
        return x + smooth(load - matrix @ x)

    return cycle


def solve(matrix: sparse.csr_array, load: Array, inverse: Function) -> Array:
    """Solve a positive definite system, given an approximate `inverse`."""
    preconditioner = LinearOperator(matrix.shape, inverse, dtype=float)
    x, failed = cg(matrix, load, rtol=_TOLERANCE, maxiter=_MOST_STEPS, M=preconditioner)
    if failed:
        raise ModelError(f"The solver did not converge in {_MOST_STEPS} steps. Move the inputs nearer their intervals.")
    return x
