"""What several test files share."""

import numpy as np
import pytest

import ipsurrogate as ips
from ipsurrogate.problems import CATALOGUE

# For tests of what surrounds an estimate, to which the accuracy of the sampling does not matter.
ROUGH = ips.Reweighting(samples=1024, grid=2)


class Recorder:
    """A model that keeps the batches that it was given."""

    def __init__(self, fn):
        self.fn, self.batches = fn, []

    def __call__(self, x):
        self.batches.append(x.copy())
        return self.fn(x)

    @property
    def points(self):
        return np.vstack(self.batches)


def first(x):
    return x[:, 0]


def never_run(x):
    pytest.fail("The model was run.")


def solve(name, **options):
    problem = CATALOGUE[name]
    if problem.event is None:
        return ips.expectation(problem.model, problem.inputs, **options)
    return ips.probability(problem.model, problem.inputs, problem.event, **options)


def assert_close(result, exact, rel=0.03):
    """Each bound is near its exact value, and its error bar holds that."""
    for value, (low, high), truth in zip(
        (result.lower, result.upper), (result.lower_ci, result.upper_ci), exact, strict=True
    ):
        assert value == pytest.approx(truth, rel=rel, abs=1e-14), str(result)
        assert low <= value <= high
        slack = 1e-8 * abs(truth)  # the accuracy of the references that are not closed forms
        assert low - slack <= truth <= high + slack, str(result)


def assert_covers(result, exact):
    assert result.lower_ci[0] <= exact[0] <= result.lower_ci[1], str(result)
    assert result.upper_ci[0] <= exact[1] <= result.upper_ci[1], str(result)
