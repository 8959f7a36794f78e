import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr
from support import assert_close, assert_covers

import ipsurrogate as ips

N = ips.Normal(0, 1)
THREE = dict.fromkeys("abc", N)
MODEL = ips.Model(lambda x: x * [1, 1e6, 1e-3], outputs=["sag", "left", "right"])
TIES = ips.all_of({"left": ips.above(1e6), "right": ips.below(-1.5e-3)})
NESTED = ips.any_of({"sag": ips.above(2), "ties": TIES})
ALONE, BOTH = ndtr(-2), ndtr(-1) * ndtr(-1.5)
EXACT = ALONE + BOTH - ALONE * BOTH
OPTIONS = {"rtol": 0.1, "confidence": 0.999, "rng": 0}


@pytest.fixture(scope="module")
def nested():
    return ips.probability(MODEL, THREE, NESTED, budget=30, **OPTIONS)


def test_a_nested_system_has_a_surrogate_for_each_output_and_the_share_of_each_mode(nested):
    assert_close(nested, (EXACT, EXACT), rel=0.05)
    assert nested.converged and nested.question == "P(sag >= 2 or (left >= 1000000 and right <= -0.0015))"
    share = ALONE * (1 - BOTH / 2) / EXACT
    assert nested.modes == pytest.approx({"sag": share, "ties": 1 - share}, abs=0.02)
    assert f"shares of the upper bound: sag {nested.modes['sag']:.0%}, ties" in str(nested)
    assert nested.to_dict()["modes"] == nested.modes
    np.testing.assert_allclose(nested.surrogate(nested.runs.x), nested.runs.y, atol=1e-3)


def test_a_system_is_saved_and_reused(nested, tmp_path):
    nested.surrogate.save(tmp_path / "fit.json")
    loaded, x = ips.load_surrogate(tmp_path / "fit.json"), np.random.default_rng(0).standard_normal((50, 3))
    np.testing.assert_allclose(loaded.band(x), nested.surrogate.band(x), atol=1e-8)
    assert_close(ips.probability(MODEL, THREE, NESTED, surrogate=loaded, **OPTIONS), (EXACT, EXACT), rel=0.05)


@pytest.mark.parametrize("options", [{"surrogate": None}, {"method": ips.FocalSearch(ips.IntervalArithmetic())}])
def test_a_list_of_systems_on_the_true_model(options):
    event = ips.any_of([ips.any_of({"sag": ips.above(2)}), TIES])
    result = ips.probability(MODEL, THREE, event, rtol=0.3, rng=0, **options)
    assert_covers(result, (EXACT, EXACT))
    assert result.converged and not result.modes


def test_earlier_runs_that_hold_only_the_margin_are_fitted_as_one(nested):
    start = ips.Runs.from_arrays(THREE, nested.runs.x, MODEL.output(NESTED).pick(nested.runs.outputs))
    result = ips.probability(MODEL, THREE, NESTED, start=start, budget=len(start) + 2, **OPTIONS)
    assert_covers(result, (EXACT, EXACT))
    assert not result.modes


def test_a_chaos_of_the_margin_has_shares_too():
    event = ips.any_of({0: ips.above(1), 1: ips.above(9e6)})
    result = ips.probability(MODEL, THREE, event, surrogate=ips.PolynomialChaos(), budget=14, rtol=0.3, rng=0)
    assert result.modes == pytest.approx({"sag": 1.0, "left": 0.0})


def test_of_many_outputs_few_have_kriging_of_their_own():
    places = np.linspace(0, 1, 50)

    def stresses(x):
        return np.outer(3 + x[:, 0], np.sin(np.pi * places) * (places < 0.6)) + np.outer(
            3 + x[:, 1], places * (places >= 0.6)
        )

    event = ips.any_of(dict.fromkeys(range(len(places)), ips.above(5.5)))
    result = ips.probability(stresses, {"a": N, "b": N}, event, budget=12, **OPTIONS)
    assert_close(result, (1 - ndtr(2.5) ** 2,) * 2, rel=0.08)
    assert len(result.surrogate.leaders) <= 4 and len(result.modes) == len(places)
    assert sum(share for name, share in result.modes.items() if int(name[1:]) >= 30) == pytest.approx(0.5, abs=0.05)
    assert max(map(len, str(result).splitlines())) < 300


@pytest.mark.long
def test_a_pass_or_fail_output_and_a_constant_one_in_a_system():
    def model(x):
        return np.column_stack([x[:, 0], x[:, 1] > 2, np.ones(len(x))])

    event = ips.any_of({0: ips.above(2), 1: ips.above(1), 2: ips.above(5)})
    result = ips.probability(model, {"a": N, "b": N}, event, budget=30, **OPTIONS)
    assert_close(result, (1 - ndtr(2) ** 2,) * 2, rel=0.2)
    assert any("taken to be so everywhere: g2." in warning for warning in result.warnings)


LEAVES = st.builds(lambda column, top: ips.any_of({column: ips.below(top)}), st.integers(0, 2), st.integers(-1, 1))
TREES = st.recursive(
    LEAVES, lambda parts: st.builds(ips.System, st.lists(parts, min_size=1, max_size=3), st.booleans()), max_leaves=8
)


@given(TREES, st.lists(st.integers(-2, 2), min_size=3, max_size=3))
def test_the_margin_of_any_nesting_follows_its_logic(system, outputs):
    def occurs(key, part):
        if isinstance(part, ips.System):
            return (any if part.is_series else all)(occurs(*item) for item in part.events.items())
        return outputs[key] <= part.high

    assert (system.margin(lambda key: np.array(outputs[key], float)) <= 0) == occurs(None, system)


@pytest.mark.parametrize("members", [[], [ips.above(1)], {"sag": 3}, "sag"])
def test_what_is_no_system_is_refused(members):
    with pytest.raises(ips.InputError, match="maps outputs to events"):
        ips.any_of(members)


def test_an_unknown_output_in_a_subsystem_and_endless_nesting_are_refused():
    with pytest.raises(ips.InputError, match="Did you mean 'left'"):
        MODEL.output(ips.any_of([ips.all_of({"lefft": ips.above(1)})]))
    with pytest.raises(ips.InputError, match="must be text"):
        ips.any_of({("a", 1): TIES})
    system = TIES
    with pytest.raises(ips.InputError, match="at most 32 deep"):
        for _ in range(40):
            system = ips.any_of([system])
