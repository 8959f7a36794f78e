"""Whether the runs back what a study claims of the regions that they have not seen."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..arrays import Array
from ..errors import ModelError
from ..inputs.joint import Inputs
from ..results import Runs
from .shell import FEW_INPUTS, Shell
from .target import Claim, Target

JUDGED_SHARE = 0.015
"""The share of directions that may be without a run when a claim is judged."""
FIRST_INDEX = 4.0
"""While nothing has failed, exploration stops at this reliability index first, so as not to go far out without need."""

_LEAST_INDEX = 2.5  # A large probability is still spoilt by a region that holds a few percent of it.
_NEAR_CLAIM = 1.0  # A crash within so many standard deviations past a claim may hide as much probability as it has.


@dataclass(frozen=True)
class Coverage:
    """Whether the runs back a study's claims, the reliability index that they vouch for, and what is to be said.

    It is not complete if there are so many inputs that only some directions were asked for.
    """

    is_backed: bool
    vouched_index: float | None
    warnings: tuple[str, ...] = ()
    is_complete: bool = True


class Shells:
    """The shell that each claim needs covered: every half-space that would double a bound must hold a run."""

    def __init__(self, inputs: Inputs, target: Target) -> None:
        self.inputs, self.target = inputs, target

    @functools.cached_property
    def whole(self) -> Shell:
        """The shell around all members."""
        return Shell(self.inputs)

    @property
    def has_few_inputs(self) -> bool:
        """Whether every direction can be covered."""
        return self.whole.dimension <= FEW_INPUTS

    def mattering(self, claims: Sequence[Claim]) -> list[Claim]:
        """Return the claims that are not negligible. There are none while no failure has been seen or predicted."""
        return [claim for claim in claims if claim.probability > self.target.negligible]

    def needed(self, claims: Sequence[Claim], mass: float = 1.0) -> list[tuple[Shell, float]]:
        """Return each shell, and the index of the half-spaces that hold `mass` times the claimed probability."""
        claims = self.mattering(claims)
        shells = [
            (Shell(self.inputs, claim.theta if claim.around is None else claim.around), claim.probability)
            for claim in claims
            if claim.is_least
        ]
        shared = [claim.probability for claim in claims if not claim.is_least]
        if shared or not shells:
            shells.append((self.whole, min(shared, default=self.target.negligible)))
        return [(shell, max(_LEAST_INDEX, -float(ndtri(mass * claimed)))) for shell, claimed in reversed(shells)]

    def gaps(self, claims: Sequence[Claim], runs: Runs, share: float = JUDGED_SHARE) -> list[tuple[float, float]]:
        """Return the index of each claim that the `runs` do not back, and the share of its directions that is empty."""
        needed = self.needed(claims) if any(claim.probability < 1 for claim in claims) else []
        tests = [(shell, index, shell.empty(runs.points, index)) for shell, index in needed]
        return [(index, empty.mean()) for shell, index, empty in tests if not shell.is_covered(empty, share)]

    def of_given(self, claims: Sequence[Claim], runs: Runs) -> Coverage:
        """Judge the runs of a surrogate that was fitted earlier, and is used as it is."""
        vouched = self._vouched(claims, runs)
        # A design over the bulk suits a mean, and the cautions on reuse check that there is one.
        if not (self.target.event or self.target.is_about_tail) or not (gaps := self.gaps(claims, runs)):
            return Coverage(True, vouched)
        if not self.has_few_inputs and not self.gaps(claims, runs, 1.0):
            return Coverage(True, vouched, (self._too_many_inputs(gaps[0][1]),), False)
        warning = (
            "The answer rests on extrapolation: the surrogate's runs do not surround the inputs"
            f"{_out_to(vouched, gaps)}, so the error bars may miss the truth. Pass it as start=, so that runs can be "
            "added where they matter."
        )
        return Coverage(False, vouched, (warning,))

    def of_learnt(self, claims: Sequence[Claim], runs: Runs, crashes: list[ModelError], had_spare: bool) -> Coverage:
        """Judge the runs of a study. If it `had_spare` runs, but one of its `crashes` kept it back, raise that."""
        vouched = self._vouched(claims, runs)
        warnings = [
            f"The model failed in {len(crashes)} exploratory run(s) far out, which the answer leaves out. The "
            f"first: {str(first).split('. Mend')[0].splitlines()[0]}."
            for first in crashes[:1]
        ]
        if not (gaps := self.gaps(claims, runs)):
            return Coverage(True, vouched, tuple(warnings))
        if not self.has_few_inputs:
            return Coverage(True, vouched, (*warnings, self._too_many_inputs(gaps[0][1])), False)
        if had_spare:
            index = gaps[0][0] if self.mattering(claims) else FIRST_INDEX
            for error, distance in zip(crashes, self.whole.distances(points_of(crashes, runs)), strict=True):
                if distance <= index + _NEAR_CLAIM:
                    error.runs = runs
                    raise error
            warnings.append(
                f"The runs could not surround the inputs{_out_to(vouched, gaps)}, so a failure region may be missing. "
                "Bound the inputs to where the model works, or set atol to a probability that you can neglect."
            )
        return Coverage(False, vouched, tuple(warnings))

    def _vouched(self, claims: Sequence[Claim], runs: Runs) -> float | None:
        return self.needed(claims)[0][0].vouched_index(runs.points, JUDGED_SHARE)

    def _too_many_inputs(self, share: float) -> str:
        return (
            f"With {self.whole.dimension} inputs that vary, the runs cannot reach out in every direction. A region "
            f"that gives no sign until a run lands in it is not ruled out in {max(share, 0.01):.0%} of them."
        )


def points_of(crashes: list[ModelError], runs: Runs) -> Array:
    """Return the points at which the model raised these errors, with the columns of the `runs`."""
    return np.reshape([list((error.point or {}).values()) for error in crashes], (-1, len(runs.names)))


def _out_to(vouched: float | None, gaps: list[tuple[float, float]]) -> str:
    return "" if vouched is None else f" out to a reliability index of {gaps[0][0]:.1f}"
