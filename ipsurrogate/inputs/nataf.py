"""The Gaussian copula that gives two inputs a Pearson correlation (Nataf, 1962), for any of their members.

With each input as a series of Hermite polynomials in its score, Pearson's correlation is a power series in that of the
scores (Mehler's formula). So a member costs one row of quantiles, and the rest is a polynomial.
"""

import functools

import numpy as np
from numpy.polynomial import hermite_e, polynomial
from scipy.special import factorial

from ..arrays import Array
from .marginal import Distribution

_SCORES, _TERMS = np.linspace(-10.0, 10.0, 321), 40
_OPEN_TAIL = 1e-4  # A variance is taken to be unbounded if the last standard deviation holds this share of it.
_MOST_STEPS = 60  # Of Newton's method, which needs about four.


@functools.cache
def _quadrature() -> tuple[Array, Array]:
    """Return the weights of the trapezoid rule, and those times each orthonormal polynomial from the first degree."""
    weights = np.exp(-0.5 * _SCORES**2)
    weights /= weights.sum()
    basis = hermite_e.hermevander(_SCORES, _TERMS) / np.sqrt(factorial(np.arange(_TERMS + 1)))
    return weights, weights[:, None] * basis[:, 1:]


def series_of(marginal: Distribution, fractions: Array) -> Array:
    """Return the coefficients ``(..., terms)`` of members, over their standard deviations; NaN if they have none."""
    weights, basis = _quadrature()
    x = marginal.from_standard(_SCORES, **marginal.values(fractions[..., None, :] if fractions.ndim > 1 else fractions))
    with np.errstate(all="ignore"):
        x = x - (x @ weights)[..., None]
        variance, far = x**2 @ weights, x**2 @ (weights * (np.abs(_SCORES) > _SCORES[-1] - 1.0))
        return x @ basis / np.where(far < _OPEN_TAIL * variance, np.sqrt(variance), np.nan)[..., None]


def pearson(products: Array, gaussian: Array | float) -> Array:
    """Return Pearson's correlation, from the `products` ``(..., terms)`` of two series and that of the scores."""
    return gaussian * polynomial.polyval(gaussian, np.moveaxis(products, -1, 0), tensor=False)


def gaussian_for(products: Array, wanted: Array) -> Array:
    """Undo `pearson`, which rises with the correlation of the scores."""
    powers = np.arange(_TERMS)
    guess = np.broadcast_to(wanted, np.broadcast_shapes(np.shape(wanted), products.shape[:-1]))
    low, high = -np.ones_like(guess), np.ones_like(guess)
    for _ in range(_MOST_STEPS):
        terms = products * guess[..., None] ** powers
        if (np.abs(miss := guess * terms.sum(axis=-1) - wanted) < 1e-13).all():
            break
        low, high = np.where(miss < 0, guess, low), np.where(miss > 0, guess, high)
        step = guess - miss / np.maximum(terms @ (powers + 1), 1e-300)
        guess = np.where((step >= low) & (step <= high), step, (low + high) / 2)
    return guess
