"""The draws of each term, and their moments under any member."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from ...arrays import Array, sobol
from ...sampling.tails import Tail, heavy_tail
from ...search import BATCH_NUMBERS
from ..reweighting.densities import Cover, Densities
from ..reweighting.method import weighted_sums
from .pilot import Pilot
from .quantity import Quantity, Solve, Term
from .selective import Selector

_MOST_HELD = 2**25  # The numbers that a reweighted sample may hold.
_BLOCK_DRAWS, _TAIL_DRAWS = 2**16, 2**12  # The most draws in a block, and the fewest that show a tail.
_SPREAD_IN_STDS = 5  # The central 99% of a normal output is about this many standard deviations wide.
_EXTRA_CORNERS = 40  # The cover gets these extra corners, since the sample never adapts and corners are covered worst.
_UNSEEN = 3  # Draws of a kind that has a mass of this over their number are met with, 95 times in 100.
_WEIGHED = 256  # The draws from which a member's typical weight is taken.


@dataclass(frozen=True, eq=False)
class Moments:
    """What the samples say of `terms` for one bound. Arrays are ``(members, terms)`` unless noted."""

    terms: tuple[Term, ...]
    count: Array  # The draws of each term, ``(terms,)``.
    cost: Array  # The work for one draw, ``(terms,)``.
    mean: Array
    variance: Array
    grain: Array  # The square of what one draw would add, if it were of a kind that has not been seen.
    coming: Array  # The mean and standard error ``(members, 2)`` of the change that `Quantity.correction` foresees.

    def of(self, members: Any) -> Moments:
        """Return the moments of some members."""
        each = self.mean, self.variance, self.grain, self.coming
        return Moments(self.terms, self.count, self.cost, *(array[members] for array in each))


class Block(NamedTuple):
    """So many draws of a `term`, with the pilot's `steps_left`, and whether they are solved `in_full`."""

    term: Term
    size: int
    steps_left: float
    in_full: bool


class Samples(ABC):
    """Each term has its own draws, in blocks. Every member sees the same ones, and keeps only their running sums."""

    is_full = False  # Whether memory forbids more draws.

    def __init__(self, quantity: Quantity, pilot: Pilot, selective: bool | None, rng: np.random.Generator) -> None:
        self.quantity, self._pilot, self._rng = quantity, pilot, rng
        self._selector = None if selective is False else Selector(quantity, pilot, is_on_trial=not selective)
        self.resolution = pilot.allowed  # The mass of misjudged draws that must not go unseen.
        self._audited: dict[Term, int] = defaultdict(int)
        self.sizes: dict[Term, int] = defaultdict(int)
        self._blocks: dict[Term, list[Callable[[Array], Array]]] = defaultdict(list)
        self._sums: dict[tuple[bytes, Term], tuple[int, Any]] = {}
        self._spent: dict[Term, Array] = defaultdict(lambda: np.zeros(3))  # Draws, runs and work.
        self._tails: dict[bytes, tuple[int, list[Tail]]] = {}

    @abstractmethod
    def _block(self, block: Block) -> Callable[[Array], Array]:
        """Draw a block; return the function that gives each member's sum and sum of squares ``(m, 2, k)``."""

    def typical_weight(self, thetas: Array) -> Array:
        """Return the mean weight of the draws that belong to each member."""
        return np.ones(len(thetas))

    def _centre(self, term: Term) -> float:
        return 0.0 if term.is_correction else self._pilot.centre(term.level)

    def _values(self, solve: Solve, block: Block, member: bytes = b"") -> Array:
        runner, (term, count, steps_left, in_full) = self.quantity.runner, block
        calls, work = runner.asked, runner.work
        solved = functools.partial(self._selector.term, in_full=in_full) if self._selector else self.quantity.term
        values = solved(solve, count, term, steps_left) - self._centre(term)
        self._spent[term] += count, runner.asked - calls, runner.work - work
        is_largest = count >= 2 * self._tails.get(member, (_TAIL_DRAWS // 2,))[0]
        if is_largest and not (self.quantity.event or term.is_correction):
            self._tails[member] = count, [heavy_tail(side, np.ones(count)) for side in (-values[0], values[-1])]
        return values

    def beyond_reach(self, theta: Array, draws: float) -> float:
        """Return the part of a member's mean that heavy tails hold beyond the reach of so many draws."""
        _, tails = self._tails.get(theta.tobytes()) or self._tails.get(b"", (0, []))
        return sum(tail.beyond(1 / draws) for tail in tails)

    def runs_a_draw(self, term: Term) -> float:
        """Return the runs that one draw of a term has taken, or may take."""
        draws, runs, _ = self._spent[term]
        return runs / draws if draws else (term.level + 1.0) * self.quantity.response.cost

    def _audits_owed(self, term: Term) -> int:
        """Return the draws of a correction that must still be solved in full before any is spared."""
        if not (term.is_correction and self._selector and self._selector.is_on_trial):
            return 0
        return max(0, math.ceil(_UNSEEN / max(self.resolution, 1e-150)) - self._audited[term])

    def grow(self, term: Term, size: int) -> None:
        """Bring a term's draws up to `size`."""
        while self.sizes[term] < size and not (self.is_full and self.sizes[term]):
            count = min(size - self.sizes[term], _BLOCK_DRAWS, BATCH_NUMBERS // len(self.quantity.inputs))
            if owed := self._audits_owed(term):
                self._audited[term] += (count := min(count, owed))
            self._blocks[term].append(self._block(Block(term, count, self._pilot.steps_left, bool(owed))))
            self.sizes[term] += count

    def _totals(self, thetas: Array, term: Term) -> Array:
        """Return each member's running sums, once it has caught up with the blocks. A member may be given twice."""
        members = {(theta.tobytes(), term): theta for theta in thetas}
        done = {key: self._sums.setdefault(key, (0, 0.0))[0] for key in members}
        for index in range(min(done.values()), len(self._blocks[term])):
            behind = [key for key in members if done[key] <= index]
            found = self._blocks[term][index](np.array([members[key] for key in behind]))
            for key, sums in zip(behind, found, strict=True):
                self._sums[key] = index + 1, self._sums[key][1] + sums
        return np.array([self._sums[theta.tobytes(), term][1] for theta in thetas])

    def estimate(self, thetas: Array, terms: Sequence[Term]) -> Array:
        """Return the sums of the terms' means ``(m, k)``."""
        rows = self.quantity.rows
        return np.sum([self._totals(thetas, t)[:, 0, :rows] / self.sizes[t] + self._centre(t) for t in terms], axis=0)

    def moments(self, thetas: Array, terms: Sequence[Term]) -> list[Moments]:
        """Bring the members up to date, and return their moments for the lower and the upper bound."""
        count = np.array([self.sizes[term] for term in terms])
        totals, rows = [self._totals(thetas, term) for term in terms], self.quantity.rows
        sums, squares = np.array([total[..., :rows] for total in totals]).transpose(2, 3, 1, 0)
        ahead = totals[-1][..., rows:] if totals[-1].shape[2] > rows else np.zeros_like(totals[-1])
        scatter = np.sqrt(np.maximum(ahead[:, 1] - ahead[:, 0] ** 2 / count[-1], 0.0))
        coming = np.stack([ahead[:, 0].T, scatter.T], axis=-1) / count[-1]
        cost = np.array([self._spent[term][2] / self._spent[term][0] for term in terms])
        variance = np.maximum(squares - sums**2 / count, 0.0) / (count - 1)
        mean = sums / count + [self._centre(term) for term in terms]
        # An unseen disagreement is worth 1 to a probability. To a mean it is put at the output's own scatter.
        scatter_squared = (self._pilot.spread / _SPREAD_IN_STDS) ** 2
        unit = np.ones_like(mean) if self.quantity.event else (squares == 0) * scatter_squared
        grain = unit * self.typical_weight(thetas)[:, None] ** 2 * bool(self.quantity.inputs.random)
        return [Moments(tuple(terms), count, cost, mean[k], variance[k], grain[k], coming[k]) for k in (0, -1)]


class CommonDraws(Samples):
    """Every member is run on the same standard normal draws, which are made again from their seed and never kept."""

    def _block(self, block: Block) -> Callable[[Array], Array]:
        return functools.partial(self._run, block, int(self._rng.integers(2**63)))

    def _run(self, block: Block, seed: int, thetas: Array) -> Array:
        z = np.random.default_rng(seed).standard_normal((block.size, self.quantity.inputs.scores))
        each = (self._values(self.quantity.of_draws(z, theta), block, theta.tobytes()) for theta in thetas)
        return np.array([(values.sum(axis=1), (values**2).sum(axis=1)) for values in each])


class ReweightedDraws(Samples):
    """The model is run once, on draws that cover all members. Only those whose value is not zero are kept."""

    def __init__(self, quantity: Quantity, pilot: Pilot, selective: bool | None, rng: np.random.Generator) -> None:
        super().__init__(quantity, pilot, selective, rng)
        self._cover = Cover(quantity.inputs, _EXTRA_CORNERS)
        self._kept = 0
        self._scores = ndtri(sobol(_WEIGHED, quantity.inputs.scores, 0))
        self._weights: dict[bytes, float] = {}

    def _log_proposal(self, carried: Array) -> Array:
        return Densities(self._cover.mixture, carried)(self._cover.mixture.centre[None])[0]

    def typical_weight(self, thetas: Array) -> Array:
        """Return the mean weight of each member's own draws, which is the factor by which weights thin the sample."""
        for theta in thetas:
            if theta.tobytes() not in self._weights:
                carried = self._cover.members.boxes(self._scores, theta)[0]
                logs = Densities(self._cover.members, carried, self._log_proposal(carried))(theta[None])
                self._weights[theta.tobytes()] = float(np.exp(logs.clip(max=100.0)).mean())
        return np.array([self._weights[theta.tobytes()] for theta in thetas])

    def _block(self, block: Block) -> Callable[[Array], Array]:
        mixture = self._cover.mixture
        carried = mixture.boxes(self._rng.standard_normal((block.size, mixture.scores)), mixture.centre)[0]
        values = self._values(self.quantity.of_points(self._cover.points(carried)), block).T
        rows = np.flatnonzero(values.any(axis=1))
        self._kept += len(rows) * (3 * carried.shape[1] + 4)
        self.is_full = self._kept > _MOST_HELD
        totals = weighted_sums(self._cover.members, carried[rows], self._log_proposal(carried[rows]), values[rows])
        return lambda thetas: np.stack(totals(thetas), axis=1)
