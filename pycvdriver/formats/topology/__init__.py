"""Topologies: the names, masses, charges and bonds of the atoms."""

import warnings

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.errors import InputError
from pycvdriver.formats.text import read_text
from pycvdriver.formats.topology.description import Topology
from pycvdriver.formats.topology.prmtop import read_prmtop
from pycvdriver.formats.topology.through_mdtraj import from_mdtraj, read_with_mdtraj

__all__ = ["Topology", "from_mdtraj", "load_positions", "load_topology"]


def load_topology(path: str) -> Topology:
    if path.lower().removesuffix(".gz").endswith((".prmtop", ".parm7", ".prm7", ".top")):
        return read_prmtop(path, read_text(path))
    return read_with_mdtraj(path)


def load_positions(path: str) -> Array:
    """Those of a topology file's first frame, in nm."""
    import mdtraj

    try:
        with warnings.catch_warnings(action="ignore"):
            return np.array(mdtraj.load(path).xyz[0], np.float64)
    except Exception:  # As for a topology.
        raise InputError(f"Cannot read positions from {path}. Give MOLINFO a PDB file as its STRUCTURE.") from None
