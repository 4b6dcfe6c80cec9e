"""GROMACS's .top and .itp files, with their #include, #define and #ifdef lines."""

import logging
import math
import os
import re
from collections.abc import Iterator

from pycvdriver.errors import InputError, Location, did_you_mean
from pycvdriver.formats.text import read_text
from pycvdriver.formats.topology.description import Topology
from pycvdriver.formats.topology.gromacs_molecules import MoleculeType, assemble

_log = logging.getLogger(__name__)
_DEEPEST_INCLUDE = 30
_SECTION = re.compile(r"\[\s*([\w-]+)\s*\]")
_DIRECTIVE = re.compile(r"#\s*(\w*)\s*(\S*)\s*(.*)")
_RESIDUE = re.compile(r"(-?\d{1,15})([A-Za-z]?)")
# The column of the atom to which a line joins its first. A virtual site goes with the first that it is built from.
_PARTNER_COLUMNS = {
    **dict.fromkeys(("bonds", "constraints", "polarization"), 1),
    **{f"{word}{count}": 2 if count == "n" else 1 for word in ("virtualsites", "dummies") for count in "1234n"},
}


class _Preprocessor:
    def __init__(self) -> None:
        self._macros: dict[str, list[str]] = {}
        # The macros that a condition has asked for in vain.
        self.undefined: dict[str, None] = {}

    def lines(self, path: str, text: str, depth: int = 0) -> Iterator[tuple[list[str], Location]]:
        """The words of each line that counts."""
        conditions: list[bool] = []
        carried = ""
        for number, raw in enumerate(text.split("\n"), 1):
            if raw.rstrip().endswith("\\"):
                carried += raw.rstrip()[:-1] + " "
                continue
            content, carried, line = (carried + raw).partition(";")[0].strip(), "", Location(path, number, raw)
            if not (directive := _DIRECTIVE.match(content)):
                words = [part for word in content.split() for part in self._macros.get(word, [word])]
                if words and all(conditions):
                    yield words, line
            elif directive[1] in ("ifdef", "ifndef", "else", "endif"):
                self._branch(directive[1], directive[2], conditions, line)
            elif not all(conditions):
                continue
            elif directive[1] == "define":
                self._macros[directive[2]] = directive[3].split()
            elif directive[1] == "undef":
                self._macros.pop(directive[2], None)
            elif directive[1] == "include":
                if depth == _DEEPEST_INCLUDE:
                    raise InputError("These files include one another without end.", line)
                included = _find(f"{directive[2]} {directive[3]}".strip('"<> '), line)
                yield from self.lines(included, read_text(included), depth + 1)
            else:
                raise InputError(f"Cannot go on past #{directive[1]}. Give the TPR file instead.", line)
        if conditions:
            raise InputError(f"{path} ends before its last #endif.")

    def _branch(self, word: str, macro: str, conditions: list[bool], line: Location) -> None:
        if word.startswith("if"):
            if macro not in self._macros and all(conditions):
                self.undefined[macro] = None
            conditions.append((macro in self._macros) == (word == "ifdef"))
        elif not conditions:
            raise InputError(f"This #{word} has no #ifdef.", line)
        elif word == "else":
            conditions[-1] = not conditions[-1]
        else:
            conditions.pop()


def read_gromacs_top(path: str, text: str) -> Topology:
    """A file without [ molecules ] holds one of each of its types."""
    preprocessor, section = _Preprocessor(), ""
    atom_types: dict[str, tuple[float, float]] = {}
    kinds: dict[str, MoleculeType] = {}
    blocks: list[tuple[MoleculeType, int]] = []
    kind: MoleculeType | None = None
    for words, line in preprocessor.lines(path, text):
        if heading := _SECTION.match(" ".join(words)):
            section = re.sub("[-_]", "", heading[1].lower())
            # Only [ intermolecular_interactions ] may follow, whose bonds are restraints.
            kind = None if section in ("system", "molecules") else kind
            continue
        try:
            if section == "atomtypes":
                atom_types[words[0]] = _charge_and_mass(words)
            elif section == "moleculetype":
                kind = kinds[words[0]] = MoleculeType(words[0])
            elif section == "molecules":
                blocks.append(_block(words, kinds, line))
            elif kind and section == "atoms":
                _add_atom(kind, words, atom_types, line)
            elif kind and (section in _PARTNER_COLUMNS or section == "settles"):
                _add_bonds(kind, section, words, line)
        except (ValueError, IndexError):
            raise InputError(f"This line lacks a column of [ {section} ], or has a bad number.", line) from None
    if not kinds:
        raise InputError(f"{path} is neither AMBER's prmtop nor a GROMACS topology with a [ moleculetype ].")
    if undefined := ", ".join(preprocessor.undefined):
        _log.info("%s is read with %s undefined. Only the TPR file knows what the .mdp file defines.", path, undefined)
    return assemble(path, blocks or [(kind, 1) for kind in kinds.values()])


def _find(name: str, line: Location) -> str:
    """GROMACS looks beside the file, then in GMXLIB, and then among its own force fields."""
    folders = [os.path.dirname(line.file), *filter(None, os.environ.get("GMXLIB", "").split(os.pathsep))]
    folders += [os.path.join(data, "top")] if (data := os.environ.get("GMXDATA")) else []
    for folder in folders:
        if os.path.isfile(found := os.path.join(folder, name)):
            return found
    raise InputError(f"Cannot find {name}. Set GMXLIB to the folder of the force fields, or give the TPR file.", line)


def _charge_and_mass(words: list[str]) -> tuple[float, float]:
    """Two optional columns come before the mass, so the letter of the particle's type shows where it is."""
    for column in (5, 3, 4):
        if column < len(words) and len(words[column]) == 1 and words[column].isalpha():
            return float(words[column - 1]), float(words[column - 2])
    raise ValueError


def _block(words: list[str], kinds: dict[str, MoleculeType], line: Location) -> tuple[MoleculeType, int]:
    name, copies = words[0], int(words[1])
    if copies < 0:
        raise ValueError
    found = [kinds[name]] if name in kinds else [kind for known, kind in kinds.items() if known.lower() == name.lower()]
    if len(found) != 1:
        raise InputError(f"There is no [ moleculetype ] {name}.{did_you_mean(name, kinds)}", line)
    return found[0], copies


def _add_atom(kind: MoleculeType, words: list[str], types: dict[str, tuple[float, float]], line: Location) -> None:
    """The charge and the mass default to those of the atom's type."""
    if int(words[0]) != len(kind.names) + 1:
        raise InputError(f"Expected atom {len(kind.names) + 1} of {kind.name}.", line)
    given = [float(word) for word in words[6:8]]
    charge, mass = *given, *types.get(words[1], (math.nan, math.nan))[len(given) :]
    if not (residue := _RESIDUE.fullmatch(words[2])) or not all(map(math.isfinite, given)) or mass < 0:
        raise ValueError
    kind.names.append(words[4])
    kind.residue_names.append(words[3])
    kind.residue_numbers.append(int(residue[1]))
    kind.insertion_codes.append(residue[2])
    kind.charges.append(charge)
    kind.masses.append(mass)


def _add_bonds(kind: MoleculeType, section: str, words: list[str], line: Location) -> None:
    """[ settles ] names only a water's oxygen, which its hydrogens follow."""
    first = int(words[0]) - 1
    for second in (first + 1, first + 2) if section == "settles" else (int(words[_PARTNER_COLUMNS[section]]) - 1,):
        if min(first, second) < 0 or max(first, second) >= len(kind.names):
            raise InputError(f"{kind.name} has only the atoms 1 to {len(kind.names)}.", line)
        kind.bonds.append((first, second))
