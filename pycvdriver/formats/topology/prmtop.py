"""AMBER's topologies, those of CHAMBER and AMOEBA too. mdtraj drops their masses, charges and cell."""

import math
import re
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.errors import InputError, Location
from pycvdriver.formats.topology.description import Topology

# Charges are stored times the root of Coulomb's constant in kcal Å/mol, for which CHARMM has its own figure.
_AMBER_CHARGE_UNIT, _CHARMM_CHARGE_UNIT = 18.2223, math.sqrt(332.0716)
_OCTAHEDRON_ANGLE = math.degrees(math.acos(-1 / 3))
# Places in POINTERS.
_NATOM, _NBONH, _NRES, _NBONA, _IFBOX = 0, 2, 11, 12, 27
_FLAG = re.compile(r"^%FLAG[ \t]+(\S+).*\n?", re.MULTILINE)
_FIELD_WIDTH = re.compile(r"%FORMAT\s*\(\s*\d*\(?[AIEFGD](\d+)", re.IGNORECASE)
Item = TypeVar("Item")


class _Sections:
    """The %FLAG sections. Their fields have fixed widths, and may touch."""

    def __init__(self, path: str, text: str) -> None:
        self._path, self._text = path, text
        flags = list(_FLAG.finditer(text))
        ends = [flag.start() for flag in flags[1:]] + [len(text)]
        self._spans = {flag[1]: (flag.end(), end) for flag, end in zip(flags, ends, strict=False)}

    def __contains__(self, flag: str) -> bool:
        return flag in self._spans

    def error(self, flag: str, problem: str, line: int = -1) -> InputError:
        """`line` counts from the one after %FLAG."""
        number = self._text.count("\n", 0, self._spans[flag][0] - 1) + 1 + line
        return InputError(f"{flag} {problem}.", Location(self._path, number + 1, self._text.split("\n")[number]))

    def read(self, flag: str, convert: Callable[[str], Item], count: int | None = None) -> list[Item]:
        if flag not in self:
            raise InputError(f"{self._path} has no %FLAG {flag}. Is the file cut short?")
        start, end = self._spans[flag]
        items: list[Item] = []
        width = 0
        for number, line in enumerate(self._text[start:end].split("\n")):
            if line.startswith("%"):
                width = int(match[1]) if (match := _FIELD_WIDTH.match(line)) else width
            elif line := line.rstrip():
                if not width:
                    raise self.error(flag, "needs a %FORMAT line before its data", number)
                try:
                    items += [convert(line[at : at + width]) for at in range(0, len(line), width)]
                except ValueError:
                    raise self.error(flag, f"must hold numbers that are {width} columns wide", number) from None
        if count is not None and len(items) != count:
            raise self.error(flag, f"has {len(items)} entries, but POINTERS asks for {count}")
        return items


def read_prmtop(path: str, text: str) -> Topology:
    sections = _Sections(path, text)
    pointers = sections.read("POINTERS", int)
    if len(pointers) <= _NRES:
        raise sections.error("POINTERS", f"has only {len(pointers)} entries")
    pointers += [0] * _IFBOX
    atoms, residues = pointers[_NATOM], pointers[_NRES]
    names = sections.read("ATOM_NAME", str.strip, atoms)
    sizes = np.diff([*sections.read("RESIDUE_POINTER", int, residues), atoms + 1])
    if (sizes < 0).any() or sizes.sum() != atoms:
        raise sections.error("RESIDUE_POINTER", f"must rise from 1 to at most {atoms}")
    owners = np.repeat(np.arange(residues), sizes)
    labels = sections.read("RESIDUE_LABEL", str.strip, residues)
    topology = Topology(path, names, [labels[i] for i in owners.tolist()], owners + 1, lists_all_bonds=True)
    if "MASS" in sections:
        topology.masses = np.array(sections.read("MASS", _real, atoms))
    # AMOEBA has multipoles, and leaves CHARGE at zero.
    if "CHARGE" in sections and "AMOEBA_FORCEFIELD" not in sections:
        unit = _CHARMM_CHARGE_UNIT if "CTITLE" in sections else _AMBER_CHARGE_UNIT
        topology.charges = np.array(sections.read("CHARGE", _real, atoms)) / unit
    # Blank entries at the end of a line cannot be counted, so only a full list is of use.
    if "RESIDUE_CHAINID" in sections and len(chains := sections.read("RESIDUE_CHAINID", str.strip)) == residues:
        topology.chains = [chains[i] for i in owners.tolist()]
    topology.bonds = _bonds(sections, pointers)
    if pointers[_IFBOX] and "BOX_DIMENSIONS" in sections:
        topology.cell_angles = _angles(sections.read("BOX_DIMENSIONS", _real, 4)[0], pointers[_IFBOX])
    elif pointers[_IFBOX] == 2:
        topology.cell_angles = (_OCTAHEDRON_ANGLE,) * 3
    return topology


def _real(text: str) -> float:
    if not math.isfinite(number := float(text.replace("D", "E"))):
        raise ValueError
    return number


def _bonds(sections: _Sections, pointers: list[int]) -> IntArray:
    """An entry is two atoms and a type. An atom is the offset of its x, or in AMOEBA its number."""
    amoeba = "AMOEBA_REGULAR_BOND_LIST" in sections
    counts: dict[str, int | None] = {"AMOEBA_REGULAR_BOND_LIST": None}
    if not amoeba:
        counts = {"BONDS_INC_HYDROGEN": 3 * pointers[_NBONH], "BONDS_WITHOUT_HYDROGEN": 3 * pointers[_NBONA]}
    lists = []
    for flag, count in counts.items():
        entries = np.array(sections.read(flag, int) if flag in sections or count else [], np.int64)
        if len(entries) % 3 or len(entries) < (count or 0):
            raise sections.error(flag, "is cut short")
        pairs = entries.reshape(-1, 3)[:, :2]
        lists.append(pairs - 1 if amoeba else pairs // 3)
        if ((lists[-1] < 0) | (lists[-1] >= pointers[_NATOM])).any():
            raise sections.error(flag, f"names an atom outside the {pointers[_NATOM]} of this file")
    return np.concatenate(lists)


def _angles(beta: float, kind: int) -> tuple[float, float, float]:
    """The file holds only β. That fixes the other two in a rectangular box and a truncated octahedron."""
    if abs(beta - _OCTAHEDRON_ANGLE) < 0.02:
        return beta, beta, beta
    if kind == 2:
        return (_OCTAHEDRON_ANGLE,) * 3
    return (90.0, 90.0, 90.0) if beta == 90 and kind == 1 else (math.nan, beta, math.nan)
