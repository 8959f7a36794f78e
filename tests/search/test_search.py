"""The one search, alone and behind each question. The statistics on generated problems are in studies/searches.py."""

import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr
from support import assert_close, assert_covers

import ipsurrogate as ips
from ipsurrogate.search import Effort, Restarts, descend, follow_ridges

SPRING = {"k": ips.Interval(0.7, 1.6), "m": ips.Interval(0.8, 1.2)}
EFFORT = Effort(screened=32, starts=2, scanned=4, finest=1e-5, agreeing=3, most=6)


def resonance(x, damping):
    """It is highest, at 1 / (0.8 damping), where the ridge k = m meets the least mass."""
    k, m = x[:, 0], x[:, 1]
    return 1 / np.hypot(k - m, damping * np.sqrt(k * m))


@given(st.lists(st.floats(-0.5, 1.5), min_size=1, max_size=20))
def test_the_search_finds_the_nearest_point_of_the_box(target):
    def objective(_, points):
        return ((points - target) ** 2).sum(axis=1)

    start = np.full((1, len(target)), 0.5)
    points, _ = descend(objective, start, objective(None, start), 0.25, 1e-4)
    np.testing.assert_allclose(points[0], np.clip(target, 0, 1), atol=1e-3)


@settings(max_examples=15)
@given(st.integers(2, 5), st.sampled_from([1, 2]), st.integers(0, 2**32))
def test_searches_side_by_side_follow_smooth_and_creased_ridges_without_leaving_the_box(dimension, power, seed):
    rng = np.random.default_rng(seed)
    bottoms, normals = rng.uniform(0.2, 0.8, (3, dimension)), rng.standard_normal((3, dimension))

    def objective(searches, points):
        assert ((points >= 0) & (points <= 1)).all()
        offsets = points - bottoms[searches]
        return np.abs(30 * (offsets * normals[searches]).sum(axis=1)) ** power + (offsets**2).sum(axis=1)

    start = rng.random((3, dimension))
    stalled = descend(objective, start, objective(np.arange(3), start), 0.25, 1e-3)
    points, values, is_settled = follow_ridges(objective, *stalled, 1e-6)
    assert is_settled.all() and values.max() < 1e-3
    np.testing.assert_allclose(values, objective(np.arange(3), points), atol=1e-12)


def test_a_ridge_too_long_to_follow_is_reported():
    def spiral(_, points):
        x, y = (points - 0.5).T
        return 50 * np.sin((300 * np.hypot(x, y) - np.arctan2(y, x)) / 2) ** 2 + np.hypot(x, y)

    start = np.array([[0.5 + 46 * np.pi / 300, 0.5]])
    assert not follow_ridges(spiral, start, spiral(None, start), 1e-7)[2].any()


def test_restarts_agree_on_one_well_but_not_on_noise():
    def table(points):
        return np.column_stack(
            [((points - 0.3) ** 2).sum(axis=1), [zlib.crc32(point.tobytes()) / 2**32 for point in points]]
        )

    found = Restarts(table, lambda _: np.full(2, 1e-7), np.zeros((1, 2)), EFFORT, np.random.default_rng(0)).run()
    assert found.is_agreed.tolist() == [True, False] and found.points[0] == pytest.approx(0.3, abs=1e-3)


def test_a_mean_on_a_ridge():
    inputs = SPRING | {"force": ips.Normal(1, 0.1)}
    result = ips.expectation(lambda x: x[:, 2] * resonance(x, 0.04), inputs, surrogate=None, rng=0)
    assert result.converged and result.upper == pytest.approx(1 / 0.032, rel=0.003)
    assert result.upper_ci[0] < 31.256 < result.upper_ci[1]


def test_a_probability_on_a_ridge():
    inputs = {"k": ips.LogNormal((0.7, 1.6), 0.02), "m": ips.LogNormal((0.8, 1.2), 0.02)}
    result = ips.probability(lambda x: x[:, 0] / x[:, 1], inputs, ips.between(0.98, 1.02), surrogate=None, rng=0)
    exact = 2 * ndtr(np.log(1.02 / 0.98) / 2 / np.sqrt(2 * np.log1p((0.02 / 1.2) ** 2))) - 1
    assert result.converged and result.upper == pytest.approx(exact, rel=0.015)


def test_weights_leave_a_steep_ridge_to_common_draws():
    inputs = {"k": ips.LogNormal((0.7, 1.6), 0.02), "m": ips.LogNormal((0.8, 1.2), 0.02)}
    event, options = ips.between(0.99, 1.01), {"surrogate": None, "rtol": 0.05, "atol": 1e-3}
    for seed in range(4):
        result = ips.probability(lambda x: x[:, 0] / x[:, 1], inputs, event, rng=seed, **options)
        assert result.method == "Reweighting" and result.argmax["m.mean"] > 1.15


def test_a_p_box_on_a_ridge():
    inputs, method = SPRING | {"force": ips.Normal(1, 0.1)}, ips.DoubleLoop(samples=256)
    result = ips.distribution(lambda x: x[:, 2] * resonance(x, 0.04), inputs, surrogate=None, method=method, rng=0)
    assert not any("agree" in warning for warning in result.warnings)
    assert result.quantile(0.5)[1] == pytest.approx(1 / 0.032, rel=0.01)


def test_a_range_on_a_ridge():
    result = ips.output_range(
        lambda x: resonance(x, x[:, 2]), SPRING | {"c": ips.Interval(0.01, 0.015)}, surrogate=None, rng=0
    )
    assert result.converged and result.upper == pytest.approx(125, abs=0.02) and result.upper_ci[1] > 125


EVIDENCE = {"k": ips.Evidence([(0.7, 1.6, 0.6), (1.5, 1.6, 0.4)]), "m": ips.Evidence([(0.8, 1.2, 1)])}


def test_focal_elements_on_a_ridge():
    result = ips.probability(lambda x: resonance(x, 0.02), EVIDENCE, ips.above(62.4), surrogate=None, rng=0)
    assert (result.lower, result.upper, result.converged) == (0, pytest.approx(0.6), True)


def test_a_surrogate_does_not_call_an_element_safe_before_it_has_run_its_extreme():
    result = ips.probability(lambda x: resonance(x, 0.02), EVIDENCE, ips.above(62.4), budget=22, batch=2, rng=1)
    assert not result.converged or result.upper == pytest.approx(0.6)
    assert result.calls == 22


def test_the_audit_of_a_random_set_turns_to_ridges():
    inputs = ips.Inputs(SPRING | {"force": ips.Uniform(0.99, 1.01)}).as_random_set()
    result = ips.expectation(lambda x: x[:, 2] * resonance(x, 0.02), inputs, surrogate=None, rng=0)
    assert result.converged and result.upper == pytest.approx(62.5, rel=0.003)


def test_a_budget_too_small_for_the_audit_or_the_restarts_has_not_converged():
    unaudited = ips.probability(lambda x: x[:, 0] - x[:, 1], EVIDENCE, surrogate=None, budget=600)
    assert not unaudited.converged and "check the search" in unaudited.warnings[0]
    inputs = SPRING | {"force": ips.Normal(1, 0.01)}
    starved = ips.expectation(lambda x: x[:, 2] * resonance(x, 0.04), inputs, surrogate=None, budget=40_000, rng=0)
    assert not starved.converged and any("did not agree" in warning for warning in starved.warnings)


def test_a_range_with_a_thousand_wells():
    inputs = {f"x{k}": ips.Interval(-4, 4) for k in range(10)}
    result = ips.output_range(lambda x: (x**4 - 16 * x**2 + 5 * x).sum(axis=1) / 2, inputs, surrogate=None, rng=0)
    bottom = np.roots([4, 0, -32, 5]).min()
    assert result.converged
    assert_covers(result, (5 * (bottom**4 - 16 * bottom**2 + 5 * bottom), 100))


def test_sobol_indices_on_a_ridge():
    inputs = SPRING | {"a": stats.norm(), "b": stats.norm()}
    result = ips.sensitivity(lambda x: x[:, 2] * resonance(x, 0.04) / 31.25 + x[:, 3], inputs, surrogate=None, rng=0)
    assert result.first["a"][1] == pytest.approx(0.5, abs=0.015)


def test_a_mean_over_intervals_alone_has_bars_with_a_width():
    result = ips.expectation(lambda x: x[:, 0] - x[:, 1], SPRING, surrogate=None, rng=0)
    assert_close(result, (-0.5, 0.8), 1e-9)
    assert result.lower_ci[0] < result.lower and result.upper_ci[1] > result.upper
