import dataclasses

import pytest

import ipsurrogate as ips
from ipsurrogate.report.wording import answer

SHARP = ips.Bounds(
    **{"question": "P(g <= 0)", "kind": "estimate", "method": "Reweighting", "calls": 30, "converged": False},
    **{"lower": 1e-4, "upper": 2e-3, "lower_ci": (5e-5, 4e-4), "upper_ci": (1e-3, 9e-3)},
    **{"confidence": 0.95, "argmin": {}, "argmax": {}},
)


def test_a_bar_that_spans_over_a_factor_of_ten_comes_before_the_estimate():
    vague = dataclasses.replace(SHARP, upper_ci=(1e-3, 0.0234))
    _, lead, header, _, upper, *_ = str(vague).splitlines()
    assert lead.strip().startswith("known only to lie in [5.0e-05, 2.4e-02]: the bar of the upper bound")
    assert lead.endswith("means little") and header.split()[-2:] == ["rough", "estimate"]
    assert upper.split() == ["upper", "[1.0e-03,", "2.4e-02]", "2.0e-03"]
    sentence = answer(vague)
    assert sentence.index("2.4e-02") < sentence.index("2.0e-03") and "means little" in sentence
    assert "means little" in vague._repr_html_()


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"lower": 0.0, "lower_ci": (0.0, 1e-15)},
        {"question": "E[g]", "lower_ci": (-1.0, 1.0)},
        {"kind": "guaranteed", "lower_ci": (1e-9, 1e-3)},
    ],
)
def test_other_answers_lead_with_their_bounds(changes):
    result = dataclasses.replace(SHARP, **changes)
    assert result.vagueness is None and "means little" not in str(result) + answer(result)


def test_progress_says_when_the_bounds_are_rough(capsys):
    ips.probability(
        lambda x: 4 - x[:, 0] - x[:, 1] ** 3, dict.fromkeys("ab", ips.Normal(0, 1)), budget=5, progress=True, rng=0
    )
    assert "(rough: anywhere in [" in capsys.readouterr().err
