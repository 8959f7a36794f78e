"""Problems that played no part in choosing the defaults, with answers from closed forms or quadrature.

``python studies/unseen.py [seeds [problem ...]]``; only the full study, of 3 seeds, is saved.
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
from efficiency import attempt, summarise
from generated import problem
from record import publish, run_jobs
from scipy import stats
from scipy.special import ndtr

import ipsurrogate as ips
from ipsurrogate.problems import Problem
from ipsurrogate.problems.exact import extremes, normal_rule

U, W = normal_rule(96)
STANDARD = ips.Normal(0, 1)


def gumbel(mean: float, std: float) -> Any:
    scale = std * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def section() -> Problem:
    """A lognormal strength times a lognormal area, against a Gumbel load."""
    exact = extremes(
        lambda mu, mean, std: W @ gumbel(mean, std).sf(np.exp(mu + np.hypot(0.08, 0.05) * U)),
        [(5.6, 5.7), (140, 160), (18, 22)],
        2,
    )
    inputs = [
        ips.LogNormal.from_log((5.6, 5.7), 0.08),
        ips.LogNormal.from_log(0, 0.05),
        ips.Gumbel((140, 160), (18, 22)),
    ]
    return problem(lambda x: x[:, 0] * x[:, 1] - x[:, 2], inputs, exact)


def weibull_strength() -> Problem:
    """A Weibull strength against a squared speed."""
    exact = extremes(lambda k, mean: W @ -np.expm1(-((((mean + 0.5 * U) ** 2) / 60) ** k)), [(7, 9), (4.5, 5)], 2)
    return problem(lambda x: x[:, 0] - x[:, 1] ** 2, [ips.Weibull((7, 9), 60), ips.Normal((4.5, 5), 0.5)], exact)


def sine_edge() -> Problem:
    """A wavy edge with several failure pockets, and extremes inside the parameter box."""
    exact = extremes(lambda mean: W @ ndtr(0.6 * np.sin(2 * (mean + 0.7 * U)) - 3), [(-1.2, 1.2)], 25)
    return problem(lambda x: 3 - x[:, 1] - 0.6 * np.sin(2 * x[:, 0]), [ips.Normal((-1.2, 1.2), 0.7), STANDARD], exact)


def hyperbola() -> Problem:
    """Two opposite regions of a product."""
    u = np.linspace(-9, 9, 3600)
    exact = extremes(
        lambda a, b: np.sum(stats.norm.pdf(u - a) * ndtr(b * np.sign(u) - 5 / np.abs(u))) * (u[1] - u[0]),
        [(-0.3, 0.5), (0.2, 0.4)],
    )
    return problem(lambda x: 5 - x[:, 0] * x[:, 1], [ips.Normal((-0.3, 0.5), 1), ips.Normal((0.2, 0.4), 1)], exact)


def paraboloid() -> Problem:
    """Ten inputs, three of them curved."""
    load = stats.chi2(3).isf(ndtr(-U))
    exact = tuple(W @ ndtr(0.15 * load + shift - 3.8) for shift in (-0.2 / np.sqrt(7) * 3, 0.2 / np.sqrt(7) * 3))
    inputs = [ips.Normal((-0.2, 0.2), 1)] * 3 + [STANDARD] * 7
    return problem(
        lambda x: 3.8 - x[:, :7].sum(axis=1) / np.sqrt(7) - 0.15 * (x[:, 7:] ** 2).sum(axis=1), inputs, exact
    )


def three_modes(imprecise: bool = True, betas: tuple[float, ...] = (3.0, 3.2, 3.4)) -> Problem:
    """Nine inputs and three oblique failure modes."""
    slack = 0.2 * imprecise
    exact = tuple(1 - np.prod(ndtr(np.array(betas) - shift / np.sqrt(3))) for shift in (-slack, slack))
    inputs = [ips.Normal((-slack, slack), 1), STANDARD, STANDARD] * 3
    return problem(
        lambda x: (np.array(betas) - x.reshape(-1, 3, 3).sum(axis=2) / np.sqrt(3)).min(axis=1), inputs, exact
    )


def gamma_sum() -> Problem:
    """Five gamma loads, one with an imprecise shape, under a root."""
    inputs = [ips.Family(stats.gamma, a=(2, 3)), *[stats.gamma(2)] * 4]
    return problem(lambda x: 1 - np.sqrt(x.sum(axis=1) / 22), inputs, (stats.gamma(10).sf(22), stats.gamma(11).sf(22)))


def resonance() -> Problem:
    """An interval whose worst value is inside it."""
    inputs = [ips.Interval(0.6, 1.3), ips.Gumbel(1, 0.2)]
    exact = extremes(lambda r: gumbel(1, 0.2).sf(3 * np.hypot(1 - r**2, 0.6 * r)), [(0.6, 1.3)], 15)
    return problem(lambda x: 3 - x[:, 1] / np.hypot(1 - x[:, 0] ** 2, 0.6 * x[:, 0]), inputs, exact)


def rare_parabola() -> Problem:
    """A concave edge with two design points."""
    exact = W @ ndtr(0.25 * (U - 0.1) ** 2 - 6)
    return problem(lambda x: 6 - x[:, 1] - 0.25 * (x[:, 0] - 0.1) ** 2, [STANDARD] * 2, (exact, exact))


def rare_fatigue() -> Problem:
    """A Weibull life against a power of lognormal factors."""
    exact = W @ -np.expm1(-((np.exp(np.sqrt(0.09 + 0.04 + 0.01) * U) / 150) ** 4))
    inputs = [ips.Weibull(4, 150), *[ips.LogNormal.from_log(0, 0.1)] * 3]
    return problem(lambda x: x[:, 0] - x[:, 1] ** 3 * x[:, 2] ** 2 / x[:, 3], inputs, (exact, exact))


def rare_ring() -> Problem:
    """A tolerance circle about an offset centre."""
    exact = stats.ncx2.sf(36, 2, 0.5)
    return problem(lambda x: 6 - np.hypot(x[:, 0] - 0.5, x[:, 1] + 0.5), [STANDARD] * 2, (exact, exact))


def many(count: int) -> Problem:
    """Many inputs, a fifth of them curved."""
    curved = count // 5
    weights = np.linspace(1, 0.3, count - curved) / np.linalg.norm(np.linspace(1, 0.3, count - curved))
    load, slack = stats.chi2(curved).isf(ndtr(-U)), 0.2 * weights[:4].sum()
    exact = tuple(W @ ndtr(0.04 * load + shift - 3.5) for shift in (-slack, slack))
    inputs = [ips.Normal((-0.2, 0.2), 1)] * 4 + [STANDARD] * (count - 4)
    return problem(lambda x: 3.5 - x[:, :-curved] @ weights - 0.04 * (x[:, -curved:] ** 2).sum(axis=1), inputs, exact)


IMPRECISE = (section, weibull_strength, sine_edge, hyperbola, paraboloid, three_modes, gamma_sum, resonance)
# How to build each problem, its budget, and the largest error allowed.
CASES = {
    **{build.__name__: (build, 100, 0.05) for build in IMPRECISE},
    **{build.__name__: (build, 150, 0.1) for build in (rare_parabola, rare_fatigue, rare_ring)},
    "rare_three_modes": (lambda: three_modes(False, (5.0, 5.1, 5.3)), 150, 0.1),
    "20 inputs": (lambda: many(20), 100, 0.1),
    "50 inputs": (lambda: many(50), 250, 0.1),
}


def job(name: str, seed: int) -> dict[str, Any]:
    build, budget, _ = CASES[name]
    return attempt(build(), budget, seed)


if __name__ == "__main__":
    seeds, names = int(sys.argv[1]) if sys.argv[1:] else 3, sys.argv[2:] or list(CASES)
    done = run_jobs(job, [(name, seed) for name in names for seed in range(seeds)])
    rows = [
        summarise(name, CASES[name][1], done[k * seeds : (k + 1) * seeds], CASES[name][2], CASES[name][2])
        for k, name in enumerate(names)
    ]
    raise SystemExit(publish(None if sys.argv[1:] else "unseen", rows))
