"""Enumeration of the joint focal elements: belief and plausibility with no sampling error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...inputs.joint import Inputs
from ...sampling.bounds.base import Estimator
from ...sampling.box_response import USUAL_MEMBERS, BoxResponse
from ...sampling.response import CountedFunction, Request
from ...sampling.sampler import Component, Sampler
from ..plan import Plan
from ..sampled.method import EstimatingMethod
from .bounds import EnumeratedBound, EnumeratedCdf
from .elements import MOST_JOINT, Elements

_FEW_ELEMENTS, _FEW_WITH_PARAMETERS = 4096, 128  # Up to so many joint elements, enumeration is the default.
_SCREEN = 32  # The inner members that a search screens.


@dataclass(frozen=True)
class Enumeration(EstimatingMethod):
    """Search the box of every joint focal element, of which there may be 16,384.

    It is the one method for inputs with ``unknown_dependence``, where a linear programme finds the extreme joint
    masses. Random inputs other than `Evidence` are cut into slices, finely where that narrows the error bar.
    """

    takes_unknown_dependence = reads_corners = spends_freely = True

    def bound_estimators(self, plan: Plan, sides: tuple[bool, ...]) -> list[Estimator]:
        return [EnumeratedBound(plan.inputs, plan.question.event, upper, plan.tolerance, plan.rng) for upper in sides]

    def cdf_estimator(self, plan: Plan) -> EnumeratedCdf:
        estimator = EnumeratedCdf(plan.inputs, plan.tolerance, plan.rng)
        if plan.inputs.unknown_dependence:
            raise InputError("With unknown dependence, ask probability at each threshold that you need.")
        if estimator.elements.sliced or plan.inputs.parameters:
            raise InputError("Enumeration gives a distribution only for evidence alone. Use RandomSetSampling().")
        return estimator

    def sampler(self, inputs: Inputs, function: CountedFunction, reach: float) -> Sampler:
        if not inputs.has_sets or any(marginal.is_discrete for marginal in inputs.marginals):
            raise InputError(
                "Enumeration needs a random set among the inputs, and takes a discrete input only as Evidence of "
                "points. Leave out method."
            )
        if inputs.is_dependent or function.is_memberwise:
            raise InputError("Enumeration takes no correlation and no chaos of form B. Use RandomSetSampling().")
        if inputs.unknown_dependence and inputs.parameters:
            raise InputError(
                "With unknown dependence, intervals and families must be random sets too. Pass inputs.as_random_set()."
            )
        elements = Elements(inputs)
        if elements.count > MOST_JOINT:
            remedy = "Merge focal elements" if inputs.unknown_dependence else "Use RandomSetSampling()"
            raise InputError(
                f"There are {elements.count:,} joint focal elements, over the limit of {MOST_JOINT:,}. {remedy}."
            )
        wide = [column for column, item in enumerate(inputs.marginals) if item.is_set or item.is_random]
        boxes = None if elements.sliced else elements.count
        return _NoSampler(BoxResponse(inputs, function, reach, wide, boxes), elements.count)


def is_small_evidence(inputs: Inputs) -> bool:
    """Return whether all randomness is in evidence structures, with few enough joint elements to search each."""
    elements = Elements(inputs)
    is_finite = bool(inputs.random) and not elements.sliced and not inputs.is_dependent
    return is_finite and elements.count <= (_FEW_WITH_PARAMETERS if inputs.parameters else _FEW_ELEMENTS)


class _NoSampler(Sampler):
    """Lends its response to estimators that need no draws."""

    is_shared = True

    def __init__(self, response: BoxResponse, count: int) -> None:
        super().__init__(1, response, None, _SCREEN, pilot=1)
        self._evaluated = 2 * count * (len(self.candidates) + USUAL_MEMBERS * len(self.inputs.parameters))

    def draw(self, components: Sequence[Component], size: int, request: Request, rng: np.random.Generator) -> Any:
        return None
