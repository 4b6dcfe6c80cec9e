"""Collective variables from a plumed.dat and a trajectory.

The public interface is the `pycvdriver` command, and the names in `__all__`. Every submodule is
private, and may change.
"""

__version__ = "0.1.0"
__all__ = ["__version__"]
