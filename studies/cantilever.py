"""Tonon's cantilever by his procedure and by the default; the speed of interval arithmetic; where the method ends."""

from __future__ import annotations

import time
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from record import DATA, publish
from scipy.special import ndtri

import ipsurrogate as ips
from ipsurrogate.problems import CATALOGUE
from ipsurrogate.report.plots import plot_partition

BEAM, LOADS = CATALOGUE["cantilever_precise"], ips.Monotone({"point_load": -1, "line_load": -1})
PAPERS_WIDTH = 2.8e-4
# The paper's domain, in 10 x 10 cells. Its own cuts were only in a figure, so these are ours: closer near the means.
MARCH = ips.March(
    {
        "point_load": [-10, 5, 7, 8.5, 9.5, 10, 10.5, 11.5, 13, 15, 30],
        "line_load": [-1, 0, 0.4, 0.7, 0.9, 1.1, 1.3, 1.5, 1.75, 2.1, 3],
    }
)


def search(limit: float | None = None, march: ips.March | None = None, **options: Any) -> Any:
    return ips.probability(BEAM.model, BEAM.inputs, method=ips.FocalSearch(LOADS, limit, march=march), **options)


def row(
    case: str, result: ips.Bounds, target: str = "", met: Any = True, truth: float = BEAM.exact[0]
) -> dict[str, Any]:
    met = bool(met and result.lower <= truth <= result.upper)
    return {
        "case": case,
        "runs": result.calls,
        "lower": result.lower,
        "upper": result.upper,
        "against": target,
        "met": met,
    }


def cantilever() -> list[dict[str, Any]]:
    first = search(march=MARCH, rtol=0, atol=0.1)
    refined, decided, default = search(march=MARCH, budget=106), search(1e-5), search(budget=106)
    figure, axes = plt.subplots(1, 3, figsize=(12, 4.2), layout="constrained")
    for ax, (title, result) in zip(
        axes, {"first grid": first, "refined": refined, "default": default}.items(), strict=True
    ):
        plot_partition(result, ax).set(xlim=(8, 18), ylim=(0.3, 2.7), title=f"{title}: {result.calls} runs")
    figure.savefig(DATA / "cantilever.png", dpi=90)
    narrower = PAPERS_WIDTH / (default.upper - default.lower)
    return [
        row("the paper's march, first grid", first, "paper: 48 runs, [2.57e-6, 1.01e-2]"),
        row("the march, to the verdict", search(1e-5, MARCH), "paper: 106 runs"),
        row("the march, 106 runs", refined, "paper: [4.51e-5, 3.25e-4]"),
        row(
            "default, to the verdict",
            decided,
            "unsafe within 30 runs",
            decided.verdict == "unsafe" and decided.calls <= 30,
        ),
        row("default, 106 runs", default, f"4 times narrower than the paper; it is {narrower:.2f}", narrower >= 4),
    ]


def monte_carlo() -> list[dict[str, Any]]:
    """Table 2. The paper divides by the error where its formula has the square. Both are loose at so small a p."""
    p = BEAM.exact[0]
    return [
        {
            "confidence": f"{100 - 100 * risk:g}%",
            "paper": round(1 / (4 * risk * PAPERS_WIDTH)),
            "its formula": 1 / (4 * risk * PAPERS_WIDTH**2),
            "normal limit, given p": round(p * (1 - p) * (2 * ndtri(risk / 2) / PAPERS_WIDTH) ** 2),
        }
        for risk in (0.1, 0.05, 0.01, 1e-3, 1e-4, 1e-5)
    ]


def arithmetic() -> list[dict[str, Any]]:
    problem, method, rows = CATALOGUE["four_branch_precise"], ips.FocalSearch(ips.IntervalArithmetic()), []
    for case, rtol in (("four-branch, to 5%", 0.025), ("four-branch, 200,000 boxes", 0.0)):
        rate = 0.0
        for _ in range(3):
            started = time.perf_counter()
            result = ips.probability(problem.model, problem.inputs, method=method, rtol=rtol, budget=200_000)
            rate = max(rate, result.calls / (time.perf_counter() - started))
        met = result.converged if rtol else rate >= 1e5
        rows.append(row(case, result, f"{rate:,.0f} boxes a second", met, problem.exact[0]))
    return rows


def dimensions() -> list[dict[str, Any]]:
    """Upper over lower, for a sum of equally important normal inputs that fails with probability 0.001."""
    rows = []
    for count in (1, 2, 3, 4, 5, 6, 8):
        inputs, ratios = {f"x{k}": ips.Normal(0, 1) for k in range(count)}, {}
        method, event = ips.FocalSearch(ips.Monotone(dict.fromkeys(inputs, 1))), ips.below(ndtri(1e-3) * count**0.5)
        for budget in (100, 10_000, 300_000):
            result = ips.probability(lambda x: x.sum(axis=1), inputs, event, method=method, rtol=1e-4, budget=budget)
            ratios[f"{budget:,} runs"] = result.upper / result.lower if result.lower else np.inf
        rows.append({"inputs": count, **ratios})
    return rows


if __name__ == "__main__":
    missed = publish("cantilever", cantilever() + arithmetic())
    publish("cantilever_monte_carlo", monte_carlo())
    raise SystemExit(publish(None, dimensions()) or missed)
