"""A free worker gets a point at once. How busy that keeps the workers is measured in studies/loop.py."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.special import ndtr
from support import ROUGH, assert_covers, never_run

import ipsurrogate as ips
from ipsurrogate.models.asynchronous import Asynchronous
from ipsurrogate.models.resuming import study

INPUTS = {"a": ips.Normal((0, 0.5), 1), "b": ips.Normal(0, 1)}
EXACT = ndtr([-3, -2.5])


@pytest.fixture
def solve(tmp_path):
    def solve(fn, budget=16, settings=None, question=ips.probability, inputs=INPUTS, **options):
        options = {"method": ROUGH, "rng": 0} if question is ips.probability else options
        settings = {"store": tmp_path / "runs.db", "version": "1"} if settings is None else settings
        with ThreadPoolExecutor(4) as executor:
            model = ips.Model(fn, vectorized=False, executor=executor, asynchronous=True, **settings)
            return question(model, inputs, budget=budget, **options)

    return solve


def stored(tmp_path):
    with ips.Store(tmp_path / "runs.db") as store:
        return list(store)


def test_one_slow_run_holds_up_no_other_and_a_replay_gives_the_same_answer(solve):
    points, all_started = [], threading.Event()

    def first_is_slow(x):
        points.append(x)
        if len(points) == 16:
            all_started.set()
        if x is points[0]:
            assert all_started.wait(60), "The other runs waited for this one."
        return 3 - x[0]

    result = solve(first_is_slow)
    assert result.calls == len(result.runs) == len(np.unique(points, axis=0)) == 16
    assert points[0].tolist() in result.runs.x[-8:].tolist()
    assert_covers(result, EXACT)
    assert solve(never_run).to_dict() == result.to_dict() | {"calls": 0}


def test_runs_are_started_and_stored_while_the_loop_is_busy(tmp_path):
    go_on = threading.Event()

    def slow_from_the_second(x):
        assert x[0] == 0 or go_on.wait(30)
        return x[0]

    def work(runner, _):
        evaluator = Asynchronous(runner)
        evaluator.submit(np.arange(4.0)[:, None], np.zeros(4, dtype=bool))
        assert evaluator.collect().is_done.tolist() == [True, False, False, False]
        go_on.set()
        deadline = time.monotonic() + 30
        while len(stored(tmp_path)) < 4:  # Nothing of the evaluator's is called in the meantime.
            assert time.monotonic() < deadline
            time.sleep(0.01)
        evaluator.close(None)
        return runner.runs.y.tolist()

    with ThreadPoolExecutor(1) as executor:
        model = ips.Model(slow_from_the_second, False, store=tmp_path / "runs.db", executor=executor, version="1")
        assert study(work, (), 0, model, ("x",), budget=4, earlier=ips.Runs.none(("x",))) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("question", "inputs", "exact"),
    [(ips.expectation, INPUTS, (2.5, 3)), (ips.output_range, dict.fromkeys("ab", ips.Interval(0, 1)), (2, 3))],
)
def test_other_questions_converge_without_a_store(solve, question, inputs, exact):
    result = solve(lambda x: 3 - x[0], 60, {}, question, inputs, rng=0)
    assert result.stop_reason == "rule met" and result.converged
    assert (result.lower, result.upper) == pytest.approx(exact, rel=0.02)


def test_a_failure_stops_the_study_and_keeps_the_runs_under_way(solve, tmp_path):
    points = []

    def first_fails(x):
        points.append(x)
        time.sleep(0.05 if x is points[0] else 0.3)
        return np.nan if x is points[0] else 3 - x[0]

    with pytest.raises(ips.ModelError, match="returned nan") as caught:
        solve(first_fails)
    assert len(caught.value.runs) == len(points) - 1 == sum(run.y is not None for run in stored(tmp_path))
    result = solve(lambda x: 3 - x[0], settings={"store": tmp_path / "runs.db", "version": "1", "rerun_failed": True})
    assert result.calls == 16 - len(caught.value.runs) and len(result.runs) == 16


def test_a_failure_holds_back_the_runs_that_have_not_started(solve):
    points = []

    def first_fails(x):
        points.append(x)
        time.sleep(0 if x is points[0] else 0.5)
        return np.nan if x is points[0] else x.sum()

    with pytest.raises(ips.ModelError, match="returned nan"):
        solve(first_fails, 300, {}, inputs={f"x{k}": ips.Normal((0, 1) if k == 0 else 0, 1) for k in range(30)})
    assert len(points) < 42  # That is the size of the initial design.


def test_retries_and_failed_runs_count_toward_the_budget(solve, tmp_path):
    tries = []

    def flaky(x):
        tries.append(tuple(x))
        return np.nan if x[1] > 1.5 or (x[1] < -1 and tries.count(tuple(x)) == 1) else 3 - x[0]

    settings = {"store": tmp_path / "runs.db", "version": "1", "retries": 1, "on_failure": "bound"}
    result = solve(flaky, 20, settings)
    assert result.calls == len(tries) == 20 > result.runs.tried and result.failed == len(result.runs.failed) > 0
    assert result.upper_ci[1] > ndtr(-1.5)
    assert solve(never_run, 20, settings).to_dict() == result.to_dict() | {"calls": 0}


def test_a_point_that_kills_its_worker_fails_alone():
    def dies_far_out(x):
        time.sleep(0.02)
        return os._exit(1) if x[1] > 2 else 3 - x[0]

    model = ips.Model(dies_far_out, False, workers=2, asynchronous=True, on_failure="bound")
    result = ips.probability(model, INPUTS, method=ROUGH, budget=9, rng=0)
    assert result.runs.tried == 9 and result.failed and "ended its worker" in result.failures[0].reason
    assert result.runs.failed[:, 1].min() > 2 >= result.runs.x[:, 1].max()


SCRIPT = """
import os, sys, time, ipsurrogate as ips
def model(x):
    time.sleep(0.05 + 0.1 * (x[1] > 0))
    return 3 - x[0]
if __name__ == "__main__":
    runs = ips.Model(model, False, store=sys.argv[1], version="1", workers=2, asynchronous=True)
    inputs = {"a": ips.Normal((0, 0.5), 1), "b": ips.Normal(0, 1)}
    stop = lambda step: step.runs > 6 and (os.kill(os.getpid(), int(sys.argv[2])), time.sleep(30))
    ips.probability(runs, inputs, method=ips.Reweighting(samples=1024, grid=2), budget=16, rng=0, progress=stop)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_killed_study_on_worker_processes_resumes_and_repeats_no_stored_run(solve, tmp_path, name):
    arguments = [sys.executable, "-c", SCRIPT, tmp_path / "runs.db", str(int(getattr(signal, name)))]
    ended = subprocess.run(arguments, capture_output=True, text=True, timeout=120)
    assert ended.returncode == -signal.SIGKILL if name == "SIGKILL" else ended.stderr.endswith("KeyboardInterrupt\n")
    before = len(stored(tmp_path))
    result = solve(lambda x: 3 - x[0])
    assert before > 6 and result.calls == 16 - before and len(result.runs) == len(stored(tmp_path)) == 16


def test_the_first_runs_start_before_anything_slow_is_loaded():
    code = """
import os, sys, ipsurrogate as ips
def model(x):
    print(*{"numba", "sklearn", "chaospy", "SALib"} & set(sys.modules), flush=True)
    os._exit(0)
ips.probability(model, {"a": ips.Normal((0, 0.5), 1), "b": ips.LogNormal(1, 1)})
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "\n"


def test_it_is_refused_where_it_would_mean_nothing():
    with pytest.raises(ips.InputError, match="Give workers or an executor"):
        ips.Model(never_run, asynchronous=True)
    with pytest.raises(ips.InputError, match="Leave out batch"):
        ips.probability(ips.Model(never_run, workers=2, asynchronous=True), INPUTS, batch=4)
