"""What a study claims of regions that its runs may not have seen, and the exploratory runs that back the claim."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from ..arrays import Array
from ..errors import ModelError
from ..methods.plan import Plan
from ..results import Runs
from ..sampling.bounds.base import Estimator
from ..sampling.bounds.mean import RARE_LOSS
from ..surrogates.base import FittedSurrogate
from ..surrogates.failures import FailureMap
from .shell import FEW_INPUTS, Shell

UNCHECKED = (
    "The budget ran out before the surrogate was checked far from its runs, so a region where the model behaves "
    "otherwise may be missing. Continue with start=result and a larger budget."
)
AIMED_SHARE = 0.005
"""The share of directions that exploration may leave without a run."""

# Exploration aims farther, and at more directions, than the verdict asks. So an estimate that moves a little does not
# call for new runs, and a surrogate that is asked the same again passes again.
_JUDGED_SHARE = 0.015
_AIMED_MASS = 0.5  # of the claimed probability
_LEAST_INDEX = 2.5  # a large probability is still spoilt by a region that holds a few percent of it
_FIRST_INDEX = 4.0  # while nothing has failed, exploration stops here first, so as not to go far out without need
_BORNE_OUT = 0.001  # of the outputs' range: by how much a near miss's band may pass that of the nearest run
_SAME_POINT = 2e-4  # of the runs' extent
# Outputs are wild if, among so many runs, one gap takes this share of their range. It is a jump once the runs on
# its two sides are within this share of the runs' extent.
_LEAST_FOR_GAP, _WILD_GAP, _JUMP_WIDTH = 10, 0.9, 0.01
_MOST_WITH_MANY_INPUTS = 30
_SHUNNING = 3.0  # for each standard deviation out, in the logarithm of the welcome of a point near a crash
_RELUCTANCE = 0.6  # the worth of a run where failure is predicted: a known mode may mask a new one, or stop the solver


@dataclasses.dataclass(frozen=True)
class Verdict:
    """Whether the runs back a study's claims, the reliability index that they vouch for, and what is to be said."""

    is_backed: bool
    vouched_index: float | None
    warnings: tuple[str, ...] = ()


class Exploration:
    """Each bound claims that no unseen half-space doubles it: under any member, or for the least, under its own.

    Parameters
    ----------
    plan : Plan
    targets : sequence of Estimator
        With none, the claim is that of a mean.

    Attributes
    ----------
    made : int
        The exploratory runs so far.
    """

    def __init__(self, plan: Plan, targets: Sequence[Estimator]) -> None:
        self._plan, self._targets, self.made = plan, targets, 0
        self._crashes: list[ModelError] = []  # of runs so far out that the study could go on without them

    @functools.cached_property
    def _whole(self) -> Shell:
        return Shell(self._plan.inputs)

    @property
    def has_few_inputs(self) -> bool:
        """Whether every direction can be covered."""
        return self._whole.dimension <= FEW_INPUTS

    @property
    def negligible(self) -> float:
        """The probability of a region that no bound need account for."""
        return float(np.clip(self._plan.tolerance.atol or 0.0, 1e-14, 1e-3)) if self._plan.question.event else 0.0

    def mattering(self) -> list[Estimator]:
        """Return the targets whose regions are not negligible."""
        return [target for target in self._targets if target.rarity() > self.negligible]

    def _claims(self, mass: float) -> list[tuple[Shell, float]]:
        """Return each shell, and the index of the half-spaces that hold this share of its bound."""
        claims = [
            (Shell(self._plan.inputs, target.theta) if target.is_least else self._whole, target.rarity())
            for target in self.mattering()
        ]
        claims += [(self._whole, RARE_LOSS)] * (not self._targets)
        whole = min((rarity for shell, rarity in claims if shell is self._whole), default=None)
        claims = [claim for claim in claims if claim[0] is not self._whole]
        claims += [(self._whole, whole or self.negligible)] * bool(whole or not claims)
        return [(shell, max(_LEAST_INDEX, -float(ndtri(mass * rarity)))) for shell, rarity in reversed(claims)]

    def points(self, fitted: FittedSurrogate, most: int) -> Array:
        """Return the exploratory points that the claims still lack, with at most `most` of them on the shells.

        With many inputs there would be no end to them, so they cover only the half-spaces across single inputs.
        """
        runs, claims, share = self._plan.runner.runs, self._claims(_AIMED_MASS), AIMED_SHARE
        known, chosen = np.vstack([runs.x, runs.failed]), self.aimed(fitted)
        if not self.has_few_inputs:
            share, most = 1.0, min(most, _MOST_WITH_MANY_INPUTS - self.made)
        elif self._is_zero and not self._whole.is_covered(self._whole.empty(known, _FIRST_INDEX), _JUDGED_SHARE):
            claims = [(self._whole, min(_FIRST_INDEX, claims[0][1]))]
        is_futile = len(self._crashes) >= 2 * self._whole.dimension + 2
        for shell, index in [] if is_futile else claims:
            welcome = functools.partial(self._welcome, fitted)
            more = shell.cover(np.vstack([known, chosen]), index, share, most - len(chosen), self._plan.rng, welcome)
            chosen = np.vstack([chosen, more])
        return chosen

    @property
    def _is_zero(self) -> bool:
        return bool(self._targets) and not self.mattering()

    def _welcome(self, fitted: FittedSurrogate, x: Array) -> Array:
        """Return less for points at which the event is predicted. Those near a crash come last, the nearer in first."""
        event, welcome = self._plan.question.event, np.ones(len(x))
        if event and not self._plan.runner.may_fail:
            y = fitted.predict(x)
            welcome[event.margin(y, y) <= 0] = _RELUCTANCE
        if (near := self._is_near_crash(x)).any():
            welcome[near] = np.exp(-_SHUNNING * (1.0 + self._whole.distances(x[near])))
        return welcome

    def _is_near_crash(self, x: Array) -> Array:
        if not self._crashes:
            return np.zeros(len(x), dtype=bool)
        return FailureMap(dataclasses.replace(self._plan.runner.runs, failed=self._crashed())).states(x) >= 2

    def aimed(self, fitted: FittedSurrogate) -> Array:
        """Return the points at which a claim rests on the surrogate alone, and a single run can test it."""
        runs, event = self._plan.runner.runs, self._plan.question.event
        points = self._past_failure(runs) if event else self._across_gap(runs)
        for x in [x[None] for target in self._targets for x in target.near_misses()] * (not fitted.is_flat):
            assert event is not None
            known = np.vstack([runs.x, runs.failed, points])
            distances = np.abs((known - x) / (np.ptp(known, axis=0) + 1e-300)).max(axis=1)
            nearest = distances[: len(runs)].argmin()
            # The band at a run is as wide as the noise, which no further run removes.
            here, there = fitted.bands(np.vstack([x, runs.x[nearest]]), self._plan.tolerance.confidence).T
            gain = event.margin(there, there).min() - event.margin(here, here).min()
            is_borne_out = abs(gain) <= _BORNE_OUT * np.ptp(runs.y) + np.ptp(there) / 4
            if distances.min() > _SAME_POINT and not is_borne_out and not self._is_near_crash(x):
                points = np.vstack([points, x])
        return points

    def _across_gap(self, runs: Runs) -> Array:
        """Return the point halfway to a wild output, until it is known whether the model jumps or climbs to it.

        A surrogate draws a ramp across such a gap, and a mean then rests on where it happened to put the ramp's foot.
        """
        y, x = np.sort(runs.y), runs.x
        if len(y) < _LEAST_FOR_GAP or np.diff(y).max() <= _WILD_GAP * np.ptp(y):
            return x[:0]
        is_wild = runs.y > y[np.diff(y).argmax()]
        is_wild = is_wild if 2 * is_wild.sum() < len(y) else ~is_wild
        scaled = (x - np.median(x, axis=0)) / (np.ptp(x, axis=0) + 1e-300)
        wild = np.where(is_wild, np.linalg.norm(scaled, axis=1), np.inf).argmin()
        is_fixed = np.array([marginal.is_discrete or marginal.is_set for marginal in self._plan.inputs.marginals])
        distances = np.where(is_wild, np.inf, np.linalg.norm(scaled - scaled[wild], axis=1))
        tame = distances.argmin()
        point = np.where(is_fixed, x[wild], (x[wild] + x[tame]) / 2)[None]
        is_open = np.abs(scaled[wild] - scaled[tame])[~is_fixed].max(initial=0.0) > _JUMP_WIDTH
        return point if is_open and (x != point).any(axis=1).all() and not self._is_near_crash(point) else x[:0]

    def _past_failure(self, runs: Runs) -> Array:
        """Return a point deep in the event, if the model may fail there and no run has gone so deep.

        Solvers often stop just past failure, and such runs do not count toward the lower bound.
        """
        event, deepest = self._plan.question.event, [target.deepest for target in self.mattering()]
        if event and self._plan.runner.may_fail:
            for x, margin in filter(None, deepest):
                is_new = (np.vstack([runs.x, runs.failed]) != x).any(axis=1).all()
                if is_new and event.margin(runs.y, runs.y).min() > margin:
                    return x[None]
        return runs.x[:0]

    def run(self, x: Array, is_exploratory: Array) -> bool:
        """Run points; return False if the model failed at an exploratory one, which later ones then keep away from."""
        if not is_exploratory.any():
            self._plan.runner(x)
            return True
        errors, self.made = self._plan.runner.attempt(x), self.made + int(is_exploratory.sum())
        for error in errors:
            if not is_exploratory[np.abs(x - list((error.point or {}).values())).sum(axis=1).argmin()]:
                raise error
        self._crashes += errors
        return not errors

    def gaps(self, runs: Runs, share: float = _JUDGED_SHARE) -> list[tuple[float, float]]:
        """Return the index of each claim that the `runs` do not back, and the share of its directions that is empty."""
        known = np.vstack([runs.x, runs.failed])
        tests = [(shell, index, shell.empty(known, index)) for shell, index in self._claims(1.0)]
        return [(index, empty.mean()) for shell, index, empty in tests if not shell.is_covered(empty, share)]

    def _raise_near_crash(self, index: float) -> None:
        """Raise the error of a failed run that lay so near to a claim that its region may hold as much probability."""
        for error, distance in zip(self._crashes, self._whole.distances(self._crashed()), strict=True):
            if distance <= index + 1.0:
                error.runs = self._plan.runner.runs
                raise error

    def _crashed(self) -> Array:
        return np.reshape([list((error.point or {}).values()) for error in self._crashes], (-1, len(self._plan.inputs)))

    def verdict(self, fitted: FittedSurrogate, is_learnt: bool) -> Verdict:
        """Judge the runs behind a surrogate. A model that keeps failing within a claim's reach raises its error."""
        known = np.vstack([fitted.runs.x, fitted.runs.failed])
        vouched = self._claims(1.0)[0][0].vouched_index(known, _JUDGED_SHARE)
        if not is_learnt and not self._plan.question.event:
            return Verdict(True, vouched)  # a design over the bulk suits a mean; `reuse` checks that it is there
        warnings = [
            f"The model failed in {len(self._crashes)} exploratory run(s) far out, which the answer leaves out. The "
            f"first: {str(self._crashes[0]).split('. Mend')[0].splitlines()[0]}."
            for _ in self._crashes[:1]
        ]
        if not (gaps := self.gaps(fitted.runs)):
            return Verdict(True, vouched, tuple(warnings))
        index, share = gaps[0]
        if not self.has_few_inputs and (is_learnt or not self.gaps(fitted.runs, 1.0)):
            warnings.append(
                f"With {self._whole.dimension} inputs that vary, the runs cannot reach out in every direction. A "
                f"region that gives no sign until a run lands in it is not ruled out in {max(share, 0.01):.0%} of them."
            )
            return Verdict(True, vouched, tuple(warnings))
        reach = "" if vouched is None else f" out to a reliability index of {index:.1f}"
        if not is_learnt:
            warnings.append(
                f"The answer rests on extrapolation: the surrogate's runs do not surround the inputs{reach}, so the "
                "error bars may miss the truth. Pass it as start=, so that runs can be added where they matter."
            )
        elif self._plan.runner.remaining:
            self._raise_near_crash(_FIRST_INDEX if self._is_zero else index)
            warnings.append(
                f"The runs could not surround the inputs{reach}, so a failure region may be missing. Bound the inputs "
                "to where the model works, or set atol to a probability that you can neglect."
            )
        return Verdict(False, vouched, tuple(warnings))
