"""A surrogate of the outputs that some limit states need. It knows nothing of them, and so serves any others too."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ...errors import unknown_name
from ...results import Runs
from ..base import FittedSurrogate
from ..outside import FittedPredictor
from .leaders import Parts, with_followers


class FittedOutputs(FittedSurrogate, Parts):
    """A surrogate for each of some outputs of a solver. Those in the places of `own` lead.

    Called on points, it returns ``(n,)`` for one output and ``(n, k)`` for several. `predict`, `band` and `loo_error`
    are of the first.

    Attributes
    ----------
    outputs : tuple of str
        Their names.
    columns : list of int
        Where each is among the outputs of the runs.
    """

    def __init__(self, runs: Runs, outputs: Sequence[str], columns: list[int], own: dict[int, FittedSurrogate]) -> None:
        table = columns_of(runs, columns)
        parts = with_followers(runs, table, own, [()] * len(columns))
        super().__init__(dataclasses.replace(runs, y=table[0]), own[min(own)].posterior)
        self.outputs, self.columns, self.leaders = tuple(outputs), columns, sorted(own)
        self.named_parts, self._first = list(zip(outputs, parts, strict=True)), parts[0]
        self.branches = max(part.branches for part in parts)
        self.is_continuous = all(part.is_continuous for part in parts)
        kinds = {part.description for part in parts}
        kind = kinds.pop() if len(kinds) == 1 else "a surrogate"
        self.description = f"{kind} for {f'each of {len(parts)} outputs' if parts[1:] else outputs[0]}"

    def output(self, name: str) -> FittedSurrogate:
        """Return the surrogate of one output.

        Parameters
        ----------
        name : str

        Returns
        -------
        FittedSurrogate
        """
        if name not in self.outputs:
            raise unknown_name(name, self.outputs, "the surrogate's outputs")
        return dict(self.named_parts)[name]

    @property
    def is_flat(self) -> bool:
        return all(part.is_flat for _, part in self.named_parts)

    @property
    def loo_error(self) -> float:  # type: ignore[override]
        return self._first.loo_error

    @property
    def left_out_errors(self) -> Array:
        return self._first.left_out_errors

    def predict(self, x: Array) -> Array:
        return self._first.predict(x)

    def bands(self, x: Array, confidence: float) -> Array:
        return self._first.bands(x, confidence)

    def printed_bands(self, x: Array, confidence: float) -> Array:
        return self._first.printed_bands(x, confidence)

    def save(self, path: str | os.PathLike[str]) -> None:
        if isinstance(self._first, FittedPredictor):
            self._first.save(path)  # It refuses, and says why.
        super().save(path)

    def __call__(self, x: ArrayLike) -> Array:
        points = self._checked_points(x)
        return (
            np.column_stack([part.predict(points) for _, part in self.named_parts])
            if self.outputs[1:]
            else self.predict(points)
        )


def columns_of(runs: Runs, columns: list[int]) -> Array:
    """Return some of the runs' outputs, ``(k, n)``. Runs of a single output give that."""
    return np.tile(runs.y, (len(columns), 1)) if runs.outputs is None else runs.outputs[:, columns].T
