"""Array types, and the point sets in the unit cube that every layer draws from."""

import functools
import itertools
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy  # It loads its parts at first use, which lets a worker start without them.
from numpy.typing import NDArray

from .errors import InputError

Array: TypeAlias = NDArray[Any]
Function: TypeAlias = Callable[[Array], Array]
Seed: TypeAlias = int | np.random.Generator | None

SUM_ROUNDING = 1e-14
"""Two masses that differ by no more than this share are equal, as 0.1 + 0.2 and 0.3 are."""


def generator(rng: Seed) -> np.random.Generator:
    """Turn a user's `rng` into a Generator."""
    if rng is None or isinstance(rng, np.random.Generator) or (isinstance(rng, int | np.integer) and rng >= 0):
        return np.random.default_rng(rng)
    raise InputError(f"rng must be a non-negative int or a numpy.random.Generator, not {rng!r}.")


def sobol(count: int, dimension: int, rng: np.random.Generator | int) -> Array:
    """Return `count` scrambled Sobol points, strictly inside the unit cube."""
    if dimension == 0 or count == 0:
        return np.empty((count, dimension))
    if isinstance(rng, int):
        return _fixed_sobol(count, dimension, rng).copy()
    # A plain seed keeps the draw a function of the Generator's state alone: scipy would spawn from it instead.
    return _scrambled(count, dimension, int(rng.integers(2**63)))


def _scrambled(count: int, dimension: int, seed: int) -> Array:
    points = scipy.stats.qmc.Sobol(dimension, rng=seed).random_base2((count - 1).bit_length())[:count]
    return points + 2.0**-31  # the middle of each 30-bit cell, since a raw point can be exactly 0


_fixed_sobol = functools.lru_cache(maxsize=32)(_scrambled)  # The same few small sets are asked for again and again.


def lattice(counts: tuple[int, ...]) -> Array:
    """Return the regular grid in the unit cube with `counts` points an axis, ends included."""
    axes = [np.linspace(0.0, 1.0, count) for count in counts]
    return np.array(list(itertools.product(*axes)), dtype=float)


def spread(dimension: int, corners: int, interior: int, rng: np.random.Generator | int = 0) -> Array:
    """Return the centre of the unit cube, all its corners or `corners` of them, and `interior` other points."""
    if dimension == 0:
        return np.empty((1, 0))
    if dimension == 1:
        return np.linspace(0.0, 1.0, 2 * (interior // 2) + 3)[:, None]
    vertices = lattice((2,) * dimension) if 2**dimension <= corners else sobol(corners, dimension, rng).round()
    return np.vstack([np.full((1, dimension), 0.5), vertices, sobol(interior, dimension, rng)])


def row_keys(x: Array) -> Array:
    """Return each row of `x` as one item of bytes, equal for equal rows. Adding zero makes -0.0 and 0.0 one."""
    return np.ascontiguousarray(x + 0.0).view(f"V{8 * x.shape[1]}").ravel()


def new_rows(x: Array, known: Array) -> Array:
    """Return the points that are not `known`, each once, in their order."""
    _, first = np.unique(row_keys(np.vstack([known, x])), return_index=True)
    return x[np.sort(first[first >= len(known)]) - len(known)]


def between_ends(low: Array | float, high: Array | float, fraction: Array) -> Array:
    """Return the point `fraction` of the way from `low` to `high`: exact at both ends, and never outside them."""
    return np.clip((1.0 - fraction) * low + fraction * high, low, high)


def tail_score(under: Array, over: Array) -> Array:
    """Return the standard normal score that has these masses `under` and `over` it, from the smaller one."""
    score = scipy.special.ndtri(np.minimum(under, over))
    return np.where(under < over, score, -score)


def score_edges(masses: Array) -> Array:
    """Return the standard normal scores, from minus to plus infinity, that have these `masses` between them."""
    return tail_score(np.append(0.0, np.cumsum(masses)), np.append(np.cumsum(masses[::-1])[::-1], 0.0))


def normal_mass(low: Array, high: Array) -> Array:
    """Return the standard normal mass between two scores, with its relative accuracy in both tails."""
    is_right = low > 0
    return scipy.special.ndtr(np.where(is_right, -low, high)) - scipy.special.ndtr(np.where(is_right, -high, low))


def effective_size(weights: Array) -> float:
    """Return Kish's effective sample size of non-negative weights."""
    largest = weights.max(initial=0.0)
    if largest == 0.0:
        return 0.0
    scaled = weights / largest
    return float(scaled.sum() ** 2 / (scaled @ scaled))


def resample(weights: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Thin weighted rows to at most `count`; return their indices and their shares of the total weight."""
    cumulative = np.cumsum(weights)
    marks = (np.arange(count) + rng.random()) * (cumulative[-1] / count)
    rows, repeats = np.unique(np.searchsorted(cumulative, marks).clip(max=len(weights) - 1), return_counts=True)
    return rows, repeats / count


def band_around(own: Array, low: Array, high: Array) -> Array:
    """Return a prediction, and a band that reaches from it over another, sharper one: ``(3, n)``.

    It overshoots by a quarter of their disagreement, or the truth would lie on its very edge.
    """
    overshoot = 0.25 * np.maximum(np.maximum(own - high, low - own), 0.0)
    return np.array([own, np.minimum(own, low - overshoot), np.maximum(own, high + overshoot)])
