"""What the sampling estimators share: their options, and the form of a sample that serves many parameter values."""

from __future__ import annotations

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from ..arrays import Array, Function, sobol, spread
from ..errors import OutOfRuns
from ..plain import saveable
from ..search import Effort, Restarts
from .mixture import Mixture
from .response import Outputs, Request, Response
from .subset_simulation import FailureSamples, explore

REPLICATES = 16
"""Independently randomised point sets in a sample. Their scatter gives the sampling error."""

_MOST_RESCREENED = 192  # inner members in a restart: each parameter leaves more room for a well between them
_CELLS = 2**30  # on each axis of a Sobol set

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
    # Stopping when the bar is first narrow enough favours bars that are too narrow, so part of the risk is held back.
    return float(stdtrit(REPLICATES - 1, 1.0 - 0.3 * (1.0 - confidence))) + math.sqrt(searched)


def kish(sums: Array, squares: Array) -> Array:
    """Return effective sample sizes from sums of weighted terms and sums of their squares."""
    return np.divide(sums**2, squares, out=np.zeros_like(sums), where=squares > 1e-300)


class Sampler(ABC):
    """A sampling method, bound to inputs and to something that evaluates them.

    Attributes
    ----------
    candidates : ndarray of shape (m, p)
        The parameter values that a global search starts from.
    pilot : int
        The size of a sample that is good enough to adapt on.
    is_shared : bool
        Whether both bounds should use one sample.
    is_adaptive : bool
        Whether samples follow the components that they are given.
    """

    pilot: int
    is_shared: bool

    def __init__(self, samples: int | None, response: Response, grid: Array | None, screened: int) -> None:
        self.response, self.inputs, self.function = response, response.inputs, response.function
        self.fixed_size = samples
        self.is_adaptive = samples is None
        self.on_grid = grid is not None
        self.is_inner = self.on_grid
        self.candidates = spread(len(self.inputs.parameters), 2 * screened // 3, screened) if grid is None else grid
        self._screened = screened
        self._findings: dict[Hashable, tuple[FailureSamples, Mixture, Array]] = {}

    @property
    @abstractmethod
    def cost(self) -> int:
        """Roughly, the evaluations for each draw of one searched sample."""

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

        finest = 0.003 if self.inputs.random else 1e-6
        screened = max(self._screened // 2, min(_MOST_RESCREENED, 6 * found.shape[1] ** 2))
        effort = Effort(screened, starts=3, scanned=4, finest=finest, agreeing=2, most=8)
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
        """The particles that an exploration can afford: none, if too few."""
        count = min(400, self.function.remaining // (500 * self.response.cost))
        return count if count >= 30 and self.is_adaptive else 0

    def explore_all(
        self, key: Hashable, score: Callable[[Array, Array], Array], floor: float, rng: np.random.Generator
    ) -> tuple[FailureSamples, Mixture, Array]:
        """Explore draws and parameters together, once for each `key`.

        Returns the finding, a proposal for all members, and the member that is likeliest to reach the set.
        """
        scores = self.inputs.scores
        coarse = not all(marginal.broadcasts for marginal in self.inputs.marginals)

        def members(points: Array) -> Array:
            thetas = np.clip(1.2 * ndtr(points[:, scores:]) - 0.1, 0.0, 1.0)  # faces and corners get a share
            return np.round(8 * thetas) / 8 if coarse else thetas

        if key not in self._findings:
            finding = explore(
                lambda points: score(points[:, :scores], members(points)),
                scores + len(self.inputs.parameters),
                self.particles,
                floor,
                rng,
            )
            proposal = finding.proposal(rng, lambda points: self.pooled(points[:, :scores], members(points)))
            self._findings[key] = finding, proposal, members(finding.likeliest[None])[0]
        return self._findings[key]
