"""Single runs outside any study: to learn the outputs' names, and to see whether a model still gives what it did."""

import dataclasses

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .calling import Outcome
from .model import Model, Simulator
from .runner import Runner, described
from .store.database import Store, Stored
from .store.narrowed import NarrowedStore

_SAME = 1e-6  # Outputs within this share are the same: threads may sum in any order, and so move a last digit.


def first_run(runner: Runner) -> tuple[Array, Outcome]:
    """Run a model that `awaits_names` at the middle of its inputs, and return that point and its outcome."""
    if not runner.budget:
        raise InputError(
            "Only a first run can tell which outputs the model has. Raise the budget, or list its outputs."
        )
    x = runner.rounding.written(runner.wiring.inputs.middle[:, runner.wiring.columns])
    if (outcome := runner.trial(x)).y is None:
        advice = " This first run was to tell which outputs the model has. Mend the model, or list its outputs."
        fatal = dataclasses.replace(outcome, is_fatal=True, advice=advice)
        raise runner.error(x, runner.model.level, fatal) from outcome.cause
    return x, outcome


def difference(runner: Runner, run: Stored) -> str | None:
    """Run a stored point again. Return how the model's answer differs from the stored one, or None if it does not."""
    assert run.y is not None
    outcome, where = runner.trial(run.x[None], run.level), f"at {described(runner.names, run.x)}"
    if outcome.y is None:
        return f"{where} the model now {outcome.reason.splitlines()[0].rstrip(',')}"
    if outcome.y.shape[1] != len(run.y):
        return f"{where} the model now gives {outcome.y.shape[1]} output(s), not {len(run.y)}"
    if not (is_off := ~np.isclose(outcome.y[0], run.y, rtol=_SAME, atol=_SAME**2 * np.abs(run.y).max())).any():
        return None
    k = int(is_off.argmax())
    name = runner.model.outputs[k] if runner.model.outputs else "g" if len(run.y) == 1 else f"g{k}"
    return f"{where} the store has {name} = {run.y[k]:.12g}, but the model now gives {outcome.y[0, k]:.12g}"


def confirm_narrowing(store: Store, runner: Runner) -> int:
    """Make sure that the runs which were stored with other inputs are this model's. Return the runs that this took.

    The same function may give other results for other columns, and its digest would not show that.
    """
    model, taken, stored = runner.model, list(store.names), tuple(store.get("inputs"))
    if (
        not isinstance(store, NarrowedStore)
        or store.names == stored
        or taken in (confirmed := store.get("takes") or [])
    ):
        return 0
    runs = [] if _is_vouched_for(model, store.names == stored[: len(taken)]) else store.telling_runs(model.level)
    remedy = (
        "Use those, in that order, or another store; or, if the results are the same, pass accept_change=True once."
    )
    short = f"budget={runner.budget} is too small for the {len(runs)} run(s) that would compare them"
    for run in runs:
        if cause := difference(runner, run) if runner.budget >= len(runs) else short:
            raise InputError(f"{store.path} holds runs of the inputs {stored}, not {store.names}: {cause}. {remedy}")
    store.set("takes", [*confirmed, taken])
    return len(runs)


def _is_vouched_for(model: Model, is_in_place: bool) -> bool:
    """Return whether the user says that the results are the same, or placeholders show that they are.

    A version says so of the function, but not of an array whose columns have moved.
    """
    is_same = model.version is not None and (model.named or is_in_place or isinstance(model.fn, Simulator))
    return model.accept_change or is_same or (isinstance(model.fn, Simulator) and not model.takes)
