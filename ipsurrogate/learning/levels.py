"""The learning loop on a model with levels: each point also gets the level that removes most doubt for its cost.

A point is run on all the coarser levels that are in use as well, which costs little and ties the levels together.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array, resample, row_keys
from ..errors import InputError, ModelError
from ..inputs.joint import Inputs
from ..models.evaluators import Ended, Evaluator
from ..models.runner import Runner
from ..results import Runs
from ..surrogates.base import FittedSurrogate
from ..surrogates.design import Domain
from ..surrogates.kriging import GaussianProcess
from ..surrogates.kriging.corrected import joint_by_level
from ..surrogates.over_levels import Ladder, OverLevels
from .acquisition import Acquisition
from .loop import Learnt, Loop
from .state import Asked, Stage
from .stopping import CONFIRMING_RUNS, Stop
from .target import Assessment, Target

_CHEAPER, _MOST_COARSE = 4.0, 3  # A level is used if it is so many times cheaper than the next; at most so many are.
_FIRST_WORK, _FIRST_WIDENING = 1.5, 2.0  # The coarsest level's own first design costs at most so many finest runs.
_WEIGHED = 128  # The candidates on which the gain of each level is weighed.
_LEAST_GAIN = 0.05  # A coarser level is run only if it removes this share of what the finest would.
_ASSUMPTION = (
    "the finest level has no distant mode of failure that the coarser ones lack: exploratory runs are on those"
)


def levels_to_use(costs: tuple[float, ...]) -> list[int]:
    """Return the finest level and those that are far enough apart in cost to be worth running, the coarsest first."""
    used = [len(costs) - 1]
    for level in reversed(range(len(costs) - 1)):
        if len(used) <= _MOST_COARSE and _CHEAPER * costs[level] <= costs[used[0]]:
            used.insert(0, level)
    return used


class Climber(Evaluator):
    """Runs each point on the levels of a `ladder`, up to the one that is `planned` for it, within some `most_work`."""

    def __init__(self, runner: Runner, batch: int, most_work: float | None) -> None:
        assert runner.levels is not None
        self._runner, self._batch, self._costs = runner, batch, runner.levels.costs
        self._most_work, self.finest = most_work or math.inf, runner.levels.finest
        self.ladder = Ladder({level: Runs.none(runner.names) for level in levels_to_use(self._costs)})
        self.planned: dict[bytes, int] = {}
        self.made = dict.fromkeys(self.ladder.runs, 0)
        self._count, self._crashes = 0, list[ModelError]()

    def cost_of(self, level: int) -> float:
        """Return the work of one point up to a level."""
        return sum(self._costs[each] for each in self.ladder.runs if each <= level)

    @property
    def wanted(self) -> int:
        return self._batch

    @property
    def remaining(self) -> int:
        """The points that could still be run up to the finest level."""
        by_work = (self._most_work - self._runner.work) / self.cost_of(self.finest)
        return int(min(self._runner.remaining // len(self.ladder.runs), by_work + 1e-9))

    def begin(self, domain: Domain, rng: np.random.Generator) -> None:
        """Refuse too little work for a first fit, and run a design of its own on the coarsest level."""
        if self.remaining < domain.least_runs:
            work, runs = domain.least_runs * self.cost_of(self.finest), domain.least_runs * len(self.ladder.runs)
            raise InputError(
                f"A surrogate of {domain.dimension} varying input(s) needs {domain.least_runs} points on each level "
                f"that it uses, which take {runs} runs and {work:g} of work. Raise budget or max_work."
            )
        coarsest = min(self.ladder.runs)
        spare = min(_FIRST_WORK, (self.remaining - domain.least_runs) / 4) * self._costs[self.finest]
        count = int(min(spare / self._costs[coarsest], 3 * domain.dimension + 4, self.remaining - domain.least_runs))
        if coarsest != self.finest and count > 0:
            self._run(domain.design(count, _FIRST_WIDENING, rng), coarsest, is_optional=True)

    def _run(self, x: Array, level: int, is_optional: bool) -> tuple[Array, list[ModelError]]:
        """Run points on one level and keep them. Return which failed, and the errors that did not stop the study."""
        runner, runs = self._runner, self.ladder.runs[level]
        table, errors = runner.tolerating(lambda: runner.run(x, level)) if is_optional else (runner.run(x, level), [])
        ran = np.isfinite(table.sum(axis=1)) & bool(table.size)
        kept = runner.rounding.to_keep(runner.to_run(x, level))
        if ran.any():
            runs = runs.extended(kept[ran], runner.pick(table[ran]), table[ran] if table.shape[1] > 1 else None)
        failed = np.vstack([runs.failed, kept[~ran]]) if runner.may_fail else None
        names = tuple(runner.model.outputs or ()) if runs.outputs is not None else ()
        self.ladder.runs[level] = replace(runs, failed=failed, output_names=names or None)
        self.made[level] += len(x)
        return ~ran, errors

    def submit(self, x: Array, is_optional: Array) -> None:
        """A point at which a coarser level fails goes on to the finest, which alone can say that the model does."""
        self._count += len(x)
        tops = np.array([self.planned.pop(key, self.finest) for key in row_keys(x).tolist()], dtype=int)
        for level in list(self.ladder.runs):
            if not (rows := np.flatnonzero(tops >= level)).size:
                break
            failed, errors = self._run(x[rows], level, level < self.finest or bool(is_optional[rows].any()))
            tops[rows[failed]] = self.finest
            for row, error in zip(rows[failed], errors if level == self.finest else (), strict=False):
                if not is_optional[row]:
                    raise error
                self._crashes.append(error)

    def collect(self) -> Ended:
        ended = Ended(np.ones(self._count, dtype=bool), self.ladder.runs[self.finest], self.remaining, self._crashes)
        self._count, self._crashes = 0, []
        return ended


class LevelLoop(Loop):
    """Plans a level for each point that it asks for, and drops a level that the finest does not bear out."""

    def __init__(
        self,
        inputs: Inputs,
        kriging: GaussianProcess,
        target: Target,
        acquisition: Acquisition | None,
        rng: np.random.Generator,
        climber: Climber,
    ) -> None:
        climber.begin(Domain(inputs), rng)
        self._climber, self._ladder = climber, climber.ladder
        runs = self._ladder.runs[climber.finest]
        super().__init__(inputs, OverLevels(kriging, self._ladder), target, acquisition, rng, runs, climber.remaining)
        self._checks: set[bytes] = set()
        self._finest_when_accurate: int | None = None
        self._work_aside = 0.0  # What has gone to coarser levels since the last run on the finest.

    @property
    def explored(self) -> Runs:
        """The finest level's runs. A point that is only on a coarser one stands among those that gave no output."""
        runs, coarsest = self.runs, next(iter(self._ladder.runs.values()))
        is_aside = ~np.isin(row_keys(coarsest.x), row_keys(runs.points))
        return replace(runs, failed=np.vstack([runs.failed, coarsest.x[is_aside]]))

    def _assess(self, surrogates: list[FittedSurrogate], care: Any) -> Assessment:
        used = {self._climber.finest}.union(*(trainer.used for trainer in self._ladder.trainers))
        if len(self.runs) >= 2 * self._domain.dimension + 8:  # By now the finest level alone is a fair rival.
            for level in set(self._ladder.runs) - used:
                del self._ladder.runs[level]
        assessment = super()._assess(surrogates, care)
        if not assessment.is_accurate or self._finest_when_accurate is None:
            self._finest_when_accurate = self.runs.tried if assessment.is_accurate else None
        self._checks = set(row_keys(np.reshape(assessment.checks, (-1, len(self.runs.names)))).tolist())
        return assessment

    @property
    def _unconfirmed(self) -> int:
        """The runs on the finest level over which an accurate surrogate has yet to stay so."""
        since = self._finest_when_accurate
        return 0 if since is None else max(0, since + CONFIRMING_RUNS - self.runs.tried)

    def _is_satisfied(self, surrogates: list[FittedSurrogate], assessment: Assessment) -> bool:
        return not self._unconfirmed and super()._is_satisfied(surrogates, assessment)

    def _choose(self, stage: Stage, count: int) -> Asked:
        """Checks and confirming runs are on the finest level, and exploratory runs on the next that it leans on."""
        asked, finest, owed = super()._choose(stage, count), self._climber.finest, self._unconfirmed
        trainers = [trainer for trainer in self._ladder.trainers if trainer.posterior]
        exploring = max((max(trainer.used, default=finest) for trainer in trainers), default=finest)
        for key, x, is_exploring in zip(row_keys(asked.x).tolist(), asked.x, asked.is_optional, strict=True):
            if key in self._checks or (owed > 0 and not is_exploring):
                level, owed = finest, owed - 1
            else:
                level = exploring if is_exploring or stage.is_accurate else self._best_level(stage, x)
            self._climber.planned[key] = level
            self._work_aside = 0.0 if level == finest else self._work_aside + self._climber.cost_of(level)
        return asked

    def _best_level(self, stage: Stage, x: Array) -> int:
        """Return the level whose run at a point takes most off the band at the candidates, for its cost.

        Gains that are foreseen may not come, so coarser runs stop once they have cost as much as the finest would.
        """
        climber, levels = self._climber, list(self._ladder.runs)
        if len(levels) == 1 or not len(stage.x) or self._work_aside >= climber.cost_of(climber.finest):
            return climber.finest
        rows, weights = resample(stage.weights, _WEIGHED, self.rng)
        points, gains = np.vstack([stage.x[rows], x]), np.zeros(len(levels))
        for posterior in (trainer.posterior for trainer in self._ladder.trainers if trainer.posterior):
            parts = joint_by_level(posterior, climber.finest, points)
            variance, removed = posterior.moments(points[:-1])[1] ** 2, 0.0
            now = posterior.half_width_after(np.sqrt(variance), 0)
            for k, level in enumerate(levels):
                if level in parts:
                    removed = removed + parts[level][-1, :-1] ** 2 / max(parts[level][-1, -1], 1e-300)
                left = np.sqrt(np.maximum(variance - removed, 0.0))
                gains[k] += weights @ (now - posterior.half_width_after(left, int(level == climber.finest)))
        worth = gains * (gains >= _LEAST_GAIN * gains[-1]) / list(map(climber.cost_of, levels))
        return levels[int(worth.argmax())] if worth.any() else climber.finest

    def _ended(self, surrogates: list[FittedSurrogate], assessment: Assessment, stop: Stop) -> Learnt:
        made, used = self._climber.made, self._ladder.runs
        findings = [f"runs: {', '.join(f'{count:,} on level {level}' for level, count in made.items())}"]
        findings += [
            f"level {level} was dropped, since finer runs did not bear it out" for level in made if level not in used
        ]
        assumption = _ASSUMPTION if self.explored.tried > self.runs.tried else None
        return replace(super()._ended(surrogates, assessment, stop), findings=tuple(findings), assumption=assumption)
