"""Driving the loop with an evaluator, and saving its state after each ask so that a study can go on from there."""

from typing import Any

from .. import __version__
from ..errors import OutOfRuns
from ..models.evaluators import Evaluator
from ..models.store.ledger import Diverged, SavedState
from ..plain import decoded, encoded
from ..results.history import History
from .loop import Learnt, Loop
from .stopping import Stop

FORMAT_VERSION = 1

_UNREADABLE = (LookupError, TypeError, ValueError, AttributeError)


def drive(loop: Loop, evaluator: Evaluator, history: History, saved: SavedState | None = None) -> Learnt:
    """Ask, run and tell until the loop stops. With a `saved` state, go on from it, and keep it up to date."""
    state = saved.read() if saved else None
    is_inherited = bool(saved and state is None and saved.ledger.charged)  # It has runs, but never saved a state.
    state = state if isinstance(state, dict) and state.get("version") == FORMAT_VERSION else {}
    # A study that had run every point needs no holding back, and must find that out again to give the same answer.
    loop.has_ended = state.get("stopped") not in (None, Stop.EXHAUSTED.value)
    loop.may_have_ended = is_inherited or (loop.has_ended and state.get("is_inherited", False))
    try:
        if "loop" in state:
            try:
                _resume(loop, evaluator, history, state)
            except OutOfRuns:  # Failed points were run again, and a check that the model still works took a run.
                raise Diverged from None
        while True:
            asked = loop.ask(evaluator.wanted)
            if loop.progress:
                history.add(*loop.progress)
            if loop.learnt:
                break
            if saved:
                saved.write(state := _state_of(loop, history))
            evaluator.submit(asked.x, asked.is_optional)
            if saved:  # Stored runs that no state accounts for came from another path, which cannot be followed.
                saved.ledger.check_replayed()
            loop.prepare()
            loop.tell(evaluator.collect())
    except BaseException as error:
        evaluator.close(error)
        raise
    evaluator.close(None)
    if saved and not state.get("stopped"):
        # The state is still that of the last ask, so a replay takes the last step again and gives the same answer.
        ending = {"stopped": (loop.learnt.stop or Stop.RULE_MET).value, "is_inherited": is_inherited and not state}
        saved.write(state | {"version": FORMAT_VERSION} | ending)
    return loop.learnt


def _state_of(loop: Loop, history: History) -> dict[str, Any]:
    lasting = {"told": loop.told, "running": loop.running, "counts": loop.counts, "succeeded": len(loop.runs)}
    lasting |= {"rng": loop.rng.bit_generator.state, "history": history.steps}
    return {
        "version": FORMAT_VERSION,
        "loop": encoded(lasting),
        "release": __version__,
        "memory": encoded(loop.memory()),
    }


def _resume(loop: Loop, evaluator: Evaluator, history: History, state: dict[str, Any]) -> None:
    """Bring the loop to where it was after its last ask, and tell it the first of those runs to end."""
    try:
        lasting = decoded(state["loop"])
        told, running, counts, succeeded = (lasting[key] for key in ("told", "running", "counts", "succeeded"))
        loop.rng.bit_generator.state, history.steps = lasting["rng"], lasting["history"]
    except _UNREADABLE:
        raise Diverged from None
    if running.x.shape[1] != len(loop.runs.names):  # It was begun when the store saw inputs that the solver lacks.
        raise Diverged
    if len(told):  # These are all in the store, so this only looks them up, and charges them to the budget.
        loop.running = told
        evaluator.submit(told.x, told.is_optional)
        while len(loop.running):
            loop.tell(evaluator.collect())
    if len(loop.runs) != succeeded:  # A failed point has been run again, and has succeeded.
        raise Diverged
    loop.told, loop.running, loop.counts = told, running, counts
    evaluator.submit(running.x, running.is_optional)
    ended = evaluator.collect()
    try:
        if state.get("release") == __version__:  # Another release fits and assesses afresh.
            loop.recall(decoded(state["memory"]))
    except _UNREADABLE:
        raise Diverged from None
    loop.tell(ended)
