from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.actions.biomolecule.eef1_parameters import PARAMETERS, Solvation, atom_types
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.temperature import kelvin
from pycvdriver.core.input.keywords import PositiveCount, SomeAtoms, flag, keyword
from pycvdriver.core.numerics.units import NAMED_UNITS
from pycvdriver.core.topology.named_atoms import named_atoms
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.kernels.biomolecules.bonds import Pairs
from pycvdriver.tools.neighbours.listed_molecule import ListedMolecule, overlapping_spheres

# 1 / 2π√π, to the digits that PLUMED has.
_NORM = 0.179587122 / 2
# In nm.
_USUAL_BUFFER = 0.1


@action("EEFSOLV")
class EefSolv(ListedMolecule):
    """A protein's free energy of solvation in the EEF1-SB model: Σ ΔGᵢʳᵉᶠ - Σ fᵢ(r) Vⱼ over its heavy atoms.

    fᵢ(r) = ΔGᵢᶠʳᵉᵉ exp(-(r - Rᵢ)² / λᵢ²) / (2π√π λᵢ r²), up to r = 2λᵢ. Two atoms that are within 0.24 nm, and fewer
    than 14 places apart in ATOMS, count as bonded and are skipped. Atoms have the names of CHARMM36.
    See Lazaridis and Karplus, Proteins 35, 133 (1999).

    ```plumed
    MOLINFO STRUCTURE=peptide.pdb
    heavy: GROUP ATOMS=@nonhydrogens
    solvation: EEFSOLV ATOMS=heavy
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The free energy."}

    atoms: SomeAtoms = keyword("ATOMS", "The heavy atoms, whose names come from MOLINFO or --top.")
    period: PositiveCount = keyword("NL_STRIDE", "Make the neighbour list on every nth frame.", default=1)
    buffer: float = keyword("NL_BUFFER", "How far a kept list reaches beyond 2λ; 0.1 nm if not given.", default=None)
    corrects: bool = flag("TEMP_CORRECTION", "Take the parameters from 298.15 K to the temperature of --kt.")
    serial: bool = flag("SERIAL", "Has no effect.")

    def setup(self) -> None:
        buffer = _USUAL_BUFFER if self.buffer is None else self.buffer * self.units.length
        if not buffer >= 0:
            raise self.error("NL_BUFFER must be zero or more.", "NL_BUFFER")
        if len(np.unique(self.atoms)) < len(self.atoms):
            raise self.error("ATOMS lists an atom twice.", "ATOMS")
        volumes, references, free, _, _, widths, radii = np.array(self._parameters()).T
        energy, widths = NAMED_UNITS["energy"]["kcal/mol"] / self.units.energy, widths * NM_PER_ANGSTROM
        self._reference = references.sum() * energy
        columns = volumes * NM_PER_ANGSTROM**3, _NORM * free * energy / widths, 1 / widths, radii * NM_PER_ANGSTROM
        self._table = np.column_stack(columns)
        # Few atoms have the longer reach, so they get a search of their own.
        self._reaches = 2 * widths + (buffer if self.period > 1 else 0)
        self._far_reaching = np.flatnonzero(self._reaches > self._reaches.min())
        self.request_molecule(self.atoms, "NL_STRIDE", self.period)
        self.add_value()

    def _parameters(self) -> list[Solvation]:
        structure = self.builder.molinfo
        atoms = named_atoms(structure, self.atoms, self.name)
        assert structure is not None
        # CHARMM's neutral C terminus has a hydrogen HT2 right after its oxygens.
        acid_oxygens = {
            int(structure.atoms[row - 1]) + 1
            for row, name in enumerate(structure.names)
            if name == "HT2" and row and structure.names[row - 1] in ("OT2", "O")
        }
        parameters = []
        for atom, name in zip(atoms, atom_types(atoms, acid_oxygens), strict=True):
            if name is None:
                cure = "It takes heavy atoms only." if atom.initial == "H" else "It knows the amino acids of CHARMM36."
                raise self.error(f"EEFSOLV has no parameters for {atom}. {cure}", "ATOMS")
            parameters.append(PARAMETERS[name])
        return [each.at(kelvin(self, "TEMP_CORRECTION")) for each in parameters] if self.corrects else parameters

    def find_pairs(self, frame: Array) -> Pairs:
        far, shortest = self._far_reaching, self._reaches.min()
        near = overlapping_spheres(frame, np.full(len(self._reaches), shortest / 2))
        from_far = near[:0]
        if len(far):
            from_far = overlapping_spheres(frame, np.full(len(self._reaches), self._reaches.max() / 2), far)
        return kernels.biomolecules.eef1.unbonded_pairs(frame, near, from_far, self._reaches > shortest)

    def of_molecule(self, whole: Array, lists: Iterable[Pairs]) -> Array:
        exclusion, no_gradient = kernels.biomolecules.eef1.exclusion, np.empty((0, 0, 3))
        lost = [
            exclusion(frame, pairs, self._table, no_gradient)
            for frame, pairs in zip(whole[:, None], lists, strict=True)
        ]
        result: Array = self._reference - np.array(lost)
        return result

    def molecule_forces(self, whole: Array, lists: Iterable[Pairs], force: Array) -> Array:
        gradients = np.zeros_like(whole)
        for f, pairs in enumerate(lists):
            kernels.biomolecules.eef1.exclusion(whole[f : f + 1], pairs, self._table, gradients[f : f + 1])
        return -force[:, None, None] * gradients
