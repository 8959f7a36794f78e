"""The bounds as the true model gives them, from rays at both extreme members and a sweep at the outer one."""

import math

import numpy as np

from ...arrays import Array
from ..sampler import critical_value
from .member import Member
from .rays import true_ratio
from .sweep import HIDDEN, Sweep, sweep

NEGLIGIBLE = 1e-12
"""A probability that no check could confirm or refute."""

_RAYS_AT_FIRST, _FIRST_RUNS, _RAYS_LATER = 0.44, 50, 0.25  # The rays' share of the first 50 runs, and of any more.


def _along_rays(member: Member, runs: int, confidence: float) -> Array:
    """Return the probability of the rare side that the surrogate knows, and its limits."""
    predicted = member.predicted
    ratio, half = true_ratio(member, runs // member.cost, confidence)
    half = math.hypot(half * predicted.mass, critical_value(confidence) * ratio * predicted.error)
    return ratio * predicted.mass + np.array([0.0, -half, half])


def checked_bounds(members: list[Member], claimed: float, runs: int, confidence: float) -> tuple[list[Array], Sweep]:
    """Return each member's probability with its low and high limits, and what the sweep found, from so many `runs`.

    Only one member is swept: that at which a hidden region would widen the bounds. If the surrogate gives it no
    probability, the sweep goes by the limit that is `claimed`.
    """
    outer = members[0] if members[0].is_likely else members[-1]
    known = [member for member in members if member.predicted.mass > NEGLIGIBLE]
    share = _RAYS_AT_FIRST * min(runs, _FIRST_RUNS) + _RAYS_LATER * max(0, runs - _FIRST_RUNS)
    each = round(share) // max(1, len(known))
    bars = {member: _along_rays(member, each, confidence) for member in known}
    probability = max(outer.predicted.mass, claimed, NEGLIGIBLE)
    swept = sweep(outer, min(probability, 0.5), (runs - each * len(known)) // outer.cost, confidence)

    predicted = outer.predicted.mass
    rays = bars.get(outer, np.array([predicted, 0.0, predicted + HIDDEN * probability]))
    # The sweep may have found the same gain as the rays, so only the upper limit adds the two.
    bars[outer] = np.maximum(rays, np.minimum(rays, predicted) + np.array([swept.mass, swept.low, 0.0]))
    bars[outer][2] += swept.high
    for member in members:
        if member is not outer:
            most = bars[outer][2] if member.is_likely == outer.is_likely else 1.0
            bar = bars.setdefault(member, np.array([member.predicted.mass, 0.0, most]))
            bar[2] = max(bar[0], min(most, bar[2] + swept.high))
    return [(1 - bars[one][[0, 2, 1]] if one.is_likely else bars[one]).clip(0.0, 1.0) for one in members], swept
