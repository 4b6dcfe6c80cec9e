import dataclasses
from typing import Annotated

import numpy as np

from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.schedule import Placement
from pycvdriver.core.input.keywords import Atoms, PositiveCount, flag, keyword, numbered, one_of
from pycvdriver.core.topology.structure import Structure
from pycvdriver.errors import located
from pycvdriver.formats.pdb import Model, read_structure
from pycvdriver.tools.geometry.reference import check_names


def _read(path: str) -> tuple[Model, Structure]:
    return (model := read_structure(path)), Structure.from_pdb(model)


@action("MOLINFO")
class MolInfo(Action):
    """Reads the names of atoms, residues and chains, so that later lines can select atoms by name.

    An atom's serial number in the file is its number in the trajectory. A later MOLINFO replaces an
    earlier one. Without any, the names come from `--top`.

    | Selection | Atoms |
    |---|---|
    | `@CA-5`, `@CA-B5`, `@CA-B_5` | The atom of that name in residue 5: of the first chain that has it, or of B |
    | `@CA-PROB_5`, `@CA-52A` | A segment's name stands for a chain, and an insertion code follows the number |
    | `@phi-5`, `@psi-5`, `@omega-5`, `@chi1-5` to `@chi5-5` | A torsion of an amino acid |
    | `@back-5`, `@sidechain-5` | A residue's backbone, or the rest of an amino acid |
    | `@alpha-5`, `@beta-5`, `@gamma-5`, `@delta-5`, `@epsilon-5`, `@zeta-5` | A backbone torsion of a nucleotide |
    | `@v0-5` to `@v4-5`, `@chi-5` | A torsion of its sugar, or of the bond to its base |
    | `@sugar-5`, `@base-5`, `@lcs-5` | The sugar's ring, the base's heavy atoms, or the three that ERMSD takes |
    | `@protein`, `@nucleic`, `@water`, `@ions` | Whole residues, by their names |
    | `@hydrogens`, `@nonhydrogens` | Atoms whose names start with H, after any digits; and all others |
    | `@mdt:{name CA}` | A selection in mdtraj's language |
    | `@mda:{name CA}` | One in MDAnalysis's, which needs the `mdanalysis` extra |

    ```plumed
    MOLINFO STRUCTURE=molinfo.pdb
    phi: TORSION ATOMS=@phi-2
    side: CENTER ATOMS=@sidechain-A_3
    d: DISTANCE ATOMS=@CA-1,side
    ```
    """

    placement = Placement.ANYWHERE

    path: str | None = keyword("STRUCTURE", "A PDB file. Without it, the structure is that of `--top`.", default=None)
    whole: bool = flag("WHOLE", "No molecule in it is broken across the box, so it can guide making others whole.")
    chains: dict[int, Atoms] = numbered(
        "CHAIN", "The backbone of a chain, for RESIDUES=all: N, CA, CB, C and O of each residue.", default={}
    )
    moltype: Annotated[str, one_of("protein", "rna", "dna")] = keyword(
        "MOLTYPE", "protein, rna or dna. Has no effect: a residue's name gives its kind.", default="protein"
    )
    interpreter: str = keyword("PYTHON_BIN", "Has no effect: selections run in this process.", default="default")
    interpreter_stride: PositiveCount = keyword("STRIDE", "Has no effect.", default=1)

    def setup(self) -> None:
        if self.path is not None:
            with located(self.where("STRUCTURE")):
                model, structure = self.builder.parsed_files.read(_read, self.path)
            self.builder.files_read.append(self.path)
            if not self._warn_of_serials(structure):
                check_names(model, self.builder)
        elif self.builder.top is not None:
            structure = self.builder.top
        elif self.chains:
            structure = Structure.from_pdb(Model("MOLINFO without STRUCTURE"))
        else:
            raise self.error("MOLINFO needs STRUCTURE=, a PDB file; or give the driver --top.")
        backbones = [self.chains[number] for number in sorted(self.chains)]
        self.builder.use_structure(dataclasses.replace(structure, whole=self.whole, listed_backbones=backbones))

    def _warn_of_serials(self, structure: Structure) -> bool:
        """TER records and chains that restart shift the serial numbers, which would select the wrong atoms."""
        ids = structure.atoms
        strays = np.flatnonzero(ids != np.arange(len(ids)))
        if not len(strays):
            return False
        if len(set(ids.tolist())) < len(ids):
            problem = "gives several atoms the same serial number"
        elif len(ids) == self.builder.atoms.real <= ids.max():
            row = strays[0]
            problem = f"has as many atoms as the trajectory, but its atom {row + 1} has the number {ids[row] + 1}"
        else:
            return False
        cure = "renumber the file, or give it as --top in place of STRUCTURE"
        self.warn(f"{structure.path} {problem}. Selections go by serial number: {cure}.")
        return True
