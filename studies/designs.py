"""Are designs safe and nearly the cheapest, and does a fragility band hold, on a few dozen runs?

``python studies/designs.py [seeds [problem ...]]``; only the full study, of 10 seeds, is saved.

Safe means that the true upper bound at the choice meets the limit. The true probabilities come from closed forms, or
from Sobol points around a design point that scipy finds, and use none of the package's estimators. The first two
problems are those of Youn and Choi (2004).

A generated problem is a solver of `generated_solvers.py` whose capacity is multiplied by a product of powers of one
to three chosen values. Its limit is the exact upper bound at a product of 1, so the cheapest safe design has a closed
form. There are six of them for each seed.
"""

from __future__ import annotations

import functools
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from generated_solvers import SHAPES, WEAKEST, build
from record import publish, run_jobs
from scipy import optimize, stats
from simulator_models import truss

import ipsurrogate as ips
from ipsurrogate.arrays import Array

SEEDS, GENERATED_A_SEED = 10, 6


@functools.cache
def normals(dimension: int, power: int = 17) -> Array:
    return stats.norm.ppf(stats.qmc.Sobol(dimension, rng=0).random_base2(power) + 2.0**-31)


def sampled(margin: Callable[[Array], Array], dimension: int) -> float:
    """Return the probability of a margin of standard normal points."""
    on_state = {"type": "eq", "fun": lambda z: margin(z[None])[0] / margin(np.zeros((1, dimension)))[0]}
    shift = optimize.minimize(lambda z: z @ z, np.full(dimension, 0.1), constraints=on_state, method="SLSQP").x
    z = normals(dimension)
    return float(np.mean((margin(z + shift) <= 0) * np.exp(-z @ shift - shift @ shift / 2)))


def lognormal(mean: float, cov: float, z: Array) -> Array:
    return mean * np.exp(np.sqrt(np.log1p(cov**2)) * z) / np.sqrt(1 + cov**2)


def youn_choi(x: Array) -> Array:
    a, b = x.T
    return (
        np.column_stack([a**2 * b / 20, (a + b - 5) ** 2 / 30 + (a - b - 12) ** 2 / 120, 80 / (a**2 + 8 * b + 5)]) - 1
    )


def ask_youn_choi(stds: Any, least: float, budget: int, seed: int) -> tuple[ips.Design, float, bool]:
    model, inputs = ips.Model(youn_choi, outputs=["g1", "g2", "g3"]), dict.fromkeys("ab", ips.Normal((0, 10), stds))
    events, options = dict.fromkeys(model.outputs or (), ips.below(0)), {"beta": 3, "budget": budget, "rng": seed}
    best = ips.design(model, inputs, events, over=["a.mean", "b.mean"], cost=lambda d: sum(d.values()), **options)  # type: ignore[arg-type]
    at, std = np.array([*best.choice.values()]), np.max(stds)
    worst = max(sampled(lambda z, k=k: youn_choi(at + std * z)[:, k], 2) for k in range(3))  # type: ignore[misc]
    return best, best.cost / least - 1, worst <= best.limit


def ask_column(seed: int) -> tuple[ips.Design, float, bool]:
    def buckling(k: Array, modulus: Array, length: Array, b: Array) -> Array:
        return k * np.pi**2 * modulus * b**4 / (12 * length**2) - 1.4622e6

    given = {"k": (0.6, 0.1), "modulus": (1e4, 0.05), "length": (3000, 0.01)}
    inputs = {name: ips.LogNormal(mean, cov=cov) for name, (mean, cov) in given.items()} | {"b": ips.Interval(150, 350)}
    model = ips.Model(buckling, named=True)
    best = ips.design(model, inputs, over="b", cost=lambda d: d["b"] ** 2, limit=0.05, budget=25, rng=seed)
    (means, covs), powers = np.transpose([*given.values()]), np.array([1, 1, -2])
    variances = np.log1p(covs**2)
    low = np.exp(powers @ (np.log(means) - variances / 2) + stats.norm.ppf(0.05) * np.sqrt(powers**2 @ variances))
    least = (12 * 1.4622e6 / (np.pi**2 * low)) ** 0.25
    return best, best.choice["b"] / least - 1, best.choice["b"] >= least


def truss_probability(chords: float, web: float) -> float:
    """At the greatest mean of every load, which is the worst."""
    loads = stats.gumbel_r(5.25e4 - np.euler_gamma * 7.5e3 * np.sqrt(6) / np.pi, 7.5e3 * np.sqrt(6) / np.pi)

    def margin(z: Array) -> Array:
        members = lognormal(1.0, 0.1, z[:, :4]) * [2.1e11, 2.1e11, chords, web]
        return truss(np.hstack([members, loads.isf(stats.norm.sf(z[:, 4:]))]))

    return sampled(margin, 10)


def steel(chords: float, web: float) -> float:
    return 44 * chords + 24 * np.sqrt(2) * web


@functools.cache
def lightest_truss() -> float:
    def cost(ratio: float) -> float:
        def excess(chords: float) -> float:
            return np.log(truss_probability(chords, ratio * chords) / stats.norm.sf(3.8))

        return steel(chords := optimize.brentq(excess, 2e-3, 3.2e-3, xtol=1e-7), ratio * chords)

    ratios = np.array([0.28, 0.32, 0.36, 0.40])
    return float(np.polyval(np.polyfit(ratios, list(map(cost, ratios)), 3), np.linspace(0.28, 0.4, 99)).min())


def ask_truss(seed: int) -> tuple[ips.Design, float, bool]:
    inputs = dict.fromkeys(("chord_modulus", "web_modulus"), ips.LogNormal(2.1e11, cov=0.1))
    inputs |= {"chords": ips.LogNormal((1.5e-3, 4e-3), cov=0.1), "web": ips.LogNormal((5e-4, 2e-3), cov=0.1)}
    loads = {f"load{k}": ips.Gumbel((4.75e4, 5.25e4), 7.5e3) for k in range(6)}
    options: dict[str, Any] = {"cost": lambda d: steel(*d.values()), "beta": 3.8, "budget": 150, "rng": seed}
    best = ips.design(truss, inputs | loads, over=["chords.mean", "web.mean"], **options)
    return best, best.cost / lightest_truss() - 1, truss_probability(*best.choice.values()) <= best.limit


def ask_generated(number: int) -> tuple[ips.Design, float, bool]:
    rng, count = np.random.default_rng([20, number]), 1 + number // len(SHAPES) % 3
    solver = build(SHAPES[number % len(SHAPES)], rng, most=5)
    powers, cheapest = rng.uniform(0.5, 2, count), np.exp(rng.uniform(-0.2, 0.2, count))
    cheapest /= np.prod(cheapest**powers) ** (1 / powers.sum())

    def model(x: Array) -> Array:
        x[:, -count - 1] *= np.prod(x[:, -count:] ** powers, axis=1)
        return solver(x[:, :-count])

    chosen = {f"d{k}": ips.Interval(rng.uniform(0.6, 0.75), rng.uniform(1.4, 1.8)) for k in range(count)}
    inputs = ips.Inputs({**solver.problem().inputs, **chosen})
    options: dict[str, Any] = {"limit": solver.reference(WEAKEST)[0], "budget": 25 + 12 * len(inputs), "rng": number}
    best = ips.design(model, inputs, over=[*chosen], cost=lambda d: (powers / cheapest) @ [*d.values()], **options)
    return best, best.cost / powers.sum() - 1, bool(np.prod([*best.choice.values()] ** powers) >= 1)


def ductility(period: Array, strength: Array, intensity: Array | float, steps: int = 400) -> Array:
    """Return the greatest displacement over that at yield, of a bilinear oscillator under a simulated pulse."""
    stiffness, step = (2 * np.pi / period) ** 2, 3.0 / steps
    place, speed, spring, most = np.zeros((4, len(period)))
    for time_ in step * np.arange(steps):
        ground = intensity * np.sin(2 * np.pi * time_ / 0.8) * np.exp(-(((time_ - 1.0) / 0.6) ** 2))
        speed += step * (-ground - 0.1 * np.sqrt(stiffness) * speed - 0.05 * stiffness * place - 0.95 * spring)
        place, spring = place + step * speed, np.clip(spring + stiffness * step * speed, -strength, strength)
        most = np.maximum(most, np.abs(place))
    return most * stiffness / strength


INTENSITIES = (1.32, 5.0)


@functools.cache
def true_fragility(intensity: float) -> Array:
    """The capacity is integrated exactly, and the other two inputs on Sobol points."""
    z = 1.5 * normals(2, 13)
    weights = 1.5**2 * np.exp(-0.5 * (1 - 1.5**-2) * (z**2).sum(axis=1))
    demands = [
        ductility(lognormal(0.5, 0.1, z[:, 0]), lognormal(mean, 0.12, z[:, 1]), intensity) for mean in (2.6, 2.4)
    ]
    return stats.lognorm(np.sqrt(np.log1p(0.09)), scale=4 / np.sqrt(1.09)).cdf(demands) @ weights / weights.sum()


def fragility(seed: int) -> dict[str, Any]:
    inputs = {
        "period": ips.LogNormal(0.5, cov=0.1),
        "strength": ips.LogNormal((2.4, 2.6), cov=0.12),
        "intensity": ips.Interval(*INTENSITIES),
        "capacity": ips.LogNormal(4, cov=0.3),
    }
    band = ips.curve(lambda x: x[:, 3] - ductility(*x[:, :3].T), inputs, over="intensity", budget=200, rng=seed)
    values = np.linspace(*INTENSITIES, 30)
    exact, bars = np.transpose(list(map(true_fragility, values))), np.array(band.at_ci(values))
    holds = float(np.mean((bars[:, 0] <= exact) & (exact <= bars[:, 1])))
    return {"result": band, "error": np.abs(band.at(values) / exact - 1).max(), "safe": holds}


# How each is asked, and the greatest error in its cost. The column's is in its width.
DESIGNS: dict[str, tuple[Callable[[int], tuple[ips.Design, float, bool]], float]] = {
    "youn_choi": (functools.partial(ask_youn_choi, 0.3, 6.7289, 40), 0.005),
    "youn_choi_in_doubt": (functools.partial(ask_youn_choi, (0.25, 0.35), 6.9990, 50), 0.005),
    "column": (ask_column, 0.005),
    "truss": (ask_truss, 0.01),
    "generated": (ask_generated, np.inf),
}


def job(name: str, seed: int) -> dict[str, Any]:
    started = time.process_time()
    done = (
        fragility(seed)
        if name == "fragility"
        else dict(zip(("result", "error", "safe"), DESIGNS[name][0](seed), strict=True))
    )
    result = done.pop("result")
    done |= {"runs": result.calls, "converged": result.converged, "said": getattr(result, "verdict", "safe") == "safe"}
    print(name, seed, done, file=sys.stderr)
    return done | {"seconds": time.process_time() - started}


def row(name: str, attempts: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the figures of one problem. For the band, `safe` is the share of its bars that hold."""
    table = {key: np.array([each[key] for each in attempts], dtype=float) for key in attempts[0]}
    is_good = np.abs(table["error"]) <= (0.1 if name == "fragility" else DESIGNS[name][1])
    is_good &= (table["safe"] == 1) | (name == "fragility")
    return {
        "problem": name,
        "studies": len(attempts),
        "median runs": float(np.median(table["runs"])),
        "converged": float(table["converged"].mean()),
        "median error": float(np.median(table["error"])),
        "worst error": float(np.abs(table["error"]).max()),
        "safe, or bars that hold": float(table["safe"].mean()),
        "wrongly called safe": int(np.sum((table["safe"] == 0) & (table["said"] == 1))),
        "on target": float(is_good.mean()),
        "median CPU s": float(np.median(table["seconds"])),
        "met": bool(is_good.mean() >= (0.93 if name == "generated" else 0.9)),
    }


if __name__ == "__main__":
    seeds, names = int(sys.argv[1]) if sys.argv[1:] else SEEDS, sys.argv[2:] or [*DESIGNS, "fragility"]
    jobs = [(name, seed) for name in names for seed in range(seeds * (GENERATED_A_SEED if name == "generated" else 1))]
    done = run_jobs(job, jobs)
    rows = [row(name, [each for (own, _), each in zip(jobs, done, strict=True) if own == name]) for name in names]
    raise SystemExit(publish(None if sys.argv[1:] else "designs", rows))
