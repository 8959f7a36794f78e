"""The search for both extremes of each output, with a surrogate to say where to run."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Array
from ...learning.acquisition import probe
from ...learning.exploration import AIMED_SHARE, UNCHECKED
from ...learning.shell import FEW_INPUTS, Shell
from ...results import Runs
from ...search import Effort, Restarts
from ...surrogates.base import FittedSurrogate, Surrogate
from ..plan import Plan
from ..sampled.target import first_runs
from .box import Box, Span

_PROBE_EVERY = 8
_FLAT_PROBES = 5  # times the usual number, while all outputs are equal
_SIGNS = np.array([-1.0, 1.0])  # outward, from the lower and the upper bound
_EFFORT = Effort(screened=384, starts=3, scanned=3, finest=1e-4, agreeing=1, most=1)  # each fit is searched afresh
_FINAL_EFFORT = dataclasses.replace(_EFFORT, scanned=12, agreeing=3, most=8)


def _extremes(box: Box, fitted: FittedSurrogate, plan: Plan, effort: Effort) -> tuple[Array, Array]:
    """Return the places ``(2, 2, dimension)`` and values of the extremes: of the prediction, then of its band."""
    signs = np.tile(-_SIGNS, 2)

    def table(fractions: Array) -> Array:
        return signs * fitted.bands(box.place(fractions), plan.tolerance.confidence)[[0, 0, 1, 2]].T

    def agreement(values: Array) -> Array:
        width = -values[:2].sum()
        return max(plan.tolerance.of_range(width), 1e-9 * width) * np.array([0.2, 0.2, 2.0, 2.0])

    found = Restarts(table, agreement, box.fractions(fitted.runs.x).clip(0.0, 1.0), effort, plan.rng)
    if box.dimension:
        found.run()
    return found.points.reshape(2, 2, box.dimension), (signs * found.values).reshape(2, 2)


def on_fitted(box: Box, fitted: FittedSurrogate, plan: Plan) -> Span:
    """Return the range of a surrogate that is used as it is."""
    places, ((lower, upper), (least, most)) = _extremes(box, fitted, plan, _FINAL_EFFORT)
    x = box.place(places[0])
    box.note(x, np.array([[lower], [upper]]))
    _, low, high = fitted.bands(x, plan.tolerance.confidence)
    bars = (float(min(least, lower)), float(high[0])), (float(low[1]), float(max(most, upper)))
    return Span(float(lower), float(upper), *bars, details=box.attained(0).details)


def _each_output(runs: Runs, box: Box) -> list[Runs]:
    """Return the runs as each output that was asked about sees them."""
    if runs.outputs is None or box.runner.model.chosen is not None:
        return [runs]
    return [dataclasses.replace(runs, y=y) for y in runs.outputs.T]


def _is_inside(box: Box, x: Array) -> Array:
    """Return whether each point lies in the box, whose ends a simulator's input file may have rounded."""
    ends = np.vstack([box.low, box.high, box.runner.rounding.written(np.array([box.low, box.high]))])
    return ((x >= ends.min(axis=0)) & (x <= ends.max(axis=0))).all(axis=1)


def by_learning(
    box: Box, surrogate: Surrogate, plan: Plan, report: Callable[[Span], None]
) -> list[tuple[Span, FittedSurrogate]]:
    """For each extreme, run in turn where the prediction is best and where its band reaches farthest.

    Before it stops, runs must have come near every corner of the box, if its intervals are few.
    """
    runner, trainers, shell = box.runner, [first_runs(plan, surrogate, ())], Shell(box.inputs)
    domain, probes, turn, calm = trainers[0].domain, 0, 0, 0
    if not _is_inside(box, runner.runs.x).any() and runner.remaining:
        runner(box.place(np.full((1, box.dimension), 0.5)))
    trainers += [surrogate.trainer(domain, (), plan.rng) for _ in _each_output(runner.runs, box)[1:]]
    while True:
        runs, each = runner.runs, _each_output(runner.runs, box)
        fits = [trainer.fit(own) for trainer, own in zip(trainers, each, strict=True)]
        if not (inside := _is_inside(box, runs.x)).any():
            return [(on_fitted(Box(box.inputs, runner), fitted, plan), fitted) for fitted in fits]
        box.note(runs.x[inside], np.column_stack([own.y[inside] for own in each]))
        places, values = map(np.array, zip(*(_extremes(box, fit, plan, _EFFORT) for fit in fits), strict=True))
        # How far the prediction and its band reach past the runs, by output and side.
        gains, gaps = np.maximum(_SIGNS * (values - box.extremes.T[:, None]), 0.0).transpose(1, 0, 2)
        allowed = np.array([[plan.tolerance.of_range(width)] for width in np.ptp(box.extremes, axis=0)])
        calm = calm + 1 if (gaps <= allowed).all() else 0

        corners = runs.x[:0]
        if calm and box.dimension <= FEW_INPUTS:
            corners = shell.cover(runs.x, 0.0, AIMED_SHARE, max(1, runner.remaining), plan.rng)
        needed = (box.dimension + 2) * (_FLAT_PROBES if all(fitted.is_flat for fitted in fits) else 1)
        is_checked = probes >= needed and not len(corners)
        warnings = (UNCHECKED,) * (not is_checked)
        spans = [
            box.attained(k, below, above, warnings * bool((gaps[k] <= allowed[k]).all()))
            for k, (below, above) in enumerate(np.maximum(gains, gaps))
        ]
        if not runner.remaining or (is_checked and calm > 1 and (gains <= 0.1 * allowed).all()):
            return list(zip(spans, fits, strict=True))
        report(spans[0])

        turn += 1
        is_greedy = turn % 2 or runner.remaining <= 0.15 * plan.budget
        chosen = runs.x[:0]
        for k, side in zip(
            *np.unravel_index(np.argsort(-gains / (allowed + 1e-300), axis=None), gains.shape), strict=True
        ):
            wanted = (
                [places[k, 0, side]] * bool(gains[k, side] > 0.03 * allowed[k, 0]),
                [places[k, 1, side]] * bool(gaps[k, side] > allowed[k, 0]),
            )
            for place in wanted[0] + wanted[1] if is_greedy else wanted[1] + wanted[0]:
                if cdist(place[None], box.fractions(np.vstack([runs.x, chosen]))).min() > 1e-5:
                    chosen = np.vstack([chosen, box.place(place[None])])
                    break
        if not len(chosen):
            chosen = corners
            probes += len(corners) // 2  # the rest of the quota is for the inside of the box
        extra = max(plan.batch - len(chosen), not len(chosen) or len(runs) > _PROBE_EVERY * (probes + 2))
        for _ in range(extra):
            theta, known = plan.rng.random(box.dimension), np.vstack([runs.x, chosen])
            chosen = np.vstack([chosen, probe(domain, 1.0, theta, known, plan.rng)])
        probes += extra
        if not len(chosen):
            return list(zip(spans, fits, strict=True))
        runner(chosen[: runner.remaining])
