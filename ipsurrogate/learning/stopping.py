"""The stopping rule. It reads counts and never a warning, and it gives its reason.

A study stops by itself once the surrogate is accurate, has stayed so over further runs, has had its quota of
exploratory runs, and lacks no run that its claims require.
"""

import enum
from collections.abc import Sequence

from ..surrogates.base import FittedSurrogate
from .state import Counts
from .target import Assessment

CONFIRMING_RUNS = 2
"""The runs over which a surrogate must stay accurate, since one fit can be so by luck."""
EXPLORE_EVERY = 6
"""One in so many runs is exploratory, whatever the surrogate says."""

_ENDED_WITHIN = 2.0  # Release 0.1 stopped at an excess of 1, but another fit of the same runs may give wider bars.
_MOST_QUOTA = 30  # With many inputs no quota would be enough, and the result says so.
_MOST_BRANCHES = 3  # A model that has shown several branches may have another, so up to so many multiply the quota.
_FLAT_QUOTA = 40  # Equal outputs say nothing at all, and only exploratory runs can find one that differs.


class Stop(enum.Enum):
    """Why a study stopped. The value is the result's `stop_reason`."""

    RULE_MET = "rule met"
    BUDGET = "budget"
    EXHAUSTED = "exhausted"
    """Every point that the inputs allow has been run."""
    FINISHED_EARLIER = "finished earlier"
    """The study had ended in another release, or on another machine, so no run is added to it."""


def forced_stop(counts: Counts, remaining: int) -> Stop | None:
    """Return the reason why no further run can be made, if there is one."""
    return Stop.BUDGET if not remaining else Stop.EXHAUSTED if counts.is_exhausted else None


def seems_ended(assessment: Assessment, runs: int, dimension: int) -> bool:
    """Return whether release 0.1 would have stopped at these runs. Its stores do not say whether it did.

    It stopped once the surrogate was accurate, but never before an initial design and some exploratory runs.
    """
    return assessment.excess <= _ENDED_WITHIN and runs >= dimension + 2 + min(_MOST_QUOTA, dimension + 4)


def quota(surrogates: Sequence[FittedSurrogate], for_inputs: int) -> int:
    """Return the exploratory runs that these surrogates need: usually two more than the target wants `for_inputs`."""
    if all(fitted.is_flat for fitted in surrogates):
        return _FLAT_QUOTA
    return min(_MOST_QUOTA, for_inputs + 2) * min(max(fitted.branches for fitted in surrogates), _MOST_BRANCHES)


def owed(counts: Counts, quota: int) -> int:
    """Return the exploratory runs that are still to be made. Those on the shell stand for at most half the quota."""
    return 0 if counts.is_exhausted else max(0, quota - counts.in_gaps - min(counts.required, quota // 2))


def is_confirmed(counts: Counts, quota: int, asked: int) -> bool:
    """Return whether the surrogate is accurate, and has been tried enough once all the `asked` runs have ended."""
    return counts.accurate_at is not None and asked - counts.accurate_at >= CONFIRMING_RUNS and not owed(counts, quota)
