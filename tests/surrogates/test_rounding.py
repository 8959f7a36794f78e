import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr
from support import assert_close, assert_covers

import ipsurrogate as ips
from ipsurrogate.surrogates.kriging.censoring import as_noisy_runs
from ipsurrogate.surrogates.rounding import find_rounding

RNG = np.random.default_rng
SUM = {"a": ips.Normal((0, 0.2), 0.6), "b": ips.Normal(0, 0.8)}  # Their sum has a standard deviation of 1.
PRECISE = SUM | {"a": ips.Normal(0, 0.6)}


def runs_of(y, x=None):
    return ips.Runs(("x",), RNG(0).standard_normal((len(y), 1)) if x is None else np.reshape(x, (-1, 1)), y)


def digits(values, count):
    return np.array([float(f"{value:.{count}g}") for value in values])


@given(st.integers(0, 10**6), st.floats(-6, 6), st.floats(-50, 50), st.floats(0.5, 3))
def test_a_fixed_step_is_found_in_any_units_and_behind_any_offset(seed, power, offset, decades):
    step = 10.0**power
    rounding = find_rounding(runs_of(step * (offset - np.round(10**decades * RNG(seed).standard_normal(40)))))
    np.testing.assert_allclose(np.median(rounding.steps), step, rtol=1e-6)


@given(st.integers(0, 10**6), st.integers(4, 200))
def test_exact_outputs_are_not_taken_for_rounded_ones(seed, count):
    assert find_rounding(runs_of(RNG(seed).lognormal(0, 2, count))) is None


@pytest.mark.parametrize("x", [np.arange(-10.0, 11), np.linspace(0, 1, 21), np.tile(np.arange(5.0), 8)])
def test_round_outputs_on_a_grid_of_round_inputs_show_nothing(x):
    assert find_rounding(runs_of(x**3, x)) is None


def test_the_step_of_significant_digits_grows_with_each_decade():
    rounding = find_rounding(runs_of(1200 - digits(RNG(0).uniform(700, 1600, 80), 3)))
    np.testing.assert_allclose(rounding.step(1200 - np.array([800.0, 950, 1100, 1400])), [1, 1, 10, 10])


@given(st.integers(0, 10**6))
def test_two_digits_over_several_decades_are_right_where_most_runs_lie(seed):
    values = np.append(RNG(seed).lognormal(0, 1.5, 25), RNG(seed).uniform(18, 24, 30))
    assume({20, 21} <= set(digits(values, 2)))  # A level that all runs skip is taken not to exist.
    assert find_rounding(runs_of(20.7 - digits(values, 2))).step(np.array(0.0)) == pytest.approx(1)


@given(st.integers(-8, 8), st.sampled_from([0.0, 0.3, 0.5, 0.9]))
def test_a_cut_parts_the_outputs_as_the_threshold_parts_the_rounded_ones(level, fraction):
    def printed(y):
        return np.round(4 * y) / 4

    rounding, y = find_rounding(runs_of(printed(2 * RNG(0).standard_normal(30)))), RNG(1).uniform(-5, 5, 2000)
    end = (level + fraction) / 4
    np.testing.assert_array_equal(y <= rounding.cut(end), printed(y) <= end)
    np.testing.assert_array_equal(y >= -rounding.mirrored().cut(-end), printed(y) >= end)


@pytest.mark.parametrize(
    ("model", "event"),
    [
        (lambda x: 2.5 - np.round(x.sum(axis=1), 1), ips.below(0)),
        (lambda x: np.round(x.sum(axis=1), 1), ips.above(2.5)),
    ],
)
def test_an_output_that_ties_with_the_threshold_counts_as_it_is_printed(model, event):
    """Half a step is 15% of the probability."""
    result = ips.probability(model, SUM, event, budget=60, rtol=0.05, rng=0)
    assert_close(result, (ndtr(-2.45), ndtr(-2.25)), rel=0.06)
    assert result.findings == ("the output is rounded to 0.1",) and "rounded to 0.1" in str(result)
    assert result.to_dict()["findings"] == ["the output is rounded to 0.1"]


@pytest.mark.parametrize(
    ("printed", "event", "index"),
    [
        (lambda u: np.minimum(205 + 10 * u, 235), ips.above(235), 3),
        (lambda u: 235 / np.round(223 + 4 * u) - 1, ips.below(0), 2.875),
        (lambda u: digits(1 + 0.05 * (u - 3), 3), ips.above(1.001), 3.1),
    ],
    ids=["a plateau on the threshold", "uneven levels", "a digit less just past the threshold"],
)
@pytest.mark.long
def test_the_runs_settle_where_the_level_at_the_threshold_ends(printed, event, index):
    result = ips.probability(
        lambda x: printed(x.sum(axis=1)), PRECISE, event, budget=70, rtol=0.05, confidence=0.99, rng=0
    )
    assert result.converged
    assert_close(result, [ndtr(-index)] * 2, rel=0.05)


def test_a_sum_of_counts_that_ties_with_the_threshold_is_in_the_event():
    result = ips.probability(lambda x: x.sum(axis=1), dict.fromkeys("ab", stats.binom(5, 0.3)), ips.above(6), rng=0)
    assert_close(result, [stats.binom(10, 0.3).sf(5)] * 2)


def test_an_event_between_two_levels_gets_no_probability():
    result = ips.probability(lambda x: np.round(10 * x.sum(axis=1)), PRECISE, ips.between(10.1, 10.9), budget=20, rng=0)
    assert result.upper == result.upper_ci[0] == 0


def test_outputs_that_recur_by_symmetry_or_through_an_idle_input_are_no_levels():
    half = RNG(0).standard_normal(10)
    assert find_rounding(runs_of(np.tile(half**2, 2), np.append(half, -half))) is None
    x = np.column_stack([np.tile(half, 4), RNG(1).standard_normal(40)])
    assert find_rounding(ips.Runs(("a", "b"), x, np.exp(x[:, 0]))) is None


@given(st.floats(-6, 6), st.floats(0.1, 1.5), st.floats(0.5, 8))
def test_a_noisy_run_has_the_effect_of_the_interval_that_it_stands_for(mean, std, width):
    """The reference is the mean and variance of a truncated normal distribution, seen through the soft edges."""
    spread = np.hypot(std, 0.03 * width)
    ends = np.array([[-width / 2], [width / 2]])
    shift, variance = stats.truncnorm.stats(*(ends.ravel() - mean) / spread)
    assume(abs(mean) - width / 2 < 8 * spread and width > 0.3 * spread and variance < 0.999)
    (output,), (blur,) = as_noisy_runs(np.array([mean]), np.array([std**2]), *ends)
    assert (output - mean) / (std**2 + blur) == pytest.approx(shift / spread, rel=1e-5, abs=1e-9)
    assert 1 / (std**2 + blur) == pytest.approx((1 - variance) / spread**2, rel=1e-5)


def test_the_quantiles_of_a_rounded_output_lie_on_its_levels():
    result = ips.distribution(lambda x: np.round(2 * x.sum(axis=1)) / 2, SUM, budget=30, rng=0)
    at = np.searchsorted(result.grid, [-1.01, -1.0, 0.49, 0.5], side="right")
    cuts = np.array([-1.25, -0.75, 0.25, 0.75])
    for (low, high), exact in ((result.lower_ci, ndtr(cuts - 0.2)), (result.upper_ci, ndtr(cuts))):
        assert (low[at] <= exact).all() and (exact <= high[at]).all()


def noisy(size):
    def model(x):
        jitter = stats.norm.ppf((1e5 * np.sin(1e3 * x[:, 0] + 777 * x[:, 1])) % 1)
        return 3 - x.sum(axis=1) + size * jitter

    return model


@pytest.mark.long
def test_noise_is_named_and_the_answer_is_for_the_model_with_it():
    """The noise raises the probability by a half."""
    result = ips.probability(noisy(0.3), SUM, budget=150, batch=10, rtol=0.05, rng=0)
    assert_covers(result, ndtr(np.array([-3, -2.8]) / np.hypot(1, 0.3)))
    assert result.upper_ci[1] < 2 * result.upper_ci[0] and result.upper > 1.2 * ndtr(-2.8)
    (finding,) = result.findings
    assert "noise" in finding and float(finding.split()[-1]) == pytest.approx(0.3, rel=0.2)
    assert any("noisy" in warning for warning in result.warnings)


@pytest.mark.parametrize("model", [lambda x: np.sin(x).sum(axis=1), lambda x: x[:, 0] + (x[:, 1] > 0.3)])
@pytest.mark.long
def test_a_smooth_model_and_a_jump_are_not_called_noisy(model):
    assert ips.expectation(model, SUM, budget=40, rng=0).findings == ()
