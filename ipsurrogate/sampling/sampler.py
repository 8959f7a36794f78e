"""A sample of the aleatory inputs that serves every value of the epistemic parameters, and what draws one."""

from __future__ import annotations

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri, stdtrit

from ..arrays import Array, Function, sobol, spread
from ..errors import OutOfRuns
from ..plain import saveable
from ..search import STARTS, Effort, Restarts
from .mixture import Mixture
from .response import Outputs, Request, Response
from .subset_simulation import PARTICLES, FailureSamples, subset_simulation

REPLICATES = 16  # The independently randomised point sets in a sample. Their scatter gives the sampling error.
SAMPLED_STEP, EXACT_STEP = 0.003, 1e-6  # The last step of a search over the parameters, with sampling noise and none.

_MANY_INPUTS = 12  # With more random inputs than this, a pilot is twice as large.
_CELLS = 2**30  # The resolution of each axis of a Sobol set.
_MOST_DRAWS, _MOST_SCORES = 2**21, 2**24  # Memory limits a sample: in draws, and in draws times inputs.
RISK_A_SIDE = 0.3  # Not a half, since stopping when a bar is first narrow enough favours bars that are too narrow.
_RESCREENED, _MOST_RESCREENED = 6, 192  # A restart screens 6 p**2 members: each parameter leaves more room for a well.
_SCANNED, _AGREEING, _MOST_RESTARTS = 4, 2, 8  # The rest of its `Effort`.
_LEAST_PARTICLES, _PARTICLE_COST = 30, 500  # Subset simulation needs this many particles, and draws to spare for each.
_ON_FACE = 0.1  # Particles overshoot each parameter's interval by this share, so that faces and corners get some.
_COARSE_STEPS = 8  # A family that is evaluated one member at a time is held to a grid of this many steps.

Integrand: TypeAlias = Callable[[Outputs], Array]
"""Returns ``(n, k)`` values to average."""
Tally: TypeAlias = Callable[[Array], tuple[Array, Array]]
"""Takes ``(m, p)`` thetas; returns the weighted averages ``(m, k)`` and their effective sample sizes ``(m, k)``."""


@saveable
@dataclass(frozen=True, eq=False)
class Component:
    """Part of a proposal: a `mixture` in the standard space of the member `theta`, or of all if that is None."""

    theta: Array | None
    mixture: Mixture
    share: float = 1.0

    @staticmethod
    def blend(components: Sequence[Component]) -> Mixture:
        """Return the mixture of components that are taken to lie in one standard space."""
        return Mixture.blend([(component.share, component.mixture) for component in components])


@dataclass(frozen=True, eq=False)
class Draws:
    """A sample as one member sees it: importance `weights` whose mean is about one, and `outputs`."""

    weights: Array
    outputs: Outputs


class Sample(ABC):
    """Weighted draws that serve every parameter value."""

    size: int

    @abstractmethod
    def at(self, theta: Array) -> Draws:
        """Return the draws of one member."""

    @abstractmethod
    def scores(self, theta: Array, rows: Array) -> Array:
        """Return some draws in the standard space of one member."""

    @abstractmethod
    def tally(self, integrand: Integrand) -> Tally:
        """Return the function that averages `integrand` for many members."""

    def central(self) -> Sample:
        """Return the same draws for a caller that reads no band, which may be much cheaper."""
        return self


def power_of_two(size: float) -> int:
    """Round down to a power of two, at which Sobol points are balanced."""
    return 1 << (max(1, int(size)).bit_length() - 1)


def replicate_of(size: int) -> Array:
    """Return the replicate that each row of a sample belongs to."""
    return np.arange(size) * REPLICATES // size


def uniform_points(size: int, dimension: int, rng: np.random.Generator) -> Array:
    """Return `REPLICATES` copies of one scrambled Sobol set, end to end, each with a random digital shift of its own.

    The shifts make them independent and unbiased, and setting up a scramble costs as much as drawing a pilot.
    """
    counts = np.bincount(replicate_of(size))
    cells = (sobol(int(counts.max()), dimension, rng) * _CELLS).astype(np.int64)
    shifts = rng.integers(_CELLS, size=(len(counts), dimension))
    return (np.vstack([cells[:count] ^ shift for count, shift in zip(counts, shifts, strict=True)]) + 0.5) / _CELLS


def draw_scores(mixture: Mixture, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return `size` draws of `mixture`, and the part that each came from."""
    points = uniform_points(size, len(mixture.parts[0].mean) + 1, rng)
    return mixture.draw(points[:, 0], ndtri(points[:, 1:]))


def standard_error(terms: Array) -> float:
    """Return the standard error of the mean of a sample's `terms`."""
    labels = replicate_of(len(terms))
    means = np.bincount(labels, terms) / np.bincount(labels)
    # Stratified replicates can agree exactly by chance, though a single draw could have tipped any of them.
    size = np.abs(terms)
    grain = (size @ size) / size.sum() / len(terms) if size.any() else 0.0
    return float(np.hypot(means.std(ddof=1) / np.sqrt(REPLICATES), grain))


def critical_value(confidence: float, searched: int = 0) -> float:
    """Return the standard errors in a half-width; more if the sample itself chose among `searched` parameters."""
    return float(stdtrit(REPLICATES - 1, 1.0 - RISK_A_SIDE * (1.0 - confidence))) + math.sqrt(searched)


def poisson_interval(total: float, size: float, risk: float) -> Array:
    """Return the limits, each with this `risk`, on a `total` of rare terms whose effective number is `size`."""
    return total * gammaincinv([size, size + 1], [risk, 1 - risk]) / size


def kish(sums: Array, squares: Array) -> Array:
    """Return effective sample sizes from sums of weighted terms and sums of their squares."""
    return np.divide(sums**2, squares, out=np.zeros_like(sums), where=squares > 1e-300)


class Sampler(ABC):
    """A sampling method, bound to inputs and to something that evaluates them.

    A global search starts from the members in `candidates`: the `grid`, or about `screened` inner ones and the corners.
    """

    is_shared: bool  # Whether both bounds should use one sample.
    _evaluated = 1  # How often a search evaluates each draw.

    def __init__(self, samples: int | None, response: Response, grid: Array | None, screened: int, pilot: int) -> None:
        self.response, self.inputs, self.function = response, response.inputs, response.function
        self.fixed_size = samples
        self.is_adaptive = samples is None  # Whether samples follow the components that they are given.
        self.pilot = pilot if self.inputs.scores <= _MANY_INPUTS else 2 * pilot  # A size that is enough to adapt on.
        self.on_grid = self.is_inner = grid is not None
        self.largest = min(_MOST_DRAWS, _MOST_SCORES // self.inputs.scores)
        self.finest_step = SAMPLED_STEP if self.inputs.random else EXACT_STEP
        self.candidates = spread(len(self.inputs.parameters), 2 * screened // 3, screened) if grid is None else grid
        self._screened = screened
        self._failures: dict[Hashable, tuple[FailureSamples, Mixture, Array]] = {}

    @property
    def cost(self) -> int:
        """Roughly, the evaluations for each draw of one searched sample."""
        return self._evaluated * self.response.cost

    @abstractmethod
    def draw(self, components: Sequence[Component], size: int, request: Request, rng: np.random.Generator) -> Sample:
        """Draw a sample from the mixture of `components`."""

    def restarts(
        self, table: Function, agreement: Function, found: Array, rng: np.random.Generator, void: float = np.inf
    ) -> Restarts:
        """Check the members that a search `found` by `Restarts`, on at most half of the evaluations that are left."""
        reserve = self.function.remaining // 2

        def within_means(thetas: Array) -> Array:
            if self.function.remaining < reserve:
                raise OutOfRuns
            return table(thetas)

        screened = max(self._screened // 2, min(_MOST_RESCREENED, _RESCREENED * found.shape[1] ** 2))
        effort = Effort(screened, STARTS, _SCANNED, self.finest_step, _AGREEING, _MOST_RESTARTS)
        search = Restarts(within_means, agreement, found, effort, rng, is_polished=True, void=void)
        with contextlib.suppress(OutOfRuns):
            search.run()
        return search

    def paired(self, mixture: Mixture, request: Request, rng: np.random.Generator) -> Sample | None:
        """Return a small sample on which members differ by less noise than on its own, if there is such a one."""
        return None

    def pooled(self, z: Array, thetas: Array) -> Array:
        """Map draws of different members to the standard space that a component with no `theta` lives in."""
        return z

    @property
    def particles(self) -> int:
        """The particles that a subset simulation can afford: none, if too few."""
        count = min(PARTICLES, self.function.remaining // (_PARTICLE_COST * self.response.cost))
        return count if count >= _LEAST_PARTICLES and self.is_adaptive else 0

    def joint_failures(
        self, key: Hashable, score: Callable[[Array, Array], Array], floor: float, rng: np.random.Generator
    ) -> tuple[FailureSamples, Mixture, Array]:
        """Run a subset simulation over the draws and the parameters together, once for each `key`.

        Returns the failure samples, a proposal for all members, and the member that is likeliest to reach the set.
        """
        scores = self.inputs.scores
        coarse = not all(marginal.broadcasts for marginal in self.inputs.marginals)

        def members(points: Array) -> Array:
            thetas = np.clip((1 + 2 * _ON_FACE) * ndtr(points[:, scores:]) - _ON_FACE, 0.0, 1.0)
            return np.round(_COARSE_STEPS * thetas) / _COARSE_STEPS if coarse else thetas

        if key not in self._failures:
            width, count = scores + len(self.inputs.parameters), self.particles
            failures = subset_simulation(lambda at: score(at[:, :scores], members(at)), width, count, floor, rng)
            proposal = failures.proposal(rng, lambda at: self.pooled(at[:, :scores], members(at)))
            self._failures[key] = failures, proposal, members(failures.design_point[None])[0]
        return self._failures[key]
