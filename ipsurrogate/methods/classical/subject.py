"""What a classical method works on: the true model, or a surrogate that is learnt as for any probability."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from ...arrays import Array
from ...errors import InputError, OutOfRuns
from ...events import System
from ...results import Bounds
from ...results.estimate import Estimate
from ...sampling.response import SURROGATE_EVALUATIONS
from ..double_loop import DoubleLoop
from ..plan import Plan
from .members import LEAST_GAIN, Solution
from .orders import tangents

_MINOR = 0.1  # Other regions are looked for where a half-space would hold this share of the probability.


class Subject:
    """The margins of a plan's event, in the standard space of any member.

    Attributes
    ----------
    learnt : Bounds or None
        The sampled answer for which the surrogate was learnt, if there is one.
    """

    def __init__(self, plan: Plan) -> None:
        inputs, event, name = plan.inputs, plan.question.event, type(plan.method).__name__
        assert event is not None
        if inputs.has_sets or not inputs.random or any(item.is_discrete for item in inputs.marginals):
            raise InputError(
                f"{name} needs gradients along continuous random inputs, so it takes no random set and no discrete "
                "input, and not intervals alone. Leave out method."
            )
        if len(event.edges) > 1:
            raise InputError(f"{name} takes an event with one limit state. Ask for below and above apart.")
        if isinstance(system := plan.runner.wiring.system or plan.runner.model.chosen, System) and system.modes[1:]:
            raise InputError(
                f"{name} follows one limit state, so it would miss the other modes of a system. Ask for each mode "
                "apart, or leave out method."
            )
        self.plan, self._event = plan, event
        self.learnt: Bounds | None = None
        if plan.surrogate is not None:
            whole = replace(plan, method=DoubleLoop(), tolerance=replace(plan.tolerance, limit=None))
            self.learnt = whole.method.solve(whole)

    @property
    def remaining(self) -> int:
        """The points that may still be evaluated."""
        return SURROGATE_EVALUATIONS if self.learnt else self.plan.runner.remaining

    def margins(self, z: Array, theta: Array) -> Array:
        """Return the margins of some draws, of one member or of one for each."""
        x = self.plan.inputs.points(z, theta)
        y = self.learnt.surrogate.predict(x) if self.learnt else self.plan.runner(x)
        return self._event.margin(y, y)

    def estimate(self, member: Solution, is_sound: bool) -> Estimate:
        """Return the probability of a member's index, with what noise and the surrogate leave open of it."""
        shifts = max(LEAST_GAIN, 3 * member.point.blur) * np.array([0.0, 1.0, -1.0])
        value, low, high = ndtr(-member.beta - shifts).tolist()
        low, high = (low, high) if is_sound else (0.0, 1.0)
        return self.with_own_error(Estimate(value, low, high, float(self.plan.tolerance.allowed(value))), member)

    def with_own_error(self, estimate: Estimate, member: Solution) -> Estimate:
        """Widen a bar by how far the surrogate's band moves the limit state at the design point."""
        if not self.learnt or not member.point.slope:
            return estimate
        x = self.plan.inputs.points(member.point.z[None], member.theta)
        y = self.learnt.surrogate.bands(x, self.plan.tolerance.confidence)[:, 0]
        moves = (self._event.margin(y, y) - self._event.margin(y[0], y[0])) / member.point.slope
        low, high = ndtr(ndtri([estimate.low, estimate.high]) - [moves.max(), moves.min()]).tolist()
        return replace(estimate, low=min(low, estimate.low), high=max(high, estimate.high))

    def has_other_regions(self, member: Solution) -> bool:
        """Try points behind the origin, to each side, and past the design point. Return whether any is a surprise."""
        point, sign = member.point, np.copysign(1.0, member.point.beta)
        radius, axes = -ndtri(_MINOR * ndtr(-abs(point.beta))), tangents(point)
        z = radius * np.vstack([sign * point.direction, -sign * point.direction, axes, -axes])
        if not np.isfinite(radius):
            return False
        x = self.plan.inputs.points(z, member.theta)
        try:
            y = self.learnt.surrogate.predict(x) if self.learnt else self.plan.runner.tolerate(x)[0]
        except OutOfRuns:
            return False
        past, *others = sign * self._event.margin(y, y)
        return bool(past > 0 or np.any(np.array(others) < 0))
