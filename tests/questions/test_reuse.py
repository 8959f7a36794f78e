import numpy as np
import pytest
from scipy.special import ndtr
from support import assert_close

import ipsurrogate as ips

INPUTS = {"a": ips.Normal(0, 1), "b": ips.Normal(0, 1), "c": 3.0}
TWO = ips.Model(lambda x: (x[:, 2:] - x[:, :2]) * [1e8, 1e-3], outputs=["stress", "sag"])
EITHER = ips.any_of({"stress": ips.below(0), "sag": ips.below(0)})


@pytest.fixture(scope="module")
def stress():
    return ips.GaussianProcess().fit(TWO.output("stress"), INPUTS, budget=8, rng=0)


def test_a_system_in_unlike_units_is_learnt_and_known_again():
    result = ips.probability(TWO, INPUTS, EITHER, budget=30, rng=0)
    again = ips.probability(TWO, INPUTS, EITHER, surrogate=result.surrogate, rng=0)
    for item in result, again:
        assert_close(item, (1 - ndtr(3) ** 2,) * 2)
    with pytest.raises(ips.InputError, match="another output"):
        ips.probability(TWO, INPUTS, ips.all_of(EITHER.events), surrogate=result.surrogate)


def test_a_surrogate_of_another_output_or_other_inputs_is_refused(stress):
    for model, event in (TWO.output("sag"), ips.below(0)), (TWO, EITHER):
        with pytest.raises(ips.InputError, match="another output"):
            ips.probability(model, INPUTS, event, surrogate=stress)
    for c in 2.0, ips.Interval(2, 4):
        with pytest.raises(ips.InputError, match="fitted at c=3 alone"):
            ips.probability(TWO.output("stress"), INPUTS | {"c": c}, surrogate=stress)
    with pytest.raises(ips.InputError, match="same order"):
        ips.probability(stress, dict(reversed(INPUTS.items())), surrogate=None)


def test_a_surrogate_as_the_model_says_that_its_error_is_left_out(stress):
    assert "own error is not in" in ips.probability(stress, INPUTS, surrogate=None, rng=0).warnings[-1]
    assert not any("own error" in text for text in ips.probability(stress, INPUTS, surrogate=stress, rng=0).warnings)


def test_failed_runs_that_an_answer_leaves_out_are_named():
    inputs, x = {"a": ips.Normal(0, 1)}, np.linspace(-3, 3, 9)[:, None]
    y = np.where(x[:, 0] > -2, 2 - x[:, 0], np.nan)
    fitted = ips.GaussianProcess().fit_runs(ips.Runs.from_arrays(inputs, x, y), inputs)
    assert "failed in 2" in ips.probability(fitted, inputs, surrogate=fitted, rng=0).warnings[-1]
    sound = ips.Model(lambda x: 2 - x[:, 0], on_failure="bound")
    assert "None of the 5 runs failed" in ips.probability(sound, inputs, budget=5, rng=0).warnings[-1]
