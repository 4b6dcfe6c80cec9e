"""mdtraj's topologies, from memory and from the formats that we leave to it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.errors import InputError, missing_extra
from pycvdriver.formats.topology.description import Topology


def from_mdtraj(path: str, given: Any) -> Topology:
    atoms = sorted(given.atoms, key=lambda atom: atom.index)
    owners = [atom.residue for atom in atoms]
    numbers = np.array([residue.resSeq for residue in owners], np.int64)
    # Where a format has no residue numbers, mdtraj counts from 0.
    numbered = path.lower().removesuffix(".gz").endswith(("cif", ".pdbx"))
    from_zero = not numbered and all(residue.resSeq == residue.index for residue in given.residues)
    return Topology(
        path,
        [atom.name or "" for atom in atoms],
        [residue.name or "" for residue in owners],
        numbers + from_zero,
        renumbered=from_zero,
        chains=[(residue.chain.chain_id or "").strip() for residue in owners],
        segments=[(residue.segment_id or "").strip() for residue in owners],
        chain_starts=[i for i in range(1, len(atoms)) if owners[i].chain is not owners[i - 1].chain],
        elements=[atom.element.symbol if atom.element and atom.element.mass else "" for atom in atoms],
        elements_may_be_guesses=True,
        bonds=np.array([(first.index, second.index) for first, second in given.bonds], np.int64).reshape(-1, 2),
        mdtraj_topology=given,
    )


def read_with_mdtraj(path: str) -> Topology:
    import mdtraj

    with _reporting(path):
        topology = from_mdtraj(path, mdtraj.load_topology(path))
    if path.lower().endswith(".arc"):
        # Tinker's format has every bond, but neither elements nor residues: mdtraj makes those up.
        topology.elements, topology.residue_names, topology.lists_all_bonds = [], [""] * topology.n_atoms, True
    topology.read_positions = partial(_positions, path)
    return topology


def to_mdtraj(topology: Topology) -> Any:
    """For mdtraj's selections and readers. Its own reading comes first, since it gives atoms its standard names."""
    import mdtraj

    if topology.mdtraj_topology is not None:
        return topology.mdtraj_topology
    with suppress(InputError), _reporting(topology.path):
        if (loaded := mdtraj.load_topology(topology.path)).n_atoms == topology.n_atoms:
            return loaded
    built, last_chain = mdtraj.Topology(), None
    for start, end in pairwise(topology.residue_starts.tolist()):
        letter, segment = (column[start] if column else "" for column in (topology.chains, topology.segments))
        if (letter, segment) != last_chain:
            chain, last_chain = built.add_chain(letter or None), (letter, segment)
        residue = built.add_residue(topology.residue_names[start], chain, int(topology.residue_numbers[start]), segment)
        for name in topology.names[start:end]:
            built.add_atom(name, None, residue)
    for first, second in topology.bonds.tolist():
        built.add_bond(built.atom(first), built.atom(second))
    return built


def _positions(path: str) -> Array:
    import mdtraj

    with _reporting(path):
        return np.array(mdtraj.load(path).xyz[0], np.float64)


@contextmanager
def _reporting(path: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except ImportError as error:
        raise InputError(missing_extra(f"{path}, for lack of {error.name or 'a package'},", "formats")) from None
    except Exception as error:  # mdtraj raises every kind for a bad file.
        raise InputError(f"Cannot read the topology {path}: {getattr(error, 'strerror', None) or error}") from None
