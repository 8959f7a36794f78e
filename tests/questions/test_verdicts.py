"""A limit on a probability, and the reliability index and design points that come with one."""

import json

import numpy as np
import pytest
from scipy import stats
from support import never_run

import ipsurrogate as ips
from ipsurrogate.results.estimate import Estimate, Tolerance

UNIT = ips.Normal(0, 1)
INPUTS = {"r": ips.Normal((8, 9), 0.8), "s": ips.Normal(5, 0.6)}  # The index runs from 3 to 4.
TRUE_MODEL = [ips.Reweighting(), ips.DoubleLoop(), ips.MonteCarlo(), ips.LineSampling(), ips.FORM()]


def margin(x):
    return x[:, 0] - x[:, 1]


@pytest.mark.parametrize("method", [*TRUE_MODEL, ips.FocalSearch(ips.Monotone({"r": 1, "s": -1}))])
def test_every_method_gives_each_verdict(method):
    inputs = INPUTS | {"r": ips.Normal((6, 7), 0.8)}
    found = [ips.probability(margin, inputs, beta=b, method=method, surrogate=None, rng=1) for b in (0.5, 1.5, 2.5)]
    assert [result.verdict for result in found] == ["safe", "undecided", "unsafe"]
    assert "straddle" in found[1].reason and not any(result.warnings for result in found)
    assert found[0].upper_ci[1] <= found[0].limit == stats.norm.sf(0.5) and found[2].lower_ci[0] > found[2].limit


@pytest.mark.parametrize("as_set", [False, True])
@pytest.mark.long
def test_a_verdict_on_a_surrogate_takes_fewer_runs_than_an_answer(as_set):
    inputs = ips.Inputs(INPUTS).as_random_set() if as_set else INPUTS
    whole, safe, unsafe = (ips.probability(margin, inputs, limit=limit, rng=1) for limit in (None, 0.02, 3e-6))
    assert (whole.verdict, safe.verdict, unsafe.verdict) == (None, "safe", "unsafe")
    assert unsafe.calls < safe.calls < whole.calls and not safe.warnings and not unsafe.warnings
    assert unsafe.runs.y.min() <= 0
    assert safe.upper_ci[1] >= stats.norm.sf(safe.vouched_index) * (1 - 1e-9)


def test_too_few_runs_leave_it_undecided_and_say_so():
    result = ips.probability(margin, INPUTS, limit=2e-3, budget=5, rng=1)
    assert result.verdict == "undecided" and "too few runs" in result.reason and result.warnings


def test_a_mode_that_gives_no_sign_is_found_before_a_verdict_of_safe():
    def hidden(x):
        return np.where(x[:, 1] < -2.5, -1.0, 5 - x[:, 0])

    assert ips.probability(hidden, {"a": UNIT, "b": UNIT}, limit=1e-3, budget=24, rng=1).verdict != "safe"


def test_a_flat_model_is_not_safe():
    assert ips.probability(lambda x: 1 + 0 * x[:, 0], INPUTS, limit=0.01, rng=1).verdict == "undecided"


def test_looking_after_every_batch_keeps_the_confidence():
    """The truth is on the limit, and each of 400 studies looks 200 times."""
    rng, tolerance, sizes = np.random.default_rng(0), Tolerance(0.0, 0.0, 0.95, limit=0.1), 1000 * np.arange(1, 201)
    values = rng.binomial(1000, 0.1, (400, 200)).cumsum(axis=1) / sizes
    halves = 2.17 * np.sqrt(values * (1 - values) / sizes)
    plain = (values + halves <= 0.1).any(axis=1)
    stopped = [
        any(
            tolerance.verdict_excess(Estimate(v, v - h, v + h, 0.0)) <= 1
            for v, h in zip(*pair, strict=True)
            if v + h <= 0.1
        )
        for pair in zip(values, halves, strict=True)
    ]
    assert np.mean(stopped) < 0.025 < 0.1 < plain.mean()


def test_a_store_tells_studies_with_other_limits_apart(tmp_path):
    model = ips.Model(margin, store=tmp_path / "runs.db")
    unsafe, safe, again = (ips.probability(model, INPUTS, limit=limit, rng=1) for limit in (3e-6, 2e-3, 2e-3))
    assert (unsafe.verdict, safe.verdict, again.verdict, again.calls) == ("unsafe", "safe", "safe", 0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"limit": 1e-4, "beta": 3.8}, "Give one"),
        ({"limit": 3.8}, "For an index, give beta"),
        ({"beta": 1e3}, "reliability index"),
        ({"limit": 0.1, "method": ips.FocalSearch(ips.Lipschitz(1), limit=0.2)}, "two limits"),
    ],
)
def test_a_bad_limit_is_refused(options, cause):
    with pytest.raises(ips.InputError, match=cause):
        ips.probability(never_run, INPUTS, **options)


@pytest.mark.parametrize(
    "options",
    [{"budget": 8}, {"surrogate": None}, {"surrogate": None, "method": ips.DoubleLoop()}, {"method": ips.MonteCarlo()}],
)
def test_the_design_point_of_a_plane(options):
    result = ips.probability(margin, INPUTS | {"r": ips.Normal((7, 8), 0.8)}, rtol=0.1, rng=1, **options)
    assert result.beta == pytest.approx((2, 3), abs=0.06) and result.beta_ci[0][0] <= result.beta[0]
    assert result.importance == pytest.approx({"r": 0.64, "s": 0.36}, abs=0.01)
    assert result.design_point == pytest.approx({"r": 7 - 2 * 0.64, "s": 5 + 2 * 0.36}, abs=0.02)
    assert json.loads(json.dumps(result.to_dict()))["design_point"] == result.design_point


def test_the_design_point_of_a_p_box_is_that_of_its_worst_edge():
    inputs = INPUTS | {"r": ips.PBox(stats.norm(8, 0.8), stats.norm(9, 0.8))}
    result = ips.probability(margin, inputs, budget=10, rtol=0.2, rng=1)
    assert result.design_point == pytest.approx({"r": 8 - 3 * 0.64, "s": 5 + 3 * 0.36}, abs=0.03)


def test_importance_under_a_correlation_does_not_go_by_the_order_and_ratios_are_to_the_characteristic_value():
    given = {"r": ips.Normal.from_characteristic(8 - 0.8 * stats.norm.isf(0.05), 0.1, 0.05), "s": INPUTS["s"]}
    for names in ("rs", "sr"):
        inputs = ips.Inputs({name: given[name] for name in names}, {("r", "s"): 0.5})
        result = ips.probability(ips.Model(lambda r, s: r - s, named=True), inputs, surrogate=None, rtol=0.2, rng=1)
        assert result.importance == pytest.approx({"r": 0.64, "s": 0.36}, abs=1e-3)
        design = 8 - 3 * (0.64 - 0.24) / 0.52
        assert result.design_ratios == pytest.approx({"r": design / given["r"].ranges["characteristic"][0]}, rel=1e-3)


@pytest.mark.parametrize("options", [{"budget": 24}, {"surrogate": None}])
def test_each_mode_has_its_design_point(options):
    model = ips.Model(lambda x: [3, 3.2] - x, outputs=["bending", "shear"])
    event = ips.any_of({"bending": ips.below(0), "shear": ips.below(0)})
    first, second = ips.probability(model, {"a": UNIT, "b": UNIT}, event, rtol=0.2, rng=1, **options).design_points
    assert [*first.values.values(), *second.values.values()] == pytest.approx([3, 0, 0, 3.2], abs=0.03)
    assert second.share == pytest.approx(stats.norm.sf(3.2) / stats.norm.sf([3, 3.2]).sum(), abs=0.02)


def test_the_design_point_of_a_parallel_system_is_its_corner():
    model = ips.Model(lambda x: [2, 1] - x, outputs=["one", "other"])
    event = ips.all_of({"one": ips.below(0), "other": ips.below(0)})
    for options in ({"budget": 16}, {"surrogate": None}):
        result = ips.probability(model, {"a": UNIT, "b": UNIT}, event, rtol=0.2, rng=1, **options)
        assert result.design_point == pytest.approx({"a": 2, "b": 1}, abs=0.1)


def test_what_is_no_probability_of_continuous_inputs_has_no_design_point():
    mean = ips.expectation(margin, INPUTS, surrogate=None, rtol=0.2, rng=1)
    counted = ips.probability(margin, INPUTS | {"s": stats.poisson(4)}, surrogate=None, rtol=0.2, rng=1)
    assert mean.beta is mean.design_point is counted.design_point is counted.importance is None and counted.beta


def test_modes_that_lie_close_each_have_a_design_point():
    inputs = ips.Inputs(dict.fromkeys("ab", ips.Normal(0, 1)), correlation={("a", "b"): 0.92})
    model, event = ips.Model(lambda x: [3, 3.05] - x, outputs=["p", "q"]), dict.fromkeys("pq", ips.below(0))
    result = ips.probability(model, inputs, ips.any_of(event), budget=14, rtol=0.1, rng=1)
    assert [point.beta for point in result.design_points] == pytest.approx([3, 3.05], abs=0.02)


def test_outputs_that_only_pass_or_fail_give_no_design_point_by_a_local_fit():
    inputs, method = dict.fromkeys("ab", ips.Normal(0, 1)), ips.MonteCarlo()
    result = ips.probability(lambda x: np.sign(5 - x @ [1, 2]), inputs, method=method, rtol=0.1, rng=1)
    assert result.importance is None


def test_rounding_in_a_sum_of_masses_decides_no_tie():
    inputs = {"a": ips.Evidence([(-2, -1, 0.1), (-4, -3, 0.2), (1, 2, 0.7)])}
    assert ips.probability(lambda x: x[:, 0], inputs, limit=0.3, surrogate=None).verdict == "safe"
    result = ips.quantile(lambda x: x[:, 0], {"a": ips.Evidence([(0, 1, 0.9), (5, 9, 0.1)])}, 0.9, surrogate=None)
    assert (result.lower, result.upper) == pytest.approx((0, 1))
