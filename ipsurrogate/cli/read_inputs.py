"""The tables ``[inputs]`` and ``[dependence]``."""

import warnings
from collections.abc import Callable
from typing import Any

from scipy import stats

from ..inputs.adapters import Family, as_marginal
from ..inputs.copula import Copula
from ..inputs.data import from_data
from ..inputs.evidence import Evidence
from ..inputs.families import Gumbel, LogNormal, Normal, Uniform, Weibull
from ..inputs.joint import Inputs
from ..inputs.marginal import Interval
from ..inputs.modified import Maximum, Truncated
from ..inputs.pbox import PBox
from ..inputs.shaped import Beta, Gamma, Triangular
from ..report.particulars import NOTES
from ..tables import read_sample
from ..tables.source import Options
from .entry import Entry, parameters
from .mistakes import Mistakes
from .read_notes import without_notes

_FITTED: dict[str, Any] = {kind.__name__.lower(): kind for kind in (Normal, LogNormal, Gumbel, Uniform, Weibull)}
_FAMILIES: dict[str, Any] = _FITTED | {kind.__name__.lower(): kind for kind in (Gamma, Beta, Triangular)}
_MAKERS = ("from_log", "from_characteristic", "from_moments")  # A family's other ways to be given.
_SCIPY = {name: law for name, law in vars(stats).items() if isinstance(law, stats.rv_continuous | stats.rv_discrete)}
_DISTRIBUTIONS = _FAMILIES | {name: law for name, law in _SCIPY.items() if name not in _FAMILIES}
_MODIFIED: dict[str, Any] = {"truncated": Truncated, "maximum": Maximum}
_READING = [*parameters(read_sample, "path"), *Options.__annotations__]
_FITTING = parameters(from_data, "values", "family")
DEPENDENCE_KEYS = list(parameters(Inputs, "mapping"))


def read_inputs(inputs: Entry, dependence: Entry) -> Inputs:
    """Return the inputs, in the order of the file."""
    marginals, options = {}, dict(dependence.of(dict))
    with Mistakes() as mistakes:
        for name, entry in inputs.items():
            with mistakes.noted():
                marginals[name] = read_input(without_notes(entry))
        if not inputs.value or any(not name or "\n" in name for name in inputs.value):
            raise inputs.error("Give at least one input, each with a name on one line, as in [inputs.load].")
        dependence.allow(DEPENDENCE_KEYS)
        for key, reader in (("correlation", _correlation), ("copulas", _copulas)):
            with mistakes.noted():
                options |= {key: reader(dependence[key])} if key in dependence else {}
    with (dependence if dependence.value else inputs).blamed():
        return Inputs(marginals, **options)


def _correlation(entry: Entry) -> Any:
    """Read rows of two names and a value; a matrix; or a table of the `names` and their `matrix`."""
    if isinstance(entry.value, dict):
        entry.allow(["names", "matrix"])
        names = [name.of(str) for name in entry["names"].each()]
        if len(set(names)) < len(names):
            raise entry["names"].error("A name is given twice.")
        rows = [row.each(len(names), "[1, 0.5]") for row in entry["matrix"].each(len(names), "[[1, 0.5], [0.5, 1]]")]
        cells = [dict(zip(names, (cell.range() for cell in row), strict=True)) for row in rows]
        return dict(zip(names, cells, strict=True))
    if entry.each() and all(isinstance(row, list) and str not in map(type, row) for row in entry.value):
        return [[cell.range() for cell in row.each()] for row in entry.each()]
    return _by_pair(entry, '["load", "strength", 0.5]', Entry.range)


def _copulas(entry: Entry) -> Any:
    return _by_pair(entry, '["wave", "wind", { family = "gumbel", tau = 0.4 }]', lambda table: table.call(Copula))


def _by_pair(entry: Entry, example: str, reader: Callable[[Entry], Any]) -> dict[tuple[str, str], Any]:
    found = {}
    with Mistakes() as mistakes:
        for row in entry.each():
            with mistakes.noted():
                first, second, value = row.each(3, example)
                if (pair := (first.of(str), second.of(str))) in found:
                    raise row.error("This pair is given twice.")
                found[pair] = reader(value)
    return found


def read_input(entry: Entry) -> Any:
    """Return one input: a number, or a table with one key that says its kind."""
    if isinstance(entry.value, list):
        raise entry.error('Say what the list is: { interval = [1, 2] }, or { distribution = "uniform", ... }.')
    with entry.blamed():
        if not isinstance(entry.value, dict):
            return as_marginal(str(entry.place[-1]), entry.numbers())
        if "data" in entry:
            return _measured(entry)
        usual = [*NOTES, *_FITTING, *_READING, "n", *(key for kind in _FAMILIES.values() for key in _keys_of(kind))]
        key = entry.one_of(["distribution", "data", "family", *_MODIFIED, *_ALONE], usual)
        if key in _MODIFIED:
            entry.allow([key, *(own := parameters(_MODIFIED[key], "distribution"))])
            return _MODIFIED[key](read_input(entry[key]), **entry.arguments(own))
        if key == "distribution":
            return _distribution(entry)
        if key == "family":
            return Family(entry[key].python(), **{name: item.range() for name, item in entry.items() if name != key})
        entry.allow([key])
        return as_marginal(str(entry.place[-1]), _ALONE[key](entry[key]))


def _makers(kind: Any) -> list[Any]:
    return [kind, *(getattr(kind, name) for name in _MAKERS if hasattr(kind, name))]


def _keys_of(kind: Any) -> list[str]:
    return [key for maker in _makers(kind) for key in parameters(maker)]


def _distribution(entry: Entry) -> Any:
    kind: Any = entry["distribution"].choice(_DISTRIBUTIONS, "distribution")
    if kind in (Gamma, Beta) and "a" in entry:  # These are scipy's own parameters.
        kind = _SCIPY[kind.__name__.lower()]
    if kind in _FAMILIES.values():
        maker = max(_makers(kind), key=lambda maker: sum(key in entry for key in parameters(maker)))
        return entry.call(maker, "distribution")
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
    family = entry["distribution"].choice(_FITTED, "distribution") if "distribution" in entry else None
    options = {key: entry.value[key] for key in _READING if key in entry}
    with warnings.catch_warnings(record=True, action="always") as doubts:
        values = read_sample(data.source(), **options) if is_file else data.numbers()
    with warnings.catch_warnings(record=True):  # every result repeats them
        made = from_data(values, family, **entry.arguments(_FITTING))
    # A doubt about the file is shown before any run is spent, and again in the report that is signed.
    about_file = [str(doubt.message) for doubt in doubts if doubt.category is UserWarning]
    for message in about_file:
        warnings.warn(message, stacklevel=2)
    made.origin = f"{data.value}: " * is_file + made.origin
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
