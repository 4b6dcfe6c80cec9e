"""Topologies, through mdtraj."""

import warnings
from typing import Any

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.errors import InputError


def load_topology(path: str) -> Any:
    import mdtraj

    try:
        with warnings.catch_warnings(action="ignore"):
            return mdtraj.load_topology(path)
    except Exception as error:  # mdtraj raises every kind for a bad file.
        raise InputError(f"Cannot read the topology {path}: {getattr(error, 'strerror', None) or error}") from None


def load_positions(path: str) -> Array:
    """Those of a topology file's first frame, in nm."""
    import mdtraj

    try:
        with warnings.catch_warnings(action="ignore"):
            return np.array(mdtraj.load(path).xyz[0], np.float64)
    except Exception:  # As for a topology.
        raise InputError(f"Cannot read positions from {path}. Give MOLINFO a PDB file as its STRUCTURE.") from None
