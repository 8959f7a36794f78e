"""The five protocols, what they take and return, and their conformance test. ``docs/extending.md`` shows their use."""

from ..errors import OutOfRuns
from ..learning.acquisition import Acquisition, GreatestWeight, Situation, VarianceReduction
from ..learning.loop import Learnt
from ..learning.target import Assessment, Care, Claim, Target
from ..methods.base import Method
from ..methods.conclusion import Bar, build_bounds, build_result
from ..methods.plan import Plan, Question
from ..models.evaluators import Ended, Evaluator
from ..results.estimate import Estimate, Tolerance
from ..surrogates.base import Predictor, Surrogate
from .conformance import check

__all__ = [
    "Acquisition",
    "Assessment",
    "Bar",
    "Care",
    "Claim",
    "Ended",
    "Estimate",
    "Evaluator",
    "GreatestWeight",
    "Learnt",
    "Method",
    "OutOfRuns",
    "Plan",
    "Predictor",
    "Question",
    "Situation",
    "Surrogate",
    "Target",
    "Tolerance",
    "VarianceReduction",
    "build_bounds",
    "build_result",
    "check",
]
