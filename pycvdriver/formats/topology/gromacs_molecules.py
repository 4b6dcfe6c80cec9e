"""A GROMACS system is a list of molecule types, each repeated. TPR and .top files both describe it so."""

import re
import string
from dataclasses import dataclass, field

import numpy as np

from pycvdriver.errors import InputError
from pycvdriver.formats.topology.description import MOST_ATOMS, Topology

# pdb2gmx calls a chain Protein_chain_A, a second part of it Protein_chain_A2, and in old versions Protein_A.
_NAMED_CHAIN = re.compile(r"(?:.*_chain|Protein|DNA|RNA)_([A-Za-z\d])\d*")


@dataclass
class MoleculeType:
    """Each list but `bonds` has a row for each atom. A virtual site is bonded to an atom that it is built from."""

    name: str
    names: list[str] = field(default_factory=list)
    residue_names: list[str] = field(default_factory=list)
    residue_numbers: list[int] = field(default_factory=list)
    insertion_codes: list[str] = field(default_factory=list)
    masses: list[float] = field(default_factory=list)
    charges: list[float] = field(default_factory=list)
    bonds: list[tuple[int, int]] = field(default_factory=list)

    @property
    def is_one_residue(self) -> bool:
        return len(set(zip(self.residue_numbers, self.insertion_codes, self.residue_names, strict=True))) == 1


def assemble(path: str, blocks: list[tuple[MoleculeType, int]]) -> Topology:
    """From each type and its number of copies. Residues get the numbers that GROMACS writes in a GRO or PDB file.

    So a molecule of several residues keeps its own, and those of one residue count on from the highest of these.
    """
    blocks = [(kind, copies) for kind, copies in blocks if copies and kind.names]
    if not 0 < (total := sum(len(kind.names) * copies for kind, copies in blocks)) <= MOST_ATOMS:
        raise InputError(f"{path} claims {total:,} atoms, and must hold from 1 to {MOST_ATOMS:,}.")
    lone_molecule = sum(copies for _, copies in blocks) == 1
    last_number = max((max(kind.residue_numbers) for kind, _ in blocks if not kind.is_one_residue), default=0)
    lettered = any(_NAMED_CHAIN.fullmatch(kind.name) for kind, _ in blocks)
    letters = iter("" if lettered else string.ascii_uppercase)
    topology = Topology(path, [], [], np.empty(0, np.int64), lists_all_bonds=True)
    numbers, bonds = [], []
    for kind, copies in blocks:
        size = len(kind.names)
        starts = topology.n_atoms + size * np.arange(copies)
        if kind.is_one_residue and not lone_molecule:
            numbers.append(np.repeat(last_number + 1 + np.arange(copies), size))
            last_number += copies
        else:
            numbers.append(np.tile(kind.residue_numbers, copies))
        named = _NAMED_CHAIN.fullmatch(kind.name)
        if named or kind.is_one_residue:
            topology.chains += [named[1] if named else ""] * (size * copies)
        else:
            topology.chains += [letter for _ in range(copies) for letter in [next(letters, "")] * size]
        bonds.append((np.array(kind.bonds, np.int64).reshape(-1, 2) + starts[:, None, None]).reshape(-1, 2))
        topology.chain_starts += starts[starts > 0].tolist()
        topology.names += kind.names * copies
        topology.residue_names += kind.residue_names * copies
        topology.insertion_codes += kind.insertion_codes * copies
        topology.segments += [kind.name] * (size * copies)
    topology.residue_numbers, topology.bonds = np.concatenate(numbers), np.concatenate(bonds)
    topology.masses = np.concatenate([np.tile(kind.masses, copies) for kind, copies in blocks])
    topology.charges = np.concatenate([np.tile(kind.charges, copies) for kind, copies in blocks])
    return topology
