"""The @ names of atoms in a structure."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from pycvdriver.arrays import IntArray
from pycvdriver.core.topology import residues
from pycvdriver.core.topology.structure import Residue, Structure
from pycvdriver.errors import InputError, did_you_mean
from pycvdriver.formats.topology import Topology
from pycvdriver.language.items import value_text

Warn = Callable[[str], None]
# NAME-12, NAME-A12 or NAME-A_12, and then any insertion code. The first dash that leaves a residue ends the name.
_IN_RESIDUE = re.compile(r"([^-+\s|][^\s|]*?)-(?:([^-]*)_(-?[0-9]{1,9})|([^0-9_-]*)(-?[0-9]{1,9}))([A-Za-z]?)")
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
        wanted_residue = Residue(int(match[3] or match[5]), None if chain == "*" else chain, match[6])
        rows = _in_residue(structure, match[1], wanted_residue, warn)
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


def _in_residue(structure: Structure, part: str, wanted: Residue, warn: Warn) -> list[int]:
    rows, number = structure.residue_rows(wanted), f"{wanted.number}{wanted.insertion_code}"
    residue = structure.residue_names[rows[0]]
    acid, lists = residues.amino_acid(residue), residues.named_lists(residue)
    if lists and acid and part == "back":
        return [row for row in rows if structure.names[row] in residues.MAIN_CHAIN | residues.GLYCINE_HYDROGENS]
    if lists and acid not in (None, "GLY") and part == "sidechain":
        return [row for row in rows if structure.names[row] not in residues.MAIN_CHAIN]
    if part.islower() and part not in lists and all(structure.names[row] != part for row in rows):
        offer = f" It has {', '.join(lists)}, and its atoms by name." if lists else ""
        raise InputError(f"In {structure.path}, residue {residue} {number} has no {part}.{offer}")
    found = structure.named_rows(lists.get(part, part), wanted)
    if len({structure.chain_indices[row] for row in found}) > 1:
        warn(f"@{part}-{number} takes atoms from more than one chain. Name the chain, as in @{part}-A_{number}.")
    locations = structure.topology.alternative_locations
    for row in found:
        if len(structure.namesakes(row)) > 1:
            alternatives = locations and locations[row]
            cure = "Remove the alternative locations." if alternatives else "Give each residue its own number or chain."
            warn(
                f"{structure.path} has several atoms {structure.names[row]} in residue {structure.residues[row]} of "
                f"one chain, and @{part}-{number} takes the first. {cure}"
            )
            break
    return found


def _by_expression(structure: Structure, language: str, expression: str) -> list[int]:
    if language not in ("mdt", "mda"):
        raise InputError(f"@{language}: selections are not supported. Use @mdt: (mdtraj) or @mda: (MDAnalysis).")
    library = "mdtraj" if language == "mdt" else "MDAnalysis"
    try:
        with warnings.catch_warnings(action="ignore"):
            rows = (_with_mdtraj if language == "mdt" else _with_mdanalysis)(structure.topology, expression)
    except InputError:
        raise
    except Exception as error:  # Both libraries raise every kind for a bad expression.
        reason = str(error).strip().partition("\n")[0][:200]
        raise InputError(f"{library} cannot select '{expression}' in {structure.path}: {reason}") from None
    return [int(row) for row in np.ravel(rows)]


def _with_mdtraj(topology: Topology, expression: str) -> Any:
    if topology.mdtraj_topology is None:
        from mdtraj import element

        from pycvdriver.core.topology.elements import MASSLESS, identify_elements
        from pycvdriver.formats.topology.through_mdtraj import to_mdtraj

        topology.mdtraj_topology = to_mdtraj(topology)
        # mdtraj takes CHARMM's alpha carbons for calcium, which would mislead `element` and `mass`.
        for atom, symbol in zip(topology.mdtraj_topology.atoms, identify_elements(topology).symbols, strict=True):
            if symbol:
                atom.element = element.virtual if symbol == MASSLESS else element.get_by_symbol(symbol)
    return topology.mdtraj_topology.select(expression)


def _with_mdanalysis(topology: Topology, expression: str) -> Any:
    from pycvdriver.formats.topology.through_mdanalysis import to_mdanalysis

    atoms = topology.mdanalysis_atoms = to_mdanalysis(topology)
    # An AtomGroup from the caller may be only a part of its Universe.
    rows = np.empty(len(atoms.universe.atoms), np.int64)
    rows[atoms.indices] = np.arange(len(atoms))
    return rows[atoms.select_atoms(expression).indices]
