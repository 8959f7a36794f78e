"""Every true-model run goes through a `Runner`, which counts it against the budget and checks what comes back."""

from __future__ import annotations

import inspect
import time
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Array
from ..errors import InputError, ModelError, OutOfRuns
from ..intervals import Unsupported, enclose
from ..results import Runs
from ..threads import serial_blas
from .levels import LevelModel, OnLevel
from .model import Model

AnyModel: TypeAlias = Model | LevelModel | Callable[..., Any]

_LARGEST_BATCH = 2**18
_QUICK_SECONDS = 1.0  # a failed batch is run again in parts, to find the point, only if it took less than this
ONE_LEVEL = (
    "Only MonteCarlo() and MultilevelMonteCarlo() take a LevelModel. For another method, or a surrogate, "
    "pass one level as model.at(level)."
)
_POINTWISE_HINT = (
    " The model is given an (n, d) array and must return (n,) values; if it is written for one point, wrap it as"
    " Model(fn, vectorized=False)."
)


class Runner:
    """Evaluates ``(n, d)`` points on the true model, at most `budget` of them in all.

    Parameters
    ----------
    model : callable, Model or LevelModel
    names : tuple of str
        The inputs' names, in column order.
    budget : int
        The hard cap on runs, those in `earlier` included.
    earlier : Runs, optional
        Runs to continue from. With it, even an empty one, every finished run is kept in `runs`.

    Attributes
    ----------
    calls : int
        The runs made, each point on each level.
    work : float
        The sum of their levels' costs, or their number on a plain model.
    undefined : int
        The boxes in which interval arithmetic found that the model may be undefined.
    """

    def __init__(self, model: AnyModel, names: tuple[str, ...], budget: int, earlier: Runs | None = None) -> None:
        self.levels = model if isinstance(model, LevelModel) else None
        self.model = (
            model.at(0) if isinstance(model, LevelModel) else model if isinstance(model, Model) else Model(model)
        )
        self.work = 0.0
        self.undefined = 0
        self._cost = 1.0
        self.names = names
        self.budget = budget
        self.calls = 0
        self.runs = earlier or Runs.none(names)
        self._keep = earlier is not None
        self._inherited = len(self.runs)
        self._proven = False  # whether the model has returned the right shape for a batch that could not mislead
        self._check_signature()

    @property
    def remaining(self) -> int:
        """The runs that the budget still allows."""
        return self.budget - self._inherited - self.calls

    def _check_signature(self) -> None:
        if not self.model.named:
            return
        fn, keywords = self.model.fn, self.names
        if isinstance(fn, OnLevel):
            if "level" in keywords:
                raise InputError("With named=True the keyword 'level' is the solver's level. Rename that input.")
            fn, keywords = fn.fn, (*keywords, "level")
        try:
            signature = inspect.signature(fn)
        except (TypeError, ValueError):  # some compiled functions have none
            return
        try:
            signature.bind(**dict.fromkeys(keywords))
        except TypeError as error:
            raise InputError(
                f"With named=True the model must take the inputs {', '.join(map(repr, keywords))} as keyword "
                f"arguments, but its signature is {signature}: {error}. Make the names agree."
            ) from error

    def __call__(self, x: Array, level: int | None = None) -> Array:
        """Return the outputs at `x`, on a `level` if the model has them, or raise `OutOfRuns` without running any."""
        if self.levels:
            if level is None:
                raise InputError(ONE_LEVEL)
            self.model, self._cost = self.levels.at(level), self.levels.costs[level]
        if len(x) > self.remaining:
            raise OutOfRuns
        y = np.empty(len(x))
        start = 0
        try:
            with serial_blas(False):
                while start < len(x):
                    stop = start + self._batch_size(len(x) - start)
                    y[start:stop] = self._run(x[start:stop])
                    start = stop
        except ModelError as error:
            error.runs = self.runs if self._keep else None
            raise
        return y

    def enclose(self, low: Array, high: Array, own: Callable[[Array, Array], Any] | None = None) -> Array:
        """Return bounds ``(2, n)`` on the outputs over boxes, by interval arithmetic or the user's `own` enclosure.

        Each box counts as a run. Where the model may be undefined, the bounds are infinite.
        """
        if len(low) > self.remaining:
            raise OutOfRuns
        bounds, start = np.empty((2, len(low))), 0
        while start < len(low):
            rows = slice(start, start + (len(low) if own else min(self._batch_size(len(low) - start), 2**14)))
            bounds[:, rows], start = self._enclose(low[rows], high[rows], own), rows.stop
        return bounds

    def _enclose(self, low: Array, high: Array, own: Callable[[Array, Array], Any] | None) -> Array:
        self.calls += len(low)
        box = f"the box from {self.describe(low[0])} to {self.describe(high[0])}" + ", or a later one" * (len(low) > 1)
        try:
            if own:
                with np.errstate(all="ignore"):
                    bounds = np.array(own(low.copy(), high.copy()), dtype=float)
            else:
                found = enclose(self._apply, low, high)
                bounds = np.array([found.low, found.high])
                if found.maybe_undefined is not None:
                    bounds[:, found.maybe_undefined] = np.array([[-np.inf], [np.inf]])
                    self.undefined += int(found.maybe_undefined.sum())
        except Unsupported:
            raise
        except Exception as error:
            raise ModelError(f"The {'enclosure' if own else 'model'} raised {error!r} on {box}.") from error
        if bounds.shape not in ((2, len(low)), (2, len(low), 1)) and not (len(low) == 1 and bounds.shape == (2,)):
            raise ModelError(
                f"Bounds of shape {bounds.shape[1:]} came back for {len(low)} box(es)."
                + (" Return (least, greatest), with one number in each for every box." if own else self._hint())
            )
        bounds, self._proven = bounds.reshape(2, -1), self._proven or len(low) > 1
        is_unbounded = (np.isinf(low) | np.isinf(high)).any(axis=1)  # where plain arithmetic gives inf - inf
        bounds = np.where(np.isnan(bounds) & is_unbounded, [[-np.inf], [np.inf]], bounds)
        if (wrong := ~(bounds[0] <= bounds[1])).any():
            row = wrong.argmax()
            raise ModelError(
                f"The enclosure gave {bounds[:, row].tolist()} on the box from {self.describe(low[row])} to "
                f"{self.describe(high[row])}. It must give (least, greatest); where it knows nothing, (-inf, inf)."
            )
        return bounds

    def _batch_size(self, left: int) -> int:
        if not self.model.vectorized:
            return 1
        size = min(left, _LARGEST_BATCH)
        # On a square array, x[0] + x[1] has the right shape and the wrong meaning.
        return size - 1 if size == len(self.names) > 1 and not self._proven and not self.model.named else size

    def _invoke(self, x: Array) -> Any:
        self.calls += len(x)
        self.work += len(x) * self._cost
        return self._apply(np.array(x, dtype=float, order="C"))

    def _apply(self, x: Any) -> Any:
        """Call the model in its own way on ``(n, d)`` points or intervals."""
        if not self.model.named:
            return self.model.fn(x if self.model.vectorized else x[0])
        columns = x.T.copy() if self.model.vectorized else x[0].tolist() if isinstance(x, np.ndarray) else x[0]
        return self.model.fn(**dict(zip(self.names, columns, strict=True)))

    def _run(self, x: Array) -> Array:
        started = time.perf_counter()
        try:
            returned = self._invoke(x)
        except Exception as error:
            suspects = self._narrow(x) if time.perf_counter() - started < _QUICK_SECONDS else x
            raise self._error(f"raised {error!r}", suspects, self._hint()) from error
        y = self._as_outputs(returned, x)
        self._proven |= len(x) > 1
        finite = np.isfinite(y)
        if self._keep:
            self.runs = self.runs.extended(x[finite], y[finite])
        if not finite.all():
            row = int(np.argmin(finite))
            remedy = " Make it return a finite number there, or give the inputs a support that leaves this point out."
            raise self._error(f"returned {y[row]}", x[row : row + 1], remedy)
        return y

    def _as_outputs(self, returned: Any, x: Array) -> Array:
        try:
            y = np.asarray(returned)
            if returned is None or y.dtype.kind not in "biufO":
                raise TypeError(f"values of type {'None' if returned is None else y.dtype} are not real numbers")
            y = np.where(np.ma.getmaskarray(returned), np.nan, y) if np.ma.isMaskedArray(returned) else y
            y = y.astype(float)
        except (TypeError, ValueError) as error:
            raise self._error(f"did not return numbers ({error})", x, " It must return real numbers.") from error
        if y.shape not in ((len(x),), (len(x), 1)) and not (len(x) == 1 and y.shape == ()):
            remedy = self._hint() or " It must return one number for each point."
            raise self._error(f"returned shape {y.shape} for {len(x)} point(s)", x, remedy)
        return y.reshape(len(x))

    def _hint(self) -> str:
        if not self.model.vectorized or self._proven:
            return ""
        if self.model.named:
            return " Each argument is an array; if the model is written for numbers, add vectorized=False to Model."
        return _POINTWISE_HINT

    def _narrow(self, x: Array) -> Array:
        """Halve a batch that raised, while the budget allows, down to the points that cause it."""
        while len(x) > 1:
            for half in (x[: len(x) // 2], x[len(x) // 2 :]):
                if len(half) > self.remaining:
                    return x
                try:
                    self._invoke(half)
                except Exception:
                    x = half
                    break
            else:
                return x
        return x

    def describe(self, point: Array) -> str:
        """Write a point with its names, to the last bit."""
        return ", ".join(f"{name}={value!r}" for name, value in zip(self.names, point.tolist(), strict=True))

    def _error(self, what: str, x: Array, remedy: str) -> ModelError:
        shown = "; ".join(map(self.describe, x[:12]))
        if isinstance(self.model.fn, OnLevel):
            what += f" on level {self.model.fn.level}"
            remedy += " If the solve is unstable, make level 0 finer."
        if len(x) == 1:
            return ModelError(
                f"The model {what} at {shown}.{remedy}", dict(zip(self.names, x[0].tolist(), strict=True))
            )
        more = "; ..." if len(x) > 12 else ""
        return ModelError(f"The model {what} in a batch of {len(x)} points: {shown}{more}.{remedy}")
