"""Expectations, p-boxes, options and results."""

import dataclasses
import json

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri
from support import assert_close, first, never_run, solve

import ipsurrogate as ips
from ipsurrogate.problems import CATALOGUE

WINDOW = CATALOGUE["window"].inputs
METHODS = [ips.Reweighting(), ips.DoubleLoop(), ips.RandomSetSampling()]


def inputs_for(method, inputs):
    return inputs.as_random_set() if isinstance(method, ips.RandomSetSampling) else inputs


@pytest.mark.parametrize("surrogate", [None, ips.GaussianProcess(), ips.PolynomialChaos()], ids=repr)
@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_every_estimator_on_every_surrogate_solves_the_window(method, surrogate):
    name = "window_set" if isinstance(method, ips.RandomSetSampling) else "window"
    result = solve(name, method=method, surrogate=surrogate, rtol=0.05, confidence=0.999, rng=0)
    assert_close(result, CATALOGUE[name].exact, 0.05)
    assert result.converged
    assert result.method == type(method).__name__


@pytest.mark.parametrize("surrogate", [None, "auto"])
@pytest.mark.parametrize("method", METHODS[:2], ids=repr)
def test_an_expectation_with_its_least_value_inside_the_box(method, surrogate):
    result = ips.expectation(lambda x: x[:, 0] ** 2, WINDOW, method=method, surrogate=surrogate, confidence=0.99, rng=0)
    assert_close(result, (1, 8))
    assert result.converged
    assert result.argmin["x.mean"] == pytest.approx(0, abs=0.15)


def test_an_expectation_with_a_heavy_tail_and_one_of_zero():
    assert_close(ips.expectation(lambda x: np.exp(x[:, 0]), WINDOW, surrogate=None, rng=0), (1, np.exp(4)))
    centred = ips.expectation(first, {"x": ips.Normal(0, (1, 2))}, surrogate=None, rng=0)
    assert centred.converged
    assert (centred.lower, centred.upper) == pytest.approx((0, 0), abs=0.01)


@pytest.mark.parametrize(
    ("method", "surrogate"),
    [*((method, None) for method in METHODS), (METHODS[0], "auto"), (METHODS[2], "auto")],
    ids=repr,
)
@pytest.mark.long
def test_the_p_box_of_a_monotone_model(method, surrogate):
    box = ips.distribution(
        lambda x: np.exp(x[:, 0] / 4), inputs_for(method, WINDOW), method=method, surrogate=surrogate, rng=0
    )
    x, levels = np.linspace(-5, 7, 49), np.array([0.01, 0.3, 0.5, 0.99])
    exact = ndtr(np.minimum((x - 2) / 1, (x - 2) / 2)), ndtr(np.maximum((x + 0.5) / 1, (x + 0.5) / 2))
    np.testing.assert_allclose(box.cdf(np.exp(x / 4)), exact, atol=0.012)
    for truth, (low, high) in zip(exact, box.cdf_ci(np.exp(x / 4)), strict=True):
        assert np.mean((low <= truth) & (truth <= high)) > 0.9
    u = ndtri(levels)
    np.testing.assert_allclose(
        box.quantile(levels), np.exp(np.array([np.minimum(u, 2 * u) - 0.5, np.maximum(u, 2 * u) + 2]) / 4), rtol=0.02
    )
    assert box.converged
    assert box.cdf(-1.0) == (0, 0)
    assert box.cdf(1e9) == (1, 1)


def test_a_p_box_costs_the_runs_of_one_threshold():
    beam, method = CATALOGUE["beam"], ips.Reweighting(samples=20_000, grid=3)
    box = ips.distribution(beam.model, beam.inputs, method=method, surrogate=None, rng=0)
    assert box.calls == solve("beam", method=method, surrogate=None, rng=0).calls
    assert box.cdf(0)[1] == pytest.approx(beam.exact[1], rel=0.02)
    assert box.cdf_ci(0)[0][0] <= beam.exact[0]


def test_the_p_box_of_a_discrete_output_has_its_steps():
    box = ips.distribution(first, {"n": stats.binom(2, 0.5)}, surrogate=None, budget=10**5, rng=0)
    np.testing.assert_allclose(box.cdf([-0.1, 0, 0.9, 1, 2])[0], [0, 0.25, 0.25, 0.75, 1], atol=0.01)


@pytest.mark.parametrize(
    ("other", "median"),
    [
        (ips.Interval(1, 2), (1, 3)),
        (ips.Evidence([(0, 1, 0.3), (2, 3, 0.7)]), (2, 4)),
        (stats.binom(2, 0.5), (1, 2)),
        (ips.Normal(0, 1e-6), (0, 1)),
    ],
)
def test_a_stepped_distribution_moves_over_the_whole_of_an_interval(other, median):
    inputs = {"a": ips.Interval(0, 1), "b": other}
    box = ips.distribution(lambda x: x.sum(axis=1), inputs, surrogate=None, budget=10**6, rng=0)
    assert box.quantile(0.5) == pytest.approx(median, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 2}, "at least 3 runs"),
        ({"budget": 0}, "budget"),
        ({"budget": 10.5}, "whole number"),
        ({"budget": 10, "surrogate": None}, "too small"),
        ({"budget": 999, "surrogate": None, "method": ips.Reweighting(samples=1000)}, "too small"),
        ({"rtol": -1}, "negative"),
        ({"confidence": 95}, "0.95"),
        ({"rng": "seed"}, "rng"),
        ({"event": 0}, "below"),
        ({"method": "Reweighting"}, "Reweighting\\(\\)"),
        ({"method": ips.Reweighting}, "brackets"),
        ({"surrogate": "gp"}, "GaussianProcess"),
        ({"method": ips.RandomSetSampling()}, "as_random_set"),
        ({"method": ips.Reweighting(), "inputs": WINDOW.as_random_set()}, "RandomSetSampling"),
        ({"method": ips.DoubleLoop(), "inputs": WINDOW.as_random_set()}, "RandomSetSampling"),
        ({"method": ips.Reweighting(), "inputs": {"x": ips.Interval(0, 1)}}, "DoubleLoop"),
        ({"method": ips.Reweighting(), "surrogate": ips.PolynomialChaos(form="B")}, "DoubleLoop"),
        ({"method": ips.Reweighting(grid=(3, 3, 3))}, "one count for each"),
        ({"method": ips.DoubleLoop(grid=10**6)}, "limit"),
        ({"method": ips.Reweighting(proposal={"y": stats.norm()})}, "Unknown name"),
        ({"method": ips.Reweighting(proposal={"x": stats.uniform(-5, 10)})}, "support"),
        ({"surrogate": None, "batch": 4}, "batch"),
        ({"start": "runs"}, "start"),
        ({"start": ips.Runs(("y",), [[0.0]], [1.0])}, "same names"),
        ({"progress": 3}, "progress"),
    ],
)
def test_an_option_that_does_not_apply_is_refused_before_any_run(options, message):
    with pytest.raises(ips.InputError, match=message):
        ips.probability(never_run, **{"inputs": WINDOW, **options})


def quick(rng=5):
    return solve("beam", budget=6, rng=rng)


@pytest.fixture(scope="module")
def starved():
    return quick()


def test_a_result_is_frozen_readable_and_plain_data(starved):
    result = starved
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.upper = 0
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert {field.name for field in dataclasses.fields(result)} <= set(data)
    assert (data["upper"], data["calls"], data["kind"], data["verdict"]) == (result.upper, 6, "estimate", None)
    assert "6 model runs; NOT converged" in str(result)
    assert result.plot().get_lines()[0].get_ydata()[-1] == result.upper


def test_a_result_tells_its_own_runs_from_earlier_ones(starved):
    assert "2 model runs, beside 6 made earlier;" in str(solve("beam", start=starved, budget=8, rng=5))


def test_a_p_box_prints_plots_and_checks_its_arguments():
    box = ips.distribution(first, WINDOW, surrogate=None, budget=20_000, rng=0)
    assert "99%" in str(box)
    assert len(box.plot().get_lines()) == 2
    assert json.loads(json.dumps(box.to_dict(), allow_nan=False))["grid"] == box.grid.tolist()
    with pytest.raises(ips.InputError, match="between 0 and 1"):
        box.quantile(5)
    with pytest.raises(ips.InputError, match="NaN"):
        box.cdf(np.nan)


def test_a_generator_serves_as_a_seed_and_global_state_is_left_alone(starved):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    assert quick(np.random.default_rng(5)) == starved != quick(6)
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002
