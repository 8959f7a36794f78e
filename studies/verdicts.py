"""Are verdicts right, and are they cheap? The problems of `calibration.py`, each against several limits.

``python studies/verdicts.py [first count]``; only the full study is saved.

Each problem is first answered to ``rtol=0.05`` with no limit, on its ample budget. A study that has not converged by
then counts as that budget, which favours it. Then it is asked for three verdicts:

- ten times off: the limit is ten times the upper bound, or a tenth of the lower;
- anywhere: the limit is from a hundredth to a hundred times the upper bound, and one budget in three is starved;
- close: the limit is within 20% of the upper bound, and two times in three under it, where "safe" is wrong.
"""

from __future__ import annotations

import sys
from typing import Any

import generated_breaks
import numpy as np
from calibration import RTOL, UNBROKEN, budgets, generate
from record import publish, run_jobs

import ipsurrogate as ips

PROBLEMS = [*range(162), *range(UNBROKEN, UNBROKEN + 42)]
LARGEST_LIMIT = 0.9


def job(number: int) -> list[dict[str, Any]]:
    shape, problem = generated_breaks.generate(number) if UNBROKEN <= number < UNBROKEN + 84 else generate(number)
    (lower, upper), rng, allowed = problem.exact, np.random.default_rng([2, number]), budgets(number, problem)

    def answer(budget: int, **options: Any) -> ips.Bounds:
        return ips.probability(
            problem.model, problem.inputs, problem.event, budget=budget, rtol=RTOL, rng=number, **options
        )

    is_over = (number // 3 % 2 or lower < 1e-12) and 10 * upper < LARGEST_LIMIT
    limits = {
        "ten times off": 10 * upper if is_over else max(lower, 1e-12) / 10,
        "anywhere": upper * 10 ** rng.uniform(-2, 2),
        "close": upper * (1 + rng.uniform(0, 0.2) * rng.choice([-1, -1, 1])),
    }
    whole, rows = answer(allowed["ample"]), []
    for group, limit in limits.items():
        is_starved = group == "anywhere" and rng.random() < 1 / 3
        result = answer(allowed["starved" if is_starved else "ample"], limit=min(limit, LARGEST_LIMIT))
        truth = "safe" if upper <= result.limit else "unsafe" if lower > result.limit else "undecided"
        row = {"group": group, "number": number, "shape": shape, "verdict": result.verdict, "truth": truth}
        rows.append(row | {"runs": result.calls, "whole": whole.calls, "covered": result.upper_ci[1] >= upper})
    return rows


def figures(name: str, rows: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the figures of some verdicts."""
    table = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    said = {word: table["verdict"] == word for word in ("safe", "unsafe")}
    wrong = {word: int((is_said & (table["truth"] != word)).sum()) for word, is_said in said.items()}
    is_decidable, ratio = table["truth"] != "undecided", float(np.median(table["runs"] / table["whole"]))
    return {
        "limits": name,
        "verdicts": len(rows),
        "safe": int(said["safe"].sum()),
        "wrongly safe": wrong["safe"],
        "unsafe": int(said["unsafe"].sum()),
        "wrongly unsafe": wrong["unsafe"],
        "decided, of those that can be": float((table["verdict"] == table["truth"])[is_decidable].mean()),
        "upper bars that reach the truth": float(table["covered"].mean()),
        "median runs": float(np.median(table["runs"])),
        "median share of a converged answer": ratio,
        "met": ratio <= 0.5 if name == "ten times off" else name != "all" or wrong["safe"] < 0.02 * said["safe"].sum(),
    }


if __name__ == "__main__":
    numbers = range(int(sys.argv[1]), sum(map(int, sys.argv[1:]))) if sys.argv[1:] else PROBLEMS
    done = [row for rows in run_jobs(job, [(number,) for number in numbers]) for row in rows]
    for row in done:
        if row["verdict"] not in ("undecided", row["truth"]):
            print("wrong:", row)
    groups = {
        group: [row for row in done if row["group"] == group] for group in dict.fromkeys(r["group"] for r in done)
    }
    table = [figures(name, rows) for name, rows in {"all": done, **groups}.items()]
    raise SystemExit(publish(None if sys.argv[1:] else "verdicts", table))
