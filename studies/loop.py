"""How busy the loop keeps asynchronous workers, and what it costs to ask from a new `AskTell` each time.

``python studies/loop.py``. The run times are simulated by sleeping, so the study takes some minutes and little CPU.
"""

from __future__ import annotations

import functools
import os
import sys
import tempfile
import time
import zlib
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
from record import publish, run_jobs

import ipsurrogate as ips
from ipsurrogate.problems import CATALOGUE

WORKERS, MEDIAN, SIGMA, SEEDS = 8, 5.0, 0.8, 2


def slowed(fn: Any, log: Path) -> Any:
    """Return a model that takes a lognormal time for each point, and logs when."""
    median, sigma = MEDIAN, SIGMA

    def model(x: Any) -> float:
        started = time.time()
        time.sleep(np.random.default_rng(zlib.crc32(x.tobytes())).lognormal(np.log(median), sigma))
        with open(log, "a") as file:
            file.write(f"{started} {time.time()}\n")
        return float(fn(x[None])[0])

    return model


def busy(name: str, seed: int) -> dict[str, Any]:
    """The share is of the time from the call to the start of the last run, so it includes starting the workers."""
    problem = CATALOGUE[name]
    ask = functools.partial(ips.probability, inputs=problem.inputs, event=problem.event, rtol=0.05, rng=seed)
    cloudpickle.register_pickle_by_value(sys.modules[problem.model.__module__])  # As a model in a script would be.
    with tempfile.TemporaryDirectory() as folder:
        log, began = Path(folder, "log"), time.time()
        model = slowed(problem.model, log)
        result = ask(
            ips.Model(model, False, store=f"{folder}/runs.db", version="1", workers=WORKERS, asynchronous=True)
        )
        starts, ends = np.loadtxt(log).T
    share = float((np.minimum(ends, starts.max()) - starts).sum() / WORKERS / (starts.max() - began))
    serial, pairs = ask(problem.model).calls, zip((result.lower_ci, result.upper_ci), problem.exact, strict=True)
    row = {"problem": name, "seed": seed, "busy": share, "runs": result.calls, "serial runs": serial}
    row |= {"converged": result.converged, "bars that cover": sum(low <= exact <= high for (low, high), exact in pairs)}
    return row | {"met": share >= 0.85 and result.calls <= 1.5 * serial}


def by_hand(name: str, budget: int) -> dict[str, Any]:
    problem, options = CATALOGUE[name], {"budget": budget, "rng": 0}
    ips.probability(problem.model, problem.inputs, problem.event, budget=10, rng=0)  # This loads the libraries.
    began = time.perf_counter()
    ips.probability(problem.model, problem.inputs, problem.event, **options)
    in_one_call, asks, began = time.perf_counter() - began, 0, time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        study = functools.partial(ips.AskTell, f"{folder}/runs.db", problem.inputs, problem.event, **options)
        while len(x := study().ask()):
            study().tell(x, problem.model(x))
            asks += 1
        ratio = (time.perf_counter() - began) / in_one_call
    return {"problem": name, "asks": asks, "seconds in one call": in_one_call, "ratio": ratio, "met": ratio <= 2}


if __name__ == "__main__":
    missed = publish("asks", [by_hand("four_branch", 32), by_hand("pulse", 36)])
    os.environ["WORKERS"] = "1"  # Two studies that start their workers together would slow each other.
    jobs = [(name, seed) for name in ("cantilever", "four_branch", "pulse") for seed in range(SEEDS)]
    raise SystemExit(publish("asynchronous", run_jobs(busy, jobs)) | missed)
