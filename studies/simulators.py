"""How soon the error bars are tight enough to stop on, for models that behave like real solvers.

``python studies/simulators.py [seeds [problem ...]]``; only the full study, of 10 seeds, is saved.

Errors and half-widths are relative to the reference, and are those of the worse bound. Coverage is strict: it makes no
allowance for the references' own error of up to 0.5%.
"""

from __future__ import annotations

import sys
from typing import Any, NamedTuple

import numpy as np
from efficiency import attempt, runs_to_converge
from record import publish, run_jobs
from simulator_models import PROBLEMS

RTOL = 0.05


class Target(NamedTuple):
    """What the median seed must do within a budget: converge by so many `runs`, or else reach a `half_width`.

    If exploration `is_free`, the runs count only until the bars meet the tolerance for good.
    """

    problem: str
    budget: int
    runs: int | None = None
    half_width: float | None = None
    is_free: bool = False


TARGETS = (
    Target("truss", 91, runs=70),
    Target("slope", 78, runs=60),
    Target("printed_truss", 195, runs=150),
    Target("remeshed_truss", 150, half_width=0.1),
    Target("bar", 260, runs=200),
    Target("two_dof", 150, half_width=0.4),
    Target("two_dof", 600, runs=600),
    Target("rp31", 130, runs=100),
    Target("rp55", 195, runs=150),
    Target("rp57", 195, runs=150),
    Target("rastrigin", 450, runs=450),
    Target("rp22", 100, runs=18, is_free=True),
    Target("rp24", 100, runs=38, is_free=True),
    Target("rp33", 100, runs=33, is_free=True),
    Target("rp38", 100, runs=40, is_free=True),
    Target("rp54", 100, runs=62, is_free=True),
)


def job(name: str, budget: int, seed: int) -> dict[str, Any]:
    done = attempt(PROBLEMS[name], budget, seed, rtol=RTOL)
    print(
        f"{name}, seed {seed}: {done['runs']} of {budget} runs, {'' if done['converged'] else 'not '}converged, "
        f"error {max(done['errors']):.1%}, half-width {max(done['halves']):.1%}, "
        f"{sum(done['covered'])} of 2 bars cover, {done['seconds']:.0f} s",
        file=sys.stderr,
    )
    return done


def summarise(target: Target, attempts: list[dict[str, Any]]) -> dict[str, Any]:
    """Return a table row. In the runs to converge, a seed that did not converge counts as infinite."""
    table = {key: np.array([item[key] for item in attempts]) for key in attempts[0]}
    half, needed = float(np.median(table["halves"], axis=0).max()), runs_to_converge(attempts)
    narrow = float(np.median(table["narrow at"]))
    counted, goal = (narrow, "narrow") if target.is_free else (needed, "converged")
    return {
        "problem": target.problem,
        "budget": target.budget,
        "median runs": float(np.median(table["runs"])),
        "runs to narrow bars": narrow,
        "runs to converge": needed,
        "converged": float(table["converged"].mean()),
        "median error": float(np.median(table["errors"], axis=0).max()),
        "worst error": float(table["errors"].max()),
        "median half-width": half,
        "bars that cover": float(table["covered"].mean()),
        "CPU s a run": float(table["seconds"].sum() / table["runs"].sum()),
        "target": f"{goal} by {target.runs}" if target.runs else f"within {target.half_width:.0%}",
        "met": counted <= target.runs if target.runs else half <= target.half_width,
    }


if __name__ == "__main__":
    seeds, names = int(sys.argv[1]) if sys.argv[1:] else 10, sys.argv[2:] or list(PROBLEMS)
    if unknown := [name for name in names if name not in PROBLEMS]:
        raise SystemExit(f"There is no problem {unknown[0]!r}. Choose from {', '.join(PROBLEMS)}.")
    targets = [target for target in TARGETS if target.problem in names]
    done = run_jobs(job, [(target.problem, target.budget, seed) for target in targets for seed in range(seeds)])
    rows = [summarise(target, done[k * seeds : (k + 1) * seeds]) for k, target in enumerate(targets)]
    raise SystemExit(publish(None if sys.argv[1:] else "simulators", rows))
