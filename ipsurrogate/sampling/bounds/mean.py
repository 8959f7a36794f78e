"""The lower or the upper expectation of the output."""

import numpy as np

from ...arrays import Array, effective_size, resample
from ...inputs.joint import Inputs
from ...results.estimate import Estimate, Tolerance
from ..mixture import Mixture, fit_mixture
from ..paths import FOLLOWED, Doubt, path_quantiles
from ..response import CENTRAL, HIGH, LEAST, LOW, MOST, Outputs
from ..sampler import Component, Draws, Sample, Sampler, standard_error
from ..tails import beyond_reach
from .base import AMPLE, COVER_SHARE, LEAST_FITTED, RELIABLE, WELL_AIMED, WeightedPoints
from .outer import Measurement, OuterOptimisation

RARE_LOSS = 1e-4  # The probability of a region that may still carry much of a mean.

_BROAD = ((0.7, 1.0), (0.2, 1.4), (0.1, 2.0))  # The share and the scale of each part of a broad proposal.
_FITTED_SHARE, _BAND_SHARE = 0.3, 0.3  # A member's proposal is this much fitted; that of a band's edge weighs this.
_DESCRIBED = 2**16  # The draws that are enough to describe the output's spread and its tails.
_LEAST_CHANGE = 1e-7  # The least change in the squashed mean that a search is asked to resolve.
_EVENLY = 0.2  # The weight of the even part of the draws on which paths are followed.
_LEAST_URGENCY, _MOST_URGENCY = 1e-3, 10.0  # The limits on the weight of one bound's points against the other's.


def broad(dimension: int) -> Mixture:
    """Return a proposal for a whole distribution: the member itself, and copies that reach into its tails."""
    return Mixture.blend([(share, Mixture.centred(dimension, scale)) for share, scale in _BROAD])


def _central_width(values: Array, weights: Array) -> float:
    """Return the width of the central 99% of weighted values."""
    if not weights.any():
        return 0.0
    return float(np.ptp(np.quantile(values, (0.005, 0.995), weights=weights, method="inverted_cdf")))


class MeanBound(OuterOptimisation):
    """Optimises a self-normalised mean, which a shift of the output leaves as accurate as it was."""

    carried = (*OuterOptimisation.carried, "_spread")

    def __init__(self, inputs: Inputs, upper: bool, tolerance: Tolerance, rng: np.random.Generator) -> None:
        super().__init__(inputs, upper, tolerance, rng)
        self._end = MOST if upper else LEAST
        self.ends = frozenset({self._end})
        self._broad = broad(inputs.scores)
        self._origin, self._unit, self._spread = 0.0, 0.0, 0.0
        self._doubt = Doubt.of_edges(0.0, 0.0)
        self._range = (-np.inf, np.inf)
        self.beyond = (0.0, 0.0)  # What heavy tails may hold beyond the sample's reach, downward and upward.
        self.opposite = self  # The other bound. The gap to it is part of the output's spread.

    def begin(self, sampler: Sampler, band: bool, thorough: bool) -> None:
        super().begin(sampler, band, thorough)
        self._unit, self._doubt = 0.0, Doubt.of_edges(0.0, 0.0)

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
        return max(_LEAST_CHANGE, float(allowed / (self._unit * np.cosh(statistic))))

    def measure(self, sample: Sample, theta: Array, row: int = CENTRAL) -> Measurement:
        draws = sample.at(theta)
        values = draws.outputs.ends[self._end][row]
        weights = draws.weights / max(draws.weights.mean(), 1e-300)
        anchor = values[weights.argmax()]  # A constant output then has exactly its own value as its mean.
        mean = anchor + np.mean(weights * (values - anchor))
        return Measurement(float(mean), standard_error(weights * (values - mean)), effective_size(weights))

    def update(self, sample: Sample, band: bool, everywhere: bool, pool: bool = False) -> None:
        super().update(sample, band, everywhere, pool)
        draws = sample.at(self.theta)
        values = draws.outputs.ends[self._end][CENTRAL]
        self._spread = _central_width(values[:_DESCRIBED], draws.weights[:_DESCRIBED])
        self._range = (float(values.min()), float(values.max()))
        some = slice(None, None, max(1, len(values) // _DESCRIBED) | 1)
        self.beyond = beyond_reach(-values[some], draws.weights[some]), beyond_reach(values[some], draws.weights[some])

    def components(self, band: bool) -> list[Component]:
        return [Component(None, self._broad, COVER_SHARE), *self.aimed_components(band)]

    def aim(self, sample: Sample, row: int) -> bool:
        """Aim part of the proposal at the draws that contribute most to the error."""
        optimum = self.optima[row]
        draws, measured = sample.at(optimum.theta), self.measure(sample, optimum.theta, row)
        terms = draws.weights * np.abs(draws.outputs.ends[self._end][row] - measured.value)
        mixture = self._broad
        if effective_size(terms) >= LEAST_FITTED and row == CENTRAL:
            hits = np.flatnonzero(terms)
            fitted = fit_mixture(sample.scores(optimum.theta, hits), terms[hits], self.rng)
            mixture = Mixture.blend([(1 - _FITTED_SHARE, mixture), (_FITTED_SHARE, fitted)])
        self.move(row, Component(optimum.theta, mixture, 1.0 if row == CENTRAL else _BAND_SHARE))
        return measured.size >= min(WELL_AIMED, sample.size / 4)

    def cover(self, theta: Array) -> None:
        self.remember(Component(theta, self._broad))

    def rarity(self) -> float:
        return RARE_LOSS

    def wants_more(self, drawn: int, affordable: float) -> bool:
        """Return False once a large sample has shown that a heavy tail alone is over the tolerance."""
        return drawn < AMPLE or sum(self.beyond) < 2 * self.estimate().allowed

    def weigh(self, sample: Sample) -> list[WeightedPoints]:
        """Compare the extreme means of the band's edges with that of the prediction, and follow paths between them."""
        central, low, high = (self.measure(sample, self.optima[row].theta, row).value for row in (CENTRAL, LOW, HIGH))
        own_low, own_central, own_high = (self.measure(sample, self.theta, row).value for row in (LOW, CENTRAL, HIGH))
        # Two members' estimates carry different sampling errors, which must not cancel the band.
        fall = max(central - low, 0.0 if self.upper else own_central - own_low)
        rise = max(high - central, own_high - own_central if self.upper else 0.0)
        self._doubt = Doubt.of_edges(fall, rise)
        if self.can_follow(members := self.contenders(sample)):
            least, middle, most = self._on_paths(members)
            self._doubt = Doubt(middle - least, most - middle, middle, fall, rise)
        urgency = min(self.estimate().excess, _MOST_URGENCY) + _LEAST_URGENCY
        weighted = []
        for row in (CENTRAL, HIGH if self.upper else LOW):
            draws = sample.at(self.optima[row].theta)
            worth = urgency * draws.weights / max(draws.weights.sum(), 1e-300)
            weighted.append(WeightedPoints(draws.outputs.where[self._end], worth))
        return weighted

    def _on_paths(self, members: list[Draws]) -> Array:
        """Return the low end, the median and the high end of what the paths add to the extreme over these `members`."""
        members = members[:1] + [draws for draws in members[1:] if effective_size(draws.weights) >= RELIABLE]
        means, parts, masses = [], [], []
        for draws in members:
            bands, weights = draws.outputs.ends[self._end], draws.weights / max(draws.weights.sum(), 1e-300)
            # Draws are kept by their part in the width of the band, and evenly as well, since a width can be 0.
            widths = bands[HIGH] - bands[LOW]
            widths += widths @ weights * _EVENLY + 1e-300
            order = np.argsort(bands[CENTRAL])
            kept, shares = resample((weights * widths)[order] + 1e-300, FOLLOWED, self.rng)
            means.append(weights @ bands[CENTRAL])
            parts.append(draws.outputs[order[kept]])
            masses.append(shares * (weights @ widths / widths[order[kept]]))
        changes = [
            (some.paths[self._end] - part.ends[self._end][CENTRAL]) @ mass
            for some, part, mass in zip(self.follow(parts, self.ends), parts, masses, strict=True)
        ]
        extreme = np.max if self.upper else np.min
        table = np.array(changes) + (np.array(means) - extreme(means))[:, None]
        return path_quantiles(extreme(table, axis=0), self.tolerance.confidence)

    def doubt(self) -> Doubt:
        return self._doubt

    def estimate(self, surrogate_error: bool = True) -> Estimate:
        if not self._searched:
            return Estimate(-self.sense * np.inf, -np.inf, np.inf, 0.0, 0.0)
        measured, low, high = self.sampling_bar()
        if measured.size < RELIABLE:
            low, high = min(low, self._range[0]), max(high, self._range[1])
        elif self._is_confined:
            low, high = (low, max(high, self._range[1])) if self.upper else (min(low, self._range[0]), high)
        low, high = low - self.beyond[0], high + self.beyond[1]
        if surrogate_error:
            low, high = self._doubt.around(measured.value, low, high)
        gap = abs(measured.value - self.opposite.extreme.value) if self.opposite._searched else 0.0
        allowed = float(self.tolerance.allowed(measured.value, self._spread + gap))
        estimate = Estimate(measured.value, low, high, allowed, measured.size)
        return estimate.searched(self.upper) if self.inputs.parameters or self.inputs.has_sets else estimate
