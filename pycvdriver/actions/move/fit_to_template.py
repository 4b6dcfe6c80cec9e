from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.mover import RigidMover, turned_back
from pycvdriver.core.data.block import Inputs
from pycvdriver.core.input.keywords import flag, keyword, one_of
from pycvdriver.core.numerics.cell import transform, virial
from pycvdriver.core.numerics.per_frame import contiguous, sum_per_frame
from pycvdriver.errors import located
from pycvdriver.tools.geometry.alignment import Alignment, Deviations, Fit, through_root
from pycvdriver.tools.geometry.reference import load_reference, normalised_weights


@action("FIT_TO_TEMPLATE")
class FitToTemplate(RigidMover):
    """Lays the whole system on a reference structure, for all the actions that follow.

    The atoms of the reference are fitted, with their occupancies as weights. Every atom follows,
    earlier virtual atoms too. OPTIMAL also turns the box, so that periodic distances do not change.

    Each position r becomes R (r - c) + c0, where c and c0 are the centres of the fitted atoms and of the reference, and
    R is the best rotation, or none with SIMPLE.

    ```plumed
    fit: FIT_TO_TEMPLATE REFERENCE=template.pdb TYPE=OPTIMAL
    p: POSITION ATOM=20 NOPBC
    d: DISTANCE ATOMS=2,30 COMPONENTS
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "": "With SIMPLE, the length of the shift. With OPTIMAL, the RMSD after the fit, weighted by the beta column."
    }

    path: str = keyword("REFERENCE", "A PDB file with the atoms to fit.")
    kind: Annotated[str, one_of("SIMPLE", "OPTIMAL", "OPTIMAL-FAST")] = keyword(
        "TYPE", "SIMPLE only shifts the system. OPTIMAL, or OPTIMAL-FAST, also turns it.", default="SIMPLE"
    )
    nopbc: bool = flag("NOPBC", "Do not make the fitted atoms whole first.")

    def setup(self) -> None:
        with located(self.where("REFERENCE")):
            model = load_reference(self.path, self.builder)[0]
            weights = normalised_weights(model, "occupancy")
        self._alignment = Alignment(model.positions, weights, rotates=self.kind != "SIMPLE")
        measure, displace = self.add_value(), weights
        if self._alignment.rotates and model.beta.sum() > 0:
            displace = normalised_weights(model, "beta")
        elif self._alignment.rotates:
            measure.unavailable = f"{self.label} has no RMSD: its weights, the beta column of {self.path}, sum to zero."
        self._deviations = Deviations([self._alignment], [displace])
        self.move_everything(model.atoms)
        self.expect_whole(not self.nopbc, model.positions, weighted=(weights != 0) | (displace != 0))

    def _whole(self, inputs: Inputs, guides: Array) -> Array:
        return contiguous(guides) if self.nopbc else inputs.cell.make_whole(guides)

    def _squared_measure(self, whole: Array, fit: Fit) -> Array:
        if self._alignment.rotates:
            return self._deviations.squared(whole)[:, 0]
        shift = fit.centres - self._alignment.centre
        return sum_per_frame(shift * shift)

    def motion(self, inputs: Inputs, guides: Array, atoms: Array) -> list[Array]:
        whole = self._whole(inputs, guides)
        fit = self._alignment.fit(whole)
        # Adding zero turns -0.0 into 0.0.
        box = transform(inputs.cell.box, fit.rotations) + 0.0
        return [fit.apply(atoms, self._alignment.centre), box, np.sqrt(self._squared_measure(whole, fit))]

    def motion_forces(self, inputs: Inputs, guides: Array, atoms: Array, forces: list[Array]) -> list[Array]:
        on_moved, on_box, on_measure = forces
        whole = self._whole(inputs, guides)
        fit = self._alignment.fit(whole)
        on_atoms, on_fit = fit.pull_back(atoms, on_moved)
        # The reference's centre does not follow a strain. What is left of the virial belongs to all that turns,
        # the box too, and so gives the force on the rotation.
        turning = on_box - virial(np.broadcast_to(self._alignment.centre, on_moved.shape), on_moved)
        on_fit = on_fit._replace(rotations=-transform(fit.rotations, turning))
        on_guides = self._alignment.forces(whole, fit, on_fit._replace(centres=np.zeros_like(fit.centres)))
        on_square = through_root(on_measure, self._squared_measure(whole, fit))
        if self._alignment.rotates:
            on_guides += self._deviations.forces(whole, on_square[:, None])
        else:
            on_guides += 2 * on_square[:, None, None] * (fit.centres - self._alignment.centre) * self._shares
        total_virial = turned_back(turning, fit.rotations) + virial(whole, on_guides)
        return [on_guides + on_fit.centres * self._shares, on_atoms, total_virial]

    @property
    def _shares(self) -> Array:
        return self._alignment.weights[:, None]
