import numpy as np
import pytest
from scipy.special import ndtr
from support import assert_close

import ipsurrogate as ips
from ipsurrogate.surrogates.kriging import axes
from ipsurrogate.surrogates.kriging.trainer import whole_of

COUNT = 16
INPUTS = ips.Inputs({f"x{k}": ips.Normal(0, 1) for k in range(COUNT)})
DIRECTION = np.cos(np.arange(COUNT)) / np.linalg.norm(np.cos(np.arange(COUNT)))


def wavy(x):
    return 2.5 + np.sin(2.5) / 2 - x @ DIRECTION - np.sin(x @ DIRECTION) / 2


def weakest(x):
    return np.min(x[:, :3] - x[:, 3:6].sum(axis=1, keepdims=True) / 2, axis=1)


def plain_fit(model, count):
    x = np.random.default_rng(0).standard_normal((count, COUNT))
    runs = ips.Runs(INPUTS.names, x, model(x))
    return runs, whole_of(ips.GaussianProcess(2.5).fit_runs(runs, INPUTS, rng=0).posterior)


def test_a_smooth_link_finds_its_direction_from_few_runs_and_knows_its_error():
    runs, whole = plain_fit(wavy, 32)
    (fit,), x = axes.smooth_rivals(whole, None, runs), np.random.default_rng(1).standard_normal((300, COUNT))
    found = fit.axes.coefficients[0, 1:] / fit.transforms.inputs.scale
    assert abs(found @ DIRECTION) / np.linalg.norm(found) > 0.9995
    _, low, high = fit.bands(x, 0.99)
    assert np.mean((low <= wavy(x)) & (wavy(x) <= high)) > 0.95 and np.median(high - low) < 0.15
    np.testing.assert_allclose(np.diagonal(fit.joint(x)) + fit.noise**2, fit.moments(x)[1] ** 2, rtol=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_least_or_greatest_of_sparse_combinations_is_recovered(sign):
    runs, whole = plain_fit(lambda x: sign * weakest(x), 70)
    rivals = axes.creased_rivals(whole, [whole.transforms.inputs], runs, np.random.default_rng(0))
    fit, x = (
        max(rivals, key=lambda fit: axes.merit(fit, runs.y)),
        np.random.default_rng(1).standard_normal((300, COUNT)),
    )
    assert fit.axes.sign == sign and np.std(fit.predict(x) - sign * weakest(x)) < 0.03


def test_a_study_takes_up_a_projection_and_saves_it(tmp_path):
    result = ips.probability(wavy, INPUTS, budget=50, rtol=0.1, confidence=0.99, rng=0)
    assert_close(result, (ndtr(-2.5),) * 2, rel=0.1)
    assert "combination" in result.surrogate.description
    result.surrogate.save(tmp_path / "fit.json")
    x = np.random.default_rng(1).standard_normal((20, COUNT))
    np.testing.assert_allclose(ips.load_surrogate(tmp_path / "fit.json").band(x), result.surrogate.band(x), atol=1e-7)
