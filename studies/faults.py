"""Kill studies at random moments, and check that the store opens, and that no committed run is lost or repeated."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from record import publish, run_jobs

import ipsurrogate as ips

KILLS = 25  # serial, and as many parallel
INPUTS = {"a": ips.Normal((0, 0.5), 1), "b": ips.Normal(0, (0.9, 1.1))}


def study(folder: Path, workers: int, seed: int) -> list[float]:
    log = str(folder / "begun.log")

    def model(x: np.ndarray) -> float:
        with open(log, "a") as file:
            file.write(x.tobytes().hex() + "\n")
        time.sleep(0.05)
        return 4 - x[0] - np.exp(x[1] / 2) + 0.3 * np.sin(2 * x[0])

    simulator = ips.Model(model, vectorized=False, store=folder / "runs.db", workers=workers or None)
    result = ips.probability(simulator, INPUTS, budget=30, rtol=0.005, rng=seed)
    return [result.lower, result.upper, *result.lower_ci, *result.upper_ci]


def stored(folder: Path) -> dict[str, float]:
    with ips.Store(folder / "runs.db", list(INPUTS)) as store:
        return {run.x.tobytes().hex(): float(run.y[0]) for run in store}


def begun(folder: Path) -> list[str]:
    return (folder / "begun.log").read_text().split() if (folder / "begun.log").exists() else []


def trial(workers: int) -> dict[str, Any]:
    rng, kills, studies, lost, repeated, differing = np.random.default_rng(workers), 0, 0, 0, 0, 0
    while kills < KILLS:
        with tempfile.TemporaryDirectory() as broken, tempfile.TemporaryDirectory() as whole:
            folder, studies, status = Path(broken), studies + 1, None
            while status != 0:
                before, seen = stored(folder), len(begun(folder))
                command = [sys.executable, __file__, broken, str(workers), str(studies)]
                with subprocess.Popen(
                    command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True
                ) as child:
                    while child.poll() is None and len(begun(folder)) == seen:  # most of the time is start-up
                        time.sleep(0.01)
                    time.sleep(rng.uniform(0, 0.8))
                    if kills < KILLS and child.poll() is None:
                        os.killpg(child.pid, signal.SIGKILL)
                        kills += 1
                    answer, status = child.stdout.read(), child.wait()
                if status not in (0, -signal.SIGKILL):
                    raise RuntimeError(f"The study ended with status {status}.")
                lost += len(before.items() - stored(folder).items())
                repeated += len(before.keys() & set(begun(folder)[seen:]))
            differing += json.loads(answer) != study(Path(whole), workers, studies)
    counts = {
        "kills": kills,
        "studies": studies,
        "runs lost": lost,
        "runs repeated": repeated,
        "answers that differ": differing,
    }
    return {"workers": workers or "serial", **counts, "met": not (lost or repeated or differing)}


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(study(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))))
    else:
        raise SystemExit(publish("faults", run_jobs(trial, [(0,), (2,)])))
