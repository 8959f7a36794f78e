import numpy as np
import pytest
from scipy.special import ndtr
from support import Recorder, assert_close, assert_covers

import ipsurrogate as ips

N = ips.Normal(0, 1)
INPUTS = {"a": ips.Normal((0, 0.3), 1), "b": N}
BROKEN = ndtr(-1.2)
EXACT = (ndtr(-1.5) * (1 - BROKEN), ndtr(-1.2) * (1 - BROKEN) + BROKEN)


def fragile(x):
    return np.where(x[:, 1] > 1.2, np.nan, 1.5 - x[:, 0])


@pytest.mark.parametrize(
    ("inputs", "options"),
    [
        (INPUTS, {"surrogate": None}),
        (INPUTS, {"surrogate": None, "method": ips.DoubleLoop(), "rtol": 0.08}),
        (ips.Inputs(INPUTS).as_random_set(), {"surrogate": None, "method": ips.RandomSetSampling(samples=4096)}),
        (INPUTS, {"method": ips.MonteCarlo(), "atol": 0.005}),
    ],
)
def test_a_failed_point_is_outside_for_the_lower_bound_and_inside_for_the_upper(inputs, options):
    result = ips.probability(ips.Model(fragile, on_failure="bound"), inputs, rng=0, **options)
    assert_close(result, EXACT, rel=0.08)
    assert result.failed and all(failure.point["b"] > 1.2 for failure in result.failures)
    assert "returned nan" in result.warnings[-1] and result.to_dict()["failures"][0]["reason"] == "returned nan"


def test_a_surrogate_learns_where_runs_fail():
    model = Recorder(fragile)
    result = ips.probability(ips.Model(model, on_failure="bound"), INPUTS, budget=40, batch=2, rtol=0.1, rng=0)
    assert_covers(result, EXACT)
    assert_close(result, EXACT, rel=0.3)
    assert result.failed == (model.points[:, 1] > 1.2).sum() == len(result.runs.failed) and result.calls <= 40


def test_failures_open_a_gap_for_precise_inputs_on_levels_and_in_evidence():
    model = ips.LevelModel(lambda x, level: fragile(x) + 4.0**-level, lambda level: 2**level, on_failure="bound")
    result = ips.probability(model, {"a": N, "b": N}, atol=0.01, rng=0)
    assert_covers(result, (EXACT[0], EXACT[0] + BROKEN))
    inputs = {"a": ips.Evidence([(2, 3, 0.3), (0, 1, 0.7)]), "b": ips.Evidence([(0, 1, 0.9), (1, 2, 0.1)])}
    result = ips.probability(ips.Model(fragile, on_failure="bound"), inputs, surrogate=None)
    assert (result.lower, result.upper) == pytest.approx((0.27, 0.37))


def test_a_batch_that_raises_fails_only_the_points_at_fault():
    def touchy(x):
        if np.isnan(y := fragile(x)).any():
            raise ArithmeticError("no mesh")
        return y

    model = Recorder(touchy)
    options = {"method": ips.Reweighting(256), "surrogate": None, "rng": 0}
    result = ips.probability(ips.Model(model, on_failure="bound"), INPUTS, **options)
    alike = ips.probability(ips.Model(fragile, on_failure="bound"), INPUTS, **options)
    assert (result.lower, result.upper, result.failed) == (alike.lower, alike.upper, alike.failed)
    assert result.calls == len(model.points) and "no mesh" in result.failures[0].reason
    capped = ips.probability(ips.Model(touchy, on_failure="bound"), INPUTS, budget=600, **options)
    assert capped.calls <= 600 and capped.lower <= result.lower and capped.upper >= result.upper


def test_retries_mend_a_passing_fault_and_count_as_runs():
    seen = []

    def flaky(x):
        seen.append(x.tobytes())
        return x.sum() if seen.count(x.tobytes()) > 1 else 1 / 0

    inputs = dict.fromkeys("ab", ips.Interval(0, 1))
    result = ips.output_range(ips.Model(flaky, False, retries=1), inputs, method=ips.Vertex())
    assert (result.lower, result.upper, result.calls, result.failed) == (0, 2, 8, 0)


def test_a_mean_cannot_be_bounded_and_a_surrogate_needs_some_runs():
    with pytest.raises(ips.ModelError, match="only to a probability"):
        ips.expectation(ips.Model(fragile, on_failure="bound"), INPUTS, surrogate=None, rng=0)
    with pytest.raises(ips.ModelError, match="Only 0 of 4"):
        ips.probability(ips.Model(lambda x: x[:, 0] * np.nan, on_failure="bound"), INPUTS, budget=4, rng=0)


TWO = ips.Model(lambda x: 3 * x, outputs=["stress", "sag"])


@pytest.mark.parametrize(
    "options",
    [
        {"surrogate": None},
        {"method": ips.FocalSearch(ips.IntervalArithmetic())},
        {"budget": 30, "rtol": 0.05, "confidence": 0.999},
    ],
)
@pytest.mark.parametrize(("system", "exact"), [(ips.any_of, 1 - ndtr(2) * ndtr(1)), (ips.all_of, ndtr(-2) * ndtr(-1))])
def test_series_and_parallel_systems(system, exact, options):
    event = system({"stress": ips.above(6), "sag": ips.below(-3)})
    result = ips.probability(TWO, {"a": N, "b": N}, event, rng=0, **options)
    assert_close(result, (exact, exact), rel=0.05)
    assert result.question.startswith("P(stress >= 6")


def test_another_output_is_answered_from_the_same_runs():
    first = ips.expectation(TWO.output("sag"), INPUTS, budget=8, rng=0)
    second = ips.expectation(TWO.output("stress"), INPUTS, start=first, budget=8, rng=0)
    assert (second.calls, second.question, second.upper) == (0, "E[stress]", pytest.approx(0.9, abs=0.02))
    with pytest.raises(ips.InputError, match="several outputs"):
        ips.expectation(TWO, INPUTS)
    with pytest.raises(ips.InputError, match="Did you mean 'sag'"):
        TWO.output("sagg")
