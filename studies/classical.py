"""FORM and SORM against those of OpenTURNS on twelve problems, also with rounded output; and line sampling's bars.

``python studies/classical.py``. OpenTURNS is installed by `peer_environments.py`.

The rounded model keeps three digits of a margin of the size that it has at the medians. Line sampling is judged on
40 seeds against importance sampling of the true model at ``rtol=0.002``.
"""

from __future__ import annotations

import json
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from peer_environments import python_of
from record import publish, run_jobs

import ipsurrogate as ips

SEEDS, UNIT = 40, ["Normal", 0, 1]
# The margin, the inputs, and any dependence between the first two.
PROBLEMS: dict[str, tuple[str, dict[str, list[Any]], list[Any]]] = {
    "resistance and load": ("r - s", {"r": ["LogNormal", 300, 25], "s": ["Gumbel", 150, 20]}, []),
    "plastic moment": (
        "f * w - m",
        {"f": ["LogNormal", 40, 5], "w": ["LogNormal", 50, 2.5], "m": ["Gumbel", 1000, 200]},
        [],
    ),
    "convex parabola": ("2.5 - (a + b) / sqrt(2) + 0.1 * (a - b)^2", {"a": UNIT, "b": UNIT}, []),
    "concave parabola": ("3.5 - a - 0.06 * b^2 - 0.04 * c^2", {"a": UNIT, "b": UNIT, "c": UNIT}, []),
    "cubic": ("a^3 + b^3 - 18", {"a": ["Normal", 10, 5], "b": ["Normal", 9.9, 5]}, []),
    "frame": (
        "a + 2 * b + 2 * c + d - 5 * h - 5 * v",
        {**{name: ["LogNormal", 120, 12] for name in "abcd"}, "h": ["LogNormal", 50, 10], "v": ["LogNormal", 40, 8]},
        [],
    ),
    "shaft": (
        "s - 32 / (3.141592653589793 * d^3) * sqrt(f^2 * l^2 / 16 + t^2)",
        {
            "s": ["Uniform", 70, 80],
            "d": ["Normal", 39, 0.1],
            "f": ["Gumbel", 1500, 350],
            "l": ["Normal", 400, 0.1],
            "t": ["Normal", 250_000, 35_000],
        },
        [],
    ),
    "oscillator": (
        "3 * r - 2 * f / (k + c) * sin(sqrt((k + c) / m) * t / 2)",
        {
            "m": ["Normal", 1, 0.05],
            "k": ["Normal", 1, 0.1],
            "c": ["Normal", 0.1, 0.01],
            "r": ["Normal", 0.5, 0.05],
            "f": ["Normal", 1, 0.2],
            "t": ["Normal", 1, 0.2],
        },
        [],
    ),
    "timber": (
        "f * k - q - p",
        {"f": ["Weibull", 40, 6], "k": ["Beta", 0.8, 0.05, 0.5, 1], "q": ["Gamma", 6, 2], "p": ["Normal", 5, 0.5]},
        [],
    ),
    "sliding": ("w * u - h", {"w": ["Normal", 100, 8], "u": ["Triangular", 0.3, 0.6, 0.7], "h": ["Gumbel", 20, 4]}, []),
    "correlated loads": (
        "r - a - b",
        {"a": ["Gumbel", 10, 2], "b": ["Gamma", 8, 2], "r": ["LogNormal", 40, 4]},
        ["spearman", 0.6],
    ),
    "storm": ("14 - h - 0.2 * v", {"h": ["Gumbel", 3, 0.7], "v": ["Weibull", 18, 4]}, ["gumbel", 0.4]),
}


def built(name: str) -> tuple[ips.LimitState, ips.Inputs]:
    margin, given, dependence = PROBLEMS[name]
    makers = {"Weibull": ips.Weibull.from_moments}
    marginals = {key: makers.get(family, getattr(ips, family))(*rest) for key, (family, *rest) in given.items()}
    pair, options = tuple(given)[:2], dict[str, Any]()
    if dependence and dependence[0] == "spearman":
        options = {"correlation": {pair: dependence[1]}, "correlation_kind": "spearman"}
    elif dependence:
        options = {"copulas": {pair: ips.Copula(*dependence)}}
    return ips.LimitState(margin), ips.Inputs(marginals, **options)


def job(name: str, peer: dict[str, Any]) -> dict[str, Any]:
    state, inputs = built(name)

    def margin(x: np.ndarray) -> np.ndarray:
        return state(**dict(zip(inputs.names, x.T, strict=True)))

    digits = 2 - int(np.floor(np.log10(margin(inputs.middle)[0])))
    first, second = (ips.probability(margin, inputs, method=method) for method in (ips.FORM(), ips.SORM()))
    rounded = ips.probability(lambda x: margin(x).round(digits), inputs, method=ips.SORM())
    exact = ips.probability(margin, inputs, surrogate=None, rtol=0.002, rng=0).upper
    lines = [ips.probability(margin, inputs, method=ips.LineSampling(), rng=seed) for seed in range(SEEDS)]
    spreads = np.ptp(inputs.extent(1.0), axis=0) / 2
    row = {
        "problem": name,
        "beta": first.beta[0],
        "beta off OpenTURNS": abs(first.beta[0] - peer["beta"]),
        "design point off, in deviations": float(
            np.max(np.abs(np.subtract([*first.design_point.values()], peer["point"])) / spreads)
        ),
        "SORM off OpenTURNS": abs(second.upper / peer["breitung"] - 1),
        "SORM off the truth": abs(second.upper / exact - 1),
        "rounded SORM off": abs(rounded.upper / second.upper - 1),
        "FORM runs": first.calls,
        "SORM runs": second.calls,
        "line sampling runs": float(np.median([result.calls for result in lines])),
        "its bars that hold": float(np.mean([result.upper_ci[0] <= exact <= result.upper_ci[1] for result in lines])),
    }
    is_converged = first.converged and second.converged and "did not converge" not in str(rounded.warnings)
    return row | {"met": is_converged and row["beta off OpenTURNS"] < 1e-3 and row["SORM off OpenTURNS"] < 0.01}


if __name__ == "__main__":
    command, problems = (
        [python_of("openturns"), Path(__file__).with_name("classical_peer.py")],
        json.dumps(list(PROBLEMS.values())),
    )
    answers = json.loads(subprocess.run(command, input=problems, stdout=subprocess.PIPE, text=True, check=True).stdout)
    raise SystemExit(publish("classical", run_jobs(job, list(zip(PROBLEMS, answers, strict=True)))))
