"""Works out how many atoms there are, and what is known of their masses and charges."""

import logging

import numpy as np

from pycvdriver.core.topology.system import System
from pycvdriver.engine.settings import Settings
from pycvdriver.errors import InputError
from pycvdriver.formats.topology.description import MOST_ATOMS, Topology
from pycvdriver.formats.trajectory.base import Reader

_log = logging.getLogger(__name__)
_ASSUMED_ATOMS = 100_000


def describe_system(settings: Settings, reader: Reader | None, topology: Topology | None) -> System:
    """Each source overrides those before it: --top, --pdb, --mc, the trajectory, and arrays from Python."""
    topology = topology and _as_in_trajectory(topology, reader)
    count, source = _count_atoms(settings, reader, topology)
    # With nothing to run on, --parse-only cannot know what the real run will be given.
    unknown = np.broadcast_to(1.0 if reader is None and settings.parse_only else np.nan, count)
    system = System(unknown, unknown, source)
    if topology is not None:
        system = system.with_topology(topology)
    units = {"mass": float(settings.mass_units), "charge": float(settings.charge_units)}
    if settings.pdb or settings.mc:
        system = _with_listed(system, settings, units)
    if reader is not None and reader.masses is not None and reader.charges is not None:
        if settings.pdb or settings.mc:
            _log.warning("The masses and charges in %s take the place of those from --pdb and --mc.", reader.name)
        system = system.overridden("mass", reader.masses * units["mass"], reader.name)
        system = system.overridden("charge", reader.charges * units["charge"], reader.name)
    for quantity, name, given in (("mass", "masses", settings.masses), ("charge", "charges", settings.charges)):
        if given is not None:
            if given.shape != (count,):
                raise InputError(f"{name} has the shape {given.shape}, but {source} has {count} atoms.")
            system = system.overridden(quantity, given * units[quantity], f"the argument {name}")
    return system


def _with_listed(system: System, settings: Settings, units: dict[str, float]) -> System:
    """With the masses and charges of --pdb and --mc."""
    from pycvdriver.formats.mass_table import each_atom_once, read_mass_table, read_pdb_masses

    for path, read in ((settings.pdb, read_pdb_masses), (settings.mc, read_mass_table)):
        if path:
            rows = list(each_atom_once(read(path), len(system.masses), system.source))
            atoms = np.array([row.atom for row in rows], np.int64)
            for quantity, unit in units.items():
                numbers = np.array([getattr(row, quantity) for row in rows])
                system = system.overridden(quantity, numbers * unit, path, atoms)
    return system


def _as_in_trajectory(topology: Topology, reader: Reader | None) -> Topology:
    """Some programs keep every alternative location of a PDB file as an atom, and some only the first."""
    if reader is None or not any(topology.alternative_locations):
        return topology
    first = topology.with_first_locations()
    if extra := topology.n_atoms - first.n_atoms:
        if reader.n_atoms == first.n_atoms:
            _log.info("Of the alternative locations in %s, only the first of each atom counts.", topology.path)
            return first
        _log.info("%s has %d alternative locations, and each counts as an atom of its own.", topology.path, extra)
    return topology


def _count_atoms(settings: Settings, reader: Reader | None, topology: Topology | None) -> tuple[int, str]:
    counts = [(0, "a run with --noatoms")] if settings.noatoms else []
    counts += [(reader.n_atoms, reader.name)] if reader else []
    counts += [(topology.n_atoms, str(settings.top))] if topology is not None else []
    counts += [(settings.natoms, "the system of --natoms")] if settings.natoms is not None else []
    if not counts:
        return _ASSUMED_ATOMS, "without --natoms, --parse-only assumes that the system"
    for count, source in counts:
        if count != counts[0][0]:
            raise InputError(f"{counts[0][1]} has {counts[0][0]} atoms, but {source} has {count}.")
        if count > MOST_ATOMS:
            raise InputError(f"{source} claims {count:,} atoms; the limit is {MOST_ATOMS:,}.")
    return counts[0]
