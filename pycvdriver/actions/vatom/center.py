import math

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array
from pycvdriver.core.block import Forces, Inputs
from pycvdriver.core.keywords import Atoms, Positive, flag, keyword
from pycvdriver.core.registry import action
from pycvdriver.core.value import dense
from pycvdriver.core.vatom import VirtualAtom
from pycvdriver.errors import located
from pycvdriver.language.expressions import parse_real


@action("CENTER")
class Center(VirtualAtom):
    """A virtual atom at the weighted mean of some atoms: Σ w r / Σ w.

    The atoms are first made whole, each at its image nearest to the one before it in the list.
    With PHASES, each scaled coordinate is instead averaged as an angle, which needs no order.

    ```plumed
    head: CENTER ATOMS=1-5
    tail: CENTER ATOMS=6-8 WEIGHTS=1,2,1
    cloud: CENTER ATOMS=9-12 PHASES
    a: ANGLE ATOMS=head,tail,cloud
    ```
    """

    atoms: Atoms = keyword("ATOMS", "The atoms.")
    weights: list[str] | None = keyword(
        "WEIGHTS", "A number for each atom, @Masses, @Charges, or the label of a vector.", default=None
    )
    by_mass: bool = flag("MASS", "Weigh the atoms by mass.")
    nopbc: bool = flag("NOPBC", "Do not make the atoms whole.")
    phases: bool = flag("PHASES", "Average the scaled coordinates as angles, in frames that have a box.")
    safe_phases: bool = flag("SAFE_PHASES", "The same as PHASES.")
    mass: Positive | None = keyword("SET_MASS", "Its mass, if not the sum over the atoms.", default=None)
    charge: float | None = keyword("SET_CHARGE", "Its charge, if not the sum over the atoms.", default=None)

    def setup(self) -> None:
        if not len(self.atoms):
            raise self.error("ATOMS holds no atom.", "ATOMS")
        if self.by_mass and self.weights:
            raise self.error("WEIGHTS cannot be used when the atoms are weighed by mass.", "WEIGHTS")
        self.phases |= self.safe_phases
        with located(self.where("WEIGHTS")):
            self._read_weights(["@Masses"] if self.by_mass else self.weights or [])
        self.request_atoms(self.atoms)
        if not self.phases:
            self.expect_whole(not self.nopbc)
        self.add_atom(self.mass or self._total("mass"), self._total("charge") if self.charge is None else self.charge)

    def _total(self, quantity: str) -> float:
        total = math.fsum(self.scope.atoms.lookup(quantity, self.atoms, required=False))
        return total / float(getattr(self.scope.units, quantity))

    def _read_weights(self, words: list[str]) -> None:
        quantity = {"@masses": "mass", "@charges": "charge"}.get(",".join(words).lower())
        if len(words) == 1 and words[0].partition(".")[0] in self.scope.values.by_label:
            self.args = self.scope.values.parse(words[0])
            count = self.args[0].size if len(self.args) == 1 else 0
        else:
            if quantity:
                weights = self.scope.atoms.lookup(quantity, self.atoms)
            else:
                weights = np.array([parse_real(word) for word in words]) if words else np.ones(len(self.atoms))
            if abs(weights.sum()) <= 1e-12 * np.abs(weights).sum() and not (self.phases and weights.any()):
                raise self.error("The weights add up to zero, so there is no centre.", "WEIGHTS")
            self._fixed_weights, count = weights[None], len(weights)
        if count != len(self.atoms):
            raise self.error(f"WEIGHTS needs one number for each atom: {len(self.atoms)}, not {count}.", "WEIGHTS")

    def _weights(self, inputs: Inputs) -> Array:
        return dense(inputs.args[0]).reshape(len(inputs.steps), -1) if self.args else self._fixed_weights

    def _whole(self, inputs: Inputs) -> Array:
        return inputs.positions if self.nopbc else inputs.cell.make_whole(inputs.positions)

    def position(self, inputs: Inputs) -> Array:
        weights = self._weights(inputs)
        mean = kernels.centers.means(self._whole(inputs), weights)
        if not self.phases:
            return mean
        cell = inputs.cell.or_unit_cube()
        circular = cell.from_scaled(kernels.centers.circular_means(cell.to_scaled(inputs.positions), weights))
        return np.where(inputs.cell.periodic[:, None, None], circular, mean)

    def position_forces(self, inputs: Inputs, force: Array) -> Forces:
        weights = self._weights(inputs)
        on_atoms, on_weights = kernels.centers.mean_forces(self._whole(inputs), weights, force)
        if self.phases:
            cell, periodic = inputs.cell.or_unit_cube(), inputs.cell.periodic
            scaled, pull = cell.to_scaled(inputs.positions), cell.force_to_scaled(force)
            on_scaled, on_phase_weights = kernels.centers.circular_mean_forces(scaled, weights, pull)
            on_atoms[periodic], on_weights[periodic] = (
                cell.force_from_scaled(on_scaled)[periodic],
                on_phase_weights[periodic],
            )
        return Forces([on_weights.reshape(x.shape) for x in inputs.args], on_atoms)


@action("COM")
class CenterOfMass(Center):
    """A virtual atom at the centre of mass of some atoms; the same as CENTER with MASS.

    The masses come from `--top`, `--pdb` or `--mc`.

    ```plumed
    first: COM ATOMS=1-7
    second: COM ATOMS=8-14
    d: DISTANCE ATOMS=first,second
    ```
    """

    def setup(self) -> None:
        self.by_mass = True
        super().setup()
