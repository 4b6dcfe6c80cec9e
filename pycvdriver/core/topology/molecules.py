"""Which atoms make a molecule, and the order in which to walk along its bonds."""

from typing import NamedTuple

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import IntArray
from pycvdriver.core.topology import residues
from pycvdriver.formats.topology import Topology

# Only the last residue of a chain has one of these atoms.
_TERMINAL_ATOMS = {"OXT", "OC2", "OT2", "H3T", "HO3'"}


class SpanningTrees(NamedTuple):
    """Some molecules. The links and closures are pairs of rows of `atoms`."""

    atoms: IntArray
    # (atom, parent), each parent before its children. A molecule's first atom has no parent.
    links: IntArray
    # The bonds that close rings.
    closures: IntArray


def chain_indices(topology: Topology, ends_at_termini: bool = True) -> IntArray:
    """For each atom, a number that it shares with the rest of its chain. A segment is a chain too."""
    blank = [""] * topology.n_atoms
    known: dict[tuple[str, str], int] = {}
    labels = zip(topology.chains or blank, topology.segments or blank, strict=True)
    indices = np.array([known.setdefault(label, len(known)) for label in labels], np.int64)
    if not ends_at_termini:
        return indices
    starts, owners = topology.residue_starts, topology.residue_indices
    breaks = np.zeros(topology.n_atoms + 1, bool)
    breaks[topology.chain_starts] = True
    atoms = enumerate(zip(topology.residue_names, topology.names, strict=True))
    ends = np.array([row for row, (residue, name) in atoms if _is_terminal(residue, name)], np.int64)
    breaks[starts[owners[ends] + 1]] = True
    for index, start in enumerate(starts[:-1].tolist()):
        if (acid := residues.amino_acid(topology.residue_names[start])) in residues.CAPS:
            breaks[start if acid == "ACE" else starts[index + 1]] = True
    if topology.lists_all_bonds:
        breaks[starts[_unbonded_to_previous(topology)]] = True
    indices += len(known) * np.cumsum(breaks[:-1])
    return indices


def _is_terminal(residue: str, atom: str) -> bool:
    """O2 ends a protein in GROMOS, but is also an atom of some bases."""
    return atom in _TERMINAL_ATOMS or (atom == "O2" and bool(residues.amino_acid(residue)))


def _unbonded_to_previous(topology: Topology) -> IntArray:
    """The residues that no bond joins to the one before, though both have bonds of their own."""
    first, second = np.sort(topology.residue_indices[topology.bonds], axis=1).T
    bonded, joined = np.zeros((2, len(topology.residue_starts) - 1), bool)
    bonded[first[first == second]] = True
    joined[second[second == first + 1]] = True
    return np.flatnonzero(bonded[1:] & bonded[:-1] & ~joined[1:]) + 1


def molecule_labels(count: int, bonds: IntArray) -> IntArray:
    """For each atom, a number that it shares with all that bonds join it to."""
    return _walk(count, bonds)[2]


def spanning_trees(count: int, bonds: IntArray, wanted: IntArray) -> SpanningTrees:
    """Of the molecules that hold any of the wanted atoms."""
    order, parents, roots = _walk(count, bonds)
    chosen = np.zeros(count, bool)
    chosen[roots[wanted]] = True
    kept = chosen[roots]
    rows = np.cumsum(kept) - 1
    children = order[kept[order] & (parents[order] != order)]
    first, second = bonds.T
    closing = kept[first] & (parents[first] != second) & (parents[second] != first)
    links = np.column_stack([children, parents[children]])
    return SpanningTrees(np.flatnonzero(kept), rows[links], rows[bonds[closing]])


def _walk(count: int, bonds: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    return kernels.geometry.bond_graph.depth_first(count, np.ascontiguousarray(bonds, np.int64))
