"""The Gaussian copula, whose correlations may be intervals."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array, lattice, spread
from ..errors import InputError, unknown_name
from .evidence import Evidence
from .families import Normal
from .marginal import Distribution, Marginal, Range, as_range, values_at
from .nataf import gaussian_for, pearson, series_of

Pair = tuple[str, str]
KINDS = {"copula": "correlation", "pearson": "Pearson correlation", "spearman": "Spearman correlation"}

_LEAST_EIGENVALUE = 1e-10  # A matrix with a smaller one counts as singular.
_MOST_CHECKED = 16  # With more intervals than this, their box has too many corners to check them all.
_CORNERS, _INNER = 16, 16  # The members of a family on which a Pearson correlation is checked.


def check_pair(pair: Any, marginals: Mapping[str, Marginal], option: str) -> None:
    """Refuse a key of an `option` that is not two inputs which can depend on each other."""
    if not isinstance(pair, Sequence) or isinstance(pair, str) or len(pair) != 2 or pair[0] == pair[1]:
        raise InputError(f"A key of {option} must be two different names, such as ('a', 'b'), not {pair!r}.")
    for name in pair:
        if name not in marginals:
            raise unknown_name(name, marginals, option)
        if not marginals[name].is_random:
            raise InputError(f"{name!r} is not random, so it has no correlation. Remove {pair} from {option}.")
        if isinstance(marginals[name], Evidence):
            raise InputError(
                f"The focal elements of {name!r} have no order, so a correlation means nothing. Use a PBox, or "
                f"unknown_dependence={tuple(pair)}."
            )


class Correlation:
    """Correlations of one `kind` between some inputs, and the Gaussian copula that gives them.

    `ranges` holds the interval of each pair, and `free` the pairs whose interval has a width. `enclosure` holds the
    range of each correlation between scores, over all members. `names` are the inputs that take part, in the order of
    the rows of `matrix`. It `is_solved` if that depends on their distributions, by Nataf's method.
    """

    def __init__(self, correlation: Mapping[Pair, Range], marginals: Mapping[str, Marginal], kind: str) -> None:
        if not isinstance(kind, str) or kind not in KINDS:
            raise unknown_name(str(kind), KINDS, "correlation_kind")
        self.kind, self.ranges = kind, dict[Pair, tuple[float, float]]()
        for pair, value in correlation.items():
            check_pair(pair, marginals, "correlation")
            if pair[::-1] in self.ranges:
                raise InputError(f"The correlation of {pair} is given twice, once in each order. Keep one.")
            low, high = self.ranges[pair] = as_range(value, f"The correlation of {pair}")
            if low <= -1 or high >= 1:
                raise InputError(
                    f"The correlation of {pair} is {value}, so the matrix is not positive definite. Keep it strictly "
                    "between -1 and 1; model two fully dependent quantities as one input."
                )
        self._marginals: Any = {name: item for name, item in marginals.items() if any(name in p for p in self.ranges)}
        self.names = tuple(self._marginals)
        self.free = tuple(pair for pair, (low, high) in self.ranges.items() if low < high)
        self._check_kind()
        self.is_solved = kind == "pearson" and not all(type(item) is Normal for item in self._marginals.values())
        self._series = {name: self._checked_series(name) for name in self.names if self.is_solved}
        self.enclosure = {pair: self._enclosed(pair) for pair in self.ranges}
        self.moving = tuple(name for name in self._series if self._marginals[name].free)
        if self.names:
            self._check_definite()

    def _check_kind(self) -> None:
        for name, item in self._marginals.items():
            if (self.kind != "copula" and item.is_discrete) or (self.kind == "pearson" and item.is_set):
                what, other = ("discrete", "copula") if item.is_discrete else ("a random set", "spearman")
                raise InputError(
                    f"{name!r} is {what}, so a {KINDS[self.kind]} does not fix its copula. Use "
                    f"correlation_kind={other!r}."
                )

    def _checked_series(self, name: str) -> Array:
        marginal: Distribution = self._marginals[name]
        series = np.atleast_2d(series_of(marginal, spread(len(marginal.free), _CORNERS, _INNER)))
        if np.isnan(series).any():
            raise InputError(
                f"The tail of {name!r} is so heavy that it has no variance to speak of, and so no Pearson correlation. "
                "Use correlation_kind='spearman'."
            )
        return series

    def _enclosed(self, pair: Pair) -> tuple[float, float]:
        ends = np.array(self.ranges[pair])
        if not self.is_solved:
            return float(self._of_scores(ends[0])), float(self._of_scores(ends[1]))
        products = self._series[pair[0]][:, None] * self._series[pair[1]]
        least, most = pearson(products, -1.0).max(), pearson(products, 1.0).min()
        if ends[0] <= least or ends[1] >= most:
            raise InputError(
                f"The distributions of {pair[0]!r} and {pair[1]!r} cannot reach a Pearson correlation of "
                f"{ends[int(ends[1] >= most)]}: it must lie between {least:.4f} and {most:.4f}"
                f"{', for every member' * (products.size > products.shape[-1])}. Weaken it, or give a rank correlation "
                "with correlation_kind='spearman'."
            )
        return float(gaussian_for(products, ends[0]).min()), float(gaussian_for(products, ends[1]).max())

    def _of_scores(self, value: Any) -> Any:
        return 2.0 * np.sin(np.pi / 6 * value) if self.kind == "spearman" else value

    def _check_definite(self) -> None:
        count = sum(low < high for low, high in self.enclosure.values())
        centre = self._filled(values_at(self.enclosure, np.full(count, 0.5)))
        radius = self._filled(values_at(self.enclosure, np.ones(count))) - centre
        if np.linalg.eigvalsh(centre)[0] - np.linalg.eigvalsh(radius)[-1] > _LEAST_EIGENVALUE:
            return
        if count > _MOST_CHECKED:
            raise InputError(
                f"The correlation matrix cannot be shown positive definite over its {count} intervals. "
                f"Narrow them, or leave at most {_MOST_CHECKED} as intervals."
            )
        # The smallest eigenvalue is concave in the entries, so it is least at a corner of their box.
        for corners in np.array_split(lattice((2,) * count), max(1, 2**count // 1024)):
            least = np.linalg.eigvalsh(self._filled(values_at(self.enclosure, corners)))[..., 0]
            if least.min() <= _LEAST_EIGENVALUE:
                worst = {
                    pair: float(value) for pair, value in values_at(self.enclosure, corners[least.argmin()]).items()
                }
                cause = "no inputs can have these correlations together"
                if self.enclosure != self.ranges:
                    cause = f"no Gaussian copula gives these {KINDS[self.kind]}s together, which need those of it"
                raise InputError(
                    f"The correlation matrix is not positive definite at {worst}: {cause} (pairs left out are 0). "
                    "Weaken them or narrow their intervals."
                )

    def _filled(self, values: Mapping[Pair, Any]) -> Array:
        matrix = np.tile(np.eye(len(self.names)), (*np.broadcast_shapes(*map(np.shape, values.values())), 1, 1))
        for pair, value in values.items():
            row, column = map(self.names.index, pair)
            matrix[..., row, column] = matrix[..., column, row] = value
        return matrix

    def of_scores(self, fractions: Array, members: Mapping[str, Array] | None = None) -> dict[Pair, Any]:
        """Return the copula's own correlations at `fractions` of the free intervals.

        `members` gives the fractions of the parameters of each input that is `moving`.
        """
        values = values_at(self.ranges, fractions)
        if not self.is_solved:
            return {pair: self._of_scores(value) for pair, value in values.items()}
        series = {name: rows[0] for name, rows in self._series.items()}
        series |= {name: series_of(self._marginals[name], (members or {})[name]) for name in self.moving}
        products = np.stack(np.broadcast_arrays(*(series[first] * series[second] for first, second in values)), -2)
        solved = gaussian_for(products, np.stack(np.broadcast_arrays(*values.values()), -1))
        # The enclosure is known to be positive definite. A member between those that were tried may be a hair outside.
        return {pair: solved[..., k].clip(*self.enclosure[pair]) for k, pair in enumerate(values)}

    def matrix(self, fractions: Array, members: Mapping[str, Array] | None = None) -> Array:
        """Return `of_scores` as matrices ``(..., len(names), len(names))``."""
        return self._filled(self.of_scores(fractions, members))

    def root(self, fractions: Array, members: Mapping[str, Array] | None = None) -> Array:
        """Return the lower Cholesky factors of `matrix`."""
        return np.linalg.cholesky(self.matrix(fractions, members)) if self.free or self.moving else self._only_root

    @functools.cached_property
    def _only_root(self) -> Array:
        return np.linalg.cholesky(self.matrix(np.empty(0)))
