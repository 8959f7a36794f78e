"""Where an event ends for a smooth surrogate, if the model's outputs come in levels.

A level that ties with a threshold holds probability of its own, and a surrogate would put half of that on each side.
"""

import dataclasses
import math

import numpy as np

from ..events import Event
from ..inputs.joint import Inputs
from ..results import Runs
from .base import FittedSurrogate
from .rounding import RECURRING, Rounding, is_off_grid, levels_of

_OPEN_SHARE = 0.45  # An end that is not settled may lie this share of the gap between two levels from its middle.
_COARSE = 3.0  # A rounding is coarse while the leave-one-out deviations are under so many times its own.
_LEAST_GAP = 2e-3  # In standard deviations of the outputs. An end stays so far from a plateau, whose fit is not exact.


def unrounded(event: Event, fitted: FittedSurrogate, inputs: Inputs, is_sampled: bool) -> tuple[Event, float]:
    """Return the event for the surrogate's outputs, and how far its ends are still in doubt.

    Unless the event `is_sampled`, a tie is at a corner that has been run, and only even steps move the ends.
    """
    runs, rounding = fitted.runs, fitted.rounding
    if fitted.posterior.is_margin:  # Each of its limits has been moved already.
        return event, 0.0
    rounding = rounding if rounding and rounding.is_even else None
    if rounding:
        is_coarse = is_sampled and _is_coarse(fitted)
        low, below = _between_steps(-event.low, rounding.mirrored(), is_coarse)
        high, above = _between_steps(event.high, rounding, is_coarse)
    elif is_sampled and not fitted.is_flat:
        # One run on a threshold may be chance, unless that run holds probability of its own.
        ties = 1 if any(marginal.is_discrete for marginal in inputs.marginals) else 2
        low, below = _beside_tie(-event.low, dataclasses.replace(runs, y=-runs.y), ties)
        high, above = _beside_tie(event.high, runs, ties)
    else:
        return event, 0.0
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


def _beside_tie(top: float, runs: Runs, ties: int) -> tuple[float, float]:
    """Return the upper end, and its doubt. Next to an output that recurs, it lies between that and the one beyond.

    So many `ties` with the end itself are enough. It is settled halfway once both outputs recur at runs off a grid,
    which shows that no level lies between them. Until then the runs go there, and so halve the gap.
    """
    if math.isinf(top):
        return top, 0.0
    (levels, counts), least = levels_of(runs), _LEAST_GAP * float(runs.y.std())
    over = int(np.searchsorted(levels, top, side="right"))
    is_on = over > 0 and levels[over - 1] == top and counts[over - 1] >= ties
    recurs = counts[max(0, over - 1) : over + 1] >= RECURRING
    if not is_on and (len(recurs) < 2 or not recurs.any()):
        return top, 0.0
    under, beyond = levels[over - 1], levels[over] if over < len(levels) else top
    if beyond - under < least:
        under, beyond = (under, under + least) if is_on or recurs[0] else (beyond - least, beyond)
    elif recurs.all() and is_off_grid(runs.x):
        return float(under + beyond) / 2, 0.0
    return float(under + beyond) / 2, _OPEN_SHARE * float(beyond - under)
