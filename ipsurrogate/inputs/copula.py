"""The Gaussian copula, whose correlations may be intervals."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Array, lattice
from ..errors import InputError, unknown_name
from .evidence import Evidence
from .marginal import Marginal, Range, as_range, values_at

_LEAST_EIGENVALUE = 1e-10  # A matrix with a smaller one counts as singular.
_MOST_CHECKED = 16  # With more intervals than this, their box has too many corners to check them all.


class Copula:
    """Correlations between the scores of some inputs.

    `ranges` holds the interval of each pair, and `free` the pairs whose interval has a width. `names` are the inputs
    that take part, in the order of the rows of `matrix`.
    """

    def __init__(self, correlation: Mapping[tuple[str, str], Range], marginals: Mapping[str, Marginal]) -> None:
        if not isinstance(correlation, Mapping):
            raise InputError("correlation must map pairs of names to values, such as {('a', 'b'): 0.5}.")
        self.ranges: dict[tuple[str, str], tuple[float, float]] = {}
        for pair, value in correlation.items():
            self._check_pair(pair, marginals)
            low, high = self.ranges[pair] = as_range(value, f"The correlation of {pair}")
            if low <= -1 or high >= 1:
                raise InputError(
                    f"The correlation of {pair} is {value}, so the matrix is not positive definite. Keep it strictly "
                    "between -1 and 1; model two fully dependent quantities as one input."
                )
        self.names = tuple(name for name in marginals if any(name in pair for pair in self.ranges))
        self.free = tuple(pair for pair, (low, high) in self.ranges.items() if low < high)
        if self.names:
            self._check_definite()

    def _check_pair(self, pair: tuple[str, str], marginals: Mapping[str, Marginal]) -> None:
        if not isinstance(pair, Sequence) or isinstance(pair, str) or len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(f"A correlation's key must be two different names, such as ('a', 'b'), not {pair!r}.")
        for name in pair:
            if name not in marginals:
                raise unknown_name(name, marginals, "correlation")
            if not marginals[name].is_random:
                raise InputError(f"{name!r} is not random, so it has no correlation. Remove {pair} from correlation.")
            if isinstance(marginals[name], Evidence):
                raise InputError(
                    f"The focal elements of {name!r} have no order, so a correlation means nothing. Use a PBox, or "
                    f"unknown_dependence={tuple(pair)}."
                )
        if pair[::-1] in self.ranges:
            raise InputError(f"The correlation of {pair} is given twice, once in each order. Keep one.")

    def _check_definite(self) -> None:
        count = len(self.free)
        centre = self.matrix(np.full(count, 0.5))
        radius = self.matrix(np.ones(count)) - centre
        if np.linalg.eigvalsh(centre)[0] - np.linalg.eigvalsh(radius)[-1] > _LEAST_EIGENVALUE:
            return
        if count > _MOST_CHECKED:
            raise InputError(
                f"The correlation matrix cannot be shown positive definite over its {count} intervals. "
                f"Narrow them, or leave at most {_MOST_CHECKED} as intervals."
            )
        # The smallest eigenvalue is concave in the entries, so it is least at a corner of their box.
        for corners in np.array_split(lattice((2,) * count), max(1, 2**count // 1024)):
            least = np.linalg.eigvalsh(self.matrix(corners))[:, 0]
            if least.min() <= _LEAST_EIGENVALUE:
                corner = corners[least.argmin()]
                worst = {pair: float(value) for pair, value in values_at(self.ranges, corner).items()}
                raise InputError(
                    f"The correlation matrix is not positive definite at {worst}: no inputs can have these "
                    "correlations together (pairs left out are 0). Weaken them or narrow their intervals."
                )

    def matrix(self, fractions: Array) -> Array:
        """Return the correlation matrices ``(..., len(names), len(names))`` at `fractions` of the free intervals."""
        matrix = np.tile(np.eye(len(self.names)), (*fractions.shape[:-1], 1, 1))
        for pair, value in values_at(self.ranges, fractions).items():
            row, column = map(self.names.index, pair)
            matrix[..., row, column] = matrix[..., column, row] = value
        return matrix

    def root(self, fractions: Array) -> Array:
        """Return the lower Cholesky factors of `matrix`."""
        return np.linalg.cholesky(self.matrix(fractions))
