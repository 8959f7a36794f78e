"""What lies behind one answer: the limit state, the modes, the design point, the extreme members and the method."""

from collections.abc import Iterator

from ..events import AnyEvent, System, limit_states, member_label, on_output
from ..expressions import Expression
from ..inputs.joint import Inputs
from ..inputs.marginal import range_text
from ..limit_states import LimitState
from ..results import Bounds, Design, Pinching, Result
from ..results.base import is_vague
from ..results.markup import element, html_list
from ..results.notation import digits_for, value_text
from .answers import Answer
from .layout import table, titled, unbroken
from .particulars import Particulars
from .wording import METHODS, share

_MOST_MODES, _MOST_POINTS = 30, 3  # The modes of a system that are listed, and the design points.
_IDLE = "A parameter that moves a bound by less than its error bar may stand anywhere in its interval."
_LOGS = " The parameters mu and sigma are the mean and the standard deviation of an input's logarithm."


def details(item: Answer, inputs: Inputs, particulars: Particulars) -> str:
    """Return the tables of one answer, each under its heading."""
    result = item.result
    parts = {"The answer in full": _whole(result), "The limit state": _limit_state(item.event, result)}
    bounds = result.bounds if isinstance(result, Design | Pinching) else result
    for each in bounds if isinstance(bounds, tuple) else [bounds]:
        if isinstance(each, Bounds):
            of = f" of {each.short_question}" * isinstance(result, Design)
            parts[f"The design point{of}"] = _design_points(each, particulars)
            parts[f"Where the bounds{of} are attained"] = _extremes(each, inputs, particulars)
    parts["The method"] = table(list(_method(item)), "text", has_header=False)
    return "\n".join(
        f'<div class="part">{titled("h3", name, unbroken(body))}</div>' for name, body in parts.items() if body
    )


def _whole(result: Result) -> str:
    """Return what the first page has no room for."""
    if not result._is_tabular():
        return element("pre", str(result))
    if isinstance(result, Bounds):
        return ""
    return ("" if isinstance(result, Design) else table(result._rows())) + html_list(result._notes())


def _written(state: LimitState) -> str:
    if isinstance(state.function, Expression):
        return f"{' '.join(state.function.text.split())} <= 0"
    return f"{state} (a Python function)"


def _member(key: object, member: AnyEvent) -> str:
    if isinstance(member, System):
        parts = (_member(*part) for part in member.events.items())
        return f"({(' or ' if member.is_series else ' and ').join(parts)})"
    return _written(member) if isinstance(member, LimitState) else on_output(key, member)


def _limit_state(event: AnyEvent | None, result: Result) -> str:
    """Return the event as it was written, with the share of each mode."""
    shares, text = dict(getattr(result, "modes", {})), ""
    rows: list[tuple[str, str, str]] = []
    if isinstance(event, System):
        is_apart = isinstance(result, Design) and len(result.bounds) > 1
        opening = f"The event is that {'any one' if event.is_series else 'every one'} of these occurs."
        text = element("p", "Each of these must meet the limit by itself." if is_apart else opening)
        outputs = result.runs and result.runs.output_names
        labels = {key: member_label(key, member, outputs or None) for key, member in event.events.items()}
        for key in sorted(labels, key=lambda key: -shares.get(labels[key], 0.0)):
            part = share(shares.pop(labels[key])) if labels[key] in shares else ""
            rows.append((labels[key], _member(key, event.events[key]), part))
    elif isinstance(event, LimitState):
        text = element("p", f"The event is that {_written(event)}.")
    elif event is not None and result.question.startswith("P("):
        text = element("p", f"The event is that {result.question[2:].rpartition(')')[0]}.")
    rows += [(name, "", share(part)) for name, part in shares.items()]
    if rows:
        text += table([("mode", "occurs where", "rough share of the upper bound"), *rows[:_MOST_MODES]], "text")
        text += element("p", f"{len(rows) - _MOST_MODES:,} more modes are not listed.") * (len(rows) > _MOST_MODES)
    derived = {
        name: part.text
        for state in limit_states(event)
        for name, part in getattr(state.function, "definitions", {}).items()
    }
    return text + (table([("derived value", "is"), *derived.items()], "text") if derived else "")


def _design_points(result: Bounds, particulars: Particulars) -> str:
    if not (points := result.design_points[:_MOST_POINTS]):
        return ""
    names = sorted(points[0].values, key=lambda name: -points[0].importance.get(name, -1.0))
    columns = [["input", *map(particulars.with_unit, names)]]
    for k, point in enumerate(points, 1):
        columns.append([f"point {k}" if points[1:] else "value", *(value_text(point.values[name]) for name in names)])
        columns.append(["importance", *(share(point.importance[n]) if n in point.importance else "" for n in names)])
        ratios = (f"{point.ratios[name]:.2f}" if name in point.ratios else "" for name in names)
        columns.append(["over characteristic", *ratios])
    indices = ", ".join(f"{point.beta:.2f}" for point in points)
    text = f"This is the likeliest way into the event at the upper bound. Its first-order index is {indices}."
    if points[1:]:
        text = f"These are the likeliest ways into the event at the upper bound, at first-order indices of {indices}."
    text += " The upper bound is still rough, and so is this." * is_vague(result.upper_ci)
    return element("p", text) + table(list(zip(*columns, strict=True)))


def _extremes(result: Bounds, inputs: Inputs, particulars: Particulars) -> str:
    rows = [("parameter", "interval", "at the lower bound", "at the upper bound")]
    for label, value in result.argmin.items():
        ends = inputs.parameters.get(label)
        digits = max(4, digits_for(value, 10 * (ends[1] - ends[0]))) if ends else 6
        values = (range_text([float(f"{number:.{digits}g}")]) for number in (value, result.argmax[label]))
        interval = range_text([float(f"{end:.{digits}g}") for end in ends]) if ends else ""
        rows.append((particulars.with_unit(label), interval, *values))  # type: ignore[arg-type]
    has_logs = any(label.endswith((".mu", ".sigma")) for label in result.argmin)
    return table(rows) + element("p", _IDLE + _LOGS * has_logs, "remark") * bool(result.argmin)


def _method(item: Answer) -> Iterator[tuple[str, str]]:
    result = item.result
    yield "method", f"{result.method}. {METHODS.get(result.method, '')}".strip()
    if result.reason and not getattr(result, "verdict", None):
        yield "chosen because", result.reason
    yield "cost", result.spending + f"; {result.failed:,} failed" * bool(result.failed)
    if (fitted := result.surrogate) is not None:
        error = f"its leave-one-out error is {fitted.loo_error:.2g} of the output's standard deviation"
        yield "surrogate", f"{fitted.description}, on {len(fitted.runs):,} runs; {error}"
    if result.vouching:
        yield "exploration", f"{result.vouching}. A mode of failure that lies wholly beyond it may have been missed."
    yield from (("the runs show that", finding) for finding in result.findings)
    for check in item.checks:
        yield "cross-check", f"{check.method}, on {check.spending}. {METHODS.get(check.method, '')}".strip()
