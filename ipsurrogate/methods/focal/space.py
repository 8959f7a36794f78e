"""Cells: boxes of independent standard normal scores, with their masses and the inputs that they reach.

Correlation is a linear map of the scores, so a cell's mass is a plain product whatever the copula, and needs no
quadrature. The price is that a cell's inputs fill only part of the box that encloses them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Array, lattice, normal_mass
from ...errors import InputError
from ...inputs.joint import Inputs
from ...intervals import IntervalArray
from .axes import LAST_SCORE, axis_of, middle

BoxMass = Callable[[Array, Array], Any]

_UNBOUNDED = 1e6  # This stands for an infinite width, in units of a finite one.
_PIECES = 16  # The box of the correlations is cut into about so many pieces, to enclose the Cholesky factor tightly.


class Space:
    """The inputs, ready to be cut into cells.

    `support` is ``(2, d)``, and `scales` holds a typical width of each input, or 0 for a constant. `has_sets` says
    whether a draw is a box, as it is here for intervals and families too.
    """

    def __init__(self, inputs: Inputs, mass: BoxMass | None = None) -> None:
        if inputs.copulas or inputs.copula.is_solved:
            raise InputError(
                "Guaranteed bounds take a Gaussian copula that is known exactly: no copulas, and a Pearson "
                "correlation only between Normal inputs. Use correlation_kind='spearman', or another method."
            )
        self.inputs, self._own_mass = inputs, mass
        self.has_sets = inputs.has_sets or bool(inputs.parameters)
        self._axes = [axis_of(inputs.marginals[c], k in inputs.coupled) for k, c in enumerate(inputs.random)]
        self.support = np.array([marginal.support for marginal in inputs.marginals]).T
        self.support[:, inputs.random] = np.reshape([axis.support for axis in self._axes], (-1, 2)).T
        typical = np.ptp(inputs.extent(1.0), axis=0)
        typical = np.where((typical > 0) & np.isfinite(typical), typical, 1.0)
        self.scales = np.where(self.support[0] < self.support[1], typical, 0.0)
        self._mixing = np.eye(len(self._axes))
        self._coupled_error = 0.0
        if inputs.coupled:
            self._couple()
        if mass is not None:
            check_own_mass(inputs, mass, self.support)

    def _couple(self) -> None:
        """Enclose the Cholesky factor: by its value, or piece by piece over the intervals of the correlations."""
        inputs, copula = self.inputs, self.inputs.copula
        count = len(copula.free)
        pieces = max(1, int(_PIECES ** (1 / count))) if count else 1
        starts = lattice((pieces,) * count) * (1 - 1 / pieces)
        self._roots = np.array([copula.root(np.full(count, 0.5))[None]] * 2)
        if count:
            self._roots = _interval_cholesky(copula.matrix(starts), copula.matrix(starts + 1 / pieces))
        self._mixing[np.ix_(inputs.coupled, inputs.coupled)] = np.abs(self._roots).max(axis=(0, 1))
        errors = [self._axes[k].error(np.array([-40.0, 40.0])).max() for k in inputs.coupled]
        inverses = np.linalg.inv(copula.root(np.vstack([starts, starts + 1 / pieces])))
        self._coupled_error = 2 * max(errors) * float(np.abs(inverses).sum(axis=-1).max()) ** 2

    def whole(self) -> tuple[Array, Array]:
        """Return the one cell that holds everything."""
        return np.full((1, len(self._axes)), -np.inf), np.full((1, len(self._axes)), np.inf)

    def _scores(self, start: Array, stop: Array) -> Array:
        """Return the least and greatest low end, then high end, of the copula's scores in each cell."""
        scores, coupled = np.array([start, stop, start, stop]), self.inputs.coupled
        if coupled:
            ends = np.array([start[:, coupled], stop[:, coupled]]).clip(-1e300, 1e300)[:, :, None, None, :]
            terms = self._roots[:, None, None] * ends  # By factor's end, cell's end, cell, piece, row, column.
            low, high = terms.min(axis=0), terms.max(axis=0)
            scores[:, :, coupled] = [
                low.min(axis=0).sum(axis=-1).min(axis=1),
                low.max(axis=0).sum(axis=-1).min(axis=1),
                high.min(axis=0).sum(axis=-1).max(axis=1),
                high.max(axis=0).sum(axis=-1).max(axis=1),
            ]
        return scores

    def ranges(self, start: Array, stop: Array) -> Array:
        """Return the least and greatest low corner, then high corner, ``(4, n, d)``, of the draws in each cell."""
        ranges, scores = np.repeat(self.support, 2 * len(start), axis=0), self._scores(start, stop)
        ranges = ranges.reshape(4, len(start), -1)
        for k, (axis, column) in enumerate(zip(self._axes, self.inputs.random, strict=True)):
            ranges[:, :, column] = axis.ranges(scores[0, :, k], scores[1, :, k])
            if self.inputs.copula.free and k in self.inputs.coupled:
                ranges[2:, :, column] = axis.ranges(scores[2, :, k], scores[3, :, k])[2:]
        return ranges

    def masses(self, start: Array, stop: Array) -> Array:
        """Return a lower and an upper bound ``(2, n)`` on each cell's mass."""
        if self._own_mass is not None:
            return self._users_masses(start, stop)
        masses = np.ones((2, len(start)))
        for k, axis in enumerate(self._axes):
            a, b = start[:, k], stop[:, k]
            errors = [self._coupled_error] * 2 if k in self.inputs.coupled else [axis.error(a), axis.error(b)]
            masses[0] *= np.maximum(normal_mass(a + errors[0], b - errors[1]), 0.0) * (1 - 4e-15)
            masses[1] *= normal_mass(a - errors[0], b + errors[1]) * (1 + 4e-15) + 1e-300
        return masses

    def _users_masses(self, start: Array, stop: Array) -> Array:
        """A cell starts just above the top of the one before, so that an atom on an edge belongs to the lower cell."""
        assert self._own_mass is not None
        low, high = np.full((2, len(start), len(self.inputs)), np.array([-np.inf, np.inf])[:, None, None])
        for corner, scores in ((low, start), (high, stop)):
            tops = self.ranges(np.full_like(scores, -np.inf), scores)[3][:, self.inputs.random]
            corner[:, self.inputs.random] = np.where(np.isinf(scores), scores, tops)
        return own_masses(self._own_mass, low, high)

    def check_halves(self, wholes: Array, halves: Array) -> None:
        """Refuse a user's masses ``(n, 2)`` that are not the sums of those of their halves ``(2 n, 2)``."""
        sums = halves[: len(wholes)] + halves[len(wholes) :]
        if self._own_mass and (np.maximum(sums[:, 0] - wholes[:, 1], wholes[:, 0] - sums[:, 1]) > 1e-9).any():
            raise InputError(
                "mass does not add up: a box differs from the sum of its halves. It must give P(low < x <= high), "
                "which counts an atom on an edge once; if it has an error, return a pair of bounds."
            )

    def best_cuts(self, start: Array, stop: Array, ranges: Array, slopes: Array) -> tuple[Array, Array, Array]:
        """Return the axis that most narrows each cell's outputs, where to cut it, and by about how much: 0 if none."""
        if not self._axes:
            return np.zeros(len(start), dtype=int), np.zeros(len(start)), np.zeros(len(start))
        cuts = np.column_stack([axis.cut(start[:, k], stop[:, k]) for k, axis in enumerate(self._axes)])
        for k in self.inputs.coupled:
            cuts[:, k] = middle(start[:, k], stop[:, k]).clip(-LAST_SCORE, LAST_SCORE)
        slack = np.maximum(self.widths(ranges[0], ranges[1]), self.widths(ranges[2], ranges[3]))
        is_open = slack >= _UNBOUNDED * self.scales
        effects = np.where(is_open, _UNBOUNDED * (slopes @ self.scales), slack * slopes)[:, self.inputs.random]
        # An input's slack is shared among the scores that it mixes. Of two open ends, the heavier comes first.
        spans = np.where(np.isinf(stop - start), _UNBOUNDED * (1 + normal_mass(start, stop)), stop - start)
        effects = (effects / (spans @ self._mixing.T)) @ self._mixing * spans
        effects *= (1 + np.isinf(stop - start) * normal_mass(start, stop)) * ((start < cuts) & (cuts < stop))
        axes, rows = effects.argmax(axis=1), np.arange(len(start))
        return axes, cuts[rows, axes], effects[rows, axes]

    def widths(self, low: Array, high: Array) -> Array:
        """Return ``high - low``: 0 where that is not positive, and finite."""
        widths = np.subtract(high, low, out=np.zeros_like(low), where=high > low)
        return np.minimum(widths, _UNBOUNDED * self.scales)


def _interval_cholesky(low: Array, high: Array) -> Array:
    """Return the ends ``(2, pieces, k, k)`` of the Cholesky factors of all correlation matrices between two."""
    matrix, root = IntervalArray(low, high), IntervalArray(np.zeros_like(low), np.zeros_like(low))
    for i in range(low.shape[1]):
        for j in range(i + 1):
            rest: Any = matrix[:, i, j] - sum(
                root[:, i, k] ** 2 if i == j else root[:, i, k] * root[:, j, k] for k in range(j)
            )
            root[:, i, j] = np.clip(np.sqrt(np.maximum(rest, 0.0)) if i == j else rest / root[:, j, j], -1.0, 1.0)
    return np.array([root.low, root.high])


def own_masses(mass: BoxMass, low: Array, high: Array) -> Array:
    """Return the user's masses of boxes, checked, as bounds ``(2, n)``."""
    found = np.asarray(mass(low.copy(), high.copy()), dtype=float)
    if found.shape not in ((len(low),), (2, len(low))):
        raise InputError(f"mass must return one number for each of the {len(low)} boxes, not shape {found.shape}.")
    masses = np.array(np.broadcast_to(found, (2, len(low))))
    if (bad := ~((masses[0] >= -1e-12) & (masses[0] <= masses[1]) & (masses[1] <= 1 + 1e-9))).any():
        row = bad.argmax()
        raise InputError(
            f"mass gave {found[..., row]} for the box from {low[row]} to {high[row]}. It must give probabilities, "
            "for boxes with infinite ends too."
        )
    return masses.clip(0.0, 1.0) * np.array([[1 - 1e-14], [1 + 1e-14]])


def check_own_mass(inputs: Inputs, mass: BoxMass, support: Array) -> None:
    """Refuse a user's mass that cannot go with these inputs."""
    if inputs.has_sets or inputs.parameters or inputs.coupled:
        raise InputError("mass gives the whole joint distribution, so the inputs must be precise, with no correlation.")
    if (total := own_masses(mass, np.nextafter(support[:1], -np.inf), support[1:])[1, 0]) < 1 - 1e-9:
        raise InputError(f"mass gives the inputs' whole support {total:.6g}, not 1. Give inputs with a wider support.")
