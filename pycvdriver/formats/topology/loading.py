"""Finds a topology's format, and reads it."""

import bz2
import os
import re
import sys
from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np

from pycvdriver.errors import InputError, did_you_mean
from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.stream import ByteStream
from pycvdriver.formats.text import decoded, read_text, reading
from pycvdriver.formats.topology.description import Topology
from pycvdriver.formats.topology.gro import read_gro
from pycvdriver.formats.topology.gromacs_top import read_gromacs_top
from pycvdriver.formats.topology.hoomd import read_gsd, read_hoomd_xml
from pycvdriver.formats.topology.lammps import read_lammps_data, read_lammps_dump
from pycvdriver.formats.topology.mol2 import read_mol2
from pycvdriver.formats.topology.pdb import read_pdb
from pycvdriver.formats.topology.prmtop import read_prmtop
from pycvdriver.formats.topology.psf import read_psf
from pycvdriver.formats.topology.through_ase import from_ase
from pycvdriver.formats.topology.through_mdanalysis import from_mdanalysis, read_with_mdanalysis
from pycvdriver.formats.topology.through_mdtraj import from_mdtraj, read_with_mdtraj
from pycvdriver.formats.topology.tpr import read_tpr

# By extension.
_OWN_READERS: dict[str, Callable[[str, str], Topology]] = {
    **dict.fromkeys(("pdb", "ent"), read_pdb),
    **dict.fromkeys(("prmtop", "parm7", "prm7"), read_prmtop),
    **dict.fromkeys(("hoomdxml", "xml"), read_hoomd_xml),
    **dict.fromkeys(("top", "itp"), read_gromacs_top),
    **dict.fromkeys(("data", "lmp"), read_lammps_data),
    **dict.fromkeys(("lammpstrj", "lammpsdump"), read_lammps_dump),
    "psf": read_psf,
    "gro": read_gro,
    "mol2": read_mol2,
}
_THROUGH_MDTRAJ = ("cif", "mmcif", "pdbx", "h5", "hdf5", "lh5", "arc")
_THROUGH_MDANALYSIS = ("pqr", "pdbqt", "dms", "crd", "mmtf", "txyz", "xyz", "gms", "config", "history", "fhiaims", "in")
_KNOWN = (*_OWN_READERS, "gsd", "tpr", *_THROUGH_MDTRAJ, *_THROUGH_MDANALYSIS)
# Marks that settle the format whatever the extension, and those that serve if the extension says nothing.
_SURE_MARKS = {"prmtop": r"\A\s*%(VERSION|FLAG)", "psf": r"\A\s*PSF\b(?s:.*)!NTITLE", "tpr": r"\A\x00{3}.{5}VERSION"}
_LIKELY_MARKS = {
    "mol2": r"^@<TRIPOS>",
    "pdb": r"^(ATOM  |HETATM|CRYST1)",
    "data": r"^[ \t]*\d+[ \t]+atom types",
    "lammpstrj": r"^ITEM: NUMBER OF ATOMS",
    "top": r"^\[ *(defaults|moleculetype|molecules) *\]",
}
_OLD_PRMTOP = re.compile(r".*\n([ \d]{5}\d){12}\s*\n")
_HEAD_BYTES = 1 << 16


def load_topology(path: str) -> Topology:
    kind = _format_of(path)
    if kind in _OWN_READERS:
        topology = _OWN_READERS[kind](path, _text(path))
    elif kind == "gsd":
        topology = read_gsd(path)
    elif kind in _THROUGH_MDTRAJ:
        topology = read_with_mdtraj(path)
    elif kind == "tpr":
        topology = read_tpr(path)
    else:
        topology = read_with_mdanalysis(path, kind.upper())
    if not topology.n_atoms:
        raise InputError(f"{path} holds no atoms.")
    if ((topology.bonds < 0) | (topology.bonds >= topology.n_atoms)).any():
        raise InputError(f"A bond in {path} names an atom outside its {topology.n_atoms}.")
    for quantity, numbers, least in (("mass", topology.masses, 0), ("charge", topology.charges, -np.inf)):
        if numbers is not None and len(bad := np.flatnonzero(np.isinf(numbers) | (numbers < least))):
            raise InputError(f"{path} gives atom {bad[0] + 1} a {quantity} of {numbers[bad[0]]:g}.")
    # A writer that knows no masses fills the column with zeros.
    if topology.masses is not None and not topology.masses.any():
        topology.masses = None
    return topology


def topology_in_memory(given: Any) -> Topology:
    """From mdtraj's Topology or Trajectory, MDAnalysis's Universe or AtomGroup, ASE's Atoms, or OpenMM's Topology."""
    name = "the topology"
    if _is(given, "mdtraj", "Topology"):
        return from_mdtraj(name, given)
    if _is(given, "mdtraj", "Trajectory") and given.topology is not None:
        topology = from_mdtraj(name, given.topology)
        topology.read_positions = lambda: np.array(given.xyz[0], np.float64)
        return topology
    if _is(given, "MDAnalysis", "Universe") or _is(given, "MDAnalysis", "AtomGroup"):
        topology = from_mdanalysis(name, given.atoms)
        if hasattr(given.universe, "trajectory"):
            topology.read_positions = lambda: np.array(given.atoms.positions, np.float64) * NM_PER_ANGSTROM
        return topology
    if _is(given, "ase", "Atoms"):
        return from_ase(name, given)
    if _is(given, "openmm.app", "Topology"):
        import mdtraj

        topology = from_mdtraj(name, mdtraj.Topology.from_openmm(given))
        topology.insertion_codes = [(atom.residue.insertionCode or "").strip() for atom in given.atoms()]
        return topology
    raise InputError(
        "top must be a path, mdtraj's Topology or Trajectory, MDAnalysis's Universe or AtomGroup, "
        f"ASE's Atoms, or OpenMM's Topology; not {type(given).__name__}."
    )


def _is(thing: object, module: str, kind: str) -> bool:
    return isinstance(thing, getattr(sys.modules.get(module), kind, ()))


def _format_of(path: str) -> str:
    """As an extension."""
    stem, _, extension = re.sub(r"\.(gz|bz2)$", "", os.path.basename(path).lower()).rpartition(".")
    head = _head(path)
    marks = _SURE_MARKS if extension in _KNOWN else _SURE_MARKS | _LIKELY_MARKS
    for kind, mark in marks.items():
        if re.search(mark, head, re.MULTILINE):
            return kind
    if extension in ("top", "prmtop", "parm7", "prm7", "parm") and _OLD_PRMTOP.match(head):
        raise InputError(f"{path} is in the format from before AMBER 7. Convert it with ParmEd or cpptraj.")
    if extension not in _KNOWN:
        raise InputError(
            f"Cannot read the topology {path}: its format is unknown.{did_you_mean(extension, _KNOWN) if stem else ''} "
            f"Use one of the extensions {' '.join(sorted(_KNOWN))}."
        )
    return extension


def _head(path: str) -> str:
    """Empty for a pipe, which can be read only once."""
    if os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path):
        return ""
    with reading(f"the topology {path}"):
        if path.lower().endswith(".bz2"):
            return _from_bz2(path, _HEAD_BYTES)
        with closing(ByteStream(path)) as stream:
            return decoded(stream.peek(_HEAD_BYTES))


def _text(path: str) -> str:
    return _from_bz2(path, -1) if path.lower().endswith(".bz2") else read_text(path)


def _from_bz2(path: str, size: int) -> str:
    try:
        with bz2.open(path) as file:
            return decoded(file.read(size)).replace("\r\n", "\n")
    except (OSError, EOFError) as error:
        raise InputError(f"Cannot read the topology {path}: {getattr(error, 'strerror', None) or error}.") from None
