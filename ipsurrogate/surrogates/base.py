"""The protocol of a surrogate, and what every surrogate offers once it is fitted."""

from __future__ import annotations

import functools
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Function, Seed, generator
from ..errors import InputError, checked_confidence, whole_number
from ..events import Event, limit_states
from ..inputs.joint import Inputs
from ..labels import by_names, labels_of
from ..models.resuming import study
from ..models.runner import AnyModel, Runner, plain
from ..models.wiring import taken_by
from ..plain import Resumable
from ..results import Runs
from ..threads import in_parallel, serial_blas
from .design import FILLING, Domain
from .rounding import Rounding

if TYPE_CHECKING:
    from .kriging.boundary import Boundary
    from .kriging.posterior import Posterior

MOST_RUNS = 2000
"""The most runs that a surrogate is fitted to: the work grows with their cube."""

_CHUNK = 2**14  # The points that are evaluated at a time.
_USUAL_BUDGET, _RUNS_AN_INPUT = 300, 5  # The default budget is the larger of the first, and the second for each input.
# How far a design is stretched beyond the inputs' own spread. One that learning follows must reach the tails, but with
# many inputs its points lie far out in any case.
_BULK, _TAILS, _MANY_INPUTS = 1.25, 2.0, 12
_LEAST_DESIGN = 5  # Fewer runs cannot show a curve, even in one input.


def default_budget(inputs: Inputs) -> int:
    """Return the cap on runs for a surrogate when the user gives none."""
    return min(MOST_RUNS, max(_USUAL_BUDGET, _RUNS_AN_INPUT * len(inputs)))


def blockwise(evaluate: Function, x: Array, cost: float, rows: tuple[int, ...] = (), chunk: int = _CHUNK) -> Array:
    """Apply `evaluate`, which returns ``(*rows, n)``, to chunks of `x` on all cores, so that memory stays flat."""
    out = np.empty((*rows, len(x)))

    def work(share: slice) -> None:
        for start in range(share.start, share.stop, chunk):
            part = slice(start, min(start + chunk, share.stop))
            out[..., part] = evaluate(x[part])

    in_parallel(work, len(x), cost)
    return out


def checked_points(x: ArrayLike, names: tuple[str, ...]) -> Array:
    """Return a user's points as a finite ``(n, d)`` array, whose columns are found by their labels if they have any."""
    x = by_names(x, names, "x")
    try:
        points = np.asarray(x, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"A surrogate takes an array of numbers: {error}.") from error
    if points.ndim != 2 or points.shape[1] != len(names):
        raise InputError(
            f"This surrogate takes an (n, {len(names)}) array with the columns {', '.join(names)}, not shape "
            f"{points.shape}. Pass one point as [point]."
        )
    if points.size and not np.isfinite([points.min(), points.max()]).all():
        raise InputError("A surrogate's points must be finite. Remove the rows that hold NaN or infinity.")
    return points


class FittedSurrogate(ABC):
    """A surrogate that has been fitted. It is a model like any other: call it on ``(n, d)`` points.

    Attributes
    ----------
    runs : Runs
        The true-model runs behind it.
    loo_error : float
        The root-mean-square leave-one-out error, over the outputs' standard deviation.
    description : str
        What it is, in a few words.
    branches : int
        The number of smooth pieces that it found the model to be the least or greatest of.
    """

    description: str
    branches = 1
    study_inputs: tuple[str, ...] = ()
    """The names of all the inputs of the study that learnt it, if the model did not take them all."""
    is_continuous = True
    """Whether the error of a forecast says how far off the limit state is."""

    def __init__(self, runs: Runs, posterior: Posterior) -> None:
        self.runs = runs
        self.posterior = posterior

    @functools.cached_property
    def loo_error(self) -> float:
        """The root-mean-square of `left_out_errors`, over the outputs' standard deviation."""
        if self.is_flat:
            return 0.0
        width = np.ptp(self.runs.y)
        return float(np.sqrt(np.mean((self.left_out_errors / width) ** 2) / np.var(self.runs.y / width)))

    @functools.cached_property
    def failures(self) -> Boundary | None:
        """The boundary within which the model fails to run, if it ever did."""
        from .failures import failure_boundary

        return failure_boundary(self.runs, self.posterior.transforms.inputs) if len(self.runs.failed) else None

    @property
    def is_flat(self) -> bool:
        """Whether all its runs gave the same output."""
        return not self.posterior.transforms.scale

    @property
    def of_solver(self) -> FittedSurrogate:
        """The surrogate behind it of the solver alone, over the inputs which that takes."""
        return self

    def runs_beside(self, x: Array, event: Event | None = None) -> Runs:
        """Return the runs, as they would have ended with the cheap inputs of one of the points `x`, if there are any.

        Each takes those that bring it nearest to the limit state of an `event`; or with none, those of the first point.
        """
        return self.runs

    def outputs_with(self, cheap: Array) -> Array:
        """Return the output ``(m, n)`` of each run with each row of `cheap`, the inputs that the solver lacks."""
        return np.tile(self.runs.y, (len(cheap), 1))

    def _checked_points(self, x: Any) -> Array:
        """Return a user's points. They may have a column for each input of its study, also those that it ignores."""
        names, study = self.runs.names, self.study_inputs
        if len(study) > len(names) and labels_of(x) is None and by_names(x, names, "x").shape[1:] == (len(study),):
            return checked_points(x, study)[:, [study.index(name) for name in names]]
        return checked_points(x, names)

    def _as_array(self, x: Any) -> Array:
        """Pass on the package's own arrays unchecked, and check whatever else a user gives."""
        return x if type(x) is np.ndarray and not x.dtype.names else checked_points(x, self.runs.names)

    @abstractmethod
    def predict(self, x: Array) -> Array:
        """Return the predictions ``(n,)`` at points that are known to be sound."""

    @abstractmethod
    def bands(self, x: Array, confidence: float) -> Array:
        """Return the predictions and the two ends of their error band, ``(3, n)``, at sound points."""

    @property
    def rounding(self) -> Rounding | None:
        """How the model rounds its output, if it does. `predict` and `bands` are of the output before that."""
        return self.posterior.transforms.rounding

    @property
    def has_paths(self) -> bool:
        """Whether its band is that of its `posterior`, whose paths then say how far its errors cancel."""
        return not self.is_flat

    def printed_bands(self, x: Array, confidence: float) -> Array:
        """Return `bands` that hold the output as the model rounds it."""
        bands = self.bands(x, confidence)
        return self.rounding.widened(bands) if self.rounding else bands

    def memberwise(self, family: Inputs) -> Callable[[Array, Array], Array] | None:
        """Return the function of `z` and `theta`, if this surrogate is built member by member."""
        return None

    def __call__(self, x: ArrayLike) -> Array:
        """Predict the model's outputs.

        Parameters
        ----------
        x : array_like of shape (n, d)
            The columns of a data frame, a mapping or a structured array are found by their labels.

        Returns
        -------
        ndarray of shape (n,)
        """
        return self.predict(self._checked_points(x))

    def band(self, x: ArrayLike, confidence: float = 0.95) -> tuple[Array, Array]:
        """Return the range in which the model's output should lie at each point.

        Parameters
        ----------
        x : array_like of shape (n, d)
        confidence : float, default 0.95

        Returns
        -------
        low, high : ndarray of shape (n,)
        """
        with serial_blas():
            _, low, high = self.printed_bands(self._checked_points(x), checked_confidence(confidence))
        return low, high

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the surrogate and its runs to a JSON file, which `load_surrogate` reads.

        Parameters
        ----------
        path : path
        """
        from .saving import save

        save(self, path)

    @property
    @abstractmethod
    def left_out_errors(self) -> Array:
        """Each run's error ``(n,)`` when the others predict it."""

    def summary(self) -> dict[str, Any]:
        """Return the description, the number of runs and the leave-one-out error."""
        return {"description": self.description, "runs": len(self.runs), "loo_error": self.loo_error}

    def __repr__(self) -> str:
        return f"<{self.description}: {len(self.runs)} runs, leave-one-out error {self.loo_error:.2g}>"


class Trainer(Resumable, ABC):
    """Fits one kind of surrogate again and again, as runs are added. `carried` names what one fit leaves the next."""

    stride = 0.125
    """The share by which the runs may grow before the bounds are worked out again."""
    is_ending = False
    """Whether no run will follow the next fit."""

    def __init__(self, domain: Domain, rng: np.random.Generator) -> None:
        self.domain, self.rng = domain, rng

    @property
    def least_runs(self) -> int:
        """The runs that a first fit needs."""
        return self.domain.least_runs

    def prepare(self) -> None:
        """Load and compile what a fit needs. Making a trainer does not, so that the first runs need not wait."""

    def design(self, budget: int, learning: bool) -> Array:
        """Return the first points: a few, widely spread, if `learning` follows, or else all `budget` of them."""
        dimension = self.domain.dimension
        if not dimension:
            return self.domain.design(1, 1.0, self.rng)
        if not learning:
            return self.domain.design(budget, _BULK, self.rng)
        # Two runs an input are enough for a plane and its squares, and most of the budget is kept for learning.
        usual = min(budget // 3, 2 * dimension + 4, dimension + _MANY_INPUTS)
        count = min(budget, max(self.least_runs, usual, _LEAST_DESIGN))
        return self.domain.design(count, _TAILS if dimension <= _MANY_INPUTS else FILLING, self.rng)

    @abstractmethod
    def follow(self, runs: Runs) -> Posterior:
        """Take in new runs quickly, and return the kriging that an acquisition goes by."""

    @abstractmethod
    def fit(self, runs: Runs) -> FittedSurrogate:
        """Fit the surrogate with care."""

    def update(self, runs: Runs, with_care: bool) -> FittedSurrogate:
        """Return what `fit` does, or else what `follow` does as a surrogate."""
        from .kriging.trainer import FittedProcess

        return self.fit(runs) if with_care else FittedProcess(runs, self.follow(runs))

    def retrace(self, runs: Runs) -> FittedSurrogate:
        """Fit runs as if they had come a few at a time. That finds a better fit, and a record of its forecasts."""
        is_ending, self.is_ending, count = self.is_ending, False, max(self.least_runs, _LEAST_DESIGN)
        while count < len(runs):
            outputs = None if runs.outputs is None else runs.outputs[:count]
            self.fit(Runs(runs.names, runs.x[:count], runs.y[:count], outputs))
            count += max(1, round(self.stride * count))
        self.is_ending = is_ending
        return self.fit(runs)


class Predictor(Protocol):
    """What `Surrogate.train` returns.

    It may also have ``band(x, confidence)``, which returns the ``(low, high)`` that should hold the model's output at
    each point. The error bars then rest on that band, and not on kriging's.
    """

    def predict(self, x: Array) -> Array:
        """Return the finite outputs ``(n,)`` at points ``(n, d)``."""


class Surrogate:
    """A recipe for a surrogate. Subclass it as a frozen dataclass, and write `train`.

    A surrogate that carries work from one fit to the next, as the built-in ones do, writes `trainer` instead.
    """

    def train(self, x: Array, y: Array, rng: np.random.Generator) -> Predictor:
        """Fit runs, and return a new predictor. Raise `ValueError` if they are too few.

        Parameters
        ----------
        x : ndarray of shape (n, d)
            In the inputs' own units, with a column for each input, constants too.
        y : ndarray of shape (n,)
        rng : numpy.random.Generator
            The only source of randomness that may be used.

        Returns
        -------
        Predictor
        """
        raise InputError(f"{type(self).__name__} has no train(x, y, rng) method. Write one; see the page on extending.")

    @property
    def description(self) -> str:
        """What results call it."""
        return type(self).__name__

    def of_output(self, column: int) -> Surrogate:
        """Return the recipe for one of the model's several outputs, which is usually the same."""
        return self

    def trainer(self, domain: Domain, thresholds: tuple[float, ...], rng: np.random.Generator) -> Trainer:
        """Return a trainer for these inputs. `thresholds` are the outputs that matter most, if known."""
        from .outside import PredictorTrainer

        return PredictorTrainer(self, domain, thresholds, rng)

    def fit(
        self,
        model: AnyModel,
        inputs: Inputs | Mapping[str, Any],
        *,
        budget: int | None = None,
        rng: Seed = None,
    ) -> FittedSurrogate:
        """Run the model on a design that follows the probability mass of all the inputs' members, and fit to it.

        The fit is accurate over the bulk of the inputs. For a small probability let `probability` choose the runs.

        Parameters
        ----------
        model : callable or Model
        inputs : Inputs
        budget : int, optional
            The most runs, from 2 more than the inputs that vary up to 2,000. The default is 300, or 5 an input.
        rng : int or numpy.random.Generator, optional

        Returns
        -------
        FittedSurrogate
        """
        inputs = inputs if isinstance(inputs, Inputs) else Inputs(inputs)
        if limit_states(plain(model).chosen):
            raise InputError(
                "A surrogate is of the model's outputs. Fit it to one of those, and ask about the limit state."
            )
        domain = Domain(inputs.only(taken_by(plain(model), inputs.names)))
        cap = default_budget(domain.inputs) if budget is None else whole_number(budget, "budget")
        domain.check_budget(cap)
        if cap > MOST_RUNS:
            raise InputError(f"A surrogate takes at most {MOST_RUNS:,} runs, not {cap:,}. Lower the budget.")

        def work(runner: Runner, stream: np.random.Generator) -> FittedSurrogate:
            with serial_blas():
                trainer = self.trainer(Domain(domain.inputs, runner.runs), (), stream)
                runner.run(runner.to_rerun)
                if count := min(runner.remaining, MOST_RUNS - len(runner.runs)):
                    runner.run(trainer.design(count, learning=False))
                domain.check_budget(len(runner.runs) if runner.failed else cap)
                return trainer.fit(runner.runs)

        options = {"budget": cap, "earlier": Runs.none(domain.inputs.names), "tolerant": True, "inputs": inputs}
        return study(work, ("fit", self, inputs), rng, model, inputs.names, **options)

    def fit_runs(self, runs: Runs, inputs: Inputs | Mapping[str, Any], *, rng: Seed = None) -> FittedSurrogate:
        """Fit to runs that were made elsewhere.

        Parameters
        ----------
        runs : Runs
            At most 2,000, from `Runs.read`, `Runs.from_arrays` or a result.
        inputs : Inputs
            They set the scales, and a chaos's polynomials.
        rng : int or numpy.random.Generator, optional

        Returns
        -------
        FittedSurrogate
        """
        inputs = inputs if isinstance(inputs, Inputs) else Inputs(inputs)
        if not isinstance(runs, Runs):
            raise InputError(f"fit_runs takes Runs, not {type(runs).__name__}. Use Runs.from_arrays or Runs.read.")
        runs.check_names(inputs.names, "The table of runs")
        domain = Domain(inputs, runs)
        if not domain.dimension + 2 <= len(runs) <= MOST_RUNS:
            raise InputError(f"A surrogate takes from {domain.dimension + 2} to {MOST_RUNS:,} runs, not {len(runs):,}.")
        with serial_blas():
            return self.trainer(domain, (), generator(rng)).fit(runs)
