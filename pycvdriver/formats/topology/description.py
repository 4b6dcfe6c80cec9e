"""What a topology states about the atoms. What must be inferred from their names is in `core.topology`."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pycvdriver.arrays import Array, IntArray

MOST_ATOMS = 10**8


def angles_of(box: Array) -> tuple[float, float, float] | None:
    """α, β and γ in degrees, from three cell vectors."""
    if not np.isfinite(box).all() or not box.any(axis=1).all():
        return None
    a, b, c = box / np.linalg.norm(box, axis=1, keepdims=True)
    alpha, beta, gamma = np.degrees(np.arccos(np.clip([b @ c, a @ c, a @ b], -1, 1))).tolist()
    return alpha, beta, gamma


@dataclass(eq=False)
class Topology:
    """Each list and array has a row for each atom, in the trajectory's order. What the file lacks is None or empty."""

    path: str
    names: list[str]
    residue_names: list[str]
    residue_numbers: IntArray
    insertion_codes: list[str] = field(default_factory=list)
    chains: list[str] = field(default_factory=list)
    segments: list[str] = field(default_factory=list)
    # The residues' names as a GRO file is to show them, if that differs.
    residue_labels: list[str] = field(default_factory=list)
    # The residue numbers count from 1, though the simulation's may have been others.
    renumbered: bool = False
    # `names` are a model's types, such as 1 or A, which tell nothing of elements. Its units are unstated too.
    has_only_types: bool = False
    # The atoms that follow a TER record, or whatever else ends a chain.
    chain_starts: list[int] = field(default_factory=list)
    # The letters that tell an atom's alternative locations apart.
    alternative_locations: list[str] = field(default_factory=list)
    # Symbols, empty for an atom that has none.
    elements: list[str] = field(default_factory=list)
    # mdtraj fills in elements from the names, and does not say where it has done so.
    elements_may_be_guesses: bool = False
    # In amu and e. NaN for an atom that has none.
    masses: Array | None = None
    charges: Array | None = None
    # (bonds, 2). A force field's topology lists them all; a PDB file leaves out those of standard residues.
    bonds: IntArray = field(default_factory=lambda: np.empty((0, 2), np.int64))
    lists_all_bonds: bool = False
    # α, β and γ in degrees. NaN for an angle that the file of an oblique cell leaves open.
    cell_angles: tuple[float, float, float] | None = None
    # (atoms, 3) in nm. They are read only if an action needs them.
    read_positions: Callable[[], Array] | None = None
    # The libraries' own views of it, once there are any.
    mdtraj_topology: Any = None
    mdanalysis_atoms: Any = None
    read_mdanalysis: Callable[[], Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Only the setup of actions uses these, so they need not go to a cluster's workers."""
        return vars(self) | dict.fromkeys(("read_positions", "mdtraj_topology", "mdanalysis_atoms", "read_mdanalysis"))

    @property
    def n_atoms(self) -> int:
        return len(self.names)

    @cached_property
    def residue_starts(self) -> IntArray:
        """The first atom of each residue, and then the number of atoms."""
        starts = np.ones(self.n_atoms + 1, bool)
        starts[1:-1] = np.diff(self.residue_numbers) != 0
        for column in filter(None, (self.residue_names, self.insertion_codes, self.chains, self.segments)):
            labels = np.array(column, object)
            starts[1:-1] |= labels[1:] != labels[:-1]
        starts[self.chain_starts] = True
        return np.flatnonzero(starts)

    @cached_property
    def residue_indices(self) -> IntArray:
        """Each atom's residue, counted from zero."""
        sizes = np.diff(self.residue_starts)
        return np.repeat(np.arange(len(sizes)), sizes)

    def with_first_locations(self) -> "Topology":
        """Without the second and later alternative locations of each atom, as mdtraj and GROMACS read a PDB file."""
        blank = [""] * self.n_atoms
        places = zip(self.chains or blank, self.residue_numbers.tolist(), self.insertion_codes or blank, strict=True)
        first: dict[tuple[str, int, str], str] = {}
        letters = zip(places, self.alternative_locations or blank, strict=True)
        kept = np.array([not letter or first.setdefault(place, letter) == letter for place, letter in letters])
        rows, new_rows, read = np.flatnonzero(kept), np.cumsum(kept) - kept, self.read_positions
        columns = "names residue_names residue_labels insertion_codes chains segments elements"
        lists = {name: getattr(self, name) for name in columns.split()}
        cut: dict[str, Any] = {name: column and [column[row] for row in rows] for name, column in lists.items()}
        return replace(
            self,
            **cut,
            residue_numbers=self.residue_numbers[rows],
            alternative_locations=[],
            chain_starts=new_rows[self.chain_starts].tolist(),
            bonds=new_rows[self.bonds[kept[self.bonds].all(axis=1)]],
            read_positions=read and (lambda: read()[rows]),
        )
