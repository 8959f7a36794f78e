"""The target of a probability, a mean or a p-box: estimators that sample a surrogate and its error band."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Array, Function, row_keys
from ...errors import InputError
from ...events import FAILURE, Event, System
from ...learning import checks
from ...learning.target import Assessment, Care, Claim, Target
from ...models.model import Model
from ...results import Runs
from ...results.estimate import Estimate, in_order
from ...sampling.adaptive import AdaptiveSampling, least_evaluations
from ...sampling.bounds.base import Estimator
from ...sampling.response import SURROGATE_EVALUATIONS, CountedFunction
from ...surrogates.base import FittedSurrogate, Surrogate, Trainer
from ...surrogates.composite.contest import EventTrainer
from ...surrogates.composite.margins import deciding
from ...surrogates.composite.states import FittedStates
from ...surrogates.composite.systems import SystemTrainer
from ...surrogates.design import Domain
from ...surrogates.failures import is_stray
from ...surrogates.kriging import GaussianProcess
from ...surrogates.kriging.boundary import Boundary
from ...surrogates.lifted import Lifted
from ...surrogates.ties import unrounded
from ..plan import Plan

SAMPLING_SHARE = 0.3
"""The share of the tolerance for the sampling error on a surrogate. The rest is for the surrogate's own error."""

_DIRECT_SHARE = 0.7  # The same on the true model. Stopping at the first bar that fits would favour lucky samples.
_SMALL_PILOT = 0.25  # Every draw counts toward a mean or a p-box, so this share of the pilot of an event will do.
_THOROUGH_PILOTS = 4  # The pilots' worth of draws from which the surrogate's part of a final error bar is taken.
HIDDEN_SHARE = 0.5  # Before a verdict, the runs must rule out a half-space that holds this share of the limit.
_NEGLIGIBLE = (1e-14, 1e-3)  # The limits within which atol is the probability of a region that can be neglected.


def is_imprecise(plan: Plan) -> bool:
    """Return whether the two bounds can differ."""
    return bool(plan.inputs.parameters or plan.inputs.has_sets or plan.runner.may_fail)


class SampledTarget(Target):
    """Drives some `estimators`, whose `headline` is that of the first and the last unless one is given.

    Attributes
    ----------
    sampler : Sampler
        The last one used.
    """

    carried = ("estimators", "_scaled_by", "_edges")

    def __init__(
        self, plan: Plan, estimators: list[Estimator], headline: Callable[[], tuple[Estimate, Estimate]] | None = None
    ) -> None:
        self.plan, self.estimators, self._headline = plan, estimators, headline
        self.event, self.may_fail, self._scaled_by = plan.question.event, plan.runner.may_fail, 0
        self._edges = self.event.edges if self.event else ()
        self.is_about_tail = bool(self.event) or plan.question.level is not None
        self.is_verdict = plan.tolerance.limit is not None
        self.negligible = float(np.clip(plan.tolerance.atol or 0.0, *_NEGLIGIBLE)) if self.event else 0.0
        # It is bound to the true model first in any case, so that a method that does not apply is refused before a run.
        by_member = (lambda z, theta: z) if getattr(plan.surrogate, "form", "A") == "B" else None
        true_model = CountedFunction(plan.runner, plan.budget, by_member=by_member, may_fail=self.may_fail)
        self.sampler = plan.method.sampler(plan.inputs, true_model, plan.reach)

    def headline(self) -> tuple[Estimate, Estimate]:
        """Return the lower and the upper estimate that are shown."""
        if self._headline:
            return self._headline()
        return in_order(self.estimators[0].estimate(), self.estimators[-1].estimate())

    @property
    def thresholds(self) -> tuple[float, ...]:
        """The outputs at which the limit state lies, before any rounding."""
        return self._edges

    def sample_directly(self) -> None:
        """Work the answer out on the true model."""
        plan, least = self.plan, least_evaluations(self.sampler)
        if least > plan.budget:
            raise InputError(
                f"budget={plan.budget:,} is too small: {type(plan.method).__name__} on the true model needs "
                f"at least {least:,} runs here. Raise the budget, or use surrogate='auto'."
            )

        def record() -> None:
            self._excuse_moot_bound()
            plan.history.add(plan.runner.asked, *self.headline())

        sampling = AdaptiveSampling(self.sampler, self.estimators, plan.rng, record)
        sampling.aim()
        sampling.refine(_DIRECT_SHARE)
        record()

    def _excuse_moot_bound(self) -> None:
        """Ask nothing of a bound on which the verdict does not seem to depend."""
        if (limit := self.plan.tolerance.limit) is not None and len(self.estimators) > 1:
            lower, upper = self.headline()
            for estimator, is_moot in zip(self.estimators, (upper.value <= limit, lower.value > limit), strict=True):
                estimator.tolerance = (
                    dataclasses.replace(self.plan.tolerance, atol=1.0) if is_moot else self.plan.tolerance
                )

    def _claims(self) -> list[Claim]:
        """Return what the bounds say of unseen regions; or the less that a verdict does."""
        if (limit := self.plan.tolerance.limit) is None or not self._is_sampled:
            return [Claim(estimator.rarity(), estimator.theta, estimator.is_least) for estimator in self.estimators]
        return [Claim(1.0 if self._is_unsafe else HIDDEN_SHARE * min(limit, 1.0 - limit), self.estimators[-1].theta)]

    @property
    def _is_unsafe(self) -> bool:
        """Whether the lower bound seems to be over a limit, by a rare event that further regions could only add to."""
        limit = self.plan.tolerance.limit
        return limit is not None and limit < self.headline()[0].value <= 0.5

    def outputs(self, runs: Runs) -> list[Runs]:
        """Return the runs; for a system, with its outputs scaled by their spreads in the runs of the first fit."""
        if not self.event or self.event.edges != (0.0,) or runs.outputs is None:
            return [runs]
        return [dataclasses.replace(runs, y=self._balanced(runs).pick(runs.outputs))]

    def _balanced(self, runs: Runs) -> Model:
        assert runs.outputs is not None
        self._scaled_by = self._scaled_by or len(runs)
        return self.plan.runner.model.balanced(runs.outputs[: self._scaled_by])

    def trainer(self, surrogate: Surrogate, domain: Domain, rng: np.random.Generator) -> Trainer:
        """Return the surrogate's own trainer; or for an event, one that may divide kriging's runs, or its outputs."""
        if self.event is None or type(surrogate) is not GaussianProcess:
            return super().trainer(surrogate, domain, rng)
        kriging = surrogate

        def make(event: Event) -> EventTrainer:
            return EventTrainer(kriging.trainer(domain, event.edges, rng), event)

        system = self.plan.runner.model.chosen
        if isinstance(system, System) and self.event == FAILURE:
            return SystemTrainer(make, system, self._balanced)
        return make(self.event)

    @property
    def _is_sampled(self) -> bool:
        return bool(self.plan.inputs.random) and not self.plan.method.reads_corners

    def assess(self, surrogates: Sequence[FittedSurrogate], care: Care) -> Assessment:
        (whole,), is_quick = surrogates, care is Care.QUICK
        fitted, event = deciding(whole, self.event, self.plan.inputs, self._is_sampled) if self.event else (whole, None)
        sampling = self._sampling_on(fitted, event, whole.failures if self.may_fail else None)
        sampling.aim(thorough=not is_quick)
        weighted = sampling.weigh(_THOROUGH_PILOTS if not is_quick else 1 if self.sampler.is_shared else 2)
        for draws in (each.in_event for each in self.estimators if each.estimate().value > self.negligible):
            if draws and isinstance(whole, Lifted) and isinstance(whole.inner, FittedStates):
                whole.inner.check_defined(whole.picked(draws.x), draws.weights)
        # Equal outputs give no error to go by. Only exploratory runs can tell whether they hold everywhere.
        excess = 0.0 if fitted.is_flat else max(each.surrogate_excess(SAMPLING_SHARE) for each in self.estimators)
        may_be_last = care is Care.FINAL or excess <= 1
        if may_be_last and not is_quick:
            sampling.refine(SAMPLING_SHARE)
        if self.plan.question.level is not None:
            self._edges = tuple(sorted({estimator.threshold for estimator in self.estimators}))  # type: ignore[attr-defined]
        x = np.vstack([fitted.runs.x[:0], *(points.x for points in weighted)])
        weights = np.concatenate([[], *(points.weights for points in weighted)])
        due = self._checks(fitted, event, x, weights) if may_be_last else []
        due += checks.beside_strays(self.plan.inputs, whole.runs, self.strays(whole)) if may_be_last else []
        groups = np.repeat(np.arange(len(weighted)), [len(points.x) for points in weighted])
        return Assessment(excess, x, weights, self._claims(), self.headline(), due, groups=groups)

    def strays(self, fitted: FittedSurrogate) -> Array:
        """Return the failed runs that no region accounts for, if failed runs are part of the answer."""
        failed, is_random = fitted.runs.failed, bool(self.plan.inputs.random)
        return failed[is_stray(fitted.failures)] if self.may_fail and is_random and fitted.failures else failed[:0]

    def _checks(self, fitted: FittedSurrogate, event: Event | None, x: Array, weights: Array) -> list[Array]:
        if event is None:
            return checks.across_gap(self.plan.inputs, fitted.runs)
        mattering = [estimator for estimator in self.estimators if estimator.rarity() > self.negligible]
        deepest = [estimator.deepest for estimator in mattering if estimator.deepest and self.may_fail]
        if self._is_unsafe and (deep := self.estimators[0].deepest):  # Some run must have failed in earnest.
            deepest.append((deep[0], 0.0))
        near = [] if fitted.is_flat else [x for estimator in self.estimators for x in estimator.near_misses()]
        untested = checks.untested(near, fitted, event, self.plan.tolerance.confidence)
        is_likely = self.headline()[0].value > 0.5
        wild = checks.across_gap(self.plan.inputs, fitted.runs, lambda y: (event.margin(y, y) <= 0) != is_likely)
        untested += checks.on_limit_state(x, weights, fitted, event, self.plan.rng) if self._is_sampled else []
        return checks.past_failure(deepest, fitted, event) + untested + wild

    def _sampling_on(self, fitted: FittedSurrogate, event: Event | None, failures: Boundary | None) -> AdaptiveSampling:
        plan, inputs = self.plan, self.plan.inputs
        value: Function = fitted.predict
        band: Function = functools.partial(
            fitted.bands if self.event else fitted.printed_bands, confidence=plan.tolerance.confidence
        )
        has_paths = fitted.has_paths
        if event:  # The surrogate is of the output before the model rounds it.
            event, slack = unrounded(event, fitted, inputs, self._is_sampled)
            self._edges, has_paths = event.edges, has_paths and not slack
            band = _widened(band, slack)
            for estimator in self.estimators:
                estimator.ask_about(event)
        if plan.method.reads_corners:  # A corner's output may tie with a threshold, which only its run shows.
            value, band = _exact_at_runs(value, fitted.runs), _exact_at_runs(band, fitted.runs)
        # Equal outputs give a band no width, so all that is left is the limit for an event unseen in so many runs.
        is_blind = fitted.is_flat and bool(inputs.random or inputs.parameters or inputs.has_sets)
        function = CountedFunction(
            value,
            max(SURROGATE_EVALUATIONS, 20 * least_evaluations(self.sampler)),
            band,
            fitted.memberwise(inputs.generators()),
            1.0 - (1.0 - plan.tolerance.confidence) ** (1 / len(fitted.runs)) if is_blind else 0.0,
            failures=failures,
            confidence=plan.tolerance.confidence,
            paths=functools.partial(_paths, fitted, self.event is None) if has_paths else None,
            step=fitted.rounding.step if fitted.rounding else None,
        )
        self.sampler = plan.method.sampler(inputs, function, plan.reach)
        share = 1.0 if self.is_about_tail and not plan.is_rough else _SMALL_PILOT
        return AdaptiveSampling(self.sampler, self.estimators, plan.rng, self._excuse_moot_bound, share)


def _paths(
    fitted: FittedSurrogate, is_printed: bool, x: Array, count: int, rng: np.random.Generator, shares_noise: bool
) -> tuple[Array, Array]:
    """Return paths and their noise; if `is_printed`, with the model's rounding as a part of the noise."""
    smooth, noise = fitted.posterior.paths(x, count, rng, shares_noise)
    return smooth, fitted.rounding(smooth + noise) - smooth if is_printed and fitted.rounding else noise


def _widened(band: Function, slack: float) -> Function:
    return (lambda x: band(x) + np.array([[0.0], [-slack], [slack]])) if slack else band


def _exact_at_runs(evaluate: Function, runs: Runs) -> Function:
    """Return `evaluate`, with the true output at each point that was run."""
    known, rows = np.unique(row_keys(runs.x), return_index=True)

    def exact(x: Array) -> Array:
        nearest = rows[np.searchsorted(known, row_keys(x)).clip(max=len(known) - 1)]
        return np.where((runs.x[nearest] == x).all(axis=1), runs.y[nearest], evaluate(x))

    return exact
