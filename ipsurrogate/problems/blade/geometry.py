"""The shape of the blade. The geometry is ours, not the paper's.

A hollow, cambered aerofoil stands along y and tapers, twists and leans towards its tip. At the bottom it flares through
a base into a root, whose underside is clamped. One cooling channel runs its whole length. The chord lies along z, and
the flatter pressure side faces -x, so the net pressure bends the blade towards +x. Lengths are in metres.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from .tube import Tube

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
