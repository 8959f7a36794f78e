"""The one learning loop, as ask and tell. It never runs the model, waits, or reads a clock."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, new_rows, resample
from ..errors import InputError, TooFewRuns
from ..inputs.joint import Inputs
from ..models.evaluators import Ended
from ..results import Runs
from ..results.estimate import Estimate
from ..surrogates.base import FittedSurrogate, Surrogate, Trainer, checked_points
from ..surrogates.design import FILLING, Domain
from ..surrogates.failures import failure_boundary, failure_states
from ..surrogates.kriging.boundary import Boundary
from . import stopping
from .acquisition import Acquisition, Situation, VarianceReduction
from .coverage import Coverage, Shells
from .exploration import Exploration
from .slabs import across_slabs
from .state import Asked, Counts, Stage
from .stopping import Stop
from .target import Assessment, Care, Target

_CANDIDATES = 500  # The candidates that a stage keeps. An acquisition works on their covariance matrix.
_SHORTEST_STAGE = 0.25  # Under an excess of 2 stages shrink with it, down to this share, so that few runs are in vain.
_DOUBTED = 0.98  # The confidence of the band within which it is in doubt whether the model would fail.
_PROBES_OF_FAILURES = 5  # Once a run has failed, all but one in so many exploratory runs look for more such places.
_MOST_UNCERTAIN = 0.7  # The largest share of runs that may go to finding where the model fails.


@dataclass(frozen=True, eq=False)
class Learnt:
    """How learning ended.

    Attributes
    ----------
    surrogates : sequence of FittedSurrogate
        One for each of the target's outputs.
    assessment : Assessment
        The last one.
    coverage : Coverage
    stop : Stop or None
        None if the surrogate was fitted earlier.
    is_checked : bool
        False if the runs ended before the surrogate had had its exploratory runs and its checks.
    findings : tuple of str
        What is to be said of how it was learnt.
    assumption : str or None
        What its exploration rests on.
    """

    surrogates: Sequence[FittedSurrogate]
    assessment: Assessment
    coverage: Coverage
    stop: Stop | None = None
    is_checked: bool = True
    findings: tuple[str, ...] = ()
    assumption: str | None = None

    @classmethod
    def as_given(cls, fitted: FittedSurrogate, target: Target, inputs: Inputs) -> Learnt:
        """Assess a surrogate that is used as it is."""
        assessment = target.assess([fitted], Care.FINAL)
        return cls([fitted], assessment, Shells(inputs, target).of_given(assessment.claims, fitted.runs))


class Loop:
    """Joins a surrogate, a target and an acquisition. `ask` for points, and `tell` the runs as they end.

    After an initial design it goes in stages. Each fits the surrogate, has the target assess it, applies the stopping
    rule, and then hands out a few runs.

    Parameters
    ----------
    inputs : Inputs
    surrogate : Surrogate
    target : Target
    acquisition : Acquisition or None
        By default, the target's own.
    rng : numpy.random.Generator
    runs : Runs
        Those to start from.
    remaining : int
        The runs that the budget allows beyond them.

    Attributes
    ----------
    first : ndarray of shape (m, d)
        Points to ask for before any others.
    told, running : Asked
        The points whose runs have ended, in that order, and the others.
    progress : (int, Estimate, Estimate) or None
        The runs and the bounds at the last assessment.
    borrowed : int
        The runs that other studies made, which `progress` leaves out.
    has_ended : bool
        Whether the study is known to have stopped before. It then adds no run, whatever it makes of those it has.
    may_have_ended : bool
        Whether its runs are from a release that left no record of that.
    learnt : Learnt or None
        Set once the study has stopped.
    """

    def __init__(
        self,
        inputs: Inputs,
        surrogate: Surrogate,
        target: Target,
        acquisition: Acquisition | None,
        rng: np.random.Generator,
        runs: Runs,
        remaining: int,
    ) -> None:
        self._surrogate, self._target, self._acquisition = surrogate, target, acquisition or target.acquisition
        self.rng, self.runs, self._remaining = rng, runs, remaining
        self._domain, self._shells = Domain(inputs, runs), Shells(inputs, target)
        self._domain.check_budget(remaining + runs.tried)
        self.exploration = Exploration(self._shells, self._domain, rng, len(runs) >= self._domain.least_runs)
        self._trainers: list[Trainer] = []
        self._train(1)
        # Earlier runs are taken to have had their usual share of exploratory ones. Over intervals alone they are not,
        # since they are then often all at corners.
        explored = len(runs) // stopping.EXPLORE_EVERY if inputs.random else 0
        self.counts, self.first = Counts(in_gaps=explored, is_exhausted=not self._domain.dimension), runs.x[:0]
        self.told = self.running = Asked.of(runs.x[:0])
        self._stage: Stage | None = None
        self.progress: tuple[int, Estimate, Estimate] | None = None
        self.has_ended = self.may_have_ended = False
        self.borrowed = 0
        self.learnt: Learnt | None = None

    @property
    def explored(self) -> Runs:
        """The runs whose points count toward exploration."""
        return self.runs

    def ask(self, count: int) -> Asked:
        """Return about `count` new points; none if it has stopped, or must first hear of the running ones."""
        asked = self._initial(count) if count > 0 else Asked.of(self.runs.x[:0])
        while asked is None:
            if self._stage is None or self._stage.left <= 0 or not self._remaining:
                self.counts.is_exhausted |= bool(self._stage and self._stage.is_fruitless and not len(self.running))
                self._stage = self._begin_stage()
            if self._stage is None:
                return Asked.of(self.runs.x[:0])
            chosen = self._choose(self._stage, count)
            asked = chosen if len(chosen) or len(self.running) else None
        self.running += asked
        return asked

    def tell(self, ended: Ended) -> None:
        """Take in runs that have ended."""
        self.told, self.running = self.told + self.running[ended.is_done], self.running[~ended.is_done]
        self.runs, self._remaining = ended.runs, ended.remaining
        if ended.crashes:  # The points that are still to be asked for may lie beside them.
            self.exploration.crashes += ended.crashes
            self._stage = self.counts.accurate_at = None

    def prepare(self) -> None:
        """Load and compile what a fit needs. This is best done while the first runs are under way."""
        self._trainers[0].prepare()

    def memory(self) -> dict[str, Any]:
        """Return what spares the next step the work of all those before it."""
        trainers = [trainer.memory() for trainer in self._trainers]
        return {"stage": self._stage, "trainers": trainers, "target": self._target.memory()}

    def recall(self, memory: dict[str, Any]) -> None:
        """Take up the `memory` of the same study."""
        self._stage = memory["stage"]
        self._target.recall(memory["target"])
        for trainer, saved in zip(self._train(len(memory["trainers"])), memory["trainers"], strict=True):
            trainer.recall(saved)

    def _train(self, count: int) -> list[Trainer]:
        """Return the trainers of so many outputs."""
        while len(self._trainers) < count:
            self._trainers.append(self._target.trainer(self._surrogate, self._domain, self.rng))
        return self._trainers

    def _initial(self, count: int) -> Asked | None:
        """Return the points that are needed before a first fit, or None if there are runs enough for one."""
        runs, domain, trainer, counts = self.runs, self._domain, self._trainers[0], self.counts
        if len(self.first) and not len(self.told) + len(self.running):
            return Asked.of(self.first)
        is_first, counts.is_designed, room = not counts.is_designed, True, self._remaining
        if is_first and room and len(runs) < trainer.least_runs:
            x = trainer.design(room, learning=True)
            if spare := min(-len(x) % count, room - len(x)) * bool(domain.dimension):
                x = np.vstack([x, domain.design(spare, FILLING, self.rng)])
            new = new_rows(x, self.running.x)  # Two designs may share a point, such as the centre.
            return Asked.of(np.vstack([new, self._far_from(new, len(x) - len(new))]))
        if not (len(runs.failed) or len(self.running)) or len(runs) >= trainer.least_runs:
            return None
        if len(self.running):
            return Asked.of(self._far_from(runs.x[:0], min(count, room)))
        if not room:
            raise TooFewRuns(f"Only {len(runs)} of {runs.tried} runs succeeded, too few for a surrogate.")
        return Asked.of(domain.design(min(room, max(trainer.least_runs, count)), 1.0, self.rng))

    def _far_from(self, chosen: Array, count: int) -> Array:
        """Return up to `count` exploratory points for workers that are free before there is any surrogate."""
        known, x = np.vstack([self.runs.points, self.running.x, chosen]), chosen[:0]
        for _ in range(count):
            x = np.vstack([x, self.exploration.before_first_fit(np.vstack([known, x]))])
        self.counts.in_gaps += len(x)
        return x

    def _begin_stage(self) -> Stage | None:
        """Fit, assess, and apply the stopping rule. Return None to stop, or to wait for the running points."""
        stop = stopping.forced_stop(self.counts, self._remaining)
        if stop and len(self.running):
            return None
        outputs, surrogates = self._target.outputs(self.runs), []
        for trainer, runs in zip(self._train(len(outputs)), outputs, strict=True):
            trainer.is_ending = not self._remaining
            surrogates.append(trainer.retrace(runs) if self.may_have_ended else trainer.fit(runs))
        assessment = self._assess(surrogates, Care.FINAL if stop else Care.QUICK)
        if not stop and self._is_satisfied(surrogates, assessment):
            if len(self.running):
                return None
            # A thorough search may move a bound to a member that the runs do not yet vouch for.
            assessment = self._assess(surrogates, Care.THOROUGH)
            is_backed = assessment.is_accurate and not self._shells.gaps(assessment.claims, self.explored)
            stop = Stop.RULE_MET if is_backed or self._is_satisfied(surrogates, assessment) else None
        seems_ended = self.may_have_ended and stopping.seems_ended(assessment, len(self.runs), self._domain.dimension)
        if not stop and (self.has_ended or seems_ended) and not len(self.running):
            assessment, stop = self._assess(surrogates, Care.FINAL), Stop.FINISHED_EARLIER
        self.may_have_ended = False
        if stop:
            self.learnt = self._ended(surrogates, assessment, stop)
        return None if stop else self._planned(surrogates, assessment)

    def _assess(self, surrogates: list[FittedSurrogate], care: Care) -> Assessment:
        assessment = self._target.assess(surrogates, care)
        if not assessment.is_accurate or self.counts.accurate_at is None:
            self.counts.accurate_at = len(self.told) if assessment.is_accurate else None
        self.progress = assessment.bounds and (self.explored.tried - self.borrowed, *assessment.bounds)
        return assessment

    def _gaps(self, surrogates: list[FittedSurrogate], assessment: Assessment) -> int:
        """Return the runs that must fill gaps in all: those that the model's kind asks for, and one for each slab."""
        if not assessment.needs_exploring:
            return 0
        slabs = across_slabs(self._domain, np.vstack([self.explored.points, self.running.x]))
        with_slabs = max(self.counts.in_gaps, stopping.FIRST_GAPS) + len(slabs)
        return max(stopping.gaps_needed(surrogates, self._domain.inputs, self._target.exploring), with_slabs)

    def _required(self, fitted: FittedSurrogate, assessment: Assessment, most: int) -> Array:
        made, predict = self.counts.required, self._target.predictor(fitted)
        return self.exploration.required(assessment, self.explored, self.running.x, predict, most, made)

    def _is_satisfied(self, surrogates: list[FittedSurrogate], assessment: Assessment) -> bool:
        """Return whether the stopping rule holds, or will if the running points bring no surprise."""
        asked = len(self.told) + len(self.running)
        is_confirmed = stopping.is_confirmed(self.counts, self._gaps(surrogates, assessment), asked)
        return is_confirmed and not len(self._required(surrogates[0], assessment, 1))

    def _ended(self, surrogates: list[FittedSurrogate], assessment: Assessment, stop: Stop) -> Learnt:
        counts, exploration = self.counts, self.exploration
        is_tested = counts.is_exhausted or not len(exploration.checks(assessment, self.runs, self.running.x))
        if is_tested and not self._shells.has_few_inputs:  # Coverage cannot ask for the whole shell, only for its axes.
            is_tested = not len(self._required(surrogates[0], assessment, 1))
        is_checked = is_tested and not stopping.owed(counts, self._gaps(surrogates, assessment))
        had_spare = stop in (Stop.RULE_MET, Stop.EXHAUSTED)
        coverage = self._shells.of_learnt(assessment.claims, self.explored, exploration.crashes, had_spare)
        return Learnt(surrogates, assessment, coverage, stop, is_checked or stop is Stop.RULE_MET)

    def _planned(self, surrogates: list[FittedSurrogate], assessment: Assessment) -> Stage:
        """Return the stage that follows an assessment."""
        x, weights, fitted, tried = assessment.x, assessment.weights, surrogates[0], self.explored.tried
        states = failure_states(fitted.failures, x, _DOUBTED) if fitted.failures else np.zeros(len(x))
        rows, shares = self._thinned(weights * (states < 2))
        groups, cheap = (None if column is None else column[rows] for column in (assessment.groups, assessment.cheap))
        uncertain = weights * ((states == 1) | (states == 2))
        share = min(_MOST_UNCERTAIN, uncertain.sum() / weights.sum()) if uncertain.any() else 0.0
        gaps, required, aimed = self._gaps(surrogates, assessment), x[:0], x[:0]
        stride = self._trainers[0].stride * min(1.0, max(_SHORTEST_STAGE, assessment.excess - 1.0))
        left = assessment.runs or max(1, round(stride * tried))
        if assessment.is_accurate:
            required = self._required(fitted, assessment, self._remaining)
            left = max(stopping.CONFIRMING_RUNS, len(required), min(stopping.owed(self.counts, gaps), tried // 2))
        elif assessment.excess <= stopping.ROUGHLY_KNOWN and self._shells.mattering(assessment.claims):
            aimed = self._required(fitted, replace(assessment, checks=()), left // stopping.EXPLORE_EVERY + 1)
        is_whole = bool(assessment.runs) and not assessment.is_accurate
        claims, (doubted, their_shares) = list(assessment.claims), self._thinned(uncertain)
        held = fitted.failures.departure.covariance if fitted.failures else None
        plans = required, aimed, claims, assessment.is_accurate, gaps, left, is_whole
        return Stage(x[rows], shares, groups, cheap, x[doubted], their_shares, share, held, *plans)

    def _thinned(self, weights: Array) -> tuple[Array, Array]:
        return resample(weights, _CANDIDATES, self.rng) if weights.sum() > 0 else (np.empty(0, int), weights[:0])

    def _choose(self, stage: Stage, count: int) -> Asked:
        """Return a stage's next points: the required ones, then the acquisition's, with a share of exploratory ones."""
        count *= math.ceil(stage.left / count) if stage.is_whole else 1
        counts, runs, rng, size = self.counts, self.runs, self.rng, min(count, self._remaining)
        required, stage.required = np.split(stage.required, [size])
        size -= len(required)
        owed, turns = stopping.owed(counts, stage.gaps), counts.chosen + 1 + np.arange(size)
        is_owing = bool(owed or len(stage.aimed))
        exploratory = int(np.sum(turns % (stopping.EXPLORE_EVERY * (1 if is_owing else 2)) == 0))
        if stage.is_accurate:
            exploratory = max(exploratory, min(size, owed)) if is_owing else int(np.sum(turns % 2))
        aimed, stage.aimed = np.split(stage.aimed, [exploratory])
        required, size, exploratory = np.vstack([required, aimed]), size - len(aimed), exploratory - len(aimed)
        at_boundary = rng.binomial(size - exploratory, stage.uncertain_share) if stage.uncertain_share else 0

        posterior = self._trainers[0].follow(self._target.outputs(runs)[0])
        known = self.explored.points, self.running.x
        thresholds, domain = self._target.seen_by(posterior)[1], self._domain
        situation = Situation(
            stage.x, stage.weights, thresholds, *known, rng, posterior, domain, stage.groups, stage.cheap
        )
        x = self._acquired(situation, size - exploratory - at_boundary)
        held = stage.of_failures if len(x) < size else None  # The boundary is fitted only if it will choose a run.
        failing = held and failure_boundary(runs, posterior.transforms.inputs, held)
        if failing and at_boundary:
            x = np.vstack([x, _where_runs_fail(stage, situation, failing, x, at_boundary)])
        for _ in range(size - len(x)):
            taken = np.vstack([*known, required, x])
            probed = failing if failing and counts.in_gaps % _PROBES_OF_FAILURES else None if is_owing else posterior
            new = self.exploration.probe(stage.claims, taken, probed) if probed else taken[:0]
            if not len(new):
                new = self.exploration.in_gap(counts.in_gaps, stage.claims, taken, posterior)
            x = np.vstack([x, new])
            counts.in_gaps += 1

        counts.chosen, counts.required = counts.chosen + len(turns), counts.required + len(required)
        stage.left, stage.is_fruitless = stage.left - count, stage.is_fruitless and not len(required) + len(x)
        # Only an input with tails has a far outside. Elsewhere every point is one at which the model must work.
        return Asked.of(np.vstack([required, x]), len(required) * bool(self._domain.inputs.random))

    def _acquired(self, situation: Situation, count: int) -> Array:
        """Return the acquisition's points, without any that it repeats."""
        if not count or not len(situation.x):
            return situation.x[:0]
        x = self._acquisition.choose(situation, count)
        try:
            x = checked_points(x, self.runs.names)[:count] if np.size(x) else situation.x[:0]
        except InputError as error:
            raise InputError(f"{self._acquisition!r} must choose finite points, of shape (k, d). {error}") from None
        return new_rows(x, np.vstack([situation.tried, situation.running]))


def _where_runs_fail(stage: Stage, situation: Situation, boundary: Boundary, chosen: Array, count: int) -> Array:
    """Return the points that, with those `chosen`, say most of the `boundary` within which the model fails."""
    x, running = stage.uncertain, np.vstack([situation.running, chosen])
    shared = situation.tried, running, situation.rng, boundary, situation.domain, np.zeros(len(x), int)
    return VarianceReduction().choose(Situation(x, stage.uncertain_weights, (0.0,), *shared), count)
