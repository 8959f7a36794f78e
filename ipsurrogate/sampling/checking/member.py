"""One member of the inputs, as the surrogate and the true model each see it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...events import Event
from ..mixture import Mixture
from ..response import CENTRAL, FAILED, HIGH, LEAST, LOW, MOST, Request, Response, complement, event_margin, needed_ends
from ..sampler import draw_scores, standard_error
from ..subset_simulation import FLOOR, PARTICLES, subset_simulation

_FREE_DRAWS = 2**14  # The draws on the surrogate.
_WIDENED = 0.2  # The share of them that take no advice from its subset simulation.

Runs = Callable[[Array, bool], tuple[Array, Array]]
"""Runs points, which may lie so far out that a crash is excused. Returns the outputs, and which were excused."""


@dataclass(frozen=True, eq=False)
class Predicted:
    """The surrogate's rare side: its `mass` and standard `error`, and draws `z` in it with `weights` of that sum."""

    mass: float
    error: float
    z: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Member:
    """The margins of the lower or `upper` bound at `theta`, in standard normal space.

    A margin is at most 0 on the rare side, which is the event's complement if the event `is_likely`.
    """

    surrogate: Response
    model: Runs
    event: Event
    upper: bool
    theta: Array
    is_likely: bool
    rng: np.random.Generator

    @property
    def dimension(self) -> int:
        """The number of scores in a draw."""
        return self.surrogate.inputs.scores

    @property
    def cost(self) -> int:
        """The runs for one draw."""
        return len(self._ends) if self.surrogate.inputs.has_sets else 1

    @property
    def _ends(self) -> frozenset[int]:
        return needed_ends(self.event, self.upper)

    def _margin(self, ends: dict[int, Array], rows: tuple[int, int] = (CENTRAL, CENTRAL)) -> Array:
        margins = event_margin(self.event, self.upper, ends, rows)
        return complement(margins) if self.is_likely else margins

    def forecast(self, z: Array) -> Array:
        """Return the surrogate's margins."""
        return self._margin(self.surrogate(z, self.theta, Request(self._ends)).ends)

    def least_forecast(self, z: Array) -> Array:
        """Return the least margins that the surrogate's band allows."""
        ends = self.surrogate(z, self.theta, Request(self._ends, band=True, rough=True)).ends
        return self._margin(ends, (HIGH, LOW) if self.is_likely else (LOW, HIGH))

    def run(self, z: Array, is_far: bool = False) -> Array:
        """Return the true margins, or NaN where the model crashed on a draw that `is_far`.

        A draw of a random set is run where the surrogate says that its extreme lies.
        """
        inputs = self.surrogate.inputs
        outputs, true = self.surrogate(z, self.theta, Request(self._ends, band=True)), {}
        shared = None if inputs.has_sets else self.model(outputs.where[LEAST], is_far)
        is_lost = np.zeros(len(z), dtype=bool)
        for end in sorted(self._ends):
            y, is_excused = shared or self.model(outputs.where[end], is_far)
            is_lost |= is_excused
            predicted = outputs.ends[end][[CENTRAL]]
            is_open = (np.abs(predicted) >= FAILED) & np.isfinite(inputs.horizon).any()
            true[end] = np.where(np.isnan(y), FAILED if end == MOST else -FAILED, np.where(is_open, predicted, y))
        return np.where(is_lost, np.nan, self._margin(true))

    def held(self, z: Array, limit: float) -> Array:
        """Return the draws with no single input more than `limit` standard deviations out."""
        inputs = self.surrogate.inputs
        return inputs.decorrelate(inputs.correlate(z, self.theta).clip(-limit, limit), self.theta)

    @cached_property
    def predicted(self) -> Predicted:
        """What many free draws say of the surrogate's rare side."""
        failures = subset_simulation(self.forecast, self.dimension, PARTICLES, FLOOR, self.rng)
        wide = Mixture.centred(self.dimension, failures.scale)
        mixture = Mixture.blend([(1 - _WIDENED, failures.proposal(self.rng)), (_WIDENED, wide)])
        z = draw_scores(mixture, _FREE_DRAWS, self.rng)[0]
        terms = np.exp(-mixture.log_ratio(z)) * (self.forecast(z) <= 0)
        return Predicted(float(terms.mean()), standard_error(terms), z[terms > 0], terms[terms > 0] / len(z))
