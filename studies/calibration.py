"""Do the 95% error bars hold, and are they tight? Generated problems, at a starved and at an ample budget.

``python studies/calibration.py [first count]``; only the full study, of problems 0 to 407, is saved.

Of the first 324, two in three behave like solvers, and the third has a closed form; any 27 in a row hold all their
shapes. The other 84 break: they snap, hinge, jump, crash, say only pass or fail, or have several outputs.
Errors and half-widths are relative to the reference, and coverage makes no allowance for the reference's own error.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

import generated
import generated_breaks
import generated_solvers
import numpy as np
from efficiency import attempt
from record import publish, run_jobs

from ipsurrogate.problems import Problem

RTOL = 0.05
GROUPS = ("starved", "ample")
SHAPES = (*generated_solvers.SHAPES, *(shape.__name__ for shape in generated.SHAPES + generated_breaks.SHAPES))
UNBROKEN, ALL = 324, 408  # The problems that do not break, and all of them.


def generate(number: int) -> tuple[str, Problem]:
    """Return the shape's name and the problem with this number."""
    turn, place = divmod(number, 3)
    if place == 2:
        return generated.generate(turn)
    shape = generated_solvers.SHAPES[(2 * turn + place) % len(generated_solvers.SHAPES)]
    return shape, generated_solvers.build(shape, np.random.default_rng([1, number])).problem()


def budgets(number: int, problem: Problem) -> dict[str, int]:
    """Return the starved and the ample budget of the problem with this number."""
    count = len(problem.inputs)
    return {"starved": count + 3 + number % (count + 8), "ample": min(40 + 15 * count, 150)}


def judged(done: dict[str, Any], rtol: float) -> dict[str, Any]:
    """Add to an attempt whether either bound is two tolerances off."""
    return {**done, "off": max(done["errors"]) > 2 * rtol}


def job(number: int) -> list[dict[str, Any]]:
    shape, problem = generated_breaks.generate(number) if UNBROKEN <= number < ALL else generate(number)
    return [
        {"shape": shape, "group": group, **judged(attempt(problem, budget, number, rtol=RTOL), RTOL)}
        for group, budget in budgets(number, problem).items()
    ]


def figures(attempts: Sequence[dict[str, Any]], is_overall: bool) -> dict[str, Any]:
    """Return the figures of some attempts. The targets for a whole study are stricter than those for one shape."""
    table = {key: np.array([item[key] for item in attempts]) for key in attempts[0]}
    covered, half = float(table["covered"].mean()), float(np.median(table["halves"]))
    error, wrong = float(np.sqrt(np.mean(table["errors"] ** 2))), float(np.mean(table["converged"] & table["off"]))
    ratio = half / error if error else np.nan
    return {
        "problems": len(attempts),
        "median runs": float(np.median(table["runs"])),
        "bars that cover": covered,
        "median half-width": half,
        "rms error": error,
        "half-width / rms error": ratio,
        "median error": float(np.median(table["errors"])),
        "converged": float(table["converged"].mean()),
        "converged but wrong": wrong,
        "CPU s a run": float(table["seconds"].sum() / table["runs"].sum()),
        "met": (covered >= 0.93 and ratio <= 4 and wrong < 0.01) if is_overall else covered >= 0.88,
    }


def summarise(attempts: Sequence[dict[str, Any]], shapes: Sequence[str] = SHAPES) -> list[dict[str, Any]]:
    """Return a row for all the attempts, and one for each shape among them, at each budget."""
    return [
        {"budget": group, "shape": shape, **figures(chosen, shape == "all")}
        for group in GROUPS
        for shape in ("all", *shapes)
        if (chosen := [item for item in attempts if item["group"] == group and shape in ("all", item["shape"])])
    ]


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:] or (0, ALL))
    done = run_jobs(job, [(number,) for number in range(first, first + count)])
    rows = summarise([item for pair in done for item in pair])
    raise SystemExit(publish(None if sys.argv[1:] else "calibration", rows))
