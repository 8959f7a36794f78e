"""Enclosing a model's outputs over boxes: by interval arithmetic, or by the user's own function."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, ModelError
from ..intervals import enclose
from .model import Simulator
from .runner import Runner

_LARGEST_BATCH = 2**14  # The model gets at most so many boxes in one call.


def by_arithmetic(runner: Runner, low: Array, high: Array) -> tuple[Array, int]:
    """Return bounds ``(2, n)``, which are infinite where the model may be undefined, and the number of such boxes."""
    call, wiring, bounds, undefined, start = runner.call, runner.wiring, np.empty((2, len(low))), 0, 0
    if isinstance(call.fn, Simulator):
        raise InputError("Intervals cannot pass through an outside simulator. Use Monotone or Lipschitz.")

    def outputs(a: Array, b: Array) -> Any:
        return enclose(call.apply, a[:, wiring.columns], b[:, wiring.columns])

    def chosen(table: Any, a: Array, b: Array) -> Any:
        return enclose(lambda x: wiring.enclosed(x, table), a, b)

    while start < len(low):
        size = min(len(low) - start, _LARGEST_BATCH) if call.vectorized else 1
        size -= size == len(call.names) > 1  # The result of a square batch would not show if it was transposed.
        rows = slice(start, start := start + size)
        found = _guarded(runner, "model", outputs, low[rows], high[rows])
        if (table := call.as_table(found, len(low[rows]))) is None:
            raise ModelError(f"The model returned shape {found.shape} for {len(low[rows])} box(es).{runner.hint()}")
        found = _guarded(runner, "limit state", functools.partial(chosen, table), low[rows], high[rows], False)
        bounds[:, rows] = found.low, found.high
        if found.maybe_undefined is not None:
            bounds[:, rows][:, found.maybe_undefined] = np.array([[-np.inf], [np.inf]])
            undefined += int(found.maybe_undefined.sum())
    return bounds, undefined


def by_own(runner: Runner, own: Callable[[Array, Array], Any], low: Array, high: Array) -> Array:
    """Return the checked bounds ``(2, n)`` of a user's enclosure."""
    with np.errstate(all="ignore"):
        bounds = _guarded(runner, "enclosure", lambda a, b: np.array(own(a.copy(), b.copy()), dtype=float), low, high)
    if bounds.shape != (2, len(low)):
        raise ModelError(
            f"The enclosure returned shape {bounds.shape} for {len(low)} box(es). It must return (least, greatest), "
            "with one number in each for every box."
        )
    is_unbounded = (np.isinf(low) | np.isinf(high)).any(axis=1)  # where plain arithmetic gives inf - inf
    bounds = np.where(np.isnan(bounds) & is_unbounded, [[-np.inf], [np.inf]], bounds)
    if (wrong := ~(bounds[0] <= bounds[1])).any():
        row = wrong.argmax()
        raise ModelError(
            f"The enclosure gave {bounds[:, row].tolist()} on the box from {runner.describe(low[row])} to "
            f"{runner.describe(high[row])}. It must give (least, greatest); where it knows nothing, (-inf, inf)."
        )
    return bounds


def _guarded(
    runner: Runner, who: str, work: Callable[[Array, Array], Any], low: Array, high: Array, is_run: bool = True
) -> Any:
    runner.charge(len(low) * is_run)
    try:
        return work(low, high)
    except InputError:
        raise
    except Exception as error:
        box = f"the box from {runner.describe(low[0])} to {runner.describe(high[0])}"
        raise ModelError(f"The {who} raised {error!r} on {box}{', or a later one' * (len(low) > 1)}.") from error
