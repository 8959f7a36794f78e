"""Curves and designs, against closed forms."""

import json

import numpy as np
import pytest
from scipy import stats
from support import Recorder, never_run

import ipsurrogate as ips
from ipsurrogate.cli.main import main

BAR = {"area": ips.Interval(1, 20), "load": ips.Normal((4, 5), 1)}
STEPS = ips.Evidence([(0, 2, 0.9), (1, 5, 0.095), (4, 8, 0.005)])
STUDY = """
[model]
python = "m.py:forces"
outputs = ["pull", "push"]
[inputs]
load = { distribution = "normal", mean = [4, 5], std = 1 }
tie.interval = [1, 20]
strut.interval = [1, 30]
[run]
budget = 12
rtol = 0.02
[[question]]
ask = "design"
over = ["tie", "strut"]
cost = "2 * tie + strut"
beta = 3
event = [{ limit_state = "tie - pull" }, { limit_state = "strut - push" }]
"""


def margin(x):
    return x[:, 0] - x[:, 1]


def total(choice):
    return sum(choice.values())


@pytest.mark.parametrize("surrogate", ["auto", None])
def test_a_curve_holds_the_closed_form_between_its_stations(surrogate):
    inputs = {"strength": ips.Normal((5, 5.5), 1), "intensity": ips.Interval(2, 7)}
    band = ips.curve(margin, inputs, over="intensity", surrogate=surrogate, rtol=0.1, rng=1)
    values = np.linspace(2, 7, 23)
    exact, bars = stats.norm.cdf(values - [[5.5], [5]]), np.array(band.at_ci(values))
    assert np.array(band.at(values)) == pytest.approx(exact, rel=0.1) and band.converged
    assert np.mean((bars[:, 0] <= exact) & (exact <= bars[:, 1])) >= 0.85
    assert json.loads(json.dumps(band.to_dict()))["over"] == "intensity" and "intensity" in str(band)
    for value in (1.9, np.nan, "much"):
        with pytest.raises(ips.InputError, match="intensity"):
            band.at(value)


@pytest.mark.parametrize("surrogate", ["auto", None])
def test_a_design_is_safe_and_nearly_the_cheapest_and_prices_the_doubt(surrogate):
    best = ips.design(margin, BAR, over="area", cost=total, beta=3, surrogate=surrogate, rng=1)
    assert 8 <= best.choice["area"] == best.cost <= 8.04 and best.verdict == "safe" and best.converged
    assert best.cost_ci[0] <= 8.002 and best.cost_of_doubt == pytest.approx(0.5, abs=0.04)
    assert best.bounds[0].upper == pytest.approx(stats.norm.sf(best.cost - 5), rel=0.05)
    assert best.bounds[0].upper_ci[1] <= stats.norm.sf(3)


def test_a_peak_between_the_first_stations_is_found():
    inputs = {"a": ips.Interval(0, 100), "s": ips.Normal(0, 0.3)}
    band = ips.curve(margin, inputs, ips.between(53, 55), over="a", surrogate=None, rtol=0.2, rng=1)
    values = np.linspace(52, 56, 17)
    exact, (low, high) = stats.norm.cdf(55, values, 0.3) - stats.norm.cdf(53, values, 0.3), band.at_ci(values)[1]
    assert (low <= 1.05 * exact).all() and (0.95 * exact <= high).all() and band.at(54)[1] > 0.9


def test_the_bars_of_a_curve_hold_beside_its_jumps():
    band = ips.curve(margin, {"a": ips.Interval(0, 10), "s": STEPS}, over="a", surrogate=None, rng=1)
    values = np.linspace(0.01, 9.99, 200)
    exact, (low, high) = (values[:, None] <= [2, 5, 8]) @ np.array([0.9, 0.095, 0.005]), band.at_ci(values)[1]
    assert (low - 1e-9 <= exact).all() and (exact <= high + 1e-9).all() and not band.converged


def test_a_probability_that_moves_in_steps_is_followed_to_its_edge():
    inputs = {"a": ips.Interval(0, 10), "s": STEPS}
    best = ips.design(margin, inputs, over="a", cost=total, limit=0.01, surrogate=None, rng=3)
    assert best.cost_ci[0] <= 5 < best.cost <= 5.02 and best.converged


def test_a_rounded_cost_does_not_stall_the_search():
    best = ips.design(margin, BAR, over="area", cost=lambda d: round(d["area"], 2), beta=3, surrogate=None, rng=3)
    assert best.cost_ci[0] <= 8 <= best.cost <= 8.04


def test_a_box_with_nothing_safe_gives_the_safest():
    best = ips.design(margin, BAR | {"area": ips.Interval(1, 7)}, over="area", cost=total, beta=3, budget=15, rng=1)
    assert (best.verdict, best.cost_ci, best.cost_of_doubt) == ("unsafe", None, None)
    assert best.choice["area"] == pytest.approx(7) and "Widen the intervals" in " ".join(best.warnings)


def test_the_means_of_families_under_two_constraints_with_workers():
    model = ips.Model(lambda x: np.column_stack([x[:, 0] - 2, x.sum(axis=1) - 7]), outputs=["p", "q"])
    inputs, events = dict.fromkeys("ab", ips.Normal((0, 10), 0.5)), dict.fromkeys("pq", ips.below(0))
    options = {"cost": lambda d: 2 * d["a.mean"] + d["b.mean"], "beta": 2, "rtol": 0.01, "batch": 2}
    best = ips.design(model, inputs, events, over=["a.mean", "b.mean"], budget=14, rng=1, **options)
    a, b = best.choice.values()
    assert a >= 3 and a + b >= 7 + np.sqrt(2) and best.cost <= 1.01 * (10 + np.sqrt(2)) and len(best.bounds) == 2


def test_a_design_is_replayed_from_its_store(tmp_path):
    model = ips.Model(recorder := Recorder(margin), store=tmp_path / "runs.db", version="1")
    first, again = (ips.design(model, BAR, over="area", cost=total, beta=3, budget=8, rng=1) for _ in range(2))
    assert again.choice == pytest.approx(first.choice, rel=4e-3) and again.calls == 0
    assert len(recorder.points) == first.calls


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"over": "load"}, "load.mean"),
        ({"over": ["area", "area"]}, "different intervals"),
        ({"beta": None}, "needs a target"),
        ({"cost": 3}, "must be a function"),
        ({"cost": lambda d: d["width"]}, "KeyError"),
        ({"cost": lambda d: np.nan}, "finite"),
        ({"cost": lambda d: 1}, "all over the box"),
        ({"event": []}, "event must be"),
        ({"method": ips.FORM()}, "method must be"),
    ],
)
def test_a_mistaken_design_is_refused_before_any_run(options, message):
    with pytest.raises(ips.InputError, match=message):
        ips.design(never_run, BAR, **{"over": "area", "cost": total, "beta": 3} | options)


@pytest.fixture
def run_study(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.py").write_text("def forces(x):\n    return x * [1, 2]\n")

    def run(text, *arguments):
        (tmp_path / "s.toml").write_text(text.replace("outputs =", 'takes = ["load"]\noutputs ='))
        return main([*arguments[:1], "s.toml", *arguments[1:]]), *capfd.readouterr()

    return run


def test_a_study_file_designs_through_limit_states_and_reports_it(run_study, tmp_path):
    swept = (
        '[[question]]\nask = "curve"\nover = "tie"\nrtol = 0.3\natol = 0.01\nevent.limit_state = "tie / 8 + 4 - pull"\n'
    )
    swept += 'method = { name = "DoubleLoop", samples = 256, grid = 2 }\n'
    assert run_study(STUDY + swept, "check")[0] == 0
    code, out, _ = run_study(STUDY + swept, "run", "--json", "--report", "r.html")
    best, band = json.loads(out)["results"]
    assert code == 0 and best["choice"] == pytest.approx({"tie": 8, "strut": 16}, rel=0.02) and band["over"] == "tie"
    page = (tmp_path / "r.html").read_text()
    assert "The cheapest choice" in page and "The bounds along tie." in page and "could not be drawn" not in page


def test_a_study_file_with_nothing_safe_exits_as_unsafe(run_study):
    code, out, _ = run_study(STUDY.replace("[1, 20]", "[1, 6]").replace("budget = 12", "budget = 8"), "run")
    assert "verdict: unsafe" in out and code == 4


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 * tie", "2 * tei", "Did you mean 'tie'"),
        ('cost = "2 * tie + strut"', "", "design needs cost"),
        ('"2 * tie + strut"', "4", "text"),
        ('["tie", "strut"]', '["tie", 2]', "text"),
    ],
)
def test_a_mistaken_design_in_a_study_file(run_study, old, new, message):
    code, _, err = run_study(STUDY.replace(old, new), "check")
    assert code and message in err
