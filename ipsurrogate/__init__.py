"""Lower and upper probabilities of failure, and p-boxes, from very few runs of a slow model."""

from .analysis.questions import distribution, expectation, probability
from .errors import InputError, ModelError
from .estimators.double_loop import DoubleLoop
from .estimators.enumeration import Enumeration
from .estimators.focal.enclosures import BoxSearch, IntervalArithmetic, Lipschitz, Monotone
from .estimators.focal.method import FocalSearch, March
from .estimators.multilevel.methods import MonteCarlo, MultilevelMonteCarlo
from .estimators.random_set import RandomSetSampling
from .estimators.reweighting import Reweighting
from .events import Event, above, below, between
from .inputs.evidence import Evidence
from .inputs.families import Gumbel, LogNormal, Normal, Uniform, Weibull
from .inputs.foreign import Family
from .inputs.joint import Inputs
from .inputs.marginal import Interval
from .inputs.pbox import PBox
from .models.levels import LevelModel
from .models.model import Model
from .results import Bounds, DistributionBounds, FocalBounds, MonteCarloBounds, Runs, Step
from .surrogates.base import FittedSurrogate
from .surrogates.chaos import PolynomialChaos
from .surrogates.gaussian_process import GaussianProcess

__version__ = "0.1.0"

__all__ = [
    "Bounds",
    "BoxSearch",
    "DistributionBounds",
    "DoubleLoop",
    "Enumeration",
    "Event",
    "Evidence",
    "Family",
    "FittedSurrogate",
    "FocalBounds",
    "FocalSearch",
    "GaussianProcess",
    "Gumbel",
    "InputError",
    "Inputs",
    "Interval",
    "IntervalArithmetic",
    "LevelModel",
    "Lipschitz",
    "LogNormal",
    "March",
    "Model",
    "ModelError",
    "Monotone",
    "MonteCarlo",
    "MonteCarloBounds",
    "MultilevelMonteCarlo",
    "Normal",
    "PBox",
    "PolynomialChaos",
    "RandomSetSampling",
    "Reweighting",
    "Runs",
    "Step",
    "Uniform",
    "Weibull",
    "above",
    "below",
    "between",
    "distribution",
    "expectation",
    "probability",
]
