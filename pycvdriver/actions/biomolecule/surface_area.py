"""The base class for approximations of a protein's solvent-accessible surface."""

from collections.abc import Iterable
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.actions.biomolecule.amino_acids import standard_names
from pycvdriver.actions.biomolecule.transfer_energies import BACKBONE, energies_at, read_energies
from pycvdriver.arrays import Array
from pycvdriver.core.action.temperature import kelvin
from pycvdriver.core.input.keywords import PositiveCount, ReplicaFile, SomeAtoms, keyword, one_of
from pycvdriver.core.numerics.per_frame import sum_per_frame
from pycvdriver.core.topology.named_atoms import NamedAtom, named_atoms
from pycvdriver.errors import located
from pycvdriver.kernels.biomolecules.bonds import Pairs
from pycvdriver.tools.neighbours.listed_molecule import ListedMolecule, overlapping_spheres

# The radius of a water molecule, in nm.
PROBE = 0.14
_BACKBONE_ATOMS = {"N", "H", "CA", "C", "O"}


class SurfaceArea(ListedMolecule):
    """A weighted sum of the areas of the atoms that the model counts. Subclasses see only those."""

    outputs: ClassVar[dict[str, str]] = {"": "The area, or with TYPE=TRANSFER the free energy."}
    # In nm², by this model: the backbone and the side chain of X in Gly-X-Gly.
    exposed_areas: ClassVar[dict[str, tuple[float, float]]]
    # In nm, with the probe.
    radii: Array

    atoms: SomeAtoms = keyword("ATOMS", "The atoms, whose names come from MOLINFO or --top.")
    kind: Annotated[str, one_of("TOTAL", "TRANSFER")] = keyword(
        "TYPE", "TOTAL is the area. TRANSFER is Σ ΔG A / A₀ over backbones and side chains.", default="TOTAL"
    )
    period: PositiveCount = keyword(
        "NL_STRIDE", "Find the overlapping atoms on every nth frame. Only 1 is exact.", default=1
    )
    energies_path: ReplicaFile = keyword(
        "DELTAGFILE",
        "With TRANSFER: a file with ΔG in kJ/mol. Each line has a residue or BACKBONE, and a number.",
        default=None,
    )
    approach: Annotated[str, one_of("2", "3")] = keyword(
        "APPROACH",
        "In place of DELTAGFILE: 2 or 3, for the ΔG of Arsiccio and Shea at the temperature of --kt.",
        default=None,
    )

    def is_counted(self, atom: NamedAtom) -> bool:
        return atom.initial != "H"

    def assign_parameters(self, counted: list[NamedAtom], listed: list[NamedAtom]) -> None:
        raise NotImplementedError

    def areas(self, frame: Array, pairs: Pairs, on_areas: Array, on_atoms: Array) -> Array:
        """Each atom's area. Unless `on_areas` is empty, its forces are added to `on_atoms`."""
        raise NotImplementedError

    def setup(self) -> None:
        if len(np.unique(self.atoms)) < len(self.atoms):
            raise self.error("ATOMS lists an atom twice.", "ATOMS")
        listed = named_atoms(self.builder.molinfo, self.atoms, self.name)
        rows = np.flatnonzero([self.is_counted(atom) for atom in listed])
        if not len(rows):
            raise self.error(f"ATOMS holds only hydrogens, which {self.name} does not count.", "ATOMS")
        counted = [listed[row] for row in rows]
        self.assign_parameters(counted, listed)
        self._weights = self._transfer_weights(counted) if self.kind == "TRANSFER" else self._unit_weights()
        self.request_molecule(self.atoms, "NL_STRIDE", self.period, rows)
        self.add_value()

    def _unit_weights(self) -> Array:
        for name in ("DELTAGFILE", "APPROACH"):
            if self.given(name):
                self.warn(f"{name} has no effect without TYPE=TRANSFER.", name)
        return np.full(len(self.radii), self.units.length**-2)

    def _transfer_weights(self, counted: list[NamedAtom]) -> Array:
        energies, weights = self._energies(), []
        for residue, name in map(standard_names, counted):
            whose = BACKBONE if name in _BACKBONE_ATOMS else residue
            if whose not in energies:
                raise self.error(f"{self.energies_path} has no line for {whose}.", "DELTAGFILE")
            weights.append(energies[whose] / self.exposed_areas[residue][whose != BACKBONE] / self.units.energy)
        return np.array(weights)

    def _energies(self) -> dict[str, float]:
        if self.energies_path:
            if self.approach:
                self.warn("APPROACH has no effect with DELTAGFILE.", "APPROACH")
            self.builder.files_read.append(self.energies_path)
            with located(self.where("DELTAGFILE")):
                return read_energies(self.energies_path)
        if not self.approach:
            raise self.error("TYPE=TRANSFER needs DELTAGFILE= or APPROACH=.", "TYPE")
        return energies_at(kelvin(self, "APPROACH"), int(self.approach))

    def no_parameters(self, atom: NamedAtom) -> Exception:
        message = f"{self.name} has no parameters for {atom}. It knows the 20 amino acids, without caps or OXT."
        return self.error(message, "ATOMS")

    def find_pairs(self, frame: Array) -> Pairs:
        return overlapping_spheres(frame, self.radii)

    def of_molecule(self, whole: Array, lists: Iterable[Pairs]) -> Array:
        nothing = np.empty(0), np.empty((0, 0, 3))
        areas = [self.areas(frame, pairs, *nothing) for frame, pairs in zip(whole[:, None], lists, strict=True)]
        return sum_per_frame(np.array(areas) * self._weights)

    def molecule_forces(self, whole: Array, lists: Iterable[Pairs], force: Array) -> Array:
        on_atoms = np.zeros_like(whole)
        for f, pairs in enumerate(lists):
            self.areas(whole[f : f + 1], pairs, force[f] * self._weights, on_atoms[f : f + 1])
        return on_atoms
