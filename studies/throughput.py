"""What workers gain on a model that sleeps, and what the store costs."""

from __future__ import annotations

import tempfile
import time
from typing import Any

import numpy as np
from record import publish

import ipsurrogate as ips
from ipsurrogate.problems import CATALOGUE

SLEEP = 10.0


def row(measure: str, value: float, target: str = "", met: Any = "") -> dict[str, Any]:
    return {"measure": measure, "value": float(value), "target": target, "met": met}


def workers() -> list[dict[str, Any]]:
    problem, rows, seconds = CATALOGUE["pulse"], [], {}

    def slow(x: np.ndarray) -> float:
        time.sleep(SLEEP)
        return problem.model(x[None])[0]

    for count in (1, 8):
        started = time.perf_counter()
        result = ips.probability(ips.Model(slow, False, workers=count), problem.inputs, rtol=0.05, rng=0)
        seconds[count] = time.perf_counter() - started
        measure = f"seconds to 5% on the pulse oscillator, {count} worker(s): {result.calls} runs of {SLEEP:g} s"
        rows.append(row(measure, seconds[count], "converged", result.converged))
    return [*rows, row("the gain from 8 workers", seconds[1] / seconds[8], ">= 4", seconds[1] >= 4 * seconds[8])]


def store(folder: str) -> list[dict[str, Any]]:
    inputs, seconds = dict.fromkeys("abcdefghij", ips.Interval(0, 1)), []
    for path in (None, f"{folder}/corners.db"):
        started = time.perf_counter()
        calls = ips.output_range(ips.Model(sum, False, store=path), inputs, method=ips.Vertex()).calls
        seconds.append((time.perf_counter() - started) / calls)
    added, look_ups = 1000 * (seconds[1] - seconds[0]), []
    x = np.random.default_rng(0).random((10**6, 6))
    with ips.Store(f"{folder}/large.db", list("abcdef")) as large:
        for start, stop in ((0, 10**5), (10**5, 10**6)):
            large.add(x[start:stop], x[start:stop, 0])
            wanted, started = x[: stop : stop // 20_000], time.perf_counter()
            if not all(large.find(point[None], None)[0] for point in wanted):
                raise RuntimeError("A stored run was not found.")
            look_ups.append(1e6 * (time.perf_counter() - started) / len(wanted))
    return [
        row("milliseconds that the store adds to a run", added, "<= 10", added <= 10),
        row("microseconds for a look-up among 1e5 runs", look_ups[0]),
        row("the same among 1e6", look_ups[1], "at most twice that", look_ups[1] <= 2 * look_ups[0]),
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        raise SystemExit(publish("throughput", store(scratch) + workers()))
