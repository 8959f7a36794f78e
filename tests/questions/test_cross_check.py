import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from support import Recorder, never_run

import ipsurrogate as ips

INPUTS = ips.Inputs({"a": ips.Normal((0, 0.5), 1), "b": ips.Normal(0, 1)})
EXACT = (ndtr(-3), ndtr(-2.5))
DOWN = ips.Monotone({"a": -1, "b": 1})


def margin(x):
    return 3 - x[:, 0]


@pytest.fixture(scope="module")
def result():
    return ips.probability(margin, INPUTS, budget=9, rng=0)


@pytest.mark.parametrize("enclosure", [None, DOWN])
@pytest.mark.parametrize(
    ("truth", "outcome", "exact"),
    [
        (margin, "agree", EXACT),
        (lambda x: 2.7 - x[:, 0], "disagree", (ndtr(-2.7), ndtr(-2.2))),
        (lambda x: np.minimum(margin(x), 2 + x[:, 1]), "disagree", 1 - ndtr(2) * (1 - np.array(EXACT))),
    ],
    ids=["right", "shifted", "a missed region"],
)
def test_the_true_model_bears_out_a_right_surrogate_only(result, truth, outcome, exact, enclosure):
    model = Recorder(truth)
    check = ips.cross_check(result, model, INPUTS, budget=200, enclosure=enclosure, rng=0)
    assert check.outcome == check.to_dict()["outcome"] == outcome and check.calls == len(model.points) <= 200
    assert check.lower_ci[0] <= exact[0] <= check.lower_ci[1] and (outcome == "agree") == check.converged


def test_too_few_runs_are_inconclusive(result):
    check = ips.cross_check(result, margin, INPUTS, budget=8, rng=0)
    assert (check.outcome, check.agrees) == ("inconclusive", False)


def test_a_random_set_and_a_likely_event(result):
    inputs, event = INPUTS.as_random_set(), ips.above(0)
    likely = ips.probability(margin, inputs, event, surrogate=result.surrogate, rng=0)
    assert ips.cross_check(likely, margin, inputs, event, budget=60, rng=0).agrees
    assert ips.cross_check(likely, lambda x: margin(x) - 0.7, inputs, event, budget=200, rng=0).outcome == "disagree"


def test_another_event_is_refused(result):
    with pytest.raises(ips.InputError, match="Give the event"):
        ips.cross_check(result, never_run, INPUTS, ips.below(1), budget=50)


def plane(count, beta=3.0):
    """Return the answer for ``beta - x0``, in so many precise inputs, and the inputs."""
    inputs = ips.Inputs({f"x{k}": ips.Normal(0, 1) for k in range(count)})
    fitted = ips.GaussianProcess().fit(lambda x: beta - x[:, 0], inputs, budget=4 * count + 4, rng=0)
    return ips.probability(lambda x: beta - x[:, 0], inputs, surrogate=fitted, rtol=0.03, rng=0), inputs


@pytest.fixture(scope="module")
def five():
    return plane(5)


@pytest.mark.parametrize(
    ("truth", "exact"),
    [
        (margin, ndtr(-3)),
        (lambda x: 0.5 * margin(x), ndtr(-3)),
        (lambda x: np.round(margin(x), 2), ndtr(-2.995)),
        (lambda x: margin(x) + 0.03 * np.sin(1e4 * x[:, 1]), ndtr(-3 / np.sqrt(1 + 0.03**2 / 2))),
        (lambda x: np.minimum(margin(x), 4.8 - x[:, 1:].sum(axis=1) / 2), 1 - ndtr(3) * ndtr(4.8)),
    ],
    ids=["exact", "scaled", "rounded", "noisy", "a negligible mode"],
)
def test_fifty_runs_bear_out_a_right_answer(five, truth, exact):
    check = ips.cross_check(five[0], truth, five[1], budget=50, rng=0)
    assert check.agrees and check.calls <= 50 and check.upper_ci[0] <= exact <= check.upper_ci[1] < 1.3 * exact


@pytest.mark.parametrize("factor", [0.7, 1.3, 5.0])
@pytest.mark.parametrize("form", [np.asarray, np.sign], ids=["a margin", "pass or fail"])
def test_a_biased_limit_state_is_measured(five, factor, form):
    exact = factor * ndtr(-3)
    check = ips.cross_check(five[0], lambda x: form(-ndtri(exact) - x[:, 0]), five[1], budget=100, rng=0)
    assert not check.agrees and check.upper_ci[0] <= exact <= check.upper_ci[1]
    assert check.outcome == "disagree" or form is np.sign


@pytest.mark.parametrize(
    "is_hidden",
    [
        lambda x: x[:, 3] < ndtri(ndtr(-3) / 2),
        lambda x: x[:, 1:] @ [0.5, -0.5, 0.5, 0.5] < ndtri(ndtr(-3) / 2),
        lambda x: np.maximum(x[:, 1], -x[:, 4]) < ndtri(np.sqrt(ndtr(-3) / 2)),
    ],
    ids=["one input", "oblique", "a corner"],
)
def test_a_third_of_the_probability_behind_a_jump_is_found(five, is_hidden):
    check = ips.cross_check(five[0], lambda x: np.where(is_hidden(x), -1, margin(x)), five[1], budget=100, rng=0)
    assert not check.agrees and check.upper_ci[0] <= 1.5 * ndtr(-3) <= check.upper_ci[1]


def test_a_bound_of_zero_is_swept_too():
    result, inputs = plane(2, beta=30.0)
    assert ips.cross_check(result, lambda x: 30 - x[:, 0], inputs, budget=30, rng=0).agrees
    assert not ips.cross_check(result, lambda x: 5 - x[:, 1], inputs, budget=30, rng=0).agrees


def test_a_crash_far_out_rules_nothing_out(five):
    check = ips.cross_check(five[0], lambda x: np.where(x[:, 1] > 3.2, np.nan, margin(x)), five[1], budget=100, rng=0)
    assert not check.agrees and "The model failed on" in check.warnings[-1]


def test_failed_runs_that_are_bounded():
    model = ips.Model(lambda x: np.where(x[:, 1] > 2.5, np.nan, margin(x)), on_failure="bound")
    inputs = {"a": ips.Normal(0, 1), "b": ips.Normal(0, 1)}
    check = ips.cross_check(ips.probability(model, inputs, budget=40, rng=0), model, inputs, budget=100, rng=0)
    assert check.outcome != "disagree" and check.lower_ci[0] <= ndtr(-3) * ndtr(2.5) <= check.lower_ci[1]
    assert check.upper_ci[0] <= 1 - ndtr(3) * ndtr(2.5) <= check.upper_ci[1]


def test_intervals_alone_are_run_at_the_two_extremes():
    inputs = {"a": ips.Interval(2, 4)}
    check = ips.cross_check(ips.probability(margin, inputs, budget=8, rng=0), margin, inputs, budget=8, rng=0)
    assert (check.lower, check.upper, check.calls, check.outcome) == (0, 1, 2, "agree")
