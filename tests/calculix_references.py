"""Answers to the two CalculiX examples that owe nothing to the package: beam theory, and Hill's thick sphere."""

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri


def lognormal(mean, std):
    sigma = np.sqrt(np.log1p((std / mean) ** 2))
    return stats.lognorm(sigma, scale=mean * np.exp(-(sigma**2) / 2))


def gumbel(mean, std):
    scale = std * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def _weighted(laws, centre, count, seed):
    """Return Sobol points of independent laws, drawn widely about a centre in standard normal space, and weights."""
    draws = ndtri(stats.qmc.Sobol(len(laws), rng=seed).random_base2((count - 1).bit_length())[:count] + 2.0**-31)
    z = centre + 1.2 * draws
    weights = 1.2 ** len(laws) * np.exp((draws**2 - z**2).sum(axis=1) / 2)
    return [law.isf(ndtr(-column)) for law, column in zip(laws, z.T, strict=True)], weights


def beam(modulus, thickness, load, length=800.0):
    """The greatest stress and sag of the bracket."""
    width, depth = 49.0, thickness - 1.0
    return {"mises": 6 * load * length / (width * depth**2), "sag": 4 * load * length**3 / (modulus * width * depth**3)}


def scaled_beam(solver):
    """Return beam theory, with the small error of the mesh at one point near failure."""
    point = {"modulus": 2e5, "thickness": 39.0, "load": 4300.0}
    factors = dict(zip(beam(**point), np.divide(solver(**point, length=800.0), [*beam(**point).values()]), strict=True))
    return lambda modulus, thickness, load: {k: factors[k] * y for k, y in beam(modulus, thickness, load).items()}


def bracket(solver):
    """The bounds for the bracket's study. The yield stress over the model factor is lognormal, and needs no draws."""
    bounds, model = [], scaled_beam(solver)
    for load, strength in ((2300, 330), (2500, 315)):
        laws = [lognormal(210e3, 8e3), stats.norm(40, 0.8), gumbel(load, 300)]
        points, weights = _weighted(laws, [-0.3, -0.9, 3.2], 2**16, 0)
        outputs, steel, factor = model(*points), lognormal(strength, 24), lognormal(1, 0.05)
        ratio = stats.lognorm(np.hypot(steel.args[0], factor.args[0]), scale=steel.median() / factor.median())
        bounds.append(np.mean(weights * np.where(outputs["sag"] >= 16, 1.0, ratio.cdf(outputs["mises"]))))
    return tuple(bounds)


def sphere(pressure, wall, yield_stress, hardening, bore=100.0, modulus=2e5, poisson=0.3):
    """The growth of the bore of a sphere that hardens linearly (Hill, The Mathematical Theory of Plasticity, ch. 5)."""
    outer = bore + wall
    rate = 2 * (1 - poisson) * yield_stress / (modulus + 2 * (1 - poisson) * hardening)

    def carried(front):  # The pressure at which the wall has yielded out to this radius, which may lie beyond it.
        edge = np.minimum(front, outer)
        plastic = 2 * (yield_stress - hardening * rate) * np.log(edge / bore)
        plastic += 2 / 3 * hardening * rate * front**3 * (bore**-3 - edge**-3)
        return plastic + 2 / 3 * yield_stress * np.maximum(0, 1 - (front / outer) ** 3)

    low, high = bore + 0 * pressure, 100 * outer
    for _ in range(50):
        is_short = carried(front := (low + high) / 2) < pressure
        low, high = np.where(is_short, front, low), np.where(is_short, high, front)
    strain = rate * ((front / bore) ** 3 - 1)
    stress = (yield_stress + hardening * strain) * np.minimum(1, pressure / carried(bore))
    return bore * (((1 - poisson) * stress - (1 - 2 * poisson) * pressure) / modulus + strain / 2)


def vessel(mean_pressure, solver=None, runs=0):
    """The vessel's probability of failure, and the standard error of the correction from so many direct runs."""
    laws = [gumbel(mean_pressure, 15), stats.norm(40, 1.5), lognormal(350, 25), lognormal(2000, 400)]
    centre, limit = [2.8, -0.7, -1.6, 0.0], lognormal(0.005, 0.001)
    points, weights = _weighted(laws, centre, 2**18, 0)
    closed = np.mean(weights * limit.cdf(sphere(*points) / 100))
    if not runs:
        return closed, 0.0
    points, weights = _weighted(laws, centre, runs, 1)
    names = "pressure", "wall", "yield_stress", "hardening"
    growth = [solver(**dict(zip(names, point, strict=True)))["growth"] for point in np.transpose(points).tolist()]
    terms = weights * (limit.cdf(np.array(growth) / 100) - limit.cdf(sphere(*points) / 100))
    return closed + terms.mean(), terms.std() / np.sqrt(runs)
