"""Works out how many atoms there are, and what is known of their masses and charges."""

import logging
from typing import Any

import numpy as np

from pycvdriver.core.topology.atom_table import System
from pycvdriver.engine.settings import Settings
from pycvdriver.errors import InputError
from pycvdriver.formats.mass_table import each_atom_once, read_mass_table, read_pdb_masses
from pycvdriver.formats.masses import element_masses
from pycvdriver.formats.topology.through_mdtraj import to_mdtraj
from pycvdriver.formats.trajectory.base import Reader

_log = logging.getLogger(__name__)
_ASSUMED_ATOMS = 100_000
_MOST_ATOMS = 10**8


def describe_system(settings: Settings, reader: Reader | None, topology: Any) -> System:
    """Each source overrides those before it: --top, --pdb, --mc, the trajectory, and arrays from Python."""
    count, source = _count_atoms(settings, reader, topology)
    # With nothing to run on, --parse-only cannot know what the real run will be given.
    unknown = 1.0 if reader is None and settings.parse_only else np.nan
    masses = charges = np.broadcast_to(unknown, count)
    if topology is not None:
        masses = element_masses(to_mdtraj(topology)) if topology.masses is None else topology.masses
        charges = charges if topology.charges is None else topology.charges
    if settings.pdb or settings.mc:
        masses, charges = masses.copy(), charges.copy()
    for path, read in ((settings.pdb, read_pdb_masses), (settings.mc, read_mass_table)):
        for atom, mass, charge, _ in each_atom_once(read(path) if path else (), count, source):
            masses[atom], charges[atom] = mass * settings.mass_units, charge * settings.charge_units
    if reader is not None and reader.masses is not None and reader.charges is not None:
        if settings.pdb or settings.mc:
            _log.warning("The masses and charges in %s take the place of those from --pdb and --mc.", reader.name)
        masses, charges = reader.masses * settings.mass_units, reader.charges * settings.charge_units
    for name, given in (("masses", settings.masses), ("charges", settings.charges)):
        if given is not None and given.shape != (count,):
            raise InputError(f"{name} has the shape {given.shape}, but {source} has {count} atoms.")
    masses = masses if settings.masses is None else settings.masses * float(settings.mass_units)
    charges = charges if settings.charges is None else settings.charges * float(settings.charge_units)
    return System(masses, charges, source)


def _count_atoms(settings: Settings, reader: Reader | None, topology: Any) -> tuple[int, str]:
    counts = [(0, "a run with --noatoms")] if settings.noatoms else []
    counts += [(reader.n_atoms, reader.name)] if reader else []
    counts += [(topology.n_atoms, str(settings.top))] if topology is not None else []
    counts += [(settings.natoms, "the system of --natoms")] if settings.natoms is not None else []
    if not counts:
        return _ASSUMED_ATOMS, "without --natoms, --parse-only assumes that the system"
    for count, source in counts:
        if count != counts[0][0]:
            raise InputError(f"{counts[0][1]} has {counts[0][0]} atoms, but {source} has {count}.")
        if count > _MOST_ATOMS:
            raise InputError(f"{source} claims {count:,} atoms; the limit is {_MOST_ATOMS:,}.")
    return counts[0]
