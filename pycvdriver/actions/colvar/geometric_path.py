import math
from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from pycvdriver.actions.colvar.rmsd_vector import FitKeywords
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Differentiable
from pycvdriver.core.action.constants import constant_array
from pycvdriver.core.action.registry import action
from pycvdriver.core.data.block import Forces, Inputs, stack_forces
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keyword_parsing import bind_braces
from pycvdriver.core.input.keywords import Arguments, flag, keyword, one_of
from pycvdriver.errors import InputError, located
from pycvdriver.language.items import split_items
from pycvdriver.tools.geometry.metrics import ValueMetric, VectorMetric
from pycvdriver.tools.geometry.paths import GeometricPath


class _GivenDisplacements(VectorMetric):
    """A frame is the matrix of its displacements from the nodes. Another metric gives those between the nodes."""

    def __init__(self, of_nodes: VectorMetric) -> None:
        self._of_nodes = of_nodes

    def points(self, inputs: Inputs) -> Array:
        return inputs.args[0]

    def point_forces(self, points: Array, forces: Array) -> Forces:
        return Forces([forces])

    def displacements(self, points: Array, model: int) -> Array:
        return points[:, model]

    def displacement_forces(self, points: Array, model: int, force: Array) -> Array:
        forces = np.zeros(points.shape)
        forces[:, model] = force
        return forces

    def between(self, start: int, end: int) -> Array:
        return self._of_nodes.between(start, end)


@action("GEOMETRIC_PATH")
class GeometricPathOfDisplacements(Differentiable):
    """The variables of GPATH, from a matrix of the frame's displacements from the path's nodes.

    ```plumed
    phi: TORSION ATOMS=5,7,9,15
    psi: TORSION ATOMS=7,9,15,17
    phis: PDB2CONSTANT REFERENCE=angles.pdb ARG=phi
    psis: PDB2CONSTANT REFERENCE=angles.pdb ARG=psi
    from_nodes: DISPLACEMENT ARG1=phi,psi ARG2=phis,psis
    p: GEOMETRIC_PATH ARG=from_nodes REFERENCE=phis,psis METRIC=DIFFERENCE PROPERTY=phis
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"s": "The progress along the path.", "z": "The distance from it."}

    args: Arguments = keyword("ARG", "The matrix, with a row for each node.")
    nodes: Arguments = keyword("REFERENCE", "Constants: a matrix with the nodes as rows, or a vector for each axis.")
    progress: Arguments = keyword("PROPERTY", "A constant vector of the progress at each node.")
    metric: str = keyword(
        "METRIC",
        "What gives the displacement between two nodes: DIFFERENCE; or for structures `{RMSD_VECTOR DISPLACEMENT "
        "TYPE=OPTIMAL}`, which may also have each atom's weights in ALIGN= and DISPLACE=.",
    )
    component: Annotated[str, one_of("disp")] = keyword("METRIC_COMPONENT", "That of RMSD_VECTOR.", default="disp")
    serial: bool = flag("SERIAL", "Has no effect.")

    def setup(self) -> None:
        matrix = self.only_argument()
        if len(matrix.shape) != 2 or matrix.shape[0] < 2:
            raise self.error("ARG must be a matrix with a row for each of at least two nodes.", "ARG")
        nodes = self._constants("REFERENCE", self.nodes, matrix.shape)
        progress = self._constants("PROPERTY", self.progress, (matrix.shape[0], 1))[:, 0]
        with located(self.where("METRIC")):
            self._path = GeometricPath(_GivenDisplacements(self._between_nodes(nodes, matrix)), progress)
        self.add_value("s")
        self.add_value("z")

    def _constants(self, name: str, values: list[Value], shape: tuple[int, ...]) -> Array:
        arrays = [constant_array(self.builder, value) for value in values]
        columns = [numbers for numbers in arrays if numbers is not None and numbers.shape[:1] == shape[:1]]
        if len(columns) < len(values) or sum(numbers.size for numbers in columns) != math.prod(shape):
            raise self.error(f"{name} needs constants of {shape[0]} × {shape[1]} numbers: a row for each node.", name)
        return np.column_stack(columns)

    def _between_nodes(self, nodes: Array, matrix: Value) -> VectorMetric:
        name, *items = split_items(self.metric, separators="")
        if name == "DIFFERENCE" and not items:
            return ValueMetric(nodes, [Value("", nodes.shape[1:], matrix.domain)], np.ones(nodes.shape[1]))
        if name != "RMSD_VECTOR" or nodes.shape[1] % 3:
            raise InputError("METRIC must be DIFFERENCE or, with three numbers for each atom, RMSD_VECTOR.")
        fit = FitKeywords(self)
        bind_braces(fit, name, items, self.builder)
        return fit.metric(nodes)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return self._path.evaluate(inputs)

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return self._path.pull_back(inputs, *stack_forces(forces))
