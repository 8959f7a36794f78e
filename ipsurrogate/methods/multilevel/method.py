"""The options of the two Monte Carlo methods."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from ...errors import InputError, finite_number, whole_number
from ...results import MonteCarloBounds
from ..base import Grid, Method, checked_grid
from ..plan import Plan
from .solve import solve


def _share(value: float, name: str) -> float:
    if not 0 < finite_number(value, name) < 1:
        raise InputError(f"{name} is a share of the tolerance, so it must lie strictly between 0 and 1, not {value}.")
    return float(value)


@dataclass(frozen=True, kw_only=True)
class PlainSampling(Method):
    """The options that `MonteCarlo` and `MultilevelMonteCarlo` share."""

    questions = ("probability", "expectation")
    takes_levels = takes_failures = True
    is_multilevel: ClassVar[bool] = False
    default_budget = 1_000_000_000

    alpha: float = 0.4
    reweight: bool | None = None
    selective: bool | None = False
    order: float | None = None
    pilot: int = 256
    grid: Grid = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", _share(self.alpha, "alpha"))
        object.__setattr__(self, "pilot", whole_number(self.pilot, "pilot", 8))
        object.__setattr__(self, "grid", checked_grid(self.grid))
        if self.reweight not in (None, True, False) or self.selective not in (None, True, False):
            raise InputError("selective and reweight must each be True, False or None.")
        if self.order is not None and finite_number(self.order, "order") <= 0:
            raise InputError(f"order must be positive, not {self.order}. Leave it out to have it fitted.")

    def solve(self, plan: Plan) -> MonteCarloBounds:
        return solve(plan)


@dataclass(frozen=True, kw_only=True)
class MonteCarlo(PlainSampling):
    """Independent draws on the true model; on a `LevelModel`, on the one level that meets the tolerance most cheaply.

    Parameters
    ----------
    alpha : float, default 0.4
        The share of the tolerance for the search over the parameters, where there are any.
    reweight : bool, optional
        Whether one sample serves all parameter values through weights, so that the search costs no runs. If not, each
        value is run on common random numbers. By default it does where the members have densities and overlap.
    selective : bool, default False
        Whether a draw that a coarse level puts clearly far from the limit state is spared the finer ones.
    order : float, optional
        The solver's order of convergence. By default it is fitted to the differences between levels.
    pilot : int, default 256
        The first sample size on each of the first three levels.
    grid : int or tuple of int, optional
        Try only a regular grid of parameter values, with this many points on each interval; for a random set, of the
        parameters that generate it. The kind is ``"inner"``.
    """


@dataclass(frozen=True, kw_only=True)
class MultilevelMonteCarlo(PlainSampling):
    """Many draws on the coarsest level of a `LevelModel`, corrected by ever fewer on the finer ones.

    Parameters
    ----------
    theta : float, default 0.9
        The share for the sampling error of what the search leaves of the tolerance. The rest is for the bias.
    selective : bool, optional
        As for `MonteCarlo`. By default such draws of a probability are spared only after three over the tolerance of
        them have been solved in full on that level, and for as long as none has been seen to change sides.
    alpha, reweight, order, pilot, grid
        As for `MonteCarlo`.
    """

    is_multilevel = True

    selective: bool | None = None
    theta: float = 0.9

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "theta", _share(self.theta, "theta"))
