"""One event that a design must keep rare: a quick model of its index, corrected by its true bounds at one design."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...events import FAILURE
from ...learning.target import Assessment, Care
from ...models.runner import Runner
from ...models.wiring import Wiring
from ...results.estimate import Estimate, Tolerance
from ...surrogates.base import FittedSurrogate
from ...surrogates.composite.states import lifted
from ..plan import Plan, Question
from .choosing import Box
from .cuts import IndexModel, index_of
from .slice import Slice, response_on

SAFE, CENTRAL, HOPEFUL = range(3)
"""The index by the high end of the upper bound's bar, by the bound, and by the low end."""

_ROUGH_RTOL = 0.3  # Of the probability, between runs.
_NEGLIGIBLE = 0.003  # Of the limit: the atol of the probability.
_FAR_UNDER, _FAR_OVER = 4.0, 3.0  # An index farther from the target is plainly unsafe or safe, and is not refined.


class _RunnerOf:
    """A study's runner, seen through the wiring of one of its events."""

    def __init__(self, runner: Runner, wiring: Wiring) -> None:
        self._runner, self.wiring, self.model, self.witness = runner, wiring, wiring.model, None

    def __call__(self, x: Array) -> Array:
        table = self._runner.table(x)
        return self.wiring.pick(x, table) if table.size else np.full(len(x), np.nan)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._runner, name)


class Constraint:
    """The plan's own event, or else one `event` of the limit states that the plan joins.

    Attributes
    ----------
    plan : Plan
        That of its probability.
    offsets : ndarray of shape (3,)
        What the last slice showed the model's index to lack, in the order of `SAFE`, `CENTRAL` and `HOPEFUL`.
    width : float
        That of its bar, as an index.
    slice : Slice
        The last one.
    """

    def __init__(self, plan: Plan, box: Box, event: Any = None, title: str | None = None) -> None:
        self.plan, self._box, self._is_part = plan, box, event is not None
        if event is not None:
            wiring = Wiring(plan.runner.model.output(event), plan.inputs.names, plan.inputs)
            runner: Any = _RunnerOf(plan.runner, wiring)
            self.plan = replace(plan, runner=runner, question=Question("probability", FAILURE, title))
        assert plan.tolerance.limit is not None
        self.limit, self.target = plan.tolerance.limit, index_of(plan.tolerance.limit)
        self._places = [list(plan.inputs.parameters).index(label) for label in box.ranges]

    def begin(self, whole: FittedSurrogate | None) -> None:
        """Start on a new surrogate of the study, or on the true model."""
        plan, self.offsets = self.plan, np.zeros(3)
        self.fitted = lifted(whole.of_solver, plan.runner.wiring, FAILURE) if whole and self._is_part else whole
        self.model = IndexModel(*response_on(plan, self.fitted), self._places, plan.rng)

    def cut(self, design: Array, is_feasible: bool = True, **options: Any) -> None:
        """Add a cut: at the limit, or at the probability that the design seems to have if none can meet that."""
        level = self.target if is_feasible else min(self.target, self.model.indices(design[None])[0])
        self.model.cut(design, level, **options)

    def room(self, designs: Array, row: int = CENTRAL, is_hopeful: bool = False) -> Array:
        """Return by how much the index of each design seems to exceed the target."""
        return self.model.indices(designs, is_hopeful) + self.offsets[row] - self.target

    def sliced(self, values: dict[str, float], rtol: float, sides: tuple[bool, ...] = (True,)) -> Slice:
        """Return its probability at some values of the parameters, to a tolerance that takes no note of the limit."""
        tolerance = Tolerance(rtol, _NEGLIGIBLE * self.limit, self.plan.tolerance.confidence)
        return Slice(replace(self.plan, tolerance=tolerance), values, sides)

    def assess(self, design: Array, rtol: float | None, known: dict[str, float] | None = None) -> Assessment:
        """Work out its upper bound at a design, roughly if there is no `rtol`, and correct the model by that."""
        self.slice = self.sliced(self._box.labelled(design) | (known or {}), rtol or _ROUGH_RTOL)
        found = self.slice.assess(self.fitted, Care.FINAL if rtol else Care.QUICK)
        if self.upper.value > _NEGLIGIBLE * self.limit and not np.array_equal(self.member, self.model.cuts[-1].theta):
            self.model.cut(design, self.model.cuts[-1].level, self.member, is_searched=False)
        indices = [index_of(self.upper.high), index_of(self.upper.value), index_of(self.upper.low)]
        held = np.clip(indices, self.target - _FAR_UNDER, self.target + _FAR_OVER)
        lacking = held - self.model.indices(design[None])
        self.width = float(np.ptp(held))
        self.offsets = np.where(lacking * np.sign(indices - held) < 0, 0.0, lacking)
        return found

    @property
    def upper(self) -> Estimate:
        """The upper bound of the last slice."""
        return self.slice.target.headline()[1]

    @property
    def member(self) -> Array:
        """The member of all the inputs that attains it."""
        return self.slice.whole(self.slice.target.estimators[-1].theta)
