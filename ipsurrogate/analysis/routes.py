"""Which method suits a question, and which code answers for each method."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..estimators.double_loop import DoubleLoop
from ..estimators.enumeration import Enumeration
from ..estimators.focal.method import FocalSearch
from ..estimators.method import Method
from ..estimators.multilevel.methods import MonteCarlo, MultilevelMonteCarlo
from ..estimators.random_set import RandomSetSampling
from ..estimators.ranges.cauchy import Cauchy, MultilevelCauchy
from ..estimators.ranges.linear import Linearization
from ..estimators.ranges.optimization import Optimization
from ..estimators.ranges.vertex import Vertex
from ..estimators.reweighting import Reweighting
from ..estimators.sobol import Saltelli
from ..inputs.joint import Inputs
from ..models.levels import LevelModel
from . import guaranteed, monte_carlo, ranges, sampled, sensitivity
from .plan import Plan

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
