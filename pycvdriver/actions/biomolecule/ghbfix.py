from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from pycvdriver.actions.colvar.pair_sum import PairSum
from pycvdriver.core.action.registry import action
from pycvdriver.core.input.keywords import Positive, ReplicaFile, keyword
from pycvdriver.core.numerics.units import parse_unit
from pycvdriver.errors import InputError, Location, located
from pycvdriver.formats.text import read_lines
from pycvdriver.kernels.biomolecules.pair_terms import Well
from pycvdriver.language.expressions import parse_real


@action("GHBFIX")
class HydrogenBondFix(PairSum):
    """The gHBfix correction to hydrogen bonds: a well for each pair of atoms, with a depth η that goes by their types.

    The energy is -η up to D_0, and rises to zero at D_MAX along two parabolas that meet a fraction C of the way.
    η is that of the line whose `itype` is the type in GROUPA and whose `jtype` is that in GROUPB, or zero if there is
    none.

    ```plumed
    fix: GHBFIX GROUPA=1-6 GROUPB=7-12 D_0=0.3 D_MAX=0.7 C=0.8 TYPES=types.dat PARAMS=wells.dat ENERGY_UNITS=kcal/mol
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The energy."}

    types_path: ReplicaFile = keyword("TYPES", "A table with the column itype, and a row for each atom from the first.")
    depths_path: ReplicaFile = keyword("PARAMS", "A table with the columns itype, jtype and eta.")
    start: float = keyword("D_0", "Where the well begins to rise.")
    end: Positive = keyword("D_MAX", "Where it reaches zero.")
    joint: float = keyword("C", "Where the parabolas meet, as a fraction of the way from D_0 to D_MAX.")
    energy_unit: str = keyword("ENERGY_UNITS", "The unit of η; `plumed` is that of the input.", default="plumed")

    def setup(self) -> None:
        if not self.start < self.end:
            raise self.error("D_MAX must be greater than D_0.", "D_MAX")
        if not 0 < self.joint < 1:
            raise self.error("C must be between 0 and 1.", "C")
        super().setup()
        with located(self.where("TYPES")):
            of_atoms = [name for _, (name,) in self._rows(self.types_path, "itype")]
        if (last := int(self.requested.ids.max()) + 1) > len(of_atoms):
            raise self.error(
                f"{self.types_path} has types for {len(of_atoms)} atoms, and none for atom {last}.", "TYPES"
            )
        names, self._types = np.unique(np.array(of_atoms)[self.requested.ids], return_inverse=True)
        with located(self.where("PARAMS")):
            depths = {
                (first, second): _depth(eta, line)
                for line, (first, second, eta) in self._rows(self.depths_path, "itype", "jtype", "eta")
            }
        with located(self.where("ENERGY_UNITS")):
            unit = 1.0 if self.energy_unit == "plumed" else parse_unit("energy", self.energy_unit) / self.units.energy
        self._depths = unit * np.array([[depths.get((first, second), 0.0) for second in names] for first in names])
        in_a, in_b = np.split(names[self._types], [len(self.group_a)])
        if not any((first, second) in depths for first in set(in_a) for second in set(in_b) or set(in_a)):
            self.warn(
                f"{self.depths_path} has no line for any pair of these atoms' types, so the energy is zero.", "PARAMS"
            )
        self.expect_term(self.term(0.0))

    def _rows(self, path: str, *wanted: str) -> Iterator[tuple[Location, list[str]]]:
        """The words in these columns of a table with a FIELDS line."""
        self.builder.files_read.append(path)
        fields: list[str] = []
        for line in read_lines(path):
            if line.text.split()[:2] == ["#!", "FIELDS"]:
                fields = line.text.split()[2:]
            elif words := line.text.partition("#")[0].split():
                if not set(wanted) <= set(fields):
                    raise InputError(f"The line '#! FIELDS {' '.join(wanted)}' must come first.", line)
                if len(words) != len(fields):
                    raise InputError(f"This row has {len(words)} columns, but FIELDS names {len(fields)}.", line)
                yield line, [words[fields.index(name)] for name in wanted]

    def term(self, cutoff2: float) -> Well:
        return Well(self._types, self._depths, self.start, self.end - self.start, self.joint, min(cutoff2, self.end**2))


def _depth(text: str, line: Location) -> float:
    with located(line):
        return parse_real(text)
