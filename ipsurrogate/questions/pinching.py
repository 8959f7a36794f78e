"""Answering `pinching`: the bounds again with one thing pinned, on the surrogate that the first answer learnt."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..arrays import Array, spread
from ..errors import InputError
from ..inputs.joint import Inputs
from ..methods.conclusion import build_result
from ..methods.plan import Plan
from ..methods.sampled.method import EstimatingMethod
from ..results import Bounds, Pinching
from ..results.history import History
from .defaults import suitable_method

_PINS = np.linspace(0.0, 1.0, 3)[:, None]
_MOST_HALVINGS = 6  # Further pins for each thing that could be known.
_SURE_REDUCTION = 0.1  # The error of a reduction up to which the ranking is trusted, at a tight tolerance.
_LOOSER = 1.5  # times the question's tolerance, as a share of the whole width: a ranking needs no more
_LEAP = 0.3  # of the whole width: pins whose bounds lie farther apart may hide the widest between them


def _pinned(inputs: Inputs, whole: Bounds | None) -> Iterator[tuple[str, Callable[[Array], Inputs], Array]]:
    """Yield each thing that could be known, how to pin it, and the first pins: its ends, middle and the extremes."""

    def at_values(labels: list[str], row: Array) -> Inputs:
        return inputs.pinned(dict(zip(labels, row.tolist(), strict=True)))

    def at_fraction(name: str, row: Array) -> Inputs:
        return inputs.replaced({name: family[name].pinched(float(row[0]))})  # type: ignore[attr-defined]

    family = inputs.generators()
    groups = {label: [label] for label in family.parameters}
    groups |= {name: [f"{name}.{key}" for key in item.free] for name, item in family.items() if len(item.free) > 1}
    for group, labels in groups.items():
        ends = np.array([family.parameters[label] for label in labels])
        fractions = _PINS if len(labels) == 1 else spread(len(labels), 4, 0)
        found = (
            [[where[label] for label in labels] for where in (whole.argmin, whole.argmax) if set(labels) <= set(where)]
            if whole
            else []
        )
        values = np.unique(
            np.vstack([(1 - fractions) * ends[:, 0] + fractions * ends[:, 1], *found]).clip(*ends.T), axis=0
        )
        yield group, partial(at_values, labels), values
    for name, item in family.items():
        if item.is_set:
            yield name, partial(at_fraction, name), _PINS


def _explore(solve: Callable[[Array], list[float]], pins: Array, width: float) -> Array:
    """Solve at `pins`, and then halfway between neighbours whose bounds leap. Rows begin with the two bounds."""
    found = np.array([solve(pin) for pin in pins])
    for _ in range(_MOST_HALVINGS):
        order = np.argsort(pins[:, 0] if pins.shape[1] == 1 else found[:, :2].sum(axis=1))
        pins, found = pins[order], found[order]
        middles = (pins[1:] + pins[:-1]) / 2
        is_new = (middles[:, None] != pins).any(axis=2).all(axis=1)
        leaps = np.abs(np.diff(found[:, :2], axis=0)).max(axis=1) * is_new
        if leaps.max(initial=0.0) <= _LEAP * width:
            break
        pins, found = np.vstack([pins, middles[leaps.argmax()]]), np.vstack([found, solve(middles[leaps.argmax()])])
    return found


def pinch(plan: Plan) -> Pinching:
    """Answer the plan's probability, and then each pinned one."""
    if not next(_pinned(plan.inputs, None), None):
        raise InputError("These inputs are all precise, so there is nothing to pin. Ask sensitivity.")
    whole: Bounds = plan.method.solve(plan)
    width = whole.upper - whole.lower
    tolerance = dataclasses.replace(
        plan.tolerance, atol=max(plan.tolerance.atol or 0.0, _LOOSER * plan.tolerance.rtol * width)
    )

    def widths(result: Bounds) -> list[float]:
        narrowest = max(0.0, result.upper_ci[0] - result.lower_ci[1])
        return [result.lower, result.upper, narrowest, result.upper_ci[1] - result.lower_ci[0]]

    def solve(pin: Callable[[Array], Inputs], at: Array) -> list[float]:
        if not (whole.surrogate or plan.runner.remaining > whole.calls):
            return [whole.lower, whole.upper, 0.0, 1.0]
        inputs = pin(at)
        is_interchangeable = isinstance(
            plan.method, EstimatingMethod
        )  # Pinning may leave inputs that it does not take.
        method = suitable_method("probability", None, inputs, whole.surrogate) if is_interchangeable else plan.method
        pinned = dataclasses.replace(
            plan,
            inputs=inputs,
            method=method,
            surrogate=whole.surrogate,
            tolerance=tolerance,
            history=History(),
            is_rough=True,
        )
        return widths(method.solve(pinned))

    *_, least, most = widths(whole)
    reduction, bars = {}, {}
    for name, pin, first in _pinned(plan.inputs, whole):
        lower, upper, narrowest, widest = _explore(partial(solve, pin), first, width).T if width else np.zeros((4, 1))
        reduction[name] = _shares((upper - lower).max(), width, (upper - lower).min(), width)
        bars[name] = _shares(widest.max(), least, narrowest.min(), most) if width else (0.0, 1.0)
    ranked = sorted(reduction, key=lambda name: -sum(reduction[name]))
    doubt = max(max(reduction[name][0] - bars[name][0], bars[name][1] - reduction[name][1]) for name in ranked)
    is_unsure = bool(width and doubt > max(_SURE_REDUCTION, 5 * plan.tolerance.rtol))
    failed_checks = [
        f"A reduction may be off by {doubt:.0%}, so the ranking is in doubt. Raise the budget."
    ] * is_unsure
    return build_result(
        plan,
        Pinching,
        [],
        failed_checks=failed_checks,
        notes=["The bounds have no width, so there is nothing to narrow."] * (not width),
        rests_on=whole,
        kind="approximation" if whole.kind == "approximation" else "estimate",
        question=f"What narrows {whole.question}",
        reduction={name: reduction[name] for name in ranked},
        reduction_ci={name: bars[name] for name in ranked},
        bounds=whole,
    )


def _shares(widest: float, of: float, narrowest: float, against: float) -> tuple[float, float]:
    """Return the least and the greatest share of a width that is removed."""
    low, high = (
        float(np.clip(1 - left / whole, 0.0, 1.0)) if whole else 0.0
        for left, whole in ((widest, of), (narrowest, against))
    )
    return low, high
