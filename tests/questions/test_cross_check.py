import numpy as np
import pytest
from scipy.special import ndtr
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
