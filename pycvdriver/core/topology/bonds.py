"""The bonds that hold molecules together: those of the topology, and links where it is known to leave some out."""

from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import BoolArray, IntArray
from pycvdriver.core.topology import residues
from pycvdriver.core.topology.molecules import chain_indices, molecule_labels
from pycvdriver.formats.topology import Topology

# The atoms that join a residue to the next, by preference. The last two are for coarse-grained proteins.
_LINKS = (("C", "N"), ("O3'", "P"), ("O3*", "P"), ("CA", "CA"), ("BB", "BB"))


class Connectivity(NamedTuple):
    bonds: IntArray
    # The atoms of residues that are not standard, and that the stated bonds leave in pieces.
    doubtful: BoolArray


def connectivity(topology: Topology) -> Connectivity:
    """A link within a residue need not be a chemical bond: any pair much closer than half the box will do."""
    count, owners, bonds = topology.n_atoms, topology.residue_indices, topology.bonds
    if topology.has_only_types:
        return Connectivity(bonds, np.zeros(count, bool))
    follows = np.flatnonzero(owners[1:] == owners[:-1]) + 1
    if topology.masses is not None:
        bonds = np.concatenate([bonds, _virtual_site_links(topology, topology.masses == 0)])
    labels = molecule_labels(count, bonds)
    loose = follows[labels[follows] != labels[follows - 1]]
    # A format without residues, such as XYZ, puts all its atoms in one that has no name.
    loose = loose[np.array([bool(topology.residue_names[atom]) for atom in loose.tolist()], bool)]
    if topology.lists_all_bonds and not len(loose):
        return Connectivity(bonds, np.zeros(count, bool))
    names = [topology.residue_names[start] for start in topology.residue_starts[:-1].tolist()]
    known = {name for name in set(names) if residues.is_polymer(name) or residues.is_water(name)}
    standard, in_pieces = np.array([name in known for name in names], bool), np.zeros(len(names), bool)
    in_pieces[owners[loose]] = True
    if topology.lists_all_bonds:
        loose = loose[standard[owners[loose]]]
    along_chains = _chain_links(topology, names, in_pieces if topology.lists_all_bonds else np.ones_like(in_pieces))
    bonds = np.concatenate([bonds, np.column_stack([loose - 1, loose]), along_chains])
    return Connectivity(bonds, (in_pieces & ~standard)[owners])


def _virtual_site_links(topology: Topology, massless: BoolArray) -> IntArray:
    """A site without bonds goes with the atom before it, or with the one after if it starts its residue."""
    massless[topology.bonds.ravel()] = False
    sites, owners = np.flatnonzero(massless), np.append(topology.residue_indices, -1)
    partners = np.where(owners[sites - 1] == owners[sites], sites - 1, sites + 1)
    links: IntArray = np.column_stack([sites, partners])[owners[partners] == owners[sites]]
    return links


def _chain_links(topology: Topology, names: list[str], wanted: BoolArray) -> IntArray:
    """Between the consecutive residues of a protein or a nucleic acid, where either one is `wanted`."""
    starts, numbers = topology.residue_starts.tolist(), topology.residue_numbers
    polymers = {name for name in set(names) if residues.is_polymer(name)}
    solvents = {name for name in set(names) if residues.is_water(name)}
    pieces = chain_indices(topology)
    links = []
    for after in (np.flatnonzero(wanted[1:] | wanted[:-1]) + 1).tolist():
        if names[after] in solvents or names[after - 1] in solvents:
            continue
        first, middle, end = starts[after - 1 : after + 2]
        # A number that falls starts a new chain, unless it has outgrown a PDB file's four columns.
        restarts = numbers[middle] < numbers[first] and (numbers[first], numbers[middle]) != (9999, 0)
        if pieces[first] != pieces[middle] or restarts:
            continue
        tails, heads = topology.names[first:middle], topology.names[middle:end]
        # A residue that is not standard belongs to the chain if it has a backbone.
        sides = (names[after - 1], tails), (names[after], heads)
        if all(name in polymers or {"N", "CA", "C"} <= {*atoms} or "O3'" in atoms for name, atoms in sides):
            for tail, head in _LINKS:
                if tail in tails and head in heads:
                    links.append((first + tails.index(tail), middle + heads.index(head)))
                    break
    return np.array(links, np.int64).reshape(-1, 2)
