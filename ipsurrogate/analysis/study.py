"""Answering a question: on the true model, on a fitted surrogate, or by learning one."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtri

from ..arrays import Array
from ..errors import InputError
from ..estimators.extreme import Estimate, Focus, Target
from ..estimators.probability_bound import probability_floor
from ..estimators.response import Evaluator
from ..estimators.rounds import Rounds, least_evaluations
from ..models.runner import Runner
from ..results import Step
from ..surrogates.acquisition import Doubts, probe
from ..surrogates.base import MOST_RUNS, FittedSurrogate, Surrogate, Trainer
from ..surrogates.design import Domain
from ..threads import serial_blas
from .plan import Plan

_SURROGATE_EVALUATIONS = 400_000_000
_SAMPLING_SHARE = 0.3  # of the tolerance, on a surrogate; the rest is for the surrogate's own error
_PROBE_EVERY = 6
_CONFIRMING_RUNS = 2
_FLAT_RUNS = 40


class Study:
    """Runs the model for one plan. The answer is then in `targets`, whose lower and upper estimate `headline` gives.

    Attributes
    ----------
    sampler : Sampler
        The last one used.
    fitted : FittedSurrogate or None
    history : list of Step
    is_checked : bool
        False if the runs ran out before the surrogate had been tried far from its runs.
    """

    def __init__(self, plan: Plan, targets: Sequence[Target], headline: Callable[[], Sequence[Estimate]]) -> None:
        self.plan, self.targets, self._headline = plan, targets, headline
        self.history = list(plan.history)
        self.fitted = plan.surrogate if isinstance(plan.surrogate, FittedSurrogate) else None
        self.is_checked = True
        is_learnt = isinstance(plan.surrogate, Surrogate)
        budget = min(plan.budget, max(MOST_RUNS, len(plan.earlier))) if is_learnt else plan.budget
        self.runner = Runner(plan.model, plan.inputs.names, budget, plan.earlier if is_learnt else None)
        self._reach = -float(ndtri(probability_floor(plan.tolerance) / (20 * plan.inputs.scores)))
        # Bound to the true model first in any case, so that a method that does not apply is refused before a run.
        refuser = (lambda z, theta: z) if getattr(plan.surrogate, "form", "A") == "B" else None
        self.sampler = plan.method.sampler(
            plan.inputs, Evaluator(self.runner, plan.budget, by_member=refuser), self._reach
        )

    def run(self) -> None:
        """Do the work."""
        with serial_blas():
            if isinstance(self.plan.surrogate, Surrogate):
                self._learn(self.plan.surrogate)
            elif self.fitted is not None:
                self._conclude(self.fitted)
            else:
                self._sample_directly()
        self._record()

    def _record(self) -> None:
        lower, upper = self._headline()
        runs = len(self.fitted.runs) if self.fitted else self.runner.calls
        step = Step(runs, lower.value, upper.value, (lower.low, lower.high), (upper.low, upper.high))
        if self.history[-1:] != [step]:
            self.history = [old for old in self.history if old.runs != runs] + [step]
            if self.plan.progress:
                with serial_blas(False):
                    self.plan.progress(step)

    def _sample_directly(self) -> None:
        least = least_evaluations(self.sampler)
        if least > self.plan.budget:
            raise InputError(
                f"budget={self.plan.budget:,} is too small: {type(self.plan.method).__name__} on the true model needs "
                f"at least {least:,} runs here. Raise the budget, or use surrogate='auto'."
            )
        rounds = Rounds(self.sampler, self.targets, self.plan.rng, self._record)
        rounds.aim()
        rounds.refine(0.7)  # a margin, since stopping at the first bar that fits favours lucky samples

    def _rounds_on(self, fitted: FittedSurrogate) -> Rounds:
        plan, self.fitted = self.plan, fitted
        band = functools.partial(fitted.bands, confidence=plan.tolerance.confidence)
        allowance = max(_SURROGATE_EVALUATIONS, 20 * least_evaluations(self.sampler))
        evaluator = Evaluator(fitted.predict, allowance, band, fitted.memberwise(plan.inputs.generators()))
        self.sampler = plan.method.sampler(plan.inputs, evaluator, self._reach)
        return Rounds(self.sampler, self.targets, plan.rng)

    def _conclude(self, fitted: FittedSurrogate, may_go_on: bool = False) -> list[Focus] | None:
        """Work the bounds out in full; but if `may_go_on`, return the doubts of a surrogate that is not good enough."""
        rounds = self._rounds_on(fitted)
        rounds.aim()
        foci = rounds.weigh(4 * self.sampler.pilot)
        if may_go_on and not self._is_good_enough():
            return foci
        rounds.refine(_SAMPLING_SHARE)
        return None

    def _is_good_enough(self) -> bool:
        """Return whether the surrogate's own error leaves room for the sampling error within the tolerance."""
        return all(target.surrogate_excess() <= 1.0 - _SAMPLING_SHARE for target in self.targets)

    def _learn(self, surrogate: Surrogate) -> None:
        plan, runner = self.plan, self.runner
        domain = Domain(plan.inputs, plan.earlier)
        domain.check_budget(plan.budget)
        trainer = surrogate.trainer(domain, self.targets[0].edges, plan.rng)
        if len(plan.earlier) < domain.dimension + 2:
            runner(trainer.design(runner.remaining, learning=True))
        learner = _Learner(trainer, runner, self.targets, plan)
        while True:
            fitted = trainer.fit(runner.runs)
            if not runner.remaining or learner.is_exhausted:
                self.is_checked = learner.is_exhausted or learner.has_probed_enough(fitted)
                self._conclude(fitted)
                return
            rounds = self._rounds_on(fitted)
            rounds.aim(thorough=False)
            foci = rounds.weigh(2 * self.sampler.pilot if not self.sampler.is_shared else 0)
            if (
                self._is_good_enough()
                and learner.has_probed_enough(fitted)
                and learner.confirmations >= _CONFIRMING_RUNS
            ):
                doubts = self._conclude(fitted, may_go_on=True)
                if doubts is None:
                    return
                foci = doubts
            self._record()
            learner.add_runs(foci, self._is_good_enough())


class _Learner:
    """Chooses and makes the runs between two workings-out of the bounds."""

    def __init__(self, trainer: Trainer, runner: Runner, targets: Sequence[Target], plan: Plan) -> None:
        self._trainer, self._runner, self._targets, self._plan = trainer, runner, targets, plan
        self._probes = len(plan.earlier) // _PROBE_EVERY
        self._needed = min(30, 2 * trainer.domain.dimension + 2)
        self._chosen = 0
        self.confirmations = 0
        """Runs made since the surrogate first seemed good enough."""
        self.is_exhausted = not trainer.domain.dimension
        """Whether every point that the inputs allow has been run."""

    def has_probed_enough(self, fitted: FittedSurrogate) -> bool:
        """Return whether enough runs were placed without the surrogate's advice. Equal outputs call for more."""
        return self._probes >= (self._needed if fitted.posterior.scale else _FLAT_RUNS)

    def _probe(self, known: Array) -> Array:
        """Probe as far out as a region could lie and still matter to a bound."""
        matter = [target for target in self._targets if target.rarity() > max(1e-14, self._plan.tolerance.atol or 0.0)]
        if matter:
            target = matter[-1 - self._probes % len(matter)]
            radius = max(3.0, 0.5 - float(ndtri(min(0.5, target.rarity()))))
        else:  # nothing has failed, so go out step by step
            target = self._targets[-1]
            radius = min(
                3.0 + self._probes % 6, 0.5 - float(ndtri(np.clip(self._plan.tolerance.atol or 0.0, 1e-14, 1e-2)))
            )
        self._probes += 1
        stretch = min(self._plan.inputs.scores, 16) ** 0.15  # a random direction points less at any one region
        return probe(self._trainer.domain, min(8.0, radius * stretch), target.theta, known, self._plan.rng)

    def add_runs(self, foci: list[Focus], is_good: bool) -> None:
        """Make the next runs: where the doubt matters, or, if there is too little of it, far from all others."""
        runner, plan = self._runner, self._plan
        x = np.vstack([runner.runs.x[:0], *(focus.x for focus in foci)])
        doubts = Doubts(x, np.concatenate([[], *(focus.weights for focus in foci)]), self._targets[0].edges, plan.rng)
        count = max(1, round(self._trainer.stride * len(runner.runs)))
        if is_good:
            count = max(_CONFIRMING_RUNS, min(self._needed - self._probes, len(runner.runs) // 2))
        before = len(runner.runs)
        for _ in range(math.ceil(count / plan.batch)):
            size = min(plan.batch, runner.remaining)
            if not size:
                break
            turns = range(self._chosen + 1, self._chosen + size + 1)
            probes = sum(turn % _PROBE_EVERY == 0 for turn in turns)
            if is_good:
                probes = max(probes, min(size, self._needed - self._probes))
            self._chosen += size
            points = doubts.choose(self._trainer.follow(runner.runs), size - probes, runner.runs.x)
            for _ in range(size - len(points)):
                points = np.vstack([points, self._probe(np.vstack([runner.runs.x, points]))])
            runner(points)
        self.confirmations = self.confirmations + len(runner.runs) - before if is_good else 0
        self.is_exhausted = len(runner.runs) == before
