"""Choosing the terms of a chaos expansion, and their coefficients, by cross-validated regression."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from sklearn.linear_model import orthogonal_mp

from ...arrays import Array
from .polynomials import Basis, Expansion, index_set

MOST_TERMS = 5000  # The limit on the candidate terms of an expansion.

_HYPERBOLIC, _MOST_PAIRS = 0.6, 8 * MOST_TERMS  # Beyond it this norm truncates, while inputs**2 * degree is no more.
_SPARSE_FOLDS, _MOST_CHOSEN = 6, 150  # The folds that cross-validate a sparse choice, and the most terms that it takes.
_AS_GOOD = 1.02  # The fewest terms are kept whose error is within this factor of the least.
_BETTER = 0.95  # A higher degree is taken only if it cuts the error to this share.
_DEGREES_TRIED = 3  # So many may fail in a row, since a symmetric model gains nothing from every other degree.
_EXACT = 1e-11  # A relative error, or singular value, this small is rounding.


@dataclass(frozen=True, eq=False)
class Regression:
    """An `expansion` and its cross-validated `error`, relative to the outputs' standard deviation."""

    expansion: Expansion
    error: float


def term_count(dimension: int, degree: int) -> int:
    """Return the number of terms up to a total degree."""
    return math.comb(dimension + degree, degree)


def _least_squares(matrix: Array, y: Array, weights: Array) -> tuple[Array, float]:
    """Return the coefficients, and the root-mean-square leave-one-out error under `weights` that sum to one."""
    root = np.sqrt(weights)
    weighted = matrix * root[:, None]
    norms = np.maximum(np.linalg.norm(weighted, axis=0), 1e-300)
    left, singular, right = np.linalg.svd(weighted / norms, full_matrices=False)
    kept = singular > _EXACT * singular[0]
    left, projection = left[:, kept], left[:, kept].T @ (root * y)
    freedom = 1.0 - (left**2).sum(axis=1)
    misfit = (root * y - left @ projection) / np.maximum(freedom, 1e-13)
    error = float(np.linalg.norm(misfit)) if kept.sum() < len(y) else math.inf
    return right[kept].T @ (projection / singular[kept]) / norms, error


def _omp_path(matrix: Array, y: Array, weights: Array, most: int) -> tuple[Array, Array]:
    """Return the coefficients ``(terms, steps)`` and constants of each step of an orthogonal matching pursuit."""
    means, mean, root = weights @ matrix / weights.sum(), weights @ y / weights.sum(), np.sqrt(weights / weights.mean())
    centred = (matrix - means) * root[:, None]
    norms = np.maximum(np.linalg.norm(centred, axis=0), 1e-12)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # It warns when the fit becomes exact before the last step.
        path = orthogonal_mp(centred / norms, (y - mean) * root, n_nonzero_coefs=most, return_path=True)
    path = np.column_stack([np.zeros(len(norms)), path.reshape(len(norms), -1)]) / norms[:, None]
    path = np.pad(path, ((0, 0), (0, most + 1 - path.shape[1])), mode="edge")
    return path, mean - means @ path


def _sparse_terms(matrix: Array, y: Array, weights: Array) -> tuple[Array, float]:
    """Return the columns to keep, and an error for which the choice itself was cross-validated."""
    folds = np.arange(len(y)) % min(_SPARSE_FOLDS, len(y))
    most = max(1, min(matrix.shape[1] - 1, len(y) // 2, _MOST_CHOSEN))
    squares = np.zeros(most + 1)
    for fold in range(folds.max() + 1):
        out = folds == fold
        path, constants = _omp_path(matrix[~out, 1:], y[~out], weights[~out], most)
        squares += weights[out] @ (matrix[out, 1:] @ path + constants - y[out, None]) ** 2
    errors = np.sqrt(squares)
    steps = int(np.argmax(errors <= max(_AS_GOOD * errors.min(), _EXACT)))
    chosen = np.flatnonzero(_omp_path(matrix[:, 1:], y, weights, max(steps, 1))[0][:, steps])
    return np.concatenate([[0], 1 + chosen]), float(errors[steps])


def regress(
    basis: Basis, x: Array, y: Array, degree: int | None, weights: Array | None = None, sparse: bool = True
) -> Regression:
    """Fit an expansion of this `degree`, or of the degree that predicts left-out runs best.

    With the `weights` of a tensor Gauss rule, least squares is that rule's projection. Without `sparse`, all terms up
    to the degree are kept.
    """
    dimension = len(basis.axes)
    shares = np.full(len(y), 1.0 / len(y)) if weights is None else weights / weights.sum()
    centre = float(y[0] + shares @ (y - y[0]))
    scale = math.sqrt(shares @ (y - centre) ** 2)
    best = np.zeros((1, dimension), dtype=np.int64), np.zeros(1), math.inf if scale else 0.0
    highest = np.array([axis.highest for axis in basis.axes])
    worse = 0
    for order in (range(1, highest.max() + 1) if degree is None else (degree,)) if scale else ():
        is_whole = term_count(dimension, order) <= MOST_TERMS
        if not is_whole and (not sparse or (order > 1 and dimension**2 * order > _MOST_PAIRS)):
            break
        indices = index_set(dimension, order, 1.0 if is_whole else _HYPERBOLIC)
        indices = indices[(indices <= highest).all(axis=1)]
        if len(indices) > MOST_TERMS or (not sparse and degree is None and order > 1 and len(indices) >= len(y)):
            break
        matrix, scaled = basis.matrix(x, indices), (y - centre) / scale
        trials = []
        if len(indices) < len(y) or not sparse:
            trials.append((indices, *_least_squares(matrix, scaled, shares)))
        if sparse and not (trials and trials[0][2] < _EXACT):
            columns, error = _sparse_terms(matrix, scaled, shares)
            coefficients, own = _least_squares(matrix[:, columns], scaled, shares)
            trials.append((indices[columns], coefficients, max(error, own)))
        trial = min(trials, key=lambda item: item[2])
        is_better = trial[2] < _BETTER * best[2] or len(best[0]) == 1
        best, worse = (trial, 0) if is_better else (best, worse + 1)
        if best[2] < _EXACT or worse == _DEGREES_TRIED:
            break
    indices, coefficients, error = best
    coefficients = scale * coefficients
    coefficients[0] += centre
    return Regression(Expansion(basis, indices, coefficients), error)
