"""The verdict of a probability's bounds against a limit, and its reason."""

from typing import Literal, NamedTuple

from ..arrays import SUM_ROUNDING
from ..results.bounds import STRADDLING
from ..results.estimate import Estimate

_QUALIFIED = {"inner": ", at the parameter values that were tried", "approximation": ", by this approximation"}


class Verdict(NamedTuple):
    """The `word`, its `reason`, and whether it `is_settled`, so that further runs could not change it."""

    word: Literal["safe", "unsafe", "undecided"]
    reason: str
    is_settled: bool


IN_DOUBT = Verdict("undecided", "a check failed, so the error bars cannot be relied on: see the warnings", False)


def verdict_of(lower: Estimate, upper: Estimate, limit: float, kind: str = "estimate") -> Verdict:
    """Return what the error bars of the two bounds say of the largest acceptable probability."""
    qualified, limit = _QUALIFIED.get(kind, ""), limit * (1.0 + SUM_ROUNDING)
    if upper.high <= limit:
        return Verdict("safe", f"the upper bound is under the limit, with all of its bar{qualified}", True)
    if lower.low > limit:
        return Verdict("unsafe", f"the lower bound is over the limit, with all of its bar{qualified}", True)
    if lower.high <= limit < upper.low:
        return Verdict("undecided", STRADDLING + qualified, True)
    if all(side.excess <= 1 for side in (lower, upper) if side.low <= limit < side.high):
        return Verdict(
            "undecided", "the limit is within the tolerance of a bound: tighten rtol and atol to decide it", False
        )
    return Verdict("undecided", "there were too few runs: the limit is within the error bar of a bound", False)
