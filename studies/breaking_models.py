"""Models that snap, hinge and jump, systems of many modes, and models of many inputs, with reference bounds.

RP63 and RP77 are from TNO's black-box reliability challenge, with the formulas that otbenchmark gives. The references
of the first six come from importance sampling on the model itself or from quadrature, and are good to 0.5%.
"""

from __future__ import annotations

import numpy as np
from generated import problem
from scipy import stats
from scipy.special import ndtr
from simulator_models import bar_forces, standard, truss_loads
from unseen import U, W, gamma_sum

import ipsurrogate as ips
from ipsurrogate.arrays import Array
from ipsurrogate.problems import Problem

_MANY = 200


def hinge(x: Array) -> Array:
    """A load is carried softly until it closes a gap, and then by a stop that is thousands of times stiffer."""
    gap, load, stiffness = x.T
    return 500 - 20 * load - np.where(load > gap, 1e5 * stiffness * (load - gap), 0)


def snap(x: Array) -> Array:
    """A shallow arch may sag by 0.8. Past its limit load it hangs upside down."""
    load, stiffness, rise, flaw = x.T
    used = load / (stiffness * rise**3 * (1 - np.abs(flaw) / 2))
    standing, hanging = 0.42 * (1 - np.sqrt(np.maximum(1 - used, 0))), 2.15 + 0.1 * used
    return 0.8 - rise * np.where(used < 1, standing, hanging)


def rp77(x: Array) -> Array:
    """One plane gives way to another, close to the design point."""
    return np.where(x[:, 2] > 5, x[:, 2], x[:, 0] - x[:, 2]) - x[:, 1]


def rp63(x: Array) -> Array:
    """A paraboloid in a hundred inputs."""
    return np.sum(x[:, 1:] ** 2, axis=1) / 10 - x[:, 0] - 4.5


_CHORDS, _WEB = bar_forces()
_STRESSES = np.vstack([_CHORDS[1:-1] / 2.2e-3, _WEB / 1e-3])[:, :-1]


def bar_margins(x: Array) -> Array:
    """Each of the truss's 23 bars has a yield stress of its own."""
    return 1 - np.abs(x[:, 23:] @ _STRESSES.T) / x[:, :23]


def _truss(as_system: bool) -> Problem:
    marginals = [*(ips.LogNormal(3.2e8, 2.5e7) for _ in range(23)), *truss_loads()]
    weakest = problem(lambda x: bar_margins(x).min(axis=1), marginals, (1.089e-4, 1.297e-3))
    event = ips.any_of(dict.fromkeys(range(23), ips.below(0)))
    return Problem(bar_margins, weakest.inputs, event, lambda: weakest.exact) if as_system else weakest


def _directions(sizes: Array) -> Array:
    """Return three orthogonal directions, in which the inputs have about these weights, in some order."""
    rng = np.random.default_rng(0)
    return np.linalg.qr(rng.permutation(sizes)[:, None] * rng.standard_normal((_MANY, 3)))[0]


def one_direction() -> Problem:
    """A wavy function of one combination, in which all the inputs count alike."""
    direction = _directions(np.ones(_MANY))[:, 0]

    def load(along: Array | float) -> Array:
        return along + np.sin(along) / 2

    return problem(lambda x: load(3.1) - load(x @ direction), standard(_MANY), (ndtr(-3.1),) * 2)


def few_directions(sizes: Array, waviness: float) -> Problem:
    """A parabola in two combinations, which waves in a third."""
    directions = _directions(sizes)

    def model(x: Array) -> Array:
        first, second, third = (x @ directions).T
        return 3.2 - first - second**2 / 10 - waviness * np.sin(third)

    exact = W @ ndtr(U[:, None] ** 2 / 10 + waviness * np.sin(U) - 3.2) @ W
    return problem(model, standard(_MANY), (exact, exact))


def diamond(count: int) -> Problem:
    """Laplace inputs, whose absolute values sum to a gamma variable. Each face of the diamond is a mode."""
    reach = stats.gamma(count).isf(1e-3)
    return problem(lambda x: reach - np.abs(x).sum(axis=1), [stats.laplace() for _ in range(count)], (1e-3, 1e-3))


_HINGE: list[object] = [ips.Normal(5.5, 0.5), ips.Normal((1, 1.5), 1), ips.LogNormal(1, 0.2)]
_ARCH: list[object] = [
    ips.Gumbel((0.36, 0.42), 0.07),
    ips.LogNormal(1, 0.1),
    ips.LogNormal(1, 0.05),
    ips.Normal(0, 0.1),
]

PROBLEMS: dict[str, Problem] = {
    "hinge": problem(hinge, _HINGE, (2.806e-5, 1.714e-4)),
    "snap": problem(snap, _ARCH, (2.696e-4, 8.0e-4)),
    "rp77": problem(rp77, [ips.Normal(10, 0.5), ips.Normal(0, 1), ips.Normal(4, 1)], (2.6908e-7,) * 2),
    "weakest_bar": _truss(as_system=False),
    "all_bars": _truss(as_system=True),
    "rp63": problem(rp63, standard(100), (3.7694e-4,) * 2),
    "one_direction": one_direction(),
    "two_directions": few_directions(1 / (1 + np.arange(_MANY) / 4), 0.0),
    "three_directions": few_directions(1.0 * (np.arange(_MANY) < 12), 0.3),
    "diamond": diamond(2),
    "octahedron": diamond(3),
    "gamma_sum": gamma_sum(),
}
