"""The @ names of atoms in a structure."""

import re
import warnings
from collections.abc import Callable

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.core.topology import residues
from pycvdriver.core.topology.structure import Structure
from pycvdriver.errors import InputError, did_you_mean, missing_extra
from pycvdriver.formats.topology import load_topology
from pycvdriver.formats.topology.through_mdtraj import to_mdtraj
from pycvdriver.language.items import value_text

Warn = Callable[[str], None]
# NAME-12, NAME-A12 or NAME-A_12. The first dash that leaves a residue ends the name.
_IN_RESIDUE = re.compile(r"([^-+\s|][^\s|]*?)-(?:([^_-]*)_(-?[0-9]{1,9})|([^0-9_-]*)(-?[0-9]{1,9}))")
_HYDROGEN = re.compile(r"[0-9]*H")
_WHOLE_FILE = (*residues.GROUPS, "hydrogens", "nonhydrogens")


def select(structure: Structure, name: str, warn: Warn) -> IntArray:
    """The atoms of a name that starts with @."""
    language, colon, expression = name[1:].partition(":")
    if colon:
        rows = _by_expression(structure, language, value_text(expression))
    elif name[1:] in residues.GROUPS:
        rows = _group(structure, name[1:], warn)
    elif name[1:] in _WHOLE_FILE:
        wanted = name == "@hydrogens"
        rows = [row for row, atom in enumerate(structure.names) if bool(_HYDROGEN.match(atom)) == wanted]
    elif match := _IN_RESIDUE.fullmatch(name[1:]):
        chain = match[2] if match[3] else match[4] or None
        rows = _in_residue(structure, match[1], int(match[3] or match[5]), None if chain == "*" else chain, warn)
    else:
        suggestion = did_you_mean(name, [f"@{known}" for known in (*_WHOLE_FILE, "mdatoms", "allatoms")])
        raise InputError(f"There is no selection {name}.{suggestion or ' One in a residue reads @CA-5 or @phi-A_5.'}")
    if not rows:
        raise InputError(f"{name} selects no atom of {structure.path}.")
    return structure.atoms[rows]


def _group(structure: Structure, kind: str, warn: Warn) -> list[int]:
    known, others = residues.GROUPS[kind]
    present = set(structure.residue_names)
    chosen = {name for name in present if name[:3] in known}
    similar = {name for name in present - chosen if name[:3] in others and not residues.amino_acid(name)}
    if kind == "protein":
        similar = {name for name in present - chosen if residues.amino_acid(name)}
    if chosen and similar:
        warn(f"@{kind} leaves out the residues {', '.join(sorted(similar))}, as in PLUMED. @mdt: can select them.")
    return [row for row, name in enumerate(structure.residue_names) if name in (chosen or similar)]


def _in_residue(structure: Structure, part: str, number: int, chain: str | None, warn: Warn) -> list[int]:
    rows = structure.residue_rows(number, chain)
    residue = structure.residue_names[rows[0]]
    acid, lists = residues.amino_acid(residue), residues.named_lists(residue)
    if lists and acid and part == "back":
        return [row for row in rows if structure.names[row] in residues.MAIN_CHAIN | residues.GLYCINE_HYDROGENS]
    if lists and acid not in (None, "GLY") and part == "sidechain":
        return [row for row in rows if structure.names[row] not in residues.MAIN_CHAIN]
    if part.islower() and part not in lists and all(structure.names[row] != part for row in rows):
        offer = f" It has {', '.join(lists)}, and its atoms by name." if lists else ""
        raise InputError(f"In {structure.path}, residue {residue} {number} has no {part}.{offer}")
    found = structure.named_rows(lists.get(part, part), number, chain)
    if len({structure.chains[row] for row in found}) > 1:
        warn(f"@{part}-{number} takes atoms from more than one chain. Name the chain, as in @{part}-A_{number}.")
    for row in found:
        same_number = structure.residue_rows(int(structure.residues[row]), structure.chains[row])
        if [structure.names[other] for other in same_number].count(structure.names[row]) > 1:
            warn(
                f"{structure.path} has several atoms {structure.names[row]} in residue {structure.residues[row]} of "
                f"one chain, and @{part}-{number} takes the first. Give each residue its own number or chain."
            )
            break
    return found


def _by_expression(structure: Structure, language: str, expression: str) -> list[int]:
    if language not in ("mdt", "mda"):
        raise InputError(f"@{language}: selections are not supported. Use @mdt: (mdtraj) or @mda: (MDAnalysis).")
    library = "mdtraj" if language == "mdt" else "MDAnalysis"
    try:
        with warnings.catch_warnings(action="ignore"):
            count, rows = (_with_mdtraj if language == "mdt" else _with_mdanalysis)(structure, expression)
    except InputError:
        raise
    except Exception as error:  # Both libraries raise every kind for a bad expression.
        reason = str(error).strip().partition("\n")[0][:200]
        raise InputError(f"{library} cannot select '{expression}' in {structure.path}: {reason}") from None
    if count != len(structure.atoms):
        raise InputError(
            f"{library} finds {count} atoms in {structure.path}, not {len(structure.atoms)}. "
            "Remove the file's alternate locations."
        )
    return [int(row) for row in np.ravel(rows)]


def _with_mdtraj(structure: Structure, expression: str) -> tuple[int, IntArray]:
    if structure.topology is None:
        structure.topology = to_mdtraj(load_topology(structure.path))
    return structure.topology.n_atoms, structure.topology.select(expression)


def _with_mdanalysis(structure: Structure, expression: str) -> tuple[int, IntArray]:
    try:
        import MDAnalysis
    except ImportError:
        raise InputError(missing_extra("@mda:", "mdanalysis")) from None
    universe = MDAnalysis.Universe(structure.path)
    return len(universe.atoms), universe.select_atoms(expression).indices
