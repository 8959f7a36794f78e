"""Random problems that break: they snap, hinge, jump, crash, say only pass or fail, or have several modes.

Each has 2 to 8 inputs, and a probability from 1e-6 to 1e-2. Each mode fails once the score of the first input passes a
level that depends on two oblique combinations of the other scores. So the reference is a sum over a fine grid of those
two, and the bounds lie at the ends of the first input's interval.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from generated import Rng
from scipy import optimize, stats
from scipy.special import ndtr, ndtri

import ipsurrogate as ips
from ipsurrogate.arrays import Array
from ipsurrogate.problems import Problem

Surface = Callable[[Array, Array], Array]  # A function of the two combinations.
_REACH = 8.0  # The grid's half-width.


class Space:
    """Normal, lognormal and Gumbel inputs in arbitrary units, of which the first has an interval."""

    def __init__(self, rng: Rng) -> None:
        count, self.slack = int(rng.integers(2, 9)), rng.uniform(0.05, 0.3)
        self._units = 10 ** rng.uniform(-3, 3, count)
        laws = (stats.norm(5, 1), stats.lognorm(rng.uniform(0.08, 0.3)), stats.gumbel_r(4, 1))
        self._laws = [laws[0], *(laws[kind] for kind in rng.choice(3, count - 1, p=[0.45, 0.4, 0.15]))]
        self._axes = np.linalg.qr(rng.standard_normal((count - 1, count - 1)))[0][:, :2]
        self._aside = rng.standard_normal((count, 2)) / np.sqrt(count)
        self.probability = 10 ** rng.uniform(-6, -2)

    def inputs(self) -> ips.Inputs:
        first, unit = 5 + self.slack * np.array([-1, 1]), self._units[0]
        marginals: list[Any] = [ips.Normal(tuple(unit * first), unit)]
        for law, unit in zip(self._laws[1:], self._units[1:], strict=True):
            family = {"norm": ips.Normal, "lognorm": ips.LogNormal, "gumbel_r": ips.Gumbel}[law.dist.name]
            marginals.append(family(unit * law.mean(), unit * law.std()))
        return ips.Inputs({f"x{k}": marginal for k, marginal in enumerate(marginals)})

    def scores(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """Return the first score, the two combinations, and two more that the limit state does not depend on."""
        tails = np.array([[law.cdf(v), law.sf(v)] for law, v in zip(self._laws, (x / self._units).T, strict=True)])
        z = (ndtri(tails.min(axis=1).clip(1e-300)) * np.sign(tails[:, 1] - tails[:, 0])).T
        along = np.pad(z[:, 1:] @ self._axes, ((0, 0), (0, 1)))
        return z[:, 0], along[:, 0], along[:, 1], (z @ self._aside).T

    def mean(self, integrand: Surface, cells: int) -> float:
        """Return the mean over both combinations. With two inputs there is only one, on a grid that is finer."""
        is_flat = self._axes.shape[1] == 1
        knots = np.linspace(-_REACH, _REACH, cells**2 // 4 if is_flat else cells)
        weights = np.exp(-(knots**2) / 2) / np.exp(-(knots**2) / 2).sum()
        if is_flat:
            return float(integrand(knots, 0 * knots) @ weights)
        return float(weights @ integrand(*np.meshgrid(knots, knots)) @ weights)

    def height(self, level: Surface) -> float:
        """Return what must be added to a `level` of the first score for the wanted probability."""

        def excess(height: float) -> float:
            return self.mean(lambda p, q: ndtr(-height - level(p, q)), 100) - self.probability

        return float(optimize.brentq(excess, -10, 40))

    def problem(self, model: Any, level: Surface, event: Any = None) -> Problem:
        def exact() -> tuple[float, float]:
            lower, upper = (self.mean(lambda p, q, m=m: ndtr(m - level(p, q)), 1500) for m in (-self.slack, self.slack))
            return lower, upper

        return Problem(model, self.inputs(), event or ips.below(0), exact)


def _surface(rng: Rng) -> Surface:
    """Return a tilted surface that bends, twists and waves."""
    angle, tilt, (bend, twist), wave = (
        rng.uniform(0, 7),
        rng.uniform(0.3, 1.5),
        rng.normal(0, 0.06, 2),
        rng.uniform(0, 0.3),
    )

    def surface(p: Array, q: Array) -> Array:
        along, across = np.cos(angle) * p + np.sin(angle) * q, np.cos(angle) * q - np.sin(angle) * p
        return tilt * along + bend * across**2 + twist * along * across + wave * np.sin(across + angle)

    return surface


def _through(rng: Rng, output: Callable[[Array, Array], Array], event: Any = None) -> Problem:
    """Return a problem with one smooth limit state, whose `output` is made of the margin and the scores beside it."""
    space, surface = Space(rng), _surface(rng)
    height = space.height(surface)

    def model(x: Array) -> Array:
        first, p, q, aside = space.scores(x)
        return output(height + surface(p, q) - first, aside)

    return space.problem(model, lambda p, q: height + surface(p, q), event)


def pass_or_fail(rng: Rng) -> Problem:
    """The output is 1 if the run fails, and otherwise 0."""
    return _through(rng, lambda margin, _: 1.0 * (margin <= 0), ips.above(1))


def snap(rng: Rng) -> Problem:
    """The output falls toward a limit point, as a root or smoothly, and then leaps."""
    power, leap, mixing = rng.choice([0.5, 1.0]), 10 ** rng.uniform(0, 2), rng.choice([0, 0.05, 0.2])

    def output(margin: Array, aside: Array) -> Array:
        before = (1 + np.abs(margin) ** power) * np.exp(mixing * aside[0])
        return np.where(margin > 0, before, -leap * np.exp(0.1 * (aside[1] - margin)))

    return _through(rng, output)


def plateau(rng: Rng) -> Problem:
    """The margin stops at 0, or gives way to a code for failure."""
    code, mixing = rng.choice([0.0, -1.0, -999.0]), rng.uniform(0, 0.2)
    return _through(rng, lambda margin, aside: np.where(margin > 0, margin * np.exp(mixing * aside[0]), code))


def hinge(rng: Rng) -> Problem:
    """The output gives no sign of failure until a gap closes, and then plunges."""
    steepness = 10 ** rng.uniform(0.5, 3)
    return _through(
        rng, lambda margin, aside: np.minimum(np.exp(0.1 * aside[0]), steepness * np.exp(0.2 * aside[1]) * margin)
    )


def step(rng: Rng) -> Problem:
    """The margin drops across a curved wall, which the limit state crosses."""
    space, surface, wall = Space(rng), _surface(rng), _surface(rng)
    drop, place, rate = rng.uniform(0.3, 2), rng.uniform(-0.5, 1.5), rng.uniform(0.01, 0.15)

    def level(p: Array, q: Array) -> Array:
        return surface(p, q) - drop * (wall(p, q) > place)

    height = space.height(level)

    def model(x: Array) -> Array:
        first, p, q, _ = space.scores(x)
        return np.expm1(rate * (height + level(p, q) - first))

    return space.problem(model, lambda p, q: height + level(p, q))


def crash(rng: Rng) -> Problem:
    """The solver gives no answer in a region about as likely as failure. That counts for the upper bound alone."""
    space, surface, wall = Space(rng), _surface(rng), _surface(rng)
    height, start = space.height(surface), space.height(wall) + rng.uniform(-0.4, 0.2)

    def model(x: Array) -> Array:
        first, p, q, _ = space.scores(x)
        return np.where(first > start + wall(p, q), np.nan, height + surface(p, q) - first)

    def exact() -> tuple[float, float]:
        def chance(shift: float, is_upper: bool) -> float:
            def given(p: Array, q: Array) -> Array:
                fails, crashes = ndtr(shift - height - surface(p, q)), ndtr(shift - start - wall(p, q))
                return np.maximum(fails, crashes) if is_upper else np.maximum(fails - crashes, 0.0)

            return space.mean(given, 1500)

        return chance(-space.slack, False), chance(space.slack, True)

    return Problem(ips.Model(model, on_failure="bound"), space.inputs(), ips.below(0), exact)


def system(rng: Rng) -> Problem:
    """Two to five groups in series, each of one to three outputs in parallel. The outputs have unlike units."""
    space, sizes = Space(rng), rng.integers(1, rng.choice([2, 4]), rng.integers(2, 6))
    sizes = sizes[:1] + 1 if rng.random() < 0.2 else sizes
    groups = np.split(np.arange(sizes.sum()), np.cumsum(sizes)[:-1])
    surfaces = [_surface(rng) for _ in range(sizes.sum())]
    heights, limits = np.zeros(len(surfaces)), 10 ** rng.uniform(-3, 6, len(surfaces))
    rates = rng.uniform(0.03, 0.3, len(surfaces))

    def level(p: Array, q: Array, among: list[Array] = groups) -> Array:
        return np.min([np.max([heights[k] + surfaces[k](p, q) for k in group], axis=0) for group in among], axis=0)

    for group in groups:
        heights[group] = space.height(lambda p, q, group=group: level(p, q, [group])) + rng.uniform(0, 1)

    def model(x: Array) -> Array:
        first, p, q, _ = space.scores(x)
        return limits * np.exp(
            rates * np.column_stack([first - surface(p, q) for surface in surfaces]) - rates * heights
        )

    event = ips.any_of([ips.all_of({int(k): ips.above(limits[k]) for k in group}) for group in groups])
    return space.problem(model, level, event)


SHAPES = (pass_or_fail, snap, plateau, hinge, step, crash, system)


def generate(number: int) -> tuple[str, Problem]:
    """Return the shape's name and the problem with this number."""
    shape = SHAPES[number % len(SHAPES)]
    return shape.__name__, shape(np.random.default_rng([2, number]))
