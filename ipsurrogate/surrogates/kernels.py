"""Compiled evaluation of kriging and polynomial chaos. The inner loops run over a block of points."""

import math

import numpy as np

from ..arrays import Array
from ..jit import decay, inline, kernel
from ..threads import BLOCK


@inline
def _load(x: Array, start: int, factors: Array, block: Array) -> int:
    """Copy scaled points into the columns of `block`, and return how many there are."""
    count = min(BLOCK, len(x) - start)
    for b in range(count):
        for j in range(x.shape[1]):
            block[j, b] = x[start + b, j] * factors[j]
    return count


@inline
def _unload(total: Array, start: int, count: int, out: Array) -> None:
    """Copy a block's results out. An assignment to a slice would take seconds to compile."""
    for b in range(count):
        out[start + b] = total[b]


@inline
def _correlate(block: Array, site: Array, smoothness: float, row: Array) -> None:
    """Fill `row` with the Matern correlation of each point with one `site`."""
    for b in range(BLOCK):
        row[b] = 0.0
    pairs = len(site) - len(site) % 2
    for j in range(0, pairs, 2):
        first, second = site[j], site[j + 1]
        for b in range(BLOCK):
            row[b] += (block[j, b] - first) ** 2 + (block[j + 1, b] - second) ** 2
    for j in range(pairs, len(site)):
        first = site[j]
        for b in range(BLOCK):
            row[b] += (block[j, b] - first) ** 2
    if smoothness == 1.5:
        for b in range(BLOCK):
            r = math.sqrt(3.0 * row[b])
            row[b] = (1.0 + r) * decay(r)
    elif smoothness == 2.5:
        for b in range(BLOCK):
            r = math.sqrt(5.0 * row[b])
            row[b] = (1.0 + r + row[b] * (5.0 / 3.0)) * decay(r)
    else:
        for b in range(BLOCK):
            row[b] = decay(0.5 * row[b])


@kernel
def process_mean(
    x: Array, sites: Array, factors: Array, smoothness: float, weights: Array, trend: Array, out: Array
) -> None:
    """Sum the correlations with `sites` times `weights`, and a `trend` in the points and their squares.

    `factors` are the inverse length scales, by which `sites` are already multiplied. `trend` holds the constant, then
    the linear and then the square coefficients, of as many of the first columns as it has.
    """
    dimension = len(trend) // 2
    block, row, total = np.zeros((x.shape[1], BLOCK)), np.empty(BLOCK), np.empty(BLOCK)
    for start in range(0, len(x), BLOCK):
        count = _load(x, start, factors, block)
        total.fill(trend[0])
        for i in range(len(sites)):
            _correlate(block, sites[i], smoothness, row)
            weight = weights[i]
            for b in range(BLOCK):
                total[b] += weight * row[b]
        for j in range(dimension):
            linear, square = trend[1 + j] / factors[j], trend[1 + dimension + j] / factors[j] ** 2
            for b in range(BLOCK):
                total[b] += (linear + square * block[j, b]) * block[j, b]
        _unload(total, start, count, out)


@kernel
def process_correlations(x: Array, sites: Array, factors: Array, smoothness: float, out: Array) -> None:
    """Fill `out` ``(len(sites), len(x))`` with correlations. The arguments are those of `process_mean`."""
    block, row = np.zeros((x.shape[1], BLOCK)), np.empty(BLOCK)
    for start in range(0, len(x), BLOCK):
        count = _load(x, start, factors, block)
        for i in range(len(sites)):
            _correlate(block, sites[i], smoothness, row)
            for b in range(count):
                out[i, start + b] = row[b]


@kernel
def chaos_sum(
    x: Array, shifts: Array, norms: Array, starts: Array, factors: Array, coefficients: Array, out: Array
) -> None:
    """Sum an expansion in orthonormal polynomials, from their recurrences `shifts` and `norms` ``(d, degree + 1)``.

    Term ``t`` is the product of the table rows ``factors[starts[t]:starts[t + 1]]``, where the polynomial of degree
    ``k`` in input ``j`` is row ``j * (degree + 1) + k``.
    """
    dimension, orders = shifts.shape
    block, table = np.zeros((dimension, BLOCK)), np.ones((dimension * orders, BLOCK))
    term, total, ones = np.empty(BLOCK), np.empty(BLOCK), np.ones(dimension)
    for start in range(0, len(x), BLOCK):
        count = _load(x, start, ones, block)
        for j in range(dimension):
            for k in range(orders - 1):
                at, shift, inverse = j * orders + k, shifts[j, k], 1.0 / norms[j, k + 1]
                back, before = (norms[j, k], at - 1) if k else (0.0, at)
                for b in range(BLOCK):
                    term[b] = ((block[j, b] - shift) * table[at, b] - back * table[before, b]) * inverse
                for b in range(BLOCK):
                    table[at + 1, b] = term[b]
        total.fill(0.0)
        for t in range(len(coefficients)):
            first, stop, coefficient = starts[t], starts[t + 1], coefficients[t]
            one = table[factors[first] if stop > first else 0]
            two = table[factors[first + 1] if stop > first + 1 else 0]
            three = table[factors[first + 2] if stop > first + 2 else 0]
            if stop - first <= 3:
                for b in range(BLOCK):
                    total[b] += coefficient * one[b] * two[b] * three[b]
                continue
            for b in range(BLOCK):
                term[b] = coefficient * one[b] * two[b] * three[b]
            for f in range(first + 3, stop):
                more = table[factors[f]]
                for b in range(BLOCK):
                    term[b] *= more[b]
            for b in range(BLOCK):
                total[b] += term[b]
        _unload(total, start, count, out)
