"""The protocol of a target: what a surrogate is being learnt for."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Function
from ..events import FAILURE, Event
from ..plain import Resumable, saveable
from ..results import Runs
from ..results.estimate import Estimate
from ..surrogates.base import FittedSurrogate, Surrogate, Trainer
from ..surrogates.design import Domain
from ..surrogates.kriging.posterior import Posterior
from .acquisition import Acquisition, VarianceReduction


class Care(enum.Enum):
    """How much work an assessment deserves."""

    QUICK = "quick"
    """It serves to choose the next runs."""
    THOROUGH = "thorough"
    """It will be the answer, if it finds the surrogate accurate."""
    FINAL = "final"
    """It will be the answer in any case."""


@saveable
@dataclass(frozen=True, eq=False)
class Claim:
    """What a bound says of regions that no run has seen: that none of them holds this much probability.

    Attributes
    ----------
    probability : float
        At 1, it claims nothing, and no exploratory run is needed.
    theta : ndarray of shape (p,)
        The member that attains the bound, as fractions of the intervals of the epistemic parameters.
    is_least : bool
        Whether the bound is the least of any member's, so that a new region matters only under that one member.
    around : ndarray of shape (p,), optional
        For such a claim: if it is of all the members that share some parameters, those, and NaN for the rest.
    """

    probability: float
    theta: Array
    is_least: bool = False
    around: Array | None = None


@dataclass(frozen=True, eq=False)
class Assessment:
    """What a target makes of a surrogate.

    Attributes
    ----------
    excess : float
        The surrogate's part of the error bars, over what it may be. The surrogate is accurate enough at 1 or less.
    x : ndarray of shape (n, d)
        Candidates for the next runs.
    weights : ndarray of shape (n,)
        How much the surrogate's error at each candidate matters to the answer.
    claims : sequence of Claim
        At least one. Exploratory runs must back them before the study converges.
    bounds : (Estimate, Estimate), optional
        The lower and the upper bound so far, which are shown as progress.
    checks : sequence of ndarray of shape (d,)
        Points that must be run before the answer is believed.
    runs : int, optional
        The runs to choose together, and to make before the next assessment. By default they are a share of the runs so
        far, and the surrogate follows each batch.
    groups : ndarray of shape (n,), optional
        A whole number for each candidate. The errors at the candidates of one group add up to that of one bound, and
        so may cancel. By default none cancel.
    cheap : ndarray of shape (n, m), optional
        For a limit state: the values at each candidate of the inputs that the solver does not take.
    """

    excess: float
    x: Array
    weights: Array
    claims: Sequence[Claim]
    bounds: tuple[Estimate, Estimate] | None = None
    checks: Sequence[Array] = ()
    runs: int | None = None
    groups: Array | None = None
    cheap: Array | None = None

    @property
    def is_accurate(self) -> bool:
        """Whether the surrogate's own error leaves the bars within the tolerance."""
        return self.excess <= 1

    @property
    def needs_exploring(self) -> bool:
        """Whether a region that no run has seen could undo the answer."""
        return any(claim.probability < 1 for claim in self.claims)


class Target(Resumable, ABC):
    """Turns surrogates into bounds, error bars and the weight of each point. Subclass it, and write `assess`.

    List in `carried` the attributes that one assessment leaves for the next, so that a saved state holds them.

    Attributes
    ----------
    event : Event or None
        For a probability. All that matters is then on which side of its limit state a point lies.
    is_about_tail : bool
        Whether the answer rests on rare regions, although it has no `event`.
    negligible : float
        The probability of a region that the answer need not account for.
    may_fail : bool
        Whether failed runs are part of the answer.
    exploring : int
        The runs that must fill gaps before the study stops, for each interval or random set among the inputs.
    is_verdict : bool
        Whether only the side of a limit is asked for. Its claim does not move, and needs no headroom.
    headroom : float
        Exploratory runs aim to back a probability so many times smaller than is claimed, in case the claim moves.
    acquisition : Acquisition
        What chooses the runs, unless the user gives another.
    """

    event: Event | None = None
    is_about_tail: bool = False
    negligible: float = 0.0
    may_fail: bool = False
    exploring: int = 2
    is_verdict: bool = False
    headroom: float = 2.0
    acquisition: Acquisition = VarianceReduction()

    @property
    def thresholds(self) -> tuple[float, ...]:
        """The outputs at which the limit state lies, if there is one."""
        return self.event.edges if self.event else ()

    def seen_by(self, posterior: Posterior) -> tuple[Event | None, tuple[float, ...]]:
        """Return the event and its thresholds, on the scale of a posterior's outputs."""
        return (FAILURE, FAILURE.edges) if posterior.is_margin else (self.event, self.thresholds)

    def predictor(self, fitted: FittedSurrogate) -> Function:
        """Return what predicts the output that the `event` is about, at points that could be run."""
        return fitted.predict

    def trainer(self, surrogate: Surrogate, domain: Domain, rng: np.random.Generator) -> Trainer:
        """Return what fits a surrogate for it."""
        return surrogate.trainer(domain, self.thresholds, rng)

    def outputs(self, runs: Runs) -> list[Runs]:
        """Return the runs as each surrogate is to see them. There is one surrogate, unless this returns more."""
        return [runs]

    @abstractmethod
    def assess(self, surrogates: Sequence[FittedSurrogate], care: Care) -> Assessment:
        """Work the answer out on fitted surrogates.

        Parameters
        ----------
        surrogates : sequence of FittedSurrogate
            One for each of `outputs`.
        care : Care

        Returns
        -------
        Assessment
        """
