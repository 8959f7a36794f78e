"""What `output_range` returns from the Cauchy methods, and for several outputs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from .base import Pair
from .bounds import Bounds
from .by_method import Level


@dataclass(frozen=True, kw_only=True)
class CauchyBounds(Bounds):
    """`Bounds` from `Cauchy` or `MultilevelCauchy`.

    Attributes
    ----------
    midpoint, half_width : float
        The midpoint is the median, moved to that of the two extreme corners where those were found.
    midpoint_ci, half_width_ci : (float, float)
    levels : tuple of Level
        The deviates on each level, and their terms of the half-width.
    work : float
        The sum of ``cost(level)`` over all runs.
    """

    midpoint: float
    half_width: float
    midpoint_ci: Pair
    half_width_ci: Pair
    levels: tuple[Level, ...]
    work: float


class Ranges(Mapping[Any, Bounds]):
    """The `Bounds` of each of several outputs, from the same runs, by name or by column.

    Attributes
    ----------
    lower, upper : ndarray of shape (k,)
    calls : int
    converged : bool
    """

    def __init__(self, each: Mapping[Any, Bounds]) -> None:
        self._each = dict(each)
        self.lower: Array = np.array([result.lower for result in each.values()])
        self.upper: Array = np.array([result.upper for result in each.values()])
        self.calls = max(result.calls for result in each.values())
        self.converged = all(result.converged for result in each.values())

    def __getitem__(self, output: Any) -> Bounds:
        return list(self._each.values())[output] if isinstance(output, int) else self._each[output]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._each)

    def __len__(self) -> int:
        return len(self._each)

    def to_dict(self) -> dict[str, Any]:
        """Return plain data for JSON, with each output's result in a list under ``results``."""
        return {"format_version": 1, "results": [result.to_dict() for result in self.values()]}

    def plot(self, axes: Sequence[Any] | None = None) -> list[Any]:
        """Draw each output's range. Needs the extra ``[plot]``.

        Parameters
        ----------
        axes : sequence of matplotlib.axes.Axes, optional
            One for each output.

        Returns
        -------
        list of matplotlib.axes.Axes
        """
        each = [None] * len(self) if axes is None else axes
        return [result.plot(ax) for result, ax in zip(self.values(), each, strict=True)]

    def _repr_html_(self) -> str:
        return "".join(result._repr_html_() for result in self.values())

    def __repr__(self) -> str:
        return "\n".join(map(str, self.values()))
