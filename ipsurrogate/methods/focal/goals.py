"""What a partition is refined for: one event, the whole distribution function, or the range of the output."""

import numpy as np

from ...arrays import Array
from ...events import Event
from ...results.estimate import Estimate, Tolerance
from ...sampling.bounds.cdf import Curves
from .partition import Cells, Goal, Parts

INSIDE, OUTSIDE, STRADDLING = 1, 2, 3  # Tonon's classes of a box, by where its outputs lie against the event.
MOST_SHOWN = 20_000  # The finished cells that a result keeps for its picture, and as many undecided ones.

_CURVE_STEPS = 4096  # The steps of a distribution function.
_FEW_CELLS, _RESUMMED = 1000, 1.15  # With more cells, the curves are summed again only when they have grown by this.


def classify(event: Event, low: Array, high: Array) -> Array:
    """Return the class of outputs between two bounds."""
    is_inside = (low >= event.low) & (high <= event.high)
    return np.where(is_inside, INSIDE, np.where(event.margin(low, high) > 0, OUTSIDE, STRADDLING))


def bracket(sure: Array, maybe: Array, not_sure: Array, not_maybe: Array) -> tuple[Array, Array]:
    """Bound a probability, given bounds on four masses. Each end is also taken from its complement, for use near 1."""
    low = np.maximum(sure[0], np.where(not_sure[1] > 0, np.nextafter(1 - not_sure[1], -1), 1.0))
    high = np.minimum(maybe[1], np.where(not_maybe[0] > 0, np.nextafter(1 - not_maybe[0], 2), 1.0))
    return low.clip(0.0, 1.0), high.clip(0.0, 1.0)


class Threshold(Goal):
    """Belief and plausibility of an event. Its `estimates` are the outer bounds on each, within their brackets."""

    def __init__(self, event: Event, tolerance: Tolerance) -> None:
        self._event, self._tolerance = event, tolerance
        self._settled = np.zeros((2, 4, 2))  # By belief or plausibility, argument of `bracket`, and end.
        self.finished: list[Cells] = []  # The first cells that were finished, for a picture.
        self._shown = 0
        self.estimates: list[Estimate] = []

    def is_open(self, low: Array, high: Array) -> Array:
        return classify(self._event, low, high) == STRADDLING

    def needs(self, cells: Cells, parts: Parts) -> Array:
        return self.is_open(*parts.bounds.T)

    def weigh(self, cells: Cells, is_last: bool) -> tuple[Array, Array]:
        """Sum (7), and rank the cells by their share of the undecided mass."""
        (lowest, least), (most, highest), margin = cells.least.T, cells.most.T, self._event.margin
        sure = np.array([margin(highest, lowest), margin(least, most)]) <= 0
        maybe = np.array([margin(most, least), margin(lowest, highest)]) <= 0
        flags = np.stack([sure, maybe, ~sure, ~maybe], axis=1)
        is_finished = (sure == maybe).all(axis=0)
        low, high = bracket(*(self._settled + flags @ cells.masses).transpose(1, 2, 0))
        self._settled += flags[..., is_finished] @ cells.masses[is_finished]
        if self._shown < MOST_SHOWN and is_finished.any():
            self.finished.append(cells[is_finished])
            self._shown += int(is_finished.sum())
        self.estimates = [
            Estimate(value, start, stop, float(self._tolerance.allowed(value)))
            for value, start, stop in np.array([[low[0], high[1]], low, high]).T.tolist()
        ]
        is_wanted = np.array([estimate.excess > 1 for estimate in self.estimates])
        if (limit := self._tolerance.limit) is not None:
            is_wanted |= (low <= limit) & (limit < high)
        self.is_met = (limit is not None and not low[0] <= limit < high[1]) or not is_wanted.any()
        return (is_wanted / np.maximum(high - low, 1e-300)) @ (maybe & ~sure) * cells.masses[:, 1], is_finished


class WholeCdf(Goal):
    """The lower and upper distribution functions, (3)."""

    def __init__(self, tolerance: Tolerance) -> None:
        self._tolerance, self._summed = tolerance, 0
        self._centre, self._scale = 0.0, 1.0
        self.curves = Curves.vacuous()
        self.quantiles = self.curves.quantiles(tolerance)

    def weigh(self, cells: Cells, is_last: bool) -> tuple[Array, Array]:
        """Rank the cells by the area that they leave between the curves, with far outputs drawn in."""
        ends = np.array([cells.most[:, ::-1].T, cells.least[:, ::-1].T])
        if is_last or len(cells.masses) > _RESUMMED * self._summed or len(cells.masses) < _FEW_CELLS:
            self._summed = len(cells.masses)
            self.sum(ends, cells.masses)
        squashed = np.arctan((ends - self._centre) / self._scale)
        gaps = (squashed[:, 0] - squashed[:, 1]).sum(axis=0).clip(min=0.0)
        return gaps * cells.masses[:, 1], np.zeros(len(gaps), dtype=bool)

    def sum(self, ends: Array, masses: Array) -> None:
        """Sum the curves from `ends` ``(2, 2, n)``: for the lower then the upper, a high then a low bound."""
        grid = np.unique(ends[np.isfinite(ends)])
        if len(grid) > _CURVE_STEPS:
            grid = np.unique(grid[(np.sin(np.linspace(0, np.pi / 2, _CURVE_STEPS)) ** 2 * (len(grid) - 1)).astype(int)])
        bars = []
        for late, early in ends:
            # A step of the lower curve counts from the next grid value on, and one of the upper from the one before.
            first = np.where(late == -np.inf, 0, np.searchsorted(grid, late) + 1)
            sure, not_sure = _running(first, masses, len(grid) + 1)
            maybe, not_maybe = _running(np.searchsorted(grid, early, side="right"), masses, len(grid) + 1)
            bars.append(bracket(sure, maybe, not_sure, not_maybe))
        (lower, _), (_, upper) = bars = [(np.maximum.accumulate(a), np.maximum.accumulate(b)) for a, b in bars]
        self.curves = Curves(grid, np.array([lower, upper]), np.array(bars))
        self.quantiles = self.curves.quantiles(self._tolerance)
        self.is_met = all(estimate.excess <= 1 for side in self.quantiles for estimate in side)
        if len(grid) > 1:
            middling = np.interp([0.05, 0.5, 0.95], (lower + upper)[1:] / 2, grid)
            self._centre, self._scale = middling[1], (middling[2] - middling[0]) or float(np.ptp(grid))


class Extremes(Goal):
    """The least and the greatest output over the one cell of a box of intervals."""

    def __init__(self, tolerance: Tolerance) -> None:
        self._tolerance = tolerance
        self.estimates: list[Estimate] = []

    def is_urgent(self, cells: Cells, parts: Parts) -> Array:
        """Return the parts that reach far beyond what is sure to be attained."""
        (lower, upper), (low, high) = self.estimates, parts.bounds.T
        slack = [
            max(side.allowed, (side.high - side.low) / 2) if np.isfinite(side.high - side.low) else 0.0
            for side in self.estimates
        ]
        if np.isinf([lower.low, upper.high]).any():
            return ~parts.is_enclosed | np.isinf(low) | np.isinf(high)
        return (low < lower.high - slack[0]) | (high > upper.low + slack[1])

    def weigh(self, cells: Cells, is_last: bool) -> tuple[Array, Array]:
        """Bracket both extremes."""
        least, most = cells.least[0].tolist(), cells.most[0].tolist()
        rounding = 4 * float(np.spacing(np.abs(np.nan_to_num(least[0], neginf=0.0))))
        allowed = self._tolerance.of_range(max(0.0, most[0] - least[1])) + rounding
        self.estimates = [Estimate(least[0], least[0], least[1], allowed), Estimate(most[1], most[0], most[1], allowed)]
        self.is_met = all(estimate.excess <= 0.5 for estimate in self.estimates)
        return np.ones(1), np.zeros(1, dtype=bool)


def _running(steps: Array, masses: Array, count: int) -> tuple[Array, Array]:
    """Return bounds ``(2, count)`` on the mass of the cells up to each step, and on that of the rest."""
    sums = np.array([np.bincount(steps, bound, count + 1) for bound in masses.T])
    return sums.cumsum(axis=1)[:, :-1], sums[:, ::-1].cumsum(axis=1)[:, -2::-1]
