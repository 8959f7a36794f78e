"""One call of a user's function, in this process or in a worker, and the check of what it returns."""

from __future__ import annotations

import inspect
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, RunFailed, Unavailable
from ..labels import Mislabelled, by_names, entries_of, labels_of, warn_if_shuffled
from .model import Model, Simulator

_RESULT = "the model's result"


@dataclass(eq=False)
class Outcome:
    """Outputs `y` ``(n, k)``; or the `reason` why there are none, which `is_fatal` if it is no fault of the points.

    `advice` is given where the remedy is known. Beside outputs, `reason` holds any remarks on the run, and `names` what
    a simulator called them if nobody had.
    """

    y: Array | None = None
    reason: str = ""
    is_fatal: bool = False
    cause: BaseException | None = None
    seconds: float = 0.0
    advice: str = ""
    names: tuple[str, ...] = ()

    @classmethod
    def not_finite(cls, y: Array, seconds: float) -> Outcome:
        """Return the failure of a run whose outputs `y` ``(k,)`` are not all finite."""
        return cls(reason=f"returned {y[~np.isfinite(y)][0]}", seconds=seconds)


@dataclass(frozen=True)
class Call:
    """All that a worker needs to run the model. `width` is the number of outputs, if that is known."""

    fn: Callable[..., Any]
    vectorized: bool
    named: bool
    names: tuple[str, ...]
    level: int | None
    outputs: Sequence[str] | None
    width: int | None
    order: list[int] | None

    @classmethod
    def of(cls, model: Model, names: tuple[str, ...], several: bool) -> Call:
        """Return the call of a model, after checking that it can take these inputs."""
        width = len(model.outputs) if model.outputs else None if several or model.chosen is not None else 1
        call = cls(model.fn, model.vectorized, model.named, names, model.level, model.outputs, width, model.order)
        if model.named:
            call._check_keywords()
        return call

    def _check_keywords(self) -> None:
        if self.level is not None and "level" in self.names:
            raise InputError("The keyword 'level' is the solver's level. Rename that input.")
        if isinstance(self.fn, Simulator):
            self.fn.check(self.names, self.level is not None)
            return
        keywords = self.names + ("level",) * (self.level is not None)
        try:
            signature = inspect.signature(self.fn)
        except (TypeError, ValueError):  # some compiled functions have none
            return
        try:
            signature.bind(**dict.fromkeys(keywords))
        except TypeError as error:
            raise InputError(
                f"With named=True the model must take the inputs {', '.join(map(repr, keywords))} as keyword "
                f"arguments, but its signature is {signature}: {error}. Make the names agree."
            ) from error

    def apply(self, x: Any) -> Any:
        """Call the function in its own way on ``(n, d)`` points or intervals."""
        level = {} if self.level is None else {"level": self.level}
        if self.named:
            columns = x.T.copy() if self.vectorized else x[0].tolist() if isinstance(x, np.ndarray) else x[0]
            returned = self.fn(**dict(zip(self.names, columns, strict=True)), **level)
        else:
            returned = self.fn(x if self.vectorized else x[0], *level.values())
        if self.vectorized:
            warn_if_shuffled(returned, _RESULT)
        if self.outputs and (labelled := _by_labels(returned, self.outputs)) is not None:
            return labelled
        if self.order and len(returned) == len(self.order):
            return [returned[k] for k in self.order]
        is_tuple = self.vectorized and isinstance(returned, tuple) and returned
        return _columns(returned) if is_tuple and all(_is_column(item, x) for item in returned) else returned

    def may_mislead(self, count: int, is_proven: bool) -> bool:
        """Return whether so many points make the inputs or the outputs square, so that rows may pass for columns."""
        return count > 1 and (count == self.width or (count == len(self.names) and not is_proven and not self.named))

    @property
    def wants_names(self) -> bool:
        """Whether the function is given one array, but its signature does not allow that."""
        try:
            inspect.signature(self.fn).bind(*[None] * (1 + (self.level is not None)))
        except TypeError:
            return not self.named
        except ValueError:  # some compiled functions have no signature
            pass
        return False

    def as_table(self, y: Any, count: int) -> Any:
        """Return what came back for `count` points as ``(count, k)``, or None if it has no such meaning."""
        if count == 1 and y.ndim <= (not self.vectorized):
            y = y.reshape(1, -1)
        fits = y.ndim in (1, 2) and len(y) == count and y.size and y.size == count * (self.width or y.size // count)
        return y.reshape(count, -1) if fits else None

    def __call__(self, x: Array) -> Outcome:
        """Run points. Only an interrupt is raised."""
        started = time.perf_counter()
        try:
            returned = self.apply(np.array(x, dtype=float, order="C"))
            if isinstance(self.fn, Simulator) and isinstance(returned, Mapping):
                outcome = Outcome(np.array([[*returned.values()]], dtype=float), names=tuple(returned))
            else:
                outcome = self._checked(returned, len(x))
        except Mislabelled as error:
            outcome = Outcome(reason="returned other labels than were expected", is_fatal=True, advice=f" {error}")
        except (Exception, SystemExit) as error:
            reason = str(error) if isinstance(error, RunFailed | Unavailable) else f"raised {error!r}"
            outcome = Outcome(reason=reason, is_fatal=isinstance(error, Unavailable), cause=error)
        outcome.seconds = time.perf_counter() - started
        return outcome

    def remotely(self, x: Array) -> Outcome:
        """Run points in a worker. An exception comes back as its text, since it may not survive the journey."""
        outcome = self(x)
        if outcome.cause is not None:
            kind = Unavailable if isinstance(outcome.cause, Unavailable) else RuntimeError
            outcome.cause = kind("In a worker:\n" + "".join(traceback.format_exception(outcome.cause)))
        return outcome

    def _checked(self, returned: Any, count: int) -> Outcome:
        try:
            y = np.asarray(_unmasked(returned))
            if returned is None or y.dtype.kind not in "biufO":
                raise TypeError(f"values of type {'None' if returned is None else y.dtype} are not real numbers")
            y = y.astype(float)
        except (TypeError, ValueError) as error:
            return Outcome(reason=f"did not return real numbers ({error})", is_fatal=True, cause=error)
        if (table := self.as_table(y, count)) is None:
            wanted = f"{self.width or 'the same count of'} number(s) for each; name several with Model(outputs=[...])"
            reason = f"returned shape {y.shape} for {count} point(s), and not {wanted},"
            is_transposed = self.vectorized and y.shape == (self.width, count)
            advice = " Return the outputs as a tuple of arrays, or as np.column_stack of them." * is_transposed
            return Outcome(reason=reason, is_fatal=True, advice=advice)
        return Outcome(table)


def _by_labels(returned: Any, outputs: Sequence[str]) -> Any:
    """Return a labelled result with its last axis in the order of `outputs`, or None if it has no labels."""
    if isinstance(returned, Mapping):  # One that lacks an output is a failed run, as a solver's empty report is.
        return _columns([returned[name] for name in outputs])
    if (entries := entries_of(returned, outputs, _RESULT)) is not None:
        return _columns(entries)
    if not isinstance(returned, list | tuple) or not returned:
        return None
    if _is_row(returned[0], outputs):
        return by_names(returned, outputs, _RESULT)
    # A series keeps its name through arithmetic, so names count only if they are just those of the outputs.
    series = {item.name: item for item in returned[: len(outputs)] if hasattr(item, "iloc") and item.ndim == 1}
    is_complete = len(returned) == len(outputs) and set(series) == set(outputs)
    return _columns([series[name] for name in outputs]) if is_complete else None


def _is_row(item: Any, outputs: Sequence[str]) -> bool:
    """Tell the labelled outputs of one point from a column, such as a series whose labels are those of the points."""
    labels = labels_of(item)
    return labels is not None and (
        not hasattr(item, "iloc") or (item.ndim == 1 and not set(labels).isdisjoint(outputs))
    )


def _is_column(item: Any, x: Any) -> bool:
    return getattr(item, "shape", None) == x.shape[:1]


def _columns(outputs: Sequence[Any]) -> Any:
    return np.stack([_unmasked(output) for output in outputs], axis=-1)


def _unmasked(y: Any) -> Any:
    return np.where(np.ma.getmaskarray(y), np.nan, y) if np.ma.isMaskedArray(y) else y
