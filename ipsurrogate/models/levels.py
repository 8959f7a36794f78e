"""Solvers that can be run on ever finer levels."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable
from typing import Any

from ..errors import InputError, finite_number, whole_number
from ..events import System
from ..limit_states import LimitState
from .model import Model

TWO_LEVELS = (
    "Two levels cannot show how a solver converges. Raise LevelModel's finest to at least 2; or, for a probability or "
    "a mean, use surrogate=GaussianProcess()."
)

_DEEPEST = 60


class LevelModel:
    """A solver on the levels 0, 1, 2, ..., whose outputs approach the truth as the level rises.

    Parameters
    ----------
    fn : callable
        ``fn(x, level)`` takes ``(n, d)`` points and returns ``(n,)`` outputs.
    cost : callable
        ``cost(level)`` is the work for one point, in any unit. It is positive, and never falls with the level.
    finest : int, default 10
        The last level that may be run, at least 1. If `cost` looks levels up in a shorter table, that ends them.
        The Monte Carlo methods need at least 2, and levels that converge. A surrogate needs neither.
    refinement : float, default 2
        The factor by which the step shrinks from one level to the next.
    **options
        As for `Model`. With ``named=True`` the level is passed as the keyword ``level``.

    Examples
    --------
    >>> def euler(x, level):
    ...     return (1 - x[:, 0] / 2**level) ** 2**level
    >>> model = LevelModel(euler, cost=lambda level: 2**level)
    """

    def __init__(
        self,
        fn: Callable[..., Any],
        cost: Callable[[int], float],
        *,
        finest: int = 10,
        refinement: float = 2.0,
        **options: Any,
    ) -> None:
        self.model = Model(fn, **options)
        self.fn, self.cost = fn, cost
        self.refinement = finite_number(refinement, "refinement")
        if self.refinement <= 1:
            raise InputError(f"refinement must be above 1, not {refinement}. For a step that halves, write 2.")
        if not callable(cost):
            raise InputError(f"cost must be a function of the level, such as lambda level: 2**level, not {cost!r}.")
        if whole_number(finest, "finest", 1) > _DEEPEST:
            raise InputError(f"finest must be at most {_DEEPEST}, not {finest}.")
        self.costs = _checked_costs(cost, int(finest))
        self.finest = len(self.costs) - 1

    def at(self, level: int) -> Model:
        """Return one level as a plain model, for the methods that know nothing of levels.

        Parameters
        ----------
        level : int

        Returns
        -------
        Model
            Answers on it leave out that level's discretisation error.
        """
        if whole_number(level, "level", 0) > self.finest:
            raise InputError(f"The finest level is {self.finest}, not {level}. Raise LevelModel's finest.")
        return dataclasses.replace(self.model, level=int(level))

    def output(self, which: str | int | LimitState | System) -> LevelModel:
        """Return the solver of one of several outputs.

        Parameters
        ----------
        which : str, int, LimitState or System
            As for `Model.output`.

        Returns
        -------
        LevelModel
        """
        return self.running(self.model.output(which))

    def running(self, model: Model) -> LevelModel:
        """Return the same levels of another model."""
        twin = copy.copy(self)
        twin.model, twin.fn = model, model.fn
        return twin


def _checked_costs(cost: Callable[[int], float], finest: int) -> tuple[float, ...]:
    costs: list[float] = []
    for level in range(finest + 1):
        try:
            returned = cost(level)
        except Exception as error:
            if isinstance(error, LookupError) and level > 1:
                break
            raise InputError(f"cost({level}) raised {error!r}. It must give a number for every level.") from error
        costs.append(finite_number(returned, f"cost({level})"))
        if costs[-1] <= 0:
            raise InputError(
                f"cost({level}) is {returned}, but a cost must be positive. Return the work for one point."
            )
        if level and costs[-1] < costs[-2]:
            raise InputError(
                f"The cost falls from {costs[-2]:g} on level {level - 1} to {costs[-1]:g} on level {level}. "
                "Number the levels from the coarsest, which is 0."
            )
    return tuple(costs)
