from typing import ClassVar

from pycvdriver.actions.grid.takes_grid import TakesGrid
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.temperature import TEMP_DOC, thermal_energy
from pycvdriver.core.action.value_names import named
from pycvdriver.core.input.keywords import flag, keyword
from pycvdriver.core.numerics.plumed_rounding import six_digits
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import call
from pycvdriver.tools.functions.symbolic import function_of
from pycvdriver.tools.grids.interpolation import refuse_spline_forces
from pycvdriver.tools.grids.optimum import optimum


@action("CONVERT_TO_FES")
class FreeEnergy(TakesGrid):
    """The free energy of a histogram, -kT log h, in units of energy. It is infinite where nothing was counted.

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    h: HISTOGRAM ARG=phi GRID_BIN=20 BANDWIDTH=0.3
    fes: CONVERT_TO_FES ARG=h TEMP=300 MINTOZERO
    DUMPGRID ARG=fes FILE=fes.dat
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The grid."}

    temperature: float = keyword("TEMP", TEMP_DOC, default=None)
    from_zero: bool = flag("MINTOZERO", "Subtract the minimum, which a spline may find between the points.")

    def setup(self) -> None:
        super().setup()
        kt, factors = six_digits(thermal_energy(self, self.temperature)), self.grid.factored or [self.value]
        energy = function_of(self, lambda h, *log_factor: -kt * sum(log_factor, call(Op.LOG, h)), *factors)
        if self.from_zero:
            least = optimum(self, energy, largest=False, splined=not self.grid.on_sphere, missing=0.0)[-1]
            if not self.grid.on_sphere:
                refuse_spline_forces(self, self.value, least, "Leave out MINTOZERO.")
            energy = function_of(self, lambda x, zero: x - zero, energy, least)
        named(self, energy)
