"""What the questions return."""

from .base import Pair, Result, Step
from .bounds import Bounds
from .check import CrossCheck
from .distribution import DistributionBounds, first_reaching
from .guaranteed import Boxes, FocalBounds
from .importance import Pinching, Sensitivity
from .levels import ErrorSplit, Level, MonteCarloBounds, Rates
from .ranges import CauchyBounds, Ranges
from .runs import Failure, Runs, read_runs

__all__ = [
    "Bounds",
    "Boxes",
    "CauchyBounds",
    "CrossCheck",
    "DistributionBounds",
    "ErrorSplit",
    "Failure",
    "FocalBounds",
    "Level",
    "MonteCarloBounds",
    "Pair",
    "Pinching",
    "Ranges",
    "Rates",
    "Result",
    "Runs",
    "Sensitivity",
    "Step",
    "first_reaching",
    "read_runs",
]
