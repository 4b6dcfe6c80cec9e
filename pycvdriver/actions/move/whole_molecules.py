from typing import Annotated

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.mover import ImageMover
from pycvdriver.core.data.block import Inputs
from pycvdriver.core.input.keywords import SomeAtoms, flag, keyword, numbered, one_of
from pycvdriver.core.numerics.per_frame import contiguous
from pycvdriver.core.topology.structure import Structure
from pycvdriver.errors import located


@action("WHOLEMOLECULES")
class WholeMolecules(ImageMover):
    """Mends molecules that the box has cut, for all the actions that follow.

    Each atom of an entity goes to its image nearest to the atom before it in the list, so those
    two must be less than half a box apart. With EMST it goes next to a neighbour in MOLINFO's
    structure instead, and the order of the list does not matter. The first atom stays where it is.

    ```plumed
    WHOLEMOLECULES ENTITY0=1-20 ENTITY1=21-30
    ends: DISTANCE ATOMS=1,20 NOPBC
    ```
    """

    entities: list[SomeAtoms] = numbered("ENTITY", "The atoms of a molecule. The numbers start at 0.", default=[])
    residues: list[str] | None = keyword(
        "RESIDUES", "Residues of MOLINFO, or all. The backbone of each chain of them is an entity.", default=None
    )
    moltype: Annotated[str, one_of("protein", "dna", "rna")] = keyword(
        "MOLTYPE", "What RESIDUES are: protein, dna or rna.", default=None
    )
    tree: bool = flag("EMST", "Follow the shortest tree through MOLINFO's structure, which must be marked WHOLE.")
    anchored: bool = flag("ADDREFERENCE", "Put each entity's first atom at its image nearest to MOLINFO's position.")

    def setup(self) -> None:
        entities = [*self.entities, *self._backbones()]
        if not entities:
            raise self.error("WHOLEMOLECULES needs ENTITY0= or RESIDUES=.")
        ids = np.unique(np.concatenate(entities))
        self._anchors = np.zeros((1, len(entities), 3))
        links = []
        for number, atoms in enumerate(entities):
            if self.anchored:
                with located(self.where("ADDREFERENCE")):
                    self._anchors[0, number] = self._structure("ADDREFERENCE").positions_of(atoms[:1])[0]
                links.append(np.array([[np.searchsorted(ids, atoms[0]), -1 - number]]))
            links.append(np.searchsorted(ids, self._tree(atoms) if self.tree else _chain(atoms)))
        self._links = np.concatenate(links)
        self.move_atoms(ids)

    def _structure(self, keyword: str) -> Structure:
        if self.builder.molinfo is None:
            raise self.error(f"{keyword} needs an earlier MOLINFO.", keyword)
        return self.builder.molinfo

    def _backbones(self) -> list[IntArray]:
        if self.residues is None:
            if self.moltype:
                raise self.error("MOLTYPE says what RESIDUES are, and there is no RESIDUES.", "MOLTYPE")
            return []
        if not self.moltype:
            raise self.error("RESIDUES needs MOLTYPE: protein, dna or rna.", "RESIDUES")
        structure, atoms = self._structure("RESIDUES"), self.builder.atoms
        with located(self.where("RESIDUES")):
            backbones = structure.backbone(["all+ter"] if self.residues == ["all"] else self.residues, self.moltype)
        if (last := max(int(backbone.max()) for backbone in backbones)) >= atoms.real:
            message = f"{structure.path} has an atom {last + 1}, but {atoms.system.source} has {atoms.real} atoms."
            raise self.error(message, "RESIDUES")
        return backbones

    def _tree(self, atoms: IntArray) -> IntArray:
        """An atom that the structure lacks comes last, and follows the one before it in the list."""
        structure = self._structure("EMST")
        if not structure.whole:
            raise self.error(f"EMST needs unbroken molecules in {structure.path}. If so, add WHOLE to MOLINFO.", "EMST")
        known = structure.rows_of(atoms) >= 0
        if not known[0]:
            raise self.error(f"{structure.path} has no atom {atoms[0] + 1}, where an entity starts.", "EMST")
        links = kernels.geometry.wrapping.spanning_tree(contiguous(structure.positions_of(atoms[known])[None]))
        return np.concatenate([atoms[known][links], _chain(atoms)[~known[1:]]])

    def images(self, inputs: Inputs) -> Array:
        return kernels.geometry.wrapping.follow_links(
            inputs.cell.lattices, inputs.positions, self._links, self._anchors
        )


def _chain(atoms: IntArray) -> IntArray:
    return np.column_stack([atoms[1:], atoms[:-1]])
