"""Bounds on Sobol indices over the epistemic parameters, by SALib's estimators on common random numbers."""

import contextlib

import numpy as np
from scipy.special import ndtri, stdtrit

from ...arrays import Array, sobol, spread
from ...errors import InputError, OutOfRuns
from ...inputs.joint import Inputs
from ...results.estimate import Tolerance
from ...sampling.response import CountedFunction
from ...sampling.sampler import power_of_two
from ...search import LONG_STEP, descend, follow_ridges, of_columns, of_some

_MEMBER_CORNERS, _MEMBER_INNER = 64, 32  # The members that are screened.
_SEARCH_SIZE, _LEAST_SIZE, _HALVED_ABOVE = 1024, 32, 8  # The draws for the search, which are halved with more inputs.
_SCREENS_AFFORDED, _RESERVED = 4, 3  # The allowance must cover four screens, and a third of it is kept for the end.
_LAST_STEP, _INDEX_LEVEL = 0.01, 0.1  # The search's last step, and the share of the tolerance that it may leave.
_STILL = 1e-3  # An index that moves less is not searched, nor a member with less than this share of the largest spread.
_LEFT_OUT = 9.0  # The value that the search sees for such a member, above any index.
SPREAD = 10.0  # The tolerance is taken as for an output of this spread, which makes the default atol 0.01.
_SCRAMBLES, _FIRST_SIZE, _MOST_POINTS = 8, 1024, 2**22  # A member's final samples: their number, and how they grow.


def check_inputs(inputs: Inputs) -> None:
    """Refuse inputs that have no Sobol indices."""
    if inputs.copulas or any(ends != (0.0, 0.0) for ends in inputs.copula.ranges.values()):
        raise InputError(
            "Sobol indices split the variance among independent inputs, and these are correlated. Leave out the "
            "correlation, or use pinching."
        )
    if inputs.has_sets:
        raise InputError("A random set has no variance to split. Use families and intervals, or pinching.")
    if not inputs.random:
        raise InputError("No input is random, so the output has no variance. Ask output_range.")


def is_constant(y: Array) -> bool:
    """Tell whether outputs differ by no more than rounding."""
    return bool(np.ptp(y) <= 1e-13 * np.abs(y).max())


class SobolBounds:
    """Indices are arrays ``(2, random inputs)``: first order, then total.

    `members` ``(m, p)`` are those that attain a bound. Each has its indices in `values`, their half-widths from
    sampling in `errors`, and its output's standard deviation in `stds`. `is_short` says whether the function's
    allowance, rather than the limit on a sample, caps their samples.
    """

    def __init__(
        self, inputs: Inputs, function: CountedFunction, tolerance: Tolerance, rng: np.random.Generator
    ) -> None:
        self._inputs, self._function, self._tolerance, self._rng = inputs, function, tolerance, rng
        self._cost = inputs.scores + 2
        candidates = spread(len(inputs.parameters), _MEMBER_CORNERS, _MEMBER_INNER)
        runs_a_draw = _SCREENS_AFFORDED * self._cost * len(candidates)
        size = min(_SEARCH_SIZE // (1 + (inputs.scores > _HALVED_ABOVE)), function.remaining // runs_a_draw)
        if size < _LEAST_SIZE:
            raise InputError(
                f"On the true model the indices need at least {_LEAST_SIZE * runs_a_draw:,} runs. Raise the "
                "budget, or use surrogate='auto'."
            )
        self.members = self._search(candidates, self._draws(power_of_two(size)))
        self._measure()

    def _draws(self, size: int) -> Array:
        return ndtri(sobol(size, 2 * self._inputs.scores, self._rng)).reshape(-1, self._inputs.scores)

    def _indices(self, z: Array, theta: Array) -> tuple[Array, float]:
        """Return one member's indices, and its output's standard deviation."""
        from SALib.analyze.sobol import first_order, total_order

        first, second = self._inputs.boxes(z, theta)[0].reshape(-1, 2, len(self._inputs)).transpose(1, 0, 2)
        x = np.array([first, second, *[first] * self._inputs.scores])
        for k, column in enumerate(self._inputs.random):
            x[2 + k, :, column] = second[:, column]
        y = self._function(x.reshape(-1, len(self._inputs)))[0].reshape(self._cost, -1)
        if is_constant(y[:2]):
            return np.zeros((2, self._inputs.scores)), 0.0
        y, unit = (y - y[:2].mean()) / np.ptp(y[:2]), np.ptp(y[:2])  # SALib takes a variance under 2e-16 for none.
        found = [[estimator(y[0], mixed, y[1]) for mixed in y[2:]] for estimator in (first_order, total_order)]
        return np.array(found, dtype=float), float(unit * y[:2].std())

    def _search(self, candidates: Array, z: Array) -> Array:
        """Polish the best candidate for each end of each index that moves. One with next to no variance is left out."""
        known: dict[bytes, tuple[Array, Array, float]] = {}
        reserve = self._function.remaining // _RESERVED

        def table(thetas: Array) -> Array:
            for theta in thetas:
                if theta.tobytes() not in known:
                    if self._function.remaining < reserve:
                        raise OutOfRuns
                    known[theta.tobytes()] = theta.copy(), *self._indices(z, theta)
            rows = [known[theta.tobytes()] for theta in thetas]
            least = _STILL * max(std for *_, std in known.values())
            return np.array([np.where(std > least, np.append(found, -found), _LEFT_OUT) for _, found, std in rows])

        values = table(candidates)
        if values.min() == _LEFT_OUT:
            raise InputError(
                "The output is constant but for rounding, so it has no variance to split. Check that the model reads "
                "its inputs."
            )
        moving = np.flatnonzero(np.ptp(values[values[:, 0] < _LEFT_OUT], axis=0) > _STILL)
        starts = values[:, moving].argmin(axis=0)
        self.is_searched, objective = False, of_some(of_columns(table), moving)
        with contextlib.suppress(OutOfRuns):
            found = descend(objective, candidates[starts], values[starts, moving], LONG_STEP, _LAST_STEP)
            level = _INDEX_LEVEL * float(self._tolerance.allowed(0.5, SPREAD))
            self.is_searched = bool(follow_ridges(objective, *found, level)[2].all())
        seen = np.array([theta for theta, *_ in known.values()])
        return seen[np.unique(np.append(table(seen)[:, moving].argmin(axis=0), values[:, 0].argmin()))]

    def _measure(self) -> None:
        """Estimate the members again on fresh samples, which grow until they meet a third of the tolerance."""
        each = self._function.remaining // (2 * len(self.members))
        affordable, self.is_short = min(_MOST_POINTS, each) // (_SCRAMBLES * self._cost), each < _MOST_POINTS
        largest = power_of_two(max(2, affordable))
        factor = stdtrit(_SCRAMBLES - 1, (1 + self._tolerance.confidence) / 2) / np.sqrt(_SCRAMBLES)
        measured = []
        for theta in self.members:
            size = min(_FIRST_SIZE, largest)
            while True:
                found, stds = zip(*(self._indices(self._draws(size), theta) for _ in range(_SCRAMBLES)), strict=True)
                value, error = np.mean(found, axis=0), factor * np.std(found, axis=0, ddof=1)
                if (error <= self._tolerance.allowed(value, SPREAD) / 3).all() or 4 * size > largest:
                    break
                size *= 4
            measured.append((value.clip(0.0, 1.0), error, np.mean(stds)))
        self.values, self.errors, self.stds = (np.array(part) for part in zip(*measured, strict=True))
