"""Random demands on a structure: positive functions of its inputs that no low-order trend fits exactly.

Every input is measured in units of its nominal value. A builder is told how many of the first two inputs are
`ordered`: the demand must then never fall with input 0, a load, and never rise with input 1, a size.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtr

import ipsurrogate as ips
from ipsurrogate.arrays import Array, Function

Rng = np.random.Generator
SIGNS = np.array([1.0, -1.0])  # the way in which the demand moves with each ordered input
SKEWED = ("lognormal", "gumbel", "weibull")
_GUMBEL_SCALE, _WEIBULL_SHAPE = np.sqrt(6) / np.pi, 1.2  # The Weibull shape is this figure over the scatter.


@dataclass(frozen=True)
class Variable:
    """An input near one, whose coefficient of variation is about `scatter`.

    Its location or scale may move by `give` either way, which moves every quantile the same way. A `side` of -1, 0
    or 1 picks the lowest, the middle or the highest member.
    """

    family: str
    scatter: float
    give: float = 0.0

    def at(self, score: Array, side: float = 0) -> Array:
        """Return the quantiles at these standard normal scores."""
        shift = side * self.give
        if self.family == "normal":
            return 1 + shift + self.scatter * score
        if self.family == "lognormal":
            return np.exp(shift + self.scatter * score)
        if self.family == "gumbel":
            return 1 + shift - self.scatter * _GUMBEL_SCALE * (np.euler_gamma + np.log(-log_ndtr(score)))
        return np.exp(shift) * (-log_ndtr(-score)) ** (self.scatter / _WEIBULL_SHAPE)

    def cdf(self, value: Array, side: float = 0) -> Array:
        """Return the distribution function, for the families that a capacity may have."""
        shift = side * self.give
        if self.family == "normal":
            return ndtr((value - 1 - shift) / self.scatter)
        reduced = (np.log(np.maximum(value, 1e-300)) - shift) / self.scatter
        if self.family == "lognormal":
            return ndtr(reduced)
        return -np.expm1(-np.exp(np.minimum(_WEIBULL_SHAPE * reduced, 10)))

    def marginal(self, unit: float) -> object:
        """Return the input as the package is told of it, with the nominal value `unit`."""

        def span(parameter: Callable[[float], float]) -> float | tuple[float, float]:
            return (parameter(-self.give), parameter(self.give)) if self.give else parameter(0.0)

        if self.family == "lognormal":
            return ips.LogNormal.from_log(span(lambda shift: np.log(unit) + shift), self.scatter)
        if self.family == "weibull":
            return ips.Weibull(_WEIBULL_SHAPE / self.scatter, span(lambda shift: unit * np.exp(shift)))
        family = ips.Normal if self.family == "normal" else ips.Gumbel
        return family(span(lambda shift: unit * (1 + shift)), unit * self.scatter)

    def made_imprecise(self, rng: Rng) -> Variable:
        """Return this input with an interval on its location or scale."""
        return replace(self, give=self.scatter * rng.uniform(0.05, 0.25))


Demand = tuple[list[Variable], Function]


def _skewed(rng: Rng, scatters: Array) -> list[Variable]:
    return [Variable(str(rng.choice(SKEWED)), float(scatter)) for scatter in scatters]


def _positive(values: Array) -> Array:
    """Keep a Gumbel input above zero, which it crosses some ten standard scores out."""
    return np.maximum(values, 1e-3)


def _from_scores(rng: Rng, count: int, function: Function) -> Demand:
    """Make a demand of a function of standardised inputs, of which about half are normal."""
    variables = _skewed(rng, rng.uniform(0.05, 0.25, count))
    variables = [replace(item, family="normal") if rng.random() < 0.5 else item for item in variables]
    scatters, trial = np.array([item.scatter for item in variables]), function(rng.standard_normal((512, count)))
    centre, gain = trial.mean(), rng.uniform(0.1, 0.3) / trial.std()
    return variables, lambda v: np.logaddexp(0, 4 + 4 * gain * (function((v - 1) / scatters) - centre)) / 4


def _direction(rng: Rng, count: int, ordered: int) -> Array:
    """Return a unit vector that leans the right way on the ordered inputs."""
    direction = rng.standard_normal(count)
    direction[:ordered] = SIGNS[:ordered] * rng.uniform(0.5, 1.5, ordered)
    return direction / np.linalg.norm(direction)


def _tamed(directions: Array, steepness: Array, slopes: Array) -> Array:
    """Shrink the first rows of `directions` until terms of this steepness along them cannot reverse these slopes."""
    tamed, ordered = directions.copy(), len(slopes)
    tamed[:ordered] *= np.minimum(1, np.abs(slopes) / (np.abs(directions[:ordered]) @ steepness))[:, None]
    return tamed


# No bend has a slope steeper than one, and the first three only rise.
_BENDS: tuple[Function, ...] = (
    np.tanh,
    np.arcsinh,
    lambda t: np.logaddexp(0, 2 * t) / 2,
    np.sin,
    lambda t: np.hypot(1, t),
    lambda t: np.exp(-(t**2) / 2),
)


def fourier(rng: Rng, most: int, ordered: int) -> Demand:
    """A plane with random Fourier features, whose standard deviation is a tenth to a half of its own."""
    count, features = rng.integers(ordered + 1, most + 1), 12
    plane, phases = _direction(rng, count, ordered), rng.uniform(0, 2 * np.pi, features)
    heights = np.full(features, rng.uniform(0.1, 0.5) * np.sqrt(2 / features))
    waves = rng.normal(0, rng.uniform(0.6, 1.5) / np.sqrt(count), (count, features))
    waves = _tamed(waves, heights, plane[:ordered])
    return _from_scores(rng, count, lambda z: z @ plane + np.cos(z @ waves + phases) @ heights)


def ridges(rng: Rng, most: int, ordered: int) -> Demand:
    """A nonlinear function of two or three oblique directions."""
    count, others = rng.integers(max(2, ordered + 1), most + 1), rng.integers(1, 3)
    main, bend = _direction(rng, count, ordered), _BENDS[rng.integers(len(_BENDS))]
    (bent, crossed), phases = rng.choice([-1, 1], 2) * rng.uniform((0.3, 0.1), (0.9, 0.4)), rng.uniform(-1.5, 1.5, 3)
    across = np.column_stack([_direction(rng, count, 0) for _ in range(others)])
    steepness = np.array([abs(bent), abs(crossed)] if others == 2 else [abs(bent) + abs(crossed)])
    steepness[0] += abs(crossed)
    across = _tamed(across, steepness, 0.7 * main[:ordered])

    def function(z: Array) -> Array:
        along, first, last = z @ main, z @ across[:, 0] + phases[0], z @ across[:, -1] + phases[1]
        return along + 0.3 * np.sin(along + phases[2]) + bent * bend(first) + crossed * np.tanh(first) * np.sin(last)

    return _from_scores(rng, count, function)


def additive(rng: Rng, most: int, ordered: int) -> Demand:
    """A sum of terms of one input each, none of which is a polynomial."""
    count = rng.integers(ordered + 1, most + 1)
    weights, rates, offsets = _direction(rng, count, ordered), rng.uniform(0.4, 1.2, count), rng.uniform(-1, 1, count)
    bends = [_BENDS[rng.integers(3 if k < ordered else len(_BENDS))] for k in range(count)]

    def function(z: Array) -> Array:
        return sum(weights[k] * bend(rates[k] * z[:, k] + offsets[k]) for k, bend in enumerate(bends))

    return _from_scores(rng, count, function)


def products(rng: Rng, most: int, ordered: int) -> Demand:
    """A sum, or a root sum of squares, of products of powers of skewed inputs, over a sum: a stress or a deflection."""
    count, terms = rng.integers(max(2, ordered + 1), most + 1), rng.integers(2, 5)
    powers = rng.choice([0.5, 1, 1, 1, 2, 3], (count, terms)) * (rng.random((count, terms)) < 0.5)
    powers[np.arange(count), np.arange(count) % terms] = rng.choice([1, 1, 2], count)  # so that no input is idle
    signs = np.append(SIGNS, rng.choice([-1, 1], count - 2))
    shares, norm = rng.dirichlet(np.full(terms, 3)), rng.choice([1, 2])
    section = (signs < 0) * rng.uniform(0.2, 1, count)

    def demand(v: Array) -> Array:
        v = _positive(v)
        total = (np.exp(norm * np.log(v) @ (signs[:, None] * powers)) @ shares) ** (1 / norm)
        return total * (1 + section.sum()) / (1 + v @ section)

    return _skewed(rng, rng.uniform(0.08, 0.25, count) / powers.max(axis=1)), demand


def resonance(rng: Rng, most: int, ordered: int) -> Demand:
    """A load, amplified by a peak in the ratio of a mass to a stiffness. Further inputs are static loads."""
    count = rng.integers(4, most + 1)
    scatters, damping = rng.uniform(0.08, 0.25, count), rng.uniform(0.06, 0.25)
    tuning = np.exp(rng.choice([-1, 1]) * rng.uniform(0.5, 2.5) * np.hypot(*scatters[2:4]))
    static = rng.uniform(0.2, 2, count - 4) / max(1, count - 4)

    def demand(v: Array) -> Array:
        load, friction, mass, stiffness = _positive(v[:, :4]).T
        square = tuning * mass / stiffness  # of the ratio of the forcing to the natural frequency
        peak = ((1 - square) ** 2 + (2 * damping * friction) ** 2 * square) ** -0.5
        return load * peak + _positive(v[:, 4:]) @ static

    return _skewed(rng, scatters), demand


def circles(rng: Rng, most: int, ordered: int) -> Demand:
    """The worst of 10 to 50 nearly alike ratios of what drives to what holds, like the slip circles of a slope."""
    count, modes = rng.integers(3, most + 1), rng.integers(10, 51)
    drives = np.append([True, False], rng.random(count - 2) < 0.5)
    scatters, geometry = rng.uniform(0.1, 0.28, count), rng.uniform(-1, 1, (2, modes))
    weights = np.exp(rng.normal(0, 0.4, (count, 1)) + rng.normal(0, 0.7, (count, 2)) @ geometry)
    fixed = np.exp(rng.normal(-1, 0.3, (2, 1)) + rng.normal(0, 0.5, (2, 2)) @ geometry)

    def ratios(v: Array) -> Array:
        v = _positive(v)
        return (fixed[0] + v[:, drives] @ weights[drives]) / (fixed[1] + v[:, ~drives] @ weights[~drives])

    adverse = 1 + np.where(drives, 1, -1) * scatters * 2 / np.sqrt(count)  # All the modes are nearly level here.
    levels = (1 - rng.uniform(0.01, 0.08) * (geometry**2).sum(axis=0)) / ratios(adverse[None])[0]
    return _skewed(rng, scatters), lambda v: (levels * ratios(v)).max(axis=1)


DEMANDS = (fourier, ridges, products, resonance, additive, circles)
