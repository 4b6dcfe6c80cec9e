import math
from typing import ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.colvar import TupleColvar
from pycvdriver.core.data.value import ANGLE_DOMAIN, Domain
from pycvdriver.core.input.keywords import Atoms, keyword
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.core.numerics.per_frame import contiguous, flat
from pycvdriver.core.numerics.vec3 import dot, length, ratio

# The ring torsions ν1 and ν3 as three bonds each, and what their sum and difference are divided by.
_RING_BONDS = [1, 2, 2, 3, 3, 4, 3, 4, 4, 0, 0, 1]
_X_SCALE, _Y_SCALE = 2 * math.cos(0.8 * math.pi), 2 * math.sin(0.8 * math.pi)
# Fourier modes of a ring of six: two span its mean plane, and three, along the normal, are qx, qy and qz.
_MODES = np.array(
    [
        [math.sin(a), math.cos(a), -math.sin(2 * a) / 3**0.5, math.cos(2 * a) / 3**0.5, math.cos(3 * a) / 6**0.5]
        for a in (j * math.pi / 3 for j in range(6))
    ]
)


@action("PUCKERING")
class Puckering(TupleColvar):
    """The pucker of a ring of five atoms, or of six.

    For five, these are the pseudorotation coordinates of Huang, Giese, Lee and York (2014), from the
    ring torsions ν1 and ν3. Give a ribose as C4', O4', C1', C2', C3', which is what `@sugar-` selects.
    For six, they are those of Cremer and Pople (1975). Give a pyranose as O5, C1, C2, C3, C4, C5.

    ```plumed
    ribose: PUCKERING ATOMS=1-5
    glucose: PUCKERING ATOMS=11-16
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "phs, amp": "For five atoms, the phase, periodic from -pi to pi, and the amplitude, both in radians.",
        "Zx, Zy": "The same as Cartesian coordinates.",
        "qx, qy, qz": "For six atoms, the puckering vector, in units of length.",
        "phi, theta, amplitude": "The same as spherical coordinates. phi is atan2(qx, qy), periodic from 0 to 2pi.",
    }

    atoms: Atoms = keyword("ATOMS", "The five or six atoms, in their order around the ring.")
    nopbc = False

    def setup(self) -> None:
        self.check_sizes("ATOMS", {0: self.atoms}, 5, 6)
        self.request_tuples({0: self.atoms})
        domains = {"phs": ANGLE_DOMAIN, "phi": Domain.between("0", "2pi")}
        for component in ("phs amp Zx Zy" if len(self.atoms) == 5 else "qx qy qz phi theta amplitude").split():
            self.add_quantity(component, domains.get(component))

    def of_tuples(self, tuples: Array, cell: Cell) -> Array:
        if len(self.atoms) == 5:
            x, y = _pseudorotation(_ring_bonds(tuples[:, 0]))
            return np.stack([*_polar(x, y), x, y])
        x, y, z = _puckering_vector(_modes(tuples[:, 0]))
        phi, across = _polar(y, x)
        return np.stack([x, y, z, phi, *_polar(z, across)])

    def tuple_forces(self, tuples: Array, cell: Cell, force: Array) -> Array:
        return (_five_ring_forces if len(self.atoms) == 5 else _six_ring_forces)(tuples[:, 0], force)


def _polar(x: Array, y: Array) -> tuple[Array, Array]:
    return kernels.numerics.trigonometry.directions(flat(y), flat(x)), np.sqrt(x * x + y * y)


def _polar_forces(x: Array, y: Array, on_angle: Array, on_radius: Array) -> tuple[Array, Array]:
    turn, stretch = ratio(on_angle, x * x + y * y), ratio(on_radius, np.sqrt(x * x + y * y))
    return stretch * x - turn * y, stretch * y + turn * x


def _ring_bonds(rings: Array) -> Array:
    return contiguous(rings[:, _RING_BONDS]).reshape(-1, 6, 3)


def _pseudorotation(bonds: Array) -> tuple[Array, Array]:
    first, third = kernels.geometry.tuples.torsions(bonds, False).reshape(-1, 2).T
    return (first + third) / _X_SCALE, (first - third) / _Y_SCALE


def _five_ring_forces(rings: Array, force: Array) -> Array:
    bonds = _ring_bonds(rings)
    on_x, on_y = _polar_forces(*_pseudorotation(bonds), force[0], force[1])
    on_sum, on_difference = (on_x + force[2]) / _X_SCALE, (on_y + force[3]) / _Y_SCALE
    torques = flat(np.column_stack([on_sum + on_difference, on_sum - on_difference]))
    on_ends = kernels.geometry.tuples.torsion_forces(bonds, False, torques).reshape(len(rings), -1, 3)
    forces = np.zeros_like(rings)
    for end, atom in enumerate(_RING_BONDS):
        forces[:, atom] += on_ends[:, end]
    return forces


def _modes(rings: Array) -> Array:
    """The ring's five Fourier modes, (5, frames, 3). The weights of each sum to zero, so any origin serves."""
    offsets = rings - rings[:, :1]
    return np.stack(
        [kernels.geometry.moments.first_moments(offsets, contiguous(mode[None]))[:, 0] for mode in _MODES.T]
    )


def _normal(modes: Array) -> tuple[Array, Array]:
    normal = np.cross(modes[0], modes[1])
    size = np.where(length(normal) == 0, np.nan, length(normal))
    return normal / size, size


def _puckering_vector(modes: Array) -> Array:
    return dot(modes[2:], _normal(modes)[0])[..., 0]


def _six_ring_forces(rings: Array, force: Array) -> Array:
    modes = _modes(rings)
    (normal, size), (x, y, z) = _normal(modes), _puckering_vector(modes)
    on_z, on_across = _polar_forces(z, np.sqrt(x * x + y * y), force[4], force[5])
    on_y, on_x = _polar_forces(y, x, force[3], on_across)
    on_vector = (force[:3] + np.stack([on_x, on_y, on_z]))[..., None]
    pull = on_vector[0] * modes[2] + on_vector[1] * modes[3] + on_vector[2] * modes[4]
    tilt = (pull - dot(pull, normal) * normal) / size
    on_modes = np.cross(modes[1], tilt), np.cross(tilt, modes[0]), *(on_vector * normal)
    terms = (on_mode[:, None] * weights[:, None] for on_mode, weights in zip(on_modes, _MODES.T, strict=True))
    return sum(terms, np.zeros_like(rings))
