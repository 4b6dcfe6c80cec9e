"""Gaussian cube files."""

from collections.abc import Sequence

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.formats.grid import Axis
from pycvdriver.formats.rows import RowFormat

_NUMBERS_ON_A_LINE = 6


def format_cube(axes: Sequence[Axis], values: Array, unit: float, number_format: str) -> bytes:
    """Centred on the origin, where it has the one atom that viewers need."""
    counts, steps = [axis.points for axis in axes], np.array([unit * axis.spacing for axis in axes])
    header = np.array([[1, *(-0.5 * steps * counts)], *np.column_stack([counts, np.diag(steps)]), [1, 0, 0, 0]])
    number = f"{number_format} "
    line = "".join(number + "\n" * ((k + 1) % _NUMBERS_ON_A_LINE == 0) for k in range(counts[2])) + "\n"
    rows = values.reshape(counts, order="F").reshape(-1, counts[2])
    title = b"PLUMED CUBE FILE\nOUTER LOOP: X, MIDDLE LOOP: Y, INNER LOOP: Z\n"
    return title + RowFormat(f"%d {3 * number}\n").render(header).data + RowFormat(line).render(rows).data
