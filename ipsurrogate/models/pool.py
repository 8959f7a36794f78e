"""Where calls are made: in this process, on the user's executor, or on workers that we start."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, as_completed, wait
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from ..arrays import Array
from ..errors import ModelError
from .calling import Call, Outcome
from .model import Model, Simulator
from .remarks import with_remarks

POLL = 0.02
"""The seconds within which a free worker is given a point that has arrived."""

_MOST_AT_A_TIME = 64  # More runs than this, chosen from one fit, would mostly repeat each other.
_LEAST_QUEUED = 256  # so that a cluster which scales with its queue has something to go by
_DIED = "ended its worker process"

Take: TypeAlias = Callable[[Array, Outcome], bool]
Poll: TypeAlias = Callable[[], None] | None


def capacity(model: Model) -> int:
    """Return the runs that can be made at once, as far as that can be told."""
    client: Any = getattr(model.executor, "_client", model.executor)
    threads = sum(client.nthreads().values()) if hasattr(client, "nthreads") else 0
    return model.workers or threads or getattr(model.executor, "_max_workers", None) or 1


def usual_batch(model: Model) -> int:
    """Return the runs that learning chooses at a time, unless it is told."""
    return min(capacity(model), _MOST_AT_A_TIME)


@dataclass
class _Flight:
    """How a spell of runs ended, and which of its pieces have no outcome."""

    goes_on: bool = True
    suspects: list[Array] = field(default_factory=list)
    cancelled: list[Array] = field(default_factory=list)
    is_certain: bool = False
    """Whether there is one suspect, and no other piece can have killed its worker."""


class _Threads:
    """Workers that only wait for a server. Python would wait at exit for the threads of a `ThreadPoolExecutor`."""

    def submit(self, work: Callable[..., Outcome], *arguments: Any) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        future.set_running_or_notify_cancel()

        def run() -> None:
            try:
                future.set_result(work(*arguments))
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        return future


class Pool:
    """Runs pieces of a batch, and hands over each outcome as it comes."""

    def __init__(self, model: Model) -> None:
        self.size = capacity(model)
        self.is_serial = model.executor is None and model.workers is None
        self._is_own = model.executor is None
        self._is_dask = hasattr(getattr(model.executor, "_client", model.executor), "get_executor")
        given: Any = model.executor
        self._executor: Any = given.get_executor() if hasattr(given, "get_executor") else given
        if self._is_own and isinstance(model.fn, Simulator) and model.fn.is_remote:
            self._executor = _Threads()

    def start(self) -> None:
        """Start our own worker processes, unless they are running or there is an executor."""
        if self._executor is None:
            import loky

            self._executor = loky.ProcessPoolExecutor(self.size, timeout=600, initializer=_follow, initargs=(sys.path,))
            try:
                self._executor.submit(os.getpid).result()
            except BrokenExecutor as error:  # which must not be held against a point
                self.close()
                raise ModelError(
                    "The worker processes could not start. A file in the working folder may have the name of a module "
                    "of Python's, such as signal.py: rename it, or leave out workers."
                ) from error

    def close(self) -> None:
        """End the worker processes that we started, and what they are running."""
        if self._is_own and hasattr(self._executor, "shutdown"):
            self._executor.shutdown(kill_workers=True)
            self._executor = None

    def run(self, call: Call, x: Array, pieces: Iterator[Array], take: Take, poll: Poll = None) -> list[Array]:
        """Run pieces, each some rows of `x`, until `take` returns False; those under way are still handed over.

        Return the pieces that were drawn but have no outcome, as happens only once `take` has returned False.
        With `poll`, more pieces may arrive at any time. It is called whenever they are looked for, and may raise.
        None is then queued on the executor, where it could not be held back.
        """
        if self.is_serial:
            for rows in pieces:
                if not take(rows, with_remarks(call, x[rows])):
                    break
            return []
        queued = self.size if self._is_own or poll else max(_LEAST_QUEUED, 2 * self.size)
        while True:
            flight = self._fly(call, x, pieces, take, queued, poll)
            goes_on, suspects = flight.goes_on, sorted(flight.suspects, key=lambda rows: rows[0])
            if goes_on and not suspects:
                return []
            while goes_on and suspects:  # one of them killed a worker, and only running each alone tells which
                rows = suspects.pop(0)
                alone = flight if flight.is_certain else self._fly(call, x, iter([rows]), take, 1, poll)
                goes_on = take(rows, Outcome(reason=_DIED)) if alone.suspects else alone.goes_on
            if not goes_on:
                return sorted(suspects + flight.cancelled, key=lambda rows: rows[0])

    def _fly(self, call: Call, x: Array, pieces: Iterator[Array], take: Take, queued: int, poll: Poll) -> _Flight:
        """Keep up to `queued` pieces under way, until there are no more, `take` returns False or a worker dies."""
        self.start()
        flying: dict[Future[Outcome], Array] = {}
        flight, most = _Flight(), 0
        try:
            while True:
                is_open = flight.goes_on and not flight.suspects
                while is_open and len(flying) < queued and (rows := next(pieces, None)) is not None:
                    flying[self._submit(call, x[rows])] = rows
                if not flying:
                    break
                most = max(most, len(flying))
                if poll:
                    poll()
                for future in wait(flying, POLL if poll else None, FIRST_COMPLETED).done:
                    rows = flying.pop(future)
                    if self._lost_its_worker(future):
                        flight.suspects.append(rows)
                    else:
                        flight.goes_on &= take(rows, _outcome(future))
                if not flight.goes_on and not self._is_dask:  # Dask would drop runs that are under way
                    flight.cancelled += [flying.pop(future) for future in list(flying) if future.cancel()]
        except BaseException as error:
            self._land(flying, take, may_wait=isinstance(error, KeyboardInterrupt))
            raise
        if flight.suspects:
            self.close()
        # A death breaks the whole of our own pool, so one suspect was alone in it. Dask's other workers go on.
        flight.is_certain = len(flight.suspects) == 1 and (self._is_own or most == 1)
        return flight

    def _lost_its_worker(self, future: Future[Outcome]) -> bool:
        """Return whether a piece was under way when a worker died. loky and Dask blame every piece that was."""
        error = None if future.cancelled() else future.exception()
        if self._is_own:
            return isinstance(error, BrokenExecutor) and "un-serialize" not in str(error)
        return type(error).__name__ == "KilledWorker"

    def _land(self, flying: dict[Future[Outcome], Array], take: Take, may_wait: bool) -> None:
        """Hand over the runs that have succeeded. A user's executor goes on with those under way, so wait for them."""
        ending = [future for future in flying if future.done() or not (self._is_own or future.cancel())]
        ending = [future for future in ending if not future.cancelled() and (may_wait or future.done())]
        if count := sum(len(flying[future]) for future in ending if not future.done()):
            print(f"Waiting for {count} run(s) under way. Press Ctrl-C again to give them up.", file=sys.stderr)
        for future in as_completed(ending):
            if future.exception() is None and future.result().y is not None:
                take(flying[future], future.result())

    def _submit(self, call: Call, x: Array) -> Future[Outcome]:
        try:
            # Unless told that a call is impure, Dask answers a retry from memory.
            return self._executor.submit(with_remarks, call.remotely, x, **({"pure": False} if self._is_dask else {}))
        except Exception as error:
            failed: Future[Outcome] = Future()
            failed.set_exception(error)
            return failed


def _follow(path: list[str]) -> None:
    """Let a worker import what this process can, and end it when this process is gone."""

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    sys.path[:] = path
    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()


def _outcome(future: Future[Outcome]) -> Outcome:
    error = ModelError("it was cancelled") if future.cancelled() else future.exception()
    if error is None:
        return future.result()
    if isinstance(error, KeyboardInterrupt):
        raise error
    reason = (
        f"could not be run by the executor ({error!r}). Check that the executor is alive and can pickle the model, "
        "or use workers=N. This was"
    )
    return Outcome(reason=reason, is_fatal=True, cause=error)
