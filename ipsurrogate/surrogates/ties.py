"""Where an event ends for a smooth surrogate, if the model's outputs come in levels.

A level that ties with a threshold holds probability of its own, and a surrogate would put half of that on each side.
"""

import math

import numpy as np

from ..arrays import Array
from ..events import Event
from .base import FittedSurrogate
from .rounding import Rounding, distinct, is_off_grid

_OPEN_SHARE = 0.45  # An end that is not settled may lie this share of the gap between two levels from its middle.
_COARSE = 3.0  # A rounding is coarse while the leave-one-out deviations are under so many times its own.
_LEAST_GAP = 2e-3  # In standard deviations of the outputs. An end stays so far from a plateau, whose fit is not exact.


def unrounded(event: Event, fitted: FittedSurrogate, has_ties: bool = True) -> tuple[Event, float]:
    """Return the event for the surrogate's outputs, and how far its ends are still in doubt.

    Without `has_ties`, only a rounding to even steps moves the ends.
    """
    y, rounding = fitted.runs.y, fitted.rounding
    rounding = rounding if rounding and rounding.is_even else None
    if not rounding and (fitted.is_flat or not has_ties):
        return event, 0.0
    if rounding:
        is_coarse = has_ties and _is_coarse(fitted)
        low, below = _between_steps(-event.low, rounding.mirrored(), is_coarse)
        high, above = _between_steps(event.high, rounding, is_coarse)
    else:
        is_proof = is_off_grid(fitted.runs.x)
        (low, below), (high, above) = _beside_tie(-event.low, -y, is_proof), _beside_tie(event.high, y, is_proof)
    if -low < high or (low, high) == (-event.low, event.high):
        return Event(-low, high), max(below, above)
    # No level lies in the event. It shrinks to a point, and stays in doubt.
    return Event(high, high), max(below, above, float(rounding.step(np.array(high))) if rounding else 0.0)


def _is_coarse(fitted: FittedSurrogate) -> bool:
    """Return whether the rounding is much of the surrogate's error."""
    blur = fitted.posterior.transforms.blur(fitted.runs.y)
    return bool(np.median(fitted.posterior.leave_one_out()[1] / np.sqrt(blur)) < _COARSE)


def _between_steps(top: float, rounding: Rounding, is_coarse: bool) -> tuple[float, float]:
    """Return the upper end, and its doubt. The steps may change at it, so it is settled by runs on both its levels."""
    if math.isinf(top):
        return top, 0.0
    cut = rounding.cut(top)
    over = int(np.searchsorted(rounding.levels, cut))
    beside = rounding.levels[max(0, over - 1) : over + 1]
    is_next = np.abs(beside - cut) < rounding.step(np.array(cut))
    if not is_coarse or len(beside) < 2 or is_next.sum() != 1:
        return cut, 0.0
    return float(beside.mean()), _OPEN_SHARE * float(np.ptp(beside))


def _beside_tie(top: float, y: Array, is_proof: bool) -> tuple[float, float]:
    """Return the upper end, and its doubt. Next to an output that recurs, it lies between that and the one beyond.

    It is settled halfway once both recur, if that `is_proof` that no level lies between them. Until then the runs go
    there, and so halve the gap.
    """
    if math.isinf(top):
        return top, 0.0
    (levels, counts), least = distinct(y), _LEAST_GAP * float(y.std())
    over = int(np.searchsorted(levels, top, side="right"))
    is_on = over > 0 and levels[over - 1] == top
    recurs = counts[max(0, over - 1) : over + 1] > 1
    if not is_on and (len(recurs) < 2 or not recurs.any()):
        return top, 0.0
    under, beyond = levels[over - 1], levels[over] if over < len(levels) else top
    if beyond - under < least:
        under, beyond = (under, under + least) if is_on or recurs[0] else (beyond - least, beyond)
    elif is_proof and recurs.all():
        return float(under + beyond) / 2, 0.0
    return float(under + beyond) / 2, _OPEN_SHARE * float(beyond - under)
