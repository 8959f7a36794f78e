"""Limit states on the surrogates of a solver's outputs: how those are trained, and the margin that they give."""

from __future__ import annotations

import copy
import dataclasses
import functools
from collections.abc import Mapping

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...events import FAILURE, Event, Mode, System
from ...inputs.joint import Inputs
from ...models.wired_states import WiredState
from ...models.wiring import Wiring
from ...results import Runs
from ..base import FittedSurrogate, Surrogate, Trainer, blockwise
from ..design import Domain
from ..kriging import GaussianProcess
from ..kriging.posterior import Posterior
from ..kriging.trainer import FittedProcess
from ..lifted import Lifted
from .applied import Applied, extremes
from .contest import EventTrainer
from .divided import FittedDivided
from .division import JumpTrainer
from .leaders import WITHIN_REACH, Leaders, reach_of
from .margins import Composite, Gate, Leaf, Margin, gate_of
from .outputs import FittedOutputs, columns_of

_CHUNK = 2048  # The points that are predicted at a time.
_MOST_JUMPS = 2  # The outputs of one limit state whose jumps are followed. Each makes four leaves of one.
_CONFIRMING = np.linspace(-2.0, 3.0, 2048)  # Where a threshold is confirmed, in widths of the range of the runs.
_SURE = 0.999  # The confidence of the band beyond which an output is taken to be what is predicted.
_MOST_UNDEFINED = 1e-3  # The share of a probability that may lie where a limit state is NaN. It counts as failure.


def _spread(wiring: Wiring, state: WiredState, x: Array, values: Mapping[str, Array]) -> Array:
    """Return the margins of a limit state at the runs, with the cheap inputs spread out; 0 where it has none."""
    return np.nan_to_num(state(wiring.stacked(x, wiring.cheap_points), values))


class FittedStates(Composite):
    """The margin of the limit states of a `wiring`, at stacked points, from the surrogate of the solver.

    If the question `is_failure`, a point at which a limit state is NaN counts as failed until `check_defined` finds
    that this matters. Otherwise it is an error at once.
    """

    def __init__(self, fitted: FittedOutputs, wiring: Wiring, is_failure: bool) -> None:
        assert wiring.system is not None
        self._fitted, self._wiring, self._is_failure, self.system = fitted, wiring, is_failure, wiring.system
        self._parts, runs = {name: fitted.output(name) for name in wiring.outputs}, fitted.runs
        self._seen = {name: part.runs.y for name, part in self._parts.items()}
        spreads = {mode: _spread(wiring, state, runs.x, self._seen) for mode, state in wiring.states.items()}
        self._scales = {mode: float(y.std() or np.abs(y).max() or 1.0) for mode, y in spreads.items()}
        x, names = wiring.stacked(runs.x), tuple(wiring.names[k] for k in wiring.order)
        whole = Applied(self._whole, [part.posterior for part in self._parts.values()])
        stacked = Runs(names, x, self._whole(x, np.array([*self._seen.values()])), failed=wiring.stacked(runs.failed))
        super().__init__(stacked, Margin.of(Gate(True, [whole])))
        self.branches, self.is_continuous, self.description = fitted.branches, fitted.is_continuous, fitted.description

    @property
    def of_solver(self) -> FittedOutputs:
        return self._fitted

    @property
    def is_flat(self) -> bool:
        is_constant = np.array_equal(*self._wiring.inputs.only(self._wiring.taken).extent(1.0))
        return self._fitted.is_flat and not (is_constant and len(self.runs) == 1)

    @property
    def has_paths(self) -> bool:
        return not self.is_flat and all(part.has_paths or part.is_flat for part in self._parts.values())

    def _excused(self, state: WiredState, x: Array, values: Mapping[str, Array]) -> Array:
        """Return the margins at stacked points.

        Where one is NaN, an output that may be beyond those of the runs by the surrogate's error alone is held to them.
        """
        if not (is_lost := np.isnan(margin := state(x, values))).any():
            return margin
        rows, held = is_lost.reshape(-1, len(x)).any(axis=0), {}
        for name in state.outputs:
            _, low, high = self._parts[name].printed_bands(self._taken(x[rows]), _SURE)
            least, most, y = self._seen[name].min(), self._seen[name].max(), values[name][..., rows]
            held[name] = np.where((low <= most) & (high >= least), y.clip(least, most), y)
        margin[..., rows] = np.where(is_lost[..., rows], state(x[rows], held), margin[..., rows])
        return margin

    def _margin(self, mode: Mode, x: Array, values: Mapping[str, Array]) -> Array:
        state, x = self._wiring.states[mode], self._wiring.stacked(x)
        if not np.isnan(margin := self._excused(state, x, values)).any():
            return margin
        if not self._is_failure:
            raise self._wiring.undefined(state, x, dict(values), margin)
        return np.nan_to_num(margin, nan=-self._scales[mode])

    def check_defined(self, x: Array, weights: Array) -> None:
        """Raise an error if a limit state is NaN in more than a trace of some weighted draws in the event."""
        x = self._wiring.stacked(x)
        values = self._predicted(x)
        for state in self._wiring.states.values():
            margin = self._excused(state, x, values)
            if weights @ np.isnan(margin) > _MOST_UNDEFINED * weights.sum():
                raise self._wiring.undefined(state, x, values, margin)

    def _margins(self, x: Array, values: Mapping[str, Array]) -> dict[Mode, Array]:
        return {mode: self._margin(mode, x, values) for mode in self._wiring.states}

    def _whole(self, x: Array, outputs: Array) -> Array:
        return self.system.of_margins(self._margins(x, dict(zip(self._parts, outputs, strict=True))))

    def _of_mode(self, mode: Mode, scale: float, x: Array, outputs: Array) -> Array:
        return self._margin(mode, x, dict(zip(self._wiring.states[mode].outputs, outputs, strict=True))) / scale

    def _taken(self, x: Array) -> Array:
        return np.ascontiguousarray(x[:, : len(self._wiring.taken)])

    def _predicted(self, x: Array) -> dict[str, Array]:
        return dict(zip(self._fitted.outputs, self._fitted.predictions(self._taken(x)), strict=True))

    def margins(self, x: Array) -> dict[Mode, Array]:
        """Return the predicted margin of each mode at a few points."""
        return self._margins(x, self._predicted(x))

    def predict(self, x: Array) -> Array:
        return blockwise(lambda some: self.system.of_margins(self.margins(some)), x, 0, chunk=8 * _CHUNK)

    def bands(self, x: Array, confidence: float) -> Array:
        def band(some: Array) -> Array:
            bands = {name: part.printed_bands(self._taken(some), confidence) for name, part in self._parts.items()}
            margins = {
                mode: extremes(
                    functools.partial(self._of_mode, mode, 1.0), some, np.array([bands[k] for k in state.outputs])
                )[0]
                for mode, state in self._wiring.states.items()
            }
            return self.system.of_margins(margins)

        return blockwise(band, x, 0, rows=(3,), chunk=_CHUNK)

    def outputs_with(self, cheap: Array) -> Array:
        runs, outputs = self._fitted.runs, np.array([*self._seen.values()])
        return np.array([self._whole(self._wiring.stacked(runs.x, row[None]), outputs) for row in cheap])

    @property
    def left_out_errors(self) -> Array:
        outputs = [part.runs.y + np.nan_to_num(part.left_out_errors) for part in self._parts.values()]
        return self._whole(self.runs.x, np.array(outputs)) - self.runs.y

    def gate(self, event: Event, inputs: Inputs, is_sampled: bool) -> Gate | None:
        if event != FAILURE or not all(
            isinstance(part, FittedProcess | FittedDivided) for part in self._parts.values()
        ):
            return None
        gate = self.system.fold(lambda mode: self._member(mode, inputs, is_sampled), Gate)
        assert isinstance(gate, Gate)
        return gate

    def _member(self, mode: Mode, inputs: Inputs, is_sampled: bool) -> Gate | Leaf:
        """Return a mode as a fixed event on its output if it is one, which keeps what is known of ties and signs."""
        state = self._wiring.states[mode]
        parts = [self._parts[name] for name in state.outputs]
        if event := self._wiring.fixed_events.get(mode):
            y = parts[0].runs.y.min() + np.ptp(parts[0].runs.y) * _CONFIRMING
            if np.array_equal(state.on_output(self.runs.x[:1], y) <= 0, event.margin(y, y) <= 0):
                return gate_of(parts[0], event, inputs, is_sampled)
        return self._applied(mode, parts, _MOST_JUMPS)

    def _applied(self, mode: Mode, parts: list[FittedSurrogate], jumps: int) -> Gate | Leaf:
        for k, part in enumerate(parts if jumps else ()):
            if isinstance(part, FittedDivided) and part.event is None:
                return part.across(
                    *(self._applied(mode, [*parts[:k], side, *parts[k + 1 :]], jumps - 1) for side in part.sides)
                )
        return Applied(functools.partial(self._of_mode, mode, self._scales[mode]), [part.posterior for part in parts])


class StatesTrainer(Trainer):
    """Trains a `surrogate` for each output that the limit states of a `wiring` need, for a question's `event`."""

    carried = ("_first", "_leaders")

    def __init__(
        self, surrogate: Surrogate, domain: Domain, rng: np.random.Generator, wiring: Wiring, event: Event | None
    ) -> None:
        super().__init__(domain, rng)
        self._surrogate, self._wiring, self._is_failure = surrogate, wiring, event == FAILURE
        self._first = surrogate.trainer(domain, (), rng)  # It places the first runs.
        self._leaders, self.stride = Leaders(self._make, type(surrogate) is not GaussianProcess), self._first.stride
        self._modes = [
            [mode for mode, state in wiring.states.items() if name in state.outputs] for name in wiring.outputs
        ]

    def _make(self, place: int) -> Trainer:
        events = {self._wiring.fixed_events.get(mode) for mode in self._modes[place]} if self._is_failure else set()
        event = events.pop() if len(events) == 1 else None
        if not self._is_failure or type(self._surrogate) is not GaussianProcess:
            surrogate = self._surrogate.of_output(self._wiring.column(self._wiring.outputs[place]))
            return surrogate.trainer(self.domain, event.edges if event else (), self.rng)
        kriging = self._surrogate.trainer(self.domain, event.edges if event else (), self.rng)
        return EventTrainer(kriging, event) if event else JumpTrainer(kriging)

    @property
    def least_runs(self) -> int:
        return self._first.least_runs

    def prepare(self) -> None:
        self._first.prepare()

    def design(self, budget: int, learning: bool) -> Array:
        return self._first.design(budget, learning)

    def update(self, runs: Runs, with_care: bool) -> FittedOutputs:
        wiring, columns = self._wiring, list(map(self._wiring.column, self._wiring.outputs))
        outputs, reach = columns_of(runs, columns), np.zeros(len(columns))
        if self._is_failure:
            seen = dict(zip(wiring.outputs, outputs, strict=True))
            margins = np.array([_spread(wiring, state, runs.x, seen) for state in wiring.states.values()])
            by_mode = dict(zip(wiring.states, reach_of(margins, margins).tolist(), strict=True))
            reach = np.array([min(by_mode[mode] for mode in modes) for modes in self._modes])
        own = self._leaders.update(runs, outputs, reach, with_care, self.is_ending)
        fitted = FittedOutputs(runs, wiring.outputs, columns, own)
        if with_care:
            self._leaders.note_followers([part for _, part in fitted.named_parts], (reach < WITHIN_REACH).tolist())
        return fitted

    def fit(self, runs: Runs) -> FittedOutputs:
        return self.update(runs, with_care=True)

    def follow(self, runs: Runs) -> Posterior:
        states, inputs = (
            FittedStates(self.update(runs, with_care=False), self._wiring, self._is_failure),
            self._wiring.inputs,
        )
        gate = states.gate(FAILURE, inputs, bool(inputs.random)) if self._is_failure else None
        return Margin.of(gate) if gate else states.posterior


def lifted(fitted: FittedSurrogate, wiring: Wiring, event: Event | None) -> Lifted:
    """Return the surrogate of a solver as one of what was asked about, over all the inputs."""
    if wiring.system is None:
        return Lifted(fitted, wiring)
    assert isinstance(fitted, FittedOutputs)
    return Lifted(FittedStates(fitted, wiring, event == FAILURE), wiring)


def reused(fitted: FittedSurrogate, wiring: Wiring, event: Event | None, rng: np.random.Generator) -> FittedSurrogate:
    """Return a surrogate that was fitted earlier as one for a new question. Its runs give any output that it lacks."""
    model, outputs = wiring.model, wiring.outputs
    if wiring.system is None and isinstance(fitted, FittedOutputs):
        name = model.outputs[model.chosen] if model.outputs and isinstance(model.chosen, int) else model.chosen
        if isinstance(name, System) or name not in (None, *fitted.outputs):
            raise InputError(f"The surrogate is of {', '.join(fitted.outputs)}, not {name}. Pass it as start=.")
        part = fitted.output(str(name or fitted.outputs[0]))
        fitted = _with_runs(part, dataclasses.replace(fitted.runs, y=part.runs.y))
    if wiring.is_plain or (wiring.system is None and fitted.runs.names == wiring.names != wiring.taken):
        return fitted
    if wiring.system and not (isinstance(fitted, FittedOutputs) and set(outputs) <= set(fitted.outputs)):
        runs, columns = wiring.with_outputs(fitted.runs), list(map(wiring.column, outputs))
        is_own = not isinstance(fitted, FittedOutputs) and np.array_equal(columns_of(runs, columns), [runs.y])
        if is_own:
            fitted = FittedOutputs(runs, outputs, columns, {0: fitted})
        else:
            trainer = StatesTrainer(
                GaussianProcess(), Domain(wiring.inputs.only(wiring.taken), runs), rng, wiring, event
            )
            fitted = trainer.retrace(runs)
    return lifted(fitted, wiring, event)


def _with_runs(part: FittedSurrogate, runs: Runs) -> FittedSurrogate:
    """Return the surrogate of one output with all that is known of its runs, such as those that failed."""
    twin = copy.copy(part)
    twin.runs = runs
    vars(twin).pop("failures", None)
    return twin
