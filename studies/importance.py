"""The error of the Sobol bounds of a product and of Ishigami's function, against their closed forms."""

from __future__ import annotations

import numpy as np
from record import publish, run_jobs

import ipsurrogate as ips

SEEDS = range(10)
_PARTS = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)])
_SHARES = _PARTS / _PARTS.sum()
CASES = {
    "product": (
        lambda a, b: a * b,
        dict.fromkeys("ab", ips.Normal((-1, 1), (0.5, 1))),
        40,
        [[(0, 0.8)] * 2, [(0.2, 1)] * 2],
    ),
    "Ishigami": (
        lambda a, b, c: np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2,
        dict.fromkeys("abc", ips.Uniform(-np.pi, np.pi)),
        200,
        np.array([_SHARES[:3], _SHARES[:3] + _SHARES[3] * np.array([1, 0, 1])])[..., None],
    ),
}


def trial(name: str, seed: int) -> tuple[float, float, int]:
    model, inputs, budget, exact = CASES[name]
    result = ips.sensitivity(ips.Model(model, named=True), inputs, budget=budget, rng=seed)
    bars = np.array([list(result.first_ci.values()), list(result.total_ci.values())])
    errors = np.array([list(result.first.values()), list(result.total.values())]) - exact
    return np.abs(errors).max(), np.mean((bars[..., 0] <= exact) & (exact <= bars[..., 1])), result.calls


if __name__ == "__main__":
    found = np.reshape(run_jobs(trial, [(name, seed) for name in CASES for seed in SEEDS]), (len(CASES), -1, 3))
    rows = [
        {
            "model": name,
            "most runs": int(runs.max()),
            "worst error": errors.max(),
            "coverage": held.mean(),
            "met": bool(errors.max() <= 0.01),
        }
        for name, (errors, held, runs) in zip(CASES, found.transpose(0, 2, 1), strict=True)
    ]
    raise SystemExit(publish("importance", rows))
