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
from pycvdriver.formats.grid import derivative_names, format_grid
from pycvdriver.formats.sphere_grid import format_points, format_sphere_grid, sphere_points

_NM_PER_BOHR = 0.052917721


class _GridFile(TakesGrid, Snapshot):
    path: str = keyword("FILE", "The file. Earlier ones become analysis.0.NAME and so on.", default="density")
    number_format: NumberFormat = keyword("FMT", "The printf format of each number.", default="%f")
    one_file: bool = flag("PRINT_ONE_FILE", "Append each grid to the file.")

    def setup(self) -> None:
        super().setup()
        if self.one_file:
            self.restart = "YES"

    def require_memory(self, columns: int) -> None:
        size = 2 * self.value.size * columns * (1 + len(self.number_format % -1.2345678901234567))
        require_memory(size, f"Writing a grid of {self.value.size:,} points", "Use fewer bins.")

    def watched(self, frames: Frames) -> Iterator[tuple[Value | str, Array]]:
        # These are no faults: an infinite free energy, an RDF at its first point, and a mean where there is no data.
        points = frames.get(self.value)[:, 1:]
        yield self.value, np.where(np.isinf(points) | (np.isnan(points) & self.grid.has_gaps), 0.0, points)


@action("DUMPGRID")
class DumpGrid(_GridFile):
    """Writes a grid: a row for each point, with its value and its derivative along each axis.

    ```plumed
    d: DISTANCE ATOMS=1,10
    h: HISTOGRAM ARG=d GRID_MIN=0 GRID_MAX=2 GRID_BIN=20 BANDWIDTH=0.1 CLEAR=2
    DUMPGRID ARG=h FILE=block.dat STRIDE=2
    ```
    """

    as_xyz: bool = flag("PRINT_XYZ", "For a grid on a sphere: write an XYZ file of each direction times its value.")

    def setup(self) -> None:
        super().setup()
        if self.as_xyz and not self.grid.on_sphere:
            raise self.error(f"PRINT_XYZ is for grids on a sphere, and {self.value.name} is not on one.", "PRINT_XYZ")
        self.args = [self.value] if self.as_xyz else with_slopes(self.value)
        self.require_memory(len(self.grid.axes) + len(self.args))

    def contents(self, frame: Frames) -> bytes:
        axes, name, numbers = self.grid.axes, self.value.name, [frame.get(arg)[0] for arg in self.args]
        if self.as_xyz:
            return format_points(numbers[0][:, None] * sphere_points(self.value.size), "", self.number_format)
        columns = dict(zip([name, *derivative_names(axes, name, dumpgrid=True)], numbers, strict=True))
        if self.grid.on_sphere:
            return format_sphere_grid(axes, columns, self.number_format)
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
        if self.grid.on_sphere:
            raise self.error(f"{self.value.name} is on a sphere, not in a cube. DUMPGRID writes it.", "ARG")
        self.require_memory(1)
        if len(self.grid.axes) != 3:
            raise self.error(f"A cube needs three axes, and {self.value.name} has {len(self.grid.axes)}.", "ARG")

    def contents(self, frame: Frames) -> bytes:
        units, axes = self.units, self.grid.axes
        are_lengths = all(axis.name.partition(".")[2] in ("x", "y", "z") for axis in axes)
        unit = (1 / 0.5292 if units.natural else units.length / _NM_PER_BOHR) if are_lengths else 1.0
        return format_cube(axes, frame.get(self.value)[0], unit, self.number_format)
