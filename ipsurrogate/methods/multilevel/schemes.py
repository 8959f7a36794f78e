"""Which levels to use and how many draws on each, and the errors that are then left."""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.special import ndtri, stdtrit

from ...arrays import Array
from ...models.levels import LevelModel
from .pilot import Pilot
from .quantity import FORESIGHT, Term
from .samples import Moments

_LEAST_DRAWS = 32  # The draws on a new level.
_OVERSIZE = 1.08  # With this factor on a sample's size, a slightly larger variance does not call for yet more draws.
_CLEAR_ERRORS, _SOUND_DRAWS = 3, 30  # A slower fall is believed at so many standard errors; a variance, at these draws.
_LEAST_PREDICTED, _LEAST_UNSEEN = 0.5, 3  # The floors of `_variances`: a share of (42), and a number of draws.
_BLIND = 1.5  # (40) is blind if the change that is foreseen is this many times what it allows for.
_ITERATIONS = 12  # Those in which the sample sizes and the floor of their variances settle together.
_MAKING_UP = 1.5  # A sample that only makes up for a bias grows by at most this factor at once.
_LEAST_ROOM = 3  # The sampling error is not driven below its share, or a bias that must stay, divided by this.
_LEAST_BIAS_SHARE, _CLEARLY_UNDER = 0.05, 0.7  # A single level's bias: its least share, and the part that may be real.
_GAUGE_SHARE, _MOST_GAUGED = 0.25, 4  # The share of the work that may gauge it; the most draws there, over the finest.


class Scheme(ABC):
    """A sum of `terms` that estimates the quantity: the base term first, then the corrections of levels 1, 2, ..."""

    def __init__(self, levels: LevelModel | None, pilot: Pilot, confidence: float) -> None:
        self._levels, self._pilot = levels, pilot
        self._tail = (1 + confidence) / 2
        self.critical = float(ndtri(self._tail))  # The standard errors in a half-width, the paper's c2.
        self.terms = [Term(0, False)] + [Term(1, True), Term(2, True)] * (levels is not None)
        self.refinement = levels.refinement if levels else 2.0

    @property
    def summed(self) -> list[Term]:
        """The terms that make up the estimate."""
        return self.terms

    @abstractmethod
    def errors(self, moments: Moments) -> tuple[Array, Array]:
        """Return each member's standard error and bias."""

    @abstractmethod
    def wanted(self, moments: Moments, allowed: Array) -> dict[Term, float]:
        """Return the next sizes on the way to an error of `allowed` for each member; a new term asks for a level."""

    def adopt(self, term: Term) -> None:
        """Take in a new term."""
        self._pilot.deepen(term.level)
        if term.is_correction:
            self.terms.append(term)
        else:
            self.terms[0] = term

    @property
    def can_deepen(self) -> bool:
        """Whether there is a finer level, and reason to hope for something from it."""
        return self._levels is not None and len(self.terms) <= self._levels.finest and not self._pilot.has_stalled

    def order(self, moments: Moments) -> float:
        """Return q: the pilot's, or less if the corrections' sizes have clearly fallen more slowly."""
        if self._pilot.declared:
            return self._pilot.declared
        if self._pilot.has_stalled:
            return 0.0
        # For an indicator the mean square is the chance of a disagreement, which falls as the bias does.
        squares = (moments.variance + moments.mean**2)[:, -2:].mean(axis=0)
        grain = 2 * moments.grain[:, -2:].mean(axis=0) / moments.count[-2:]
        before, after = squares + np.array([_CLEAR_ERRORS, -_CLEAR_ERRORS]) * (np.sqrt(squares * grain) + grain)
        slowest = math.log(before / after, self.refinement) if after > 0 and grain[1] > 0 else math.inf
        return float(max(0.0, min(self._pilot.order, slowest)))

    def variance_order(self, moments: Moments) -> float:
        """Return q': the least slope of the last two corrections' variances, where both rest on enough draws."""
        order, variances = self.order(moments), moments.variance[:, -2:]
        sound = (variances * moments.count[-2:] > _SOUND_DRAWS * moments.grain[:, -2:]).all(axis=1)
        if not sound.any():
            return order
        slopes = np.log(variances[sound, 0] / variances[sound, 1]) / math.log(self.refinement)
        return float(np.clip(slopes.min(), order / 2, 2 * order))

    def remainder(self, moments: Moments) -> float:
        """Return the sum of all further corrections, over the last one: (39)."""
        order = self.order(moments)
        return 1 / (self.refinement**order - 1) if order else math.inf

    def _variances(self, moments: Moments, count: Array) -> Array:
        """Return cautious variances for samples of `count` draws.

        A correction has at least half of what (42) predicts. One more draw than was seen is taken to disagree, and at
        least three, so a level with no disagreement has a small variance and not none.
        """
        variances = moments.variance * (stdtrit(moments.count - 1, self._tail) / self.critical) ** 2
        if self._levels:
            fall = self.refinement ** -self.variance_order(moments)
            variances[:, 2:] = np.maximum(variances[:, 2:], _LEAST_PREDICTED * fall * variances[:, 1:-1])
        return np.maximum(variances + moments.grain / count, _LEAST_UNSEEN * moments.grain / count)

    def _tail_bias(self, moments: Moments, uncertainty: Array | float = 0.0) -> Array:
        """Return (40), from corrections that are first brought nearer to zero by `uncertainty`.

        If far more draws are heading for the limit state than have crossed it, (40) is blind, and they are the bias.
        """
        order, remainder = self.order(moments), self.remainder(moments)

        def extrapolated(means: Array) -> Array:
            sizes = np.maximum(means, 0.0)[:, :0:-1][:, :3]
            return remainder * (sizes * self.refinement ** (-order * np.arange(sizes.shape[1]))).max(axis=1)

        coming, noise = np.abs(moments.coming[:, 0]), self.critical * moments.coming[:, 1]
        is_blind = coming - noise > _BLIND * FORESIGHT * extrapolated(np.abs(moments.mean))
        return np.where(is_blind, coming + noise, extrapolated(np.abs(moments.mean) - uncertainty))

    def _is_unbounded(self, moments: Moments) -> bool:
        return self._levels is not None and not self.order(moments)

    def _next_level(self, size: float = 0.0) -> dict[Term, float]:
        return {Term(len(self.terms), True): max(size, _LEAST_DRAWS)} if self.can_deepen else {}


class Multilevel(Scheme):
    """Algorithm 1. The last correction also sizes the bias, so its variance counts for that too."""

    def __init__(self, levels: LevelModel, pilot: Pilot, confidence: float, theta: float) -> None:
        super().__init__(levels, pilot, confidence)
        self._theta = theta

    def _counted(self, moments: Moments, count: Array) -> Array:
        variances = self._variances(moments, count)
        variances[:, -1] *= 1.0 if self._is_unbounded(moments) else (1 + self.remainder(moments)) ** 2
        return variances

    def errors(self, moments: Moments) -> tuple[Array, Array]:
        """Return (30) without its factor, and (40)."""
        error = np.sqrt((self._counted(moments, moments.count) / moments.count).sum(axis=1))
        return error, np.full(len(error), np.inf) if self._is_unbounded(moments) else self._tail_bias(moments)

    def _sizes(self, moments: Moments, error: Array) -> Array:
        """Return (36) for the most demanding member. The variances' floor depends on the sizes, hence the loop."""
        count = moments.count.astype(float)
        for _ in range(_ITERATIONS):
            variances = self._counted(moments, count)
            total = np.sqrt(variances * moments.cost).sum(axis=1) / error**2
            best = (np.sqrt(variances / moments.cost) * total[:, None]).max(axis=0)
            count = np.sqrt(count * np.maximum(best, moments.count))
        return count

    def wanted(self, moments: Moments, allowed: Array) -> dict[Term, float]:
        """Add a level if the bias is over its share by more than its own noise; or else add draws."""
        if self._is_unbounded(moments):
            return self._next_level()
        error, bias = self.errors(moments)
        share, noise = (1 - self._theta) * allowed, np.sqrt(self._variances(moments, moments.count) / moments.count)
        # With fewer draws than this, not even a new level that shows no disagreement would meet the tolerance.
        least = float((2 * self.critical * np.sqrt(moments.grain.min(axis=1)) / allowed).max())
        if self.can_deepen and (self._tail_bias(moments, self.critical * noise) > share).any():
            return self._next_level(least)
        # Draws first meet their own share. Only then do they make up for a bias that may be no more than noise.
        room = self._theta * allowed
        if not self.can_deepen:
            room = np.maximum(room, bias / _LEAST_ROOM)
        most = np.full(len(self.terms), np.inf)
        if (self.critical * error <= room).all():
            tightest = room / _LEAST_ROOM
            room = np.where(bias < allowed - tightest, allowed - bias, tightest if self.can_deepen else np.inf)
            most = _MAKING_UP * moments.count
        if (self.critical * error > room).any():
            sizes = self._sizes(moments, room / self.critical / math.sqrt(_OVERSIZE))
            return dict(zip(self.terms, np.minimum(sizes, most), strict=True))
        return self._next_level(least) if (self.critical * error + bias > allowed).any() else {}


class SingleLevel(Scheme):
    """One term. On a `LevelModel` the corrections only gauge its bias."""

    @property
    def summed(self) -> list[Term]:
        return self.terms[:1]

    def errors(self, moments: Moments) -> tuple[Array, Array]:
        """Return (16) without its factor, and the corrections that are left out, each at the end of its error bar."""
        errors = np.sqrt(self._variances(moments, moments.count) / moments.count)
        if self._levels is None or self._is_unbounded(moments):
            return errors[:, 0], np.full(len(errors), np.inf if self._levels else 0.0)
        finer = slice(moments.terms[0].level + 1, None)
        known = (np.abs(moments.mean) + self.critical * errors)[:, finer].sum(axis=1)
        return errors[:, 0], known + self._tail_bias(moments) + self.remainder(moments) * self.critical * errors[:, -1]

    def _bias_share(self, moments: Moments) -> float:
        """Return the share of the error that (20) and (24) give to the bias, with the growth of cost as it is."""
        if self._levels is None:
            return 0.0
        costs = self._levels.costs[: len(self.terms)]
        growth = math.log(costs[-1] / costs[-2], self.refinement)
        return max(_LEAST_BIAS_SHARE, growth / (growth + 2 * self.order(moments)))

    def wanted(self, moments: Moments, allowed: Array) -> dict[Term, float]:
        """Gauge the bias, move to a finer level if it is over its share, and then add draws."""
        if self._is_unbounded(moments):
            return self._next_level()
        (error, bias), share, base = self.errors(moments), self._bias_share(moments), self.terms[0]
        is_last = base.level + 1 == len(self.terms) and not self.can_deepen
        room = (1 - share) * allowed
        if is_last:
            left = np.clip(allowed - bias, room / _LEAST_ROOM, room)
            room = np.where(bias > allowed, np.maximum(bias / _LEAST_ROOM, room), left)
        excess = float((self.critical * error / room).max())
        size = moments.count[0] * excess**2
        if (bias > share * allowed).any():
            uncertainty = self.critical * np.sqrt(self._variances(moments, moments.count) / moments.count)
            certain = np.maximum(np.abs(moments.mean) - uncertainty, 0.0)[:, base.level + 1 :].sum(axis=1)
            may_be_noise = (certain + self._tail_bias(moments, uncertainty) < _CLEARLY_UNDER * share * allowed).all()
            gauge = 2 * moments.count[-1]
            is_top = base.level + 1 == len(self.terms)
            if may_be_noise and gauge * moments.cost[-1] < size * moments.cost[0] * (1.0 if is_top else _GAUGE_SHARE):
                sizes = gauge * np.minimum(moments.cost[-1] / moments.cost[1:], _MOST_GAUGED)
                return dict(zip(self.terms[1:], sizes, strict=True))
            if not is_top:
                return {Term(base.level + 1, False): moments.count[0]}
            if may_be_noise and (self.remainder(moments) * uncertainty[:, -1] > share * allowed / 2).any():
                return {self.terms[-1]: gauge}  # A finer level would be gauged no better.
            if not is_last:
                return self._next_level(moments.count[-1] / 2)
        return {base: _OVERSIZE * size} if excess > 1 else {}
