"""Steady heat conduction with convection, then linear thermo-elasticity under pressure."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...arrays import Array
from .geometry import Tube
from .multigrid import solve, v_cycle

_FACTORISED = 1  # the finest level on which a Cholesky factor is cheaper than a further multigrid step


@dataclass(frozen=True)
class Conditions:
    """An isotropic material and its loads."""

    young: float
    poisson: float
    expansion: float  # the coefficient of thermal expansion
    conductivity: float
    stress_free: float  # the temperature at which there is no thermal strain
    convection: Mapping[str, tuple[float, float]]  # each face's coefficient and ambient temperature, unless insulated
    pressure: Mapping[str, float]  # on each loaded face


class Solver:
    """One body, with its coarsest mesh halved `level` times, its matrices assembled and its preconditioners built.

    The preconditioners are built for the `typical` conditions, which set the speed of a solve and not its answer.
    """

    def __init__(self, tube: Tube, level: int, typical: Conditions) -> None:
        from .assembly import assemble

        matrices = assemble(tube, level)
        free = [~tube.held(*tube.coordinates(k)).ravel() for k in range(level + 1)]
        self.mesh, self.faces = matrices.mesh, matrices.faces
        self._free = free[level]
        self._conduction = matrices.conduction
        self._dilatation = matrices.dilatation[self._free][:, self._free]
        self._shear = matrices.shear[self._free][:, self._free]
        self._swelling = matrices.swelling

        scalar, vector = [], []
        for k in range(level, _FACTORISED, -1):
            sections, up = tube.sections(k), tube.prolongation(k)
            scalar.append((sections, up))
            ups = sparse.block_diag([up] * 3, format="csr")
            vector.append((np.tile(sections, 3)[free[k]], ups[free[k]][:, free[k - 1]]))
        self._thermal_inverse = v_cycle(self._conductance(typical), scalar)
        self._elastic_inverse = v_cycle(self._stiffness(typical.poisson), vector)

    def _conductance(self, case: Conditions) -> sparse.csr_array:
        films = (h * self.faces[name].mass for name, (h, _) in case.convection.items())
        return sum(films, start=case.conductivity * self._conduction)

    def _stiffness(self, poisson: float) -> sparse.csr_array:
        """Return the stiffness for a unit shear modulus."""
        return self._shear + 2 * (1 + poisson) / (3 * (1 - 2 * poisson)) * self._dilatation

    def temperature(self, case: Conditions) -> Array:
        """Return the steady temperature of every node, ``(nodes,)``."""
        heat = np.sum([h * outside * self.faces[name].area for name, (h, outside) in case.convection.items()], axis=0)
        return solve(self._conductance(case), heat, self._thermal_inverse)

    def displacement(self, case: Conditions, temperature: Array) -> Array:
        """Return the displacement of every node, ``(3, nodes)``, under the pressures and a nodal `temperature`."""
        stress = case.young / (1 - 2 * case.poisson) * case.expansion * (temperature - case.stress_free)
        force = sum((p * self.faces[name].force for name, p in case.pressure.items()), start=self._swelling @ stress)
        shear_modulus = case.young / (2 * (1 + case.poisson))
        u = np.zeros(len(self._free))
        u[self._free] = solve(self._stiffness(case.poisson), force[self._free] / shear_modulus, self._elastic_inverse)
        return u.reshape(3, -1)

    def mean(self, values: Array, face: str) -> float:
        """Return the mean of nodal `values` over the area of a face."""
        return float(np.average(values, weights=self.faces[face].area))
