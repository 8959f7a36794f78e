"""One limit state, with each of its names tied to a column of the inputs or to an output."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, ModelError
from ..events import Event, Mode, System
from ..expressions import Expression
from ..limit_states import MARGIN_NEEDED, LimitState

_LARGEST = 1e90  # An infinite margin counts as this, so that differences stay finite.
_POSITIVE = np.geomspace(1e-30, 1e30, 1201)
_SCANNED = np.concatenate([-_POSITIVE[::-1], [0.0], _POSITIVE])  # The outputs among which a threshold is looked for.
_COARSER = 20  # One in so many of them will do to tell a flag from a margin.
_FOR_NUMBERS = ("truth value of an array", "arrays can be converted to Python scalars", "axis")
_VECTORISE = "It is given an array for each name. Use numpy's functions on them, such as np.maximum and np.where."


@dataclass(frozen=True, eq=False)
class WiredState:
    """A `state` whose `inputs` are columns of stacked points, and whose other `arguments` take these `outputs`.

    One that needs no output has no such arguments, but still lists one output.
    """

    state: LimitState
    inputs: Mapping[str, int]
    arguments: list[str]
    outputs: list[str]

    @classmethod
    def of_event(cls, system: System, mode: Mode, output: str) -> WiredState:
        """Return a system's event on one output as a limit state."""
        return cls(LimitState(lambda y: system.margin_of(mode, y, y), output), {}, ["y"], [output])

    @property
    def name(self) -> str:
        """That of the limit state."""
        return self.state.name

    def _apply(self, x: Any, values: Mapping[str, Any], prepared: Callable[[Any], Any]) -> Any:
        given = {name: x[:, column] for name, column in self.inputs.items()}
        given |= {name: values[output] for name, output in zip(self.arguments, self.outputs, strict=False)}
        return self.state(**{name: prepared(value) for name, value in given.items()})

    def unchecked(self, x: Any, values: Mapping[str, Any]) -> Any:
        """Return what the limit state does, which may be intervals."""
        return self._apply(x, values, lambda value: value.copy())

    def __call__(self, x: Array, values: Mapping[str, Array]) -> Array:
        """Return the margins at points ``(n, d)``, in the shape ``(..., n)`` of the outputs. They may be NaN."""
        shape = values[self.outputs[0]].shape
        if not math.prod(shape):
            return np.empty(shape)
        try:
            with np.errstate(all="ignore"):
                returned = self._apply(x, values, lambda value: np.broadcast_to(value, shape).flatten())
        except Exception as error:
            raise ModelError(f"The limit state {self.name} raised {error!r:.300}. {_VECTORISE}") from error
        margin = np.ma.filled(returned, np.nan) if np.ma.isMaskedArray(returned) else np.asarray(returned)
        if margin.dtype.kind == "b":
            raise InputError(f"The limit state {self.name} says only yes or no. {MARGIN_NEEDED}")
        if isinstance(self.state.function, Expression):  # It may be a constant.
            margin = np.broadcast_to(margin, math.prod(shape))
        if margin.dtype.kind not in "iuf" or margin.shape != (math.prod(shape),):
            raise InputError(f"The limit state {self.name} must return one real number for each point. {_VECTORISE}")
        return margin.reshape(shape).clip(-_LARGEST, _LARGEST)

    def check_vectorised(self, x: Array) -> None:
        """Refuse a function that is written for numbers, or mixes up three points. Made-up outputs will do."""
        values = {name: np.array([1.1, 1.3, 1.2]) + 0.01 * k for k, name in enumerate(self.outputs)}
        try:
            together = self(x, values)
            apart = [self(x[[k]], {name: y[[k]] for name, y in values.items()})[0] for k in range(len(x))]
        except ModelError as error:  # The outputs may be such as it cannot take, and never meets.
            if any(sign in str(error.__cause__) for sign in _FOR_NUMBERS):
                raise InputError(str(error)) from error.__cause__
            return
        if not np.allclose(together, apart, rtol=1e-6, atol=0.0, equal_nan=True):
            raise InputError(f"The limit state {self.name} gives a point another margin in a batch. {_VECTORISE}")

    def is_flag(self, x: Array) -> bool:
        """Return whether it gives both 0 and 1 and nothing else, at these points and outputs of every size."""
        shape = len(_SCANNED[::_COARSER]), len(x)
        y = np.broadcast_to(_SCANNED[::_COARSER, None], shape)
        with contextlib.suppress(ModelError):
            margins = self(x, {name: np.roll(y, 7 * k, axis=0) for k, name in enumerate(self.outputs)})
            return set(np.unique(margins)) == {0, 1}
        return False

    def on_output(self, point: Array, y: Array) -> Array:
        """Return the margins at some values `y` of its one output, with the inputs at one `point`."""
        return self(point, {self.outputs[0]: y[:, None]})[:, 0]

    def as_event(self, point: Array) -> Event | None:
        """Return the event on its one output that it seems to be, with the inputs at one `point`; or None."""
        margins, at = None, functools.partial(self.on_output, point)
        with contextlib.suppress(ModelError):  # Most of these outputs are far from any that it was written for.
            margins = at(_SCANNED) if len(self.arguments) == 1 else None
        if margins is None or np.isnan(margins).any():
            return None
        rows = np.flatnonzero(margins <= 0)
        if not 0 < len(rows) < len(margins) or np.ptp(rows) >= len(rows):
            return None
        low = _edge(at, *_SCANNED[[rows[0], rows[0] - 1]]) if rows[0] else -math.inf
        high = _edge(at, *_SCANNED[[rows[-1], rows[-1] + 1]]) if rows[-1] < len(margins) - 1 else math.inf
        return Event(low, high)


def _edge(margin: Callable[[Array], Array], inside: float, outside: float) -> float:
    """Return the last output in the event, to the last bit, on the way from one `inside` it to one `outside`."""
    for _ in range(12):
        tried = np.linspace(inside, outside, 65)
        last = int(np.argmin(margin(tried) <= 0)) - 1
        inside, outside = tried[last], tried[last + 1]
    return float(inside)
