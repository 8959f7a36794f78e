"""The first page of a report: each question, its verdict, its bounds, and whether to trust them."""

from html import escape

from ..results import Bounds, CrossCheck, Design, Result
from ..results.markup import element, html_list
from . import gallery
from .answers import Answer
from .layout import table, unbroken
from .particulars import Particulars
from .wording import OUTCOMES, answer, asked, named_modes, trust


def decision(item: Answer) -> str:
    """Return the card of one answer."""
    result, (word, reasons) = item.result, trust(item)
    parts = [element("h3", f"{item.number}. " * bool(item.number) + asked(result, item.event)), _verdict(item)]
    parts += [element("p", answer(result, item.event), "answer"), _modes(item), _figures(result, item.checks)]
    level = {"Yes": "good", "No": "bad"}.get(word, "doubtful")
    parts.append(f'<p class="trust {level}"><b>Can it be trusted? {word}.</b> {escape(reasons)}</p>')
    if warnings := [*result.warnings, *(f"The check: {text}" for check in item.checks for text in check.warnings)]:
        parts.append(f'<div class="warnings"><b>Warnings</b>{html_list(warnings)}</div>')
    return f"<article>{unbroken(''.join(parts))}{gallery.of_checks(item)}</article>"


def _verdict(item: Answer) -> str:
    result = item.result
    if not isinstance(result, Bounds | Design) or not result.verdict or result.limit is None:
        return ""
    word, reason = str(result.verdict), str(result.reason)
    if item.is_contradicted:
        word, reason = "no verdict", f'the surrogate said "{word}", but the true model contradicts it'
    level = {"safe": "good", "undecided": "doubtful"}.get(word, "bad")
    text = f"against a limit of {result.written_target}: {reason}."
    return f'<p class="verdict">{element("strong", word.capitalize(), level)} {escape(text)}</p>'


def _modes(item: Answer) -> str:
    """Spell out the modes that the question calls by their names alone."""
    states = named_modes(item.event) if isinstance(item.result, Bounds) else {}
    text = "; ".join(f"{name} is {state}" for name, state in states.items())
    return text and element("p", f"Here {text}.", "remark")


def _figures(result: Result, checks: list[CrossCheck]) -> str:
    """Return the few numbers that decide. Longer tables are among the details."""
    if isinstance(result, Design):
        return table(result._rows())
    if not isinstance(result, Bounds) or not result._is_tabular():
        return ""
    bar, value = result.bar_name, "rough estimate" if result.vagueness else "probability" if result.beta else "value"
    rows = [("", value, bar, "reliability index", bar), *_rows(result, "")]
    for check in checks:
        rows += _rows(check, f" on the true model ({OUTCOMES[check.outcome]})")
    return table(rows)


def _rows(result: Bounds, remark: str) -> list[tuple[str, str, str, str, str]]:
    """The upper bound comes first, since it decides. Two bounds that are one are given once."""
    indices = [(index.value, index.bar) for index in result.written_indices] if result.beta else [("", "")] * 2
    lower, upper = (
        (bound.value, bound.bar, *index) for bound, index in zip(result.written_bounds, indices, strict=True)
    )
    if lower == upper:
        return [(f"estimate{remark}", *upper)]
    return [(f"upper bound{remark}", *upper), (f"lower bound{remark}", *lower)]


def signatures(particulars: Particulars) -> str:
    """Return the lines on which the author and the checker sign."""
    rows = "".join(
        f"<tr>{element('th', role)}{element('td', particulars.people.get(key, ''))}<td></td><td></td></tr>"
        for role, key in (("prepared by", "author"), ("checked by", "checker"))
    )
    head = "".join(element("th", name) for name in ("", "name", "signature", "date"))
    return f'<table class="signatures"><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>'
