"""LAMMPS's data files and dumps as topologies. The atoms are sorted by id, as in a trajectory.

MDAnalysis takes the charge of one atom style for the type of another, and gives a dump without masses a mass of 1.
"""

import logging
import math
import re
from collections import defaultdict

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.errors import InputError, Location
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.topology.description import Topology

_log = logging.getLogger(__name__)
# The columns of each atom style, named as in a dump. Three image flags may follow them.
_STYLES = {
    "atomic": "id type x y z",
    "charge": "id type q x y z",
    "full": "id mol type q x y z",
    **dict.fromkeys(("molecular", "bond", "angle"), "id mol type x y z"),
    "dipole": "id type q x y z mux muy muz",
    "spin": "id type x y z spx spy spz sp",
    "electron": "id type q espin eradius x y z",
    "sphere": "id type diameter density x y z",
    "ellipsoid": "id type flag density x y z",
}
_OTHER_STYLES = "amoeba body bpm dielectric dpd edpd hybrid line mdpd mesont oxdna peri rheo smd sph tdpd template tri"
_COUNT = re.compile(r"\s*(\d+)\s+(atoms|bonds)\s*(#.*)?")
_HEADING = re.compile(r"\s*([A-Z][A-Za-z\d]*(?:\s+[A-Z][a-z]+)*)\s*(?:#\s*([a-z]*).*)?")
_DUMP_HEAD = re.compile(r"^ITEM: NUMBER OF ATOMS\s*\n\s*(\d+)\s*\n(?s:.*?)^ITEM: ATOMS(.*)\n", re.MULTILINE)


def read_lammps_data(path: str, text: str) -> Topology:
    sections, style = _sections(path, text)
    if not (atoms := sections["Atoms"]):
        raise InputError(f"{path} has no Atoms section, so it is not a LAMMPS data file.")
    if style in _OTHER_STYLES.split():
        raise InputError(f"{path} has the atom style {style}. Only these are supported: {', '.join(_STYLES)}.")
    if style not in _STYLES:
        style = _style_by_columns(atoms, has_bonds=bool(sections["Bonds"]))
        _log.info("%s does not name its atom style, which is taken to be %s.", path, style)
    columns = _STYLES[style].split()
    topology, ids = _read_atoms(path, columns, atoms, f"the atom style {style}", image_flags=True)
    labels = dict(_pair(line, "a type and its label") for line in sections["Atom Type Labels"])
    topology.names = [labels.get(kind, kind) for kind in topology.names]
    # A particle with a size has a mass of its own, which depends on the simulation's dimension.
    if sections["Masses"] and "density" not in columns:
        masses = {labels.get(kind, kind): mass for kind, mass in map(_mass, sections["Masses"])}
        topology.masses = np.array([masses.get(kind, math.nan) for kind in topology.names])
    topology.bonds = _bonds(sections["Bonds"], ids)
    return topology


def read_lammps_dump(path: str, text: str) -> Topology:
    """Of the first frame."""
    if not (head := _DUMP_HEAD.search(text)):
        raise InputError(f"{path} has no ITEM: ATOMS, so it is not a LAMMPS dump.")
    count, first = int(head[1]), text.count("\n", 0, head.end()) + 1
    rows = text[head.end() :].partition("ITEM:")[0].split("\n")
    atoms = [Location(path, number, row) for number, row in enumerate(rows, first) if row.strip()]
    if not count or len(atoms) != count:
        raise InputError(f"{path} announces {count} atoms, and {len(atoms)} follow.")
    return _read_atoms(path, head[2].split(), atoms, "ITEM: ATOMS", image_flags=False)[0]


def _sections(path: str, text: str) -> tuple[dict[str, list[Location]], str]:
    """The lines under each heading, and the word after "Atoms #"."""
    sections: dict[str, list[Location]] = defaultdict(list)
    name, style = "", ""
    # The first line is a title.
    for number, row in enumerate(text.split("\n")[1:], 2):
        if heading := _HEADING.fullmatch(row):
            name = " ".join(heading[1].split())
            style = (heading[2] or "") if name == "Atoms" else style
        elif row.partition("#")[0].strip():
            sections[name].append(Location(path, number, row))
    for line in sections[""]:
        if (count := _COUNT.fullmatch(line.text)) and (found := len(sections[count[2].title()])) != int(count[1]):
            raise InputError(f"The header announces {count[1]} {count[2]}, and the file lists {found}.", line)
    return sections, style


def _words(line: Location) -> list[str]:
    return line.text.partition("#")[0].split()


def _style_by_columns(atoms: list[Location], has_bonds: bool) -> str:
    count = len(_words(atoms[0]))
    count -= 3 * (count > 7)
    # A type is a positive integer, and a charge or a diameter seldom is.
    third_is_type = all(word.isdigit() and word != "0" for line in atoms for word in _words(line)[2:3])
    if count == 5:
        return "atomic"
    if count == 6 and (has_bonds or not third_is_type):
        return "molecular" if has_bonds else "charge"
    if count == 7 and (has_bonds or third_is_type):
        return "full"
    raise InputError("The columns do not show the atom style. Name it above, as in: Atoms # molecular", atoms[0])


def _read_atoms(
    path: str, columns: list[str], atoms: list[Location], source: str, image_flags: bool
) -> tuple[Topology, list[int]]:
    """The topology, and the ids in its order."""
    kinds = {"id": int, "mol": int, "q": float, "mass": float} | dict.fromkeys("xyz" * image_flags, float)
    converters = [kinds.get(name, str) for name in columns]
    rows = []
    for line in atoms:
        words = _words(line)
        try:
            if len(words) not in (len(columns), len(columns) + 3 * image_flags):
                raise ValueError
            rows.append([convert(word) for convert, word in zip(converters, words, strict=False)])
            if not all(abs(item) < 1e18 for item in rows[-1] if not isinstance(item, str)):
                raise ValueError
        except ValueError:
            raise InputError(f"Expected the columns of {source}: {' '.join(columns)}.", line) from None
    if "id" in columns:
        rows.sort(key=lambda row: row[columns.index("id")])
    table = {name: [row[at] for row in rows] for at, name in enumerate(columns)}
    ids, count = table.get("id", []), len(rows)
    if len(set(ids)) < len(ids):
        raise InputError(f"{path} gives several atoms the same id.")
    names = table.get("element") or table.get("typelabel") or table.get("type") or [""] * count
    topology = Topology(path, names, [""] * count, np.array(table.get("mol", [1] * count), np.int64))
    topology.lists_all_bonds = topology.has_only_types = True
    # LAMMPS calls every atom C unless dump_modify names the elements.
    if set(elements := table.get("element", [])) - {"C"} and "mass" not in table:
        topology.elements, topology.has_only_types = elements, False
    topology.masses, topology.charges = (np.array(table[name]) if name in table else None for name in ("mass", "q"))
    if image_flags:
        positions = np.column_stack([table[axis] for axis in "xyz"]) * NM_PER_ANGSTROM
        topology.read_positions = lambda: positions
    return topology, ids


def _pair(line: Location, expected: str) -> tuple[str, str]:
    if len(words := _words(line)) != 2:
        raise InputError(f"Expected {expected}.", line)
    return words[0], words[1]


def _mass(line: Location) -> tuple[str, float]:
    kind, word = _pair(line, "a type and its mass")
    try:
        if 0 <= float(word) < math.inf:
            return kind, float(word)
    except ValueError:
        pass
    raise InputError("Expected a type and its mass.", line)


def _bonds(lines: list[Location], ids: list[int]) -> IntArray:
    rows = {atom: row for row, atom in enumerate(ids)}
    bonds = []
    for line in lines:
        try:
            _, _, first, second = _words(line)
            bonds.append((rows[int(first)], rows[int(second)]))
        except (ValueError, KeyError):
            raise InputError("Expected a bond's id and type, and the ids of two of the atoms.", line) from None
    return np.array(bonds, np.int64).reshape(-1, 2)
