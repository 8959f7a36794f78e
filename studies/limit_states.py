"""Do the bars hold through a limit state, and are its cheap inputs free? Generated solvers, with a capacity outside.

``python studies/limit_states.py [first count]``; only the full study, of problems 0 to 71, is saved.

The solver gives a demand, which may be printed coarsely, be noisy, jump, turn on a hinge, or come as two outputs. The
references are those of `generated_solvers`, which do not use the package.
"""

from __future__ import annotations

import sys
from dataclasses import replace
from typing import Any

import numpy as np
from calibration import RTOL, budgets, judged, summarise
from efficiency import attempt, runs_to_converge
from generated_solvers import SMOOTH, STRONGEST, WEAKEST, Solver, build, hashed
from record import publish, run_jobs

import ipsurrogate as ips
from ipsurrogate.arrays import Array
from ipsurrogate.problems import Problem

SHAPES = ("smooth", "printed", "noisy", "jump", "hinge", "two_outputs", "interval_factor", "random_set")
ALL, CHEAP_PROBLEMS = 72, 16


def _solver(shape: str, rng: np.random.Generator, most: int = 7) -> Solver:
    """Return a capacity less a demand of this shape."""
    solver = build(str(rng.choice(SMOOTH)), rng, most)
    solver = replace(solver, power=None, tilt=0 * solver.tilt)
    smooth, middle = solver.demand, solver.points(rng.standard_normal((512, len(solver.variables))))
    trial = smooth(middle[:, :-1] / solver.units[:-1])
    knee, spread = np.quantile(trial, rng.uniform(0.8, 0.97)), trial.std()
    step, rise, steep = spread * rng.uniform(0.03, 0.3), spread * rng.uniform(0.7, 2), rng.uniform(3, 20)
    forms = {
        "printed": lambda y: np.round(y / step) * step,
        "jump": lambda y: y + rise * (y > knee),
        "hinge": lambda y: y + steep * np.maximum(y - knee, 0),
    }
    solver = replace(solver, demand=lambda x: forms.get(shape, np.asarray)(smooth(x)), is_set=shape == "random_set")
    solver = replace(solver, growing_jitter=rng.uniform(0.01, 0.05) * spread / trial.mean() * (shape == "noisy"))
    return solver.scaled_to(10 ** rng.uniform(-4.4, -1.7), rng)


def _model(solver: Solver, is_split: bool = False) -> ips.Model:
    def demand(x: Array) -> Array:
        others = x / solver.units[:-1]
        whole = solver.units[-1] * solver.scale * np.maximum(solver.demand(others), 1e-6)
        whole *= np.exp(solver.growing_jitter * solver.noise(hashed(x)))
        share = 0.5 + 0.4 * np.tanh(3 * (others[:, 0] - others[:, -1] ** 2))
        return np.column_stack([share * whole, (1 - share) * whole]) if is_split else whole

    takes = [f"x{k}" for k in range(len(solver.variables) - 1)]
    return ips.Model(demand, takes=takes, outputs=["axial", "bending"] if is_split else ["demand"])


def generate(number: int) -> tuple[str, Problem]:
    """Return the shape's name and the problem with this number."""
    shape = SHAPES[number % len(SHAPES)]
    solver = _solver(shape, np.random.default_rng([18, number]))
    inputs, capacity, ends = solver.problem().inputs, f"x{len(solver.variables) - 1}", (solver, solver)
    text = f"{capacity} - axial - bending" if shape == "two_outputs" else f"1 - demand / {capacity}"
    if shape == "interval_factor":
        inputs, text = ips.Inputs({**inputs, "factor": ips.Interval(0.97, 1.03)}), f"{capacity} - factor * demand"
        ends = replace(solver, scale=0.97 * solver.scale), replace(solver, scale=1.03 * solver.scale)

    def exact() -> tuple[float, float]:
        return ends[0].reference(STRONGEST)[0], ends[1].reference(WEAKEST)[0]

    text = f"{capacity} - demand" if number // len(SHAPES) % 2 and text.startswith("1") else text
    return shape, Problem(
        _model(solver, shape == "two_outputs"),
        inputs,
        ips.LimitState(text.replace(f"/ {capacity}", f"/ max({capacity}, 1e-9)")),
        exact,
    )


def job(number: int) -> list[dict[str, Any]]:
    shape, problem = generate(number)
    return [
        {"shape": shape, "group": group, **judged(attempt(problem, budget, number, rtol=RTOL), RTOL)}
        for group, budget in budgets(number, problem).items()
    ]


def cheap_job(number: int) -> dict[str, Any]:
    """Solve a problem of three solver inputs with twelve cheap ones, and again with those fixed at their middle."""
    rng = np.random.default_rng([19, number])
    while len((solver := _solver("smooth", rng, 5)).variables) != 4:
        pass
    given = ips.Inputs({**solver.problem().inputs, **{f"k{k}": ips.LogNormal(1, 0.015) for k in range(11)}})
    fixed = given.replaced(dict(zip(given.names[3:], given.middle[0, 3:].tolist(), strict=True)))
    state = ips.LimitState("x3 * k0 * k1 * k2 * k3 * k4 * k5 - demand * k6 * k7 * k8 * k9 * k10")
    results = [ips.probability(_model(solver), inputs, state, rtol=RTOL, rng=number) for inputs in (given, fixed)]
    return {
        key: {"runs": result.calls, "converged": result.converged}
        for key, result in zip(("cheap", "fixed"), results, strict=True)
    }


def cheap_rows(done: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return the runs with and without the cheap inputs."""
    ratios = [pair["cheap"]["runs"] / pair["fixed"]["runs"] for pair in done]
    row = {f"median runs, {key}": runs_to_converge([pair[key] for pair in done]) for key in ("cheap", "fixed")}
    return [
        {
            "problems": len(done),
            **row,
            "median ratio": float(np.median(ratios)),
            "worst ratio": max(ratios),
            "met": max(ratios) <= 1.5,
        }
    ]


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:] or (0, ALL))
    done = run_jobs(job, [(number,) for number in range(first, first + count)])
    missed = publish(
        None if sys.argv[1:] else "limit_states", summarise([item for pair in done for item in pair], SHAPES)
    )
    if not sys.argv[1:]:
        missed |= publish("cheap_inputs", cheap_rows(run_jobs(cheap_job, [(k,) for k in range(CHEAP_PROBLEMS)])))
    raise SystemExit(missed)
