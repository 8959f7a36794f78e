"""The two CalculiX examples, against beam theory and Hill's thick sphere."""

import json
import os
import runpy
import shutil
from pathlib import Path

import calculix_references as references
import pytest
from support import assert_covers

import ipsurrogate as ips
from ipsurrogate.cli.main import main
from ipsurrogate.cli.study import opened

EXAMPLES = Path(__file__).parents[3] / "examples"

pytestmark = pytest.mark.skipif(
    not shutil.which("ccx") and not os.environ.get("REQUIRE_TOOLS"), reason="CalculiX is not installed"
)


def test_the_bracket_agrees_with_beam_theory_and_a_new_partial_factor_takes_few_runs(tmp_path, capfd):
    study = (
        shutil.copytree(EXAMPLES / "bracket", tmp_path / "copy", ignore=shutil.ignore_patterns("*.db")) / "study.toml"
    )
    with opened(study) as read:
        solver, point = read.model.fn, {"modulus": 1.9e5, "thickness": 37.0, "load": 3000.0}
    assert solver(**point, length=800.0) == pytest.approx([*references.beam(**point).values()], rel=0.01)
    study.write_text(
        study.read_text().replace("\nbeta =", "\n# beta =").replace("\ncross_check =", "\n# cross_check =")
    )
    assert main(["run", str(study), "--json"]) == 0
    result = json.loads(capfd.readouterr().out)
    assert result["converged"] and not result["warnings"] and set(result["modes"]) == {"yielding", "sagging"}
    for (low, high), exact in zip((result["lower_ci"], result["upper_ci"]), references.bracket(solver), strict=True):
        assert low <= exact <= high
    study.write_text(study.read_text().replace('"yield_stress -', '"0.9 * yield_stress -'))
    assert main(["run", str(study), "--json"]) == 0
    changed = json.loads(capfd.readouterr().out)
    assert changed["converged"] and changed["calls"] <= 3 and changed["upper"] > 2 * result["upper"]


@pytest.mark.long
def test_the_vessel_agrees_with_hills_sphere():
    example = runpy.run_path(str(EXAMPLES / "vessel" / "vessel.py"))
    for pressure in (100.0, 220.0, 260.0):  # elastic, partly plastic, and past collapse
        point = {"pressure": pressure, "wall": 40.0, "yield_stress": 350.0, "hardening": 2000.0}
        assert example["solver"](**point)["growth"] == pytest.approx(references.sphere(**point), rel=0.003)
    result = ips.probability(example["solver"], example["inputs"], example["stretched"], budget=36, rng=1)
    assert_covers(result, [references.vessel(mean)[0] for mean in (140, 150)])
    assert result.upper == pytest.approx(references.vessel(150)[0], rel=0.5)
