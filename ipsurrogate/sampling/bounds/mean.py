"""The lower or the upper expectation of the output."""

from __future__ import annotations

import numpy as np

from ...arrays import Array, effective_size
from ...inputs.joint import Inputs
from ...results.estimate import Estimate, Tolerance
from ..mixture import Mixture, fit_mixture
from ..response import CENTRAL, HIGH, LEAST, LOW, MOST, Outputs
from ..sampler import Component, Sample, Sampler, critical_value, standard_error
from ..tails import beyond_reach
from .base import RELIABLE, WeightedPoints
from .outer import OuterOptimisation, Reading

RARE_LOSS = 1e-4
"""The probability of a region that may still carry much of a mean."""


def broad(dimension: int) -> Mixture:
    """Return a proposal for a whole distribution: the member itself, and copies that reach into its tails."""
    return Mixture.blend(
        [(share, Mixture.centred(dimension, scale)) for share, scale in ((0.7, 1.0), (0.2, 1.4), (0.1, 2.0))]
    )


def weighted_spread(values: Array, weights: Array) -> float:
    """Return the width of the central 99% of weighted values."""
    if not weights.any():
        return 0.0
    low, high = np.quantile(values, (0.005, 0.995), weights=weights, method="inverted_cdf")
    return float(high - low)


class MeanBound(OuterOptimisation):
    """Pursues a self-normalised mean, which a shift of the output leaves as accurate as it was."""

    carried = (*OuterOptimisation.carried, "_spread")

    def __init__(self, inputs: Inputs, upper: bool, tolerance: Tolerance, rng: np.random.Generator) -> None:
        super().__init__(inputs, upper, tolerance, rng)
        self._end = MOST if upper else LEAST
        self.ends = frozenset({self._end})
        self._broad = broad(inputs.scores)
        self._origin, self._unit, self._spread = 0.0, 0.0, 0.0
        self._fall, self._rise = 0.0, 0.0
        self._range = (-np.inf, np.inf)
        self.beyond = (0.0, 0.0)
        """What heavy tails may hold beyond the sample's reach, downward and upward."""
        self.opposite = self
        """The other bound. The gap to it is part of the output's spread."""

    def begin(self, sampler: Sampler, band: bool, thorough: bool) -> None:
        """Start on a new model or surrogate."""
        super().begin(sampler, band, thorough)
        self._unit, self._fall, self._rise = 0.0, 0.0, 0.0

    def integrand(self, outputs: Outputs) -> Array:
        """Return a column of ones, for the total weight, and the scaled outputs."""
        bands = outputs.ends[self._end]
        if not self._unit:
            self._origin = float(np.median(bands[CENTRAL]))
            self._unit = float(bands[CENTRAL].std()) or abs(self._origin) or 1.0
        return np.column_stack([np.ones(bands.shape[1]), (bands.T - self._origin) / self._unit])

    def statistic(self, averages: Array, sizes: Array) -> tuple[Array, Array]:
        """Return the means, squashed so that no value can outweigh the search's barrier."""
        means = np.arcsinh(averages[:, 1:] / np.maximum(averages[:, :1], 1e-300))
        return means, np.broadcast_to(sizes[:, :1], means.shape)

    def resolution(self, statistic: float) -> float:
        """Return the tolerance on the squashed scale."""
        allowed = self.tolerance.allowed(self._origin + self._unit * np.sinh(statistic), self._spread)
        return max(1e-7, float(allowed / (self._unit * np.cosh(statistic))))

    def read(self, sample: Sample, theta: Array, row: int = CENTRAL) -> Reading:
        """Measure the mean of one member."""
        draws = sample.at(theta)
        values = draws.outputs.ends[self._end][row]
        weights = draws.weights / max(draws.weights.mean(), 1e-300)
        anchor = values[weights.argmax()]  # so that a constant output has exactly its own value as its mean
        mean = anchor + np.mean(weights * (values - anchor))
        return Reading(float(mean), standard_error(weights * (values - mean)), effective_size(weights))

    def update(self, sample: Sample, band: bool, everywhere: bool, pool: bool = False) -> None:
        """Estimate from a new sample, and note the output's spread."""
        super().update(sample, band, everywhere, pool)
        draws = sample.at(self.theta)
        values = draws.outputs.ends[self._end][CENTRAL]
        self._spread = weighted_spread(values[: 2**16], draws.weights[: 2**16])
        self._range = (float(values.min()), float(values.max()))
        some = slice(None, None, max(1, len(values) // 2**16) | 1)
        self.beyond = beyond_reach(-values[some], draws.weights[some]), beyond_reach(values[some], draws.weights[some])

    def components(self, band: bool) -> list[Component]:
        """Return the proposal for the next sample."""
        return [Component(None, self._broad, 0.4), *self.aimed_components(band)]

    def aim(self, sample: Sample, row: int) -> bool:
        """Aim part of the proposal at the draws that contribute most to the error."""
        track = self.tracks[row]
        draws, reading = sample.at(track.theta), self.read(sample, track.theta, row)
        terms = draws.weights * np.abs(draws.outputs.ends[self._end][row] - reading.value)
        mixture = self._broad
        if effective_size(terms) >= 5 and row == CENTRAL:
            hits = np.flatnonzero(terms)
            mixture = Mixture.blend(
                [(0.7, mixture), (0.3, fit_mixture(sample.scores(track.theta, hits), terms[hits], self.rng))]
            )
        if row == CENTRAL:
            self.remember(track.component)
        track.component = Component(track.theta, mixture, 1.0 if row == CENTRAL else 0.3)
        return reading.size >= min(3 * RELIABLE, sample.size / 4)

    def challenge(self, theta: Array) -> None:
        """Cover a member that the sample missed."""
        self.remember(Component(theta, self._broad))

    def interval(self, reading: Reading, searched: int) -> tuple[float, float]:
        """Return Student's interval."""
        half = critical_value(self.tolerance.confidence, searched) * reading.error
        return reading.value - half, reading.value + half

    def rarity(self) -> float:
        """Return the probability of a rare loss."""
        return RARE_LOSS

    def wants_more(self, drawn: int, affordable: float) -> bool:
        """Return False once a large sample has shown that a heavy tail alone is over the tolerance."""
        return drawn < 2**18 or sum(self.beyond) < 2 * self.estimate().allowed

    def weigh(self, sample: Sample) -> list[WeightedPoints]:
        """Compare the extreme means of the band's edges with that of the prediction."""
        central, low, high = (self.read(sample, self.tracks[row].theta, row).value for row in (CENTRAL, LOW, HIGH))
        own_low, own_central, own_high = (self.read(sample, self.theta, row).value for row in (LOW, CENTRAL, HIGH))
        # Two members' readings carry different sampling errors, which must not cancel the band.
        self._fall = max(central - low, 0.0 if self.upper else own_central - own_low)
        self._rise = max(high - central, own_high - own_central if self.upper else 0.0)
        urgency = min(self.estimate().excess, 10.0) + 1e-3
        foci = []
        for row in (CENTRAL, HIGH if self.upper else LOW):
            draws = sample.at(self.tracks[row].theta)
            foci.append(
                WeightedPoints(
                    draws.outputs.where[self._end], urgency * draws.weights / max(draws.weights.sum(), 1e-300)
                )
            )
        return foci

    def estimate(self, surrogate_error: bool = True) -> Estimate:
        """Return the bound on the expectation."""
        if not self._searched:
            return Estimate(-self.sense * np.inf, -np.inf, np.inf, 0.0, 0.0)
        reading, *ends = self.sampling_bar()
        low, high = min(*ends, reading.value), max(*ends, reading.value)
        if reading.size < RELIABLE:
            low, high = min(low, self._range[0]), max(high, self._range[1])
        elif self._is_confined:
            low, high = (low, max(high, self._range[1])) if self.upper else (min(low, self._range[0]), high)
        low, high = low - self.beyond[0], high + self.beyond[1]
        if surrogate_error:
            low, high = low - self._fall, high + self._rise
        gap = abs(reading.value - self.opposite.readings()[0].value) if self.opposite._searched else 0.0
        allowed = float(self.tolerance.allowed(reading.value, self._spread + gap))
        estimate = Estimate(reading.value, low, high, allowed, reading.size)
        return estimate.searched(self.upper) if self.inputs.parameters or self.inputs.has_sets else estimate
