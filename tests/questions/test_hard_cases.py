"""Faults that users of similar tools have met. Each is answered on the defaults."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr
from support import assert_close

import ipsurrogate as ips

N = ips.Normal(0, 1)
SHIFTED = {"a": ips.Normal((0, 0.5), 1)}
CASES = {
    "never fails": (lambda a: 1 + a**2, SHIFTED, (0, 0)),
    "always fails": (lambda a: -1 - a**2, SHIFTED, (1, 1)),
    "zero widths": (lambda a, c: c - a, {"a": ips.Normal((0, 0), (1, 1)), "c": ips.Interval(2, 2)}, ndtr([-2, -2])),
    "no randomness": (lambda a: (a - 0.3) ** 2 - 0.01, {"a": ips.Interval(0, 1)}, (0, 1)),
    "constants only": (lambda a: a, {"a": -1}, (1, 1)),
    "moving support": (lambda a: a - 0.4, {"a": ips.Uniform((0, 0.5), 2)}, (0, 0.2)),
    "far from zero": (lambda a: 1e9 + 3e-3 - a, {"a": ips.Normal((1e9, 1e9 + 1e-3), 1e-3)}, ndtr([-3, -2])),
    "tiny outputs": (lambda a: 1e-9 * (3 - a), SHIFTED, ndtr([-3, -2.5])),
    "huge outputs": (lambda a: 1e9 * (3 - a), SHIFTED, ndtr([-3, -2.5])),
    "eleven decades": (lambda a: 7.5 - a, {"a": ips.Normal((0, 5), 1)}, ndtr([-7.5, -2.5])),
    "logarithm": (lambda a: 3 - np.log(a), {"a": ips.LogNormal.from_log((0, 0.5), 1)}, ndtr([-3, -2.5])),
    "not monotone": (lambda a, k: 3 + (k - 0.3) ** 2 - a, {"a": N, "k": ips.Interval(0, 1)}, ndtr([-3.49, -3])),
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.long
def test_the_defaults_converge_on_the_right_answer_in_few_runs(name):
    model, inputs, exact = CASES[name]
    result = ips.probability(ips.Model(model, named=True), inputs, rng=0)
    assert_close(result, exact)
    assert result.converged and result.calls < 40
    if exact[0] == exact[1] and inputs is SHIFTED:
        assert result.lower_ci[0] < result.upper_ci[1]  # An event that was never seen keeps a positive limit.


@pytest.mark.parametrize(("output", "exact"), [(1.0, 0), (0.0, 1)])
def test_a_constant_model_is_answered_with_a_warning(output, exact):
    result = ips.probability(lambda x: np.full(len(x), output), SHIFTED, rng=0)
    assert result.lower == result.upper == exact and "runs gave the output" in result.warnings[-1]
    assert result.lower_ci[0] < result.upper_ci[1] and result.calls < 100


def study(_=None):
    result = ips.probability(lambda x: 3 - x[:, 0] - 0.1 * x[:, 1] ** 2, {**SHIFTED, "b": N}, budget=6, rtol=0.2, rng=5)
    return result.lower, result.upper, result.lower_ci, result.upper_ci


def test_one_seed_gives_one_result_on_any_threads_and_after_a_fork(monkeypatch):
    monkeypatch.setenv("IPSURROGATE_THREADS", "1")
    alone = study()
    monkeypatch.setenv("IPSURROGATE_THREADS", "2")
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(study, range(2))) == [alone] * 2
    with multiprocessing.get_context("fork").Pool(1) as child:
        assert child.apply_async(study).get(60) == alone


def test_an_install_that_cannot_cache_its_kernels(tmp_path):
    """Permissions do not bind the superuser, so a file stands where each cache folder would go."""
    package = shutil.copytree(
        Path(ips.__file__).parent, tmp_path / "ipsurrogate", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in [package, *filter(Path.is_dir, package.rglob("*"))]:
        (folder / "__pycache__").touch()
    blocked = {key: str(package / "__pycache__" / "none") for key in ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR")}
    code = (
        "import ipsurrogate as ips; print(ips.__file__); "
        "print(ips.expectation(lambda x: x[:, 0], {'x': ips.Normal((1, 2), 1)}, surrogate=None, rng=0).upper)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | blocked, capture_output=True, text=True, check=True
    )
    file, upper = done.stdout.splitlines()
    assert file.startswith(str(tmp_path)) and float(upper) == pytest.approx(2, rel=0.02)


WITHOUT_EXTRAS = """
import sys
sys.modules.update(matplotlib=None, skfem=None)
import ipsurrogate as ips
result = ips.output_range(lambda x: x[:, 0], {"x": ips.Interval(0, 1)}, method=ips.Vertex())
print(result.upper)

def solve_the_blade():
    from ipsurrogate.problems import blade
    blade.fields([a for a, _ in blade.INTERVALS.values()], 0)

for feature in result.plot, solve_the_blade:
    try:
        feature()
    except Exception as error:
        print(repr(error))
"""


def test_without_the_extras_the_main_job_works_and_each_feature_names_its_own():
    done = subprocess.run([sys.executable, "-c", WITHOUT_EXTRAS], capture_output=True, text=True, check=True)
    upper, plot, blade = done.stdout.splitlines()
    assert upper == "1.0" and "[plot]" in plot and "[fem]" in blade
