from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.actions.analysis.base import Analysis
from pycvdriver.actions.matrix.reshaping import only_value
from pycvdriver.arrays import Array
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.action.value_names import named
from pycvdriver.core.data.block import Inputs
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import Arguments, flag, keyword
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.terms import call
from pycvdriver.tools.functions.statistics import LogSumExp
from pycvdriver.tools.functions.symbolic import function_of


def normalised(owner: Action, log_weights: Value) -> Value:
    """The weights, which add up to one."""
    return function_of(
        owner, lambda x, total: call(Op.EXP, x - total), log_weights, value_of(owner, LogSumExp, log_weights)
    )


@action("LOGSUMEXP")
class NormalisedWeights(Action):
    """Weights that add up to one, from their logarithms x: exp(x) / Σ exp(x). It does not overflow.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    weights: LOGSUMEXP ARG=d
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The weights."}

    operands: Arguments = keyword("ARG", "The vector of logarithms.")

    def setup(self) -> None:
        named(self, normalised(self, only_value(self, self.operands, "a vector", 1)))


@action("VORONOI")
class Voronoi(Analysis):
    """A matrix that is 1 at the first smallest element of each row of another, and 0 elsewhere.

    From the distances between points (rows) and landmarks (columns), it marks each point's nearest landmark.

    ```plumed
    d: DISTANCE ATOMS1=1,2 ATOMS2=3,4 ATOMS3=5,6
    landmarks: CONSTANT VALUES=0.4,0.9
    apart: OUTER_PRODUCT ARG=d,landmarks FUNC=abs(x-y)
    nearest: VORONOI ARG=apart
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The matrix of zeros and ones."}

    args: Arguments = keyword("ARG", "The matrix.")
    serial: bool = flag("SERIAL", "Has no effect.")

    def setup(self) -> None:
        self.add_value("", only_value(self, self.args, "a matrix", 2).shape)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        matrices = inputs.args[0]
        marks = np.zeros(matrices.shape)
        np.put_along_axis(marks, matrices.argmin(axis=2, keepdims=True), 1.0, axis=2)
        marks[np.isnan(matrices).any(axis=2)] = np.nan
        return [marks]
