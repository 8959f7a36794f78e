"""How close the defaults come to the exact bounds on a small budget, over many seeds.

``python studies/efficiency.py [seeds [problem ...]]``; only the full study, of 20 seeds, is saved.
"""

from __future__ import annotations

import sys
import time
from typing import Any

import numpy as np
from record import publish, run_jobs

import ipsurrogate as ips
from ipsurrogate.problems import CATALOGUE, Problem

# The budget, and the largest error allowed for the median seed and for nine seeds in ten.
TARGETS = {
    "beam": (12, 0.02, 0.05),
    "beam_set": (12, 0.02, 0.05),
    "cantilever": (15, 0.02, 0.05),
    "oscillator": (40, 0.02, 0.05),
    "pulse": (50, 0.02, 0.05),
    "four_branch": (60, 0.02, 0.05),
    "four_branch_precise": (60, 0.02, 0.05),
    "pulse_rare": (60, 0.05, 0.1),
    "pulse_rarer": (60, 0.05, 0.1),
}


def attempt(problem: Problem, budget: int, seed: int) -> dict[str, Any]:
    """Solve a problem once. Bounds under 1e-12 have no relative error, but their bars must still cover them."""
    started = time.process_time()
    result = ips.probability(problem.model, problem.inputs, problem.event, budget=budget, rng=seed)
    seconds = time.process_time() - started
    pairs = list(zip((result.lower, result.upper), (result.lower_ci, result.upper_ci), problem.exact, strict=True))
    return {
        "errors": [abs(value / exact - 1) if exact > 1e-12 else 0.0 for value, _, exact in pairs],
        "halves": [(high - low) / 2 / exact if exact > 1e-12 else 0.0 for _, (low, high), exact in pairs],
        "covered": [low <= exact <= high for _, (low, high), exact in pairs],
        "runs": result.calls,
        "converged": result.converged,
        "seconds": seconds,
    }


def summarise(name: str, budget: int, attempts: list[dict[str, Any]], median: float, most: float) -> dict[str, Any]:
    """Return a table row: each error is that of the worse bound."""
    table = {key: np.array([item[key] for item in attempts]) for key in attempts[0]}
    typical, within = (
        float(np.median(table["errors"], axis=0).max()),
        float(np.mean(table["errors"].max(axis=1) <= most)),
    )
    return {
        "problem": name,
        "budget": budget,
        "median runs": float(np.median(table["runs"])),
        "median error": typical,
        "worst error": float(table["errors"].max()),
        "limit": most,
        "share within limit": within,
        "median half-width": float(np.median(table["halves"], axis=0).max()),
        "bars that cover": float(table["covered"].mean()),
        "converged": float(table["converged"].mean()),
        "CPU s a run": float(table["seconds"].sum() / table["runs"].sum()),
        "met": typical <= median and within >= 0.9,
    }


def job(name: str, seed: int) -> dict[str, Any]:
    return attempt(CATALOGUE[name], TARGETS[name][0], seed)


if __name__ == "__main__":
    seeds, names = int(sys.argv[1]) if sys.argv[1:] else 20, sys.argv[2:] or list(TARGETS)
    done = run_jobs(job, [(name, seed) for name in names for seed in range(seeds)])
    rows = [
        summarise(name, TARGETS[name][0], done[k * seeds : (k + 1) * seeds], *TARGETS[name][1:])
        for k, name in enumerate(names)
    ]
    raise SystemExit(publish(None if sys.argv[1:] else "efficiency", rows))
