"""Which inputs go to the solver, and how the limit states use its outputs and the rest.

Points are *stacked* for a limit state: the columns that the solver takes come first, and then the *cheap* ones.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..arrays import Array, sobol
from ..errors import InputError, ModelError, unknown_name
from ..events import Event, Mode, System, joined, limit_states, output_name
from ..inputs.joint import Inputs
from ..inputs.marginal import Marginal
from ..limit_states import MARGIN_NEEDED, LimitState
from ..results import Runs
from .model import SEVERAL, Model, Simulator
from .wired_states import WiredState

_CHEAP_POINTS, _WIDENING = 64, 1.5  # The points that stand for the cheap inputs, and how far they are stretched.
_UNNAMED = re.compile(r"g\d*")  # What a limit state calls the outputs of a model that has no names for them.


def taken_by(model: Model, names: tuple[str, ...]) -> tuple[str, ...]:
    """Return the inputs that a model is given, in the order of its columns."""
    if model.takes is not None:
        for name in model.takes:
            if name not in names:
                raise unknown_name(name, names, "takes")
        return tuple(model.takes)
    if isinstance(model.fn, Simulator):
        return model.fn.takes(names)
    fitted_to = getattr(getattr(model.fn, "runs", None), "names", names)  # A fitted surrogate knows its inputs.
    return fitted_to if isinstance(fitted_to, tuple) and set(fitted_to) < set(names) else names


def unused_warning(name: str) -> str:
    """Return the warning of an input that has no way to reach the answer."""
    return f"Neither the model nor a limit state uses the input {name!r}, so it has no effect. Use it, or leave it out."


class Wiring:
    """Joins a `model` to inputs that have these `names`.

    Attributes
    ----------
    taken : tuple of str
        The inputs that the solver takes.
    columns, order : list of int
        Where those are among all the inputs; and where the columns of a stacked point are.
    system : System or None
        What was asked about, if it holds a limit state. One that names an array of outputs has a member for each.
    states : dict of mode to WiredState
        Each of its modes.
    outputs : list of str
        The outputs that they need.
    """

    def __init__(self, model: Model, names: tuple[str, ...], inputs: Inputs | None = None) -> None:
        self.model, self.names, self._inputs = model, names, inputs
        self.taken = taken_by(model, names)
        self.columns = [names.index(name) for name in self.taken]
        self.order = self.columns + [k for k, name in enumerate(names) if name not in self.taken]
        self.states: dict[Mode, WiredState] = {}
        self.system: System | None = None
        if limit_states(model.chosen) and not model.awaits_names:
            chosen: Any = model.chosen
            wired = self._wired(chosen)
            self.system = wired if isinstance(wired, System) else System({0: wired}, True)
            for state in self.states.values() if inputs else ():
                state.check_vectorised(self.stacked(self.inputs.middle[[0, 0, 0]][:, self.columns], self.cheap_points))
        self.outputs = list(dict.fromkeys(name for state in self.states.values() for name in state.outputs))

    @property
    def is_plain(self) -> bool:
        """Whether the solver takes all the inputs in their order, and there is no limit state."""
        return self.taken == self.names and not limit_states(self.model.chosen)

    @property
    def inputs(self) -> Inputs:
        """All the inputs."""
        assert self._inputs is not None
        return self._inputs

    @property
    def unused(self) -> list[str]:
        """The inputs that neither the solver nor a limit state is given."""
        used = {self.order[column] for state in self.states.values() for column in state.inputs.values()}
        return [name for k, name in enumerate(self.names) if k not in used and name not in self.taken]

    def cautions(self, kinds: Mapping[str, Marginal]) -> list[str]:
        """Return warnings about the way in which the model is run. `kinds` are the inputs that it takes, if known."""
        fn, is_told = self.model.fn, self.model.takes is not None
        warnings = [
            unused_warning(name) for name in self.unused if self.system and (is_told or not isinstance(fn, Simulator))
        ]
        if self.system and not any(state.arguments for state in self.states.values()):
            warnings.append("The limit state names no output, so the model plays no part in the answer.")
        for state in {state.name: state for state in self.states.values() if self._inputs}.values():
            if state.is_flag(self.stacked(self.inputs.middle[[0] * _CHEAP_POINTS][:, self.columns], self.cheap_points)):
                warnings.append(f"The limit state {state.name} gives only 0 and 1, and 0 is failure. {MARGIN_NEEDED}")
        if isinstance(fn, Simulator):  # Unless it was told what to take, it accounts for the inputs that it left out.
            warnings += fn.cautions((*self.taken, *self.unused * (not is_told)), self.model.level is not None, kinds)
        return warnings

    def check_single(self) -> None:
        """Refuse an expression that has a value for each element of an array, where one number is asked about."""
        if isinstance(self.model.chosen, LimitState) and len(self.states) > 1:
            raise InputError(
                f"{self.model.chosen.name} has a value for each of {len(self.states):,} elements, so it is no one "
                'number. Name one element, have the model give the greatest (reduce="max"), or ask about '
                "any_of([limit_state]), which is the least margin."
            )

    def with_outputs(self, runs: Runs) -> Runs:
        """Return earlier runs with their outputs in the model's order, unless they lack one that is needed."""
        if self.system is None:
            return runs.with_outputs(self.model.outputs, self.model.chosen)
        is_whole = runs.outputs is not None or not len(runs) or len(self.model.outputs or "g") == 1
        if not is_whole and list(runs.output_names or ()) != self.outputs:
            raise InputError(
                f"The runs hold only one output, and {self.system} needs {self.outputs}. Give runs of all."
            )
        return runs.with_outputs(self.model.outputs)

    @functools.cached_property
    def _known_outputs(self) -> list[str]:
        named = (name for state in limit_states(self.model.chosen) for name in state.names)
        own = dict.fromkeys(name for name in named if _UNNAMED.fullmatch(name) and name not in self.names)
        return list(self.model.outputs or own or ["g0" if "g" in self.names else "g"])

    @functools.cached_property
    def _arrays(self) -> dict[str, list[str]]:
        """The elements of each array of outputs."""
        arrays: dict[str, list[str]] = {}
        for name in self._known_outputs:
            stem, _, number = name.rpartition("_")
            if stem and number == str(len(arrays.get(stem, ()))):
                arrays.setdefault(stem, []).append(name)
        return {stem: names for stem, names in arrays.items() if stem not in (*self.names, *self._known_outputs)}

    def _wired(self, event: System | LimitState, key: Any = 0) -> System | LimitState:
        """Fill in `states`, and return the event with each limit state of an array as a series system."""
        if isinstance(event, LimitState):
            return self._elementwise(event, key)
        members: dict[Any, Any] = {}
        for own, member in event.events.items():
            members[own] = member if isinstance(member, Event) else self._wired(member, own)
            if isinstance(member, Event):
                name = self.model.outputs[self.model.column(own)] if self.model.outputs else output_name(own)
                self.states[own, member] = WiredState.of_event(event, (own, member), name)
        return System(members, event.is_series)

    def _elementwise(self, state: LimitState, key: Any) -> System | LimitState:
        outputs, arrays = set(self._known_outputs), self._arrays
        try:
            used = state.uses(dict.fromkeys([*self.names, *self._known_outputs, *(set(arrays) & set(state.names))]))
        except InputError as error:
            hint = "\nTo use the model's outputs by name, give it Model(fn, outputs=[...])."
            raise InputError(f"{error}{hint * (not self.model.outputs)}") from None
        if both := [name for name in used if name in outputs and name in self.names]:
            raise InputError(f"{both[0]!r} is both an input and an output, so {state.name} is unclear. Rename one.")
        inputs = {name: self.order.index(self.names.index(name)) for name in used if name in self.names}
        single, several = [name for name in used if name in outputs], [name for name in used if name in arrays]
        if not several:
            self.states[key, state] = WiredState(state, inputs, single, single or self._known_outputs[:1])
            return state
        if len({len(arrays[name]) for name in several}) > 1:
            raise InputError(f"The arrays {several} in {state.name} differ in length. Give each its own limit state.")
        members = {}
        for elements in zip(*(arrays[name] for name in several), strict=True):
            members[elements[0]] = state
            self.states[elements[0], state] = WiredState(state, inputs, several + single, [*elements, *single])
        return System(members, True)

    def column(self, output: str) -> int:
        """Return the column of one of the `outputs`."""
        return self.model.column(output if self.model.outputs else int(output[1:] or 0))

    def values(self, table: Any) -> dict[str, Any]:
        """Return the `outputs` in a table ``(n, k)`` of numbers or intervals."""
        if "g" in self.outputs and not self.model.outputs and table.shape[1] > 1:
            raise InputError(SEVERAL)
        if (last := max(map(self.column, self.outputs))) >= table.shape[1]:
            raise InputError(f"The model gives {table.shape[1]} output(s), so there is none in column {last}.")
        return {name: table[:, self.column(name)] for name in self.outputs}

    def enclosed(self, x: Any, table: Any) -> Any:
        """Return the chosen output over boxes `x` of all the inputs, from the intervals of all the outputs."""
        if self.system is None:
            return self.model.pick(table)
        x, values = x[:, self.order], self.values(table)
        return self.system.fold(lambda mode: self.states[mode].unchecked(x, values), joined)

    def pick(self, x: Array, table: Array) -> Array:
        """Return the chosen output at points `x` of all the inputs, from all the outputs. A failed run gives NaN."""
        if self.system is None:
            return self.model.pick(table)
        ran, margin = ~np.isnan(table).any(axis=1), np.full(len(x), np.nan)
        x, values = x[ran][:, self.order], self.values(table[ran])
        margin[ran] = self.system.fold(lambda mode: self.defined(self.states[mode], x, values), joined)
        return margin

    def defined(self, state: WiredState, x: Array, values: dict[str, Array]) -> Array:
        """Return the margin of a limit state at stacked points, or raise an error where it has none."""
        margin = state(x, values)
        if np.isnan(margin).any():
            raise self.undefined(state, x, values, margin)
        return margin

    @staticmethod
    def undefined(state: WiredState, x: Array, values: dict[str, Array], margin: Array) -> ModelError:
        """Build the error for the first NaN in a `margin`."""
        place = np.unravel_index(np.isnan(margin).argmax(), margin.shape)
        point = {name: float(x[place[-1], column]) for name, column in state.inputs.items()}
        point |= {name: float(values[name][place]) for name in state.outputs}
        where = ", ".join(f"{name}={value:.6g}" for name, value in point.items())
        return ModelError(
            f"The limit state {state.name} is NaN at {where}. Make it defined there, as sqrt(max(x, 0)) is, or give "
            "the inputs a support that leaves this point out."
        )

    @functools.cached_property
    def fixed_events(self) -> dict[Mode, Event]:
        """The modes that seem to be a fixed event on one output, since any inputs that they name are constants."""
        point, events = self.inputs.middle[:, self.order], {}
        is_constant = [not (item.is_random or item.free or item.is_set) for item in self.inputs.marginals]
        for mode, state in self.states.items():
            if all(is_constant[self.order[column]] for column in state.inputs.values()):
                events[mode] = mode[1] if isinstance(mode[1], Event) else state.as_event(point)
        return {mode: event for mode, event in events.items() if event}

    @functools.cached_property
    def cheap_points(self) -> Array:
        """Some values ``(n, cheap inputs)`` that are spread over all members."""
        inputs, scores = self.inputs, self.inputs.scores
        levels = sobol(_CHEAP_POINTS, scores + len(inputs.parameters), 0)
        return inputs.points(_WIDENING * ndtri(levels[:, :scores]), levels[:, scores:])[:, self.cheap]

    @property
    def cheap(self) -> list[int]:
        """The columns of the inputs that the solver does not take."""
        return self.order[len(self.taken) :]

    @functools.cached_property
    def _middle(self) -> Array:
        return self.inputs.middle[:, self.cheap]

    def stacked(self, x: Array, cheap: Array | None = None) -> Array:
        """Return the solver's points with the rows of `cheap` beside them in turn, or else with those inputs' middle.

        Points that are stacked already are returned as they are.
        """
        if x.shape[1] == len(self.names):
            return x
        cheap = self._middle if cheap is None else cheap
        return np.hstack([x, cheap[np.arange(len(x)) % len(cheap)]])
