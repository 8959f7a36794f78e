"""How often the 95% regions of `from_data` hold the true parameters, on simulated samples."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from record import publish, run_jobs
from scipy import stats

import ipsurrogate as ips

FAMILIES = {
    "Normal": (stats.norm(10, 2), {"mean": 10, "std": 2}),
    "LogNormal": (stats.lognorm(0.5, scale=np.e), {"mu": 1, "sigma": 0.5}),
    "Gumbel": (stats.gumbel_r(5, 2), {"mean": 5 + 2 * np.euler_gamma, "std": 2 * np.pi / 6**0.5}),
    "Weibull": (stats.weibull_min(2, scale=80), {"shape": 2, "scale": 80}),
    "Uniform": (stats.uniform(3, 4), {"low": 3, "high": 7}),
}


def coverage(name: str, count: int, censored: float, samples: int) -> dict[str, Any]:
    """Samples that are refused, for too few uncensored values, are left out of the coverage."""
    (law, truth), held, rejected = FAMILIES[name], [], 0
    warnings.simplefilter("ignore")
    for x in law.rvs((samples, count), random_state=np.random.default_rng([7, count])):
        limit = law.isf(censored)
        try:
            made = ips.from_data(
                np.column_stack([np.minimum(x, limit), np.where(x > limit, np.inf, x)]), getattr(ips, name)
            )
        except ips.InputError:
            continue
        held.append(all(made.ranges[key][0] <= value <= made.ranges[key][1] for key, value in truth.items()))
        rejected += bool(made.warnings)
    found = {"samples": len(held), "coverage": np.mean(held), "family rejected": rejected / len(held)}
    return {"family": name, "values": count, "censored": censored, **found, "met": bool(np.mean(held) >= 0.94)}


if __name__ == "__main__":
    jobs = [(name, count, 0.0, 10_000) for name in FAMILIES for count in (5, 15, 50)]
    jobs += [(name, count, 0.4, 500) for name in ("Normal", "Gumbel", "Weibull") for count in (8, 50)]
    raise SystemExit(publish("regions", run_jobs(coverage, jobs)))
