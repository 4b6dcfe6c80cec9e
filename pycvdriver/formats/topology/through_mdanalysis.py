"""MDAnalysis's topologies, from memory and from the formats that we leave to it. Its guesses are left out."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.errors import InputError, missing_extra
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.topology.description import Topology

_WITH_ALL_BONDS = ("TPR", "DMS", "TXYZ")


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
    if topology.masses is None:
        topology.masses = _edited_masses(atoms)
    if hasattr(atoms, "molnums"):
        # MDAnalysis numbers the residues of a GROMACS system anew.
        topology.renumbered = True
        topology.chain_starts = (np.flatnonzero(np.diff(atoms.molnums)) + 1).tolist()
    if (bonds := getattr(atoms.universe._topology, "bonds", None)) is not None:
        rows = np.full(len(atoms.universe.atoms), -1)
        rows[atoms.indices] = np.arange(count)
        pairs = rows[np.array(list(bonds.values), np.int64).reshape(-1, 2)]
        topology.bonds, topology.lists_all_bonds = pairs[(pairs >= 0).all(axis=1)], stated("masses") is not None
    if hasattr(atoms.universe, "trajectory") and (cell := atoms.dimensions) is not None:
        topology.cell_angles = float(cell[3]), float(cell[4]), float(cell[5])
    return topology


def _edited_masses(atoms: Any) -> Array | None:
    """Masses that MDAnalysis has guessed stay marked as guesses after the user has assigned others."""
    from MDAnalysis.guesser import DefaultGuesser

    if not hasattr(atoms, "masses"):
        return None
    masses = np.array(atoms.masses, np.float64)
    with warnings.catch_warnings(action="ignore"):
        guesser = DefaultGuesser(None)
        for source in ("elements", "types"):
            if hasattr(atoms, source):
                kinds, rows = np.unique(getattr(atoms, source).astype(str), return_inverse=True)
                if np.allclose(np.nan_to_num(guesser.guess_masses(kinds))[rows], np.nan_to_num(masses)):
                    return None
    return masses


def read_with_mdanalysis(path: str, kind: str) -> Topology:
    """`kind` is MDAnalysis's name for the format."""
    with using_mdanalysis(path) as library:
        # Given a parsed topology, a Universe does not also look for coordinates in the file.
        with library._PARSERS[kind](path) as parser:
            parsed = parser.parse()
        topology = from_mdanalysis(path, library.Universe(parsed, to_guess=()).atoms)
    topology.lists_all_bonds = kind in _WITH_ALL_BONDS
    topology.mdanalysis_atoms = None
    topology.read_mdanalysis = partial(open_universe, path, kind)
    if kind != "TPR":
        topology.read_positions = partial(_positions, path, kind)
    return topology


def to_mdanalysis(topology: Topology) -> Any:
    """An AtomGroup, for selections. MDAnalysis's own reading comes first, since it has the most attributes."""
    if topology.mdanalysis_atoms is not None:
        return topology.mdanalysis_atoms
    with using_mdanalysis("@mda:") as library:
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


def open_universe(path: str, kind: str) -> Any:
    with using_mdanalysis(path) as library:
        return library.Universe(path, topology_format=kind)


def _positions(path: str, kind: str) -> Array:
    with using_mdanalysis(path):
        return np.array(open_universe(path, kind).atoms.positions, np.float64) * NM_PER_ANGSTROM


@contextmanager
def using_mdanalysis(what: str) -> Iterator[Any]:
    """Gives the library, silences it, and turns its exceptions into errors about `what`."""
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
