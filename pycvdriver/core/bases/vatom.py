"""The base class for virtual atoms."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Positions, Value
from pycvdriver.core.numerics.cell import virial
from pycvdriver.core.topology.atom_table import VirtualAtomEntry, missing_property


class VirtualAtom(Action):
    """A position that later actions can use as an atom.

    Those actions compute their virials as if every atom followed a strain of the box. A virtual
    atom that does not must return the difference as its own virial.
    """

    outputs: ClassVar[dict[str, str]] = {"x, y, z": "The position.", "mass, charge": "The mass and the charge."}

    def position(self, inputs: Inputs) -> Array:
        """The virtual atom's position, (frames, 1, 3)."""
        raise NotImplementedError

    def position_forces(self, inputs: Inputs, force: Array) -> Forces:
        raise NotImplementedError

    def add_atom(self, mass: float, charge: float) -> None:
        """In `setup`: define the virtual atom. Its mass and charge are in the input's units, and NaN if unknown."""
        self._constants = mass, charge
        position, units = Positions(self.label), self.units
        entry = VirtualAtomEntry(position, mass * units.mass, charge * units.charge)
        self.builder.atoms.named[self.label] = self.builder.atoms.add_virtual(entry)
        self.values.append(position)
        for component, number in zip(("x", "y", "z", "mass", "charge"), (0, 0, 0, mass, charge), strict=True):
            unavailable = missing_property(component, self.label) if math.isnan(number) else None
            self.values.append(Value(f"{self.label}.{component}", unavailable=unavailable))
            self.builder.values.add(self.label, self.values[-1], in_star=False)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        position = self.position(inputs)
        return [position, *position[:, 0].T, *(np.full(len(position), number) for number in self._constants)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        as_atom, *as_values = forces[:4]
        direct = np.zeros((len(inputs.steps), 1, 3))
        for axis, force in enumerate(as_values):
            direct[:, 0, axis] = 0 if force is None else force
        result = self.position_forces(inputs, direct if as_atom is None else direct + as_atom)
        if all(force is None for force in as_values):
            return result
        # No colvar has counted the virial of a force on x, y or z.
        return result.with_more_virial(virial(self.position(inputs), direct))
