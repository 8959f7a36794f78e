"""A global search for both extremes, on the true model or by active learning."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...errors import OutOfRuns
from ...inputs.joint import Inputs
from ...learning.coverage import Coverage
from ...learning.shell import FEW_INPUTS
from ...results import Bounds, Ranges
from ...results.estimate import UNPROVED, Tolerance
from ...search import Effort, Restarts
from ...surrogates.base import FittedSurrogate
from ..base import Method
from ..plan import Plan
from .box import Box, Span
from .conclusion import build_ranges
from .linear import follow_slopes
from .target import RangeTarget

MOST_LEARNT = 20
"""The intervals up to which a surrogate is learnt for the search, when runs are few."""

_FEW_RUNS = 500  # With a larger budget, fitting a surrogate costs more time than its runs are likely to save.
_ALL_CORNERS = 6  # the intervals up to which a screen holds every corner; beyond, the slopes pick two
# The effort of a direct search grows with the runs for each interval and output, so that three restarts fit into a
# third of the budget and leave the rest for those that disagree. So many runs pay for a start, and for a scanned point.
_RUNS_A_START, _RUNS_A_SCAN = 1000, 200
_AMPLE = Effort(screened=512, starts=6, scanned=12, finest=1e-5, agreeing=3, most=16)  # The most that it may be.
_AMPLE_RUNS, _COARSE_STEP = 2000, 2e-3  # With fewer runs it ends at this step, and two restarts that agree will do.
_RUNS_A_SCREENED, _MOST_NUMBERS = 48, 2**19  # The budget for each screened point, and the coordinates in one screen.


@dataclass(frozen=True)
class Optimization(Method):
    """Search corners and interior for both extremes. The bounds are outputs that were seen, so the kind is ``"inner"``.

    With up to 20 intervals and a budget of at most 500, a surrogate says where to run, and its band gives the error
    bars; the default budget is then 20 runs an interval and 10 more, but at least 90. Otherwise the true model is
    searched until restarts agree, with a default budget of 100,000. Several outputs share their runs.
    """

    questions = ("output_range",)
    takes_surrogate = True
    takes_several = True
    spends_freely = True
    default_budget = 100_000

    def wants_surrogate(self, inputs: Inputs, budget: int | None) -> bool:
        """Return whether runs are few, but enough to fit one."""
        count = len(inputs.parameters)
        return 0 < count <= MOST_LEARNT and (budget is None or count + 2 <= budget <= _FEW_RUNS)

    def surrogate_budget(self, inputs: Inputs) -> int:
        """Return the default cap on runs with a surrogate."""
        return max(90, 20 * len(inputs.parameters) + 10)

    def solve(self, plan: Plan, box: Box | None = None) -> Bounds | Ranges:
        """Answer the question, going on from the runs in a `box` if one is given."""
        box = box or Box(plan.inputs, plan.runner, remembers=True)
        is_given = isinstance(plan.surrogate, FittedSurrogate)
        if not (is_given or (plan.surrogate and box.dimension)):
            return build_ranges(plan, search_directly(box, plan.tolerance, plan.rng), kind="inner")
        learnt = plan.learn(target := RangeTarget(plan, box))
        if box.dimension > FEW_INPUTS:  # That not every corner was run is what the kind already says.
            learnt = replace(learnt, coverage=Coverage(True, None))
        return build_ranges(plan, target.spans, learnt, kind="estimate" if is_given else "inner")


def search_directly(box: Box, tolerance: Tolerance, rng: np.random.Generator) -> list[Span]:
    """Search the true model for both extremes of each output. All the searches see every run."""
    count, runs = box.dimension, box.runner.remaining
    known = np.full((1, count), 0.5)
    outputs = box.run(known).shape[1]
    if not count:
        return [box.attained(k) for k in range(outputs)]
    if count > _ALL_CORNERS and box.runner.remaining > count + 4 * outputs:
        follow_slopes(box, rng)
        known = np.vstack([known, box.fractions(box.points).reshape(-1, count)])

    def table(fractions: Array) -> Array:
        y = box.run(fractions)
        return np.hstack([y, -y])

    def agreement(values: Array) -> Array:
        widths = -values.reshape(2, -1).sum(axis=0)
        return np.tile([max(UNPROVED * tolerance.of_range(width), 1e-12 * width) for width in widths], 2)

    each = runs // (count * outputs)
    effort = replace(
        _AMPLE if each >= _AMPLE_RUNS else replace(_AMPLE, finest=_COARSE_STEP, agreeing=2),
        screened=int(np.clip(runs // _RUNS_A_SCREENED, 1, min(_AMPLE.screened, 64 * count**2, _MOST_NUMBERS // count))),
        starts=int(np.clip(each // _RUNS_A_START, 1, _AMPLE.starts)),
        scanned=int(np.clip(each // _RUNS_A_SCAN, 1, _AMPLE.scanned)),
    )
    warning = "Restarts of the search did not agree, so the range may be wider. The model has many local extremes."
    search = Restarts(table, agreement, known, effort, rng)
    try:
        search.run()
    except OutOfRuns:
        warning = "The budget ran out before restarts of the search agreed, so the range may be wider. Raise it."
    reaches = np.where(search.is_agreed, 0.0, np.inf).reshape(2, -1).T
    return [box.attained(k, down, up, (warning,) * bool(down or up)) for k, (down, up) in enumerate(reaches)]
