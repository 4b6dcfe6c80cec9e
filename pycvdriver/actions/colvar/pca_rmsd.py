from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.colvar import TupleColvar
from pycvdriver.core.input.keywords import flag, keyword
from pycvdriver.core.numerics.cell import Cell
from pycvdriver.core.numerics.per_frame import sum_per_frame
from pycvdriver.formats.pdb import read_models
from pycvdriver.tools.geometry.alignment import Alignment, through_root
from pycvdriver.tools.geometry.metrics import Reference, common_atoms
from pycvdriver.tools.geometry.reference import angstrom


@action("PCARMSD")
class PcaRmsd(TupleColvar):
    """Projections on principal components, after the best superposition on an average structure.

    All atoms weigh the same, whatever the occupancy and beta columns hold.

    With d the atoms' displacements from the average, component i is d · v(i), in units of length. See Sutto, D'Abramo
    and Gervasio, J. Chem. Theory Comput. 6, 3640 (2010).

    ```plumed
    pca: PCARMSD AVERAGE=structure.pdb EIGENVECTORS=milestones.pdb
    root: PCARMSD AVERAGE=structure.pdb EIGENVECTORS=milestones.pdb SQUARED_ROOT
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "residual": "The mean square deviation from the average.",
        "eig-0, eig-1, ...": "The displacement from the average, projected on each eigenvector.",
    }

    average: Reference = keyword("AVERAGE", "A PDB file with the average structure.")
    eigenvector_path: str = keyword(
        "EIGENVECTORS", "A PDB file with a model for each eigenvector. They are read as lengths in ångström."
    )
    root: bool = flag("SQUARED_ROOT", "Give the root of the mean square deviation.")

    def setup(self) -> None:
        atoms = common_atoms(self.average[:1])
        # Their serial numbers need not be the trajectory's: the order alone matches them to the average.
        vectors = read_models(self.eigenvector_path)
        self.builder.files_read.append(self.eigenvector_path)
        if (count := len(common_atoms(vectors))) != len(atoms):
            raise self.error(f"The eigenvectors have {count} atoms, but the average has {len(atoms)}.", "EIGENVECTORS")
        for vector in vectors:
            vector.scale = angstrom(self.builder)
        self._eigenvectors = [vector.positions for vector in vectors]
        self._alignment = Alignment(self.average[0].positions, np.full(count, 1 / count))
        self.request_tuples({0: atoms})
        self.expect_whole(not self.nopbc, self.average[0].positions)
        self.add_quantity("residual")
        for number in range(len(vectors)):
            self.add_quantity(f"eig-{number}")

    def of_tuples(self, tuples: Array, cell: Cell) -> Array:
        moved = self._alignment.displacements(tuples[:, 0])
        squares = _mean_square(moved)
        projections = (sum_per_frame(moved * vector) for vector in self._eigenvectors)
        return np.stack([np.sqrt(squares) if self.root else squares, *projections])

    def tuple_forces(self, tuples: Array, cell: Cell, force: Array) -> Array:
        moved = self._alignment.displacements(tuples[:, 0])
        on_squares = through_root(force[0], _mean_square(moved)) if self.root else force[0]
        on_moved = 2 / moved.shape[1] * on_squares[:, None, None] * moved
        for vector, on_projection in zip(self._eigenvectors, force[1:], strict=True):
            on_moved += on_projection[:, None, None] * vector
        return self._alignment.displacement_forces(tuples[:, 0], on_moved)


def _mean_square(vectors: Array) -> Array:
    mean: Array = sum_per_frame(vectors * vectors) / vectors.shape[1]
    return mean
