"""Any scikit-learn regressor as the surrogate. The rate at which its bars hold is in studies/regressors.py."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.special import ndtr
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor
from support import ROUGH, assert_covers, never_run

import ipsurrogate as ips
from ipsurrogate.extending import Surrogate

INPUTS = {"a": ips.Normal((0, 0.5), 1), "b": ips.Normal(0, 1)}
EXACT = ndtr([-3, -2.6])


def curved(x):
    return np.exp(1.5) - np.exp((0.8 * x[:, 0] + 0.6 * x[:, 1]) / 2)


@pytest.mark.parametrize("regressor", [LinearRegression(), DecisionTreeRegressor(), KNeighborsRegressor(7)], ids=repr)
@pytest.mark.long
def test_a_regressor_that_cannot_fit_the_model_gets_bars_that_hold_and_does_not_converge(regressor):
    result = ips.probability(curved, INPUTS, surrogate=regressor, budget=14, rtol=0.1, rng=0)
    assert_covers(result, EXACT)
    assert not result.converged and type(regressor).__name__ in str(result)
    assert not hasattr(regressor, "n_features_in_") and result.surrogate.predictor.n_features_in_ == 2


def test_a_regressor_that_fits_the_model_converges_and_can_be_used_again():
    def bowl(x):
        return 9 - x[:, 0] ** 2

    pipeline = make_pipeline(PolynomialFeatures(2), LinearRegression())
    result = ips.probability(bowl, INPUTS, surrogate=pipeline, rtol=0.1, rng=0)
    assert result.converged and result.surrogate.loo_error < 1e-9
    assert_covers(result, ndtr([-3, -2.5]) + ndtr([-3, -3.5]))
    assert_covers(ips.expectation(never_run, INPUTS, surrogate=result.surrogate, rng=0), (7.75, 8))


def test_the_bars_of_a_range_hold_too():
    box = dict.fromkeys("ab", ips.Interval(0, 3))
    result = ips.output_range(lambda x: np.sin(x[:, 0]), box, surrogate=LinearRegression(), budget=12, rng=0)
    assert_covers(result, (0, 1))


def test_one_rng_seeds_the_regressor():
    x = np.random.default_rng(0).normal(size=(12, 2))
    runs, forest = ips.Runs(("a", "b"), x, curved(x)), ips.Regressor(make_pipeline(RandomForestRegressor(3)))
    first, same, other = (forest.fit_runs(runs, INPUTS, rng=seed)(x).tolist() for seed in (0, 0, 1))
    assert first == same != other


def test_a_store_tells_regressors_apart_and_replays_each(tmp_path):
    model = ips.Model(curved, store=tmp_path / "runs.db")
    calls = [ips.probability(model, INPUTS, surrogate=SVR(C=c), method=ROUGH, budget=6).calls for c in (1, 1, 9)]
    assert calls == [6, 0, 6]


@pytest.mark.parametrize(
    ("regressor", "message"),
    [
        (SVR, "must be an instance"),
        (LogisticRegression(), "a scikit-learn regressor"),
        (SVR(kernel="cubic"), "fails even on.*kernel.*Check its parameters"),
        (KNeighborsRegressor(30), r"needs 3\d runs.*Raise the budget"),
    ],
)
def test_a_regressor_that_cannot_work_is_refused_before_any_run(regressor, message):
    with pytest.raises(ips.InputError, match=message):
        ips.probability(never_run, INPUTS, surrogate=regressor, budget=20)


@dataclass(frozen=True)
class BlindFarOut(Surrogate):
    def train(self, x, y, rng):
        return self

    def predict(self, x):
        return np.where(x[:, 0] > 3.5, np.nan, 1.0)


def test_a_prediction_of_nan_is_never_taken_for_safe_and_the_runs_are_kept():
    with pytest.raises(ips.ModelError, match="BlindFarOut, must give finite numbers") as caught:
        ips.probability(curved, INPUTS, surrogate=BlindFarOut(), budget=8, rng=0)
    assert len(caught.value.runs) == 5


def test_its_fit_is_not_saved_as_if_it_were_kriging(tmp_path):
    fitted = ips.Regressor(SVR()).fit(curved, INPUTS, budget=6, rng=0)
    with pytest.raises(ips.InputError, match="cannot be saved"):
        fitted.save(tmp_path / "fit.json")
    assert not list(tmp_path.iterdir())
