"""What a PYCV module sees of the run. The names, shapes and meanings are those of PLUMED's module."""

from plumedCommunications import defaults
from plumedCommunications._actions import PythonCVInterface, PythonFunction
from plumedCommunications._space import NeighborList, Pbc

__all__ = ["NeighborList", "Pbc", "PythonCVInterface", "PythonFunction", "defaults"]
