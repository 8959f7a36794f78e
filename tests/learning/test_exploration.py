"""Answers from where no run has been. The rate of missed half-spaces is in studies/half_spaces.py."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad
from scipy.spatial import ConvexHull
from scipy.special import ndtr, ndtri
from support import assert_close, assert_covers, first

import ipsurrogate as ips
from ipsurrogate.learning.checks import across_gap
from ipsurrogate.learning.coverage import Shells
from ipsurrogate.learning.exploration import Exploration
from ipsurrogate.learning.shell import Shell
from ipsurrogate.learning.slabs import across_slabs
from ipsurrogate.learning.target import Claim
from ipsurrogate.sampling.tails import beyond_reach
from ipsurrogate.surrogates.design import Domain

N = ips.Normal(0, 1)
PAIR = {"a": ips.Normal((0, 0.5), 1), "b": N}


def normals(count):
    return ips.Inputs({f"x{k}": N for k in range(count)})


@settings(max_examples=10)
@given(st.integers(1, 6), st.floats(2.5, 7), st.integers(0, 2**32))
def test_a_cover_leaves_next_to_no_half_space_empty(dimension, index, seed):
    rng, shell = np.random.default_rng(seed), Shell(normals(dimension))
    x = shell.cover(np.zeros((1, dimension)), index, 0.005, 100, rng)
    directions = rng.standard_normal((4000, dimension))
    heights = (x @ directions.T).max(axis=0) / np.linalg.norm(directions, axis=1)
    assert np.mean(heights < index) < 0.02 and len(x) <= 5 * dimension
    assert np.abs(x).max() <= index + 1.07 and min(x.max(axis=0).min(), -x.min(axis=0).max()) >= index - 1e-9


def test_a_cover_holds_for_half_spaces_in_the_units_of_bounded_inputs():
    rng, shell = np.random.default_rng(0), Shell(ips.Inputs(dict.fromkeys("abc", ips.Uniform(0, 1))))
    x = shell.cover(np.full((1, 3), 0.5), 3.1, 0.005, 100, rng)
    directions = rng.standard_normal((3, 200))
    assert ((x @ directions).max(axis=0) >= np.quantile(rng.random((20_000, 3)) @ directions, 0.999, axis=0)).all()


def test_the_vouched_index_is_the_radius_of_the_ball_in_the_hull_as_the_worst_member_sees_it():
    x = 3 * np.random.default_rng(0).standard_normal((12, 2))
    assert Shell(normals(2)).vouched_index(x, 0.0) == pytest.approx(-ConvexHull(x).equations[:, -1].max(), abs=0.02)
    family = ips.Inputs({"a": ips.Normal((0, 2), (0.5, 1))})
    assert Shell(family).vouched_index(np.array([[-6.0], [5.0]]), 0.0) == pytest.approx(3)
    assert Shell(family, np.zeros(2)).vouched_index(np.array([[-3.0], [5.0]]), 0.0) == pytest.approx(6)


def test_a_gap_that_closes_far_out_is_found():
    inputs = {"gap": ips.Normal(5.5, 0.5), "load": ips.Normal((1, 1.5), 1), "stiffness": ips.LogNormal(1, 0.2)}
    result = ips.probability(
        lambda x: 500 - 20 * x[:, 1] - 1e5 * x[:, 2] * np.maximum(x[:, 1] - x[:, 0], 0), inputs, budget=19, rng=3
    )
    assert result.runs.y.min() < 0 and not result.converged


def plane(x):
    return 3.5 - x[:, 0] - 0.1 * x[:, 1]


@pytest.fixture(scope="module")
def learnt():
    return ips.probability(plane, PAIR, rng=0)


def test_a_converged_answer_says_how_far_out_its_runs_vouch(learnt):
    assert learnt.converged and not learnt.warnings and learnt.vouched_index >= -ndtri(learnt.upper)
    assert "vouch out to a reliability index of" in str(learnt) and learnt.to_dict()["vouched_index"] > 3
    for mean, bound in (0.0, learnt.lower), (0.5, learnt.upper):
        assert -ConvexHull(learnt.runs.x - [mean, 0]).equations[:, -1].max() > -ndtri(bound) - 0.1


def test_a_surrogate_is_good_for_its_own_question_but_not_far_from_its_runs(learnt):
    again = ips.probability(plane, PAIR, surrogate=learnt.surrogate, rng=1)
    assert again.converged and not again.warnings
    moved, options = PAIR | {"b": ips.Normal((8, 8.5), 1)}, {"surrogate": learnt.surrogate, "rng": 0}
    for result in (
        ips.probability(plane, moved, **options),
        ips.probability(plane, PAIR, ips.below(-3), **options),
        ips.expectation(plane, moved, **options),
        ips.output_range(plane, {"a": ips.Interval(0, 1), "b": ips.Interval(0, 20)}, **options),
        ips.expectation(learnt.surrogate, moved, surrogate=None, rng=0),
    ):
        assert not result.converged and sum("extrapolation" in warning for warning in result.warnings) == 1


def test_with_many_inputs_the_answer_says_what_cannot_be_known():
    def model(x):
        return 3 - x.sum(axis=1) / 5

    result = ips.probability(model, normals(25), rtol=0.1, rng=0)
    assert_close(result, (ndtr(-3),) * 2, 0.1)
    assert result.converged and "cannot reach out in every direction" in result.warnings[0]


def test_a_solver_that_stops_just_past_failure_is_found_out():
    model = ips.Model(lambda x: np.where(x.sum(axis=1) > 4.5, np.nan, 4 - x.sum(axis=1)), on_failure="bound")
    inputs = {"a": ips.Normal((0, 0.5), 1), "b": ips.Normal((-0.3, 0.3), 1)}
    result = ips.probability(model, inputs, budget=32, rtol=0.1, rng=1)
    exact = ndtr(-4.3 / 2**0.5) - ndtr(-4.8 / 2**0.5)
    assert result.failed and result.lower_ci[0] <= exact <= result.lower_ci[1]


def test_with_many_inputs_a_run_still_goes_past_failure():
    model = ips.Model(lambda x: np.where(x.sum(axis=1) > 12, np.nan, 3 - x.sum(axis=1) / 12**0.5), on_failure="bound")
    result = ips.probability(model, normals(12), budget=60, rtol=0.1, batch=4, rng=0)
    assert result.failed and not result.converged


def test_a_model_that_fails_only_far_beyond_the_claim_is_explored_nearer_in():
    def model(x):
        return np.where((np.linalg.norm(x, axis=1) > 5.8) & (x[:, 0] < 0), np.nan, 3.5 - x[:, 0])

    result = ips.probability(model, normals(3), rtol=0.1, rng=0)
    assert result.converged and "exploratory run(s) far out" in result.warnings[0] and not result.failed


def test_a_model_that_fails_within_the_claim_raises():
    with pytest.raises(ips.ModelError, match="returned nan") as raised:
        ips.probability(lambda x: np.where(x[:, 0] < -3.4, np.nan, 5 - x[:, 0]), {"a": N}, rtol=0.2, rng=0)
    assert raised.value.point["a"] < -3.4 and len(raised.value.runs) >= 5


def test_zero_is_not_claimed_beyond_where_the_model_works():
    result = ips.probability(lambda x: np.where(x[:, 0] < -6.5, np.nan, 30 - x[:, 0]), {"a": N}, rng=0)
    assert result.upper == 0 and not result.converged and 4 < result.vouched_index < 6.5
    assert "set atol" in result.warnings[-1]


@pytest.mark.parametrize("surrogate", ["auto", None])
def test_an_input_in_doubt_that_never_moves_the_output_is_named(surrogate):
    inputs = {"strength": ips.LogNormal((5, 6), 0.7), "load": ips.Normal((1, 2), 0.3), "idle": N}
    result = ips.probability(lambda x: x[:, 0] ** 2 - 12, inputs, surrogate=surrogate, rtol=0.2, rng=0)
    assert result.converged and len(result.warnings) == 1 and "did not move with 'load'," in result.warnings[0]


def test_an_input_that_acts_only_in_its_tail_is_not_called_idle():
    result = ips.probability(lambda x: np.minimum(4 - x[:, 1], 100 * (4 + x[:, 0])), PAIR, surrogate=None, rng=0)
    assert result.converged and not result.warnings


def test_equal_outputs_give_no_converged_mean():
    result = ips.expectation(lambda x: np.ones(len(x)), {"a": N}, rng=0)
    assert result.upper == 1 and not result.converged and "runs gave the output" in result.warnings[-1]


def test_a_band_with_an_open_tail_has_not_converged():
    sample = np.random.default_rng(0).normal(10, 1, 30)
    for support, is_closed in (None, False), ((0, 20), True):
        inputs = {"x": ips.from_data(sample, None, support=support)}
        assert ips.probability(first, inputs, ips.above(10), surrogate=None, rng=0).converged == is_closed


def test_a_mean_that_lies_in_a_heavy_tail_has_not_converged():
    def ask(**options):
        return ips.expectation(lambda x: x[:, 0] ** 2, {"x": stats.invgamma(2.07)}, **options)

    result = ask(surrogate=None, rng=0)
    assert not result.converged and "tail is so heavy" in result.warnings[0]
    assert result.upper_ci[0] < 1 / (1.07 * 0.07) < result.upper_ci[1]
    # One plain sample in ten does not show the weight of the tail, and only has a wide bar.
    plain = [ask(method=ips.MonteCarlo(), budget=10**5, rng=seed) for seed in range(3)]
    assert not any(r.converged for r in plain) and any("tail is so heavy" in r.warnings[0] for r in plain)


def test_an_infinite_mean_has_an_open_bar_and_a_lognormal_one_converges():
    assert ips.expectation(first, {"x": stats.pareto(0.9)}, surrogate=None, rng=0).upper_ci[1] == np.inf
    result = ips.expectation(first, {"x": stats.lognorm(2.5)}, surrogate=None, rng=0)
    assert_close(result, (np.exp(2.5**2 / 2),) * 2)
    assert result.converged


def test_the_mean_beyond_a_pareto_sample():
    masses = (np.arange(10**5) + 1.0) / 10**5
    assert beyond_reach(masses**-0.8, np.ones(len(masses))) == pytest.approx(1e-5**0.2 / 0.2, rel=0.15)
    assert beyond_reach(-np.log(masses), np.ones(len(masses))) == 0


@pytest.mark.long
def test_a_narrow_band_of_failure_within_the_bulk_is_found():
    """A plane fits every run outside the band, and gives 0.00135."""

    def model(x):
        return 3 - x[:, 0] - 4 * np.exp(-(((x[:, 1] - 1) / 0.2) ** 2))

    exact = quad(lambda b: stats.norm.pdf(b) * ndtr(-model(np.array([[0, b]]))[0]), -8, 8, points=[1])[0]
    result = ips.probability(model, dict.fromkeys("ab", ips.Normal(0, 1)), budget=60, rtol=0.1, confidence=0.99, rng=2)
    assert_covers(result, (exact, exact))


@given(st.integers(0, 10**6), st.integers(0, 12))
def test_runs_across_slabs_leave_no_wide_one_empty_and_are_few(seed, count):
    inputs = ips.Inputs({"a": ips.Normal(5, 2), "b": stats.expon(), "n": stats.poisson(1), "c": ips.Interval(0, 1)})
    domain = Domain(inputs)
    known = domain.points(2 * np.random.default_rng(seed).standard_normal((count, 4)), np.random.default_rng(seed))
    more = across_slabs(domain, known)
    x = np.vstack([known, more])
    for scores in (x[:, 0] - 5) / 2, stats.norm.ppf(stats.expon.cdf(x[:, 1])):
        assert np.diff(np.sort(ndtr(scores / 1.25)), prepend=0, append=1).max() < 0.17
    assert len(more) <= 9 and not len(across_slabs(domain, x))


def test_a_probe_goes_to_the_likeliest_hole_that_the_surrogate_is_only_fairly_sure_of():
    inputs = ips.Inputs({"x": ips.Normal(0, 1)})
    x = np.concatenate([np.linspace(-4, 0.2, 22), np.linspace(1.2, 4, 15)])[:, None]
    runs = ips.Runs(("x",), x, 3 - x[:, 0] + 0.3 * np.sin(6 * x[:, 0]))
    posterior = ips.GaussianProcess(1.5).fit_runs(runs, inputs, rng=0).posterior
    target = SimpleNamespace(seen_by=lambda _: (ips.below(0), (0.0,)), negligible=1e-14)
    exploration = Exploration(Shells(inputs, target), Domain(inputs), np.random.default_rng(0), False)
    ((point,),) = exploration.probe([Claim(1e-3, inputs.centre)], x, posterior)
    assert 0.4 < point < 1.0
    assert not len(exploration.probe([Claim(0.0, inputs.centre)], x, posterior))


@pytest.mark.parametrize("event", [ips.below(0), ips.above(0)])
def test_with_many_inputs_a_starved_study_does_not_vouch_for_what_no_run_has_seen(event):
    """The first runs all lie on a plane that never gets near 0."""
    inputs = {f"x{k}": ips.Normal(0, 1) for k in range(8)}
    result = ips.probability(lambda x: 50 + x.sum(axis=1) - 99 * (x[:, 0] > 3.5), inputs, event, budget=14, rng=0)
    assert not result.converged
    assert_covers(result, [ndtr(-3.5 if event.high == 0 else 3.5)] * 2)


def test_with_many_inputs_a_budget_that_ends_before_the_axes_are_explored_has_not_converged():
    inputs = {f"x{k}": ips.Normal(0, 1) for k in range(12)}
    result = ips.probability(lambda x: 17 - x.sum(axis=1), inputs, budget=22, rtol=0.3, rng=0)
    assert np.ptp(result.upper_ci) < 0.6 * result.upper
    assert not result.converged and "before the surrogate was checked" in result.warnings[0]


def test_a_wild_output_is_traced_back_only_if_it_matters():
    inputs, x = ips.Inputs({"x": ips.Normal(0, 1)}), np.append(np.linspace(-2, 2, 11), 6.0)[:, None]
    runs = ips.Runs(("x",), x, np.append(3 - x[:-1, 0], -1e4))
    np.testing.assert_array_equal(across_gap(inputs, runs, lambda y: y <= 0), [[4.0]])
    assert across_gap(inputs, runs, lambda y: y > 0) == []
