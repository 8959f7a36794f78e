"""Stores that a release wrote, studies whose path has changed since, and stores that cannot be written."""

import contextlib
import json
import os
import shutil
import sqlite3
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from stored import released
from stored.released import corners, margin
from support import Recorder, never_run

import ipsurrogate as ips
from ipsurrogate.cli.main import main
from ipsurrogate.models.resuming import study

STORED = Path(released.__file__).parent
KEYS = json.loads((STORED / "keys-0.1.json").read_text())
NOBODY = 65534

needs_its_python = pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the digests are of Python 3.11's code")


def copied(name, folder):
    return Path(shutil.copy(STORED / f"{name}-0.1.db", folder))


def points(path):
    with ips.Store(path) as store:
        return {tuple(run.x) for run in store}


def reroute(path):
    """Make sure that the studies take another path, even if this release would take the same."""
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE studies SET seed = seed + 1")


@pytest.mark.parametrize("name", KEYS)
def test_a_call_has_the_key_that_the_release_gave_it(tmp_path, name):
    assert released.key_of(released.BEGUN[name], tmp_path / "runs.db") == KEYS[name]


@needs_its_python
@pytest.mark.parametrize("name", released.MODELS)
def test_a_released_store_knows_its_model_by_the_digest(tmp_path, name):
    model = ips.Model(released.MODELS[name], store=copied("digests", tmp_path))
    results = corners(model), corners(model)
    assert [(result.calls, result.upper) for result in results] == [(0, 3), (0, 3)]


@needs_its_python
def test_once_a_released_store_has_been_opened_it_sees_what_the_release_did_not(tmp_path):
    path = copied("digests", tmp_path)
    with pytest.raises(ips.InputError, match="has changed"):
        corners(ips.Model(lambda x: margin(x), store=path))
    corners(ips.Model(released.held(2), store=path))
    with pytest.raises(ips.InputError, match="has changed"):
        corners(ips.Model(released.held(3), store=path))
    corners(ips.Model(released.held(3), store=path, accept_change=True))
    assert [corners(ips.Model(released.held(k), store=path)).calls for k in (2, 3)] == [0, 0]


@pytest.mark.parametrize("name", ["spent", "family"])
def test_a_released_study_that_spent_its_budget_uses_all_its_runs_and_makes_none(tmp_path, name):
    reroute(path := copied(name, tmp_path))
    first, again = (released.FINISHED[name](ips.Model(never_run, store=path, version="1")) for _ in range(2))
    assert set(map(tuple, first.runs.x)) == points(path) and first.calls == 0
    assert (first.lower, first.upper) == (again.lower, again.upper)
    assert any("earlier release" in warning for warning in first.warnings) == (name == "family")


def test_a_released_study_that_converged_makes_no_run_though_its_path_differs(tmp_path):
    reroute(path := copied("converged", tmp_path))
    first, again = (released.FINISHED["converged"](ips.Model(never_run, store=path, version="1")) for _ in range(2))
    assert set(map(tuple, first.runs.x)) == points(path) and first.to_dict() == again.to_dict()
    assert first.stop_reason == "finished earlier" and (first.converged or "another budget" in first.warnings[-1])


@needs_its_python
def test_a_finished_released_study_whose_model_is_known_by_its_digest_makes_no_run(tmp_path):
    reroute(path := copied("digest-study", tmp_path))
    before, result = points(path), released.FINISHED["converged"](ips.Model(margin, store=path))
    assert result.calls == 0 and set(map(tuple, result.runs.x)) == before == points(path)


def test_a_released_study_that_was_killed_goes_on_from_all_its_runs_within_its_budget(tmp_path):
    reroute(path := copied("converged", tmp_path))
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute("DELETE FROM runs WHERE id > 9")
    before, model = points(path), Recorder(margin)
    result = released.FINISHED["converged"](ips.Model(model, store=path, version="1"))
    assert result.converged and before < set(map(tuple, result.runs.x)) == points(path)
    assert len(before) + result.calls == len(result.runs) <= 60 and result.calls == sum(map(len, model.batches))
    assert released.FINISHED["converged"](ips.Model(never_run, store=path, version="1")).upper == result.upper


def follow(path, way, budget):
    """Run a study that asks for the points of `way` which it does not know, as far as its budget goes."""

    def work(runner, _):
        if new := [[x] for x in way if x not in runner.runs.x][: runner.remaining]:
            runner(np.array(new, dtype=float))
        return runner.calls, sorted(runner.runs.x[:, 0])

    model = ips.Model(lambda x: x[:, 0], store=path, version="1")
    return study(work, (), 0, model, ("x",), budget=budget, earlier=ips.Runs.none(("x",)))


@pytest.mark.parametrize(
    ("way", "added"),
    [([1, 2], []), ([1, 2, 3, 4, 7], [7]), ([7, 8, 9], [7, 8]), ([1, 7, 4], [7])],
    ids=["ends sooner", "goes on", "starts elsewhere", "turns off"],
)
def test_a_study_on_any_other_path_keeps_its_runs_and_its_budget(tmp_path, way, added):
    follow(tmp_path / "runs.db", [1, 2, 3, 4], 6)
    assert follow(tmp_path / "runs.db", way, 6) == (len(added), [1, 2, 3, 4, *added])
    assert follow(tmp_path / "runs.db", way, 6) == (0, [1, 2, 3, 4, *added])


def test_a_study_on_another_path_thins_neither_its_own_runs_nor_those_it_began_with(tmp_path, monkeypatch):
    monkeypatch.setattr("ipsurrogate.models.store.ledger.MOST_REUSED", 3)
    follow(tmp_path / "runs.db", range(3), 3)
    follow(tmp_path / "runs.db", range(3, 20), 17)
    assert follow(tmp_path / "runs.db", [99], 17) == (0, list(range(20)))


@pytest.fixture
def folder():
    """A folder that another user can reach, which those of pytest are not."""
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)


@contextlib.contextmanager
def read_only(path, file_mode=0o444, folder_mode=0o555):
    """Set a store's permissions, and give up those of root, whom they would not stop. The files must not change."""
    if not hasattr(os, "geteuid"):
        pytest.skip("needs POSIX")
    user, before = os.geteuid(), {file: file.read_bytes() for file in path.parent.iterdir() if file.is_file()}
    path.chmod(file_mode)
    path.parent.chmod(folder_mode)
    try:
        os.seteuid(user or NOBODY)
    except OSError:
        pytest.skip("root cannot become another user here")
    try:
        yield
    finally:
        os.seteuid(user)
        path.parent.chmod(0o755)
    assert {file: file.read_bytes() for file in path.parent.iterdir() if file.is_file()} == before


@pytest.mark.parametrize("modes", [(0o444, 0o555), (0o444, 0o777), (0o666, 0o555)], ids=["both", "file", "folder"])
def test_a_read_only_store_replays_a_study_and_refuses_a_new_run_before_it_is_made(folder, modes):
    model = ips.Model(margin, store=folder / "runs.db")
    first = corners(model)
    with read_only(model.store, *modes):
        again, other = corners(model), ips.output_range(model, {"a": ips.Interval(0, 1), "b": 0}, method=ips.Vertex())
        with pytest.raises(ips.InputError, match=r"runs\.db.*cannot be written, so the model was not run.*a copy"):
            ips.output_range(ips.Model(never_run, store=model.store, accept_change=True), {"a": 5, "b": 0})
        with pytest.raises(ips.InputError, match="has changed"):
            corners(ips.Model(never_run, store=model.store))
        with pytest.raises(ips.InputError, match="can be written"), ips.Store(model.store) as store:
            store.add([[7, 7]], [1])
    assert (again.lower, again.upper, again.calls) == (first.lower, first.upper, 0)
    assert (other.lower, other.upper, other.calls) == (2, 3, 0)


def test_a_released_study_on_another_path_is_answered_from_a_read_only_store(folder, tmp_path):
    paths = copied("family", tmp_path), copied("family", folder)
    for path in paths:
        reroute(path)
    usual = released.FINISHED["family"](ips.Model(never_run, store=paths[0], version="1"))
    with read_only(paths[1]):
        result = released.FINISHED["family"](ips.Model(never_run, store=paths[1], version="1"))
        other = ips.expectation(ips.Model(never_run, store=paths[1], version="1"), released.INPUTS, budget=0)
    assert (result.lower, result.upper, len(result.runs)) == (usual.lower, usual.upper, 7)
    assert (other.lower, other.upper) == pytest.approx(4 - np.exp(1 / 18) - np.array([0.5, 0]), rel=0.03)


def test_the_command_replays_a_study_in_a_read_only_folder(folder, capfd):
    (file := folder / "study.toml").write_text(
        'model = { python = "numpy:ravel", store = "runs.db" }\ninputs.a.interval = [2, 3]\n'
        'run = { ask = "output_range", method = "vertex" }\n'
    )
    file.chmod(0o644)
    assert main(["run", str(file), "--json"]) == 0
    capfd.readouterr()
    with contextlib.chdir(folder), read_only(folder / "runs.db"):
        assert main(["run", str(file), "--json"]) == 0
    answer = json.loads(capfd.readouterr().out)
    assert (answer["lower"], answer["upper"], answer["calls"]) == (2, 3, 0)


def test_a_family_whose_function_has_changed_gets_a_budget_of_its_own(tmp_path):
    def ask(std):
        inputs = {"x": ips.Family(lambda m: stats.norm(m, std), m=(0, 0.5))}
        model = ips.Model(lambda x: 4 - x[:, 0], store=tmp_path / "runs.db")
        return ips.probability(model, inputs, method=ips.Reweighting(samples=4096, grid=2), budget=6, rng=0)

    results = [ask(std) for std in (0.3, 1.5, 1.5)]
    assert [bool(result.calls) for result in results] == [True, True, False]
    assert (results[1].lower, results[1].upper) == pytest.approx(stats.norm.sf(4, [0, 0.5], 1.5), rel=0.2)
