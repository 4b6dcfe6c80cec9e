"""Topologies: the names, masses, charges and bonds of the atoms. `loading` reads one; most runs never import it."""

from pycvdriver.formats.topology.description import Topology

__all__ = ["Topology"]
