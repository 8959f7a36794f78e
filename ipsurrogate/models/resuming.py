"""Opening a study on its store, so that one which was begun before is known again and goes on."""

import contextlib
import dataclasses
import re
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from ..arrays import Seed, generator
from ..errors import InputError
from ..results import Ranges, Result
from .digest.calls import hidden_content
from .digest.fingerprint import watching
from .digest.walk import digest
from .runner import AnyModel, ByHand, Runner, plain
from .store.database import Store
from .store.ledger import Diverged, Ledger, Unwritable
from .store.locks import turn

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
    settings, stream = plain(model), generator(rng)
    with contextlib.ExitStack() as stack:
        ledger = None
        if settings.store is not None:
            Runner(model, names, 0, several=options.get("several", False))  # bad input is found before a file is made
            known = (
                repr(call),
                names,
                options["budget"],
                settings.level,
                settings.chosen,
                settings.on_failure,
                settings.retries,
            )
            earlier, state = options.get("earlier"), None if rng is None else stream.bit_generator.state
            key = digest(re.sub(r" at 0x[0-9a-f]+", "", repr((known, state, earlier and earlier.x.tolist()))))
            content = hidden_content(call)
            stack.enter_context(turn(settings.store, digest((key, content)) if content else key))
        stack.enter_context(watching(settings))  # only now, since another thread may have been running the model
        if settings.store is not None:
            ledger = Ledger(stack.enter_context(Store(settings.store, names)), settings, key, content)
            stream = np.random.default_rng(ledger.seed) if rng is None else stream
        first_state, has_diverged, refusal, calls = stream.bit_generator.state, False, None, 0
        while True:
            runner = Runner(model, names, ledger=ledger, **options)
            runner.calls = calls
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


def _warned(result: T, warnings: list[str]) -> T:
    """Return the result with further warnings: for several outputs, in each of their ranges."""
    if warnings and isinstance(result, Ranges):
        return cast(T, Ranges({name: _warned(part, warnings) for name, part in result.items()}))
    if warnings and isinstance(result, Result):
        return cast(T, dataclasses.replace(result, warnings=(*result.warnings, *warnings)))
    return result
