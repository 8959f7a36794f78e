"""Line sampling (Koutsourelakis, Pradlwarter and Schuëller, 2004): where parallel lines enter the failure region."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from ...arrays import Array, effective_size
from ...results.estimate import Estimate, Tolerance
from ...sampling.mixture import Mixture, fit_mixture
from ...sampling.sampler import REPLICATES, critical_value, draw_scores, standard_error
from .members import Margins, Solution
from .orders import tangents

FEWEST_LINES = 2 * REPLICATES
RUNS_A_LINE = 4  # About so many find where a line crosses the limit state.

_MOST_STEPS, _LONGEST, _CLOSE = 24, 2.0, 2e-3  # The longest step along a line, and the last, in standard deviations.
_PAST = 5.0  # A line that has not crossed so far past the design point holds no mass that matters.
_WIDENING = 2.0  # The variance that is added to the lines' spread, shared among the directions.


def crossings(margins: Margins, member: Solution, feet: Array) -> Array:
    """Return the distance from each of the `feet` to failure, along the direction of a member's design point.

    All lines take a secant step in one call. Once the crossing is bracketed, a step that would leave it is a bisection.
    """
    point, reach = member.point, abs(member.point.beta) + _PAST
    at, slope = np.full(len(feet), point.beta), np.full(len(feet), point.slope)
    safe, failed = np.full(len(feet), -np.inf), np.full(len(feet), np.inf)
    rows, before = np.arange(len(feet)), None
    for turn in range(_MOST_STEPS):
        here, y = at[rows], margins(feet[rows] + at[rows, None] * point.direction, member.theta)
        safe[rows], failed[rows] = np.where(y > 0, here, safe[rows]), np.where(y > 0, failed[rows], here)
        if before is not None:
            secant = (before[1] - y) / (here - before[0])
            slope[rows] = np.where(secant > 0, secant, slope[rows] / 4)
        aim = here + np.clip(y / slope[rows], -_LONGEST, _LONGEST)
        is_astray = (aim < safe[rows]) | (aim > failed[rows]) | (turn > 3 and turn % 2 == 0)  # It may be a jump.
        middle = (safe[rows] + failed[rows]) / 2
        at[rows] = np.where(is_astray & np.isfinite(middle), middle, aim)
        goes_on = (np.abs(at[rows] - here) > max(_CLOSE, 3 * point.blur)) & (np.abs(at[rows]) < reach)
        rows, before = rows[goes_on], (here[goes_on], y[goes_on])
        if not len(rows):
            break
    return at


def on_common_lines(margins: Margins, z: Array, first: Solution) -> Solution:
    """Estimate a member on a few lines that all members share: those through the standard normal points `z`."""
    if not np.isfinite(first.beta):
        return first
    direction = first.point.direction
    feet = z - np.outer(z @ direction, direction)
    distances, sign = crossings(margins, first, feet), np.copysign(1.0, first.beta)
    beta = -sign * ndtri(ndtr(-sign * distances).mean())
    shares = np.exp(-0.5 * distances**2) + 1e-300
    probes = feet + distances[:, None] * direction
    return replace(first, beta=float(beta), probes=probes, weights=shares / shares.sum() / first.point.slope)


class Lines:
    """Estimates one member's probability. Each sample places the next where the lines carry most of it."""

    def __init__(self, margins: Margins, member: Solution, tolerance: Tolerance, rng: np.random.Generator) -> None:
        self._margins, self._member, self._tolerance, self._rng = margins, member, tolerance, rng
        self._axes = tangents(member.point)
        self._proposal = self._widened = Mixture.centred(
            len(self._axes), np.sqrt(1.0 + _WIDENING / (len(self._axes) or 1))
        )

    def estimate(self, count: int) -> Estimate:
        """Return the estimate from `count` fresh lines. With one random input there is only one."""
        point, axes, sign = self._member.point, self._axes, np.copysign(1.0, self._member.point.beta)
        offsets = draw_scores(self._proposal, count, self._rng)[0] if len(axes) else np.empty((1, 0))
        weights = np.exp(-self._proposal.log_ratio(offsets))
        terms = weights * ndtr(-sign * crossings(self._margins, self._member, offsets @ axes))  # Of the rarer side.
        mass, size = float(terms.sum() / weights.sum()), effective_size(terms) if len(axes) else np.inf
        half = mass * max(_CLOSE / 4, point.blur) * (abs(point.beta) + 1.0)  # What is left of each crossing.
        if len(axes) and size:
            half += critical_value(self._tolerance.confidence) * standard_error(terms - mass * weights)
            self._proposal = Mixture.blend([(1.0, self._widened), (1.0, fit_mixture(offsets, terms, self._rng))])
        value = mass if sign > 0 else 1.0 - mass
        return Estimate(
            value, max(0.0, value - half), min(1.0, value + half), float(self._tolerance.allowed(value)), size
        )
