"""The problems of the race, with references that owe nothing to any of the tools.

The peers take no intervals, so a problem that has some is raced at the member of its upper bound.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import breaking_models
import numpy as np
import simulator_models
import uqtestfuns
from scipy import stats

import ipsurrogate as ips
from ipsurrogate.arrays import Array

SOLVERS = {name: simulator_models.PROBLEMS[name] for name in ("truss", "printed_truss", "slope", "two_dof")}
SOLVERS |= {name: breaking_models.PROBLEMS[name] for name in ("hinge", "snap")}
# These are all of uqtestfuns' reliability set but four, which are among the problems that the defaults were tuned on.
PUBLIC = (
    "CantileverBeam2D",
    "GaytonHat",
    "HyperSphere",
    "RSCircularBar",
    "RSCircularPipeCrack",
    "RSQuadratic",
    "RSSpeedReducerShaft",
)
_LAWS: dict[str, Callable[..., Any]] = {
    "normal": ips.Normal,
    "uniform": ips.Uniform,
    "gumbel": lambda mode, scale: ips.Gumbel(mode + np.euler_gamma * scale, np.pi * scale / np.sqrt(6)),
}


class Race(NamedTuple):
    """A model, and its precise inputs."""

    model: Callable[[Array], Array]
    inputs: ips.Inputs

    def in_standard_space(self, u: Array) -> Array:
        return self.model(self.inputs.boxes(u, np.empty(0))[0])


def _public(name: str) -> Race:
    """The library refuses points past about eight standard deviations, so those are moved in, for every tool alike."""
    function = getattr(uqtestfuns, name)()
    marginals = function.prob_input.marginals
    low, high = np.transpose([(each.lower, each.upper) for each in marginals])
    laws = {f"x{k}": _LAWS[each.distribution](*map(float, each.parameters)) for k, each in enumerate(marginals)}
    return Race(lambda x: function(x.clip(low, high)), ips.Inputs(laws))


def _normals(count: int, power: int, seed: int) -> Array:
    return stats.norm.ppf(stats.qmc.Sobol(count, rng=seed).random_base2(power) + 2.0**-31)


@functools.cache
def race(name: str) -> Race:
    """Return a problem. These solvers are monotone in their parameters, so the upper bound is at a corner."""
    if name in PUBLIC:
        return _public(name)
    model, inputs = SOLVERS[name].model, SOLVERS[name].inputs
    u = 1.5 * _normals(inputs.scores, 11, 0)
    corners = np.array(list(itertools.product((0.0, 1.0), repeat=len(inputs.parameters))))
    worst = min(corners, key=lambda theta: model(inputs.boxes(u, theta)[0]).mean())
    return Race(model, inputs.pinned(inputs.labelled(worst)))


def reference(name: str) -> float:
    """Return the probability: the study's own for a solver, and else from four million widened Sobol points."""
    if name in SOLVERS:
        return SOLVERS[name].exact[1]
    count, found = race(name).inputs.scores, []
    for seed in range(8):
        u = 2 * _normals(count, 19, seed)
        found.append(np.mean((race(name).in_standard_space(u) <= 0) * 2.0**count * np.exp(-3 / 8 * (u**2).sum(axis=1))))
    assert stats.sem(found) < 0.005 * np.mean(found), name
    return float(np.mean(found))
