"""Lower and upper probabilities of failure, and p-boxes, from very few runs of a slow model."""

from .analysis.ask_tell import AskTell
from .analysis.cross_check import cross_check
from .analysis.questions import distribution, expectation, output_range, pinching, probability, sensitivity
from .errors import InputError, ModelError
from .estimators.double_loop import DoubleLoop
from .estimators.enumeration import Enumeration
from .estimators.focal.enclosures import BoxSearch, IntervalArithmetic, Lipschitz, Monotone
from .estimators.focal.method import FocalSearch, March
from .estimators.multilevel.methods import MonteCarlo, MultilevelMonteCarlo
from .estimators.random_set import RandomSetSampling
from .estimators.ranges.cauchy import Cauchy, MultilevelCauchy
from .estimators.ranges.linear import Linearization
from .estimators.ranges.optimization import Optimization
from .estimators.ranges.vertex import Vertex
from .estimators.reweighting import Reweighting
from .events import Event, System, above, all_of, any_of, below, between
from .inputs.data import from_data
from .inputs.evidence import Evidence
from .inputs.families import Gumbel, LogNormal, Normal, Uniform, Weibull
from .inputs.foreign import Family
from .inputs.joint import Inputs
from .inputs.marginal import Interval
from .inputs.pbox import PBox
from .inputs.tables import read_sample
from .models.command import Command
from .models.dakota import DakotaDriver
from .models.levels import LevelModel
from .models.model import Model
from .models.store import Store
from .models.umbridge import UMBridge
from .results import (
    Bounds,
    CauchyBounds,
    CrossCheck,
    DistributionBounds,
    Failure,
    FocalBounds,
    MonteCarloBounds,
    Pinching,
    Ranges,
    Runs,
    Sensitivity,
    Step,
)
from .surrogates.base import FittedSurrogate
from .surrogates.chaos import PolynomialChaos
from .surrogates.gaussian_process import GaussianProcess
from .surrogates.saving import load_surrogate

__version__ = "0.1.0"

__all__ = [
    "AskTell",
    "Bounds",
    "BoxSearch",
    "Cauchy",
    "CauchyBounds",
    "Command",
    "CrossCheck",
    "DakotaDriver",
    "DistributionBounds",
    "DoubleLoop",
    "Enumeration",
    "Event",
    "Evidence",
    "Failure",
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
    "Linearization",
    "Lipschitz",
    "LogNormal",
    "March",
    "Model",
    "ModelError",
    "Monotone",
    "MonteCarlo",
    "MonteCarloBounds",
    "MultilevelCauchy",
    "MultilevelMonteCarlo",
    "Normal",
    "Optimization",
    "PBox",
    "Pinching",
    "PolynomialChaos",
    "RandomSetSampling",
    "Ranges",
    "Reweighting",
    "Runs",
    "Sensitivity",
    "Step",
    "Store",
    "System",
    "UMBridge",
    "Uniform",
    "Vertex",
    "Weibull",
    "above",
    "all_of",
    "any_of",
    "below",
    "between",
    "cross_check",
    "distribution",
    "expectation",
    "from_data",
    "load_surrogate",
    "output_range",
    "pinching",
    "probability",
    "read_sample",
    "sensitivity",
]
