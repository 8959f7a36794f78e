"""The surrogate of a solver that takes only some of the inputs, as a function of them all."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..events import Event
from ..inputs.joint import Inputs
from ..models.wiring import Wiring
from ..results import Runs
from .base import FittedSurrogate
from .kriging.posterior import Posterior
from .rounding import Rounding

_MOST_TRIED = 64  # The values of the cheap inputs among which the nearest to a limit state are looked for.


@dataclass(frozen=True, eq=False, kw_only=True)
class _Picking(Posterior):
    """An `inner` posterior that is given some `columns` of each point."""

    inner: Posterior
    columns: list[int]

    @classmethod
    def of(cls, inner: Posterior, columns: list[int]) -> _Picking:
        """Return it for a posterior."""
        inputs = inner.transforms.inputs
        transforms = replace(inner.transforms, inputs=replace(inputs, columns=[columns[k] for k in inputs.columns]))
        shared = {name: getattr(inner, name) for name in ("sites", "evidence", "inflation", "shared")}
        return cls(transforms=transforms, inner=inner, columns=columns, **shared)

    @property
    def is_margin(self) -> bool:  # type: ignore[override]
        return self.inner.is_margin

    @property
    def noise(self) -> float:
        return self.inner.noise

    @property
    def spare_runs(self) -> int:
        return self.inner.spare_runs

    def mean(self, x: Array) -> Array:
        return self.inner.mean(x[:, self.columns])

    def moments_at(self, x: Array) -> Array:
        return self.inner.moments_at(x[:, self.columns])

    def joint(self, x: Array) -> Array:
        return self.inner.joint(x[:, self.columns])

    def bands(self, x: Array, confidence: float) -> Array:
        return self.inner.bands(x[:, self.columns], confidence)

    def errors(self, x: Array, lean: Array, rng: np.random.Generator, shares_noise: bool) -> tuple[Array, Array]:
        return self.inner.errors(x[:, self.columns], lean, rng, shares_noise)

    def leave_one_out(self) -> Array:
        return self.inner.leave_one_out()


class Lifted(FittedSurrogate):
    """An `inner` surrogate of the solver's points, or of stacked ones, for points in the order of all the inputs.

    Its `runs` have the cheap inputs at their middle.
    """

    def __init__(self, inner: FittedSurrogate, wiring: Wiring) -> None:
        self.inner, self.wiring, self._columns = inner, wiring, wiring.order[: len(inner.runs.names)]
        x, failed = (self._unstacked(wiring.stacked(points)) for points in (inner.runs.x, inner.runs.failed))
        super().__init__(
            replace(inner.runs, names=wiring.names, x=x, failed=failed), _Picking.of(inner.posterior, self._columns)
        )
        self.branches, self.is_continuous, self.description = inner.branches, inner.is_continuous, inner.description

    def _unstacked(self, x: Array) -> Array:
        return x[:, np.argsort(self.wiring.order)]

    def picked(self, x: Array) -> Array:
        """Return points of all the inputs as the inner surrogate takes them."""
        return np.take(x, self._columns, axis=1)

    @property
    def of_solver(self) -> FittedSurrogate:
        return self.inner.of_solver

    @property
    def is_flat(self) -> bool:
        return self.inner.is_flat

    @property
    def rounding(self) -> Rounding | None:
        return self.inner.rounding

    @property
    def has_paths(self) -> bool:
        return self.inner.has_paths

    @property
    def left_out_errors(self) -> Array:
        return self.inner.left_out_errors

    def predict(self, x: Array) -> Array:
        return self.inner.predict(self.picked(self._as_array(x)))

    def bands(self, x: Array, confidence: float) -> Array:
        return self.inner.bands(self.picked(self._as_array(x)), confidence)

    def runs_beside(self, x: Array, event: Event | None = None) -> Runs:
        cheap, taken = x[:: -(-len(x) // _MOST_TRIED) if event else len(x), self.wiring.cheap], len(self.wiring.taken)
        table, rows = self.inner.outputs_with(cheap), np.arange(len(self.runs))
        nearest = np.abs(event.margin(table, table)).argmin(axis=0) if event else np.zeros_like(rows)
        runs = self.inner.runs
        points, failed = (
            np.hstack([runs.x[:, :taken], cheap[nearest]]),
            self.wiring.stacked(runs.failed[:, :taken], cheap[:1]),
        )
        return replace(self.runs, x=self._unstacked(points), y=table[nearest, rows], failed=self._unstacked(failed))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the surrogate of the solver."""
        self.of_solver.save(path)

    def memberwise(self, family: Inputs) -> Callable[[Array, Array], Array] | None:
        own = family.only(self.wiring.taken)
        inner = self.inner.memberwise(own)
        return inner and functools.partial(self._by_member, inner, family, own)

    def _by_member(
        self, inner: Callable[[Array, Array], Array], family: Inputs, own: Inputs, z: Array, theta: Array
    ) -> Array:
        member = theta[family.places_of(own)]
        return inner(own.standardise(self.picked(family.boxes(z, theta)[0]), member), member)
