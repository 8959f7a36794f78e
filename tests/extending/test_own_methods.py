"""The slips that the author of a method may make never give a false result."""

from dataclasses import dataclass

import numpy as np
import pytest

import ipsurrogate as ips
from ipsurrogate.extending import Assessment, Claim, Estimate, Method, Target, build_bounds

INPUTS = {"a": ips.Normal(0, 1), "b": ips.Normal(0, 1)}
EXACT = Estimate(0.5, 0.5, 0.5, allowed=0.01)


def solved(solve, model=lambda x: x[:, 0], surrogate=None, **options):
    kind = dataclass(frozen=True)(type("Own", (Method,), {"questions": ("probability",), "takes_surrogate": True}))
    kind.solve = staticmethod(solve)
    return ips.probability(model, INPUTS, method=kind(), surrogate=surrogate, budget=6, rng=0, **options)


class Credulous(Target):
    def assess(self, surrogates, care):
        return Assessment(0.0, np.empty((0, 2)), np.empty(0), [Claim(1e-6, np.empty(0))])


def test_a_result_rests_on_what_was_learnt_without_being_told():
    result = solved(lambda plan: plan.learn(Credulous()) and build_bounds(plan, EXACT, EXACT), surrogate="auto")
    assert (result.converged, result.stop_reason, len(result.runs)) == (False, "budget", 6)
    assert "before the surrogate was checked" in result.warnings[0]


def test_a_failed_run_is_not_handed_to_a_method_that_would_take_it_for_safe():
    model = ips.Model(lambda x: np.nan * x[:, 0], on_failure="bound")
    with pytest.raises(ips.ModelError, match="by a method that can bound"):
        solved(lambda plan: plan.runner(np.zeros((1, 2))), model)


def test_a_bar_of_nan_has_not_converged():
    assert not solved(lambda plan: build_bounds(plan, EXACT, Estimate(np.nan, np.nan, np.nan, np.nan))).converged


@pytest.mark.parametrize(
    ("solve", "message"),
    [
        (lambda plan: plan.runner(np.zeros((7, 2))), "budget=6 ran out before Own"),
        (lambda plan: plan.runner(np.zeros(2)), r"give x\[None\]"),
        (lambda plan: (0.1, 0.2), "must return a result"),
        (lambda plan: build_bounds(plan, EXACT, EXACT, kind="exact"), "kind must be"),
        (lambda plan: build_bounds(plan, EXACT, EXACT, kind="guaranteed"), "Give assumption"),
    ],
)
def test_a_slip_is_named(solve, message):
    with pytest.raises(ips.InputError, match=message):
        solved(solve)
