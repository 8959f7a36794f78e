"""The benchmark problems. ``data/reference_values.json`` gives their sources."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import stats

from ..arrays import Array, Function
from ..events import Event, below, between
from ..inputs.adapters import Family
from ..inputs.evidence import Evidence
from ..inputs.families import LogNormal, Normal
from ..inputs.joint import Inputs
from ..inputs.marginal import Interval, Range
from ..results import Pair
from . import exact
from .solvers import oscillator

Solve: TypeAlias = Callable[[], Pair | float]


@dataclass(frozen=True)
class Problem:
    """A question with a known answer.

    Attributes
    ----------
    model : callable
    inputs : Inputs
    event : Event or None
        The event whose probability is asked for, or None for the expectation.
    solve : callable
        Works out `exact`.
    """

    model: Function
    inputs: Inputs
    event: Event | None
    solve: Solve

    @functools.cached_property
    def exact(self) -> Pair:
        """The true lower and upper bound."""
        answer = self.solve()
        return answer if isinstance(answer, tuple) else (answer, answer)


def _identity(x: Array) -> Array:
    return x[:, 0]


def _beam(x: Array) -> Array:
    share = 5 * x[:, 0] / (384 / 27 + 8 * x[:, 0])
    return 21 - 225 * np.maximum((1 - share) ** 2 / 2, share - 0.5)


def _oscillator(x: Array) -> Array:
    return oscillator(x, steps=256)  # within 1e-5 of cos(10 a) + 0.9


def _wave(x: Array) -> Array:
    return np.sin(5 * x[:, 0]) * np.cos(5 * x[:, 1]) + 0.5  # the exact solution at the centre, at time 1


def _growth(x: Array) -> Array:
    return 4 - x[:, 1] * np.exp(x[:, 0])


def _cantilever(x: Array) -> Array:
    return 90 - 5 * x[:, 0] - 12.5 * x[:, 1]


def _pulse(x: Array) -> Array:
    r, force, time, mass, first, second = x.T
    stiffness = first + second
    return 3 * r - np.abs(2 * force / stiffness * np.sin(np.sqrt(stiffness / mass) * time / 2))


def _four_branch(x: Array) -> Array:
    total, difference = x[:, 0] + x[:, 1], x[:, 0] - x[:, 1]
    return np.minimum(3 + 0.1 * difference**2 - np.abs(total) / np.sqrt(2), 6 / np.sqrt(2) - np.abs(difference))


def _sandia(x: Array) -> Array:
    return (x[:, 0] + x[:, 1]) ** x[:, 0]


def _pulse_inputs(r: Range, force: Range, time: Range, force_std: float) -> Inputs:
    fixed = {"m": Normal(1, 0.05), "k1": Normal(1, 0.1), "k2": Normal(0.1, 0.01)}
    return Inputs({"r": Normal(r, 0.05), "F": Normal(force, force_std), "t": Normal(time, 0.2), **fixed})


def _catalogue() -> dict[str, Problem]:
    problems, fails = {}, below(0)

    def add(name: str, model: Function, inputs: Mapping[str, Any], event: Event | None, solve: Solve) -> None:
        problems[name] = Problem(model, Inputs(inputs), event, solve)

    add("window", _identity, {"x": Normal((-0.5, 2), (1, 2))}, between(1, 2.5), exact.window)
    add("beam", _beam, {"stiffness": Normal((20, 30), (0.5, 3))}, fails, exact.beam)
    frequency = Family(lambda z: stats.uniform(1 - z, 2 * z), z=(0.3, 1))
    add("oscillator", _oscillator, {"a": frequency}, fails, exact.oscillator)
    speed = Family(lambda z: stats.uniform(z - 0.5, 1.0), z=(1.0, 1.8))
    add("wave", _wave, {"b1": speed, "b2": speed}, fails, exact.wave)
    add("growth", _growth, {"rate": Normal((0.5, 0.8), 0.4), "start": LogNormal.from_log(0, 0.2)}, fails, exact.growth)

    load_box = [(9.5, 10.5), (0.9, 1.1), (0.9, 1.1), (0.25, 0.35)]
    loads = {"point_load": Normal(*load_box[:2]), "line_load": Normal(*load_box[2:])}
    add("cantilever", _cantilever, loads, fails, lambda: exact.extremes(exact.cantilever, load_box, 3))
    loads, pair = {"point_load": Normal(10, 1), "line_load": Normal(1, 0.3)}, ("point_load", "line_load")
    at = functools.partial(exact.cantilever, 10, 1, 1, 0.3)  # the probability at a correlation
    add("cantilever_precise", _cantilever, Inputs(loads, {pair: 0.5}), fails, lambda: at(0.5))
    add("cantilever_correlation", _cantilever, Inputs(loads, {pair: (0.3, 0.7)}), fails, lambda: (at(0.3), at(0.7)))

    pulse_box = (0.49, 0.51), (-0.2, 0.2), (0.95, 1.05)
    add("pulse", _pulse, _pulse_inputs(*pulse_box, 0.5), fails, lambda: exact.extremes(exact.pulse, pulse_box, 3))
    add("pulse_rare", _pulse, _pulse_inputs(0.5, 0.6, 1, 0.1), fails, lambda: exact.pulse(0.5, 0.6, 1, 0.1))
    add("pulse_rarer", _pulse, _pulse_inputs(0.5, 0.45, 1, 0.075), fails, lambda: exact.pulse(0.5, 0.45, 1, 0.075))

    branch_box = [(-0.3, 0.3), (0.9, 1.1)]
    imprecise, precise = (dict.fromkeys(("x1", "x2"), family) for family in (Normal(*branch_box), Normal(0, 1)))
    add("four_branch", _four_branch, imprecise, fails, lambda: exact.extremes(exact.four_branch, 2 * branch_box, 3))
    add("four_branch_precise", _four_branch, precise, fails, lambda: exact.four_branch(0, 1, 0, 1))

    add("sandia", _sandia, {"a": Interval(0.1, 1), "b": LogNormal.from_log((0, 1), (0.1, 0.5))}, None, exact.sandia)
    quarters = Evidence([(0.6, 0.8, 0.25), (0.4, 0.85, 0.25), (0.2, 0.9, 0.25), (0.0, 1.0, 0.25)])
    add("sandia_evidence", _sandia, {"a": Interval(0.1, 1), "b": quarters}, None, exact.sandia_evidence)

    for name in ("window", "beam", "oscillator", "wave", "cantilever", "pulse", "sandia", "sandia_evidence"):
        source = problems[name]
        add(f"{name}_set", source.model, source.inputs.as_random_set(), source.event, getattr(exact, f"{name}_set"))
    return problems


CATALOGUE = _catalogue()
"""The problems by name. A name that ends in ``_set`` is the random set of the one without."""
