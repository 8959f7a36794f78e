import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from ipsurrogate.results.notation import Notation, index_of, probability_text, span_text, value_text


@pytest.mark.parametrize(
    ("notation", "value", "bar", "text"),
    [
        (Notation(), 8.2082e-5, (7.9e-5, 8.51e-5), ("8.2e-05", "7.9e-05", "8.6e-05")),
        (Notation(), 0.00026328, (0.000258, 0.000269), ("2.63e-04", "2.58e-04", "2.69e-04")),
        (Notation(), 0.0, (0.0, 1.04e-15), ("0", "0", "1.1e-15")),
        (Notation(), 0.99987, (0.99982, 1.0), ("9.9987e-01", "9.9982e-01", "1")),
        (Notation(), 0.1, (0.1, 0.1), ("1e-01", "1e-01", "1e-01")),
        (Notation(1234.5), 1234.5, (1194.0, 1271.0), ("1230", "1190", "1280")),
        (Notation(2.0), -0.0012, (-0.051, 0.049), ("0.00", "-0.06", "0.05")),
        (
            Notation(1e9),
            1e9 + 1.04,
            (1e9 + 0.7, 1e9 + 1.4),
            ("1.0000000010e+09", "1.0000000007e+09", "1.0000000014e+09"),
        ),
        (Notation(3.0), 2.5, (-math.inf, 2.5), ("2.5", "-inf", "2.5")),
        (Notation(1500.0), -0.04, (-math.inf, -0.04), ("-0.04", "-inf", "-0.04")),
    ],
)
def test_a_value_has_the_digits_that_its_bar_supports(notation, value, bar, text):
    assert notation.write(value, bar) == text


@given(st.floats(-300, 300), st.floats(-12, 2), st.floats(0, 1), st.sampled_from([-1, 1, None]))
def test_a_bar_is_never_written_narrower_nor_much_wider(size, width, share, sign):
    value = 10.0**size if sign else 10.0 ** -abs(size)
    value, reach = (sign or 1) * value, value * 10.0**width
    bar = value - share * reach, value + (1 - share) * reach
    bar = bar if sign else (max(bar[0], 0.0), min(bar[1], 1.0))
    shown, low, high = map(float, (Notation.of([value]) if sign else Notation()).write(value, bar))
    assert low <= bar[0] and bar[1] <= high and low <= shown <= high
    assert high - low <= 2 * (bar[1] - bar[0]) or bar[0] == bar[1]


def test_rounding_does_not_move_a_bar_across_the_limit():
    limit = ndtr(-3.8)
    assert probability_text(limit) == "7.23e-05"
    assert probability_text(limit, [7.233e-5]) == "7.235e-05"
    assert Notation().write(6e-5, (5e-5, 7.21e-5)).high == "7.3e-05"
    assert Notation(limit=7.23e-5).write(6e-5, (5e-5, 7.21e-5)).high == "7.21e-05"


def test_indices_spans_and_plain_values():
    assert index_of(ndtr(-3), (ndtr(-3.104), ndtr(-2.957))) == ("3.00", "2.95", "3.11")
    assert index_of(0.0, (0.0, ndtr(-7.06))) == ("inf", "7.0", "inf")
    assert span_text(1.26e-9, 0.3111) == "[1.2e-09, 3.2e-01]"
    assert [value_text(x) for x in (209_837.0, 0.0, -1.5, 7.85e-9)] == ["209800", "0", "-1.5", "7.85e-09"]
