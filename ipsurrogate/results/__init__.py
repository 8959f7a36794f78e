"""What the questions return."""

from .base import Pair, Result, Runs, Step
from .bounds import Bounds
from .distribution import DistributionBounds, first_reaching
from .levels import ErrorSplit, Level, MonteCarloBounds, Rates

__all__ = [
    "Bounds",
    "DistributionBounds",
    "ErrorSplit",
    "Level",
    "MonteCarloBounds",
    "Pair",
    "Rates",
    "Result",
    "Runs",
    "Step",
    "first_reaching",
]
