"""Files that hold a grid."""

from collections.abc import Iterator

import numpy as np

from pycvdriver.actions.grid.takes_grid import TakesGrid
from pycvdriver.arrays import Array
from pycvdriver.core.action.grids import with_slopes
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.output import Snapshot
from pycvdriver.core.data.block import Frames
from pycvdriver.core.data.size_limits import require_memory
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import NumberFormat, flag, keyword
from pycvdriver.formats.cube import format_cube
from pycvdriver.formats.grid import bytes_to_format, derivative_names, format_grid

_NM_PER_BOHR = 0.052917721


class _GridFile(TakesGrid, Snapshot):
    path: str = keyword("FILE", "The file. Earlier ones become analysis.0.NAME and so on.", default="density")
    number_format: NumberFormat = keyword("FMT", "The printf format of each number.", default="%f")
    one_file: bool = flag("PRINT_ONE_FILE", "Append each grid to the file.")
    as_xyz: bool = flag("PRINT_XYZ", "Not supported: it is for grids on a sphere.")

    def setup(self) -> None:
        super().setup()
        if self.as_xyz:
            raise self.error("PRINT_XYZ is for grids on a sphere, which pycvdriver does not support.", "PRINT_XYZ")
        if self.one_file:
            self.restart = "YES"
        self.args = with_slopes(self.value)

    def watched(self, frames: Frames) -> Iterator[tuple[Value | str, Array]]:
        # These are no faults: an infinite free energy, and an RDF at its first point.
        points = frames.get(self.value)[:, 1:]
        yield self.value, np.where(np.isinf(points), 0.0, points)


@action("DUMPGRID")
class DumpGrid(_GridFile):
    """Writes a grid: a row for each point, with its value and its derivative along each axis.

    ```plumed
    d: DISTANCE ATOMS=1,10
    h: HISTOGRAM ARG=d GRID_MIN=0 GRID_MAX=2 GRID_BIN=20 BANDWIDTH=0.1 CLEAR=2
    DUMPGRID ARG=h FILE=block.dat STRIDE=2
    ```
    """

    def setup(self) -> None:
        super().setup()
        size = bytes_to_format(self.grid.axes, len(self.args), self.number_format)
        require_memory(size, f"Writing a grid of {self.value.size:,} points", "Use fewer bins.")

    def contents(self, frame: Frames) -> bytes:
        axes, name, numbers = self.grid.axes, self.value.name, [frame.get(arg)[0] for arg in self.args]
        columns = dict(zip([name, *derivative_names(axes, name, dumpgrid=True)], numbers, strict=True))
        return format_grid(axes, columns, self.number_format, dumpgrid=True)


@action("DUMPCUBE")
class DumpCube(_GridFile):
    """Writes a grid of three axes as a Gaussian cube file. As in PLUMED, the grid is centred on the origin.

    If the axes are components x, y and z, their lengths are in Bohr radii, as viewers expect.

    ```plumed
    d: DISTANCE ATOMS1=1,10 ATOMS2=1,11 COMPONENTS
    h: HISTOGRAM ARG=d.x,d.y,d.z GRID_BIN=8,8,8 BANDWIDTH=0.1,0.1,0.1
    DUMPCUBE ARG=h FILE=density.cube
    ```
    """

    def setup(self) -> None:
        super().setup()
        if len(self.grid.axes) != 3:
            raise self.error(f"A cube needs three axes, and {self.value.name} has {len(self.grid.axes)}.", "ARG")

    def contents(self, frame: Frames) -> bytes:
        units, axes = self.units, self.grid.axes
        are_lengths = all(axis.name.partition(".")[2] in ("x", "y", "z") for axis in axes)
        unit = (1 / 0.5292 if units.natural else units.length / _NM_PER_BOHR) if are_lengths else 1.0
        return format_cube(axes, frame.get(self.value)[0], unit, self.number_format)
