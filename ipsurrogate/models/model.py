"""How a user's function is called."""

from __future__ import annotations

import copy
import dataclasses
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..errors import InputError, unknown_name, whole_number
from ..events import Mode, System
from ..limit_states import LimitState

if TYPE_CHECKING:  # A worker imports this module, and should start without the inputs and scipy.stats.
    from ..inputs.marginal import Marginal

_MOST_WORKERS = 1024
_LEAST_SPREAD = 1e-9  # Of an output's size: one that varies by less is constant but for rounding, and gives no scale.


class Simulator(ABC):
    """A model outside this process. It takes one point at a time, as keyword arguments."""

    outputs: tuple[str, ...] | None = None
    is_remote = False
    """Whether a call only waits for a server, so that workers can be threads of this process."""
    names_its_outputs = False
    """Whether it returns a mapping, so that a first run can tell which outputs it has."""
    has_all_named = False
    """Whether `outputs` came from such a run, so that a run which gives any others has failed."""
    written: Collection[str] = ()
    """The named files that its runs are known to write, and which are therefore no part of the model."""

    @abstractmethod
    def __call__(self, /, **values: float) -> Any:
        """Return the outputs at one point."""

    @abstractmethod
    def check(self, names: tuple[str, ...], has_levels: bool) -> None:
        """Raise before any run if it cannot be run with these inputs."""

    @abstractmethod
    def identity(self) -> str:
        """Return a text that changes when the simulation does. Stores hold its digest, so its form is fixed."""

    def takes(self, names: tuple[str, ...]) -> tuple[str, ...]:
        """Return those of the inputs that can reach it."""
        return names

    def further_identity(self) -> str:
        """Return a text that changes with those parts of the simulation which `identity` does not see."""
        return ""

    def further_files(self) -> list[Path]:
        """Return the files on which `further_identity` rests, unless they are among the `written` ones."""
        return []

    def formats(self, names: tuple[str, ...]) -> Mapping[str, Collection[str]]:
        """Return the formats of the placeholders that write each input. Any other input is passed to the last bit."""
        return {}

    def cautions(self, names: tuple[str, ...], has_levels: bool, inputs: Mapping[str, Marginal]) -> list[str]:
        """Return warnings about running it with these inputs. `inputs` is empty if only their `names` are known."""
        return []


@dataclass(frozen=True)
class Model:
    """A simulation, and the way to run it. A plain callable stands for ``Model(fn)``.

    Parameters
    ----------
    fn : callable, Command or UMBridge
        Returns one finite number for each point, or one for each of `outputs`. It gets a copy of the points.
    vectorized : bool, default True
        Whether `fn` takes ``(n, d)`` points and returns ``(n,)`` outputs. If not, it takes one ``(d,)`` point a call.
    named : bool, default False
        Whether `fn` takes each input as a keyword argument: an ``(n,)`` array, or a float if not `vectorized`.
    store : path, optional
        An SQLite file that keeps every run as it ends. No stored point is run again, and a study resumes from it.
    executor : concurrent.futures.Executor, optional
        Where to run the model. It is left running. A Dask ``Client`` will do.
    on_failure : {"raise", "bound"}, default "raise"
        ``"bound"`` counts a failed point as outside the event for a lower probability, and inside it for an upper.
    workers : int, optional
        The processes to start for each question; or, with an `executor`, the runs that it can make at once.
    asynchronous : bool, default False
        Whether, while a surrogate is learnt, a free worker gets a new point at once and does not wait for a batch to
        end. The answer then depends on the order in which runs end, which a `store` keeps for a replay.
    outputs : sequence of str, optional
        The names of several outputs, which `fn` returns as columns, as a tuple or as a mapping.
    takes : sequence of str, optional
        The inputs that `fn` is given, in the order of its columns. A surrogate and a store see only these, and a
        `LimitState` may use the rest. By default all; for a `Command`, those that its placeholders name.
    retries : int, default 0
        Further attempts at a point that fails. Each counts as a run.
    rerun_failed : bool, default False
        Whether to run points again that the store holds as failed.
    version : str, optional
        What the store knows the model by, in place of a digest of its code. Change it when the results would change.
    accept_change : bool, default False
        Declares that this model gives the same results as the one that filled the store.
    """

    fn: Callable[..., Any]
    vectorized: bool = True
    named: bool = False
    store: str | os.PathLike[str] | None = None
    executor: Executor | None = None
    on_failure: Literal["raise", "bound"] = "raise"
    _: KW_ONLY
    workers: int | None = None
    outputs: Sequence[str] | None = None
    retries: int = 0
    rerun_failed: bool = False
    version: str | None = None
    accept_change: bool = False
    asynchronous: bool = False
    takes: Sequence[str] | None = None
    level: int | None = dataclasses.field(default=None, repr=False)
    """Set by `LevelModel.at`."""
    chosen: str | int | LimitState | System | None = dataclasses.field(default=None, repr=False)
    """Set by `output`."""

    def __post_init__(self) -> None:
        if not callable(self.fn):
            raise InputError(f"The model must be a function or a Model, not {self.fn!r}. Pass it without calling it.")
        for option in ("vectorized", "named", "rerun_failed", "accept_change", "asynchronous"):
            if getattr(self, option) not in (True, False):
                raise InputError(f"Model's {option} must be True or False, not {getattr(self, option)!r}.")
        if self.on_failure not in ("raise", "bound"):
            raise InputError(f"on_failure must be 'raise' or 'bound', not {self.on_failure!r}.")
        if not isinstance(self.store, str | os.PathLike | None) or self.store == "":
            raise InputError(f"store must be the path of a file, such as 'runs.db', not {self.store!r}.")
        if self.store is None and (self.rerun_failed or self.accept_change or self.version is not None):
            raise InputError("rerun_failed, version and accept_change are for a store. Give one, or leave them out.")
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise InputError(
                f"executor must be a concurrent.futures.Executor, not {self.executor!r}. Or use workers=N."
            )
        if self.asynchronous and self.workers is None and self.executor is None:
            raise InputError("asynchronous is for runs in parallel. Give workers or an executor, or leave it out.")
        settled: dict[str, Any] = {"retries": whole_number(self.retries, "retries", 0)}
        if self.workers is not None:
            settled["workers"] = whole_number(self.workers, "workers")
            if settled["workers"] > _MOST_WORKERS and self.executor is None:
                raise InputError(f"workers may be at most {_MOST_WORKERS:,}. For a cluster pass an executor.")
        if isinstance(self.fn, Simulator):
            settled |= {"vectorized": False, "named": True, "outputs": self.outputs or self.fn.outputs}
        settled["outputs"] = checked_names(settled.get("outputs", self.outputs), "outputs")
        settled["takes"] = checked_names(self.takes, "takes")
        for key, value in settled.items():
            object.__setattr__(self, key, value)
        if isinstance(self.fn, Simulator) and not self.order and not is_renaming(self.fn.outputs, self.outputs):
            raise InputError(
                f"The simulator gives the outputs {self.fn.outputs}, not {self.outputs}. Use its names, or leave "
                "outputs out."
            )

    @property
    def order(self) -> list[int] | None:
        """Where each of `outputs` is among a simulator's own, if it has the same names in another order."""
        own, names = self.fn.outputs or () if isinstance(self.fn, Simulator) else (), self.outputs or ()
        return [own.index(name) for name in names] if own != names and set(own) == set(names) else None

    @property
    def awaits_names(self) -> bool:
        """Whether only a first run can tell which outputs it has."""
        return self.outputs is None and isinstance(self.fn, Simulator) and self.fn.names_its_outputs

    def with_found_outputs(self, names: Sequence[str]) -> Model:
        """Return a model that `awaits_names` with those that a run gave."""
        fn: Any = copy.copy(self.fn)
        fn.outputs, fn.has_all_named = tuple(names), True
        named = dataclasses.replace(self, fn=fn)
        return named if self.chosen is None else named.output(self.chosen)

    def output(self, which: str | int | LimitState | System) -> Model:
        """Return the model of one of several outputs. A store keeps them all, so the others cost no further runs.

        Parameters
        ----------
        which : str, int, LimitState or System
            A name in `outputs`, or a column from 0. A limit state or a system gives its margin, which is at most 0 in
            its event. So any question can be asked of a function of the inputs and the outputs.

        Returns
        -------
        Model
        """
        modes: list[Mode] = which.modes if isinstance(which, System) else [(which, which)]
        for key in [key for key, member in modes if not (isinstance(member, LimitState) or self.awaits_names)]:
            self.column(key)
        return dataclasses.replace(self, chosen=which)

    def column(self, key: str | int) -> int:
        """Return the column of an output."""
        if not isinstance(key, str):
            if whole_number(key, "An output's column", 0) >= len(self.outputs or range(key + 1)):
                raise InputError(f"There is no output in column {key}. They are counted from 0.")
            return key
        if not self.outputs:
            raise InputError(
                f"The model's outputs have no names, so {key!r} means nothing. Use Model(fn, outputs=[...])."
            )
        if key not in self.outputs:
            raise unknown_name(key, self.outputs, "the outputs")
        return list(self.outputs).index(key)

    def pick(self, table: Any) -> Any:
        """Return the chosen output of a table ``(n, k)`` of numbers or intervals."""

        def values(key: str | int) -> Any:
            if self.column(key) >= table.shape[1]:
                raise InputError(f"The model gives {table.shape[1]} output(s), so there is none in column {key}.")
            return table[:, self.column(key)]

        if self.chosen is None and table.shape[1] > 1:
            raise InputError(SEVERAL)
        assert not isinstance(self.chosen, LimitState)  # It needs the inputs too, so `Wiring` applies it.
        return self.chosen.margin(values) if isinstance(self.chosen, System) else values(self.chosen or 0)

    def balanced(self, table: Any) -> Model:
        """Scale a system's outputs by their spreads in a table. In unlike units, one would hide the rest."""
        if not isinstance(self.chosen, System):
            return self
        self.pick(table)  # This refuses a table that lacks a column.
        columns = {key: table[:, self.column(key)] for key, _ in self.chosen.modes}
        scales = {key: float(y.std()) for key, y in columns.items() if np.ptp(y) > _LEAST_SPREAD * np.abs(y).max()}
        return dataclasses.replace(self, chosen=dataclasses.replace(self.chosen, scales=scales))


SEVERAL = "The model has several outputs. Ask about one with Model(fn, outputs=[...]).output(name), or use any_of."


def is_renaming(old: Sequence[str] | None, new: Sequence[str] | None) -> bool:
    """Return whether columns can take new names: there are as many, and no name moves to another column."""
    return not (old and new) or (
        len(old) == len(new) and all(b == a or b not in old for a, b in zip(old, new, strict=True))
    )


def checked_names(given: Sequence[str] | None, option: str) -> tuple[str, ...] | None:
    """Return the names of a model's outputs or inputs as a tuple."""
    names = tuple(given) if isinstance(given, list | tuple) else ()
    if given is not None and not (names and all(isinstance(n, str) for n in names) and len(set(names)) == len(names)):
        example = "['load', 'span']" if option == "takes" else "['stress', 'sag']"
        raise InputError(f"{option} must be a list of different names, such as {example}, not {given!r}.")
    return names or None
