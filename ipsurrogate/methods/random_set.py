"""Monte Carlo on a random set: belief and plausibility from the focal interval of each draw."""

from __future__ import annotations

from dataclasses import dataclass

from ..arrays import spread
from ..errors import InputError
from ..inputs.joint import Inputs
from ..sampling.box_response import BoxResponse
from ..sampling.response import CountedFunction, GridResponse, Response
from ..sampling.sampler import Sampler
from .base import Grid, grid_over
from .double_loop import LoopSampler
from .sampled.method import SamplingMethod

_MEMBER_CORNERS, _MEMBER_INNER = 64, 32  # Form B exists only member by member, so these stand in for a box.


@dataclass(frozen=True)
class RandomSetSampling(SamplingMethod):
    """Find each draw's focal interval by a search of its box, interior included.

    Any parameters that remain outside the probability are searched on common random numbers.

    Parameters
    ----------
    samples : int, optional
        Use one plain sample of this size. By default the sample is aimed at the event, and grows to the tolerance.
    grid : int or tuple of int, optional
        Take each focal interval over a regular grid of the generating parameters, with this many points on each
        interval. That can only fall short, so the kind is ``"inner"``.
    """

    def sampler(self, inputs: Inputs, function: CountedFunction, reach: float) -> Sampler:
        if not inputs.has_sets and any(marginal.free for marginal in inputs.marginals):
            raise InputError(
                "RandomSetSampling needs random sets, and these inputs are intervals and families. For the wider "
                "bounds of their random set pass inputs.as_random_set(); for their own, use Reweighting or DoubleLoop."
            )
        response = focal_response(inputs, function, reach, self.grid)
        sampler = LoopSampler(self, response, None)
        sampler.is_inner = isinstance(response, GridResponse)
        return sampler


def focal_response(inputs: Inputs, function: CountedFunction, reach: float, grid: Grid) -> Response:
    """Return what finds the focal interval of each draw: a search of its box, or a `grid` of generating members."""
    inner = [label for label in inputs.generators().parameters if label not in inputs.parameters]
    members = grid_over(grid, inner)
    if members is None and inner and function.is_memberwise:
        members = spread(len(inner), _MEMBER_CORNERS, _MEMBER_INNER)
    if members is not None and inputs.generators().has_sets:
        raise InputError("A grid of members cannot search Evidence or a PBox. Leave out grid.")
    if members is not None:
        return GridResponse(inputs, function, reach, members)
    return (BoxResponse if inputs.has_sets else Response)(inputs, function, reach)
