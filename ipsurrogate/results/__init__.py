"""What the questions return."""

# ruff: noqa: F401
from .base import Pair, Result, Step
from .bounds import Bounds
from .by_method import Boxes, CrossCheck, ErrorSplit, FocalBounds, Level, MonteCarloBounds, Rates
from .curve import Curve
from .design import Design
from .design_point import DesignPoint
from .distribution import DistributionBounds, first_reaching
from .importance import Pinching, Sensitivity
from .ranges import CauchyBounds, Ranges
from .runs import Failure, Runs, read_runs
