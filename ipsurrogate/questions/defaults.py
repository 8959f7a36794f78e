"""Which method suits a question, and which code answers for each method."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..inputs.joint import Inputs
from ..methods.base import Method
from ..methods.double_loop import DoubleLoop
from ..methods.enumeration.method import Enumeration
from ..methods.focal import solve as guaranteed
from ..methods.focal.method import FocalSearch
from ..methods.multilevel import solve as monte_carlo
from ..methods.multilevel.method import MonteCarlo, MultilevelMonteCarlo
from ..methods.plan import Plan
from ..methods.random_set import RandomSetSampling
from ..methods.ranges import solve as ranges
from ..methods.ranges.cauchy import Cauchy, MultilevelCauchy
from ..methods.ranges.linear import Linearization
from ..methods.ranges.optimization import Optimization
from ..methods.ranges.vertex import Vertex
from ..methods.reweighting.method import Reweighting
from ..methods.sampled import solve as sampled
from ..methods.sobol import method as sensitivity
from ..methods.sobol.indices import Saltelli
from ..models.levels import LevelModel

ROUTES: dict[type[Method], Callable[[Plan], Any]] = {
    Reweighting: sampled.answer,
    DoubleLoop: sampled.answer,
    RandomSetSampling: sampled.answer,
    Enumeration: sampled.answer,
    FocalSearch: guaranteed.answer,
    MonteCarlo: monte_carlo.answer,
    MultilevelMonteCarlo: monte_carlo.answer,
    Saltelli: sensitivity.answer,
    Optimization: ranges.answer,
    Vertex: ranges.answer,
    Linearization: ranges.answer,
    Cauchy: ranges.answer,
    MultilevelCauchy: ranges.answer,
}


def suitable_method(question: str, model: Any, inputs: Inputs, surrogate: Any) -> Method:
    """Return what ``method=None`` means."""
    if question == "sensitivity":
        return Saltelli()
    if isinstance(model, LevelModel) and question != "distribution":
        return MultilevelMonteCarlo()
    return sampled.suitable_method(inputs, surrogate, question)


def answer(plan: Plan) -> Any:
    """Run the plan's method."""
    return next(route for kind, route in ROUTES.items() if isinstance(plan.method, kind))(plan)
