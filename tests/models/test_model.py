import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from support import ROUGH, Recorder, never_run

import ipsurrogate as ips
from ipsurrogate.models.boxes import by_arithmetic
from ipsurrogate.models.runner import Runner

INPUTS = ips.Inputs({"a": ips.Normal((0, 1), 1), "b": ips.Normal(0, 1)})


@pytest.mark.parametrize(
    "model",
    [
        lambda x: x[:, 0] - 2 * x[:, 1],
        lambda x: x @ [[1], [-2]],
        ips.Model(lambda x: x[0] - 2 * x[1], vectorized=False),
        ips.Model(lambda b, a: a - 2 * b, named=True),
        ips.Model(lambda b, a: math.fsum([a, -2 * b]), named=True, vectorized=False),
    ],
)
def test_every_calling_style_gives_the_same_outputs(model):
    runner = Runner(model, ("a", "b"), 10)
    assert runner(np.array([[1.0, 2], [3, 5]])).tolist() == [-3, -7]
    assert runner.calls == 2


@pytest.mark.parametrize("dimension", [2, 3, 6])
@pytest.mark.parametrize("count", [1, 2, 3, 6])
def test_a_function_of_one_point_is_never_read_as_vectorised(count, dimension):
    with pytest.raises(ips.ModelError, match="vectorized=False"):
        Runner(lambda x: x[0] + x[1], tuple("abcdef"[:dimension]), 100)(np.ones((count, dimension)))


@pytest.mark.parametrize("vectorized", [True, False])
def test_a_function_of_several_arguments_is_told_to_use_names(vectorized):
    with pytest.raises(ips.ModelError, match="named=True"):
        Runner(ips.Model(lambda a, b: a - b, vectorized), ("a", "b"), 10)(np.ones((3, 2)))


@pytest.mark.parametrize("count", [1, 2, 3, 8])
@pytest.mark.parametrize("outputs", [["u", "v"], None])
def test_a_tuple_of_outputs_is_read_as_columns(count, outputs):
    x = np.arange(2.0 * count).reshape(count, 2)
    with ThreadPoolExecutor(2) as executor:
        model = ips.Model(lambda a, b: (3 - a, 10 + b), named=True, outputs=outputs, executor=executor)
        assert np.array_equal(Runner(model, ("a", "b"), 10, several=True).table(x), x * [-1, 1] + [3, 10])


def test_a_row_for_each_output_is_never_read_as_a_row_for_each_point():
    model = ips.Model(lambda a, b: np.array([3 - a, 10 + b]), named=True, outputs=["u", "v"])
    with pytest.raises(ips.ModelError, match="column_stack"):
        Runner(model, ("a", "b"), 10, several=True).table(np.ones((2, 2)))


def test_intervals_pass_through_a_tuple_of_outputs():
    model = ips.Model(lambda a, b: (3 - a, 10 + b), named=True, outputs=["u", "v"]).output("v")
    bounds, _ = by_arithmetic(Runner(model, ("a", "b"), 10), np.zeros((3, 2)), np.ones((3, 2)))
    assert bounds == pytest.approx(np.array([[10] * 3, [11] * 3]))


@pytest.mark.parametrize("surrogate", ["auto", None])
@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_an_output_that_is_not_finite_shows_its_point(bad, surrogate):
    with pytest.raises(ips.ModelError, match=f"returned {bad} at a=") as caught:
        ips.probability(lambda x: np.where(x[:, 1] > 1, bad, x[:, 0]), INPUTS, surrogate=surrogate, rng=0)
    assert caught.value.point["b"] > 1


def test_an_exception_is_chained_and_traced_to_its_point():
    def model(x):
        if (x[:, 1] > 1).any():
            raise ZeroDivisionError
        return x[:, 0]

    with pytest.raises(ips.ModelError) as caught:
        ips.probability(model, INPUTS, surrogate=None, rng=0)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert caught.value.point["b"] > 1


@pytest.mark.parametrize(
    "model",
    [lambda x: x, lambda x: None, lambda x: x[:, 0] + 1j, lambda x: ["a"] * len(x), lambda x: np.ma.masked_all(len(x))],
)
def test_outputs_of_the_wrong_kind_are_refused(model):
    with pytest.raises(ips.ModelError):
        Runner(model, ("a", "b"), 10)(np.ones((3, 2)))


def test_runs_made_before_a_failure_are_kept_and_can_be_continued():
    seen = []

    def fragile(x):
        seen.append(x)
        return 3 - x.sum() if len(seen) <= 9 else math.nan

    with pytest.raises(ips.ModelError) as caught:
        ips.probability(ips.Model(fragile, vectorized=False), INPUTS, method=ROUGH, rng=0)
    assert len(caught.value.runs) == 9
    options = {"start": caught.value.runs, "method": ROUGH, "budget": 12, "rng": 0}
    assert ips.probability(lambda x: 3 - x.sum(axis=1), INPUTS, **options).calls == 3


def test_names_that_the_model_does_not_take_are_refused_before_a_run():
    with pytest.raises(ips.InputError, match="keyword"):
        ips.probability(ips.Model(lambda a, c: never_run(a), named=True), INPUTS)


def test_the_model_may_change_its_argument():
    def careless(x):
        y = 3 - x[:, 0]
        x[:] = 0
        return y

    options = {"budget": 6, "method": ROUGH, "rng": 0}
    assert ips.probability(careless, INPUTS, **options) == ips.probability(lambda x: 3 - x[:, 0], INPUTS, **options)


@pytest.mark.parametrize(
    ("surrogate", "as_set"),
    [(None, False), (None, True), ("auto", False), ("auto", True), (ips.PolynomialChaos(), False)],
    ids=repr,
)
def test_the_model_is_run_only_inside_the_support(surrogate, as_set):
    inputs = ips.Inputs(
        {"a": ips.Uniform((1, 1.5), 2), "b": ips.Weibull((0.7, 1), 1), "c": stats.binom(3, 0.4), "d": 7}
    )
    model = Recorder(lambda x: 9 + np.log(x[:, 0] - 1) + 0.1 * np.log(x[:, 1]) - x[:, 2])
    ips.probability(
        model,
        inputs.as_random_set() if as_set else inputs,
        surrogate=surrogate,
        budget=12 if surrogate else 10**5,
        batch=6 if surrogate else None,
        rtol=0.3,
        rng=0,
    )
    a, b, c, d = model.points.T
    assert len(a) >= 12  # The whole budget was spent, so points were chosen by learning too.
    assert ((a > 1) & (a < 2) & (b > 0) & np.isin(c, (0, 1, 2, 3)) & (d == 7)).all()


@pytest.mark.parametrize("question", [ips.probability, ips.expectation, ips.distribution])
@pytest.mark.parametrize(
    ("method", "budget"),
    [
        (ips.Reweighting(), 64),
        (ips.Reweighting(), 999),
        (ips.Reweighting(), 30_001),
        (ips.DoubleLoop(), 15_000),
        (ips.DoubleLoop(), 123_456),
        (ips.RandomSetSampling(), 6000),
        (ips.RandomSetSampling(), 200_000),
    ],
)
def test_the_budget_is_a_hard_cap_and_calls_is_true(question, method, budget):
    model = Recorder(lambda x: 3 - x[:, 0] - x[:, 1] ** 2)
    inputs = INPUTS.as_random_set() if isinstance(method, ips.RandomSetSampling) else INPUTS
    result = question(model, inputs, method=method, surrogate=None, budget=budget, rtol=0, atol=0, rng=0)
    assert len(model.points) == result.calls <= budget
    assert not result.converged
    assert result.warnings
