"""Warnings that must come, and must not, whichever method answers."""

import numpy as np
import pytest
from scipy import stats

import ipsurrogate as ips

N = ips.Normal(0, 1)
PAIR = {"a": N, "b": N}


def test_a_surrogate_reused_on_wider_inputs_is_extrapolating():
    def model(x):
        return x.sum(axis=1)

    fitted = ips.GaussianProcess().fit(model, PAIR, budget=16, rng=0)
    assert ips.expectation(model, PAIR, surrogate=fitted, atol=0.05, rng=0).converged
    for ask in ips.expectation, ips.distribution, ips.sensitivity:
        result = ask(model, PAIR | {"a": ips.Normal(0, 1.5)}, surrogate=fitted, atol=0.2, rng=0)
        assert not result.converged and "extrapolation" in result.warnings[-1]


def test_with_many_inputs_a_reused_surrogate_must_still_reach_along_each():
    def model(x):
        return 3 - x[:, 0] + 0.01 * x[:, 1:].sum(axis=1)

    inputs, options = dict.fromkeys("abcdefg", N), {"rtol": 0.2, "rng": 0}
    fitted = ips.probability(model, inputs, **options).surrogate
    assert ips.probability(model, inputs, surrogate=fitted, **options).converged
    edge = fitted.runs.x[:, 1].max()
    moved = ips.probability(model, inputs | {"b": ips.Normal(edge - 2.2, 1)}, surrogate=fitted, **options)
    assert not moved.converged and "extrapolation" in moved.warnings[-1]


def test_sobol_indices_look_for_a_rare_loss():
    result = ips.sensitivity(lambda x: x[:, 0] + 1000 * np.maximum(x[:, 1] - 3.5, 0), PAIR, budget=18, atol=0.1, rng=1)
    assert result.runs.x[:, 1].max() > 3.5 and not result.converged


def test_an_input_that_matters_is_not_called_idle():
    wide = {"strength": ips.LogNormal.from_log(5, 1.2), "load": ips.Normal((3, 4), 0.2), "gap": ips.Interval(0, 0.5)}
    result = ips.probability(lambda x: x @ [1, -1, -1], wide, rtol=0.1, rng=1)
    assert result.converged and not result.warnings
    inputs = {"a": ips.Normal((0, 0.1), 1), "b": ips.Interval(0, 2)}
    result = ips.probability(
        lambda x: 2.9 - x[:, 0] - x[:, 1] * np.maximum(x[:, 0] - 2.5, 0), inputs, surrogate=None, rtol=0.1, rng=1
    )
    assert result.converged and not result.warnings


def test_the_checks_of_a_plane_leave_no_fifth_of_an_interval_untried():
    inputs = {f"x{k}": ips.Interval(0, 1) for k in range(21)}
    for seed in range(20):
        result = ips.output_range(lambda x: x.sum(axis=1) + (np.abs(x[:, 0] - 0.3) < 0.1), inputs, rng=seed)
        assert not result.converged


def test_a_modest_budget_pays_for_restarts_on_a_plain_model():
    inputs = {f"x{k}": ips.Interval(0, 1) for k in range(30)}
    result = ips.output_range(lambda x: x.sum(axis=1), inputs, budget=1500, rng=0)
    assert (result.lower, result.upper, result.converged) == (0, 30, True)


def test_a_surrogate_that_never_met_the_limit_state_is_extrapolating():
    fitted = ips.GaussianProcess().fit(lambda x: 6 - x[:, 0], PAIR, budget=16, rng=0)
    result = ips.probability(fitted, PAIR, surrogate=None, rtol=0.2, rng=0)
    assert not result.converged and "near the limit state" in result.warnings[0]


def test_plain_monte_carlo_samples_on_where_a_tail_looks_heavy():
    result = ips.expectation(lambda x: x[:, 0], {"x": stats.pareto(1.5)}, method=ips.MonteCarlo(), rtol=0.1, rng=0)
    assert result.calls >= 2**18 and result.upper == pytest.approx(3, rel=0.1)


def test_a_saved_surrogate_knows_its_outputs_by_name(tmp_path):
    model = ips.Model(lambda x: x * [1, 5], outputs=["stress", "sag"])
    ips.GaussianProcess().fit(model.output("stress"), PAIR, budget=8, rng=0).save(tmp_path / "fit.json")
    swapped = ips.Model(lambda x: (x * [1, 5])[:, ::-1], outputs=["sag", "stress"]).output("stress")
    start = ips.load_surrogate(tmp_path / "fit.json")
    result = ips.probability(swapped, PAIR, ips.above(2), start=start, budget=8, rtol=0.1, rng=0)
    assert result.upper == pytest.approx(stats.norm.sf(2), rel=0.1)


def test_focal_elements_that_are_points_need_no_search():
    points = ips.Evidence([(0, 0, 0.5), (1, 1, 0.5)])
    result = ips.probability(lambda x: x.sum(axis=1) - 0.5, {"a": points, "b": points}, surrogate=None, rng=0)
    assert (result.lower, result.upper) == pytest.approx((0.25, 0.25)) and result.calls < 100


def test_a_wild_output_is_traced_to_its_jump():
    def model(x):
        return 1 + 0.1 * x[:, 0] + 500 * (x.sum(axis=1) < -3.3 * 2**0.5)

    result = ips.expectation(model, PAIR, budget=30, rng=0)
    assert result.runs.y.max() > 400
    assert not result.converged or result.upper == pytest.approx(1 + 500 * stats.norm.sf(3.3), rel=0.04)


def test_the_bar_of_a_zero_ends_where_the_runs_do():
    result = ips.probability(lambda x: 30 - x[:, 0], PAIR, budget=10, rng=0)
    assert result.upper == 0 and not result.converged
    assert result.upper_ci[1] >= stats.norm.sf(np.abs(result.runs.x).max())
