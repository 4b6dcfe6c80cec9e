"""HOOMD-blue's GSD and XML files as topologies. mdtraj drops their masses and charges."""

import numpy as np

from pycvdriver.errors import InputError, missing_extra
from pycvdriver.formats.topology.description import Topology


def read_gsd(path: str) -> Topology:
    try:
        import gsd.hoomd
    except ImportError:
        raise InputError(missing_extra(path, "formats")) from None
    try:
        with gsd.hoomd.open(path, "r") as file:
            frame = file[0]
        particles = frame.particles
        topology = _of_types(path, [particles.types[kind] for kind in particles.typeid.tolist()])
    except (OSError, RuntimeError, IndexError) as error:
        raise InputError(f"Cannot read the topology {path}: {error}") from None
    topology.masses, topology.charges = np.array(particles.mass, float), np.array(particles.charge, float)
    topology.bonds = np.concatenate([frame.bonds.group, frame.constraints.group]).astype(np.int64)
    return topology


def read_hoomd_xml(path: str, text: str) -> Topology:
    from xml.etree import ElementTree

    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"Cannot read the topology {path}: {error}.") from None
    words = {child.tag.lower(): (child.text or "").split() for child in root.iterfind("configuration[1]/*")}
    if "type" not in words:
        raise InputError(f"{path} is not HOOMD XML with a <type> list. No other XML is read as a topology.")
    topology = _of_types(path, words["type"])
    try:
        topology.masses, topology.charges = (
            np.array(words[tag], float).reshape(topology.n_atoms) if tag in words else None
            for tag in ("mass", "charge")
        )
        topology.bonds = np.array(words.get("bond", []), str).reshape(-1, 3)[:, 1:].astype(np.int64)
    except ValueError:
        raise InputError(
            f"In {path}, <mass> and <charge> need a number for each particle, and <bond> a type and two indices."
        ) from None
    return topology


def _of_types(path: str, types: list[str]) -> Topology:
    numbers = np.zeros(len(types), np.int64)
    return Topology(path, types, [""] * len(types), numbers, lists_all_bonds=True, has_only_types=True)
