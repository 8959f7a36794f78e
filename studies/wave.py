"""Brunson and Motamed's wave: Tables 4 to 6 and Figures 4 to 6. ``--quick`` loosens it, and saves nothing."""

from __future__ import annotations

from typing import Any

import numpy as np
from interval_mlmc import QUICK, Case, main, row, solve
from record import run_jobs
from scipy.stats import qmc

import ipsurrogate as ips
from ipsurrogate.problems import CATALOGUE, LEVEL_MODELS, exact

CASE = Case(
    name="wave",
    member=lambda *z: {f"b{k}": ips.Uniform(mid - 0.5, mid + 0.5) for k, mid in enumerate(z, 1)},
    exact_at=exact.wave_at,
    step=1 / 12,
    grid=7,
    printed={
        **{"c1": 4.2, "q": 1.6, "q'": 1.6, "variance": 0.21, "Monte Carlo": -2 - 3 / 1.6, "multilevel": -2.0},
        **{"(12)": (0.08, 0.26), "(26)": (0.09, 0.27), "(13)": (0.0, 1.0)},
    },
    tolerance=5e-2 if QUICK else 1e-2,
    loose=4e-2,
    tolerances=(4.8e-2, 2.4e-2) if QUICK else (4.8e-2, 2.4e-2, 1.2e-2, 6e-3),
    checked=3,
    mapped=4 if QUICK else 17,
)
PEAK, ATOL = (1.257, 1.571), 6e-3
RACED = {2.4e-2: 20, 1.2e-2: 20, ATOL: 20, 3e-3: 10, 1.5e-3: 4, 7e-4: 2}  # Tolerances, with the seeds for each.


def by_equation_24() -> float:
    """The work of Monte Carlo with Table 4's constants, on the very step that (24) gives."""
    c1, q, variance = (CASE.printed[key] for key in ("c1", "q", "variance"))
    step = (ATOL / (c1 * (1 + 2 * q / 3))) ** (1 / q)
    return 1.96**2 * variance * ((3 + 2 * q) / (2 * q) / ATOL) ** 2 * (CASE.step / step) ** 3


def level_biases() -> tuple[float, list[float]]:
    """Return the probability at the peak, and the true bias of each of the first levels, on common Sobol points."""
    x, model = np.array(PEAK) - 0.5 + qmc.Sobol(2, rng=0).random(2**17), LEVEL_MODELS["wave"]
    fails = CATALOGUE["wave"].model(x) <= 0
    return fails.mean(), [abs(np.mean(model.fn(x, level) <= 0) - fails.mean()) for level in range(3)]


def against_the_best_grid() -> list[dict[str, Any]]:
    """Compare with Monte Carlo that is told each level's true bias, which no user is, and takes the cheapest level."""
    (truth, biases), rows = level_biases(), []
    for atol, seeds in ({ATOL: 4} if QUICK else RACED).items():
        rooms = {level: atol - bias for level, bias in enumerate(biases) if bias < atol}
        plain = min(1.96**2 * truth * (1 - truth) / room**2 * 8**level for level, room in rooms.items())
        jobs = [("wave", CASE.member(*PEAK), ips.MultilevelMonteCarlo(), atol, seed) for seed in range(seeds)]
        results = [result for result, _ in run_jobs(solve, jobs)]
        shares = np.array([result.work for result in results]) / plain
        held = np.mean([result.upper_ci[0] <= truth <= result.upper_ci[1] for result in results])
        note = f"{seeds} seeds; worst {shares.max():.3g}; {held:.0%} of the bars hold"
        rows.append(row(f"work over that on the best grid, at {atol:g}", shares.mean(), note=note))
    return rows


def savings(results: dict[str, Any]) -> list[dict[str, Any]]:
    jobs = [("wave", CASE.member(*PEAK), ips.MultilevelMonteCarlo(), ATOL, seed) for seed in range(4 if QUICK else 20)]
    work = np.array([result.work for result, _ in run_jobs(solve, jobs)])
    mean, worst = by_equation_24() / work.mean(), by_equation_24() / work.max()
    gain = results["multilevel, search on fresh runs"].work / results["multilevel, reweighted (default)"].work
    return [
        row(f"work by (24) over multilevel's, mean of {len(jobs)} seeds", mean, met=mean >= 20),
        row("the same, worst seed", worst),
        *against_the_best_grid(),
        row("work of a search on fresh runs over that of weights and selection", gain, met=gain >= 10),
    ]


if __name__ == "__main__":
    raise SystemExit(main(CASE, savings))
