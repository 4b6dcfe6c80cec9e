import sys
from collections.abc import Callable
from typing import ClassVar

from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.function import PERIODIC_DOC, Periodicity
from pycvdriver.core.bases.masks import Mask
from pycvdriver.core.input.keywords import keyword, keyword_group
from pycvdriver.errors import located
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.expressions import parse_expression, variable
from pycvdriver.language.terms import Term, call, term
from pycvdriver.tools.functions.symbolic import Expression


@action("CUSTOM", "MATHEVAL")
class Custom(Expression):
    """Any expression of the arguments, with exact derivatives. MATHEVAL is its older name.

    Of a grid, it is a grid. Where a KDE or a REFERENCE_GRID is 0, so is a product or quotient that has it as a factor,
    such as x/y or x*log(x). As in PLUMED, with several grids that also holds where it is below 2.2e-16.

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
    mask: Mask = keyword_group()

    def setup(self) -> None:
        names = self.names or ["x", "y", "z"][: len(self.args)]
        if len(names) != len(self.args) or len(set(names)) != len(names):
            raise self.error(f"VAR needs a different name for each of the {len(self.args)} arguments.", "VAR")

        def as_written(*x: Term) -> Term:
            return parse_expression(self.expression, dict(zip(names, x, strict=True)))

        with located(self.where("FUNC")):
            factors = self._factors_with_empty_points(as_written)
            self.build = lambda *x: self._zero_where_empty(as_written(*x), [x[i] for i in factors])
            super().setup()
        self._has_empty_points = bool(factors)

    def carry_storage(self) -> None:
        super().carry_storage()
        if self._has_empty_points and (grid := self.values[0].grid):
            grid.has_empty_points = True

    def _factors_with_empty_points(self, function: Callable[..., Term]) -> list[int]:
        """The arguments that are grids with empty points, and that make the function 0 if they are."""
        x = [variable(i) for i in range(len(self.args))]
        candidates = (i for i, arg in enumerate(self.args) if arg.grid and arg.grid.has_empty_points)
        return [i for i in candidates if function(*x[:i], term(0), *x[i + 1 :]).is_constant(0)]

    def _zero_where_empty(self, result: Term, factors: list[Term]) -> Term:
        several = sum(arg.grid is not None for arg in self.args) > 1
        for factor in factors:
            is_empty = call(Op.STEP, several * sys.float_info.epsilon - call(Op.ABS, factor))
            result = call(Op.SELECT, is_empty, 0, result)
        return result
