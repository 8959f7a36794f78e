"""Random problems whose bounds have closed forms. Failure is g <= 0."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

import ipsurrogate as ips
from ipsurrogate.problems import Problem
from ipsurrogate.problems.exact import extremes

Rng = np.random.Generator


def problem(
    model: Callable[[np.ndarray], np.ndarray], marginals: list[object], exact: tuple[float, float], as_set: bool = False
) -> Problem:
    inputs = ips.Inputs({f"x{k}": marginal for k, marginal in enumerate(marginals)})
    return Problem(
        model,
        inputs.as_random_set() if as_set else inputs,
        ips.below(0),
        lambda: (float(min(exact)), float(max(exact))),
    )


class Projection:
    """Normal inputs in arbitrary units, and a combination of them that is N(m, 1) with `m` in [-slack, slack]."""

    def __init__(self, rng: Rng, dimension: int) -> None:
        self.scales = 10.0 ** rng.uniform(-3, 3, dimension)
        self.means = self.scales * rng.uniform(-10, 10, dimension)
        self.direction = rng.standard_normal(dimension) * np.append(1, rng.random(dimension - 1) < 0.8)  # some are idle
        self.direction /= np.linalg.norm(self.direction)
        radii = rng.uniform(0.05, 0.4, dimension) * np.append(1, rng.random(dimension - 1) < 0.4)
        self.slack = float(radii @ np.abs(self.direction))
        self.ranges = [(m - r * s, m + r * s) for m, r, s in zip(self.means, radii, self.scales, strict=True)]
        self.marginals: list[object] = [
            ips.Normal(mean, std) for mean, std in zip(self.ranges, self.scales, strict=True)
        ]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return (x[:, : len(self.means)] - self.means) / self.scales @ self.direction


def curved(rng: Rng) -> Problem:
    """A half-space, seen through a nonlinear output that may span decades; at times as a random set."""
    line, beta, rate = (
        Projection(rng, rng.integers(1, 7)),
        rng.uniform(1.5, 6),
        rng.choice([-1, 1]) * rng.uniform(0.1, 1.5),
    )
    exact = ndtr(-beta - line.slack), ndtr(-beta + line.slack)
    return problem(lambda x: np.expm1(rate * (beta - line(x))) / rate, line.marginals, exact, rng.random() < 0.25)


def power_law(rng: Rng) -> Problem:
    """A product of powers of lognormal inputs."""
    count = rng.integers(2, 7)
    powers, sigmas = rng.choice([-2, -1, 0.5, 1, 2], count), rng.uniform(0.05, 0.35, count)
    radii, spread = rng.uniform(0, 0.3, count) * sigmas, np.linalg.norm(powers * sigmas)
    level, slack = spread * rng.uniform(2, 4.5), radii @ np.abs(powers)
    marginals: list[object] = [
        ips.LogNormal.from_log((-r, r), (0.95 * s, 1.05 * s)) for r, s in zip(radii, sigmas, strict=True)
    ]
    exact = ndtr((-slack - level) / (0.95 * spread)), ndtr((slack - level) / (1.05 * spread))
    return problem(lambda x: np.exp(level) - np.prod(x**powers, axis=1), marginals, exact)


def ball(rng: Rng) -> Problem:
    """The outside of a ball: failure all round, and a lower bound inside the parameter box."""
    count, power = rng.integers(2, 6), rng.choice([0.5, 1.0])
    square, radii = stats.chi2.isf(10 ** rng.uniform(-5, -1.5), count), rng.uniform(0.1, 0.5, count)
    exact = stats.chi2.sf(square, count), stats.ncx2.sf(square, count, radii @ radii)
    return problem(
        lambda x: square**power - (x**2).sum(axis=1) ** power, [ips.Normal((-r / 2, r), 1) for r in radii], exact
    )


def _components(rng: Rng, count: int, tails: np.ndarray) -> tuple[list[object], np.ndarray, np.ndarray, np.ndarray]:
    """Return non-normal inputs, their limits and scales, and the least and greatest chance of passing each limit."""
    marginals, limits, scales, chances = [], [], [], []
    for kind, tail in zip(rng.integers(3, size=count), tails, strict=True):
        shift = 1 + rng.uniform(0.01, 0.05)
        if kind == 0:
            scale = 2 * np.sqrt(6) / np.pi
            members = [stats.gumbel_r(mean - np.euler_gamma * scale, scale) for mean in (10, 10 * shift)]
            marginals.append(ips.Gumbel((10, 10 * shift), 2))
        elif kind == 1:
            members = [stats.weibull_min(3, scale=scale) for scale in (5, 5 * shift)]
            marginals.append(ips.Weibull(3, (5, 5 * shift)))
        else:
            members = [stats.lognorm(0.25, scale=scale) for scale in (1, shift)]
            marginals.append(ips.LogNormal.from_log((0, np.log(shift)), 0.25))
        limits.append(members[0].isf(tail))
        scales.append(members[0].std() * rng.uniform(0.6, 1.6))
        chances.append([member.sf(limits[-1]) for member in members])
    return marginals, np.array(limits), np.array(scales), np.array(chances)


def _margins(rng: Rng, limits: np.ndarray, scales: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Return each component's margin: curved, and moved by the other inputs in ways that keep its sign."""
    bends, mixing = rng.uniform(0.01, 0.15, len(limits)), rng.normal(0, 0.03, (len(limits),) * 2)

    def margins(x: np.ndarray) -> np.ndarray:
        room = (limits - x) / scales
        return np.expm1(bends * room) / bends * np.exp(room @ mixing)

    return margins


def series(rng: Rng) -> Problem:
    """Two to four separate failure regions."""
    count = rng.integers(2, 5)
    marginals, limits, scales, chances = _components(
        rng, count, 10 ** (rng.uniform(-5, -2) + rng.uniform(-0.5, 0.5, count))
    )
    margins = _margins(rng, limits, scales)
    return problem(lambda x: margins(x).min(axis=1), marginals, tuple(1 - np.prod(1 - chances, axis=0)))


def parallel(rng: Rng) -> Problem:
    """A corner: all components must fail."""
    count = rng.integers(2, 4)
    marginals, limits, scales, chances = _components(rng, count, 10 ** rng.uniform(-2, -0.7, count))
    margins = _margins(rng, limits, scales)
    return problem(lambda x: margins(x).max(axis=1), marginals, tuple(np.prod(chances, axis=0)))


def two_sided(rng: Rng) -> Problem:
    """A kink between two failure regions, and at times an interval that moves both."""
    line, beta, give = Projection(rng, rng.integers(1, 6)), rng.uniform(2, 4.5), rng.choice([0, 0.2])
    exact = 2 * ndtr(-beta - give), ndtr(line.slack - beta) + ndtr(-line.slack - beta)
    return problem(lambda x: beta + x[:, -1] - np.abs(line(x)), [*line.marginals, ips.Interval(0, give)], exact)


def wavy(rng: Rng) -> Problem:
    """Stripes of failure."""
    line, rate, depth, phase = (
        Projection(rng, rng.integers(1, 3)),
        rng.uniform(1, 3),
        rng.uniform(0.3, 0.9),
        rng.uniform(0, 6),
    )
    centres, half = (np.pi * (2 * np.arange(-20, 21) + 1) - phase) / rate, np.arccos(depth) / rate
    exact = extremes(
        lambda m: np.sum(ndtr(centres + half - m) - ndtr(centres - half - m)), [(-line.slack, line.slack)], 21
    )
    return problem(lambda x: np.cos(rate * line(x) + phase) + depth, line.marginals, exact)


def jump(rng: Rng) -> Problem:
    """A margin that drops when one more input passes a level."""
    line, beta, drop, chance = (
        Projection(rng, rng.integers(1, 4)),
        rng.uniform(2.5, 4),
        rng.uniform(0.3, 1.5),
        rng.uniform(0.05, 0.5),
    )
    exact = tuple((1 - chance) * ndtr(m - beta) + chance * ndtr(m + drop - beta) for m in (-line.slack, line.slack))
    return problem(lambda x: beta - line(x) - drop * (x[:, -1] < ndtri(chance)), [*line.marginals, stats.norm()], exact)


def noisy(rng: Rng) -> Problem:
    """A half-space with solver noise: repeatable at each point, and normal over any region."""
    line, beta, noise = Projection(rng, rng.integers(1, 5)), rng.uniform(2, 4), 10 ** rng.uniform(-4, -1.3)

    def model(x: np.ndarray) -> np.ndarray:
        return beta - line(x) + noise * ndtri(np.clip((1e5 * np.sin(1e3 * line(x))) % 1, 1e-9, 1 - 1e-9))

    return problem(
        model, line.marginals, tuple(ndtr((m - beta) / np.hypot(1, noise)) for m in (-line.slack, line.slack))
    )


SHAPES = (curved, power_law, ball, series, parallel, two_sided, wavy, jump, noisy)


def generate(number: int) -> tuple[str, Problem]:
    """Return the shape's name and the problem with this number."""
    shape = SHAPES[number % len(SHAPES)]
    return shape.__name__, shape(np.random.default_rng(number))
