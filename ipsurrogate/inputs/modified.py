"""Distributions that are made from another: cut off at limits, or the largest of several draws."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from ..arrays import Array, normal_mass, spread, tail_score
from ..errors import InputError
from .adapters import as_marginal
from .marginal import Distribution, Marginal, Range, is_open, range_text, strictly_inside

_LAST_SCORE = 38.0  # Beyond it the normal tail underflows.
_LEAST_MASS = 1e-200  # Between the limits. Less would leave no range of floats for the tails of what is left.
_CHECKED = 64  # So many corners of the parameter box are checked for an empty truncation, and as many inner members.


class _Modified(Distribution):
    """Has the parameters of `inner` and some of its `own`. One whose name is taken gets the prefix ``outer_``."""

    def __init__(self, distribution: Any, **own: Range) -> None:
        kind, inner = type(self).__name__, as_marginal(f"the distribution of {type(self).__name__}", distribution)
        if not isinstance(inner, Distribution) or inner.is_discrete:
            raise InputError(
                f"{kind} takes a continuous distribution or family, not {inner!r:.200}. For a p-box, apply it to the "
                "bounds first."
            )
        self.inner, self._keys = inner, {}
        for name in own:
            self._keys[name] = name
            while self._keys[name] in inner.ranges:
                self._keys[name] = f"outer_{self._keys[name]}"
        super().__init__(inner.ranges | {self._keys[name]: value for name, value in own.items()})
        self.warnings, self.broadcasts = inner.warnings, inner.broadcasts

    def _split(self, values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the values of the inner parameters, and those of its own."""
        own = {name: values[key] for name, key in self._keys.items()}
        return {key: value for key, value in values.items() if key not in self._keys.values()}, own

    def pinned(self, values: Mapping[str, float]) -> Marginal:
        twin: Any = super().pinned(values)
        twin.inner = self.inner.pinned({key: value for key, value in values.items() if key in self.inner.ranges})
        return twin

    def _arguments(self) -> list[str]:
        own = self._split(self._ranges)[1].items()
        return [repr(self.inner), *(f"{name}={(low, high) if low < high else low}" for name, (low, high) in own)]


class Truncated(_Modified):
    """A distribution or a family, given that its value lies between two limits.

    Parameters
    ----------
    distribution : family, or a continuous scipy or chaospy distribution
        Its parameters are those before the truncation.
    low, high : float or (low, high), optional
        The limits, in the variable's own units. At least one is needed.

    Examples
    --------
    >>> from ipsurrogate import Normal
    >>> Truncated(Normal((1, 1.1), 0.3), low=0.5).support
    (0.5, inf)
    """

    def __init__(self, distribution: Any, low: Range | None = None, high: Range | None = None) -> None:
        ends = {"low": (low, -math.inf), "high": (high, math.inf)}
        limits: Any = {name: end for name, (end, free) in ends.items() if not is_open(end, free)}
        if not limits:
            raise InputError("Truncated needs low, high or both, in the variable's own units.")
        super().__init__(distribution, **limits)
        self.ordered, self.monotone = frozenset(self._keys.values()), not self.inner.free
        members = self.values(spread(len(self.free), _CHECKED, _CHECKED))
        if not np.min(normal_mass(*self._cuts(members))) > _LEAST_MASS:
            raise InputError(
                f"{self!r} is empty: there is no probability between its limits, for some or all values in the "
                "intervals. Give them in the variable's own units, with every low under every high."
            )

    @property
    def support(self) -> tuple[float, float]:
        own, (low, high) = self._split(self._ranges)[1], self.inner.support
        return max(low, own.get("low", [low])[0]), min(high, own.get("high", [high])[-1])

    def in_words(self, without: Collection[str] = ()) -> str:
        sides = {"low": "below", "high": "above"}
        cuts = [f"{sides[name]} {range_text(ends)}" for name, ends in self._split(self._ranges)[1].items()]
        return f"{self.inner.in_words()}, cut off {' and '.join(cuts)}"

    def _limits(self, values: Mapping[str, Any]) -> tuple[Any, Any]:
        own = self._split(values)[1]
        return own.get("low", -math.inf), own.get("high", math.inf)

    def _cuts(self, values: Mapping[str, Any]) -> tuple[Array, Array]:
        """Return the inner distribution's scores at the limits."""
        inner, own = self._split(values)
        start, stop = (
            self.inner.to_standard(np.asarray(own[name]), **inner) if name in own else np.asarray(free)
            for name, free in (("low", -math.inf), ("high", math.inf))
        )
        return start, stop

    def from_standard(self, score: Array, /, **values: Any) -> Array:
        start, stop = self._cuts(values)
        mass, is_left = normal_mass(start, stop), np.asarray(score) < 0
        tail = mass * ndtr(-np.abs(score))
        under, over = np.where(is_left, tail, mass - tail), np.where(is_left, mass - tail, tail)
        uncut = tail_score(ndtr(start) + under, ndtr(-stop) + over).clip(-_LAST_SCORE, _LAST_SCORE)
        return strictly_inside(self.inner.from_standard(uncut, **self._split(values)[0]), *self._limits(values))

    def to_standard(self, x: Array, /, **values: Any) -> Array:
        start, stop = self._cuts(values)
        uncut, mass = (
            np.clip(self.inner.to_standard(x, **self._split(values)[0]), start, stop),
            normal_mass(start, stop),
        )
        under, over = normal_mass(*np.broadcast_arrays(start, uncut)), normal_mass(uncut, stop)
        return tail_score(np.maximum(under, 0.0) / mass, np.maximum(over, 0.0) / mass)

    def logpdf(self, x: Array, /, **values: Any) -> Array:
        (low, high), x = self._limits(values), np.asarray(x)
        density = self.inner.logpdf(x, **self._split(values)[0]) - np.log(normal_mass(*self._cuts(values)))
        return np.where((x >= low) & (x <= high), density, -np.inf)


class Maximum(_Modified):
    """The largest of `n` independent draws of a distribution or a family, such as a load over a reference period.

    Parameters
    ----------
    distribution : family, or a continuous scipy or chaospy distribution
        That of one draw, such as a year's greatest load. All draws come from one member.
    n : float or (low, high)
        At least 1. It need not be whole.

    Examples
    --------
    >>> from ipsurrogate import Gumbel
    >>> Maximum(Gumbel(1, cov=(0.2, 0.3)), n=50).free
    ('cov',)
    """

    def __init__(self, distribution: Any, n: Range) -> None:
        super().__init__(distribution, n=n)
        if self._ranges[self._keys["n"]][0] < 1:
            raise InputError(f"{self!r}: n is the number of draws, so it must be at least 1.")
        self.ordered, self.monotone = self.inner.ordered | {self._keys["n"]}, self.inner.monotone or not self.inner.free

    @property
    def support(self) -> tuple[float, float]:
        return self.inner.support

    def in_words(self, without: Collection[str] = ()) -> str:
        return f"the largest of {range_text(self._ranges[self._keys['n']])} draws, each {self.inner.in_words()}"

    def from_standard(self, score: Array, /, **values: Any) -> Array:
        inner, own = self._split(values)
        return self.inner.from_standard(np.minimum(ndtri_exp(log_ndtr(score) / own["n"]), _LAST_SCORE), **inner)

    def to_standard(self, x: Array, /, **values: Any) -> Array:
        inner, own = self._split(values)
        return ndtri_exp(own["n"] * log_ndtr(self.inner.to_standard(x, **inner)))

    def logpdf(self, x: Array, /, **values: Any) -> Array:
        inner, own = self._split(values)
        under = np.maximum(log_ndtr(self.inner.to_standard(x, **inner)), -1e200)
        return np.log(own["n"]) + (own["n"] - 1.0) * under + self.inner.logpdf(x, **inner)
