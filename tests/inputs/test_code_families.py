"""Families as design codes give them, against scipy's distributions and closed forms."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats
from support import assert_close, first

import ipsurrogate as ips
from ipsurrogate.inputs.summary import summary_of

SCORES = np.array([-12.0, -7.0, -3.0, -0.5, 0.0, 0.7, 3.0, 7.0, 12.0])
ROOT6 = np.sqrt(6) / np.pi
PRECISE = {
    "normal": (ips.Normal(-10, cov=0.2), stats.norm(-10, 2)),
    "lognormal": (ips.LogNormal(2 * np.exp(0.125), cov=np.sqrt(np.expm1(0.25))), stats.lognorm(0.5, scale=2)),
    "gumbel": (ips.Gumbel(10, cov=0.2), stats.gumbel_r(10 - np.euler_gamma * 2 * ROOT6, 2 * ROOT6)),
    "gamma": (ips.Gamma(6, 2), stats.gamma(9, scale=2 / 3)),
    "steep gamma": (ips.Gamma(1, cov=2), stats.gamma(0.25, scale=4)),
    "beta": (ips.Beta(2, 0.8, 0, 5), stats.beta(3.35, 5.025, 0, 5)),
    "u-shaped beta": (ips.Beta(0.5, np.sqrt(0.125)), stats.beta(0.5, 0.5)),
    "weibull": (
        ips.Weibull.from_moments(*np.sqrt(stats.weibull_min(7).stats() ** np.array([2, 1]))),
        stats.weibull_min(7),
    ),
    "exponential": (ips.Weibull.from_moments(3, cov=1), stats.expon(scale=3)),
    "triangular": (ips.Triangular(0, 1, 4), stats.triang(0.25, 0, 4)),
    "truncated": (ips.Truncated(ips.Normal(1, 0.3), low=0.5, high=1.5), stats.truncnorm(-5 / 3, 5 / 3, 1, 0.3)),
    "far truncated": (ips.Truncated(stats.expon(), low=100), stats.expon(100)),
    "maximum": (ips.Maximum(stats.gumbel_r(), n=50), stats.gumbel_r(np.log(50))),
    "power": (ips.Maximum(ips.Uniform(0, 1), 3), stats.powerlaw(3)),
}


def only(marginal):
    return marginal.values(np.empty(0))


@pytest.mark.parametrize("name", PRECISE)
def test_quantiles_densities_and_scores_are_those_of_the_closed_form(name):
    marginal, law = PRECISE[name]
    x = marginal.from_standard(SCORES, **only(marginal))
    np.testing.assert_allclose(
        x, np.where(SCORES < 0, law.ppf(stats.norm.cdf(SCORES)), law.isf(stats.norm.sf(SCORES))), 1e-8
    )
    inner = np.abs(SCORES) <= (3 if np.isfinite(law.support()).any() else 12)
    np.testing.assert_allclose(marginal.to_standard(x, **only(marginal))[inner], SCORES[inner], atol=1e-7)
    np.testing.assert_allclose(marginal.logpdf(x, **only(marginal))[inner], law.logpdf(x[inner]), atol=1e-7)
    assert marginal.support == pytest.approx(law.support())


@pytest.mark.parametrize("name", PRECISE)
def test_many_scores_give_what_few_do_in_order_and_within_the_support(name):
    marginal, scores = PRECISE[name][0], np.linspace(-37, 37, 4001)
    many = marginal.from_standard(scores, **only(marginal))
    few = np.concatenate([marginal.from_standard(part, **only(marginal)) for part in np.array_split(scores, 8)])
    np.testing.assert_allclose(many, few, rtol=1e-8)
    assert (np.diff(many) >= -1e-12 * np.abs(many[1:])).all() and np.isfinite(
        marginal.logpdf(many, **only(marginal))
    ).all()


def test_a_triangle_whose_mode_is_at_an_end_keeps_its_far_tail():
    falling = ips.Triangular(0, 0, 1)
    x = falling.from_standard(np.array([-9.0]), **only(falling))
    assert x == pytest.approx(stats.norm.cdf(-9) / 2, rel=1e-12, abs=0)
    assert falling.to_standard(x, **only(falling)) == pytest.approx(-9)


@pytest.mark.parametrize("cov", [1e-6, 1e-3, 0.1, 1.0, 5.0])
def test_weibull_has_the_moments_that_it_was_given(cov):
    summary = summary_of(ips.Weibull.from_moments(7, cov=cov))
    assert summary.mean == pytest.approx((7, 7), rel=1e-6) and summary.std == pytest.approx((7 * cov,) * 2, rel=1e-5)


@pytest.mark.parametrize("family", [ips.Normal, ips.LogNormal, ips.Gumbel])
@pytest.mark.parametrize("fractile", [0.05, 0.98])
def test_every_member_has_the_characteristic_value_and_its_cov(family, fractile):
    given = family.from_characteristic(275, cov=(0.05, 0.2), fractile=fractile)
    for cov in (0.05, 0.2):
        member = given.pinned({"cov": cov})
        assert member.from_standard(special.ndtri(fractile), **only(member)) == pytest.approx(275)
        assert summary_of(member).std[0] / summary_of(member).mean[0] == pytest.approx(cov)


FAMILIES = {
    "cov": (ips.Normal((1, 2), cov=0.5), 4, lambda mean: stats.norm(mean, mean / 2), (1, 2)),
    "gamma": (ips.Gamma((2, 2.4), cov=0.5), 8, lambda mean: stats.gamma(4, scale=mean / 4), (2, 2.4)),
    "beta": (ips.Beta(0.5, (8**-0.5 * 0.4, 8**-0.5 * 0.5)), 0.9, lambda a: stats.beta(a, a), (5.75, 3.5)),
    "triangular": (ips.Triangular(0, 1, (3, 4)), 2.8, lambda high: stats.triang(1 / high, 0, high), (3, 4)),
    "truncated": (ips.Truncated(ips.Normal(0, 1), high=(2.5, 3)), 2.2, lambda b: stats.truncnorm(-np.inf, b), (2.5, 3)),
    "maximum": (ips.Maximum(stats.gumbel_r(), (30, 50)), 11, lambda n: stats.gumbel_r(np.log(n)), (30, 50)),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_bounds_on_a_tail_are_those_of_the_extreme_members(name):
    family, threshold, law, ends = FAMILIES[name]
    inputs, exact = ips.Inputs({"x": family}), [law(end).sf(threshold) for end in ends]
    for given in (inputs, inputs.as_random_set()):
        result = ips.probability(first, given, ips.above(threshold), surrogate=None, rtol=0.1, confidence=0.999, rng=1)
        assert_close(result, exact, 0.1)


def test_limits_whose_names_are_taken_get_labels_of_their_own():
    inputs = ips.Inputs({"x": ips.Truncated(ips.Uniform((0, 1), 5), low=(2, 3))})
    assert list(inputs.parameters) == ["x.low", "x.outer_low"]
    assert inputs.pinned({"x.outer_low": 2.5})["x"].support == (2.5, 5)


def test_a_modified_input_keeps_its_warnings_and_integrates_to_one():
    inner = ips.Gamma(2, 1)
    inner.warnings = ("doubtful",)
    nested = ips.Maximum(ips.Truncated(inner, 1, 6), 2.5)
    assert nested.warnings == ("doubtful",)
    assert integrate.quad(lambda x: np.exp(nested.logpdf(x, **only(nested))), 1, 6)[0] == pytest.approx(1)


def least_quantile(level, means, stds, grid=np.linspace(0, 1, 201)):  # noqa: B008
    """Bisect on a linear programme for the greatest mass under a point, for each of many means."""

    def mass(x, mean):
        points = np.append(grid, x)
        rows = [(points - mean) ** 2, -((points - mean) ** 2)]
        found = optimize.linprog(
            -1.0 * (points <= x), rows, [stds[1] ** 2, -(stds[0] ** 2)], [points**0, points], [1, mean]
        )
        return -found.fun if found.success else 0.0

    low, high = 0.0, 1.0
    for _ in range(8):
        middle = (low + high) / 2
        is_reached = any(mass(middle, mean) >= level for mean in np.linspace(*means, 7))
        low, high = (low, middle) if is_reached else (middle, high)
    return high


@pytest.mark.parametrize("level", [0.6, 0.95])
def test_moments_that_are_intervals_give_the_narrowest_p_box(level):
    box = ips.PBox.from_moments(low=0, high=1, mean=(0.05, 0.5), std=(0.3, 0.35))
    assert box.focal(np.array([special.ndtri(level)]))[0] == pytest.approx(
        least_quantile(level, (0.1, 0.5), (0.3, 0.35)), abs=0.01
    )


def test_without_a_range_the_moments_give_cantelli_at_the_worst_ends():
    low, high = ips.PBox.from_moments(mean=(1, 2), std=(0.5, 1)).focal(np.array([special.ndtri(0.2)]))
    assert (low, high) == pytest.approx((1 - 2, 2 + 0.5))


def test_inputs_print_as_a_table():
    inputs = ips.Inputs({"fy": ips.LogNormal(300, cov=(0.05, 0.08)), "t": ips.Triangular(0, 0, 3)}, {("fy", "t"): 0.2})
    header, steel, thickness, dependence = str(inputs).splitlines()
    assert header.split()[:4] == ["input", "mean", "std", "support"] and "correlation of 0.2" in dependence
    assert steel.split()[:7] == ["fy", "300", "15", "to", "24", "[0,", "inf]"] and thickness.split()[1:3] == [
        "1",
        "0.7071",
    ]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ips.Normal(1, 0.1, cov=0.1), "std or cov, not both"),
        (lambda: ips.Gamma(1), "needs std or cov"),
        (lambda: ips.Normal((-1, 1), cov=0.1), "mean that may be zero"),
        (lambda: ips.Gumbel(1, cov=(0, 0.1)), "cov must be above zero"),
        (lambda: ips.Weibull.from_moments(-1, 1), "mean must be above zero"),
        (lambda: ips.Normal.from_characteristic(275, 0.7, 0.05), "fractile is below zero"),
        (lambda: ips.LogNormal.from_characteristic(275, 0.07, 5), "strictly between 0 and 1"),
        (lambda: ips.Beta(0.5, (0.1, 0.6)), "spreads so far"),
        (lambda: ips.Beta(2, 0.1), "strictly between"),
        (lambda: ips.Triangular(0, (1, 3), 2), "every mode"),
        (lambda: ips.Truncated(ips.Normal(0, 1), 2, 1), "is empty"),
        (lambda: ips.Truncated(ips.Uniform(0, (1, 3)), low=2), "is empty"),
        (lambda: ips.Truncated(ips.Normal(0, 1)), "needs low, high or both"),
        (lambda: ips.Truncated(stats.poisson(3), 1), "continuous"),
        (lambda: ips.Maximum(ips.Normal(0, 1), 0), "at least 1"),
        (lambda: ips.PBox.from_moments(low=0, high=1, mean=(0.1, 0.2), std=(0.45, 0.5)), "must lie between 0 and 0.4"),
    ],
)
def test_bad_input_is_refused_with_its_cause(make, cause):
    with pytest.raises(ips.InputError, match=cause):
        make()
