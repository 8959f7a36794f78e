"""What a study must remember between one ask and the next, beside its runs.

`Asked` and `Counts` are part of the store's format, which ``docs/details/store.md`` describes. `Stage` may change
with any release.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..plain import saveable

if TYPE_CHECKING:
    from ..surrogates.kriging.covariance import Covariance
    from .target import Claim


@saveable
@dataclass(frozen=True, eq=False)
class Asked:
    """Points that the loop has asked for.

    Attributes
    ----------
    x : ndarray of shape (n, d)
    is_optional : ndarray of shape (n,)
        Whether a point is so far out that the study can go on if the model fails there.
    """

    x: Array
    is_optional: Array

    @classmethod
    def of(cls, x: Array, optional: int = 0) -> Asked:
        """Return points, of which so many at the start are `optional`."""
        return cls(x, np.arange(len(x)) < optional)

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: Array) -> Asked:
        return Asked(self.x[rows], self.is_optional[rows])

    def __add__(self, more: Asked) -> Asked:
        return Asked(np.vstack([self.x, more.x]), np.append(self.is_optional, more.is_optional))


@saveable
@dataclass
class Counts:
    """How many runs of each kind have been asked for.

    Attributes
    ----------
    in_gaps, required : int
        The exploratory runs that fill gaps, and those that a claim or a check required.
    chosen : int
        The runs after the initial design that were not required.
    accurate_at : int or None
        The runs that had ended when the surrogate first seemed accurate, if it has ever since.
    is_designed : bool
        Whether the initial design has been asked for.
    is_exhausted : bool
        Whether every point that the inputs allow has been run.
    """

    in_gaps: int = 0
    required: int = 0
    chosen: int = 0
    accurate_at: int | None = None
    is_designed: bool = False
    is_exhausted: bool = False


@saveable
@dataclass(eq=False)
class Stage:
    """The runs between two assessments. An assessment costs far more than a choice, so one serves several runs.

    Attributes
    ----------
    x, weights : ndarray
        The candidates, thinned.
    groups, cheap : ndarray or None
        As in `Assessment`.
    uncertain, uncertain_weights : ndarray
        The candidates at which it is not known whether the model would fail.
    uncertain_share : float
        The share of the runs that goes to those.
    of_failures : Covariance or None
        That of the boundary within which the model fails.
    required : ndarray of shape (n, d)
        The checks, and the points on the shell, that are still to be asked for.
    aimed : ndarray of shape (n, d)
        Points on the shell, for the exploratory runs that fall due before the surrogate is accurate.
    claims : sequence of Claim
    is_accurate : bool
        Whether the surrogate seemed accurate, so that these runs are there to prove it wrong.
    gaps : int
        The runs that must fill gaps, in all.
    left : int
        The runs that are still to be asked for.
    is_whole : bool
        Whether they are all to be asked for at once.
    is_fruitless : bool
        Whether it has found no new point so far.
    """

    x: Array
    weights: Array
    groups: Array | None
    cheap: Array | None
    uncertain: Array
    uncertain_weights: Array
    uncertain_share: float
    of_failures: Covariance | None
    required: Array
    aimed: Array
    claims: Sequence[Claim]
    is_accurate: bool
    gaps: int
    left: int
    is_whole: bool
    is_fruitless: bool = True
