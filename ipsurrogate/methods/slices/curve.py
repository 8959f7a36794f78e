"""The bounds along one parameter: slices at some stations, and more between them where interpolation needs it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from ...arrays import Array, between_ends
from ...learning.loop import Learnt
from ...learning.target import Assessment, Care
from ...results import Curve
from ...results.curve import interpolated, scores_of
from ...sampling.response import Request, event_margin, needed_ends
from ...surrogates.base import FittedSurrogate
from ..conclusion import Bar, build_result
from ..plan import Plan
from ..sampled.method import concluded
from .slice import Slice, SlicedTarget, joined, response_on

_STATIONS, _MOST_HALVINGS = 7, 3  # Those that learning goes by, and how often the gap between two may be halved.
_INTERPOLATION_SHARE = 0.5  # Of the tolerance: how far a station may lie from the curve through the others.
_LEFT_BY_HALVING = 0.5  # The share of that miss which the gaps beside it are taken to keep.
_MOST_BULGE = 0.1  # With a station at each turn, the index stays within this of its values at the ends of a gap.
_SCANNED, _DRAWS, _WIDENING = 193, 32, 1.5  # The places that are scanned for turns, and the draws at each.
_LEAST_TURN, _MOST_TURNS = 0.02, 8  # A turn counts if it is this share of the draws' range of margins.
_MOST_CHECKS = 3  # The stations' checks that are run at a time, since neighbours ask for nearly the same.
_STEEP = (
    "The curve turns so sharply, in places from {}={:.4g} to {:.4g}, that the bars between its stations are wider "
    "than the tolerance. Ask for a shorter interval."
)


class CurveTarget(SlicedTarget):
    """The slices of a plan's probability along the parameter `over`.

    Attributes
    ----------
    stations : dict of float to Slice
        Those of the last assessment, by their fraction of the interval, in order.
    misses : ndarray
        What interpolation may miss in each gap, as a change in the index.
    steep : list of float
        The middles of the gaps in which it cannot be relied on.
    """

    carried = (*SlicedTarget.carried, "_base")

    def __init__(self, plan: Plan, over: str) -> None:
        self._plan, self._over = plan, over
        self._base = [self._slice(fraction) for fraction in np.linspace(0.0, 1.0, _STATIONS)]
        super().__init__(self._base[_STATIONS // 2].target)
        self.stations: dict[float, Slice] = {}
        self.misses = np.empty(0)
        self.steep: list[float] = []

    def value_at(self, fraction: float) -> float:
        """Return the parameter's value."""
        return float(between_ends(*self._plan.inputs.parameters[self._over], np.asarray(fraction)))

    def _slice(self, fraction: float) -> Slice:
        return Slice(self._plan, {self._over: self.value_at(fraction)})

    def _table(self, fractions: Sequence[float]) -> Array:
        """Return the lower and the upper bound, with their half-widths and their tolerances: ``(3, 2, n)``."""
        pairs = [self.stations[fraction].target.headline() for fraction in fractions]
        return np.array([[(side.value, side.width / 2, side.allowed) for side in pair] for pair in pairs]).T

    def _turns(self, fitted: FittedSurrogate | None) -> list[float]:
        """Return where the least margins of some common draws have a peak or a dip, which stations could step over."""
        from scipy.signal import find_peaks  # It is slow to import.

        inputs, (response, event) = self._plan.inputs, response_on(self._plan, fitted)
        places, thetas = np.linspace(0.0, 1.0, _SCANNED), np.tile(inputs.centre, (_SCANNED * _DRAWS, 1))
        thetas[:, list(inputs.parameters).index(self._over)] = np.repeat(places, _DRAWS)
        z = np.tile(_WIDENING * self._plan.rng.standard_normal((_DRAWS, inputs.scores)), (_SCANNED, 1))
        ends = response(z, thetas, Request(needed_ends(event, True), rough=True)).ends
        margins = np.sort(event_margin(event, True, ends).reshape(_SCANNED, _DRAWS))
        least, scale = margins[:, : _DRAWS // 4].mean(axis=1), np.median(np.ptp(margins, axis=1))
        turns: list[tuple[float, int]] = []
        for sign in (1.0, -1.0):
            rows, found = find_peaks(sign * least, prominence=_LEAST_TURN * scale)
            turns += zip(found["prominences"], rows, strict=True)
        return [float(places[row]) for _, row in sorted(turns)[-_MOST_TURNS:]]

    def _gaps_off(self) -> Array:
        """Leave out each station in turn, and set `misses` by that. Return the gaps beside those that lie off."""
        places = np.array(list(self.stations))
        values, halves, allowed = self._table(list(self.stations))
        expected = scores_of(values)
        for k in range(1, len(places) - 1):
            expected[:, k] = interpolated(np.delete(places, k), np.delete(scores_of(values), k, axis=1), places[k])
        errors = np.abs(values - ndtr(expected))
        misses = (np.abs(scores_of(values) - expected) * (errors > 0.1 * allowed)).max(axis=0)
        is_off = (errors > _INTERPOLATION_SHARE * allowed + halves).any(axis=0)
        is_off, rises = is_off[1:] | is_off[:-1], np.abs(np.diff(scores_of(values))).max(axis=0)
        self.misses = np.minimum(_LEFT_BY_HALVING * np.maximum(misses[1:], misses[:-1]), rises + _MOST_BULGE)
        self.misses[is_off] = np.maximum(self.misses, rises)[is_off]  # There may be a jump anywhere in such a gap.
        return is_off

    def _refine(self, fitted: FittedSurrogate | None, care: Care) -> list[Assessment]:
        """Put a station in each gap and at each turn, and then in the gaps beside any that lies off the curve."""
        parts, places = [], np.array(list(self.stations))
        wanted = [*((places[1:] + places[:-1]) / 2).tolist(), *self._turns(fitted)]
        for _ in range(_MOST_HALVINGS):
            for place in wanted:
                if min(abs(place - known) for known in self.stations) > 0.1 / _SCANNED:
                    self.stations[place] = self._slice(place)
                    parts.append(self.stations[place].assess(fitted, care))
            self.stations = dict(sorted(self.stations.items()))
            places = np.array(list(self.stations))
            self.steep = wanted = ((places[1:] + places[:-1]) / 2)[self._gaps_off()].tolist()
        return parts

    def work_out(self, fitted: FittedSurrogate | None, care: Care) -> list[Assessment]:
        """Assess the stations. Those between them are added only for what may be the answer."""
        self.stations = dict(zip(np.linspace(0.0, 1.0, _STATIONS).tolist(), self._base, strict=True))
        parts = [station.assess(fitted, care) for station in self._base]
        may_be_last = care is Care.FINAL or (care is Care.THOROUGH and all(part.is_accurate for part in parts))
        return parts + (self._refine(fitted, care) if may_be_last else [])

    def assess(self, surrogates: Sequence[FittedSurrogate], care: Care) -> Assessment:
        parts = self.work_out(surrogates[0], care)
        claims = [claim for part in parts[:_STATIONS] for claim in part.claims]
        worst = max(parts, key=lambda part: part.excess)
        found = joined(parts, worst.excess, claims, bounds=parts[_STATIONS // 2].bounds)
        return replace(found, checks=found.checks[:: max(1, -(-len(found.checks) // _MOST_CHECKS))])


def solve_curve(over: str, plan: Plan) -> Curve:
    """Answer `curve`."""
    target, learnt = CurveTarget(plan, over), None
    if plan.surrogate is None:
        target.work_out(None, Care.FINAL)
    else:
        learnt = plan.learn(target)
    return _result(plan, over, target, learnt)


def _result(plan: Plan, over: str, target: CurveTarget, learnt: Learnt | None) -> Curve:
    values, bars, table = list(map(target.value_at, target.stations)), list[Bar](), []
    said: dict[str, Any] = {"failed_checks": {}, "notes": {}}
    for value, station in zip(values, target.stations.values(), strict=True):
        *pair, fields = concluded(station.target, learnt)
        table.append([(side.value, side.low, side.high) for side in pair])
        bars += [bar._replace(name=f"{bar.name} at {over}={value:.4g}") for bar in fields["bars"]]
        for key, texts in said.items():
            texts |= dict.fromkeys(fields[key])
    if target.steep:
        first, last = map(target.value_at, (target.steep[0], target.steep[-1]))
        said["failed_checks"][_STEEP.format(over, first, last)] = None
    (lower, *lower_ci), (upper, *upper_ci) = np.transpose(table, (1, 2, 0))
    return build_result(
        plan,
        Curve,
        [max(bars, key=lambda bar: bar.estimate.excess)],
        failed_checks=list(said["failed_checks"]),
        notes=list(said["notes"]),
        question=f"{plan.question} along {over}",
        kind=fields["kind"],
        over=over,
        values=np.array(values),
        lower=lower,
        upper=upper,
        lower_ci=np.array(lower_ci),
        upper_ci=np.array(upper_ci),
        misses=target.misses,
    )
