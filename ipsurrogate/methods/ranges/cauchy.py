"""Interval analysis by Cauchy deviates, on one level or on several, after Kreinovich and Ferson, and Callens et al."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtri, stdtrit

from ...arrays import Array
from ...errors import InputError, finite_number
from ...models.levels import TWO_LEVELS
from ...results import Bounds, CauchyBounds, Level, Ranges
from ..base import Method
from ..multilevel.pilot import VANISHED, cautious_order, has_stalled
from ..plan import Plan
from .box import Box, Span
from .conclusion import LINEAR, build_ranges
from .deviates import Deviates

CHECK_RUNS = 12  # The runs that test linearity: the centre, three in each of three directions, and two for noise.
_LEAST_DEVIATES = 12  # With fewer deviates in a term, a bootstrap says little.
LEAST_RUNS = CHECK_RUNS + _LEAST_DEVIATES  # The fewest runs of `Cauchy`.

_LOG_VARIANCE = 2.3  # The log of the scale has a variance of a little more than 2 over the number of deviates.
_SHARES = (0.25, 0.75)  # How a question's tolerance is split between the midpoint and the half-width.
_DEVIATES_A_DEGREE = 4  # The deviates that count as one of Student's degrees of freedom.
_CHEAP_BIAS_SHARE, _MOST_BIAS = 0.25, 0.75  # The bias's share if levels are cheap; the most that deviates offset.
_LEAST_GROWTH = 0.12  # A term grows by this share beyond what it seems to need.
_NONLINEAR = 0.05  # A departure from a plane, or noise, is reported above this share of the half-width.
_DISTINCT, _NUDGES = 0.8, (1e-4, -2e-4)  # Fewer distinct outputs mean rounding. Runs this near the centre show noise.
_EXTREME = 0.7  # Two corners count as the extreme ones if they span this share of the range.
_GOLDEN = (math.sqrt(5) - 1) / 2  # No whole number of periods hides a wave from a run this far toward a corner.


@dataclass(frozen=True, kw_only=True)
class CauchyOptions(Method):
    """The options that `Cauchy` and `MultilevelCauchy` share."""

    questions = ("output_range",)
    default_budget = 20_000
    takes_several = True

    sampling: Literal["sobol", "lhs", "random"] = "sobol"
    estimator: Literal["hodges-lehmann", "likelihood"] = "hodges-lehmann"
    midpoint_rtol: float = 0.05
    width_rtol: float = 0.15

    def __post_init__(self) -> None:
        if self.sampling not in ("sobol", "lhs", "random"):
            raise InputError(f"sampling must be 'sobol', 'lhs' or 'random', not {self.sampling!r}.")
        if self.estimator not in ("hodges-lehmann", "likelihood"):
            raise InputError(f"estimator must be 'hodges-lehmann' or 'likelihood', not {self.estimator!r}.")
        for option in ("midpoint_rtol", "width_rtol"):
            if finite_number(getattr(self, option), option) <= 0:
                raise InputError(f"{option} must be positive, not {getattr(self, option)}. For 5%, write 0.05.")

    def solve(self, plan: Plan) -> Bounds | Ranges:
        if self.takes_levels and plan.runner.levels and plan.runner.levels.finest < 2:
            raise InputError(TWO_LEVELS)
        if self.takes_levels and not plan.runner.levels:
            raise InputError("MultilevelCauchy needs a LevelModel(fn, cost). For a plain model use Cauchy().")
        total = CauchySum(plan, self)
        while total.step():
            pass
        return build_ranges(plan, total.spans(), form=CauchyBounds, kind="estimate", assumption=LINEAR)


@dataclass(frozen=True, kw_only=True)
class Cauchy(CauchyOptions):
    """Estimate the range of a model that is linear over the box, from a number of runs that does not grow with d.

    A linear model turns Cauchy inputs into a Cauchy output, whose scale is the range's half-width. The default budget
    is 20,000 runs. If the question is given `rtol` or `atol`, they replace the two tolerances here.

    Parameters
    ----------
    sampling : {"sobol", "lhs", "random"}, default "sobol"
    estimator : {"hodges-lehmann", "likelihood"}, default "hodges-lehmann"
        Of the half-width.
    midpoint_rtol : float, default 0.05
        The error allowed in the midpoint, relative to its size or to the half-width, whichever is larger.
    width_rtol : float, default 0.15
        The relative error allowed in the half-width.
    """


@dataclass(frozen=True, kw_only=True)
class MultilevelCauchy(CauchyOptions):
    """`Cauchy` on a `LevelModel`: many deviates on level 0, and a few on each finer one to correct them.

    Parameters
    ----------
    sampling, estimator, midpoint_rtol, width_rtol
        As for `Cauchy`. The tolerances include the discretisation error.
    """

    takes_levels = True


def runs_needed(width_rtol: float, confidence: float) -> float:
    """Return about the runs that deviates take."""
    return _LOG_VARIANCE * (ndtri((1 + confidence) / 2) / width_rtol) ** 2 + CHECK_RUNS if width_rtol else math.inf


class CauchySum:
    """The telescoping sum, which on a plain model has one term. Arrays are ``(k, 2)``: midpoint, then half-width.

    The method's own tolerances apply, unless the question was given some.
    """

    def __init__(self, plan: Plan, method: CauchyOptions) -> None:
        box = self._box = Box(plan.inputs, plan.runner)
        self._method, self._tolerance, self._rng = method, plan.tolerance, plan.rng
        self._is_own = plan.has_default_tolerance
        self._levels = box.runner.levels
        self._terms: list[Deviates] = []
        self._checks: dict[bytes, Array] = {}
        self._random_signs = plan.rng.choice([-1.0, 1.0], box.dimension)
        box.need(CHECK_RUNS + _LEAST_DEVIATES * (5 if self._levels else 1), type(method).__name__, "Raise it.")
        for level in (0, 1, 2) if self._levels else (None,):
            self._add(level)

    def _add(self, level: int | None) -> None:
        method = self._method
        self._terms.append(Deviates(self._box, method.sampling, method.estimator == "likelihood", level, self._rng))
        self._terms[-1].grow(_LEAST_DEVIATES)

    @property
    def _value(self) -> Array:
        return np.maximum(sum(term.value for term in self._terms), [-np.inf, 0.0])

    @property
    def _spare(self) -> int:
        """The runs left, beyond those kept back for the check of every output."""
        return self._box.runner.remaining - CHECK_RUNS - 3 * (len(self._value) - 1)

    def _allowed(self) -> Array:
        (midpoint, half), method = self._value.T, self._method
        if self._is_own:
            return np.column_stack(
                [method.midpoint_rtol * np.maximum(np.abs(midpoint), half), method.width_rtol * half]
            )
        return np.outer([self._tolerance.of_range(2 * value) for value in half], _SHARES)

    def _squares(self) -> Array:
        """Return each term's squared half-width of an error bar, with Student's allowance for few deviates."""
        tail = (1 + self._tolerance.confidence) / 2
        return np.array([term.variance * stdtrit(len(term) / _DEVIATES_A_DEGREE, tail) ** 2 for term in self._terms])

    def _slopes(self) -> Array:
        """Return the orders ``(levels - 2, k)`` at which the mean steps fall: infinite if they have vanished."""
        assert self._levels is not None
        steps = np.array([np.abs(term.y[0] - term.y[1]).mean(axis=0) for term in self._terms[1:]]) + 1e-300
        slopes = -np.diff(np.log(steps), axis=0) / math.log(self._levels.refinement)
        rounding = VANISHED * self._value[:, 1] + 1e-13 * np.abs(self._value[:, 0]) + 1e-300
        return np.where(steps[1:] <= rounding, np.inf, slopes)

    def _bias(self) -> Array:
        """Return (35), from the last two corrections. The half-width's are taken relative to their own sample."""
        if not self._levels:
            return np.zeros_like(self._value)
        orders = [0.0 if has_stalled(slopes) else cautious_order(slopes) for slopes in self._slopes().T.tolist()]
        falls = self._levels.refinement ** -np.array(orders)[:, None]
        sizes = [
            np.abs(term.value) * np.column_stack([np.ones(len(falls)), term.scale_ratio(self._value[:, 1])])
            for term in self._terms[-2:]
        ]
        following = np.maximum(sizes[1], sizes[0] * falls) * falls
        return np.divide(following, 1 - falls, out=np.full_like(following, np.inf), where=falls < 1)

    @property
    def _can_deepen(self) -> bool:
        if self._levels is None or len(self._terms) > self._levels.finest:
            return False
        return not any(map(has_stalled, self._slopes().T.tolist()))

    def _bias_share(self) -> float:
        """Return (27); or less, once a finer level costs little beside the deviates that would make up for a bias."""
        assert self._levels is not None
        is_cheap = self._box.runner.work > 2 * _LEAST_DEVIATES * self._levels.costs[len(self._terms)]
        return _CHEAP_BIAS_SHARE if is_cheap else 1 / math.sqrt(2)

    def step(self) -> bool:
        """Add a level, or deviates where they remove most variance for their cost; return False when done."""
        allowed, bias, squares = self._allowed(), self._bias(), self._squares()
        if self._can_deepen and self._spare >= 2 * _LEAST_DEVIATES and (bias > allowed * self._bias_share()).any():
            self._add(len(self._terms))
            return True
        room = np.where(bias < _MOST_BIAS * allowed, allowed - bias, allowed / 2) ** 2 + 1e-300
        excess = float((squares.sum(axis=0) / room).max())
        if excess <= 1 and len(self._terms[0]) >= 2 * _LEAST_DEVIATES:
            return False
        profits = [
            (square / room).max() / (len(term) * term.cost) for square, term in zip(squares, self._terms, strict=True)
        ]
        term = self._terms[int(np.argmax(profits)) if excess > 1 else 0]
        growth = min(1.0, max(excess - 1, 0.0) + _LEAST_GROWTH)
        count = min(math.ceil(len(term) * growth), self._spare // len(term.levels))
        if count > 0:
            term.grow(count)
        return count > 0

    def _check(self, offsets: Array, output: int) -> Array:
        """Run a check, once for all outputs."""
        if (key := bytes(len(offsets)) + offsets.tobytes()) not in self._checks:
            self._checks[key] = self._box.run(0.5 + offsets / 2, self._terms[0].level)
        return self._checks[key][:, output]

    def _noise(self, output: int, departure: float) -> float:
        """Return how far rounding or noise in the output may have moved the half-width.

        A deviate is scaled down by about d to fit the box, so an error in its output is scaled up by as much.
        """
        base, count = self._terms[0], self._box.dimension
        seen = np.concatenate([base.y[0, :, output], *(y[:, output] for y in self._checks.values())])
        gaps = np.diff(np.unique(seen))
        noise = gaps.min() / 2 if 0 < len(gaps) < _DISTINCT * len(seen) else 0.0
        if _NONLINEAR * base.value[output, 1] < count * departure < math.inf:
            near = self._check(np.outer(_NUDGES, self._random_signs) / count, output)
            noise = max(noise, np.ptp([*near, *self._check(np.zeros((1, count)), output)]))
        return float(count * noise)

    def _check_linearity(self, output: int) -> tuple[float, float]:
        """Return how far the midpoint of the extreme corners is from the centre, and the departure from a plane.

        The deviates stay near the centre. So the box is crossed along its diagonal, at random, and towards the corner
        that seems the most extreme, since curvature that builds up over many inputs shows only there.
        """
        base, count = self._terms[0], self._box.dimension
        centre, shift, departure = self._check(np.zeros((1, count)), output)[0], 0.0, 0.0
        for signs in (self._random_signs, np.ones(count), base.slope_signs(output)):
            top, bottom, inner = self._check(np.outer([1.0, -1.0, _GOLDEN], signs), output) - centre
            even, odd = (top + bottom) / 2, (top - bottom) / 2
            departure = max(departure, abs(even), abs(odd - inner / _GOLDEN + even * _GOLDEN) / (1 - _GOLDEN**2))
            shift = even if abs(odd) > _EXTREME * base.value[output, 1] else 0.0
        rounding = 1e-13 * abs(centre) * math.sqrt(count)
        return (shift, departure) if departure > rounding else (0.0, 0.0)

    def spans(self) -> list[Span]:
        """Check linearity, and return each output's range."""
        errors, bias, allowed = np.sqrt(self._squares().sum(axis=0)), self._bias(), self._allowed()
        return [self._span(k, errors[k], bias[k], allowed[k]) for k in range(len(errors))]

    def _span(self, output: int, error: Array, bias: Array, allowed: Array) -> Span:
        (midpoint, half), warnings = self._value[output].tolist(), []
        if (error + bias > allowed * (1 + 1e-9)).any():
            remedy = "Raise the budget, or loosen the tolerances."
            if (bias > error).any() and not self._can_deepen:
                remedy = "The levels that there are leave too large a bias, or do not converge."
            warnings.append(
                f"The midpoint is known to +-{error[0] + bias[0]:.2g} and the half-width to "
                f"+-{error[1] + bias[1]:.2g}, which misses the tolerance. {remedy}"
            )
        shift, departure = 0.0, math.inf
        if self._box.runner.remaining >= (5 if self._checks else CHECK_RUNS):
            shift, departure = self._check_linearity(output)
        else:
            warnings.append("The budget left no runs to check that the model is linear. Raise it.")
        if _NONLINEAR * half < departure < math.inf:
            warnings.append(
                f"The model is not linear over the box: far out it is {departure:.3g} off a plane, against a "
                f"half-width of {half:.3g}. Deviates cannot see that: check with Optimization()."
            )
        if (noise := self._noise(output, departure)) > _NONLINEAR * half:
            warnings.append(
                f"The output is rounded, noisy or flat near the centre, which may move the half-width by {noise:.2g}. "
                "Have the model give more digits, or use Linearization()."
            )
        midpoint += shift
        factor = math.exp(min(error[1] / half, 50.0)) if half else 1.0
        halves = max(0.0, half / factor - bias[1] - noise), half * factor + bias[1] + noise
        reach = float(error[0] + bias[0]) + departure
        lower, upper = midpoint - half, midpoint + half
        if not self._levels:  # Outputs that were seen are certain.
            lower, upper = min(lower, self._box.extremes[0, output]), max(upper, self._box.extremes[1, output])
        return Span(
            float(lower),
            float(upper),
            (float(min(lower, midpoint - halves[1]) - reach), float(max(lower, midpoint - halves[0] + reach))),
            (float(min(upper, midpoint + halves[0] - reach)), float(max(upper, midpoint + halves[1]) + reach)),
            tuple(warnings),
            {
                "midpoint": float(midpoint),
                "half_width": half,
                "midpoint_ci": (float(midpoint - reach), float(midpoint + reach)),
                "half_width_ci": (float(halves[0]), float(halves[1])),
                "work": self._box.runner.work,
                "levels": tuple(self._level(term, output) for term in self._terms),
            },
        )

    def _level(self, term: Deviates, output: int) -> Level:
        value, variance = float(term.value[output, 1]), float(term.variance[output, 1])
        return Level(term.level or 0, len(term), value, len(term) * variance, term.cost)
