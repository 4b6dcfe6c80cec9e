"""The element of each atom, for a topology that gives no masses: stated, known from the names, or guessed."""

import functools
import re
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array, BoolArray
from pycvdriver.core.topology import residues
from pycvdriver.formats.topology import Topology

MASSLESS = "a virtual site"
_HYDROGEN = r"\d?H[A-Z0-9'\"*]*"
# The atoms of standard residues. In each, the first letter is the element.
_OF_AMINO_ACID = re.compile(rf"{_HYDROGEN}|C([ABGDEZH]?\d?|A?[TY])|N[DEZHT]?\d?|O([GDEHTC]?\d?|XT|Y)|S[GD]")
_OF_NUCLEOTIDE = re.compile(rf"{_HYDROGEN}|[CNO]\d['*]?|C5M|P|OP\d|O\dP|O[35]T")
_OF_WATER = re.compile(r"O(W\d?|H2|1)?|\d?HW?\d?")
_WATER_SITE = re.compile(r"(M|MW|OM|EPW?|LP|OL|E|L)\d?")
_VIRTUAL_SITE = re.compile(r"(M|MW|OM|EPW?|LP[A-Z]?|VS)\d*")
# GROMACS moves the mass of virtual hydrogens to these, and to the atoms that bear them.
_DUMMY_MASS = re.compile(r"(MCH3|MNH3|MNZ|MN|MC[A-Z]?|MW)\d*")
_MARTINI_BEAD = re.compile(r"BB\d?|BAS|SC\d|W|WF|GL[12]|PO4")
_CHARMM_IONS = {"SOD": "Na", "POT": "K", "CLA": "Cl", "CAL": "Ca", "CES": "Cs", "LIT": "Li", "RUB": "Rb", "BAR": "Ba"}
_IONS = set("Li Na K Rb Cs Be Mg Ca Sr Ba F Cl Br I Al Cr Mn Fe Co Ni Cu Zn Ag Cd Hg Pb He Ne Ar Kr Xe".split())  # noqa: SIM905
# In a molecule, CA, NA, HG and their like are carbon, nitrogen and hydrogen. These pairs of letters are not.
_TWO_LETTERS = set("Cl Br Si Se Fe Zn Mg Mn Cu Ni Al Li Ti Pt Au Ag As Mo Ru Zr".split())  # noqa: SIM905
_ONE_LETTER = set("HCNOSPFIBK")
# A residue's name, an atom's, whether it is alone in the residue, and the element that the file states.
_Kind = tuple[str, str, bool, str]


class Elements(NamedTuple):
    """A symbol is empty where it is unknown, and the mass then NaN."""

    symbols: list[str]
    masses: Array
    guessed: BoolArray
    # A sentence that says why even the atoms of standard residues are guesses; or nothing.
    doubt: str


def identify_elements(topology: Topology) -> Elements:
    count = topology.n_atoms
    alone = (np.diff(topology.residue_starts) == 1)[topology.residue_indices].tolist()
    atoms = list(zip(topology.residue_names, topology.names, alone, topology.elements or [""] * count, strict=True))
    kinds = dict.fromkeys(atoms)
    coarse = topology.has_only_types or any(_is_martini(residue, name) for residue, name, _, _ in kinds)
    found = {kind: _identify(*kind, coarse, topology.elements_may_be_guesses) for kind in kinds}
    doubt, doubted = _with_moved_masses(found)
    found |= {kind: (found[kind][0], True) for kind in doubted}
    numbers = {kind: number for number, kind in enumerate(found)}
    rows = np.array([numbers[atom] for atom in atoms], np.int64)
    symbols = [symbol for symbol, _ in found.values()]
    masses = np.array([standard_mass(symbol) for symbol in symbols])
    guessed = np.array([guess for _, guess in found.values()], bool) & ~np.isnan(masses)
    return Elements([symbols[row] for row in rows.tolist()], masses[rows], guessed[rows], doubt)


@functools.cache
def standard_mass(symbol: str) -> float:
    """In amu; NaN if it is no element."""
    from mdtraj import element

    try:
        return 0.0 if symbol == MASSLESS else float(element.get_by_symbol(symbol).mass) or np.nan
    except KeyError:
        return np.nan


def _is_martini(residue: str, name: str) -> bool:
    if not _MARTINI_BEAD.fullmatch(name):
        return False
    return residues.is_polymer(residue) or name in ("GL1", "PO4") or residue == name


def _identify(residue: str, name: str, alone: bool, stated: str, coarse: bool, may_be_guess: bool) -> tuple[str, bool]:
    """The symbol, and whether it is a guess."""
    stated = "" if stated and np.isnan(standard_mass(stated)) else stated
    # What mdtraj guesses is the start of the name.
    doubtful = may_be_guess and _letters(name).upper().startswith(stated.upper())
    if coarse:
        # A bead is no element, though tools that convert files give it one.
        return ("", False) if doubtful or _MARTINI_BEAD.fullmatch(name) else (stated, bool(stated))
    known = _known(residue.upper(), name.upper(), alone)
    if stated and not doubtful:
        # Such tools also take an alpha carbon for calcium.
        misread = known and known != stated and _letters(name).upper().startswith(stated.upper())
        return (known, True) if misread else (stated, False)
    if known:
        return known, False
    guess = _guess(residue.upper(), name, alone)
    if stated and guess in ("", stated):
        return stated, False
    return guess, True


def _letters(name: str) -> str:
    return match[1] if (match := re.match(r"\d*([A-Za-z]+)", name)) else ""


def _known(residue: str, name: str, alone: bool) -> str:
    if residues.is_water(residue):
        return _letters(name)[0] if _OF_WATER.fullmatch(name) else MASSLESS if _WATER_SITE.fullmatch(name) else ""
    if alone and not residues.amino_acid(residue):
        of_atom, of_residue = (_CHARMM_IONS.get(word, word.capitalize()) for word in map(_letters, (name, residue)))
        if of_atom in _IONS and of_residue in (of_atom, "Ion", "Ions", "Iod"):
            return of_atom
    if residues.amino_acid(residue) or residue == "MSE":
        return "Se" if name == "SE" else _letters(name)[0] if _OF_AMINO_ACID.fullmatch(name) else ""
    return _letters(name)[0] if residues.nucleobase(residue) and _OF_NUCLEOTIDE.fullmatch(name) else ""


def _guess(residue: str, name: str, alone: bool) -> str:
    letters = _letters(name)
    if residues.amino_acid(residue) and re.fullmatch(r"D[A-Z]*\d*", name):
        # A Drude particle, or deuterium.
        return ""
    if _VIRTUAL_SITE.fullmatch(name) or (_DUMMY_MASS.fullmatch(name) and not alone and residues.is_polymer(residue)):
        return MASSLESS
    symbol = _CHARMM_IONS.get(letters.upper(), letters.capitalize()) if alone else letters.capitalize()
    spelled_out = (
        (alone and not residues.is_polymer(residue))
        or symbol in _TWO_LETTERS
        or (len(letters) == 2 and letters == symbol)
    )
    if spelled_out and len(symbol) <= 2 and symbol and not np.isnan(standard_mass(symbol)):
        return symbol
    if symbol[:2] in ("Cl", "Br"):
        return symbol[:2]
    return symbol[:1] if symbol[:1] in _ONE_LETTER else ""


def _with_moved_masses(found: dict[_Kind, tuple[str, bool]]) -> tuple[str, list[_Kind]]:
    """Why the names of a protein show that some of its atoms do not weigh as their elements, and which."""
    protein = [kind for kind in found if residues.amino_acid(kind[0])]
    names = {name for _, name, _, _ in protein}
    if any(map(_DUMMY_MASS.fullmatch, names)):
        return "The protein's hydrogens are virtual sites, whose mass other atoms carry. ", protein
    if names.isdisjoint(("H", "HN")) or not names.isdisjoint(("HA", "HA1", "HA2", "HA3", "1HA")) or "CB" not in names:
        return "", []
    carbons = [kind for kind in protein if found[kind][0] == "C" and kind[1] != "C"]
    return "The protein has only polar hydrogens; a united atom weighs more than C. ", carbons
