"""Nested grids of hexahedra on a tube, and the shape of the blade as one. The geometry is ours, not the paper's.

A hollow, cambered aerofoil stands along y and tapers, twists and leans towards its tip. At the bottom it flares through
a base into a root, whose underside is clamped. One cooling channel runs its whole length. The chord lies along z, and
the flatter pressure side faces -x, so the net pressure bends the blade towards +x. Lengths are in metres.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...arrays import Array

# The order in which scikit-fem numbers the corners of a hexahedron.
_CORNERS = ((0, 0, 0), (0, 1, 0), (1, 0, 0), (0, 0, 1), (1, 1, 0), (0, 1, 1), (1, 0, 1), (1, 1, 1))

_HEIGHT = 0.16
_CHORD = (0.064, 0.048)  # each pair holds the values at the bottom and at the tip, before the flare is added
_THICKNESS = (0.024, 0.016)
_CAMBER = 0.006
_NOSE = 0.4  # how much fuller the leading half is than an ellipse, and the trailing half slimmer
_CHANNEL = (0.78, 0.55)  # its shares of the chord and of the thickness
_FLARE = 0.012  # added all round the outside, at the bottom
_LEAN = 0.020
_TWIST = np.radians(12.0)

# The root and the base end between two layers of the coarsest mesh, so every level has the same faces.
_LAYERS = 10
_ROOT, _BASE = 1 / _LAYERS, 3 / _LAYERS


@dataclass(frozen=True)
class Tube:
    """A hollow body, described in three coordinates from 0 to 1: along it, around it, and outwards through its wall.

    Each level splits every cell of the one before into eight, and puts the new nodes on the true, curved shape. The
    three functions take the coordinates of n points.
    """

    cells: tuple[int, int, int]  # on level 0, in each coordinate
    shape: Callable[[Array, Array, Array], Array]  # the positions (3, n) of the points
    faces: Callable[[Array, Array, Array], dict[str, Array]]  # for each named face, which centres of facets lie on it
    held: Callable[[Array, Array, Array], Array]  # which displacements (3, n) of nodes are held at zero

    def _counts(self, level: int) -> tuple[int, int, int]:
        """Return the nodes in each coordinate; around the tube, the last cell ends on the first node."""
        along, around, through = (count * 2**level for count in self.cells)
        return along + 1, around, through + 1

    def coordinates(self, level: int) -> Array:
        """Return the three coordinates of every node, ``(3, nodes)``."""
        return np.indices(self._counts(level)).reshape(3, -1) / (np.array(self.cells)[:, None] * 2**level)

    def sections(self, level: int) -> Array:
        """Return the number of the cross-section that each node lies in, ``(nodes,)``."""
        return np.indices(self._counts(level))[0].ravel()

    def hexahedra(self, level: int) -> Array:
        """Return the nodes of every cell, ``(8, cells)``."""
        first = np.indices([count * 2**level for count in self.cells]).reshape(3, -1)
        corners = (tuple(first + np.array(corner)[:, None]) for corner in _CORNERS)
        return np.array([np.ravel_multi_index(corner, self._counts(level), mode="wrap") for corner in corners])

    def centres(self, level: int, facets: Array) -> Array:
        """Return the coordinates ``(3, n)`` of the centres of facets, given their nodes ``(4, n)``."""
        corners = self.coordinates(level)[:, facets]
        corners[1] += corners[1].max(axis=0) - corners[1] > 0.5  # across the seam, 0 stands for 1
        return corners.mean(axis=1)

    def prolongation(self, level: int) -> sparse.csr_array:
        """Return the matrix that interpolates nodal values from ``level - 1`` to `level`."""
        matrix = sparse.eye_array(1)
        for fine, coarse in zip(self._counts(level), self._counts(level - 1), strict=True):
            nodes, parents = np.arange(fine), np.eye(coarse)
            line = (parents[nodes // 2] + parents[(nodes + 1) // 2 % coarse]) / 2
            matrix = sparse.kron(matrix, sparse.csr_array(line), format="csr")
        return matrix


def _shape(along: Array, around: Array, through: Array) -> Array:
    cos, sin = np.cos(2 * np.pi * around), np.sin(2 * np.pi * around)
    chord, thickness = np.interp(along, (0, 1), _CHORD), np.interp(along, (0, 1), _THICKNESS)
    flare = through * _FLARE * np.maximum(1 - along / _BASE, 0.0) ** 2
    z = (chord / 2 * np.interp(through, (0, 1), (_CHANNEL[0], 1)) + flare) * cos
    x = (thickness / 2 * np.interp(through, (0, 1), (_CHANNEL[1], 1)) * (1 + _NOSE * cos) + flare) * sin
    x += _CAMBER * (0.5 - (2 * z / chord) ** 2)
    turn = _TWIST * along
    return np.array(
        [x * np.cos(turn) + z * np.sin(turn) + _LEAN * along, _HEIGHT * along, z * np.cos(turn) - x * np.sin(turn)]
    )


def _faces(along: Array, around: Array, through: Array) -> dict[str, Array]:
    outside = through == 1
    aerofoil = outside & (along > _BASE)
    return {
        "channel": through == 0,
        "pressure": aerofoil & (around > 0.5),
        "suction": aerofoil & (around < 0.5),
        "tip": along == 1,
        "base": outside & (along > _ROOT) & (along < _BASE),
        "root": outside & (along < _ROOT),
        "bottom": along == 0,
    }


def _held(along: Array, around: Array, through: Array) -> Array:
    return np.array([along == 0] * 3)


BLADE = Tube(cells=(_LAYERS, 12, 1), shape=_shape, faces=_faces, held=_held)
