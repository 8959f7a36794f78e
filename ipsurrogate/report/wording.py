"""Results and inputs in plain words."""

from ..inputs.evidence import Evidence
from ..inputs.marginal import Interval, Marginal
from ..results import Bounds, CrossCheck, Curve, Design, DistributionBounds, Pair, Pinching, Result, Sensitivity

_MOST_ELEMENTS = 30  # A report lists only so many focal elements of an input.
METHODS = {
    "Reweighting": "The parameters are searched, with one sample that is weighted to suit each value tried.",
    "DoubleLoop": "The parameters are searched, and the inputs are sampled for each value tried.",
    "RandomSetSampling": "Boxes of inputs are drawn, and each is searched for its least and greatest output.",
    "Enumeration": "Every combination of focal elements is searched for its least and greatest output.",
    "FocalSearch": "The inputs are cut into boxes, and the output is enclosed over each.",
    "MonteCarlo": "The true model is run on independent draws.",
    "MultilevelMonteCarlo": "Many draws on a coarse solver are corrected by fewer on finer ones.",
    "FORM": "The limit state is replaced by its tangent plane at the design point, and the parameters are searched.",
    "SORM": "The limit state is replaced by a paraboloid at the design point, and the parameters are searched.",
    "LineSampling": "The limit state is found along random lines toward the design point, at the extreme members.",
    "importance sampling": "The true model is run on weighted draws, at the members that attain the bounds.",
    "Saltelli": "The Sobol indices are sampled, and searched over the parameters.",
    "Optimization": "The intervals are searched for the least and the greatest output.",
    "Vertex": "The model is run at corners of the intervals.",
    "Linearization": "The model's slopes point to the corners with the extreme outputs.",
    "Cauchy": "The range is inferred from Cauchy deviates, which is right for a nearly linear model.",
    "MultilevelCauchy": "The range of a nearly linear model is inferred from Cauchy deviates, on several levels.",
}
_OUTCOMES = {
    "agree": "A check on the true model agrees with the surrogate.",
    "disagree": "A check on the true model contradicts the surrogate, whose answer must not be used.",
    "inconclusive": "A check on the true model was inconclusive.",
}
_CHOICES = {
    "safe": "The cheapest choice that is estimated to meet {limit}, with all of its error bars, is {choice}.",
    "unsafe": "No choice in the intervals is estimated to meet {limit}. The safest is {choice}, and it is not safe.",
    "undecided": "No choice has been shown to meet {limit}. The best guess is {choice}, and it may not be safe.",
}


def answer(result: Result) -> str:
    """Return the answer in a sentence or two, which claim no more than its kind allows."""
    if isinstance(result, Bounds):
        verdict = f" Against the limit given, the {'' if result.kind == 'guaranteed' else 'estimated '}verdict is "
        bars = result.lower_ci, result.upper_ci
        text = _between(result, _subject(result.short_question), (result.lower, result.upper), bars)
        if isinstance(result, CrossCheck):
            return f"{_OUTCOMES[result.outcome]} {text}"
        return text + f"{verdict}{result.verdict}." * bool(result.verdict)
    if isinstance(result, DistributionBounds):
        subject = f"the median of {result.question.removeprefix('The distribution of ')}"
        return _between(result, subject, result.quantile(0.5), result.quantile_ci(0.5))
    if isinstance(result, Sensitivity):
        name = max(result.total, key=lambda name: result.total[name][1])
        if not result.total[name][1] > 0:
            return "No input was found to add to the output's variance."
        return (
            f"The input that may matter most is {name}: with its interactions, it accounts for an estimated "
            f"{_shares(result.total[name])} of the output's variance."
        )
    if isinstance(result, Pinching):
        name = result.ranking[0]
        if not result.reduction[name][1] > 0:
            return f"Nothing that was tried narrows the bounds. {answer(result.bounds)}"
        return (
            f"The thing most worth knowing is {name}: that would narrow the bounds by an estimated "
            f"{_shares(result.reduction[name])}. {answer(result.bounds)}"
        )
    if isinstance(result, Curve):
        (first, last), subject = result.values[[0, -1]], _subject(result.question.rpartition(" along ")[0])
        return (
            f"As {result.over} goes from {first:.5g} to {last:.5g}, the upper bound on {subject} is estimated to go "
            f"from {result.upper[0]:.2g} to {result.upper[-1]:.2g}."
        )
    if isinstance(result, Design):
        choice = f"{result.worded(result.choice)}, at a cost of {result.cost:.5g}"
        return _CHOICES[result.verdict].format(limit=f"the limit of {result.limit:.3g}", choice=choice)
    return "The answer is in the table below."


def caution(result: Result) -> str:
    """Return what it means that a result has not converged, or nothing if it has."""
    if result.converged or isinstance(result, CrossCheck):
        return ""
    is_decided = isinstance(result, Bounds) and result.verdict in ("safe", "unsafe")
    if result.kind != "guaranteed" and is_decided:
        return "The study stopped with the verdict settled. Go by the error bars, since the estimates may be rough."
    if result.kind != "guaranteed":
        return "The study has not converged, so these figures are provisional and may be far off. Read the warnings."
    if is_decided:
        return "The search stopped before it converged, with the verdict settled. The bounds hold, but may be loose."
    return "The search has not converged. The bounds hold, but may be much wider than the true ones."


def nature(marginal: Marginal) -> tuple[str, str]:
    """Return what is taken to be known of an input, and its definition."""
    if isinstance(marginal, Interval):
        low, high = marginal.support
        if low == high:
            return "a constant", f"{low:.15g}"
        return "one fixed, unknown value", f"{low:.15g} to {high:.15g}"
    if isinstance(marginal, Evidence):
        rows = list(zip(marginal.lows, marginal.highs, marginal.masses, strict=True))
        shown = "; ".join(
            f"[{low:.15g}, {high:.15g}] with mass {mass:.6g}" for low, high, mass in rows[:_MOST_ELEMENTS]
        )
        more = len(rows) - _MOST_ELEMENTS
        return "evidence: anywhere in each interval drawn", shown + (f"; and {more:,} more" if more > 0 else "")
    if marginal.is_set:
        return "a random set: anywhere between its bounds, draw by draw", repr(marginal)
    return "a family, of which one unknown member is true" if marginal.free else "a known distribution", repr(marginal)


def _subject(question: str) -> str:
    if question.startswith("P("):
        return f"the probability that {question[2:-1]}"
    if question.startswith("E["):
        return f"the mean of {question[2:-1]}"
    return question.replace("The range of ", "the output ", 1).replace("The ", "the ", 1)


def _between(result: Result, subject: str, ends: Pair, bars: tuple[Pair, Pair]) -> str:
    (low, low_bar), (high, high_bar) = result.cells(ends[0], bars[0], False), result.cells(ends[1], bars[1], True)
    least, most = low_bar[1:-1].split(", ")[0], high_bar[1:-1].split(", ")[1]
    low, high, least, most = (
        text.replace("-inf", "minus inf").replace("inf", "infinity") for text in (low, high, least, most)
    )
    opening = subject[:1].upper() + subject[1:]
    if result.kind == "guaranteed":
        condition = f", provided that {result.assumption}" if result.assumption else ""
        return f"{opening} is guaranteed to lie between {low} and {high}{condition}."
    if result.kind == "approximation":
        span = low if low == high else f"between {low} and {high}"
        return f"By an approximation whose error is not known, {subject} is {span}."
    if vagueness := getattr(result, "vagueness", None):
        span = low if low == high else f"{low} to {high}"
        inner = " The true bounds may be wider still, since a search can only fall short." * (result.kind == "inner")
        return (
            f"With the {result.bar_name}s, {subject} is known only to lie between {least} and {most}. It is estimated "
            f"at {span}, but {vagueness}.{inner}"
        )
    if result.kind == "inner":
        return (
            f"At the values searched, {subject} runs from {low} to {high}. A search can only fall short, so the true "
            "bounds may be wider."
        )
    span = f"at {low}" if ends[0] == ends[1] or low == high else f"to lie between {low} and {high}"
    return f"{opening} is estimated {span}. With the {result.bar_name}s, it lies between {least} and {most}."


def _shares(pair: Pair) -> str:
    """Write one share or a range of them, without rounding to none or all."""
    low, high = ("under 1%" if 0 < x < 0.005 else "over 99%" if 0.995 <= x < 1 else f"{x:.0%}" for x in pair)
    return low if low == high else f"{low} to {high}"
