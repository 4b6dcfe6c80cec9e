"""Writes PDB files as PLUMED's DUMPPDB does: a model for each row of some tables."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pycvdriver.arrays import Array, IntArray
from pycvdriver.formats.pdb_numbers import as_hybrid36
from pycvdriver.formats.rows import RowFormat

# The numbers that are formatted at a time.
_CHUNK = 2**18


class Remark(NamedTuple):
    """One line of each model. `numbers` is (models, len(names))."""

    names: Sequence[str]
    numbers: Array
    # Text that goes before the line.
    before: str = ""


class Structures(NamedTuple):
    """`positions` is (models, 3 × atoms) in Å: every x, then every y, then every z. The rest are by atom."""

    positions: Array
    serials: IntArray
    residues: IntArray
    occupancy: Array
    beta: Array


def models_text(remarks: Sequence[Remark], structures: Structures | None, number_format: str) -> bytes:
    # PLUMED puts the numbers at the left of their columns, so that no space follows the =.
    left = re.sub(r"%(?=[+ #0]*[1-9])", "%-", number_format[number_format.index("%") :], count=1)
    template = ""
    for remark in remarks:
        template += (
            remark.before.replace("%", "%%")
            + "REMARK "
            + "".join(f"{name.replace('%', '%%')}={left} " for name in remark.names)
        )
        template += "\n"
    tables = [remark.numbers for remark in remarks]
    if structures:
        for serial, residue, weight, beta in zip(*(column.tolist() for column in structures[1:]), strict=True):
            template += f"ATOM  {as_hybrid36(serial, 5)}  X   RES  {residue % 10_000:4d}    "
            template += f"%8.3f%8.3f%8.3f{weight:6.2f}{beta:6.2f}\n"
        models = len(structures.positions)
        tables.append(structures.positions.reshape(models, 3, -1).transpose(0, 2, 1).reshape(models, -1))
    table, layout = np.hstack(tables), RowFormat(template + "END\n")
    rows = max(1, _CHUNK // table.shape[1])
    return b"".join(layout.render(table[start : start + rows]).data for start in range(0, len(table), rows))
