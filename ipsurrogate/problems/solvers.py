"""Solvers on levels: the harmonic oscillator and the forced wave of Brunson and Motamed, and a first-order one."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..errors import InputError, whole_number
from ..models.levels import LevelModel
from ..threads import in_parallel
from .ode import rk4


def _spring(t: float, y: tuple[float, ...], p: tuple[float, ...]) -> tuple[float, float]:
    return y[1], -100.0 * p[0] ** 2 * y[0]


def oscillator(x: Array, steps: int) -> Array:
    """Return ``u(1) + 0.9``, where ``u'' + 100 a^2 u = 0`` from ``u = 1`` at rest, by RK4.

    Parameters
    ----------
    x : ndarray of shape (n, 1)
        The values of ``a``.
    steps : int

    Returns
    -------
    ndarray of shape (n,)
        NaN where the step is past the method's limit of stability.
    """
    margin = rk4(_spring, (1.0, 0.0), x, end=1.0, steps=steps)[:, 0] + 0.9
    return np.where(10 * np.abs(x[:, 0]) <= math.sqrt(8) * steps, margin, np.nan)


def wave(x: Array, cells: int) -> Array:
    """Return ``u(0, 0, 1) + 0.5`` for the forced wave on the unit square, by second-order differences.

    The source, and the initial and boundary values, are those of ``u = sin(5 b1 (t + x1)) cos(5 b2 (t + x2))``.

    Parameters
    ----------
    x : ndarray of shape (n, 2)
        The values of ``b1`` and ``b2``.
    cells : int
        The even number of cells on a side. There are twice as many time steps, which is stable.

    Returns
    -------
    ndarray of shape (n,)
    """
    from .wave_kernel import solve_wave

    rates, cells = 5 * np.array(x, dtype=float, order="C"), whole_number(cells, "cells", 2)
    if cells % 2 or rates.shape[1:] != (2,):
        raise InputError(f"wave needs (n, 2) points and an even number of cells, not {rates.shape} and {cells}.")
    centre = np.empty(len(rates))
    in_parallel(lambda rows: solve_wave(rates[rows], cells, centre[rows]), len(rates), 2 * cells**3)
    return centre + 0.5


def _oscillator_level(x: Array, level: int) -> Array:
    return oscillator(x, 10 << level)


def _wave_level(x: Array, level: int) -> Array:
    return wave(x, 12 << level)


def _growth_level(x: Array, level: int) -> Array:
    return 4 - x[:, 1] * (1 + x[:, 0] / 2**level) ** 2**level


LEVEL_MODELS = {
    "growth": LevelModel(_growth_level, lambda level: 2**level, finest=16),
    "oscillator": LevelModel(_oscillator_level, lambda level: 2**level),
    "wave": LevelModel(_wave_level, lambda level: 8**level, finest=6),
}
"""Solvers for problems in `CATALOGUE`. Level 0 costs 1, and has a step of 1/10 for the oscillator and 1/12 for the
wave. ``growth`` is Euler's method for ``y' = rate * y``, which starts from a single step."""
