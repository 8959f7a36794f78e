"""The estimators on the true model. Every method is run on every problem in studies/validate.py."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr
from support import assert_close, assert_covers, first, solve

import ipsurrogate as ips
from ipsurrogate.problems import CATALOGUE

SHIFTED = ips.Inputs({"x": ips.Normal((0, 1), 1)})
SLOW = ("wave", "four_branch", "sandia_evidence")
SLOW += ("wave_set", "pulse_set", "cantilever_set", "oscillator_set", "sandia_evidence_set")


@pytest.mark.parametrize("name", [name for name in CATALOGUE if name not in SLOW])
def test_the_default_method_solves_each_problem(name):
    result = solve(name, surrogate=None, rng=0)
    assert_close(result, CATALOGUE[name].exact)
    assert result.converged
    assert not result.warnings


@pytest.mark.parametrize("name", ["beam", "cantilever_correlation", "oscillator"])
def test_the_double_loop_solves_the_families(name):
    assert_close(solve(name, method=ips.DoubleLoop(), surrogate=None, rtol=0.05, rng=0), CATALOGUE[name].exact, 0.05)


@pytest.mark.parametrize("method", [ips.Reweighting(), ips.DoubleLoop(), ips.RandomSetSampling()])
def test_bounds_ten_decades_apart_each_get_relative_accuracy(method):
    inputs = ips.Inputs({"a": ips.Normal((0, 4.5), 1), "b": ips.Normal(0, 1)})
    inputs = inputs.as_random_set() if isinstance(method, ips.RandomSetSampling) else inputs
    result = ips.probability(lambda x: 7 - x @ [0.96, 0.28], inputs, method=method, surrogate=None, rng=0)
    assert_close(result, (ndtr(-7), ndtr(0.96 * 4.5 - 7)))


def test_a_rare_region_that_the_output_does_not_point_to_is_found():
    inputs = dict.fromkeys("abc", ips.Normal(0, 1))
    result = ips.probability(lambda x: np.minimum(6 - x[:, 0], 100 * (5 + x[:, 1])), inputs, surrogate=None, rng=0)
    assert_close(result, [ndtr(-6) + ndtr(-5)] * 2)


def test_many_parameters_with_the_lower_bound_inside_their_box():
    inputs = {f"x{k}": ips.Normal((-0.2, 0.4), (0.95, 1.05)) for k in range(3)}
    result = ips.probability(lambda x: 14 - (x**2).sum(axis=1), inputs, surrogate=None, rtol=0.05, rng=0)
    assert_close(result, (stats.chi2.sf(14 / 0.95**2, 3), stats.ncx2.sf(14 / 1.05**2, 3, 0.48 / 1.05**2)), 0.05)
    assert max(abs(result.argmin[f"x{k}.mean"]) for k in range(3)) < 0.15


def test_members_that_barely_overlap_get_the_double_loop():
    inputs = {f"x{k}": ips.Normal((0, 20), 1) for k in range(6)}
    result = ips.probability(lambda x: 126 - x.sum(axis=1), inputs, surrogate=None, rng=0)
    assert result.method == "DoubleLoop"
    assert_close(result, (0, ndtr(-np.sqrt(6))))


def test_the_double_loop_answers_alike_when_it_must_forget_outputs(monkeypatch):
    options = {"method": ips.DoubleLoop(samples=256), "surrogate": None, "rng": 0}
    ample = solve("window", **options)
    monkeypatch.setattr("ipsurrogate.methods.double_loop._REMEMBERED_NUMBERS", 0)
    tight = solve("window", **options)
    assert (tight.lower, tight.upper) == (ample.lower, ample.upper) and tight.calls > ample.calls


def test_a_support_that_moves_gives_a_bound_of_zero():
    result = ips.probability(first, {"x": ips.Uniform((0, 1), (2, 3))}, ips.above(2.9), surrogate=None, rng=0)
    assert_close(result, (0, 0.05))


def test_discrete_inputs_count_the_events_ends():
    event = ips.between(2, 3)
    assert_close(ips.probability(first, {"n": stats.binom(4, 0.5)}, event, surrogate=None, rng=0), (0.625, 0.625))
    counts = {"n": ips.Family(stats.poisson, mu=(1, 2))}
    assert_close(ips.probability(first, counts, ips.above(1), surrogate=None, rng=0), (1 - np.exp(-1), 1 - np.exp(-2)))


@pytest.mark.parametrize("as_set", [False, True])
@pytest.mark.parametrize(("surrogate", "bottom"), [(None, [0.3, 0.6]), ("auto", [0.3])])
def test_intervals_alone_give_zero_or_one(surrogate, bottom, as_set):
    inputs = ips.Inputs({f"x{k}": ips.Interval(0, 1) for k in range(len(bottom))})
    inputs = inputs.as_random_set() if as_set else inputs

    def bowl(x):
        return ((x - bottom) ** 2).sum(axis=1)

    cases = (1e-3, (0, 1)), (-0.1, (0, 0)), (1, (1, 1))
    for level, exact in cases[:2] if surrogate and as_set else cases:
        result = ips.probability(bowl, inputs, ips.below(level), surrogate=surrogate, rng=0)
        assert (result.lower, result.upper, result.converged) == (*exact, True)
    mean = ips.expectation(bowl, inputs, surrogate=surrogate, rng=0)
    assert (mean.lower, mean.upper) == pytest.approx((0, 0.49 if surrogate else 0.85), abs=1e-3)


@pytest.mark.parametrize(
    ("model", "value"),
    [
        (lambda x: 1 + x[:, 0] ** 2, 0),
        (lambda x: -1 - x[:, 0] ** 2, 1),
        (lambda x: np.ones(len(x)), 0),
        (lambda x: np.zeros(len(x)), 1),
    ],
)
def test_an_event_that_never_or_always_happens_keeps_a_positive_limit(model, value):
    result = ips.probability(model, SHIFTED, surrogate=None, rng=0)
    assert result.lower == result.upper == value
    assert result.lower_ci[0] < 1 if value else result.upper_ci[1] > 0
    assert result.calls < 10**7


@pytest.mark.parametrize("surrogate", [None, "auto"])
def test_constants_alone(surrogate):
    result = ips.probability(first, {"a": 2.0, "b": ips.Interval(1, 1)}, ips.above(2), surrogate=surrogate, rng=0)
    assert (result.lower, result.upper, result.converged) == (1, 1, True)
    assert ips.expectation(first, {"a": 2.0}, surrogate=surrogate).upper == 2
    assert ips.distribution(first, {"a": 2.0}, surrogate=surrogate).quantile(0.3) == (2, 2)


def test_the_papers_routes_spend_exactly_their_runs():
    method = ips.Reweighting(samples=20_000, grid=(11, 6), proposal={"stiffness": stats.norm(25, 6)})
    family = solve("beam", method=method, surrogate=None, rng=0)
    sets = solve("beam_set", method=ips.RandomSetSampling(samples=5000, grid=(11, 6)), surrogate=None, rng=0)
    loop = solve("beam", method=ips.DoubleLoop(samples=5000, grid=(11, 6)), surrogate=None, rng=0)
    assert (family.calls, sets.calls, loop.calls) == (20_000, 330_000, 330_000)
    assert (family.upper, sets.upper, loop.upper) == pytest.approx((0.221498, 0.356439, 0.221498), rel=0.01)
    assert family.kind == sets.kind == loop.kind == "inner"
    assert family.argmax == {"stiffness.mean": 20, "stiffness.std": 3}


def test_a_users_proposal_may_be_wider_than_the_support_and_name_a_precise_input():
    inputs = {"a": ips.Uniform(0, (1, 2)), "b": stats.expon()}
    method = ips.Reweighting(proposal={"a": stats.norm(1, 1), "b": stats.expon(scale=4)})
    result = ips.probability(
        lambda x: 8 - np.sqrt(x[:, 0]) ** 2 - x[:, 1], inputs, method=method, surrogate=None, rng=0
    )
    assert_close(result, (np.exp(-8) * np.expm1(1), np.exp(-8) * np.expm1(2) / 2))


def test_a_poor_proposal_is_reported():
    method = ips.Reweighting(samples=2000, proposal={"x": stats.norm(0, 0.5)})
    result = ips.probability(first, {"x": ips.Normal((0, 3), 1)}, ips.above(1.5), method=method, surrogate=None, rng=0)
    assert not result.converged
    assert min(result.effective_sample_size) < 30 and max(result.effective_sample_size) < 200
    assert any("effective sample size" in warning for warning in result.warnings)
    assert result.upper_ci[1] >= ndtr(1.5)


@pytest.mark.parametrize("budget", [200, 3000])
def test_starved_error_bars_cover_over_several_seeds(budget):
    exact = CATALOGUE["window"].exact
    results = [solve("window", surrogate=None, budget=budget, rng=seed) for seed in range(8)]
    covered = [
        bar[0] <= truth <= bar[1] for r in results for bar, truth in zip((r.lower_ci, r.upper_ci), exact, strict=True)
    ]
    assert sum(covered) >= 14


def test_a_starved_sample_that_sees_no_failure_says_so():
    result = ips.probability(first, SHIFTED, ips.above(4.5), surrogate=None, budget=300, rng=0)
    assert not result.converged
    assert_covers(result, (ndtr(-4.5), ndtr(-3.5)))


def test_a_family_lies_within_its_random_set_and_complements_agree():
    level, width, rate = 0.5, 1, 2.5
    inputs = ips.Inputs({"a": ips.Normal((0, width), (1, 1.2)), "b": ips.Uniform(0, 1)})

    def ask(inputs, event):
        return ips.probability(
            lambda x: x[:, 0] + np.sin(rate * x[:, 0]) + x[:, 1],
            inputs,
            event,
            surrogate=None,
            rtol=0.05,
            confidence=0.999,
            rng=1,
        )

    family, sets, other = (
        ask(inputs, ips.below(level)),
        ask(inputs.as_random_set(), ips.below(level)),
        ask(inputs, ips.above(level)),
    )
    assert sets.lower_ci[0] <= family.lower_ci[1]
    assert family.upper_ci[0] <= sets.upper_ci[1]
    assert family.lower_ci[0] <= 1 - other.upper_ci[0]
    assert 1 - other.upper_ci[1] <= family.lower_ci[1]


def test_a_rough_model_over_wide_focal_elements_is_searched_densely():
    inputs = ips.Inputs({"a": ips.Interval(0, 1), "b": ips.Normal(0, 1)}).as_random_set()
    a = np.linspace(0, 1, 10**6)
    least = np.min(np.sin(70 * a) + (a - 0.43) ** 2 * 8)
    result = ips.expectation(
        lambda x: np.sin(70 * x[:, 0]) + (x[:, 0] - 0.43) ** 2 * 8 + x[:, 1], inputs, surrogate=None, rtol=0.005, rng=0
    )
    assert result.lower == pytest.approx(least, abs=0.01)


def test_a_set_that_is_narrow_in_all_of_many_directions_is_sampled_well():
    inputs, square = {f"x{k}": ips.Normal(0, 1) for k in range(60)}, stats.chi2(60).ppf(1e-5)
    result = ips.probability(
        lambda x: (x**2).sum(axis=1) - square, inputs, surrogate=None, budget=600_000, rtol=0.1, rng=0
    )
    assert result.converged and result.upper == pytest.approx(1e-5, rel=0.1)
