"""How a user's function is called."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..errors import InputError


@dataclass(frozen=True)
class Model:
    """A simulation, and the way to call it. A plain callable stands for ``Model(fn)``.

    Parameters
    ----------
    fn : callable
        Returns one finite number for each point. It gets a copy of the points, which it may change.
    vectorized : bool, default True
        Whether `fn` takes ``(n, d)`` points and returns ``(n,)`` outputs. If not, it takes one ``(d,)`` point a call.
    named : bool, default False
        Whether `fn` takes each input as a keyword argument: an ``(n,)`` array, or a float if not `vectorized`.
    """

    fn: Callable[..., Any]
    vectorized: bool = True
    named: bool = False

    def __post_init__(self) -> None:
        if not callable(self.fn):
            raise InputError(f"The model must be a function or a Model, not {self.fn!r}. Pass it without calling it.")
        for option in ("vectorized", "named"):
            if getattr(self, option) not in (True, False):
                raise InputError(f"Model's {option} must be True or False, not {getattr(self, option)!r}.")
