"""Lower and upper probabilities of failure, and p-boxes, from very few runs of a slow model."""

from .analysis.questions import distribution, expectation, probability
from .errors import InputError, ModelError
from .estimators.double_loop import DoubleLoop
from .estimators.multilevel.methods import MonteCarlo, MultilevelMonteCarlo
from .estimators.random_set import RandomSetSampling
from .estimators.reweighting import Reweighting
from .events import Event, above, below, between
from .inputs.families import Gumbel, LogNormal, Normal, Uniform, Weibull
from .inputs.foreign import Family
from .inputs.joint import Inputs
from .inputs.marginal import Interval
from .models.levels import LevelModel
from .models.model import Model
from .results import Bounds, DistributionBounds, MonteCarloBounds, Runs, Step
from .surrogates.base import FittedSurrogate
from .surrogates.chaos import PolynomialChaos
from .surrogates.gaussian_process import GaussianProcess

__version__ = "0.1.0"

__all__ = [
    "Bounds",
    "DistributionBounds",
    "DoubleLoop",
    "Event",
    "Family",
    "FittedSurrogate",
    "GaussianProcess",
    "Gumbel",
    "InputError",
    "Inputs",
    "Interval",
    "LevelModel",
    "LogNormal",
    "Model",
    "ModelError",
    "MonteCarlo",
    "MonteCarloBounds",
    "MultilevelMonteCarlo",
    "Normal",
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
