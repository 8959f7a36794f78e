"""An event that several posteriors decide between them, as one margin that is at most 0 in it.

The modes of a system combine so, and so do a jump and the smooth outputs on its two sides. Each posterior has a limit
on its own latent scale, or goes into a limit state. Gates take the least or the greatest margin of these leaves.
"""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from ...arrays import Array
from ...events import FAILURE, Event, joined
from ...inputs.joint import Inputs
from ...plain import saveable
from ..base import FittedSurrogate, blockwise
from ..kriging.branches import Branched
from ..kriging.followers import means_of, moments_of
from ..kriging.posterior import Posterior
from ..kriging.trainer import FittedProcess
from ..kriging.transforms import OutputWarp, Transforms
from ..lifted import Lifted
from ..ties import unrounded

SURE = 1e-9
"""The standard deviation of the margin of an output that has never varied."""

_SLACK_STDS = 2.0  # The doubt about where a limit lies counts as so many standard deviations.
_CHUNK = 2048  # The points that are evaluated at a time, since each has a value for every limit.


class Leaf(ABC):
    """One way to fail, which some `posteriors` decide. Its methods take their latent `means` and `stds` ``(k, n)``."""

    slack = 0.0
    """How far its limit may be off at all points alike, on the scale of the first posterior."""

    @property
    @abstractmethod
    def posteriors(self) -> list[Posterior]:
        """Those that it reads."""

    @property
    def leaves(self) -> list[Leaf]:
        """Itself."""
        return [self]

    def fold(self, values: Iterator[Array]) -> Array:
        """Return the next of the `values`."""
        return next(values)

    @abstractmethod
    def margin(self, x: Array, means: Array) -> Array:
        """Return the distance from the event, which is at most 0 in it."""

    @abstractmethod
    def moments(self, x: Array, means: Array, stds: Array) -> Array:
        """Return ``(4, n)``: the margin, its deviation, its slope in the posterior that matters most, and which."""

    @abstractmethod
    def bands(self, x: Array, means: Array, stds: Array, confidence: float) -> Array:
        """Return the margin and the ends of its band."""

    def bent(self, x: Array, means: Array, stds: Array, errors: Array, noise: Array) -> tuple[Array, Array]:
        """Return the errors and the noise of paths, from what they would be if the margin were linear."""
        return errors, noise


@saveable
@dataclass(frozen=True, eq=False)
class Limit(Leaf):
    """The event that the latent output of a `posterior` lies in an `event`, whose ends may be off by `slack`."""

    posterior: Posterior
    event: Event
    slack: float = 0.0

    @property
    def posteriors(self) -> list[Posterior]:
        return [self.posterior]

    def margin(self, x: Array, means: Array) -> Array:
        margin = self.event.margin(means[0], means[0])
        return margin if self.posterior.transforms.scale else np.where(margin > 0, 1.0, -1.0)

    def _std(self, stds: Array) -> Array:
        if not self.posterior.transforms.scale:
            return np.full(stds.shape[1], SURE)
        return np.hypot(self.posterior.widened(stds[0]), self.slack / _SLACK_STDS)

    def moments(self, x: Array, means: Array, stds: Array) -> Array:
        slopes = np.where(means[0] - self.event.high >= self.event.low - means[0], 1.0, -1.0)
        return np.array([self.margin(x, means), self._std(stds), slopes, np.zeros(len(x))])

    def bands(self, x: Array, means: Array, stds: Array, confidence: float) -> Array:
        return self.margin(x, means) + np.array([[0.0], [-1.0], [1.0]]) * self.posterior.quantile(
            confidence
        ) * self._std(stds)


@saveable
@dataclass(frozen=True, eq=False)
class Gate:
    """The event that any of its `members` occurs, if it `is_series`, or else that all do."""

    is_series: bool
    members: list[Leaf | Gate]

    @functools.cached_property
    def leaves(self) -> list[Leaf]:
        """The leaves under it, in order."""
        return [leaf for member in self.members for leaf in member.leaves]

    @functools.cached_property
    def posteriors(self) -> list[Posterior]:
        """Those of each leaf in turn."""
        return [posterior for leaf in self.leaves for posterior in leaf.posteriors]

    def fold(self, values: Iterator[Array]) -> Array:
        """Return its margin from that of each of its `leaves`."""
        return joined(self.is_series, [member.fold(values) for member in self.members])


class _Critical(NamedTuple):
    """The moments of all the parts at some points, and at each point the critical leaf and part.

    Then come the margin, its ratio to that of the leaf, its deviation, and its slope in the output of the part.
    """

    means: Array
    stds: Array
    leaves: Array
    parts: Array
    margin: Array
    factors: Array
    std: Array
    slopes: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Margin(Posterior):
    """The margin of a `gate`.

    At each point one leaf is *critical*: the one whose error would soonest change the sign (Fauriat and Gayton, 2014).
    The errors there are those of that leaf, scaled so that the margin changes its sign when that leaf's does.
    """

    gate: Gate
    is_margin: ClassVar[bool] = True

    @classmethod
    def of(cls, gate: Gate) -> Margin:
        """Return the margin of a gate."""
        parts = gate.posteriors
        largest = max(parts, key=lambda part: len(part.sites))
        transforms = Transforms(largest.transforms.inputs, OutputWarp(), 0.0, 1.0)
        shared = float(np.median([part.shared for part in parts]))
        return cls(transforms=transforms, sites=largest.sites, evidence=0.0, shared=shared, gate=gate)

    @property
    def _parts(self) -> list[Posterior]:
        return self.gate.posteriors

    @functools.cached_property
    def _spans(self) -> list[tuple[Leaf, slice]]:
        """Each leaf, and the places of its posteriors among the parts."""
        ends = np.cumsum([len(leaf.posteriors) for leaf in self.gate.leaves]).tolist()
        return [
            (leaf, slice(end - len(leaf.posteriors), end)) for leaf, end in zip(self.gate.leaves, ends, strict=True)
        ]

    @property
    def noise(self) -> float:
        return max(part.noise for part in self._parts)

    @property
    def spare_runs(self) -> int:
        return min(part.spare_runs for part in self._parts)

    def mean(self, x: Array) -> Array:
        means = means_of(self._parts, x)
        return self.gate.fold(leaf.margin(x, means[span]) for leaf, span in self._spans)

    def predict(self, x: Array) -> Array:
        return blockwise(self.mean, x, 3 * len(self.sites), chunk=_CHUNK)

    def _critical(self, x: Array) -> _Critical:
        means, stds = moments_of(self._parts, x)
        table = np.array([leaf.moments(x, means[span], stds[span]) for leaf, span in self._spans])
        scores, margin = table[:, 0] / table[:, 1], self.gate.fold(iter(table[:, 0]))
        leaves = (scores == self.gate.fold(iter(scores))).argmax(axis=0)
        own, std, slopes, which = table[leaves, :, np.arange(len(x))].T
        factors = np.divide(margin, own, out=np.ones(len(x)), where=own != 0)
        parts = np.array([span.start for _, span in self._spans])[leaves] + which.astype(int)
        return _Critical(means, stds, leaves, parts, margin, factors, factors * std, factors * slopes)

    def moments_at(self, x: Array) -> Array:
        critical = self._critical(x)
        return np.array([critical.margin, critical.std])

    def bands(self, x: Array, confidence: float) -> Array:
        def band(some: Array) -> Array:
            means, stds = moments_of(self._parts, some)
            return self.gate.fold(leaf.bands(some, means[span], stds[span], confidence) for leaf, span in self._spans)

        return blockwise(band, x, 8 * len(self.sites), rows=(3,), chunk=_CHUNK // 2)

    def _groups(self, critical: _Critical) -> Iterator[tuple[Posterior, Array, Array, Array]]:
        """Yield each posterior whose errors are critical somewhere, the rows where, and its factors and slack there.

        Followers err where their leader does. The errors of other posteriors are unrelated, but for a shared lean.
        """
        sources, slopes = [part.source for part in self._parts], critical.slopes
        factors = slopes * np.array([part.inflation / part.source.inflation for part in self._parts])[critical.parts]
        slacks = np.abs(slopes) * np.array([leaf.slack for leaf in self.gate.leaves])[critical.leaves] / _SLACK_STDS
        for source in dict.fromkeys(sources):
            rows = np.flatnonzero(np.array([other is source for other in sources])[critical.parts])
            if len(rows) and source.transforms.scale:
                yield source, rows, factors[rows], slacks[rows]

    def joint(self, x: Array) -> Array:
        matrix = np.zeros((len(x), len(x)))
        for source, rows, factors, slacks in self._groups(self._critical(x)):
            factors = factors * source.inflation
            matrix[np.ix_(rows, rows)] = source.joint(x[rows]) * np.outer(factors, factors) + np.outer(slacks, slacks)
        return matrix

    def errors(self, x: Array, lean: Array, rng: np.random.Generator, shares_noise: bool) -> tuple[Array, Array]:
        (errors, noise), critical = np.zeros((2, len(lean), len(x))), self._critical(x)
        for source, rows, factors, slacks in self._groups(critical):
            # The shared lean takes all leaves toward the event together.
            own, its_noise = source.errors(x[rows], lean * np.sign(factors[0]), rng, shares_noise)
            errors[:, rows], noise[:, rows] = own * factors + lean * slacks, its_noise * factors
        for k, (leaf, span) in enumerate(self._spans):
            if len(rows := np.flatnonzero((critical.leaves == k) & (critical.factors > 0))):
                factors, moments = critical.factors[rows], (critical.means[span, rows], critical.stds[span, rows])
                own, its_noise = leaf.bent(x[rows], *moments, errors[:, rows] / factors, noise[:, rows] / factors)
                errors[:, rows], noise[:, rows] = own * factors, its_noise * factors
        return errors, noise

    def shows_side_alone(self, x: Array) -> Array:
        return np.array([part.shows_side_alone(x) for part in self._parts])[self._critical(x).parts, np.arange(len(x))]

    def leave_one_out(self) -> Array:
        """Return no errors: a margin has no outputs of its own to miss."""
        return np.array([np.zeros(len(self.sites)), np.ones(len(self.sites))])


class Composite(FittedSurrogate):
    """A surrogate of several parts. An event is sampled on their `Margin`, and anything else on its band."""

    @abstractmethod
    def gate(self, event: Event, inputs: Inputs, is_sampled: bool) -> Gate | None:
        """Return the event in terms of the parts, if they can express it. The arguments are as in `unrounded`."""

    @property
    def has_paths(self) -> bool:
        return False

    @property
    def rounding(self) -> None:
        return None

    @property
    def is_flat(self) -> bool:
        return not np.ptp(self.runs.y)


def gate_of(fitted: FittedSurrogate, event: Event, inputs: Inputs, is_sampled: bool) -> Gate | Leaf:
    """Return an event on a surrogate's output as a member of a gate."""
    if isinstance(fitted, Composite) and (gate := fitted.gate(event, inputs, is_sampled)):
        return gate
    (moved, slack), transforms = unrounded(event, fitted, inputs, is_sampled), fitted.posterior.transforms
    low, high, further = transforms.to_latent(np.array([moved.low, moved.high, moved.edges[0] + slack])).tolist()
    return Limit(fitted.posterior, Event(low, high), further - Event(low, high).edges[0] if slack else 0.0)


class _FittedMargin(FittedProcess):
    """The `margin` of an `event` on a `whole` surrogate. Its runs hold its own values, on the side where they fell."""

    def __init__(self, whole: Composite, event: Event, margin: Margin) -> None:
        self._whole, self._event, runs = whole, event, whole.runs
        super().__init__(replace(runs, y=self._signed(margin.predict(runs.x), runs.y)), margin)
        self.branches = max(
            (len(part.branches) for part in margin.gate.posteriors if isinstance(part, Branched)), default=1
        )

    def _signed(self, margins: Array, y: Array) -> Array:
        return np.abs(margins).clip(SURE) * np.where(self._event.margin(y, y) > 0, 1.0, -1.0)

    def outputs_with(self, cheap: Array) -> Array:
        taken = self._whole.of_solver.runs.x
        x = np.hstack([np.tile(taken, (len(cheap), 1)), np.repeat(cheap, len(taken), axis=0)])
        return self._signed(self.predict(x).reshape(len(cheap), -1), self._whole.outputs_with(cheap))


def deciding(fitted: FittedSurrogate, event: Event, inputs: Inputs, is_sampled: bool) -> tuple[FittedSurrogate, Event]:
    """Return the surrogate and the event to sample: those given, or those of a `Margin`."""
    if isinstance(fitted, Lifted):
        inner, event = deciding(fitted.inner, event, inputs, is_sampled)
        return fitted if inner is fitted.inner else Lifted(inner, fitted.wiring), event
    if not isinstance(fitted, Composite) or fitted.is_flat or not (gate := fitted.gate(event, inputs, is_sampled)):
        return fitted, event
    return _FittedMargin(fitted, event, Margin.of(gate)), FAILURE
