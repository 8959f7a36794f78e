import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr
from support import assert_covers

import ipsurrogate as ips
from ipsurrogate.sampling.bounds.quantile_doubt import FOLLOWED_LEVELS, evenly_ranked, smoothed_quantiles
from ipsurrogate.sampling.paths import Doubt, path_count
from ipsurrogate.surrogates.kriging.likelihood import fit_regressor

RNG = np.random.default_rng
INPUTS = ips.Inputs({"a": ips.Normal((0, 0.2), 0.6), "b": ips.Normal(0, 0.8)})  # Their sum has a deviation of 1.
NOISE = 0.03
SPREAD = np.hypot(1, NOISE)


def remeshed(x):
    return x.sum(axis=1) + NOISE * RNG(x.view(np.uint32).ravel()).standard_normal(len(x))


@pytest.fixture(scope="module")
def fitted():
    """A plane with noise. The edges of its band move a probability at an index of 2 by about 14%."""
    x = 2.5 * RNG(0).uniform(-2, 2, (120, 2))
    runs = ips.Runs(tuple(INPUTS), x, remeshed(x))
    found = ips.GaussianProcess().fit_runs(runs, INPUTS, rng=0)
    found.posterior = dataclasses.replace(found.posterior, inflation=1.0, shared=0.2)
    return found


def test_paths_have_the_covariance_that_scikit_learn_gives():
    fitted = ips.GaussianProcess(2.5).fit(lambda x: np.sin(2 * x).sum(axis=1), INPUTS, budget=60, rng=0)
    process = dataclasses.replace(fitted.posterior, inflation=1.0, shared=0.0)
    vars(process).update(_unevenness=None, _shares=lambda std: 0.0)
    x, transforms = RNG(1).normal(0, 2, (6, 2)), process.transforms
    peer = fit_regressor(process.sites, transforms.to_latent(fitted.runs.y), process.covariance, 0)
    mean, covariance = peer.predict(transforms.inputs(x), return_cov=True)
    scaled = (transforms.to_latent(sum(process.paths(x, 40_000, RNG(2), False))) - mean) / np.sqrt(
        covariance.diagonal()
    )
    stds, freedom = np.sqrt(covariance.diagonal()), process.spare_runs / 2
    expected = covariance / np.outer(stds, stds) * freedom / (freedom - 2)
    np.testing.assert_allclose(scaled.T @ scaled / len(scaled), expected, atol=0.05)


@given(*[st.floats(0, 5)] * 6, st.floats(-5, 5))
def test_a_bar_holds_the_sampling_error_and_stays_within_the_edges(below, above, fall, rise, down, up, drift):
    low, high = Doubt(fall, rise, drift, down, up).around(0.0, -below, above)
    assert -below - down <= low <= -below and above <= high <= above + up


def test_independent_errors_join_in_quadrature_and_a_drift_adds_on_its_side():
    assert Doubt(4, 12, 1, 99, 99).around(10, 7, 15) == (10 - 5, 10 + 13 + 1)
    assert Doubt.of_edges(4, 12).around(10, 7, 15) == (3, 27)


def test_a_confidence_beyond_the_reach_of_paths_falls_back_on_the_edges(fitted):
    assert path_count(0.95) < path_count(0.99) and path_count(0.99999) == 0
    result = ips.probability(fitted, INPUTS, ips.above(2), surrogate=fitted, confidence=0.99999, rng=0)
    assert result.upper_ci[1] > ndtr(-1.8 + 4 * NOISE)


@pytest.mark.parametrize(
    ("event", "exact"),
    [
        (ips.above(2), ndtr(np.array([-2, -1.8]) / SPREAD)),
        (ips.below(2), ndtr(np.array([1.8, 2]) / SPREAD)),
        (ips.between(2, 3), ndtr(np.array([-2, -1.8]) / SPREAD) - ndtr(np.array([-3, -2.8]) / SPREAD)),
    ],
)
@pytest.mark.parametrize("method", [ips.Reweighting(), ips.DoubleLoop()], ids=repr)
def test_noise_cancels_in_a_probability(fitted, event, exact, method):
    result = ips.probability(
        fitted, INPUTS, event, surrogate=fitted, method=method, rtol=0.001 if exact[0] > 0.5 else 0.03, rng=0
    )
    assert_covers(result, exact)
    assert np.ptp(result.upper_ci) / 2 < 0.05 * min(exact[1], 1 - exact[1])


def test_noise_does_not_cancel_in_the_search_of_a_focal_element(fitted):
    result = ips.probability(fitted, INPUTS.as_random_set(), ips.above(2), surrogate=fitted, rtol=0.05, rng=0)
    assert result.upper_ci[0] < ndtr(-1.8) and result.upper_ci[1] > ndtr(-1.8 + 1.5 * NOISE)


def test_noise_cancels_in_a_mean_and_in_a_p_box(fitted):
    mean = ips.expectation(fitted, INPUTS, surrogate=fitted, atol=0.005, rng=0)
    assert_covers(mean, (0, 0.2))
    assert np.ptp(mean.upper_ci) / 2 < NOISE / 2
    box = ips.distribution(fitted, INPUTS, surrogate=fitted, atol=0.02, confidence=0.99, rng=0)
    at = np.searchsorted(box.grid, [-1.0, 0.0, 1.0], side="right")
    low, high = np.array(box.upper_ci)[:, at]
    exact = ndtr(np.array([-1.0, 0.0, 1.0]) / SPREAD)
    assert (low <= exact).all() and (exact <= high).all()
    assert high[1] - low[1] < ndtr(NOISE) - ndtr(-NOISE)


def test_a_few_ranked_draws_keep_the_quantiles_of_many():
    values = RNG(0).normal(0, 2, 100_000)
    rows, masses = evenly_ranked(values, np.exp(-3 * values**2 / 8), RNG(1))
    assert len(rows) < 1000
    np.testing.assert_allclose(ndtr(smoothed_quantiles(values[None, rows], masses)[0]), FOLLOWED_LEVELS, rtol=0.06)


@pytest.mark.long
def test_a_chaos_converges_on_a_model_that_no_polynomial_fits():
    def model(x):
        return np.sinh(2.5 - x.sum(axis=1))

    result = ips.probability(model, INPUTS, surrogate=ips.PolynomialChaos(), budget=80, rtol=0.05, rng=0)
    assert result.converged
    assert_covers(result, (ndtr(-2.5), ndtr(-2.3)))


def test_errors_beyond_the_runs_do_not_cancel_though_those_among_them_do():
    x = np.linspace(-3, 3, 60)[:, None]
    fit = ips.GaussianProcess(1.5).fit_runs(ips.Runs(("a",), x, np.sin(5 * x[:, 0])), {"a": ips.Normal(0, 1)}, rng=0)
    paths, _ = dataclasses.replace(fit.posterior, shared=0.0).paths(
        np.array([[-1.0], [1.0], [-4.0], [4.0]]), 4000, RNG(0), False
    )
    correlations = np.corrcoef(paths.T)
    assert abs(correlations[0, 1]) < 0.15 and correlations[2, 3] > 0.4
