"""The two sides of an importance weight: the members' log densities, and one distribution that covers them all."""

import functools
from typing import Any

import numpy as np

from ...arrays import Array
from ...inputs.envelope import Envelope
from ...inputs.families import LOG_ROOT_2PI, GaussianLike, Normal
from ...inputs.joint import Inputs
from ...inputs.marginal import Distribution

STANDARD = Normal(0.0, 1.0)


class Densities:
    """Holds what the points `x` ``(n, d)`` contribute to their log densities, less an `offset` ``(n,)``.

    A normal or lognormal log density is a quadratic in the point, so all such inputs cost one matrix product together.
    """

    def __init__(self, inputs: Inputs, x: Array, offset: Array | float = 0.0) -> None:
        self._inputs, self._columns = inputs, np.ascontiguousarray(x.T)
        self._quadratic: dict[int, tuple[float, float]] = {}
        self._general: list[int] = []
        fixed = np.zeros(len(x)) - offset
        features = []
        marginals: Any = inputs.marginals
        for column, marginal in enumerate(marginals):
            central = inputs.member(column, inputs.centre)
            if not marginal.free:
                fixed += marginal.logpdf(self._columns[column], **central)
            elif isinstance(marginal, GaussianLike):
                centre, scale = self._quadratic[column] = marginal.normal_form(**central)
                straight, log_slope = marginal.straighten(self._columns[column])
                reduced = np.clip((straight - centre) / scale, -1e100, 1e100)  # It is centred, so that nothing cancels.
                features += [reduced, reduced**2]
                fixed += log_slope - np.log(scale) - LOG_ROOT_2PI
            else:
                self._general.append(column)
        self._features = np.array([*features, np.ones(len(x)), np.clip(fixed, -1e300, 1e300)])

    def __call__(self, thetas: Array) -> Array:
        """Return the log densities ``(m, n)`` under the members `thetas` ``(m, p)``."""
        inputs: Any = self._inputs
        coefficients = np.zeros((len(thetas), len(self._features)))
        coefficients[:, -1] = 1.0
        for k, (column, (centre, scale)) in enumerate(self._quadratic.items()):
            mean, std = inputs.marginals[column].normal_form(**inputs.member(column, thetas))
            shift, precision = (mean - centre) / scale, (scale / std) ** 2
            coefficients[:, 2 * k], coefficients[:, 2 * k + 1] = shift * precision, -0.5 * precision
            coefficients[:, -2] += 0.5 * (np.log(precision) - shift**2 * precision)
        total = coefficients @ self._features
        for column in self._general:
            total += self._by_member(column, thetas, "logpdf")
        if inputs.coupled:
            total += self._log_copula(thetas)
        for first, second, copula, tau in inputs.pairs(thetas):
            scores = (self._by_member(column, thetas, "to_standard") for column in (first, second))
            total += copula.log_density(*scores, np.reshape(tau, (-1, 1)))
        return total

    def _by_member(self, column: int, thetas: Array, function: str) -> Array:
        """Evaluate one input's function once for each distinct member: a search changes few inputs at a time."""
        marginal, values = self._inputs.marginals[column], self._inputs.member(column, thetas)
        if not marginal.free or len(thetas) == 1:  # Given plain numbers, a family remembers its members.
            return getattr(marginal, function)(self._columns[column], **self._inputs.member(column, thetas[0]))[None]
        table, labels = np.unique(np.column_stack([values[key] for key in marginal.free]), axis=0, return_inverse=True)
        values.update(zip(marginal.free, table.T[:, :, None], strict=True))
        return getattr(marginal, function)(self._columns[column], **values)[labels.ravel()]

    def _log_copula(self, thetas: Array) -> Array:
        parts = [self._by_member(column, thetas, "to_standard") for column in self._inputs.coupled]
        scores = np.clip(np.stack(np.broadcast_arrays(*parts), axis=1), -38.0, 38.0)
        root = self._inputs.root(thetas)
        free = np.linalg.inv(root) @ scores
        log_determinant = np.log(np.diagonal(root, axis1=-2, axis2=-1)).sum(axis=-1, keepdims=True)
        return 0.5 * ((scores**2).sum(axis=1) - (free**2).sum(axis=1)) - log_determinant


@functools.lru_cache(maxsize=256)
def envelope_of(marginal: Distribution, corners: int = 0) -> Envelope:
    """Return the even mixture of a family's members."""
    return Envelope(marginal, corners)


class Cover:
    """Weights are taken in *carrier* coordinates: a family's own values, but the normal score of a precise input.

    So a precise input needs no density, and may be discrete. `members` is the family in those coordinates, and
    `mixture` a precise distribution that spreads over all of them, with extra `corners` as in `Envelope`.
    """

    def __init__(self, inputs: Inputs, corners: int = 0) -> None:
        self._inputs = inputs
        random: Any = {name: item for name, item in inputs.items() if item.is_random} or {"idle": STANDARD}
        carried = {name: item if item.free else STANDARD for name, item in random.items()}
        self.members = Inputs(carried, inputs.copula, copulas=inputs.copulas)
        self.mixture = inputs.with_central_dependence(
            {name: envelope_of(item, corners) if item.free else STANDARD for name, item in random.items()}
        )

    def points(self, carried: Array) -> Array:
        """Return the model's inputs at points in carrier coordinates."""
        columns = dict(zip(self._inputs.random, carried.T, strict=False))
        x = np.empty((len(carried), len(self._inputs)))
        for column, marginal in enumerate(self._inputs.marginals):
            value = columns.get(column, carried[:, 0])
            x[:, column] = value if marginal.free else marginal.focal(value, **marginal.values(np.empty(0)))[0]
        return x
