"""How often does `cross_check` agree: with a good surrogate, with a biased one, and with one that lacks a region?

Each surrogate is learnt once, on a generated problem with a known answer. It is then checked against that model, and
against others that differ from it. Their probabilities come from a large weighted sample of the true model.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from generated import Projection, Rng, ball, parallel, power_law, problem, series
from record import publish, run_jobs
from scipy import stats
from scipy.special import ndtr, ndtri

import ipsurrogate as ips
from ipsurrogate.problems import Problem

Function = Callable[[np.ndarray], np.ndarray]

FIRST, PROBLEMS = 1000, 66  # The check was tuned on problems with lower numbers.
GOOD_SEEDS, OTHER_SEEDS = 4, 2
GOOD = 0.05  # A surrogate is good if both its bounds are this near to the truth.
RIGHT_RUNS, HIDDEN_RUNS = 50, 100
DRAWS = 20_000
HIDDEN = ("second mode", "oblique jump", "jump across one input", "corner", "paraboloid", "island")
BIASES = (1 / 1.5, 1 / 1.3, 1.3, 1.5)
SIZES = {"2 to 3": (1, 3), "4 to 6": (4, 6), "7 to 10": (7, 10)}


def index(rng: Rng) -> float:
    return -ndtri(10 ** rng.uniform(-5, -2))


def ridge(rng: Rng, as_set: bool = False) -> Problem:
    """A half-space, seen through a curved output."""
    line, beta, rate = Projection(rng, rng.integers(2, 5 if as_set else 11)), index(rng), rng.uniform(-0.4, 0.4)
    exact = ndtr(-beta - line.slack), ndtr(-beta + line.slack)
    return problem(lambda x: np.expm1(rate * (beta - line(x))) / rate, line.marginals, exact, as_set)


def random_set(rng: Rng) -> Problem:
    return ridge(rng, as_set=True)


def bowl(rng: Rng) -> Problem:
    """A rotated paraboloid in precise inputs."""
    count, beta, bend = rng.integers(2, 11), index(rng), rng.uniform(-0.08, 0.15)
    axes = np.linalg.qr(rng.standard_normal((count, count)))[0].T
    exact = stats.norm.expect(lambda across: ndtr(-beta - bend * across**2))
    return problem(lambda x: beta - x @ axes[0] + bend * (x @ axes[1]) ** 2, [stats.norm()] * count, (exact, exact))


def skewed_sum(rng: Rng) -> Problem:
    """A root of a sum of precise gamma inputs."""
    shapes, exact = rng.uniform(3, 12, rng.integers(2, 11)), ndtr(-index(rng))
    limit = stats.gamma.isf(exact, shapes.sum())
    return problem(lambda x: limit**0.5 - x.sum(axis=1) ** 0.5, [stats.gamma(k) for k in shapes], (exact, exact))


def noisy(rng: Rng) -> Problem:
    """A half-space with solver noise of 1 to 5% of the output's spread."""
    line, beta, noise = Projection(rng, rng.integers(2, 11)), index(rng), rng.uniform(0.01, 0.05)

    def model(x: np.ndarray) -> np.ndarray:
        return beta - line(x) + noise * ndtri(np.clip((1e5 * np.sin(1e3 * line(x))) % 1, 1e-9, 1 - 1e-9))

    exact = ndtr((np.array([-line.slack, line.slack]) - beta) / np.hypot(1, noise))
    return problem(model, line.marginals, tuple(exact))


def rounded(rng: Rng) -> Problem:
    """A half-space whose output is rounded to 1 to 10% of its spread."""
    line, beta, step = Projection(rng, rng.integers(2, 11)), index(rng), 10 ** rng.uniform(-2, -1)
    exact = ndtr(np.array([-line.slack, line.slack]) - beta + step / 2)
    return problem(lambda x: step * np.round((beta - line(x)) / step), line.marginals, tuple(exact))


def far_mode(rng: Rng) -> Problem:
    """A half-space in precise inputs, and a second at right angles that is 100 to 10,000 times rarer."""
    count, beta = rng.integers(2, 11), index(rng)
    axes = np.linalg.qr(rng.standard_normal((count, count)))[0].T
    far = -ndtri(ndtr(-beta) * 10 ** rng.uniform(-4, -2))
    exact = 1 - ndtr(beta) * ndtr(far)
    return problem(
        lambda x: np.minimum(beta - x @ axes[0], 3 * (far - x @ axes[1])), [stats.norm()] * count, (exact,) * 2
    )


SHAPES = (ridge, bowl, skewed_sum, noisy, rounded, far_mode, random_set, power_law, series, parallel, ball)


def generate(number: int) -> Problem:
    return SHAPES[number % len(SHAPES)](np.random.default_rng(number))


def learn(number: int) -> ips.Bounds:
    case = generate(number)
    return ips.probability(case.model, case.inputs, budget=20 + 5 * len(case.inputs), rtol=0.05, rng=number)


class Variants:
    """Models that differ from that of a problem by a known probability, at the member of its upper bound."""

    def __init__(self, case: Problem, result: ips.Bounds, rng: Rng) -> None:
        self.model, self.inputs, self.rng = case.model, case.inputs, rng
        self.theta, self.upper, self.count = case.inputs.fractions(result.argmax), case.exact[1], case.inputs.scores

    def points(self, z: np.ndarray) -> np.ndarray:
        return self.inputs.boxes(z, self.theta)[0]

    def sample(self, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return scores and their weights: half around a `centre`, and half widened."""
        scale, z = max(1.2, -ndtri(self.upper) / 2), self.rng.standard_normal((DRAWS, self.count))
        z = np.vstack([centre + z[::2], scale * z[1::2]])
        wide = np.exp((z**2).sum(axis=1) * (1 - scale**-2) / 2) / scale**self.count
        return z, 2 / DRAWS / (np.exp(z @ centre - centre @ centre / 2) + wide)

    def level(self, margin: Function, mass: float, centre: np.ndarray, is_added: bool = True) -> float:
        """Return the level under which a `margin` has this mass, outside the model's own failures if it `is_added`."""
        for _ in range(2):
            z, weights = self.sample(centre)
            values = margin(self.points(z))
            order = np.argsort(values)
            counted = weights * (self.model(self.points(z)) > 0) if is_added else weights
            order = order[: np.searchsorted(np.cumsum(counted[order]), mass) + 1]
            centre = np.average(z[order], axis=0, weights=counted[order])
        return float(values[order[-1]])

    def biased(self, factor: float) -> Function:
        """Return the model, shifted so that its probability is this `factor` times its own."""
        shift = self.level(self.model, factor * self.upper, np.zeros(self.count), is_added=False)
        return lambda x: self.model(x) - shift

    def hidden(self, kind: str) -> Function:
        """Return the model with a further region, which holds a third of the new probability."""
        axes = np.linalg.qr(self.rng.standard_normal((self.count, self.count)))[0].T * self.rng.choice([-1, 1])
        if kind in ("jump across one input", "corner"):
            axes = self.rng.permutation(np.eye(self.count)) * self.rng.choice([-1, 1], self.count)
        beta, (low, middle, high) = -ndtri(self.upper / 2), self.points(np.outer([-1.0, 0, 1], np.ones(self.count)))
        random = self.inputs.random

        def margin(x: np.ndarray) -> np.ndarray:
            if kind == "second mode":  # Flat in the inputs' own units.
                return -(2 * (x - middle)[:, random] / (high - low)[random]) @ axes[0]
            z = self.inputs.standardise(x, self.theta) @ axes.T
            if kind == "corner":
                return -z[:, :2].min(axis=1)
            if kind == "island":
                return np.linalg.norm(z - beta * np.eye(self.count)[0], axis=1)
            return 0.15 * (kind == "paraboloid") * (z[:, 1:3] ** 2).sum(axis=1) - z[:, 0]

        level = self.level(margin, self.upper / 2, beta * axes[0])
        height = abs(float(self.model(middle[None])[0]))
        if kind in ("second mode", "paraboloid"):
            return lambda x: np.minimum(self.model(x), height * (margin(x) - level))
        return lambda x: np.where(margin(x) <= level, np.minimum(self.model(x), 0) - height, self.model(x))


def checks(number: int, result: ips.Bounds) -> list[dict[str, Any]]:
    case, rng, rows = generate(number), np.random.default_rng([number, 1]), []
    lower, upper = case.exact
    is_good = max(abs(result.lower / lower - 1), abs(result.upper / upper - 1)) <= GOOD

    def check(group: str, kind: str, model: Function, budget: int, factor: float | None = None) -> None:
        found = ips.cross_check(result, model, case.inputs, budget=budget, rng=rng)
        covers = found.upper_ci[0] <= upper * (factor or 1) <= found.upper_ci[1]
        both = [covers] if factor else [covers, found.lower_ci[0] <= lower <= found.lower_ci[1]]
        row = {"group": group, "kind": kind, "runs": budget, "outcome": found.outcome, "covers": np.mean(both)}
        rows.append(row | {"number": number, "inputs": len(case.inputs)})

    for _ in range(GOOD_SEEDS):
        check("good" if is_good else "over 5% off", SHAPES[number % len(SHAPES)].__name__, case.model, RIGHT_RUNS)
    if is_good and not case.inputs.has_sets:
        variants = Variants(case, result, rng)
        for factor in BIASES:
            check("biased", f"truth {factor:.2f} times", variants.biased(factor), RIGHT_RUNS, factor)
        for kind in HIDDEN * OTHER_SEEDS:
            check("island" if kind == "island" else "hidden", kind, variants.hidden(kind), HIDDEN_RUNS, 1.5)
    return rows


def job(number: int) -> list[dict[str, Any]]:
    return checks(number, learn(number))


def table(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return the rates of each group: in all, by the number of inputs, and by kind."""
    lines = []
    for group in ("good", "over 5% off", "biased", "hidden", "island"):
        own = [row for row in rows if row["group"] == group]
        parts = {"all": own}
        parts |= {f"{name} inputs": [row for row in own if a <= row["inputs"] <= b] for name, (a, b) in SIZES.items()}
        if group in ("good", "biased", "hidden"):
            parts |= {
                kind: [row for row in own if row["kind"] == kind] for kind in sorted({row["kind"] for row in own})
            }
        for name, part in parts.items():
            if not part:
                continue
            line = {"surrogate": group, "cases": name, "runs": part[0]["runs"]}
            line |= {"problems": len({row["number"] for row in part}), "checks": len(part)}
            for outcome in ("agree", "inconclusive", "disagree"):
                line[outcome] = float(np.mean([row["outcome"] == outcome for row in part]))
            met = {"good": line["agree"] >= 0.9, "biased": line["agree"] <= 0.1, "hidden": line["agree"] <= 0.1}
            line["covers"] = float(np.mean([row["covers"] for row in part]))
            lines.append(line | {"met": met.get(group, "") if name == "all" else ""})
    return lines


if __name__ == "__main__":
    found = run_jobs(job, [(number,) for number in range(FIRST, FIRST + PROBLEMS)])
    raise SystemExit(publish("cross_checks", table([row for rows in found for row in rows])))
