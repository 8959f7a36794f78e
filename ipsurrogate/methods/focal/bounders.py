"""Enclosing a model's outputs over boxes, with as few runs as each kind of enclosure allows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

from ...arrays import Array, row_keys
from ...errors import InputError, ModelError, OutOfRuns
from ...models.boxes import by_arithmetic, by_own
from ...models.runner import Runner
from ...sampling.box_response import BoxResponse
from ...sampling.response import BOTH_ENDS, LEAST, MOST, CountedFunction, Request
from .axes import LAST_SCORE
from .enclosures import BoxSearch, IntervalArithmetic, Lipschitz, Monotone, by_column
from .space import Space

IsOpen: TypeAlias = Callable[[Array, Array], Array]
"""Takes bounds on some outputs; returns where tighter ones could be of use."""

_CONSULTED, _ABANDONED = 2048, 8192  # The runs kept to bound other boxes by, and those after which it no longer pays.
_RECENT, _NEWEST = 64, 256  # After the first, so many new runs of each batch are checked against so many recent ones.
_PAIRS_AT_ONCE = 2**20  # The pairs of a run and a box that are compared together, which bounds the memory.
_MOST_FAILURES, _FAILING_SHARE = 100, 0.8  # The search gives up once its failed runs exceed both.
_LEAST_EFFECT = 0.01  # Each input is taken to have this share of the largest effect, so that it is cut in the end.
_MOST_PUT_OFF = 3  # The boxes that may be put off, for each run made.
_WIDTHS_A_BATCH, _WIDTHS_KEPT = 128, 256  # The boxes whose widths are kept to fit the slopes to.
_WIDTHS_AN_INPUT, _OUTLYING = 8, 100  # That fit needs so many, and leaves out those this many times the median.
_BOXES, _COST_MARGIN = 256, 8  # `BoxSearch` plans for so many boxes, each of which may cost this many times the usual.


class Bounder(ABC):
    """An enclosure, bound to a model. Bounds are arrays ``(2, n)`` of the least and the greatest output."""

    assumption: str  # What the enclosure rests on.
    is_guaranteed = True
    directions: Array | None = None  # Those of a monotone model.
    undefined = 0  # The number of boxes in which the model may be undefined.
    is_cheap = False  # Whether a box costs about as little as cutting one.
    is_thrifty = False  # Whether to put off runs that seem unlikely to settle their box.

    def __init__(self, runner: Runner, space: Space) -> None:
        self.runner, self.space = runner, space
        self._varying = space.scales > 0

    @property
    def recalled(self) -> int:
        """The runs that `recall` goes by."""
        return 0

    @property
    def is_spent(self) -> bool:
        """Whether the budget allows no more boxes."""
        return self.runner.remaining < 1 or self.is_failing

    @property
    def is_failing(self) -> bool:
        """Whether the search is stuck where the model fails, which no run can settle."""
        return False

    @abstractmethod
    def tighten(self, low: Array, high: Array, bounds: Array, is_open: IsOpen) -> Array:
        """Tighten the `bounds` of boxes by runs, first boxes first, as far as the budget goes."""

    def recall(self, low: Array, high: Array, bounds: Array, since: int = 0) -> Array:
        """Tighten the `bounds` of boxes by what is known already, from the run `since` on."""
        return bounds

    def audit(self) -> None:
        """Test the assumption, if the runs so far were too few to have contradicted it."""
        return

    @abstractmethod
    def _fitted_slopes(self) -> Array | None:
        """Return how much each varying input has been seen to matter, for a change of its scale."""

    def slopes(self) -> Array:
        """Return about how fast the enclosure widens with each input. None is so small as never to be cut."""
        fitted, slopes = self._fitted_slopes(), np.zeros(len(self._varying))
        effects = np.ones(self._varying.sum()) if fitted is None or not fitted.any() else fitted / fitted.max()
        slopes[self._varying] = np.maximum(effects, _LEAST_EFFECT) / self.space.scales[self._varying]
        return slopes


def tighter(bounds: Array, other: Array) -> Array:
    """Return the intersection of two sets of bounds."""
    return np.array([np.maximum(bounds[0], other[0]), np.minimum(bounds[1], other[1])])


class _FromPoints(Bounder):
    """Runs the model at points, none of them twice, and checks that they agree with what was declared."""

    def __init__(self, runner: Runner, space: Space) -> None:
        super().__init__(runner, space)
        self._outputs: dict[bytes, float] = {}
        self._x, self._y = np.empty((0, len(space.scales))), np.empty(0)
        self._recent = self._x, self._y
        self._failures = 0

    @property
    def recalled(self) -> int:
        return len(self._y)

    @property
    def is_failing(self) -> bool:
        return self._failures > max(_MOST_FAILURES, _FAILING_SHARE * len(self._outputs))

    def audit(self) -> None:
        if len(self._outputs) >= 2 * self._varying.sum() + 2:
            return
        low, high = self.space.inputs.extent(1.0)
        if np.isfinite([low, high]).all():
            self._values(np.vstack([low, np.where(np.diag(self._varying), high, low)]))

    @abstractmethod
    def _implied(self, x: Array, y: Array, low: Array, high: Array) -> Array:
        """Return the bounds that runs put on boxes. The arguments broadcast, with the inputs on their last axis."""

    def recall(self, low: Array, high: Array, bounds: Array, since: int = 0) -> Array:
        x, y = self._x[since:], self._y[since:]
        if not len(y) or len(self._outputs) > _ABANDONED:
            return bounds
        bounds = bounds.copy()
        for first in range(0, len(low), step := max(1, _PAIRS_AT_ONCE // len(y))):
            rows = slice(first, first + step)
            implied = self._implied(x, y, low[rows, None], high[rows, None])
            bounds[:, rows] = tighter(bounds[:, rows], np.array([implied[0].max(axis=1), implied[1].min(axis=1)]))
        return bounds

    def _values(self, x: Array) -> Array:
        """Return the outputs at `x`; NaN where a run failed, or the budget allows none."""
        keys = row_keys(x).tolist()
        new = list({key: row for row, key in enumerate(keys) if key not in self._outputs}.items())
        if new := new[: self.runner.remaining]:
            points = x[[row for _, row in new]]
            outputs = self.runner(points)
            self._outputs.update(zip((key for key, _ in new), outputs.tolist(), strict=True))
            self._failures += int(np.isnan(outputs).sum())
            if (is_good := ~np.isnan(outputs)).any():
                self._remember(points[is_good], outputs[is_good])
        return np.array([self._outputs.get(key, np.nan) for key in keys])

    def _remember(self, x: Array, y: Array) -> None:
        """Check new runs against all those that are consulted; or, once they are many, against recent ones."""
        room = max(0, _CONSULTED - len(self._y))
        self._x, self._y = np.vstack([self._x, x[:room]]), np.append(self._y, y[:room])
        self._recent = np.vstack([self._recent[0], x])[-_RECENT:], np.append(self._recent[1], y)[-_RECENT:]
        self._check(self._x, self._y, x[:room, None], y[:room, None])
        self._check(*self._recent, x[room:][-_NEWEST:, None], y[room:][-_NEWEST:, None])
        self._check(x[:-1], y[:-1], x[1:], y[1:])

    def _check(self, x: Array, y: Array, other_x: Array, other_y: Array) -> None:
        least, most = self._implied(x, y, other_x, other_x)
        rounding = 1e-12 * (np.abs(self._y).max() + np.abs(y) + np.abs(other_y))
        if (wrong := (other_y < least - rounding) | (other_y > most + rounding)).any():
            at = np.unravel_index(wrong.argmax(), wrong.shape)
            first, second = (
                f"{float(np.broadcast_to(outputs, wrong.shape)[at])!r} at "
                f"{self.runner.describe(np.broadcast_to(points, (*wrong.shape, x.shape[-1]))[at])}"
                for points, outputs in ((x, y), (other_x, other_y))
            )
            raise ModelError(
                f"Two runs contradict the assumption that {self.assumption}: the model gave {first}, and {second}. "
                "Correct the declaration, or use another enclosure."
            )

    def _fitted_slopes(self) -> Array | None:
        x, y = self._recent
        if len(y) < 2 * self._varying.sum() + 2:
            return None
        scaled = (x - x.mean(axis=0))[:, self._varying] / self.space.scales[self._varying]
        slopes, _, rank, _ = np.linalg.lstsq(scaled, y - y.mean(), rcond=1e-6)
        return np.abs(slopes) if rank == len(slopes) else None


class _Monotone(_FromPoints):
    def __init__(self, runner: Runner, space: Space, enclosure: Monotone) -> None:
        super().__init__(runner, space)
        self._signs = self.directions = by_column(enclosure.directions, space.inputs, "Monotone")
        self.assumption = str(enclosure)
        self._put_off = 0
        # A density may reach down to zero where the model, such as a logarithm, is not defined.
        dense = [item.is_random and not (item.is_set or item.is_discrete) for item in space.inputs.marginals]
        self._open_ends = np.where(dense & (space.support == 0), 0.0, np.nan)

    def _implied(self, x: Array, y: Array, low: Array, high: Array) -> Array:
        under: Any = True
        over: Any = True
        for k, sign in enumerate(self._signs):
            before, after = x[..., k] <= low[..., k], x[..., k] >= high[..., k]
            under, over = under & (before if sign > 0 else after), over & (after if sign > 0 else before)
        return np.array([np.where(under, y, -np.inf), np.where(over, y, np.inf)])

    def tighten(self, low: Array, high: Array, bounds: Array, is_open: IsOpen) -> Array:
        ends = np.array([np.where((self._signs > 0) == end, high, low) for end in (0, 1)])
        for end, (corners, is_useful) in enumerate(zip(ends, self._useful(ends, bounds, is_open), strict=True)):
            rows = np.flatnonzero(is_open(*bounds) & is_useful)
            known = self.recall(corners[rows], corners[rows], bounds[:, rows])
            bounds[end, rows], rows = known[end], rows[is_open(*known)]
            bounds[end, rows] = (np.fmin if end else np.fmax)(bounds[end, rows], self._values(corners[rows]))
        return bounds

    def _useful(self, corners: Array, bounds: Array, is_open: IsOpen) -> Array:
        """Return which `corners` ``(2, n, d)`` can be run, and seem by a plane through the nearest runs to be worth it.

        A wrong guess costs only a needless cut. The boxes put off are capped, so that runs can correct it.
        """
        can_run = (np.isfinite(corners) & (corners != self._open_ends[0]) & (corners != self._open_ends[1])).all(axis=2)
        neighbours = 3 * self._varying.sum() + 2
        runs = len(self._y)
        if not (self.is_thrifty and neighbours <= runs < _CONSULTED and self._put_off < _MOST_PUT_OFF * runs):
            return can_run
        known, wanted = (x[:, self._varying] / self.space.scales[self._varying] for x in (self._x, corners[can_run]))
        nearest = np.argsort(cdist(wanted, known), axis=1)[:, :neighbours]
        planes = np.dstack([np.ones(nearest.shape), known[nearest] - wanted[:, None]])
        guess = bounds.copy()
        guess[can_run] = (np.linalg.pinv(planes)[:, 0] * self._y[nearest]).sum(axis=1)
        guess = np.sort(np.clip(guess, *bounds), axis=0)
        is_hopeless, settles = is_open(*guess), ~np.array([is_open(guess[0], bounds[1]), is_open(bounds[0], guess[1])])
        is_hopeless &= can_run.all(axis=0)
        self._put_off += int(is_hopeless.sum())
        return can_run & ~is_hopeless & (settles | ~settles[::-1])


class _Lipschitz(_FromPoints):
    def __init__(self, runner: Runner, space: Space, enclosure: Lipschitz) -> None:
        super().__init__(runner, space)
        rates = enclosure.constant
        self._power = 1 if isinstance(rates, Mapping) else 2
        named = rates if isinstance(rates, Mapping) else dict.fromkeys(space.inputs, rates)
        self._rates = by_column(named, space.inputs, "Lipschitz")
        self.assumption = f"the output has the Lipschitz constant {rates}"

    def _implied(self, x: Array, y: Array, low: Array, high: Array) -> Array:
        reach: Any = 0.0
        with np.errstate(over="ignore"):
            for k in np.flatnonzero(self._rates):
                farthest = np.maximum(np.abs(low[..., k] - x[..., k]), np.abs(high[..., k] - x[..., k]))
                reach = reach + (self._rates[k] * farthest) ** self._power
        reach = reach ** (1 / self._power) * (1 + 1e-14) + np.zeros(np.broadcast_shapes(y.shape, low.shape[:-1]))
        return np.where(reach > 0, [np.nextafter(y - reach, -np.inf), np.nextafter(y + reach, np.inf)], y)

    def tighten(self, low: Array, high: Array, bounds: Array, is_open: IsOpen) -> Array:
        rows = np.flatnonzero(is_open(*bounds) & (np.isfinite(low) & np.isfinite(high)).all(axis=1))
        centres = low[rows] / 2 + high[rows] / 2
        y = self._values(centres)
        is_run = ~np.isnan(y)
        rows, centres, y = rows[is_run], centres[is_run], y[is_run]
        bounds[:, rows] = tighter(bounds[:, rows], self._implied(centres, y, low[rows], high[rows]))
        return bounds

    def _fitted_slopes(self) -> Array | None:
        return (self._rates * self.space.scales)[self._varying]


class _FromBoxes(Bounder):
    """Encloses each box by itself."""

    def __init__(self, runner: Runner, space: Space) -> None:
        super().__init__(runner, space)
        self._widths = np.empty((0, self._varying.sum() + 1))  # Those of recent boxes, and last of their outputs.

    @abstractmethod
    def _enclose(self, low: Array, high: Array) -> Array:
        """Return bounds on as many of the first boxes as the budget allows."""

    def tighten(self, low: Array, high: Array, bounds: Array, is_open: IsOpen) -> Array:
        found = self._enclose(low, high)
        rows = slice(found.shape[1])
        bounds[:, rows] = tighter(bounds[:, rows], found)
        some = slice(0, found.shape[1], 1 + found.shape[1] // _WIDTHS_A_BATCH)
        with np.errstate(invalid="ignore", over="ignore"):
            widths = np.column_stack([(high - low)[some][:, self._varying], (found[1] - found[0])[some]])
        is_usable = np.isfinite(widths).all(axis=1) & (widths[:, -1] > 0)
        self._widths = np.vstack([self._widths, widths[is_usable]])[-_WIDTHS_KEPT:]
        return bounds

    def _fitted_slopes(self) -> Array | None:
        if len(self._widths) < _WIDTHS_AN_INPUT * self._varying.sum():
            return None
        relative = self._widths[:, :-1] / self.space.scales[self._varying] / self._widths[:, -1:]
        relative /= np.median(relative.max(axis=1)) or 1.0
        relative = relative[relative.max(axis=1) < _OUTLYING]
        return nnls(relative, np.ones(len(relative)))[0]


class _Arithmetic(_FromBoxes):
    is_cheap = True
    assumption = (
        "the model is its formula in exact arithmetic, and numpy's functions are right to 8 units in the last place"
    )

    def _enclose(self, low: Array, high: Array) -> Array:
        bounds, undefined = by_arithmetic(self.runner, low[: self.runner.remaining], high[: self.runner.remaining])
        self.undefined += undefined
        return bounds


class _Own(_FromBoxes):
    assumption = "the given enclosure holds every output of the model over each box"

    def __init__(self, runner: Runner, space: Space, enclosure: Callable[[Array, Array], Any]) -> None:
        super().__init__(runner, space)
        self._enclosure = enclosure

    def _enclose(self, low: Array, high: Array) -> Array:
        return by_own(self.runner, self._enclosure, low[: self.runner.remaining], high[: self.runner.remaining])


class _Searched(_FromBoxes):
    assumption = "a search finds the least and the greatest output over each box"
    is_guaranteed = False

    def __init__(self, runner: Runner, space: Space) -> None:
        super().__init__(runner, space)
        wide = np.flatnonzero(self._varying).tolist() or [0]
        function = CountedFunction(runner, runner.remaining, may_fail=runner.may_fail)
        self._response = BoxResponse(space.inputs, function, LAST_SCORE, wide, _BOXES)
        self._has_run_out = False

    @property
    def is_spent(self) -> bool:
        return self._has_run_out

    def _enclose(self, low: Array, high: Array) -> Array:
        bounds = np.tile([[-np.inf], [np.inf]], len(low))
        rows = np.flatnonzero((np.isfinite(low) & np.isfinite(high)).all(axis=1))
        try:
            while len(rows):
                some, rows = np.split(rows, [max(1, self.runner.remaining // (_COST_MARGIN * self._response.cost))])
                ends = self._response.over(low[some], high[some], Request(BOTH_ENDS)).ends
                bounds[:, some] = ends[LEAST][0], ends[MOST][0]
        except OutOfRuns:
            self._has_run_out = True
        return bounds


def check_enclosure(enclosure: Any) -> None:
    """Refuse what is not an enclosure."""
    is_own = callable(enclosure) and not isinstance(enclosure, type)
    if not (is_own or isinstance(enclosure, Monotone | Lipschitz | IntervalArithmetic | BoxSearch)):
        raise InputError(
            "The enclosure must be Monotone({...}), Lipschitz(constant), IntervalArithmetic(), BoxSearch(), or a "
            f"function from the corners (low, high) of boxes to their (least, greatest) outputs, not {enclosure!r}."
        )


def bounder_of(enclosure: Any, runner: Runner, space: Space) -> Bounder:
    """Bind an enclosure to a model."""
    if isinstance(enclosure, Monotone):
        return _Monotone(runner, space, enclosure)
    if isinstance(enclosure, Lipschitz):
        return _Lipschitz(runner, space, enclosure)
    if isinstance(enclosure, IntervalArithmetic):
        return _Arithmetic(runner, space)
    return _Searched(runner, space) if isinstance(enclosure, BoxSearch) else _Own(runner, space, enclosure)
