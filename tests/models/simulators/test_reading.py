"""Expressions in placeholders, and the ways to read a program's results."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import ipsurrogate as ips
from ipsurrogate.models.runner import Runner

TABLE = "old\nu 9 0\nnew\nu 1 2\nu -4 3\nu 2D0 0\nend\nu 7 0\n"
BOX = {"t": ips.Interval(1, 2), "fy": ips.Interval(10, 11)}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def printing(text, **options):
    return ips.Command(["printf", "%s", text], folder="runs", **options)


def corners(model, inputs=BOX):
    result = ips.output_range(model, inputs, method=ips.Vertex())
    return result.lower, result.upper, result.calls


def test_a_placeholder_may_be_a_formula_of_inputs_derived_values_and_the_level():
    Path("job.tpl").write_text("{{t/2}} {{ -area / 6:.3e }} {{10 * 2^level}} {{a-b}} {{round(t):d}}")
    options = {"derived": {"area": "t * width", "width": 4}, "keep": True, "folder": "runs"}
    ips.Command(["echo", "0"], {"job.inp": "job.tpl"}, **options)(t=3.0, level=1, **{"a-b": 7.0})
    assert next(Path("runs").glob("*/job.inp")).read_text() == "1.5 -2.000e+00 20 7.0 3"


def test_all_bad_placeholders_are_listed_and_a_nan_is_never_written():
    Path("job.tpl").write_text("{{t}}\n{{tt / 2}}\n{{t /}}")
    with pytest.raises(ips.InputError, match=r"(?s)'tt' in the template of job.inp, line 2.*not the end.*line 3"):
        corners(ips.Command(["true"], {"job.inp": "job.tpl"}))
    with pytest.raises(ips.ModelError, match=r"could not be given {{sqrt\(1.5 - t\)}}"):
        corners(printing("{{sqrt(1.5 - t)}}"))


@pytest.mark.parametrize(("spec", "count"), [(".3f", 1), (".6e", 0)])
def test_a_format_that_hides_a_formula_is_warned_of(spec, count):
    inputs = ips.Inputs({"t": ips.Normal(3, 0.1)})
    assert len(Runner(printing(f"{{{{t / 1000:{spec}}}}}"), ("t",), 1, inputs=inputs).warnings) == count


@pytest.mark.parametrize(
    ("reduce", "value"),
    [("max", 2), ("min", -4), ("absmax", 4), ("sum", -1), ("mean", -1 / 3), ("first", 1), ("last", 2)],
)
def test_all_matches_in_a_part_of_the_text_are_reduced(reduce, value):
    pattern = {"match": r"^u (\S+)", "reduce": reduce, "after": "^(old|new)", "until": "^end"}
    assert printing(TABLE, pattern={"u": pattern})() == [pytest.approx(value)]


def test_a_value_is_worked_out_for_each_match():
    pattern = {"match": r"^u (?P<x>\S+) (?P<y>\S+)", "value": "hypot(x, y)", "reduce": "sum"}
    assert printing(TABLE, pattern=pattern)() == [pytest.approx(23 + 5**0.5)]
    assert printing(TABLE, pattern=r"^u (\S+)", reduce="max")() == [9]


@pytest.mark.parametrize(("word", "message"), [("nan", "returned nan"), ("****", "cannot be read")])
def test_one_bad_match_fails_the_run(word, message):
    with pytest.raises(ips.ModelError, match=message):
        printing(f"u 1\nu {word}\nu 3", pattern=r"u (\S+)", reduce="max")()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pattern": {"u": {"match": "(.)", "reduce": "maximum"}}}, "Did you mean 'max'"),
        ({"pattern": {"u": {"match": "(.)", "reduse": "max"}}}, "Did you mean 'reduce'"),
        ({"pattern": {"u": {"match": "(?P<x>.)", "value": "x + y"}}}, "Unknown name 'y'"),
        ({"pattern": {"u": {"reduce": "max"}}}, "needs its regular expression"),
        ({"reduce": "max"}, "matches of a pattern"),
        ({"read": print, "pattern": "(.)"}, "takes the place of"),
    ],
)
def test_bad_ways_to_read_are_refused(options, message):
    with pytest.raises(ips.InputError, match=message):
        printing("", **options)


def reader(scale):
    return lambda folder: {"stress": scale * np.loadtxt(folder / "stdout.txt"), "mass": 1}


@pytest.mark.parametrize("store", [None, "runs.db"])
def test_a_first_run_names_the_outputs_and_an_array_fails_if_any_element_does(store):
    model = ips.Model(printing("{{t}} {{3 * t}} {{5 - t}}", read=reader(1)), store=store)
    margin = model.output(ips.any_of([ips.LimitState("fy - mass * stress")]))
    found, again = corners(margin), corners(margin)
    assert found[:2] == again[:2] == (4, 7) and (found[2], again[2]) == (3, 0 if store else 3)


def test_the_reader_and_the_derived_values_in_use_are_part_of_the_model():
    def stored(scale=1, **derived):
        command = printing("{{t * k}} 0", read=reader(scale), derived={"k": 1} | derived)
        return corners(ips.Model(command, store="runs.db").output("stress_0"))

    assert (stored()[:2], stored(unused="2 * t")) == ((1, 2), (1, 2, 0))
    for change in ({"scale": 2}, {"k": 2}):
        with pytest.raises(ips.InputError, match="has changed"):
            stored(**change)


def test_a_run_with_more_elements_than_the_first_has_failed_and_so_has_one_that_cannot_be_read():
    command = ips.Command(
        ["seq", "{{floor(t):d}}"], pattern={"n": {"match": r"(\d+)", "reduce": "each"}}, folder="runs"
    )
    with pytest.raises(ips.ModelError, match="gave 2 outputs, but 1 at first"):
        corners(ips.Model(command).output("n_0"))
    with pytest.raises(ips.ModelError, match=r"(?s)read raised FileNotFoundError.*list its outputs.*kept in"):
        corners(printing("{{t}}", read=lambda folder: (folder / "job.dat").read_text()))


def test_a_store_that_holds_an_input_which_the_program_never_took_is_used_and_kept_whole():
    with ips.Store("runs.db", ["fy", "t"]) as store:
        store.add([[10, 1], [11, 1], [10, 2]], [1, 1, np.nan])
    margin = ips.Model(printing("{{t}}"), store="runs.db", rerun_failed=True).output(ips.LimitState("fy - rust - g"))
    assert corners(margin, BOX | {"rust": 1})[:2] == (7, 9)
    with ips.Store("runs.db") as store:
        rows = [(*run.x, *run.y) for run in store]
    assert rows[:3] == [(10, 1, 1), (11, 1, 1), (10, 2, 2)] and all(t == g for _, t, g in rows)


def test_a_function_that_now_takes_fewer_inputs_must_repeat_a_stored_run():
    for name, fn in {"same.db": lambda x: x[:, 0], "other.db": lambda x: x.sum(axis=1)}.items():
        corners(ips.Model(fn, store=name))
        narrowed = ips.Model(fn, takes=["t"], store=name)
        if name == "same.db":
            assert (corners(narrowed), corners(narrowed)) == ((1, 2, 2), (1, 2, 0))
            continue
        with pytest.raises(ips.InputError, match="but the model now gives"):
            corners(narrowed)


@pytest.mark.parametrize("options", [{}, {"workers": 1, "asynchronous": True}], ids=["in batches", "asynchronous"])
def test_a_study_whose_first_runs_all_fail_stops_with_the_solvers_message(options):
    command = ips.Command(["sh", "-c", "echo no licence for {{x}} >&2; exit 1"], folder="runs")
    with ThreadPoolExecutor(1) as executor, pytest.raises(ips.ModelError, match=r"(?s)it has stopped.*no licence"):
        model = ips.Model(command, on_failure="bound", store="runs.db", executor=executor, **options)
        ips.probability(model, {"x": ips.Normal(0, 1)}, budget=100, rng=0)
    assert len(list(Path("runs").iterdir())) <= 9
    assert sqlite3.connect("runs.db").execute("SELECT count(*) FROM runs").fetchone() == (0,)


def test_a_study_goes_on_if_the_model_works_at_the_middle_although_its_first_runs_failed():
    calls = []

    def model(x):
        calls.append(x[0])
        return np.nan if len(calls) <= 5 else 3 - x[0]

    method, inputs = ips.Reweighting(samples=64), {"x": ips.Normal(0, 1)}
    result = ips.probability(ips.Model(model, False, on_failure="bound"), inputs, surrogate=None, method=method, rng=0)
    assert (calls[5], result.failed, result.calls) == (0, 5, 65)
