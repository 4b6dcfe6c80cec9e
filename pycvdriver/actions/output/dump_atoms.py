import os
from typing import Annotated

import numpy as np

from pycvdriver.actions.output.bounds import BoundKeywords
from pycvdriver.core.action.node import inputs_of
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.output import Output
from pycvdriver.core.data.block import Frames
from pycvdriver.core.input.keywords import Arguments, Atoms, Count, keyword, keyword_group, numbered, one_of
from pycvdriver.core.numerics.units import parse_unit
from pycvdriver.errors import located
from pycvdriver.formats.frame_writers import (
    gro_frames,
    gro_rows,
    xdr_frames,
    xyz_frames,
    xyz_rows,
)
from pycvdriver.formats.rows import LabelledRows, Records

_TYPES = ("xyz", "gro", "xtc", "trr")
_MOST_DECIMALS = 30


@action("DUMPATOMS")
class DumpAtoms(Output):
    """Writes the positions of atoms, real or virtual, as a trajectory.

    XYZ and GRO files name the atoms as MOLINFO or `--top` does. Any other atom is called X.

    ```plumed
    c: CENTER ATOMS=1-10
    DUMPATOMS ATOMS=1-10,c FILE=solute.xyz UNITS=A
    DUMPATOMS ATOMS=1-30 FILE=all.gro PRECISION=5 STRIDE=2
    ```
    """

    atoms: Atoms = keyword("ATOMS", "The atoms. Without any, each frame holds the box alone.", default=None)
    path: str = keyword("FILE", "The file. Its extension gives the format, which is otherwise XYZ.")
    kind: Annotated[str, one_of(*_TYPES)] = keyword(
        "TYPE", "xyz, gro, xtc or trr, whatever the extension.", default=None
    )
    decimals: Count | None = keyword("PRECISION", "The number of decimals. TRR always keeps all it can.", default=None)
    unit: str = keyword("UNITS", "The unit of length of an XYZ file; PLUMED means the input's.", default="PLUMED")
    args: Arguments = numbered("ARG", "For XYZ: vectors with an element for each atom, as more columns.", default=[])
    bounds: BoundKeywords = keyword_group()

    def setup(self) -> None:
        extension = os.path.splitext(self.path.removesuffix(".gz"))[1][1:].lower()
        self.kind = self.kind or (extension if extension in _TYPES else "xyz")
        unit = self.units.length if self.kind == "xyz" else 1.0
        if self.unit != "PLUMED":
            with located(self.where("UNITS")):
                unit = parse_unit("length", self.unit)
        if self.kind != "xyz" and (unit != 1 or self.args):
            raise self.error(f"{self.kind} files are in nm, and hold positions only.", "ARG" if self.args else "UNITS")
        if (self.decimals or 0) > _MOST_DECIMALS:
            raise self.error(f"PRECISION can be at most {_MOST_DECIMALS}.", "PRECISION")
        if not self.given("ATOMS") and self.kind != "trr":
            self.warn(f"DUMPATOMS has no ATOMS, so {self.path} will hold the box alone.")
            self.atoms = np.empty(0, np.int64)
        elif not self.given("ATOMS") or not len(self.atoms):
            raise self.error("ATOMS holds no atom.", "ATOMS")
        self.bounds.require_elements(len(self.atoms))
        self._scale = self.units.length / unit
        self.request_atoms(self.atoms)
        if self.kind in ("xyz", "gro"):
            self._rows = self._atom_rows()

    def _atom_rows(self) -> LabelledRows:
        rows, residues, kinds, names = [-1] * len(self.atoms), [0], [""], [""]
        if (structure := self.builder.molinfo) is not None:
            # Row -1 is an atom that the structure lacks.
            rows, residues = structure.rows_of(self.atoms).tolist(), structure.residues.tolist() + residues
            kinds, names = structure.residue_labels + kinds, structure.names + names
        if self.kind == "xyz":
            return xyz_rows((names[row] for row in rows), 3 + len(self.args), self.decimals)
        labels = [residues[r] for r in rows], [kinds[r] for r in rows], [names[r] for r in rows]
        return gro_rows(*labels, self.atoms, self.decimals)

    @property
    def numbers_per_frame(self) -> int:
        return 9 + len(self.atoms) * (4 + len(self.args))

    def render(self, frames: Frames) -> Records:
        inputs = inputs_of(self, frames)
        positions, boxes = self._scale * inputs.positions, self._scale * inputs.cell.box
        picoseconds = frames.times * self.units.time
        if self.kind == "xyz":
            columns = np.dstack([positions, *inputs.args]) if inputs.args else positions
            chosen = self.bounds.chosen(positions.shape[:2], inputs.args)
            return xyz_frames(columns, boxes, self._rows, chosen, self.decimals)
        if self.kind == "gro":
            return gro_frames(positions, boxes, self._rows, picoseconds, self.decimals)
        return xdr_frames(self.kind, positions, boxes, frames.steps, picoseconds, self.decimals)


@action("DUMPMULTICOLVAR")
class DumpMultiColvar(DumpAtoms):
    """Writes an XYZ file with the location of each element of a multicolvar, and its value as a last column.

    ```plumed
    c: COORDINATIONNUMBER SPECIES=1-20 R_0=0.4
    DUMPMULTICOLVAR DATA=c FILE=coordination.xyz
    ```
    """

    atoms = np.empty(0, np.int64)
    args: Arguments = keyword("DATA", "The multicolvar.")

    def given(self, keyword: str) -> bool:
        return keyword == "ATOMS" or super().given(keyword)

    def setup(self) -> None:
        with located(self.where("DATA")):
            self.atoms = self.builder.atoms.parse(self.only_argument().name.partition(".")[0])
        super().setup()
