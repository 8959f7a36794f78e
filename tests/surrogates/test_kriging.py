import dataclasses

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import ndtr
from support import assert_close

import ipsurrogate as ips
from ipsurrogate.surrogates.design import Domain
from ipsurrogate.surrogates.kriging.branches import fit_branches
from ipsurrogate.surrogates.kriging.covariance import SMOOTHNESSES, Covariance
from ipsurrogate.surrogates.kriging.forecasts import Forecasts
from ipsurrogate.surrogates.kriging.likelihood import fit_regressor

RNG = np.random.default_rng


def standard(count):
    return ips.Inputs({f"x{k}": ips.Normal(0, 1) for k in range(count)})


def fit(x, y, **options):
    inputs = standard(x.shape[1])
    return ips.GaussianProcess(**options).fit_runs(ips.Runs(tuple(inputs), x, y), inputs, rng=0)


@pytest.mark.parametrize("smoothness", SMOOTHNESSES)
@pytest.mark.parametrize("ridges", [0, 2])
def test_the_likelihood_gradient_matches_finite_differences(smoothness, ridges):
    x = RNG(0).standard_normal((20, 3))
    start = dataclasses.replace(Covariance.guess(3, smoothness), ridges=np.zeros((ridges, 3)))
    regressor = fit_regressor(x, np.sin(x).sum(axis=1), start, 0, blur=RNG(2).random(20) / 100)
    theta = np.append(RNG(1).uniform(-2, 1, 7), RNG(3).uniform(-9, 9, 3 * ridges))
    expected = approx_fprime(theta, regressor.log_marginal_likelihood, 1e-7)
    np.testing.assert_allclose(regressor.log_marginal_likelihood(theta, True)[1], expected, rtol=1e-4, atol=1e-4)


def test_an_oblique_ridge_is_learnt_from_runs_that_would_not_fill_the_space(tmp_path):
    direction = np.array([0.5, -0.3, 0.6, 0.2, -0.52])
    x, fresh = np.split(RNG(0).standard_normal((560, 5)), [60])
    fitted = fit(x, np.sin(1.5 * x @ direction))
    assert np.sqrt(np.mean((fitted(fresh) - np.sin(1.5 * fresh @ direction)) ** 2)) < 0.02
    process = fitted.posterior
    peer = fit_regressor(process.sites, process.transforms.to_latent(fitted.runs.y), process.covariance, 0)
    np.testing.assert_allclose(process.mean_at(fresh), peer.predict(fresh), atol=1e-6)
    fitted.save(tmp_path / "fit.json")
    np.testing.assert_allclose(ips.load_surrogate(tmp_path / "fit.json").band(fresh), fitted.band(fresh), atol=1e-6)


def test_a_model_that_varies_along_its_inputs_gets_no_ridge():
    x = RNG(0).standard_normal((60, 3))
    assert not len(fit(x, np.sin(x[:, 0]) * np.cos(x[:, 1]) + 0.3 * x[:, 2]).posterior.covariance.ridges)


def test_a_wavy_ridge_in_six_inputs_converges_on_few_runs():
    def model(x):
        u = x.sum(axis=1) / 6**0.5
        return 2.5 - u + 0.4 * np.sin(2 * (2.5 - u))

    result = ips.probability(model, standard(6), budget=70, rtol=0.05, rng=0)
    assert result.converged
    assert_close(result, [ndtr(-2.5)] * 2)


def test_the_band_is_wide_at_a_jump_and_narrow_away_from_it():
    x = np.linspace(-3, 3, 40)[:, None]
    fitted, middles = fit(x, np.sin(x[:, 0]) + (x[:, 0] > 1), smoothness=1.5), (x[1:] + x[:-1]) / 2
    widths, at = np.ptp(fitted.band(middles), axis=0), np.abs(middles - 1).argmin()
    assert widths[at] > 0.5 and widths[at] > 4 * np.median(widths)


def test_a_branch_does_not_cross_the_runs_of_another():
    """The falling branch would stay near 0 at the last runs, where the model is the level one, near 1."""
    x = np.concatenate([np.linspace(-3, -1.2, 5), np.linspace(-0.8, 0, 5), [3.0, 3.5, 4.0]])[:, None]
    labels = np.repeat([0, 1, 0], [5, 5, 3])
    y = np.where(labels, -x[:, 0], 1.0 + 0.01 * x[:, 0])
    whole, runs = fit(x, y).posterior, ips.Runs(("x0",), x, y)
    whole = getattr(whole, "whole", whole)
    transforms = type(whole.transforms).fitted(whole.transforms.inputs, type(whole.transforms.warp)(), y)
    rough = Covariance(np.log([2.0, 30.0, 1.0, 1e-8, 1e-10]), 2.5)
    branched = fit_branches(runs, transforms, whole, labels, 1.0, [Covariance.guess(1, 2.5), rough], 0, 1)
    assert transforms.from_latent(branched.branches[1].mean_at(transforms.inputs(x[-3:]))).max() < 0.5
    np.testing.assert_allclose(branched.predict(x), y, atol=0.02)


def test_branches_that_forecast_new_runs_worse_than_one_process_are_set_aside():
    """That is how a smooth wavy model passes for a creased one. Ishigami's is in studies/importance.py."""
    x, inputs = 2 * RNG(0).standard_normal((60, 2)), standard(2)
    y = np.minimum(3 - x[:, 0], 2 + 2 * x[:, 1])
    for is_creased in True, False:
        trainer = ips.GaussianProcess().trainer(Domain(inputs), (), RNG(0))
        assert trainer.fit(ips.Runs(tuple(inputs), x[:30], y[:30])).branches == 2
        later = y[30:] if is_creased else trainer._whole.predict(x[30:])
        fitted = trainer.fit(ips.Runs(tuple(inputs), x, np.append(y[:30], later)))
        assert (trainer._has_split_misled(), fitted.branches) == ((False, 2) if is_creased else (True, 1))


@pytest.fixture(scope="module")
def plain():
    x = RNG(0).standard_normal((40, 2))
    return fit(x, np.sin(2 * x).sum(axis=1), smoothness=2.5)


def test_forecasts_that_lean_one_way_make_paths_share_their_error(plain):
    def calibrated(surprises):
        return Forecasts(surprises, np.ones(48)).calibrated(plain.posterior, plain.runs.y, ())

    even, leaning = calibrated(np.tile([4.0, -4.0], 24)), calibrated(np.full(48, 4.0))
    assert even.inflation == pytest.approx(4) == leaning.inflation
    assert even.shared == pytest.approx((3 / 48) ** 0.5) and leaning.shared > 0.8


def test_a_surprise_far_from_the_limit_state_counts_for_less(plain):
    x = RNG(1).standard_normal((1, 2))
    (mean, std), outputs = plain.posterior.moments(x), plain.posterior.transforms.from_latent
    y = outputs(mean + 5 * std)
    near, far = (Forecasts.first().extended(plain.posterior, x, y, (edge,)) for edge in (y[0], y[0] + 3))
    assert near.surprises[-1] == pytest.approx(5) == far.worst(1) and near.weights[-1] > 5 * far.weights[-1]


def test_a_form_that_is_far_surer_than_the_last_has_to_earn_that(plain):
    x, y = plain.runs.x, plain.runs.y
    sharper = fit(x, y, smoothness=np.inf).posterior
    rough = fit(x, y, smoothness=1.5).posterior
    record = Forecasts.first().handed_over(rough, sharper, y)
    assert record.unearned > 1.5 and Forecasts.first().handed_over(sharper, rough, y).unearned == 1
    fresh = RNG(1).standard_normal((10, 2))
    assert record.extended(sharper, fresh, np.sin(2 * fresh).sum(axis=1), ()).unearned == pytest.approx(1, abs=0.02)


def test_no_ridge_explains_away_a_run_deep_in_a_region_that_was_ruled_out():
    x, inputs = RNG(0).standard_normal((41, 4)), standard(4)
    y = 3 + np.sin(x.sum(axis=1) / 2)
    for last, is_blind in (y[-1], False), (-30.0, True):
        trainer = ips.GaussianProcess().trainer(Domain(inputs), (0.0,), RNG(0))
        assert len(trainer.fit(ips.Runs(tuple(inputs), x[:40], y[:40])).posterior.covariance.ridges)
        trainer.fit(ips.Runs(tuple(inputs), x, np.append(y[:40], last)))
        assert len(trainer._whole.covariance.ridges) == (not is_blind)
