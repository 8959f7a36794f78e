"""Quantile functions that are slow to solve for, made quick by a table for each member."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ..arrays import Array

_REACH, _STEP = 8.5, 1 / 32  # The table covers these standard normal scores, in these steps.
_KNOTS = np.arange(-_REACH, _REACH + _STEP / 2, _STEP)
_FEWEST = 1024  # A table pays for so many scores.
_ROUGHEST = 1e-7  # The fourth difference of a table whose spline is within about 1e-9.
_CACHED_MEMBERS = 256


@functools.lru_cache(_CACHED_MEMBERS)
def _pieces(exact: Callable[..., Array], *shape: float) -> Array | None:
    values = exact(_KNOTS, *shape)
    is_smooth = np.isfinite(values).all() and np.abs(np.diff(values, 4)).max() <= _ROUGHEST
    return CubicSpline(np.arange(len(_KNOTS)), values).c if is_smooth else None


def tabulated(exact: Callable[..., Array], score: Array, *shape: Any) -> Array:
    """Return ``exact(score, *shape)`` to about 1e-9. For many scores of one member it is read from a spline."""
    score = np.asarray(score, dtype=float)
    is_one = all(np.size(value) == 1 for value in shape) and np.broadcast(score, *shape).shape == score.shape
    numbers = [float(np.ravel(value)[0]) for value in shape] if is_one and score.size >= _FEWEST else None
    if numbers is None or (pieces := _pieces(exact, *numbers)) is None:
        return exact(score, *shape)
    place = (score.clip(-_REACH, _REACH) + _REACH) / _STEP
    cell = np.minimum(place.astype(int), len(_KNOTS) - 2)
    place -= cell
    values = pieces[0].take(cell)
    for coefficients in pieces[1:]:
        values *= place
        values += coefficients.take(cell)
    if (is_far := np.abs(score) > _REACH).any():
        values[is_far] = exact(score[is_far], *numbers)
    return values


def either(is_first: Array, first: Callable[..., Array], second: Callable[..., Array], *arguments: Any) -> Array:
    """Return what ``np.where`` would of two slow functions, each evaluated only where it is needed."""
    is_first, *spread = np.broadcast_arrays(is_first, *arguments)
    values = np.empty(is_first.shape)
    for rows, function in ((is_first, first), (~is_first, second)):
        values[rows] = function(*(argument[rows] for argument in spread))
    return values
