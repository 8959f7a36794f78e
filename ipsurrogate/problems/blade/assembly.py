"""The finite-element matrices that no input changes. Import this module late: it alone needs scikit-fem."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...arrays import Array
from .geometry import Tube

try:
    import skfem as fem
except ImportError as error:
    raise ImportError("The blade needs scikit-fem. Install ipsurrogate with the extra [fem].") from error

_ORDER = 3  # two Gauss points an axis
_AXES = range(3)


@dataclass(frozen=True)
class Face:
    """Integrals over one named part of the surface."""

    mass: sparse.csr_array  # of the product of two shape functions
    area: Array  # of each shape function
    force: Array  # the nodal forces of a unit pressure


@dataclass(frozen=True)
class Matrices:
    """The matrices of trilinear hexahedra on one mesh. Displacements are ordered as all x, then all y, then all z."""

    mesh: Any  # a skfem.MeshHex, with the faces as its named boundaries
    conduction: sparse.csr_array  # for a unit conductivity
    dilatation: sparse.csr_array  # the part of the stiffness that the bulk modulus multiplies
    shear: sparse.csr_array  # the part of the stiffness that the shear modulus multiplies
    swelling: sparse.csr_array  # takes a nodal, isotropic thermal stress to nodal forces
    faces: dict[str, Face]


def _mesh(tube: Tube, level: int) -> Any:
    mesh = fem.MeshHex(tube.shape(*tube.coordinates(level)), tube.hexahedra(level))
    surface = mesh.boundary_facets()
    masks = tube.faces(*tube.centres(level, mesh.facets[:, surface]))
    return mesh.with_boundaries({name: surface[mask] for name, mask in masks.items()})


def _face(mesh: Any, name: str) -> Face:
    basis = fem.FacetBasis(mesh, fem.ElementHex1(), facets=name, intorder=_ORDER)
    mass = sparse.csr_array(fem.BilinearForm(lambda u, v, w: u * v).assemble(basis))
    push = fem.LinearForm(lambda v, w: -w.n[w.i] * v)
    return Face(mass, mass.sum(axis=1), np.concatenate([push.assemble(basis, i=i) for i in _AXES]))


def _conduction_and_shear(basis: Any) -> tuple[sparse.csr_array, sparse.csr_array]:
    # Elasticity is pieced together from scalar blocks: a vector basis stores nine times as many gradients.
    slopes = fem.BilinearForm(lambda u, v, w: v.grad[w.i] * u.grad[w.j])
    block = {}
    for i, j in itertools.combinations_with_replacement(_AXES, 2):
        block[i, j] = sparse.csr_array(slopes.assemble(basis, i=i, j=j))
        block[j, i] = block[i, j].T
    laplacian = sparse.csr_array(block[0, 0] + block[1, 1] + block[2, 2])
    # 2 dev(strain u) : dev(strain v) = grad u : grad v + grad u : (grad v)^T - 2/3 div u div v
    rest = sparse.block_array([[block[j, i] - 2 / 3 * block[i, j] for j in _AXES] for i in _AXES], format="csr")
    return laplacian, sparse.block_diag([laplacian] * 3, format="csr") + rest


def _dilatation_and_swelling(basis: Any) -> tuple[sparse.csr_array, sparse.csr_array]:
    # Only each cell's mean change of volume counts (the B-bar method). A trilinear cell cannot follow a thermal strain
    # that varies across it, and would otherwise be too stiff.
    cells = basis.with_element(fem.ElementHex0())
    slope = fem.BilinearForm(lambda u, v, w: v * u.grad[w.i])
    divergence = sparse.csr_array(sparse.hstack([slope.assemble(basis, cells, i=i) for i in _AXES]))
    integral = sparse.csr_array(fem.BilinearForm(lambda u, v, w: u * v).assemble(basis, cells))
    forces = sparse.csr_array(divergence.T @ sparse.diags_array(1 / integral.sum(axis=1)))
    return forces @ divergence, forces @ integral


def assemble(tube: Tube, level: int) -> Matrices:
    """Mesh `tube` on `level`, and integrate everything that does not depend on the material or the loads."""
    mesh = _mesh(tube, level)
    basis = fem.Basis(mesh, fem.ElementHex1(), intorder=_ORDER)
    conduction, shear = _conduction_and_shear(basis)
    dilatation, swelling = _dilatation_and_swelling(basis)
    faces = {name: _face(mesh, name) for name in mesh.boundaries}
    return Matrices(mesh, conduction, dilatation, shear, swelling, faces)
