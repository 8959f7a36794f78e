"""Every built-in passes the conformance test, and each kind of fault fails it."""

from dataclasses import dataclass

import numpy as np
import pytest
from sklearn.linear_model import Ridge

import ipsurrogate as ips
from ipsurrogate import extending
from ipsurrogate.extending import Estimate, build_bounds, check
from ipsurrogate.methods.ranges.box import Box
from ipsurrogate.methods.ranges.target import RangeTarget
from ipsurrogate.methods.sampled.target import SampledTarget
from ipsurrogate.methods.sobol.target import SobolTarget
from ipsurrogate.models.asynchronous import Asynchronous
from ipsurrogate.models.evaluators import InBatches
from ipsurrogate.questions.defaults import BUILT_IN

METHODS = [kind(ips.Monotone({"a": -1, "b": -1})) if kind is ips.FocalSearch else kind() for kind in BUILT_IN]
SURROGATES = [ips.GaussianProcess(), ips.PolynomialChaos(), Ridge(1e-6)]


def sampled(plan):
    object.__setattr__(plan, "method", ips.Reweighting())
    bounds = plan.method.bound_estimators(plan, (False, True))
    return SampledTarget(plan, bounds, lambda: tuple(bound.estimate() for bound in bounds))


@pytest.mark.parametrize(
    "extension", [*METHODS, *SURROGATES, extending.VarianceReduction(), extending.GreatestWeight()], ids=repr
)
def test_each_built_in_method_surrogate_and_acquisition_conforms(extension):
    assert check(extension) is None


@pytest.mark.parametrize(
    ("make", "question"),
    [
        (sampled, "probability"),
        (sampled, "expectation"),
        (lambda plan: RangeTarget(plan, Box(plan.inputs, plan.runner)), "output_range"),
        (SobolTarget, "sensitivity"),
        (lambda plan: InBatches(plan.runner, 2), "probability"),
        (lambda plan: Asynchronous(plan.runner), "probability"),
    ],
)
def test_each_built_in_target_and_evaluator_conforms(make, question):
    assert check(make, question) is None


@dataclass(frozen=True)
class Guess(extending.Method):
    questions = ("expectation",)
    fault: str

    def solve(self, plan):
        plan.runner(np.zeros((1, 2)))
        if self.fault == "uncounted":
            plan.runner.model.fn(np.zeros((1, 2)))
        if self.fault == "late":
            raise ips.InputError("Too late.")
        value = np.random.default_rng().random() if self.fault == "unseeded" else 0.0
        return build_bounds(plan, *[Estimate(value, value - 0.1, value + 0.1, 1.0)] * 2)


@dataclass(frozen=True)
class TooSure(extending.Surrogate):
    def train(self, x, y, rng):
        fit = Ridge().fit(x, y)
        fit.band = lambda x, confidence: (fit.predict(x) - 1e-3, fit.predict(x) + 1e-3)
        return fit


@dataclass(frozen=True)
class Shared(extending.Surrogate):
    ridge = Ridge()

    def train(self, x, y, rng):
        return self.ridge.fit(x, y)


@dataclass(frozen=True)
class Blind(extending.Acquisition):
    def choose(self, situation, count):
        return situation.x[situation.distances(situation.x, situation.tried) > 0][:count]


class Nameless(Blind):
    __repr__ = object.__repr__


def forgetful(plan):
    target = sampled(plan)
    target.carried = ()
    return target


class Spendthrift(InBatches):
    def submit(self, x, is_optional):
        super().submit(x, np.ones(len(x), dtype=bool))


@pytest.mark.parametrize(
    ("extension", "rule"),
    [
        (Guess("uncounted"), "through plan.runner"),
        (Guess("late"), "before the first run"),
        (Guess("unseeded"), "same rng"),
        (Guess("wrong"), "misses the exact"),
        (TooSure(), "band must hold 85%"),
        (Shared(), "later fit"),
        (Blind(), "running ones"),
        (Nameless(), "repr"),
        (forgetful, "carried"),
        (lambda plan: Spendthrift(plan.runner, 1), "not optional"),
    ],
)
def test_a_broken_rule_is_named(extension, rule):
    with pytest.raises(AssertionError, match=rule):
        check(extension)


@pytest.mark.parametrize("given", [ips.Vertex, 3])
def test_what_is_no_extension_is_refused(given):
    with pytest.raises(ips.InputError, match="an instance"):
        check(given)
