"""Runs that enter a store from tables and frames, and leave it as CSV."""

import csv
import io

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from support import never_run

import ipsurrogate as ips
from ipsurrogate.cli.main import main


def exported(folder, names, error="failed"):
    with ips.Store(folder / "runs.db", names) as store:
        store.add([[1.5, 2]], [1 / 3])
        store.write(np.array([[3.0, 4]]), None, None, error, 0.25, [1], None)
        store.export(folder / "runs.csv")
    return (folder / "runs.csv").read_bytes().decode()


@given(st.text(',;|\t\n"=+-@ a', min_size=1, max_size=6))
@example("a;=2+2")
@example('a;"=2+2"')
def test_no_text_becomes_a_formula_under_any_list_separator(tmp_path_factory, text):
    content = exported(tmp_path_factory.mktemp("export"), [text, f"b{text}"], error=text)
    for separator in ",;|\t":
        rows = list(csv.reader(io.StringIO(content, newline=""), delimiter=separator))
        assert not [cell for row in rows for cell in row if cell.lstrip().startswith(tuple("=+-@"))]
        assert separator != "," or [len(row) for row in rows] == [6, 6, 6]


def test_an_export_leaves_plain_text_and_numbers_alone(tmp_path):
    assert exported(tmp_path, ["a;=2+2", "b-1"], "exited with -9; x = 3").split("\r\n") == [
        '"a;\'=2+2",b-1,g,level,seconds,error',
        f"1.5,2.0,{1 / 3},,,",
        '3.0,4.0,,,0.25,"exited with -9; x = 3"',
        "",
    ]


@pytest.mark.parametrize("header", [None, "'=x,a;=2+2,g,level,seconds,error"], ids=["today", "release 0.1"])
def test_names_that_an_export_has_marked_as_text_are_imported(tmp_path, header):
    first, *rows = exported(tmp_path, ["=x", "a;=2+2"], "a;-1;2;3").splitlines()
    (tmp_path / "runs.csv").write_text("\n".join([header or first, *rows]))
    with ips.Store(tmp_path / "copy.db", ["=x", "a;=2+2"]) as copy:
        assert copy.import_table(tmp_path / "runs.csv") == 2
        assert [(*run.x, run.y and run.y[0]) for run in copy] == [(1.5, 2, 1 / 3), (3, 4, None)]


def frame(**columns):
    return pytest.importorskip("pandas").DataFrame(columns)


def records(**columns):
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


def sag_at_the_run(path, outputs):
    model = ips.Model(never_run, store=path, outputs=outputs, version="1").output(outputs[-1])
    return ips.output_range(model, {"a": 1, "b": 2}, method=ips.Vertex()).upper


@pytest.mark.parametrize("table", [frame, records, dict])
def test_labelled_runs_are_added_by_their_names(tmp_path, table):
    with ips.Store(tmp_path / "runs.db", ["a", "b"]) as store:
        store.add(table(b=[2], a=[1]), table(stress=[100], sag=[0.1]))
        store.add(table(b=[4], a=[3]), table(sag=[0.2], stress=[200]))
        assert sag_at_the_run(store.path, ["mises", "dip"]) == 0.1
        store.add(table(a=[5], b=[6]), table(dip=[0.3], mises=[300]))
        assert [(*run.x, *run.y) for run in store] == [(1, 2, 100, 0.1), (3, 4, 200, 0.2), (5, 6, 300, 0.3)]


def test_a_model_cannot_swap_the_outputs_that_were_added_before_it(tmp_path):
    with ips.Store(tmp_path / "runs.db", ["a", "b"]) as store:
        store.add([[1, 2]], {"sag": [0.1], "stress": [100]})
    with pytest.raises(ips.InputError, match=r"\['sag', 'stress'\], not .* in that order"):
        sag_at_the_run(store.path, ["stress", "sag"])


def test_a_table_s_outputs_are_imported_by_their_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "first.csv").write_text("a,b,sag,stress\n1,2,0.1,100\n")
    (tmp_path / "second.csv").write_text("a,b,sag,stress\n3,4,0.2,200\n")
    (tmp_path / "study.toml").write_text(
        'model = { python = "numpy:sin", outputs = ["stress", "sag"], store = "runs.db" }\n'
        'inputs = { a = 1, b = 2 }\nrun = { output = "sag" }\n'
    )
    assert main(["runs", "import", "study.toml", "first.csv", "--outputs", "sag", "stress"]) == 0
    with ips.Store("runs.db") as store:
        store.import_table("second.csv", ["sag", "stress"])
        assert [tuple(run.y) for run in store] == [(100, 0.1), (200, 0.2)]
