"""Enumeration of the joint focal elements: belief and plausibility with no sampling error."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array, normal_mass
from ...errors import InputError
from ...inputs.joint import Inputs
from ...sampling.box_response import BoxResponse
from ...sampling.response import CountedFunction, Outputs, Request
from ...sampling.sampler import Component, Sampler
from ..base import Method

MOST_ELEMENTS = 2**14

_FIRST_EDGES = np.array([-np.inf, -4.5, -3, -2, -1.2, -0.55, 0, 0.55, 1.2, 2, 3, 4.5, np.inf])
_MOST_SLICES = 96


@dataclass(frozen=True)
class Enumeration(Method):
    """Search the box of every joint focal element, of which there may be 16,384.

    It is the one method for inputs with ``unknown_dependence``, where a linear programme finds the extreme joint
    masses. Random inputs other than `Evidence` are cut into slices, finely where that narrows the error bar.
    """

    questions = ("probability", "expectation", "distribution")
    takes_surrogate = True

    def sampler(self, inputs: Inputs, function: CountedFunction, reach: float) -> Sampler:
        """Bind the method to a problem."""
        if not inputs.has_sets or any(marginal.is_discrete for marginal in inputs.marginals):
            raise InputError(
                "Enumeration needs a random set among the inputs, and takes a discrete input only as Evidence of "
                "points. Leave out method."
            )
        if inputs.coupled or function.is_memberwise:
            raise InputError("Enumeration takes no correlation and no chaos of form B. Use RandomSetSampling().")
        if inputs.unknown_dependence and inputs.parameters:
            raise InputError(
                "With unknown dependence, intervals and families must be random sets too. Pass inputs.as_random_set()."
            )
        elements = Elements(inputs)
        if elements.count > MOST_ELEMENTS:
            remedy = "Merge focal elements" if inputs.unknown_dependence else "Use RandomSetSampling()"
            raise InputError(
                f"There are {elements.count:,} joint focal elements, over the limit of {MOST_ELEMENTS:,}. {remedy}."
            )
        wide = [column for column, item in enumerate(inputs.marginals) if item.is_set or item.is_random]
        boxes = None if elements.sliced else elements.count
        return _NoSampler(BoxResponse(inputs, function, reach, wide, boxes), elements.count)


def is_small_evidence(inputs: Inputs) -> bool:
    """Return whether all randomness is in evidence structures, with few enough joint elements to search each."""
    elements = Elements(inputs)
    is_finite = bool(inputs.random) and not elements.sliced and not inputs.coupled
    return is_finite and elements.count <= (128 if inputs.parameters else 4096)


class _NoSampler(Sampler):
    """Lends its response to targets that need no draws."""

    pilot, is_shared = 1, True

    def __init__(self, response: BoxResponse, count: int) -> None:
        super().__init__(1, response, None, screened=32)
        self._count = count

    @property
    def cost(self) -> int:
        return 2 * self._count * self.response.cost * (len(self.candidates) + 30 * len(self.inputs.parameters))

    def draw(self, components: Sequence[Component], size: int, request: Request, rng: np.random.Generator) -> Any:
        return None


class Elements:
    """The product of each random input's focal elements, or of its slices.

    Attributes
    ----------
    edges : list of ndarray
        The scores between the elements of each random input.
    sliced : list of int
        The axes that are not evidence.
    """

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        own = [getattr(inputs.marginals[column], "edges", None) for column in inputs.random]
        self.edges = [_FIRST_EDGES if edges is None else edges for edges in own]
        self.edges = self.edges or [_FIRST_EDGES[[0, -1]]]
        self.sliced = [axis for axis, edges in enumerate(own) if edges is None]

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of elements on each axis."""
        return tuple(len(edges) - 1 for edges in self.edges)

    @property
    def count(self) -> int:
        """The number of joint elements."""
        return math.prod(self.shape)

    def masses(self, axes: Sequence[int]) -> Array:
        """Return the product of the masses on some axes."""
        each = [normal_mass(self.edges[axis][:-1], self.edges[axis][1:]) for axis in axes]
        return functools.reduce(np.multiply.outer, each, np.ones(()))

    def draws(self, part: slice) -> Array:
        """Return scores ``(n, axes)``: one in each element of evidence, and a `part` of the edges of slices."""
        finite = [edges.clip(-38.0, 38.0) for edges in self.edges]
        axes = [edges[part] if k in self.sliced else (edges[1:] + edges[:-1]) / 2 for k, edges in enumerate(finite)]
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))

    def images(self, response: Any, thetas: Array, request: Request, of_edges: bool = False) -> Outputs:
        """Return the outputs over each element's box, or over the draws at the slices' edges, member after member."""
        parts = (slice(None),) * 2 if of_edges else (slice(None, -1), slice(1, None))
        low, high = (
            self._inputs.boxes(np.tile(z, (len(thetas), 1)), np.repeat(thetas, len(z), axis=0))[end]
            for end, z in enumerate(map(self.draws, parts))
        )
        return response.over(low, high, request)

    def least_of_edges(self, values: Array) -> Array:
        """Return, for each element, the least of `values` at the draws on its edges."""
        values = values.reshape([count + (axis in self.sliced) for axis, count in enumerate(self.shape)])
        for axis in self.sliced:
            values = np.lib.stride_tricks.sliding_window_view(values, 2, axis).min(axis=-1)
        return values

    def refine(self, doubt: Array) -> bool:
        """Halve the slices that hold the most `doubt`, as far as the limits allow; return whether any was."""
        before = self.count
        for axis in self.sliced:
            edges, shares = self.edges[axis], np.moveaxis(doubt, axis, 0).reshape(doubt.shape[axis], -1).sum(axis=1)
            room = min(_MOST_SLICES, MOST_ELEMENTS * len(shares) // self.count) - len(shares)
            worst = np.argsort(-shares)[: max(0, min(room, len(shares) // 2, (shares > 0.1 * shares.max()).sum()))]
            finite = np.concatenate([[edges[1] - 3], edges[1:-1], [edges[-2] + 3]])
            self.edges[axis] = np.union1d(edges, ((finite[worst] + finite[worst + 1]) / 2).clip(-8.0, 8.0))
        return self.count > before
