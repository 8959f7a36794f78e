"""What the focal search returns for a probability: bounds, with the partition behind them."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..arrays import Array
from .bounds import Bounds


@dataclass(frozen=True, eq=False)
class Boxes:
    """Boxes of inputs. They overlap where the inputs are correlated or are random sets.

    Attributes
    ----------
    names : tuple of str
    low, high : ndarray of shape (n, d)
        The corners, which may be infinite.
    classes : ndarray of shape (n,)
        1 for a box in the event, 2 for one outside it, and 3 for one that straddles.
    """

    names: tuple[str, ...]
    low: Array
    high: Array
    classes: Array


@dataclass(frozen=True, kw_only=True)
class FocalBounds(Bounds):
    """`Bounds` from `FocalSearch`. Each ``_ci`` encloses its true bound.

    Attributes
    ----------
    partition : Boxes
        The final boxes, or about 20,000 of the decided ones and as many of the others. `to_dict` leaves them out.
    """

    partition: Boxes = field(repr=False, compare=False, metadata={"plain": False})
