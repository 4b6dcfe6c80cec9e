"""What a plugin builds its actions from."""

from pycvdriver.api.checking import check_derivatives
from pycvdriver.core.action.autodiff import FrameCell
from pycvdriver.core.bases.function import Periodicity
from pycvdriver.core.data.value import Domain
from pycvdriver.core.input.keywords import Atoms, Count, Positive, flag, keyword, numbered
from pycvdriver.core.numerics.cell import Cell, virial
from pycvdriver.plugin.bases import Colvar, Function, MultiColvar, ShellColvar
from pycvdriver.plugin.registration import action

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
