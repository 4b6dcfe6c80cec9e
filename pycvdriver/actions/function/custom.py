from typing import ClassVar

from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.function import PERIODIC_DOC, Periodicity
from pycvdriver.core.input.keywords import keyword
from pycvdriver.errors import located
from pycvdriver.language.expressions import parse_expression
from pycvdriver.tools.functions.symbolic import Expression


@action("CUSTOM", "MATHEVAL")
class Custom(Expression):
    """Any expression of the arguments, with exact derivatives. MATHEVAL is its older name.

    Of a grid, it is a grid.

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
        self.build = lambda *x: parse_expression(self.expression, dict(zip(names, x, strict=True)))
        with located(self.where("FUNC")):
            super().setup()
