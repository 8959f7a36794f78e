import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr
from support import assert_close, first, never_run

import ipsurrogate as ips

LAWS = {
    ips.Normal: (stats.norm(10, 2), {"mean": 10, "std": 2}),
    ips.LogNormal: (stats.lognorm(0.5, scale=np.e), {"mu": 1, "sigma": 0.5}),
    ips.Gumbel: (law := stats.gumbel_r(5, 2), {"mean": law.mean(), "std": law.std()}),
    ips.Weibull: (stats.weibull_min(2, scale=80), {"shape": 2, "scale": 80}),
    ips.Uniform: (stats.uniform(3, 4), {"low": 3, "high": 7}),
}
TWENTY = np.arange(1.0, 21)
HEIGHT = 0.29408  # the 95% Kolmogorov-Smirnov limit for 20 values, from printed tables
N = ips.Normal(0, 1)


def holds(made, truth):
    return all(made.ranges[key][0] <= value <= made.ranges[key][1] for key, value in truth.items())


@pytest.mark.filterwarnings("ignore:The data reject")
@pytest.mark.parametrize("family", LAWS)
def test_regions_have_their_confidence_and_no_more(family):
    law, truth = LAWS[family]
    held = [holds(ips.from_data(x, family, 0.8), truth) for x in law.rvs((600, 6), random_state=0)]
    assert np.mean(held) == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize("family", list(LAWS)[:4])
def test_large_and_censored_samples_close_on_the_truth(family):
    law, truth = LAWS[family]
    x, limit = law.ppf((np.arange(500) + 0.5) / 500), law.ppf(0.6)
    for values in x, [value if value < limit else (limit, np.inf) for value in x]:
        made = ips.from_data(values, family)
        assert holds(made, truth) and all(
            made.ranges[key] == pytest.approx((v, v), rel=0.2) for key, v in truth.items()
        )


@pytest.mark.filterwarnings("ignore:The data reject")
@given(st.sampled_from([ips.Normal, ips.LogNormal, ips.Uniform]), st.integers(0, 2**32))
def test_intervals_enclose_the_region_of_every_sample_within_them(family, seed):
    rng = np.random.default_rng(seed)
    low = rng.uniform(1, 10, 8)
    high = low + rng.uniform(0, 1, 8)
    outer, inner = (
        ips.from_data(v, family).ranges for v in (np.c_[low, high], np.where(rng.random(8) < 0.5, low, high))
    )
    assert all(outer[key][0] <= inner[key][0] + 1e-9 and inner[key][1] <= outer[key][1] + 1e-9 for key in outer)


@pytest.mark.parametrize("family", LAWS)
def test_a_rejected_family_warns_and_so_does_the_result(family):
    with pytest.warns(UserWarning, match="reject"):
        made = ips.from_data(np.r_[np.linspace(1, 1.1, 30), np.linspace(9, 9.1, 30)], family)
    method = ips.FocalSearch(ips.Monotone({"x": 1}))
    assert (
        ips.probability(first, {"x": made}, ips.below(5), method=method, budget=5)
        .warnings[-1]
        .startswith("x: The data")
    )


@pytest.mark.parametrize(
    "options",
    [
        {"budget": 12},
        {"surrogate": None, "method": ips.RandomSetSampling(), "budget": 10**6},
        {"method": ips.FocalSearch(ips.Monotone({"x": 1}))},
    ],
)
def test_an_open_tail_reaches_any_threshold_and_a_support_stops_it(options):
    for support, threshold, exact in [
        (None, -1e6, (0, HEIGHT)),
        ((0, 30), -1, (0, 0)),
        (None, 10.5, (0.5 - HEIGHT, 0.5 + HEIGHT)),
    ]:
        result = ips.probability(
            first,
            {"x": ips.from_data(TWENTY, support=support)},
            ips.below(threshold),
            rtol=0.05,
            atol=1e-3,
            rng=0,
            **options,
        )
        assert (result.lower, result.upper) == pytest.approx(exact, rel=0.05)
        assert any("open tail" in warning for warning in result.warnings) == (support is None)


@pytest.mark.parametrize("options", [{"budget": 15}, {"surrogate": None}])
def test_an_output_that_turns_within_the_search_is_followed_along_the_open_tail(options):
    inputs = {"x": ips.from_data(np.linspace(8, 12, 20))}
    result = ips.probability(lambda x: np.minimum(x[:, 0] - 5, 30 - x[:, 0]), inputs, rng=1, **options)
    assert (result.lower, result.upper) == pytest.approx((0, 2 * HEIGHT), abs=1e-4)


def test_a_surrogate_finds_no_trend_in_an_open_tail_that_the_model_ignores():
    result = ips.probability(lambda x: 1 - x[:, 1], {"x": ips.from_data(TWENTY), "y": N}, budget=14, rtol=0.1, rng=0)
    assert (result.lower, result.upper) == pytest.approx((ndtr(-1), ndtr(-1)), rel=0.1)


def test_a_result_names_the_range_searched_and_the_mass_beyond_it():
    result = ips.probability(lambda x: 100 - np.maximum(x[:, 0], 70), {"x": ips.from_data(TWENTY)}, surrogate=None)
    assert "covers 0.1 to 58 " in result.warnings[-1] and f"up to {2 * HEIGHT:.2f}." in result.warnings[-1]
    [warning] = ips.from_data([*TWENTY[:10], *[(10, np.inf)] * 10], support=(0, np.inf)).warnings
    assert "covers 0 to 28 " in warning and f"up to {0.5 + HEIGHT:.2f}." in warning


def test_the_band_of_censored_values_and_its_quantiles():
    box = ips.distribution(first, {"x": ips.from_data([*TWENTY[:10], *[(10, np.inf)] * 10])}, surrogate=None, rng=0)
    assert box.cdf(15) == pytest.approx((0.5 - HEIGHT, 1), abs=1e-4) and box.quantile(0.1)[0] == -np.inf


def test_sobol_bounds_of_a_product():
    inputs = {**dict.fromkeys("ab", ips.Normal((-1, 1), (0.5, 1))), "unit": 1e-9}
    result = ips.sensitivity(lambda x: x.prod(axis=1), inputs, budget=40, rng=0)
    assert (*result.first["a"], *result.total["b"]) == pytest.approx((0, 0.8, 0.2, 1), abs=0.01)
    assert result.total["unit"] == (0, 0) and result.chaos_gap < 0.01 and result.converged
    assert json.loads(json.dumps(result.to_dict()))["first"]["a"] == list(result.first["a"]) and "total" in str(result)


def test_sobol_bounds_on_too_few_runs_ask_for_more(monkeypatch):
    monkeypatch.setattr("ipsurrogate.methods.sobol.indices._MOST_POINTS", 2**14)
    result = ips.sensitivity(
        lambda x: np.sin(3 * x).sum(axis=1), dict.fromkeys("ab", ips.Uniform(-3, 3)), budget=8, rng=0
    )
    assert not result.converged and "larger budget" in result.warnings[0]


def test_sobol_bounds_over_an_interval_on_the_true_model():
    inputs = {"a": ips.Uniform(-(3**0.5), 3**0.5), "k": ips.Interval(1, 2), "b": N}
    result = ips.sensitivity(lambda x: x[:, 0] + x[:, 1] * x[:, 2], inputs, surrogate=None, rng=0)
    assert (*result.first["a"], *result.total["b"]) == pytest.approx((0.2, 0.5, 0.5, 0.8), abs=0.005)


def test_a_small_scatter_on_a_large_offset_is_not_rounding():
    result = ips.sensitivity(lambda x: 1e10 + x[:, 0] + 2 * x[:, 1], {"a": N, "b": N}, surrogate=None, rng=0)
    assert result.first["a"] == pytest.approx((0.2, 0.2), abs=0.005)


def test_heavy_tails_are_blamed_on_sampling_and_not_on_the_budget(monkeypatch):
    monkeypatch.setattr("ipsurrogate.methods.sobol.indices._MOST_POINTS", 2**17)
    inputs = dict.fromkeys("ab", ips.LogNormal.from_log(0, 1))
    result = ips.sensitivity(lambda x: x.prod(axis=1), inputs, rng=0)
    low, high = result.first_ci["a"][0]
    assert abs((low + high) / 2 - 1 / (np.e + 1)) < high - low and not result.converged  # within twice its reach
    assert "from sampling" in result.warnings[0] and "budget" not in result.warnings[0]


def test_pinching_agrees_with_closed_forms_at_no_further_runs():
    inputs = {"x": ips.Normal((0, 1), 1), "gap": ips.Interval(2, 2.2)}
    result = ips.pinching(lambda x: x[:, 1] - x[:, 0], inputs, budget=12, rtol=0.04, rng=0)
    width = ndtr(-1) - ndtr(-2.2)
    assert result.ranking == ("x.mean", "gap") and result.calls == result.bounds.calls <= 12
    assert result.reduction["x.mean"] == pytest.approx(1 - (ndtr([-1, -2]) - ndtr([-1.2, -2.2])) / width, abs=0.02)
    assert result.reduction["gap"] == pytest.approx(1 - (ndtr([-1, -1.2]) - ndtr([-2, -2.2])) / width, abs=0.02)
    assert_close(result.bounds, (ndtr(-2.2), ndtr(-1)))
    assert json.loads(json.dumps(result.to_dict()))["bounds"]["format_version"] == 1 and "narrower" in str(result)


def test_pinching_finds_the_widest_bounds_between_its_first_pins():
    inputs = {"a": ips.Interval(0, 8), "b": ips.Interval(0, 1), "c": ips.Normal(0, 0.5)}
    method = ips.DoubleLoop(samples=2048, grid=2)  # The output is monotone, so the corners hold each bound.
    result = ips.pinching(lambda x: x.sum(axis=1), inputs, ips.above(2.5), surrogate=None, method=method, rng=0)
    assert result.reduction["a"] == pytest.approx((2 * ndtr(-1), 1), abs=0.02)


def test_a_very_wide_region_from_censored_values_can_be_learnt():
    x = ips.from_data([(0, 1)] * 4 + [1.5, 2, 3, 4], ips.Weibull)
    (_, shape), (_, scale) = ips.Inputs({"x": x}).parameters.values()
    result = ips.probability(lambda x: x[:, 0], {"x": x}, ips.below(1), budget=22, rtol=0.1, batch=3, rng=1)
    assert result.lower == pytest.approx(-np.expm1(-(scale**-shape)), rel=0.03)


def test_pinching_a_random_set_and_a_correlation():
    inputs = {"a": ips.Evidence([(0, 1, 0.5), (0, 3, 0.5)]), "b": ips.Evidence([(0, 0.1, 1)])}
    result = ips.pinching(lambda x: 2 - x.sum(axis=1), inputs, surrogate=None, rng=0)
    assert result.reduction == {"a": (0, 1), "b": (0, 0)}  # with half of a pinned just under 2, all rests on b
    inputs = ips.Inputs({"a": N, "b": N}, {("a", "b"): (0, 0.5)})
    result = ips.pinching(lambda x: 2 - x.sum(axis=1), inputs, surrogate=None, rtol=0.1, rng=0)
    assert result.reduction == {"correlation(a, b)": (1, 1)}


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ips.from_data([1, 2]), "at least 3"),
        (lambda: ips.from_data([2, 2, 2], ips.Normal), "equal"),
        (lambda: ips.from_data([1, np.nan, 3]), "number 2 is nan"),
        (lambda: ips.from_data([1, np.inf, 3]), "number 2 is inf"),
        (lambda: ips.from_data([1, (3, 2), 3]), "in order"),
        (lambda: ips.from_data(["1", "2", "3"]), "list of numbers"),
        (lambda: ips.from_data([1, 0, 3], ips.Weibull), "positive"),
        (lambda: ips.from_data([1, 2, 3], support=(0, 2)), "outside the support"),
        (lambda: ips.from_data([1, 2, 3], N), "family must be"),
        (lambda: ips.from_data([1, 2, 3], confidence=95), "0.95"),
        (lambda: ips.from_data([1, (2, np.inf), (3, np.inf)], ips.Normal), "not censored"),
        (lambda: ips.expectation(never_run, {"x": ips.from_data(TWENTY)}), "finite support"),
        (
            lambda: ips.probability(
                never_run,
                {"x": ips.from_data(TWENTY), "y": ips.Inputs({"y": ips.Interval(0, 1)}).as_random_set()["y"]},
                method=ips.RandomSetSampling(grid=3),
            ),
            "Leave out grid",
        ),
        (lambda: ips.sensitivity(never_run, ips.Inputs({"a": N, "b": N}, {("a", "b"): 0.3})), "correlated"),
        (lambda: ips.sensitivity(lambda x: 0 * x[:, 0], {"a": N}, budget=9), "no variance"),
        (lambda: ips.sensitivity(lambda x: 0 * x[:, 0], {"a": N}, surrogate=None), "no variance"),
        (lambda: ips.sensitivity(lambda x: np.hypot(np.sin(x), np.cos(x))[:, 0], {"a": N}, surrogate=None), "rounding"),
        (lambda: ips.sensitivity(lambda x: (x[:, 0] + 0.1) - x[:, 0], {"a": N}, budget=9, rng=0), "rounding"),
        (lambda: ips.pinching(never_run, {"a": N}), "nothing to pin"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ips.InputError, match=words):
        call()
