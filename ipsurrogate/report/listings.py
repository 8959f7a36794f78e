"""The report's tables of the inputs, the outputs and the runs."""

import numpy as np

from ..arrays import row_keys
from ..inputs.built_in import BuiltIn
from ..inputs.joint import Inputs
from ..inputs.marginal import Marginal, range_text
from ..inputs.summary import summary_of
from ..results import Runs
from ..results.markup import element
from ..results.notation import Notation
from .answers import Answer
from .layout import table, titled
from .particulars import Particulars

_MOST_RUNS, _MOST_RUN_INPUTS, _MOST_RUN_OUTPUTS = 600, 10, 4  # What the table of runs shows, to fit the paper.
_KINDS = "A range is an interval: one value in it is true, and it is not known which."
_SETS = " A value of a p-box, of evidence or of a random set may lie anywhere between its bounds, draw by draw."


def of_inputs(inputs: Inputs, particulars: Particulars) -> str:
    """Return the table of the inputs, with what its ranges mean."""
    rows = [("input", "description", "unit", "distribution", "mean", "std. deviation", "c.o.v.", "source")]
    for name, marginal in inputs.items():
        description, unit, source = (particulars.note(name, key) for key in ("description", "unit", "source"))
        source = "; ".join(filter(None, (source, marginal.origin))) or "not stated"
        try:
            cells = _distribution(marginal), *_moments(marginal)
        except Exception:  # A user's own distribution can fail in any way, and the answer is worth more than this row.
            cells = repr(marginal), "", "", ""
        rows.append((name, description, unit, *cells, source))
    remark = _KINDS * bool(inputs.parameters) + _SETS * inputs.has_sets
    return table(rows, "text inputs") + (remark and element("p", remark.strip(), "remark"))


def _distribution(marginal: Marginal) -> str:
    moments = ("mean", "std", "cov") if isinstance(marginal, BuiltIn) else ()  # They have columns of their own.
    return marginal.in_words(marginal.ranges if marginal.origin else moments)


def _moments(marginal: Marginal) -> tuple[str, str, str]:
    """Return the mean, the standard deviation and the coefficient of variation: as given, or else rounded."""
    if not marginal.is_random:
        return range_text(marginal.support), "", ""
    means, std, _, covs = summary_of(marginal)
    given = marginal.ranges if isinstance(marginal, BuiltIn) and not marginal.origin else {}
    scale, least = max(std or (0.0,)), 2 if marginal.is_discrete else 4  # The sums over steps hold fewer digits.
    more = int(np.clip(np.log10(abs(means[1]) / scale), 0, 4)) if 0 < scale < abs(means[1]) < np.inf else 0
    found = {"mean": _rounded(means, least + more), "std": _rounded(std or (), least)} | given
    percents = range_text(_rounded([100 * cov for cov in given.get("cov", covs or ())], 3 if "cov" in given else 2))
    return range_text(found["mean"]), range_text(found["std"]), percents and f"{percents}%"


def _rounded(numbers: tuple[float, ...] | list[float], digits: int) -> tuple[float, ...]:
    return tuple(float(f"{number:.{digits}g}") for number in numbers)


def of_outputs(inputs: Inputs, particulars: Particulars) -> str:
    """Return the table of the outputs and derived values that have notes."""
    names = [name for name in particulars.notes if name not in inputs]
    rows = [(name, *(particulars.note(name, key) for key in ("description", "unit", "source"))) for name in names]
    return table([("output", "description", "unit", "source"), *rows], "text")


def of_runs(answers: list[Answer], particulars: Particulars) -> str:
    """Return the runs behind the surrogates. Those that a later or larger table holds are not repeated."""
    tables: list[tuple[Runs, set[bytes], list[Answer]]] = []
    learnt = [(answer.result.runs, answer) for answer in answers if answer.result.runs is not None]
    for runs, answer in sorted(learnt, key=lambda pair: -pair[0].tried):
        keys = set(row_keys(np.column_stack([runs.x, _outputs(runs)[1]])).tolist())
        if holder := next((each for each in tables if keys <= each[1] and runs.names == each[0].names), None):
            holder[2].append(answer)
        else:
            tables.append((runs, keys, [answer]))
    parts = []
    for runs, _, users in tables:
        numbers = ", ".join(map(str, sorted(user.number or 0 for user in users)))
        body = _runs(runs, particulars, is_of_levels=bool(users[0].result.work))
        parts.append(titled("h3", f"Behind answer{'s' * (len(users) > 1)} {numbers}", body) if answers[1:] else body)
    return "\n".join(parts)


def _outputs(runs: Runs) -> tuple[list[str], np.ndarray]:
    values = runs.y[:, None] if runs.outputs is None else runs.outputs
    unnamed = ["g"] if runs.outputs is None else [f"g{k}" for k in range(values.shape[1])]
    return list(runs.output_names or unnamed), values


def _runs(runs: Runs, particulars: Particulars, is_of_levels: bool) -> str:
    points, (names, outputs) = runs.points, _outputs(runs)
    varying = np.flatnonzero(np.ptp(points, axis=0)).tolist()
    columns = [["run", *map(str, range(1, len(points) + 1))]]
    for k in varying[:_MOST_RUN_INPUTS]:
        columns.append([particulars.with_unit(runs.names[k]), *_column(points[:, k])])
    for name, values in zip(names[:_MOST_RUN_OUTPUTS], outputs.T, strict=False):
        columns.append([particulars.with_unit(name), *_column(values), *["failed"] * len(runs.failed)])
    left = {"runs": len(points) - _MOST_RUNS, "inputs": len(varying) - _MOST_RUN_INPUTS}
    left["outputs"] = len(names) - _MOST_RUN_OUTPUTS
    omitted = " and ".join(f"{count:,} more {what}" for what, count in left.items() if count > 0)
    levels = " of the finest level, and on those of coarser ones, which are not listed" * is_of_levels
    text = f"The surrogate rests on these {len(points):,} runs{levels}. Inputs that never varied are left out."
    text += f" So are {omitted}: export the store, or use result.runs, for all of them." * bool(omitted)
    return element("p", text, "remark") + table(list(zip(*columns, strict=True))[: _MOST_RUNS + 1], "runs")


def _column(values: np.ndarray) -> list[str]:
    """Write a column to the same place, which is about a thousandth of its quartiles' distance."""
    width = float(np.ptp(np.quantile(values, [0.25, 0.75])) or np.ptp(values)) / 200
    notation = Notation.of([float(np.median(np.abs(values)))])
    halves = np.where(values == 0, width, np.minimum(width, np.abs(values) / 2)).tolist()  # No margin loses its sign.
    return [notation.write(x, (x - half, x + half)).value for x, half in zip(values.tolist(), halves, strict=True)]
