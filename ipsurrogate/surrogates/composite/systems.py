"""A surrogate for each output of a system. They are combined only afterwards, so no crease is ever fitted."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...events import FAILURE, Event, Mode, System, output_name
from ...inputs.joint import Inputs
from ...models.model import Model
from ...results import Runs
from ..base import FittedSurrogate, Trainer, blockwise
from ..kriging.posterior import Posterior
from .contest import EventTrainer
from .leaders import Leaders, Parts, reach_of, with_followers
from .margins import Composite, Gate, Margin, gate_of

_CHUNK = 2048  # The points that are predicted at a time.


class FittedSystem(Composite, Parts):
    """The margin of a `system`, from a surrogate of each of its modes. Those in the places of `own` lead.

    Attributes
    ----------
    parts : dict of (str or int, Event) to FittedSurrogate
        By each output's name or column, and its event.
    columns : list of int
        Where the output of each is among those of the runs.
    """

    def __init__(self, runs: Runs, system: System, columns: list[int], own: dict[int, FittedSurrogate]) -> None:
        outputs = np.asarray(runs.outputs)[:, columns].T
        parts = with_followers(runs, outputs, own, [event.edges for _, event in system.modes])
        super().__init__(runs, own[min(own)].posterior)
        self.system, self.parts, self.leaders = system, dict(zip(system.modes, parts, strict=True)), sorted(own)
        self.columns, self.named_parts = columns, [(output_name(key), part) for (key, _), part in self.parts.items()]
        self.branches = max(part.branches for part in parts)
        self.is_continuous = all(part.is_continuous for part in parts)
        self.description = f"a Gaussian process for each of {len(parts)} modes"

    @property
    def left_out_errors(self) -> Array:
        outputs = {mode: part.runs.y + part.left_out_errors for mode, part in self.parts.items()}
        return self.system.margin_between(lambda mode: (outputs[mode],) * 2) - self.runs.y

    def margins(self, x: Array) -> dict[Mode, Array]:
        """Return the predicted margin of each mode at a few points."""
        outputs = zip(self.parts, self.predictions(x), strict=True)
        return {mode: self.system.margin_of(mode, y, y) for mode, y in outputs}

    def predict(self, x: Array) -> Array:
        return blockwise(lambda some: self.system.of_margins(self.margins(some)), self._as_array(x), 0, chunk=_CHUNK)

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


class SystemTrainer(Trainer):
    """Trains the surrogates of a system.

    `make` returns a trainer for an event, and `balanced` the model whose chosen system gives the runs their margin.
    """

    carried = ("_collapsed", "_leaders")

    def __init__(
        self, make: Callable[[Event], EventTrainer], system: System, balanced: Callable[[Runs], Model]
    ) -> None:
        self._modes, self._balanced = system.modes, balanced
        self._collapsed = make(FAILURE)  # It serves runs that hold only the margin.
        super().__init__(self._collapsed.domain, self._collapsed.rng)
        self._leaders = Leaders(lambda place: make(self._modes[place][1]))

    def prepare(self) -> None:
        self._collapsed.prepare()

    def _update(self, runs: Runs, with_care: bool) -> FittedSystem:
        model = self._balanced(runs)
        assert isinstance(model.chosen, System)
        assert runs.outputs is not None
        columns = [model.column(key) for key, _ in self._modes]
        outputs = runs.outputs[:, columns].T
        margins = np.array([event.margin(y, y) for (_, event), y in zip(self._modes, outputs, strict=True)])
        own = self._leaders.update(runs, outputs, reach_of(margins, outputs), with_care, self.is_ending)
        return FittedSystem(runs, model.chosen, columns, own)

    def fit(self, runs: Runs) -> FittedSurrogate:
        if runs.outputs is None:
            self._collapsed.is_ending = self.is_ending
            return self._collapsed.fit(runs)
        fitted = self._update(runs, with_care=True)
        parts, system = fitted.parts, fitted.system
        decides = [(system.margin_of(mode, part.runs.y, part.runs.y) == runs.y).any() for mode, part in parts.items()]
        self._leaders.note_followers(list(parts.values()), decides)
        return fitted

    def follow(self, runs: Runs) -> Posterior:
        if runs.outputs is None:
            return self._collapsed.follow(runs)
        gate = self._update(runs, with_care=False).gate(FAILURE, self.domain.inputs, bool(self.domain.inputs.random))
        assert gate is not None
        return Margin.of(gate)
