"""Our own time and memory on a study of 10 inputs and 200 runs, and where the time goes."""

import cProfile
import pstats
import resource
import time

import numpy as np
from record import publish

import ipsurrogate as ips

INPUTS = ips.Inputs({f"x{k}": ips.Normal((-0.1, 0.1), 1) for k in range(10)})
STAGES = {"_update": "fitting", "aim": "aiming samples", "refine": "final sampling", "choose": "choosing runs"}


def margin(x: np.ndarray) -> np.ndarray:
    return 3.5 - x.sum(axis=1) / np.sqrt(10) + 0.3 * np.sin(x * np.roll(x, 1, axis=1) / 2).sum(axis=1)


ips.probability(margin, INPUTS, budget=12, rng=0)  # compiles the kernels
with cProfile.Profile() as profile:
    started = time.perf_counter()
    result = ips.probability(margin, INPUTS, budget=200, rng=0)
    seconds = (time.perf_counter() - started) / result.calls
spent = pstats.Stats(profile).stats
megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
rows = [
    {
        "measure": f"seconds a run, over {result.calls} runs, with the profiler on",
        "value": seconds,
        "met": seconds <= 0.25,
    },
    {"measure": "peak MB of the process", "value": megabytes, "met": megabytes < 1000},
]
for function, stage in STAGES.items():
    total = max(times[3] for (_, _, name), times in spent.items() if name == function)
    rows.append({"measure": f"of which seconds {stage}", "value": total / result.calls, "met": ""})
raise SystemExit(publish("overhead", [rows[0], *rows[2:], rows[1]]))
