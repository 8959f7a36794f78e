"""Cauchy deviates within the box, and the midpoint and half-width that they give on one level or between two."""

import warnings

import numpy as np
from scipy.stats import qmc

from ...arrays import Array
from ...errors import InputError
from .box import Box

_RESAMPLES, _MOST_RESAMPLES, _SETTLED = 100, 6400, 0.01  # The bootstrap adds batches until its errors move by less.
_LARGE = 2**14  # More deviates are resampled one resample at a time, to save memory.
_MOST_REGRESSED = 500  # With more intervals, least squares for their slopes is not tried.


class Deviates:
    """The runs of one term: on `level`, and above level 0 also on the level before, at the same points.

    Their outputs are `y` ``(1 or 2, n, k)``. `value` ``(k, 2)`` is the midpoint and the half-width of each output, or
    their change from the level before, and `variance` is that of `value`.
    """

    def __init__(
        self, box: Box, sampling: str, by_likelihood: bool, level: int | None, rng: np.random.Generator
    ) -> None:
        self._box, self._by_likelihood, self._rng, self.level = box, by_likelihood, rng, level
        self.levels = [level, level - 1] if level else [level]
        self.cost = sum(box.runner.levels.costs[k or 0] for k in self.levels) if box.runner.levels else 1.0
        seed = int(rng.integers(2**63))
        if sampling == "sobol" and box.dimension > qmc.Sobol.MAXDIM:
            raise InputError(f"Sobol points have at most {qmc.Sobol.MAXDIM:,} inputs. Use Cauchy(sampling='lhs').")
        engine = {"sobol": qmc.Sobol, "lhs": qmc.LatinHypercube}.get(sampling)
        self._engine = engine(box.dimension, rng=seed) if engine else None
        self._factors, self._offsets = np.empty(0), np.empty((0, box.dimension), dtype=np.float32)
        self.y = np.empty((len(self.levels), 0, 0))

    def __len__(self) -> int:
        return len(self._factors)

    def _uniform(self, count: int) -> Array:
        if self._engine is None:
            return self._rng.random((count, self._box.dimension))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # The bootstrap does not count on them.
            return self._engine.random(count) + 2.0**-31 * isinstance(self._engine, qmc.Sobol)

    def grow(self, count: int) -> None:
        """Make the runs of `count` more deviates, and estimate again."""
        for first in range(0, count, self._box.rows_at_once):
            deviates = np.tan(np.pi * (self._uniform(min(self._box.rows_at_once, count - first)) - 0.5))
            # Each by its own largest, which keeps rounding smaller than one factor for all. A small one is left as it
            # is, or a single interval would be run only at its ends.
            factors = np.abs(deviates).max(axis=1, initial=1.0)
            offsets = deviates / factors[:, None]
            y = np.array([self._box.run(0.5 + offsets / 2, level) for level in self.levels])
            self.y = np.concatenate([self.y, y], axis=1) if len(self) else y
            self._factors = np.append(self._factors, factors)
            if not self.level:
                self._offsets = np.vstack([self._offsets, offsets.astype(np.float32)])
        outputs = range(self.y.shape[2])
        self.value = np.array([self._estimates(k, np.arange(len(self))[None])[0] for k in outputs])
        self.variance = np.array([self._bootstrap(k) for k in outputs])

    def _estimates(self, output: int, rows: Array) -> Array:
        """Each level is estimated by itself: the scale of the differences would not telescope."""
        found = self._fits(output, rows)
        return found[0] - found[1:].sum(axis=0)

    def _fits(self, output: int, rows: Array) -> Array:
        from .cauchy_kernel import fit

        found = np.empty((len(self.levels), len(rows), 2))
        for y, out in zip(self.y, found, strict=True):
            fit(np.ascontiguousarray(y[:, output]), self._factors, rows, self._by_likelihood, out)
        return found

    def _bootstrap(self, output: int) -> Array:
        """Add resamples, the same for both levels, until the standard errors move by under 1%."""
        found, before = np.empty((0, 2)), np.full(2, np.inf)
        while True:
            for _ in range(_RESAMPLES // (at_once := 1 if len(self) > _LARGE else _RESAMPLES)):
                rows = self._rng.integers(len(self), size=(at_once, len(self)))
                found = np.vstack([found, self._estimates(output, rows)])
            errors = (found - found[0]).std(axis=0, ddof=1)
            if (np.abs(errors - before) <= _SETTLED * errors).all() or len(found) >= _MOST_RESAMPLES:
                return errors**2
            before = errors

    def scale_ratio(self, half_widths: Array) -> Array:
        """Return each output's half-width over this sample's own estimate, whose error a correction shares."""
        own = np.array([self._fits(k, np.arange(len(self))[None])[0, 0, 1] for k in range(len(half_widths))])
        return np.divide(half_widths, own, out=np.ones_like(own), where=own > 0)

    def slope_signs(self, output: int) -> Array:
        """Guess which way each interval moves an output: by least squares where the runs allow, else by a vote."""
        changes = self.y[0, :, output] - np.median(self.y[0, :, output])
        if 2 * self._box.dimension <= len(self) and self._box.dimension <= _MOST_REGRESSED:
            design = np.column_stack([self._offsets, np.ones(len(self))])
            return np.where(np.linalg.lstsq(design, changes)[0][:-1] < 0, -1.0, 1.0)
        return np.where(np.sign(changes).astype(np.float32) @ self._offsets < 0, -1.0, 1.0)
