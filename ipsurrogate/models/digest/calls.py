"""What the ``repr`` of a study's call leaves out, such as the distributions that a function makes.

An input is known by its quantiles, so it stays the same through a new Python or a new way to write it.
"""

import contextlib
import dataclasses
import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...inputs import families, shaped
from ...inputs.adapters import as_marginal
from ...inputs.marginal import Distribution, Interval, Marginal
from ...inputs.random_set import GeneratedSet
from .fingerprint import fingerprint
from .sources import is_own
from .walk import digest

# Stored studies are known by these three, so they must never change.
_SCORES = np.linspace(-4.97, 5.03, 101)  # off centre, since a median of zero is all rounding
_STEPS = (0.0, 0.382, 0.618, 1.0)  # the members: parameter k, from 1, is at this fraction to the power k
_BITS = 24  # far fewer than processors and versions of a library agree on


def hidden_content(call: Any) -> str:
    """Return a digest of what a call's ``repr`` may not show; or nothing, if it shows all."""
    parts = list(_hidden(call))
    return digest(parts) if parts else ""


def _hidden(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping | tuple | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _hidden(item)
    elif isinstance(value, GeneratedSet):
        yield from _hidden(value.source)
    elif isinstance(value, Marginal):
        if not _is_spelt_out(value):
            yield _content(value)
    elif dataclasses.is_dataclass(value) and not is_own(type(value)):
        yield from _hidden([getattr(value, field.name) for field in dataclasses.fields(value)])
    elif not isinstance(value, str | numbers.Number | None):
        yield _content(value)


def _content(value: Any) -> str:
    with contextlib.suppress(InputError):  # it is no distribution
        return digest([_rounded(table) for table in _tables(as_marginal("", value))])
    with contextlib.suppress(InputError):  # it has no digest, and goes by its repr alone
        return fingerprint(value)
    return ""


def _is_spelt_out(marginal: Marginal) -> bool:
    """Return whether an input is a family of ours or a distribution of scipy's, whose name and numbers say it all."""
    law = type(getattr(getattr(marginal, "source", None), "dist", None))
    return (
        type(marginal) is Interval
        or type(marginal).__module__ in (families.__name__, shaped.__name__)
        or (law.__module__.endswith("_distns") and law.__name__.endswith("_gen"))
    )


def _tables(marginal: Marginal) -> Iterator[Array]:
    """Yield the quantiles of a few members, with every step of an input that has steps."""
    scores, count = _SCORES, len(marginal.free)
    yield np.array(marginal.horizon)
    if (edges := getattr(marginal, "edges", None)) is not None:
        yield edges
        scores = np.convolve(np.clip(edges, -40.0, 40.0), [0.5, 0.5], "valid")
    for step in _STEPS if count else _STEPS[:1]:
        values = marginal.values(step ** np.arange(1.0, count + 1))
        with contextlib.suppress(InputError):  # the study may never need quantiles so far out
            low, high = marginal.focal(scores, **values)
            yield from (low, high)
            if isinstance(marginal, Distribution) and marginal.is_discrete:
                yield marginal.to_standard(low, **values)


def _rounded(table: Array) -> list[float]:
    fractions, exponents = np.frexp(np.asarray(table, dtype=float))
    return (np.ldexp(np.round(fractions * 2.0**_BITS), exponents - _BITS) + 0.0).tolist()
