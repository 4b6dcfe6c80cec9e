import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.vatom import VirtualAtom
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.input.keywords import Atoms, flag, keyword
from pycvdriver.core.numerics.cell import virial
from pycvdriver.core.numerics.vec3 import through_unit, unit


@action("GHOST")
class Ghost(VirtualAtom):
    """A virtual atom at a fixed place in the axes that three atoms define.

    The origin is the first atom, and the first axis points to the second. The second axis is
    normal to the plane of the three, and the third completes a right-handed set. Its mass is 1,
    and its charge 0.

    COORDINATES are in units of length.

    ```plumed
    site: GHOST ATOMS=1,5,3 COORDINATES=0.1,0.2,-0.15
    d: DISTANCE ATOMS=site,20
    ```
    """

    atoms: Atoms = keyword("ATOMS", "The three atoms.")
    coordinates: list[float] = keyword("COORDINATES", "Its position along the three axes.")
    nopbc: bool = flag("NOPBC", "Do not make the three atoms whole.")

    def setup(self) -> None:
        if len(self.atoms) != 3:
            raise self.error(f"ATOMS needs 3 atoms, not {len(self.atoms)}.", "ATOMS")
        if len(set(self.atoms.tolist())) != 3:
            raise self.error("The three atoms must differ, or they define no axes.", "ATOMS")
        if len(self.coordinates) != 3:
            raise self.error(f"COORDINATES needs 3 numbers, not {len(self.coordinates)}.", "COORDINATES")
        self.request_atoms(self.atoms)
        self.expect_whole(not self.nopbc)
        self.add_atom(1.0, 0.0)

    def _whole(self, inputs: Inputs) -> Array:
        return inputs.positions if self.nopbc else inputs.cell.make_whole(inputs.positions)

    def position(self, inputs: Inputs) -> Array:
        origin, second, third = np.split(self._whole(inputs), 3, axis=1)
        a, b, c = self.coordinates
        along = unit(second - origin)
        normal = unit(np.cross(along, third - origin))
        position: Array = origin + a * along + b * normal + c * np.cross(along, normal)
        return position

    def position_forces(self, inputs: Inputs, force: Array) -> Forces:
        whole = self._whole(inputs)
        origin, second, third = np.split(whole, 3, axis=1)
        a, b, c = self.coordinates
        along = unit(second - origin)
        area = np.cross(along, third - origin)
        on_area = through_unit(area, b * force + c * np.cross(force, along))
        on_along = a * force + c * np.cross(unit(area), force) + np.cross(third - origin, on_area)
        on_second, on_third = through_unit(second - origin, on_along), np.cross(on_area, along)
        on_atoms = np.concatenate([force - on_second - on_third, on_second, on_third], axis=1)
        return Forces(None, on_atoms, virial(whole, on_atoms) - virial(self.position(inputs), force))
