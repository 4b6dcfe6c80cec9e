"""Which atoms make a molecule, and the order in which to walk along its bonds."""

from typing import NamedTuple

import numpy as np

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
    ends = np.array([row for row, name in enumerate(topology.names) if name in _TERMINAL_ATOMS], np.int64)
    breaks[starts[owners[ends] + 1]] = True
    for index, start in enumerate(starts[:-1].tolist()):
        if (acid := residues.amino_acid(topology.residue_names[start])) in residues.CAPS:
            breaks[start if acid == "ACE" else starts[index + 1]] = True
    if topology.lists_all_bonds:
        breaks[starts[_unbonded_to_previous(topology)]] = True
    indices += len(known) * np.cumsum(breaks[:-1])
    return indices


def _unbonded_to_previous(topology: Topology) -> IntArray:
    """The residues that no bond joins to the one before, though both have bonds of their own."""
    first, second = np.sort(topology.residue_indices[topology.bonds], axis=1).T
    bonded, joined = np.zeros((2, len(topology.residue_starts) - 1), bool)
    bonded[first[first == second]] = True
    joined[second[second == first + 1]] = True
    return np.flatnonzero(bonded[1:] & bonded[:-1] & ~joined[1:]) + 1


def molecule_labels(count: int, bonds: IntArray) -> IntArray:
    """For each atom, a number that it shares with all that bonds join it to."""
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(len(bonds), bool), bonds.T.astype(np.int32)), (count, count))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1], np.int64)


def spanning_trees(count: int, bonds: IntArray, wanted: IntArray) -> SpanningTrees:
    """Of the molecules that hold any of the wanted atoms."""
    from scipy.sparse import coo_array, csgraph

    labels = molecule_labels(count, bonds)
    kept = np.isin(labels, labels[wanted])
    atoms = np.flatnonzero(kept)
    bonds = np.searchsorted(atoms, bonds[kept[bonds[:, 0]]])
    if not len(bonds):
        return SpanningTrees(atoms, bonds, bonds)
    # One search covers all molecules if their first atoms are chained. Depth first, it stays close in memory.
    roots = np.sort(np.unique(labels[atoms], return_index=True)[1])
    edges = np.concatenate([bonds, np.column_stack([roots[:-1], roots[1:]])])
    edges = np.concatenate([edges, edges[:, ::-1]]).astype(np.int32)
    graph = coo_array((np.ones(len(edges)), edges.T), (len(atoms), len(atoms))).tocsr()
    order, parents = csgraph.depth_first_order(graph, 0)
    children = order[~np.isin(order, roots)]
    closing = (parents[bonds[:, 0]] != bonds[:, 1]) & (parents[bonds[:, 1]] != bonds[:, 0])
    return SpanningTrees(atoms, np.column_stack([children, parents[children]]).astype(np.int64), bonds[closing])
