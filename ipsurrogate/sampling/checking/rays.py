"""The true probability behind the limit state that the surrogate knows, by directional sampling.

Rays from the origin are drawn by their share of the surrogate's probability. The model is run where each crosses the
limit state, and the error of the forecast there moves the crossing. So each run gives a ratio of the true probability
to the predicted, which says far more than its sign.
"""

import math

import numpy as np
from scipy.special import chdtrc, chdtri, stdtrit

from ...arrays import Array, sobol
from ..response import FAILED
from .member import Member

_KNOTS, _NEGLECTED = 200, 1e-4  # A ray's grid. It ends where this share of the probability lies beyond the drawn point.
_DITHER = 0.25  # A first run is off the crossing by up to this share of the mass, so that rounding averages out.
_SETTLED, _MOST_RUNS = 0.4, 5  # A ray is run again if its ratio moved by more than this share, up to so many times.
_CREDIBLE = 20.0  # An output that would change a ray's mass by more than this factor counts for its sign alone.
_STRIDE = 0.3  # The share of its mass by which a sign alone moves a ray. It doubles until the sign changes.
_SETTLED_BY_SIGN = 0.2  # Such a ray is settled by a smaller move, which only a bracket gives.
_FRESH = 0.6  # The share of the runs left that one batch spends on new rays.
_UNSEEN = 0.75  # The bar allows for one more ray, whose ratio is off by this much.


class Ray:
    """The surrogate's margins `profile` at `radii` along a unit `direction`, and the runs that correct them.

    Attributes
    ----------
    ratio : float
        The true probability along the ray, over the predicted.
    move : float
        How far the last run changed that.
    aim : float
        The radius of the next run.
    """

    def __init__(self, direction: Array, radii: Array, profile: Array, drawn: float, rng: np.random.Generator) -> None:
        self.direction, self._radii, self._profile = direction, radii, profile
        self._runs: list[tuple[float, float, float]] = []  # Each has a radius, a true margin and its forecast.
        self._mass, self._by_sign = self._mass_of(profile), False
        self.ratio, self.move, self.aim = 1.0, 0.0, drawn
        if len(crossings := self._crossings(profile)):
            chosen = crossings[np.argmax(self._log_density(crossings) + rng.gumbel(size=len(crossings)))]
            tail = float(self._tail(chosen))
            tail += rng.uniform(-_DITHER, _DITHER) * min(self._mass, tail, 1 - tail)
            self.aim = math.sqrt(chdtri(len(direction), tail))

    def _tail(self, radii: Array) -> Array:
        return chdtrc(len(self.direction), radii**2)

    def _log_density(self, radii: Array) -> Array:
        return (len(self.direction) - 1) * np.log(radii + 1e-300) - radii**2 / 2

    def _crossings(self, profile: Array) -> Array:
        knots = np.flatnonzero(np.diff(profile <= 0))
        before, after = profile[knots], profile[knots + 1]
        share = np.where(np.abs(before - after) < FAILED / 2, before / (before - after), 0.5)
        return self._radii[knots] + share * np.diff(self._radii)[knots]

    def _mass_of(self, profile: Array) -> float:
        tails = np.concatenate([[1.0], self._tail(self._crossings(profile)), [0.0]])
        return max(1e-300, float(-np.diff(tails)[int(profile[0] > 0) :: 2].sum()))

    def _by_values(self) -> Array:
        """Return the profile, moved by the errors of the forecasts."""
        radii, true, forecasts = np.array(sorted(self._runs)).T
        return self._profile + np.interp(self._radii, radii, true - forecasts)

    def _by_signs(self) -> Array:
        """Return a profile in shares of the ray's mass, moved so that the runs bisect it."""
        radii, true, _ = np.array(sorted(self._runs)).T
        gaps = np.abs(self._tail(self._radii) - self._tail(self._crossings(self._profile))[:, None]) / self._mass
        profile = np.where(self._profile <= 0, -1.0, 1.0) * (gaps.min(axis=0) if len(gaps) else 1.0)
        signs = np.where(true <= 0, -1.0, 1.0)
        stride = _STRIDE * (1 if np.ptp(signs) else 2 ** (len(signs) - 1))
        return profile + np.interp(self._radii, radii, stride * signs - np.interp(radii, self._radii, profile))

    def record(self, true: float, forecast: float) -> None:
        """Take in the run at `aim`."""
        self._runs.append((self.aim, true, forecast))
        # An output exactly on the threshold is rounded or capped, and one of a failed run has no value.
        self._by_sign |= abs(true) < 1e-300 or max(abs(true), abs(forecast)) > FAILED / 2
        self._by_sign = self._by_sign or not 1 / _CREDIBLE < self._mass_of(self._by_values()) / self._mass < _CREDIBLE
        profile = self._by_signs() if self._by_sign else self._by_values()
        ratio, crossings = self._mass_of(profile) / self._mass, self._crossings(profile)
        self.move = max(abs(ratio - self.ratio), _STRIDE * (self._by_sign and len(self._runs) == 1))
        self.ratio = ratio
        if len(crossings):
            self.aim = float(crossings[self._log_density(crossings).argmax()])
        else:
            self.move = 0.0

    @property
    def _is_settled(self) -> bool:
        if self._by_sign:
            return self.move <= _SETTLED_BY_SIGN * max(1.0, self.ratio)
        return self.move <= _SETTLED * self.ratio

    @property
    def doubt(self) -> float:
        """How far `ratio` may be off because the search for the crossing ended. All rays may err the same way."""
        return self.move / 2 * (len(self._runs) > 1) if self._is_settled else self.move

    @property
    def wants_run(self) -> bool:
        """Whether another run is due."""
        return not self._is_settled and len(self._runs) < _MOST_RUNS


def _drawn(member: Member, count: int) -> Array:
    """Return draws of the predicted rare side, the first few of which are already spread over its regions."""
    z, weights = member.predicted.z, member.predicted.weights / member.predicted.mass
    centred = z - weights @ z
    order = np.argsort(z @ np.linalg.eigh((centred.T * weights) @ centred)[1][:, -1])
    places = np.searchsorted(np.cumsum(weights[order]), sobol(count, 1, member.rng)[:, 0])
    return z[order[places.clip(max=len(z) - 1)]]


def _ray(member: Member, z: Array) -> Ray:
    drawn = float(np.linalg.norm(z))
    end = math.sqrt(chdtri(len(z), max(1e-300, _NEGLECTED * chdtrc(len(z), drawn**2))))
    radii = np.sort(np.append(np.linspace(0.0, end, _KNOTS), drawn))
    return Ray(z / drawn, radii, member.forecast(radii[:, None] * z / drawn), drawn, member.rng)


def true_ratio(member: Member, draws: int, confidence: float) -> tuple[float, float]:
    """Return the true probability over the predicted, and the half-width of its bar, from so many `draws`."""
    waiting = list(_drawn(member, draws))
    rays: list[Ray] = []
    while draws:
        batch = [ray for ray in rays if ray.wants_run][:draws]
        count = int(_FRESH * (draws - len(batch))) or int(not batch)
        fresh = [_ray(member, z) for z in waiting[len(rays) : len(rays) + count]]
        rays, batch = rays + fresh, batch + fresh
        z = np.array([ray.aim * ray.direction for ray in batch])
        for ray, true, forecast in zip(batch, member.run(z), member.forecast(z), strict=True):
            ray.record(true, forecast)
        draws -= len(batch)
    if len(rays) < 2:
        return rays[0].ratio if rays else 1.0, math.inf
    ratios, count = np.array([ray.ratio for ray in rays]), len(rays)
    scatter = stdtrit(count - 1, (1 + confidence) / 2) * ratios.std(ddof=1) / math.sqrt(count)
    unseen = _UNSEEN * max(1.0, ratios.mean())
    return float(ratios.mean()), math.hypot(scatter, unseen / count, sum(ray.doubt for ray in rays) / count)
