"""The evaluator that gives a free worker a new point at once.

The learning loop needs time to choose a point. So a few points are chosen ahead, and a thread of ours starts them and
commits finished runs to the store in the meantime. That thread touches nothing else of the study.
"""

import collections
import contextlib
import math
import queue
import threading
import time
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import ModelError, Unavailable
from .calling import Outcome
from .evaluators import Ended, Evaluator
from .pool import POLL, usual_batch
from .runner import Runner

_TIMED = 16  # The latest runs and choices from which the number of points to choose ahead is worked out.


@dataclass(eq=False)
class _Job:
    """A point `x` ``(1, d)`` that has been submitted. It has no `outcome` if it is stored, or has not ended."""

    x: Array
    is_optional: bool
    is_done: bool
    outcome: Outcome | None = None
    attempts: int = 1


class _Waiting(collections.deque[Array]):
    """The rows that no worker has been given yet. As an iterator, it gives more whenever more have been put in."""

    def __next__(self) -> Array:
        try:
            return self.popleft()
        except IndexError:
            raise StopIteration from None


class Asynchronous(Evaluator):
    """Keeps every worker of the `runner`'s model busy."""

    def __init__(self, runner: Runner) -> None:
        self._runner, self._workers = runner, usual_batch(runner.model)
        self._running: list[_Job] = []
        # Each point that needs a run has a row of `_x`, and its job at the same place in `_started`.
        self._x, self._started = np.empty((runner.remaining, len(runner.names))), list[_Job]()
        self._waiting = _Waiting()
        self._news: queue.SimpleQueue[tuple[int, Outcome] | BaseException] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._dispatch, daemon=True, name="ipsurrogate dispatcher")
        self._closing, self._is_interrupted = threading.Event(), False
        self._run_times, self._choice_times = (collections.deque[float](maxlen=_TIMED) for _ in range(2))
        self._collected_at: float | None = None

    @property
    def wanted(self) -> int:
        """One point for each free worker, and one for each that is likely to become free during the next choice."""
        rate = self._workers / max(float(np.mean(self._run_times)), POLL) if self._run_times else 0.0
        ahead = min(self._workers, max(1, math.ceil(rate * max(self._choice_times, default=0.0))))
        return self._workers + ahead - len(self._running)

    @property
    def _remaining(self) -> int:
        return max(0, self._runner.remaining - sum(job.attempts for job in self._running))

    def submit(self, x: Array, is_optional: Array) -> None:
        if self._collected_at is not None:
            self._choice_times.append(time.monotonic() - self._collected_at)
        for point, optional, is_stored in zip(x, is_optional, self._runner.are_stored(x), strict=True):
            self._running.append(job := _Job(point[None], bool(optional), bool(is_stored)))
            if not is_stored:
                row = len(self._started)
                self._x[row] = job.x = self._runner.to_run(job.x, self._runner.model.level)
                self._started.append(job)
                self._waiting.append(np.array([row]))
        if self._waiting and self._thread.ident is None:
            self._runner.pool.start()  # In the other thread, loky's imports would race with those of scikit-learn.
            self._thread.start()

    def collect(self) -> Ended:
        while not self._news.empty() or not any(job.is_done for job in self._running):
            self._hear(self._news.get())
        is_done, crashes = np.array([job.is_done for job in self._running]), []
        for job in [job for job in self._running if job.is_done]:
            self._running.remove(job)
            try:
                if job.outcome is None:
                    self._runner.run(job.x)
                else:
                    self._runner.accept(job.x, job.outcome, job.attempts, self._remaining - job.attempts)
            except ModelError as error:
                if (
                    self._runner.may_fail
                    or not job.is_optional
                    or isinstance(error, Unavailable)
                    or (job.outcome and job.outcome.is_fatal)
                ):
                    raise
                crashes.append(error)
        self._collected_at = time.monotonic()
        return Ended(is_done, self._runner.runs, self._remaining, crashes)

    def _hear(self, news: tuple[int, Outcome] | BaseException) -> None:
        """Take in one attempt at a point, and start another if the model allows it."""
        if isinstance(news, BaseException):
            raise news
        (row, outcome), runner = news, self._runner
        job = self._started[row]
        if outcome.y is not None:
            self._run_times.append(outcome.seconds)
        elif not outcome.is_fatal and job.attempts <= runner.model.retries and self._remaining:
            job.attempts += 1
            self._waiting.append(np.array([row]))
            return
        elif not outcome.is_fatal:
            runner.commit(job.x, runner.model.level, outcome, np.array([job.attempts]))
        job.outcome, job.is_done = outcome, True

    def close(self, error: BaseException | None) -> None:
        """Start no further run. Those under way are waited for and kept, as in a batch, unless the user interrupts."""
        self._waiting.clear()
        self._is_interrupted = error is not None and not isinstance(error, Exception)
        self._closing.set()
        try:
            if self._thread.is_alive():
                self._thread.join()
        finally:
            self._is_interrupted = True
        while not self._news.empty():
            if isinstance(news := self._news.get(), tuple) and news[1].y is not None:
                self._hear(news)
        for job in self._running:
            if job.outcome and job.outcome.y is not None:
                with contextlib.suppress(ModelError):  # The error that stopped the study comes first.
                    self._runner.accept(job.x, job.outcome, job.attempts)
            elif self._runner.is_broken and self._runner.ledger:
                self._runner.ledger.forget(job.x, self._runner.model.level)
        if isinstance(error, KeyboardInterrupt | ModelError):
            error.runs = self._runner.runs  # type: ignore[union-attr]

    # What follows runs in the dispatcher's thread.

    def _dispatch(self) -> None:
        try:
            while not self._closing.is_set():
                self._runner.pool.run(self._runner.call, self._x, self._waiting, self._take, self._poll)  # type: ignore[arg-type]
                self._closing.wait(POLL)
        except BaseException as error:
            self._news.put(error)

    def _poll(self) -> None:
        if self._is_interrupted:
            raise KeyboardInterrupt

    def _take(self, rows: Array, outcome: Outcome) -> bool:
        job, runner = self._started[rows[0]], self._runner
        if outcome.y is not None and not np.isfinite(outcome.y).all():
            outcome = Outcome.not_finite(outcome.y[0], outcome.seconds)
        if outcome.y is not None:
            runner.commit(job.x, runner.model.level, outcome, np.array([job.attempts]))
        self._news.put((int(rows[0]), outcome))
        return True
