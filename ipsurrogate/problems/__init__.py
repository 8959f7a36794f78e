"""Benchmark problems with exact answers, and the solvers that they need."""

from .catalogue import CATALOGUE, Problem
from .ode import rk4

__all__ = ["CATALOGUE", "Problem", "rk4"]
