"""Integrals over a grid."""

from collections.abc import Sequence
from typing import ClassVar

from pycvdriver.actions.grid.reference_grid import stored_grid
from pycvdriver.actions.grid.takes_grid import TakesGrid
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.action.value_names import named, nicknamed
from pycvdriver.core.bases.function import PERIODIC_DOC, Periodicity
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Domain, Grid, Value
from pycvdriver.core.input.keywords import ReplicaFile, flag, keyword
from pycvdriver.core.numerics.per_frame import for_each_element, sum_per_frame
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import Term, call
from pycvdriver.tools.functions.symbolic import function_of
from pycvdriver.tools.grids.axes import cell_volume


class _Integral(Action):
    grid: Grid
    domain: Domain | None

    def setup(self) -> None:
        self.add_value(domain=self.domain)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [sum_per_frame(inputs.args[0]) * cell_volume(self.grid, self.args[0].size)]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        assert forces[0] is not None
        return Forces([for_each_element(forces[0] * cell_volume(self.grid, self.args[0].size), inputs.args[0])])


def integral(owner: Action, value: Value, domain: Domain | None = None) -> Value:
    return value_of(owner, _Integral, value, grid=value.grid, domain=domain)


@action("INTEGRATE_GRID")
class IntegrateGrid(TakesGrid):
    """The integral of a grid: the sum of its values, times the volume of a cell. SUM gives the plain sum.

    The two end points of an axis count in full. For the trapezoid rule, first take the MIDPOINTS with
    INTERPOLATE_GRID. On a sphere of N points, each has the area 4π / N.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    density: KDE ARG=d GRID_MIN=0 GRID_MAX=1.5 GRID_BIN=6 BANDWIDTH=0.3 CUTOFF=20
    square: CUSTOM ARG=density FUNC=x^2 PERIODIC=NO
    overlap: INTEGRATE_GRID ARG=square PERIODIC=NO
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The integral, in the grid's unit times that of each axis."}

    domain: Periodicity = keyword("PERIODIC", PERIODIC_DOC, default=None)
    serial: bool = flag("SERIAL", "Has no effect.")

    def setup(self) -> None:
        super().setup()
        named(self, integral(self, self.value, self.domain))


@action("KL_ENTROPY")
class KlEntropy(TakesGrid):
    """How far a distribution p is from a stored one q: ∫ q log(2 q / (p + q)). It is 0 if they are equal.

    This is the Kullback-Leibler divergence of q from the mean of the two, so it stays finite where p is 0.
    Both should be normalised, and must be on the same grid. It has no units.

    ```plumed
    t: TORSION ATOMS1=1-4 ATOMS2=5-8 ATOMS3=9-12
    p: KDE ARG=t GRID_BIN=12 BANDWIDTH=0.8
    kl: KL_ENTROPY ARG=p REFERENCE=potential.grid VALUE=file.free
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The integral. `label_ref` is q, and `label_kl` the integrand."}

    path: ReplicaFile = keyword("REFERENCE", "The file of q, as DUMPGRID writes it.")
    column: str = keyword("VALUE", "The name of q's column in that file.")

    def setup(self) -> None:
        super().setup()
        reference = nicknamed(self, stored_grid(self, self.path, self.column, "REFERENCE"), "_ref")
        assert reference.grid
        if (reference.size, reference.grid.on_sphere) != (self.value.size, self.grid.on_sphere):
            sizes = f"{reference.size} points, and {self.value.name} has {self.value.size}"
            raise self.error(f"{self.path} is not on the grid of {self.value.name}: it has {sizes}.", "REFERENCE")
        named(self, integral(self, nicknamed(self, function_of(self, _divergence, self.value, reference), "_kl")))


def _divergence(p: Term, q: Term) -> Term:
    return call(Op.SELECT, q, q * call(Op.LOG, 2 * q / (p + q)), 0)
