import math
import pickle

import chaospy
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import trapezoid

import ipsurrogate as ips
from ipsurrogate.inputs.envelope import Envelope
from ipsurrogate.methods.reweighting.densities import Densities

GUMBEL_SCALE = 2 * math.sqrt(6) / math.pi
MEMBERS = [
    (ips.Normal(3, 2), stats.norm(3, 2)),
    (ips.LogNormal(2, 1), stats.lognorm(math.sqrt(math.log(1.25)), scale=2 / math.sqrt(1.25))),
    (ips.LogNormal.from_log(1, 0.5), stats.lognorm(0.5, scale=math.e)),
    (ips.Gumbel(10, 2), stats.gumbel_r(10 - np.euler_gamma * GUMBEL_SCALE, GUMBEL_SCALE)),
    (ips.Uniform(-1, 3), stats.uniform(-1, 4)),
    (ips.Weibull(1.7, 4), stats.weibull_min(1.7, scale=4)),
]
FAMILIES = [
    ips.Normal((0, 2), (0.5, 1)),
    ips.LogNormal((1, 2), (0.2, 3)),
    ips.Gumbel((5, 6), (1, 2)),
    ips.Uniform((0, 1), (2, 4)),
    ips.Weibull((0.8, 3), (1, 2)),
    ips.Family(lambda t: stats.norm(np.sin(t), 1 + t / 4), t=(0, 4)),
    ips.Family(lambda t: stats.norm(math.sin(t), 1), t=(0, 4)),
]


def only(marginal):
    return marginal.values(np.empty(0))


@pytest.mark.parametrize(("family", "frozen"), MEMBERS)
def test_families_agree_with_scipy(family, frozen):
    scores = np.linspace(-5, 5, 41)
    x = family.from_standard(scores, **only(family))
    np.testing.assert_allclose(x, frozen.ppf(stats.norm.cdf(scores)), rtol=1e-8, atol=1e-9)
    np.testing.assert_allclose(family.logpdf(x, **only(family)), frozen.logpdf(x), rtol=1e-10)
    np.testing.assert_allclose(family.to_standard(x, **only(family)), scores, atol=1e-8)


@pytest.mark.parametrize("score", [-30.0, -12.0, 12.0, 30.0])
def test_maps_are_accurate_far_into_both_tails(score):
    with mpmath.workdps(260):
        under = mpmath.ncdf(score)
        gumbel = 10 - GUMBEL_SCALE * (np.euler_gamma + float(mpmath.log(-mpmath.log(under))))
        weibull = float(4 * (-mpmath.log(1 - under)) ** (1 / mpmath.mpf(1.7)))
    for family, exact in ((ips.Gumbel(10, 2), gumbel), (ips.Weibull(1.7, 4), weibull)):
        assert family.from_standard(np.array(score), **only(family)) == pytest.approx(exact, rel=1e-11, abs=0)
        assert family.to_standard(np.array(exact), **only(family)) == pytest.approx(score, rel=1e-9)


@pytest.mark.parametrize("family", FAMILIES, ids=repr)
def test_focal_intervals_are_the_extremes_over_the_members(family):
    scores = np.linspace(-4, 4, 23)
    axes = np.meshgrid(*[np.linspace(0, 1, 201)] * len(family.free))
    members = family.from_standard(scores, **family.values(np.stack(axes, axis=-1).reshape(-1, 1, len(family.free))))
    low, high = ips.Inputs({"x": family}).as_random_set().boxes(scores[:, None], np.empty(0))
    np.testing.assert_allclose(low[:, 0], members.min(axis=0), rtol=1e-3, atol=3e-4)
    np.testing.assert_allclose(high[:, 0], members.max(axis=0), rtol=1e-3, atol=3e-4)


@pytest.mark.parametrize("family", FAMILIES, ids=repr)
def test_the_envelope_is_a_density_that_covers_every_member(family):
    envelope = Envelope(family)
    x = envelope.from_standard(np.linspace(-7, 7, 200_001))
    assert trapezoid(np.exp(envelope.logpdf(x)), x) == pytest.approx(1, abs=2e-3)
    fractions = np.random.default_rng(0).random((50, 1, len(family.free)))
    assert np.isfinite(envelope.logpdf(family.from_standard(np.array([-6.0, 0, 6]), **family.values(fractions)))).all()


@given(st.lists(st.floats(0, 1), min_size=6, max_size=6))
def test_joint_densities_match_scipy(theta):
    inputs = ips.Inputs(
        {
            "a": ips.Normal((1e6, 1e6 + 1), (1, 2)),
            "b": ips.LogNormal.from_log((0, 1), 0.5),
            "c": ips.Weibull((1, 2), (1, 2)),
        },
        {("a", "b"): (-0.5, 0.7)},
    )
    mean, std, mu, shape, scale, rho = inputs.labelled(np.array(theta)).values()
    x = np.array([[1e6 - 2, 0.5, 0.1], [1e6 + 3, 4.0, 2.5]])
    pair = stats.multivariate_normal([mean, mu], [[std**2, rho * std / 2], [rho * std / 2, 0.25]])
    exact = (
        pair.logpdf(np.column_stack([x[:, 0], np.log(x[:, 1])]))
        - np.log(x[:, 1])
        + stats.weibull_min(shape, scale=scale).logpdf(x[:, 2])
    )
    np.testing.assert_allclose(Densities(inputs, x)(np.array([theta]))[0], exact, rtol=1e-8)


@pytest.mark.parametrize(
    "source", [stats.gamma(3, scale=2), chaospy.Gamma(3, scale=2), stats.make_distribution(stats.gamma)(a=3) * 2]
)
def test_scipy_and_chaospy_distributions_are_precise_inputs(source):
    scores = np.linspace(-4, 4, 9)
    x = ips.Inputs({"x": source}).boxes(scores[:, None], np.empty(0))[0][:, 0]
    np.testing.assert_allclose(x, stats.gamma(3, scale=2).ppf(stats.norm.cdf(scores)), rtol=1e-7)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="scipy has them from 1.16")
@pytest.mark.parametrize(
    ("source", "frozen"),
    [
        (lambda: stats.make_distribution(stats.poisson)(mu=3), stats.poisson(3)),
        (lambda: stats.make_distribution(stats.geom)(p=0.3), stats.geom(0.3)),
        (lambda: stats.Binomial(n=30, p=0.1), stats.binom(30, 0.1)),
        (lambda: ips.Family(lambda p: stats.Binomial(n=30, p=p), p=0.1), stats.binom(30, 0.1)),
    ],
)
def test_scipys_discrete_random_variables_are_inputs_far_into_their_tails(source, frozen):
    marginal, scores, counts = ips.Inputs({"x": source()})["x"], np.array([-9, -1, 0.1, 2, 6, 7]), np.arange(200)
    x = marginal.from_standard(scores, **only(marginal))
    assert x[1:].tolist() == [counts[frozen.sf(counts) <= tail][0] for tail in stats.norm.sf(scores[1:])]
    assert x[0] == frozen.support()[0]
    np.testing.assert_allclose(marginal.logpdf(x, **only(marginal)), frozen.logpmf(x))


def test_a_family_of_random_variables_with_no_formula_for_the_upper_tail():
    triangle = stats.make_distribution(stats.triang)
    family, peaks, scores = ips.Family(lambda c: triangle(c=c), c=(0.2, 0.5)), np.array([[0.2], [0.5]]), np.r_[1.0, 6]
    exact = np.sqrt((1 - peaks) * stats.norm.sf(scores))
    np.testing.assert_allclose(1 - family.from_standard(scores, c=peaks), exact, rtol=1e-6)
    np.testing.assert_allclose(1 - family.from_standard(scores, c=0.2), exact[0], rtol=1e-6)


def test_a_histogram_is_an_input():
    inputs = [ips.Inputs({"x": stats.rv_histogram(([1, 0, 3, k], range(5)), density=False)}) for k in (2, 3)]
    result = ips.probability(lambda x: 2.5 - x[:, 0], inputs[0], surrogate=None, rng=0)
    assert result.upper == pytest.approx(3.5 / 6, rel=0.02) and repr(inputs[0]) != repr(inputs[1])


U = chaospy.Normal(0, 1)
PAIR = chaospy.MvNormal([1, 2], [[1, 0.8], [0.8, 4]])


@pytest.mark.parametrize(
    "source",
    [PAIR[1], U + chaospy.Uniform(), chaospy.Normal(U, 1), U * U, U + U, U**2],
    ids=lambda item: repr(item)[:20],
)
def test_a_chaospy_expression_without_sound_quantiles_is_refused_by_name(source):
    with pytest.raises(ips.InputError, match=r"Input 'load': .*quantiles.* in the model"):
        ips.Inputs({"a": PAIR[0], "load": source})


def test_inputs_from_one_chaospy_variable_warn_and_so_does_the_result():
    with pytest.warns(UserWarning, match="'a' and 'b' come from one chaospy variable") as caught:
        result = ips.probability(lambda x: x[:, 1] - x[:, 0], {"a": U, "b": U + 1}, surrogate=None, rng=0)
    assert len(caught) == 1 and sum("taken as independent" in warning for warning in result.warnings) == 1
    assert result.upper == pytest.approx(stats.norm.cdf(-(0.5**0.5)), rel=0.02)
    with pytest.warns(UserWarning, match="continuous"):
        assert ips.Inputs({"a": chaospy.Binomial(10, 0.3) + 1})["a"].warnings


@pytest.mark.filterwarnings("error::UserWarning")
def test_chaospy_inputs_that_mean_what_they_say_give_no_warning():
    first, second = chaospy.Iid(chaospy.Normal(), 2)
    sound = [U, U, PAIR[0], first, -second, chaospy.Uniform() ** 2, chaospy.Binomial(10, 0.3), chaospy.Trunc(U, 0, 2)]
    ips.Inputs(dict(zip("abcdefgh", sound, strict=True)))
    ips.Inputs({"a": U, "b": U + 1}, {("b", "a"): 0.5})


def test_one_object_under_two_names_is_two_inputs():
    family = ips.Normal((0, 1), 1)
    inputs = ips.Inputs({"a": family, "b": family, "gap": ips.Interval(1, 2), "c": 3}, {("b", "a"): (0.1, 0.2)})
    assert list(inputs.parameters) == ["a.mean", "b.mean", "gap", "correlation(b, a)"]
    assert list(inputs.as_random_set().parameters) == ["correlation(b, a)"]


def test_inputs_can_be_sent_to_another_process():
    inputs = ips.Inputs({"a": ips.LogNormal((1, 2), 1), "b": stats.gamma(2)})
    z = np.array([[0.5, -1.0]])
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(inputs)).boxes(z, inputs.centre), inputs.boxes(z, inputs.centre)
    )


THREE = dict.fromkeys("abc", ips.Normal(0, 1))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ips.Interval(2, 1), "reversed"),
        (lambda: ips.Interval(0, math.inf), "finite"),
        (lambda: ips.Normal((2, 1), 1), "reversed"),
        (lambda: ips.Normal(0, (0, 1)), "std must be above zero"),
        (lambda: ips.Normal(math.nan, 1), "finite"),
        (lambda: ips.Normal("1", 1), "finite number"),
        (lambda: ips.Normal((0, 1, 2), 1), "pair"),
        (lambda: ips.Gumbel(0, -1), "std"),
        (lambda: ips.LogNormal((-1, 1), 1), "mean"),
        (lambda: ips.LogNormal.from_log(0, 0), "sigma"),
        (lambda: ips.Weibull(0, 1), "shape"),
        (lambda: ips.Uniform((0, 2), (1, 3)), "no width"),
        (lambda: ips.Family(lambda s: stats.norm(0, s), s=(0, 1)), "not valid"),
        (lambda: ips.Family(lambda s: stats.norm(0, s), t=(1, 2)), "keyword"),
        (lambda: ips.Family(lambda s: s, s=(1, 2)), "not a distribution"),
        (lambda: ips.Inputs({}), "at least one"),
        (lambda: ips.Inputs({"a": (0, 1)}), "Interval"),
        (lambda: ips.Inputs({"a": stats.norm}), "not frozen"),
        (lambda: ips.Inputs({"a": stats.norm(0, -1)}), "not valid"),
        (lambda: ips.Inputs({"a": stats.norm([0, 1])}), "array parameters"),
        (lambda: ips.Inputs({"a": chaospy.Iid(chaospy.Normal(), 2)}), "joint"),
        (lambda: ips.Inputs({"load": 1, **THREE}, {("a", "lod"): 0.1}), "Did you mean 'load'"),
        (lambda: ips.Inputs({"k": 1, **THREE}, {("a", "k"): 0.1}), "not random"),
        (lambda: ips.Inputs(THREE, {("a", "a"): 0.1}), "two different"),
        (lambda: ips.Inputs(THREE, {("a", "b"): 0.1, ("b", "a"): 0.1}), "twice"),
        (lambda: ips.Inputs(THREE, {("a", "b"): (0.5, 1)}), "positive definite"),
        (lambda: ips.Inputs(THREE, {("a", "b"): 0.8, ("a", "c"): 0.8, ("b", "c"): (0.2, 0.9)}), "positive definite"),
        (lambda: ips.between(2, 1), "in order"),
        (lambda: ips.below(math.nan), "finite"),
    ],
)
def test_bad_inputs_are_refused_with_the_cause(build, message):
    with pytest.raises(ips.InputError, match=message):
        build()
