"""Where calls are made: in this process, on the user's executor, or on workers that we start."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, as_completed, wait
from typing import Any

from ..arrays import Array
from ..errors import ModelError
from .calling import Call, Outcome
from .model import Model

_LEAST_QUEUED = 256  # so that a cluster which scales with its queue has something to go by
_DIED = "ended its worker process"


def capacity(model: Model) -> int:
    """Return the runs that can be made at once, as far as that can be told."""
    client: Any = getattr(model.executor, "_client", model.executor)
    threads = sum(client.nthreads().values()) if hasattr(client, "nthreads") else 0
    return model.workers or threads or getattr(model.executor, "_max_workers", None) or 1


def usual_batch(model: Model) -> int:
    """Return the runs that learning chooses at a time, unless it is told."""
    return min(capacity(model), 64)


class Pool:
    """Runs pieces of a batch, and hands over each outcome as it comes."""

    def __init__(self, model: Model) -> None:
        self.size = capacity(model)
        self.is_serial = model.executor is None and model.workers is None
        self._is_own = model.executor is None
        given: Any = getattr(model.executor, "_client", model.executor)
        is_dask_client = hasattr(model.executor, "get_executor")
        # Unless told that calls are impure, Dask answers a retry from memory.
        self._executor: Any = given.get_executor(pure=False) if is_dask_client else model.executor

    def close(self) -> None:
        """End the workers that we started, and what they are running."""
        if self._is_own and self._executor is not None:
            self._executor.shutdown(kill_workers=True)
            self._executor = None

    def run(self, call: Call, x: Array, pieces: Iterator[Array], take: Callable[[Array, Outcome], bool]) -> None:
        """Run pieces, each some rows of `x`, until `take` returns False; those under way are still handed over."""
        if self.is_serial:
            for rows in pieces:
                if not take(rows, call(x[rows])):
                    break
            return
        queued = self.size if self._is_own else max(_LEAST_QUEUED, 2 * self.size)
        goes_on = True
        while goes_on:
            goes_on, suspects = self._fly(call, x, pieces, take, queued)
            if not suspects:
                return
            for rows in (
                suspects if goes_on else ()
            ):  # one of them killed the pool, and only running each alone tells which
                alone = len(suspects) > 1 and self._fly(call, x, iter([rows]), take, 1)
                if not (alone[0] if alone and not alone[1] else take(rows, Outcome(reason=_DIED))):
                    return

    def _fly(
        self, call: Call, x: Array, pieces: Iterator[Array], take: Callable[[Array, Outcome], bool], queued: int
    ) -> tuple[bool, list[Array]]:
        """Return whether to go on, and the pieces that were under way if a worker of our own died."""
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
        flying: dict[Future[Outcome], Array] = {}
        suspects: list[Array] = []
        goes_on = True
        try:
            while True:
                while goes_on and not suspects and len(flying) < queued and (rows := next(pieces, None)) is not None:
                    flying[self._submit(call, x[rows])] = rows
                if not flying:
                    break
                for future in wait(flying, return_when=FIRST_COMPLETED).done:
                    rows = flying.pop(future)
                    if (
                        self._is_own
                        and isinstance(future.exception(), BrokenExecutor)
                        and "unpickle" not in str(future.exception())
                    ):
                        suspects.append(rows)
                    else:
                        goes_on &= take(rows, _outcome(future))
                if not goes_on and not hasattr(self._executor, "_client"):  # Dask would drop runs that are under way
                    flying = {future: rows for future, rows in flying.items() if not future.cancel()}
        except BaseException as error:
            self._land(flying, take, may_wait=isinstance(error, KeyboardInterrupt))
            raise
        if suspects:
            self.close()
        return goes_on, sorted(suspects, key=lambda rows: rows[0])

    def _land(
        self, flying: dict[Future[Outcome], Array], take: Callable[[Array, Outcome], bool], may_wait: bool
    ) -> None:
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
            return self._executor.submit(call.remotely, x)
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
    if type(error).__name__ == "KilledWorker":  # Dask has tried it on several
        return Outcome(reason=_DIED, cause=error)
    reason = (
        f"could not be run by the executor ({error!r}). Check that the executor is alive and can pickle the model, "
        "or use workers=N. This was"
    )
    return Outcome(reason=reason, is_fatal=True, cause=error)
