"""Benchmark problems with exact answers, and the solvers that they need."""

from .catalogue import CATALOGUE, Problem
from .ode import rk4
from .solvers import LEVEL_MODELS, oscillator, wave

__all__ = ["CATALOGUE", "LEVEL_MODELS", "Problem", "oscillator", "rk4", "wave"]
