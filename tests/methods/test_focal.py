import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr, ndtri
from support import Recorder, assert_covers, first, never_run, solve

import ipsurrogate as ips
from ipsurrogate.problems import CATALOGUE

ARITHMETIC = ips.IntervalArithmetic()
LOADS = ips.Monotone({"point_load": -1, "line_load": -1})
CUTS = {"point_load": [4, 8, 10, 11.5, 13, 15, 17], "line_load": [-1, 0.5, 1, 1.4, 1.8, 2.2, 3]}
TRUTH = CATALOGUE["cantilever_precise"].exact
N = ips.Normal(0, 1)


def search(model, inputs, enclosure, event=None, **options):
    method = ips.FocalSearch(enclosure, **{k: options.pop(k) for k in ("limit", "mass", "march") if k in options})
    return ips.probability(model, inputs, event or ips.below(0), method=method, **options)


def test_the_cantilever_is_unsafe_in_few_runs_and_no_point_is_run_twice():
    problem = CATALOGUE["cantilever_precise"]
    result = search(problem.model, problem.inputs, LOADS, limit=1e-5)
    assert (result.verdict, result.kind, result.warnings) == ("unsafe", "guaranteed", ()) and result.calls <= 30
    assert search(problem.model, problem.inputs, LOADS, limit=1e-3).verdict == "safe"
    model = Recorder(problem.model)
    result = search(model, problem.inputs, LOADS, limit=TRUTH[0], budget=106)
    assert len(np.unique(model.points, axis=0)) == len(model.points) == result.calls == 106
    assert result.lower < TRUTH[0] < result.upper < result.lower + 7e-5 and result.verdict == "undecided"
    assert result.lower_ci == result.upper_ci == (result.lower, result.upper)
    assert "never rises as line_load grows" in json.loads(json.dumps(result.to_dict()))["assumption"]


@pytest.mark.parametrize("kind", ["monotone", "lipschitz", "arithmetic", "own"])
@settings(max_examples=10)
@given(
    st.integers(1, 5),
    st.floats(-12, -0.3),
    st.integers(1, 60),
    st.integers(0, 2**32),
)
def test_the_bracket_always_holds_the_truth(kind, count, exponent, budget, seed):
    rng, names = np.random.default_rng(seed), list("abcde"[:count])
    slopes, means, stds = rng.normal(size=count), 10.0 ** rng.uniform(-2, 5, count), 10.0 ** rng.uniform(-1, 1, count)
    matrix = np.eye(count)
    pairs = {tuple(names[k : k + 2]): rng.uniform(-0.5, 0.5) for k in range(count - 1) if rng.random() < 0.5}
    for (one, _), value in pairs.items():
        k = names.index(one)
        matrix[k, k + 1] = matrix[k + 1, k] = value
    inputs = ips.Inputs(dict(zip(names, map(ips.Normal, means, stds), strict=True)), pairs)
    threshold = ndtri(10**exponent) * np.sqrt((slopes * stds) @ matrix @ (slopes * stds))
    enclosure = {
        "monotone": ips.Monotone(dict(zip(names, np.sign(slopes), strict=True))),
        "lipschitz": ips.Lipschitz(np.linalg.norm(slopes) * 1.000001),
        "arithmetic": ARITHMETIC,
        "own": lambda low, high: np.sort((np.array([low, high]) - means) * slopes, axis=0).sum(axis=2),
    }[kind]
    is_flipped = rng.random() < 0.25
    event = (ips.above if is_flipped else ips.below)(threshold)
    result = search(lambda x: (x - means) @ slopes, inputs, enclosure, event, budget=budget, rtol=1e-6)
    assert result.lower <= (1 - 10**exponent if is_flipped else 10**exponent) <= result.upper
    assert result.calls <= budget


@pytest.mark.parametrize(
    ("marginal", "law"),
    [
        (N, stats.norm()),
        (ips.Weibull(2, 3), stats.weibull_min(2, scale=3)),
        (ips.Uniform(0, 2), stats.uniform(0, 2)),
        (stats.t(3), stats.t(3)),
    ],
)
def test_far_tails_keep_their_relative_accuracy(marginal, law):
    for event, truth in (ips.below(y := law.ppf(1e-12)), law.cdf(y)), (ips.above(y := law.isf(1e-9)), law.sf(y)):
        result = search(first, {"x": marginal}, ips.Monotone({"x": 1}), event, rtol=1e-4, atol=0)
        assert result.lower <= truth <= result.upper and result.converged


def test_a_logarithm_is_never_run_at_zero():
    inputs = {"r": ips.LogNormal.from_log(2, 0.3), "s": ips.LogNormal.from_log(0, 0.4)}
    result = search(lambda x: np.log(x) @ [1, -1], inputs, ips.Monotone({"r": 1, "s": -1}), rtol=0.1)
    assert_covers(result, (ndtr(-4),) * 2)


@pytest.mark.parametrize(
    ("name", "enclosure"),
    [
        ("four_branch_precise", ARITHMETIC),
        ("beam_set", ARITHMETIC),
        ("window_set", ARITHMETIC),
        ("window_set", ips.Monotone({"x": 1})),
        ("cantilever_set", LOADS),
        ("cantilever_precise", ips.Lipschitz({"point_load": 5, "line_load": 12.5})),
    ],
)
def test_brackets_close_on_precise_inputs_and_random_sets(name, enclosure):
    result = solve(name, method=ips.FocalSearch(enclosure), rtol=0.1)
    assert result.converged and result.calls < 200_000
    assert_covers(result, CATALOGUE[name].exact)


@pytest.mark.parametrize("name", ["cantilever", "cantilever_correlation", "window"])
def test_families_are_enclosed_with_a_warning(name):
    result = solve(name, method=ips.FocalSearch(ARITHMETIC), rtol=0.1)
    assert_covers(result, CATALOGUE[name].exact)
    assert (
        "cannot close" in result.warnings[-1] and not result.converged and result.upper < 2 * CATALOGUE[name].exact[1]
    )


def test_a_monotone_model_closes_on_intervals_and_means():
    inputs = {"gap": ips.Interval(2, 3), "x": ips.Normal((0, 0.5), 1), "c": 1.0}
    result = search(lambda x: x[:, 0] - x[:, 1] * x[:, 2], inputs, ips.Monotone({"gap": 1, "x": -1}))
    assert result.converged and not result.warnings
    assert_covers(result, (ndtr(-3), ndtr(-1.5)))


def test_a_focal_element_is_cut_until_overestimation_is_gone():
    inputs = {"x": ips.Evidence([(0, 1, 0.4), (-1, 0.5, 0.6)])}
    result = search(lambda x: x[:, 0] - x[:, 0] * x[:, 0] ** 1 + 0.01, inputs, ARITHMETIC)
    assert (result.lower, result.upper, result.converged) == (0, pytest.approx(0.6), True)


def test_a_searched_box_gives_an_estimate():
    result = solve("four_branch_precise", method=ips.FocalSearch(ips.BoxSearch()), rtol=0.6)
    assert result.kind == "estimate"
    assert_covers(result, CATALOGUE["four_branch_precise"].exact)


@pytest.mark.parametrize("enclosure", [ARITHMETIC, ips.Monotone({"a": -1, "b": -1})])
def test_atoms_on_the_threshold_count_once(enclosure):
    inputs = {"a": stats.binom(10, 0.3), "b": stats.binom(5, 0.3)}
    result = search(lambda x: 9 - x.sum(axis=1), inputs, enclosure, rtol=1e-9)
    assert result.lower <= stats.binom(15, 0.3).sf(8) <= result.upper and result.converged


def test_an_extreme_member_inside_the_parameters_is_enclosed():
    """At a mean of 1, P(x >= 2) is greatest where the logarithm's variance is 2 log 2."""
    method = ips.FocalSearch(ips.Monotone({"x": 1}))
    result = ips.probability(first, {"x": ips.LogNormal(1, (0.2, 3))}, ips.above(2), method=method, rtol=1e-4)
    assert 0 <= result.upper - ndtr(-np.sqrt(2 * np.log(2))) < 3e-5


def test_a_discrete_family_is_enclosed():
    result = search(first, {"n": ips.Family(stats.poisson, mu=(2, 3))}, ips.Monotone({"n": 1}), ips.above(7))
    assert_covers(result, stats.poisson([2, 3]).sf(6))


def comonotone(low, high):
    return np.maximum(ndtr(high.min(axis=1)) - ndtr(low.max(axis=1)), 0)


@pytest.mark.parametrize("march", [None, ips.March(dict.fromkeys("ab", np.linspace(-6, 6, 8)))])
def test_the_users_own_joint_mass(march):
    result = search(lambda x: 3 - x.sum(axis=1), {"a": N, "b": N}, ARITHMETIC, mass=comonotone, march=march)
    assert result.converged
    assert_covers(result, (ndtr(-1.5),) * 2)


@pytest.mark.parametrize("shape", [None, "concave"])
@pytest.mark.parametrize("enclosure", [LOADS, ARITHMETIC])
def test_the_papers_march(enclosure, shape):
    for budget in (1, 20, 150):
        result = solve(
            "cantilever_precise", method=ips.FocalSearch(enclosure, march=ips.March(CUTS, shape)), budget=budget
        )
        assert result.lower <= TRUTH[0] <= result.upper and result.calls <= budget
    assert result.lower > 1e-5 and set(result.partition.classes) == {1, 3}


def test_the_march_in_three_inputs_and_its_convex_shortcut():
    cuts = np.linspace(-5, 5, 7)
    march = ips.March(dict.fromkeys("abc", cuts), refinement=2)
    result = search(lambda x: 2 - x @ [1, -1, 1], dict.fromkeys("abc", N), ARITHMETIC, march=march, budget=1500)
    assert 0.03 < result.lower <= ndtr(-2 / 3**0.5) <= result.upper < 0.35
    march = ips.March(dict.fromkeys("ab", cuts), "convex")
    result = search(lambda x: x[:, 1] - 2, {"a": N, "b": N}, ARITHMETIC, march=march, budget=300)
    assert result.lower <= ndtr(2) <= result.upper and "convex" in result.assumption


def test_mass_beyond_the_grid_is_undecided():
    result = search(lambda x: x[:, 0] + 9, {"x": N}, ARITHMETIC, march=ips.March({"x": [-2, 0, 2]}))
    assert (result.lower, result.upper) == (0, pytest.approx(2 * ndtr(-2))) and "Widen" in result.warnings[0]


@pytest.mark.parametrize("march", [None, ips.March(CUTS)])
@pytest.mark.parametrize("enclosure", [LOADS, ARITHMETIC])
def test_the_whole_distribution_is_enclosed(enclosure, march):
    problem, y = CATALOGUE["cantilever_precise"], np.linspace(-30, 80, 500)
    box = ips.distribution(problem.model, problem.inputs, method=ips.FocalSearch(enclosure, march=march), budget=800)
    (lower, upper), truth = box.cdf(y), ndtr((y - 27.5) / np.sqrt(25 + 3.75**2 + 5 * 3.75))
    assert (lower <= truth).all() and (truth <= upper).all() and box.kind == "guaranteed"
    assert box.gap(y).max() <= box.largest_gap < (0.9 if march else 0.15)


def test_the_p_box_of_a_random_set_is_enclosed_from_both_sides():
    inputs, y = {"x": ips.PBox(stats.norm(), stats.norm(1))}, np.linspace(-5, 6, 300)
    for enclosure in ARITHMETIC, ips.Monotone({"x": 1}):
        box = ips.distribution(first, inputs, method=ips.FocalSearch(enclosure), atol=0.02)
        for (low, high), truth in zip(box.cdf_ci(y), (ndtr(y - 1), ndtr(y)), strict=True):
            assert (low <= truth).all() and (truth <= high).all() and box.converged


def test_where_the_model_may_be_undefined_nothing_is_counted_as_safe():
    result = search(lambda x: np.sqrt(x[:, 0] + 2) + 1, {"x": N}, ARITHMETIC, budget=500)
    assert result.upper >= ndtr(-2) and "undefined" in result.warnings[-1]


def test_named_and_pointwise_models_take_intervals():
    for model in ips.Model(lambda x: 2 - x[0] ** 2, vectorized=False), ips.Model(lambda x: 2 - x**2, named=True):
        assert_covers(search(model, {"x": N}, ARITHMETIC), (2 * ndtr(-(2**0.5)),) * 2)


def test_guaranteed_bounds_are_printed_outward():
    result = search(first, {"x": ips.Uniform(0, 3)}, ARITHMETIC, ips.below(2), rtol=1e-3)
    lower, upper = (float(line.split()[1]) for line in str(result).splitlines()[2:4])
    assert lower <= result.lower <= 2 / 3 <= result.upper <= upper


@pytest.mark.parametrize("enclosure", [ips.Monotone({"x": -1}), ips.Lipschitz(0.5)])
def test_runs_that_contradict_the_declaration_are_shown(enclosure):
    with pytest.raises(ips.ModelError, match=r"contradict.* at x=.* at x="):
        search(lambda x: x[:, 0] - 0.3, {"x": N}, enclosure)


@pytest.mark.parametrize(
    "enclosure", [ips.Monotone({"r": -1, "s": 1}), ips.Monotone({"r": 1, "s": 1}), ips.Lipschitz(0.1)]
)
def test_a_wrong_declaration_does_not_pass_on_one_run(enclosure):
    inputs, method = {"r": ips.Uniform(4, 8), "s": ips.Uniform(2, 6)}, ips.FocalSearch(enclosure, limit=1e-3)
    with pytest.raises(ips.ModelError, match="contradict"):
        ips.probability(lambda x: x[:, 0] - x[:, 1], inputs, method=method)


@pytest.mark.parametrize(
    ("law", "threshold", "exact"),
    [
        (stats.betabinom(50, 1, 30), 40, math.comb(40, 30) / math.comb(80, 30)),
        (stats.rv_discrete(values=([0, 1], [1 - 1e-12, 1e-12])), 1, 1e-12),
        (stats.rv_discrete(values=([0.5, 0.7, 0.9], [0.7, 0.3 - 1e-9, 1e-9])), 0.8, 1e-9),
    ],
)
def test_discrete_upper_tails_keep_their_relative_accuracy(law, threshold, exact):
    result = ips.probability(first, {"x": law}, ips.above(threshold), method=ips.FocalSearch(ips.IntervalArithmetic()))
    assert result.lower <= exact <= result.upper < result.lower * (1 + 1e-8)


def test_the_search_does_not_spend_its_budget_where_the_model_fails():
    model = ips.Model(lambda x: np.where(x[:, 0] > 2, np.nan, 3 - x[:, 0]), on_failure="bound")
    result = ips.probability(model, {"x": ips.Normal(0, 1)}, method=ips.FocalSearch(ips.Monotone({"x": -1})))
    assert result.calls < 200 and "Most runs failed" in result.warnings[0]
    assert (result.lower, result.upper) == pytest.approx((0, ndtr(-2)), rel=0.02)


def test_an_operation_that_cannot_be_followed_is_named():
    with pytest.raises(ips.InputError, match="interp"):
        search(lambda x: np.interp(x[:, 0], [0, 1], [0, 1]), {"x": N}, ARITHMETIC)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ips.Monotone({"x": 0}), r"\+1 or -1"),
        (lambda: ips.Lipschitz(-1), "negative"),
        (lambda: ips.FocalSearch(ips.IntervalArithmetic), "enclosure must be"),
        (lambda: ips.FocalSearch(ARITHMETIC, limit=5), "between 0 and 1"),
        (lambda: ips.March({"x": [1, 0]}), "rising"),
        (lambda: search(never_run, {"x": N, "y": N}, ips.Monotone({"x": 1})), "nothing of 'y'"),
        (lambda: search(never_run, {"x": N}, ips.Monotone({"xx": 1})), "Did you mean"),
        (lambda: search(never_run, {"x": N}, ARITHMETIC, mass=lambda low, high: [0.5]), "not 1"),
        (lambda: search(first, {"x": N}, ARITHMETIC, mass=lambda low, high: np.ones(len(low))), "add up"),
        (lambda: search(never_run, {"x": N}, ARITHMETIC, surrogate=ips.GaussianProcess()), "true model"),
        (lambda: ips.expectation(never_run, {"x": N}, method=ips.FocalSearch(ARITHMETIC)), "method must be"),
        (lambda: ips.distribution(never_run, {"x": N}, method=ips.FocalSearch(ARITHMETIC, 0.1)), "one event"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ips.InputError, match=words):
        call()
