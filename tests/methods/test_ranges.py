import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import Recorder, assert_covers, first, never_run

import ipsurrogate as ips
from ipsurrogate.methods.ranges.cauchy_kernel import fit, hodges_lehmann

SANDIA = {"a": ips.Interval(0.1, 1), "b": ips.Interval(0, 1)}
SANDIA_RANGE = (np.exp(-1 / np.e), 2)
ARITHMETIC = ips.FocalSearch(ips.IntervalArithmetic())


def sandia(x):
    return (x[:, 0] + x[:, 1]) ** x[:, 0]


def cube(count):
    return {f"x{k}": ips.Interval(-1, 1) for k in range(count)}


def plane(count, seed=0):
    slopes = np.random.default_rng(seed).normal(size=count)
    return lambda x: 7 + x @ slopes, np.abs(slopes).sum()


@pytest.mark.parametrize(
    ("model", "inputs", "exact"),
    [
        (sandia, SANDIA, SANDIA_RANGE),
        (lambda x: np.exp(-((x - [0.3, -0.2, 0.5]) ** 2).sum(axis=1) / 2), cube(3), (np.exp(-5.38 / 2), 1)),
    ],
)
def test_the_default_finds_inner_and_corner_extremes_within_90_runs(model, inputs, exact):
    result = ips.output_range(model, inputs, rng=0)
    assert (result.lower, result.upper) == pytest.approx(exact, abs=1e-3 * np.ptp(exact))
    assert (result.method, result.kind) == ("Optimization", "inner") and result.calls <= 90 and result.reason
    assert model(np.array([list(result.argmin.values())])) == result.lower


def test_the_direct_search_runs_no_point_twice_and_keeps_any_budget():
    model = Recorder(sandia)
    result = ips.output_range(model, SANDIA, surrogate=None, rng=0)
    assert (result.lower, result.upper) == pytest.approx(SANDIA_RANGE, abs=1e-8) and result.converged
    assert len(np.unique(model.points, axis=0)) == result.calls == len(model.points)
    starved = ips.output_range(sandia, SANDIA, method=ips.Optimization(), budget=3, rng=0)
    assert starved.calls == 3 and not starved.converged and starved.lower_ci[0] == -np.inf


def test_a_search_of_many_intervals_and_of_a_fitted_surrogate():
    result = ips.output_range(lambda x: ((x - 0.25) ** 2).sum(axis=1), cube(25), budget=20_000, rng=0)
    assert (result.lower, result.upper) == pytest.approx((0, 25 * 1.25**2), abs=1e-4)
    fitted = ips.GaussianProcess().fit(sandia, SANDIA, budget=30, rng=0)
    result = ips.output_range(never_run, SANDIA, surrogate=fitted, rng=0)
    assert (result.kind, result.calls) == ("estimate", 0)
    assert_covers(result, SANDIA_RANGE)


def test_vertex_is_inner_unless_the_directions_are_declared():
    result = ips.output_range(sandia, {**SANDIA, "c": 3.0}, method=ips.Vertex())
    assert (result.lower, result.upper, result.calls, result.kind) == (0.1**0.1, 2, 4, "inner")
    result = ips.output_range(lambda x: x @ [1, -2], cube(2), method=ips.Vertex({"x0": 1, "x1": -1}))
    assert (result.lower, result.upper, result.calls, result.kind) == (-3, 3, 2, "guaranteed")
    with pytest.raises(ips.ModelError, match="contradict"):
        ips.output_range(first, cube(1), method=ips.Vertex({"x0": -1}))


def test_the_linear_estimate_is_exact_on_a_plane_and_warns_off_it():
    model, half = plane(40)
    result = ips.output_range(model, cube(40), rng=0)
    assert (result.method, result.calls, result.converged) == ("Linearization", 43 + 8, True)
    assert (result.lower, result.upper) == pytest.approx((7 - half, 7 + half))
    result = ips.output_range(lambda x: (x**2).sum(axis=1), cube(40), rng=0)
    assert not result.converged and "not linear" in result.warnings[0]
    assert ips.output_range(model, cube(40), method=ips.Linearization(), budget=41, rng=0).kind == "estimate"


def test_the_default_sees_an_interaction_that_cancels_at_the_picked_corners():
    for seed in range(10):
        result = ips.output_range(lambda x: x[:, 0] * (x[:, 1] - x[:, 2]) + x[:, 3:].sum(axis=1), cube(21), rng=seed)
        assert not result.converged and result.upper_ci[1] > 20 - 1e-9


def phased(x):
    return np.sin(x[:, 0]) + x[:, 1:].sum(axis=1)


def phase_and(count):
    return {"phase": ips.Interval(0, 2 * np.pi)} | {f"x{k}": ips.Interval(0, 0.1) for k in range(count)}


@pytest.mark.parametrize("surrogate", ["auto", None])
def test_a_search_takes_over_from_a_plane_that_fails_inside_the_box(surrogate):
    model = Recorder(phased)
    result = ips.output_range(model, phase_and(11), surrogate=surrogate, rng=0)
    assert (result.lower, result.upper) == pytest.approx((-1, 2.1), abs=3e-3) and result.converged
    assert result.method == "Optimization" and "not linear" in result.reason and result.assumption is None
    assert result.calls == len(np.unique(model.points, axis=0)) <= (250 if surrogate else 100_000)


def test_no_default_rests_on_a_plane_that_it_has_not_tested_inside_the_box():
    assert not ips.output_range(phased, phase_and(30), rng=0).converged
    untested = ips.output_range(phased, phase_and(30), budget=34, rng=0)
    assert not untested.converged and untested.upper_ci[1] == np.inf

    def waves(x):  # it vanishes at the ends, the middle and the quarters, and has no slope at the middle
        return np.sin(2 * np.pi * x).mean(axis=1) ** 3 + x.mean(axis=1)

    assert "not linear" in ips.output_range(waves, cube(30), method=ips.Cauchy(), rng=0).warnings[-1]


BEAM = ips.Model(
    lambda x: x[:, 1:] * (1 - x[:, :1]) * np.column_stack([x[:, 0], x[:, 0] ** 0]), outputs=["moment", "shear"]
)
SPAN = {"a": ips.Interval(0.1, 0.9), "P": ips.Interval(9, 11)}


@pytest.mark.parametrize("options", [{}, {"method": ips.Optimization(), "surrogate": None}], ids=["default", "direct"])
def test_several_outputs_are_searched_inside_the_box(options):
    ranges = ips.output_range(BEAM, SPAN, rng=0, **options)
    assert ranges.lower == pytest.approx([0.81, 0.9]) and ranges.upper == pytest.approx([2.75, 9.9], abs=2e-3)
    assert ranges.converged and ranges["moment"].argmax["a"] == pytest.approx(0.5, abs=0.02)


def test_ranges_continue_from_a_starved_start_and_corners_by_default_have_not_converged():
    starved = ips.output_range(BEAM, SPAN, budget=8, rng=0)
    later = ips.output_range(BEAM, SPAN, start=starved, budget=11, rng=0)
    assert not starved.converged and later.calls == 3 and len(later["shear"].runs) == 11
    corners = ips.output_range(BEAM, SPAN, budget=4)["moment"]
    assert (corners.method, corners.converged, corners.upper_ci[1]) == ("Vertex", False, np.inf)


@pytest.mark.parametrize(
    "options", [{}, {"surrogate": None}, {"method": ips.Linearization()}, {"method": ips.Vertex()}], ids=repr
)
def test_an_unproved_extreme_has_a_bar_with_a_width(options):
    result = ips.output_range(lambda x: x @ [1, -2], cube(2), rng=0, **options)
    assert result.lower_ci[0] < result.lower == -3 and result.upper_ci[1] > result.upper == 3 and result.converged


def test_the_guided_search_tries_every_corner_of_a_few_intervals():
    result = ips.output_range(lambda x: x @ [1, 1, 1] + 50 * (x @ [1, -1, 1] > 2.5), cube(3), budget=24, rng=0)
    assert result.upper > 50


@pytest.mark.parametrize("spoil", [lambda y: y.round(2), lambda y: y + 3e-3 * np.sin(1e13 * y)], ids=["round", "noise"])
def test_deviates_allow_for_the_noise_that_they_magnify(spoil):
    result = ips.output_range(lambda x: spoil(100 + x.mean(axis=1)), cube(300), method=ips.Cauchy(), rng=0)
    assert not result.converged and "rounded, noisy" in result.warnings[-1]
    assert_covers(result, (99, 101))


@settings(max_examples=20)
@given(st.integers(1, 400), st.integers(0, 2**32))
def test_interval_arithmetic_encloses_the_range_at_any_budget(budget, seed):
    centre = np.random.default_rng(seed).uniform(-1, 1, 2)
    result = ips.output_range(lambda x: (x * (x - 2 * centre)).sum(axis=1), cube(2), method=ARITHMETIC, budget=budget)
    assert result.kind == "guaranteed" and result.calls <= budget
    exact = np.array([-(centre**2).sum(), (1 + 2 * np.abs(centre)).sum()])
    assert result.lower <= exact[0] <= result.lower_ci[1] and result.upper_ci[0] <= exact[1] <= result.upper + 1e-15


def test_interval_arithmetic_closes_on_the_sandia_range():
    result = ips.output_range(sandia, SANDIA, method=ips.IntervalArithmetic())
    assert result.converged and (result.lower, result.upper) == pytest.approx(SANDIA_RANGE, abs=1.4e-3)
    assert_covers(result, SANDIA_RANGE)


@given(st.lists(st.floats(-50, 50), min_size=1, max_size=40))
def test_hodges_lehmann_agrees_with_all_the_pairs(values):
    logs = np.sort(values)
    sums = np.add.outer(logs, logs)[np.triu_indices(len(logs))]
    assert hodges_lehmann(logs) == pytest.approx(np.median(sums) / 2, abs=1e-12)


def test_the_estimators_at_a_size_where_pairs_would_not_fit():
    y, out = stats.cauchy(3, 2).rvs(200_000, random_state=0), np.empty((2, 1, 2))
    for by_likelihood in (False, True):
        fit(y, np.ones(len(y)), np.arange(len(y))[None], by_likelihood, out[int(by_likelihood)])
    assert out.ravel() == pytest.approx([3, 2, 3, 2], abs=0.03)
    assert np.mean(1 / (1 + ((y - out[1, 0, 0]) / out[1, 0, 1]) ** 2)) == pytest.approx(0.5, abs=1e-9)


@pytest.mark.parametrize("estimator", ["hodges-lehmann", "likelihood"])
@pytest.mark.parametrize(("sampling", "count"), [("sobol", 1), ("sobol", 600), ("lhs", 20), ("random", 200)])
def test_deviates_stay_in_the_box_and_find_a_planes_range(sampling, count, estimator):
    fn, half = plane(count)
    model = Recorder(fn)
    result = ips.output_range(model, cube(count), method=ips.Cauchy(sampling=sampling, estimator=estimator), rng=0)
    assert result.converged and result.calls < 700 and np.abs(model.points).max() <= 1
    assert (result.midpoint, result.half_width) == pytest.approx((7, half), rel=0.2)


def test_the_default_turns_to_deviates_only_where_they_pay():
    choices = [(300, None), (600, None), (300, 100)]
    results = [ips.output_range(plane(count)[0], cube(count), budget=budget, rng=0) for count, budget in choices]
    assert [result.method for result in results] == ["Linearization", "Cauchy", "Cauchy"]
    assert results[2].calls <= 100 and not results[2].converged
    assert json.loads(json.dumps(results[1].to_dict()))["half_width"] > 0


@pytest.mark.parametrize(
    "bend", [lambda x: x.mean(axis=1) ** 2, lambda x: (x**3).mean(axis=1), lambda x: np.abs(x).mean(axis=1)]
)
def test_curvature_far_from_the_centre_is_a_warning(bend):
    result = ips.output_range(lambda x: x.mean(axis=1) + bend(x), cube(100), method=ips.Cauchy(), rng=0)
    assert not result.converged and "not linear" in result.warnings[-1]


@pytest.mark.parametrize("method", [ips.Vertex(), ips.Linearization(), ips.Cauchy()], ids=lambda m: type(m).__name__)
def test_several_outputs_share_their_runs(method):
    model = Recorder(lambda x: x @ [[1, 10], [1, -20], [1, 0]])
    ranges = ips.output_range(ips.Model(model, outputs=["sum", "mix"]), cube(3), method=method, rng=0)
    assert ranges.upper == pytest.approx([3, 30], rel=0.15) and ranges["mix"] is ranges[1]
    assert ranges.calls == len(model.points) and "range of mix" in str(ranges)


def test_multilevel_deviates_telescope_where_the_differences_do_not():
    """The slopes' errors have mixed signs, so the scale of the differences is far from the change in scale."""
    slopes, errors = np.ones(30), np.resize([1.2, -0.4], 30)
    model = ips.LevelModel(lambda x, level: 50 + 9 * 4.0**-level + x @ (slopes + errors * 4.0**-level), lambda k: 8**k)
    result = ips.output_range(model, cube(30), rng=0)
    assert result.half_width_ci[0] <= 30 <= result.half_width_ci[1] and abs(result.midpoint - 50) < 2.5
    assert result.converged and result.levels[0].samples > 4 * result.levels[-1].samples


def test_levels_that_do_not_converge_leave_no_bound():
    result = ips.output_range(ips.LevelModel(lambda x, level: x[:, 0] + level % 2, lambda level: 1), cube(2), rng=0)
    assert not result.converged and result.upper_ci[1] == np.inf


@pytest.mark.parametrize("method", [None, ips.Vertex(), ips.Linearization(), ips.Cauchy(), ARITHMETIC], ids=repr)
def test_constant_models_and_zero_widths(method):
    flat = ips.output_range(lambda x: 0 * x[:, 0] + 2, cube(2), method=method, rng=0)
    point = ips.output_range(lambda x: x[:, 0] + 1, {"a": ips.Interval(1, 1)}, method=method, rng=0)
    assert (flat.lower, flat.upper, point.lower, point.upper) == (2, 2, 2, 2)
    assert point.converged and not point.warnings
    assert flat.converged == (method is ARITHMETIC)
    if method is not ARITHMETIC:
        assert "same output" in flat.warnings[0] and flat.upper_ci[1] == np.inf


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ips.output_range(never_run, {"x": ips.Normal(0, 1)}), "Ask distribution"),
        (lambda: ips.output_range(never_run, cube(30), method=ips.Vertex()), "1,073,741,824 runs.*Cauchy"),
        (lambda: ips.output_range(never_run, cube(2000), method=ips.Vertex()), r"2\^2000"),
        (lambda: ips.output_range(never_run, cube(3), method=ips.Cauchy(), budget=5), "needs 24 runs"),
        (lambda: ips.output_range(never_run, cube(3), budget=2), "needs 4 runs"),
        (lambda: ips.Linearization(-1), "whole number"),
        (lambda: ips.output_range(never_run, cube(3), method=ips.MultilevelCauchy()), "use Cauchy"),
        (lambda: ips.output_range(never_run, cube(3), method=ips.DoubleLoop()), "Optimization"),
        (lambda: ips.probability(never_run, cube(3), method=ips.Vertex()), "Reweighting"),
        (lambda: ips.Cauchy(sampling="halton"), "sampling must be"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ips.InputError, match=words):
        call()


def test_stored_corners_do_not_stand_for_runs_inside_the_box(tmp_path):
    model, box = (
        ips.Model(lambda x: x.sum(axis=1), store=tmp_path / "runs.db"),
        dict.fromkeys("abcde", ips.Interval(0, 1)),
    )
    ips.output_range(model, box, method=ips.Vertex())
    result = ips.output_range(model, box, budget=20, rng=0)
    assert result.converged and (~np.isin(result.runs.x, (0, 1))).any(axis=1).sum() >= len(box) + 2
