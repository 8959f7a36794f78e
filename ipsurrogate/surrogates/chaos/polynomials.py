"""Orthonormal polynomials of the inputs, their index sets and Gauss rules. The one module that uses chaospy."""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import chaospy
import numpy as np

from ...arrays import Array, Function
from ...inputs.families import GaussianLike, Uniform
from ...inputs.marginal import Distribution
from ...inputs.random_set import GeneratedSet
from .. import kernels
from ..base import blockwise
from ..design import Domain
from . import HIGHEST_DEGREE

_NODES = np.linspace(-8.0, 8.0, 3201)  # An input's moments are sums over these normal scores.
_MASSES = np.exp(-0.5 * _NODES**2) / np.exp(-0.5 * _NODES**2).sum()
_HEAVY_SPAN = 10  # A tail is heavy if four standard deviations span this many times what one does.


@dataclass(frozen=True, eq=False)
class Axis:
    """One input's polynomials, in the variable ``(straighten(x) - centre) / scale``.

    They obey ``norms[k + 1] p[k + 1] = (t - shifts[k]) p[k] - norms[k] p[k - 1]``. Always standardised: in physical
    units the recurrence silently loses all accuracy.
    """

    shifts: Array
    norms: Array
    centre: float = 0.0
    scale: float = 1.0
    straighten: Function = np.asarray
    bend: Function = np.asarray
    highest: int = HIGHEST_DEGREE

    def standardise(self, x: Array) -> Array:
        """Map values to the polynomials' variable."""
        return (self.straighten(x) - self.centre) / self.scale

    def gauss(self, count: int) -> tuple[Array, Array]:
        """Return the Gauss nodes, as values of the input, and their weights."""
        nodes, weights = chaospy.coefficients_to_quadrature(np.array([self.shifts, self.norms**2])[None, :, :count])
        rounded = np.round(nodes[0], 13)  # All odd rules then share the node 0.
        return self.bend(self.centre + self.scale * rounded), weights[0]


def _classical(distribution: Any) -> tuple[Array, Array]:
    """Return the standardised recurrence of a chaospy distribution."""
    shifts, squares = np.array(distribution.ttr(np.arange(HIGHEST_DEGREE + 2)), dtype=float)
    squares[0] = squares[1]  # chaospy's beta_0 is arbitrary. After standardising it must be the total mass, 1.
    return (shifts - shifts[0]) / math.sqrt(squares[1]), np.sqrt(squares / squares[1])


@functools.cache
def hermite() -> Axis:
    """Return the axis of a standard normal variable."""
    return Axis(*_classical(chaospy.Normal(0, 1)))


def _stieltjes(t: Array) -> tuple[Array, Array, int]:
    """Return the recurrence of standardised values at `_NODES`, and the highest degree that they can tell apart.

    chaospy's version wants one of its own distributions, and works on its slow symbolic polynomials.
    """
    shifts, norms = np.zeros(HIGHEST_DEGREE + 2), np.ones(HIGHEST_DEGREE + 2)
    highest = min(HIGHEST_DEGREE, len(np.unique(t)) - 1)
    before, current = np.zeros_like(t), np.ones_like(t)
    for k in range(highest + 1):
        shifts[k] = _MASSES @ (t * current**2)
        following = (t - shifts[k]) * current - (norms[k] if k else 0.0) * before
        if k < highest or highest == HIGHEST_DEGREE:
            norms[k + 1] = math.sqrt(_MASSES @ following**2)
            before, current = current, following / norms[k + 1]
    return shifts, norms, highest


def _axis(domain: Domain, column: int, seen: Array) -> Axis:
    """Return the polynomials that match the mixture of an input's members."""
    if column not in domain.envelopes:  # It is a constant that earlier runs varied.
        return replace(hermite(), centre=float(seen.mean()), scale=float(np.ptp(seen)) or 1.0)
    marginal: Any = domain.inputs.marginals[column]
    marginal = marginal.source if isinstance(marginal, GeneratedSet) else marginal
    envelope = domain.envelopes[column]
    if isinstance(marginal, Distribution) and not marginal.free:
        values = marginal.from_standard(_NODES, **marginal.values(np.empty(0)))
    else:
        values = envelope.from_standard(_NODES)
    frozen = getattr(marginal, "source", None)
    name = getattr(getattr(frozen, "dist", None), "name", "")

    if isinstance(marginal, Uniform) or not marginal.is_random or name == "uniform":
        low, high = values[0], values[-1]
        return Axis(*_classical(chaospy.Uniform(-1, 1)), (low + high) / 2, (high - low) / math.sqrt(12))
    straighten, bend = np.asarray, np.asarray
    low, left, right, high = np.interp((-4.0, -1.0, 1.0, 4.0), _NODES, values)
    is_heavy = high - low > _HEAVY_SPAN * (right - left) and not marginal.is_discrete
    if is_heavy:  # Polynomials in a heavy-tailed variable need not converge, but those in its normal score do.
        if not isinstance(marginal, GaussianLike) or low <= 0:
            # A table and not a method, so that it can be saved.
            to_scores: Any = functools.partial(np.interp, xp=envelope.knots[1], fp=envelope.knots[0])
            return replace(hermite(), straighten=to_scores, bend=envelope.from_standard)
        straighten, bend = logarithm, np.exp  # type: ignore[assignment]
    straight = straighten(values)
    centre = float(_MASSES @ straight)
    scale = math.sqrt(_MASSES @ (straight - centre) ** 2)
    is_normal = name == "norm" or (isinstance(marginal, GaussianLike) and marginal.straighten(np.array(-1.0))[1] == 0)
    if is_heavy or is_normal:
        return replace(hermite(), centre=centre, scale=scale, straighten=straighten, bend=bend)
    shifts, norms, highest = _stieltjes((straight - centre) / scale)
    return Axis(shifts, norms, centre, scale, highest=highest)


def logarithm(x: Array) -> Array:
    """Return the logarithm, which stays finite at and below zero."""
    return np.log(np.maximum(x, np.finfo(float).tiny))


@functools.lru_cache(maxsize=64)
def index_set(dimension: int, degree: int, norm: float = 1.0) -> Array:
    """Return the exponents whose `norm` is at most `degree`, sorted, since chaospy's order depends on the CPU."""
    indices = chaospy.glexindex(0, degree + 1, dimension, cross_truncation=norm).astype(np.int64)
    return indices[np.lexsort((*indices.T, indices.sum(axis=1)))]


@dataclass(frozen=True, eq=False)
class Basis:
    """Products of the polynomials of `axes`, which read the `columns` of a point."""

    axes: tuple[Axis, ...]
    columns: list[int]

    @classmethod
    def matching(cls, domain: Domain, seen: Array) -> Basis:
        """Return the basis for some inputs and the points `seen` so far."""
        return cls(tuple(_axis(domain, column, seen[:, column]) for column in domain.columns), domain.columns)

    def standardise(self, x: Array) -> Array:
        """Map points to the polynomials' variables."""
        return np.column_stack([axis.standardise(x[:, k]) for axis, k in zip(self.axes, self.columns, strict=True)])

    def matrix(self, x: Array, indices: Array) -> Array:
        """Return the terms ``(n, len(indices))`` at a few points."""
        matrix = np.ones((len(x), len(indices)))
        for axis, t, degrees in zip(self.axes, self.standardise(x).T, indices.T, strict=True):
            table = [np.ones_like(t)]
            for k in range(degrees.max()):
                back = axis.norms[k] * table[k - 1] if k else 0.0
                table.append(((t - axis.shifts[k]) * table[k] - back) / axis.norms[k + 1])
            used = np.flatnonzero(degrees)
            matrix[:, used] *= np.array(table).T[:, degrees[used]]
        return matrix

    def tensor_grid(self, counts: tuple[int, ...]) -> tuple[Array, Array]:
        """Return the product of Gauss rules: nodes ``(n, len(columns))`` and weights."""
        nodes, weights = zip(*(axis.gauss(count) for axis, count in zip(self.axes, counts, strict=True)), strict=True)
        return np.array(list(itertools.product(*nodes))), np.prod(list(itertools.product(*weights)), axis=1)

    def sparse_grid(self, level: int) -> Array:
        """Return the distinct nodes of Smolyak's combination of Gauss rules."""
        levels = index_set(len(self.axes), level)
        levels = levels[levels.sum(axis=1) > level - len(self.axes)]
        return np.unique(np.vstack([self.tensor_grid(tuple(row + 1))[0] for row in levels]), axis=0)


class Expansion:
    """A sum of the terms `indices` ``(terms, len(axes))`` of a `basis`, times `coefficients`."""

    def __init__(self, basis: Basis, indices: Array, coefficients: Array) -> None:
        self.basis, self.indices, self.coefficients = basis, indices, coefficients
        orders = int(indices.max()) + 1
        terms, axes = np.nonzero(indices)
        self._arguments = (
            np.array([axis.shifts[:orders] for axis in basis.axes]),
            np.array([axis.norms[:orders] for axis in basis.axes]),
            np.searchsorted(terms, np.arange(len(indices) + 1)),
            axes * orders + indices[terms, axes],
            np.ascontiguousarray(coefficients),
        )

    def _sum(self, x: Array) -> Array:
        out = np.empty(len(x))
        kernels.chaos_sum(self.basis.standardise(x), *self._arguments, out)
        return out

    def __call__(self, x: Array) -> Array:
        """Evaluate ``(n, d)`` points."""
        return blockwise(self._sum, x, len(self.indices))
