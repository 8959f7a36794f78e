"""Do the 95% error bars hold for a mean, a p-box and a far quantile, and for a probability from a chaos surrogate?

``python studies/calibration_questions.py [first count [question ...]]``; only the full study, of problems 0 to 59, is
saved. The questions are ``expectation``, ``distribution``, ``quantile`` and ``chaos``.

The problems are smooth, rounded and jittered in turn, and have at most six inputs. The output is a margin that seldom
fails, so its mean is well above zero. Means and distribution functions are checked against Sobol samples of the model
at the weakest and the strongest member. A p-box is judged at about the 5%, 50% and 95% points of each of its curves,
and its errors and half-widths are relative to the nearer tail: 0.05, 0.5 and 0.05. A quantile is asked for at the
exact bound on the probability of failure, where it is 0. Its errors are relative to the output's mean.
"""

from __future__ import annotations

import sys
import time
from typing import Any

import numpy as np
from calibration import RTOL, budgets, judged, summarise
from efficiency import attempt, compared
from generated_solvers import SMOOTH, STRONGEST, WEAKEST, Solver, build
from record import publish, run_jobs

import ipsurrogate as ips
from ipsurrogate.arrays import Array
from ipsurrogate.problems import Problem

QUESTIONS = ("expectation", "distribution", "quantile", "chaos")
KINDS = ("smooth", "rounded", "jittered")
MEAN_RTOL = 0.01
LEVELS = np.array([0.05, 0.5, 0.95])
SAMPLE = 2**20


def generate(number: int) -> tuple[str, Solver]:
    """Return the kind and the solver with this number."""
    turn, place = divmod(number, len(KINDS))
    shape = KINDS[place] if place else SMOOTH[turn % len(SMOOTH)]
    return KINDS[place], build(shape, np.random.default_rng([2, number]), most=6)


def _thresholds(sample: Array) -> tuple[Array, Array]:
    """Return outputs near the `LEVELS` and the distribution function there. Each lies between two printed values."""
    values, counts = np.unique(sample, return_counts=True)
    shares = np.cumsum(counts)[:-1] / len(sample)
    nearest = np.abs(shares - LEVELS[:, None]).argmin(axis=1)
    return (values[nearest] + values[nearest + 1]) / 2, shares[nearest]


def _is_off(found: Array, sample: Array, atol: float) -> bool:
    """Return whether a quantile is two tolerances off. A level may move by 0.001, in case it lies on a step."""
    low, high = np.quantile(sample, LEVELS + np.array([[-0.001], [0.001]]))
    slack = 2 * np.maximum(RTOL * np.maximum(np.abs(low), np.abs(high)), atol)
    return bool(np.any((found < low - slack) | (found > high + slack)))


def attempt_distribution(problem: Problem, weak: Array, strong: Array, budget: int, seed: int) -> dict[str, Any]:
    """Ask for a p-box, whose lower curve is that of the strongest member. Its tolerance is on the quantiles."""
    started = time.process_time()
    result = ips.distribution(problem.model, problem.inputs, budget=budget, rtol=RTOL, rng=seed)
    seconds = time.process_time() - started
    errors, halves, covered, tails = [], [], [], np.minimum(LEVELS, 1 - LEVELS)
    for curve, sample in enumerate((strong, weak)):
        outputs, exact = _thresholds(sample)
        low, high = result.cdf_ci(outputs)[curve]
        errors += list(np.abs(result.cdf(outputs)[curve] - exact) / tails)
        halves += list((high - low) / 2 / tails)
        covered += list((low <= exact) & (exact <= high))
    atol = 0.001 * (np.quantile(strong, 0.99) - np.quantile(weak, 0.01))
    return {
        "errors": errors,
        "halves": halves,
        "covered": covered,
        "runs": result.calls,
        "converged": result.converged,
        "seconds": seconds,
        "off": any(_is_off(*pair, atol) for pair in zip(result.quantile(LEVELS), (weak, strong), strict=True)),
    }


def attempt_expectation(problem: Problem, weak: Array, strong: Array, budget: int, seed: int) -> dict[str, Any]:
    """Ask for the bounds on the mean."""
    started = time.process_time()
    result = ips.expectation(problem.model, problem.inputs, budget=budget, rtol=MEAN_RTOL, rng=seed)
    seconds = time.process_time() - started
    return judged(compared(result, (weak.mean(), strong.mean()), seconds), MEAN_RTOL)


def attempt_quantile(problem: Problem, weak: Array, strong: Array, budget: int, seed: int) -> dict[str, Any]:
    """Ask for the lower or the upper quantile that lies on the limit state. A rounded one must not be on a step."""
    started, side, mean = time.process_time(), seed // len(KINDS) % 2, weak.mean()
    level = problem.exact[1 - side] * (0.99 if len(np.unique(weak)) < len(weak) / 2 else 1.0)
    result = ips.quantile(problem.model, problem.inputs, level, budget=budget, rtol=0, atol=MEAN_RTOL * mean, rng=seed)
    value, (low, high) = (result.lower, result.upper)[side], (result.lower_ci, result.upper_ci)[side]
    done = {"errors": [abs(value) / mean], "halves": [(high - low) / 2 / mean], "covered": [low <= 0 <= high]}
    done |= {"runs": result.calls, "converged": result.converged, "seconds": time.process_time() - started}
    return judged(done, MEAN_RTOL)


def job(number: int, question: str) -> list[dict[str, Any]]:
    kind, solver = generate(number)
    problem = solver.problem()
    samples = [] if question == "chaos" else [solver.outputs(member, SAMPLE) for member in (WEAKEST, STRONGEST)]

    def ask(budget: int) -> dict[str, Any]:
        if question == "chaos":
            return judged(attempt(problem, budget, number, rtol=RTOL, surrogate=ips.PolynomialChaos()), RTOL)
        attempts = {
            "expectation": attempt_expectation,
            "distribution": attempt_distribution,
            "quantile": attempt_quantile,
        }
        return attempts[question](problem, *samples, budget, number)

    return [{"shape": kind, "group": group, **ask(budget)} for group, budget in budgets(number, problem).items()]


if __name__ == "__main__":
    (first, count), questions = map(int, sys.argv[1:3] or (0, 60)), sys.argv[3:] or QUESTIONS
    if unknown := [question for question in questions if question not in QUESTIONS]:
        raise SystemExit(f"There is no question {unknown[0]!r}. Choose from {', '.join(QUESTIONS)}.")
    done = run_jobs(job, [(number, question) for question in questions for number in range(first, first + count)])
    rows = [
        {"question": question, **row}
        for k, question in enumerate(questions)
        for row in summarise([item for pair in done[k * count : (k + 1) * count] for item in pair], KINDS)
    ]
    raise SystemExit(publish(None if sys.argv[1:] else "calibration_questions", rows))
