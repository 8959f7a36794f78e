"""The tables ``[inputs]`` and ``[dependence]``."""

import warnings
from collections.abc import Callable
from typing import Any

from scipy import stats

from ..inputs.adapters import Family
from ..inputs.data import from_data
from ..inputs.evidence import Evidence
from ..inputs.families import Gumbel, LogNormal, Normal, Uniform, Weibull
from ..inputs.joint import Inputs, as_marginal
from ..inputs.marginal import Interval
from ..inputs.pbox import PBox
from ..tables import read_sample
from ..tables.source import Options
from .entry import Entry, parameters
from .mistakes import Mistakes

_FAMILIES: dict[str, Any] = {kind.__name__.lower(): kind for kind in (Normal, LogNormal, Gumbel, Uniform, Weibull)}
_SCIPY = {name: law for name, law in vars(stats).items() if isinstance(law, stats.rv_continuous | stats.rv_discrete)}
_DISTRIBUTIONS = _FAMILIES | {name: law for name, law in _SCIPY.items() if name not in _FAMILIES}
_READING = [*parameters(read_sample, "path"), *Options.__annotations__]
_FITTING = parameters(from_data, "values", "family")


def read_inputs(inputs: Entry, dependence: Entry) -> Inputs:
    """Return the inputs, in the order of the file."""
    marginals, correlation = {}, {}
    with Mistakes() as mistakes:
        for name, entry in inputs.items():
            with mistakes.noted():
                marginals[name] = read_input(entry)
        if not inputs.value or any(not name or "\n" in name for name in inputs.value):
            raise inputs.error("Give at least one input, each with a name on one line, as in [inputs.load].")
        dependence.allow(parameters(Inputs, "mapping"))
        for row in dependence.get("correlation", []).each():
            with mistakes.noted():
                first, second, value = row.each(3, '["load", "strength", 0.5]')
                if (pair := (first.of(str), second.of(str))) in correlation:
                    raise row.error("This pair is given twice.")
                correlation[pair] = value.range()
    with (dependence if dependence.value else inputs).blamed():
        return Inputs(marginals, correlation, dependence.value.get("unknown_dependence"))


def read_input(entry: Entry) -> Any:
    """Return one input: a number, or a table with one key that says its kind."""
    if isinstance(entry.value, list):
        raise entry.error('Say what the list is: { interval = [1, 2] }, or { distribution = "uniform", ... }.')
    with entry.blamed():
        if not isinstance(entry.value, dict):
            return as_marginal(str(entry.place[-1]), entry.numbers())
        if "data" in entry:
            return _measured(entry)
        usual = [*_FITTING, *_READING, *(key for kind in _FAMILIES.values() for key in parameters(kind)), "mu", "sigma"]
        key = entry.one_of(["distribution", "data", "family", *_ALONE], usual)
        if key == "distribution":
            return _distribution(entry)
        if key == "family":
            return Family(entry[key].python(), **{name: item.range() for name, item in entry.items() if name != key})
        entry.allow([key])
        return as_marginal(str(entry.place[-1]), _ALONE[key](entry[key]))


def _distribution(entry: Entry) -> Any:
    kind = entry["distribution"].choice(_DISTRIBUTIONS, "distribution")
    if kind in _FAMILIES.values():
        is_logarithmic = kind is LogNormal and ("mu" in entry or "sigma" in entry)
        return entry.call(LogNormal.from_log if is_logarithmic else kind, "distribution")
    shapes = (kind.shapes or "").replace(",", " ").split()
    keys = [*shapes, "loc", *["scale"] * isinstance(kind, stats.rv_continuous)]
    entry.allow(["distribution", *keys])
    values = {key: entry[key].range() for key in keys if key in entry or key in shapes}

    def make(**member: Any) -> Any:
        return kind(**member)

    make.__name__ = kind.name  # which a store and a report know the family by
    return Family(make, **values) if tuple in map(type, values.values()) else as_marginal(kind.name, kind(**values))


def _measured(entry: Entry) -> Any:
    data = entry["data"]
    is_file = isinstance(data.value, str)
    entry.allow(["data", "distribution", *_FITTING, *_READING * is_file])
    family = entry["distribution"].choice(_FAMILIES, "distribution") if "distribution" in entry else None
    options = {key: entry.value[key] for key in _READING if key in entry}
    with warnings.catch_warnings(record=True, action="always") as doubts:
        values = read_sample(data.path(), **options) if is_file else data.numbers()
    with warnings.catch_warnings(record=True):  # every result repeats them
        made = from_data(values, family, **entry.arguments(_FITTING))
    # A doubt about the file is shown before any run is spent, and again in the report that is signed.
    about_file = [str(doubt.message) for doubt in doubts if doubt.category is UserWarning]
    for message in about_file:
        warnings.warn(message, stacklevel=2)
    made.warnings = (*about_file, *made.warnings)
    return made


def _triples(entry: Entry, example: str) -> list[list[Any]]:
    return [[cell.numbers() for cell in row.each(3, example)] for row in entry.each()]


def _fuzzy(entry: Entry) -> Evidence:
    rows = _triples(entry, "[level, low, high]")
    if len({row[0] for row in rows}) < len(rows):
        raise entry.error("A level is given twice.")
    return Evidence.from_fuzzy({level: (low, high) for level, low, high in rows})


_ALONE: dict[str, Callable[[Entry], Any]] = {
    "value": Entry.numbers,
    "interval": lambda entry: Interval(*(end.numbers() for end in entry.each(2, "[0.5, 1.5]"))),
    "evidence": lambda entry: Evidence(_triples(entry, "[low, high, mass]")),
    "fuzzy": _fuzzy,
    "pbox": lambda entry: PBox(*map(read_input, entry.each(2, "[{ distribution = ... }, { distribution = ... }]"))),
    "envelope": lambda entry: PBox.envelope(*map(read_input, entry.each())),
    "moments": lambda entry: entry.call(PBox.from_moments),
    "python": Entry.python,
}
