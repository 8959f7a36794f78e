"""Timing the runs on a server that makes them in turn, and that finishes even those which were given up."""

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, TypeVar

Sent = TypeVar("Sent")
Reply = TypeVar("Reply")

_GRACE = 1.0  # A reply may be noticed so many seconds later than one that the server sent after it.


class Overdue(Exception):
    """A request had its turn, and got no reply in time."""


class Blocked(Exception):
    """A request never got its turn."""


@dataclass(eq=False)
class _Request:
    due: float  # when it would time out if it did not have to wait
    reply: Future[Any] = field(default_factory=Future)


class ServerQueue:
    """The requests of this process that one server has not answered, in the order in which they were sent.

    Each is sent at once, since the server may make several runs together. But its time starts only when so few are
    ahead of it that the server must have begun it. One that times out stays in the queue until the server answers it.
    """

    def __init__(self) -> None:
        self._sending, self._moved = threading.Lock(), threading.Condition()
        self._open: list[_Request] = []
        self._proven = 1  # the runs that the server has been seen to make at once

    def request(
        self, send: Callable[[], Sent], receive: Callable[[Sent], Reply], timeout: float, patience: float, slots: int
    ) -> Reply:
        """Return the reply to a request, or raise `Overdue` after `timeout` seconds of its turn.

        The server is known to make `slots` runs at once. If the queue does not move for `patience`, raise `Blocked`.
        """
        with self._sending:
            sent, now = send(), time.monotonic()
            with self._moved:
                late = [other for other in self._open if other.due < now]
                self._open.append(own := _Request(now + timeout))
            threading.Thread(target=self._listen, args=(own, lambda: receive(sent)), daemon=True).start()
        with self._moved:
            while not own.reply.done() and (ahead := self._open.index(own)) >= max(slots, self._proven):
                if not self._moved.wait(patience) and not own.reply.done() and self._open.index(own) == ahead:
                    raise Blocked
            if not self._moved.wait_for(own.reply.done, timeout):
                raise Overdue
            if own.reply.exception() is None:
                self._learn_from(late, slots)
        return own.reply.result()

    def _learn_from(self, late: list[_Request], slots: int) -> None:
        """Count the runs that the server makes at once, from the `late` ones that an answered request has overtaken."""

        def at_once() -> int:
            return 1 + sum(other in self._open for other in late)

        if not self._moved.wait_for(lambda: at_once() <= max(slots, self._proven), _GRACE):
            self._proven = at_once()
            self._moved.notify_all()

    def _listen(self, request: _Request, receive: Callable[[], Any]) -> None:
        try:
            request.reply.set_result(receive())
        except Exception as error:
            request.reply.set_exception(error)
        with self._moved:
            self._open.remove(request)
            self._proven = self._proven if self._open else 1  # another server may take over the address
            self._moved.notify_all()


_QUEUES: dict[tuple[int, str], ServerQueue] = {}


def queue_of(server: str) -> ServerQueue:
    """Return the queue that all clients of a server share in this process. A forked child starts its own."""
    return _QUEUES.setdefault((os.getpid(), server), ServerQueue())
