"""What a checking engineer looks for in the report."""

import dataclasses
import datetime
import hashlib
import html
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import ipsurrogate as ips
from ipsurrogate.cli.main import main
from ipsurrogate.report import gallery, plots, write_report

INPUTS = {"load": ips.Normal((0, 0.5), 1)}


@pytest.fixture(autouse=True)
def _in_a_folder_and_without_pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(gallery, "_figure", lambda caption, *_: f"<figure>{caption}</figure>")


def text_of(page):
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())


def sections(*arguments, **options):
    if arguments:
        write_report("r.html", *arguments, **options)
    parts = re.split("<h2>(.*?)</h2>", Path("r.html").read_text(encoding="utf-8").partition("<body>")[2])
    return {"header": parts[0]} | dict(zip(parts[1::2], parts[2::2], strict=True))


def rows(section):
    cells = (re.findall("<t[hd]>(.*?)</t[hd]>", row) for row in re.findall("<tr>(.*?)</tr>", section))
    return {text_of(name): list(map(text_of, rest)) for name, *rest in cells}


@pytest.fixture(scope="module")
def checked():
    result = ips.probability(lambda x: 3.5 - x[:, 0], INPUTS, beta=2.5, budget=12, rng=0)
    return result, ips.cross_check(result, lambda x: 3.5 - x[:, 0], INPUTS, budget=30, rng=0)


@pytest.mark.parametrize("order", [1, -1])
def test_the_decision_comes_first_with_its_cross_check_under_it(checked, order):
    page = sections(checked[::order], INPUTS)
    decision = page["Decision"]
    assert list(page)[1] == "Decision" and decision.count("<article>") == 1 and "converge" not in decision
    assert "low enough? Safe against a limit of 6.21e-03 (beta 2.5)" in text_of(decision)
    assert "trusted? Yes." in decision and "beside its check" in decision
    for row in ("upper bound", "upper bound on the true model (agrees)"):
        assert [float(cell) for cell in rows(decision)[row][::2]] == pytest.approx([stats.norm.sf(3), 3], rel=0.06)
    drawn = plots.plot_check(*checked, Figure().subplots()).lines
    assert [line.get_xdata()[0] for line in drawn] == [checked[0].upper, checked[1].upper, checked[0].limit]


@pytest.mark.parametrize(
    ("changes", "outcome", "words"),
    [
        ({}, "disagree", ["No verdict", "trusted? No.", "must not be used"]),
        ({}, "inconclusive", ["Safe", "trusted? With care."]),
        ({"warnings": ("An input is idle.",)}, "agree", ["trusted? With care.", "An input is idle."]),
        ({"converged": False, "verdict": "undecided"}, "agree", ["Undecided", "trusted? No.", "provisional"]),
        ({"kind": "approximation"}, None, ["trusted? With care.", "has not been cross-checked"]),
        ({"kind": "inner"}, None, ["trusted? With care.", "can only fall short"]),
        ({"limit": 1.36e-3}, "agree", ["trusted? With care.", "does not confirm the verdict"]),
    ],
)
def test_trust_is_no_more_than_the_answer_has_earned(checked, changes, outcome, words):
    results = [
        dataclasses.replace(checked[0], **changes),
        *[dataclasses.replace(checked[1], outcome=outcome)] * bool(outcome),
    ]
    text = text_of(sections(results, INPUTS)["Decision"])
    assert [word for word in words if word not in text] == []


def test_a_check_joins_the_answer_that_it_checked_and_no_other_to_the_same_question(checked):
    other = dataclasses.replace(checked[0], upper=1.2e-3)
    results = [checked[0], other, dataclasses.replace(checked[1], outcome="disagree")]
    first, second = sections(results, INPUTS)["Decision"].split("</article>")[:2]
    assert "No verdict" in first and "has not been cross-checked" in second


def test_awkward_inputs_and_a_linked_folder_do_not_lose_the_report(checked):
    inputs = {"a": stats.poisson_binom([0.1, 0.5]), "b": stats.bernoulli(0.3), "c": ips.Interval(1e9, 1e9 + 1)}
    Path("deck").mkdir()
    Path("elsewhere").mkdir()
    Path("elsewhere/mesh").write_text("1")
    Path("deck/link").symlink_to(Path("elsewhere").absolute())
    Path("deck/loop").symlink_to(Path("deck").absolute())
    page = sections(checked[0], INPUTS | inputs, files=["deck"])
    table = rows(page["Inputs"])
    assert table["load"][1:4] == ["0 to 0.5", "1", ""] and table["b"][1] == "0.3" and "poisson_binom" in table["a"][0]
    assert table["c"][1] == "1000000000 to 1000000001"
    assert rows(page["How to repeat it"])["deck/link/mesh"] == [hashlib.sha256(b"1").hexdigest()]


def test_inputs_are_in_words_with_their_moments(checked):
    inputs = INPUTS | {
        "a": ips.LogNormal(300, cov=(0.05, 0.08)),
        "b": ips.Truncated(ips.Normal(0, 1), low=0),
        "c": ips.Maximum(ips.Uniform(0, 1), n=3),
        "d": stats.expon(scale=2),
        "e": ips.Interval(1, 2),
        "f": ips.Evidence([(0, 1, 0.5), (1, 3, 0.5)]),
        "g": ips.PBox.from_moments(low=0, high=4, mean=1),
        "h": ips.from_data([9.0, 10, 11, 10.5], ips.Normal),
        "i": ips.Normal.from_characteristic(100, cov=0.1, fractile=0.5),
        "j": ips.Normal((8, 10), (1, 2)),
        "k": ips.Uniform(-1, 1),
        "l": ips.LogNormal.from_log((1, 2), (0.079, 0.16)),
    }
    section = sections(checked[0], inputs, units={"a": "MPa"}, sources={"a": "Mill tests"})["Inputs"]
    table = rows(section)
    assert table["a"] == ["MPa", "lognormal", "300", "15 to 24", "5 to 8%", "Mill tests"]
    assert table["b"][1:4] == ["normal with mean 0, std 1, cut off below 0", "0.7979", "0.6028"]
    assert table["c"][1:3] == ["the largest of 3 draws, each uniform with low 0, high 1", "0.75"]
    assert table["d"][1:] == ["exponential with scale 2", "2", "2", "100%", "not stated"]
    assert table["e"][1:4] == ["fixed but unknown", "1 to 2", ""]
    assert table["f"][1:3] == ["evidence: 0 to 1 with mass 0.5; 1 to 3 with mass 0.5", "0.5 to 2"]
    assert table["g"][1] == "a p-box: any distribution from 0 to 4 with mean 1"
    assert table["h"][1::4] == ["normal", "4 measurements, at 95% confidence"]
    assert table["j"][2:5] == ["8 to 10", "1 to 2", "10 to 25%"]
    assert table["k"][2:5] == ["0", "0.5774", ""]
    assert table["l"][4] == "7.9 to 16%"  # The root of exp(sigma^2) - 1, whatever mu is.
    assert table["i"][1:5] == ["normal with characteristic 100, fractile 0.5", "100", "10", "10%"]
    assert "=" not in text_of(section)


def test_each_run_is_listed_once(checked):
    result = checked[0]
    table = rows(sections([result, result], INPUTS, units={"load": "kN"})["The runs"])
    assert table.pop("run") == ["load (kN)", "g"]
    assert np.array([*table.values()], dtype=float) == pytest.approx(np.c_[result.runs.x, result.runs.y], abs=0.01)


STUDY = f"""
title = "A tie"
project = "Depot <b>"
author = "The author"
checker = "The checker"
[model]
command = ['{sys.executable}', "-S", "solver.py"]
templates = {{ "job.inp" = "job.tpl" }}
files = ["mesh"]
pattern = {{ pull = 'pull (\\S+)' }}
[inputs]
load = {{ distribution = "normal", mean = 10, std = 1, unit = "kN", description = "Wind", source = "A code" }}
strength = {{ data = "tests.csv", distribution = "normal", unit = "kN" }}
[outputs]
pull = {{ unit = "kN", description = "Force in the tie" }}
[derived]
net = "0.9 * strength"
[event.any_of]
breaking = "net - pull"
slipping = "26 - pull"
[run]
budget = 6
rtol = 0.3
"""
FILES = {
    "solver.py": "import lever; print('pull', lever.ARM * float(open('job.inp').read()))",
    "lever.py": "ARM = 2",
    "job.tpl": "{{load}}",
    "mesh/nodes.txt": "1 2 3",
    "tests.csv": "strength\n29\n30\n31\n30.5\n29.5\n30\n",
}


def run(study, *arguments):
    Path("mesh").mkdir(exist_ok=True)
    for name, text in (FILES | {"s.toml": study}).items():
        Path(name).write_text(text)
    return main([*arguments, "s.toml"])


def test_a_study_file_gives_all_that_a_signature_needs():
    assert run(STUDY, "run", "--report", "r.html") == 0
    page, today = sections(), datetime.date.today()
    header, _, date = text_of(page["header"]).rpartition(" ")
    assert header == "A tie project Depot <b> author The author checker The checker date"
    assert abs(datetime.date.fromisoformat(date) - today).days <= 1
    assert "the probability of breaking or slipping" in page["Decision"]
    assert rows(page["Decision"])["checked by"][0] == "The checker"
    assert rows(page["Inputs"])["load"] == ["Wind", "kN", "normal", "10", "1", "10%", "A code"]
    assert rows(page["Inputs"])["strength"][-1].startswith("tests.csv: 6 measurements")
    assert rows(page["Outputs"])["pull"] == ["Force in the tie", "kN"]
    behind = rows(page["Behind the answer"])
    assert behind["breaking"][0] == "net - pull <= 0" and behind["net"] == ["0.9 * strength"]
    assert sum(int(re.search(r"(\d+)%", behind[mode][1])[1]) for mode in ("breaking", "slipping")) in (99, 100, 101)
    assert 10 < float(behind["load (kN)"][0]) < 13
    listed = {name: cells[0] for name, cells in rows(page["How to repeat it"].partition("Checksums")[2]).items()}
    digests = {name: hashlib.sha256(Path(name).read_bytes()).hexdigest() for name in ("s.toml", *FILES)}
    assert listed == {"file": "SHA-256", **digests}


def test_an_imported_run_in_the_wrong_unit_is_found_by_check_and_imports_are_in_the_report(capfd):
    study = STUDY.replace("budget = 6", "budget = 4")
    run(study, "run")
    Path("old.csv").write_text("load,pull\n10.25,20500\n")
    assert main(["runs", "import", "s.toml", "old.csv"]) == 0 and run(study, "check") == 0
    assert "now gives 20.5. That run was imported: check its units" in capfd.readouterr().err
    run(study, "run", "--report", "r.html")
    assert "in its units. The store holds 1." in sections()["Assumptions"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("pull = { unit", "pul = { unit", "Did you mean 'pull'"),
        ('unit = "kN", description = "Wind"', 'units = "kN"', "units"),
        ('unit = "kN", description = "Wind"', "unit = 3", "text in quotes"),
        ('"The author"', "true", "text in quotes"),
    ],
)
def test_a_mistaken_note_is_refused(old, new, words, capfd):
    assert run(STUDY.replace(old, new), "check") == 2 and words in capfd.readouterr().err


def test_a_missing_file_or_notes_that_are_no_mapping_are_refused(checked):
    for options, words in (({"files": ["absent.inp"]}, "checksum"), ({"units": ["kN"]}, "units must map")):
        with pytest.raises(ips.InputError, match=words):
            write_report("r.html", checked[0], INPUTS, **options)
