"""FORM, SORM and line sampling, against closed forms."""

import numpy as np
import pytest
from scipy import integrate, stats
from support import Recorder, assert_close, never_run

import ipsurrogate as ips

UNIT = ips.Normal(0, 1)
PLANE = {"r": ips.LogNormal((9, 10), cov=0.1), "s": ips.LogNormal(4, cov=(0.1, 0.2))}


def difference(x):
    return x[:, 0] - x[:, 1]


def lognormal_index(mean, cov):
    first, second = np.log1p(0.01), np.log1p(cov**2)
    return (np.log(mean / 4) + (second - first) / 2) / np.sqrt(first + second)


@pytest.mark.parametrize("method", [ips.FORM(), ips.SORM(), ips.FORM(step=0.05)])
def test_a_plane_in_standard_space_is_exact_over_the_box(method):
    result = ips.probability(difference, PLANE, method=method)
    assert result.beta == pytest.approx((lognormal_index(9, 0.2), lognormal_index(10, 0.1)), abs=1e-4)
    assert result.argmax == {"r.mean": 9, "s.cov": 0.2} and result.kind == "approximation"
    assert result.importance["s"] == pytest.approx(np.log1p(0.04) / (np.log1p(0.01) + np.log1p(0.04)), abs=1e-3)
    assert result.converged and not result.warnings and result.calls < 200


def test_the_points_of_a_gradient_are_one_call_and_rounding_lengthens_the_step():
    inputs, slopes = {f"x{k}": UNIT for k in range(5)}, np.array([1, 2, 2, 4, 0]) / 5
    model = Recorder(lambda x: np.round(3.5 - x @ slopes, 2))
    result = ips.probability(model, inputs, method=ips.FORM(), rtol=0.05)
    assert result.beta[0] == pytest.approx(3.5, abs=0.02) and result.converged and 10 in map(len, model.batches)
    assert list(result.importance.values()) == pytest.approx(slopes**2, abs=0.03)


def test_an_interval_whose_worst_value_is_inside_it():
    inputs = {"x": UNIT, "gap": ips.Interval(0, 1)}
    result = ips.probability(lambda x: 3 + (x[:, 1] - 0.37) ** 2 - x[:, 0], inputs, method=ips.FORM())
    assert result.beta == pytest.approx((3, 3 + 0.63**2), abs=1e-3)
    assert result.design_point == pytest.approx({"x": 3, "gap": 0.37}, abs=0.02)


def paraboloid(x):
    return 3 - x[:, 0] + x[:, 2] * x[:, 1] ** 2 / 2


CURVED = {"a": UNIT, "b": UNIT, "curvature": ips.Interval(-0.1, 0.4)}


def test_sorm_is_breitungs_formula_at_the_extremes_of_a_parameter_that_form_cannot_see():
    result = ips.probability(paraboloid, CURVED, method=ips.SORM())
    assert (result.lower, result.upper) == pytest.approx(stats.norm.sf(3) / np.sqrt([2.2, 0.7]), rel=1e-3)


@pytest.mark.parametrize("surrogate", [None, ips.GaussianProcess()])
def test_line_sampling_is_exact_on_a_paraboloid(surrogate):
    exact = [
        integrate.quad(lambda b, k=k: stats.norm.pdf(b) * stats.norm.sf(3 + k * b**2 / 2), -9, 9)[0]
        for k in (0.4, -0.1)
    ]
    options = {"surrogate": surrogate, "budget": 40} if surrogate else {}
    result = ips.probability(
        paraboloid, CURVED, method=ips.LineSampling(), rtol=0.1, confidence=0.999, rng=1, **options
    )
    assert_close(result, exact, 0.1)
    assert result.kind == "estimate" and (surrogate or result.converged)


@pytest.mark.parametrize("method", [ips.FORM(), ips.SORM(), ips.LineSampling()])
def test_a_likely_event_above_a_threshold_under_a_correlation(method):
    inputs = ips.Inputs({"a": UNIT, "b": UNIT}, {("a", "b"): (0, 0.5)})
    result = ips.probability(lambda x: x.sum(axis=1), inputs, ips.above(-2), method=method, rng=1)
    assert (result.lower, result.upper) == pytest.approx(stats.norm.cdf(2 / np.sqrt([3, 2])), rel=1e-3)


def test_a_saddle_at_the_origin_is_left():
    result = ips.probability(lambda x: 4.5 - x[:, 0] * x[:, 1], {"a": UNIT, "b": UNIT}, method=ips.FORM())
    assert result.beta[0] == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize("method", [ips.FORM(), ips.SORM(), ips.LineSampling()])
@pytest.mark.parametrize(
    ("model", "budget", "cause"),
    [
        (lambda x: 3 - np.abs(x[:, 0]), None, "away from the design point"),
        (lambda x: 2 + np.tanh(x[:, 0]), 5000, "did not converge"),
        (lambda x: np.where(x[:, 0] > 3, -1.0, 1.0), 5000, "no limit state"),
        (lambda x: 30 - np.exp(x[:, 0]) - x[:, 1], 14, "budget ran out"),
    ],
)
def test_an_answer_that_cannot_be_trusted_says_so_and_gives_no_verdict(method, model, budget, cause):
    result = ips.probability(model, {"a": UNIT, "b": UNIT}, method=method, budget=budget, limit=0.01, rng=1)
    assert not result.converged and result.verdict == "undecided" and cause in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("inputs", "event", "cause"),
    [
        ({"a": stats.poisson(3)}, ips.below(0), "continuous random inputs"),
        ({"a": ips.Interval(0, 1)}, ips.below(0), "continuous random inputs"),
        ({"a": UNIT}, ips.between(1, 2), "one limit state"),
    ],
)
def test_what_has_no_design_point_is_refused(inputs, event, cause):
    with pytest.raises(ips.InputError, match=cause):
        ips.probability(never_run, inputs, event, method=ips.FORM())


@pytest.mark.parametrize("ends", [(-1, 1), (-1, 0.5)])
@pytest.mark.parametrize("method", [ips.FORM(), ips.LineSampling()])
def test_a_signed_eccentricity_has_no_slope_at_zero_and_is_worst_at_an_end(method, ends):
    inputs = {"a": UNIT, "b": UNIT, "e": ips.Interval(*ends)}
    result = ips.probability(lambda x: 3 - x[:, 0] - x[:, 1] * x[:, 2], inputs, method=method, rng=1)
    assert result.beta == pytest.approx((3 / np.sqrt(2), 3), abs=3e-3)


def test_two_parameters_that_act_only_together():
    inputs = {"a": UNIT, "s": ips.Interval(-1, 1), "t": ips.Interval(-1, 1)}
    result = ips.probability(lambda x: 3 - x[:, 0] + x[:, 1] * x[:, 2], inputs, method=ips.FORM())
    assert result.beta == pytest.approx((2, 4), abs=1e-3)


@pytest.mark.parametrize(("std", "bend"), [(1, 0.19), ((0.1, 2), 0.76)])
def test_a_saddle_on_a_plane_of_symmetry_is_not_taken_for_the_design_point(std, bend):
    inputs = {"a": UNIT, "b": ips.Normal(0, std)}
    result = ips.probability(lambda x: 4 - x[:, 0] - 0.19 * x[:, 1] ** 2, inputs, method=ips.FORM())
    assert result.beta[0] == pytest.approx(np.sqrt(4 / bend - 1 / (4 * bend**2)), abs=1e-3)


@pytest.mark.parametrize("method", [ips.FORM(), ips.SORM(), ips.LineSampling()])
@pytest.mark.parametrize("system", [ips.any_of, ips.all_of])
def test_a_system_is_refused(method, system):
    event = system(dict.fromkeys("pq", ips.below(0)))
    with pytest.raises(ips.InputError, match="Ask for each mode apart"):
        ips.probability(ips.Model(never_run, outputs=["p", "q"]), {"a": UNIT, "b": UNIT}, event, method=method)


def test_noise_wider_than_the_tolerance_does_not_converge():
    result = ips.probability(lambda x: (3 - x @ [1, 0.3]).round(0), {"a": UNIT, "b": UNIT}, method=ips.FORM())
    assert not result.converged and "blurs the limit state" in result.warnings[0]
