import itertools
import math
from collections.abc import Sequence

import numpy as np

from pycvdriver.actions.analysis.samples import OffersSamples
from pycvdriver.actions.output.table import Table
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.output import Snapshot
from pycvdriver.core.data.block import Frames
from pycvdriver.core.input.keywords import Arguments, Count, NumberFormat, SomeAtoms, keyword, numbered
from pycvdriver.formats.pdb_models import Remark, Structures, models_text
from pycvdriver.tools.geometry.reference import angstrom


@action("DUMPPDB")
class DumpPdb(Snapshot):
    """Writes a PDB file with a model for each row of its arguments, as PATH, PCAVARS and others read.

    Each argument gives a REMARK line. Each time, the earlier file is renamed `analysis.0.NAME` and so on.

    ```plumed
    d: DISTANCE ATOMS=1,10
    values: COLLECT_FRAMES ARG=d
    structures: COLLECT_FRAMES ATOMS=1-5 ALIGN=SIMPLE
    DUMPPDB ATOMS=structures_data ATOM_INDICES=1-5 ARG=values_data FILE=frames.pdb
    ```
    """

    args: Arguments = numbered("ARG", "Vectors and matrices, with equally many rows.", default=[])
    structures: Arguments = keyword(
        "ATOMS", "A matrix whose rows hold every x, then every y, then every z.", default=[]
    )
    path: str = keyword("FILE", "The file.")
    number_format: NumberFormat = keyword("FMT", "The printf format of the numbers in REMARK lines.", default="%f")
    names: list[str] = keyword("ARG_NAMES", "Other names for those numbers.", default=[])
    description: str = keyword(
        "DESCRIPTION", "A title, for a first line that also gives the step and time.", default=""
    )
    atoms: SomeAtoms | None = keyword("ATOM_INDICES", "The atoms that ATOMS holds.", default=None)
    residues: list[Count] = keyword("RESIDUE_INDICES", "Each one's residue; by default, its own number.", default=[])
    occupancy: list[float] = keyword(
        "OCCUPANCY", "A number for each atom, or one for all; by default 1.", default=[1.0]
    )
    beta: list[float] = keyword("BETA", "Likewise for the beta column.", default=[1.0])

    def setup(self) -> None:
        self.keywords.require_together("ATOMS", "ATOM_INDICES")
        self.keywords.require_for("ATOMS", "RESIDUE_INDICES", "OCCUPANCY", "BETA")
        self.keywords.require_for("ARG", "ARG_NAMES")
        if not self.args and not self.structures:
            raise self.error("DUMPPDB needs ARG= or ATOMS=.")
        if self.names:
            self.keywords.check_lengths(sum(int(math.prod(arg.shape[1:])) for arg in self.args), ARG_NAMES=self.names)
        if self.atoms is not None:
            self._check_structures(len(self.atoms))
        self._angstrom = angstrom(self.builder)
        self._table = Table(self, [*self.args, *self.structures])
        self.args = self._table.operands

    def _check_structures(self, count: int) -> None:
        matrix = self.structures[0]
        if len(self.structures) > 1 or matrix.shape[1:] != (3 * count,):
            raise self.error(f"For {count} atoms, ATOMS takes one matrix of {3 * count} columns.", "ATOMS")
        given: dict[str, Sequence[float]] = {
            "RESIDUE_INDICES": self.residues,
            "OCCUPANCY": self.occupancy,
            "BETA": self.beta,
        }
        self.keywords.check_lengths(count, **{name: own for name, own in given.items() if len(own) > 1})
        for found in (other.samples for other in self.builder.labelled.values() if isinstance(other, OffersSamples)):
            if matrix is found.data and found.columns and found.columns.scale != 1:
                self.warn(
                    f"As in PLUMED, each structure of {matrix.name} deviates from the first by 1/√{count} of what "
                    "it really does. For the true ones, collect with ALIGN=SIMPLE, after FIT_TO_TEMPLATE if need be.",
                    "ATOMS",
                )

    def contents(self, frame: Frames) -> bytes:
        title = f"# {self.description} AT STEP {frame.steps[0]} TIME {frame.times[0]:f} \n" * bool(self.description)
        if not (columns := self._table.columns(frame)):
            return title.encode()
        structures = None
        if self.atoms is not None:
            serials = self.atoms + 1
            by_atom = np.broadcast_arrays(serials, self.residues or serials, self.occupancy, self.beta)
            structures = Structures(columns.pop().numbers / self._angstrom, *by_atom)
        names = iter(self.names or [name for own in columns for name in own.names])
        remarks = [Remark([*itertools.islice(names, len(own.names))], own.numbers) for own in columns]
        return title.encode() + models_text(remarks, structures, self.number_format)
