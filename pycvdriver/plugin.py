"""What a plugin builds its actions from. Of the classes' members, only those that the guides name are public."""

from pycvdriver.api.checking import check_derivatives
from pycvdriver.core.action.autodiff import FrameCell
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.colvar import Colvar
from pycvdriver.core.bases.function import Function, Periodicity
from pycvdriver.core.data.value import Domain
from pycvdriver.core.input.keywords import Atoms, Count, Positive, flag, keyword, numbered
from pycvdriver.core.numerics.cell import Cell, virial
from pycvdriver.tools.multicolvar.base import MultiColvar
from pycvdriver.tools.multicolvar.symmetry_function import ShellColvar

__all__ = [
    "Atoms",
    "Cell",
    "Colvar",
    "Count",
    "Domain",
    "FrameCell",
    "Function",
    "MultiColvar",
    "Periodicity",
    "Positive",
    "ShellColvar",
    "action",
    "check_derivatives",
    "flag",
    "keyword",
    "numbered",
    "virial",
]
