"""The errors that the package raises, and the checks of plain arguments that raise them."""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """An input, event, method or option is not valid. It is raised before any model run."""


class MissingColumn(InputError):
    """A table's header lacks a name that was asked for."""


class ModelError(RuntimeError):
    """The model raised, or returned something other than one finite number a point.

    Attributes
    ----------
    point : dict of str to float, or None
        The inputs at which the model failed, where one point is known to be the cause.
    runs : Runs or None
        The runs that a surrogate study had finished. Pass them as ``start=`` once the model is mended.
    """

    def __init__(self, message: str, point: dict[str, float] | None = None) -> None:
        super().__init__(message)
        self.point = point
        self.runs: Any = None


class Unavailable(ModelError):
    """A simulator cannot be run at all, which says nothing about the point. It is never counted as a failed run."""


class RunFailed(ModelError):
    """A simulator failed at one point. The message goes on from "The model"; lines after the first are details."""


class TooFewRuns(ModelError):
    """So many runs failed that no surrogate can be fitted."""


class RunsNeeded(Exception):
    """A study of a model that the user runs by hand cannot go on until these points `x` have been run."""

    def __init__(self, x: Any, level: int | None) -> None:
        super().__init__(f"{len(x)} run(s) are needed.")
        self.x, self.level = x, level


class OutOfRuns(Exception):
    """A batch of points would exceed the budget, and was not run. Methods catch it and report what they have."""


def finite_number(value: Any, what: str) -> float:
    """Return `value` as a float, or raise an `InputError` about `what`."""
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    return float(value)


def whole_number(value: Any, what: str, least: int = 1) -> int:
    """Return `value` as an int of at least `least`, or raise an `InputError` about `what`."""
    number = finite_number(value, what)
    if number != int(number) or number < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    return int(number)


def checked_confidence(value: Any) -> float:
    """Return a confidence level as a float, or raise an `InputError`."""
    if not 0 < finite_number(value, "confidence") < 1:
        raise InputError(f"confidence must lie strictly between 0 and 1, not {value}. For 95%, write 0.95.")
    return float(value)


def unknown_name(name: object, known: Iterable[str], where: str) -> InputError:
    """Build the error for a name that is not among `known`, with the nearest one that is."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown name {name!r} in {where}.{hint} The names are: {', '.join(map(repr, names))}.")
