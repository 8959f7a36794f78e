"""Keeping up one division of the runs as they grow: the kriging of each side, and the form of the boundary."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from ...arrays import Array
from ...events import Event
from ...plain import Resumable
from ...results import Runs
from ..base import FittedSurrogate
from ..kriging.boundary import Boundary, first_guess, fit_boundary
from ..kriging.posterior import Posterior
from ..kriging.trainer import KrigingTrainer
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
        if last is not None and (is_inside[: len(last.is_inside)] != last.is_inside).any():
            self._sides = [self._make(), self._make()]  # Their records are of other runs.
        sides = []
        for trainer, rows in zip(self._sides, (~is_inside, is_inside), strict=True):
            trainer.rng = np.random.default_rng(len(runs))
            own = Runs(runs.names, runs.x[rows], runs.y[rows])
            sides.append(
                trainer.update(own, with_care and len(own) > (1.0 if is_used else _IDLE_GROWTH) * trainer.fitted_at)
            )
        guides: dict[int | None, Posterior | None] = {None: None}
        guides |= {
            k: s.posterior for k, s in enumerate(sides) if not s.is_flat and s.posterior.spare_runs >= _GUIDING_SPARE
        }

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
            starts += [
                (inputs, held.converted(s).with_noise(held.noise)) for s in _SMOOTHNESSES if s != held.smoothness
            ]
            rivals = [
                (guide, fit_boundary(runs.x, is_inside, *start, _STEPS, guides[guide], guide == 1)) for start in starts
            ]
            guide, boundary = best((guide, boundary), *rivals)
        self._guide, self.boundary = guide, boundary
        return FittedDivided(plain, sides, boundary, event)
