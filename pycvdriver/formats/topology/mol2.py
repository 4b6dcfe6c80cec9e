"""Tripos MOL2 files as topologies. mdtraj drops their charges."""

import re
from collections import defaultdict

import numpy as np

from pycvdriver.errors import InputError, Location
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.topology.description import Topology

# SYBYL's types start with the element, as in C.ar and Cl. GAFF's ca and AMBER's CA do not.
_SYBYL_TYPE = re.compile(r"([A-Z][a-z]?)(?:\..*)?")
_NUMBERED_RESIDUE = re.compile(r"([A-Z]{3})\d+")


def read_mol2(path: str, text: str) -> Topology:
    """Of the first molecule."""
    sections = _sections(path, text)
    if not sections["ATOM"]:
        raise InputError(f"{path} has no atoms under @<TRIPOS>ATOM.")
    _check_counts(sections)
    atoms = [_atom(line) for line in sections["ATOM"]]
    serials, names, positions, elements, numbers, residues, charges = map(list, zip(*atoms, strict=True))
    topology = Topology(path, names, residues, np.array(numbers, np.int64), elements=elements)
    topology.read_positions = lambda: np.array(positions) * NM_PER_ANGSTROM
    if not any(line.text.strip() == "NO_CHARGES" for line in sections["MOLECULE"]):
        topology.charges = np.array(charges)
    rows = {serial: row for row, serial in enumerate(serials)}
    bonds = []
    for line in sections["BOND"]:
        words = line.text.split()
        if len(words) < 3 or words[1] not in rows or words[2] not in rows:
            raise InputError("Expected a bond's number and those of its two atoms.", line)
        # The type nc is "not connected".
        if words[3:4] != ["nc"]:
            bonds.append((rows[words[1]], rows[words[2]]))
    topology.bonds, topology.lists_all_bonds = np.array(bonds, np.int64).reshape(-1, 2), bool(bonds)
    for line in sections["CRYSIN"][:1]:
        try:
            alpha, beta, gamma = map(float, line.text.split()[3:6])
        except ValueError:
            raise InputError("Expected the cell's three lengths and three angles.", line) from None
        topology.cell_angles = alpha, beta, gamma
    return topology


def _sections(path: str, text: str) -> dict[str, list[Location]]:
    sections: dict[str, list[Location]] = defaultdict(list)
    name = ""
    for number, line in enumerate(text.split("\n"), 1):
        if line.lstrip().startswith("@<TRIPOS>"):
            name = line.strip().removeprefix("@<TRIPOS>")
            if name == "MOLECULE" and sections["ATOM"]:
                break
        elif line.strip() and not line.lstrip().startswith("#"):
            sections[name].append(Location(path, number, line))
    return sections


def _check_counts(sections: dict[str, list[Location]]) -> None:
    """The numbers of atoms and of bonds follow the molecule's name, which may be blank."""
    counts = [line for line in sections["MOLECULE"][:2] if all(map(str.isdecimal, line.text.split()))]
    for line in counts[-1:]:
        for name, word in zip(("ATOM", "BOND"), line.text.split(), strict=False):
            if int(word) != len(sections[name]):
                raise InputError(f"@<TRIPOS>{name} should have {word} lines, and has {len(sections[name])}.", line)


def _atom(line: Location) -> tuple[str, str, tuple[float, float, float], str, int, str, float]:
    words = line.text.split()
    try:
        serial, name, x, y, z, kind = words[:6]
        number, residue, charge = [*words[6:9], *("1", "", "nan")[len(words[6:9]) :]]
        element, numbered = _SYBYL_TYPE.fullmatch(kind), _NUMBERED_RESIDUE.fullmatch(residue)
        position, residue = (float(x), float(y), float(z)), numbered[1] if numbered else residue
        if len(number) > 15:
            raise ValueError
        return serial, name, position, element[1] if element else "", int(number), residue, float(charge)
    except ValueError:
        raise InputError("Expected an atom's number, name, x, y, z and type, and then its residue.", line) from None
