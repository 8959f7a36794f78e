"""An event that several posteriors decide between them, as one margin that is at most 0 in it.

The modes of a system combine so, and so do a jump and the smooth outputs on its two sides. Each posterior has a limit
on its own latent scale, and gates take the least or the greatest of the distances to those limits.
"""

from __future__ import annotations

import functools
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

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
from ..ties import unrounded

_SLACK_STDS = 2.0  # The doubt about where a limit lies counts as so many standard deviations.
_CHUNK = 2048  # The points that are evaluated at a time, since each has a value for every limit.
_SURE = 1e-9  # The standard deviation of the margin of an output that has never varied.


@saveable
@dataclass(frozen=True, eq=False)
class Limit:
    """The event that the latent output of a `posterior` lies in an `event`, whose ends may be off by `slack`."""

    posterior: Posterior
    event: Event
    slack: float = 0.0

    @property
    def limits(self) -> list[Limit]:
        """Itself."""
        return [self]

    def fold(self, values: Iterator[Array]) -> Array:
        """Return the next of the `values`."""
        return next(values)

    def margin(self, latent: Array) -> Array:
        """Return the distance from the event, which is at most 0 in it."""
        margin = self.event.margin(latent, latent)
        return margin if self.posterior.transforms.scale else np.where(margin > 0, 1.0, -1.0)

    def std(self, std: Array) -> Array:
        """Return the standard deviation of the margin, from that of the posterior."""
        if not self.posterior.transforms.scale:
            return np.full(len(std), _SURE)
        return np.hypot(self.posterior.widened(std), self.slack / _SLACK_STDS)

    def slopes(self, latent: Array) -> Array:
        """Return 1 where the margin rises with the latent output, and -1 where it falls."""
        return np.where(latent - self.event.high >= self.event.low - latent, 1.0, -1.0)


@saveable
@dataclass(frozen=True, eq=False)
class Gate:
    """The event that any of its `members` occurs, if it `is_series`, or else that all do."""

    is_series: bool
    members: list[Limit | Gate]

    @functools.cached_property
    def limits(self) -> list[Limit]:
        """The limits under it, in order."""
        return [limit for member in self.members for limit in member.limits]

    def fold(self, values: Iterator[Array]) -> Array:
        """Return its margin from that of each of its `limits`."""
        return joined(self.is_series, [member.fold(values) for member in self.members])


@dataclass(frozen=True, eq=False, kw_only=True)
class Margin(Posterior):
    """The margin of a `gate`.

    At each point one limit is *critical*: the one whose error would soonest change the sign (Fauriat and Gayton, 2014).
    The errors there are those of that limit, scaled so that the margin changes its sign when that limit's does.
    """

    gate: Gate
    is_margin: ClassVar[bool] = True

    @classmethod
    def of(cls, gate: Gate) -> Margin:
        """Return the margin of a gate."""
        parts = [limit.posterior for limit in gate.limits]
        largest = max(parts, key=lambda part: len(part.sites))
        transforms = Transforms(largest.transforms.inputs, OutputWarp(), 0.0, 1.0)
        shared = float(np.median([part.shared for part in parts]))
        return cls(transforms=transforms, sites=largest.sites, evidence=0.0, shared=shared, gate=gate)

    @functools.cached_property
    def _parts(self) -> list[Posterior]:
        return [limit.posterior for limit in self.gate.limits]

    @property
    def noise(self) -> float:
        return max(part.noise for part in self._parts)

    @property
    def spare_runs(self) -> int:
        return min(part.spare_runs for part in self._parts)

    def mean(self, x: Array) -> Array:
        return self.gate.fold(map(Limit.margin, self.gate.limits, means_of(self._parts, x)))

    def predict(self, x: Array) -> Array:
        return blockwise(self.mean, x, 3 * len(self.sites), chunk=_CHUNK)

    def _tables(self, x: Array) -> tuple[Array, Array, Array]:
        """Return the latent means of all limits, their margins, and the deviations of those: ``(limits, n)``."""
        means, stds = moments_of(self._parts, x)
        limits = self.gate.limits
        return means, np.array(list(map(Limit.margin, limits, means))), np.array(list(map(Limit.std, limits, stds)))

    def _critical(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """Return the critical limit at each point, the margin, its deviation, and its slope in that limit's output."""
        means, margins, stds = self._tables(x)
        scores, margin, points = margins / stds, self.gate.fold(iter(margins)), np.arange(len(x))
        critical = (scores == self.gate.fold(iter(scores))).argmax(axis=0)
        own, slopes = margins[critical, points], np.array(list(map(Limit.slopes, self.gate.limits, means)))
        factors = np.divide(margin, own, out=np.ones(len(x)), where=own != 0)
        return critical, margin, factors * stds[critical, points], factors * slopes[critical, points]

    def moments_at(self, x: Array) -> Array:
        return np.array(self._critical(x)[1:3])

    def bands(self, x: Array, confidence: float) -> Array:
        quantiles = np.array([[part.quantile(confidence)] for part in self._parts])

        def band(some: Array) -> Array:
            _, margins, stds = self._tables(some)
            return np.array([self.gate.fold(iter(margins + side * quantiles * stds)) for side in (0.0, -1.0, 1.0)])

        return blockwise(band, x, 8 * len(self.sites), rows=(3,), chunk=_CHUNK // 2)

    def _groups(self, x: Array) -> Iterator[tuple[Posterior, Array, Array, Array]]:
        """Yield each posterior whose errors are critical somewhere, the rows where, and its factors and slack there.

        Followers err where their leader does. The errors of other posteriors are unrelated, but for a shared lean.
        """
        critical, _, _, slopes = self._critical(x)
        sources = [part.source for part in self._parts]
        factors = slopes * np.array([part.inflation / part.source.inflation for part in self._parts])[critical]
        slacks = np.abs(slopes) * np.array([limit.slack for limit in self.gate.limits])[critical] / _SLACK_STDS
        for source in dict.fromkeys(sources):
            rows = np.flatnonzero(np.array([other is source for other in sources])[critical])
            if len(rows) and source.transforms.scale:
                yield source, rows, factors[rows], slacks[rows]

    def joint(self, x: Array) -> Array:
        matrix = np.zeros((len(x), len(x)))
        for source, rows, factors, slacks in self._groups(x):
            factors = factors * source.inflation
            matrix[np.ix_(rows, rows)] = source.joint(x[rows]) * np.outer(factors, factors) + np.outer(slacks, slacks)
        return matrix

    def errors(self, x: Array, lean: Array, rng: np.random.Generator, shares_noise: bool) -> tuple[Array, Array]:
        errors, noise = np.zeros((2, len(lean), len(x)))
        for source, rows, factors, slacks in self._groups(x):
            # The shared lean takes all limits toward the event together.
            own, its_noise = source.errors(x[rows], lean * np.sign(factors[0]), rng, shares_noise)
            errors[:, rows], noise[:, rows] = own * factors + lean * slacks, its_noise * factors
        return errors, noise

    def shows_side_alone(self, x: Array) -> Array:
        return np.array([part.shows_side_alone(x) for part in self._parts])[self._critical(x)[0], np.arange(len(x))]

    def leave_one_out(self) -> Array:
        """Return no errors: a margin has no outputs of its own to miss."""
        return np.array([np.zeros(len(self.sites)), np.ones(len(self.sites))])


class Composite(FittedSurrogate):
    """A surrogate of several parts. An event is sampled on their `Margin`, and anything else on its band."""

    is_continuous = True
    """Whether the error of a forecast says how far off the limit state is."""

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


def gate_of(fitted: FittedSurrogate, event: Event, inputs: Inputs, is_sampled: bool) -> Gate | Limit:
    """Return an event on a surrogate's output as a member of a gate."""
    if isinstance(fitted, Composite) and (gate := fitted.gate(event, inputs, is_sampled)):
        return gate
    (moved, slack), transforms = unrounded(event, fitted, inputs, is_sampled), fitted.posterior.transforms
    low, high, further = transforms.to_latent(np.array([moved.low, moved.high, moved.edges[0] + slack])).tolist()
    return Limit(fitted.posterior, Event(low, high), further - Event(low, high).edges[0] if slack else 0.0)


def deciding(fitted: FittedSurrogate, event: Event, inputs: Inputs, is_sampled: bool) -> tuple[FittedSurrogate, Event]:
    """Return the surrogate and the event to sample: those given, or those of a `Margin`.

    The runs of the latter hold its own values, on the side where the model put them.
    """
    if not isinstance(fitted, Composite) or fitted.is_flat or not (gate := fitted.gate(event, inputs, is_sampled)):
        return fitted, event
    margin, runs = Margin.of(gate), fitted.runs
    y = np.abs(margin.predict(runs.x)).clip(_SURE) * np.where(event.margin(runs.y, runs.y) > 0, 1.0, -1.0)
    view = FittedProcess(replace(runs, y=y), margin)
    parts = [limit.posterior for limit in gate.limits]
    view.branches = max((len(part.branches) for part in parts if isinstance(part, Branched)), default=1)
    return view, FAILURE
