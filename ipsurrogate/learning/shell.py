"""How far out the runs vouch for an answer, and the exploratory runs that take them farther.

A failure region can give no sign of itself until a run lands in it. The simplest such region is a half-space, which at
a reliability index ``beta`` holds the probability ``Phi(-beta)``. So the runs vouch for a probability if every
half-space that would double it holds one of them: their convex hull must hold the ball of that radius.
"""

import functools
from collections.abc import Callable

import numpy as np

from ..arrays import Array, Function, between_ends, spread
from ..inputs.joint import Inputs
from ..inputs.marginal import RandomSet, values_at

FEW_INPUTS = 6  # The most varying inputs whose directions a few dozen runs can cover.

_NORMALS, _SPARSE = 2500, 0.3  # This share of the directions moves two or three inputs alone, as most failures do.
_SHELL_CORNERS, _SHELL_INNER = 16, 2  # The members among which the least favourable is looked for.
_TABLED = np.linspace(-8.5, 8.5, 137)  # Each input's quantiles are tabulated at these.
# The defaults of `end`. Beside an input with tails a run must be nearly at an interval's end, or the interval would
# lend height to a run that falls short along the tail.
_END_ALONE, _END_BY_TAILS = 0.8, 0.98
_LEAST_SLOPE = 0.01  # On the flats of a discrete input, its slope is taken to be this share of its range.
_LEAST_PAST, _MOST_PAST = 0.75, 1.0  # The deviations past the index: the least for a run, the most for one input.
_FARTHER_A_TAIL, _MOST_FARTHER = 0.25, 2.0  # Their radius grows by this share for each tail, up to a factor.
_SPREAD_INDEX, _SPREAD_GAPS = 1.0, 0.05  # Runs are spread if they leave no more of the half-spaces at this index empty.
_AXES_WORTH, _OTHERS_WORTH = 0.2, 0.01  # The axes' worth against all directions; another's, if only the axes are due.
_AIMS, _LEADING, _AIM_MOVES = 96, 12, 3  # The candidates for one run, those of them that go on, and how often.


@functools.lru_cache(maxsize=8)
def _directions(dimension: int) -> Array:
    """Return unit vectors: first both ways along each axis, then a fixed sample of the others."""
    rng = np.random.default_rng(0)
    others = rng.standard_normal((_NORMALS * (dimension > 1), dimension))
    sparse = others[: int(_SPARSE * len(others))]
    sparse *= rng.random(sparse.shape).argsort(axis=1).argsort(axis=1) < rng.integers(2, 4, (len(sparse), 1))
    return np.vstack([np.eye(dimension), -np.eye(dimension), others / np.linalg.norm(others, axis=1, keepdims=True)])


class Shell:
    """The half-spaces around one member of the inputs, or around all of them, in standard normal space.

    A run counts as far out as the least favourable member sees it. An interval or a bounded random set has no tail:
    along it, a run counts if it is near the end that the half-space faces.

    Parameters
    ----------
    inputs : Inputs
    theta : ndarray, optional
        The one member. A parameter that is NaN stays in doubt, and by default all do.
    end : float, optional
        How far from an interval's middle, in half-widths, a run must be to stand for that end.

    Attributes
    ----------
    dimension : int
        The number of inputs that vary.
    """

    def __init__(self, inputs: Inputs, theta: Array | None = None, end: float | None = None) -> None:
        known = (
            {} if theta is None else {k: value for k, value in inputs.labelled(theta).items() if not np.isnan(value)}
        )
        self._inputs = (inputs.pinned(known) if known else inputs).generators()
        self._low, self._high = self._inputs.extent(_TABLED[-1])
        self._columns = np.flatnonzero(self._low < self._high)
        self.dimension = len(self._columns)
        marginals = [self._inputs.marginals[column] for column in self._columns]
        self._has_tails = np.array(
            [item.is_random and not (item.is_set and item.span(4.0) == item.span(8.0)) for item in marginals], bool
        )
        self._end = end or (_END_BY_TAILS if self._has_tails.any() else _END_ALONE)
        self._tables = {k: self._quantiles(k) for k in np.flatnonzero(self._has_tails).tolist()}
        self._correlations = self._covariances()
        self._normals = _directions(self.dimension)
        if self._inputs.is_dependent:  # The directions are spread evenly among the independent scores.
            whitened = np.linalg.inv(np.linalg.cholesky(self._correlations[0] + np.diag(~self._has_tails)))
            axes, others = np.split(self._normals, [2 * self.dimension])
            self._normals = np.vstack([axes, others @ whitened])
        self._spreads = self._spread(self._normals)

    def _covariances(self) -> list[Array]:
        """Return those of the scores of the varying inputs: the central member's, and then some extreme ones.

        An input without tails has none. Any other copula stands as the Gaussian ones that reach as far in its tails.
        """
        inputs, matrices = self._inputs, []
        ranges = {**inputs.copula.enclosure, **{pair: item.tail_correlations for pair, item in inputs.copulas.items()}}
        free = sum(low < high for low, high in ranges.values())
        for fractions in [np.full(free, 0.5), *spread(free, _SHELL_CORNERS, 0)]:
            matrices.append(matrix := np.eye(len(inputs)))
            for pair, value in values_at(ranges, fractions).items():
                row, column = map(inputs.names.index, pair)
                matrix[row, column] = matrix[column, row] = value
        tails = np.outer(self._has_tails, self._has_tails)
        return [matrix[np.ix_(self._columns, self._columns)] * tails for matrix in matrices]

    def _spread(self, normals: Array) -> Array:
        """Return the greatest standard deviation of any member along each of `normals`."""
        return np.sqrt(np.max([((normals @ matrix) * normals).sum(axis=1) for matrix in self._correlations], axis=0))

    def _quantiles(self, k: int) -> Array:
        """Return the least and the greatest value that any member gives the `k`-th varying input, at `_TABLED`."""
        marginal = self._inputs.marginals[self._columns[k]]
        if isinstance(marginal, RandomSet):
            return np.array([marginal.selection(_TABLED, 0.0), marginal.selection(_TABLED, 1.0)])
        members = spread(len(marginal.free), _SHELL_CORNERS, _SHELL_INNER)[:, None, :]
        values = np.atleast_2d(marginal.focal(_TABLED, **marginal.values(members))[0])
        return np.array([values.min(axis=0), values.max(axis=0)])

    def _heights(self, x: Array, normals: Array) -> Array:
        """Return how far out each point lies along each of `normals`, ``(n, m)``, in standard deviations."""
        low, high = self._low[self._columns], self._high[self._columns]
        across = np.clip(2 * (x[:, self._columns] - low) / (high - low) - 1, -1.0, 1.0)
        rising, falling = across - self._end, -across - self._end
        for k, (least, greatest) in self._tables.items():
            rising[:, k] = _score(x[:, self._columns[k]], greatest)
            falling[:, k] = _score(-x[:, self._columns[k]], -least[::-1])
        return rising @ np.maximum(normals, 0.0).T + falling @ np.maximum(-normals, 0.0).T

    def _scores(self, normals: Array, index: Array | float) -> Array:
        """Return the scores of the likeliest point of each half-space at this index: its design point."""
        scores = normals @ self._correlations[0]
        for matrix in self._correlations[1:]:  # It is that of the member which reaches farthest.
            other = normals @ matrix
            scores = np.where(((other - scores) * normals).sum(axis=1, keepdims=True) > 0, other, scores)
        return scores * index / np.sqrt(np.maximum((scores * normals).sum(axis=1, keepdims=True), 1e-300))

    def _points(self, normals: Array, index: float, radius: Array) -> Array:
        """Return the point on the shell in the direction of each of `normals`."""
        scores = self._scores(normals, radius).clip(-index - _MOST_PAST, index + _MOST_PAST)
        knots = np.interp(scores, _TABLED, np.arange(len(_TABLED))).round().astype(int)
        x = np.tile(self._low, (len(normals), 1))
        for k, column in enumerate(self._columns):
            x[:, column] = between_ends(self._low[column], self._high[column], (1.0 + np.sign(normals[:, k])) / 2)
            if k in self._tables:
                x[:, column] = self._tables[k][(scores[:, k] > 0).astype(int), knots[:, k]]
        return x

    def _holding(self, index: float) -> Callable[[Array, Array], Array]:
        """Return the test ``(n, m)`` of whether each of some points lies in the half-spaces of some directions.

        A limit state that is flat in the inputs' own units is curved in standard normal space, and the other way
        round. So a point must lie in both half-spaces that touch the ball at a design point.
        """
        normals, low, high = self._normals, self._low[self._columns], self._high[self._columns]
        scores = self._scores(normals, index)
        design = between_ends(low, high, (1.0 + self._end * np.sign(normals)) / 2)
        slopes = np.tile((high - low) / 2, (len(normals), 1))
        for k, table in self._tables.items():
            near = scores[:, k] + np.array([[-1.0], [0.0], [1.0]])
            before, design[:, k], after = np.where(
                normals[:, k] > 0, *(np.interp(near, _TABLED, row) for row in table[::-1])
            )
            least = _LEAST_SLOPE * np.ptp(table[:, np.abs(_TABLED) <= 3.0]) or slopes[0, k]
            slopes[:, k] = np.maximum((after - before) / 2, least)
        tangents = normals / slopes
        middle = design[:1]  # Any point that is near will do, so that large values do not cancel.
        offsets = ((design - middle) * tangents).sum(axis=1) - 1e-9

        def holds(x: Array, directions: Array) -> Array:
            is_past_tangent = (x[:, self._columns] - middle.sum(axis=0)) @ tangents[directions].T >= offsets[directions]
            return is_past_tangent & (self._heights(x, normals[directions]) >= index * self._spreads[directions])

        return holds

    def _radius(self, index: float) -> float:
        """Return how far out exploratory runs go. The more inputs have tails, the farther they must."""
        tails = len(self._tables)
        return max(index + _LEAST_PAST, index * min(_MOST_FARTHER, 1.0 + _FARTHER_A_TAIL * tails * (tails > 1)))

    def empty(self, x: Array, index: float) -> Array:
        """Return, for each direction, whether the half-space at this reliability index holds none of the points `x`."""
        return self._holding(index)(x, np.arange(len(self._normals))).sum(axis=0) == 0

    def is_covered(self, empty: Array, share: float) -> bool:
        """Return whether no half-space across one input alone is `empty`, and at most `share` of all are."""
        return not empty[: 2 * self.dimension].any() and empty.sum() <= share * len(empty)

    def distances(self, x: Array) -> Array:
        """Return about how many standard deviations out each point lies."""
        has_spread = self._spreads > 0
        return (self._heights(x, self._normals[has_spread]) / self._spreads[has_spread]).max(axis=1, initial=0.0)

    def spans(self, x: Array, index: float) -> bool:
        """Return whether the points `x` reach out to `index` along each input, and are spread in other directions."""
        is_spread = not self._has_tails.all() or self.is_covered(self.empty(x, _SPREAD_INDEX), _SPREAD_GAPS)
        return is_spread and self.is_covered(self.empty(x, index), 1.0)

    def vouched_index(self, x: Array, share: float) -> float | None:
        """Return the greatest index at which the points `x` cover the shell, or None if no input has tails."""
        if not self._has_tails.any():
            return None
        heights, has_spread = self._heights(x, self._normals).max(axis=0), self._spreads > 0
        indices = np.where(has_spread, heights / np.where(has_spread, self._spreads, 1.0), np.inf)
        return float(max(0.0, min(indices[: 2 * self.dimension].min(), np.quantile(indices[has_spread], share))))

    def cover(
        self,
        known: Array,
        index: float,
        share: float,
        most: int,
        rng: np.random.Generator,
        welcome: Function | None = None,
    ) -> Array:
        """Return up to `most` points which, with the `known` ones, cover the shell. Each covers most of what is left.

        What a point covers is weighted by `welcome`. Some candidates lie nearer in, in case far ones are not welcome.
        """
        radius = self._radius(index)
        holds, empty, chosen = self._holding(index), self.empty(known, index), known[:0]
        # The axes come first while there are too few runs for all directions, and none may be left at the end.
        axes, worth = 2 * self.dimension, np.full(len(empty), 1.0 if share < 1 else _OTHERS_WORTH)
        worth[:axes] = _AXES_WORTH * len(empty) / (axes or 1)
        while len(chosen) < most and not self.is_covered(empty, share):
            normals = self._normals[empty]
            aims = normals[rng.choice(len(normals), _AIMS, p=worth[empty] / worth[empty].sum())]
            best, gain = known[:0], np.zeros(len(normals), dtype=bool)
            score, nearer = 0.0, rng.random((_AIMS, 1)) * (np.arange(_AIMS)[:, None] % 3 == 2)
            radii = radius - nearer * (radius - index)
            for _ in range(_AIM_MOVES):  # Each candidate moves to the middle of the directions that it covers.
                x = self._points(aims, index, radii)
                gains = holds(x, np.flatnonzero(empty))
                scores = gains @ worth[empty] * (welcome(x) if welcome else 1.0)
                if scores.max() > score:
                    best, gain, score = x[[scores.argmax()]], gains[scores.argmax()], scores.max()
                leading = np.argsort(-scores)[:_LEADING]
                radii = radii[leading]
                aims = (gains[leading] * worth[empty]) @ normals + 1e-9 * aims[leading]
            if not score:
                break
            chosen = np.vstack([chosen, best])
            empty[np.flatnonzero(empty)[gain]] = False
        return chosen


def _score(x: Array, quantiles: Array) -> Array:
    """Return the greatest score whose quantile is at most `x`."""
    quantiles = np.maximum.accumulate(quantiles)
    is_last = np.append(np.diff(quantiles) > 0, True)
    return np.interp(x, quantiles[is_last], _TABLED[is_last])
