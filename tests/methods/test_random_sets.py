import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import linprog
from scipy.special import ndtr, ndtri
from support import assert_close, assert_covers, first, never_run, solve

import ipsurrogate as ips
from ipsurrogate.problems import CATALOGUE

DAKOTA = {
    "x1": ips.Evidence([(0.6, 0.9, 0.5), (0.1, 0.5, 0.1), (0.5, 1, 0.4)]),
    "x2": ips.Evidence([(0.3, 0.5, 0.7), (0.6, 0.8, 0.3)]),
}
BELIEFS = {0.03: (0, 0.27), 0.2: (0.27, 1), 0.8: (0.93, 1)}
BAND = ips.PBox(stats.norm(0, 1), stats.norm(0.5, 1))


def quartic(x):
    return ((x - 1) ** 4).sum(axis=1)


@pytest.mark.parametrize("threshold", BELIEFS)
def test_dakotas_example_is_exact_within_63_runs(threshold):
    result = ips.probability(quartic, DAKOTA, ips.below(threshold), budget=63, rng=0)
    assert (result.method, result.converged) == ("Enumeration", True)
    assert (*result.lower_ci, *result.upper_ci) == pytest.approx(np.repeat(BELIEFS[threshold], 2), abs=1e-12)


@pytest.mark.parametrize("method", [None, ips.FocalSearch(ips.IntervalArithmetic())])
def test_the_distribution_of_evidence(method):
    box = ips.distribution(quartic, DAKOTA, method=method, surrogate=None, rng=0)
    np.testing.assert_allclose(np.transpose(box.cdf(list(BELIEFS))), list(BELIEFS.values()), atol=1e-9)


@pytest.mark.parametrize("name", ["sandia_evidence", "sandia_evidence_set"])
def test_the_sandia_cases(name):
    result = solve(name, surrogate=None, rng=0)
    assert (result.lower, result.upper) == pytest.approx(CATALOGUE[name].exact, abs=1e-6)
    assert_close(solve(name, budget=25, batch=4, rng=0), CATALOGUE[name].exact, rel=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {"budget": 12},
        {"surrogate": ips.PolynomialChaos(1), "budget": 12},
        {"method": ips.Enumeration(), "surrogate": None},
        {"method": ips.MonteCarlo()},
        {"method": ips.FocalSearch(ips.Monotone({"e": -1, "p": -1}))},
    ],
    ids=str,
)
def test_evidence_and_p_boxes_mix_in_every_method(options):
    inputs = {"e": ips.Evidence([(0, 1, 0.7), (-1, 2, 0.3)]), "p": BAND}
    result = ips.probability(lambda x: 1 - x.sum(axis=1), inputs, atol=0.02, rng=0, **options)
    assert_close(result, (0.7 * ndtr(-1) + 0.3 * ndtr(-2), 0.7 * ndtr(0.5) + 0.3 * ndtr(1.5)), rel=0.15)


def test_many_joint_elements_are_sampled_or_refused():
    inputs = {f"x{k}": ips.Evidence([(j, j + 1, 0.01) for j in range(100)]) for k in range(3)}
    result = ips.expectation(lambda x: x.sum(axis=1), inputs, surrogate=None, rng=0)
    assert result.method == "RandomSetSampling"
    assert_close(result, (148.5, 151.5))
    with pytest.raises(ips.InputError, match="1,000,000 joint"):
        ips.expectation(never_run, inputs, method=ips.Enumeration())


def test_a_fuzzy_number_takes_the_wider_cut():
    evidence = ips.Evidence.from_fuzzy({0: (0, 4), 0.25: (0.5, 3.5), 1: 2})
    assert sorted(zip(evidence.lows, evidence.highs, evidence.masses, strict=True)) == [(0, 4, 0.25), (0.5, 3.5, 0.75)]


def test_an_envelope_takes_the_outermost_quantiles():
    box = ips.PBox.envelope(stats.norm(0, 2), ips.Normal((0, 1), 1))
    np.testing.assert_allclose(box.focal(np.array([-1.0, 0.5, 2.0])), [[-2, 0.5, 2], [0, 1.5, 4]])


@given(st.floats(0.05, 0.95), st.floats(0.1, 0.95) | st.none(), st.floats(0.02, 0.98))
def test_moment_bounds_are_the_best_possible(mean, share, level):
    """A linear programme over distributions on a grid finds the most mass that can lie at or below a value."""
    std = share and share * np.sqrt(mean * (1 - mean))
    low, high = ips.PBox.from_moments(low=2, high=3, mean=2 + mean, std=std).focal(ndtri(level))
    for value, centre, mass in (low - 2, mean, level), (3 - high, 1 - mean, 1 - level):
        x = np.append(np.linspace(0, 1, 401), value)
        moments = [1, centre, centre**2 + std**2] if std else [1, centre]
        most = -linprog(-1.0 * (x <= value), A_eq=np.vander(x, len(moments), True).T, b_eq=moments).fun
        assert most == pytest.approx(mass, abs=0.01) if value > 1e-12 else most >= mass - 0.01


def test_cantellis_bound_comes_back():
    inputs = {"x": ips.PBox.from_moments(mean=0, std=1)}
    assert_close(ips.probability(first, inputs, ips.above(3), surrogate=None, rng=0), (0, 0.1))


def test_unknown_dependence_gives_the_frechet_bounds():
    a, b = ips.Evidence([(0, 0, 0.3), (1, 1, 0.7)]), ips.Evidence([(0, 0, 0.4), (0, 1, 0.1), (1, 1, 0.5)])
    inputs = ips.Inputs({"a": a, "c": ips.Evidence([(0, 0, 0.5), (1, 1, 0.5)]), "b": b}, unknown_dependence=("b", "a"))
    result = ips.probability(lambda x: x.sum(axis=1), inputs, ips.above(2.999), surrogate=None, rng=0)
    assert (result.lower, result.upper) == pytest.approx((0.5 * (0.7 + 0.5 - 1), 0.5 * 0.6))


def test_unknown_dependence_of_p_boxes_gives_makarovs_bound():
    inputs = ips.Inputs({"a": BAND, "b": BAND}, unknown_dependence=("a", "b"))
    result = ips.probability(lambda x: 6 - x.sum(axis=1), inputs, surrogate=None, rtol=0.05, atol=1e-5, rng=0)
    assert result.converged
    assert_covers(result, (0, 2 * ndtr(-2.5)))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ips.Evidence([(0, 1, 1.5), (0, 2, -0.5)]), "negative"),
        (lambda: ips.Evidence([(0, 1, 0.5)]), "sum to 0.5"),
        (lambda: ips.Evidence([(1, 0, 1)]), "reversed"),
        (lambda: ips.Evidence([(0, 1, np.nan)]), "finite"),
        (lambda: ips.Evidence((0, 1, 1)), "list of"),
        (lambda: ips.Evidence.from_fuzzy({0: (0, 1), 0.5: (0, 2)}), "nested"),
        (lambda: ips.PBox(stats.norm(0, 1), stats.norm(0.5, 2)), "cross"),
        (lambda: ips.PBox.from_moments(low=0, high=1, mean=0.5, std=0.6), "No distribution"),
        (lambda: ips.PBox.from_moments(low=0, high=1, mean=2), "No distribution"),
        (lambda: ips.PBox.from_moments(mean=2), "bounds nothing"),
        (lambda: ips.Inputs(DAKOTA, {("x1", "x2"): 0.5}), "no order"),
        (lambda: ips.Inputs({"a": BAND, "b": 1}, unknown_dependence=("a", "b")), "two Evidence or PBox"),
        (
            lambda: ips.probability(
                never_run, ips.Inputs(DAKOTA, unknown_dependence=("x1", "x2")), method=ips.RandomSetSampling()
            ),
            "Use Enumeration",
        ),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ips.InputError, match=words):
        call()


def test_corners_that_tie_with_the_threshold_are_exact_on_a_surrogate():
    item = ips.Evidence([(0, 1, 0.5), (1, 2, 0.3), (2, 3, 0.2)])
    result = ips.probability(lambda x: x.sum(axis=1), {"a": item, "b": item}, ips.below(2), rng=0)
    assert (result.lower, result.upper) == pytest.approx((0.25, 1 - 0.2**2 - 2 * 0.2 * 0.3))
    assert result.converged and result.calls < 40


def test_a_mean_and_one_end_give_markovs_bound():
    inputs, method = {"x": ips.PBox.from_moments(low=0, mean=1)}, ips.FocalSearch(ips.Monotone({"x": 1}))
    assert 0.25 <= ips.probability(lambda x: x[:, 0], inputs, ips.above(4), method=method).upper < 0.27
