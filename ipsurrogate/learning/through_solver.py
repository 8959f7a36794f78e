"""Learning the solver alone, for a target that is about all the inputs and perhaps a limit state."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..arrays import Function, new_rows
from ..events import Event
from ..inputs.joint import Inputs
from ..models.wiring import Wiring
from ..results import Runs
from ..surrogates.base import FittedSurrogate, Surrogate, Trainer
from ..surrogates.composite.states import StatesTrainer, lifted
from ..surrogates.design import Domain
from ..surrogates.kriging.posterior import Posterior
from ..surrogates.lifted import Lifted
from .target import Assessment, Care, Claim, Target

_HEADROOM = 50.0  # A limit state is often changed, and a safer one should then need no new exploratory runs.


class ThroughSolver(Target):
    """Shows a `target` surrogates of all the `inputs`, and shows the loop only those that the solver takes.

    Attributes
    ----------
    inputs : Inputs
        Those that the solver takes.
    seen : list of Lifted
        What the target was last shown.
    """

    carried = ("_target",)

    def __init__(self, target: Target, wiring: Wiring, inputs: Inputs, given: Lifted | None = None) -> None:
        self._target, self._wiring, self._given = target, wiring, given
        self.inputs, self.seen = inputs.only(wiring.taken), list[Lifted]()
        self._parameters = inputs.places_of(self.inputs)
        self.event, self.negligible, self.may_fail = target.event, target.negligible, target.may_fail
        self.exploring, self.acquisition = target.exploring, target.acquisition
        self.is_about_tail, self.is_verdict = target.is_about_tail, target.is_verdict
        self.headroom = _HEADROOM if wiring.system and target.event else target.headroom

    @property
    def thresholds(self) -> tuple[float, ...]:
        return self.event.edges if self.event else self._target.thresholds

    def seen_by(self, posterior: Posterior) -> tuple[Event | None, tuple[float, ...]]:
        if self._wiring.system is None:
            return self._target.seen_by(posterior)
        return self.event, self.thresholds

    def predictor(self, fitted: FittedSurrogate) -> Function:
        return lifted(fitted, self._wiring, self.event).inner.predict

    def trainer(self, surrogate: Surrogate, domain: Domain, rng: np.random.Generator) -> Trainer:
        if self._wiring.system is None:
            return self._target.trainer(surrogate, domain, rng)
        return StatesTrainer(surrogate, domain, rng, self._wiring, self.event)

    def outputs(self, runs: Runs) -> list[Runs]:
        return self._target.outputs(runs) if self._wiring.system is None else [runs]

    def _of_solver(self, claim: Claim) -> Claim:
        around = None if claim.around is None else claim.around[self._parameters]
        return dataclasses.replace(claim, theta=claim.theta[self._parameters], around=around)

    def assess(self, surrogates: Sequence[FittedSurrogate], care: Care) -> Assessment:
        wiring, tried = self._wiring, surrogates[0].runs.points
        self.seen = [self._given] if self._given else [lifted(fitted, wiring, self.event) for fitted in surrogates]
        for fitted in () if self._given else surrogates:
            fitted.study_inputs = wiring.names
        found = self._target.assess(self.seen, care)
        return dataclasses.replace(
            found,
            x=found.x[:, wiring.columns],
            cheap=found.x[:, wiring.cheap] if wiring.system else None,
            claims=list(map(self._of_solver, found.claims)),
            checks=list(new_rows(np.reshape(found.checks, (-1, len(wiring.names)))[:, wiring.columns], tried)),
        )
