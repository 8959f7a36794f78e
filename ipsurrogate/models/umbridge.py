"""A client for UM-Bridge model servers. The ``umbridge`` package's own has no time-out, and hides a model's errors."""

from __future__ import annotations

import http.client
import json
import time
import urllib.parse
from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError, RunFailed, Unavailable, finite_number, whole_number
from .model import Simulator, checked_outputs

_CONNECT_SECONDS = 10.0
_LARGEST_REPLY = 2**24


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
        The seconds to wait for one run, after which it has failed.
    retries : int, default 3
        Further attempts to reach a server that cannot be reached or is busy, after 0.25, 0.5, 1, ... seconds.
    level_key : str, default "level"
        The key in `config` under which a `LevelModel` passes its level.
    outputs : sequence of str, optional
        The names of several outputs.
    """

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
        self._retries, self.outputs = whole_number(retries, "retries", 0), checked_outputs(outputs)
        self._sizes: dict[str, list[int]] = {}

    def identity(self) -> str:
        """Return the model's name and configuration. The address is left out, since a server may move."""
        return json.dumps(["umbridge", self._name, self._config, self._level_key], sort_keys=True)

    def _request(self, path: str, body: Any, timeout: float) -> tuple[int, bytes]:
        url, problem = self._url, ""
        kind = http.client.HTTPSConnection if url.scheme == "https" else http.client.HTTPConnection
        for attempt in range(self._retries + 1):
            time.sleep(min(30.0, 0.125 * 2 ** min(attempt, 8)) if attempt else 0)
            connection, is_sent = kind(url.hostname or "", url.port, timeout=min(timeout, _CONNECT_SECONDS)), False
            try:
                data = None if body is None else json.dumps(body)
                connection.request(
                    "POST" if body else "GET", url.path.rstrip("/") + path, data, {"Content-Type": "application/json"}
                )
                connection.sock.settimeout(timeout)
                is_sent = True
                reply = connection.getresponse()
                if reply.status not in (429, 502, 503, 504):
                    return reply.status, reply.read(_LARGEST_REPLY)
                problem = f"status {reply.status}"
            except (OSError, http.client.HTTPException) as error:
                if is_sent and isinstance(error, TimeoutError) and path == "/Evaluate":
                    raise RunFailed(f"timed out after {timeout:g} s") from None
                problem = str(error) or type(error).__name__
            finally:
                connection.close()
        raise Unavailable(
            f"The UM-Bridge server at {url.hostname}:{url.port or kind.default_port} could not be reached in "
            f"{self._retries + 1} attempt(s): {problem}. Check that it is running, and its address."
        )

    def _ask(self, path: str, body: Any, key: str) -> Any:
        is_run = path == "/Evaluate"
        status, data = self._request(path, body, self._timeout if is_run else min(self._timeout, 60.0))
        try:
            if status == 200:
                return json.loads(data)[key]
        except (ValueError, KeyError, TypeError, RecursionError):
            pass
        shown = repr(data[:300].decode(errors="replace"))
        if is_run and status in (200, 500):
            raise RunFailed(f"got no outputs from the server, but status {status} and {shown},")
        raise Unavailable(
            f"The server answered {path} with status {status} and {shown}. "
            "Check that it is a UM-Bridge server, and the name and config."
        )

    def _input_sizes(self, config: dict[str, Any], count: int) -> list[int]:
        if (key := json.dumps(config)) not in self._sizes:
            if self._name not in (names := self._ask("/Info", None, "models")):
                raise Unavailable(f"The server has no model {self._name!r}. Give one of these as name: {names}.")
            self._sizes[key] = self._ask("/InputSizes", {"name": self._name, "config": config}, "inputSizes")
        if sum(self._sizes[key]) != count:
            raise Unavailable(
                f"The server's model takes {sum(self._sizes[key])} values, not {count}. Give it as many inputs."
            )
        return self._sizes[key]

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
