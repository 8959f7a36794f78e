import math
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ipsurrogate as ips
from ipsurrogate.expressions import Derived, Expression
from ipsurrogate.expressions.operations import FUNCTIONS

VALUES = {"a": 1.5, "b": -2.0, "lambda": 3.0, "wind speed": 4.0}


def value(text, derived=None, **values):
    expression = Expression(text, "the test", Derived(derived))
    expression.uses(VALUES | values)
    return float(expression(VALUES | values))


FORMULAS = st.recursive(
    st.sampled_from(["a", "b", "2.", ".5", "3e-1"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", "-", "*", " < ", " >= ", " != "]), inner).map("".join),
        inner.map("({})".format),
        inner.map("-{}".format),
        inner.map("abs({})**2".format),
        st.tuples(inner, inner).map(lambda pair: "max({}, {})".format(*pair)),
        st.tuples(inner, inner, inner).map(lambda parts: "({} if {} else {})".format(*parts)),
    ),
    max_leaves=12,
)


@given(FORMULAS)
def test_an_expression_means_what_python_means_by_it(text):
    assert value(text) == pytest.approx(eval(text, {"a": 1.5, "b": -2.0}))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2 + 2^3^2 + 2**-1", 508.5),
        ("a * lambda^2 / 6", 2.25),
        ("`wind speed` % 3 + 7 // 2 + round(2.5) + clip(b, 0, 1)", 7),
        ("where(a > b and not a > 2, pi, 0) + (b > 0 or 0)", math.pi),
        ("atan2(1, 1) + hypot(1, 2, 2) + min(3, b, a)", math.pi / 4 + 1),
        ("+".join(["1"] * 4000), 4000),
    ],
    ids=range(6),
)
def test_operators_and_names(text, expected):
    assert value(text) == pytest.approx(expected)


def test_each_function_of_one_argument_is_the_one_that_math_has():
    for name in [name for name in FUNCTIONS if FUNCTIONS[name].most == 1 and hasattr(math, name)]:
        x = 1.3 if name == "acosh" else 0.3
        assert value(f"{name}(x)", x=x) == pytest.approx(getattr(math, name)(x)), name


@pytest.mark.parametrize("text", ["n < 1", "n != 1", "not n", "n or 1", "max(n, 1)", "where(n, 1, 2)", "n^0", "1^n"])
def test_no_operation_loses_a_nan(text):
    assert math.isnan(value(text, n=np.nan))


@pytest.mark.parametrize(
    ("text", "message", "place"),
    [
        ("a.real", "no attributes", 1),
        ("__import__(os)", "Unknown function", 0),
        ("a + sqr(b)", "Did you mean 'sqrt'", 4),
        ("a[0]", "round brackets", 1),
        ("'a' * 9", "a number or a name", 0),
        ("2 a", r"Write \*", 2),
        ("a * 0,5", "decimal point", 5),
        ("(a + b", r"Expected '\)'", 6),
        ("a + lamda", "Did you mean 'lambda'", 4),
        ("sqrt(a, b)", "takes 1 argument", 0),
        ("a - 1e999", "too large", 4),
        ("2 * e", "Unknown name 'e'", 4),
        ("", "not the end", 0),
    ],
)
def test_an_error_points_at_the_place(text, message, place):
    with pytest.raises(ips.InputError, match=message) as caught:
        value(text)
    assert str(caught.value).splitlines()[-2:] == [f"  {text}", f"  {' ' * place}^"]


def test_what_is_too_large_is_refused_or_worked_out_at_once():
    started, nested = time.process_time(), "a"
    for _ in range(30):
        nested = f"0 < ({nested}) < 1"
    for text in ("a+" * 10**6, "(" * 4000 + "a" + ")" * 4000, "-" * 9000 + "a", "a^" * 4000 + "a", nested):
        with pytest.raises(ips.InputError, match="Split it up"):
            value(text)
    doubling = {f"d{k}": f"d{k - 1} + d{k - 1}" for k in range(200, 0, -1)} | {"d0": 1}
    assert (value("d200", doubling), value("9^9^9^9")) == (2.0**200, math.inf)
    assert time.process_time() - started < 5


def test_a_name_of_the_users_beats_a_constant_but_not_another_of_theirs():
    assert value("pi", pi=2) == value("pi", {"pi": "1 + 1"}) == 2
    with pytest.raises(ips.InputError, match="already a 'a'"):
        value("a", {"a": "2"})
    with pytest.raises(ips.InputError, match="rests on itself"):
        Derived({"p": "q + 1", "q": "2 * p"})
