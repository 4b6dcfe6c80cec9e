"""PDB files as topologies. mdtraj renames their atoms, drops alternative locations, and guesses elements in silence."""

import re
from collections import Counter

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.formats.pdb import Model, first_with_atoms, parse_models
from pycvdriver.formats.topology.description import Topology

_CONECT = re.compile(r"^CONECT(.*)", re.MULTILINE)
_CRYST1 = re.compile(r"^CRYST1(.{9})(.{9})(.{9})(.{7})(.{7})(.{1,7})", re.MULTILINE)


def names_in(model: Model) -> Topology:
    """The names and the positions, without what stands outside the atoms' own records."""
    return Topology(
        model.path,
        model.names,
        model.residue_names,
        model.residues,
        model.insertion_codes,
        model.chains,
        model.segments,
        alternative_locations=[record[16:17].strip() for record in model.records],
        residue_labels=[record[17:20] for record in model.records],
        read_positions=lambda: model.positions,
    )


def read_pdb(path: str, text: str) -> Topology:
    model = first_with_atoms(parse_models(path, text))
    topology = names_in(model)
    topology.chain_starts = model.block_ends[:-1]
    topology.elements = [_element(record) for record in model.records]
    topology.bonds = _bonds(model, text)
    topology.cell_angles = _angles(text)
    return topology


def _element(record: str) -> str:
    """A long segment name may spill into these columns, and old files have a line number there."""
    symbol = record[76:78]
    spilled = record[75:76].strip() and symbol[:1].strip() and (len(symbol.strip()) == 1 or record[78:79].isalpha())
    return symbol.strip().capitalize() if symbol.strip().isalpha() and not spilled else ""


def _bonds(model: Model, text: str) -> IntArray:
    """Those of CONECT records. A serial number that no atom has, or that several share, names none."""
    records = _CONECT.findall(text)
    serials = [record[6:11].strip() for record in model.records] if records else []
    counts = Counter(serials)
    rows = {serial: row for row, serial in enumerate(serials) if serial and counts[serial] == 1}
    bonds: set[tuple[int, int]] = set()
    for record in records:
        # Old files list hydrogen bonds and salt bridges after the first four partners.
        atom, *partners = (rows.get(record[at : at + 5].strip(), -1) for at in range(0, 25, 5))
        bonds |= {(min(atom, other), max(atom, other)) for other in partners if min(atom, other) >= 0 and other != atom}
    return np.array(sorted(bonds), np.int64).reshape(-1, 2)


def _angles(text: str) -> tuple[float, float, float] | None:
    try:
        a, b, c, alpha, beta, gamma = map(float, match.groups() if (match := _CRYST1.search(text)) else ())
    except ValueError:
        return None
    # A cube of 1 Å is the format's way to say that there is no cell.
    return (alpha, beta, gamma) if max(a, b, c) > 1 else None
