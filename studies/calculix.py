"""The two CalculiX examples against independent answers, and what a changed limit state costs on the first.

``python studies/calculix.py``. It needs ``ccx``.

The bracket's reference is beam theory, scaled to one run of the mesh. That of the vessel is 4,000 direct runs for each
bound, by importance sampling, with Hill's closed form as a control variate. Neither uses the package's estimators.
"""

from __future__ import annotations

import dataclasses
import runpy
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from efficiency import compared, runs_to_converge
from record import publish, run_jobs

import ipsurrogate as ips
from ipsurrogate.cli.study import opened

ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT / "tests"))

import calculix_references as references  # noqa: E402

SEEDS, DIRECT_RUNS = 10, 4000
YIELDING, SAGGING = "yield_stress - model_factor * mises", "length / 50 - sag"
CHANGES = {  # The two limit states, and the inputs that are changed or added.
    "partial factor 0.9": ("0.9 * " + YIELDING, SAGGING, {}),
    "partial factor 1.1": ("1.1 * " + YIELDING, SAGGING, {}),
    "sag of length / 60": (YIELDING, "length / 60 - sag", {}),
    "sag of length / 40": (YIELDING, "length / 40 - sag", {}),
    "Weibull yield stress": (YIELDING, SAGGING, {"yield_stress": ips.Weibull(16, (330, 345))}),
    "stronger steel": (YIELDING, SAGGING, {"yield_stress": ips.LogNormal((380, 400), 28)}),
    "new input": ("weld * " + YIELDING, SAGGING, {"weld": ips.Uniform(0.9, 1.0)}),
}


def bracket_job(seed: int) -> dict[str, dict[str, Any]]:
    """Answer the study, and then each change to it from a copy of its store."""
    with opened(ROOT / "examples" / "bracket" / "study.toml") as study, tempfile.TemporaryDirectory() as folder:
        (question,), first, done = study.questions, Path(folder, "first.db"), {}
        for k, (name, (*states, changes)) in enumerate({"as it is": (YIELDING, SAGGING, {}), **CHANGES}.items()):
            model = dataclasses.replace(study.model, store=shutil.copy(first, Path(folder, f"{k}.db")) if k else first)
            options = question.options | {"event": ips.any_of(list(map(ips.LimitState, states))), "rng": seed}
            del options["beta"]  # The whole answer is wanted, and not just its verdict.
            result = ips.probability(model, inputs := study.inputs.replaced(changes), **options)
            exact = references.bracket(model.fn) if not k else _on_beam_theory(model.fn, inputs, options["event"])
            done[f"bracket: {name}"] = compared(result, exact, 0.0)
    return done


def _on_beam_theory(solver: Any, inputs: ips.Inputs, event: ips.System) -> tuple[float, float]:
    """Return the bounds of a changed study, by sampling beam theory with no surrogate."""
    model = ips.Model(references.scaled_beam(solver), named=True, takes=inputs.names[:3], outputs=["mises", "sag"])
    result = ips.probability(model, inputs, event, surrogate=None, rtol=0.003, rng=0)
    return result.lower, result.upper


def _vessel() -> dict[str, Any]:
    return runpy.run_path(str(ROOT / "examples" / "vessel" / "vessel.py"))


def vessel_reference(mean_pressure: float) -> tuple[float, float]:
    return references.vessel(mean_pressure, _vessel()["solver"], DIRECT_RUNS)


def vessel_job(seed: int, exact: tuple[float, float]) -> dict[str, Any]:
    example = _vessel()
    result = ips.probability(example["solver"], example["inputs"], example["stretched"], budget=150, rtol=0.1, rng=seed)
    return compared(result, exact, 0.0)


def row(name: str, attempts: list[dict[str, Any]], most_runs: int) -> dict[str, Any]:
    """Return the figures of one problem over the seeds."""
    runs, covered = [item["runs"] for item in attempts], np.mean([item["covered"] for item in attempts])
    converged = np.mean([item["converged"] for item in attempts])
    return {
        "problem": name,
        "median new runs": runs_to_converge(attempts),
        "most new runs": max(runs),
        "converged": float(converged),
        "worst error": float(np.max([item["errors"] for item in attempts])),
        "bars that cover": float(covered),
        "met": bool(max(runs) <= most_runs and converged == 1 and covered >= 0.9),
    }


if __name__ == "__main__":
    done = run_jobs(bracket_job, [(seed,) for seed in range(SEEDS)])
    rows = [row(name, [each[name] for each in done], 3 if k else 60) for k, name in enumerate(done[0])]
    (lower, low_error), (upper, high_error) = run_jobs(vessel_reference, [(140.0,), (150.0,)])
    print(f"The vessel by direct runs: {lower:.5g} +- {low_error:.1g}, {upper:.5g} +- {high_error:.1g}")
    rows.append(row("vessel", run_jobs(vessel_job, [(seed, (lower, upper)) for seed in range(SEEDS)]), 150))
    raise SystemExit(publish("calculix", rows))
