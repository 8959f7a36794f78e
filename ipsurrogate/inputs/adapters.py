"""Inputs that rest on scipy or chaospy distributions: precise ones, and any `Family` of them."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr

from ..arrays import Array, spread, tail_score
from ..errors import InputError, finite_number
from ..labels import warn
from .chaospy_checks import cautions, check_alone, is_chaospy
from .marginal import Distribution, Interval, Marginal, Range, strictly_inside
from .random_set import GeneratedSet

_FEW_SCORES = 64  # Up to so many discrete quantiles are solved for one by one, and more are looked up in a table.
_CACHED_MEMBERS = 1024  # Members are kept, since it costs 0.3 ms to freeze a scipy distribution.
_CORNERS, _INTERIOR = 32, 8  # A family is checked, and its support found, on so many members of its parameter box.
_FARTHEST_SCORE = 37.0  # The support is followed out to this score, whose tail is about the least that a float holds.
_LEAST_TAIL = 2.0**-53  # the smallest tail that 1 - p can tell from none
_LEAST_COMPLEMENT = 1e-7  # Down to this tail, 1 - p keeps nine digits of p.


def _upper_quantile(variable: Any, tail: Array) -> Array:
    """Return `iccdf` of a scipy random variable. In a far tail, scipy 1.17 raises if there is no formula for it."""
    try:
        return variable.iccdf(tail)
    except TypeError:
        x = np.array(variable.icdf(1.0 - np.maximum(tail, _LEAST_COMPLEMENT)))
        is_far = np.broadcast_to(tail < _LEAST_COMPLEMENT, x.shape)
        if np.ndim(variable.support()[0]):
            return np.where(is_far, variable.iccdf(tail, method="inversion"), x)
        x[is_far] = variable.iccdf(tail[is_far], method="inversion")
        return x


class _Law:
    """One interface to a frozen scipy distribution, a scipy random variable and a chaospy distribution."""

    def __init__(self, source: Any) -> None:
        self.ppf: Callable[[Array], Array]
        self.isf: Callable[[Array], Array]
        self._is_on_integers = False
        if isinstance(source, stats.rv_continuous | stats.rv_discrete):
            is_standard = type(source).__module__.endswith("_distns") and not isinstance(source, stats.rv_histogram)
            if source.numargs or is_standard:
                raise InputError(f"scipy.stats.{source.name} is not frozen. Call it with its parameters first.")
            source = source()
        if isinstance(getattr(source, "dist", None), stats.rv_continuous | stats.rv_discrete):
            self.discrete = isinstance(source.dist, stats.rv_discrete)
            self.ppf, self.isf, self.cdf, self.sf = source.ppf, source.isf, source.cdf, source.sf
            self.logpdf = source.logpmf if self.discrete else source.logpdf
            self.support, self._is_on_integers = source.support(), not hasattr(source.dist, "xk")
        elif hasattr(source, "icdf") and hasattr(source, "iccdf"):
            self.discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(source).__mro__)
            self.ppf, self.cdf, self.sf = source.icdf, source.cdf, source.ccdf
            self.isf = functools.partial(_upper_quantile, source)
            self.logpdf, self.support = source.logpmf if self.discrete else source.logpdf, source.support()
        elif is_chaospy(source):
            self._from_chaospy(source)
        else:
            raise InputError(
                f"{source!r} is not a distribution. Use a number, Interval(low, high), a family such as "
                "Normal(mean, std), or a frozen univariate scipy.stats or chaospy distribution."
            )

    def _from_chaospy(self, source: Any) -> None:
        check_alone(source)

        def elementwise(method: Callable[[Array], Array]) -> Callable[[Array], Array]:
            return lambda x: np.reshape(method(np.ravel(x)), np.shape(x)) if np.size(x) else np.empty(np.shape(x))

        self.discrete = bool(source.interpret_as_integer)
        inverse, self.cdf = elementwise(source.inv), elementwise(source.fwd)
        settle = np.round if self.discrete else np.asarray  # chaospy spreads each integer over a unit cell
        self.ppf = lambda p: settle(inverse(np.clip(p, _LEAST_TAIL, 1.0 - _LEAST_TAIL)))
        self.isf = lambda p: self.ppf(1.0 - p)
        self.sf = lambda x: 1.0 - self.cdf(x)
        self.logpdf = lambda x: np.log(elementwise(source.pdf)(x))
        self.support = (float(source.lower[0]), float(source.upper[0]))

    def from_standard(self, score: Array) -> Array:
        score = np.asarray(score, dtype=float)
        if not (self.discrete and score.size > _FEW_SCORES) or np.ndim(self.support[0]):
            return self._solved(score)
        # A discrete quantile is slow to solve for, so the steps of the distribution are tabulated instead.
        least, most = self._solved(np.array([score.min(), score.max()]))
        if not (most - least < score.size and least % 1 == most % 1 == 0 and self._is_on_integers):
            return self._solved(score)
        values = np.arange(least, most + 1)
        steps = np.maximum.accumulate(self.to_standard(values[:-1]))
        return values[np.searchsorted(steps, score)]

    def _solved(self, score: Array) -> Array:
        tail = np.maximum(ndtr(-np.abs(score)), 1e-300)
        x = self._quantile(score < 0, tail)
        if not np.isfinite(x).all():  # many distributions compute isf(p) as ppf(1 - p)
            x = np.where(np.isfinite(x), x, self._quantile(score < 0, np.maximum(tail, 2 * _LEAST_TAIL)))
        return np.clip(x, *self.support) if self.discrete else strictly_inside(x, *self.support)

    def _quantile(self, left: Array, tail: Array) -> Array:
        if np.ndim(self.support[0]):
            return np.where(left, self.ppf(tail), self.isf(tail))
        x = np.empty(tail.shape)
        try:
            x[left], x[~left] = self.ppf(tail[left]), self.isf(tail[~left])
        except RuntimeError as error:
            raise InputError(
                f"The distribution cannot give its quantiles out to a tail of {tail.min():.1g} ({error}). "
                "Give one with a bounded support, such as scipy's zipfian for zipf."
            ) from error
        return x

    def to_standard(self, x: Array) -> Array:
        return tail_score(self.cdf(x), self.sf(x))


class Family(Distribution):
    """Any family of distributions, of which one fixed, unknown member is true.

    Parameters
    ----------
    make : callable
        ``make(**values)`` returns a frozen scipy distribution. It is fastest when it also takes arrays of values,
        which plain arithmetic on its arguments does.
    **parameters : float or (low, high)
        The value or interval of each of `make`'s arguments.

    Examples
    --------
    >>> from scipy.stats import uniform
    >>> family = Family(lambda z: uniform(1 - z, 2 * z), z=(0.3, 1))
    """

    def __init__(self, make: Callable[..., Any], /, **parameters: Range) -> None:
        if not callable(make):
            raise InputError(f"Family needs a function that returns a scipy distribution, not {make!r}.")
        super().__init__(parameters)
        self._make = make
        self._member = functools.lru_cache(_CACHED_MEMBERS)(self._build)
        fractions = spread(len(self.free), _CORNERS, _INTERIOR)
        scores = np.array([-1.0, 0.0, 1.0])
        self.broadcasts = False
        expected = np.array([self.from_standard(scores, **self.values(row)) for row in fractions])
        self.is_discrete = self._member(tuple(self.values(fractions[0]).values())).discrete
        self.broadcasts = self._takes_arrays(scores, self.values(fractions[:, None, :]), expected)

    def _build(self, numbers: tuple[float, ...]) -> _Law:
        values = dict(zip(self._ranges, map(float, numbers), strict=True))
        try:
            law = _Law(self._make(**values))
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"Family's function raised {error!r} at {values}. It must take these names as keyword arguments, "
                "and work over the whole of their intervals."
            ) from error
        if np.ndim(law.support[0]):
            raise InputError("A distribution with array parameters is not one input. Give each its own name.")
        return law

    def _takes_arrays(self, scores: Array, values: dict[str, Any], expected: Array) -> bool:
        try:
            with np.errstate(all="ignore"):
                found = _Law(self._make(**values)).from_standard(scores)
            return bool(np.allclose(found, expected, rtol=1e-12, atol=0.0))
        except Exception:  # a function written for numbers can fail in any way on arrays
            return False

    def _apply(self, action: Callable[[_Law, Array], Array], x: Array, values: dict[str, Any]) -> Array:
        numbers = [values[key] for key in self._ranges]
        with np.errstate(all="ignore"):
            if not any(np.ndim(number) for number in numbers):
                result = action(self._member(tuple(map(float, numbers))), np.asarray(x, dtype=float))
            elif self.broadcasts:
                result = action(_Law(self._make(**values)), np.asarray(x, dtype=float))
            else:
                result = self._member_by_member(action, x, numbers)
        if np.isnan(result).any():
            first = np.argmax(np.isnan(result))
            where = {key: float(np.broadcast_to(value, np.shape(result)).flat[first]) for key, value in values.items()}
            raise InputError(
                f"The distribution is not valid{f' at {where}' if where else ''}: it gives NaN. "
                "Check that its scale and shape parameters are allowed, over the whole of any interval."
            )
        return result

    def _member_by_member(self, action: Callable[[_Law, Array], Array], x: Array, numbers: list[Any]) -> Array:
        table = np.stack(np.broadcast_arrays(*numbers), axis=-1)
        members, labels = np.unique(table.reshape(-1, len(numbers)), axis=0, return_inverse=True)
        x, labels = np.broadcast_arrays(x, labels.reshape(table.shape[:-1]))
        order = np.argsort(labels, axis=None, kind="stable")
        result, flat = np.empty(x.size), x.ravel()
        for member, rows in zip(members, np.split(order, np.cumsum(np.bincount(labels.ravel()))), strict=False):
            result[rows] = action(self._member(tuple(member)), flat[rows])
        return result.reshape(x.shape)

    @functools.cached_property
    def support(self) -> tuple[float, float]:
        """The hull of the supports of members from across the parameter box."""
        members = spread(len(self.free), _CORNERS, _INTERIOR)
        ends = np.array([self._member(tuple(self.values(row).values())).support for row in members], dtype=float)
        reached = GeneratedSet(self).span(_FARTHEST_SCORE) if self.free else ends[0]
        return float(min(ends.min(), reached[0])), float(max(ends.max(), reached[1]))

    def from_standard(self, score: Array, /, **values: Any) -> Array:
        return self._apply(_Law.from_standard, score, values)

    def to_standard(self, x: Array, /, **values: Any) -> Array:
        return self._apply(_Law.to_standard, x, values)

    def logpdf(self, x: Array, /, **values: Any) -> Array:
        return self._apply(lambda law, points: law.logpdf(points), x, values)

    def _arguments(self) -> list[str]:
        return [getattr(self._make, "__name__", "make"), *super()._arguments()]

    @property
    def title(self) -> str:
        name = getattr(self._make, "__name__", "")
        return f"the family {name}" if name.isidentifier() else "a family"

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("_member", "support")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _member=functools.lru_cache(_CACHED_MEMBERS)(self._build))


class Precise(Family):
    """A scipy or chaospy distribution: the family that has one member."""

    def __init__(self, source: Any) -> None:
        self.source = source
        super().__init__(self._only_member)
        self.warnings = cautions(source) if is_chaospy(source) else ()
        for caution in self.warnings:
            warn(caution)

    def _only_member(self) -> Any:
        return self.source

    @property
    def title(self) -> str:
        if isinstance(self.source, stats.rv_histogram):
            return "a histogram"
        if hasattr(getattr(self.source, "dist", self.source), "xk"):
            return "a table of values"
        if not hasattr(self.source, "kwds"):
            return str(self.source)
        law = self.source.dist
        keys = [*(law.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = dict(zip(keys, self.source.args, strict=False)) | self.source.kwds
        name = {"norm": "normal", "lognorm": "lognormal", "expon": "exponential"}.get(law.name, law.name)
        return name + " with " * bool(given) + ", ".join(f"{key} {float(value):.8g}" for key, value in given.items())

    def __repr__(self) -> str:
        if isinstance(self.source, stats.rv_histogram):
            low, high = map(float, self.source.support())
            return f"rv_histogram(from {low} to {high}, mean={self.source.mean()}, std={self.source.std()})"
        if not hasattr(self.source, "kwds"):
            return repr(self.source)
        arguments = [*map(str, self.source.args), *(f"{key}={value}" for key, value in self.source.kwds.items())]
        return f"{self.source.dist.name}({', '.join(arguments)})"


def as_marginal(name: str, value: Any) -> Marginal:
    """Read what the user gave for the input `name`."""
    if isinstance(value, Marginal):
        return value
    if isinstance(value, tuple | list):
        raise InputError(f"Input {name!r} is a bare {value!r}. Write Interval(low, high) or Uniform(low, high).")
    if isinstance(value, numbers.Real):
        constant = finite_number(value, f"Input {name!r}")
        return Interval(constant, constant)
    try:
        return Precise(value)
    except InputError as error:
        raise InputError(f"Input {name!r}: {error}") from error
