"""A surrogate over levels, against closed forms on the finest."""

import numpy as np
import pytest
from scipy import integrate, stats
from support import assert_covers, never_run

import ipsurrogate as ips

INPUTS = {"a": ips.Normal((0, 0.3), 1), "b": ips.Normal(0, 1)}


def fine(x):
    return 3 - x[:, 0] + 0.6 * np.sin(2 * x[:, 1])


def biased(x, level):
    return fine(x) if level else 0.8 * fine(x) + 0.5 + 0.1 * x[:, 1]


def exact(mean):
    return integrate.quad(lambda b: stats.norm.pdf(b) * stats.norm.sf(3 - mean + 0.6 * np.sin(2 * b)), -9, 9)[0]


def two_levels(fn, **options):
    return ips.LevelModel(fn, lambda level: 20**level, finest=1, **options)


def test_a_study_over_levels_that_runs_out_of_work_does_not_advise_start():
    model = ips.LevelModel(lambda x, level: 3 - x[:, 0] - np.sin(3 * x[:, 1]) / (2 - level), lambda k: 20**k, finest=1)
    result = ips.probability(model, dict.fromkeys("ab", ips.Normal(0, 1)), limit=5e-3, max_work=130, rng=0)
    assert "max_work" in result.warnings[0] and "start=" not in str(result.warnings)


def test_a_biased_formula_saves_work_and_the_bars_are_of_the_finest_level(tmp_path):
    model = two_levels(biased, store=tmp_path / "runs.db")
    options = {"surrogate": ips.GaussianProcess(), "budget": 100, "rtol": 0.05, "rng": 1}
    result = ips.probability(model, INPUTS, **options)
    assert_covers(result, (exact(0), exact(0.3)))
    assert result.converged and result.work < 20 * ips.probability(fine, INPUTS, rtol=0.05, rng=1).calls
    result.surrogate.save(tmp_path / "fit.json")
    x = np.random.default_rng(0).normal(size=(20, 2))
    assert ips.load_surrogate(tmp_path / "fit.json").bands(x, 0.9) == pytest.approx(result.surrogate.bands(x, 0.9))
    assert ips.probability(model, INPUTS, **options).calls == 0


def test_an_unrelated_level_is_dropped():
    model = two_levels(lambda x, level: fine(x) if level else np.cos(3 * x[:, 0]) * x[:, 1])
    result = ips.probability(model, INPUTS, rtol=0.1, rng=1)
    assert_covers(result, (exact(0), exact(0.3)))
    assert any("level 0 was dropped" in finding for finding in result.findings)


def test_the_work_is_capped_and_counted():
    costs = []

    def counted(x, level):
        costs.extend([20**level] * len(x))
        return biased(x, level)

    result = ips.probability(two_levels(counted), INPUTS, max_work=150, rtol=0.001, rng=1)
    assert sum(costs) == result.work <= 150 and len(costs) == result.calls and not result.converged


def test_a_coarse_level_that_fails_does_not_stop_the_study():
    model = two_levels(lambda x, level: np.where(level or x[:, 1] < 1, biased(x, level), np.nan))
    result = ips.probability(model, INPUTS, max_work=500, rtol=0.1, rng=1)
    assert_covers(result, (exact(0), exact(0.3)))


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (two_levels(never_run), {"max_work": 30}, "Raise budget or max_work"),
        (two_levels(never_run), {"max_work": -1}, "positive"),
        (never_run, {"max_work": 100}, "LevelModel"),
        (two_levels(never_run), {"method": ips.MultilevelMonteCarlo()}, "level"),
    ],
)
def test_mistakes_are_refused_before_any_run(model, options, message):
    with pytest.raises(ips.InputError, match=message):
        ips.probability(model, INPUTS, **options)
