"""The target of Sobol indices: a surrogate that is accurate over the bulk of every member."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from ...arrays import Array, sobol, spread
from ...learning.checks import across_gap
from ...learning.target import Assessment, Care, Claim, Target
from ...sampling.bounds.mean import RARE_LOSS
from ...surrogates.base import FittedSurrogate
from ..plan import Plan
from .indices import SPREAD, is_constant

_DRAWS = 512  # Of each member, from which the surrogate's error under it is taken.
_SURROGATE_SHARE = 0.5  # Of the tolerance on an index. The rest is for sampling.
# The share by which the runs grow between two fits. Their placing matters less than for an event, and a large batch is
# a fair test of whether the model has the branches that kriging suspects.
_GROWTH = 0.25
_WIDEST = 1e3  # A member with next to no variance may have an error of at most so many of its standard deviations.


class SobolTarget(Target):
    """It adds runs where the members' outputs are least certain. The indices are worked out only at the end."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def assess(self, surrogates: Sequence[FittedSurrogate], care: Care) -> Assessment:
        (fitted,), inputs = surrogates, self._plan.inputs
        errors, x, weights = self.errors(fitted, spread(len(inputs.parameters), 16, 4))
        allowed = _SURROGATE_SHARE * float(self._plan.tolerance.allowed(0.5, SPREAD)) + 1e-300
        excess = 0.0 if self.is_constant(fitted) else float(errors.max()) / allowed
        claims, runs = [Claim(RARE_LOSS, inputs.centre)], max(4, int(_GROWTH * len(fitted.runs)))
        return Assessment(excess, x, weights, claims, checks=across_gap(inputs, fitted.runs), runs=runs)

    def is_constant(self, fitted: FittedSurrogate) -> bool:
        """Return whether the runs show no variance. With a limit state, the cheap inputs may give it some."""
        return self._plan.runner.wiring.system is None and is_constant(fitted.runs.y)

    def errors(self, fitted: FittedSurrogate, members: Array) -> tuple[Array, Array, Array]:
        """Return each member's surrogate error over its output's scatter, and draws with their shares of the errors."""
        plan = self._plan
        z = ndtri(sobol(_DRAWS, plan.inputs.scores, plan.rng))
        x = np.vstack([plan.inputs.boxes(z, theta)[0] for theta in members])
        central, low, high = fitted.bands(x, plan.tolerance.confidence).reshape(3, len(members), -1)
        scatter = np.maximum(central.std(axis=1, keepdims=True), central.std() / _WIDEST + 1e-300)
        # A mean square varies far less than one point's error, so half the band's half-width stands for it.
        shares = np.minimum((high - low) / 4 / scatter, _WIDEST)
        return np.sqrt((shares**2).mean(axis=1)), x, shares.ravel()
