import numpy as np

from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.output import Output
from pycvdriver.core.data.block import Frames
from pycvdriver.core.input.keywords import Atoms, flag, keyword
from pycvdriver.formats.rows import Records, RowFormat, fields_line


@action("DUMPMASSCHARGE")
class DumpMassCharge(Output):
    """Writes the masses and charges of atoms, once, in the form that `--mc` and READMASSCHARGE read.

    Atoms are counted from 0. What is unknown is written as nan.

    ```plumed
    c: COM ATOMS=1-10
    DUMPMASSCHARGE ATOMS=1-10,c FILE=masses
    ```
    """

    path: str = keyword("FILE", "The file.")
    atoms: Atoms | None = keyword("ATOMS", "The atoms, if not all the real ones.", default=None)
    only_masses: bool = flag("ONLY_MASSES", "Leave out the charges.")
    only_charges: bool = flag("ONLY_CHARGES", "Leave out the masses.")

    update_from = update_until = None

    def setup(self) -> None:
        self.keywords.refuse_together("ONLY_MASSES", "ONLY_CHARGES")
        atoms, units = self.builder.atoms, self.units
        ids = np.arange(atoms.real) if self.atoms is None else self.atoms
        if not len(ids):
            raise self.error("There are no atoms to write.", "ATOMS")
        quantities = ["mass"] * (not self.only_charges) + ["charge"] * (not self.only_masses)
        columns = [atoms.lookup(quantity, ids, required=False) / getattr(units, quantity) for quantity in quantities]
        for quantity, column in zip(quantities, columns, strict=True):
            if np.isnan(column).any():
                self.warn(f"Some atoms have no known {quantity}, and get nan. --pdb or --mc gives it.")
        rows = RowFormat(" %d" + " %22.16g" * len(columns) + "\n").render(np.column_stack([ids, *columns]))
        self._text = fields_line(["index", *quantities]) + bytes(rows.data).decode()
        # If it is sure to write on the first frame, then no frame need be decoded for it.
        self._at_once = bool(self.stride) and self.options.step_divisor % self.stride == 0 and not self.conditions
        if self._at_once:
            self.stride = 0

    @property
    def writes_on_every_stride(self) -> bool:
        return False

    def opening(self) -> str:
        return self._text if self._at_once else ""

    def header(self) -> str:
        return self._text

    def render(self, frames: Frames) -> Records:
        """The whole file is the header, which waits for the first of these empty records."""
        return Records.of([b""] * len(frames))
