"""Time the compiled kernels against the libraries that they stand in for. Compile time is left out."""

from __future__ import annotations

import math
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import chaospy
import numpy as np
from record import publish
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

import ipsurrogate as ips
from ipsurrogate.methods.reweighting.method import reweighted
from ipsurrogate.problems import rk4, wave
from ipsurrogate.surrogates.chaos.polynomials import Basis, Expansion, hermite, index_set
from ipsurrogate.surrogates.kriging.likelihood import fit_regressor
from ipsurrogate.threads import serial_blas

RNG = np.random.default_rng(0)
INPUTS = ips.Inputs({f"x{k}": ips.Normal(0, 1) for k in range(6)})


def model(x: np.ndarray) -> np.ndarray:
    return np.exp(0.2 * x.sum(axis=1)) + np.sin(x[:, 0] * x[:, 1])


def best_time(work: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return min(times), result


def race(
    name: str, ours: Callable[[], Any], theirs: Callable[[], Any], target: float, agree: bool = True
) -> dict[str, Any]:
    ours()
    (slow, expected), (fast, found) = best_time(theirs, 2), best_time(ours, 7)
    if agree:
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-7)
    return {
        "measure": name,
        "ours": fast,
        "baseline": slow,
        "ratio": slow / fast,
        "target": f">= {target}",
        "met": slow / fast >= target,
    }


def chaos() -> tuple[dict[str, Any], Expansion]:
    indices, x = index_set(6, 5), RNG.standard_normal((100_000, 6))
    expansion = Expansion(Basis((hermite(),) * 6, list(range(6))), indices, RNG.standard_normal(len(indices)))
    hermites = chaospy.generate_expansion(5, chaospy.Normal(0, 1), normed=True)
    tables = [hermites(q0=variable) for variable in chaospy.variable(6)]
    peer = chaospy.sum(expansion.coefficients * math.prod(table[indices[:, k]] for k, table in enumerate(tables)))
    name = "chaos, 462 terms, 100,000 points: seconds, against chaospy"
    return race(name, lambda: expansion(x), lambda: peer(*x.T), 50), expansion


def process(fitted: ips.FittedSurrogate) -> list[dict[str, Any]]:
    x, runs = RNG.standard_normal((200_000, 6)), fitted.runs
    peer = GaussianProcessRegressor(Matern(np.full(6, 3.0), nu=2.5), optimizer=None).fit(runs.x, runs.y)
    posterior = fitted.posterior
    own = fit_regressor(posterior.sites, posterior.transforms.to_latent(runs.y), posterior.covariance, 0)
    np.testing.assert_allclose(
        fitted(x[:99]), posterior.transforms.from_latent(own.predict(posterior.transforms.inputs(x[:99]))), atol=1e-7
    )
    with serial_blas():
        gradient = race(
            "likelihood gradient, 200 runs: seconds, against scikit-learn",
            lambda: own.log_marginal_likelihood(own.kernel_.theta, True),
            lambda: peer.log_marginal_likelihood(peer.kernel_.theta, True),
            1.5,
            agree=False,
        )
    return [
        race(
            "process mean, 200 runs, 200,000 points: seconds, against scikit-learn",
            lambda: fitted(x),
            lambda: peer.predict(x),
            8,
            agree=False,
        ),
        gradient,
    ]


def spring(t: Any, y: Any, p: Any) -> tuple[Any, Any]:
    return y[1], -100.0 * p[0] ** 2 * y[0]


def runge_kutta(count: int, target: float) -> dict[str, Any]:
    a, steps = RNG.uniform(0, 2, count), 100

    def vectorised() -> np.ndarray:
        u, v, h = np.ones_like(a), np.zeros_like(a), 1 / steps
        for _ in range(steps):
            u1, v1 = spring(0, (u, v), (a,))
            u2, v2 = spring(0, (u + h / 2 * u1, v + h / 2 * v1), (a,))
            u3, v3 = spring(0, (u + h / 2 * u2, v + h / 2 * v2), (a,))
            u4, v4 = spring(0, (u + h * u3, v + h * v3), (a,))
            u, v = u + h / 6 * (u1 + 2 * (u2 + u3) + u4), v + h / 6 * (v1 + 2 * (v2 + v3) + v4)
        return u

    name = f"RK4, {count:,} solves of 100 steps: seconds, against numpy"
    return race(name, lambda: rk4(spring, (1, 0), a[:, None], 1, steps)[:, 0], vectorised, target)


def leapfrog(count: int, cells: int) -> dict[str, Any]:
    x, dt = RNG.uniform(0.5, 2.3, (count, 2)), 0.5 / cells

    def vectorised() -> np.ndarray:
        (a, b), grid = 5 * x.T[:, :, None, None], np.linspace(-0.5, 0.5, cells + 1)

        def factors(t: float) -> tuple[np.ndarray, ...]:
            down, across = a * (t + grid[:, None]), b * (t + grid)
            return np.sin(down), np.cos(down), np.sin(across), np.cos(across)

        sin_a, cos_a, sin_b, cos_b = factors(0.0)
        now, force = sin_a * cos_b, -2 * a * b * dt**2
        speed = a * cos_a * cos_b - b * sin_a * sin_b
        old = now - dt * speed + (force * cos_a * sin_b - dt**2 * (a**2 + b**2) * now) / 2
        for n in range(1, 2 * cells + 1):
            around = now[:, 2:, 1:-1] + now[:, :-2, 1:-1] + now[:, 1:-1, 2:] + now[:, 1:-1, :-2]
            source = (force * cos_a)[:, 1:-1] * sin_b[..., 1:-1]
            old[:, 1:-1, 1:-1] = now[:, 1:-1, 1:-1] - old[:, 1:-1, 1:-1] + 0.25 * around + source
            sin_a, cos_a, sin_b, cos_b = factors(n * dt)
            old[:, ::cells], old[..., ::cells] = sin_a[:, ::cells] * cos_b, sin_a * cos_b[..., ::cells]
            old, now = now, old
        return now[:, cells // 2, cells // 2] + 0.5

    name = f"wave, {count:,} solves on {cells} cells a side: seconds, against numpy"
    return race(name, lambda: wave(x, cells), vectorised, 10)


def reweighting() -> dict[str, Any]:
    inputs = ips.Inputs({"a": ips.Normal((20, 30), (0.5, 3)), "b": ips.LogNormal.from_log((0, 1), (0.1, 0.5))})
    proposals = stats.norm(25, 6), stats.lognorm(0.8, scale=1.6)
    x = np.column_stack([proposal.rvs(50_000, random_state=RNG) for proposal in proposals])
    log_proposal = proposals[0].logpdf(x[:, 0]) + proposals[1].logpdf(x[:, 1])
    y, thetas = np.sin(x[:, :1] * x[:, 1:]), RNG.random((1000, 4))

    def loop() -> list[float]:
        means = []
        for theta in thetas:
            mean, std, mu, sigma = inputs.labelled(theta).values()
            density = stats.norm(mean, std).logpdf(x[:, 0]) + stats.lognorm(sigma, scale=np.exp(mu)).logpdf(x[:, 1])
            means.append(np.exp(density - log_proposal) @ y[:, 0] / len(x))
        return means

    with serial_blas():
        return race(
            "reweighting 50,000 points to 1,000 members: seconds, against frozen scipy densities",
            lambda: reweighted(inputs, x, log_proposal, y, len(x))(thetas)[0][:, 0],
            loop,
            10,
        )


def scaling(name: str, surrogate: Callable[[np.ndarray], np.ndarray]) -> list[dict[str, Any]]:
    x = RNG.standard_normal((10**7, 6))
    small, large = best_time(lambda: surrogate(x[: 10**6]))[0], best_time(lambda: surrogate(x), 2)[0]
    tracemalloc.start()
    surrogate(x)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return [
        {
            "measure": f"{name}: seconds for 1e7 points, against 1e6",
            "ours": large,
            "baseline": small,
            "ratio": large / small,
            "target": "7 to 13",
            "met": 7 <= large / small <= 13,
        },
        {
            "measure": f"{name}: MB for 1e7 points, beyond the points",
            "ours": megabytes,
            "baseline": "",
            "ratio": "",
            "target": "< 500",
            "met": megabytes < 500,
        },
    ]


def start_up() -> list[dict[str, Any]]:
    def seconds(*arguments: str) -> float:
        return best_time(lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True), 5)[0]

    scipy, rows = seconds("-c", "import scipy.stats"), []
    for statement in ("import ipsurrogate", "from ipsurrogate import *"):
        ours = seconds("-c", statement)
        timed = {"ours": ours, "baseline": scipy, "ratio": ours / scipy, "target": "< 1.5", "met": ours < 1.5 * scipy}
        rows.append({"measure": f"{statement}: seconds, against import scipy.stats", **timed})
    demo = seconds("-m", "ipsurrogate", "demo")
    timed = {"ours": demo, "baseline": "", "ratio": "", "target": "< 10", "met": demo < 10}
    return [*rows, {"measure": "the demo, with kernels cached: seconds", **timed}]


if __name__ == "__main__":
    fitted_process = ips.GaussianProcess(smoothness=2.5).fit(model, INPUTS, budget=200, rng=0)
    chaos_row, expansion = chaos()
    rows = [chaos_row, *process(fitted_process), runge_kutta(10**6, 30), runge_kutta(10**5, 10), reweighting()]
    rows += [leapfrog(10_000, 12), leapfrog(500, 48), *start_up()]
    raise SystemExit(publish("kernels", rows + scaling("process", fitted_process) + scaling("chaos", expansion)))
