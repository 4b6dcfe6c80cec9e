"""Which rows PLUMED's DUMPDERIVATIVES has, where that follows from its internals and not from the mathematics."""

from collections.abc import Mapping

import numpy as np

from pycvdriver.actions.function.func_path_msd import FuncPathMsd
from pycvdriver.actions.matrix.products import Multiplied, MultipliedOnPattern
from pycvdriver.actions.matrix.reshaping import Elements, Ones, Transposed, VStack
from pycvdriver.actions.python.py_interface import PyInterface
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.node import inputs_of
from pycvdriver.core.action.sparse import DenseMatrix, TakenElements
from pycvdriver.core.bases.function import Function
from pycvdriver.core.data.block import Frames
from pycvdriver.core.data.value import Value
from pycvdriver.tools.functions.concatenate import Blocks, Joined
from pycvdriver.tools.functions.statistics import LogSumExp, Total
from pycvdriver.tools.neighbours.shell_sums import ShellSums

# PLUMED computes these in the same pass as their vector or matrix arguments, and lists the inputs of the whole pass.
_IN_ONE_PASS = (
    *(Function, Total, LogSumExp, Joined, Blocks, VStack, Elements, Transposed),
    *(Multiplied, MultipliedOnPattern, TakenElements, DenseMatrix),
)


def lists_inputs_of(action: Action, arg: Value) -> bool:
    """Whether the inputs of this argument are listed in its place."""
    return not arg.name or (isinstance(action, _IN_ONE_PASS) and bool(arg.shape))


def zero_rows(action: Action, makers: Mapping[Value, Action]) -> int:
    """PLUMED sums a matrix's rows by multiplying it with ONES, and lists a zero for each of those ones."""
    if isinstance(action, ShellSums) and action.name != "INENVELOPE":
        return action.species.shape[1]
    return action.args[1].size if isinstance(action, Multiplied) and isinstance(makers[action.args[1]], Ones) else 0


def rows_in_use(action: Action, table: Array, frames: Frames) -> list[Array] | None:
    """For an action that uses other inputs on each frame: the derivatives (frames, inputs) of those alone."""
    if isinstance(action, PyInterface):
        shown = action.atoms_shown(inputs_of(action, frames))
        return [np.append(row[:-9].reshape(-1, 3)[atoms], row[-9:]) for row, atoms in zip(table, shown, strict=True)]
    if isinstance(action, FuncPathMsd) and action.schedule.is_ordered:
        return [row[listed] for row, listed in zip(table, frames.get(action.memory), strict=True)]
    return None
