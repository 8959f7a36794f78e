"""The stopping rule. It reads counts and never a warning, and it gives its reason.

A study stops by itself once the surrogate is accurate, has stayed so over further runs, lacks no run that its
claims require, and has had runs in the gaps that those cannot reach.
"""

import enum
from collections.abc import Sequence

from ..inputs.joint import Inputs
from ..surrogates.base import FittedSurrogate
from .state import Counts
from .target import Assessment

CONFIRMING_RUNS = 2
"""The runs over which a surrogate must stay accurate, since one fit can be so by luck."""
EXPLORE_EVERY = 6
"""One in so many runs is exploratory while any is owed, whatever the surrogate says. After that, half as many are."""
FIRST_GAPS = 2
"""The runs that every study makes far from all others, before it fills its slabs."""
ROUGHLY_KNOWN = 10.0
"""The excess under which the claims are steady enough for exploratory runs to be aimed by them."""

_ENDED_WITHIN = 2.0  # Release 0.1 stopped at an excess of 1, but another fit of the same runs may give wider bars.
_RELEASED_QUOTA = 30  # It made at most so many exploratory runs.
_MOST_GAPS = 30  # With many inputs no number of runs in gaps would be enough, and the result says so.
_MOST_BRANCHES = 3  # Branches beyond so many call for no further ones.
_FAILING_GAPS = 20  # A model that has failed in one place may in another, and no output gives a sign of where.
_FLAT_GAPS = 30  # Equal outputs say nothing at all, and only exploratory runs can find one that differs.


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
    return assessment.excess <= _ENDED_WITHIN and runs >= dimension + 2 + min(_RELEASED_QUOTA, dimension + 4)


def gaps_needed(surrogates: Sequence[FittedSurrogate], inputs: Inputs, exploring: int) -> int:
    """Return the runs that must fill gaps, where a shell cannot look: `exploring` for each input with an inside."""
    if all(fitted.is_flat for fitted in surrogates):
        return _FLAT_GAPS
    insides = sum(item.is_set or bool(item.free and not item.is_random) for item in inputs.marginals)
    # A known branch can mask another from the runs on the shell, and a model that has shown several may have more.
    further = min(max(fitted.branches for fitted in surrogates), _MOST_BRANCHES) - 1
    where_runs_fail = _FAILING_GAPS * bool(len(surrogates[0].runs.failed) and inputs.random)
    return min(_MOST_GAPS, FIRST_GAPS + exploring * insides + further * (len(inputs) + 1)) + where_runs_fail


def owed(counts: Counts, gaps: int) -> int:
    """Return how many of the runs that must fill `gaps` are still to be made."""
    return 0 if counts.is_exhausted else max(0, gaps - counts.in_gaps)


def is_confirmed(counts: Counts, gaps: int, asked: int) -> bool:
    """Return whether the surrogate is accurate, and has been tried enough once all the `asked` runs have ended."""
    return counts.accurate_at is not None and asked - counts.accurate_at >= CONFIRMING_RUNS and not owed(counts, gaps)
