"""What the questions return."""

from .base import Pair, Result, Runs, Step
from .bounds import Bounds
from .distribution import DistributionBounds, first_reaching
from .guaranteed import Boxes, FocalBounds
from .levels import ErrorSplit, Level, MonteCarloBounds, Rates

__all__ = [
    "Bounds",
    "Boxes",
    "DistributionBounds",
    "ErrorSplit",
    "FocalBounds",
    "Level",
    "MonteCarloBounds",
    "Pair",
    "Rates",
    "Result",
    "Runs",
    "Step",
    "first_reaching",
]
