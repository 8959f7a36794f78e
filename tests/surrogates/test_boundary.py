import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr
from support import assert_close, assert_covers

import ipsurrogate as ips
from ipsurrogate.surrogates.design import Domain
from ipsurrogate.surrogates.kriging.boundary import first_guess, fit_boundary
from ipsurrogate.surrogates.kriging.censoring import beyond_limit, propagated_sides
from ipsurrogate.surrogates.kriging.jumps import find_jump
from ipsurrogate.surrogates.kriging.transforms import InputMap

N = ips.Normal(0, 1)
PLANE = {"a": N, "b": N}
OPTIONS = {"rtol": 0.15, "confidence": 0.995, "rng": 0}


def along(x):
    return (x[:, 0] + x[:, 1]) / 2**0.5


@pytest.mark.parametrize("score", [-2.0, 0.0, 1.5])
def test_the_noisy_run_for_a_limit_gives_the_truncated_moments(score):
    farther, gain = beyond_limit(np.array(score))
    mean, variance = stats.truncnorm(-score, np.inf).stats()
    assert (gain * farther, 1 - gain) == pytest.approx((mean, variance))


def test_the_evidence_of_signs_is_the_probability_of_their_orthant():
    x = np.array([-1.0, -0.2, 0.3, 1.5])
    prior, signs, limits = np.exp(-np.abs(x[:, None] - x)), np.array([1.0, 1, -1, -1]), np.array([0.0, 0.3, 0.1, -0.5])
    exact = stats.multivariate_normal(cov=prior * np.outer(signs, signs), seed=0).cdf(-signs * limits)
    assert np.exp(propagated_sides(prior, signs, limits).evidence) == pytest.approx(exact, rel=0.02)


@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(1, 4))
def test_a_boundary_separates_its_runs_and_mirrors_with_their_sides(seed, dimension):
    x = np.random.default_rng(seed).standard_normal((30, dimension))
    is_inside, inputs = (
        x.sum(axis=1) > np.median(x.sum(axis=1)),
        InputMap.fitted(x, list(range(dimension)), np.zeros(dimension)),
    )
    one, other = (
        fit_boundary(x, sides, inputs, first_guess(dimension, 2.5, False), 0) for sides in (is_inside, ~is_inside)
    )
    assert np.array_equal(one.predict(x) <= 0, is_inside)
    np.testing.assert_allclose(one.moments(2 * x), other.moments(2 * x) * [[-1], [1]], atol=1e-6)


@pytest.fixture(scope="module")
def passed_or_failed():
    return ips.probability(lambda x: 1.0 * (along(x) > 2.5), PLANE, ips.between(1, 1), budget=60, **OPTIONS)


def test_pass_or_fail_converges_on_signs(passed_or_failed):
    assert_close(passed_or_failed, (ndtr(-2.5),) * 2, rel=0.15)
    assert passed_or_failed.converged and "signs" in passed_or_failed.findings[0]
    assert passed_or_failed.surrogate([[0, 0], [1.9, 1.9], [1.6, 1.6]]).tolist() == [0, 1, 0]


def test_a_divided_surrogate_is_saved_reused_and_checked(passed_or_failed, tmp_path):
    passed_or_failed.surrogate.save(tmp_path / "fit.json")
    loaded, x = ips.load_surrogate(tmp_path / "fit.json"), np.random.default_rng(0).normal(1.7, 0.3, (300, 2))
    np.testing.assert_array_equal(loaded.band(x), passed_or_failed.surrogate.band(x))
    again = ips.probability(loaded, PLANE, ips.between(1, 1), surrogate=loaded, **OPTIONS)
    assert_close(again, (ndtr(-2.5),) * 2, rel=0.15)
    moved = ips.cross_check(
        passed_or_failed, lambda x: 1.0 * (along(x) > 2.1), PLANE, ips.between(1, 1), budget=50, rng=0
    )
    assert moved.outcome != "agree" and moved.upper_ci[0] <= ndtr(-2.1) <= moved.upper_ci[1]


@pytest.mark.parametrize(
    ("model", "exact"),
    [
        (lambda x: np.minimum(400 - x[:, 0], 1e5 * np.expm1(3 - along(x))), ndtr(-3)),
        (lambda x: np.where(along(x) < -2, 1.0, -1.0), ndtr(2)),
    ],
    ids=["hinge", "likely"],
)
@pytest.mark.long
def test_outputs_that_mislead(model, exact):
    result = ips.probability(model, PLANE, budget=55, **OPTIONS | {"rtol": 0.15 if exact < 0.5 else 0.004})
    assert_close(result, (exact, exact), rel=0.2 if exact < 0.5 else 0.005)


@pytest.mark.long
def test_a_jump_that_the_limit_state_crosses():
    result = ips.probability(lambda x: 3 - x[:, 0] - (x[:, 1] > 0.5), PLANE, budget=60, **OPTIONS)
    assert_close(result, (ndtr(0.5) * ndtr(-3) + ndtr(-0.5) * ndtr(-2),) * 2, rel=0.12)


@pytest.mark.parametrize("drop", [0.0, 1.0])
def test_a_jump_is_found_only_where_there_is_one(drop):
    from ipsurrogate.surrogates.kriging.forms import merit_of
    from ipsurrogate.surrogates.kriging.trainer import whole_of

    inputs, rng = ips.Inputs(PLANE), np.random.default_rng(0)
    is_past = along(x := Domain(inputs).design(40, 1.5, rng)) > 0.4
    runs = ips.Runs(inputs.names, x, np.sin(x[:, 0] / 2) + x[:, 1] * (1 + x[:, 0] / 20) - drop * is_past)
    whole = whole_of(ips.GaussianProcess().fit_runs(runs, inputs, rng=0).posterior)
    sides = find_jump(runs, whole, None, merit_of(whole, runs.y), rng)
    assert np.mean(sides == is_past) in (0, 1) if drop else sides is None


@pytest.mark.parametrize("seed", [0, 5], ids=["across the threshold", "short of it"])
@pytest.mark.long
def test_branches_that_contradict_a_run_are_not_believed(seed):
    """This jump is all but the greater of two planes, which has a quarter of its probability."""
    inputs = {"a": ips.Normal(10, 0.5), "b": N, "c": ips.Normal(4, 1)}
    result = ips.probability(
        lambda x: np.where(x[:, 2] > 5, x[:, 2], x[:, 0] - x[:, 2]) - x[:, 1], inputs, budget=45, rtol=0.05, rng=seed
    )
    assert_covers(result, (2.6908e-7,) * 2)


def test_where_runs_fail_is_learnt_to_the_tolerance():
    model = ips.Model(lambda x: np.where(x[:, 1] > 2.3, np.nan, 2.5 - x[:, 0]), on_failure="bound")
    result = ips.probability(model, PLANE, budget=150, **OPTIONS)
    assert_close(result, (ndtr(-2.5) * ndtr(2.3), 1 - ndtr(2.5) * ndtr(2.3)), rel=0.15)
    assert result.converged


@pytest.mark.parametrize(
    ("is_lost", "share"),
    [
        (lambda x: np.abs(1e5 * x[:, 0] + 3e5 * x[:, 1]) % 1 < 0.1, 0.1),
        (lambda x: (x[:, 1] > 1.5) | (np.hypot(*x.T) < 0.5), ndtr(-1.5) - np.expm1(-0.125)),
    ],
    ids=["scattered", "island"],
)
@pytest.mark.long
def test_runs_that_fail_far_out_are_not_taken_for_the_only_ones(is_lost, share):
    model = ips.Model(lambda x: np.where(is_lost(x), np.nan, 4 - x[:, 0]), on_failure="bound")
    result = ips.probability(model, PLANE, budget=45, **OPTIONS)
    assert result.upper_ci[0] <= share <= result.upper_ci[1]


def test_a_side_with_one_run_has_a_band():
    fitted = ips.probability(
        lambda x: np.where(x[:, 0] > 2.5, 95 - 40 * x[:, 0], 5.0), PLANE, budget=8, rng=0
    ).surrogate
    low, _ = fitted.band([[4, 0]])
    assert low < 1.5 * fitted.runs.y.min() < 0


def test_coarsely_rounded_branches_can_be_tested_on_the_limit_state():
    from ipsurrogate.learning.checks import on_limit_state

    rng = np.random.default_rng(0)
    x = rng.normal(1, 1.3, (60, 2))
    runs = ips.Runs(("a", "b"), x, np.round(4 * np.min(2 - x, axis=1)) / 4 + 0.125)
    fitted = ips.GaussianProcess().fit_runs(runs, PLANE, rng=0)
    fitted.branches, doubted = 2, rng.normal(2, 0.1, (50, 2))
    assert np.sum(np.abs(runs.y) < 0.2) >= 6 and not on_limit_state(doubted, np.ones(50), fitted, ips.below(0), rng)
    assert len(on_limit_state(doubted, np.ones(50), fitted, ips.below(-9), rng)) == 6


def test_a_starved_study_allows_for_runs_that_would_fail_beyond_its_own():
    model = ips.Model(lambda x: np.where(x[:, 1] > 3.2, np.nan, 3.6 - x[:, 0]), on_failure="bound")
    result = ips.probability(model, PLANE, budget=9, **OPTIONS)
    assert not result.failed
    assert_covers(result, (ndtr(-3.6) * ndtr(3.2), 1 - ndtr(3.6) * ndtr(3.2)))
