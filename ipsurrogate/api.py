"""The public names. The package imports them from here when the first one is used."""

from .errors import InputError, ModelError
from .events import Event, System, above, all_of, any_of, below, between
from .inputs.adapters import Family
from .inputs.copula import Copula
from .inputs.data import from_data
from .inputs.evidence import Evidence
from .inputs.families import Gumbel, LogNormal, Normal, Uniform, Weibull
from .inputs.joint import Inputs
from .inputs.marginal import Interval
from .inputs.modified import Maximum, Truncated
from .inputs.pbox import PBox
from .inputs.shaped import Beta, Gamma, Triangular
from .limit_states import LimitState
from .methods.classical.method import FORM, SORM, LineSampling
from .methods.double_loop import DoubleLoop
from .methods.enumeration.method import Enumeration
from .methods.focal.enclosures import BoxSearch, IntervalArithmetic, Lipschitz, Monotone
from .methods.focal.method import FocalSearch, March
from .methods.multilevel.method import MonteCarlo, MultilevelMonteCarlo
from .methods.random_set import RandomSetSampling
from .methods.ranges.cauchy import Cauchy, MultilevelCauchy
from .methods.ranges.linear import Linearization
from .methods.ranges.optimization import Optimization
from .methods.ranges.vertex import Vertex
from .methods.reweighting.method import Reweighting
from .models.levels import LevelModel
from .models.model import Model
from .models.simulators.command import Command
from .models.simulators.dakota import DakotaDriver
from .models.simulators.umbridge import UMBridge
from .models.store.database import Store
from .questions.ask_tell import AskTell
from .questions.cross_check import cross_check
from .questions.functions import distribution, expectation, output_range, pinching, probability, quantile, sensitivity
from .questions.sweeps import curve, design
from .results import (
    Bounds,
    CauchyBounds,
    CrossCheck,
    Curve,
    Design,
    DesignPoint,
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
from .surrogates.kriging import GaussianProcess
from .surrogates.outside import Regressor
from .surrogates.saving import load_surrogate
from .tables import read_sample

__all__ = [
    "FORM",
    "SORM",
    "AskTell",
    "Beta",
    "Bounds",
    "BoxSearch",
    "Cauchy",
    "CauchyBounds",
    "Command",
    "Copula",
    "CrossCheck",
    "Curve",
    "DakotaDriver",
    "Design",
    "DesignPoint",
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
    "Gamma",
    "GaussianProcess",
    "Gumbel",
    "InputError",
    "Inputs",
    "Interval",
    "IntervalArithmetic",
    "LevelModel",
    "LimitState",
    "LineSampling",
    "Linearization",
    "Lipschitz",
    "LogNormal",
    "March",
    "Maximum",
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
    "Regressor",
    "Reweighting",
    "Runs",
    "Sensitivity",
    "Step",
    "Store",
    "System",
    "Triangular",
    "Truncated",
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
    "curve",
    "design",
    "distribution",
    "expectation",
    "from_data",
    "load_surrogate",
    "output_range",
    "pinching",
    "probability",
    "quantile",
    "read_sample",
    "sensitivity",
]
