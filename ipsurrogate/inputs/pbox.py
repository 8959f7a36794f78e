"""Free p-boxes: all distributions between two bounding distribution functions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.special import ndtr

from ..arrays import Array
from ..errors import InputError
from .adapters import as_marginal
from .evidence import Evidence
from .marginal import FAR_SCORE, Marginal, RandomSet, Range, as_range, is_open, range_text
from .random_set import GeneratedSet

_CHECKED = np.linspace(-8.0, 8.0, 1601)  # the scores at which two bounds are checked for a crossing
_SLACK = 1e-12  # A relative difference as small as this is put down to rounding.


class Quantiles(Protocol):
    """Gives the least and the greatest quantile at standard normal scores. Neither falls as the score rises."""

    @property
    def support(self) -> tuple[float, float]: ...

    def __call__(self, score: Array) -> tuple[Array, Array]: ...

    def in_words(self) -> str: ...


@dataclass(frozen=True)
class _Hull:
    """The outermost quantiles of several inputs."""

    parts: tuple[Marginal, ...]

    @property
    def support(self) -> tuple[float, float]:
        return min(part.support[0] for part in self.parts), max(part.support[1] for part in self.parts)

    def __call__(self, score: Array) -> tuple[Array, Array]:
        ends = np.array([part.focal(score, **part.values(np.empty(0))) for part in self.parts])
        return ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)

    def in_words(self) -> str:
        return f"between these: {'; '.join(part.in_words() for part in self.parts)}"

    def __repr__(self) -> str:
        return f"between {' and '.join(map(repr, self.parts))}"


@dataclass(frozen=True)
class _Moments:
    """The Markov and Cantelli bounds, and between them those of distributions on three points."""

    low: float
    high: float
    mean: tuple[float, float] | None
    std: tuple[float, float] | None

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def _least(self, score: Array, low: float, high: float, means: tuple[float, float]) -> Array:
        """Return the least quantile. It rises with the mean, unless the least `std` holds it up: see `_drop`."""
        below, above = np.maximum(ndtr(score), 1e-300), np.maximum(ndtr(-score), 1e-300)
        tried: list[Any] = [np.float64(means[0])]
        if self.std and means[0] < means[1] and math.isfinite(width := high - low):
            turning = low + above * width + np.sqrt(np.maximum(self.std[0] ** 2 - below * above * width**2, 0.0))
            tried.append(np.clip(turning, *means))
        return np.min([mean - self._drop(below, above, mean - low, high - mean) for mean in tried], axis=0)

    def _drop(self, below: Array, above: Array, under: Any, over: Any) -> Array:
        """Return how far below the mean a quantile can lie, in a range that reaches `under` and `over` the mean."""
        least, most = self.std or (0.0, math.inf)
        with np.errstate(all="ignore"):
            drop = np.minimum(over * above / below, most * np.sqrt(above / below))
            if least and np.isfinite(under + over).all():  # So much spread needs mass at both ends of the range.
                share = 1 / (1 + over / under)
                room = share * below - (1 - share) * above
                three = np.where(least**2 < under * over, (above * over - least**2 / (under + over)) / room, -over)
                drop = np.where(room > 0, np.minimum(drop, three), drop)
        return np.clip(drop, -over, under)

    def __call__(self, score: Array) -> tuple[Array, Array]:
        if self.mean is None:
            return np.full(np.shape(score), self.low), np.full(np.shape(score), self.high)
        least = self._least(score, self.low, self.high, self.mean)
        most = -self._least(-score, -self.high, -self.low, (-self.mean[1], -self.mean[0]))
        return np.clip(least, self.low, self.high), np.clip(np.maximum(least, most), self.low, self.high)

    def in_words(self) -> str:
        given = [f" with {key} {range_text(ends)}" for key in ("mean", "std") if (ends := getattr(self, key))]
        return f"from {range_text(self.support)}{' and'.join(given)}"

    def __repr__(self) -> str:
        given = {key: ends if ends[0] < ends[1] else ends[0] for key in ("mean", "std") if (ends := getattr(self, key))}
        return ", ".join(f"{key}={value}" for key, value in {"low": self.low, "high": self.high, **given}.items())


@dataclass(frozen=True)
class _Selection:
    """One distribution of a p-box."""

    box: RandomSet
    fraction: float

    @property
    def support(self) -> tuple[float, float]:
        return self.box.support

    def __call__(self, score: Array) -> tuple[Array, Array]:
        values = self.box.selection(score, self.fraction)
        return values, values

    def in_words(self) -> str:
        return f"that lies {self.fraction:.0%} of the way through {self.box.in_words()}"


class PBox(RandomSet):
    """Any distribution whose distribution function lies between two bounds, as the random set of its quantiles.

    Parameters
    ----------
    left, right : distribution or float
        The two bounds, in either order: precise distributions whose distribution functions do not cross.

    Examples
    --------
    >>> from scipy.stats import norm
    >>> PBox(norm(0, 1), norm(1, 1))
    PBox(between norm(0, 1) and norm(1, 1))
    """

    def __init__(self, left: Any, right: Any) -> None:
        super().__init__()
        bounds = as_marginal("left", left), as_marginal("right", right)
        if any(bound.free or bound.is_set for bound in bounds):
            raise InputError("The bounds of a PBox must be precise distributions. For families use PBox.envelope.")
        first, second = (_Hull((bound,))(_CHECKED)[0] for bound in bounds)
        slack = _SLACK * (np.abs(first) + np.abs(second))
        is_left, is_right = first < second - slack, first > second + slack
        if is_left.any() and is_right.any():
            where = first[max(is_left.argmax(), is_right.argmax())]
            raise InputError(
                f"The bounds cross near {where:.4g}, so no distribution lies between them. For the p-box that holds "
                "both, use PBox.envelope."
            )
        self._quantiles: Quantiles = _Hull(bounds)

    @classmethod
    def of(cls, quantiles: Quantiles) -> PBox:
        """Return the p-box with these bounding `quantiles`, which are taken on trust."""
        box = cls.__new__(cls)
        RandomSet.__init__(box)
        box._quantiles = quantiles
        return box

    @classmethod
    def envelope(cls, *distributions: Any) -> PBox:
        """Return the narrowest p-box that holds all the `distributions`.

        Parameters
        ----------
        *distributions
            Precise distributions, families, intervals or p-boxes; or one list of them.

        Returns
        -------
        PBox
        """
        if len(distributions) == 1 and isinstance(distributions[0], Sequence):
            distributions = tuple(distributions[0])
        parts = [as_marginal(f"number {k + 1} of the envelope", item) for k, item in enumerate(distributions)]
        if not parts or any(isinstance(part, Evidence) for part in parts):
            raise InputError("PBox.envelope needs one or more distributions, families or p-boxes, and no Evidence.")
        box = cls.of(_Hull(tuple(GeneratedSet(part) if part.free else part for part in parts)))
        box.warnings = tuple(warning for part in parts for warning in part.warnings)
        starts, stops = np.transpose([part.horizon for part in parts])
        lows, highs = np.transpose([part.span(FAR_SCORE) for part in parts])
        start = lows.min() if starts.max() > -math.inf else -math.inf
        stop = highs.max() if stops.min() < math.inf else math.inf
        box.horizon = start, stop
        return box

    @classmethod
    def from_moments(
        cls, *, low: Range = -math.inf, high: Range = math.inf, mean: Range | None = None, std: Range | None = None
    ) -> PBox:
        """Return the narrowest p-box that holds every distribution with this range, mean and standard deviation.

        The p-box also holds distributions with other moments, so bounds on it can be wider than the moments allow.

        Parameters
        ----------
        low, high : float or (low, high), optional
            The ends of the range. Without `std`, one is needed with a `mean`, and both without.
        mean : float or (low, high), optional
        std : float or (low, high), optional
            It needs the `mean`.

        Returns
        -------
        PBox
        """
        low = -math.inf if is_open(low, -math.inf) else as_range(low, "low")[0]
        high = math.inf if is_open(high, math.inf) else as_range(high, "high")[1]
        means, stds = (None if value is None else as_range(value, key) for key, value in (("mean", mean), ("std", std)))
        given = math.isfinite(low) + math.isfinite(high) + (mean is not None)
        if (std is None and given < 2) or (std is not None and mean is None):
            raise InputError("That bounds nothing. Give two of low, high and mean, or mean and std.")
        first, last = means or (low, low)
        if not low <= first <= last <= high:
            raise InputError(f"No distribution has low={low}, mean={mean} and high={high}. Put them in that order.")
        if stds:
            centre = min(max(low / 2 + high / 2, first), last) if math.isfinite(high - low) else (first + last) / 2
            largest = math.sqrt((centre - low) * (high - centre)) if low < centre < high else 0.0
            if not 0 <= stds[0] <= largest * (1 + _SLACK):
                raise InputError(
                    f"No distribution between {low} and {high} with mean {mean} has std={std}: it must lie between 0 "
                    f"and {largest:.6g}. Widen the range, or check the moments."
                )
            if first < last and math.isfinite(high - low):  # A mean near an end leaves no room for the least spread.
                reach = math.sqrt(max(((high - low) / 2) ** 2 - stds[0] ** 2, 0.0))
                means = min(max(first, (low + high) / 2 - reach), last), max(min(last, (low + high) / 2 + reach), first)
        return cls.of(_Moments(low, high, means, stds))

    @property
    def support(self) -> tuple[float, float]:
        return self._quantiles.support

    def focal(self, score: Array, /, **values: Any) -> tuple[Array, Array]:
        return self._quantiles(np.asarray(score, dtype=float))

    def pinched(self, fraction: float) -> PBox:
        return PBox.of(_Selection(self, fraction))

    @property
    def title(self) -> str:
        return f"a p-box: any distribution {self._quantiles.in_words()}"

    def _arguments(self) -> list[str]:
        return [repr(self._quantiles)]
