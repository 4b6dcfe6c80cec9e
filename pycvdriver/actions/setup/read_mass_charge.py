from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.schedule import Placement
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import keyword
from pycvdriver.errors import InputError, located
from pycvdriver.formats.mass_table import each_atom_once, read_mass_table, read_pdb_masses


@action("READMASSCHARGE")
class ReadMassCharge(Action):
    """Gives every atom its mass and charge, in the input's units, in place of those from the command line.

    It must follow UNITS, and come before the actions that use atoms.

    ```plumed
    mq: READMASSCHARGE FILE=masses.dat
    c: COM ATOMS=1-10
    d: DISTANCE ATOMS=c,20
    ```
    """

    placement = Placement.LAST_SETUP
    outputs: ClassVar[dict[str, str]] = {
        "mass, charges": "Vectors of the masses and the charges. They also go by LABEL_mass and LABEL_charges."
    }

    table: str | None = keyword("FILE", "A file as DUMPMASSCHARGE writes it.", default=None)
    pdb: str | None = keyword(
        "PDBFILE", "A PDB file of all the atoms in order, with mass as occupancy and charge as beta.", default=None
    )

    def setup(self) -> None:
        self.keywords.refuse_together("FILE", "PDBFILE")
        atoms, units = self.builder.atoms, self.units
        if not (path := self.table or self.pdb):
            raise self.error("READMASSCHARGE needs FILE= or PDBFILE=.")
        self.builder.files_read.append(path)
        with located(self.where("FILE" if self.table else "PDBFILE")):
            self._numbers = self._read_table(path) if self.table else self._read_pdb(path)
        masses, charges = self._numbers
        atoms.system = atoms.system.overridden("mass", masses * units.mass, path)
        atoms.system = atoms.system.overridden("charge", charges * units.charge, path)
        for component in ("mass", "charges"):
            self.values.append(Value(f"{self.label}_{component}", (atoms.real,)))
            self.builder.values.add(self.label, self.values[-1])
            self.builder.values.add_alias(f"{self.label}.{component}", self.values[-1])

    def _read_table(self, path: str) -> Array:
        atoms = self.builder.atoms
        numbers, listed = np.zeros((2, atoms.real)), np.zeros(atoms.real, bool)
        for atom, mass, charge, _ in each_atom_once(read_mass_table(path), atoms.real, atoms.system.source):
            numbers[:, atom], listed[atom] = (mass, charge), True
        if not listed.any():
            raise InputError(f"{path} lists no atom.")
        if not listed.all():
            self.warn(f"{path} lists {listed.sum()} of {atoms.real} atoms. The rest get no mass and no charge.")
        return numbers

    def _read_pdb(self, path: str) -> Array:
        atoms, rows = self.builder.atoms, [(row.mass, row.charge) for row in read_pdb_masses(path)]
        if len(rows) != atoms.real:
            raise InputError(f"{path} has {len(rows)} atoms, but {atoms.system.source} has {atoms.real}.")
        return np.array(rows).T

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [np.broadcast_to(numbers, (len(inputs.steps), len(numbers))) for numbers in self._numbers]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()
