"""Errors and bars on models that snap, hinge and jump, on systems, and on many inputs.

``python studies/breaks.py [seeds [problem ...]]``; only the full study is saved. It has 10 seeds, but 3 for the models
of 200 inputs.

Errors and half-widths are relative to the reference, and are those of the worse bound. A bar's reach is the factor by
which its farther end lies from the reference.
"""

from __future__ import annotations

import math
import sys
from typing import Any, NamedTuple

import numpy as np
from breaking_models import PROBLEMS
from efficiency import attempt, runs_to_converge
from record import publish, run_jobs

RTOL = 0.05
WORST_FACTOR = 2.0  # No seed's estimate may be off by more.


class Target(NamedTuple):
    """The limits on the median seed, within a budget. If it `must_hold`, the bars of every seed must cover."""

    budget: int
    error: float = 0.1
    half_width: float = math.inf
    reach: float = math.inf
    runs: float = math.inf
    seconds: float = math.inf
    must_hold: bool = False
    seeds: int = 10


TARGETS = {
    "hinge": Target(150, half_width=0.3),
    "snap": Target(150, error=0.15, half_width=0.4),
    "rp77": Target(200, error=0.2, reach=2.0),
    "weakest_bar": Target(300, half_width=0.3),
    "all_bars": Target(150, runs=150),
    "rp63": Target(300, half_width=0.06, seconds=0.5),
    **dict.fromkeys(
        ("one_direction", "two_directions", "three_directions"), Target(400, half_width=0.1, seconds=0.5, seeds=3)
    ),
    **dict.fromkeys(("diamond", "octahedron"), Target(150, must_hold=True)),
    "gamma_sum": Target(100, must_hold=True),
}


def job(name: str, seed: int) -> dict[str, Any]:
    done = attempt(PROBLEMS[name], TARGETS[name].budget, seed, rtol=RTOL)
    print(f"{name}, seed {seed}: {done}", file=sys.stderr, flush=True)
    return done


def summarise(name: str, attempts: list[dict[str, Any]]) -> dict[str, Any]:
    """Return a table row."""
    target, table = TARGETS[name], {key: np.array([item[key] for item in attempts]) for key in attempts[0]}
    error, half, reach = (float(np.median(table[key], axis=0).max()) for key in ("errors", "halves", "reaches"))
    needed, seconds = runs_to_converge(attempts), float(table["seconds"].sum() / table["runs"].sum())
    limits = (target.error, target.half_width, target.reach, target.runs, target.seconds, WORST_FACTOR)
    is_within = np.less_equal((error, half, reach, needed, seconds, table["factors"].max()), limits).all()
    return {
        "problem": name,
        "seeds": len(attempts),
        "budget": target.budget,
        "runs to converge": needed,
        "converged": float(table["converged"].mean()),
        "median error": error,
        "worst error": float(table["errors"].max()),
        "median half-width": half,
        "worst half-width": float(table["halves"].max()),
        "median reach": reach,
        "bars that cover": float(table["covered"].mean()),
        "CPU s a run": seconds,
        "met": bool(is_within and (table["covered"].all() or not target.must_hold)),
    }


if __name__ == "__main__":
    seeds, names = int(sys.argv[1]) if sys.argv[1:] else 0, sys.argv[2:] or list(TARGETS)
    if unknown := [name for name in names if name not in TARGETS]:
        raise SystemExit(f"There is no problem {unknown[0]!r}. Choose from {', '.join(TARGETS)}.")
    jobs = [(name, seed) for name in names for seed in range(seeds or TARGETS[name].seeds)]
    done = list(zip(jobs, run_jobs(job, jobs), strict=True))
    rows = [summarise(name, [item for (own, _), item in done if own == name]) for name in names]
    raise SystemExit(publish(None if sys.argv[1:] else "breaks", rows))
