"""The masses of a topology's elements."""

import math
import re
from typing import Any

import numpy as np

from pycvdriver.arrays import Array

_VIRTUAL_SITE = re.compile(r"(M|MW|OM|EPW?|LP|VS|MCH3|MNH3|MNZ|MN|MC[A-Z]?)\d*")
_ION_NAMES = {"SOD": "NA", "POT": "K", "CLA": "CL", "CAL": "CA", "CES": "CS", "LIT": "LI", "RUB": "RB", "BAR": "BA"}


def element_masses(topology: Any) -> Array:
    """The standard mass of each atom's element; NaN where that is unknown."""
    return np.array([_element_mass(atom) for atom in topology.atoms], dtype=np.float64)


def _element_mass(atom: Any) -> float:
    from mdtraj import element

    name = atom.name.upper()
    if atom.residue.n_atoms == 1:
        # From a name alone, mdtraj takes the ions NA and CL for nitrogen and carbon.
        symbol = name.rstrip("+-0123456789")
        if symbol == atom.residue.name.upper().rstrip("+-0123456789"):
            try:
                return float(element.get_by_symbol(_ION_NAMES.get(symbol, symbol)).mass)
            except KeyError:
                return math.nan
    if atom.element is not None and atom.element is not element.virtual:
        return float(atom.element.mass)
    return 0.0 if _VIRTUAL_SITE.fullmatch(name) else math.nan
