"""What the built-in families share: checks of their parameters, and the ways to give a mean and a spread."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from ..errors import InputError
from .marginal import Distribution, Range

TINY = np.finfo(float).tiny


class BuiltIn(Distribution):
    """A family whose ``repr`` says all there is to know of it. The parameters that are `positive` are checked."""

    monotone = True
    _maker = ""  # The class method that made it, if any.

    def __init__(self, positive: tuple[str, ...], **ranges: Range) -> None:
        super().__init__(ranges)
        for key in positive:
            if self._ranges[key][0] <= 0:
                raise InputError(
                    f"{self!r}: {key} must be above zero over its whole interval, but it reaches "
                    f"{self._ranges[key][0]}. Raise its low end; for a value with no scatter use a number or Interval."
                )

    @classmethod
    def _made_by(cls, maker: str) -> Self:
        family = cls.__new__(cls)
        family._maker = f".{maker}"
        return family

    @property
    def title(self) -> str:
        name = type(self).__name__
        return {"Gumbel": "Gumbel (largest values)", "Weibull": name}.get(name, name.lower())

    def __repr__(self) -> str:
        return f"{type(self).__name__}{self._maker}({', '.join(self._arguments())})"


class ByMoments(BuiltIn):
    """A family that is given by its mean, and by its standard deviation or its coefficient of variation."""

    _is_positive = False  # Whether its values are. Its shape then depends on the coefficient of variation alone.

    def _take_moments(self, mean: Range, std: Range | None, cov: Range | None, **more: Range) -> None:
        if (std is None) == (cov is None):
            cause = "takes std or cov, not both" if cov is not None else "needs std or cov"
            raise InputError(f"{type(self).__name__} {cause}: cov is std / mean, as in cov=0.1 for 10%.")
        spread: Any = {"std": std} if cov is None else {"cov": cov}
        BuiltIn.__init__(self, (*["mean"] * self._is_positive, *spread), mean=mean, **spread, **more)
        if cov is not None and self._ranges["mean"][0] <= 0 <= self._ranges["mean"][1]:
            raise InputError(f"{self!r}: cov is std / mean, so it means nothing for a mean that may be zero. Give std.")
        is_shifted, is_scaled = cov is None and not self._is_positive, cov is not None and self._is_positive
        self.ordered = frozenset({"mean"} if (is_shifted or is_scaled) and not more else ())
        # At a fixed mean, an upper quantile of a positive variable first rises with the spread and then falls.
        self.monotone = not (self._is_positive or more) or bool(self.free and set(self.free) <= self.ordered)

    def moments(self, /, **values: Any) -> tuple[Any, Any]:
        """Return the mean and the standard deviation of a member."""
        return values["mean"], values["cov"] * np.abs(values["mean"]) if "cov" in values else values["std"]


class Characterised(ByMoments):
    """A family that a design code may give by a characteristic value."""

    @classmethod
    def from_characteristic(cls, characteristic: Range, cov: Range, fractile: Range) -> Self:
        """Return the family that has a `characteristic` value as its quantile at the level `fractile`.

        Parameters
        ----------
        characteristic : float or (low, high)
            A positive value, such as a steel's nominal yield stress.
        cov : float or (low, high)
            The coefficient of variation. The characteristic value holds for each, and the mean follows.
        fractile : float or (low, high)
            The probability of a smaller value: often 0.05 for a strength, and 0.98 for a year's greatest load.

        Returns
        -------
        family

        Examples
        --------
        >>> from ipsurrogate import LogNormal
        >>> LogNormal.from_characteristic(275, cov=0.07, fractile=0.05)
        LogNormal.from_characteristic(characteristic=275.0, cov=0.07, fractile=0.05)
        """
        family = cls._made_by("from_characteristic")
        BuiltIn.__init__(family, ("characteristic", "cov"), characteristic=characteristic, cov=cov, fractile=fractile)
        least, most = family.ranges["fractile"]
        if not 0 < least <= most < 1:
            raise InputError(f"{family!r}: fractile must lie strictly between 0 and 1, as 0.05 does for 5%.")
        if cls._over_mean(family.ranges["cov"][1], least) <= 0:
            raise InputError(
                f"{family!r}: with so large a cov, this fractile is below zero for every positive mean. Lower cov, or "
                "use a LogNormal."
            )
        family.ordered = frozenset({"characteristic", "fractile"} if cls._is_positive else ())
        return family

    @staticmethod
    def _over_mean(cov: Any, fractile: Any) -> Any:
        """Return the quantile of the member whose mean is 1."""
        raise NotImplementedError

    def moments(self, /, **values: Any) -> tuple[Any, Any]:
        if "characteristic" in values:
            values["mean"] = values["characteristic"] / self._over_mean(values["cov"], values["fractile"])
        return super().moments(**values)
