"""Matrices of the orientations of molecules, relative to each other and to the bonds between them."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pycvdriver.actions.matrix.products import OuterProduct
from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.subactions import value_of
from pycvdriver.core.action.value_names import named
from pycvdriver.core.bases.function import Operands
from pycvdriver.core.bases.masks import Mask
from pycvdriver.core.data.value import Value
from pycvdriver.core.input.keywords import flag, keyword, keyword_group
from pycvdriver.language.terms import term
from pycvdriver.tools.functions.constant import fixed
from pycvdriver.tools.functions.symbolic import Build, functions_of
from pycvdriver.tools.geometry.quaternions import direction_in_frame, relative_rotation


def check_quaternions(owner: Action, values: Sequence[Value], word: str) -> None:
    if len(values) != 4 or any(len(value.shape) != 1 or value.shape != values[0].shape for value in values):
        raise owner.error(f"{word} needs the four vectors of a QUATERNION with numbered ATOMS.", word)
    _check_order(owner, values, "wijk", word)


def _check_order(owner: Action, values: Sequence[Value], components: str, word: str) -> None:
    for value, expected in zip(values, components, strict=True):
        if value.name.partition(".")[2] in set(components) - {expected}:
            raise owner.error(
                f"The components must be in the order {', '.join(components)}; {value.name} is not.", word
            )


class _QuaternionMatrix(Action):
    outputs: ClassVar[dict[str, str]] = {"w, i, j, k": "A matrix for each component."}

    serial: bool = flag("SERIAL", "Has no effect.")

    def halves(self, operands: list[Value]) -> tuple[list[Value], list[Value]]:
        if len(operands) != 8:
            raise self.error(f"{self.name} takes eight arguments, not {len(operands)}.", "ARG")
        check_quaternions(self, operands[:4], "ARG")
        return operands[:4], operands[4:]

    def add_components(self, build: Build, *matrices: Value) -> None:
        for matrix, component in zip(functions_of(self, build, *matrices), "wijk", strict=True):
            named(self, matrix, f".{component}")

    def repeated(self, rows: Value, columns: Value, which: str) -> Value:
        """The matrix that holds each element's x, from `rows`, or its y. It is computed only where it is needed."""
        return value_of(self, OuterProduct, rows, columns, expression=which)


@action("QUATERNION_PRODUCT_MATRIX")
class QuaternionProductMatrix(_QuaternionMatrix):
    """The rotation from each row's molecule to each column's: the conjugate of q_i, times q_j.

    If it only multiplies a CONTACT_MATRIX, element by element, just the elements of the contacts are computed.

    ```plumed
    a: QUATERNION ATOMS1=1,2,3 ATOMS2=4,5,6
    b: QUATERNION ATOMS1=7,8,9 ATOMS2=10,11,12 ATOMS3=13,14,15
    turns: QUATERNION_PRODUCT_MATRIX ARG=a.*,b.*
    ```
    """

    operands: Operands = keyword("ARG", "w, i, j and k of the rows, and then those of the columns.")
    mask: Mask = keyword_group()

    def setup(self) -> None:
        rows, columns = self.halves(self.operands)
        check_quaternions(self, columns, "ARG")
        matrices = [self.repeated(p, q, which) for which in "xy" for p, q in zip(rows, columns, strict=True)]
        self.add_components(lambda *x: relative_rotation(x[:4], x[4:]), *matrices)


@action("QUATERNION_BOND_PRODUCT_MATRIX")
class QuaternionBondProductMatrix(_QuaternionMatrix):
    """The direction of each bond in the frame of its row's molecule: conjugate(q_i) (r_ij / |r_ij|) q_i.

    w is zero. The weights of the bonds do not enter.

    ```plumed
    q: QUATERNION ATOMS1=1,2,3 ATOMS2=4,5,6 ATOMS3=7,8,9
    bonds: DISTANCE_MATRIX GROUP=1,4,7 COMPONENTS
    directions: QUATERNION_BOND_PRODUCT_MATRIX ARG=q.*,bonds.*
    ```
    """

    operands: Operands = keyword(
        "ARG", "w, i, j and k of the rows, and then w, x, y and z of a matrix with COMPONENTS."
    )

    def setup(self) -> None:
        rows, bonds = self.halves(self.operands)
        shape = bonds[0].shape
        if len(shape) != 2 or shape[0] != rows[0].size or any(matrix.shape != shape for matrix in bonds):
            raise self.error(f"The last four arguments must be matrices of one shape, with {rows[0].size} rows.", "ARG")
        _check_order(self, bonds, "wxyz", "ARG")
        matrices = [self.repeated(q, fixed(self, np.ones(shape[1])), "x") for q in rows]
        self.add_components(lambda *x: [term(0), *direction_in_frame(x[:4], x[4:])], *matrices, *bonds[1:])
