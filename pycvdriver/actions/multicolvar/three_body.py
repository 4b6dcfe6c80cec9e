import re
from collections.abc import Sequence
from typing import ClassVar

from pycvdriver.core.action.base import Action
from pycvdriver.core.action.registry import action
from pycvdriver.core.action.value_names import named
from pycvdriver.core.bases.function import Operands
from pycvdriver.core.bases.masks import Mask
from pycvdriver.core.input.builder import Builder
from pycvdriver.core.input.keyword_parsing import bind_braces
from pycvdriver.core.input.keywords import flag, keyword, keyword_group, numbered
from pycvdriver.language.expressions import parse_expression, variable
from pycvdriver.language.items import split_items
from pycvdriver.language.terms import Term, angle, dot, ratio, square_root
from pycvdriver.tools.neighbours.bond_pairs import bond_pair_sums

_COSINE = re.compile(r"(?<![\w.])cos\(\s*ajik\s*\)")


class _TripletFunction:
    """What stands in the braces of FUNCTION."""

    expression: str = keyword("FUNC", "The expression.")
    label: str = keyword("LABEL", "The name of its component.")

    @classmethod
    def from_text(cls, text: str, builder: Builder) -> "_TripletFunction":
        function = cls()
        bind_braces(function, "FUNCTION", split_items(text, separators=""), builder)
        parse_expression(function.expression, dict.fromkeys(("ajik", "rij", "rik", "rjk"), variable(0)))
        return function

    def of_bonds(self, j: Sequence[Term], k: Sequence[Term]) -> Term:
        across = [a - b for a, b in zip(j, k, strict=True)]
        known = {"ajik": angle(j, k), "rij": dot(j, j), "rik": dot(k, k), "rjk": dot(across, across)}
        # Most functions need only the cosine, which is much cheaper than the angle.
        known["cosine_of_ajik"] = ratio(dot(j, k), square_root(known["rij"] * known["rik"]))
        return parse_expression(_COSINE.sub("(cosine_of_ajik)", self.expression), known)


@action("GSYMFUNC_THREEBODY")
class ThreeBodyFunctions(Action):
    """Sums over the pairs of bonds of each atom i: Σ w(ij) w(ik) f, over its neighbours j > k.

    f is an expression in `ajik`, the angle between the two bonds in radians, and in `rij`, `rik` and `rjk`. As in
    PLUMED, those three are the **squares** of the distances. The angular symmetry functions of Behler, J. Chem. Phys.
    134, 074106 (2011), have this form. With a cut-off, time and memory are linear in the number of atoms.

    ```plumed
    c: CONTACT_MATRIX GROUP=1-9 SWITCH={RATIONAL R_0=0.5 D_MAX=0.9} COMPONENTS
    g: GSYMFUNC_THREEBODY ...
      WEIGHT=c.w ARG=c.x,c.y,c.z
      FUNCTION1={FUNC=(1+cos(ajik))^2*exp(-0.5*(rij+rik+rjk)) LABEL=g4}
      FUNCTION2={FUNC=sin(3.0*(ajik-1)) LABEL=g7}
    ...
    total: SUM ARG=g.g4 PERIODIC=NO
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"LABEL": "For each FUNCTION, a vector with an element for each row."}

    components: Operands = keyword("ARG", "The three matrices of the bonds' x, y and z.")
    weights: Operands = keyword("WEIGHT", "The matrix of the bonds' weights.")
    functions: list[_TripletFunction] = numbered("FUNCTION", "{FUNC=f LABEL=name} gives the component `name`.")
    serial: bool = flag("SERIAL", "Has no effect.")
    mask: Mask = keyword_group()

    def setup(self) -> None:
        if [len(arg.shape) for arg in self.weights] != [2] or self.weights[0].is_variable:
            raise self.error("WEIGHT takes one matrix, of a fixed size.", "WEIGHT")
        if [arg.shape for arg in self.components] != 3 * [self.weights[0].shape]:
            raise self.error(f"ARG takes three matrices, each of the shape of {self.weights[0].name}.", "ARG")
        sums = bond_pair_sums(
            self, self.weights[0], self.components, lambda j, k: [own.of_bonds(j, k) for own in self.functions]
        )
        for function, value in zip(self.functions, sums, strict=True):
            named(self, value, f".{function.label}")
