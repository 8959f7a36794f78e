"""The double loop: an outer search over the epistemic parameters, around one aleatory sample that they all share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..inputs.joint import Inputs
from ..sampling.mixture import Mixture
from ..sampling.response import CountedFunction, Outputs, Request, Response
from ..sampling.sampler import Component, Draws, Integrand, Sample, Sampler, Tally, draw_scores, kish
from .base import grid_over
from .sampled.method import SamplingMethod

_REMEMBERED_NUMBERS = 2**23  # The outputs of recent members that a sample keeps, so as not to run them again.
_LOOP_PILOT = 2048  # It is small, since every member evaluates it afresh.
_BASE_SCREENED, _MOST_SCREENED = 20, 48  # A search screens so many members and two for each parameter, up to a limit.
SEARCH_MEMBERS = 40  # It then tries about so many for each parameter.


@dataclass(frozen=True)
class DoubleLoop(SamplingMethod):
    """Evaluate the model afresh for each parameter value, on common random numbers.

    It is the plain reference, and the route for `Interval` inputs, which weights cannot represent.

    Parameters
    ----------
    samples : int, optional
        Use one plain sample of this size. By default the sample is aimed at the event, and grows to the tolerance.
    grid : int or tuple of int, optional
        Try only a regular grid of parameter values, with this many points on each interval. The kind is ``"inner"``.
    """

    def sampler(self, inputs: Inputs, function: CountedFunction, reach: float) -> Sampler:
        if inputs.has_sets:
            raise InputError("DoubleLoop takes intervals and families, not random sets. Use RandomSetSampling().")
        return LoopSampler(self, Response(inputs, function, reach), grid_over(self.grid, list(inputs.parameters)))


class LoopSampler(Sampler):
    """Draws standard normal points, which each member maps to its own inputs."""

    def __init__(self, method: SamplingMethod, response: Response, grid: Array | None) -> None:
        count = len(response.inputs.parameters)
        super().__init__(method.samples, response, grid, min(_MOST_SCREENED, _BASE_SCREENED + 2 * count), _LOOP_PILOT)
        self.is_shared = not self.is_adaptive
        self._evaluated = len(self.candidates) + (0 if self.on_grid else SEARCH_MEMBERS * count)

    def draw(self, components: Sequence[Component], size: int, request: Request, rng: np.random.Generator) -> Sample:
        mixture = Mixture.centred(self.inputs.scores)
        if self.is_adaptive and self.inputs.random:
            mixture = Component.blend(components)
        return common_draws(self.response, mixture, size, request, rng)


def common_draws(response: Response, mixture: Mixture, size: int, request: Request, rng: np.random.Generator) -> Sample:
    """Return standard normal draws from `mixture`, which every member maps to its own inputs and evaluates afresh."""
    z, _ = draw_scores(mixture, size, rng)
    return _LoopSample(response, request, z, np.exp(-mixture.log_ratio(z)))


class _LoopSample(Sample):
    def __init__(self, response: Response, request: Request, z: Array, weights: Array) -> None:
        self.size = len(z)
        self._response, self._request, self._z, self._weights = response, request, z, weights
        self._outputs: dict[bytes, Outputs] = {}
        self._capacity = max(2, _REMEMBERED_NUMBERS // (self.size * (3 + len(response.inputs) if request.band else 1)))

    def at(self, theta: Array) -> Draws:
        key = theta.tobytes()
        outputs = self._outputs.pop(key, None) or self._response(self._z, theta, self._request)
        self._outputs[key] = outputs
        if len(self._outputs) > self._capacity:
            del self._outputs[next(iter(self._outputs))]
        return Draws(self._weights, outputs)

    def central(self) -> Sample:
        if not self._request.band:
            return self
        return _LoopSample(self._response, replace(self._request, band=False), self._z, self._weights)

    def scores(self, theta: Array, rows: Array) -> Array:
        return self._z[rows]

    def tally(self, integrand: Integrand) -> Tally:
        known: dict[bytes, tuple[Array, Array]] = {}
        squared = self._weights**2

        def averages(thetas: Array) -> tuple[Array, Array]:
            for theta in thetas:
                if theta.tobytes() not in known:
                    values = integrand(self.at(theta).outputs).astype(float)
                    known[theta.tobytes()] = self._weights @ values, squared @ values**2
            sums, squares = np.array([known[theta.tobytes()] for theta in thetas]).transpose(1, 0, 2)
            return sums / self.size, kish(sums, squares)

        return averages
