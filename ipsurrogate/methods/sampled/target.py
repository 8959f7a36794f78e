"""Answering a question: on the true model, on a fitted surrogate, or by learning one."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Array, Function, row_keys
from ...errors import InputError, ModelError
from ...events import System
from ...learning.exploration import Exploration, Verdict
from ...learning.loop import Learner
from ...models.model import Model
from ...results import Runs
from ...results.estimate import Estimate
from ...sampling.adaptive import AdaptiveSampling, least_evaluations
from ...sampling.bounds.base import Estimator, WeightedPoints
from ...sampling.response import CountedFunction
from ...surrogates.base import MOST_RUNS, FittedSurrogate, Surrogate, Trainer
from ...surrogates.design import Domain
from ...threads import serial_blas
from ..enumeration.method import Enumeration
from ..plan import History, Plan

SURROGATE_EVALUATIONS = 400_000_000
_SMALL_PILOT = 0.25
_SAMPLING_SHARE = 0.3  # of the tolerance, on a surrogate; the rest is for the surrogate's own error


class Study:
    """Runs the model for one plan. The answer is then in `targets`, whose lower and upper estimate `headline` gives.

    Attributes
    ----------
    sampler : Sampler
        The last one used.
    fitted : FittedSurrogate or None
    history : History
    is_checked : bool
        False if the runs ran out before the surrogate had been tried far from its runs.
    verdict : Verdict
        How far out the surrogate's runs back the answer.
    """

    def __init__(self, plan: Plan, targets: Sequence[Estimator], headline: Callable[[], Sequence[Estimate]]) -> None:
        self.plan, self.targets, self._headline = plan, targets, headline
        self.history = History(plan)
        self.fitted = plan.surrogate if isinstance(plan.surrogate, FittedSurrogate) else None
        self.is_checked, self.verdict = True, Verdict(True, None)
        self._exploration = Exploration(plan, targets)
        self.runner = plan.runner
        # Bound to the true model first in any case, so that a method that does not apply is refused before a run.
        refuser = (lambda z, theta: z) if getattr(plan.surrogate, "form", "A") == "B" else None
        self.sampler = plan.method.sampler(
            plan.inputs,
            CountedFunction(self.runner, plan.budget, by_member=refuser, may_fail=self.runner.may_fail),
            plan.reach,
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
            if self.fitted is not None:
                self.verdict = self._exploration.verdict(self.fitted, self.fitted is not self.plan.surrogate)
        self._record()

    def _record(self) -> None:
        self.history.add(self.fitted.runs.tried if self.fitted else self.runner.asked, *self._headline())

    def _sample_directly(self) -> None:
        least = least_evaluations(self.sampler)
        if least > self.plan.budget:
            raise InputError(
                f"budget={self.plan.budget:,} is too small: {type(self.plan.method).__name__} on the true model needs "
                f"at least {least:,} runs here. Raise the budget, or use surrogate='auto'."
            )
        rounds = AdaptiveSampling(self.sampler, self.targets, self.plan.rng, self._record)
        rounds.aim()
        rounds.refine(0.7)  # a margin, since stopping at the first bar that fits favours lucky samples

    def _rounds_on(self, fitted: FittedSurrogate) -> AdaptiveSampling:
        plan, self.fitted = self.plan, fitted
        band: Function = functools.partial(fitted.bands, confidence=plan.tolerance.confidence)
        allowance = max(SURROGATE_EVALUATIONS, 20 * least_evaluations(self.sampler))
        # Equal outputs give a band no width, so all that is left is the limit for an event unseen in so many runs.
        is_blind = fitted.is_flat and bool(plan.inputs.random or plan.inputs.parameters or plan.inputs.has_sets)
        unseen = 1.0 - (1.0 - plan.tolerance.confidence) ** (1 / len(fitted.runs)) if is_blind else 0.0
        value: Function = fitted.predict
        if isinstance(plan.method, Enumeration):  # a corner's output may tie with a threshold, which only its run shows
            value, band = _exact_at_runs(value, fitted.runs), _exact_at_runs(band, fitted.runs)
        function = CountedFunction(
            value,
            allowance,
            band,
            fitted.memberwise(plan.inputs.generators()),
            unseen,
            states=fitted.failures.states if fitted.failures and self.runner.may_fail else None,
        )
        self.sampler = plan.method.sampler(plan.inputs, function, plan.reach)
        # Every draw counts toward a mean or a p-box, and not only those in an event.
        share = 1.0 if plan.question.event and not plan.is_rough else _SMALL_PILOT
        return AdaptiveSampling(self.sampler, self.targets, plan.rng, pilot_share=share)

    def _conclude(self, fitted: FittedSurrogate, may_go_on: bool = False) -> list[WeightedPoints] | None:
        """Work the bounds out in full; but if `may_go_on`, return the doubts of a surrogate that is not good enough."""
        rounds = self._rounds_on(fitted)
        rounds.aim()
        foci = rounds.weigh(4)
        if may_go_on and not self._is_good_enough():
            return foci
        rounds.refine(_SAMPLING_SHARE)
        return None

    def _is_good_enough(self) -> bool:
        """Return whether the surrogate's own error leaves room for the sampling error within the tolerance."""
        if self.fitted and self.fitted.is_flat:  # it has no error to go by: only probes can tell
            return True
        return all(target.surrogate_excess() <= 1.0 - _SAMPLING_SHARE for target in self.targets)

    def _learn(self, surrogate: Surrogate) -> None:
        plan, runner = self.plan, self.runner
        known = len(runner.runs)
        trainer = first_runs(plan, surrogate, self.targets[0].thresholds)
        learner = Learner(trainer, self.targets, self._exploration, plan, known)
        while True:
            trainer.is_ending = not runner.remaining
            fitted = trainer.fit(runner.runs)
            if not runner.remaining or learner.is_exhausted:
                self._conclude(fitted)
                is_tested = learner.is_exhausted or not len(self._exploration.aimed(fitted))
                self.is_checked = is_tested and not learner.missing_probes(fitted)
                return
            rounds = self._rounds_on(fitted)
            rounds.aim(thorough=False)
            foci = rounds.weigh(1 if self.sampler.is_shared else 2)
            if self._is_good_enough() and learner.is_confirmed(fitted):
                doubts = self._conclude(fitted, may_go_on=True)
                # The final search may have moved a bound to a member that the runs do not yet vouch for.
                if doubts is None and (not self._exploration.gaps(fitted.runs) or learner.is_confirmed(fitted)):
                    return
                foci = doubts or foci
            self._record()
            learner.add_runs(fitted, foci, self._is_good_enough())


def _exact_at_runs(evaluate: Function, runs: Runs) -> Function:
    """Return `evaluate`, with the true output at each point that was run."""
    known, rows = np.unique(row_keys(runs.x), return_index=True)

    def exact(x: Array) -> Array:
        nearest = rows[np.searchsorted(known, row_keys(x)).clip(max=len(known) - 1)]
        return np.where((runs.x[nearest] == x).all(axis=1), runs.y[nearest], evaluate(x))

    return exact


def first_runs(plan: Plan, surrogate: Surrogate, edges: tuple[float, ...]) -> Trainer:
    """Return a trainer, after making the runs that a first fit needs beyond those that are known."""
    runner = plan.runner
    domain = Domain(plan.inputs, runner.runs)
    domain.check_budget(runner.remaining + runner.runs.tried)
    runner.budget = min(runner.budget, runner.spent + max(0, MOST_RUNS - len(runner.runs)))
    trainer, least = surrogate.trainer(domain, edges, plan.rng), domain.dimension + 2 if domain.dimension else 1
    if len(runner.runs) < domain.dimension + 2 and runner.remaining:
        x = trainer.design(runner.remaining, learning=True)
        if idle := min(-len(x) % plan.batch, runner.remaining - len(x)) * (least > 1):
            x = np.vstack([x, domain.design(idle, 1.5, plan.rng)])
        runner(x)
    while runner.failed and len(runner.runs) < least:
        if not runner.remaining:
            first = runner.failures[0]
            raise ModelError(
                f"Only {len(runner.runs)} of {runner.runs.tried} runs succeeded, too few for a surrogate. At "
                f"{first.point} the model {first.reason}"
            )
        runner(domain.design(min(runner.remaining, max(least, plan.batch)), 1.0, plan.rng))
    if edges == (0.0,) and (table := runner.runs.outputs) is not None:
        runner.model = balanced(runner.model, table)
        runner.runs = dataclasses.replace(runner.runs, y=runner.model.pick(table))
    return trainer


def balanced(model: Model, table: Array) -> Model:
    """Scale the outputs of a system by their spreads. In unlike units, one would hide the rest until they failed."""
    if not isinstance(model.chosen, System):
        return model
    columns = {key: model.output(key).pick(table) for key in model.chosen.events}
    scales = {key: float(y.std()) for key, y in columns.items() if np.ptp(y) > 1e-9 * np.abs(y).max()}
    return model.output(dataclasses.replace(model.chosen, scales=scales))
