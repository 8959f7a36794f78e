"""A question with its checked options, which is all that a method is given."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from scipy.special import ndtri

from ..errors import ModelError, TooFewRuns
from ..events import Event
from ..inputs.joint import Inputs
from ..learning.acquisition import Acquisition
from ..learning.driver import drive
from ..learning.levels import Climber, LevelLoop
from ..learning.loop import Learnt, Loop
from ..learning.target import Target
from ..learning.through_solver import ThroughSolver
from ..models.asynchronous import Asynchronous
from ..models.evaluators import Evaluator, InBatches
from ..models.runner import Runner
from ..models.store.ledger import SavedState
from ..results.estimate import Tolerance
from ..results.history import History
from ..sampling.bounds.probability import probability_floor
from ..surrogates.base import MOST_RUNS, FittedSurrogate, Surrogate
from ..surrogates.kriging import GaussianProcess
from ..surrogates.lifted import Lifted

RAISE_BUDGET = "Raise the budget, or loosen rtol or atol."
_TAIL_SHARE = 0.05  # Of the smallest probability that is resolved: the mass that may be cut off the inputs' tails.


@dataclass(frozen=True)
class Question:
    """What is asked.

    Attributes
    ----------
    name : str
        The function that was called.
    event : Event or None
        For a probability. ``event.margin(y, y) <= 0`` where the outputs `y` are in it.
    label : str or None
        What the output is called, or the whole event, if that is not plain ``g``.
    level : float or None
        For a quantile.
    """

    name: Literal["probability", "expectation", "distribution", "quantile", "output_range", "sensitivity"]
    event: Event | None = None
    label: str | None = None
    level: float | None = None

    def __str__(self) -> str:
        output = self.label or "g"
        texts = {"expectation": f"E[{output}]", "distribution": f"The distribution of {output}"}
        texts["quantile"] = f"The {self.level} quantile of {output}"
        texts["sensitivity"] = f"The Sobol indices of {output}"
        return f"P({self.label or self.event})" if self.event else texts.get(self.name, f"The range of {output}")


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that a question was given, checked and complete.

    Attributes
    ----------
    question : Question
    runner : Runner
        The true model. ``runner(x)`` gives its outputs ``(n,)``, and ``runner.remaining`` is what the budget allows.
    inputs : Inputs
    method : Method
    surrogate : Surrogate, FittedSurrogate or None
    tolerance : Tolerance
    rng : numpy.random.Generator
        The only source of randomness that a method may use, or a store could not replay it.
    history : History
        ``history.add(runs, lower, upper)`` records the bounds so far, and shows them as progress.
    batch : int
    acquisition : Acquisition or None
    """

    question: Question
    runner: Runner
    inputs: Inputs
    method: Any
    surrogate: Surrogate | FittedSurrogate | None
    tolerance: Tolerance
    rng: np.random.Generator
    history: History = field(default_factory=History)
    batch: int = 1
    acquisition: Acquisition | None = None
    has_default_tolerance: bool = False
    reason: str | None = None
    """Why the method was chosen, where that is worth saying."""
    is_rough: bool = False
    """Whether it is one of many whose tolerance is loose, so that small samples will do."""
    max_work: float | None = None
    """The cap on the cost of all runs, for a surrogate over levels."""
    learnt: list[Learnt] = field(default_factory=list, init=False)
    """What each call of `learn` returned. The result rests on the last."""

    @property
    def budget(self) -> int:
        """The hard cap on runs."""
        return self.runner.budget

    @property
    def going_on(self) -> str:
        """How to go on with a study that has run out of runs."""
        if self.surrogate is None:
            return RAISE_BUDGET
        if isinstance(self.surrogate, FittedSurrogate):
            return "Pass the fitted surrogate as start=, so that runs can be added where they matter."
        if self.runner.levels:
            return "Raise budget or max_work. With a store, no run is made twice."
        return "Continue with start=result and a larger budget."

    @property
    def reach(self) -> float:
        """The standard deviations beyond which the inputs hold no mass that matters."""
        return -float(ndtri(_TAIL_SHARE * probability_floor(self.tolerance) / self.inputs.scores))

    def learn(self, target: Target, evaluator: Evaluator | None = None) -> Learnt:
        """Learn the plan's surrogate until it serves a target. One that is already fitted is assessed as it is.

        Parameters
        ----------
        target : Target
        evaluator : Evaluator, optional
            By default, the plan's model is run in batches, or asynchronously if it says so. Its points have only the
            columns that the model takes.

        Returns
        -------
        Learnt
        """
        given, wiring = self.surrogate if isinstance(self.surrogate, Lifted) else None, self.runner.wiring
        if given is None and (wiring.is_plain or isinstance(self.surrogate, FittedSurrogate)):
            learnt = self._learn(target, self.inputs, evaluator)
        else:
            through = ThroughSolver(target, given.wiring if given else wiring, self.inputs, given)
            learnt = replace(self._learn(through, through.inputs, evaluator), surrogates=through.seen)
        self.learnt.append(learnt)
        return learnt

    def _learn(self, target: Target, inputs: Inputs, evaluator: Evaluator | None) -> Learnt:
        runner, surrogate = self.runner, self.surrogate
        if isinstance(surrogate, FittedSurrogate):
            learnt = Learnt.as_given(surrogate.of_solver, target, inputs)
            if learnt.assessment.bounds:
                self.history.add(surrogate.runs.tried, *learnt.assessment.bounds)
            return learnt
        if surrogate is None:
            raise TypeError(
                "plan.surrogate is None, so there is nothing to learn. Set takes_surrogate. If the user then asks for "
                "surrogate=None, as check does, run the true model or raise InputError."
            )
        if runner.levels and isinstance(surrogate, GaussianProcess):
            runner.budget = min(runner.budget, MOST_RUNS)
            climber = Climber(runner, self.batch, self.max_work)
            return self._drive(LevelLoop(inputs, surrogate, target, self.acquisition, self.rng, climber), climber)
        runner.budget = min(runner.budget, runner.spent + max(0, MOST_RUNS - len(runner.runs)))
        loop = Loop(inputs, surrogate, target, self.acquisition, self.rng, runner.runs, runner.remaining)
        loop.first, loop.borrowed = runner.to_rerun, runner.borrowed
        if evaluator is not None:  # It does not go through the store, which could therefore not resume it.
            return drive(loop, evaluator, self.history)
        evaluator = Asynchronous(runner) if runner.model.asynchronous else InBatches(runner, self.batch)
        return self._drive(loop, evaluator, runner.ledger.next_state() if runner.ledger else None)

    def _drive(self, loop: Loop, evaluator: Evaluator, saved: SavedState | None = None) -> Learnt:
        try:
            return drive(loop, evaluator, self.history, saved)
        except TooFewRuns as error:
            first = [f" At {failure.point} the model {failure.reason}" for failure in self.runner.failures[:1]]
            raise ModelError("".join([str(error), *first])) from None
