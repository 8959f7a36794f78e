"""A client for UM-Bridge model servers. The ``umbridge`` package's own has no time-out, and hides a model's errors."""

from __future__ import annotations

import contextlib
import functools
import http.client
import json
import threading
import time
import urllib.parse
import uuid
from collections.abc import Mapping, Sequence
from typing import Any

from ...errors import InputError, RunFailed, Unavailable, finite_number, whole_number
from ..model import Simulator, checked_names
from .server_queue import Blocked, Overdue, queue_of

_CONNECT_SECONDS, _INFO_SECONDS = 10.0, 60.0  # the longest waits for a connection, and for the list of models
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 30.0  # The seconds between attempts double from the one up to the other.
_BUSY = (429, 502, 503, 504)  # the statuses after which a request is tried again
_LARGEST_REPLY = 2**24  # No more bytes of a reply are read.
# The wait for a server that is busy with something else, in time-outs and at least in seconds. A run that is merely
# slow should end within it, and one that hangs should not hold a study up for long.
_PATIENCE, _LEAST_PATIENCE = 5, 30.0


@functools.lru_cache(maxsize=256)
def _known_sizes(client: str) -> tuple[threading.Lock, dict[str, list[int]]]:
    """Return a client's input sizes by configuration. An executor copies the client itself anew for each run."""
    return threading.Lock(), {}


def _reply(connection: http.client.HTTPConnection) -> tuple[int, bytes]:
    with contextlib.closing(connection):
        reply = connection.getresponse()
        return reply.status, reply.read(_LARGEST_REPLY)


class UMBridge(Simulator):
    """A model on a UM-Bridge server. The inputs fill its input vectors in order, and its output vectors are joined.

    Parameters
    ----------
    url : str
        Such as ``"http://localhost:4242"``. No proxy is used, and no redirect is followed.
    name : str, default "forward"
    config : mapping, optional
        Passed with every run.
    timeout : float, default 86400
        The seconds to wait for one run, after which it has failed. They start once the runs sent before it have ended.
    retries : int, default 3
        Further attempts to reach a server that cannot be reached or is busy, after 0.25, 0.5, 1, ... seconds.
    level_key : str, default "level"
        The key in `config` under which a `LevelModel` passes its level.
    outputs : sequence of str, optional
        The names of several outputs.
    concurrency : int, default 1
        The runs that the server is known to make at once, and whose time-outs therefore start together.
    """

    is_remote = True

    def __init__(
        self,
        url: str,
        name: str = "forward",
        config: Mapping[str, Any] | None = None,
        *,
        timeout: float = 86400.0,
        retries: int = 3,
        level_key: str = "level",
        outputs: Sequence[str] | None = None,
        concurrency: int = 1,
    ) -> None:
        try:
            self._url = urllib.parse.urlsplit(url)
            if self._url.scheme not in ("http", "https") or not self._url.hostname or self._url.port == 0:
                raise ValueError("it needs http:// or https:// and a host")
        except (ValueError, AttributeError, TypeError) as error:
            raise InputError(f"{url!r} is not a server's address, such as 'http://localhost:4242': {error}.") from error
        try:
            self._config = json.loads(json.dumps(dict(config or {}), allow_nan=False))
        except (TypeError, ValueError) as error:
            raise InputError(f"config must be a mapping that JSON can hold: {error}.") from error
        if finite_number(timeout, "timeout") <= 0:
            raise InputError(f"timeout must be a positive number of seconds, not {timeout}.")
        self._name, self._timeout, self._level_key = name, timeout, level_key
        self._retries, self.outputs = whole_number(retries, "retries", 0), checked_names(outputs, "outputs")
        self._concurrency, self._id = whole_number(concurrency, "concurrency"), uuid.uuid4().hex
        self._patience = max(_LEAST_PATIENCE, _PATIENCE * timeout)

    def identity(self) -> str:
        """Return the model's name and configuration. The address is left out, since a server may move."""
        return json.dumps(["umbridge", self._name, self._config, self._level_key], sort_keys=True)

    @property
    def _server(self) -> str:
        return f"{self._url.hostname}:{self._url.port or (443 if self._url.scheme == 'https' else 80)}"

    def _send(self, path: str, body: Any, timeout: float | None) -> http.client.HTTPConnection:
        """Send a request, and return the connection, which waits `timeout` seconds for the reply."""
        url = self._url
        kind = http.client.HTTPSConnection if url.scheme == "https" else http.client.HTTPConnection
        connection = kind(url.hostname or "", url.port, timeout=_CONNECT_SECONDS)
        method, data = ("GET", None) if body is None else ("POST", json.dumps(body))
        try:
            connection.request(method, url.path.rstrip("/") + path, data, {"Content-Type": "application/json"})
            connection.sock.settimeout(timeout)
        except BaseException:
            connection.close()
            raise
        return connection

    def _evaluate(self, body: Any) -> tuple[int, bytes]:
        try:
            return queue_of(self._server).request(
                lambda: self._send("/Evaluate", body, None), _reply, self._timeout, self._patience, self._concurrency
            )
        except Overdue:
            raise RunFailed(f"timed out after {self._timeout:g} s") from None
        except Blocked:
            raise Unavailable(
                f"The UM-Bridge server at {self._server} is still busy with a run that timed out, and the next has "
                f"waited {self._patience:g} s behind it. Restart the server, or raise timeout. If it makes several "
                "runs at once, give their number as concurrency."
            ) from None

    def _inquire(self, path: str, body: Any) -> tuple[int, bytes]:
        """Ask about the model. A cluster's balancer queues a job for all but ``/Info``, so those are asked once."""
        seconds = min(self._patience, _INFO_SECONDS) if path == "/Info" else self._patience
        connection = self._send(path, body, seconds)
        try:
            return _reply(connection)
        except TimeoutError:
            raise Unavailable(
                f"The UM-Bridge server at {self._server} did not answer {path} in {seconds:g} s. Check that it is "
                "running; if it waits for a cluster's queue, raise timeout."
            ) from None

    def _request(self, path: str, body: Any) -> tuple[int, bytes]:
        problem = ""
        for attempt in range(self._retries + 1):
            time.sleep(min(_LONGEST_PAUSE, _FIRST_PAUSE * 2 ** min(attempt - 1, 7)) if attempt else 0)
            try:
                status, data = self._evaluate(body) if path == "/Evaluate" else self._inquire(path, body)
                if status not in _BUSY:
                    return status, data
                problem = f"status {status}"
            except (OSError, http.client.HTTPException) as error:
                problem = str(error) or type(error).__name__
        raise Unavailable(
            f"The UM-Bridge server at {self._server} could not be reached in {self._retries + 1} attempt(s): "
            f"{problem}. Check that it is running, and its address."
        )

    def _ask(self, path: str, body: Any, key: str) -> Any:
        status, data = self._request(path, body)
        if status == 200:
            with contextlib.suppress(ValueError, KeyError, TypeError, RecursionError):
                return json.loads(data)[key]
        shown = repr(data[:300].decode(errors="replace"))
        if path == "/Evaluate" and status in (200, 500):
            raise RunFailed(f"got no outputs from the server, but status {status} and {shown},")
        raise Unavailable(
            f"The server answered {path} with status {status} and {shown}. "
            "Check that it is a UM-Bridge server, and the name and config."
        )

    def _input_sizes(self, config: dict[str, Any], count: int) -> list[int]:
        lock, known = _known_sizes(self._id)
        with lock:
            if (key := json.dumps(config)) not in known:
                if self._name not in (names := self._ask("/Info", None, "models")):
                    raise Unavailable(f"The server has no model {self._name!r}. Give one of these as name: {names}.")
                known[key] = self._ask("/InputSizes", {"name": self._name, "config": config}, "inputSizes")
        if (total := sum(known[key])) != count:
            raise Unavailable(f"The server's model takes {total} values, not {count}. Give it as many inputs.")
        return known[key]

    def check(self, names: tuple[str, ...], has_levels: bool) -> None:
        """Do nothing: a study that is all in the store needs no server."""

    def __call__(self, /, **values: float) -> Any:
        """Have the server run one point, and return its outputs."""
        config = dict(self._config)
        if isinstance(values.get("level"), int):  # an input of that name would be a float
            config[self._level_key] = values.pop("level")
        numbers = iter(values.values())
        vectors = [[next(numbers) for _ in range(size)] for size in self._input_sizes(config, len(values))]
        output = self._ask("/Evaluate", {"name": self._name, "input": vectors, "config": config}, "output")
        return [float("nan") if value is None else value for vector in output for value in vector]
