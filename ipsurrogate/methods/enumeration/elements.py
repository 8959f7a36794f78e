"""The joint focal elements of the inputs."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Array, normal_mass
from ...inputs.joint import Inputs
from ...plain import Resumable
from ...sampling.response import Outputs, Request

MOST_JOINT = 2**14  # Each has a box to search.

# An input that is not evidence is first cut at these scores, and at most into so many slices.
_FIRST_EDGES = np.array([-np.inf, -4.5, -3, -2, -1.2, -0.55, 0, 0.55, 1.2, 2, 3, 4.5, np.inf])
_MOST_SLICES = 96
_WORTH_HALVING = 0.1  # A slice is halved only if it holds this share of the error of the worst one.
_TAIL_WIDTH, _LAST_EDGE = 3, 8.0  # An unbounded slice is halved as if it were this wide, up to this score.


class Elements(Resumable):
    """The product of each random input's focal elements, or of its slices.

    `edges` holds the scores between the elements of each random input, and `sliced` the axes that are not evidence.
    """

    carried = ("edges",)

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

    def refine(self, error: Array) -> bool:
        """Halve the slices that hold the most `error`, as far as the limits allow; return whether any was."""
        before = self.count
        for axis in self.sliced:
            edges, shares = self.edges[axis], np.moveaxis(error, axis, 0).reshape(error.shape[axis], -1).sum(axis=1)
            room = min(_MOST_SLICES, MOST_JOINT * len(shares) // self.count) - len(shares)
            count = min(room, len(shares) // 2, (shares > _WORTH_HALVING * shares.max()).sum())
            worst = np.argsort(-shares)[: max(0, count)]
            finite = np.concatenate([[edges[1] - _TAIL_WIDTH], edges[1:-1], [edges[-2] + _TAIL_WIDTH]])
            middles = (finite[:-1] + finite[1:]) / 2
            self.edges[axis] = np.union1d(edges, middles[worst].clip(-_LAST_EDGE, _LAST_EDGE))
        return self.count > before
