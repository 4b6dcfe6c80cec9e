"""What ASE's Atoms state: elements, masses and perhaps charges, names and residues."""

from typing import Any

import numpy as np

from pycvdriver.formats.lengths import NM_PER_ANGSTROM
from pycvdriver.formats.topology.description import Topology


def from_ase(path: str, atoms: Any) -> Topology:
    symbols, arrays = atoms.get_chemical_symbols(), atoms.arrays

    def labels(name: str, otherwise: list[str]) -> list[str]:
        return [str(label).strip() for label in arrays[name]] if name in arrays else otherwise

    return Topology(
        path,
        labels("atomtypes", symbols),
        labels("residuenames", [""] * len(atoms)),
        np.array(arrays.get("residuenumbers", np.ones(len(atoms))), np.int64),
        elements=["" if symbol == "X" else symbol for symbol in symbols],
        masses=np.array(atoms.get_masses(), np.float64),
        charges=np.array(arrays["initial_charges"], np.float64) if "initial_charges" in arrays else None,
        read_positions=lambda: atoms.positions * NM_PER_ANGSTROM,
    )
