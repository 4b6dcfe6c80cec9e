import math
from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.colvar import Colvar
from pycvdriver.core.input.keywords import Atoms, flag, keyword
from pycvdriver.core.numerics.cell import Cell, virial
from pycvdriver.core.numerics.per_frame import sum_per_frame
from pycvdriver.errors import located
from pycvdriver.tools.geometry.alignment import Alignment, Fit
from pycvdriver.tools.geometry.reference import load_reference


@action("FUNNEL_PS")
class FunnelPosition(Colvar):
    """Where a ligand is in a funnel that is fixed to a protein, for FUNNEL.

    The atoms of REFERENCE, then ANCHOR and then LIGAND are made whole in that order. The first are laid on REFERENCE,
    with equal weights, and the ligand moves with them to a point r. With the axis through the points a and b,

        lp = (r - a) · u,    ld = |r - a - lp u|,    u = (b - a) / |b - a|

    The method is that of Limongelli, Bonomi and Parrinello, PNAS 110, 6358 (2013).

    ```plumed
    ligand: CENTER ATOMS=20-25
    fps: FUNNEL_PS LIGAND=ligand ANCHOR=12 REFERENCE=template.pdb POINTS=0.1,0.2,0.3,0.5,0.4,0.9
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"lp": "The position along the axis.", "ld": "The distance from the axis."}

    path: str = keyword("REFERENCE", "A PDB file with the protein's atoms to fit.")
    ligand: Atoms = keyword("LIGAND", "One atom, such as the ligand's centre of mass.")
    anchor: Atoms = keyword("ANCHOR", "An atom of the protein that stays within half a box of the ligand.")
    points: list[float] = keyword(
        "POINTS", "x, y and z of a, and then of b, in REFERENCE's axes and the input's units."
    )
    squared_root: bool = flag("SQUARED-ROOT", "Has no effect.")

    def setup(self) -> None:
        for name, atoms in (("LIGAND", self.ligand), ("ANCHOR", self.anchor)):
            if len(atoms) != 1:
                raise self.error(f"{name} needs one atom, not {len(atoms)}.", name)
        self.keywords.check_lengths(6, POINTS=self.points)
        origin, tip = np.reshape(self.points, (2, 3))
        if not 0 < (length := math.dist(origin, tip)) < math.inf:
            raise self.error("POINTS needs two different points.", "POINTS")
        with located(self.where("REFERENCE")):
            model = load_reference(self.path, self.builder)[0]
        if (count := len(model.atoms)) < 3:
            raise self.error(f"{self.path} has {count} atoms, and a fit needs three or more.", "REFERENCE")
        self._alignment = Alignment(model.positions, np.full(count, 1 / count))
        self._offset, self._axis = self._alignment.centre - origin, (tip - origin) / length
        self.request_atoms(np.concatenate([model.atoms, self.anchor, self.ligand]))
        self.expect_whole(not self.nopbc, model.positions, slice(count))
        self.add_value("lp")
        self.add_value("ld")

    def _place(self, whole: Array) -> tuple[Fit, Array, Array, Array]:
        """The fit, lp, ld, and the vector from the axis to the ligand."""
        fit = self._alignment.fit(whole[:, :-2])
        ligand = fit.apply(whole[:, -1:])[:, 0] + self._offset
        along = sum_per_frame(ligand * self._axis)
        across = ligand - along[:, None] * self._axis
        return fit, along, np.sqrt(sum_per_frame(across * across)), across

    def forward(self, positions: Array, cell: Cell) -> Array:
        return np.array(self._place(cell.make_whole(positions))[1:3])

    def backward(self, positions: Array, cell: Cell, force: Array) -> tuple[Array, Array]:
        whole = cell.make_whole(positions)
        fit, _, distance, across = self._place(whole)
        outwards = np.divide(force[1], distance, out=np.zeros(len(whole)), where=distance != 0)
        on_fitted = force[0][:, None] * self._axis + outwards[:, None] * across
        on_ligand, on_fit = fit.pull_back(whole[:, -1:], on_fitted[:, None])
        on_protein = self._alignment.forces(whole[:, :-2], fit, on_fit)
        forces = np.concatenate([on_protein, np.zeros_like(on_ligand), on_ligand], axis=1)
        return forces, virial(whole, forces)
