"""The atoms of a protein that CamShift's terms refer to, found by their names in a PDB file."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.core.topology.residues import amino_acid
from pycvdriver.errors import InputError
from pycvdriver.formats.pdb import Model

# In the order of the parameters. HB:2 stands for the two hydrogens whose names begin with HB.
SIDE_CHAINS = {
    "ALA": "CB HB:3",
    "ARG": "CB CG CD NE CZ NH1 NH2 HB:2 HG:2 HD:2 HE HH:4",
    "ASN": "CB CG OD1 ND2 HB:2 HD:2",
    "ASP": "CB CG OD1 OD2 HB:2",
    "CYS": "CB SG HB:2 HG:1",
    "GLN": "CB CG CD OE1 NE2 HB:2 HG:2 HE:2",
    "GLU": "CB CG CD OE1 OE2 HB:2 HG:2",
    "GLY": "HA2",
    "HIS": "CB CG ND1 CD2 CE1 NE2 HB:2 HD1 HD2 HE1",
    "ILE": "CB CG1 CG2 CD|CD1 HB HG1:2 HG2:3 HD:3",
    "LEU": "CB CG CD1 CD2 HB:2 HG HD:6",
    "LYS": "CB CG CD CE NZ HB:2 HG:2 HD:2 HE:2 HZ:3",
    "MET": "CB CG SD CE HB:2 HG:2 HE:3",
    "PHE": "CB CG CD1 CD2 CE1 CE2 CZ HB:2 HD:2 HE:2 HZ",
    "PRO": "CB CG CD HB:2 HG:2 HD:2",
    "SER": "CB OG HB:2 HG:1",
    "THR": "CB OG1 CG2 HB HG1 HG2:3",
    "TRP": "CB CG CD1 CD2 NE1 CE2 CE3 CZ2 CZ3 CH2 HB:2 HD1 HE1 HE3 HZ:2 HH2",
    "TYR": "CB CG CD1 CD2 CE1 CE2 CZ OH HB:2 HD:2 HE:2 HH",
    "VAL": "CB CG1 CG2 HB HG:6",
}
_SPELLINGS = {"H": "H|HN", "HA": "HA|HA1|HA3", "CG": "CG|CG1|OG|OG1|SG"}
# Each ring's column of the parameters, and two triangles that give its centre and its normal.
_BENZENE = "CG CE2 CE1 CZ CD1 CD2"
_RINGS = {
    "PHE": [(0, _BENZENE)],
    "TYR": [(1, _BENZENE)],
    "TRP": [(2, "CD2 CZ3 CZ2 CH2 CE2 CE3"), (3, "CG NE1 CE2 CG NE1 CE2")],
    "HIS": [(4, "CG CD2 CE1 CG CD2 CE1")],
}
# The columns of the parameters for non-bonded atoms. As in PLUMED, sp2 goes by the residue's exact name.
_ELEMENTS = ["C", "H", "N", "O", "S", "sp2 C", "sp2 N", "sp2 O"]
_SP2 = {
    "ARG": "CZ",
    "ASN": "CG OD1",
    "ASP": "CG OD1 OD2",
    "GLN": "CD OE1",
    "GLU": "CD OE1 OE2",
    "HIS": "CG ND1 CD2 CE1 NE2",
    "PHE": _BENZENE,
    "TRP": "CG CD1 CD2 CE2 CE3 CZ2 CZ3 CH2",
    "TYR": _BENZENE,
}


class Residue(NamedTuple):
    path: str
    name: str
    number: int
    rows: dict[str, int]

    @property
    def acid(self) -> str:
        if (acid := amino_acid(self.name)) not in SIDE_CHAINS:
            raise InputError(f"CamShift has no parameters for residue {self.name} {self.number} of {self.path}.")
        return acid

    def lacks(self, role: str) -> bool:
        """Whether this kind of residue has no such atom."""
        return role in {"PRO": ("H",), "GLY": ("CB", "CG"), "ALA": ("CG",)}.get(self.name, ())

    def atom(self, role: str) -> int:
        """The row of an atom that any of several names may spell."""
        for name in _SPELLINGS.get(role, role).split("|"):
            if name in self.rows:
                return self.rows[name]
        raise self._missing(f"an atom {role.partition('|')[0]}")

    def side_chain(self) -> list[int | None]:
        """None stands for the hydrogen that a thiolate lacks."""
        rows: list[int | None] = []
        for word in SIDE_CHAINS[self.acid].split():
            stem, _, count = word.partition(":")
            found = sorted(name for name in self.rows if name.startswith(stem))
            if not found and (self.name, word) == ("CYM", "HG:1"):
                rows.append(None)
            elif not count:
                rows.append(self.atom(word))
            elif len(found) == int(count):
                rows += [self.rows[name] for name in found]
            else:
                raise self._missing(f"{count} hydrogens whose names begin with {stem}")
        return rows

    def _missing(self, what: str) -> InputError:
        return InputError(f"CamShift needs {what} in residue {self.name} {self.number} of {self.path}.")


class Template:
    def __init__(self, model: Model) -> None:
        self._model = model
        # Names such as 1HB become HB1.
        names = [re.sub(r"^(\d)(.*)", r"\2\1", name) for name in model.names]
        numbers = model.residues.tolist()
        self.chains: list[dict[int, Residue]] = []
        # Equal or adjacent for the atoms of one residue or of bonded ones.
        self.places: IntArray = model.residues.copy()
        for _, run in itertools.groupby(range(len(names)), model.chains.__getitem__):
            self.chains.append(chain := {})
            for row in run:
                if numbers[row] not in chain:
                    chain[numbers[row]] = Residue(model.path, model.residue_names[row], numbers[row], {})
                if chain[numbers[row]].rows.setdefault(names[row], row) != row:
                    message = f"Residue {numbers[row]} has a second {names[row]}. Give each chain its own letter."
                    raise InputError(message, model.line(row))
                self.places[row] += len(self.chains) * 2**32

    def elements(self) -> IntArray:
        columns = []
        for row, (name, residue) in enumerate(zip(self._model.names, self._model.residue_names, strict=True)):
            is_sp2 = name in ("C", "O", *_SP2.get(residue, "").split())
            if (element := "sp2 " * is_sp2 + name.lstrip("0123456789")[:1]) not in _ELEMENTS or residue == name:
                raise InputError(f"CamShift has no parameters for the atom {name}.", self._model.line(row))
            columns.append(_ELEMENTS.index(element))
        return np.array(columns)

    def rings(self) -> Iterator[tuple[int, list[int]]]:
        for chain in self.chains:
            for residue in chain.values():
                for kind, names in _RINGS.get(amino_acid(residue.name) or "", ()):
                    yield kind, [*map(residue.atom, names.split())]
