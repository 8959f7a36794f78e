"""The blade as a function of its inputs and of the level of its mesh."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ...errors import InputError, whole_number
from ...threads import serial_blas
from .geometry import BLADE
from .parameters import INTERVALS, checked, conditions
from .solver import Solver

_COSTS = (1.0, 5.0, 85.0, 1000.0)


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
    return Solver(BLADE, level, conditions(np.mean(list(INTERVALS.values()), axis=1)))


def _solved(point: Array, level: int) -> Fields:
    solver, case = _solver(level), conditions(point)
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
    points, level = checked(x, "x", ndim=2), _level(level)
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
    point, level = checked(point, "point", ndim=1), _level(level)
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
