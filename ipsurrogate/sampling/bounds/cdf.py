"""The lower and upper distribution functions of the output, for all thresholds from the same samples."""

from __future__ import annotations

import itertools
import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from ...arrays import Array, Function, effective_size
from ...inputs.joint import Inputs
from ...results import first_reaching
from ...results.estimate import Estimate, Tolerance
from ...search import LONG_STEP, descend, distinct_best, of_columns
from ..paths import Doubt, path_quantiles
from ..response import BOTH_ENDS, CENTRAL, FAILED, HIGH, LEAST, LOW, MOST, Outputs
from ..sampler import EXACT_STEP, Component, Draws, Sample, Sampler, critical_value
from .base import RELIABLE, WELL_AIMED, Estimator, WeightedPoints
from .curves import CHECKED_LEVELS, Curves, Ranked
from .mean import broad
from .quantile_doubt import FOLLOWED_LEVELS, evenly_ranked, smoothed_quantiles

_SEARCHED_LEVELS = ndtr(np.linspace(-3.6, 3.6, 13))  # The extreme members are found at these levels of each curve.
_LEVEL_SIGNS = np.repeat([1.0, -1.0], len(_SEARCHED_LEVELS))
_TABLED_LEVELS = np.unique(np.concatenate([ndtr(np.linspace(-6.0, 6.0, 4001)), np.linspace(0.0, 1.0, 4001)]))
_MOST_AIMED, _AIMED_APART, _COVER_WEIGHT = 8, 0.2, 2.0  # The proposal's distinct members, and its weight on all others.
_LARGEST_SEARCHED = 2**14  # More draws move the extreme members too little to pay for a search.
_LAST_STEP = 0.01  # The last step of a search. Members that are nearer to each other count as one.
_SCORE_BARRIER = 10.0  # The penalty on a member that the sample does not reach. It outweighs any score.
_AGREED_ERRORS, _AGREED_DRAWS = 2.0, 4.0  # Restarts agree within so many standard errors, plus so many draws.
_SELECTION = 0.5  # The standard errors that a bar gains because its curve is the envelope of several.
_SIDES = ((MOST, np.min), (LEAST, np.max))  # For the lower curve, then the upper: the end that it reads, its extreme.


class CdfEstimator(Estimator):
    """Estimates a p-box, and is judged by the error bars of its quantiles."""

    ends = BOTH_ENDS
    _size = math.inf  # The least effective sample size of any member.

    @abstractmethod
    def curves(self, surrogate_error: bool = True) -> Curves:
        """Return the p-box."""

    def quantile_estimates(self, surrogate_error: bool = True) -> list[list[Estimate]]:
        """Return the lower and the upper quantile at each of `CHECKED_LEVELS`."""
        return self.curves(surrogate_error).quantiles(self.tolerance, self._size)

    def estimate(self, surrogate_error: bool = True) -> Estimate:
        return least_certain(self.quantile_estimates(surrogate_error))


def least_certain(quantiles: list[list[Estimate]]) -> Estimate:
    """Return the quantile that is farthest from its tolerance."""
    return max(itertools.chain(*quantiles), key=lambda estimate: estimate.excess)


class CdfBounds(CdfEstimator):
    """Finds the extreme members at a ladder of thresholds, and takes the envelope of their distribution functions."""

    carried = (*Estimator.carried, "_members", "_aimed")

    def __init__(self, inputs: Inputs, tolerance: Tolerance, rng: np.random.Generator) -> None:
        super().__init__(inputs, tolerance, rng)
        self._members = inputs.centre[None]
        self._aimed = self._members[:0]
        self._broad = broad(inputs.scores)
        self._curves: Curves | None = None
        self._shifts: tuple[Array, Array] | None = None  # The quantiles, and how far the band moves them.
        self._doubts: list[list[Doubt]] = []  # What paths do to each curve's quantiles at `FOLLOWED_LEVELS`.
        self._size, self._samples_seen = 0.0, 0

    def begin(self, sampler: Sampler, band: bool, thorough: bool) -> None:
        super().begin(sampler, band, thorough)
        self._shifts, self._doubts, self._samples_seen = None, [], 0

    def components(self, band: bool) -> list[Component]:
        return [Component(None, self._broad, _COVER_WEIGHT), *(Component(theta, self._broad) for theta in self._aimed)]

    def wants_more(self, drawn: int, affordable: float) -> bool:
        """Return False at the largest sample, since curves from several are not pooled."""
        return drawn < self.sampler.largest

    @staticmethod
    def _ranked(draws: Draws, end: int, row: int = CENTRAL) -> Ranked:
        return Ranked(draws.outputs.ends[end][row], draws.weights)

    def update(self, sample: Sample, band: bool, everywhere: bool, pool: bool = False) -> None:
        """Search a sample for the extreme members, and tabulate their envelope."""
        sample = sample.central()
        is_first, is_adaptive = self._samples_seen == 0, self.sampler.is_adaptive
        if len(self.inputs.parameters) and everywhere and (self._samples_seen < 2 or sample.size <= _LARGEST_SEARCHED):
            # Where the curve steps, only a quantile tells members apart; where it is flat, only a probability.
            if is_first:
                self._search(self._by_quantile(sample), is_polished=self.is_thorough or not self.inputs.random)
            if self.is_thorough and self._samples_seen == is_adaptive and not self.sampler.on_grid:
                self._restart(self._by_probability(sample), sample.size)
            elif not (is_first and self.is_thorough and is_adaptive):
                self._search(self._by_probability(sample), is_polished=self.is_thorough)
        self._tabulate(sample)
        self._samples_seen += 1
        if self.sampler.is_adaptive and len(self.inputs.parameters):
            ranks = np.arange(len(self._members))
            self._aimed = self._members[distinct_best(self._members, ranks, _MOST_AIMED, _AIMED_APART)]
        is_searched = self._samples_seen > self.is_thorough or not len(self.theta)
        self.is_settled = (is_searched and self._size >= min(WELL_AIMED, sample.size / 4)) or not is_adaptive

    def _quantiles(self, draws: Draws, levels: Array, row: int = CENTRAL) -> Array:
        """Return one member's quantiles ``(2, len(levels))`` of the greatest and of the least output."""
        most = self._ranked(draws, MOST, row).quantiles(levels)
        return np.array([most, self._ranked(draws, LEAST, row).quantiles(levels) if self.inputs.has_sets else most])

    def _envelope_quantiles(self, sample: Sample, levels: Array, row: int = CENTRAL) -> Array:
        """Return the quantiles ``(2, len(levels))`` of the lower and of the upper curve."""
        tables = [self._quantiles(sample.at(theta), levels, row) for theta in self._members]
        return np.array([np.max(tables, axis=0)[0], np.min(tables, axis=0)[1]])

    def _by_quantile(self, sample: Sample) -> Function:
        """Return the scores of members at each level of each curve, from their quantiles."""
        sizes = np.abs(self._envelope_quantiles(sample, _SEARCHED_LEVELS))
        scale, known = sizes[sizes < FAILED / 2].max(initial=0.0) or 1.0, dict[bytes, Array]()

        def scores(thetas: Array) -> Array:
            for theta in thetas:
                if theta.tobytes() not in known:
                    draws = sample.at(theta)
                    found = np.arctan(self._quantiles(draws, _SEARCHED_LEVELS).ravel() / scale)
                    known[theta.tobytes()] = (
                        _SCORE_BARRIER * self.shortfall(effective_size(draws.weights)) - _LEVEL_SIGNS * found
                    )
            return np.array([known[theta.tobytes()] for theta in thetas])

        return scores

    def _by_probability(self, sample: Sample) -> Function:
        """Return those from their distribution functions at the envelope's quantiles: for the lower, just before."""
        late, early = self._envelope_quantiles(sample, _SEARCHED_LEVELS)

        def integrand(outputs: Outputs) -> Array:
            most, least = (outputs.ends[end][CENTRAL][:, None] for end in (MOST, LEAST))
            return np.hstack([np.ones((sample.size, 1), dtype=bool), most < late, least <= early])

        tally = sample.tally(integrand)

        def scores(thetas: Array) -> Array:
            averages, sizes = tally(thetas)
            penalty = _SCORE_BARRIER * self.shortfall(sizes[:, :1])
            return _LEVEL_SIGNS * averages[:, 1:] / np.maximum(averages[:, :1], 1e-300) + penalty

        return scores

    def _search(self, scores: Function, is_polished: bool) -> None:
        members = self.sampler.candidates if self.sampler.on_grid else np.vstack([self._members, self.screen()])
        table = scores(members)
        members = members[table.argmin(axis=0)]
        if is_polished and not self.sampler.on_grid:
            finest = _LAST_STEP if self.inputs.random else EXACT_STEP
            members, _ = descend(of_columns(scores), members, table.min(axis=0), LONG_STEP, finest)
        self._keep(members)

    def _restart(self, scores: Function, size: int) -> None:
        """Search again from fresh members, until the searches agree to within the sample's own error."""
        levels = np.tile(_SEARCHED_LEVELS, 2)
        agreement = _AGREED_ERRORS * np.sqrt(levels * (1.0 - levels) / size) + _AGREED_DRAWS / size
        found = self.sampler.restarts(scores, lambda _: agreement, self._members, self.rng)
        self.is_agreed = bool(found.is_agreed.all())
        self._keep(found.points)

    def _keep(self, members: Array) -> None:
        """Keep the distinct ones among the extreme members of all levels."""
        # Members that the middle thresholds chose come first, and are the first to get a share of the proposal.
        ranks, apart = np.tile(np.abs(_SEARCHED_LEVELS - 0.5), 2), _LAST_STEP if self.inputs.random else 0.0
        self._members = members[distinct_best(members, ranks, len(members), apart)]

    def _tabulate(self, sample: Sample) -> None:
        grid = np.unique(self._envelope_quantiles(sample, _TABLED_LEVELS))
        critical = critical_value(self.tolerance.confidence) + _SELECTION * (len(self._members) > 1)
        tables, sizes = [], []
        for theta in self._members:
            draws = sample.at(theta)
            sizes.append(effective_size(draws.weights))
            unseen = -math.log(1.0 - self.tolerance.confidence) / max(sizes[-1], 1.0) * bool(self.inputs.random)
            rows = []
            for end, _ in _SIDES[: 1 + self.inputs.has_sets]:
                ranked = self._ranked(draws, end)
                cdf, half = ranked.cdf(grid), critical * ranked.error(grid) * bool(self.inputs.random)
                half = np.where((cdf <= 0) | (cdf >= 1), unseen, half) if sizes[-1] >= RELIABLE else np.ones_like(cdf)
                # Between two grid values the curve climbs to what it is just before the next.
                ceiling = np.append(ranked.cdf(np.nextafter(grid, -np.inf))[1:], 1.0)
                rows.append([cdf, cdf - half, ceiling + half])
            tables.append([rows[0], rows[-1]])
        stacked = np.clip(tables, 0.0, 1.0)
        envelope = np.array([extreme(stacked[:, side], axis=0) for side, (_, extreme) in enumerate(_SIDES)])
        if len(self.inputs.parameters):  # Beyond the outermost thresholds searched, other members may be more extreme.
            edge, (lower, upper) = _SEARCHED_LEVELS[0], envelope
            lower[1] = np.where(lower[0] < edge, 0.0, np.minimum(lower[1], 1.0 - edge))
            upper[2] = np.where(upper[0] > 1.0 - edge, 1.0, np.maximum(upper[2], edge))
        self._curves, self._size = Curves(grid, envelope[:, 0], _monotone(envelope[:, 1:])), min(sizes)

    def weigh(self, sample: Sample) -> list[WeightedPoints]:
        """Note how far the band moves each quantile, and how far paths do."""
        central, low, high = (self._envelope_quantiles(sample, _TABLED_LEVELS, row) for row in (CENTRAL, LOW, HIGH))
        self._shifts = central, np.stack([central - low, high - central], axis=1)
        members = [sample.at(theta) for theta in (self._aimed if len(self._aimed) else self._members[:_MOST_AIMED])]
        sound = [draws for draws in members if effective_size(draws.weights) >= RELIABLE]
        self._doubts = self._on_paths(sound, *self._shifts) if sound and self.can_follow(sound) else []
        weights = []
        for draws in members:
            weights += [(draws.outputs.where[end], draws.weights) for end, _ in _SIDES[: 1 + self.inputs.has_sets]]
        # Tails matter more to a quantile than to a mean, hence the root.
        return [WeightedPoints(x, np.sqrt(weight) / max(np.sqrt(weight).sum(), 1e-300)) for x, weight in weights]

    def _on_paths(self, members: list[Draws], knots: Array, shifts: Array) -> list[list[Doubt]]:
        """Return the doubt in each curve's quantiles: the envelope of what paths do to those of the `members`."""
        tables: dict[int, list[Array]] = {MOST: [], LEAST: []}
        for draws, end in itertools.product(members, (MOST, LEAST)[: 1 + self.inputs.has_sets]):
            rows, masses = evenly_ranked(draws.outputs.ends[end][CENTRAL], draws.weights, self.rng)
            part = draws.outputs[rows]
            (followed,) = self.follow([part], frozenset({end}))
            quantiles = smoothed_quantiles(np.vstack([part.ends[end][CENTRAL], followed.paths[end]]), masses)
            changes = path_quantiles(quantiles[1:] - quantiles[0], self.tolerance.confidence)
            tables[end].append(
                self._ranked(draws, end).quantiles(FOLLOWED_LEVELS) + np.vstack([0 * changes[0], changes])
            )
        doubts, step = [], self.sampler.function.step
        for end, extreme, curve, edges in zip((MOST, LEAST), (np.max, np.min), knots, shifts, strict=True):
            value, low, middle, high = extreme(tables[end] or tables[MOST], axis=0)
            # A quantile of rounded outputs lies on a level, which is an error that nothing cancels.
            slack = step(_at_followed(curve)) / 2 if step else 0 * value
            columns = middle - low, high - middle, middle - value, *map(_at_followed, edges), slack
            doubts.append([Doubt(*row) for row in np.column_stack(columns).tolist()])
        return doubts

    def _joined_shifts(self, curves: Curves, shifts: Array) -> Array:
        """Return how far the paths move each quantile beyond its sampling error, in place of the band's `shifts`."""
        shares = np.ones((2, 2, len(FOLLOWED_LEVELS)))
        for side, doubts in enumerate(self._doubts):
            rows = curves.values[side], *curves.bars[side, ::-1]
            sampled = np.array([first_reaching(curves.grid, row, FOLLOWED_LEVELS) for row in rows])
            for level in np.flatnonzero(np.isfinite(sampled).all(axis=0)):
                (value, low, high), doubt = sampled[:, level], doubts[level]
                further = np.abs(np.subtract(doubt.around(value, low, high), (low, high)))
                shares[side, :, level] = (further + 1e-300) / (np.array([doubt.most_fall, doubt.most_rise]) + 1e-300)
        tabled = [np.interp(_TABLED_LEVELS, FOLLOWED_LEVELS, row, 1.0, 1.0) for row in shares.reshape(4, -1).clip(0, 1)]
        return shifts * np.reshape(tabled, shifts.shape)

    def curves(self, surrogate_error: bool = True) -> Curves:
        if self._curves is None:
            return Curves.vacuous()
        if self._shifts is None or not surrogate_error:
            return self._curves
        old = self._curves
        moved = []
        for knots, (fall, rise) in zip(self._shifts[0], self._joined_shifts(old, self._shifts[1]), strict=True):
            later = np.maximum.accumulate(old.grid + np.interp(old.grid, knots, rise))
            sooner = np.minimum.accumulate((old.grid - np.interp(old.grid, knots, fall))[::-1])[::-1]
            moved.append((later, sooner))
        grid = np.unique(np.concatenate([old.grid, np.ravel(moved)]))

        def regrid(curve: Array, steps: Array) -> Array:
            return curve[np.concatenate([[0], np.searchsorted(steps, grid, side="right")])]

        bars = [[regrid(old.bars[side, k], moved[side][k]) for k in (0, 1)] for side in (0, 1)]
        return Curves(grid, np.array([regrid(curve, old.grid) for curve in old.values]), np.array(bars))

    def surrogate_excess(self, share: float) -> float:
        """Return the largest of the surrogate's parts of the quantiles' half-widths, in units of the tolerance."""
        if self._shifts is None:
            return 0.0
        estimates = list(itertools.chain(*self.quantile_estimates(False)))
        if self._doubts:
            levels = np.abs(FOLLOWED_LEVELS - CHECKED_LEVELS[:, None]).argmin(axis=1)
            doubts = [side[level] for side in self._doubts[::-1] for level in levels]
            return max(doubt.excess(estimate, share) for doubt, estimate in zip(doubts, estimates, strict=True))
        halves = [np.interp(CHECKED_LEVELS, _TABLED_LEVELS, shifts.mean(axis=0)) for shifts in self._shifts[1][::-1]]
        pairs = zip(np.ravel(halves), estimates, strict=True)
        return max(replace(estimate, low=-half, high=half).excess for half, estimate in pairs) / (1.0 - share)


def _at_followed(tabled: Array) -> Array:
    return np.interp(FOLLOWED_LEVELS, _TABLED_LEVELS, tabled)


def _monotone(bars: Array) -> Array:
    """Widen error bars ``(2, 2, m)`` until neither edge ever falls."""
    low = np.minimum.accumulate(bars[:, 0, ::-1], axis=-1)[:, ::-1]
    return np.stack([low, np.maximum.accumulate(bars[:, 1], axis=-1)], axis=1)
