"""The target of a design: the cheapest choice on a surrogate, and how far its error could move the cost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array, Function
from ...learning.target import Assessment, Care
from ...surrogates.base import FittedSurrogate
from ..plan import Plan
from ..sampled.target import HIDDEN_SHARE
from .choosing import SLACK, Box, Choice
from .constraint import CENTRAL, HOPEFUL, SAFE, Constraint
from .cuts import index_of
from .slice import Slice, SlicedTarget, joined

_MOST_CUTS, _SETTLED = 6, 0.01  # Cuts follow the design until it moves by no more than this share of a range.
_MOST_CORRECTIONS, _CUSHION = 6, 0.004  # The last is the index by which a first correction aims inside the limit.
_MOST_HALVINGS = 14
_CLOSE_ENOUGH = 0.2  # Of the tolerance: a safe choice is kept if a further correction would save no more.
_RTOL_LIMITS, _RTOL_FACTOR = (0.002, 0.05), 4.0  # A probability is worked out to this many times the cost's tolerance.
_APART, _MOST_RIVALS = 0.1, 2  # A rival lies this share of a range from the choice. So many are tried at a time.
_UNSETTLED = 3.0  # The excess while a rival stands, or while it is open whether any design is safe.
_FAR_BAR = 3.0  # The cuts cannot price a bar that reaches so many times past the limit.
_ACTIVE, _IDLE_WEIGHT = 0.3, 0.05  # The runs' share for a constraint whose index has more than the first to spare.
_SAFEST_WIDTH = 0.2  # If nothing is safe, the index of the safest choice is worked out to this.
_SPREAD_SHARE = 1e-4  # The default atol, as a share of the cost's range over the box.


class DesignTarget(SlicedTarget):
    """Chooses in a `box`, under some `constraints`.

    Attributes
    ----------
    choices : list of Choice
        Those of the last assessment, in the order of `SAFE`, `CENTRAL` and `HOPEFUL`.
    design : ndarray
        The one at which the constraints' last slices are.
    has_rival : bool
        Whether a design elsewhere in the box may be both safe and cheaper.
    """

    carried = (*SlicedTarget.carried, "design")
    is_verdict = True

    def __init__(self, plan: Plan, box: Box, constraints: list[Constraint]) -> None:
        self._plan, self._box, self._constraints = plan, box, constraints
        self.design, self.has_rival = np.full(len(box.ranges), 0.5), False
        super().__init__(Slice(plan, box.labelled(self.design)).target)
        self.rtol = float(np.clip(_RTOL_FACTOR * plan.tolerance.rtol, *_RTOL_LIMITS))
        self.choices: list[Choice] = []

    def allowed(self, cost: float) -> float:
        """Return by how much a choice may cost more than the cheapest safe one."""
        tolerance = self._plan.tolerance
        return max(
            tolerance.rtol * abs(cost), _SPREAD_SHARE * self._box.scale if tolerance.atol is None else tolerance.atol
        )

    def rooms(self, row: int = CENTRAL, cushion: float = 0.0, is_hopeful: bool = False) -> Function:
        return lambda designs: np.array([each.room(designs, row, is_hopeful) for each in self._constraints]) - cushion

    def search(self, design: Array, **options: object) -> Choice:
        """Cut at a design and move to the cheapest that the cuts allow, until it stays where it is."""
        choice = Choice(design, 0.0, True)
        for _ in range(_MOST_CUTS):
            for constraint in self._constraints:
                constraint.cut(choice.design, choice.is_feasible, **options)
            before, choice = choice, self._box.cheapest(self.rooms(CENTRAL), choice.design, is_global=True)
            if np.abs(choice.design - before.design).max() <= _SETTLED and choice.is_feasible == before.is_feasible:
                break
        return choice

    def _assess_at(self, design: Array, rtol: float | None) -> list[Assessment]:
        self.design, parts = design, [constraint.assess(design, rtol) for constraint in self._constraints]
        self.choices = [self._box.cheapest(self.rooms(row), design) for row in (SAFE, CENTRAL, HOPEFUL)]
        return parts

    @property
    def is_safe(self) -> bool:
        """Whether the whole bar of each upper bound meets the limit at the `design`."""
        return all(constraint.upper.high <= constraint.limit for constraint in self._constraints)

    def _settle(self) -> list[Assessment]:
        """Move to the safe side of the bars, with each probability worked out in full, until a move saves nothing."""
        cushion, is_sure = _CUSHION, False
        for turn in range(_MOST_CORRECTIONS):
            aim = self._box.cheapest(self.rooms(SAFE, cushion), self.design)
            if is_sure and (not aim.is_feasible or turn > _MOST_CORRECTIONS // 2 or self._saves_little(aim)):
                break
            if not aim.is_feasible:  # The best guess is then the estimate's own.
                return self._assess_at(self.choices[CENTRAL].design, self.rtol)
            parts = self._assess_at(aim.design, self.rtol)
            is_sure = self.is_safe
            cushion *= 1.0 if is_sure else 3.0
        return self._close_in(parts)

    @property
    def is_slack(self) -> bool:
        """Whether the `design` is safe and not the cheapest in the box, and yet no constraint holds it back."""
        is_dear = (cost := self._box.cost(self.design)) > self._box.costs.min() + self.allowed(cost)
        return is_dear and all(index_of(each.upper.high) > each.target + SLACK for each in self._constraints)

    def _close_in(self, parts: list[Assessment]) -> list[Assessment]:
        """Halve the way from a slack design to the cheapest. The cuts cannot follow a probability that has steps."""
        if not self.is_slack:
            return parts
        box, safe, shown = self._box, self.design, None
        other = box.screen[box.costs.argmin()]
        for _ in range(_MOST_HALVINGS):
            if box.cost(safe) - box.cost(other) <= self.allowed(box.cost(safe)) / 2:
                break
            self._assess_at((safe + other) / 2, self.rtol)
            safe, other = (self.design, other) if self.is_safe else (safe, self.design)
            shown = other if any(each.upper.low > each.limit for each in self._constraints) else shown
        parts = self._assess_at(safe, self.rtol)
        least = min(box.cost(safe), box.costs.min() if shown is None else box.cost(shown))
        self.choices = [Choice(safe, box.cost(safe), True)] * 2 + [Choice(safe, least, True)]
        return parts

    def _saves_little(self, aim: Choice) -> bool:
        return self._box.cost(self.design) - aim.cost <= _CLOSE_ENOUGH * self.allowed(aim.cost)

    @property
    def excess(self) -> float:
        """How far the error bars leave the least cost open, over the tolerance."""
        safe, _, hopeful = self.choices
        if safe.is_feasible:
            is_far = any(each.upper.high > _FAR_BAR * max(each.limit, each.upper.value) for each in self._constraints)
            return max((safe.cost - hopeful.cost) / self.allowed(safe.cost), _UNSETTLED * is_far)
        worst = min(self._constraints, key=lambda constraint: constraint.room(self.design[None])[0])
        return max(worst.width / _SAFEST_WIDTH, _UNSETTLED * hopeful.is_feasible)

    def _rival(self) -> Assessment | None:
        """Return the points that would settle a design elsewhere which the surrogate's band leaves safe and cheaper."""
        box, best = self._box, self.choices[HOPEFUL]
        is_open = np.abs(box.screen - best.design).max(axis=1) > _APART
        is_open &= (box.costs < best.cost - self.allowed(best.cost)) | (not best.is_feasible)
        hope, kept = self.rooms(CENTRAL, is_hopeful=True), [list(each.model.cuts) for each in self._constraints]
        designs, found = box.screen[is_open], None
        for _ in range(_MOST_RIVALS):
            if not len(designs) or not len(designs := designs[(rooms := hope(designs).min(axis=0)) >= 0]):
                break
            rival = designs[[rooms[rooms >= 0].argmax()]]
            for constraint in self._constraints:
                constraint.cut(rival[0])
            if hope(rival).min() >= 0:
                x = min(self._constraints, key=lambda constraint: constraint.room(rival)[0]).model.points()
                found = Assessment(_UNSETTLED, x, np.full(len(x), 1.0 / len(x)), ())
                break
        for constraint, cuts in zip(self._constraints, kept, strict=True):
            constraint.model.cuts = cuts
        return found

    def work_out(self, whole: FittedSurrogate | None, care: Care) -> list[Assessment]:
        """Find the choice on a surrogate, or on the true model."""
        for constraint in self._constraints:
            constraint.begin(whole)
        parts = self._assess_at(self.search(self.design).design, None if whole else self.rtol)
        rival = self._rival() if whole else None
        self.has_rival, self._is_stuck = rival is not None, False
        if care is Care.FINAL or (care is Care.THOROUGH and self.excess <= 1 and not rival):
            parts = self._settle()
            self._is_stuck = self.choices[SAFE].is_feasible and not self.is_safe
        weighted = list(map(self._weighted, self._constraints, parts))
        total = sum(part.weights.sum() for part in weighted) or 1.0
        return weighted + ([replace(rival, weights=total * rival.weights)] if rival else [])

    def _weighted(self, constraint: Constraint, part: Assessment) -> Assessment:
        """Give a constraint's candidates a share of the runs by the width of its bar, if that can move the choice."""
        is_active = constraint.room(self.choices[CENTRAL].design[None], SAFE)[0] < _ACTIVE
        is_active = is_active or constraint.upper.high > constraint.limit
        share = constraint.width * (1.0 if is_active else _IDLE_WEIGHT)
        return replace(part, weights=share * part.weights / (part.weights.sum() or 1.0))

    def assess(self, surrogates: Sequence[FittedSurrogate], care: Care) -> Assessment:
        parts = self.work_out(surrogates[0], care)
        worst = max(self._constraints, key=lambda constraint: constraint.upper.high)
        hidden = HIDDEN_SHARE * min(worst.limit, 1.0 - worst.limit) if self.choices[HOPEFUL].is_feasible else 1.0
        claim = worst.slice.claim(hidden, worst.slice.target.estimators[-1].theta)
        return joined(
            parts,
            max(self.excess, _UNSETTLED * (self.has_rival or self._is_stuck)),
            [claim],
            bounds=(worst.upper, worst.upper),
        )
