"""Bounds on Sobol indices over the parameters, by SALib's estimators on common random numbers."""

from __future__ import annotations

import contextlib

import numpy as np
from scipy.special import ndtri, stdtrit

from ...arrays import Array, sobol, spread
from ...errors import InputError, OutOfRuns
from ...inputs.joint import Inputs
from ...results.estimate import Tolerance
from ...sampling.response import CountedFunction
from ...search import descend, follow_ridges

_REPLICATES = 8
_SEARCH_SIZE = 1024
_MOST_POINTS = 2**22  # for one member at the end


def check_inputs(inputs: Inputs) -> None:
    """Refuse inputs that have no Sobol indices."""
    if inputs.coupled and any(ends != (0.0, 0.0) for ends in inputs.copula.ranges.values()):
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

    Attributes
    ----------
    members : ndarray of shape (m, p)
        Those that attain a bound.
    values, errors : ndarray of shape (m, 2, random inputs)
        Their indices, and the half-widths from sampling.
    stds : ndarray of shape (m,)
        Their outputs' standard deviations.
    is_short : bool
        Whether the function's allowance, rather than the limit on a sample, caps their samples.
    """

    def __init__(
        self, inputs: Inputs, function: CountedFunction, tolerance: Tolerance, rng: np.random.Generator
    ) -> None:
        self._inputs, self._function, self._tolerance, self._rng = inputs, function, tolerance, rng
        self._cost = inputs.scores + 2
        count = len(inputs.parameters)
        candidates = spread(count, 64, 32)
        size = min(_SEARCH_SIZE // (1 + (inputs.scores > 8)), function.remaining // (4 * self._cost * len(candidates)))
        if size < 32:
            raise InputError(
                f"On the true model the indices need at least {128 * self._cost * len(candidates):,} runs. Raise the "
                "budget, or use surrogate='auto'."
            )
        self.members = self._search(candidates, self._draws(1 << (size.bit_length() - 1)))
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
        y, unit = (y - y[:2].mean()) / np.ptp(y[:2]), np.ptp(y[:2])  # SALib takes a variance under 2e-16 for none
        found = [[estimator(y[0], mixed, y[1]) for mixed in y[2:]] for estimator in (first_order, total_order)]
        return np.array(found, dtype=float), float(unit * y[:2].std())

    def _search(self, candidates: Array, z: Array) -> Array:
        """Polish the best candidate for each end of each index that moves. One with next to no variance is left out."""
        known: dict[bytes, tuple[Array, Array, float]] = {}
        reserve = self._function.remaining // 3

        def table(thetas: Array) -> Array:
            for theta in thetas:
                if theta.tobytes() not in known:
                    if self._function.remaining < reserve:
                        raise OutOfRuns
                    known[theta.tobytes()] = theta.copy(), *self._indices(z, theta)
            rows = [known[theta.tobytes()] for theta in thetas]
            least = 1e-3 * max(std for *_, std in known.values())
            return np.array([np.where(std > least, np.append(found, -found), 9.0) for _, found, std in rows])

        values = table(candidates)
        if values.min() == 9.0:
            raise InputError(
                "The output is constant but for rounding, so it has no variance to split. Check that the model reads "
                "its inputs."
            )
        moving = np.flatnonzero(np.ptp(values[values[:, 0] < 9.0], axis=0) > 1e-3)
        starts = values[:, moving].argmin(axis=0)
        self.is_searched = False

        def objective(searches: Array, thetas: Array) -> Array:
            return table(thetas)[np.arange(len(searches)), moving[searches]]

        with contextlib.suppress(OutOfRuns):
            found = descend(objective, candidates[starts], values[starts, moving], 0.25, 0.01)
            level = 0.1 * float(self._tolerance.allowed(0.5, 10.0))
            self.is_searched = bool(follow_ridges(objective, *found, level)[2].all())
        seen = np.array([theta for theta, *_ in known.values()])
        return seen[np.unique(np.append(table(seen)[:, moving].argmin(axis=0), values[:, 0].argmin()))]

    def _measure(self) -> None:
        """Estimate the members again on fresh samples, which grow until they meet a third of the tolerance."""
        each = self._function.remaining // (2 * len(self.members))
        affordable, self.is_short = min(_MOST_POINTS, each) // (_REPLICATES * self._cost), each < _MOST_POINTS
        largest = 1 << (max(2, affordable).bit_length() - 1)
        factor = stdtrit(_REPLICATES - 1, (1 + self._tolerance.confidence) / 2) / np.sqrt(_REPLICATES)
        measured = []
        for theta in self.members:
            size = min(1024, largest)
            while True:
                found, stds = zip(*(self._indices(self._draws(size), theta) for _ in range(_REPLICATES)), strict=True)
                value, error = np.mean(found, axis=0), factor * np.std(found, axis=0, ddof=1)
                if (error <= self._tolerance.allowed(value, 10.0) / 3).all() or 4 * size > largest:
                    break
                size *= 4
            measured.append((value.clip(0.0, 1.0), error, np.mean(stds)))
        self.values, self.errors, self.stds = (np.array(part) for part in zip(*measured, strict=True))
