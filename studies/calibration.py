"""Do the 95% error bars hold? Generated problems with closed-form answers, at a starved and at an ample budget.

``python studies/calibration.py [first count]``; only the full study, of problems 0 to 206, is saved.
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
from efficiency import attempt
from generated import generate
from record import publish, run_jobs

RTOL = 0.02


def job(number: int, group: str) -> dict[str, Any]:
    shape, problem = generate(number)
    count = len(problem.inputs)
    budget = count + 3 + number % (count + 8) if group == "starved" else 40 + 20 * count
    return {"shape": shape, "group": group, **attempt(problem, budget, seed=number)}


def summarise(group: str, shape: str, attempts: list[dict[str, Any]]) -> dict[str, Any]:
    table = {key: np.array([item[key] for item in attempts]) for key in attempts[0]}
    covered, half = float(table["covered"].mean()), float(np.median(table["halves"]))
    wrong = float(np.mean(table["converged"] & (table["errors"].max(axis=1) > 3 * RTOL)))
    is_met = covered >= 0.93 and wrong < 0.01 and (group == "starved" or half < 0.1)
    return {
        "budget": group,
        "shape": shape,
        "problems": len(attempts),
        "median runs": float(np.median(table["runs"])),
        "bars that cover": covered,
        "median half-width": half,
        "median error": float(np.median(table["errors"])),
        "converged": float(table["converged"].mean()),
        "converged but wrong": wrong,
        "CPU s a run": float(table["seconds"].sum() / table["runs"].sum()),
        "met": is_met if shape == "all" else "",
    }


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:] or (0, 207))
    groups = ("starved", "ample")
    done = run_jobs(job, [(number, group) for number in range(first, first + count) for group in groups])
    rows = [
        summarise(group, shape, [item for item in done if item["group"] == group and shape in ("all", item["shape"])])
        for group in groups
        for shape in ("all", *dict.fromkeys(item["shape"] for item in done))
    ]
    raise SystemExit(publish(None if sys.argv[1:] else "calibration", rows))
