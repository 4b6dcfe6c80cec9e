from typing import ClassVar

from pycvdriver.actions.grid.takes_grid import TakesGrid, without_derivatives
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named
from pycvdriver.core.input.keywords import flag, keyword
from pycvdriver.tools.grids.optimum import optimum


@action("FIND_GRID_MINIMUM", "FIND_GRID_MAXIMUM")
class FindOptimum(TakesGrid):
    """The lowest or the highest value of a grid, and where it is.

    It is the optimum of the spline in the cells around the best point. Points that are NaN are passed over.
    Only `optval` with NOINTERPOL has derivatives.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    density: KDE ARG=d GRID_MIN=0 GRID_MAX=1.5 GRID_BIN=6 BANDWIDTH=0.3 CUTOFF=20
    peak: FIND_GRID_MAXIMUM ARG=density
    trough: FIND_GRID_MINIMUM ARG=density NOINTERPOL
    PRINT ARG=peak.d_opt,peak.optval,trough.* FILE=COLVAR
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "NAME_opt": "The optimum's coordinate along the axis NAME.",
        "optval": "The grid's value there.",
    }

    on_points: bool = flag("NOINTERPOL", "Take the best point of the grid, and do not search between the points.")
    tolerance: float = keyword(
        "CGTOL", "0 acts as NOINTERPOL. Any other is met, since the search goes on to full precision.", default=1e-4
    )
    serial: bool = flag("SERIAL", "Has no effect.")

    def setup(self) -> None:
        super().setup()
        self.keywords.refuse_together("NOINTERPOL", "CGTOL")
        splined = not self.on_points and self.tolerance > 0
        if splined and self.grid.on_sphere:
            raise self.error(f"{self.value.name} is on a sphere, where there is no spline. Add NOINTERPOL.", "ARG")
        *place, best = optimum(self, self.value, self.name.endswith("MAXIMUM"), splined)
        for axis, coordinate in zip(self.grid.axes, place, strict=True):
            named(self, without_derivatives(self, coordinate), f".{axis.name}_opt")
        named(self, without_derivatives(self, best) if splined else best, ".optval")
