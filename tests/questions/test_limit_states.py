import shutil

import numpy as np
import pytest
from scipy import stats
from support import ROUGH, Recorder, assert_close, assert_covers, never_run

import ipsurrogate as ips

# The cheap input comes first, and the solver takes the others in another order.
INPUTS = ips.Inputs({"strength": ips.Normal((9, 10), 1.5), "a": ips.Normal((0, 0.5), 1), "b": ips.Normal(0, 1)})
STATE = ips.LimitState("strength - stress")


def solver(x):
    b, a = x.T
    return np.column_stack([2 * a + b, a - b])


def model(fn=solver, **options):
    return ips.Model(fn, takes=["b", "a"], outputs=["stress", "sag"], **options)


def exact(factor=1.0, more=0.0):
    return stats.norm.cdf(np.array([-10 * factor, 1 - 9 * factor]) / np.sqrt(5 + (1.5 * factor) ** 2 + more))


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    store = tmp_path_factory.mktemp("first") / "runs.db"
    return store, ips.probability(model(store=store), INPUTS, STATE, rtol=0.05, rng=0)


def test_the_surrogate_and_the_store_see_only_the_solver(first, tmp_path):
    store, result = first
    assert result.converged and result.question == "P(strength - stress <= 0)"
    assert_close(result, exact())
    assert result.argmax == pytest.approx({"strength.mean": 9, "a.mean": 0.5})
    frame = result.runs.to_frame()
    assert list(frame) == ["b", "a", "stress", "sag"] and np.allclose(frame.stress, 2 * frame.a + frame.b)
    with ips.Store(store) as opened:
        assert opened.names == ("b", "a")
    result.surrogate.save(tmp_path / "fit.json")
    loaded = ips.load_surrogate(tmp_path / "fit.json", INPUTS)
    found = loaded([[1, 2]]), result.surrogate([[9, 2, 1]]), 9 - result.lifted([[9, 2, 1]])
    assert np.ravel(found) == pytest.approx([5, 5, 5], abs=0.01)


def test_a_changed_limit_state_takes_few_runs_and_its_progress_counts_only_those(first, tmp_path, capsys):
    stored = model(store=shutil.copy(first[0], tmp_path))
    inputs, state = INPUTS.replaced({"rust": ips.Normal(0, 1)}), ips.LimitState("1.1 * strength - rust - stress")
    result = ips.probability(stored, inputs, state, rtol=0.05, budget=3, rng=0, progress=True)
    assert result.converged and result.history[-1].runs == result.calls
    assert_close(result, exact(1.1, 1.0))
    heading, *lines = capsys.readouterr().err.splitlines()
    assert heading == f"{result.question}, from {first[1].calls} stored runs:"
    assert max(int(line.split()[0]) for line in lines) == result.calls


def test_two_functions_of_one_name_are_two_studies_and_each_replays(first, tmp_path):
    stored = model(store=shutil.copy(first[0], tmp_path))
    states = [ips.LimitState(lambda strength, stress, k=k: k * strength - stress) for k in (0.9, 0.8, 0.8)]
    results = [ips.probability(stored, INPUTS, state, method=ROUGH, budget=1, rng=0) for state in states]
    assert [result.calls for result in results] == [1, 1, 0] and results[1].upper == results[2].upper


def test_a_fitted_surrogate_serves_another_limit_state_and_another_output(first):
    idle, options = model(never_run), {"surrogate": first[1].surrogate, "rtol": 0.1, "rng": 0}
    result = ips.probability(idle, INPUTS, ips.LimitState("strength / 2 - sag"), **options)
    assert_covers(result, stats.norm.cdf(np.array([-5, -4]) / np.sqrt(2 + 0.75**2)))
    assert_covers(ips.expectation(idle.output("stress"), INPUTS, **options), (0, 1))


def test_a_system_mixes_limit_states_with_events_and_names_its_modes():
    inputs = INPUTS.pinned({"strength.mean": 9, "a.mean": 0})
    event = ips.any_of({"yield": STATE, "sag": ips.above(4.7)})
    result = ips.probability(model(), inputs, event, budget=12, rtol=0.05, rng=0)
    each = stats.norm.sf([9 / np.sqrt(7.25), 4.7 / np.sqrt(2)])
    both = stats.multivariate_normal.cdf([-9, -4.7], cov=[[7.25, 1], [1, 2]], abseps=1e-10)
    assert_covers(result, [each.sum() - both] * 2)
    assert result.modes["yield"] == pytest.approx(each[0] / each.sum(), abs=0.05)
    assert str(ips.all_of([STATE, ips.any_of([ips.LimitState(lambda sag: 1 - sag)])])) == (
        "strength - stress <= 0 and (margin(sag) <= 0)"
    )


@pytest.mark.parametrize(
    "options",
    [
        {"surrogate": None},
        {"surrogate": ips.PolynomialChaos(degree=1), "budget": 14},
        {"method": ips.FocalSearch(ips.IntervalArithmetic()), "budget": 20_000},
    ],
    ids=["true model", "chaos", "intervals"],
)
def test_other_routes_go_through_a_limit_state(options):
    inputs = {"strength": ips.Normal(4, 1), "a": ips.Normal(0, 1), "b": 1.0}
    result = ips.probability(model(), inputs, ips.LimitState("strength - max(stress, -50)"), rtol=0.1, rng=0, **options)
    assert_covers(result, [stats.norm.sf(3 / np.sqrt(5))] * 2)
    assert result.upper_ci[1] < 1.5 * result.lower_ci[0]


def test_a_cheap_random_set():
    inputs = {"strength": ips.Evidence([(3, 4, 0.4), (5, 6, 0.6)]), "a": ips.Normal(0, 1), "b": 0}
    result = ips.probability(model(), inputs, STATE, budget=9, rtol=0.1, rng=0)
    assert_close(result, stats.norm.sf(np.array([[4, 6], [3, 5]]) / 2) @ [0.4, 0.6], rel=0.05)


def test_the_other_questions_are_asked_of_a_limit_state(first):
    margin, options = model(never_run).output(STATE), {"surrogate": first[1].surrogate, "rng": 0}
    mean = ips.expectation(margin, INPUTS, **options)
    assert mean.question == "E[strength - stress]"
    assert_covers(mean, (8, 10))
    precise = INPUTS.pinned({"strength.mean": 9, "a.mean": 0})
    assert ips.distribution(margin, precise, **options).quantile(0.05)[0] == pytest.approx(
        9 - 1.645 * 7.25**0.5, abs=0.1
    )
    indices = ips.sensitivity(margin, precise, atol=0.03, **options).first
    assert [pair[0] for pair in indices.values()] == pytest.approx(np.array([2.25, 4, 1]) / 7.25, abs=0.03)


def test_a_cross_check_applies_the_limit_state(first):
    check = ips.cross_check(first[1], model(), INPUTS, STATE, budget=50, rng=0)
    weaker = ips.cross_check(first[1], model(lambda x: solver(x) + 1), INPUTS, STATE, budget=50, rng=0)
    assert (check.outcome, weaker.outcome) == ("agree", "disagree")


def test_cheap_intervals_cost_a_range_no_runs():
    inputs = {"a": ips.Interval(0, 1), "b": 0} | {f"k{k}": ips.Interval(0, 1) for k in range(5)}
    margin = model().output(ips.LimitState("k0 + k1 + k2 + k3 - k4 - stress"))
    corners = ips.output_range(margin, inputs, method=ips.Vertex())
    assert (corners.lower, corners.upper) == (-3, 4) and corners.calls <= 3
    inner = model().output(ips.LimitState("k0 * (1 - k0) + k1 + k2 + k3 - k4 - stress"))
    found = ips.output_range(inner, inputs, budget=12, rng=0)
    assert (found.lower, found.upper) == pytest.approx((-3, 3.25), abs=1e-3)


def test_a_fixed_threshold_on_a_rounded_output_keeps_its_tie():
    rounded = ips.Model(lambda x: np.round(x[:, 0] * 2) / 2, takes=["a"])
    result = ips.probability(
        rounded, {"a": ips.Normal(0, 1), "top": 2}, ips.LimitState("top - g"), budget=30, rtol=0.1, rng=0
    )
    assert_close(result, [stats.norm.sf(1.75)] * 2, rel=0.1)


def test_a_jump_is_followed_although_the_threshold_moves():
    jumping = ips.Model(lambda a: a + 3 * (a > 1.5), named=True, takes=["a"])
    inputs = {"a": ips.Normal(0, 1), "top": ips.Uniform(2, 4)}
    result = ips.probability(jumping, inputs, ips.LimitState("top - g"), budget=32, rtol=0.1, rng=0)
    assert_close(result, [stats.norm.sf(1.5)] * 2, rel=0.1)


def test_failed_runs_are_bounded_and_never_turned_into_a_margin():
    fragile = ips.Model(lambda x: np.where(x[:, 0] > 1, np.nan, x[:, 0]), takes=["a"], on_failure="bound")
    state = ips.LimitState(lambda g, top: np.where(g < top, -1.0, 1.0))
    result = ips.probability(fragile, {"top": -2, "a": ips.Normal(0, 1)}, state, surrogate=None, rtol=0.1, rng=0)
    assert_covers(result, stats.norm.cdf(-2) + np.array([0, stats.norm.sf(1)]))


def test_a_limit_state_may_be_nan_only_where_that_does_not_matter():
    state, options = ips.LimitState("sqrt(strength) - stress"), {"budget": 7, "rtol": 0.2, "rng": 0}
    inputs = {"strength": ips.Normal(16, 2.5), "a": ips.Normal(0, 1), "b": 0}
    assert ips.probability(model(), inputs, state, **options).upper == pytest.approx(0.0246, rel=0.1)
    for surrogate in ("auto", None):
        with pytest.raises(ips.ModelError, match=r"is NaN at strength=-"):
            options |= {"surrogate": surrogate, "budget": 7 if surrogate else None}
            ips.probability(model(), inputs | {"strength": ips.Normal(16, 8)}, state, **options)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ("stress > strength", "only yes or no"),
        (lambda strength, stress: stress > strength, "only yes or no"),
        ("strenght - stress", "Did you mean 'strength'"),
        (lambda strength, stres: strength - stres, "Did you mean 'stress'"),
        (lambda strength, stress, sag: strength - max(stress, sag), "np.maximum"),
        (lambda strength, stress, sag: strength - np.max([stress, sag]), "another margin in a batch"),
        (lambda stress: np.sum(stress), "one real number for each point"),
        (3.0, "text or a function"),
    ],
)
def test_a_bad_limit_state_is_refused_before_any_run(state, message):
    with pytest.raises(ips.InputError, match=message):
        ips.probability(model(never_run), INPUTS, ips.LimitState(state))


def test_bad_names_are_refused_and_an_idle_input_is_warned_of():
    with pytest.raises(ips.InputError, match="Unknown name 'c' in takes"):
        ips.probability(ips.Model(never_run, takes=["c"]), INPUTS)
    with pytest.raises(ips.InputError, match="both an input and an output"):
        ips.probability(ips.Model(never_run, outputs=["a"]), INPUTS, ips.LimitState("1 - a"))
    result = ips.probability(model(), INPUTS, ips.LimitState("3 - stress"), surrogate=None, method=ROUGH, rng=0)
    assert any("uses the input 'strength'" in warning for warning in result.warnings)


def test_runs_by_hand_have_only_the_solvers_columns(tmp_path):
    options = {"takes": ["b", "a"], "outputs": ["stress", "sag"], "budget": 8, "batch": 4, "method": ROUGH, "rng": 0}
    study, recorder = ips.AskTell(tmp_path / "runs.db", INPUTS, STATE, **options), Recorder(solver)
    while len(x := study.ask()):
        study.tell(x, recorder(x))
    assert recorder.points.shape == (8, 2) and study.result.runs.names == ("b", "a")


def test_cheap_inputs_cost_no_runs():
    cheap = {f"k{k}": ips.Normal(0, 0.3) for k in range(12)}
    state = ips.LimitState(lambda stress, **others: 7 + sum(others[name] for name in cheap) - stress)
    given = {"a": ips.Normal(0, 1), "b": ips.Normal(0, 1)}
    free, fixed = (
        ips.probability(model(), given | more, state, rtol=0.1, rng=0) for more in (cheap, dict.fromkeys(cheap, 0))
    )
    assert free.converged and free.calls <= 1.5 * fixed.calls
    assert_covers(free, [stats.norm.sf(7 / np.sqrt(5 + 12 * 0.09))] * 2)


def test_an_expression_of_an_array_is_no_single_number():
    array = ips.Model(never_run, takes=["a", "b"], outputs=["s_0", "s_1"]).output(ips.LimitState("s / strength"))
    with pytest.raises(ips.InputError, match="each of 2 elements"):
        ips.probability(array, INPUTS, ips.above(1))
    with pytest.raises(ips.InputError, match="each of 2 elements"):
        ips.distribution(array, INPUTS)


def test_a_surrogate_of_two_outputs_serves_a_limit_state_of_one_and_stands_for_the_model():
    both = ips.probability(
        model(), INPUTS, ips.any_of([STATE, ips.LimitState("strength - sag")]), budget=8, rtol=0.2, rng=1
    )
    for stand_in in (model(never_run), both.surrogate):
        assert_close(ips.probability(stand_in, INPUTS, STATE, surrogate=both.surrogate, rtol=0.2, rng=1), exact(), 0.2)


def test_nan_where_the_surrogate_is_sure_of_an_output_is_not_safe():
    solver = ips.Model(lambda a: a, named=True, takes=["a"], outputs=["s"])
    inputs = {"a": ips.Normal(0, 1), "r": ips.Normal(0, 1)}
    runs = ips.Runs.from_arrays(ips.Inputs({"a": inputs["a"]}), x := np.linspace(-3, 3, 9)[:, None], x[:, 0])
    with pytest.raises(ips.ModelError, match="is NaN at"):
        ips.probability(
            solver, inputs, ips.LimitState("sqrt(3.2 - s) + 1.6 + r"), start=runs, budget=9, rtol=0.2, rng=1
        )


def test_a_limit_state_of_zeros_and_ones_is_warned_of():
    result = ips.probability(model(), INPUTS, ips.LimitState("where(sag > a, 1, 0)"), surrogate=None, rtol=0.2, rng=1)
    assert any("only 0 and 1" in warning for warning in result.warnings)


def tilted(x):
    return 7 - x[:, 0] - 2 * x[:, 1] - np.maximum(x[:, 2:], 0).sum(axis=1)


@pytest.mark.parametrize("takes", [["b", "a", "c"], ["a", "b"]])
def test_a_store_is_refused_though_its_first_run_hides_the_change_of_columns(takes, tmp_path):
    inputs = {"a": ips.Interval(0, 1), "b": ips.Interval(0, 3), "c": ips.Interval(-1, 1)}
    options = {"store": tmp_path / "runs.db", "version": "1" if len(takes) == 3 else None}
    ips.output_range(ips.Model(tilted, **options), inputs, method=ips.Vertex())
    with pytest.raises(ips.InputError, match="the model now gives"):
        ips.output_range(ips.Model(tilted, takes=takes, **options), inputs, method=ips.Vertex())


def test_a_store_notices_that_patterns_have_changed_names(tmp_path):
    def command(*names):
        patterns = dict(zip(names, [r"A (\S+)", r"B (\S+)"], strict=True))
        program = ips.Command(["printf", "A %s\\nB %s\\n", "{{a}}", "{{-a}}"], pattern=patterns, reduce="each")
        return ips.Model(program, store=tmp_path / "runs.db")

    ips.output_range(command("s", "d"), {"a": ips.Interval(0, 1)}, method=ips.Vertex())
    with pytest.raises(ips.InputError, match="accept_change"):
        ips.output_range(command("d", "s"), {"a": ips.Interval(0, 1)}, method=ips.Vertex())
