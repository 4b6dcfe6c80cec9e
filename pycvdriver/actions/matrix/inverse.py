import functools
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver import kernels
from pycvdriver.actions.matrix.diagonalize import OfSquareMatrix
from pycvdriver.arrays import Array
from pycvdriver.core.action.registry import action
from pycvdriver.core.data.block import Forces, Inputs
from pycvdriver.core.numerics.per_frame import contiguous


def _times(*matrices: Array) -> Array:
    return functools.reduce(kernels.numerics.sparse.multiply_dense, map(contiguous, matrices))


@action("INVERT_MATRIX")
class InvertMatrix(OfSquareMatrix):
    """The inverse of a square matrix. It is NaN if there is none.

    ```plumed
    contacts: CONTACT_MATRIX GROUPA=1-3 GROUPB=4-6 R_0=0.6
    inverse: INVERT_MATRIX ARG=contacts
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The inverse."}

    def setup(self) -> None:
        self.add_value("", self.square_matrix().shape)

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        matrices = inputs.args[0]
        signs, logarithms = np.linalg.slogdet(matrices)
        exists, inverses = (signs != 0) & np.isfinite(logarithms), np.full(matrices.shape, np.nan)
        inverses[exists] = np.linalg.inv(matrices[exists])
        return [inverses]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        assert forces[0] is not None
        transposed = self.evaluate(inputs)[0].transpose(0, 2, 1)
        return Forces([-_times(transposed, forces[0], transposed)])


@action("DETERMINANT")
class Determinant(OfSquareMatrix):
    """The determinant of a square matrix.

    ```plumed
    contacts: CONTACT_MATRIX GROUPA=1-3 GROUPB=4-6 R_0=0.6
    volume: DETERMINANT ARG=contacts
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The determinant."}

    def setup(self) -> None:
        self.square_matrix()
        self.add_value()

    def evaluate(self, inputs: Inputs) -> Sequence[Array]:
        return [np.linalg.det(inputs.args[0])]

    def pull_back(self, inputs: Inputs, forces: Sequence[Array | None]) -> Forces:
        """The cofactors come from the singular values, so that a singular matrix has them too."""
        assert forces[0] is not None
        finite = np.asarray(np.isfinite(inputs.args[0]).all(axis=(1, 2)))
        left, values, right = np.linalg.svd(np.where(finite[:, None, None], inputs.args[0], 0.0))
        others = np.where(np.eye(values.shape[1], dtype=bool), 1.0, values[:, None]).prod(axis=2)
        scale = np.where(finite, forces[0] * np.sign(np.linalg.det(left) * np.linalg.det(right)), np.nan)
        return Forces([_times(left * (scale[:, None] * others)[:, None], right)])
