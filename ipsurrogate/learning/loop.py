"""Choosing and making the runs between two workings-out of the bounds."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from ..arrays import Array
from ..methods.plan import Plan
from ..sampling.bounds.base import Estimator, WeightedPoints
from ..surrogates.base import FittedSurrogate, Trainer
from ..surrogates.failures import on_the_brink
from .acquisition import Doubts, probe
from .exploration import Exploration

_PROBE_EVERY = 6
_CONFIRMING_RUNS = 2
_FLAT_PROBES = 40


class Learner:
    """Most runs go where the surrogate's doubt matters most. The others are *probes*, which take no advice from it.

    Attributes
    ----------
    is_exhausted : bool
        Whether every point that the inputs allow has been run.
    """

    def __init__(
        self, trainer: Trainer, targets: Sequence[Estimator], exploration: Exploration, plan: Plan, known: int
    ) -> None:
        self._trainer, self._runner, self._targets, self._plan = trainer, plan.runner, targets, plan
        self._exploration = exploration
        self._probes = known // _PROBE_EVERY
        self._chosen = 0
        self._confirmations = 0  # runs made since the surrogate first seemed good enough
        self.is_exhausted = not trainer.domain.dimension

    def missing_probes(self, fitted: FittedSurrogate) -> int:
        """Return the probes still to make before the surrogate is believed.

        A model that has shown several branches may have another, and equal outputs say nothing at all. Runs on
        the shell stand for at most half, since they pass over islands and the insides of intervals.
        """
        needed = min(30, 2 * self._trainer.domain.dimension + 2) * min(fitted.branches, 3)
        needed = _FLAT_PROBES if fitted.is_flat else needed
        return 0 if self.is_exhausted else max(0, needed - self._probes - min(self._exploration.made, needed // 2))

    def is_confirmed(self, fitted: FittedSurrogate) -> bool:
        """Return whether the surrogate has been probed, and has stayed good enough over further runs."""
        is_probed = self._confirmations >= _CONFIRMING_RUNS and not self.missing_probes(fitted)
        return is_probed and not len(self._exploration.points(fitted, 1))

    def _tried(self) -> Array:
        return np.vstack([self._runner.runs.x, self._runner.runs.failed])

    def _probe(self, fitted: FittedSurrogate, known: Array) -> Array:
        """Probe as far out as a region could lie and still matter to a bound."""
        if matter := self._exploration.mattering():
            target = matter[-1 - self._probes % len(matter)]
            # A random direction points less at any one region as the inputs grow in number.
            radius = max(3.0, 0.5 - ndtri(min(0.5, target.rarity()))) * min(self._plan.inputs.scores, 16) ** 0.15
        else:  # nothing has failed, and the far reaches are left to the shell
            target, radius = self._targets[-1], min(3.0 + self._probes % 3, 0.5 - ndtri(self._exploration.negligible))
        self._probes += 1
        event, inputs = self._plan.question.event, self._plan.inputs

        def danger(x: Array) -> Array:
            y = fitted.predict(x)
            return -np.abs(event.margin(y, y)) if event else y

        # Other runs keep to the ends of intervals, so two probes in three try their insides, near the limit state.
        has_insides = inputs.has_sets or any(item.free and not item.is_random for item in inputs.marginals)
        is_inside = event and matter and has_insides and self._probes % 3
        domain, rng = self._trainer.domain, self._plan.rng
        return probe(domain, min(8.0, radius), target.theta, known, rng, danger if is_inside else None)

    def add_runs(self, fitted: FittedSurrogate, foci: list[WeightedPoints], is_good: bool) -> None:
        """Make the next runs. If the surrogate `is_good` enough as it stands, they are there to prove it wrong."""
        runner, plan, before = self._runner, self._plan, self._runner.runs.tried
        x = np.vstack([runner.runs.x[:0], *(focus.x for focus in foci)])
        weights = np.concatenate([[], *(focus.weights for focus in foci)])
        states = fitted.failures.states(x) if fitted.failures else np.zeros(len(x))
        doubts = Doubts(x, weights * (states < 2), self._targets[0].thresholds, plan.rng)
        brink = weights * ((states == 1) | (states == 2))  # where it is in doubt whether a run would fail
        count = max(1, round(self._trainer.stride * before))
        shell = self._exploration.points(fitted, runner.remaining) if is_good else x[:0]
        if is_good:
            count = max(_CONFIRMING_RUNS, len(shell), min(self.missing_probes(fitted), before // 2))
        for _ in range(math.ceil(count / plan.batch)):
            size = min(plan.batch, runner.remaining)
            if not size:
                break
            far, shell = np.split(shell, [size])
            size -= len(far)
            probes = sum((self._chosen + turn + 1) % _PROBE_EVERY == 0 for turn in range(size))
            if is_good:
                probes = max(probes, min(size, self.missing_probes(fitted)))
            self._chosen += size
            testing = plan.rng.binomial(size - probes, min(0.7, brink.sum() / weights.sum())) if brink.any() else 0
            points = doubts.choose(self._trainer.follow(runner.runs), size - probes - testing, self._tried())
            for _ in range(testing):
                points = np.vstack([points, on_the_brink(x, brink, runner.runs, points, plan.rng)])
            for _ in range(size - len(points)):
                points = np.vstack([points, self._probe(fitted, np.vstack([self._tried(), far, points]))])
            if not self._exploration.run(np.vstack([far, points]), np.arange(len(far) + len(points)) < len(far)):
                self._confirmations = 0
                return
        self._confirmations = self._confirmations + runner.runs.tried - before if is_good else 0
        self.is_exhausted = runner.runs.tried == before
