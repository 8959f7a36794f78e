"""A surrogate for each of several outputs, without the cost of tuning one for each.

An output that may fail, and is like no other, *leads*: it has kriging of its own. The rest borrow the covariance of a
leader that they are like, or else a general one, at the cost of a solve each.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ...plain import Resumable
from ...results import Runs
from ..base import FittedSurrogate, Trainer
from ..kriging.followers import follower, general_process, means_of
from ..kriging.trainer import FittedProcess, whole_of

WITHIN_REACH = 1.5
"""An output may fail if a run has come within so many of its standard deviations of that."""

_FEW_PARTS, _MOST_LEADERS = 6, 40  # Up to so many outputs, all lead. The most that do.
_ALIKE = 0.95  # The correlation from which two outputs are alike.
_ILL_SUITED = 3.0  # A follower that decides some run will lead if it has so many times the leaders' errors.
_PROMOTED = 2  # So many of those are promoted at a time, since a new leader may suit the others.


class Parts:
    """What a surrogate of several outputs holds.

    Attributes
    ----------
    named_parts : list of (str, FittedSurrogate)
        The name of each output, and its surrogate.
    leaders : list of int
        The places among those of the ones that have kriging of their own.
    """

    named_parts: list[tuple[str, FittedSurrogate]]
    leaders: list[int]

    @property
    def leading(self) -> list[tuple[str, FittedSurrogate]]:
        """The leaders among `named_parts`."""
        return [self.named_parts[place] for place in self.leaders]

    @property
    def constant_outputs(self) -> list[str]:
        """The names of the outputs that were the same in all runs."""
        return list(dict.fromkeys(name for name, part in self.named_parts if part.is_flat))

    def predictions(self, x: Array) -> list[Array]:
        """Return those of each part at a few points."""
        plain = [part for _, part in self.named_parts if isinstance(part, FittedProcess)]
        latent = zip(plain, means_of([part.posterior for part in plain], x), strict=True)
        outputs = {id(part): part.posterior.transforms.from_latent(mean) for part, mean in latent}
        return [outputs[id(part)] if id(part) in outputs else part.predict(x) for _, part in self.named_parts]


def with_followers(
    runs: Runs, outputs: Array, own: dict[int, FittedSurrogate], thresholds: Sequence[tuple[float, ...]]
) -> list[FittedSurrogate]:
    """Return a surrogate for each of the `outputs` ``(k, n)``, whose leaders have their `own`."""
    if len(own) == len(outputs):
        return [own[place] for place in sorted(own)]
    wholes = {place: whole_of(own[place].posterior) for place in sorted(own) if not own[place].is_flat}
    likeness = _likeness(outputs, list(wholes))
    general = functools.cache(lambda: general_process(whole_of(own[min(wholes or own)].posterior)))

    def following(place: int) -> FittedSurrogate:
        seen = Runs(runs.names, runs.x, outputs[place])
        alike = [list(wholes.values())[likeness[place].argmax()]] if likeness[place].max(initial=0) >= _ALIKE else []
        fits = [FittedProcess(seen, follower(leader, seen, thresholds[place])) for leader in [*alike, general()]]
        return min(fits, key=lambda fitted: fitted.loo_error)

    return [own[place] if place in own else following(place) for place in range(len(outputs))]


def _likeness(outputs: Array, places: list[int]) -> Array:
    """Return the size of the correlation of each output with each of those in some `places`."""
    centred = outputs - outputs.mean(axis=1, keepdims=True)
    centred /= np.abs(centred).max(axis=1, keepdims=True) + 1e-300
    centred /= np.linalg.norm(centred, axis=1, keepdims=True) + 1e-300
    return np.abs(centred @ centred[places].T)


def reach_of(margins: Array, outputs: Array) -> Array:
    """Return how near the runs have come to each limit, in standard deviations of its `outputs`: both ``(k, n)``."""
    with np.errstate(over="ignore"):
        return np.where(np.ptp(outputs, axis=1) > 0, margins.min(axis=1) / (outputs.std(axis=1) + 1e-300), np.inf)


class Leaders(Resumable):
    """Trains the leaders, and promotes further outputs as the runs show them to matter.

    `make` returns the trainer of the output at a place. If they `all_lead`, none follows, however many there are.
    """

    carried = ("_places", "_trainers", "_ill_suited")

    def __init__(self, make: Callable[[int], Trainer], all_lead: bool = False) -> None:
        self._make, self._all_lead = make, all_lead
        self._places: list[int] = []
        self._trainers: list[Trainer] = []
        self._ill_suited: list[int] = []

    def recall(self, memory: dict[str, Any]) -> None:
        self._trainers = [self._make(place) for place in memory["_places"]]
        super().recall(memory)

    def _promote(self, outputs: Array, reach: Array) -> None:
        all_lead = self._all_lead or len(outputs) <= _FEW_PARTS
        for place in np.argsort(reach, kind="stable").tolist():
            if place in self._places or (len(self._places) == _MOST_LEADERS and not all_lead):
                continue
            is_unlike = (
                reach[place] < WITHIN_REACH
                and _likeness(outputs[[place, *self._places]], [0])[1:].max(initial=0.0) < _ALIKE
            )
            if is_unlike or place in self._ill_suited or not self._places or all_lead:
                self._places.append(place)
                self._trainers.append(self._make(place))

    def update(
        self, runs: Runs, outputs: Array, reach: Array, with_care: bool, is_ending: bool
    ) -> dict[int, FittedSurrogate]:
        """Return the surrogate of each leader among the `outputs` ``(k, n)``, by its place."""
        if with_care or not self._places:
            self._promote(outputs, reach)
        own = {}
        for place, trainer in zip(self._places, self._trainers, strict=True):
            trainer.is_ending = is_ending
            own[place] = trainer.update(Runs(runs.names, runs.x, outputs[place]), with_care)
        return own

    def note_followers(self, parts: Sequence[FittedSurrogate], decides: Sequence[bool]) -> None:
        """Mark for promotion the followers that fit badly, among those that decide the event somewhere."""
        usual = np.median([parts[place].loo_error for place in self._places])
        self._ill_suited = [
            place
            for place, part in enumerate(parts)
            if place not in self._places and decides[place] and part.loo_error > _ILL_SUITED * usual
        ][:_PROMOTED]
