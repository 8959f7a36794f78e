"""The questions about many values of some parameters: `curve` and `design`."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..arrays import Seed
from ..errors import InputError, unknown_name
from ..events import FAILURE, AnyEvent, Event, System, any_of, as_limit_states
from ..inputs.joint import Inputs
from ..learning.acquisition import Acquisition
from ..limit_states import LimitState
from ..methods.sampled.method import EstimatingMethod
from ..methods.slices.choosing import Box
from ..methods.slices.conclusion import solve_design
from ..methods.slices.curve import solve_curve
from ..models.levels import LevelModel
from ..models.model import SEVERAL
from ..models.runner import AnyModel, plain
from ..results import Curve, Design
from ..surrogates.kriging import GaussianProcess
from .defaults import suitable_method
from .functions import AnyInputs, AnySurrogate, Progress, Start, about, worded
from .options import ask

_MOST_CHOSEN = 6
_CURVE_ATOL = 1e-6

Constraints = AnyEvent | Sequence[AnyEvent] | Mapping[Any, AnyEvent]


def _sliced(model: AnyModel, inputs: AnyInputs, labels: Sequence[Any], options: dict[str, Any]) -> Inputs:
    """Check the parameters that are to be pinned, and settle the method and the surrogate among the `options`."""
    inputs = inputs if isinstance(inputs, Inputs) else Inputs(inputs)
    for label in labels:
        if not isinstance(label, str) or label not in inputs.parameters:
            hint = " It names an Interval, or a family's parameter that is one, as inputs.parameters does."
            raise InputError(f"{unknown_name(str(label), inputs.parameters, 'over')}{hint}")
    if isinstance(model, LevelModel) and isinstance(options["surrogate"], str) and options["surrogate"] == "auto":
        options["surrogate"] = GaussianProcess()
    if getattr(options["surrogate"], "form", "A") == "B":
        raise InputError("A curve or a design needs one surrogate for all members. Use form='A'.")
    if options["method"] is None:
        middles = inputs.labelled(inputs.centre)
        options["method"] = suitable_method("probability", None, inputs.pinned({k: middles[k] for k in labels}), None)
    if not isinstance(options["method"], EstimatingMethod | type):
        raise InputError(
            "For a curve or a design, method must be Reweighting(), DoubleLoop(), RandomSetSampling(), Enumeration() "
            f"or None, not {options['method']!r}."
        )
    return inputs


def curve(
    model: AnyModel,
    inputs: AnyInputs,
    event: AnyEvent = FAILURE,
    *,
    over: str,
    method: object = None,
    surrogate: AnySurrogate = "auto",
    budget: int | None = None,
    max_work: float | None = None,
    rtol: float = 0.05,
    atol: float | None = None,
    confidence: float = 0.95,
    rng: Seed = None,
    progress: Progress = None,
    start: Start = None,
    batch: int | None = None,
    acquisition: Acquisition | None = None,
) -> Curve:
    """Bound a probability all along one parameter, from one set of runs: a fragility band, or a sweep of a design.

    Parameters
    ----------
    model, inputs, event, method, surrogate, budget, max_work, confidence, rng, progress, start, batch, acquisition
        As for `probability`.
    over : str
        An interval, as ``inputs.parameters`` labels it. All the others stay in doubt.
    rtol, atol : float, default 0.05 and 1e-6
        The tolerance of each bound, at every value.

    Returns
    -------
    Curve

    Examples
    --------
    >>> import ipsurrogate as ips
    >>> inputs = {"strength": ips.Normal((4, 5), 1), "intensity": ips.Interval(2, 6)}
    >>> band = ips.curve(lambda x: x[:, 0] - x[:, 1], inputs, over="intensity", surrogate=None, rtol=0.2, rng=1)
    >>> [round(bound, 1) for bound in band.at(4.5)]
    [0.3, 0.7]
    """
    options = {key: value for key, value in locals().items() if key not in ("model", "inputs", "event", "over")}
    if not isinstance(over, str):
        raise InputError(f"A curve runs along one interval, so over must be one label, not {over!r:.200}.")
    inputs, (model, question) = _sliced(model, inputs, [over], options), about(model, event)
    options["atol"] = _CURVE_ATOL if atol is None else atol
    title = f"{question} along {over}"
    return ask(
        question, model, inputs, **options, solve=functools.partial(solve_curve, over), title=title, key=(title,)
    )


def design(
    model: AnyModel,
    inputs: AnyInputs,
    event: Constraints = FAILURE,
    *,
    over: str | Sequence[str],
    cost: Callable[[dict[str, float]], float],
    limit: float | None = None,
    beta: float | None = None,
    method: object = None,
    surrogate: AnySurrogate = "auto",
    budget: int | None = None,
    max_work: float | None = None,
    rtol: float = 0.004,
    atol: float | None = None,
    confidence: float = 0.95,
    rng: Seed = None,
    progress: Progress = None,
    start: Start = None,
    batch: int | None = None,
    acquisition: Acquisition | None = None,
) -> Design:
    """Find the cheapest choice of some parameters whose upper probability of failure meets a limit.

    Parameters
    ----------
    model, inputs, method, surrogate, budget, max_work, confidence, rng, progress, start, batch, acquisition
        As for `probability`.
    event : Event, LimitState, System, or a list or mapping of them
        Each member of a list is a constraint of its own, and so is each event of a mapping from outputs.
    over : str or sequence of str
        From one to six intervals, as ``inputs.parameters`` labels them. These are chosen, and the rest stay in doubt.
    cost : callable
        Takes a dict with the labels in `over`, and returns a number. It must be cheap.
    limit, beta : float
        The largest acceptable probability of each event, or the least reliability index. Give one.
    rtol, atol : float, default 0.004, and 1e-4 of the cost's range over the box
        By how much the choice may cost more than the cheapest safe design.

    Returns
    -------
    Design

    Examples
    --------
    >>> import ipsurrogate as ips
    >>> inputs = {"area": ips.Interval(1, 20), "load": ips.Normal((4, 5), 1)}
    >>> best = ips.design(lambda x: x[:, 0] - x[:, 1], inputs, over="area", cost=lambda d: d["area"], beta=3, rng=1)
    >>> round(best.cost, 1), round(best.cost_of_doubt, 1), best.verdict
    (8.0, 0.5, 'safe')
    """
    options = {k: value for k, value in locals().items() if k not in ("model", "inputs", "event", "over", "cost")}
    labels: list[Any] = list(over) if isinstance(over, list | tuple) else [over]
    if not 0 < len(set(map(str, labels))) == len(labels) <= _MOST_CHOSEN:
        raise InputError(f"over must name from 1 to {_MOST_CHOSEN} different intervals, not {over!r:.200}.")
    if limit is None and beta is None:
        raise InputError("A design needs a target: give limit, such as 1e-3, or beta, such as 3.8.")
    if not callable(cost):
        raise InputError(
            f"cost must be a function of the choice, such as lambda d: d[{labels[0]!r}], not {cost!r:.80}."
        )
    inputs = _sliced(model, inputs, labels, options)
    box, (whole, parts) = Box({label: inputs.parameters[label] for label in labels}, cost), joined_events(model, event)
    model, question = about(model, whole)
    solve, title = functools.partial(solve_design, box, parts), f"The cheapest safe choice of {', '.join(labels)}"
    key = title, [f"{value:.9g}" for value in box.costs]
    return ask(question, model, inputs, **options, solve=solve, title=title, key=key, has_own_atol=True)


def joined_events(model: AnyModel, event: Constraints) -> tuple[AnyEvent, dict[str, AnyEvent]]:
    """Return the event that any constraint is broken; and if there are several, each as limit states, by its title."""
    if isinstance(event, Mapping):
        event = [any_of({key: member}) for key, member in event.items()]
    events: list[Any] = list(event) if isinstance(event, list | tuple) else [event]
    if not events or not all(isinstance(each, Event | LimitState | System) for each in events):
        raise InputError(f"event must be an event, a LimitState, a system, or a list of them, not {event!r:.200}.")
    if len(events) == 1:
        return events[0], {}
    settings = plain(model)
    output = settings.chosen if settings.chosen is not None else (settings.outputs or ["g"])[0]
    is_unclear = isinstance(output, LimitState | System) or (
        settings.chosen is None and len(settings.outputs or "g") > 1
    )
    if is_unclear and any(isinstance(each, Event) for each in events):
        raise InputError(f"{SEVERAL} For a constraint on each, map their names to their events.")
    parts = {worded(model, each): as_limit_states(each, output, settings.outputs) for each in events}
    if len(parts) < len(events):
        raise InputError("Two constraints read the same. Leave one out, or give each LimitState a name.")
    return any_of(list(parts.values())), parts  # type: ignore[return-value]
