"""How close the defaults come to the exact bounds on a small budget, and how soon they converge, over many seeds.

``python studies/efficiency.py [seeds [problem ...]]``; only the full study, of 20 seeds, is saved.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Sequence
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


def _factor(values: Sequence[float], exact: float) -> float:
    """Return the factor by which the farthest of some values is off."""
    return float(np.exp(np.abs(np.log(np.maximum(values, 1e-100) / max(exact, 1e-100))).max()))


def compared(result: ips.Bounds, reference: tuple[float, float], seconds: float) -> dict[str, Any]:
    """Judge positive bounds. Those under 1e-12 have no relative error, but their bars must still cover them."""
    pairs = list(zip((result.lower, result.upper), (result.lower_ci, result.upper_ci), reference, strict=True))
    return {
        "errors": [abs(value / exact - 1) if exact > 1e-12 else 0.0 for value, _, exact in pairs],
        "halves": [(high - low) / 2 / exact if exact > 1e-12 else 0.0 for _, (low, high), exact in pairs],
        "factors": [_factor([value], exact) for value, _, exact in pairs],
        "reaches": [_factor(bar, exact) for _, bar, exact in pairs],
        "covered": [low <= exact <= high for _, (low, high), exact in pairs],
        "runs": result.calls,
        "converged": result.converged,
        "seconds": seconds,
    }


def attempt(problem: Problem, budget: int, seed: int, **options: Any) -> dict[str, Any]:
    """Solve a problem once, with any further options of `probability`."""
    started = time.process_time()
    result = ips.probability(problem.model, problem.inputs, problem.event, budget=budget, rng=seed, **options)
    seconds = time.process_time() - started
    return compared(result, problem.exact, seconds) | {"narrow at": narrow_at(result, options.get("rtol", 0.02))}


def narrow_at(result: ips.Bounds, rtol: float) -> float:
    """Return the runs from which both bars stayed within the tolerance; infinity if they did not end so."""
    runs = np.inf
    for step in reversed(result.history):
        if np.ptp(step.lower_ci) > 2 * rtol * step.lower or np.ptp(step.upper_ci) > 2 * rtol * step.upper:
            break
        runs = step.runs
    return runs


def runs_to_converge(attempts: list[dict[str, Any]]) -> float:
    """Return the median of the runs, where an attempt that did not converge counts as infinite."""
    return float(np.median([item["runs"] if item["converged"] else np.inf for item in attempts]))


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


def most_runs(name: str) -> int:
    """Return the runs within which the median seed must converge at a tolerance of 5%."""
    return max(30, round(1.5 * TARGETS[name][0]))


def job(name: str, seed: int) -> tuple[dict[str, Any], dict[str, Any]]:
    problem = CATALOGUE[name]
    return attempt(problem, TARGETS[name][0], seed), attempt(problem, 2 * most_runs(name), seed, rtol=0.05)


def row(name: str, pairs: list[tuple[dict[str, Any], dict[str, Any]]]) -> dict[str, Any]:
    """Return a problem's row, from each seed's attempts at the small budget and at converging."""
    budget, median, most = TARGETS[name]
    cells = summarise(name, budget, [first for first, _ in pairs], median, most)
    is_accurate, needed = cells.pop("met"), runs_to_converge([second for _, second in pairs])
    return {
        **cells,
        "runs to converge at 5%": needed,
        "limit on runs": most_runs(name),
        "met": is_accurate and needed <= most_runs(name),
    }


if __name__ == "__main__":
    seeds, names = int(sys.argv[1]) if sys.argv[1:] else 20, sys.argv[2:] or list(TARGETS)
    done = run_jobs(job, [(name, seed) for name in names for seed in range(seeds)])
    rows = [row(name, done[k * seeds : (k + 1) * seeds]) for k, name in enumerate(names)]
    raise SystemExit(publish(None if sys.argv[1:] else "efficiency", rows))
