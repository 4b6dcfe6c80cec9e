from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.core.action.constants import GivesConstants
from pycvdriver.core.action.registry import action
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Count, flag, keyword
from pycvdriver.errors import InputError, located
from pycvdriver.formats.text import read_lines
from pycvdriver.language.expressions import parse_real


@action("CONSTANT")
class Constant(GivesConstants):
    """A scalar, vector or matrix that never changes.

    ```plumed
    target: CONSTANT VALUE=0.5
    pair: CONSTANT VALUES=1.5,pi/2 SCALARS
    d: DISTANCE ATOMS=1,10
    f: CUSTOM ARG=d,target,pair.v-1 FUNC=z*(x-y) PERIODIC=NO
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "": "The constant.",
        "v-0, v-1, ...": "The numbers of a list, one by one. Wildcards match them only with SCALARS.",
    }

    number: float | None = keyword("VALUE", "One number.", default=None)
    numbers: list[float] | None = keyword("VALUES", "A list of numbers, which makes a vector.", default=None)
    scalars: bool = flag("SCALARS", "Make a scalar of each number, and no vector.")
    rows: Count = keyword("NROWS", "With NCOLS, make a matrix of VALUES, row by row.", default=0)
    columns: Count = keyword("NCOLS", "The number of columns of that matrix.", default=0)
    path: str | None = keyword("FILE", "A file that holds a matrix, one row to a line.", default=None)
    no_derivatives: bool = flag("NODERIV", "Has no effect.")
    no_log: bool = flag("NOLOG", "Has no effect.")

    def setup(self) -> None:
        self.keywords.refuse_together("FILE", "VALUE", "VALUES", "NROWS", "NCOLS", "SCALARS")
        self.keywords.refuse_together("VALUE", "VALUES")
        self.keywords.refuse_together("SCALARS", "NROWS", "NCOLS")
        numbers = self._read_matrix(self.path) if self.path else self._listed_numbers()
        self.constants: list[Array] = []
        if not (self.scalars and numbers.ndim == 1):
            self.add_value("", numbers.shape)
            self.constants.append(numbers)
        for position, number in enumerate(numbers if numbers.ndim == 1 else ()):
            self.constants.append(np.array(number))
            if self.scalars:
                self.add_value(f"v-{position}")
            else:
                # Before PLUMED 2.10 a list always made scalars.
                self.values.append(Value(f"{self.label}.v-{position}"))
                self.builder.values.add_alias(self.values[-1].name, self.values[-1])

    def _listed_numbers(self) -> Array:
        numbers = self.numbers if self.number is None else [self.number]
        if not numbers:
            raise self.error("CONSTANT needs VALUE=, VALUES= or FILE=.")
        if not self.rows and not self.columns:
            return np.array(numbers).squeeze()
        if self.rows * self.columns != len(numbers):
            raise self.error(
                f"NROWS × NCOLS is {self.rows * self.columns}, but there are {len(numbers)} numbers.", "NROWS"
            )
        return np.array(numbers).reshape(self.rows, self.columns)

    def _read_matrix(self, path: str) -> Array:
        self.builder.files_read.append(path)
        rows: list[list[float]] = []
        for line in read_lines(path):
            with located(line):
                row = [parse_real(word) for word in line.text.partition("#")[0].split()]
            if rows and row and len(row) != len(rows[0]):
                raise InputError(f"This row has {len(row)} numbers, but the first has {len(rows[0])}.", line)
            rows += [row] if row else []
        if not rows:
            raise self.error(f"{path} holds no numbers.", "FILE")
        return np.array(rows)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [np.broadcast_to(constant, (len(inputs.steps), *constant.shape)) for constant in self.constants]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        return Forces()
