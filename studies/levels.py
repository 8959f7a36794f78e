"""What does a surrogate over levels save, and do its bars hold when a coarse level is useless?

``python studies/levels.py [seeds [problem ...]]``; only the full study, of 10 seeds, is saved.

Each problem is answered to ``rtol=0.05`` twice: over its levels, and on the finest alone. If the second does not
converge in 300 runs, it counts as that many. The references come from sampling the finest level directly.
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
from efficiency import compared
from record import publish, run_jobs
from scipy.stats import norm, qmc
from simulator_models import PROBLEMS, two_dof

import ipsurrogate as ips
from ipsurrogate.arrays import Array
from ipsurrogate.problems import CATALOGUE, LEVEL_MODELS

SEEDS, RTOL, ELEMENTS = 10, 0.05, (6, 18, 54)


def pile(x: Array, level: int) -> Array:
    """A pile in soil that stiffens with depth, under a side load and a vertical one, may sway by 45 mm at its head.

    It is made of Timoshenko beam elements with one integration point, whose equations are condensed from the foot up.
    """
    (bending, soil, growth, side, vertical), count = x.T, ELEMENTS[level]
    size, below = 12.0 / count, np.zeros((len(x), 2, 2))
    turning, shearing, tilting = (
        np.outer(row, row) for row in ([0, -1, 0, 1], [-1, -size / 2, 1, -size / 2], [-1, 0, 1, 0])
    )
    for depth in size * (np.arange(count)[::-1] + 0.5):
        terms = (bending, turning), (20 * bending, shearing), (-vertical, tilting)
        element = sum(np.multiply.outer(factor / size, shape) for factor, shape in terms)
        element += np.multiply.outer(soil * (depth / 2) ** growth * size / 2, np.diag([1.0, 0, 1, 0]))
        below = element[:, :2, :2] - element[:, :2, 2:] @ np.linalg.solve(
            element[:, 2:, 2:] + below, element[:, 2:, :2]
        )
    return 0.045 - side * np.linalg.inv(below)[:, 0, 0]


def biased_two_dof(x: Array, level: int) -> Array:
    """The coarse level adds about a fifth to the response, and more for heavy damping and a light secondary mass."""
    bias = 1.0 if level else 1.2 * (x[:, 4] / 0.05) ** 0.05 * (x[:, 1] / 0.01) ** -0.2
    return x[:, -1] - bias * (x[:, -1] - two_dof(x))


def mistuned_two_dof(x: Array, level: int) -> Array:
    """The coarse level also takes the mass ratio a third too large, which changes the shape of the resonance."""
    return two_dof(x) if level else biased_two_dof(x * [0.75, 1, 0.75, 1, 1, 1, 1, 1], 0)


def unrelated_to_pile(x: Array, level: int) -> Array:
    return pile(x, 2) if level else np.sin(x[:, 0] / 9e3) * np.log(x[:, 4]) + np.cos(9 * x[:, 2])


def unrelated_to_wave(x: Array, level: int) -> Array:
    return CATALOGUE["wave"].model(x) if level else x[:, 0] ** 2 - np.sin(3 * x[:, 1])


_TWO_DOF = PROBLEMS["two_dof"].inputs
_PILE = {
    "bending": ips.LogNormal(6e4, cov=0.1),
    "soil": ips.LogNormal((7e3, 8e3), cov=0.3),
    "growth": ips.Uniform(0.5, 1.2),
    "side": ips.Gumbel((80, 90), cov=0.2),
    "vertical": ips.LogNormal(500, cov=0.15),
}
CASES: dict[str, tuple[ips.LevelModel, Any]] = {
    "wave": (ips.LevelModel(LEVEL_MODELS["wave"].fn, lambda level: 8**level, finest=2), CATALOGUE["wave"].inputs),
    "pile": (ips.LevelModel(pile, lambda level: 9**level, finest=2), _PILE),
    "two_dof": (ips.LevelModel(biased_two_dof, lambda level: 20**level, finest=1), _TWO_DOF),
    "mistuned_two_dof": (ips.LevelModel(mistuned_two_dof, lambda level: 20**level, finest=1), _TWO_DOF),
    "unrelated_pile": (ips.LevelModel(unrelated_to_pile, lambda level: 20**level, finest=1), _PILE),
    "unrelated_wave": (ips.LevelModel(unrelated_to_wave, lambda level: 20**level, finest=1), CATALOGUE["wave"].inputs),
}


def reference(name: str) -> tuple[float, float]:
    """The wave's finest level is too slow to search, so it is sampled at the extreme members of the exact solution."""
    model, inputs = CASES[name]
    if "wave" not in name:
        result = ips.probability(model.at(model.finest), inputs, surrogate=None, rtol=0.01, rng=0)
        return result.lower, result.upper
    found = ips.probability(CATALOGUE["wave"].model, inputs, surrogate=None, rtol=0.005, rng=0)
    z = norm.ppf(qmc.Sobol(2, rng=0).random_base2(15) + 2.0**-31)
    points = (inputs.boxes(z, inputs.fractions(where))[0] for where in (found.argmin, found.argmax))
    lower, upper = (float(np.mean(model.fn(x, model.finest) <= 0)) for x in points)
    return lower, upper


def job(name: str, seed: int, exact: tuple[float, float]) -> dict[str, Any]:
    model, inputs = CASES[name]
    alone = ips.probability(model.at(model.finest), inputs, rtol=RTOL, rng=seed)
    result = ips.probability(
        model, inputs, surrogate=ips.GaussianProcess(), rtol=RTOL, rng=seed, max_work=300 * model.costs[-1]
    )
    done = compared(result, exact, 0.0) | {"alone": alone.calls, "work": (result.work or 0.0) / model.costs[-1]}
    print(name, seed, done["alone"], done["work"], done["covered"], done["converged"], result.findings, file=sys.stderr)
    return done


def row(name: str, attempts: list[dict[str, Any]]) -> dict[str, Any]:
    table = {key: np.array([each[key] for each in attempts], dtype=float) for key in attempts[0]}
    shares, is_unrelated = table["work"] / np.median(table["alone"]), name.startswith("unrelated")
    is_good = (shares <= (1.3 if is_unrelated else 1 / 3)) & (table["converged"] == 1)
    return {
        "problem": name,
        "runs on the finest alone": float(np.median(table["alone"])),
        "work over levels, in finest runs": float(np.median(table["work"])),
        "median share": float(np.median(shares)),
        "worst share": float(shares.max()),
        "converged": float(table["converged"].mean()),
        "worst error": float(table["errors"].max()),
        "bars that cover": float(table["covered"].mean()),
        "met": bool(is_good.mean() >= 0.9 and table["covered"].mean() >= 0.9),
    }


if __name__ == "__main__":
    seeds, names = int(sys.argv[1]) if sys.argv[1:] else SEEDS, sys.argv[2:] or list(CASES)
    exact = dict(zip(names, run_jobs(reference, [(name,) for name in names]), strict=True))
    done = run_jobs(job, [(name, seed, exact[name]) for name in names for seed in range(seeds)])
    rows = [row(name, done[k * seeds : (k + 1) * seeds]) for k, name in enumerate(names)]
    raise SystemExit(publish(None if sys.argv[1:] else "levels", rows))
