import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.grids import new_grid, with_slopes
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named
from pycvdriver.core.bases.function import Operands
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.input.keywords import Positive, PositiveCount, flag, keyword
from pycvdriver.core.numerics.per_frame import contiguous
from pycvdriver.formats.sphere_grid import sphere_axes, sphere_points
from pycvdriver.tools.grids.kde_samples import KdeSamples

# A direction whose length is further than this from 1 gets a warning.
_SLACK = 0.01


@action("SPHERICAL_KDE")
class SphericalKde(Action):
    """The distribution of some directions on this frame, on a grid of evenly spread points of the unit sphere.

    At a point p, it is Σ h κ exp(κ p · x) / (4π sinh κ) over the unit vectors x with weights h. Each of these von
    Mises-Fisher kernels has the integral h, and is about 1 / √κ radians wide. The points are a Fibonacci lattice.

    ```plumed
    v: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6 COMPONENTS
    r: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    x: CUSTOM ARG=v.x,r FUNC=x/y PERIODIC=NO
    y: CUSTOM ARG=v.y,r FUNC=x/y PERIODIC=NO
    z: CUSTOM ARG=v.z,r FUNC=x/y PERIODIC=NO
    bonds: SPHERICAL_KDE ARG=x,y,z HEIGHTS=r CONCENTRATION=5 GRID_BIN=21
    DUMPGRID ARG=bonds FILE=bonds.xyz PRINT_XYZ
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The grid, per unit of solid angle."}

    directions: Operands = keyword("ARG", "x, y and z of the unit vectors: three scalars, vectors or matrices.")
    heights: Operands = keyword("HEIGHTS", "The weight h of each; 1 by default.", default=[])
    volumes: Operands = keyword("VOLUMES", "Another name for HEIGHTS.", default=[])
    concentration: Positive = keyword("CONCENTRATION", "κ. A larger one makes the kernels narrower.")
    count: PositiveCount = keyword("GRID_BIN", "The number of points.")
    keeps_outside: bool = flag("IGNORE_IF_OUT_OF_RANGE", "Has no effect, since every direction is on the grid.")
    serial: bool = flag("SERIAL", "Has no effect.")

    def setup(self) -> None:
        self.keywords.refuse_together("HEIGHTS", "VOLUMES")
        if len(self.directions) != 3:
            raise self.error(f"A direction has three components, and ARG has {len(self.directions)}.", "ARG")
        if len(weights := self.heights or self.volumes) > 1:
            raise self.error("The weights must be one value.", "HEIGHTS" if self.heights else "VOLUMES")
        peak = self.concentration / (-2 * math.pi * math.expm1(-2 * self.concentration))
        self._samples = KdeSamples(self, self.directions, weights[0] if weights else None, peak)
        grid = new_grid(self, sphere_axes([value.name for value in self.directions]), "GRID_BIN", self.count)
        assert grid.grid
        grid.grid.has_empty_points = True
        self.args, self.values = self._samples.operands, with_slopes(named(self, grid))
        self._points, self._has_warned = contiguous(sphere_points(self.count).T), False

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        x, heights = self._samples.of(inputs.args)
        self._warn_unless_unit(x, heights)
        values = kernels.grids.sphere.add_directions(
            self._points, self.concentration, contiguous(x), contiguous(heights)
        )
        return [values, *(self.concentration * values * along for along in self._points)]

    def _warn_unless_unit(self, x: Array, heights: Array) -> None:
        lengths = np.sqrt(x[0] * x[0] + x[1] * x[1] + x[2] * x[2])
        if not self._has_warned and (wrong := (np.abs(lengths - 1) > _SLACK) & (heights != 0)).any():
            self._has_warned = True
            problem = f"SPHERICAL_KDE takes unit vectors, and one has the length {lengths[wrong][0]:.3g}."
            self.warn(f"{problem} Divide each component by the length.", "ARG")

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        if forces[0] is None:
            return Forces()
        x, heights = self._samples.of(inputs.args)
        counted = self._samples.exist(inputs.args) & ((heights != 0) | np.isfinite(x).all(axis=0))
        *on_x, on_heights = kernels.grids.sphere.pull_on_directions(
            self._points, self.concentration, contiguous(x), contiguous(counted), contiguous(forces[0])
        )
        return self._samples.forces(inputs, np.array(on_x) * heights, on_heights)
