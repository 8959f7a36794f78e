"""From the points that a study asks for to those that a simulator is given, in the digits of its input files."""

from collections.abc import Collection, Mapping

import numpy as np

from ..arrays import Array
from ..inputs.marginal import Marginal
from .simulators.placeholders import WIDEST, as_written, is_bare
from .store.database import Stored
from .store.ledger import Ledger

_NEGLIGIBLE = 1e-3
"""The share of an input's range by which rounding may move it without a warning.

Runs span some eight standard deviations, and a shift of this share changes a probability of 3e-5 by about 3%.
"""


class Rounding:
    """Rounds points as a simulator writes them, and tells where that matters.

    Parameters
    ----------
    names : tuple of str
    formats : mapping of str to collection of str
        The formats in which each input is written. Of several, the one that comes nearest to a value decides.
    inputs : mapping of str to Marginal
        Those of the inputs whose kind is known.
    """

    def __init__(
        self, names: tuple[str, ...], formats: Mapping[str, Collection[str]], inputs: Mapping[str, Marginal]
    ) -> None:
        self._names = names
        self._formats = {k: sorted(formats[name]) for k, name in enumerate(names) if formats.get(name)}
        given = {k: inputs[names[k]] for k in self._formats if names[k] in inputs}
        supports = {k: item.support for k, item in given.items() if item.is_set or not item.is_random}
        self._constants = {k: low for k, (low, high) in supports.items() if low == high}
        self._low, self._high = np.full(len(names), np.inf), np.full(len(names), -np.inf)
        self._shift = np.zeros(len(names))
        self._overlong: set[int] = set()

    def _value(self, value: float, column: int) -> float:
        return min((as_written(value, spec) for spec in self._formats[column]), key=lambda read: abs(read - value))

    def written(self, x: Array) -> Array:
        """Return points ``(n, d)`` as they are written. Writing those again changes nothing."""
        if not self._formats:
            return x
        x = np.array(x, dtype=float)
        for k in self._formats:
            x[:, k] = [self._value(value, k) + 0.0 for value in x[:, k].tolist()]  # no -0.0, as in the store
        return x

    def to_run(self, x: Array, level: int | None, ledger: Ledger | None, rerun_failed: bool) -> Array:
        """Return the points that stand for `x`: as they are written, unless the store holds one to the last bit.

        Earlier releases stored the points that were asked for, and so does an import of runs that were made by hand.
        """
        if not self._formats or not len(x):
            return x
        points = self.written(x)
        self._low, self._high = np.minimum(self._low, x.min(axis=0)), np.maximum(self._high, x.max(axis=0))
        self._shift = np.maximum(self._shift, np.abs(points - x).max(axis=0))
        if ledger and len(moved := np.flatnonzero((points != x).any(axis=1))):
            exact, rounded = (ledger.find(some[moved], level, rerun_failed, False)[0] for some in (x, points))
            for row, old, new in zip(moved, exact, rounded, strict=True):
                if old and (old.y is not None or new is None):
                    points[row] = x[row]
        return points

    def to_keep(self, x: Array) -> Array:
        """Return points that were run, with each constant at its own value, so that it does not seem to have moved."""
        if not self._constants:
            return x
        x = np.array(x)
        for k, value in self._constants.items():
            x[x[:, k] == self._value(value, k), k] = value
        return x

    def inspect(self, run: Stored) -> None:
        """Note whether a stored run was made by a release that wrote an exponent beyond what some programs read."""
        for k, specs in self._formats.items():
            text = repr(float(run.x[k]))
            if run.seconds is not None and len(text) > WIDEST and "e" in text and any(map(is_bare, specs)):
                self._overlong.add(k)

    def warnings(self) -> list[str]:
        """Return what is to be said of the points so far."""
        found = []
        for k in self._formats:
            name, spread = self._names[k], self._high[k] - self._low[k]
            if self._shift[k] and self._shift[k] > _NEGLIGIBLE * (spread or abs(self._high[k])):
                found.append(
                    f"The format of {name!r} rounds it by up to {self._shift[k]:.2g}, which is much for values from "
                    f"{self._low[k]:.6g} to {self._high[k]:.6g}, and may hide its effect. Give it more digits."
                )
            if k in self._overlong:
                found.append(
                    f"The store holds runs from an earlier release, which wrote {name!r} in over {WIDEST} characters. "
                    "A program that reads no more, such as CalculiX, lost the exponent. If yours is one, use a new "
                    "store."
                )
        return found
