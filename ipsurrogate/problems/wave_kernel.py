"""Leapfrog differences for the forced wave equation. Import this module late: it loads numba."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..jit import inline, kernel


@inline
def _tabulate(rate: float, cells: int, sines: Array, cosines: Array) -> None:
    """Tabulate by rotation, since a library sine for each entry would cost as much as a coarse solve."""
    turn_sin, turn_cos = np.sin(rate * 0.5 / cells), np.cos(rate * 0.5 / cells)
    sine, cosine = np.sin(-0.5 * rate), np.cos(-0.5 * rate)
    for phase in range(4 * cells + 1):
        sines[phase & 1, phase >> 1], cosines[phase & 1, phase >> 1] = sine, cosine
        sine, cosine = sine * turn_cos + cosine * turn_sin, cosine * turn_cos - sine * turn_sin


@kernel
def solve_wave(rates: Array, cells: int, centre: Array) -> None:
    """Write ``u(0, 0, 1)`` to `centre`, for each row ``(a, b)`` of `rates`.

    The time step is half the grid's, so ``t + x`` at node ``i`` and step ``n`` is entry ``[n % 2, n // 2 + i]`` of one
    table, and the source and the boundary values are products of two entries. Indices are unsigned, or numba's test
    for negative ones would stop vectorisation.
    """
    dt, one, last = 0.5 / cells, np.uint64(1), np.uint64(cells)
    old, now = np.empty((cells + 1, cells + 1)), np.empty((cells + 1, cells + 1))
    tables = np.empty((4, 2, 2 * cells + 1))
    sin_a, cos_a, sin_b, cos_b = tables[0], tables[1], tables[2], tables[3]
    for row in range(len(rates)):
        a, b = rates[row, 0], rates[row, 1]
        _tabulate(a, cells, sin_a, cos_a)
        _tabulate(b, cells, sin_b, cos_b)
        force = -2 * a * b * dt * dt
        for i in range(last + one):
            for j in range(last + one):  # the step before the first comes from Taylor's series
                now[i, j] = u = sin_a[0, i] * cos_b[0, j]
                speed = a * cos_a[0, i] * cos_b[0, j] - b * sin_a[0, i] * sin_b[0, j]
                old[i, j] = u - dt * speed + (force * cos_a[0, i] * sin_b[0, j] - dt * dt * (a * a + b * b) * u) / 2
        for n in range(2 * cells):
            odd, shift = np.uint64(n & 1), np.uint64(n >> 1)
            for i in range(one, last):
                along = force * cos_a[odd, shift + i]
                for j in range(last - one):
                    k = j + one
                    around = now[i - one, k] + now[i + one, k] + now[i, j] + now[i, k + one]
                    old[i, k] = now[i, k] - old[i, k] + 0.25 * around + along * sin_b[odd, shift + k]
            odd, shift = one - odd, shift + odd
            for i in range(last + one):
                old[i, 0] = sin_a[odd, shift + i] * cos_b[odd, shift]
                old[i, last] = sin_a[odd, shift + i] * cos_b[odd, shift + last]
                old[0, i] = sin_a[odd, shift] * cos_b[odd, shift + i]
                old[last, i] = sin_a[odd, shift + last] * cos_b[odd, shift + i]
            old, now = now, old
        centre[row] = now[cells // 2, cells // 2]
