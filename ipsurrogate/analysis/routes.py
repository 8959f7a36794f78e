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
from ..estimators.reweighting import Reweighting
from ..inputs.joint import Inputs
from ..models.levels import LevelModel
from ..results import Result
from . import guaranteed, monte_carlo, sampled
from .plan import Plan

ROUTES: dict[type[Method], Callable[[Plan], Result]] = {
    Reweighting: sampled.answer,
    DoubleLoop: sampled.answer,
    RandomSetSampling: sampled.answer,
    Enumeration: sampled.answer,
    FocalSearch: guaranteed.answer,
    MonteCarlo: monte_carlo.answer,
    MultilevelMonteCarlo: monte_carlo.answer,
}


def suitable_method(question: str, model: Any, inputs: Inputs, surrogate: Any) -> Method:
    """Return what ``method=None`` means."""
    if isinstance(model, LevelModel) and question != "distribution":
        return MultilevelMonteCarlo()
    return sampled.suitable_method(inputs, surrogate, question)


def answer(plan: Plan) -> Result:
    """Run the plan's method."""
    return next(route for kind, route in ROUTES.items() if isinstance(plan.method, kind))(plan)
