"""The learning loop. The statistics over many seeds are in studies/efficiency.py and studies/calibration.py."""

import dataclasses

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.special import ndtr
from support import ROUGH, Recorder, assert_close, assert_covers, solve

import ipsurrogate as ips
from ipsurrogate.learning.acquisition import Situation, VarianceReduction
from ipsurrogate.learning.target import Care
from ipsurrogate.methods.sampled.target import SampledTarget
from ipsurrogate.problems import CATALOGUE
from ipsurrogate.surrogates.design import Domain

PLANE = ips.Inputs({"a": ips.Normal((0, 0.5), 1), "b": ips.Normal(0, 1)})


@pytest.mark.parametrize(("name", "budget"), [("beam_set", 12), ("cantilever", 15)])
def test_few_runs_give_the_bounds(name, budget):
    result = solve(name, budget=budget, rtol=0.05, rng=0)
    assert_close(result, CATALOGUE[name].exact, 0.05)
    assert result.calls <= budget


def test_it_stops_by_itself_and_reaches_a_probability_of_1e_minus_12():
    result = ips.probability(lambda x: np.exp(1.4) - np.exp(0.2 * x[:, 0]), PLANE, rng=0)
    assert_close(result, (ndtr(-7), ndtr(-6.5)))
    assert result.converged
    assert result.calls < 40


def test_a_region_that_the_first_runs_give_no_hint_of_is_found():
    result = ips.probability(lambda x: np.minimum(3.5 - x[:, 0], 20 * (3.2 + x[:, 1])), PLANE, rtol=0.2, batch=3, rng=0)
    assert_close(result, 1 - ndtr(np.array([3.5, 3.0])) * ndtr(3.2), 0.1)
    assert result.surrogate.branches == 2


@pytest.mark.parametrize(
    ("model", "exact"),
    [
        (lambda x: 3 - x[:, 0] - (x[:, 1] > 0), (ndtr(np.array([-3, -2.5])) + ndtr(np.array([-2, -1.5]))) / 2),
        (lambda x: 3 - x[:, 0] + 0.02 * np.sin(1e6 * x[:, 1]), ndtr(np.array([-3, -2.5]))),
        (lambda x: np.exp(-5 * x[:, 0]) - np.exp(-15), ndtr(np.array([-3, -2.5]))),
    ],
    ids=["jump", "noise", "decades"],
)
@pytest.mark.long
def test_hard_models_get_honest_bars(model, exact):
    result = ips.probability(model, PLANE, budget=35, batch=3, rtol=0.1, confidence=0.98, rng=0)
    assert_covers(result, exact)
    assert result.upper_ci[1] < 0.7 and exact[1] / 2 < result.upper < 2 * exact[1]


@pytest.mark.long
def test_a_model_that_only_passes_or_fails_gets_honest_bars():
    """Its bars may be very wide, so the estimate must be near too. Some seeds miss, so a miss is tried again."""

    def is_right(seed):
        result = ips.probability(lambda x: np.where(x[:, 0] > 3, -1.0, 1.0), PLANE, budget=35, rtol=0.1, rng=seed)
        assert not result.converged
        (low, high), exact = np.transpose([result.lower_ci, result.upper_ci]), ndtr(np.array([-3, -2.5]))
        return ((low <= exact) & (exact <= high)).all() and exact[1] / 2 < result.upper < 2 * exact[1]

    assert any(map(is_right, range(3)))


def test_equal_outputs_are_not_taken_as_proof_of_safety():
    result = ips.probability(lambda x: np.where(x[:, 0] > 4.5, -1.0, 1.0), PLANE, budget=6, rng=0)
    assert (result.lower, result.upper, result.converged) == (0, 0, False)
    assert result.upper_ci[1] >= ndtr(-4)


@pytest.mark.parametrize("surrogate", ["auto", ips.PolynomialChaos()], ids=repr)
def test_a_starved_budget_gives_wide_bars_and_a_remedy(surrogate):
    result = solve("pulse", surrogate=surrogate, budget=10, rtol=0.1, rng=0)
    assert_covers(result, CATALOGUE["pulse"].exact)
    assert not result.converged
    assert "larger budget" in result.warnings[0]


def test_start_continues_from_earlier_runs():
    model, steps = Recorder(lambda x: 3 - x[:, 0] - 0.1 * np.sin(x[:, 1])), []
    early = ips.probability(model, PLANE, budget=8, rtol=0.05, rng=0)
    later = ips.probability(model, PLANE, budget=13, start=early, rng=0, progress=steps.append)
    assert (early.calls, later.calls) == (8, 5)
    np.testing.assert_array_equal(later.runs.x, model.points)
    assert later.history[0] == early.history[0]
    assert later.history[-1] == steps[-1] == ips.Step(13, later.lower, later.upper, later.lower_ci, later.upper_ci)
    mean = ips.expectation(model, PLANE, budget=13, start=later, rng=0)
    assert mean.calls == 0
    assert_close(mean, (2.5, 3))
    with pytest.raises(ips.InputError, match="includes the 13 runs"):
        ips.probability(model, PLANE, budget=10, start=later)


def test_learning_goes_on_if_the_thorough_search_finds_the_surrogate_inaccurate(monkeypatch):
    assess, doubted_at = SampledTarget.assess, []

    def doubt_once(target, surrogates, care):
        assessment = assess(target, surrogates, care)
        if care is Care.THOROUGH and not doubted_at:
            doubted_at.append(len(surrogates[0].runs))
            return dataclasses.replace(assessment, excess=2.0)
        return assessment

    monkeypatch.setattr(SampledTarget, "assess", doubt_once)
    result = ips.probability(lambda x: 2 - x[:, 0], {"a": ips.Normal(0, 1)}, rtol=0.1, rng=0)
    assert result.converged and result.stop_reason == "rule met" and result.calls > doubted_at[0]


def test_a_batch_holds_diverse_points():
    problem = CATALOGUE["four_branch_precise"]
    model = Recorder(problem.model)
    ips.probability(model, problem.inputs, budget=20, batch=4, rng=0)
    assert [len(batch) for batch in model.batches[1:]] == [4] * 3
    assert min(pdist(batch).min() for batch in model.batches[1:]) > 0.2


def test_progress_goes_to_standard_error_and_only_on_request(capsys):
    solve("beam", budget=5, method=ROUGH, rng=0)
    assert capsys.readouterr() == ("", "")
    solve("beam", budget=5, method=ROUGH, rng=0, progress=True)
    assert "5 runs: lower" in capsys.readouterr().err


def test_a_tolerance_out_of_reach_does_not_heap_runs_on_one_point():
    inputs = ips.Inputs({"a": ips.Interval(0, 1)})
    result = ips.expectation(lambda x: (x[:, 0] - 0.3) ** 2, inputs, atol=0, budget=24, rng=0)
    assert (result.lower, result.upper) == pytest.approx((0, 0.49), abs=1e-4)
    assert pdist(result.runs.x).min() > 1e-6


def test_a_mean_is_probed_far_enough_to_see_a_rare_loss():
    inputs = {"a": ips.Normal(1, 0.1), "b": ips.Normal(0, 1)}
    result = ips.expectation(lambda x: x[:, 0] + 2e4 * np.maximum(x[:, 1] - 3.5, 0), inputs, budget=18, rng=1)
    assert result.runs.x[:, 1].max() > 3.5 and not result.converged


def test_a_run_goes_where_it_informs_the_whole_bound_and_not_the_least_certain_point():
    inputs = ips.Inputs({"x": ips.Normal(0, 1)})
    known = np.array([[-6.0], [-5.0], [-1.5], [1.5], [2.0], [6.0]])
    runs = ips.Runs(("x",), known, np.sin(known[:, 0]))
    posterior = ips.GaussianProcess(2.5).fit_runs(runs, inputs, rng=0).posterior
    x = np.append(np.linspace(-0.5, 0.5, 11), 4.0)[:, None]
    parts = (), known, x[:0], np.random.default_rng(0), dataclasses.replace(posterior, shared=0.0), Domain(inputs)
    situation = Situation(x, np.full(12, 1 / 12), *parts, groups=np.zeros(12, int))
    assert situation.spread(x).argmax() == 11
    first, second = VarianceReduction().choose(situation, 2)[:, 0]
    assert abs(first) <= 0.2 and second == 4
