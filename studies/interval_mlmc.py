"""What `oscillator.py` and `wave.py` share: Brunson and Motamed's tables and figures for one problem."""

from __future__ import annotations

import itertools
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from record import DATA, publish, run_jobs

import ipsurrogate as ips
from ipsurrogate.problems import CATALOGUE, LEVEL_MODELS
from ipsurrogate.report.plots import plot_parameters

QUICK = "--quick" in sys.argv
METHODS = {"Monte Carlo": ips.MonteCarlo, "multilevel": ips.MultilevelMonteCarlo}


@dataclass(frozen=True)
class Case:
    """A problem, the paper's settings and printed values for it, and the sizes used here."""

    name: str
    member: Callable[..., dict[str, Any]]
    exact_at: Callable[..., float]
    step: float
    grid: int
    printed: dict[str, float]
    tolerance: float
    loose: float
    tolerances: Sequence[float]
    checked: int
    mapped: int

    def lattice(self, count: int) -> list[tuple[float, ...]]:
        ranges = CATALOGUE[self.name].inputs.parameters.values()
        return list(itertools.product(*(np.linspace(*ends, count).tolist() for ends in ranges)))


def solve(name: str, inputs: Any, method: Any, atol: float, seed: int = 0) -> tuple[Any, float]:
    """Return the result and its seconds. `inputs` may be a name in the catalogue."""
    inputs = CATALOGUE[inputs].inputs if isinstance(inputs, str) else inputs
    started = time.perf_counter()
    result = ips.probability(LEVEL_MODELS[name], inputs, method=method, rtol=0, atol=atol, rng=seed)
    return result, time.perf_counter() - started


def row(what: str, ours: float, paper: Any = "", exact: Any = "", met: Any = "", note: str = "") -> dict[str, Any]:
    return {"quantity": what, "ours": float(ours), "paper": paper, "exact": exact, "met": met, "note": note}


def error(result: ips.Bounds, name: str) -> float:
    return float(np.abs(np.subtract((result.lower, result.upper), CATALOGUE[name].exact)).max())


def grid_tables(case: Case) -> list[dict[str, Any]]:
    """The constants, and the three estimators on the paper's grid of parameter values."""
    atol, printed = 0.6 * case.tolerance, case.printed
    jobs = {
        "(12)": (case.name, ips.MonteCarlo(grid=case.grid)),
        "(26)": (case.name, ips.MultilevelMonteCarlo(grid=case.grid, reweight=False)),
        "(13)": (f"{case.name}_set", ips.MultilevelMonteCarlo(grid=case.grid)),
    }
    results = [result for result, _ in run_jobs(solve, [(case.name, *job, atol) for job in jobs.values()])]
    single, rates = results[0], results[1].rates
    rows = [
        row("c1", rates.c1 / case.step**rates.q, printed["c1"], note="from level differences; it moves with q"),
        row("q", rates.q, printed["q"], note="from the outputs' steps, lowered for caution; not from noisy counts"),
        row("q'", rates.q_variance, printed["q'"], note="q, unless enough draws disagree to show another slope"),
        row("variance", single.upper * (1 - single.upper), printed["variance"], note="the paper rounds it up"),
    ]
    on_grid = [case.exact_at(*z) for z in case.lattice(case.grid)]
    for label, result in zip(jobs, results, strict=True):
        is_set = label == "(13)"
        exact = CATALOGUE[f"{case.name}_set"].exact if is_set else (min(on_grid), max(on_grid))
        note = "exact is over the whole box, which a grid falls short of" if is_set else "exact is on the same grid"
        for side, ours, paper, truth in zip(
            ("lower", "upper"), (result.lower, result.upper), printed[label], exact, strict=True
        ):
            met = "" if is_set else abs(ours - truth) <= atol
            rows.append(row(f"{side} by {label}", ours, paper, truth, met, note))
    return rows


def error_and_cost(case: Case, axes: Any) -> list[dict[str, Any]]:
    """The worst error over single members, and the mean work, against the tolerance."""
    members, rows = case.lattice(case.checked), []
    exact = [case.exact_at(*z) for z in members]
    for (label, method), style in zip(METHODS.items(), ("s--", "o-"), strict=True):
        jobs = [
            (case.name, case.member(*z), method(), atol, k) for atol in case.tolerances for k, z in enumerate(members)
        ]
        found = np.array([(r.upper, r.work) for r, _ in run_jobs(solve, jobs)]).reshape(-1, len(members), 2)
        errors, work = np.abs(found[..., 0] - exact), found[..., 1].mean(axis=1)
        axes[0].loglog(case.tolerances, errors.max(axis=1), style, label=label)
        axes[1].loglog(case.tolerances, work, style, label=label)
        within = np.mean(errors <= np.array(case.tolerances)[:, None])
        slope = np.polyfit(np.log(case.tolerances), np.log(work), 1)[0]
        rows.append(row(f"{label}: share of single members within tolerance", within, 1.0, met=within >= 0.9))
        rows.append(row(f"{label}: slope of cost", slope, case.printed[label], note="the paper's is (25) or (43)"))
    axes[0].loglog(case.tolerances, case.tolerances, "k:", label="tolerance")
    for ax, title in zip(axes, (f"worst error of {len(members)} members", "work, in solves on level 0"), strict=True):
        ax.set(xlabel="tolerance", ylabel=title)
        ax.set_xticks(case.tolerances, labels=[f"{value:g}" for value in case.tolerances])
        ax.set_xticks([], minor=True)
        ax.legend()
    return rows


def landscape(case: Case, results: dict[str, Any], ax: Any) -> None:
    """The probability against the parameters on the surrogate, with the extremes that the multilevel search found."""
    found, fitted = results["multilevel, reweighted (default)"], results["Gaussian process on level 4"].surrogate
    plot_parameters(found, CATALOGUE[case.name].inputs, ips.below(0), ax, model=fitted, points=case.mapped)


def seeds_within(name: str, atol: float) -> dict[str, Any]:
    seeds = range(10 if QUICK else 100)
    results = run_jobs(solve, [(name, name, ips.MultilevelMonteCarlo(), atol, seed) for seed in seeds])
    share = np.mean([error(result, name) <= atol for result, _ in results])
    return row(f"{name}: share of {len(seeds)} seeds with both bounds within {atol:g}", share, met=share >= 0.9)


def routes(case: Case) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """Both bounds by every route, at the paper's tolerance."""
    methods = {
        "multilevel, search on fresh runs": ips.MultilevelMonteCarlo(reweight=False, selective=False),
        "Monte Carlo, reweighted": ips.MonteCarlo(),
        "multilevel, reweighted, sparing no draw": ips.MultilevelMonteCarlo(selective=False),
        "multilevel, reweighted (default)": ips.MultilevelMonteCarlo(),
        "multilevel, reweighted, sparing all it can": ips.MultilevelMonteCarlo(selective=True),
    }
    jobs = [(case.name, case.name, method, case.tolerance) for method in methods.values()]
    found = dict(zip(methods, run_jobs(solve, jobs), strict=True))
    model, started = LEVEL_MODELS[case.name], time.perf_counter()
    result = ips.probability(model.at(4), CATALOGUE[case.name].inputs, rtol=0, atol=case.tolerance, rng=0)
    found["Gaussian process on level 4"] = result, time.perf_counter() - started
    rows = [
        {
            "route": label,
            "lower": result.lower,
            "upper": result.upper,
            "error": error(result, case.name),
            "runs": result.calls,
            "work": float(result.work or result.calls * model.cost(4)),
            "seconds": seconds,
            "converged": result.converged,
            "met": error(result, case.name) <= case.tolerance,
        }
        for label, (result, seconds) in found.items()
    ]
    return rows, {label: result for label, (result, _) in found.items()}


def main(case: Case, more: Callable[[dict[str, Any]], list[dict[str, Any]]]) -> int:
    """Print and save the tables and the figures. `more` adds rows, given the results by route."""
    print(
        f"Both bounds to {case.tolerance:g}. Reduced from the paper: errors and costs are from "
        f"{len(case.lattice(case.checked))} members, the map from {len(case.lattice(case.mapped))} on a surrogate of "
        "level 4, and the constants from the estimate's own draws."
    )
    figure, axes = plt.subplots(1, 3, figsize=(12.5, 4.2), layout="constrained")
    compared, results = routes(case)
    rows = [*grid_tables(case), *error_and_cost(case, axes[:2]), seeds_within(case.name, case.loose), *more(results)]
    landscape(case, results, axes[2])
    if not QUICK:
        figure.savefig(DATA / f"{case.name}.png", dpi=90)
    return publish(None if QUICK else case.name, rows) | publish(None if QUICK else f"{case.name}_routes", compared)
