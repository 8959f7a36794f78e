"""The benchmarks' answers, by closed forms and quadrature. Nothing here shares code with the estimators."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.polynomial.legendre import leggauss
from scipy.optimize import minimize
from scipy.special import ndtr

from ..arrays import Array
from ..results import Pair

_Sine = Callable[[Array, Array], Array]  # the size of the pulse's sine, from its rate and the score of the time


def extremes(function: Callable[..., float], box: Sequence[Pair], points: int = 5) -> Pair:
    """Return the least and greatest value of a positive function over a box: a grid, polished from its best points."""
    grid = np.array(list(itertools.product(*(np.linspace(*ends, points) for ends in box))))

    def signed_log(row: Array, sign: float) -> float:
        return sign * np.log(max(function(*row), 1e-300))

    logs, found = np.log([max(function(*row), 1e-300) for row in grid]), []
    method = "Nelder-Mead" if len(box) < 3 else "L-BFGS-B"
    for sign in (1.0, -1.0):
        starts = grid[np.argsort(sign * logs)[:3]]
        polished = [minimize(signed_log, start, (sign,), method, bounds=box, tol=1e-9).fun for start in starts]
        found.append(float(np.exp(sign * min(*polished, (sign * logs).min()))))
    return found[0], found[1]


def normal_rule(count: int) -> tuple[Array, Array]:
    """Return the nodes and weights of Gauss quadrature against the standard normal density."""
    nodes, weights = hermegauss(count)
    return nodes, weights / weights.sum()


def _fine_normal_rule(count: int) -> tuple[Array, Array]:
    nodes = np.linspace(-9.0, 9.0, count)
    weights = np.exp(-0.5 * nodes**2)
    return nodes, weights / weights.sum()


def _midpoints(count: int) -> Array:
    return (np.arange(count) + 0.5) / count


def _cosine_range(low: Array, high: Array) -> tuple[Array, Array]:
    def holds(phase: float) -> Array:
        return np.floor((high - phase) / (2 * np.pi)) >= np.ceil((low - phase) / (2 * np.pi))

    ends = np.cos([low, high])
    return np.where(holds(np.pi), -1.0, ends.min(axis=0)), np.where(holds(0.0), 1.0, ends.max(axis=0))


def _length_under(level: Array | float, low: float, high: float) -> Array:
    """Return the length of the angles in ``[low, high]`` whose cosine is at most `level`."""
    gap = np.arccos(np.clip(level, -1.0, 1.0))

    def up_to(angle: float) -> Array:
        turns, rest = divmod(angle, 2 * np.pi)
        return turns * 2 * (np.pi - gap) + np.clip(rest - gap, 0.0, 2 * (np.pi - gap))

    return up_to(high) - up_to(low)


def window() -> Pair:
    """Bound ``P(1 <= X <= 2.5)`` over the normal family."""
    return extremes(lambda mean, std: ndtr((2.5 - mean) / std) - ndtr((1 - mean) / std), [(-0.5, 2.0), (1.0, 2.0)])


def window_set() -> Pair:
    """Return the same for its random set, whose focal intervals are all wider than the window."""
    return 0.0, float(ndtr(3.0) - ndtr(-1.0))


def _beam_limits() -> Pair:
    """Return the stiffnesses between which the beam is safe."""
    shares = (1 - np.sqrt(2 * 21 / 225), 0.5 + 21 / 225)
    low, high = (share * 384 / 27 / (5 - 8 * share) for share in shares)
    return low, high


def beam() -> Pair:
    """Bound the beam's probability of failure over the family."""
    low, high = _beam_limits()
    return extremes(lambda mean, std: ndtr((low - mean) / std) + ndtr((mean - high) / std), [(20.0, 30.0), (0.5, 3.0)])


def beam_set() -> Pair:
    """Return the same for its random set."""
    low, high = _beam_limits()
    return float(ndtr((low - 30) / 0.5) + ndtr((20 - high) / 0.5)), float(ndtr((low - 20) / 3) + ndtr((30 - high) / 3))


def oscillator_at(z: float) -> float:
    """Return ``P(cos(10 a) <= -0.9)`` for one member of the uniform family."""
    return float(_length_under(-0.9, 10 - 10 * z, 10 + 10 * z) / (20 * z))


def oscillator() -> Pair:
    """Bound it over the family."""
    return extremes(oscillator_at, [(0.3, 1.0)], points=141)


def oscillator_set() -> Pair:
    """Return the same for its random set."""
    ends = np.sort(10 + 10 * np.outer((0.3, 1.0), 2 * _midpoints(2_000_000) - 1), axis=0)
    least, most = _cosine_range(*ends)
    return float(np.mean(most <= -0.9)), float(np.mean(least <= -0.9))


def wave_at(first: float, second: float) -> float:
    """Return ``P(sin(5 b1) cos(5 b2) <= -0.5)`` for one member of the uniform families."""
    sine = np.sin(5 * (first - 0.5 + _midpoints(20_000)))
    under = _length_under(-0.5 / sine, 5 * second - 2.5, 5 * second + 2.5) / 5
    return float(np.mean(np.where(sine > 0, under, 1 - under)))


def wave() -> Pair:
    """Bound it over the families."""
    return extremes(wave_at, [(1.0, 1.8)] * 2, points=9)


def wave_set() -> Pair:
    """Return the same for its random set."""
    low = 5 * (0.5 + _midpoints(1500))
    sines, cosines = _cosine_range(low - np.pi / 2, low + 4 - np.pi / 2), _cosine_range(low, low + 4)
    products = np.array([np.outer(sine, cosine) for sine in sines for cosine in cosines])
    return float(np.mean(products.max(axis=0) <= -0.5)), float(np.mean(products.min(axis=0) <= -0.5))


def growth() -> Pair:
    """Bound ``P(start * exp(rate) >= 4)``, whose logarithm is normal."""
    low, high = ndtr((np.array([0.5, 0.8]) - np.log(4)) / np.hypot(0.4, 0.2))
    return float(low), float(high)


def cantilever(mean1: float, std1: float, mean2: float, std2: float, correlation: float = 0.0) -> float:
    """Return the cantilever's probability of failure: its margin is normal."""
    first, second = 5 * std1, 12.5 * std2
    std = np.sqrt(first**2 + second**2 + 2 * correlation * first * second)
    return float(ndtr((5 * mean1 + 12.5 * mean2 - 90) / std))


def cantilever_set() -> Pair:
    """Return the bounds of the imprecise cantilever's random set."""
    u, weights = _fine_normal_rule(20_001)
    bounds = []
    for pick, mean1, mean2 in ((np.minimum, 9.5, 0.9), (np.maximum, 10.5, 1.1)):
        room = (90 - 5 * (mean1 + pick(0.9 * u, 1.1 * u))) / 12.5 - mean2
        bounds.append(float(weights @ pick(ndtr(-room / 0.25), ndtr(-room / 0.35))))
    return bounds[0], bounds[1]


def _pulse(r: float, force: Sequence[float], force_std: float, sine: _Sine, times: tuple[Array, Array]) -> float:
    """Given the mass, the total stiffness and the time, each way to fail is a half-space in the force and `r`."""
    nodes, weights = normal_rule(24)
    mass, stiffness, time = np.meshgrid(1 + 0.05 * nodes, 1.1 + np.hypot(0.1, 0.01) * nodes, times[0], indexing="ij")
    gain = 2 / stiffness * sine(np.sqrt(stiffness / mass) / 2, time)
    failure = sum(ndtr((gain * mean - 3 * r) / np.hypot(gain * force_std, 0.15)) for mean in force)
    return float(np.einsum("i,j,k,ijk->", weights, weights, times[1], failure))


def pulse(r: float, force: float, time: float, force_std: float = 0.5) -> float:
    """Return the pulse oscillator's probability of failure, for these means."""
    rule = normal_rule(32)
    return _pulse(r, (force, -force), force_std, lambda rate, u: np.abs(np.sin(rate * (time + 0.2 * u))), rule)


def pulse_set() -> Pair:
    """Return the bounds of the imprecise pulse oscillator's random set."""

    def sine(end: int, rate: Array, u: Array) -> Array:  # from sin(x) ** 2 = (1 - cos(2 x)) / 2
        return np.sqrt((1 - _cosine_range(2 * rate * (0.95 + 0.2 * u), 2 * rate * (1.05 + 0.2 * u))[end]) / 2)

    least, most, rule = partial(sine, 1), partial(sine, 0), _fine_normal_rule(401)
    return _pulse(0.51, (-0.2, -0.2), 0.5, least, rule), _pulse(0.49, (0.2, 0.2), 0.5, most, rule)


def four_branch(mean1: float, std1: float, mean2: float, std2: float) -> float:
    """Return the four-branch system's probability of failure, by quadrature over the inputs' difference."""
    variance = (std1**2 + std2**2) / 2
    slope = (std1**2 - std2**2) / 2 / variance
    along, across = (mean1 + mean2) / np.sqrt(2), (mean1 - mean2) / np.sqrt(2)
    nodes, weights = leggauss(80)
    v = 3 * nodes
    density = np.exp(-0.5 * (v - across) ** 2 / variance) / np.sqrt(2 * np.pi * variance)
    centre, std, edge = along + slope * (v - across), np.sqrt(variance * (1 - slope**2)), 3 + 0.2 * v**2
    curved = 3 * weights @ (density * (ndtr((centre - edge) / std) + ndtr((-centre - edge) / std)))
    return float(curved + ndtr((across - 3) / np.sqrt(variance)) + ndtr((-across - 3) / np.sqrt(variance)))


def sandia() -> Pair:
    """Bound ``E[(a + b) ** a]`` over the interval of `a` and the lognormal family of `b`."""
    u, weights = normal_rule(40)
    box = [(0.1, 1.0), (0.0, 1.0), (0.1, 0.5)]
    return extremes(lambda a, mu, sigma: weights @ (a + np.exp(mu + sigma * u)) ** a, box)


def sandia_set() -> Pair:
    """Return the same for its random set. The output grows with `b`, and is largest at an end of `a`."""
    u, weights = _fine_normal_rule(4001)
    least, most = np.exp(np.minimum(0.1 * u, 0.5 * u)), np.exp(1 + np.maximum(0.1 * u, 0.5 * u))
    a = np.linspace(0.1, 1.0, 901)[:, None]
    return float(weights @ ((a + least) ** a).min(axis=0)), float(weights @ np.maximum((0.1 + most) ** 0.1, 1 + most))


def _sandia_table() -> Array:
    """Return the output at the low and the high end of each focal interval of `b`, for many `a`."""
    a = np.linspace(0.1, 1.0, 9001)
    return (a + np.array([[0.6, 0.4, 0.2, 0.0], [0.8, 0.85, 0.9, 1.0]])[..., None]) ** a


def sandia_evidence() -> Pair:
    """Bound the same expectation where `b` is four focal intervals of equal mass."""
    least, most = _sandia_table().mean(axis=1)
    return float(least.min()), float(most.max())


def sandia_evidence_set() -> Pair:
    """Return the same where `a` may differ between them."""
    least, most = _sandia_table()
    return float(least.min(axis=1).mean()), float(most.max(axis=1).mean())
