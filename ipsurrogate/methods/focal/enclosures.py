"""What a user can declare about a model, so that its outputs over a box can be enclosed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array
from ...errors import InputError, finite_number, unknown_name
from ...inputs.joint import Inputs


def by_column(values: Mapping[str, float], inputs: Inputs, what: str) -> Array:
    """Return a number for each input, in column order. Only constants may be left out, and get 1."""
    for name in values:
        if name not in inputs:
            raise unknown_name(name, inputs, what)
    if missing := [name for name, item in inputs.items() if name not in values and item.support[0] < item.support[1]]:
        raise InputError(f"{what} says nothing of {', '.join(map(repr, missing))}. Name every input that varies.")
    return np.array([values.get(name, 1.0) for name in inputs], dtype=float)


@dataclass(frozen=True)
class Monotone:
    """The output moves one way with each input, so two corners enclose a box.

    Parameters
    ----------
    directions : mapping of str to {+1, -1}
        +1 if the output never falls as that input grows, and -1 if it never rises.
    """

    directions: Mapping[str, int] = field(hash=False)

    def __post_init__(self) -> None:
        if not isinstance(self.directions, Mapping) or any(sign not in (1, -1) for sign in self.directions.values()):
            raise InputError(
                f"Directions are +1 or -1 for each input, such as {{'load': -1}}, not {self.directions!r}."
            )
        object.__setattr__(self, "directions", dict(self.directions))

    def __str__(self) -> str:
        ways = (f"never {'falls' if sign > 0 else 'rises'} as {name} grows" for name, sign in self.directions.items())
        return f"the output {', and '.join(ways)}"


@dataclass(frozen=True)
class Lipschitz:
    """The output changes no faster than a known rate, so a run at its centre encloses a box.

    Parameters
    ----------
    constant : float or mapping of str to float
        The most that the output changes for a unit of Euclidean distance, in the inputs' own units; or for a unit of
        each input.
    """

    constant: float | Mapping[str, float] = field(hash=False)

    def __post_init__(self) -> None:
        if isinstance(self.constant, Mapping):
            object.__setattr__(self, "constant", dict(self.constant))
        for rate in self.constant.values() if isinstance(self.constant, Mapping) else [self.constant]:
            if finite_number(rate, "A Lipschitz constant") < 0:
                raise InputError(f"A Lipschitz constant cannot be negative, as {rate} is. Give the size of the slope.")


@dataclass(frozen=True)
class IntervalArithmetic:
    """Pass outward-rounded intervals through the model, which must be written in numpy. A box counts as one run."""


@dataclass(frozen=True)
class BoxSearch:
    """Search each box for its least and greatest output. A search can fall short, so the kind is ``"estimate"``."""
