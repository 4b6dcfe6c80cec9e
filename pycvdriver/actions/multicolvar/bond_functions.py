"""Functions of the direction of each bond in a matrix."""

from typing import ClassVar

from pycvdriver.actions.multicolvar.harmonics import (
    cylindrical_parts,
    direction,
    fcc_harmonic,
    harmonic_parts,
    named_parts,
)
from pycvdriver.core.action.registry import action
from pycvdriver.core.bases.masks import Mask
from pycvdriver.core.input.keywords import Count, keyword, keyword_group
from pycvdriver.kernels.layouts import Op
from pycvdriver.language.expressions import variable
from pycvdriver.language.terms import Term, call, dot, term
from pycvdriver.tools.functions.symbolic import Compiled, Expression

# Beyond this, the terms of Legendre's polynomial cancel too much.
_HIGHEST_DEGREE = 20


class _OfDirection(Expression):
    """Its arguments are the components of a vector, and perhaps a weight. It is 0 where the vector is."""

    dimensions: ClassVar[int] = 3
    takes_weight: ClassVar[bool] = True

    mask: Mask = keyword_group()

    def components(self, *bond: Term) -> dict[str, Term]:
        """From the vector's components and its weight."""
        raise NotImplementedError

    def _by_name(self, *x: Term) -> dict[str, Term]:
        vector, weight = x[: self.dimensions], x[self.dimensions :] or [term(1)]
        made = self.components(*vector, *weight)
        return {name: call(Op.SELECT, dot(vector, vector), own, 0) for name, own in made.items()}

    def setup(self) -> None:
        if not self.dimensions <= len(self.args) <= self.dimensions + self.takes_weight:
            wanted = (
                "x and y" if self.dimensions == 2 else "x, y and z"
            ) + ", and perhaps a weight" * self.takes_weight
            raise self.error(f"{self.name} takes {wanted}, not {len(self.args)} arguments.", "ARG")
        self.refuse_periodic_arguments()
        self.build = lambda *x: list(self._by_name(*x).values())
        self._compiled = Compiled(self.build, len(self.args))
        for name in self._by_name(*map(variable, range(len(self.args)))):
            self.add_value(name, self.shape)


@action("SPHERICAL_HARMONIC")
class SphericalHarmonic(_OfDirection):
    """The spherical harmonics Y(L, m) of the direction of x, y and z, times a fourth argument if there is one.

    They are orthonormal, and have the Condon-Shortley sign.

    ```plumed
    c: CONTACT_MATRIX GROUP=1-4 R_0=0.5 COMPONENTS
    y: SPHERICAL_HARMONIC ARG=c.x,c.y,c.z,c.w L=2
    total: SUM ARG=y.rm-p2 PERIODIC=NO
    ```
    """

    outputs: ClassVar[dict[str, str]] = {
        "rm-n1, rm-0, rm-p1, ...": "The real parts, for m = -1, 0, 1 and so on.",
        "im-n1, im-0, im-p1, ...": "The imaginary parts.",
    }

    degree: Count = keyword("L", f"The degree, up to {_HIGHEST_DEGREE}.")

    def components(self, *bond: Term) -> dict[str, Term]:
        if self.degree > _HIGHEST_DEGREE:
            raise self.error(f"L can be at most {_HIGHEST_DEGREE}.", "L")
        parts = harmonic_parts(self.degree, *bond)
        return {name: parts[index] * sign for name, index, sign in named_parts(self.degree)}


@action("CYLINDRICAL_HARMONIC")
class CylindricalHarmonic(_OfDirection):
    """exp(i n θ), where θ is the angle of the vector x, y; times a third argument if there is one.

    ```plumed
    c: CONTACT_MATRIX GROUP=1-4 R_0=0.5 COMPONENTS
    h: CYLINDRICAL_HARMONIC ARG=c.x,c.y,c.w DEGREE=4
    total: SUM ARG=h.rm PERIODIC=NO
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"rm, im": "The real and the imaginary part."}
    dimensions = 2

    degree: int = keyword("DEGREE", "The whole number n.")

    def components(self, *bond: Term) -> dict[str, Term]:
        return dict(zip(("rm", "im"), cylindrical_parts(self.degree, *bond), strict=True))


@action("FCCUBIC_FUNC")
class FaceCentredCubicFunction(_OfDirection):
    """The function of a bond's direction that FCCUBIC averages, for the arguments x, y and z.

    ```plumed
    c: CONTACT_MATRIX GROUP=1-4 R_0=0.5 COMPONENTS
    f: FCCUBIC_FUNC ARG=c.x,c.y,c.z ALPHA=27.0
    weighted: CUSTOM ARG=f,c.w FUNC=x*y PERIODIC=NO
    total: SUM ARG=weighted PERIODIC=NO
    ```
    """

    outputs: ClassVar[dict[str, str]] = {"": "The function, which is 1 along the diagonals of a cube's faces."}
    takes_weight = False

    alpha: float = keyword("ALPHA", "As in FCCUBIC.", default=3.0)

    def components(self, *bond: Term) -> dict[str, Term]:
        return {"": fcc_harmonic(self.alpha, *direction(*bond[:3]))}
