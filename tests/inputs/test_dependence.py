"""Correlation matrices, Pearson and Spearman coefficients, and copulas, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from support import assert_close, never_run

import ipsurrogate as ips

UNIT = ips.Normal(0, 1)
THREE = {"a": UNIT, "k": 2.0, "b": UNIT, "c": UNIT}
MATRIX = [[1, 0.5, 0], [0.5, 1, -0.2], [0, -0.2, 1]]


def test_a_matrix_is_its_pairs_and_labels_beat_positions():
    frame = pd.DataFrame(MATRIX, index=list("abc"), columns=list("abc"))
    with_constant = np.insert(np.insert(MATRIX, 1, 0, 0), 1, [0, 1, 0, 0], 1)
    expected = repr(ips.Inputs(THREE, {("a", "b"): 0.5, ("b", "c"): -0.2}))
    for given in (MATRIX, np.array(MATRIX), with_constant, frame.loc[list("cab"), list("bca")], frame.to_dict()):
        assert repr(ips.Inputs(THREE, given)) == expected
    intervals = [[1, (0.1, 0.3)], [(0.1, 0.3), 1]]
    assert ips.Inputs({"a": UNIT, "b": UNIT}, intervals).parameters == {"correlation(a, b)": (0.1, 0.3)}


def lognormal_copula(pearson, first, second):
    return np.log1p(pearson * first * second) / np.sqrt(np.log1p(first**2) * np.log1p(second**2))


def test_nataf_is_solved_for_each_member():
    marginals = {"a": ips.LogNormal(1, cov=(0.2, 1.5)), "b": ips.LogNormal(5, cov=0.8)}
    inputs = ips.Inputs(marginals, {("a", "b"): (-0.3, 0.7)}, correlation_kind="pearson")
    thetas = np.random.default_rng(0).random((20, 2))
    exact = lognormal_copula(thetas[:, 1] - 0.3, 0.2 + 1.3 * thetas[:, 0], 0.8)
    np.testing.assert_allclose(inputs.root(thetas)[:, 1, 0], exact, atol=1e-9)
    assert inputs.root(thetas[3])[1, 0] == pytest.approx(exact[3])
    widest = inputs.as_random_set().parameters["correlation(a, b)"]
    assert widest == pytest.approx((lognormal_copula(-0.3, 1.5, 0.8), lognormal_copula(0.7, 1.5, 0.8)), abs=0.01)


@pytest.mark.parametrize(("kind", "marginal"), [("pearson", ips.Uniform(0, 1)), ("spearman", ips.Gumbel(0, 1))])
def test_the_correlation_of_ranks_is_the_arcsine_law(kind, marginal):
    inputs = ips.Inputs({"a": marginal, "b": marginal}, {("a", "b"): 0.6}, correlation_kind=kind)
    assert inputs.root(inputs.centre)[1, 0] == pytest.approx(2 * np.sin(np.pi * 0.6 / 6), abs=1e-9)


@pytest.mark.parametrize("method", [ips.Reweighting(), ips.DoubleLoop()])
def test_bounds_under_a_pearson_correlation(method):
    marginals = {"r": ips.LogNormal(6, cov=0.6), "s": ips.LogNormal(1, cov=(0.5, 0.8))}
    inputs = ips.Inputs(marginals, {("r", "s"): 0.5}, correlation_kind="pearson")

    def exact(cov):
        first, second = np.log1p(0.36), np.log1p(cov**2)
        return stats.norm.sf((np.log(6) + (second - first) / 2) / np.sqrt(first + second - 2 * np.log1p(0.3 * cov)))

    every = exact(np.linspace(0.5, 0.8, 301))
    options = {"method": method, "surrogate": None, "rtol": 0.05, "confidence": 0.999, "rng": 1}
    assert_close(ips.probability(lambda x: x[:, 0] - x[:, 1], inputs, **options), (every.min(), every.max()), 0.05)


def frank_theta(tau):
    def found(theta):
        return 1 - 4 / theta * (1 - integrate.quad(lambda t: t / np.expm1(t), 0, theta)[0] / theta)

    return optimize.brentq(lambda theta: found(theta) - tau, *sorted(np.sign(tau) * np.array([0.01, 100])))


def cdf(family, tau, u, v):
    """The copula itself, as the textbooks write it."""
    if family == "gumbel":
        return np.exp(-(((-np.log(u)) ** (1 / (1 - tau)) + (-np.log(v)) ** (1 / (1 - tau))) ** (1 - tau)))
    if family == "clayton":
        theta = 2 * tau / (1 - tau)
        return (u**-theta + v**-theta - 1) ** (-1 / theta)
    if family == "frank":
        theta = frank_theta(tau)
        return -np.log1p(np.expm1(-theta * u) * np.expm1(-theta * v) / np.expm1(-theta)) / theta
    rho = np.sin(np.pi * tau / 2)
    joint = stats.multivariate_t(shape=[[1, rho], [rho, 1]], df=4)
    return joint.cdf(stats.t(4).ppf([u, v]), maxpts=200_000, random_state=0)


def copula(family, tau):
    return ips.Copula(family, tau, df=4 if family == "student" else None)


CASES = [("gumbel", 0.4), ("clayton", 0.4), ("frank", 0.4), ("frank", -0.7), ("student", 0.4), ("student", -0.3)]


@pytest.mark.parametrize(("family", "tau"), CASES)
def test_a_copula_has_its_distribution_function_its_tau_and_its_density(family, tau):
    joint, (first, second) = copula(family, tau), stats.norm.ppf([0.2, 0.7])
    mass = integrate.quad(lambda z: stats.norm.pdf(z) * stats.norm.cdf(joint.freed(z, second, tau)), -9, first)[0]
    assert mass == pytest.approx(cdf(family, tau, 0.2, 0.7), rel=1e-3 if family == "student" else 1e-7)
    z = stats.norm.ppf(stats.qmc.Sobol(2, rng=0).random(4096)).T
    assert stats.kendalltau(z[0], joint.joined(*z, tau)).statistic == pytest.approx(tau, abs=0.005)
    z = np.random.default_rng(0).uniform(-5, 5, (2, 50))
    dependent = joint.joined(*z, tau)
    slope = (joint.freed(z[0], dependent + 1e-5, tau) - joint.freed(z[0], dependent - 1e-5, tau)) / 2e-5
    expected = np.log(slope) + stats.norm.logpdf(z[1]) - stats.norm.logpdf(dependent)
    np.testing.assert_allclose(joint.log_density(z[0], dependent, tau), expected, atol=1e-5)


@pytest.mark.parametrize("family", ["gumbel", "clayton", "frank", "student"])
@pytest.mark.parametrize("tau", [0.0, 0.3, 0.95])
def test_a_copula_is_undone_in_the_far_tails_and_is_finite_everywhere(family, tau):
    joint, z = copula(family, tau), np.random.default_rng(0).uniform(-9, 9, (2, 2000))
    np.testing.assert_allclose(joint.freed(z[0], joint.joined(*z, tau), tau), z[1], atol=1e-5)
    far = np.meshgrid(*[np.array([-np.inf, -37, -20, 0, 20, 37, np.inf])] * 2)
    assert all(np.isfinite(function(*far, tau)).all() for function in (joint.joined, joint.freed, joint.log_density))
    if not tau and family != "student":
        np.testing.assert_allclose(joint.joined(*z / 3, tau), z[1] / 3, atol=1e-5)


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("gumbel", {"method": ips.Reweighting(), "surrogate": None}),
        ("clayton", {"method": ips.DoubleLoop(), "surrogate": None}),
        ("frank", {"method": ips.MonteCarlo()}),
    ],
)
def test_bounds_on_a_joint_tail_over_an_interval_of_tau(family, options):
    inputs = ips.Inputs({"wave": UNIT, "wind": UNIT}, copulas={("wind", "wave"): copula(family, (0.2, 0.5))})
    assert list(inputs.parameters) == ["tau(wind, wave)"]
    level = 0.1 if family == "frank" else 0.002
    exact = [cdf(family, tau, level, level) for tau in (0.2, 0.5)]
    event = ips.below(stats.norm.ppf(level))
    result = ips.probability(lambda x: x.max(axis=1), inputs, event, rtol=0.1, confidence=0.999, rng=1, **options)
    assert_close(result, exact, 0.1)


@pytest.mark.long
def test_a_surrogate_converges_under_tail_dependence():
    inputs = ips.Inputs({"a": UNIT, "b": UNIT}, copulas={("a", "b"): ips.Copula("clayton", (0.2, 0.5))})

    def exact(tau):
        theta = 2 * tau / (1 - tau)

        def given(a):
            u, v = stats.norm.cdf([a, -6 - a])
            return stats.norm.pdf(a) * (1 + u**theta * (v**-theta - 1)) ** (-1 - 1 / theta)

        return integrate.quad(given, -9, 3, points=[-3])[0]

    result = ips.probability(lambda x: 6 + x.sum(axis=1), inputs, rtol=0.1, confidence=0.99, budget=50, rng=1)
    assert result.converged
    assert_close(result, (exact(0.2), exact(0.5)), 0.1)


def test_dependence_survives_pinning_and_is_part_of_what_a_store_knows():
    joint = {("b", "c"): ips.Copula("frank", (0.1, 0.3))}
    inputs = ips.Inputs(THREE | {"d": UNIT}, {("a", "d"): (0.1, 0.2)}, correlation_kind="spearman", copulas=joint)
    pinned = inputs.pinned({"tau(b, c)": 0.2})
    assert list(pinned.parameters) == ["correlation(a, d)"] and repr(ips.Inputs(inputs)) == repr(inputs)
    assert "'spearman'" in repr(pinned) and "Copula('frank', tau=0.2)" in repr(pinned)


HEAVY = {"a": ips.LogNormal(1, cov=(0.2, 2)), "b": ips.LogNormal(1, cov=2)}
GUMBEL = ips.Copula("gumbel", 0.3)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ips.Inputs(HEAVY, [[1, 0.5], [0.4, 1]]), "not symmetric"),
        (lambda: ips.Inputs(HEAVY, [[4, 0.5], [0.5, 1]]), "diagonal"),
        (lambda: ips.Inputs(HEAVY, np.eye(3)), "a row for each"),
        (lambda: ips.Inputs(HEAVY, [[1, np.nan], [np.nan, 1]]), "finite"),
        (lambda: ips.Inputs(HEAVY, pd.DataFrame(np.eye(2), list("ab"), list("ax"))), "same names"),
        (lambda: ips.Inputs(HEAVY, {("a", "b"): -0.3}, correlation_kind="pearson"), "between -0.2000 and"),
        (lambda: ips.Inputs(HEAVY, {("a", "b"): 0.3}, correlation_kind="kendall"), "correlation_kind"),
        (lambda: ips.Inputs(HEAVY, correlation_kind="pearson"), "Give one"),
        (lambda: ips.Inputs(HEAVY | {"a": stats.t(2)}, {("a", "b"): 0.3}, correlation_kind="pearson"), "no variance"),
        (
            lambda: ips.Inputs(HEAVY | {"a": stats.poisson(2)}, {("a", "b"): 0.3}, correlation_kind="spearman"),
            "discrete",
        ),
        (lambda: ips.Inputs(THREE, copulas={("a", "b"): GUMBEL, ("b", "c"): GUMBEL}), "disjoint"),
        (lambda: ips.Inputs(THREE, {("a", "b"): 0.1}, copulas={("b", "c"): GUMBEL}), "disjoint"),
        (lambda: ips.Inputs(THREE, copulas={("a", "k"): GUMBEL}), "not random"),
        (lambda: ips.Copula("gumbel", (-0.1, 0.3)), "cannot be negative"),
        (lambda: ips.Copula("student", 0.3), "degrees of freedom"),
        (lambda: ips.Copula("frank", 1), "tau must lie"),
        (lambda: ips.Copula("gaussian", 0.3), "give correlation"),
        (lambda: ips.sensitivity(never_run, ips.Inputs(THREE, copulas={("a", "b"): GUMBEL})), "independent"),
        (
            lambda: ips.probability(
                never_run, ips.Inputs(THREE, copulas={("a", "b"): GUMBEL}), method=ips.FocalSearch(ips.Lipschitz(1))
            ),
            "Gaussian copula",
        ),
    ],
)
def test_bad_dependence_is_refused_with_its_cause(make, cause):
    with pytest.raises(ips.InputError, match=cause):
        make()


@pytest.mark.parametrize("matrix", [pd.Series({"a": 0.5, "b": 1}), {"a": {"a": 1, "b": 0.5}, "b": 0.5}])
def test_labelled_numbers_that_are_no_matrix_are_refused(matrix):
    with pytest.raises(ips.InputError, match="square matrix"):
        ips.Inputs(dict.fromkeys("ab", ips.Normal(0, 1)), correlation=matrix)


def test_a_frame_may_have_the_names_on_its_rows_alone():
    marginals = dict.fromkeys("abc", ips.Normal(0, 1))
    frame = pd.DataFrame([[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]], index=["c", "b", "a"])
    assert repr(ips.Inputs(marginals, correlation=frame)) == repr(ips.Inputs(marginals, correlation={("b", "c"): 0.5}))
