from collections import Counter

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.input.keywords import Atoms, flag, keyword
from pycvdriver.errors import located


@action("GROUP")
class Group(Action):
    """A name for a list of atoms, to use in later lists.

    ```plumed
    oxygens: GROUP ATOMS=1-30:3
    hydrogens: GROUP ATOMS=1-30 REMOVE=oxygens
    solute: GROUP NDX_FILE=index.ndx NDX_GROUP=Solute
    c: COORDINATION GROUPA=solute GROUPB=hydrogens R_0=0.3
    ```
    """

    atoms: Atoms | None = keyword("ATOMS", "The atoms.", default=None)
    index_file: str | None = keyword("NDX_FILE", "A GROMACS index file to take the atoms from.", default=None)
    index_group: str | None = keyword("NDX_GROUP", "The group in that file; the first, if not given.", default=None)
    remove: Atoms | None = keyword("REMOVE", "Atoms to take out, once for each time they are named.", default=None)
    sort: bool = flag("SORT", "Sort the atoms.")
    unique: bool = flag("UNIQUE", "Sort the atoms, and keep one of each.")

    def setup(self) -> None:
        self.keywords.refuse_together("ATOMS", "NDX_FILE", "NDX_GROUP")
        atoms = self.atoms
        if self.index_file:
            with located(self.where("NDX_GROUP" if self.index_group else "NDX_FILE")):
                atoms = self.builder.atoms.index_group(self.index_file, self.index_group)
        if atoms is None:
            raise self.error("GROUP needs ATOMS= or NDX_FILE=.")
        if self.remove is not None:
            atoms = _without(atoms, self.remove)
        self.builder.atoms.named[self.label] = (
            np.unique(atoms) if self.unique else np.sort(atoms) if self.sort else atoms
        )


@action("DENSITY")
class Density(Group):
    """The older name of a group of atoms that a region will count.

    ```plumed
    oxygens: DENSITY SPECIES=2-30:3
    slab: AROUND DATA=oxygens ORIGIN=1 ZLOWER=-0.3 ZUPPER=0.3 SIGMA=0.1 SUM
    ```
    """

    atoms: Atoms | None = keyword("SPECIES", "The atoms.")
    index_file = index_group = remove = None
    sort = unique = False


def _without(atoms: IntArray, removed: IntArray) -> IntArray:
    owed, kept = Counter(removed.tolist()), []
    for atom in atoms.tolist():
        owed[atom] -= 1
        if owed[atom] < 0:
            kept.append(atom)
    return np.array(kept, np.int64)
