from collections.abc import Mapping, Sequence

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array, IntArray
from pycvdriver.core.action.base import Sibling
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.vatom import VirtualAtom
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Positive, SomeAtoms, flag, keyword
from pycvdriver.core.numerics.cell import virial
from pycvdriver.core.numerics.per_frame import contiguous
from pycvdriver.core.topology.atom_table import UnknownProperty
from pycvdriver.errors import InputError
from pycvdriver.tools.geometry.centres import WEIGHTS_DOC, Centring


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

    atoms: SomeAtoms = keyword("ATOMS", "The atoms.")
    weights: list[str] | None = keyword("WEIGHTS", WEIGHTS_DOC, default=None)
    by_mass: bool = flag("MASS", "Weigh the atoms by mass.")
    nopbc: bool = flag("NOPBC", "Do not make the atoms whole.")
    phases: bool = flag("PHASES", "Average the scaled coordinates as angles, in frames that have a box.")
    safe_phases: bool = flag("SAFE_PHASES", "The same as PHASES.")
    mass: Positive | None = keyword("SET_MASS", "Its mass, if not the sum over the atoms.", default=None)
    charge: float | None = keyword("SET_CHARGE", "Its charge, if not the sum over the atoms.", default=None)

    def setup(self) -> None:
        if self.by_mass and self.weights:
            raise self.error("WEIGHTS cannot be used when the atoms are weighed by mass.", "WEIGHTS")
        phases, words = self.phases or self.safe_phases, ["@Masses"] if self.by_mass else self.weights or []
        # A simulation's input may hold centres of mass that no output reads, and those need no masses.
        self._lacking: InputError | None = None
        try:
            self._centring = Centring(self, self.atoms, words, phases, self.nopbc)
        except UnknownProperty as error:
            self._centring, self._lacking = Centring(self, self.atoms, [], phases, self.nopbc), error
        self._centring.require_total(self, cancelling_allowed=phases)
        self.add_atom(self.mass or self._total("mass"), self._total("charge") if self.charge is None else self.charge)

    def _total(self, quantity: str) -> float:
        return self.builder.atoms.sum_for_virtual(quantity, self.atoms) / float(getattr(self.units, quantity))

    def settle(self, read: Mapping[Value, list[IntArray]]) -> None:
        if self._lacking:
            raise self._lacking
        for quantity, value in zip(("mass", "charge"), self.values[-2:], strict=True):
            if value in read:
                self.builder.atoms.report_use(quantity, self.builder.atoms.named[self.label], self.location)

    def as_sibling(self, backward: bool) -> Sibling | None:
        weights = self._centring.fixed_weights
        if weights is None or self.phases or self.safe_phases:
            return None
        return Sibling((self.nopbc, (weights != 0).tobytes()), np.append(weights, self._constants))

    def evaluate_siblings(self, inputs: Inputs, parameters: Array) -> Sequence[Array]:
        centres = self._sibling_centres(inputs, parameters)
        constants = (np.broadcast_to(numbers, centres.shape[:2]) for numbers in parameters[:, -2:].T)
        return [centres, *np.moveaxis(centres[:, :, 0], -1, 0), *constants]

    def _sibling_centres(self, inputs: Inputs, parameters: Array) -> Array:
        groups = inputs.positions.reshape(len(inputs.steps), len(parameters), -1, 3)
        whole = groups if self.nopbc else inputs.cell.make_whole(groups)
        centres = kernels.geometry.centres.means(whole.reshape(-1, *groups.shape[2:]), contiguous(parameters[:, :-2]))
        return centres.reshape(*groups.shape[:2], 1, 3)

    def pull_back_siblings(self, inputs: Inputs, parameters: Array, forces: Sequence[Array | None]) -> Forces:
        direct, weights = np.zeros((len(inputs.steps), len(parameters), 1, 3)), parameters[:, :-2, None]
        for axis, force in enumerate(forces[1:4]):
            direct[:, :, 0, axis] = 0 if force is None else force
        on_atoms = (direct if forces[0] is None else direct + forces[0]) * (weights / weights.sum(axis=1)[:, None])
        # No colvar has counted the virial of a force on x, y or z.
        extra = virial(self._sibling_centres(inputs, parameters), direct)
        return Forces(None, on_atoms.reshape(inputs.positions.shape), extra)

    def position(self, inputs: Inputs) -> Array:
        return self._centring.centre(inputs, self._centring.whole(inputs))

    def position_forces(self, inputs: Inputs, force: Array) -> Forces:
        on_atoms, on_weights = self._centring.forces(inputs, force)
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
