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
from ...surrogates.base import FittedSurrogate
from ..conclusion import Bar, build_result
from ..plan import Plan
from ..sampled.method import concluded
from .slice import Slice, SlicedTarget, joined

_STATIONS, _MOST_HALVINGS = 7, 3  # Those that learning goes by, and how often the gap between two may be halved.
_INTERPOLATION_SHARE = 0.5  # Of the tolerance: how far a new station may lie from the curve through the others.
_LEFT_BY_HALVING = 0.5  # The share of that miss which the two halves are taken to keep.
_MOST_CHECKS = 3  # The stations' checks that are run at a time, since neighbours ask for nearly the same.
_STEEP = (
    "The curve turns so sharply near {} that the bars between its stations are wider than the tolerance. Ask for a "
    "shorter interval around that value."
)


class CurveTarget(SlicedTarget):
    """The slices of a plan's probability along the parameter `over`.

    Attributes
    ----------
    stations : dict of float to Slice
        Those of the last assessment, by their fraction of the interval, in order.
    misses : dict of float to float
        For the station at which each gap begins, what interpolation may miss in it, as a change in the index.
    """

    carried = (*SlicedTarget.carried, "_base")

    def __init__(self, plan: Plan, over: str) -> None:
        self._plan, self._over = plan, over
        self._base = [self._slice(fraction) for fraction in np.linspace(0.0, 1.0, _STATIONS)]
        super().__init__(self._base[_STATIONS // 2].target)
        self.stations: dict[float, Slice] = {}
        self.misses: dict[float, float] = {}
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

    def _halve(self, fitted: FittedSurrogate | None, care: Care) -> list[Assessment]:
        """Put a station in each gap, and again in the halves of those where it lies off the curve."""
        parts, starts, gap = [], list(self.stations)[:-1], 1.0 / (_STATIONS - 1)
        for _ in range(_MOST_HALVINGS):
            known, middles = sorted(self.stations), [start + gap / 2 for start in starts]
            expected = interpolated(np.array(known), scores_of(self._table(known)[0]), np.array(middles))
            for middle in middles:
                self.stations[middle] = self._slice(middle)
                parts.append(self.stations[middle].assess(fitted, care))
            values, halves, allowed = self._table(middles)
            errors = np.abs(values - ndtr(expected))
            misses = np.abs(scores_of(values) - expected) * (errors > 0.1 * allowed)
            is_off = (errors > _INTERPOLATION_SHARE * allowed + halves).any(axis=0)
            for start, middle, miss in zip(starts, middles, misses.max(axis=0), strict=True):
                self.misses[start] = self.misses[middle] = _LEFT_BY_HALVING * float(miss)
            self.steep = np.compress(is_off, middles).tolist()
            starts, gap = sorted([*np.compress(is_off, starts).tolist(), *self.steep]), gap / 2
            if not starts:
                break
        self.stations = dict(sorted(self.stations.items()))
        return parts

    def work_out(self, fitted: FittedSurrogate | None, care: Care) -> list[Assessment]:
        """Assess the stations. Those between them are added only for what may be the answer."""
        self.stations = dict(zip(np.linspace(0.0, 1.0, _STATIONS).tolist(), self._base, strict=True))
        parts = [station.assess(fitted, care) for station in self._base]
        may_be_last = care is Care.FINAL or (care is Care.THOROUGH and all(part.is_accurate for part in parts))
        return parts + (self._halve(fitted, care) if may_be_last else [])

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
    said["failed_checks"] |= {_STEEP.format(f"{over}={target.value_at(place):.4g}"): None for place in target.steep[:1]}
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
        misses=np.array([target.misses[fraction] for fraction in list(target.stations)[:-1]]),
    )
