"""Models whose outputs mislead a smooth surrogate: they jump, turn on a steep hinge, or say only pass or fail.

The runs are then divided in two, with a boundary between them and kriging of the outputs on each side. They divide either
at the limit state itself, so that only the sign of each run places it, or at a jump that the limit state crosses. Whichever
of these, or of plain kriging, best forecasts on which side of the limit state each run lies, is used.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr, stdtr

from ..arrays import Array
from ..events import FAILURE, Event, above
from ..inputs.joint import Inputs
from ..plain import Resumable
from ..results import Runs
from .base import FittedSurrogate, Trainer
from .kriging.boundary import Boundary, first_guess, fit_boundary
from .kriging.forms import merit_of
from .kriging.jumps import find_jump
from .kriging.posterior import Posterior
from .kriging.trainer import FittedProcess, KrigingTrainer, whole_of
from .kriging.transforms import InputMap
from .margins import Composite, Gate, Limit, Margin, gate_of

_PLAIN, _BY_SIGN, _BY_JUMP = range(3)  # The forms.
_FREEDOM, _SUREST = 4, 6.0  # Forecasts are scored with Student's tails and a limit, so that one miss does not decide everything.
_FIRST_LEADS = (0.0, -1.5, 1.0)  # In log scores, where each form starts. A jump has been borne out by the outputs.
_GAP_LEAD = 4.0  # The signs start so much farther ahead if the outputs leap across the limit state.
_FAR_BEHIND, _KEPT = 8.0, 0.5  # No form falls farther behind the best. The one in use is kept unless it is so far behind.
# Outputs may mislead if so many runs are forecast with less than this sureness, though each is as far from the limit
# state as this share of the farthest on its side.
_MISLED_RUNS, _UNSURE, _FAR_SHARE = 2, 2.0, 0.1
_RECHOOSE = 1.25  # The growth of the runs that calls for a new choice of form.
_STEPS, _FEW_STEPS = 12, 4  # The evaluations in the tuning of a new form of boundary, and of the present one.
_SMOOTHNESSES = (2.5, 1.5)  # Those of a boundary. Signs cannot vouch for a smoother one.
_GUIDING_SPARE = 2  # The spare runs that a side needs to guide the boundary.
_VIEWED_SPARE = 10  # Those that it needs for its outputs to be heeded beside the boundary.
_OUTSIDE = above(0.0)


class FittedDivided(Composite):
    """Kriging of the outputs on the outer and the inner of two `sides`, and the `boundary` between them.

    If it is the limit state of an `event`, each side's predictions are held to that side of it. The `posterior` is
    plain kriging of all the runs.
    """

    is_continuous = False

    def __init__(self, plain: FittedSurrogate, sides: list[FittedProcess], boundary: Boundary, event: Event | None):
        super().__init__(plain.runs, plain.posterior)
        self.sides, self.boundary, self.event = sides, boundary, event
        self.branches = max(2, *(side.branches for side in sides))
        self.description = f"a Gaussian process on each side of {'the limit state' if event else 'a jump'}"

    @property
    def left_out_errors(self) -> Array:
        x, is_inside = self.runs.x, self.boundary.is_inside
        outputs = np.array([side.predict(x) for side in self.sides])
        for label, side in enumerate(self.sides):
            outputs[label, is_inside == label] = side.runs.y + side.left_out_errors
        return np.where(self.boundary.cavities[0] > 0, *outputs) - self.runs.y

    def _held(self, outer: Array, inner: Array) -> tuple[Array, Array]:
        if (event := self.event) is None:
            return outer, inner
        is_high = outer - event.high >= event.low - outer
        nearest = np.where(is_high, np.nextafter(event.high, np.inf), np.nextafter(event.low, -np.inf))
        held = [np.where(event.margin(outer, outer) > 0, outer, nearest), inner.clip(event.low, event.high)]
        return outer if self._in_view and self._is_rare else held[0], inner if self._in_view and not self._is_rare else held[1]

    @functools.cached_property
    def _in_view(self) -> bool:
        """Whether the outputs of the common side are smooth enough to heed. They may lead to a mode of their own."""
        side = self.sides[not self._is_rare]
        return self.event is not None and side.posterior.spare_runs >= _VIEWED_SPARE and not _misled(side, self.event)

    @functools.cached_property
    def _is_rare(self) -> bool:
        """Whether the run that is nearest to the middle of the inputs is on the outer side."""
        return not self.boundary.is_inside[(self.boundary.sites**2).sum(axis=1).argmin()]

    def predict(self, x: Array) -> Array:
        x = self._as_array(x)
        return np.where(self.boundary.predict(x) > 0, *self._held(*(side.predict(x) for side in self.sides)))

    def bands(self, x: Array, confidence: float) -> Array:
        x = self._as_array(x)
        outer, inner = self._held(*(side.printed_bands(x, confidence) for side in self.sides))
        likely, least, most = (np.where(row > 0, outer, inner) for row in self.boundary.bands(x, confidence))
        return np.array([likely[0], np.minimum(least[1], most[1]), np.maximum(least[2], most[2])])

    def gate(self, event: Event, inputs: Inputs, is_sampled: bool) -> Gate | None:
        """Return the event as that of the side on which a point lies.

        At a limit state, one side's outputs may be kept in view.
        """
        outer, inner = (gate_of(side, event, inputs, is_sampled) for side in self.sides)
        outside, inside = Limit(self.boundary, _OUTSIDE), Limit(self.boundary, FAILURE)
        if self.event is None:  # With the last member, no doubt is left along a jump between two sides that both fail.
            return Gate(True, [Gate(False, pair) for pair in ([outside, outer], [inside, inner], [outer, inner])])
        if event != self.event:
            return None
        return Gate(self._is_rare, [inside, outer if self._is_rare else inner] if self._in_view else [inside])


def _misled(fitted: FittedSurrogate, event: Event) -> int:
    """Return of how many runs one process on the others is unsure, though their outputs are far from the limit state."""
    y, whole = fitted.runs.y, whole_of(fitted.posterior)
    (errors, stds), margins = whole.leave_one_out(), event.margin(y, y)
    ends = whole.transforms.from_latent(whole.transforms.to_latent(y) - errors + np.outer([-1, 1], _UNSURE * stds))
    is_unsure = np.where(margins > 0, event.margin(*ends) <= 0, event.margin(*ends[::-1]) > 0)
    farthest = np.where(margins > 0, margins.max(), -margins.min())
    return int(np.sum(is_unsure & (np.abs(margins) >= _FAR_SHARE * farthest)))


class Division(Resumable):
    """Keeps up one way of dividing the runs: a trainer for each side, and the last boundary as the start of the next."""

    carried = ("_sides", "boundary", "_guide", "_chosen_at")

    def __init__(self, make: Callable[[], KrigingTrainer]) -> None:
        self._make, self._sides = make, [make(), make()]
        self.boundary: Boundary | None = None
        self._guide: int | None = None
        self._chosen_at = 0

    def extended(self, runs: Runs) -> Array:
        """Return the sides so far, and for each new run the one that is likelier, going by its output and its place."""
        assert self.boundary is not None
        known = self.boundary.is_inside
        x, y = runs.x[len(known) :], runs.y[len(known) :]
        scores, fits = np.divide(*self.boundary.moments(x)), []
        for trainer, sign in zip(self._sides, (1.0, -1.0), strict=True):
            posterior = trainer.current
            transforms, (mean, std) = posterior.transforms, posterior.moments(x)
            low, high = transforms.from_latent(mean + np.array([[-1.0], [1.0]]) * posterior.widened(std))
            spread = (high - low) / 2 + 1e-9 * np.ptp(runs.y)
            errors = (y - transforms.from_latent(mean)) / spread
            fits.append(log_ndtr(sign * scores.clip(-3, 3)) - np.log(spread) - (_FREEDOM + 1) / 2 * np.log1p(errors**2 / _FREEDOM))
        return np.append(known, fits[1] > fits[0])

    def update(
        self, plain: FittedSurrogate, is_inside: Array, event: Event | None, maps: list[InputMap], with_care: bool
    ) -> FittedDivided:
        """Fit the two sides and the boundary."""
        runs, last = plain.runs, self.boundary
        if last is not None and (is_inside[: len(last.is_inside)] != last.is_inside).any():
            self._sides = [self._make(), self._make()]  # Their records are of other runs.
        sides = []
        for trainer, rows in zip(self._sides, (~is_inside, is_inside), strict=True):
            trainer.rng = np.random.default_rng(len(runs))
            own = Runs(runs.names, runs.x[rows], runs.y[rows])
            sides.append(trainer.update(own, with_care and len(own) > trainer.fitted_at))
        guides: dict[int | None, Posterior | None] = {None: None}
        guides |= {k: s.posterior for k, s in enumerate(sides) if not s.is_flat and s.posterior.spare_runs >= _GUIDING_SPARE}

        def fresh(guide: int | None, inputs: InputMap) -> tuple[int | None, Boundary]:
            start = first_guess(len(inputs.centre), _SMOOTHNESSES[0], guide is not None)
            return guide, fit_boundary(runs.x, is_inside, inputs, start, _STEPS, guides[guide], guide == 1)

        def best(*rivals: tuple[int | None, Boundary]) -> tuple[int | None, Boundary]:
            return max(rivals, key=lambda rival: rival[1].evidence)

        if last is None or self._guide not in guides:
            guide, boundary = fresh(None, maps[-1])
        else:
            guide, start, steps = self._guide, last.departure.covariance, _FEW_STEPS * with_care
            boundary = fit_boundary(runs.x, is_inside, last.transforms.inputs, start, steps, guides[guide], guide == 1)
        if with_care and len(runs) >= _RECHOOSE * self._chosen_at:
            inputs, self._chosen_at = boundary.transforms.inputs, len(runs)
            guide, boundary = best((guide, boundary), *(fresh(other, inputs) for other in guides if other != guide))
            held = boundary.departure.covariance
            starts = [(other, held) for other in maps if other.is_bent != inputs.is_bent]
            starts += [(inputs, held.converted(s).with_noise(held.noise)) for s in _SMOOTHNESSES if s != held.smoothness]
            rivals = [(guide, fit_boundary(runs.x, is_inside, *start, _STEPS, guides[guide], guide == 1)) for start in starts]
            guide, boundary = best((guide, boundary), *rivals)
        self._guide, self.boundary = guide, boundary
        return FittedDivided(plain, sides, boundary, event)


class EventTrainer(Trainer):
    """Trains kriging for one `event`, and divides the runs where that forecasts the event better.

    Nothing but plain kriging draws on the study's random stream, so a smooth model's study is as it would be without.
    """

    carried = ("_plain", "_divisions", "_chosen", "_leads", "_last", "_searched_at")

    def __init__(self, make: Callable[[tuple[float, ...]], KrigingTrainer], event: Event) -> None:
        self._plain, self._event = make(event.edges), event
        super().__init__(self._plain.domain, self._plain.rng)
        self._divisions = [Division(lambda: make(event.edges)) for _ in range(2)]
        self._chosen, self._searched_at = _PLAIN, 0
        self._leads: list[float | None] = [0.0, None, None]  # The log score of each form that is being kept up.
        self._last: list[Gate | Limit | None] = [None] * 3  # Each one's event, as of the last careful fit.

    def prepare(self) -> None:
        self._plain.prepare()

    def _is_inside(self, runs: Runs) -> Array:
        return self._event.margin(runs.y, runs.y) <= 0

    def _gate(self, fitted: FittedSurrogate) -> Gate:
        inputs = self.domain.inputs
        return Gate(True, [gate_of(fitted, self._event, inputs, bool(inputs.random))])

    def _divided(self, form: int, plain: FittedSurrogate, is_inside: Array, with_care: bool) -> FittedDivided:
        event = self._event if form == _BY_SIGN else None
        return self._divisions[form - 1].update(plain, is_inside, event, self._plain.maps, with_care)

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
                scores[form] = lead + float(np.log(stdtr(_FREEDOM, sureness.clip(-_SUREST))).sum())
        self._leads = [max(scores[k] - max(scores.values()), -_FAR_BEHIND) if k in scores else None for k in range(3)]

    def _has_gap(self, runs: Runs) -> bool:
        """Return whether the outputs on the two sides of the limit state lie farther apart than those of one spread."""
        margins = self._event.margin(runs.y, runs.y)
        inner, outer = margins[margins <= 0], margins[margins > 0]
        return bool(len(inner) and len(outer) and outer.min() - inner.max() > np.ptp(max(outer, inner, key=len)))

    def _by_sign(self, plain: FittedSurrogate) -> Array | None:
        """Return whether each run is in the event, if a division by that may be of use."""
        is_inside, lead = self._is_inside(plain.runs), self._leads[_BY_SIGN]
        is_ahead = lead is not None and lead > _FIRST_LEADS[_BY_SIGN]
        is_due = is_ahead or _misled(plain, self._event) >= _MISLED_RUNS
        return is_inside if is_due and is_inside.any() and not is_inside.all() else None

    def _by_jump(self, plain: FittedSurrogate) -> Array | None:
        """Return the side of a jump on which each run lies, if the outputs show one."""
        runs = plain.runs
        sides = None if self._leads[_BY_JUMP] is None else self._divisions[_BY_JUMP - 1].extended(runs)
        if len(runs) >= _RECHOOSE * self._searched_at:
            known, self._searched_at, rng = sides, len(runs), np.random.default_rng(len(runs))
            sides = find_jump(runs, whole_of(plain.posterior), known, merit_of(plain.posterior, runs.y), rng)
            if sides is not None and known is not None and np.mean(sides == known) < 0.5:
                sides = ~sides
        # A jump that is the limit state is no other division.
        return sides if sides is not None and 0 < np.mean(sides == self._is_inside(runs)) < 1 else None

    def fit(self, runs: Runs) -> FittedSurrogate:
        self._score(runs)
        self._plain.is_ending = self.is_ending
        fits: dict[int, FittedSurrogate] = {_PLAIN: (plain := self._plain.fit(runs))}
        for form, sides in ((_BY_SIGN, self._by_sign(plain)), (_BY_JUMP, self._by_jump(plain))):
            if sides is not None:
                fits[form] = self._divided(form, plain, sides, with_care=True)
        base = (self._leads[_PLAIN] or 0.0) + _GAP_LEAD * self._has_gap(runs) * np.array([0.0, 1.0, 0.0])
        leads = {form: base[form] + _FIRST_LEADS[form] if (lead := self._leads[form]) is None else lead for form in fits}
        self._chosen = max(leads, key=lambda form: leads[form] + _KEPT * (form == self._chosen))
        self._leads = [leads[form] - max(leads.values()) if form in leads else None for form in range(3)]
        self._last = [self._gate(fits[form]) if form in fits and len(fits) > 1 else None for form in range(3)]
        import os
        if "V" in os.environ: print(len(runs), self._is_inside(runs).sum(), plain.branches, self._chosen, [l and round(l,1) for l in self._leads], [(d._guide, d.boundary.departure.covariance.smoothness, d.boundary.departure.covariance.logs.round(1).tolist()) for d in self._divisions if d.boundary and d is self._divisions[self._chosen-1] and self._chosen])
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
