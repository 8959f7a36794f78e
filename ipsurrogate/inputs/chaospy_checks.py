"""Which chaospy distributions can stand as independent inputs.

chaospy lets distributions be combined as random variables, but an input here is one law with a score of its own.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..errors import InputError

_LEVELS = np.linspace(0.05, 0.95, 10)  # the levels at which quantiles are checked
_SLACK = 0.01  # A numerical inverse misses its level by far less than this, and a wrong one by far more.
_IN_THE_MODEL = "Give each source of randomness its own name, and do the arithmetic in the model."


def is_chaospy(source: Any) -> bool:
    """Tell a chaospy distribution, without importing chaospy."""
    return any(kind.__module__.startswith("chaospy") for kind in type(source).__mro__)


def check_alone(source: Any) -> None:
    """Refuse a distribution whose own quantiles chaospy cannot give, or gives wrongly."""
    if len(source) != 1:
        raise InputError("A joint chaospy distribution is not one input. Give each component its own name.")
    if source.stochastic_dependent:
        raise InputError(
            f"{source!r} rests on several random variables, so chaospy cannot give its quantiles. {_IN_THE_MODEL} "
            "For the components of an MvNormal, give a Normal for each, and Inputs(..., correlation=...)."
        )
    try:
        with np.errstate(all="ignore"):
            x = source.inv(_LEVELS)
            is_sound = (np.diff(x) >= 0).all() and (
                source.interpret_as_integer or np.allclose(source.fwd(x), _LEVELS, rtol=0.0, atol=_SLACK)
            )
    except Exception as error:  # It has no error class of its own for this, and mostly fails an assertion.
        raise InputError(f"chaospy cannot give the quantiles of {source!r} ({error!r}). {_IN_THE_MODEL}") from error
    if not is_sound:
        raise InputError(
            f"chaospy's quantiles of {source!r} contradict its distribution function, as they do for a transform that "
            f"is not monotone. {_IN_THE_MODEL}"
        )


def cautions(source: Any) -> tuple[str, ...]:
    """Return what is to be said of a distribution that chaospy handles otherwise than its user may think."""
    if source.interpret_as_integer or not any(part.interpret_as_integer for part in _parts(source)):
        return ()
    return (f"chaospy makes {source!r} continuous, by spreading each whole number over a unit cell. {_IN_THE_MODEL}",)


def _parts(source: Any) -> Iterator[Any]:
    for value in source._parameters.values():
        if is_chaospy(value):
            yield value
            yield from _parts(value)


def related_pairs(sources: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield the names of different distributions that chaospy derives from one random variable, such as u and u + 1."""
    first: dict[int, str] = {}
    for name, source in sources.items():
        # `chaospy.shares_dependencies` compares these sets too, but pair by pair, and does not say which pair.
        for variable in source._dependencies[0] if is_chaospy(source) else ():
            if sources[other := first.setdefault(variable, name)] is not source:
                yield other, name
