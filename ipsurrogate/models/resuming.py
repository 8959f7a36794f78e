"""Opening a study on its store, so that one which was begun before is known again and goes on."""

import contextlib
import dataclasses
import os
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ..arrays import Array, Seed, generator
from ..errors import InputError
from ..events import limit_states
from ..expressions import Expression
from ..results import Ranges, Result
from .calling import Outcome
from .digest.calls import hidden_content
from .digest.fingerprint import watching
from .digest.walk import digest
from .levels import LevelModel
from .model import Model
from .runner import AnyModel, ByHand, Runner, plain
from .store.database import Store
from .store.ledger import Diverged, Ledger, Unwritable
from .store.locks import turn
from .store.narrowed import NarrowedStore
from .trials import confirm_narrowing, first_run
from .wiring import Wiring

T = TypeVar("T")

_PRESUMED = (
    "This call was taken for a study that an earlier release began, which did not record all of its inputs and "
    "options. If you have changed any since, its runs were chosen for other ones: give another budget to begin anew."
)
_READ_ONLY = (
    "This study would make more runs, but its store or the store's folder cannot be written, so the answer rests on "
    "the stored runs alone. To go on, make both writable, or use a copy."
)


def study(
    work: Callable[[Runner, np.random.Generator], T],
    call: tuple[Any, ...],
    rng: Seed,
    model: AnyModel,
    names: tuple[str, ...],
    **options: Any,
) -> T:
    """Do `work` with a `Runner` that has these `options`, and its randomness; then close the store and the workers.

    `call` holds all else that decides which points it asks for. With a store, that is how it is known again.
    """
    stream = generator(rng)
    with contextlib.ExitStack() as stack:
        start = _opened(stack, call, None if rng is None else stream, model, names, options)
        model, ledger, settings = start.model, start.ledger, plain(start.model)
        stream = np.random.default_rng(ledger.seed) if ledger and rng is None else stream
        first_state, has_diverged, refusal, calls = stream.bit_generator.state, False, None, start.calls
        while True:
            runner = Runner(model, names, ledger=ledger, **options)
            runner.calls = calls
            if start.unstored:
                runner.accept(*start.unstored, 1)
            elif not runner.is_keeping:  # One that keeps its runs finds this charge in the store.
                runner.spent += start.calls
            stack.callback(runner.pool.close)
            if refusal:
                runner.budget = runner.spent
            try:
                result = work(runner, stream)
                if ledger and runner.is_keeping:  # a path that ends sooner must not leave runs out
                    ledger.check_replayed()
                is_presumed = bool(ledger and ledger.is_presumed and has_diverged)
                return _warned(result, [_PRESUMED] * is_presumed + [_READ_ONLY] * bool(refusal))
            except Diverged:
                has_diverged = True
            except InputError as error:
                if refusal:  # The stored runs are too few for any answer.
                    raise refusal from None
                can_answer = ledger and ledger.has_own_runs and not isinstance(settings.fn, ByHand)
                if not (isinstance(error, Unwritable) and can_answer and options.get("earlier") is not None):
                    raise
                refusal = error
            assert ledger is not None
            ledger.start_anew()
            stream.bit_generator.state, calls = first_state, runner.calls


class _Start(NamedTuple):
    """The `model` with its outputs named, its `ledger`, and the `calls` so far; or a first run that is `unstored`."""

    model: AnyModel
    ledger: Ledger | None = None
    calls: int = 0
    unstored: tuple[Array, Outcome] | None = None


def _opened(
    stack: contextlib.ExitStack,
    call: tuple[Any, ...],
    stream: np.random.Generator | None,
    model: AnyModel,
    names: tuple[str, ...],
    options: dict[str, Any],
) -> _Start:
    """Open the store, if there is one, and make any run that must come before the study."""
    settings = plain(model)
    if settings.store is None and not settings.awaits_names:
        stack.enter_context(watching(settings))
        return _Start(model)
    # Bad input is found before a file is made.
    outside = Runner(
        model, names, options["budget"], several=options.get("several", False), inputs=options.get("inputs")
    )
    stack.callback(outside.pool.close)
    if settings.store is None:
        first = first_run(outside)
        return _Start(named(model, first[1].names), unstored=first)
    key, content = _key(call, stream, settings, names, options)
    stack.enter_context(turn(settings.store, digest((key, content)) if content else key))
    stack.enter_context(watching(settings))  # only now, since another thread may have been running the model
    store = stack.enter_context(opened_store(settings.store, outside.wiring))
    if settings.awaits_names and store.get("width") and store.get("outputs") and not settings.accept_change:
        model = named(model, store.outputs)
    ledger = Ledger(store, plain(model), key, content)
    for _ in range(confirm_narrowing(store, outside)):
        ledger.charge_run()
    if plain(model).awaits_names:
        ledger.check_writable()
        x, outcome = first_run(outside)
        ledger = Ledger(
            store, dataclasses.replace(settings, chosen=None).with_found_outputs(outcome.names), key, content
        )
        ledger.begin_with(x, settings.level, outcome)
        model = named(model, outcome.names)
    outside.pool.close()
    return _Start(model, ledger, outside.calls)


def opened_store(path: str | os.PathLike[str], wiring: Wiring) -> Store:
    """Open the store of a model. One that was told what to take, or leaves inputs out, may use a file with more."""
    return (NarrowedStore if wiring.model.takes or wiring.cheap else Store)(path, wiring.taken)


def named(model: AnyModel, outputs: Sequence[str]) -> Model | LevelModel:
    """Return a model that `awaits_names` with those that a run gave."""
    if isinstance(model, LevelModel):
        return model.running(model.model.with_found_outputs(outputs))
    return plain(model).with_found_outputs(outputs)


def _key(
    call: tuple[Any, ...],
    stream: np.random.Generator | None,
    model: Model,
    names: tuple[str, ...],
    options: dict[str, Any],
) -> tuple[str, str]:
    """Return what a store knows a study by, and a digest of what that leaves out."""
    known: tuple[Any, ...] = (
        repr(call),
        names,
        options["budget"],
        model.level,
        model.chosen,
        model.on_failure,
        model.retries,
    )
    known += (model.takes,) * bool(model.takes)
    earlier, state = options.get("earlier"), stream and stream.bit_generator.state
    key = digest(re.sub(r" at 0x[0-9a-f]+", "", repr((known, state, earlier and earlier.x.tolist()))))
    functions = [each.function for each in limit_states(model.chosen) if not isinstance(each.function, Expression)]
    return key, hidden_content((call, functions))


def _warned(result: T, warnings: list[str]) -> T:
    """Return the result with further warnings: for several outputs, in each of their ranges."""
    if warnings and isinstance(result, Ranges):
        return cast(T, Ranges({name: _warned(part, warnings) for name, part in result.items()}))
    if warnings and isinstance(result, Result):
        return cast(T, dataclasses.replace(result, warnings=(*result.warnings, *warnings)))
    return result
