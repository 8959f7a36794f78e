"""A surrogate for each output of a system. They are combined only afterwards, so no crease is ever fitted.

An output that may fail, and is like no other, *leads*: it has kriging of its own. The rest borrow the covariance of a
leader that they are like, or else a general one, at the cost of a solve each.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Array
from ...events import FAILURE, Event, Mode, System, output_name
from ...inputs.joint import Inputs
from ...models.model import Model
from ...results import Runs
from ..base import FittedSurrogate, Trainer, blockwise
from ..kriging.followers import follower, general_process, means_of
from ..kriging.posterior import Posterior
from ..kriging.trainer import FittedProcess, whole_of
from .contest import EventTrainer
from .divided import FittedDivided
from .margins import Composite, Gate, Margin, gate_of

_FEW_MODES, _MOST_LEADERS = 6, 40  # Up to so many modes, all lead. The most that do.
_WITHIN_REACH = 1.5  # An output may fail if a run has come within so many of its standard deviations of that.
_ALIKE = 0.95  # The correlation from which two outputs are alike.
_ILL_SUITED = 3.0  # A follower that decides some run will lead if it has so many times the leaders' errors.
_PROMOTED = 2  # So many of those are promoted at a time, since a new leader may suit the others.
_CHUNK = 2048  # The points that are predicted at a time.


class FittedSystem(Composite):
    """The margin of a `system`, from a surrogate of each of its modes.

    Attributes
    ----------
    parts : dict of (str or int, Event) to FittedSurrogate
        By each output's name or column, and its event.
    columns : list of int
        Where the output of each is among those of the runs.
    leaders : list of int
        The places among those of the ones that have kriging of their own.
    """

    def __init__(
        self, runs: Runs, system: System, columns: list[int], parts: list[FittedSurrogate], leaders: list[int]
    ) -> None:
        super().__init__(runs, parts[leaders[0]].posterior)
        self.system, self.parts, self.leaders = system, dict(zip(system.modes, parts, strict=True)), leaders
        self.columns = columns
        self.branches = max(part.branches for part in parts)
        self.is_continuous = not any(isinstance(part, FittedDivided) for part in parts)
        self.description = f"a Gaussian process for each of {len(parts)} modes"

    @property
    def left_out_errors(self) -> Array:
        outputs = {mode: part.runs.y + part.left_out_errors for mode, part in self.parts.items()}
        return self.system.margin_between(lambda mode: (outputs[mode],) * 2) - self.runs.y

    @property
    def constant_outputs(self) -> list[str]:
        """The names of the outputs that were the same in all runs."""
        return list(dict.fromkeys(output_name(key) for (key, _), part in self.parts.items() if part.is_flat))

    def outputs(self, x: Array) -> dict[Mode, Array]:
        """Return the predictions of each mode's output at a few points."""
        plain = {mode: part for mode, part in self.parts.items() if isinstance(part, FittedProcess)}
        latent = zip(plain, means_of([part.posterior for part in plain.values()], x), strict=True)
        outputs = {mode: plain[mode].posterior.transforms.from_latent(mean) for mode, mean in latent}
        return {mode: outputs[mode] if mode in plain else part.predict(x) for mode, part in self.parts.items()}

    def predict(self, x: Array) -> Array:
        def margin(some: Array) -> Array:
            outputs = self.outputs(some)
            return self.system.margin_between(lambda mode: (outputs[mode],) * 2)

        return blockwise(margin, self._as_array(x), 0, chunk=_CHUNK)

    def bands(self, x: Array, confidence: float) -> Array:
        def band(some: Array) -> Array:
            bands = {mode: part.printed_bands(some, confidence) for mode, part in self.parts.items()}
            return self.system.margin_between(lambda mode: (bands[mode], bands[mode][[0, 2, 1]]))

        return blockwise(band, self._as_array(x), 0, rows=(3,), chunk=_CHUNK)

    def gate(self, event: Event, inputs: Inputs, is_sampled: bool) -> Gate | None:
        if event != FAILURE:
            return None
        gate = self.system.fold(lambda mode: gate_of(self.parts[mode], mode[1], inputs, is_sampled), Gate)
        assert isinstance(gate, Gate)
        return gate


def fitted_system(runs: Runs, system: System, columns: list[int], own: dict[int, FittedSurrogate]) -> FittedSystem:
    """Return the surrogate of a system whose modes are in some `columns`, and whose leaders have their `own`."""
    outputs = np.asarray(runs.outputs)[:, columns].T
    wholes = {place: whole_of(own[place].posterior) for place in sorted(own) if not own[place].is_flat}
    likeness = _likeness(outputs, list(wholes))
    general = functools.cache(lambda: general_process(whole_of(own[min(wholes or own)].posterior)))
    parts = dict(own)
    for place, (_, event) in enumerate(system.modes):
        if place not in own:
            seen = Runs(runs.names, runs.x, outputs[place])
            alike = (
                [list(wholes.values())[likeness[place].argmax()]] if likeness[place].max(initial=0) >= _ALIKE else []
            )
            fits = [FittedProcess(seen, follower(leader, seen, event.edges)) for leader in [*alike, general()]]
            parts[place] = min(fits, key=lambda fitted: fitted.loo_error)
    return FittedSystem(runs, system, columns, [parts[place] for place in sorted(parts)], sorted(own))


def _likeness(outputs: Array, places: list[int]) -> Array:
    """Return the size of the correlation of each output with each of those in some `places`."""
    centred = outputs - outputs.mean(axis=1, keepdims=True)
    centred /= np.abs(centred).max(axis=1, keepdims=True) + 1e-300
    centred /= np.linalg.norm(centred, axis=1, keepdims=True) + 1e-300
    return np.abs(centred @ centred[places].T)


class SystemTrainer(Trainer):
    """Trains the leaders of a system, and promotes further outputs as the runs show them to matter.

    `make` returns a trainer for an event, and `balanced` the model whose chosen system gives the runs their margin.
    """

    carried = ("_collapsed", "_leaders", "_trainers", "_ill_suited")

    def __init__(
        self, make: Callable[[Event], EventTrainer], system: System, balanced: Callable[[Runs], Model]
    ) -> None:
        self._make, self._modes, self._balanced = make, system.modes, balanced
        self._collapsed = make(FAILURE)  # It serves runs that hold only the margin.
        super().__init__(self._collapsed.domain, self._collapsed.rng)
        self._leaders: list[int] = []
        self._trainers: list[EventTrainer] = []
        self._ill_suited: list[int] = []

    def recall(self, memory: dict[str, Any]) -> None:
        self._trainers = [self._make(self._modes[place][1]) for place in memory["_leaders"]]
        super().recall(memory)

    def prepare(self) -> None:
        self._collapsed.prepare()

    def _promote(self, outputs: Array) -> None:
        margins = np.array([event.margin(y, y) for (_, event), y in zip(self._modes, outputs, strict=True)])
        with np.errstate(over="ignore"):
            reach = np.where(np.ptp(outputs, axis=1) > 0, margins.min(axis=1) / (outputs.std(axis=1) + 1e-300), np.inf)
        for place in np.argsort(reach, kind="stable").tolist():
            if place in self._leaders or len(self._leaders) == _MOST_LEADERS:
                continue
            is_unlike = (
                reach[place] < _WITHIN_REACH
                and _likeness(outputs[[place, *self._leaders]], [0])[1:].max(initial=0.0) < _ALIKE
            )
            if is_unlike or place in self._ill_suited or not self._leaders or len(self._modes) <= _FEW_MODES:
                self._leaders.append(place)
                self._trainers.append(self._make(self._modes[place][1]))

    def _update(self, runs: Runs, with_care: bool) -> FittedSystem:
        model = self._balanced(runs)
        assert isinstance(model.chosen, System)
        assert runs.outputs is not None
        columns = [model.column(key) for key, _ in self._modes]
        outputs = runs.outputs[:, columns].T
        if with_care or not self._leaders:
            self._promote(outputs)
        own = {}
        for place, trainer in zip(self._leaders, self._trainers, strict=True):
            trainer.is_ending = self.is_ending
            own[place] = trainer.update(Runs(runs.names, runs.x, outputs[place]), with_care)
        return fitted_system(runs, model.chosen, columns, own)

    def fit(self, runs: Runs) -> FittedSurrogate:
        if runs.outputs is None:
            self._collapsed.is_ending = self.is_ending
            return self._collapsed.fit(runs)
        fitted = self._update(runs, with_care=True)
        parts, system = list(fitted.parts.values()), fitted.system
        usual = np.median([parts[place].loo_error for place in self._leaders])
        self._ill_suited = [
            place
            for place, (mode, part) in enumerate(fitted.parts.items())
            if place not in self._leaders
            and part.loo_error > _ILL_SUITED * usual
            and (system.margin_of(mode, part.runs.y, part.runs.y) == runs.y).any()
        ][:_PROMOTED]
        return fitted

    def follow(self, runs: Runs) -> Posterior:
        if runs.outputs is None:
            return self._collapsed.follow(runs)
        gate = self._update(runs, with_care=False).gate(FAILURE, self.domain.inputs, bool(self.domain.inputs.random))
        assert gate is not None
        return Margin.of(gate)
