import numpy as np

from pycvdriver.actions.function.func_path_msd import FuncPathMsd
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.input.keywords import Count, keyword
from pycvdriver.errors import InputError, located
from pycvdriver.formats.text import read_lines
from pycvdriver.language.expressions import parse_real
from pycvdriver.tools.geometry.metrics import ValueMetric


@action("FUNCPATHGENERAL")
class FuncPathGeneral(FuncPathMsd):
    """The progress along a path through any values, and the distance from it.

    With D = Σ (c (x - xᵢ))² as the squared distance from milestone i, the progress is Σ i exp(-λD) / Σ exp(-λD), and
    the distance is -log(Σ exp(-λD)) / λ (Hovan, Comitani and Gervasio, J. Chem. Theory Comput. 15, 25, 2019).
    Periodic values go the short way round.

    ```plumed
    d: DISTANCE ATOMS=1,2
    phi: TORSION ATOMS=5,7,9,15
    p: FUNCPATHGENERAL ARG=d,phi REFERENCE=earlier.colvar COLUMNS=1,2 COEFFICIENTS=2,0.5 LAMBDA=3
    ```
    """

    path: str = keyword("REFERENCE", "A table such as a COLVAR file, with a row for each milestone.")
    coefficients: list[float] = keyword("COEFFICIENTS", "Each argument's c.", per_argument=True)
    columns: list[Count] = keyword(
        "COLUMNS", "Each argument's column, where the time is 0. By default, those after the time.", default=[]
    )

    def count_milestones(self) -> int:
        self.require_scalars()
        self.keywords.check_lengths(len(self.args), COLUMNS=self.columns)
        self.builder.files_read.append(self.path)
        columns, rows = self.columns or range(1, len(self.args) + 1), []
        with located(self.where("REFERENCE")):
            lines = list(read_lines(self.path))
        for line in lines:
            if words := line.text.partition("#")[0].split():
                if len(words) <= max(columns):
                    raise InputError(f"This row has {len(words)} columns, and needs {max(columns) + 1}.", line)
                with located(line):
                    rows.append([parse_real(words[column]) for column in columns])
        if not rows:
            raise self.error(f"{self.path} holds no milestone.", "REFERENCE")
        self._metric = ValueMetric(np.array(rows), self.args, np.array(self.coefficients))
        return len(rows)

    def from_milestones(self, inputs: Inputs) -> Array:
        return self._metric.squared(inputs)

    def argument_forces(self, inputs: Inputs, on_distances: Array) -> Forces:
        return self._metric.pull_back(inputs, on_distances)
