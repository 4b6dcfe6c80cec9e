from functools import cached_property
from typing import ClassVar

from pycvdriver import kernels
from pycvdriver.arrays import Array
from pycvdriver.core.function import PERIODIC_DOC, Function, Periodicity
from pycvdriver.core.keywords import keyword
from pycvdriver.core.registry import action
from pycvdriver.errors import located
from pycvdriver.kernels.layouts import Program
from pycvdriver.language.expressions import parse_expression, variable
from pycvdriver.language.programs import compile_terms
from pycvdriver.language.terms import gradient


@action("CUSTOM", "MATHEVAL")
class Custom(Function):
    """Any expression of the arguments, with exact derivatives. MATHEVAL is its older name.

    ```plumed
    d: DISTANCE ATOMS=1,10
    phi: TORSION ATOMS=5,7,9,15
    height: CUSTOM ARG=d,phi FUNC=x*sin(y) PERIODIC=NO
    well: CUSTOM ARG=d VAR=r FUNC={4*(u^2 - u); u=(0.3/r)^6} PERIODIC=NO
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The value of the expression."}

    expression: str = keyword("FUNC", "The expression; in braces if it holds spaces.")
    names: list[str] | None = keyword(
        "VAR", "The arguments' names in it. Up to three may go by x, y and z.", default=None
    )
    domain: Periodicity = keyword("PERIODIC", PERIODIC_DOC)

    def setup(self) -> None:
        names = self.names or ["x", "y", "z"][: len(self.args)]
        if len(names) != len(self.args) or len(set(names)) != len(names):
            raise self.error(f"VAR needs a different name for each of the {len(self.args)} arguments.", "VAR")
        with located(self.where("FUNC")):
            self._term = parse_expression(self.expression, {name: variable(i) for i, name in enumerate(names)})
        self._program = compile_terms([self._term])
        self.add_value("", self.shape, self.domain)

    @cached_property
    def _gradient_program(self) -> Program:
        return compile_terms(gradient(self._term, len(self.args)))

    def forward(self, x: Array) -> Array:
        return kernels.expression.evaluate(self._program, x.reshape(len(x), -1))

    def backward(self, x: Array, force: Array) -> Array:
        return force * kernels.expression.evaluate(self._gradient_program, x.reshape(len(x), -1)).reshape(x.shape)
