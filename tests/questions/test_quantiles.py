"""One quantile, against closed forms."""

import numpy as np
import pytest
from scipy import stats
from support import assert_close, first, never_run

import ipsurrogate as ips

INPUTS = ips.Inputs({"a": ips.Normal((10, 11), 1), "b": ips.Normal(0, (1, 1.5))})
SURE = {"confidence": 0.999, "rng": 1}


def total(x):
    return x.sum(axis=1)


def exact(p):
    ends = [mean + stats.norm.ppf(p) * np.hypot(1, std) for mean in (10, 11) for std in (1, 1.5)]
    return min(ends), max(ends)


@pytest.mark.parametrize("p", [1e-9, 0.05, 0.5, 1 - 1e-9])
@pytest.mark.parametrize("method", [ips.Reweighting(), ips.DoubleLoop()])
def test_each_level_on_the_true_model(p, method):
    result = ips.quantile(total, INPUTS, p, method=method, surrogate=None, **SURE)
    assert_close(result, exact(p))
    assert result.converged and result.beta is None


def test_a_far_quantile_of_a_skewed_output_on_a_surrogate():
    result = ips.quantile(lambda x: np.exp(total(x) / 10), INPUTS, 1 - 1e-6, budget=50, rng=1)
    assert_close(result, np.exp(np.divide(exact(1 - 1e-6), 10)))
    assert result.converged and result.vouched_index > 4.7 and result.argmax == {"a.mean": 11, "b.std": 1.5}


def test_a_random_set_a_bounded_tail_and_a_fixed_sample():
    box = {"x": ips.PBox(stats.expon(0, 1), stats.expon(0, 2))}
    assert_close(ips.quantile(first, box, 1 - 1e-7, surrogate=None, **SURE), np.log(1e7) * np.array([1, 2]))
    bounded = {"x": ips.Uniform((1, 2), 5)}
    assert_close(ips.quantile(first, bounded, 1e-3, surrogate=None, **SURE), (1.004, 2.003))
    fixed = ips.quantile(total, INPUTS, 0.9, method=ips.DoubleLoop(samples=4096), surrogate=None, **SURE)
    assert_close(fixed, exact(0.9))


def test_a_quantile_on_an_atom_and_of_evidence():
    counted = ips.quantile(first, {"n": stats.poisson(3)}, 0.99, surrogate=None, rng=1)
    assert (counted.lower, counted.upper, counted.converged) == (8, 8, True)
    evidence = {"x": ips.Evidence([(0, 1, 0.999), (2, 3, 0.001)])}
    result = ips.quantile(first, evidence, 0.9995, surrogate=None, rng=1)
    assert (result.lower, result.upper, result.method) == (2, 3, "Enumeration")


def test_a_surrogate_of_the_bulk_is_not_trusted_in_a_far_tail():
    bulk = ips.expectation(total, INPUTS, budget=10, rng=1)
    result = ips.quantile(total, INPUTS, 1e-9, surrogate=bulk.surrogate, rng=1)
    assert not result.converged and "extrapolation" in " ".join(result.warnings)


def test_a_distribution_lists_the_quantiles_that_it_is_asked_for():
    box = ips.distribution(total, INPUTS, quantiles=[0.9, 1e-9], surrogate=None, rtol=0.1, rng=1)
    row = box.to_dict()["quantiles"][0]
    assert (row["lower"], row["upper"]) == pytest.approx(exact(0.9), rel=0.02) and "\n  90% " in str(box)
    assert "at 1e-09 are wider" in box.warnings[-1]


@pytest.mark.parametrize(
    ("inputs", "p", "cause"),
    [(INPUTS, 95, "write 0.05"), (INPUTS, 1, "from both 0 and 1"), ({"a": ips.Interval(0, 1)}, 0.5, "output_range")],
)
def test_bad_input_is_refused(inputs, p, cause):
    with pytest.raises(ips.InputError, match=cause):
        ips.quantile(never_run, inputs, p)
