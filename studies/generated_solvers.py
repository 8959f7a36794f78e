"""Random problems that behave like solvers: not exact in any trend, and at times rounded or noisy. Failure is g <= 0.

The last input is a capacity, and the others make a demand. The output rises with the capacity, so the chance of
failure is the mean, over the other inputs, of the capacity's distribution function at one critical value. That mean is
found by importance sampling on scrambled Sobol points, without the package, and with rounding and jitter included.

Only inputs in which the output is monotone have an interval, and it moves all their quantiles the same way. So every
bound is attained by the weakest or the strongest member, for a family and for its random set alike.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from generated_demands import DEMANDS, SIGNS, Rng, Variable
from scipy import optimize
from scipy.cluster import vq
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

import ipsurrogate as ips
from ipsurrogate.arrays import Array, Function
from ipsurrogate.problems import Problem

SMOOTH = tuple(demand.__name__ for demand in DEMANDS)
SHAPES = (*SMOOTH, "rounded", "jittered", "random_set")
WEAKEST, STRONGEST = -1, 1
STANDARD_ERROR = 7e-4  # A reference is refined until its relative standard error is below this.
_SCRAMBLES, _MOST_POINTS = 8, 2**18  # the points of one scramble

# Each maps a uniform variable to noise with a mean of zero and a variance of one.
_NOISES: tuple[Function, ...] = (
    ndtri,
    lambda u: np.sqrt(12) * (u - 0.5),
    lambda u: np.sqrt(2) * np.sin(np.pi * (u - 0.5)),
    lambda u: np.sqrt(3) / np.pi * np.log(u / (1 - u)),
)


def hashed(x: Array) -> Array:
    """Return a number in (0, 1) for each point, which is repeatable but unrelated to that of any other point."""
    state = np.zeros(len(x), np.uint64)
    for bits in np.ascontiguousarray(x, dtype=float).view(np.uint64).T:
        state ^= bits
        for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            state = (state ^ (state >> np.uint64(30))) * np.uint64(multiplier)
    return ((state >> np.uint64(12)) + 0.5) / 2**52


def _scores(engine: qmc.Sobol, count: int) -> Array:
    """Return the engine's next points as standard normal scores."""
    return ndtri(engine.random(count) + 2.0**-31)


class Law(NamedTuple):
    """The normal law of ``centre + draws @ axes``, for standard normal draws."""

    centre: Array
    axes: Array

    @classmethod
    def fitted(cls, scores: Array, weights: Array) -> Law:
        """Fit a law that is a little too wide. Its first axes, where Sobol points are best, are the least standard."""
        centre = np.average(scores, axis=0, weights=weights)
        spread = np.atleast_2d(np.cov(scores.T, aweights=weights, ddof=0))
        variances, directions = np.linalg.eigh(spread)
        root = directions * np.sqrt(np.maximum(1.15 * variances, 0.9)) @ directions.T
        change = spread - np.eye(len(centre))
        return cls(centre, np.linalg.eigh(np.outer(centre, centre) + change @ change)[1].T[::-1] @ root)

    def density(self, scores: Array) -> Array:
        """Return the density, without the power of two pi that all laws share."""
        draws = (scores - self.centre) @ np.linalg.inv(self.axes)
        return np.exp(-np.einsum("ij,ij->i", draws, draws) / 2) / abs(np.linalg.det(self.axes))


def _clusters(scores: Array, weights: Array, rng: Rng) -> list[Array]:
    """Split the rows into up to three clusters by weighted k-means."""
    sample = scores[rng.choice(len(scores), 512, p=weights / weights.sum())]
    labels = vq.vq(scores, vq.kmeans(sample, 3, iter=2, thresh=1e-2, rng=rng)[0])[0]
    return [labels == label for label in np.unique(labels[weights > 0])]


@dataclass(frozen=True)
class Solver:
    """A model, and the family of its inputs. It works out a response, which must stay under `limit`.

    Attributes
    ----------
    variables, units
        The inputs, of which the capacity is the last, and their nominal values.
    demand, scale
        The demand is `scale` times this function of the other inputs.
    power
        The margin is ``((capacity / demand) ** power - 1) / power``, or their difference if `power` is None.
    tilt
        The direction in the other inputs along which a smooth positive factor on the margin varies.
    noise, jitter, growing_jitter
        The form of the noise, its size on the margin, and its size on the logarithm of the demand.
    digits, step
        The response is printed to so many significant digits, or to a multiple of this step, unless they are zero.
    """

    variables: tuple[Variable, ...]
    units: Array
    demand: Function
    power: float | None
    tilt: Array
    limit: float
    scale: float = 1.0
    noise: Function = ndtri
    jitter: float = 0.0
    growing_jitter: float = 0.0
    digits: int = 0
    step: float = 0.0
    is_set: bool = False

    def __call__(self, x: Array) -> Array:
        others, capacity = x[:, :-1] / self.units[:-1], np.maximum(x[:, -1] / self.units[-1], 1e-6)
        noise = self.noise(hashed(x)) if self.is_noisy else 0.0
        demand = self.scale * self._demand(others, noise)
        margin = capacity - demand if self.power is None else ((capacity / demand) ** self.power - 1) / self.power
        return self.limit - self.printed(self.limit * (1 - self._factor(others) * margin - self.jitter * noise))

    @property
    def is_noisy(self) -> bool:
        return bool(self.jitter or self.growing_jitter)

    def _demand(self, others: Array, noise: Array | float) -> Array:
        return np.maximum(self.demand(others), 1e-6) * np.exp(self.growing_jitter * noise)

    def _factor(self, others: Array) -> Array:
        return np.exp(np.tanh((others - 1) @ self.tilt))

    def printed(self, response: Array) -> Array:
        """Return the response as the solver prints it."""
        if not (self.digits or self.step):
            return response
        step = self.step or 10 ** (np.floor(np.log10(np.maximum(np.abs(response), 1e-30))) + 1 - self.digits)
        return np.round(response / step) * step

    def _failing_margin(self) -> float:
        """Return the greatest margin at which the printed response reaches the limit."""
        failing, safe = -1.0, 1.0
        for _ in range(45 if self.digits or self.step else 0):
            middle = (failing + safe) / 2
            fails = self.printed(np.array([self.limit * (1 - middle)]))[0] >= self.limit
            failing, safe = (middle, safe) if fails else (failing, middle)
        return (failing + safe) / 2

    def _others(self, scores: Array, member: int) -> Array:
        sides = np.append(-member * SIGNS, np.zeros(len(self.variables)))
        return np.column_stack([item.at(scores[:, k], sides[k]) for k, item in enumerate(self.variables[:-1])])

    def points(self, scores: Array, member: int = 0) -> Array:
        """Return the inputs at these standard normal scores, for the weakest, the middle or the strongest member."""
        return self.units * np.column_stack(
            [self._others(scores, member), self.variables[-1].at(scores[:, -1], member)]
        )

    def outputs(self, member: int, count: int) -> Array:
        """Return the model's outputs at `count` Sobol points of a member, a power of two."""
        engine, block = qmc.Sobol(len(self.variables), rng=0), min(count, 2**14)
        return np.concatenate([self(self.points(_scores(engine, block), member)) for _ in range(count // block)])

    def _critical(self, scores: Array, member: int, failing: float) -> tuple[Array, Array]:
        """Return the factor on `scale` and the term that make the critical capacity. The last score is the noise's."""
        others = self._others(scores, member)
        noise = self.noise(ndtr(np.clip(scores[:, -1], -8, 8))) if self.is_noisy else 0.0
        demand, margin = self._demand(others, noise), (failing - self.jitter * noise) / self._factor(others)
        if self.power is None:
            return demand, margin
        return demand * np.maximum(1 + self.power * margin, 1e-12) ** (1 / self.power), np.zeros(len(scores))

    def _weighted_chances(self, draws: Array, laws: list[Law], member: int, failing: float) -> tuple[Array, Array]:
        """Map the draws through every law. Return the scores, and the chance of failure at each times its weight."""
        scores = np.vstack([law.centre + draws @ law.axes for law in laws])
        factor, term = self._critical(scores, member, failing)
        weights = np.exp(-np.einsum("ij,ij->i", scores, scores) / 2) / sum(law.density(scores) for law in laws)
        return scores, weights * self.variables[-1].cdf(self.scale * factor + term, member)

    def _sobol(self, rng: Rng) -> qmc.Sobol:
        return qmc.Sobol(len(self.variables) - 1 + self.is_noisy, rng=rng)

    def scaled_to(self, probability: float, rng: Rng) -> Solver:
        """Return this solver with its demand scaled so that the middle member fails with about this probability."""
        draws, width = _scores(self._sobol(rng), 2**12), 1.4
        weights = np.exp((1 - width**2) / 2 * (draws**2).sum(axis=1))
        factor, term = self._critical(width * draws, 0, self._failing_margin())

        def excess(log_scale: float) -> float:
            return np.average(self.variables[-1].cdf(np.exp(log_scale) * factor + term), weights=weights) - probability

        if excess(-20) > 0:  # The rounding or the noise alone makes failure likelier than that.
            return self
        return replace(self, scale=float(np.exp(optimize.brentq(excess, -20, 20, xtol=1e-3))))

    def _proposal(self, member: int, failing: float, rng: Rng) -> list[Law]:
        """Fit normal laws to clusters of the failures. A wide one stays among them, for any region that they miss."""
        engine = self._sobol(rng)
        wide = Law(np.zeros(engine.d), (1.3 + 1.2 / np.sqrt(engine.d)) * np.eye(engine.d))
        laws = [wide]
        for count in (2**13, 2**11, 2**11):
            scores, weights = self._weighted_chances(_scores(engine, count), laws, member, failing)
            # The square root lets a region of little probability have a law of its own.
            laws = [wide, *(Law.fitted(scores[rows], weights[rows]) for rows in _clusters(scores, weights**0.5, rng))]
        return laws

    def reference(self, member: int, seed: int = 0) -> tuple[float, float]:
        """Return a member's probability of failure, and its relative standard error over independent scrambles."""
        rng, failing = np.random.default_rng(seed), self._failing_margin()
        laws = self._proposal(member, failing, rng)
        engines, sums, count = [self._sobol(rng) for _ in range(_SCRAMBLES)], np.zeros(_SCRAMBLES), 0
        while count < _MOST_POINTS:
            more = count or 2**11
            for k, engine in enumerate(engines):
                sums[k] += self._weighted_chances(_scores(engine, more), laws, member, failing)[1].sum()
            count += more
            error = sums.std(ddof=1) / sums.mean() / np.sqrt(_SCRAMBLES)
            if error <= STANDARD_ERROR:
                return float(sums.mean() / count), float(error)
        raise ArithmeticError(f"The reference still has a standard error of {error:.2%}.")

    def problem(self) -> Problem:
        """Return the question of the probability of failure. Its reference is worked out when it is first read."""
        inputs = ips.Inputs({f"x{k}": item.marginal(self.units[k]) for k, item in enumerate(self.variables)})
        return Problem(
            lambda x: self(x),
            inputs.as_random_set() if self.is_set else inputs,
            ips.below(0),
            lambda: (self.reference(STRONGEST)[0], self.reference(WEAKEST)[0]),
        )


def _smooth(shape: str, rng: Rng, most: int) -> Solver:
    """Set a demand against a capacity that scatters a little less, and distort their margin."""
    ordered = int(rng.integers(3))
    variables, demand = DEMANDS[SMOOTH.index(shape)](rng, most - 1, ordered)
    trial = demand(np.column_stack([item.at(rng.standard_normal(512)) for item in variables]))
    scatter = float(np.clip(trial.std() / trial.mean() * rng.uniform(0.3, 1), 0.04, 0.2))
    capacity = Variable(str(rng.choice(["lognormal", "weibull", "normal" if scatter < 0.1 else "lognormal"])), scatter)
    tilt = rng.standard_normal(len(variables)) * (np.arange(len(variables)) >= ordered)
    tilt *= rng.choice([0, rng.uniform(0.05, 0.3)]) / np.linalg.norm(tilt) / [item.scatter for item in variables]
    variables[:ordered] = [item.made_imprecise(rng) for item in variables[:ordered]]
    return Solver(
        variables=(*variables, capacity.made_imprecise(rng)),
        units=10 ** rng.uniform(-3, 6, len(variables) + 1),
        demand=demand,
        power=(None, None, -1, -1, 1, 0.5)[rng.integers(6)],
        tilt=tilt,
        limit=10 ** rng.uniform(-3, 3),
    )


def _rounded(solver: Solver, rng: Rng) -> Solver:
    """Print the response to 2 to 4 digits, or to a step of 0.3% to 30% of its standard deviation.

    Half the limits are themselves printable, so that some outputs are exactly zero.
    """
    if rng.random() < 0.5:
        solver = replace(solver, digits=int(rng.integers(2, 5)))
    else:
        solver = replace(solver, step=10 ** np.floor(np.log10(solver.outputs(0, 2**10).std() * rng.uniform(0.03, 0.3))))
    return replace(solver, limit=float(solver.printed(np.array([solver.limit]))[0])) if rng.random() < 0.5 else solver


def _jittered(solver: Solver, rng: Rng) -> Solver:
    """Add noise of 0.5% to 10% of the output's standard deviation. At times it grows with the demand."""
    clean = solver.outputs(0, 2**10)
    size = clean.std() * 10 ** rng.uniform(np.log10(0.005), -1)
    solver = replace(solver, noise=_NOISES[rng.choice(len(_NOISES), p=[0.4, 0.2, 0.2, 0.2])])
    if rng.random() < 0.6:
        return replace(solver, jitter=size / solver.limit)
    moved = replace(solver, growing_jitter=0.01).outputs(0, 2**10) - clean
    return replace(solver, growing_jitter=0.01 * size / moved.std())


def build(shape: str, rng: Rng, most: int = 10) -> Solver:
    """Return a solver of one of the `SHAPES`, with 2 to `most` inputs, of which one to three have an interval.

    `most` is at least five. A random set is never noisy, since its bounds would be set by the extremes of the noise.
    """
    probability = 10 ** rng.uniform(-4.4, -1.7)
    solver = _smooth(shape if shape in SMOOTH else str(rng.choice(SMOOTH)), rng, most).scaled_to(probability, rng)
    if shape == "rounded" or (shape == "random_set" and rng.random() < 0.25):
        solver = _rounded(solver, rng).scaled_to(probability, rng)
    elif shape == "jittered":
        solver = _jittered(solver, rng).scaled_to(probability, rng)
    return replace(solver, is_set=shape == "random_set")
