"""The questions that users ask."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from ..arrays import Seed
from ..errors import InputError, finite_number
from ..events import FAILURE, AnyEvent, Event, System, on_output
from ..inputs.joint import Inputs
from ..learning.acquisition import Acquisition
from ..limit_states import LimitState
from ..methods.plan import Question
from ..models.levels import LevelModel
from ..models.runner import AnyModel, plain
from ..results import Bounds, DistributionBounds, Pinching, Ranges, Result, Runs, Sensitivity, Step
from ..surrogates.base import FittedSurrogate, Predictor, Surrogate
from .options import ask
from .pinching import pinch
from .quantiles import with_levels

AnyInputs: TypeAlias = Inputs | Mapping[str, Any]
AnySurrogate: TypeAlias = Literal["auto"] | Surrogate | Predictor | FittedSurrogate | None
Progress: TypeAlias = bool | Callable[[Step], object] | None
Start: TypeAlias = Result | Ranges | FittedSurrogate | Runs | None

_LEAST_LEVEL = 1e-12  # Nearer to 1, a float keeps too few digits of the tail.


def _label(model: AnyModel) -> str | None:
    """Return the name of the output that a model was narrowed to."""
    chosen = plain(model).chosen
    return chosen.name if isinstance(chosen, LimitState) else chosen if isinstance(chosen, str) else None


def about(model: AnyModel, event: AnyEvent) -> tuple[AnyModel, Question]:
    """Return the question of an event's probability, and the model of the one output that decides it."""
    if isinstance(event, LimitState | System):
        narrowed = (model if isinstance(model, LevelModel) else plain(model)).output(event)
        return narrowed, Question("probability", FAILURE, str(event))
    if not isinstance(event, Event):
        raise InputError(f"event must be below(y), above(y), between(a, b), a LimitState or a system, not {event!r}.")
    return model, Question("probability", event, (label := _label(model)) and on_output(label, event))


def worded(model: AnyModel, event: AnyEvent | None) -> str:
    """Return what a question is about, with outputs under their names."""
    names = plain(model).outputs or ()
    output = _label(model) or (", ".join(names) if plain(model).chosen is None and names else "g")
    return output if event is None else str(event) if isinstance(event, System) else on_output(output, event)


def _probability(model: AnyModel, event: AnyEvent, **options: Any) -> Any:
    model, question = about(model, event)
    return ask(question, model, **options)


def _of_output(name: Any, model: AnyModel, **options: Any) -> Any:
    return ask(Question(name, None, _label(model)), model, **options)


def probability(
    model: AnyModel,
    inputs: AnyInputs,
    event: AnyEvent = FAILURE,
    *,
    limit: float | None = None,
    beta: float | None = None,
    method: object = None,
    surrogate: AnySurrogate = "auto",
    budget: int | None = None,
    max_work: float | None = None,
    rtol: float = 0.02,
    atol: float | None = None,
    confidence: float = 0.95,
    rng: Seed = None,
    progress: Progress = None,
    start: Start = None,
    batch: int | None = None,
    acquisition: Acquisition | None = None,
) -> Bounds:
    """Bound the probability of an event.

    Parameters
    ----------
    model : callable, Model or LevelModel
        Maps ``(n, d)`` points, with columns in the order of `inputs`, to ``(n,)`` outputs.
    inputs : Inputs
    event : Event, LimitState or System, default ``below(0)``
        A limit state is a function of the inputs and the outputs. A system, from `any_of` or `all_of`, joins events on
        several outputs, each of which gets its own kriging.
    limit, beta : float, optional
        The largest acceptable probability, or the least acceptable reliability index. The result then has a `verdict`,
        and the study stops as soon as the error bars settle that, which may be long before they meet the tolerance.
    method : method object, optional
        Such as ``Reweighting()``. By default, the one that suits the model and the inputs.
    surrogate : "auto", GaussianProcess, PolynomialChaos, regressor, a fitted surrogate or None, default "auto"
        ``"auto"`` learns a Gaussian process (kriging), and any scikit-learn regressor can be learnt in its place.
        None samples the true model. A fitted surrogate is used as it is.
    budget : int, optional
        The hard cap on true-model runs. The default is 300 with a surrogate (5 an input, if that is more), and
        200,000,000 without (1,000,000,000 for the Monte Carlo methods).
    max_work : float, optional
        With a `LevelModel`: the hard cap on the sum of the runs' costs. A Gaussian process then learns from all levels.
    rtol, atol : float, default 0.02 and 1e-14
        A bound has converged when its error bar's half-width is at most ``max(rtol * |bound|, atol)``.
    confidence : float, default 0.95
        The level of the error bars.
    rng : int or numpy.random.Generator, optional
        The source of all randomness.
    progress : bool or callable, optional
        By default a bar is shown on a terminal or in a notebook. True prints the bounds to standard error as they
        change, and False shows nothing. A function is given each `Step`.
    start : result, fitted surrogate or Runs, optional
        Earlier runs of the same model to continue from. `budget` includes them.
    batch : int, optional
        The runs to choose and pass to the model at a time. By default, as many as it has workers, up to 64.
    acquisition : extending.Acquisition, optional
        Your own choice of the next runs.

    Returns
    -------
    Bounds

    Raises
    ------
    InputError
        If an argument is not valid or does not apply. No run has been made.
    ModelError
        If the model raises, or returns anything but one finite number a point.

    Examples
    --------
    >>> import ipsurrogate as ips
    >>> inputs = ips.Inputs({"load": ips.Normal(mean=(0, 1), std=1)})
    >>> result = ips.probability(lambda x: 3 - x[:, 0], inputs, budget=20, rng=1)
    >>> round(result.lower, 3), round(result.upper, 3)
    (0.001, 0.023)
    """
    return _probability(**locals())


def expectation(
    model: AnyModel,
    inputs: AnyInputs,
    *,
    method: object = None,
    surrogate: AnySurrogate = "auto",
    budget: int | None = None,
    max_work: float | None = None,
    rtol: float = 0.02,
    atol: float | None = None,
    confidence: float = 0.95,
    rng: Seed = None,
    progress: Progress = None,
    start: Start = None,
    batch: int | None = None,
    acquisition: Acquisition | None = None,
) -> Bounds:
    """Bound the expectation of the output.

    Parameters
    ----------
    model, inputs, method, surrogate, budget, max_work, rtol, confidence, rng, progress, start, batch, acquisition
        As for `probability`.
    atol : float, optional
        By default, 0.001 of the output's spread: the width of its central 99%, plus the gap between the bounds.

    Returns
    -------
    Bounds
    """
    return _of_output("expectation", **locals())


def distribution(
    model: AnyModel,
    inputs: AnyInputs,
    *,
    quantiles: Sequence[float] | None = None,
    method: object = None,
    surrogate: AnySurrogate = "auto",
    budget: int | None = None,
    max_work: float | None = None,
    rtol: float = 0.02,
    atol: float | None = None,
    confidence: float = 0.95,
    rng: Seed = None,
    progress: Progress = None,
    start: Start = None,
    batch: int | None = None,
    acquisition: Acquisition | None = None,
) -> DistributionBounds:
    """Bound the output's distribution function, at all thresholds from the same runs.

    It has converged when the 1, 5, 25, 50, 75, 95 and 99% quantiles have. For a far tail ask `quantile`.

    Parameters
    ----------
    model, inputs, method, surrogate, budget, max_work, rtol, confidence, rng, progress, start, batch, acquisition
        As for `probability`.
    atol : float, optional
        In units of the output. By default, 0.001 of the distance from the lowest to the highest of those quantiles.
    quantiles : sequence of float, optional
        The levels to print and to list in ``to_dict()``. They cost no runs.

    Returns
    -------
    DistributionBounds
    """
    options = dict(locals())
    if (levels := options.pop("quantiles")) is not None:
        if np.ndim(levels) != 1 or not len(levels):
            raise InputError(f"quantiles must be a list of levels, such as [0.05, 0.95], not {levels!r}.")
        options["solve"] = functools.partial(with_levels, tuple(_checked_level(p, "Each of quantiles") for p in levels))
    return _of_output("distribution", **options)


def _checked_level(p: Any, what: str) -> float:
    if not _LEAST_LEVEL <= finite_number(p, what) <= 1.0 - _LEAST_LEVEL:
        raise InputError(
            f"{what} is a probability, at least {_LEAST_LEVEL:g} from both 0 and 1, not {p}. For 5%, write 0.05."
        )
    return float(p)


def quantile(
    model: AnyModel,
    inputs: AnyInputs,
    p: float,
    *,
    method: object = None,
    surrogate: AnySurrogate = "auto",
    budget: int | None = None,
    max_work: float | None = None,
    rtol: float = 0.02,
    atol: float | None = None,
    confidence: float = 0.95,
    rng: Seed = None,
    progress: Progress = None,
    start: Start = None,
    batch: int | None = None,
    acquisition: Acquisition | None = None,
) -> Bounds:
    """Bound the smallest output whose distribution function reaches `p`, with all the runs aimed at that level.

    Parameters
    ----------
    model, inputs, method, surrogate, budget, max_work, rtol, confidence, rng, progress, start, batch, acquisition
        As for `probability`.
    p : float
        The level, from 1e-12 to ``1 - 1e-12``.
    atol : float, optional
        In units of the output. By default, 0.001 of the distance from the quantile to the far side of the bulk.

    Returns
    -------
    Bounds

    Examples
    --------
    >>> import ipsurrogate as ips
    >>> result = ips.quantile(lambda x: 2 * x[:, 0], {"load": ips.Normal((0, 1), 1)}, 1 - 1e-9, budget=10, rng=1)
    >>> round(result.lower), round(result.upper)
    (12, 14)
    """
    options = dict(locals())
    return ask(Question("quantile", None, _label(model), _checked_level(options.pop("p"), "p")), **options)


def output_range(
    model: AnyModel,
    inputs: AnyInputs,
    *,
    method: object = None,
    surrogate: AnySurrogate = "auto",
    budget: int | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    confidence: float = 0.95,
    rng: Seed = None,
    progress: Progress = None,
    start: Start = None,
    batch: int | None = None,
    acquisition: Acquisition | None = None,
) -> Bounds | Ranges:
    """Find the least and the greatest output over intervals.

    Parameters
    ----------
    model, surrogate, confidence, rng, progress, start, batch, acquisition
        As for `probability`.
    inputs : Inputs
        Intervals and constants.
    method : method object, optional
        `Optimization`, `Vertex`, `Linearization`, `Cauchy`, `MultilevelCauchy`, or `FocalSearch` for a guaranteed
        range. By default it goes by the number of intervals and the budget, and the result's `reason` says why.
    budget : int, optional
        The hard cap on runs. Each method has its default.
    rtol, atol : float, default 0.001 and 0
        The error allowed in each bound; `rtol` is relative to the range's width. Without them the Cauchy methods go by
        tolerances of their own.

    Returns
    -------
    Bounds
        Or `Ranges`, if the model has several outputs and none was chosen.

    Examples
    --------
    >>> import ipsurrogate as ips
    >>> result = ips.output_range(lambda x: x[:, 0] * (1 - x[:, 0]), {"share": ips.Interval(0, 0.8)}, rng=1)
    >>> round(result.lower, 3), round(result.upper, 3)
    (0.0, 0.25)
    """
    return _of_output("output_range", **locals())


def sensitivity(
    model: AnyModel,
    inputs: AnyInputs,
    *,
    method: object = None,
    surrogate: AnySurrogate = "auto",
    budget: int | None = None,
    rtol: float = 0.0,
    atol: float | None = None,
    confidence: float = 0.95,
    rng: Seed = None,
    progress: Progress = None,
    start: Start = None,
    batch: int | None = None,
    acquisition: Acquisition | None = None,
) -> Sensitivity:
    """Bound the first-order and total Sobol indices over the parameters, all on one surrogate.

    Parameters
    ----------
    model, surrogate, budget, confidence, rng, progress, start, batch, acquisition
        As for `probability`.
    inputs : Inputs
        Independent ones, and no random sets.
    method : None
        There is only one.
    rtol, atol : float, default 0 and 0.01
        The error allowed in each bound on an index.

    Returns
    -------
    Sensitivity
    """
    return _of_output("sensitivity", **locals())


def pinching(
    model: AnyModel,
    inputs: AnyInputs,
    event: AnyEvent = FAILURE,
    *,
    method: object = None,
    surrogate: AnySurrogate = "auto",
    budget: int | None = None,
    max_work: float | None = None,
    rtol: float = 0.02,
    atol: float | None = None,
    confidence: float = 0.95,
    rng: Seed = None,
    progress: Progress = None,
    start: Start = None,
    batch: int | None = None,
    acquisition: Acquisition | None = None,
) -> Pinching:
    """Rank each lack of knowledge by how much narrower the bounds on a probability would be without it.

    Each parameter is pinned at its ends, its middle, and where the bounds are attained. A random set is pinned to its
    low ends, its midpoints and its high ends. With a surrogate this takes no runs beyond those of `probability`.

    Parameters
    ----------
    model, inputs, event
        As for `probability`.
    method, surrogate, budget, max_work, rtol, atol, confidence, rng, progress, start, batch, acquisition
        As for `probability`.

    Returns
    -------
    Pinching
    """
    return _probability(**locals(), solve=pinch)
