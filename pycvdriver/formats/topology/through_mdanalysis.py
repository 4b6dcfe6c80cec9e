"""MDAnalysis's topologies, from memory and from TPR, LAMMPS data and its other formats. Its guesses are left out."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.errors import InputError, Location, missing_extra
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.topology.description import Topology

# The formats that list every bond, and those whose atoms have types but no names.
_FORCE_FIELDS = ("TPR", "ITP", "DATA", "DMS")
_WITHOUT_NAMES = ("DATA", "LAMMPSDUMP")
_LAMMPS_COLUMNS = {
    "atomic": "id type x y z",
    "charge": "id type charge x y z",
    "full": "id resid type charge x y z",
} | dict.fromkeys(("bond", "angle", "molecular"), "id resid type x y z")
_LAMMPS_ATOMS = re.compile(r"^[ \t]*Atoms[ \t]*(?:#[ \t]*([^\s/]*).*)?\n\s*([^#\n]*)", re.MULTILINE)


def from_mdanalysis(path: str, atoms: Any) -> Topology:
    """`atoms` is an AtomGroup."""
    count = len(atoms)

    def stated(name: str) -> Any:
        # Only the private topology says which attributes are guesses.
        attribute = getattr(atoms.universe._topology, name, None)
        return None if attribute is None or np.any(attribute.is_guessed) else getattr(atoms, name)

    def labels(name: str) -> list[str]:
        return [] if (column := stated(name)) is None else [str(label).strip() for label in column]

    topology = Topology(
        path,
        labels("names") or labels("types") or [""] * count,
        labels("resnames") or [""] * count,
        np.array(getattr(atoms, "resids", np.ones(count)), np.int64),
        labels("icodes"),
        labels("chainIDs"),
        labels("segids"),
        elements=[symbol.capitalize() for symbol in labels("elements")],
        has_only_types=not hasattr(atoms, "names"),
        mdanalysis_atoms=atoms,
    )
    topology.masses, topology.charges = (
        None if (numbers := stated(name)) is None else np.array(numbers, np.float64) for name in ("masses", "charges")
    )
    if hasattr(atoms, "molnums"):
        topology.chain_starts = (np.flatnonzero(np.diff(atoms.molnums)) + 1).tolist()
    if (bonds := getattr(atoms.universe._topology, "bonds", None)) is not None:
        rows = np.full(len(atoms.universe.atoms), -1)
        rows[atoms.indices] = np.arange(count)
        pairs = rows[np.array(list(bonds.values), np.int64).reshape(-1, 2)]
        topology.bonds, topology.lists_all_bonds = pairs[(pairs >= 0).all(axis=1)], topology.masses is not None
    if hasattr(atoms.universe, "trajectory") and (cell := atoms.dimensions) is not None:
        topology.cell_angles = float(cell[3]), float(cell[4]), float(cell[5])
    return topology


def read_with_mdanalysis(path: str, kind: str, **options: Any) -> Topology:
    """`kind` is MDAnalysis's name for the format."""
    if kind == "ITP" and (folder := _gromacs_library()):
        options["include_dir"] = folder
    with _reporting(path) as library:
        # Given a parsed topology, a Universe does not also look for coordinates in the file.
        with library._PARSERS[kind](path) as parser:
            parsed = parser.parse(**options)
        topology = from_mdanalysis(path, library.Universe(parsed, to_guess=()).atoms)
    topology.lists_all_bonds, topology.has_only_types = kind in _FORCE_FIELDS, kind in _WITHOUT_NAMES
    topology.renumbered = kind == "TPR"
    topology.mdanalysis_atoms = None
    topology.read_mdanalysis = partial(_universe, path, kind, options)
    if kind not in ("TPR", "ITP"):
        topology.read_positions = partial(_positions, path, kind, options)
    return topology


def lammps_columns(path: str, text: str) -> str:
    """Those of a data file's atoms. Left alone, MDAnalysis takes the charge of one style for the type of another."""
    if not (section := _LAMMPS_ATOMS.search(text)):
        raise InputError(f"{path} has no Atoms section, so it is not a LAMMPS data file.")
    style, words = section[1], section[2].split()
    line = Location(path, text.count("\n", 0, section.start()) + 1, section[0].partition("\n")[0])
    if not style:
        # Three image flags may follow.
        style = {5: "atomic", 7: "full"}.get(len(words) - 3 * (len(words) > 7), "")
        if len(words) in (6, 9) and not words[2].isdigit():
            style = "charge"
        elif len(words) in (6, 9) and re.search(r"^\s*Bonds\b", text, re.MULTILINE):
            style = "molecular"
    if not style:
        raise InputError("The columns do not show the atom style. Name it here, as in: Atoms # molecular", line)
    if style not in _LAMMPS_COLUMNS:
        raise InputError(f"The atom style {style} is not supported, only {', '.join(_LAMMPS_COLUMNS)}.", line)
    return _LAMMPS_COLUMNS[style]


def to_mdanalysis(topology: Topology) -> Any:
    """An AtomGroup, for selections. MDAnalysis's own reading comes first, since it has the most attributes."""
    if topology.mdanalysis_atoms is not None:
        return topology.mdanalysis_atoms
    with _reporting("@mda:") as library:
        with suppress(Exception):
            atoms = (topology.read_mdanalysis or partial(library.Universe, topology.path))().atoms
            if len(atoms) == topology.n_atoms:
                return atoms
        starts = topology.residue_starts[:-1]
        segments, owners = np.unique(np.array(topology.segments or [""] * topology.n_atoms), return_inverse=True)
        built = library.Universe.empty(
            topology.n_atoms, len(starts), len(segments), topology.residue_indices, owners[starts]
        )
        attributes = {
            "names": topology.names,
            "chainIDs": topology.chains or None,
            "masses": topology.masses,
            "charges": topology.charges,
            "resnames": np.array(topology.residue_names, object)[starts],
            "resids": topology.residue_numbers[starts],
            "resnums": topology.residue_numbers[starts],
            "segids": segments,
            "bonds": topology.bonds.tolist(),
        }
        for name, values in attributes.items():
            if values is not None:
                built.add_TopologyAttr(name, values)
        return built.atoms


def _gromacs_library() -> str | None:
    """Where GROMACS looks for an #include, once its GMXRC has been sourced."""
    data = os.environ.get("GMXDATA")
    return os.environ.get("GMXLIB") or (data and os.path.join(data, "top"))


def _universe(path: str, kind: str, options: dict[str, Any]) -> Any:
    with _reporting(path) as library:
        return library.Universe(path, topology_format=kind, **options)


def _positions(path: str, kind: str, options: dict[str, Any]) -> Array:
    with _reporting(path):
        return np.array(_universe(path, kind, options).atoms.positions, np.float64) * NM_PER_ANGSTROM


@contextmanager
def _reporting(what: str) -> Iterator[Any]:
    with warnings.catch_warnings(action="ignore"):
        try:
            import MDAnalysis
        except ImportError:
            raise InputError(missing_extra(what, "mdanalysis")) from None
        # Importing it turns its own warnings back on.
        warnings.simplefilter("ignore")
        try:
            yield MDAnalysis
        except InputError:
            raise
        except Exception as error:  # MDAnalysis raises every kind for a bad file.
            reason = " ".join(str(error).split())[:300] or "the file is damaged or cut short"
            raise InputError(f"MDAnalysis {MDAnalysis.__version__} cannot read {what}: {reason}") from None
