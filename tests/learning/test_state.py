"""The saved state: an ask costs one fit, and a study that is resumed takes the path of one that never stopped."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy import stats
from scipy.special import ndtr
from support import ROUGH, Recorder, assert_covers, never_run

import ipsurrogate as ips
from ipsurrogate.plain import decoded, encoded
from ipsurrogate.surrogates.kriging.trainer import KrigingTrainer

INPUTS = {"a": ips.Normal((0, 0.5), 1), "b": ips.Normal(0, 1)}
OPTIONS = {"budget": 12, "method": ROUGH, "rng": 0}
STORED = Path(__file__).parents[1] / "stored"


def wave(x):
    return 3 - x[:, 0] - np.sin(x[:, 1])


def both(x):
    return np.column_stack([wave(x), 50 * (3 + x[:, 0] * x[:, 1])])


def numbers(result):
    parts = result.values() if isinstance(result, ips.Ranges) else [result]
    return [part.to_dict() | {"calls": 0} for part in parts]


def edit_state(path, change):
    with ips.Store(path) as store:
        change(state := store.get("state 1 1"))
        store.set("state 1 1", state)


@pytest.mark.parametrize(
    ("question", "inputs", "options"),
    [
        (ips.probability, INPUTS, {"event": ips.any_of({"u": ips.below(0), "v": ips.below(0)}), "rtol": 0.2}),
        (ips.expectation, INPUTS, {"surrogate": ips.PolynomialChaos(), "rtol": 0.2}),
        (ips.distribution, INPUTS, {"batch": 2, "rtol": 0.2}),
        (ips.sensitivity, INPUTS | {"a": ips.Normal(0, 1)}, {"atol": 0.1}),
        (ips.output_range, dict.fromkeys("ab", ips.Interval(0, 3)), {}),
        (ips.probability, {"a": ips.Evidence([(0, 1, 0.5), (0.5, 2.5, 0.5)]), "b": ips.Interval(0, 1)}, {}),
    ],
    ids=["system", "chaos", "p-box", "indices", "ranges", "evidence"],
)
def test_each_ask_from_a_new_object_takes_the_next_step_of_one_call(tmp_path, monkeypatch, question, inputs, options):
    update, fits = KrigingTrainer._update, []
    monkeypatch.setattr(KrigingTrainer, "_update", lambda *given, **more: fits.append(1) or update(*given, **more))
    fn, outputs = (both, ["u", "v"]) if "event" in options or question is ips.output_range else (wave, None)
    options = {"budget": 10, "rng": 1} | options
    direct = question(ips.Model(fn, outputs=outputs), inputs, **options)
    in_one_call = len(fits)

    def study():
        return ips.AskTell(tmp_path / "runs.db", inputs, question=question, outputs=outputs, **options)

    while len(x := (last := study()).ask()):
        study().tell(x, fn(x))
    assert numbers(last.result) == numbers(direct)
    assert len(fits) == 2 * in_one_call > 4


def test_a_study_that_is_interrupted_at_every_run_ends_as_one_that_never_was(tmp_path):
    def fragile(x):
        if (seen := x.tobytes()) not in interrupted:
            interrupted.add(seen)
            raise KeyboardInterrupt
        return wave(x)

    interrupted, model, result = set(), ips.Model(fragile, store=tmp_path / "runs.db", version="1"), None
    while result is None:
        try:
            result = ips.probability(model, INPUTS, **OPTIONS)
        except KeyboardInterrupt:
            continue
    assert len(interrupted) > 4 and numbers(result) == numbers(ips.probability(wave, INPUTS, **OPTIONS))


def test_a_study_that_had_stopped_makes_no_run_in_a_release_that_would_have_gone_on(tmp_path, monkeypatch):
    def solve(fn):
        model = ips.Model(fn, store=tmp_path / "runs.db", version="1")
        return ips.probability(model, INPUTS, rtol=0.3, rng=0)

    first = solve(lambda x: 3 - x[:, 0])
    monkeypatch.setattr("ipsurrogate.learning.driver.__version__", "9.0")
    monkeypatch.setattr("ipsurrogate.learning.stopping.CONFIRMING_RUNS", 100)
    later = solve(never_run)
    assert (first.stop_reason, later.stop_reason) == ("rule met", "finished earlier")
    assert np.array_equal(first.runs.x, later.runs.x)


def test_a_study_that_has_run_every_point_replays_alike(tmp_path):
    model = ips.Model(lambda x: 1.5 - x.sum(axis=1), store=tmp_path / "runs.db")
    inputs = dict.fromkeys("ab", stats.bernoulli(0.4)) | {"b": stats.binom(2, 0.3)}
    first, again = (ips.probability(model, inputs, budget=30, rtol=0.1, rng=1) for _ in range(2))
    assert first.stop_reason == "exhausted" and numbers(first) == numbers(again)


@pytest.mark.parametrize(
    ("budget", "seed"),
    [*((30, seed) for seed in range(5)), (31, 1), (0, 1)],  # the same study, another, and one with no run to spare
)
def test_a_stored_failure_counts_until_it_has_been_run_again_and_succeeded(tmp_path, budget, seed):
    def solve(edge, budget):
        def fn(x):
            return np.where(x[:, 0] < edge, np.nan, 3.5 - x[:, 0])

        model = ips.Model(fn, store=tmp_path / "runs.db", version="1", on_failure="bound", rerun_failed=True)
        return ips.probability(model, {"a": INPUTS["a"]}, method=ROUGH, budget=budget, batch=4, rng=seed)

    failed = np.sort(solve(-1.0, 30).runs.failed[:, 0])
    later = solve(edge := failed[-2:].mean(), budget)
    is_mended = failed[-1] in later.runs.x
    assert set(failed[: len(failed) - is_mended]) <= set(later.runs.failed[:, 0])
    if budget != 30:  # The same study may spend its last run on checking that the model still works.
        assert is_mended == bool(budget)
    assert later.upper_ci[1] >= ndtr(edge)


def test_a_state_of_format_1_from_another_release_still_waits_for_the_same_points(tmp_path):
    study = ips.AskTell(shutil.copy(STORED / "state-1.db", tmp_path), INPUTS, batch=2, **OPTIONS)
    assert study.ask().tolist() == json.loads((STORED / "state-1.json").read_text())
    while len(x := study.ask()):
        study.tell(x, 3 - x[:, 0])
    assert len(study.result.runs) == 12
    assert_covers(study.result, ndtr([-3, -2.5]))


@pytest.mark.parametrize(
    "change",
    [
        lambda state: state["loop"].pop("told"),
        lambda state: state["memory"].update(target={}),
        lambda state: state["loop"]["counts"].update({"$": "os.system"}),
        lambda state: state["loop"]["told"]["x"].update(type="O"),
        lambda state: state.update(version=2),
    ],
)
def test_a_state_that_cannot_be_read_costs_no_run(tmp_path, change):
    def fragile(x):
        if len(model.batches) == 4:
            raise KeyboardInterrupt
        return wave(x)

    model, path = Recorder(fragile), tmp_path / "runs.db"
    with pytest.raises(KeyboardInterrupt):
        ips.probability(ips.Model(model, store=path, version="1"), INPUTS, **OPTIONS)
    edit_state(path, change)
    result, made = ips.probability(ips.Model(wave, store=path, version="1"), INPUTS, **OPTIONS), model.points[:-1]
    assert np.array_equal(result.runs.x[: len(made)], made) and result.calls + len(made) == len(result.runs) == 12


@given(
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats() | st.text() | arrays.arrays(float, (2, 3)),
        lambda items: st.lists(items) | st.tuples(items, items) | st.dictionaries(st.text("ab"), items),
        max_leaves=6,
    )
)
def test_plain_data_come_back_from_json_to_the_last_bit(value):
    with np.printoptions(floatmode="unique"):
        assert repr(decoded(json.loads(json.dumps(encoded(value), allow_nan=False)))) == repr(value)


def test_what_is_not_plain_data_is_refused():
    with pytest.raises(TypeError, match="only numbers"):
        encoded({"model": wave})
