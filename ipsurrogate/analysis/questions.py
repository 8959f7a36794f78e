"""The questions that users ask."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeAlias

from ..arrays import Seed
from ..errors import InputError
from ..events import Event, below
from ..inputs.joint import Inputs
from ..models.runner import AnyModel
from ..results import Bounds, DistributionBounds, Result, Runs, Step
from ..surrogates.base import FittedSurrogate, Surrogate
from .options import ask
from .plan import Question

AnyInputs: TypeAlias = Inputs | Mapping[str, Any]
AnySurrogate: TypeAlias = Literal["auto"] | Surrogate | FittedSurrogate | None
Progress: TypeAlias = bool | Callable[[Step], object] | None
Start: TypeAlias = Result | FittedSurrogate | Runs | None

_FAILURE = below(0)


def probability(
    model: AnyModel,
    inputs: AnyInputs,
    event: Event = _FAILURE,
    *,
    method: object = None,
    surrogate: AnySurrogate = "auto",
    budget: int | None = None,
    rtol: float = 0.02,
    atol: float | None = None,
    confidence: float = 0.95,
    rng: Seed = None,
    progress: Progress = None,
    start: Start = None,
    batch: int = 1,
) -> Bounds:
    """Bound the probability of an event.

    Parameters
    ----------
    model : callable, Model or LevelModel
        Maps ``(n, d)`` points, with columns in the order of `inputs`, to ``(n,)`` outputs.
    inputs : Inputs
    event : Event, default ``below(0)``
    method : method object, optional
        Such as ``Reweighting()``. By default, the one that suits the model and the inputs.
    surrogate : "auto", GaussianProcess, PolynomialChaos, a fitted surrogate or None, default "auto"
        ``"auto"`` learns a Gaussian process. None samples the true model. A fitted surrogate is used as it is.
    budget : int, optional
        The hard cap on true-model runs. The default is 300 with a surrogate (5 an input, if that is more), and
        200,000,000 without (1,000,000,000 for the Monte Carlo methods).
    rtol, atol : float, default 0.02 and 1e-14
        A bound has converged when its error bar's half-width is at most ``max(rtol * |bound|, atol)``.
    confidence : float, default 0.95
        The level of the error bars.
    rng : int or numpy.random.Generator, optional
        The source of all randomness.
    progress : bool or callable, optional
        True prints the bounds to standard error as they change. A function is given each `Step`.
    start : result, fitted surrogate or Runs, optional
        Earlier runs of the same model to continue from. `budget` includes them.
    batch : int, default 1
        The runs to choose and pass to the model at a time, for a model that runs them in parallel.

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
    >>> round(result.lower, 4), round(result.upper, 3)
    (0.0013, 0.023)
    """
    if not isinstance(event, Event):
        raise InputError(f"event must be below(y), above(y) or between(a, b), not {event!r}.")
    return ask(
        Question("probability", event),
        model,
        inputs,
        method,
        surrogate,
        budget,
        rtol,
        atol,
        confidence,
        rng,
        progress,
        start,
        batch,
    )


def expectation(
    model: AnyModel,
    inputs: AnyInputs,
    *,
    method: object = None,
    surrogate: AnySurrogate = "auto",
    budget: int | None = None,
    rtol: float = 0.02,
    atol: float | None = None,
    confidence: float = 0.95,
    rng: Seed = None,
    progress: Progress = None,
    start: Start = None,
    batch: int = 1,
) -> Bounds:
    """Bound the expectation of the output.

    Parameters
    ----------
    model, inputs, method, surrogate, budget, rtol, confidence, rng, progress, start, batch
        As for `probability`.
    atol : float, optional
        By default, 0.001 of the output's spread: the width of its central 99%, plus the gap between the bounds.

    Returns
    -------
    Bounds
    """
    return ask(
        Question("expectation"),
        model,
        inputs,
        method,
        surrogate,
        budget,
        rtol,
        atol,
        confidence,
        rng,
        progress,
        start,
        batch,
    )


def distribution(
    model: AnyModel,
    inputs: AnyInputs,
    *,
    method: object = None,
    surrogate: AnySurrogate = "auto",
    budget: int | None = None,
    rtol: float = 0.02,
    atol: float | None = None,
    confidence: float = 0.95,
    rng: Seed = None,
    progress: Progress = None,
    start: Start = None,
    batch: int = 1,
) -> DistributionBounds:
    """Bound the output's distribution function, at all thresholds from the same runs.

    It has converged when the 1, 5, 25, 50, 75, 95 and 99% quantiles have. For a far tail ask `probability`.

    Parameters
    ----------
    model, inputs, method, surrogate, budget, rtol, confidence, rng, progress, start, batch
        As for `probability`.
    atol : float, optional
        In units of the output. By default, 0.001 of the distance from the lowest to the highest of those quantiles.

    Returns
    -------
    DistributionBounds
    """
    return ask(
        Question("distribution"),
        model,
        inputs,
        method,
        surrogate,
        budget,
        rtol,
        atol,
        confidence,
        rng,
        progress,
        start,
        batch,
    )
