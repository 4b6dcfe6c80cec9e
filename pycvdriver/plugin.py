"""What a plugin builds its actions from. Of the classes' members, only those that the guides name are public."""

from pycvdriver.api.checking import check_derivatives
from pycvdriver.core.cell import Cell, virial
from pycvdriver.core.colvar import Colvar
from pycvdriver.core.formula import FrameCell
from pycvdriver.core.function import Function, Periodicity
from pycvdriver.core.keywords import Atoms, Count, Positive, flag, keyword, numbered
from pycvdriver.core.multicolvar import MultiColvar
from pycvdriver.core.registry import action
from pycvdriver.core.shell_colvar import ShellColvar
from pycvdriver.core.value import Domain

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
