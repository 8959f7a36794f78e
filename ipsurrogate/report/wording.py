"""Questions and their answers in plain words."""

from ..events import AnyEvent, System
from ..limit_states import LimitState
from ..results import Bounds, CrossCheck, Curve, Design, DistributionBounds, Pair, Pinching, Result, Sensitivity
from ..results.notation import probability_text
from .answers import Answer

_MOST_NAMED = 6  # A question names so many modes.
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
    "LineSampling": "The limit state is found along random lines toward the design point, at the extreme parameters.",
    "importance sampling": "The true model is run on weighted draws, at the parameters that attain the bounds.",
    "Saltelli": "The Sobol indices are sampled, and searched over the parameters.",
    "Optimization": "The intervals are searched for the least and the greatest output.",
    "Vertex": "The model is run at corners of the intervals.",
    "Linearization": "The model's slopes point to the corners with the extreme outputs.",
    "Cauchy": "The range is inferred from Cauchy deviates, which is right for a nearly linear model.",
    "MultilevelCauchy": "The range of a nearly linear model is inferred from Cauchy deviates, on several levels.",
}
OUTCOMES = {"agree": "agrees", "disagree": "disagrees", "inconclusive": "inconclusive"}
_CHECKED = {
    "agree": "A check on the true model agrees with the surrogate.",
    "disagree": "A check on the true model contradicts the surrogate, whose answer must not be used.",
    "inconclusive": "A check on the true model was inconclusive.",
}
_SETTLED = (
    "The study stopped once its error bars had settled the verdict. Go by those: they may be wide, since they also "
    "hold what it left unexplored."
)
_CHOICES = {
    "safe": "The cheapest choice that is estimated to meet {limit}, with all of its error bars, is {choice}.",
    "unsafe": "No choice in the intervals is estimated to meet {limit}. The safest is {choice}, and it is not safe.",
    "undecided": "No choice has been shown to meet {limit}. The best guess is {choice}, and it may not be safe.",
}


def asked(result: Result, event: AnyEvent | None) -> str:
    """Return the question in words."""
    question = result.short_question
    if isinstance(result, Curve):
        return f"How does {_subject(question.rpartition(' along ')[0], event)} change with {result.over}?"
    if isinstance(result, Pinching):
        return f"What is most worth knowing, to narrow {_subject(result.bounds.short_question, event)}?"
    if isinstance(result, Sensitivity):
        return f"Which inputs cause the scatter of {question.removeprefix('The Sobol indices of ')}?"
    if isinstance(result, Bounds) and result.limit is not None:
        return f"Is {_subject(question, event)} low enough?"
    subject = question.replace("The ", "the ", 1) if question.startswith("The ") else _subject(question, event)
    return f"What is {subject}{', by a check on the true model' * isinstance(result, CrossCheck)}?"


def answer(result: Result, event: AnyEvent | None = None) -> str:
    """Return the answer in a sentence or two, which claim no more than its kind allows."""
    if isinstance(result, Bounds):
        subject, bars = _subject(result.short_question, event), (result.lower_ci, result.upper_ci)
        if result.kind == "estimate" and result.is_settled_early and result.verdict != "undecided":
            return _deciding(result, subject)
        return _between(result, subject, (result.lower, result.upper), bars)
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
            return f"Nothing that was tried narrows the bounds. {answer(result.bounds, event)}"
        return (
            f"The thing most worth knowing is {name}: that would narrow the bounds by an estimated "
            f"{_shares(result.reduction[name])}. {answer(result.bounds, event)}"
        )
    if isinstance(result, Curve):
        (first, last), subject = result.values[[0, -1]], _subject(result.question.rpartition(" along ")[0], event)
        start, end = (result.written(result.upper[k], tuple(result.upper_ci[:, k]), True).value for k in (0, -1))
        return (
            f"As {result.over} goes from {first:.5g} to {last:.5g}, the upper bound on {subject} is estimated to go "
            f"from {start} to {end}."
        )
    if isinstance(result, Design):
        choice = f"{result.worded(result.choice)}, at a cost of {result.cost:.5g}"
        return _CHOICES[result.verdict].format(limit=f"the limit of {probability_text(result.limit)}", choice=choice)
    return "The answer is in the table below."


def trust(item: Answer) -> tuple[str, str]:
    """Return "Yes", "With care" or "No", and the reasons."""
    result, checks = item.result, [item.result] if isinstance(item.result, CrossCheck) else item.checks
    checked = list(dict.fromkeys(_CHECKED[check.outcome] for check in checks))
    if any(check.outcome == "disagree" for check in checks):
        return "No", _CHECKED["disagree"]
    word, reason = _standing(result)
    is_doubted = bool(result.warnings) or any(check.warnings or not check.agrees for check in checks)
    if isinstance(result, Bounds) and result.verdict == "safe" and result.limit:
        is_over = any(check.upper_ci[1] > result.limit for check in item.checks)
        checked += ["But its bar reaches over the limit, so it does not confirm the verdict."] * is_over
        word = "With care" if is_over and word == "Yes" else word
    unchecked = "It has not been cross-checked on the true model."
    is_unchecked = isinstance(result, Bounds) and result.beta and result.surrogate is not None and not checks
    reasons = [reason, *checked, unchecked * bool(is_unchecked), "Read the warnings." * is_doubted]
    return "With care" if word == "Yes" and is_doubted else word, " ".join(filter(None, reasons))


def _standing(result: Result) -> tuple[str, str]:
    """Return what `trust` does, from the result's own kind and convergence."""
    is_settled = isinstance(result, Bounds) and result.is_settled_early
    if isinstance(result, CrossCheck):
        return "Yes", ""
    if result.kind == "guaranteed":
        loose = "The search stopped before it converged, so they may be much wider than the true ones."
        word = "Yes" if result.converged or is_settled else "With care"
        return word, f"The bounds are guaranteed under the stated assumption. {loose * (not result.converged)}".strip()
    if not result.converged and not is_settled:
        return "No", "The study has not converged, so these figures are provisional and may be far off."
    if result.kind == "approximation":
        return "With care", "This is an approximation, and its own error is not in its bars."
    if result.kind == "inner":
        return "With care", "These are inner bounds: a search can only fall short of the true ones."
    if is_settled:
        return (
            "Yes",
            _SETTLED,
        )
    return "Yes", "The study converged: its error bars, which are estimates too, meet the tolerance."


def named_modes(event: AnyEvent | None) -> dict[str, LimitState]:
    """Return the members of a system if they are a few limit states, each under a name; and otherwise none."""
    members = event.events if isinstance(event, System) else {}
    named = {key: part for key, part in members.items() if isinstance(key, str) and isinstance(part, LimitState)}
    return named if len(named) == len(members) <= _MOST_NAMED else {}


def _subject(question: str, event: AnyEvent | None = None) -> str:
    if question.startswith("P("):
        if isinstance(event, System) and (names := named_modes(event)):
            return f"the probability of {(' or ' if event.is_series else ' and ').join(names)}"
        return f"the probability that {question[2:-1]}"
    if question.startswith("E["):
        return f"the mean of {question[2:-1]}"
    return question.replace("The range of ", "the output ", 1).replace("The ", "the ", 1)


def _deciding(result: Bounds, subject: str) -> str:
    """Return the one end of the bars that settled a verdict. The estimates of such a study may be rough."""
    (lower, upper), (most, least) = result.written_bounds, result.written_indices
    if result.verdict == "safe":
        reach = f"at most {upper.high}, which is a reliability index of at least {least.low}"
    else:
        reach = f"at least {lower.low}, which is a reliability index of at most {most.high}"
    return f"With the {result.bar_name}s, {subject} is {reach}."


def _between(result: Result, subject: str, ends: Pair, bars: tuple[Pair, Pair]) -> str:
    (low, least, _), (high, _, most) = result.written(ends[0], bars[0], False), result.written(ends[1], bars[1], True)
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


def share(part: float) -> str:
    """Write a share without rounding it to none or all."""
    return "under 1%" if 0 < part < 0.005 else "over 99%" if 0.995 <= part < 1 - 1e-9 else f"{part:.0%}"


def _shares(pair: Pair) -> str:
    return " to ".join(dict.fromkeys(map(share, pair)))
