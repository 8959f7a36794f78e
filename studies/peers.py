"""Race Pystra, UQpy's AK-MCS, Dakota and OpenTURNS, each until it says that it has converged.

``python studies/peers.py [tool ...] [problem ...]``. Every attempt is saved in ``data/peer_attempts.csv`` as it ends.
With no arguments the missing attempts are made; those of the tools and problems that are named are made again. It needs
the extra ``[studies]``, and ``python3.11`` and ``python3.12`` on the path. `peer_tools.py` has each peer's settings.
"""

from __future__ import annotations

import csv
import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from peer_environments import REQUIREMENTS, python_of
from peer_problems import PUBLIC, SOLVERS, race, reference
from peer_tools import MOST_RUNS
from record import DATA, publish

import ipsurrogate as ips

TOOLS, SEEDS = ("ipsurrogate", *REQUIREMENTS), 5
SECONDS, LATE = 180, "out of time"  # Of CPU time. A peer that runs out of it on two seeds is spared the rest.
ATTEMPTS = DATA / "peer_attempts.csv"
FIELDS = ("problem", "tool", "seed", "outcome", "runs", "probability", "low", "high", "seconds")
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "IPSURROGATE_THREADS": "1"}


def ours(name: str, seed: int) -> dict[str, Any]:
    started, (model, inputs) = time.process_time(), race(name)
    result = ips.probability(model, inputs, rtol=0.05, budget=MOST_RUNS, rng=seed, progress=False)
    answer = result.upper, result.upper_ci, result.converged
    return {"answer": answer, "runs": result.calls, "seconds": time.process_time() - started}


def theirs(name: str, seed: int, tool: str) -> dict[str, Any]:
    """Serve the model to a peer until it answers, crashes or runs out of time. A point that it repeats is free."""
    command = [python_of(tool), Path(__file__).absolute().with_name("peer_tools.py"), tool]
    command += [str(race(name).inputs.scores), str(seed)]
    points, pipe = set[bytes](), subprocess.PIPE
    with (
        tempfile.TemporaryDirectory() as folder,
        open(Path(folder, "log"), "w") as log,
        subprocess.Popen(command, cwd=folder, stdin=pipe, stdout=pipe, stderr=log, text=True) as peer,
    ):
        assert peer.stdin and peer.stdout
        resource.prlimit(peer.pid, resource.RLIMIT_CPU, (SECONDS, SECONDS))
        for message in map(json.loads, peer.stdout):
            if isinstance(message, dict):
                return message | {"runs": len(points)}
            points.update(map(bytes, u := np.array(message)))
            print(json.dumps(race(name).in_standard_space(u).tolist()), file=peer.stdin, flush=True)
        if peer.wait() == -signal.SIGKILL:
            return {"outcome": LATE, "runs": len(points)}
        print(Path(folder, "log").read_text()[-300:], file=sys.stderr)
    if not points:  # That is a fault of its environment, and must not count against the tool.
        raise SystemExit(f"{tool} ended before it asked for a run. Mend its environment, or delete it.")
    return {"outcome": "crashed", "runs": len(points)}


def attempt(name: str, tool: str, seed: int) -> dict[str, Any]:
    done = ours(name, seed) if tool == "ipsurrogate" else theirs(name, seed, tool)
    if "answer" in done:
        value, band, converged = done.pop("answer")
        numbers = dict(zip(("probability", "low", "high"), (value, *(band or ())), strict=False))
        done |= {key: f"{number:.5g}" for key, number in numbers.items()}
        done |= {"outcome": "converged" if converged else "not converged", "seconds": f"{done['seconds']:.3g}"}
    return dict.fromkeys(FIELDS, "") | {"problem": name, "tool": tool, "seed": seed} | done


def row(name: str, tool: str, attempts: list[dict[str, Any]], exact: dict[str, float]) -> dict[str, Any]:
    """Return the figures of some attempts of a tool. One that ran out of time counts with the runs that it made."""

    def ratio(each: dict[str, Any], key: str) -> float:
        return float(each[key]) / exact[each["problem"]]

    answered = [each for each in attempts if each["probability"]]
    runs = [float(each["runs"]) for each in attempts if each["outcome"] != "crashed"]
    errors = np.array([abs(ratio(each, "probability") - 1) for each in answered])
    is_converged = [each["outcome"] == "converged" for each in answered]
    bands = [(ratio(each, "low"), ratio(each, "high")) for each in answered if each["low"]]

    def median(numbers: Any) -> Any:
        return float(np.median(numbers)) if len(numbers) else ""

    return {
        "problem": name,
        "reference": exact.get(name, ""),
        "tool": tool,
        "attempts": len(attempts),
        "out of time": sum(each["outcome"] == LATE for each in attempts),
        "crashed": sum(each["outcome"] == "crashed" for each in attempts),
        "converged": sum(is_converged),
        "median runs": median(runs),
        "median error": median(errors),
        "worst error": float(errors.max()) if answered else "",
        "converged and over 25% off": int(np.sum((errors > 0.25) & np.array(is_converged, dtype=bool))),
        "bands that hold": f"{sum(low <= 1 <= high for low, high in bands)} of {len(bands)}" if bands else "",
        "median half-width": median([(high - low) / 2 for low, high in bands]),
        "median CPU s": median([float(each["seconds"]) for each in answered]),
    }


def main(named: list[str]) -> int:
    problems = [*PUBLIC, *SOLVERS]
    if unknown := [word for word in named if word not in (*problems, *TOOLS)]:
        raise SystemExit(f"{unknown[0]!r} is none of {', '.join((*TOOLS, *problems))}.")
    os.environ.update(ONE_THREAD)
    saved = list(csv.DictReader(ATTEMPTS.read_text().splitlines())) if ATTEMPTS.exists() else []
    made = {(each["problem"], each["tool"], int(each["seed"])): each for each in saved}
    names, tools = ([word for word in words if word in named] or words for words in (problems, TOOLS))
    for key in [(name, tool, seed) for seed in range(SEEDS) for name in names for tool in tools]:
        is_hopeless = key[2] > 1 and all(made[*key[:2], seed]["outcome"] == LATE for seed in (0, 1))
        if (named or key not in made) and not is_hopeless:
            made[key] = attempt(*key)
            print(*made[key].values(), file=sys.stderr)
            with open(ATTEMPTS, "w", newline="") as file:
                table = [FIELDS, *([made[key][field] for field in FIELDS] for key in sorted(made))]
                csv.writer(file, lineterminator="\n").writerows(table)
    exact = {name: reference(name) for name in problems}
    groups = {"all public": PUBLIC, "all solvers": SOLVERS} | {name: [name] for name in problems}
    rows = [
        row(name, tool, [made[key] for key in made if key[0] in members and key[1] == tool], exact)
        for name, members in groups.items()
        for tool in TOOLS
    ]
    return publish("peers", rows)


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
