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
from ..base import FittedSurrogate
from ..kriging.boundary import Boundary, first_guess, fit_boundary
from ..kriging.covariance import Covariance
from ..kriging.trainer import FittedProcess, KrigingTrainer
from ..kriging.transforms import InputMap
from .divided import FittedDivided

_SUREST_PLACE = 3.0  # In standard deviations: how far a run's place may count against what its output says.
_RECHOOSE = 1.25  # The growth of the runs that calls for a new choice of form.
_IDLE_GROWTH = 1.6  # That which calls for a careful fit of a side, while another form is in use.
_STEPS, _FEW_STEPS = 12, 4  # The evaluations in the tuning of a new form of boundary, and of the present one.
_SMOOTHNESSES = (2.5, 1.5)  # Those of a boundary. Signs cannot vouch for a smoother one.
_GUIDING_SPARE = 2  # The spare runs that a side needs to guide the boundary.


class Division(Resumable):
    """Keeps up one way of dividing the runs: a trainer for each side, and the last boundary."""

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
        scores, finest = np.divide(*self.boundary.moments(x)).clip(-_SUREST_PLACE, _SUREST_PLACE), 1e-9 * np.ptp(runs.y)
        outer, inner = (trainer.current.log_density(x, y, finest) for trainer in self._sides)
        return np.append(known, inner + log_ndtr(-scores) > outer + log_ndtr(scores))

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
