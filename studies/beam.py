"""The beam on a spring: the paper's route, the default route, forms A and B, and the four distribution functions."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from record import DATA, publish
from scipy import stats

import ipsurrogate as ips
from ipsurrogate.problems import CATALOGUE
from ipsurrogate.report.plots import plot_pbox

FAMILY, SETS = CATALOGUE["beam"], CATALOGUE["beam_set"]
SAMPLES, GRID, SEEDS = 100_000, (11, 6), range(5)


def row(case: str, results: list[ips.Bounds], reference: float, allowed: float | None) -> dict[str, Any]:
    """Report the result that is farthest from the reference."""
    worst = max(results, key=lambda result: abs(result.upper - reference))
    return {
        "case": case,
        "runs": max(result.calls for result in results),
        "upper": worst.upper,
        "bar from": worst.upper_ci[0],
        "bar to": worst.upper_ci[1],
        "reference": reference,
        "allowed error": allowed or "",
        "met": abs(worst.upper - reference) <= allowed if allowed else "",
    }


def papers_route() -> list[dict[str, Any]]:
    """The printed figures have the error of a plain sample of 100,000; two standard errors are allowed."""
    cases = (
        ("family", FAMILY, ips.Reweighting(SAMPLES, GRID, {"stiffness": stats.norm(25, 6)}), 0.221),
        ("random set", SETS, ips.RandomSetSampling(SAMPLES, GRID), 0.358),
    )
    return [
        row(
            f"{name}, the paper's route",
            [ips.probability(p.model, p.inputs, method=method, surrogate=None, rng=0)],
            printed,
            2 * (printed * (1 - printed) / SAMPLES) ** 0.5,
        )
        for name, p, method, printed in cases
    ]


def default_route() -> list[dict[str, Any]]:
    return [
        row(
            f"{name}, defaults, worst of {len(SEEDS)} seeds",
            [ips.probability(p.model, p.inputs, budget=30, rtol=0.005, rng=seed) for seed in SEEDS],
            p.exact[1],
            0.01 * p.exact[1],
        )
        for name, p in (("family", FAMILY), ("random set", SETS))
    ]


def forms() -> list[dict[str, Any]]:
    """One straight line cannot follow the kink, but one for each member need only fit where that member has mass."""
    rows = []
    for form in "AB":
        fitted = ips.PolynomialChaos(1, form, "regression").fit(FAMILY.model, FAMILY.inputs, budget=30, rng=0)
        result = ips.probability(FAMILY.model, FAMILY.inputs, method=ips.DoubleLoop(), surrogate=fitted, rng=0)
        rows.append(
            {
                **row(f"family, chaos of degree 1, form {form}", [result], FAMILY.exact[1], None),
                "runs": len(fitted.runs),
            }
        )
    return rows


def figure() -> bool:
    """Draw the four distribution functions, and return whether they are in the theorem's order."""
    family, sets = (
        ips.distribution(p.model, p.inputs, surrogate=None, rtol=0, atol=0.02, rng=0) for p in (FAMILY, SETS)
    )
    _, ax = plt.subplots(figsize=(6.4, 4.4), layout="constrained")
    plot_pbox(family, ax, label="family")
    plot_pbox(sets, ax, label="random set")
    ax.axvline(0, color="0.7", linewidth=0.8)
    ax.set(xlabel="safety margin y", title="Beam on a spring")
    plt.savefig(DATA / "beam.png", dpi=110)
    y = np.linspace(-4, 3, 400)
    curves = sets.cdf(y)[1], family.cdf(y)[1], family.cdf(y)[0], sets.cdf(y)[0]
    return bool((np.diff(curves, axis=0) <= 0.005).all())


if __name__ == "__main__":
    is_ordered = figure()
    print(f"The four distribution functions are in order, to a sampling error of 0.005: {is_ordered}")
    raise SystemExit(publish("beam", papers_route() + default_route() + forms()) or not is_ordered)
