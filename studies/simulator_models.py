"""Models that behave like real solvers, with reference bounds. Failure is g <= 0.

The truss, the two-degree-of-freedom oscillator and the modified Rastrigin function are standard in the literature; the
intervals on their inputs are ours. The problems with RP numbers are from TNO's black-box reliability challenge, with
the formulas that otbenchmark gives. The references come from importance sampling on the model itself or from
quadrature, and are good to 0.5%.
"""

from __future__ import annotations

import itertools

import numpy as np
from generated import problem
from scipy import stats

import ipsurrogate as ips
from ipsurrogate.arrays import Array
from ipsurrogate.problems import Problem

SPAN, DEPTH, BAY = 24.0, 2.0, 4.0  # of the truss, in metres
DIAGONAL = np.hypot(BAY / 2, DEPTH)


def _moments(sections: Array, loads: Array) -> Array:
    """Return the bending moment of a simply supported span at each section (rows), for each unit load (columns)."""
    return np.minimum.outer(sections, loads) * (SPAN - np.maximum.outer(sections, loads)) / SPAN


def bar_forces() -> tuple[Array, Array]:
    """Return the forces in the chords and in the diagonals (rows), from six unit loads and one at midspan (columns).

    By the method of sections a chord carries the moment at the opposite joint over the depth, and a diagonal carries
    the shear. The first and the last row of the chords are those of the supports, and are 0.
    """
    joints = np.arange(0, SPAN + 1, BAY / 2)
    moments = _moments(joints, np.append(joints[1::2], SPAN / 2))
    return moments / DEPTH, np.diff(moments, axis=0) / (BAY / 2) * DIAGONAL / DEPTH


def _truss_flexibilities() -> tuple[Array, Array]:
    """Return the midspan deflection from each unit load, times the axial stiffness: of the chords, and of the web.

    Virtual work sums force times virtual force times length.
    """
    chords, web = bar_forces()
    return BAY * chords[:, -1] @ chords[:, :-1], DIAGONAL * web[:, -1] @ web[:, :-1]


_CHORDS, _WEB = _truss_flexibilities()


def _deflection(x: Array) -> Array:
    """Return the midspan deflection of a Warren truss of 23 bars, with six loads on its top chord."""
    (chord_modulus, web_modulus, chord_area, web_area), loads = x[:, :4].T, x[:, 4:]
    return loads @ _CHORDS / (chord_modulus * chord_area) + loads @ _WEB / (web_modulus * web_area)


def truss(x: Array) -> Array:
    """The truss may sag by 12 cm."""
    return 0.12 - _deflection(x)


def printed_truss(x: Array) -> Array:
    """The solver prints the deflection to the millimetre."""
    return 0.1205 - np.round(_deflection(x), 3)


def remeshed_truss(x: Array) -> Array:
    """Each point has its own mesh, which moves the deflection by up to a millimetre, repeatably."""
    return truss(x) + 0.001 * np.sin(1e7 * np.log(np.abs(x)).sum(axis=1))


def _slip_circle(centre: float, height: float, depth: float) -> list[float]:
    """Sum the ordinary method of slices over one circle, through a slope 10 m high and 20 m long.

    The toe is at the origin, and clay lies from 2 m under it. The sums multiply, in order, the cohesion, the friction
    and the clay's strength, which hold, and the soil's weight and the load on the crest, which drive.
    """
    width, radius, places = 0.1, height + depth, np.linspace(-40, 60, 1001)
    places = places[np.abs(places - centre) < radius]
    sine = (places - centre) / radius
    cosine, base = np.sqrt(1 - sine**2), height - np.sqrt(radius**2 - (places - centre) ** 2)
    soil, in_clay = np.clip(places / 2, 0, 10) - base, base < -2
    terms = (~in_clay / cosine, ~in_clay * soil * cosine, in_clay / cosine, soil * sine, (places > 20) * sine)
    return [width * term[soil > 0].sum() for term in terms]


_CIRCLES = np.array(
    [_slip_circle(*circle) for circle in itertools.product(range(4, 15, 2), (14, 17, 20, 23), (0, 1.9, 4, 6))]
).T


def slope(x: Array) -> Array:
    """The least factor of safety of 96 slip circles must exceed one."""
    cohesion, angle, clay, weight, surcharge = x.T
    holding = np.column_stack([cohesion, weight * np.tan(np.radians(angle)), clay]) @ _CIRCLES[:3]
    driving = np.column_stack([weight, surcharge]) @ _CIRCLES[3:]
    return (holding / driving).min(axis=1) - 1


def _field_modes(places: Array, count: int, length: float) -> Array:
    """Return, as rows, the leading Karhunen-Loeve modes of a field with an exponential correlation."""
    variances, shapes = np.linalg.eigh(np.exp(-np.abs(np.subtract.outer(places, places)) / length))
    leading = np.argsort(-variances)[:count]
    return np.array([np.sqrt(variances[k]) * np.sign(shapes[0, k]) * shapes[:, k] for k in leading])


_CELLS = (np.arange(64) + 0.5) / 64
_MODES = _field_modes(_CELLS, 40, 0.1)


def bar(x: Array) -> Array:
    """A bar stretches under a uniform axial load. Its stiffness is a lognormal field of 40 modes."""
    force, stiffness = x[:, :1] * (1 - _CELLS), np.exp(0.3 * x[:, 1:] @ _MODES)
    return 0.85 - (force / stiffness).mean(axis=1)


def two_dof(x: Array) -> Array:
    """A light oscillator rides on a heavy one under white noise. Its spring must bear three standard deviations."""
    mass_1, mass_2, spring_1, spring_2, damping_1, damping_2, intensity, capacity = x.T
    rate_1, rate_2 = np.sqrt(spring_1 / mass_1), np.sqrt(spring_2 / mass_2)
    rate, damping = (rate_1 + rate_2) / 2, (damping_1 + damping_2) / 2
    detuning = (rate_1 - rate_2) / rate
    alone = np.pi * intensity / (4 * damping_2 * rate_2**3)
    coupling = damping_1 * damping_2 * (4 * damping**2 + detuning**2) + mass_2 / mass_1 * damping**2
    transfer = (damping_1 * rate_1**3 + damping_2 * rate_2**3) * rate_1 / (4 * damping * rate**4)
    return capacity - 3 * spring_2 * np.sqrt(alone * damping * damping_2 / coupling * transfer)


def rastrigin(x: Array) -> Array:
    """Many small islands of failure."""
    return 10 + np.sum(5 * np.cos(2 * np.pi * x) - x**2, axis=1)


def rp22(x: Array) -> Array:
    """A parabola, turned by 45 degrees."""
    return 2.5 - x.sum(axis=1) / np.sqrt(2) + 0.1 * (x[:, 0] - x[:, 1]) ** 2


def rp24(x: Array) -> Array:
    """A quartic, turned by 45 degrees."""
    return 2.5 - 0.2357 * (x[:, 0] - x[:, 1]) + 0.00463 * (x.sum(axis=1) - 20) ** 4


def rp31(x: Array) -> Array:
    """A narrow valley with very steep sides."""
    return 2 - x[:, 1] + (4 * x[:, 0]) ** 4


def rp33(x: Array) -> Array:
    """Two planes in series."""
    return np.minimum(3 * np.sqrt(3) - x.sum(axis=1), 3 - x[:, 2])


def rp38(x: Array) -> Array:
    """A rational function of seven inputs."""
    x1, x2, x3, x4, x5, x6, x7 = x.T
    above = x4**2 - 4 * x5 * x6 * x7**2 + x4 * (x6 + 4 * x5 + 2 * x6 * x7)
    below = x4 * x5 * (x4 + x6 + 2 * x6 * x7)
    return 15.59e4 - x1 * x2**3 / (2 * x3**3) * above / below


def rp54(x: Array) -> Array:
    """A sum of twenty exponential inputs."""
    return x.sum(axis=1) - 8.951


def rp55(x: Array) -> Array:
    """Four diagonal stripes of failure."""
    gap = np.abs(x[:, 0] - x[:, 1])
    return np.minimum(0.2 + 0.6 * gap**4 - gap / np.sqrt(2), 5 / np.sqrt(2) - 2.2 - gap)


def rp57(x: Array) -> Array:
    """Two components in parallel, in series with a disc."""
    x1, x2 = x.T
    pair, disc = np.maximum(3 - x1**2 + x2**3, 2 - x1 - 8 * x2), np.sum((x + 3) ** 2, axis=1) - 4
    return np.minimum(pair, disc)


def standard(count: int) -> list[object]:
    return [ips.Normal(0, 1) for _ in range(count)]


def truss_loads() -> list[object]:
    return [ips.Gumbel((4.75e4, 5.25e4), 7.5e3) for _ in range(6)]


def _truss_inputs() -> list[object]:
    members = [ips.LogNormal(mean, mean / 10) for mean in (2.1e11, 2.1e11, 2e-3, 1e-3)]
    return [*members, *truss_loads()]


_SOIL: list[object] = [
    ips.LogNormal((9, 11), 3),
    ips.LogNormal((26, 28), 2.7),
    ips.LogNormal((50, 56), 10),
    ips.Normal(19, 1),
    ips.Gumbel(15, 5),
]
_OSCILLATORS: list[object] = [
    ips.LogNormal(1.5, 0.15),
    ips.LogNormal(0.01, 0.001),
    ips.LogNormal(1, 0.2),
    ips.LogNormal(0.01, 0.002),
    ips.LogNormal(0.05, 0.02),
    ips.LogNormal(0.02, 0.01),
    ips.LogNormal(100, 10),
    ips.LogNormal((14, 17), 1.5),
]
_RP38: list[object] = [ips.Normal(mean, mean / 10) for mean in (350, 50.8, 3.81, 173, 9.38, 33.1, 0.036)]

PROBLEMS: dict[str, Problem] = {
    "truss": problem(truss, _truss_inputs(), (5.453e-4, 3.874e-3)),
    "slope": problem(slope, _SOIL, (4.277e-3, 6.119e-2)),
    "printed_truss": problem(printed_truss, _truss_inputs(), (4.952e-4, 3.557e-3)),
    "remeshed_truss": problem(remeshed_truss, _truss_inputs(), (5.504e-4, 3.896e-3)),
    "bar": problem(bar, [ips.LogNormal((0.95, 1.05), 0.1), *standard(40)], (1.026e-3, 4.581e-3)),
    "two_dof": problem(two_dof, _OSCILLATORS, (1.063e-3, 9.428e-3)),
    "rp31": problem(rp31, standard(2), (3.2267e-3, 3.2267e-3)),
    "rp55": problem(rp55, [ips.Uniform(-1, 1) for _ in range(2)], (0.56001, 0.56001)),
    "rp57": problem(rp57, standard(2), (2.8238e-2, 2.8238e-2)),
    "rastrigin": problem(rastrigin, standard(2), (7.29e-2, 7.29e-2)),
    "rp22": problem(rp22, standard(2), (4.2073e-3, 4.2073e-3)),
    "rp24": problem(rp24, [ips.Normal(10, 3) for _ in range(2)], (2.86e-3, 2.86e-3)),
    "rp33": problem(rp33, standard(3), (2.5756e-3, 2.5756e-3)),
    "rp38": problem(rp38, _RP38, (8.05e-3, 8.05e-3)),
    "rp54": problem(rp54, [stats.expon() for _ in range(20)], (9.906e-4, 9.906e-4)),
}
