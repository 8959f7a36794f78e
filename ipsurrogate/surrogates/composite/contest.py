"""Telling when the outputs mislead a smooth surrogate: they jump, turn on a steep hinge, or say only pass or fail.

Three forms then compete: plain kriging, the runs divided by their signs, and the runs divided at a jump. Each forecasts
on which side of the limit state every new run lies. The form in use picks the runs that it is least sure of, so one
that knows better soon pulls ahead.
"""

from __future__ import annotations

import numpy as np
from scipy.special import softmax, stdtr

from ...arrays import Array
from ...events import Event
from ...results import Runs
from ..base import FittedSurrogate, Trainer
from ..kriging.posterior import SCORED_FREEDOM, Posterior
from ..kriging.trainer import KrigingTrainer, whole_of
from ..kriging.wide import MANY_INPUTS
from .divided import FittedDivided
from .division import Division
from .margins import Gate, Margin, gate_of

_PLAIN, _BY_SIGN, _BY_JUMP = _FORMS = range(3)
_FIRST_LEADS = (0.0, -1.5, 1.0)  # In log scores, where each form starts. A jump has been borne out by the outputs.
_LEADS_AT_GAP = (0.0, 2.5, 1.0)  # The same, if the outputs leap across the limit state, or level off.
_FAR_BEHIND, _KEPT = 8.0, 0.5  # No form falls farther behind the best. The one in use gets this much more.
_SUREST = 6.0  # In standard deviations: how far a miss counts against a form.
_DRAWS, _WIDENING, _DOUBTED = 2048, 1.8, 0.95  # The sample on which a form's doubt is weighed, and its band.
_LEAST_MASS, _MOST_VAGUE = 1e-7, 6.0  # That sample resolves no less. Vagueness cannot undo the greatest lead.
_FEW_RUNS = 24  # With fewer runs kriging is vague on any model, and is not marked down for it.
# Outputs may mislead if at least so many runs are forecast with less than this sureness, though each is as far from
# the limit state as this share of the farthest on its side.
_MISLED_RUNS, _UNSURE, _FAR_SHARE = 2, 2.0, 0.1
_LEAP = 2.0  # The outputs leap if the gap between the sides is so many times the range of the side with more runs.


def _may_mislead(fitted: FittedSurrogate, event: Event) -> bool:
    """Return whether most runs that leave one process unsure of their side lie far from the limit state."""
    y, whole = fitted.runs.y, whole_of(fitted.posterior)
    (errors, stds), margins = whole.leave_one_out(), event.margin(y, y)
    ends = whole.transforms.from_latent(whole.transforms.to_latent(y) - errors + np.outer([-1, 1], _UNSURE * stds))
    is_unsure = np.where(margins > 0, event.margin(*ends) <= 0, event.margin(*ends[::-1]) > 0)
    farthest = np.where(margins > 0, margins.max(), -margins.min())
    return np.sum(is_unsure & (np.abs(margins) >= _FAR_SHARE * farthest)) >= max(_MISLED_RUNS, is_unsure.sum() / 2)


class EventTrainer(Trainer):
    """Trains kriging for one `event`, and divides the runs where that forecasts the event better.

    Only plain kriging draws on the study's random stream, so a form that is never used leaves the study as it was.
    """

    carried = ("_plain", "_divisions", "_chosen", "_leads", "_last")

    def __init__(self, plain: KrigingTrainer, event: Event) -> None:
        self._plain, self._event = plain, event
        super().__init__(self._plain.domain, self._plain.rng)
        self._divisions = [Division(self._plain.for_part) for _ in range(2)]
        self._chosen = _PLAIN
        self._leads: list[float | None] = [0.0, None, None]  # The log score of each form that is being kept up.
        self._last: list[Gate | None] = [None] * 3  # Each one's event, as of the last careful fit.

    def prepare(self) -> None:
        self._plain.prepare()

    def _is_inside(self, runs: Runs) -> Array:
        return self._event.margin(runs.y, runs.y) <= 0

    def _gate(self, fitted: FittedSurrogate) -> Gate:
        inputs = self.domain.inputs
        return Gate(True, [gate_of(fitted, self._event, inputs, bool(inputs.random))])

    def _divided(self, form: int, plain: FittedSurrogate, is_inside: Array, with_care: bool) -> FittedDivided:
        event = self._event if form == _BY_SIGN else None
        return self._divisions[form - 1].update(
            plain, is_inside, event, self._plain.maps, with_care, form == self._chosen
        )

    def _score(self, runs: Runs) -> None:
        """Credit each form with the log probability that it gave to the side of each new run."""
        new = slice(self._plain.fitted_at, None)
        x, signs = runs.x[new], np.where(self._is_inside(runs)[new], -1.0, 1.0)
        if not len(x) or self._leads[1:] == [None, None]:
            return
        scores = {}
        for form, (lead, gate) in enumerate(zip(self._leads, self._last, strict=True)):
            if lead is not None and gate is not None:
                sureness = signs * np.divide(*Margin.of(gate).moments(x))
                scores[form] = lead + float(np.log(stdtr(SCORED_FREEDOM, sureness.clip(-_SUREST))).sum())
        self._leads = [max(scores[k] - max(scores.values()), -_FAR_BEHIND) if k in scores else None for k in _FORMS]

    def _vagueness(self, gates: dict[int, Gate], seed: int) -> dict[int, float]:
        """Return the logarithm of how much more probability each form leaves in doubt than the best does.

        Runs crowd at the limit state, so forecasts hardly show that a form is unsure of the bulk. Doubt counts only as
        far as it exceeds the probability itself.
        """
        rng = np.random.default_rng(seed)
        z = rng.standard_normal((_DRAWS, len(self.domain.inputs)))
        weights = softmax((1.0 - _WIDENING**2) / 2 * (z**2).sum(axis=1))
        x = self.domain.points(_WIDENING * z, rng)
        masses = np.array([(Margin.of(gate).bands(x, _DOUBTED) <= 0) @ weights for gate in gates.values()])
        central, wide, narrow = masses.T
        doubts = np.log(wide - narrow + np.minimum(central, 1.0 - central).min().clip(_LEAST_MASS))
        return dict(zip(gates, np.minimum(doubts - doubts.min(), _MOST_VAGUE).tolist(), strict=True))

    def _has_gap(self, runs: Runs) -> bool:
        """Return whether the outputs on the two sides of the limit state lie far farther apart than those on one."""
        margins = self._event.margin(runs.y, runs.y)
        inner, outer = margins[margins <= 0], margins[margins > 0]
        return bool(
            len(inner) and len(outer) and outer.min() - inner.max() > _LEAP * np.ptp(max(outer, inner, key=len))
        )

    def _has_plateau(self, plain: FittedSurrogate) -> bool:
        """Return whether the outputs on one side are all the same or stop dead on the threshold, unrounded."""
        margins = self._event.margin(plain.runs.y, plain.runs.y)
        is_level = any(len(side) > 1 and not np.ptp(side) for side in (margins[margins <= 0], margins[margins > 0]))
        return (is_level or margins.min() == 0) and plain.rounding is None

    def _by_sign(self, plain: FittedSurrogate) -> Array | None:
        """Return whether each run is in the event, if a division by that may be of use."""
        is_inside, lead = self._is_inside(plain.runs), self._leads[_BY_SIGN]
        is_ahead = lead is not None and lead > _FIRST_LEADS[_BY_SIGN]
        # With many inputs a smooth model leaves as many runs in doubt, and signs are far too slow to be of help there.
        may_help = self.domain.dimension <= MANY_INPUTS or self._has_gap(plain.runs)
        is_due = is_ahead or self._has_plateau(plain) or (may_help and _may_mislead(plain, self._event))
        return is_inside if is_due and is_inside.any() and not is_inside.all() else None

    def _by_jump(self, plain: FittedSurrogate) -> Array | None:
        """Return the side of a jump on which each run lies, if the outputs show one."""
        runs, sides = plain.runs, self._divisions[_BY_JUMP - 1].at_jump(plain, self._leads[_BY_JUMP] is not None)
        # A jump that is the limit state is no other division.
        return sides if sides is not None and 0 < np.mean(sides == self._is_inside(runs)) < 1 else None

    def fit(self, runs: Runs) -> FittedSurrogate:
        self._score(runs)
        self._plain.is_ending = self.is_ending
        fits: dict[int, FittedSurrogate] = {_PLAIN: (plain := self._plain.fit(runs))}
        for form, sides in ((_BY_SIGN, self._by_sign(plain)), (_BY_JUMP, self._by_jump(plain))):
            if sides is not None:
                fits[form] = self._divided(form, plain, sides, with_care=True)
        firsts = (self._leads[_PLAIN] or 0.0) + np.array(
            _LEADS_AT_GAP if self._has_gap(runs) or self._has_plateau(plain) else _FIRST_LEADS
        )
        leads = {form: float(firsts[form]) if (lead := self._leads[form]) is None else lead for form in fits}
        gates = {form: self._gate(fitted) for form, fitted in fits.items() if len(fits) > 1}
        vagueness = self._vagueness(gates, len(runs)) if gates and len(runs) >= _FEW_RUNS else dict.fromkeys(fits, 0.0)
        self._chosen = max(leads, key=lambda form: leads[form] - vagueness[form] + _KEPT * (form == self._chosen))
        self._leads = [leads[form] - max(leads.values()) if form in leads else None for form in _FORMS]
        self._last = [gates.get(form) for form in _FORMS]
        return fits[self._chosen]

    def update(self, runs: Runs, with_care: bool) -> FittedSurrogate:
        """Return what `fit` does, or else take in new runs quickly and keep the form."""
        if with_care:
            return self.fit(runs)
        plain = self._plain.update(runs, with_care=False)
        if (form := self._chosen) == _PLAIN:
            return plain
        sides = self._is_inside(runs) if form == _BY_SIGN else self._divisions[form - 1].extended(runs)
        return self._divided(form, plain, sides, with_care=False)

    def follow(self, runs: Runs) -> Posterior:
        return self._plain.follow(runs) if self._chosen == _PLAIN else Margin.of(self._gate(self.update(runs, False)))
