"""GROMACS's TPR files. MDAnalysis decodes the records, whose layout changes with each version.

Its own parser drops the residue numbers, the virtual sites' links and the box, and is slow on a large system.
"""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from pycvdriver.formats.topology.description import Topology, angles_of
from pycvdriver.formats.topology.gromacs_molecules import MoleculeType, assemble
from pycvdriver.formats.topology.through_mdanalysis import open_universe, read_with_mdanalysis, using_mdanalysis

_BONDS = {
    *("BONDS", "G96BONDS", "MORSE", "CUBICBONDS", "CONNBONDS", "HARMONIC", "FENEBONDS", "RESTRAINTPOT"),
    *("TABBONDS", "TABBONDSNC", "CONSTR", "CONSTRNC", "POLARIZATION", "ANHARM_POL"),
}
# The versions of the format at which these changes came.
_HAS_RESIDUE_NUMBERS, _ONE_THERMOSTAT_LIST, _SETTLE_LISTS_HYDROGENS, _PACKED_BODY = 63, 69, 78, 119


def read_tpr(path: str) -> Topology:
    with using_mdanalysis(path) as library, suppress(Exception), library.lib.util.openany(path, "rb") as file:
        topology = _read(path, file.read(), library.topology.tpr.utils)
        topology.read_mdanalysis = partial(open_universe, path, "TPR")
        return topology
    # MDAnalysis's own parser either says what is wrong with the file, or knows a newer layout.
    return read_with_mdanalysis(path, "TPR")


def _read(path: str, contents: bytes, records: Any) -> Topology:
    stream = records.TPXUnpacker(contents)
    header = records.read_tpxheader(stream)
    version = header.fver
    if version >= _PACKED_BODY and header.fgen >= 27:
        stream = records.TPXUnpacker2020.from_unpacker(stream)
    box = np.array(records.extract_box_info(stream, version).size if header.bBox else np.zeros((3, 3)))
    records.ndo_real(stream, header.ngtc * (1 if version >= _ONE_THERMOSTAT_LIST else 2))
    words = [word.decode(errors="replace") for word in records.do_symtab(stream)]
    stream.unpack_int()  # The system's name.
    records.do_ffparams(stream, version)
    kinds = [_molecule_type(stream, version, words, records) for _ in range(stream.unpack_int())]
    blocks = [records.do_molblock(stream) for _ in range(stream.unpack_int())]
    topology = assemble(path, [(kinds[block.molb_type], block.molb_nmol) for block in blocks])
    # The count stands here again, which shows that every record before it was read to its end.
    if not topology.n_atoms == header.natoms == stream.unpack_int():
        raise ValueError
    topology.cell_angles = angles_of(box)
    return topology


def _molecule_type(stream: Any, version: int, words: list[str], records: Any) -> MoleculeType:
    name, count, residue_count = records.ndo_int(stream, 3)
    atoms = [records.do_atom(stream, version) for _ in range(count)]
    # The names are followed by the types in states A and B.
    names = records.ndo_int(stream, 3 * count)[:count]
    residues = []
    for number in range(1, residue_count + 1):
        label = words[stream.unpack_int()]
        if version >= _HAS_RESIDUE_NUMBERS:
            residues.append((label, stream.unpack_int(), chr(stream.unpack_uchar()).strip(" \0")))
        else:
            residues.append((label, number, ""))
    bonds = [bond for listed in records.do_ilists(stream, version) if listed.nr for bond in _bonds(listed, version)]
    # Charge groups and exclusions.
    records.do_block(stream)
    records.do_blocka(stream)
    kind = MoleculeType(words[name], [words[word] for word in names], bonds=bonds)
    for atom in atoms:
        label, number, code = residues[atom.resind]
        kind.residue_names.append(label)
        kind.residue_numbers.append(number)
        kind.insertion_codes.append(code)
        kind.masses.append(atom.m)
        kind.charges.append(atom.q)
    return kind


def _bonds(listed: Any, version: int) -> list[tuple[int, int]]:
    """Each interaction in the list is the index of its parameters, and then its atoms."""
    (kind, _, size), entries = listed.ik, listed.iatoms
    if kind == "SETTLE" and version < _SETTLE_LISTS_HYDROGENS:
        return [(oxygen, oxygen + step) for oxygen in entries[1::2] for step in (1, 2)]
    if kind == "SETTLE":
        return [pair for at in (2, 3) for pair in zip(entries[1::4], entries[at::4], strict=True)]
    if kind in _BONDS or kind.startswith("VSITE"):
        pairs = zip(entries[1 :: size + 1], entries[2 :: size + 1], strict=True)
        # VSITEN repeats the site for each of its atoms, and one link is enough.
        return list(dict(pairs).items() if kind == "VSITEN" else pairs)
    return []
