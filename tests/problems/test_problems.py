import importlib
import json
import math
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

import ipsurrogate as ips
from ipsurrogate.problems import CATALOGUE, rk4

ROOT = Path(__file__).parents[2]
REFERENCE = json.loads((ROOT / "data" / "reference_values.json").read_text())


@pytest.mark.parametrize("name", REFERENCE["problems"])
def test_exact_answers_agree_with_the_reference_values_to_their_last_digit(name):
    entry = REFERENCE["problems"][name]
    assert entry["source"] in REFERENCE["sources"]
    for found, text in zip(CATALOGUE[name].exact, (entry["lower"], entry["upper"]), strict=True):
        assert found == pytest.approx(float(text), abs=1.5 * 10.0 ** Decimal(text).as_tuple().exponent)


def forced(t, y, p):
    return (math.cos(t) - p[0] * y[0],)


def test_rk4_is_of_fourth_order_on_a_users_equation():
    rates = np.linspace(0.5, 2, 300)
    exact = (rates * np.cos(2) + np.sin(2) - rates * np.exp(-2 * rates)) / (1 + rates**2)
    errors = [np.abs(rk4(forced, [0.0], rates[:, None], 2.0, steps)[:, 0] - exact).max() for steps in (20, 40, 80)]
    np.testing.assert_allclose(np.log2(errors[:-1]) - np.log2(errors[1:]), 4, atol=0.15)


def test_rk4_refuses_shapes_that_do_not_fit():
    with pytest.raises(ips.InputError, match="one for each component"):
        rk4(forced, [0.0, 1.0], [[1.0]], 1.0, 10)
    with pytest.raises(ips.InputError, match="shape"):
        rk4(forced, [0.0], [1.0], 1.0, 10)


def test_the_validation_study_still_runs_and_the_invariants_hold(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "studies")
    validate = importlib.import_module("validate")
    rows = [
        validate.attempt("window", "MonteCarlo", "none"),
        validate.attempt("window_set", ips.Enumeration(), "none"),
        validate.range_row(ips.Vertex()),
        *validate.invariants("window"),
    ]
    assert len(rows) == 8 and not [row for row in rows if not row["met"]]
