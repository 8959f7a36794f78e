"""Keeping up one division of the runs as they grow: the kriging of each side, and the form of the boundary."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from ...arrays import Array
from ...events import Event
from ...plain import Resumable
from ...results import Runs
from ..base import FittedSurrogate, Trainer
from ..kriging.boundary import Boundary, first_guess, fit_boundary
from ..kriging.covariance import Covariance
from ..kriging.forms import merit_of
from ..kriging.jumps import find_jump
from ..kriging.posterior import Posterior
from ..kriging.trainer import FittedProcess, KrigingTrainer, whole_of
from ..kriging.transforms import InputMap
from .divided import FittedDivided

_SUREST_PLACE = 3.0  # In standard deviations: how far a run's place may count against what its output says.
_RECHOOSE = _SEARCH = 1.25  # The growth of the runs that calls for a new choice of form, and a new search for a jump.
_IDLE_GROWTH = 1.6  # That which calls for a careful fit of a side, while another form is in use.
_STEPS, _FEW_STEPS = 12, 4  # The evaluations in the tuning of a new form of boundary, and of the present one.
_SMOOTHNESSES = (2.5, 1.5)  # Those of a boundary. Signs cannot vouch for a smoother one.
_GUIDING_SPARE = 2  # The spare runs that a side needs to guide the boundary.


class Division(Resumable):
    """Keeps up one way of dividing the runs: a trainer for each side, and the last boundary."""

    carried = ("_sides", "boundary", "_guide", "_chosen_at", "_searched_at")

    def __init__(self, make: Callable[[], KrigingTrainer]) -> None:
        self._make, self._sides = make, [make(), make()]
        self.boundary: Boundary | None = None
        self._guide: int | None = None
        self._chosen_at = self._searched_at = 0

    def extended(self, runs: Runs) -> Array:
        """Return the sides so far, and for each new run the one that is likelier, going by its output and its place."""
        assert self.boundary is not None
        known = self.boundary.is_inside
        x, y = runs.x[len(known) :], runs.y[len(known) :]
        scores, finest = np.divide(*self.boundary.moments(x)).clip(-_SUREST_PLACE, _SUREST_PLACE), 1e-9 * np.ptp(runs.y)
        outer, inner = (trainer.current.log_density(x, y, finest) for trainer in self._sides)
        return np.append(known, inner + log_ndtr(-scores) > outer + log_ndtr(scores))

    def at_jump(self, plain: FittedSurrogate, is_kept: bool) -> Array | None:
        """Return the side of a jump on which each run lies, if the outputs show one. The last one `is_kept` or not."""
        runs = plain.runs
        sides = self.extended(runs) if is_kept else None
        if len(runs) >= _SEARCH * self._searched_at:
            known, self._searched_at, rng = sides, len(runs), np.random.default_rng(len(runs))
            sides = find_jump(runs, whole_of(plain.posterior), known, merit_of(plain.posterior, runs.y), rng)
            if sides is not None and known is not None and np.mean(sides == known) < 0.5:
                sides = ~sides
        return sides

    def _fitted_sides(self, runs: Runs, is_inside: Array, growth: float) -> list[FittedProcess]:
        """Fit each side, with care if its runs have grown by more than this factor."""
        if (last := self.boundary) is not None and (is_inside[: len(last.is_inside)] != last.is_inside).any():
            self._sides = [self._make(), self._make()]  # Their records are of other runs.
        sides = []
        for trainer, rows in zip(self._sides, (~is_inside, is_inside), strict=True):
            trainer.rng, own = np.random.default_rng(len(runs)), Runs(runs.names, runs.x[rows], runs.y[rows])
            sides.append(trainer.update(own, with_care=len(own) > growth * max(trainer.fitted_at, 0.5)))
        return sides

    def update(
        self,
        plain: FittedSurrogate,
        is_inside: Array,
        event: Event | None,
        maps: list[InputMap],
        with_care: bool,
        is_used: bool,
    ) -> FittedDivided:
        """Fit the two sides and the boundary. The sides get less care unless the division `is_used`."""
        runs, last = plain.runs, self.boundary
        sides = self._fitted_sides(runs, is_inside, math.inf if not with_care else 1.0 if is_used else _IDLE_GROWTH)
        able = [k for k, side in enumerate(sides) if not side.is_flat and side.posterior.spare_runs >= _GUIDING_SPARE]

        def fitted(
            guide: int | None, inputs: InputMap, start: Covariance | None = None, steps: int = _STEPS
        ) -> Boundary:
            start = start or first_guess(len(inputs.centre), _SMOOTHNESSES[0], guide is not None)
            guiding = None if guide is None else sides[guide].posterior
            return fit_boundary(runs.x, is_inside, inputs, start, steps, guiding, guide == 1)

        if last is None or self._guide not in (None, *able):
            self._guide, boundary = None, fitted(None, maps[-1])
        else:
            boundary = fitted(self._guide, last.transforms.inputs, last.departure.covariance, _FEW_STEPS * with_care)
        if with_care and len(runs) >= _RECHOOSE * self._chosen_at:
            inputs, self._chosen_at = boundary.transforms.inputs, len(runs)
            rivals = {guide: boundary if guide == self._guide else fitted(guide, inputs) for guide in (None, *able)}
            # The evidence would remember that a guide helped the first runs, long after its errors had become a limit.
            self._guide, boundary = max(rivals.items(), key=lambda rival: rival[1].left_out_score)
            held = boundary.departure.covariance
            starts = [(other, held) for other in maps if other.is_bent != inputs.is_bent]
            starts += [
                (inputs, held.converted(s).with_noise(held.noise)) for s in _SMOOTHNESSES if s != held.smoothness
            ]
            boundary = max([boundary, *(fitted(self._guide, *start) for start in starts)], key=lambda fit: fit.evidence)
        self.boundary = boundary
        return FittedDivided(plain, sides, boundary, event)


class JumpTrainer(Trainer):
    """Trains kriging for an output whose threshold is not fixed, and divides the runs while they show a jump."""

    carried = ("_plain", "_division", "_is_divided")

    def __init__(self, plain: KrigingTrainer) -> None:
        super().__init__(plain.domain, plain.rng)
        self._plain, self._division, self._is_divided = plain, Division(plain.for_part), False

    def update(self, runs: Runs, with_care: bool) -> FittedSurrogate:
        """Return what `fit` does, or else take in new runs quickly and keep the form."""
        self._plain.is_ending = self.is_ending
        plain, division = self._plain.update(runs, with_care), self._division
        sides = division.at_jump(plain, self._is_divided) if with_care else None
        sides = division.extended(runs) if self._is_divided and not with_care else sides
        self._is_divided = sides is not None
        return plain if sides is None else division.update(plain, sides, None, self._plain.maps, with_care, True)

    def fit(self, runs: Runs) -> FittedSurrogate:
        return self.update(runs, with_care=True)

    def follow(self, runs: Runs) -> Posterior:
        return self._plain.follow(runs)
