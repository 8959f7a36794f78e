"""The table ``[model]``."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NoReturn

from ..expressions import Derived
from ..inputs.joint import Inputs
from ..models.levels import LevelModel
from ..models.model import Model, Simulator
from ..models.simulators.command import Command
from ..models.simulators.dakota import DakotaDriver
from ..models.simulators.umbridge import UMBridge
from ..surrogates.composite.outputs import FittedOutputs
from ..surrogates.saving import load_surrogate
from .entry import Entry, parameters

_OPTIONS = parameters(Model, "fn", "executor", "level", "chosen")
_LEVELS = parameters(LevelModel, "fn", "cost")
_OF_COMMAND_ALONE = "templates", "output", "pattern", "reduce", "read", "derived"
_SOURCES = {
    "python": {},
    "command": parameters(Command, "args", "derived"),
    "dakota": parameters(DakotaDriver, "args") | parameters(Command, "args", *_OF_COMMAND_ALONE),
    "umbridge": parameters(UMBridge, "url", "retries") | {"connection_retries": parameters(UMBridge)["retries"]},
    "surrogate": {},
}
MODEL_KEYS = [*_OPTIONS, "cost", *_LEVELS]


def changed(model: Model | LevelModel, **options: Any) -> Any:
    """Return a model with some of its options changed."""
    if isinstance(model, Model):
        return dataclasses.replace(model, **options)
    return model.running(dataclasses.replace(model.model, **options))


def read_model(
    entry: Entry, inputs: Inputs, derived: Derived, elsewhere: Mapping[str, Collection[str]]
) -> Model | LevelModel:
    """Return the model. Unless the table says otherwise, its store is beside the study, and named after it."""
    source = entry.one_of(_SOURCES, [*MODEL_KEYS, *(key for keys in _SOURCES.values() for key in keys)])
    calling = () if source == "python" else ("vectorized", "named")
    keys = [source, *_SOURCES[source], *(key for key in MODEL_KEYS if key not in calling)]
    entry.allow([source] if source == "surrogate" else list(dict.fromkeys(keys)), elsewhere)
    with entry.blamed():
        if source == "surrogate":
            fitted = load_surrogate(entry[source].source(), inputs)
            outputs = fitted.outputs if isinstance(fitted, FittedOutputs) else None
            return Model(fitted, outputs=outputs, on_failure="bound" if fitted.failures else "raise")
        fn = entry[source].python() if source == "python" else _simulator(entry, source, derived)
        if not callable(fn) and not isinstance(fn, Model | LevelModel):
            raise entry[source].error(f"This must name a function or a Model, not {fn!r:.80}.")
        model = fn if isinstance(fn, Model | LevelModel) else Model(fn)
        options = entry.arguments(_OPTIONS, version=lambda version: str(version.value))
        if any("\n" in str(name) for name in options.get("outputs", ())):
            raise entry["outputs"].error("A name must be on one line.")
        own = (model.model if isinstance(model, LevelModel) else model).store
        store = entry.get("store", True)
        path = (own or f"{entry.document.path.stem}.runs.db") if store.value is True else None
        path = path if isinstance(store.value, bool) else store.path()
        model = changed(model, **options | {"store": None if path is None else Path(path).absolute()})
        if "cost" not in entry:
            if unused := [key for key in _LEVELS if key in entry]:
                raise entry[unused[0]].error("This is for a model with levels. Give their cost too.")
            return model
        if isinstance(model, LevelModel):
            raise entry["cost"].error("The LevelModel already has its cost. Leave this out.")
        cost = entry["cost"]
        costs = cost.python() if isinstance(cost.value, str) else [item.numbers() for item in cost.each()]
        if isinstance(costs, list) and len(costs) < 2:
            raise cost.error("Give the cost of at least two levels, as in [1, 20].")
        levels: dict[str, Any] = {"finest": len(costs) - 1} if isinstance(costs, list) else {}
        levels |= entry.arguments(_LEVELS)
        return LevelModel(cost=costs.__getitem__ if isinstance(costs, list) else costs, **levels, **vars(model))


class _Unread(Simulator):
    """Stands for a model that has a mistake. Unless its outputs are plain to see, any name may be one."""

    names_its_outputs = True

    def __call__(self, /, **values: float) -> NoReturn:
        raise NotImplementedError

    def check(self, names: tuple[str, ...], has_levels: bool) -> None:
        """Take any inputs."""

    def identity(self) -> str:
        return ""


def stand_in_for(entry: Entry) -> Model | LevelModel:
    """Return a model against which questions can be checked, if the table's own cannot be read."""
    table = entry.value if isinstance(entry.value, dict) else {}
    names = table.get("outputs")
    is_named = isinstance(names, list) and all(isinstance(name, str) for name in names) and "each" not in str(table)
    outputs = list(dict.fromkeys(names or ())) if is_named else None
    if "cost" in table:
        return LevelModel(_Unread(), lambda level: 1.0, outputs=outputs or None)
    return Model(_Unread(), outputs=outputs or None)


def _simulator(entry: Entry, source: str, derived: Derived) -> Any:
    options = entry.arguments(
        _SOURCES[source],
        templates=lambda table: {name: path.source() for name, path in table.items()},
        files=lambda paths: [path.source() for path in paths.each()],
        folder=Entry.path,
        read=Entry.python,
    )
    if source == "umbridge":
        options = {key.removeprefix("connection_"): value for key, value in options.items()}
        return UMBridge(entry[source].of(str), **options)
    if source == "command":
        return Command(entry[source].value, derived=derived, **options)
    return DakotaDriver(entry[source].value, **options)
