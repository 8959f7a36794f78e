"""The point of a limit state that is nearest to the origin of standard normal space.

The search is sequential quadratic programming with a BFGS estimate of the curvature (Liu and Der Kiureghian, 1991). Its
first step is that of Hasofer, Lind, Rackwitz and Fiessler. The points of each gradient are evaluated in one call.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Function

FARTHEST = 12.0
"""The search gives up so many standard deviations out."""

_MOST_STEPS, _MOST_HALVINGS, _LONGEST = 40, 6, 4.0  # The last is the longest step, in standard deviations.
_LEAST_NOISE, _CLEAN = 1e-12, 1e-7  # In standard deviations. With less noise than the second, one-sided differences do.
_WIDEST = 1.0  # The longest step of a difference.
_OFF_STATE, _OFF_AXIS = 1e-5, 1e-3  # How far a converged point may be from the limit state, and from its normal.
_PROBE = np.array([-1.0, -0.83, -0.41, -0.19, 0.0, 0.28, 0.55, 0.71, 1.0])  # Uneven, so that no rounding keeps step.
_PROBE_REACHES = (0.1, 0.5, 2.0)  # The half-lengths of the line that is probed, until the output moves along it.
PROBE_RUNS = len(_PROBE)
_FLAT = 1e-6  # A slope under this share of the margin leads nowhere.


def slanted(dimension: int) -> Array:
    """Return a fixed unit vector that lies along no axis and no diagonal."""
    direction = np.cos(2.4 * np.arange(1, dimension + 1)) + 0.3
    return direction / np.linalg.norm(direction)


def noise_of(margin: Function, z: Array) -> float:
    """Return the scatter of the margin about a cubic along a short line, as rounding or a new mesh gives it.

    The idea is that of Moré and Wild (2011).
    """
    for reach in _PROBE_REACHES:
        y = margin(z + reach * _PROBE[:, None] * slanted(len(z)))
        if len(np.unique(y)) > 2:
            break
    misses = y - np.polynomial.Polynomial.fit(_PROBE, y, 3)(_PROBE)
    return float(np.sqrt(misses @ misses / (len(y) - 4)))


@dataclass(frozen=True, eq=False)
class Nearest:
    """Where a search ended: the point `z`, the margin's `value` and `gradient` there, and whether it `is_converged`.

    `blur` is the margin's noise, as a distance.
    """

    z: Array
    value: float
    gradient: Array
    is_converged: bool
    blur: float = 0.0

    @property
    def slope(self) -> float:
        """The length of the gradient."""
        return float(np.linalg.norm(self.gradient))

    @property
    def direction(self) -> Array:
        """The unit vector toward failure."""
        return -self.gradient / self.slope if self.slope else slanted(len(self.z))

    @property
    def beta(self) -> float:
        """The signed distance of the tangent plane from the origin."""
        if not self.slope:
            return float(np.copysign(np.inf, self.value or -1.0))
        return float(self.direction @ self.z + self.value / self.slope)


class Differences:
    """Gradients of a margin that has this much `noise`, by a `step` that balances it against the curvature."""

    def __init__(self, noise: float = 0.0, step: float | None = None) -> None:
        self._noise, self._step, self._slope = noise, step, 0.0

    @property
    def blur(self) -> float:
        """The noise as a distance, by the last slope."""
        return min(_WIDEST, max(_LEAST_NOISE, self._noise / self._slope)) if self._slope else _LEAST_NOISE

    @property
    def step(self) -> float:
        """The step in standard deviations."""
        return self._step or (3 * self.blur**0.5 if self.blur < _CLEAN else min(_WIDEST, 2.5 * self.blur ** (1 / 3)))

    @property
    def error(self) -> float:
        """About the angle by which noise turns the gradient, along each axis."""
        return self.blur / self.step

    def gradient(self, margin: Function, z: Array, value: float) -> Array:
        """Return the gradient at `z`, where the margin has this `value`."""
        self._slope = self._slope or max(abs(value) / 3, 10 * self._noise)  # A usual reliability index is about 3.
        for _ in range(3):  # It is taken again if the slope that it finds calls for a much longer step.
            step, moves = self.step, np.eye(len(z))
            if self.blur < _CLEAN and not self._step:
                gradient = (margin(z + step * moves) - value) / step
            else:
                ahead, behind = np.split(margin(z + step * np.vstack([moves, -moves])), 2)
                gradient = (ahead - behind) / (2 * step)
            self._slope = float(np.linalg.norm(gradient)) or self._slope
            if self.step < 2 * step:
                break
        return gradient


def nearest_point(
    margin: Function, start: Array, differences: Differences, seen: list[Nearest] | None = None
) -> Nearest:
    """Search from a `start`. Each point on the way is added to `seen`, in case the margin raises an error."""
    z, hessian, seen = start.copy(), np.eye(len(start)), [] if seen is None else seen
    value = float(margin(z[None])[0])
    gradient = differences.gradient(margin, z, value)
    if np.linalg.norm(gradient) <= max(_FLAT, differences.step / 10) * abs(value) / FARTHEST:  # A peak or a saddle.
        z = z + slanted(len(z))
        value = float(margin(z[None])[0])
        gradient = differences.gradient(margin, z, value)
    for _ in range(_MOST_STEPS):
        slope, blur = float(np.linalg.norm(gradient)), differences.blur
        aside = np.linalg.norm(z - gradient * (gradient @ z) / slope**2) if slope else np.inf
        wobble = 2 * differences.error * np.sqrt(len(z)) * np.linalg.norm(z)
        is_converged = abs(value) <= slope * max(_OFF_STATE, 3 * blur) and aside <= max(_OFF_AXIS, wobble)
        seen.append(Nearest(z, value, gradient, bool(is_converged), blur))
        if is_converged or not slope or np.linalg.norm(z) >= FARTHEST:
            break
        inward, uphill = np.linalg.solve(hessian, np.column_stack([z, gradient])).T
        multiplier = (value - gradient @ inward) / (gradient @ uphill)
        move = -inward - multiplier * uphill
        move *= min(1.0, _LONGEST / max(float(np.linalg.norm(move)), 1e-300))
        if (taken := _line_search(margin, seen[-1], move, 2 * max(abs(multiplier), np.linalg.norm(z) / slope))) is None:
            break
        moved, value = taken
        before, gradient = gradient, differences.gradient(margin, moved, value)
        if np.linalg.norm(moved - z) > 10 * differences.error:  # A shorter step shows the noise, not the curvature.
            hessian = _updated(hessian, moved - z, moved - z + multiplier * (gradient - before))
        z = moved
    return seen[-1]


def _line_search(margin: Function, at: Nearest, move: Array, penalty: float) -> tuple[Array, float] | None:
    """Return a point along a `move` that lowers the merit function, and its margin; or None."""
    merit = at.z @ at.z / 2 + penalty * (abs(at.value) + 2 * at.blur * at.slope)
    for halving in range(_MOST_HALVINGS + 1):
        z = at.z + move / 2**halving
        value = float(margin(z[None])[0])
        if z @ z / 2 + penalty * abs(value) > merit and np.linalg.norm(back := value * at.gradient / at.slope**2) < 1:
            z = z - back  # A step along a curved limit state leaves it, and so seems worse than it is.
            value = float(margin(z[None])[0])
        if z @ z / 2 + penalty * abs(value) <= merit:
            return z, value
    return None


def _updated(hessian: Array, move: Array, change: Array) -> Array:
    """Return the BFGS update with Powell's damping, which keeps it positive definite."""
    expected = hessian @ move
    bend, found = move @ expected, move @ change
    share = 1.0 if found >= 0.2 * bend else 0.8 * bend / (bend - found)
    change = share * change + (1.0 - share) * expected
    updated = hessian + np.outer(change, change) / (move @ change) - np.outer(expected, expected) / bend
    return updated if np.isfinite(updated).all() and np.linalg.cond(updated) < 1e8 else np.eye(len(move))
