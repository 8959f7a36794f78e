import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr
from support import Recorder, assert_close, assert_covers, never_run

import ipsurrogate as ips
from ipsurrogate.problems import CATALOGUE
from ipsurrogate.surrogates.kriging.covariance import SMOOTHNESSES
from ipsurrogate.surrogates.kriging.likelihood import fit_regressor

RNG = np.random.default_rng
BOTH = [ips.GaussianProcess(), ips.PolynomialChaos()]


def standard(count):
    return ips.Inputs({f"x{k}": ips.Normal(0, 1) for k in range(count)})


@pytest.mark.parametrize("surrogate", BOTH, ids=repr)
@pytest.mark.parametrize(("offset", "unit", "size"), [(0, 1, 1), (1e9, 1e-2, 1e-9), (-1e-6, 1e-12, 1e9)])
def test_a_fit_is_accurate_over_every_member_in_any_units(surrogate, offset, unit, size):
    def model(x):
        u = (x[:, 0] - offset) / unit
        return size * (np.sin(u / 2) + 0.1 * u * x[:, 1] + x[:, 2])

    inputs = {"a": ips.Normal((offset - 2 * unit, offset + 2 * unit), unit), "b": stats.uniform(), "c": 3.0}
    fitted = surrogate.fit(model, inputs, budget=60, rng=0)
    for mean in (-2, 2):
        x = np.column_stack([offset + unit * RNG(1).normal(mean, 1, 500), RNG(2).random(500), np.full(500, 3)])
        assert np.sqrt(np.mean((fitted(x) - model(x)) ** 2)) < 0.02 * size
    assert fitted.loo_error < 0.05


@pytest.mark.parametrize("surrogate", BOTH, ids=repr)
def test_the_leave_one_out_error_and_the_band_are_honest_about_a_poor_fit(surrogate):
    def model(x):
        return np.sin(2 * x).sum(axis=1)

    fitted, x = surrogate.fit(model, standard(4), budget=30, rng=0), RNG(0).standard_normal((2000, 4))
    assert 0.5 < fitted.loo_error / (np.sqrt(np.mean((fitted(x) - model(x)) ** 2)) / model(x).std()) < 2
    low, high = fitted.band(x)
    assert np.mean((low <= model(x)) & (model(x) <= high)) > 0.9


@pytest.mark.parametrize("smoothness", SMOOTHNESSES)
def test_the_compiled_process_agrees_with_scikit_learn(smoothness):
    fitted = ips.GaussianProcess(smoothness).fit(lambda x: np.sin(2 * x).sum(axis=1), standard(3), budget=30, rng=0)
    process, x = fitted.posterior, RNG(1).normal(0, 2, (700, 3))
    peer = fit_regressor(process.sites, process.transforms.to_latent(fitted.runs.y), process.covariance, 0)
    mean, std = peer.predict(process.transforms.inputs(x), return_std=True)
    np.testing.assert_allclose(process.moments(x), [mean, std], atol=1e-7)
    np.testing.assert_allclose(fitted(x), process.transforms.from_latent(mean), atol=1e-7)
    np.testing.assert_array_equal(fitted(x)[300:310], fitted(x[300:310]))


def test_near_duplicate_runs_do_no_harm():
    x = np.repeat(np.linspace(-3, 4, 8), 3)[:, None] + np.tile([0, 0, 1e-13], 8)[:, None]
    result = ips.probability(
        never_run, standard(1), ips.above(8), start=ips.Runs(("x0",), x, x[:, 0] ** 3), budget=24, rng=0
    )
    assert result.upper == pytest.approx(ndtr(-2), rel=0.03)


@pytest.mark.parametrize(
    ("design", "budget", "runs"),
    [("tensor", 200, 125), ("tensor", 70, 64), ("sparse", 100, 69), ("regression", 40, 40)],
)
def test_chaos_recovers_a_polynomial_and_its_moments_on_each_design(design, budget, runs):
    model = Recorder(lambda x: x[:, 0] ** 3 + x[:, 0] * x[:, 1] + x[:, 2] ** 2)
    inputs = {"a": ips.Normal(0, 1), "b": ips.Uniform(-1, 1), "c": ips.Normal(0, 2)}
    fitted = ips.PolynomialChaos(3, design=design).fit(model, inputs, budget=budget, rng=0)
    assert (fitted.design, len(np.unique(model.points.round(9), axis=0)), len(fitted.runs)) == (design, runs, runs)
    x = RNG(0).standard_normal((300, 3))
    np.testing.assert_allclose(fitted(x), model.fn(x), atol=1e-8)
    assert (fitted.coefficients[0], np.sum(fitted.coefficients[1:] ** 2)) == pytest.approx((4, 15 + 1 / 3 + 32))


@pytest.mark.parametrize(
    "source",
    [stats.gamma(5, scale=1e6), stats.beta(2, 5), stats.gumbel_r(3, 2), stats.weibull_min(2), stats.binom(5, 0.3)],
)
def test_chaos_polynomials_are_orthonormal_for_other_distributions(source):
    fitted = ips.PolynomialChaos(2).fit(lambda x: x[:, 0] ** 2, {"x": source}, budget=20, rng=0)
    moments = source.moment(2), source.moment(4) - source.moment(2) ** 2
    assert (fitted.coefficients[0], np.sum(fitted.coefficients[1:] ** 2)) == pytest.approx(moments, rel=0.01)


def test_sparse_regression_finds_few_terms_among_more_than_there_are_runs():
    def model(x):
        return x[:, 0] * x[:, 1] * x[:, 2] * x[:, 3] + 3 * x[:, 4] + x[:, 5] ** 2

    fitted, x = ips.PolynomialChaos().fit(model, standard(6), budget=100, rng=0), RNG(0).standard_normal((99, 6))
    assert (fitted.degree, len(fitted.indices)) == (4, 4)
    np.testing.assert_allclose(fitted(x), model(x), atol=1e-8)


def test_form_b_is_exact_for_each_member_where_form_a_is_not():
    inputs = ips.Inputs({"x": ips.LogNormal.from_log((0, 0.5), (0.1, 0.2))})
    fits = {
        form: ips.PolynomialChaos(1, form=form).fit(lambda x: np.log(x[:, 0]), inputs, budget=9, rng=0) for form in "AB"
    }
    z = np.linspace(-3, 3, 7)[:, None]
    np.testing.assert_allclose(fits["B"](z, {"x.mu": 0.5, "x.sigma": 0.2}), 0.5 + 0.2 * z[:, 0], atol=1e-8)
    assert np.abs(fits["A"](np.exp(0.5 + 0.2 * z)) - 0.5 - 0.2 * z[:, 0]).max() > 0.05
    with pytest.raises(ips.InputError, match="form='A'"):
        fits["B"](z)


@pytest.mark.parametrize("as_set", [False, True])
def test_form_b_answers_a_question(as_set):
    inputs = ips.Inputs({"x": ips.Normal((0, 1), 1)})
    result = ips.probability(
        lambda x: 8 - x[:, 0] ** 3,
        inputs.as_random_set() if as_set else inputs,
        surrogate=ips.PolynomialChaos(form="B"),
        budget=27,
        batch=4,
        confidence=0.99,
        rng=0,
    )
    assert_close(result, (ndtr(-2), ndtr(-1)))


def test_a_fitted_surrogate_spends_no_runs_and_is_a_model():
    inputs = ips.Inputs({"x": ips.Normal((0, 1), 1)})
    fitted = ips.GaussianProcess().fit(lambda x: 2 - x[:, 0], inputs, budget=12, rng=0)
    reused = ips.probability(never_run, inputs, surrogate=fitted, rng=0)
    assert reused.calls == 0
    assert_close(reused, (ndtr(-2), ndtr(-1)))
    assert_close(ips.probability(fitted, inputs, surrogate=None, rng=0), (ndtr(-2), ndtr(-1)))
    for bad in ([1.0], [[np.nan]], [[1.0, 2.0]]):
        with pytest.raises(ips.InputError):
            fitted(bad)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: ips.PolynomialChaos(0),
        lambda: ips.PolynomialChaos(form="C"),
        lambda: ips.GaussianProcess(2),
        lambda: ips.GaussianProcess().fit(never_run, standard(3), budget=4),
        lambda: ips.GaussianProcess().fit(never_run, standard(3), budget=10**5),
        lambda: ips.PolynomialChaos(5, design="tensor").fit(never_run, standard(6)),
        lambda: ips.PolynomialChaos(20).fit(never_run, standard(20)),
        lambda: ips.PolynomialChaos(form="B").fit(never_run, {"a": ips.Interval(0, 1)}),
    ],
)
def test_a_fit_that_cannot_work_is_refused_before_any_run(attempt):
    with pytest.raises(ips.InputError):
        attempt()


@pytest.mark.parametrize("form", ["A", "B"])
def test_the_bars_of_a_chaos_cover_the_terms_that_were_cut_off(form):
    beam = CATALOGUE["beam"]
    fitted = ips.PolynomialChaos(2, form, "regression").fit(beam.model, beam.inputs, budget=30, rng=0)
    result = ips.probability(never_run, beam.inputs, method=ips.DoubleLoop(), surrogate=fitted, rtol=0.05, rng=0)
    assert_covers(result, beam.exact)
    assert not result.converged
