"""What ``method=None`` means, for each question and each kind of input."""

import dataclasses
import math
from typing import Any

import numpy as np

from ..arrays import spread
from ..inputs.joint import Inputs
from ..methods.base import Method
from ..methods.classical.method import FORM, SORM, LineSampling
from ..methods.double_loop import DoubleLoop
from ..methods.enumeration.method import Enumeration, is_small_evidence
from ..methods.focal.method import FocalSearch
from ..methods.multilevel.method import MonteCarlo, MultilevelMonteCarlo
from ..methods.plan import Plan
from ..methods.random_set import RandomSetSampling
from ..methods.ranges.box import Box
from ..methods.ranges.cauchy import LEAST_RUNS, Cauchy, MultilevelCauchy, runs_needed
from ..methods.ranges.linear import Linearization
from ..methods.ranges.optimization import MOST_LEARNT, Optimization
from ..methods.ranges.vertex import Vertex
from ..methods.reweighting.method import Reweighting, obstacle
from ..methods.sobol.method import Saltelli
from ..models.levels import LevelModel
from ..models.runner import plain
from ..results import Bounds, Ranges, Runs
from ..results.estimate import Tolerance
from ..surrogates.base import Surrogate

BUILT_IN: tuple[type[Method], ...] = (
    *(Reweighting, DoubleLoop, RandomSetSampling, Enumeration, FocalSearch, MonteCarlo, MultilevelMonteCarlo, Saltelli),
    *(FORM, SORM, LineSampling),
    *(Optimization, Vertex, Linearization, Cauchy, MultilevelCauchy),
)
"""The methods that messages suggest, and that a study file knows by name."""

_MOST_SEPARATION = 9.0  # Beyond this logarithm, one sample is spread too thinly over the members to be reweighted.
_OVERLAP = 0.35  # Members of one input whose separation is less than this cost the sample nothing to speak of.
_MOST_LEARNT_UNASKED = 10  # The intervals beyond which a surrogate's runs are spent only if a budget offers them.
_DIRECT_RUNS = 40  # The runs for each interval and output with which a global search of the true model can succeed.
_MOST_CORNERS = 256  # Beyond so many, a plane is the better use of the runs, even for several outputs.
_PLANE_CHECKS = 8  # The further runs that test a plane which the user did not ask for.
_MOST_SOBOL = 20_000  # scipy's Sobol sequence has not many more dimensions.


def suitable_method(question: str, model: Any, inputs: Inputs, surrogate: Any) -> Method:
    """Return the method for any question but a range: `Reweighting` where the members of the inputs overlap."""
    if question == "sensitivity":
        return Saltelli()
    if isinstance(model, LevelModel) and question not in ("distribution", "quantile"):
        return MultilevelMonteCarlo()
    is_form_b = getattr(surrogate, "form", "A") == "B"
    is_summable = is_small_evidence(inputs) and not (question in ("distribution", "quantile") and inputs.parameters)
    if inputs.unknown_dependence or (is_summable and not is_form_b):
        return Enumeration()
    if inputs.has_sets:
        return RandomSetSampling()
    if obstacle(inputs) or is_form_b or not inputs.random or _separation(inputs) > _MOST_SEPARATION:
        return DoubleLoop()
    return Reweighting()


def _separation(inputs: Any) -> float:
    """Return about the log of the factor by which a sample spread over all members is thinned for any one of them."""
    total = 0.0
    for marginal in inputs.values():
        if marginal.free:
            members = spread(len(marginal.free), corners=16, interior=4)[:, None, :]
            low, high = marginal.from_standard(np.array([-1.5, 1.5]), **marginal.values(members)).T
            total += max(0.0, float(np.log((high.max() - low.min()) / (high - low).min())) - _OVERLAP)
    return total


def suitable_range_method(
    model: Any,
    inputs: Inputs,
    taken: Inputs,
    surrogate: Any,
    budget: int | None,
    tolerance: Tolerance,
    is_default: bool,
) -> tuple[Method, str]:
    """Return the method for a range, and why. `is_default` says that the user gave no tolerance.

    A surrogate needs runs only for the intervals that are `taken` by the model.
    """
    count, learnt = len(inputs.parameters), len((inputs if surrogate is None else taken).parameters)
    if isinstance(model, LevelModel):
        return MultilevelCauchy(), "the model has levels"
    if surrogate not in (None, "auto"):
        return Optimization(), "a surrogate was given"
    settings, runs = plain(model), math.inf if budget is None else budget
    outputs = 1 if settings.chosen is not None else len(settings.outputs or "g")
    if learnt <= (MOST_LEARNT if budget else _MOST_LEARNT_UNASKED) and runs >= 3 * learnt + 2:
        return Optimization(), f"a global search of {learnt} interval(s) is affordable"
    if budget and budget >= _DIRECT_RUNS * count * outputs:
        return Optimization(), f"the budget allows a global search of {count:,} intervals"
    if outputs > 1 and 2**count <= min(runs, _MOST_CORNERS):
        return Vertex(), f"a global search would cost too much, and all outputs share the {2**count} corners"
    deviates = runs_needed(Cauchy.width_rtol if is_default else 1.5 * tolerance.rtol, tolerance.confidence)
    if count + 3 <= min(runs, deviates) or max(count, runs) < LEAST_RUNS:
        reason = "a global search would cost too much, and a plane takes fewer runs than deviates"
        return Linearization(_PLANE_CHECKS), reason
    reason = f"a plane would take {count + 3:,} runs, more than the budget allows or deviates need"
    return Cauchy(sampling="sobol" if count <= _MOST_SOBOL else "lhs"), reason


def plane_then_search(surrogate: Surrogate | None, plan: Plan) -> Bounds | Ranges:
    """Solve a range by the plan's `Linearization`. If the model is not linear, a global search takes over its runs."""
    runner, search, box = plan.runner, Optimization(), Box(plan.inputs, plan.runner, remembers=True)
    spans = plan.method.spans(plan, box)
    if not any(span.warnings for span in spans):
        return plan.method.result(plan, spans)
    runner.budget = max(search.surrogate_budget(plan.inputs) if surrogate else search.default_budget, runner.spent)
    if surrogate and not runner.wiring.is_plain:  # The box holds neither the solver's points nor its outputs.
        runner.keep_from(Runs.none(runner.names), runner.spent)
    elif surrogate and box.known:
        x = np.frombuffer(b"".join(box.known)).reshape(len(box.known), -1)
        runner.keep_from(Runs.from_arrays(plan.inputs, runner.rounding.to_keep(x), list(box.known.values())))
    reason = "a plane was tried first, and the model is not linear over the box"
    return search.solve(dataclasses.replace(plan, method=search, surrogate=surrogate, reason=reason), box)
