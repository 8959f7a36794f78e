"""`output_range`: the coverage and cost of Cauchy deviates, and the default on smooth models of a few inputs."""

from __future__ import annotations

import time
import tracemalloc
from typing import Any

import numpy as np
from record import publish, run_jobs
from scipy.optimize import minimize

import ipsurrogate as ips

SEEDS, SMOOTH_SEEDS = 1000, 5
SMOOTH = {
    "Sandia": (lambda a, b: (a + b) ** a, [(0.1, 1), (0, 1)]),
    "six-hump camel": (
        lambda a, b: (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + 4 * (b**2 - 1) * b**2,
        [(-2, 2), (-1, 1)],
    ),
    "Branin": (lambda a, b: (b - 0.1292 * a**2 + 1.5915 * a - 6) ** 2 + 9.602 * np.cos(a) + 10, [(-5, 10), (0, 15)]),
    "resonance": (lambda r, z, k: 1 / (k * np.hypot(1 - r**2, 2 * z * r)), [(0.5, 1.5), (0.15, 0.3), (0.9, 1.1)]),
    "waves": (lambda a, b, c: np.sin(2 * a) * np.cos(1.5 * b) + 0.3 * c * (a - c), [(-1, 2), (-1, 2), (0, 2)]),
    "bump": (
        lambda a, b, c, d: np.exp(-((a - 0.3) ** 2 + 2 * (b - 0.6) ** 2 + (c - a) ** 2 + (d - 0.8) ** 2)),
        [(0, 1)] * 4,
    ),
    "beam": (lambda p, length, e, h: p * length**3 / (e * h**3), [(1, 2), (1, 1.5), (190, 220), (0.1, 0.15)]),
    "saddle": (lambda a, b, c, d: np.sin(a + b) + (c - 0.4) ** 2 - d * (d - a), [(0, 2), (0, 1.5), (-1, 1), (-1, 2)]),
}


def on_plane(count: int, seed: int) -> tuple[bool, int, float]:
    slopes = np.random.default_rng([1, seed]).normal(size=count)
    inputs, started = dict.fromkeys(map(str, range(count)), ips.Interval(-1, 1)), time.perf_counter()
    result: Any = ips.output_range(lambda x: x @ slopes + 3, inputs, method=ips.Cauchy(), rng=seed)
    low, high = result.half_width_ci
    return low <= np.abs(slopes).sum() <= high, result.calls, time.perf_counter() - started


def deviates(count: int) -> dict[str, Any]:
    covered, runs, seconds = np.transpose(run_jobs(on_plane, [(count, seed) for seed in range(SEEDS)]))
    on_plane(count, 0)
    tracemalloc.start()
    on_plane(count, 0)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    found = {"coverage": covered.mean(), "mean runs": runs.mean(), "seconds": np.median(seconds), "MB": megabytes}
    return {"intervals": count, **found, "met": bool(covered.mean() >= 0.93 and runs.mean() < 500)}


def on_smooth(name: str, seed: int) -> tuple[float, int, bool]:
    """The reference is scipy's quasi-Newton search from 100 starts for each extreme."""
    function, box = SMOOTH[name]
    starts = np.random.default_rng(0).uniform(*np.transpose(box), (100, len(box)))
    exact = [
        s * min(minimize(lambda x, s=s: s * function(*x), x, bounds=box, tol=1e-13).fun for x in starts)
        for s in (1, -1)
    ]
    inputs = {str(k): ips.Interval(*ends) for k, ends in enumerate(box)}
    result = ips.output_range(lambda x: function(*x.T), inputs, rng=seed)
    return (
        np.abs(np.subtract([result.lower, result.upper], exact)).max() / np.ptp(exact),
        result.calls,
        result.converged,
    )


def smooth() -> list[dict[str, Any]]:
    found = np.reshape(
        run_jobs(on_smooth, [(name, seed) for name in SMOOTH for seed in range(SMOOTH_SEEDS)]), (len(SMOOTH), -1, 3)
    )
    return [
        {
            "model": name,
            "inputs": len(SMOOTH[name][1]),
            "worst error over width": errors.max(),
            "most runs": int(runs.max()),
            "converged": converged.mean(),
            "met": bool(errors.max() <= 1e-3 and runs.max() <= 90),
        }
        for name, (errors, runs, converged) in zip(SMOOTH, found.transpose(0, 2, 1), strict=True)
    ]


if __name__ == "__main__":
    raise SystemExit(publish("ranges", smooth()) | publish("deviates", [deviates(count) for count in (20, 200, 2000)]))
