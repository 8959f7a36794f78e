"""The routes, in the order in which they are offered a question whose method is left open."""

from .plan import Route
from .sampling_route import SamplingRoute

ROUTES: tuple[Route, ...] = (SamplingRoute(),)
