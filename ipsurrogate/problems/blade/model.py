"""The blade as a function of its 20 inputs and of the level of its mesh."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ...errors import InputError, whole_number
from ...labels import by_names
from ...threads import serial_blas
from .geometry import BLADE
from .solver import Conditions, Solver

INTERVALS: dict[str, tuple[float, float]] = {
    "E": (200e9, 250e9),  # Young's modulus, Pa
    "CTE": (11.5e-6, 13.5e-6),  # coefficient of thermal expansion, 1/K
    "nu": (0.2, 0.35),  # Poisson's ratio
    "p1": (4.8e5, 5.2e5),  # on the pressure side, Pa
    "p2": (4.3e5, 4.7e5),  # on the suction side, Pa
    "kappa": (18.0, 22.0),  # thermal conductivity, W/(m K)
    "Ta": (280.0, 320.0),  # surrounding temperatures, degrees Celsius
    "Tp": (900.0, 1100.0),
    "Ts": (900.0, 1000.0),
    "Tt": (900.0, 1000.0),
    "Tb": (750.0, 850.0),
    "Tr": (350.0, 450.0),
    "Ti": (130.0, 170.0),
    "hi": (28.0, 32.0),  # convection coefficients, W/(m^2 K)
    "hp": (45.0, 55.0),
    "hs": (35.0, 45.0),
    "ht": (18.0, 22.0),
    "hb": (35.0, 45.0),
    "hr": (13.0, 17.0),
    "hrb": (900.0, 1100.0),
}
"""The paper's Table I, in its order."""

EIGHT: tuple[str, ...] = tuple(INTERVALS)[:8]
"""The inputs that vary in the paper's case with 8 intervals."""

# The paper does not pair "hrb" with a temperature; "Ta" is the one that is left.
_CONVECTION = {
    "channel": ("hi", "Ti"),
    "pressure": ("hp", "Tp"),
    "suction": ("hs", "Ts"),
    "tip": ("ht", "Tt"),
    "base": ("hb", "Tb"),
    "root": ("hr", "Tr"),
    "bottom": ("hrb", "Ta"),
}
_STRESS_FREE = 300.0  # degrees Celsius; the paper gives none, so it is the middle of "Ta"
_LIMITS = {name: (0.0, np.inf) for name in ("E", "kappa", *(h for h, _ in _CONVECTION.values()))} | {"nu": (-1.0, 0.5)}
_COSTS = (1.0, 5.0, 85.0, 1000.0)  # the measured time of a solve on each level, relative to level 0


def _checked(x: ArrayLike, what: str, ndim: int) -> Array:
    """Return one point (``ndim=1``) or rows of points (``ndim=2``) as floats, or raise an `InputError` about `what`."""
    shape = f"(n, {len(INTERVALS)})" if ndim == 2 else f"({len(INTERVALS)},)"
    x = by_names(x, list(INTERVALS), what)
    try:
        points = np.asarray(x, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of numbers with the shape {shape}.") from error
    if points.ndim != ndim or points.shape[-1] != len(INTERVALS):
        raise InputError(f"{what} must have the shape {shape}, in the order of INTERVALS, not {points.shape}.")
    for name, column in zip(INTERVALS, np.atleast_2d(points).T, strict=True):
        low, high = _LIMITS.get(name, (-np.inf, np.inf))
        wrong = column[~((low < column) & (column < high))]
        if wrong.size:
            raise InputError(f"{name} must lie strictly between {low:g} and {high:g}, not at {wrong[0]:g}.")
    return points


def _conditions(point: Array) -> Conditions:
    """Turn 20 values, in the order of `INTERVALS`, into a material and its loads."""
    value = dict(zip(INTERVALS, point.tolist(), strict=True))
    return Conditions(
        young=value["E"],
        poisson=value["nu"],
        expansion=value["CTE"],
        conductivity=value["kappa"],
        stress_free=_STRESS_FREE,
        convection={face: (value[h], value[t]) for face, (h, t) in _CONVECTION.items()},
        pressure={"pressure": value["p1"], "suction": value["p2"]},
    )


class Fields(NamedTuple):
    """The solution at one point.

    Attributes
    ----------
    mesh : skfem.MeshHex
        ``mesh.p`` holds the positions in metres, ``(3, nodes)``. ``mesh.facets[:, mesh.boundary_facets()]`` holds the
        quadrilaterals of the surface, and ``mesh.boundaries`` the facets of each named face. Later calls on the same
        level return the same mesh, so do not change it.
    temperature : ndarray, shape (nodes,)
        In degrees Celsius.
    displacement : ndarray, shape (3, nodes)
        In metres.
    """

    mesh: Any
    temperature: Array
    displacement: Array


def _level(level: int) -> int:
    number = whole_number(level, "level", least=0)
    if number >= len(_COSTS):
        raise InputError(f"The blade has the levels 0 to {len(_COSTS) - 1}, not {level!r}.")
    return number


@functools.cache
def _solver(level: int) -> Solver:
    return Solver(BLADE, level, _conditions(np.mean(list(INTERVALS.values()), axis=1)))


def _solved(point: Array, level: int) -> Fields:
    solver, case = _solver(level), _conditions(point)
    temperature = solver.temperature(case)
    return Fields(solver.mesh, temperature, solver.displacement(case, temperature))


def tip_displacement(x: ArrayLike, level: int) -> Array:
    """Return the displacement of the blade's tip along x, from the pressure side towards the suction side.

    It is the mean over the tip's face. The paper takes the largest value there, which is not smooth in the inputs.

    Parameters
    ----------
    x : array_like, shape (n, 20)
        A point in each row, with the columns in the order of `INTERVALS`. Points may lie outside the intervals.
    level : int
        The mesh, from 0 to 3. Each level halves the size of the elements. The first call on a level assembles its
        matrices, which the process then keeps.

    Returns
    -------
    ndarray, shape (n,)
        In metres.

    Raises
    ------
    InputError
        If `x` has the wrong shape or a value that is not physical, or there is no such level.
    ImportError
        If scikit-fem is not installed.
    """
    points, level = _checked(x, "x", ndim=2), _level(level)
    with serial_blas():
        return np.array([_solver(level).mean(_solved(point, level).displacement[0], "tip") for point in points])


def fields(point: ArrayLike, level: int) -> Fields:
    """Return the mesh, and the temperature and displacement of its nodes.

    Parameters
    ----------
    point : array_like, shape (20,)
        The inputs, in the order of `INTERVALS`.
    level : int
        The mesh, from 0 to 3.

    Returns
    -------
    Fields
    """
    point, level = _checked(point, "point", ndim=1), _level(level)
    with serial_blas():
        return _solved(point, level)


def cost(level: int) -> float:
    """Return the time of one solve, in solves on level 0.

    Parameters
    ----------
    level : int
        The mesh, from 0 to 3.

    Returns
    -------
    float
        A fixed, rounded measurement on one core, which leaves out the assembly at the first call.
    """
    return _COSTS[_level(level)]
