"""Callens, Faes and Moens's Table II on our blade. ``--quick`` stops at coarser meshes, and saves nothing."""

from __future__ import annotations

import sys
import time
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from record import DATA, publish, run_jobs

import ipsurrogate as ips
from ipsurrogate.problems import blade

QUICK = "--quick" in sys.argv
FINE = 1 if QUICK else 2
METHODS = {
    "vertex": ips.Vertex(),
    "d + 3 runs": ips.Linearization(),
    "Cauchy": ips.Cauchy(),
    "multilevel Cauchy": ips.MultilevelCauchy(),
}


def millimetres(x: np.ndarray, level: int) -> np.ndarray:
    return 1000 * blade.tip_displacement(x, level)


def solve(count: int, name: str) -> dict[str, Any]:
    inputs = {
        key: ips.Interval(*ends) if k < count else np.mean(ends)
        for k, (key, ends) in enumerate(blade.INTERVALS.items())
    }
    model, started = ips.LevelModel(millimetres, blade.cost, finest=2 if QUICK else 3), time.perf_counter()
    is_multilevel = name.startswith("multilevel")
    result: Any = ips.output_range(model if is_multilevel else model.at(FINE), inputs, method=METHODS[name], rng=0)
    return {
        "intervals": count,
        "method": name,
        "lower mm": result.lower,
        "upper mm": result.upper,
        "runs": result.calls,
        "deviates by level": " ".join(str(level.samples) for level in getattr(result, "levels", ())),
        "cost": result.work if is_multilevel else result.calls * blade.cost(FINE),
        "seconds": time.perf_counter() - started,
        "warns of curvature": any("not linear" in warning for warning in result.warnings),
    }


def judged(row: dict[str, Any], vertex: dict[str, Any]) -> dict[str, Any]:
    """Add the relative errors against the vertex analysis, which exists only for 8 intervals."""
    if row["intervals"] != vertex["intervals"]:
        return {**row, "midpoint error": "", "half-width error": "", "met": ""}
    ours, theirs = (np.array([r["upper mm"] + r["lower mm"], r["upper mm"] - r["lower mm"]]) for r in (row, vertex))
    midpoint, half = ours / theirs - 1
    return {
        **row,
        "midpoint error": midpoint,
        "half-width error": half,
        "met": abs(midpoint) <= 0.05 and abs(half) <= 0.15,
    }


def picture() -> None:
    mesh, temperature, displacement = blade.fields(np.mean(list(blade.INTERVALS.values()), axis=1), 1)
    quads, figure = mesh.facets[:, mesh.boundary_facets()].T, plt.figure(figsize=(8, 4.5), layout="constrained")
    points = 1000 * mesh.p[[0, 2, 1]].T
    for k, (label, values) in enumerate(
        {"temperature, °C": temperature, "x displacement, mm": 1000 * displacement[0]}.items()
    ):
        ax = figure.add_subplot(1, 2, k + 1, projection="3d")
        surface = Poly3DCollection(
            points[quads], array=values[quads].mean(axis=1), cmap="cividis", edgecolor="k", linewidth=0.15
        )
        ax.add_collection3d(surface)
        ax.auto_scale_xyz(*points.T)
        ax.set_box_aspect(np.ptp(points, axis=0))
        ax.view_init(30, -25)
        ax.set_axis_off()
        figure.colorbar(surface, ax=ax, label=label, shrink=0.7)
    figure.savefig(DATA / "blade.png", dpi=90)


if __name__ == "__main__":
    rows = run_jobs(solve, [(count, name) for count in (8, 20) for name in METHODS if (count, name) != (20, "vertex")])
    print(f"One-level methods use level {FINE}. The corners of 20 intervals would cost {2**20 * blade.cost(FINE):.2g}.")
    for count in (8, 20):
        print(
            f"Cheapest at {count} intervals:",
            min((r for r in rows if r["intervals"] == count), key=lambda r: r["cost"])["method"],
        )
    if not QUICK:
        picture()
    raise SystemExit(publish(None if QUICK else "blade", [judged(row, rows[0]) for row in rows]))
